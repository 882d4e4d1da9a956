"""A geometry file, and the files that it reads. One too many costs little; one too few resumes stale results."""

import os
import re
from pathlib import Path

from fluxfree_core.decoding import decode
from fluxfree_core.errors import InputError

# By the suffix of the first file: how it names others. Those of a script or a deck may name more in turn.
_INCLUDES = {
    ".geo": r'"([^"\n]{1,300})(?=")',  # between any two quotes: a name may reach `Merge` through a variable
    ".inp": r'(?i)INPUT\s*=\s*"?([^",\r\n]+)',
    ".xdmf": r">\s*([^<>\n]{1,300}\.(?:h5|hdf5|bin))\s*[:<]",
}
_MOST_NAMES = 10_000  # in one file: more than any reader follows


def linked_files(first: Path) -> list[Path]:
    """The file itself, then those that it names and that exist. Each can be read."""
    suffix, paths, found = first.suffix.lower(), [first], [first.resolve()]
    try:
        for path in paths:  # it grows as further files are found
            with path.open("rb") as file:
                pattern = None if suffix == ".xdmf" and path != first else _INCLUDES.get(suffix)
                names = re.findall(pattern, decode(file.read())) if pattern else []
            for name in list(dict.fromkeys(names))[:_MOST_NAMES]:
                # All the names in a deck start from its first file, and may be written for Windows.
                other = first.parent / name.strip().replace("\\", "/") if suffix == ".inp" else path.parent / name
                if os.path.isfile(other) and other.resolve() not in found:
                    paths.append(other)
                    found.append(other.resolve())
    except OSError as error:
        raise InputError(f"cannot read the geometry: {error}", "Check the file.", ("geometry", "file")) from None
    return found
