"""The problem as the user states it, before any mesh or solver: plain data."""
