"""Adaptive finite elements with guaranteed error bounds. This is the whole API: see docs/python.md."""

from fluxfree_core.errors import InputError, RunError

from .adapt import bound, load_case, run, verify

__all__ = ["InputError", "RunError", "bound", "load_case", "run", "verify"]
