"""Outputs at a crack tip: the energy release rate and the stress intensity factors."""
