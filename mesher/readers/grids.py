"""What VTK's and XDMF's files share: cells with arrays on them, perhaps in several pieces."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fluxfree_core.arrays import Floats, Integers
from fluxfree_core.errors import InputError
from fluxfree_core.mesh.build import components

from .raw import Block, RawMesh, check_count, groups_of

VTK_TYPES = {
    "point": (1, 2),
    "line": (3, 21, 35, 68),
    "triangle": (5, 22, 34, 69),
    "quadrilateral": (9, 23, 28, 70),
    "tetrahedron": (10, 24, 71),
    "hexahedron": (12, 25, 29, 33, 72),
    "wedge": (13, 26, 32, 73),
    "pyramid": (14, 27),
}
VTK_SHAPES = {kind: shape for shape, kinds in VTK_TYPES.items() for kind in kinds}
POLYLINE, STRIP, POLYGON, PIXEL, VOXEL = 4, 6, 7, 8, 11
GROUP_DATA = ("physical", "medit:ref", "entityid", "material", "region", "domain", "marker", "tag", "group")
BOOKKEEPING = ("vtk", "globalcellid", "globalelementid")  # arrays that say nothing about the part
MAX_GROUPS = 1000  # an array with more values than this numbers cells, not parts

Cells = list[tuple[Block, Integers]]  # each block with the file's cell that each of its rows comes from


@dataclass(eq=False)
class Grid:
    points: Floats
    cells: Cells
    cell_count: int
    point_data: dict[str, NDArray[Any]] = field(default_factory=dict)
    cell_data: dict[str, NDArray[Any]] = field(default_factory=dict)


def vtk_cells(types: Integers, starts: Integers, counts: Integers, nodes: Integers) -> Cells:
    """Cell `c` has VTK's type `types[c]`, and the nodes `nodes[starts[c] : starts[c] + counts[c]]`."""
    if len(types) and (counts.min() < 1 or starts.min() < 0 or (starts + counts).max() > len(nodes)):
        raise ValueError("its cells are cut short")
    cells: Cells = []
    for kind, count in np.unique(np.column_stack([types, counts]), axis=0).tolist():
        rows = np.flatnonzero((types == kind) & (counts == count))
        table = nodes[starts[rows, None] + np.arange(count)].astype(np.int64)
        if kind in (POLYLINE, STRIP):
            shape, width = ("line", 2) if kind == POLYLINE else ("triangle", 3)
            table = np.lib.stride_tricks.sliding_window_view(table, width, axis=1).reshape(-1, width)
            rows = np.repeat(rows, count - width + 1)
        elif kind in (PIXEL, VOXEL):  # their corners go in a zigzag
            shape, table = (
                "quadrilateral" if kind == PIXEL else "hexahedron",
                table[:, [0, 1, 3, 2, 4, 5, 7, 6][:count]],
            )
        elif kind == POLYGON and count in (3, 4):
            shape = "triangle" if count == 3 else "quadrilateral"
        elif kind in VTK_SHAPES:
            shape = VTK_SHAPES[kind]
        else:
            fault = f"the mesh has {len(rows):,} cells of VTK's type {kind} with {count} nodes, which are not read"
            raise InputError(fault, "Turn them into triangles or tetrahedra (in ParaView: Tetrahedralize).")
        cells.append((Block(shape, table), rows))
    return cells


def raw_mesh(pieces: list[Grid], tags: dict[tuple[int, int], str] | None = None) -> RawMesh:
    """The mesh that the pieces make together. `tags` names groups by their dimension and number."""
    for piece in pieces:
        for name, values in piece.point_data.items():
            check_count(f"values of '{name}'", len(values), len(piece.points))
        for name, values in piece.cell_data.items():
            check_count(f"values of '{name}'", len(values), piece.cell_count)
        if any(block.nodes.min() < 0 or block.nodes.max() >= len(piece.points) for block, _ in piece.cells):
            raise ValueError("an element uses a node that is not defined")
    point_data, cell_data = _joined([p.point_data for p in pieces]), _joined([p.cell_data for p in pieces])
    raw = RawMesh(np.concatenate([piece.points for piece in pieces]), [], fields=point_data, tags=tags or {})
    numbers = _shared_points(pieces, raw.points)
    source, first_point = _group_data(cell_data, raw.notes), 0
    for piece in pieces:
        for block, rows in piece.cells:
            block.nodes = numbers[block.nodes + first_point]
            if source:
                names = {tag: name for (dimension, tag), name in raw.tags.items() if dimension == block.dimension}
                block.groups = groups_of(piece.cell_data[source].ravel()[rows].astype(np.int64), names)
            raw.blocks.append(block)
        first_point += len(piece.points)
    if len(pieces) > 1:
        raw.notes.append(f"The file's {len(pieces)} pieces are joined where their nodes coincide.")
    return raw


def _joined(data: list[dict[str, NDArray[Any]]]) -> dict[str, NDArray[Any]]:
    return {name: np.concatenate([own[name] for own in data]) for name in data[0] if all(name in own for own in data)}


def _shared_points(pieces: list[Grid], points: Floats) -> Integers:
    """(n,) the first copy of each point. Points that coincide within one piece stay apart, as on a crack."""
    if len(pieces) == 1:
        return np.arange(len(points))
    owners = np.repeat(np.arange(len(pieces)), [len(piece.points) for piece in pieces])
    sites = np.unique(points + 0.0, axis=0, return_inverse=True)[1].ravel()
    order = np.lexsort((owners, sites))
    first, second = order[:-1], order[1:]
    cracked = sites[first[(sites[first] == sites[second]) & (owners[first] == owners[second])]]
    same = (sites[first] == sites[second]) & ~np.isin(sites[first], cracked)
    labels = components(len(points), first[same], second[same])
    return np.unique(labels, return_index=True)[1][labels]


def _group_data(cell_data: dict[str, NDArray[Any]], notes: list[str]) -> str | None:
    """The array that numbers the parts: one with a customary name, or else the only one of integers."""
    whole = [
        name
        for name, values in cell_data.items()
        if values.size == len(values) and (values == np.round(values)).all() and len(np.unique(values)) <= MAX_GROUPS
        if not name.lower().startswith(BOOKKEEPING)
    ]
    integers = [name for name in whole if cell_data[name].dtype.kind in "iu"]
    customary = [name for word in GROUP_DATA for name in whole if word in name.lower()]
    if not customary and len(integers) > 1:
        notes.append(
            f"No groups are read: it is not clear which of {', '.join(integers)} holds them. Call it `region`."
        )
    return customary[0] if customary else integers[0] if len(integers) == 1 else None
