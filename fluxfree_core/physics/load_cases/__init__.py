"""Several load cases of one linear problem: on one mesh, with one factorisation, and combined without solving."""
