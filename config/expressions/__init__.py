"""Arithmetic in case files: numbers, fields of position, and the conditions of `where`."""
