"""Bounds the error of another program's result."""
