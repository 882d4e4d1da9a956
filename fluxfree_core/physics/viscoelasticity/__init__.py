"""Creep and relaxation of Maxwell materials and standard linear solids."""
