"""Bounds against a finer mesh, from displacement problems on the stars."""
