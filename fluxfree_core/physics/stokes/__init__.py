"""Slow, incompressible viscous flow."""
