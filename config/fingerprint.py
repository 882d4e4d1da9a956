"""A digest of what a case computes, so that `--resume` can tell a changed problem from a changed budget."""

import hashlib
import json
import re
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

from fluxfree_core.errors import InputError
from fluxfree_core.mesh.geometry import Geometry
from fluxfree_core.physics.problem import Problem
from fluxfree_core.settings import Settings

# How a geometry file names the other files that it reads.
INCLUDES = {
    ".geo": rb'(?:Include|Merge|ShapeFromFile)\s*\(?\s*"([^"\n]+)"',
    ".inp": rb'(?im)^\*[^\n]{0,200}?\bINPUT\s*=\s*"?([^",\r\n]+)',
    ".xdmf": rb">\s*([^<>\n]{1,300}\.(?:h5|hdf5|bin))\s*[:<]",
}


def fingerprint(geometry: Geometry, problem: Problem, settings: Settings) -> str:
    bound = settings.bound
    method = (bound.method, bound.subdivisions if bound.method == "reference_mesh" else None)
    content = _content((geometry, problem, settings.degree, settings.shape, method))
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()


def _content(value: Any) -> Any:
    """Values without their keys and spelling, and files by their bytes."""
    if is_dataclass(value):
        names = [field.name for field in fields(value) if field.compare and field.name != "key"]
        return {name: _content(getattr(value, name)) for name in names}
    if isinstance(value, tuple):
        return [_content(item) for item in value]
    return _digests(value) if isinstance(value, Path) else value


def _digests(first: Path) -> list[str]:
    digests, paths = [], [first]
    try:
        for path in paths:  # it grows as further files are found
            with path.open("rb") as file:
                digests.append(hashlib.file_digest(file, "sha256").hexdigest())
            if pattern := INCLUDES.get(path.suffix.lower()):
                for name in re.findall(pattern, path.read_bytes())[:100]:
                    other = path.parent / name.decode(errors="replace").replace("\0", "").strip()
                    if other.is_file() and other.resolve() not in paths:
                        paths.append(other.resolve())
    except OSError as error:
        raise InputError(
            f"cannot read the geometry: {error}", "Check the file.", ("geometry", "file")
        ) from None
    return digests
