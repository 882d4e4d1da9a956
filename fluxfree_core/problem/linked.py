"""A geometry file, and the files that it reads. One too many costs little; one too few resumes stale results."""

import glob
import os
import re
from pathlib import Path

from ..decoding import decode
from ..errors import InputError

# By the suffix of the first file: how it names others. Those of a script or a deck may name more in turn.
_INCLUDES = {
    ".geo": r'"([^"\n]{1,300})(?=")',  # between any two quotes: a name may reach `Merge` through a variable
    ".inp": r'(?i)INPUT\s*=\s*"?([^",\r\n]+)',
    ".xdmf": r">\s*([^<>\n]{1,300}\.(?:h5|hdf5|bin))\s*[:<]",
} | dict.fromkeys((".bdf", ".nas", ".fem"), r"""(?im)^INCLUDE\s+['"]?([^'"]{1,300}?)(?:['"]|\s*$)""")
_COMPUTED_NAME = re.compile(r'\b(?:Include|Merge|ShapeFromFile|ListFromFile)\b\s*\(?\s*[^"\s(]')
_MOST_NAMES = 10_000  # in one file: more than any reader follows


def linked_files(first: Path) -> list[Path]:
    """The file itself, then those that it names and that exist. Each can be read."""
    suffix, paths, found = first.suffix.lower(), [first], {first.resolve()}
    try:
        for path in paths:  # it grows as further files are found
            with path.open("rb") as file:
                pattern = None if suffix == ".xdmf" and path != first else _INCLUDES.get(suffix)
                text = decode(file.read()) if pattern else ""
            names = list(dict.fromkeys(re.findall(pattern, text) if pattern else []))[:_MOST_NAMES]
            if suffix == ".geo" and _COMPUTED_NAME.search(re.sub(r"//.*", "", text)):
                names += _completions(names, path.parent)[:_MOST_NAMES]
            for name in names:
                # All the names in a deck start from its first file, and may be written for Windows.
                other = (
                    path.parent / name
                    if suffix in (".geo", ".xdmf")
                    else first.parent / name.strip().replace("\\", "/")
                )
                if os.path.isfile(other) and other.resolve() not in found:
                    paths.append(other)
                    found.add(other.resolve())
    except OSError as error:
        raise InputError(f"cannot read the geometry: {error}", "Check the file.", ("geometry", "file")) from None
    return [path.resolve() for path in paths]


def _completions(strings: list[str], folder: Path) -> list[str]:
    """The files whose names a script may put together from these strings, by `StrCat` or `Sprintf`."""
    folders = {"", *(text for text in strings if os.path.isdir(folder / text) and not os.path.isabs(text))}
    names: list[str] = []
    for text in strings:
        if re.search(r"\.[A-Za-z]\w*$", text) and "\0" not in text:
            head, tail = os.path.split(re.sub(r"%[\d.]*[gdfs]", "*", glob.escape(text.lstrip("/"))))
            for start in sorted(folders)[:20]:
                names += sorted(glob.glob(os.path.join(glob.escape(start), head, "*" + tail), root_dir=folder))
    return names
