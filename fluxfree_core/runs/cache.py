"""The one folder outside the results that a command writes to."""

import os
from contextlib import suppress
from pathlib import Path


def keep_caches_together() -> None:
    """Send what matplotlib, fontconfig and numba store to `fluxfree` in the user's cache folder.

    Only the command calls this. A program that imports the package keeps its own settings for these libraries.
    """
    with suppress(RuntimeError):  # there is no home
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache").absolute()
        if folder.name != "fluxfree":  # else a command started by a command
            folder /= "fluxfree"
        os.environ.update(XDG_CACHE_HOME=str(folder), MPLCONFIGDIR=str(folder / "matplotlib"))
