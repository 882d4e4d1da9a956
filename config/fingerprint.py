"""A digest of what a case computes, so that `--resume` can tell a changed problem from a changed budget."""

import hashlib
import json
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

from fluxfree_core.problem.geometry import Geometry
from fluxfree_core.problem.linked import linked_files
from fluxfree_core.problem.statement import Problem
from fluxfree_core.settings import Settings


def fingerprint(geometry: Geometry, problem: Problem, settings: Settings) -> str:
    bound = settings.bound
    method = (bound.method, bound.subdivisions if bound.method == "reference_mesh" else None)
    content = content_of((geometry, problem, settings.degree, settings.shape, method))
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def content_of(value: Any) -> Any:
    """Values without their keys and spelling, and files by their bytes.

    Defaults are left out, so that a setting added in a later version does not disown earlier checkpoints.
    """
    if is_dataclass(value):
        named = [(field, getattr(value, field.name)) for field in fields(value) if field.compare]
        return {field.name: content_of(own) for field, own in named if field.name != "key" and own != field.default}
    if isinstance(value, tuple):
        return [content_of(item) for item in value]
    return [_digest(path) for path in linked_files(value)] if isinstance(value, Path) else value


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
