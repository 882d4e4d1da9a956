"""Stresses at a place: gauges whose means are bounded, and the search for the places where the stress peaks."""
