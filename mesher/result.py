"""Reads another program's result, for the audit."""

from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np

from fluxfree_core.arrays import Floats, Integers
from fluxfree_core.errors import InputError
from fluxfree_core.mesh.build import check_cells
from fluxfree_core.mesh.simplices import Mesh
from fluxfree_core.problem.foreign import ForeignResult

from .base import Mesher
from .bending import result_curves, rounding_of
from .convert import PLURALS, simplices_of
from .elements import order_of
from .imported import ImportedMesher
from .readers import READERS, checked, reading
from .readers.frd import read_frd
from .readers.raw import RawMesh

RESULT_READERS = {".frd": read_frd} | {suffix: READERS[suffix] for suffix in (".vtu", ".vtk", ".xdmf")}
VECTORS = ("displacement", "displacements", "u", "disp", "solution")
SCALARS = ("value", "temperature", "t", "ndtemp", "nt11", "u", "solution")
EXACT = {("triangle", 3), ("triangle", 6), ("tetrahedron", 4), ("tetrahedron", 10), ("quadrilateral", 4)}
PLANE = 1e-6  # of the largest value: a third component that is smaller is none


def read_result(
    path: Path | str, field: str | None = None, *, is_scalar: bool = False, part: Mesher | None = None
) -> ForeignResult:
    """`is_scalar` tells what kind of field to look for. A result on the mesh of `part` gets its names and digits."""
    path = Path(path)
    if path.suffix.lower() not in RESULT_READERS:
        raise InputError(f"{path.name} is not a result that can be read", f"Give one of: {' '.join(RESULT_READERS)}.")
    with reading(path, ()):
        raw = checked(RESULT_READERS[path.suffix.lower()](path), path)
    if (order := max(map(order_of, raw.body))) > 2:
        raise InputError(f"{path.name} has cells of order {order}", "Only linear and quadratic ones can be audited.")
    name = _field_name(raw.fields, field, is_scalar, path)
    values = _values(raw, name, path)
    notes = [
        *raw.notes,
        *[f"The field '{name}' is audited."] * (field is None and len(raw.fields) > 1),
        *_split_notes(raw),
    ]
    own = part.read() if isinstance(part, ImportedMesher) and part.is_unscaled_deck and raw.labels is not None else None
    if own and (moved := _on_deck(own, raw, values)) is not None:
        assert isinstance(part, ImportedMesher)
        result, regions = _result(own, moved)
        cells = Mesh(result.points, result.cells, regions=regions, curves=result.curves)
        result = replace(result, named=part.named(own, cells))
    else:
        result = _result(raw, values)[0]
    return replace(result, notes=(*notes, *result.notes))


def _result(raw: RawMesh, values: Floats) -> tuple[ForeignResult, dict[str, Integers]]:
    """And the cells of each group."""
    dimension, order = raw.dimension, max(map(order_of, raw.body))
    is_split = any(block.shape in PLURALS for block in raw.body)
    simplices, rounding = simplices_of(raw, values), rounding_of(raw.points)
    straight = Mesh(simplices.points, simplices.cells, regions=simplices.regions)
    try:
        check_cells(straight)
    except InputError as error:
        raise InputError(f"in the result, {error.fault}", "Repair its mesh there.") from error
    local = simplices.data[simplices.cells, dimension:]
    if order == 2 or is_split:
        ends = local[:, list(combinations(range(dimension + 1), 2))]
        local = np.hstack([local, ends.mean(axis=2) + simplices.bulges[..., dimension:]])
    curves, local, notes = result_curves(straight, simplices.bulges[..., :dimension], local, rounding)
    result = ForeignResult(straight.points, straight.cells, local, curves, rounding, order if is_split else None)
    return replace(result, notes=tuple(notes)), simplices.regions


def _on_deck(deck: RawMesh, result: RawMesh, values: Floats) -> Floats | None:
    """The values at the deck's nodes, if the result has the same elements on nodes of the same numbers and places."""
    assert deck.labels is not None and result.labels is not None

    def elements(raw: RawMesh) -> list[tuple[int, ...]]:
        assert raw.labels is not None
        return sorted(tuple(row) for block in raw.body for row in np.sort(raw.labels[block.nodes]).tolist())

    if deck.dimension != result.dimension or elements(deck) != elements(result):
        return None
    used = np.unique(np.concatenate([block.nodes.ravel() for block in deck.body]))
    order = np.argsort(result.labels)
    rows = order[np.searchsorted(result.labels[order], deck.labels[used])]
    if np.abs(result.points[rows] - deck.points[used]).max() > 1e-5 * np.abs(deck.points[used]).max():
        return None
    moved = np.zeros((len(deck.points), values.shape[1]))
    moved[used] = values[rows]
    return moved


def _values(raw: RawMesh, name: str, path: Path) -> Floats:
    """(n, m) with zeros at the nodes that the body does not use."""
    used = np.unique(np.concatenate([block.nodes.ravel() for block in raw.body]))
    given = raw.fields[name].reshape(len(raw.points), -1)
    values = np.zeros(given.shape)
    values[used] = given[used]
    if not np.isfinite(values).all():
        cure = "Check that the solver finished, and that it wrote all the nodes."
        raise InputError(f"'{name}' in {path.name} has values that are missing, or are not numbers", cure)
    if np.abs(values).max() > 1e50:
        raise InputError("the result has values beyond 1e50", "Check that its solver converged.")
    if values.shape[1] == 3 and np.abs(values[:, raw.dimension :]).max(initial=0) <= PLANE * np.abs(values).max():
        values = values[:, : raw.dimension]
    if values.shape[1] not in (1, raw.dimension):
        raise InputError(
            f"'{name}' in {path.name} has {values.shape[1]} components on a {raw.dimension}D mesh",
            f"Name a displacement or a scalar with --field. The file has: {', '.join(raw.fields)}.",
        )
    return values


def _split_notes(raw: RawMesh) -> list[str]:
    if all((block.shape, block.nodes.shape[1]) in EXACT for block in raw.body):
        return []
    return [
        f"The result's elements are split into {'triangles' if raw.dimension == 2 else 'tetrahedra'}. The bounds are "
        "for the quadratic function on those that has its values at their corners and the middles of their edges."
    ]


def _field_name(fields: dict[str, Floats], wanted: str | None, is_scalar: bool, path: Path) -> str:
    if wanted is None:
        real = [name for name, values in fields.items() if values.dtype.kind == "f"]
        fitting = [name for name in real if fields[name][0].size in ((1,) if is_scalar else (2, 3))]
        customary = [name for word in (SCALARS if is_scalar else VECTORS) for name in fitting if name.lower() == word]
        candidates = customary[:1] if customary or path.suffix.lower() == ".frd" else fitting or real
        if len(candidates) == 1:
            return candidates[0]
    elif wanted in fields:
        return wanted
    if not fields:
        raise InputError(f"{path.name} has no values at its nodes", "Export the solution as point data.")
    if path.suffix.lower() == ".frd" and not wanted:
        cure = f"Ask for it in the step: *NODE FILE, and {'NT' if is_scalar else 'U'} on the next line."
        raise InputError(f"{path.name} does not hold the solution", cure)
    fault = f"{path.name} has no field '{wanted}'" if wanted else f"it is not clear which field of {path.name} to audit"
    raise InputError(fault, f"Name one with --field: {', '.join(fields)}.")
