"""A CAD or mesh file on its own, to be looked at before there is a case."""

import json
from collections.abc import Iterable
from pathlib import Path

from fluxfree_core.errors import InputError
from fluxfree_core.problem.geometry import Geometry

from .convert.geometry import build_geometry
from .document import read_document
from .expressions.scope import Scope
from .schema import geometry as schema
from .validation import validate
from .values import Block


class BareFile(Block):
    geometry: schema.Geometry


def load_geometry(path: Path, overrides: Iterable[str] = ()) -> Geometry:
    """Overrides are as for a case, and may set the keys of `geometry`."""
    text = f"geometry: {{file: {json.dumps(str(path), ensure_ascii=False)}}}"
    document = read_document(text, str(path), overrides)
    try:
        return build_geometry(validate(BareFile, document.data, Scope()).geometry, Path(), None, [])
    except InputError as error:
        is_overridden = document.locate(error).location.startswith("--set")
        raise (document.locate(error) if is_overridden else InputError(error.fault, error.cure)) from None
