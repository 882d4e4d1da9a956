"""Guaranteed bounds from problems on vertex stars."""
