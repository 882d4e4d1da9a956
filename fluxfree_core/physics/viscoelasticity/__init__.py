"""Creep and relaxation of Maxwell materials, bounded by the dissipation error."""
