"""A geometry file, and the files that it reads."""

import re
from pathlib import Path

from fluxfree_core.errors import InputError

# By suffix: how a file names the others.
_INCLUDES = {
    ".geo": rb'(?:Include|Merge|ShapeFromFile)\s*\(?\s*"([^"\n]+)"',
    ".inp": rb'(?im)^\*[^\n]{0,200}?\bINPUT\s*=\s*"?([^",\r\n]+)',
    ".xdmf": rb">\s*([^<>\n]{1,300}\.(?:h5|hdf5|bin))\s*[:<]",
}


def linked_files(first: Path) -> list[Path]:
    """The file itself, then those that it names and that exist. Each can be read."""
    paths = [first.resolve()]
    try:
        for path in paths:  # it grows as further files are found
            with path.open("rb") as file:
                pattern = _INCLUDES.get(path.suffix.lower())
                names = re.findall(pattern, file.read()) if pattern else []
            for name in list(dict.fromkeys(names))[:100]:
                other = path.parent / name.decode(errors="replace").replace("\0", "").strip()
                if other.is_file() and other.resolve() not in paths:
                    paths.append(other.resolve())
    except OSError as error:
        raise InputError(f"cannot read the geometry: {error}", "Check the file.", ("geometry", "file")) from None
    return paths
