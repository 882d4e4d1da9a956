"""Turns a mesh file's content into a `Mesh` of simplices with named parts."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from fluxfree_core.arrays import Floats, Integers
from fluxfree_core.errors import show_point
from fluxfree_core.mesh.rows import unique_rows
from fluxfree_core.mesh.simplices import Mesh

from .elements import cut, interpolate, side_triangles, vertices_of
from .readers.raw import Block, RawMesh
from .skin import Reading, Skin, skin_of

PLURALS = {"quadrilateral": "quadrilaterals", "hexahedron": "hexahedra", "wedge": "wedges", "pyramid": "pyramids"}


@dataclass(frozen=True, eq=False)
class Simplices:
    """The body of a file, in its own numbering. Centres of elements may follow its nodes."""

    data: Floats  # (n, k) the coordinates, and then any values at the nodes
    cells: Integers  # (c, d + 1) each row ascending
    bulges: Floats  # (c, edges, k) the data in the middle of each edge, less the mean of its ends
    regions: dict[str, Integers]

    @property
    def points(self) -> Floats:
        return self.data[:, : self.cells.shape[1] - 1]


def simplices_of(raw: RawMesh, values: Floats | None = None) -> Simplices:
    """With `values` (n, m) at the nodes, the simplices follow the elements' own maps, on which those depend."""
    data = raw.points if values is None else np.hstack([raw.points, values])
    pairs = list(combinations(range(raw.dimension + 1), 2))
    slots = np.zeros((raw.dimension + 1,) * 2, dtype=np.int64)
    for slot, pair in enumerate(pairs):
        slots[pair] = slots[pair[::-1]] = slot
    cells: list[Integers] = []
    all_data, bulges, regions = [data], [], defaultdict(list)
    for block in raw.body:
        pieces = cut(block, raw.points)
        centres, own_bulges = interpolate(block, pieces, raw.points, data, exact=values is not None)
        for name, rows in block.groups.items():
            regions[name].append(sum(map(len, cells)) + np.flatnonzero(np.isin(pieces.parents, rows)))
        vertices = vertices_of(block, pieces, sum(map(len, all_data)))
        order = np.argsort(vertices, axis=1)[:, pairs]
        bulges.append(np.take_along_axis(own_bulges, slots[order[..., 0], order[..., 1], None], axis=1))
        cells.append(np.sort(vertices, axis=1))
        all_data += [centres] * bool(vertices.max(initial=0) >= len(data))
    # A file may list an element once for each group that it is in.
    distinct, places = unique_rows(np.concatenate(cells))
    kept = np.empty(len(distinct), dtype=np.int64)
    kept[places] = np.arange(len(places))
    named = {name: places[np.concatenate(rows)] for name, rows in regions.items()}
    return Simplices(np.concatenate(all_data), distinct, np.concatenate(bulges)[kept], named)


def split_notes(raw: RawMesh) -> list[str]:
    counts = Counter[str]()
    for block in raw.body:
        counts[block.shape] += len(block.nodes)
    split = " and ".join(f"{count:,} {PLURALS[shape]}" for shape, count in counts.items() if shape in PLURALS)
    return [f"{split} are split into {'triangles' if raw.dimension == 2 else 'tetrahedra'}."] * bool(split)


def boundaries_of(raw: RawMesh, mesh: Mesh) -> dict[str, Integers]:
    """The faces (f, d) of each group of sides and each set of nodes. What is lost is added to the file's notes."""
    found, stray = defaultdict(list), 0
    sides = [block for block in raw.blocks if block.dimension == mesh.dimension - 1]
    for block, (numbers, parents) in zip(sides, _face_numbers(sides, mesh), strict=True):
        stray += len(np.setdiff1d(parents[numbers < 0], np.concatenate([parents[:0], *block.groups.values()])))
        for name, rows in block.groups.items():
            faces = numbers[np.isin(parents, rows)]
            found[name].append(faces[np.isin(faces, mesh.boundary_faces)] if block.outer_only else faces)
    if stray:
        raw.notes.append(
            f"{stray:,} {'line' if mesh.dimension == 2 else 'surface'} element(s) off the body are left out."
        )
    if sets := {name: nodes for name, nodes in raw.node_sets.items() if name not in found}:
        skin = skin_of(raw)
        readings = {name: skin.read(nodes) for name, nodes in sets.items()}
        blocks = [skin.block(reading.sides, name) for name, reading in readings.items()]
        for (name, reading), (numbers, _) in zip(readings.items(), _face_numbers(blocks, mesh), strict=True):
            found[name].append(numbers)
            if remark := _remark(name, reading, skin):
                raw.remarks[name] = f"{raw.remarks.get(name, '')} {remark}".strip()
    boundaries = {}
    for name, pieces in found.items():
        faces = np.concatenate(pieces)
        if (faces < 0).any():
            raw.notes.append(f"The group '{name}' is left out: some of its elements are not sides of any cell.")
        elif len(faces):
            boundaries[name] = mesh.faces[faces]
    return boundaries


def _face_numbers(blocks: list[Block], mesh: Mesh) -> list[tuple[Integers, Integers]]:
    """For each block of sides: the mesh's faces that make them up, or -1, and the row that each comes from."""
    faces, parents = [mesh.faces[:0]], []
    for block in blocks:
        own = block.corners[:, None]
        if block.shape == "quadrilateral":
            own = np.take_along_axis(own, side_triangles(block.corners), axis=2)
        proper = (own != np.roll(own, 1, axis=2)).all(axis=2)
        faces.append(own[proper])
        parents.append(np.nonzero(proper)[0])
    numbers = np.split(mesh.face_numbers(np.concatenate(faces)), np.cumsum([len(rows) for rows in parents]))
    return list(zip(numbers, parents, strict=False))


def _remark(name: str, reading: Reading, skin: Skin) -> str:
    def near(sides: Integers) -> str:
        return show_point(skin.points[skin.corners[sides[0]]].mean(axis=0))

    remarks = []
    if len(reading.lone):
        remarks.append(
            f"{len(reading.lone):,} node(s) of '{name}', as at {show_point(skin.points[reading.lone[0]])}, are left "
            "out: they are on no outer side that the set holds whole, and a point or a line carries nothing."
        )
    if len(reading.dropped):
        remarks.append(
            f"'{name}' does not take in {len(reading.dropped):,} side(s), as at {near(reading.dropped)}, whose nodes "
            "it holds only because they cut a corner."
        )
    if len(reading.doubtful):
        remarks.append(
            f"'{name}' takes in the side at {near(reading.doubtful)}, whose nodes it would hold for the sides next to "
            "it anyway. If that is not meant, narrow it with `where`."
        )
    return " ".join(remarks)
