"""The certificate of a run: its writer, and a checker that stands alone."""
