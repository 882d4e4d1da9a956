"""Lagrange finite elements: bases, spaces, assembly and linear solvers."""
