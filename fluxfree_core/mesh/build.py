"""Turns raw points and cells into a valid `Mesh`."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from ..arrays import Floats, Integers
from ..errors import InputError
from .cell_map import CellMap
from .rows import unique_rows
from .simplices import CurvedFaces, Mesh

FLAT = 1e-13  # volume over (longest edge)^d below which a cell has no shape left in double precision


def build_mesh(
    points: Floats,
    cells: Integers,
    boundaries: Mapping[str, Integers] | None = None,
    regions: Mapping[str, Integers] | None = None,
    curved: CurvedFaces | None = None,
    curves: CellMap | None = None,
    true_shape: CellMap | None = None,
) -> Mesh:
    """A checked mesh from points (v, d), cells (c, d + 1), named faces (f, d) and named sets of cells.

    Unused points are dropped and the rest renumbered so that neighbours are close in memory. A vertex where
    cells touch without sharing a face is doubled: a point carries no force in the exact problem either.
    The nodes of the two maps follow the vertices of each cell in the order in which they are given.
    """
    return build_traced_mesh(points, cells, boundaries, regions, curved, curves, true_shape)[0]


def build_traced_mesh(
    points: Floats,
    cells: Integers,
    boundaries: Mapping[str, Integers] | None = None,
    regions: Mapping[str, Integers] | None = None,
    curved: CurvedFaces | None = None,
    curves: CellMap | None = None,
    true_shape: CellMap | None = None,
) -> tuple[Mesh, Integers, Integers]:
    """As `build_mesh`, and also the given number of each vertex (v,) and of each cell (c,)."""
    raw = Mesh(np.asarray(points, dtype=np.float64), np.sort(np.asarray(cells, dtype=np.int64), axis=1))
    check_cells(raw)
    fans, source_vertices = _fans(raw)
    vertex_order = curve_order(raw.points[source_vertices])
    corners = _ranks(vertex_order)[fans]
    cell_order = np.argsort(corners.min(axis=1), kind="stable")
    cell_ranks = _ranks(cell_order)

    def renumbered(name: str, faces: Integers) -> Integers:
        numbers = raw.face_numbers(np.asarray(faces, dtype=np.int64).reshape(-1, raw.dimension))
        if (numbers < 0).any():
            raise InputError(
                f"some faces of '{name}' are not faces of any cell",
                "Mesh the part and its boundary together, or embed the curve or surface in it.",
                ("geometry",),
            )
        cell, local = np.divmod(raw.face_sides[numbers, 0], raw.dimension + 1)
        return np.sort(np.take_along_axis(corners[cell], face_corners(raw.dimension)[local], axis=1), axis=1)

    def carried(shape: CellMap | None) -> CellMap | None:
        if shape is None:
            return None
        corner_orders = np.take_along_axis(np.argsort(cells, axis=1), np.argsort(corners, axis=1), axis=1)
        return shape.renumbered(cell_ranks, corner_orders)

    source_vertices = source_vertices[vertex_order]
    mesh = Mesh(
        raw.points[source_vertices],
        np.sort(corners[cell_order], axis=1),
        {name: unique_rows(renumbered(name, faces))[0] for name, faces in (boundaries or {}).items()},
        {name: np.unique(cell_ranks[members]) for name, members in (regions or {}).items()},
        curved and CurvedFaces(renumbered("curved", curved.vertices)),
        carried(curves),
        carried(true_shape),
    )
    return mesh, source_vertices, cell_order


def face_corners(dimension: int) -> Integers:
    """(d + 1, d) the local vertices of each local face."""
    return np.array(list(combinations(range(dimension + 1), dimension))[::-1])


def components(count: int, first: Integers, second: Integers) -> Integers:
    """Labels (count,) of the connected pieces of the graph with these edges."""
    graph = coo_matrix((np.ones(len(first), dtype=bool), (first, second)), shape=(count, count))
    return connected_components(graph, directed=False)[1].astype(np.int64)


def curve_order(points: Floats) -> Integers:
    """The points in the order of a Z-shaped space-filling curve."""
    dimension = points.shape[1]
    bits = 60 // dimension
    shifted = points - points.min(axis=0)
    grid = (shifted * ((2**bits - 1) / shifted.max())).astype(np.int64)
    values = np.arange(1024)
    spread = sum(((values >> bit) & 1) << (bit * dimension) for bit in range(10))
    keys = np.zeros(len(points), dtype=np.int64)
    for axis in range(dimension):
        for low in range(0, bits, 10):
            keys |= np.take(spread, (grid[:, axis] >> low) & 1023) << (low * dimension + axis)
    return np.argsort(keys, kind="stable")


def _ranks(order: Integers) -> Integers:
    ranks = np.empty_like(order)
    ranks[order] = np.arange(len(order))
    return ranks


def _fans(mesh: Mesh) -> tuple[Integers, Integers]:
    """Labels (c, d + 1) shared by the corners that meet across faces, and the vertex of each label."""
    count = mesh.dimension + 1
    cell, local = np.divmod(mesh.face_sides[mesh.face_sides[:, 1] >= 0], count)
    corners = cell[:, :, None] * count + face_corners(mesh.dimension)[local]
    labels = components(mesh.cells.size, corners[:, 0].ravel(), corners[:, 1].ravel())
    vertices = np.empty(labels.max() + 1, dtype=np.int64)
    vertices[labels] = mesh.cells.ravel()
    return labels.reshape(-1, count), vertices


def check_cells(mesh: Mesh) -> None:
    """Refuse cells that are flat, or that overlap their neighbours."""

    def refuse(fault: str, vertices: Integers) -> InputError:
        place = ", ".join(f"{value:.6g}" for value in mesh.points[vertices].mean(axis=0))
        return InputError(f"{fault} near ({place})", "Repair the mesh or its geometry there.", ("geometry",))

    if len(mesh.cells) == 0 or not np.isfinite(mesh.points[mesh.cells]).all():
        raise InputError(
            "the mesh has no cells, or coordinates that are not numbers", "Export it again.", ("geometry",)
        )
    flat = mesh.volumes <= FLAT * mesh.edge_lengths.max(axis=1) ** mesh.dimension
    if flat.any():
        raise refuse("the mesh has a flat cell", mesh.cells[flat.argmax()])
    uses = np.bincount(mesh.cell_faces.ravel())
    if uses.max() > 2:
        raise refuse("more than two cells share a face", mesh.faces[uses.argmax()])
    inner = np.flatnonzero(uses == 2)
    normals = mesh.hat_gradients.reshape(-1, mesh.dimension)[mesh.face_sides[inner]]
    folded = np.einsum("fj,fj->f", normals[:, 0], normals[:, 1]) > 0
    if folded.any():
        raise refuse("two cells overlap", mesh.faces[inner[folded.argmax()]])
