"""Turns a mesh file's content into a `Mesh` of straight simplices with named parts."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from fluxfree_core.arrays import Floats, Integers
from fluxfree_core.errors import InputError
from fluxfree_core.mesh.build import build_mesh
from fluxfree_core.mesh.rows import find_rows, unique_rows
from fluxfree_core.mesh.simplices import Mesh

from .base import FILE_KEY
from .numbering import number_unnamed
from .readers.raw import MID_SIDES, Block, RawMesh

DIAGONALS = np.array([[[0, 1, 2], [0, 2, 3]], [[0, 1, 3], [1, 2, 3]]])  # the two ways to halve a quadrilateral


def body_of(raw: RawMesh) -> tuple[Floats, list[Block]]:
    """The points (n, d) and the blocks of the highest dimension."""
    dimension = max(block.dimension for block in raw.blocks)
    blocks = [block for block in raw.blocks if block.dimension == dimension]
    for block in blocks:
        if block.shape not in MID_SIDES:
            raise InputError(f"the mesh has {block.shape} cells", "Mesh the solid with tetrahedra only.", FILE_KEY)
    if dimension > raw.points.shape[1]:
        raise InputError("the mesh has tetrahedra, but its nodes have no z", "Export it again.", FILE_KEY)
    spans = np.ptp(np.concatenate([raw.points[block.nodes.ravel()] for block in blocks]), axis=0)
    if (spans[dimension:] > 1e-7 * spans.max()).any():
        raise InputError(
            "the mesh is a surface that does not lie in the x-y plane",
            "For a solid, mesh and save its volume too (in gmsh, add a Physical Volume). "
            "Turn a plane part into the x-y plane.",
            FILE_KEY,
        )
    return raw.points[:, :dimension].astype(float), blocks


def to_mesh(raw: RawMesh, scale: float) -> tuple[Mesh, list[str]]:
    """The mesh, and notes on what was changed."""
    points, blocks = body_of(raw)
    notes = list(raw.notes)
    if count := sum(len(block.nodes) for block in blocks if block.shape == "quadrilateral"):
        notes.append(f"{count:,} quadrilaterals are each split into two triangles.")
    if count := sum(len(block.nodes) for block in blocks if block.nodes.shape != block.corners.shape):
        notes.append(f"{count:,} cells of higher order are straightened: only their corners are used.")
    simplices = [_halved(block, points) if block.shape == "quadrilateral" else block for block in blocks]
    # A file may list an element once for each group that it is in.
    cells, places = unique_rows(np.sort(np.concatenate([block.corners for block in simplices]), axis=1))
    regions = defaultdict(list)
    for block, own in zip(simplices, np.split(places, np.cumsum([len(b.nodes) for b in simplices])), strict=False):
        for name, rows in block.groups.items():
            regions[name].append(own[rows])
    boundaries = _boundaries(raw, Mesh(points, cells), blocks, notes)
    mesh = build_mesh(points * scale, cells, boundaries, {name: np.concatenate(own) for name, own in regions.items()})
    everything = [name for name, nodes in raw.node_sets.items() if np.isin(cells, nodes).all()]
    named_boundaries, named_regions = number_unnamed(mesh, everything)
    return replace(mesh, boundaries=named_boundaries, regions=named_regions), notes


def _halved(block: Block, points: Floats) -> Block:
    """Split along the diagonal that makes the better triangles: in a dented quadrilateral, the inner one."""
    options = block.corners[:, DIAGONALS]  # (c, diagonal, half, corner)
    corners = (points[:, 0] + 1j * points[:, 1])[options]
    edges = np.roll(corners, -1, axis=3) - corners
    areas = (edges[..., 0].conj() * edges[..., 1]).imag
    shapes = areas * np.sign(areas.sum(axis=2, keepdims=True)) / (np.abs(edges) ** 2).sum(axis=3).clip(min=1e-300)
    worst = shapes.min(axis=2)
    halves = options[np.arange(len(options)), (worst[:, 1] > worst[:, 0] + 1e-9).astype(int)].reshape(-1, 3)
    kept = np.flatnonzero((halves != np.roll(halves, 1, axis=1)).all(axis=1))  # a collapsed one is one triangle
    return Block(
        "triangle",
        halves[kept],
        {n: np.flatnonzero(np.isin(kept // 2, rows)) for n, rows in block.groups.items()},
    )


def _boundaries(raw: RawMesh, mesh: Mesh, body: list[Block], notes: list[str]) -> dict[str, Integers]:
    found = defaultdict(list)
    sides = [block for block in raw.blocks if block.groups and block.shape == ("line", "triangle")[mesh.dimension - 2]]
    numbers = mesh.face_numbers(np.concatenate([mesh.faces[:0], *(block.corners for block in sides)]))
    for block, own in zip(sides, np.split(numbers, np.cumsum([len(b.nodes) for b in sides])), strict=False):
        for name, rows in block.groups.items():
            faces = own[rows]
            found[name].append(faces[np.isin(faces, mesh.boundary_faces)] if block.outer_only else faces)
    boundaries = {}
    for name, pieces in found.items():
        faces = np.concatenate(pieces)
        if (faces < 0).any():
            notes.append(f"The group '{name}' is left out: some of its elements are not sides of any cell.")
        elif len(faces):
            boundaries[name] = mesh.faces[faces]
    for name, nodes in raw.node_sets.items():
        if name not in found and len(faces := _faces_within(nodes, mesh, body)):
            boundaries[name] = faces
    return boundaries


def _faces_within(nodes: Integers, mesh: Mesh, body: list[Block]) -> Integers:
    """The boundary faces all of whose nodes are in the set. Mid-side nodes count if the set has any."""
    member = np.zeros(len(mesh.points), dtype=bool)
    member[nodes] = True
    faces = mesh.faces[mesh.boundary_faces]
    faces = faces[member[faces].all(axis=1)]
    held = []
    for block in body:
        pairs, count = np.array(MID_SIDES[block.shape]), block.corners.shape[1]
        if block.nodes.shape[1] > count:
            held.append(block.nodes[:, pairs][member[block.nodes[:, count : count + len(pairs)]]])
    if not sum(map(len, held)):
        return faces
    edges = unique_rows(np.sort(np.concatenate(held), axis=1))[0]
    own = faces[:, [[0, 1]] if mesh.dimension == 2 else [[0, 1], [0, 2], [1, 2]]]
    return faces[(find_rows(edges, own.reshape(-1, 2)).reshape(own.shape[:2]) >= 0).all(axis=1)]
