"""Reads another program's result, for the audit."""

from itertools import combinations
from pathlib import Path

import numpy as np

from fluxfree_core.arrays import Floats, Integers
from fluxfree_core.errors import InputError

from .elements import edge_nodes
from .readers import read_raw
from .readers.raw import Block

CUSTOMARY = ("displacement", "displacements", "u", "disp", "solution", "temperature", "t", "value")
ROUNDING = 4 * float(np.finfo(np.float32).eps)


def read_result(path: Path | str, field: str | None = None) -> tuple[Floats, Integers, Floats, tuple[str, ...]]:
    """Points (v, d), cells (c, d + 1) in the file's order, nodal values (c, n, m), and notes.

    A cell's nodes are its corners, then the midpoints of `combinations(range(d + 1), 2)` if it is quadratic.
    """
    path = Path(path)
    if path.suffix.lower() not in (".vtu", ".xdmf"):
        raise InputError(f"{path.name} is not a .vtu or .xdmf file", "Export the result as one of the two.")
    raw = read_raw(path, ())
    points, blocks = raw.points, raw.body
    dimension = points.shape[1]
    nodes = _nodes(blocks, points, path)
    name = _field_name(raw.fields, field, path)
    values = raw.fields[name].reshape(len(points), -1)[nodes].astype(float)
    if not np.isfinite(values).all():
        raise InputError(f"'{name}' in {path.name} has values that are not numbers", "Check that the solver finished.")
    if values.shape[2] == 3 and np.abs(values[..., dimension:]).max(initial=0) <= ROUNDING * np.abs(values).max():
        values = values[..., :dimension]
    if values.shape[2] not in (1, dimension):
        raise InputError(
            f"'{name}' in {path.name} has {values.shape[2]} components on a {dimension}D mesh",
            f"Name a displacement or a scalar with --field. The file has: {', '.join(raw.fields)}.",
        )
    notes = raw.notes + [f"The field '{name}' is audited."] * (field is None and len(raw.fields) > 1)
    vertices, cells = np.unique(nodes[:, : dimension + 1], return_inverse=True)
    return points[vertices], cells.reshape(len(nodes), -1), values, tuple(notes)


def _nodes(blocks: list[Block], points: Floats, path: Path) -> Integers:
    dimension = points.shape[1]
    pairs = list(combinations(range(dimension + 1), 2))
    widths = {0 if block.shape == "quadrilateral" else block.nodes.shape[1] for block in blocks}
    if widths not in ({dimension + 1}, {dimension + 1 + len(pairs)}):
        raise InputError(
            f"the cells of {path.name} are not all linear, or all quadratic, triangles or tetrahedra",
            "Only such results can be audited.",
        )
    nodes = np.concatenate([block.nodes for block in blocks])
    if widths == {dimension + 1}:
        return nodes
    corners = nodes[:, : dimension + 1]
    middles = np.concatenate([edge_nodes(block, points)[..., 0] for block in blocks])
    ends = points[corners[:, pairs]]
    if (np.abs(points[middles] - ends.mean(axis=2)).max(axis=2) > ROUNDING * np.abs(ends).max(axis=(2, 3))).any():
        raise InputError(
            f"{path.name} has mid-side nodes that are not at the middles of their edges",
            "Solve with straight cells, and export the undeformed mesh at full precision.",
        )
    return np.hstack([corners, middles])


def _field_name(fields: dict[str, Floats], wanted: str | None, path: Path) -> str:
    if wanted is None:
        real = [name for name, values in fields.items() if values.dtype.kind == "f"]
        vectors = [name for name in real if fields[name].shape[1:] in ((2,), (3,))]
        customary = [name for word in CUSTOMARY for name in real if name.lower() == word]
        for candidates in ([name for name in customary if name in vectors][:1], customary[:1], vectors, real):
            if len(candidates) == 1:
                return candidates[0]
            if candidates:
                break
    elif wanted in fields:
        return wanted
    if not fields:
        raise InputError(f"{path.name} has no values at its nodes", "Export the solution as point data.")
    fault = f"{path.name} has no field '{wanted}'" if wanted else f"it is not clear which field of {path.name} to audit"
    raise InputError(fault, f"Name one with --field: {', '.join(fields)}.")
