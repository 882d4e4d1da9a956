"""Adaptive finite elements with guaranteed error bounds. This is the whole API: see docs/reference/python.md."""

from fluxfree_core import __version__
from fluxfree_core.errors import InputError, RunError

if __package__:  # pytest loads this file as no package where the clone's name is not an identifier
    from .adapt import bound, load_case, run, verify

__all__ = ["InputError", "RunError", "__version__", "bound", "load_case", "run", "verify"]
