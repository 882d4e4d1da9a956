"""The rule `hp`: a base mesh, layers toward its singular places, and the degree."""
