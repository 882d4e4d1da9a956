"""Bounds on the collapse load of a rigid, perfectly plastic von Mises body."""
