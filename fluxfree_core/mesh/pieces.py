"""Finds the separate pieces of a mesh, and the places where its boundary meets its cells without being joined."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from ..arrays import Floats, Integers
from ..errors import InputError, Key, show_point
from .bisection import refine_cells
from .build import components
from .rows import unique_rows
from .simplices import Mesh

NEAR = 1e-4  # of the extent: pieces that are nearer than this were meant to touch
MOST_HALVINGS = 8  # of curved cells, until their chords tell whether they touch
MOST_DOUBTFUL = 50_000  # such cells
CHUNK = 5_000


def piece_notes(mesh: Mesh, key: Key = ("geometry",)) -> list[str]:
    """A note if the mesh has several pieces. Those that overlap, or touch at more than a point, are refused."""
    pieces = piece_numbers(mesh)
    if not pieces.any():
        return []
    cure = "Nothing would pass between them. Join them so that they share their nodes, or move them apart."
    places, tolerance = _twins(mesh, pieces), NEAR * mesh.extent
    places, depths = (places, np.zeros(len(places))) if _is_spread(mesh, places) else _contacts(mesh)
    if len(places) and depths.max() > tolerance:
        cure = "Cut one out of the other, and join them so that they share their nodes."
        raise InputError(f"two pieces of the part overlap at {show_point(places[depths.argmax()])}", cure, key)
    if _is_spread(mesh, places):
        gap = -depths.max()
        how = f"are only {gap:.2g} apart" if gap > 1e-8 * tolerance else "touch"
        fault = f"two pieces of the part {how} at {show_point(places[depths.argmax()])}, but share no nodes there"
        raise InputError(fault, cure, key)
    centres = [mesh.points[mesh.cells[pieces == piece]].mean(axis=(0, 1)) for piece in range(min(pieces.max() + 1, 4))]
    listed = ", ".join(map(show_point, centres)) + " and more" * bool(pieces.max() > 3)
    touching = f", even where they touch at {show_point(places[0])}" if len(places) else ""
    return [
        f"The part is in {pieces.max() + 1:,} separate pieces, round {listed}. Nothing passes between them{touching}."
    ]


def piece_numbers(mesh: Mesh) -> Integers:
    """(c,) the piece of each cell."""
    return components(len(mesh.cells), *mesh.face_cells[mesh.face_cells[:, 1] >= 0].T)


def covered_faces(mesh: Mesh) -> Integers:
    """The boundary faces that have a cell just outside their centre: lips of cracks, hanging nodes, overlaps."""
    faces = mesh.boundary_faces
    areas, normals = mesh.face_geometry(faces)
    steps = 1e-4 * areas[:, None] ** (1 / (mesh.dimension - 1)) * normals
    points = mesh.points[mesh.faces[faces]].mean(axis=1) + steps
    cells = np.unique(mesh.face_cells[faces, 0])
    rows, own = _near_pairs(points[:, None], mesh.points[mesh.cells[cells]], 0)
    return np.unique(faces[rows[_heights(mesh, cells[own], points[rows]).min(axis=1) >= 0]])


def _is_spread(mesh: Mesh, places: Floats) -> bool:
    """Whether they are more than one point of contact."""
    return len(places) > 0 and np.ptp(places, axis=0).max() > 100 * NEAR * mesh.extent


def _twins(mesh: Mesh, pieces: Integers) -> Floats:
    """Vertices (n, d) that two pieces both have. This is quick even where every cell is a piece."""
    owners = np.empty(len(mesh.points), dtype=np.int64)
    owners[mesh.cells] = pieces[:, None]
    order = np.lexsort(mesh.points.T)
    same = (np.diff(mesh.points[order], axis=0) == 0).all(axis=1) & (np.diff(owners[order]) != 0)
    return mesh.points[order[1:][same]]


def _contacts(mesh: Mesh) -> tuple[Floats, Floats]:
    """Points (n, d) where an outer edge is in or near a cell of another piece, and how deep in it (n,) they are."""
    tolerance = NEAR * mesh.extent
    mesh = replace(mesh, boundaries={}, regions={}, curves=mesh.true_shape or mesh.curves, true_shape=None)
    for remaining in range(MOST_HALVINGS * (mesh.dimension - 1), -1, -1):
        bulges = np.zeros(len(mesh.cells))
        if mesh.curves is not None:
            bulges[mesh.curves.cells] = 1.5 * np.linalg.norm(mesh.curves.offsets, axis=2).max(axis=1)
        pairs, places, depths = _meetings(mesh, tolerance + 2 * bulges.max())
        doubts = bulges[pairs].sum(axis=1)
        doubtful = (doubts > tolerance) & (np.abs(depths + tolerance) < doubts)
        marked = np.isin(np.arange(len(mesh.cells)), pairs[doubtful]) & (bulges > tolerance / 2)
        if not remaining or not 0 < marked.sum() < MOST_DOUBTFUL or (depths - doubts > tolerance).any():
            break
        mesh = refine_cells(mesh, marked)[0]
    met = depths >= -tolerance
    return places[met], np.where(np.abs(depths) <= doubts, 0, depths)[met]


def _meetings(mesh: Mesh, reach: float) -> tuple[Integers, Floats, Floats]:
    """Pairs (n, 2) of a cell with an outer edge and a cell of another piece that the edge comes within reach of.

    Also points of the edge (n, d), and their depth (n,) in the second cell. The points are the edge's ends, and its
    middle between where it enters and leaves: two pieces may cross with no vertex inside one another.
    """
    pieces, faces = piece_numbers(mesh), mesh.boundary_faces
    local = list(combinations(range(mesh.dimension), 2))
    edges, places = unique_rows(mesh.faces[faces][:, local].reshape(-1, 2))
    owners = np.empty(len(edges), dtype=np.int64)
    owners[places] = mesh.face_cells[faces, 0].repeat(len(local))
    found = []
    for bit in range(int(pieces.max()).bit_length()):  # any two pieces differ in one bit of their numbers
        for value in (0, 1):
            own, cells = np.flatnonzero(pieces[owners] >> bit & 1 == value), np.flatnonzero(pieces >> bit & 1 != value)
            rows, others = _near_pairs(mesh.points[edges[own]], mesh.points[mesh.cells[cells]], reach)
            found.append(np.column_stack([own[rows], cells[others]]))
    rows, cells = np.concatenate(found).T
    starts, ends = mesh.points[edges[rows]].swapaxes(0, 1)
    first, last = _heights(mesh, cells, starts), _heights(mesh, cells, ends)
    with np.errstate(all="ignore"):
        crossings = (first / (first - last)).clip(0, 1)
    enters, leaves = np.where(last > first, crossings, 0).max(axis=1), np.where(last < first, crossings, 1).min(axis=1)
    points = np.concatenate([starts, ends, starts + (enters + leaves)[:, None] / 2 * (ends - starts)])
    pairs = np.tile(np.column_stack([owners[rows], cells]), (3, 1))
    depths = _depths(mesh, pairs[:, 1], points)
    return pairs[depths >= -reach], points[depths >= -reach], depths[depths >= -reach]


def _heights(mesh: Mesh, cells: Integers, points: Floats) -> Floats:
    """(n, d + 1) how far each point is inside the plane of each face of its cell."""
    gradients = mesh.hat_gradients[cells]
    offsets = points[:, None] - mesh.points[np.roll(mesh.cells[cells], 1, axis=1)]
    return np.einsum("naj,naj->na", offsets, gradients) / np.linalg.norm(gradients, axis=2)


def _depths(mesh: Mesh, cells: Integers, points: Floats) -> Floats:
    """(n,) outside its cell, about minus the point's distance. Inside, its distance from the nearest face."""
    heights, corners = _heights(mesh, cells, points), mesh.points[mesh.cells[cells]]
    in_box = np.minimum(points - corners.min(axis=1), corners.max(axis=1) - points).min(axis=1)
    return np.minimum(heights.min(axis=1), in_box)


def _near_pairs(first: Floats, second: Floats, reach: float) -> tuple[Integers, Integers]:
    """The pairs of simplices (n, k, d) from two lists whose boxes are within reach of each other."""
    from scipy.spatial import KDTree

    boxes = [(simplices.min(axis=1) - reach, simplices.max(axis=1)) for simplices in (first, second)]
    found = [np.empty((0, 2), dtype=np.int64)]
    for asking in (0, 1):  # the larger of two finds the smaller
        (low, high), (other_low, other_high) = boxes[asking], boxes[1 - asking]
        sizes, other_sizes = (high - low).max(axis=1), (other_high - other_low).max(axis=1)
        if not len(sizes) or not len(other_sizes):
            break
        tree = KDTree((other_low + other_high) / 2)
        overlapping = ((low <= other_high.max(axis=0)) & (high >= other_low.min(axis=0))).all(axis=1)
        candidates = np.flatnonzero(overlapping & (sizes >= other_sizes.min()))
        for rows in np.array_split(candidates, len(candidates) // CHUNK + 1):
            radii = (sizes[rows] + np.minimum(sizes[rows], other_sizes.max())) / 2
            lists = tree.query_ball_point((low + high)[rows] / 2, radii * (1 + 1e-9), p=np.inf)
            own, others = (
                rows.repeat([len(each) for each in lists]),
                np.concatenate([rows[:0], *lists]).astype(np.int64),
            )
            meet = ((low[own] <= other_high[others]) & (high[own] >= other_low[others])).all(axis=1)
            meet &= other_sizes[others] <= sizes[own]
            found.append(np.column_stack([own[meet], others[meet]])[:, :: 1 - 2 * asking])
    pairs = np.concatenate(found)
    return pairs[:, 0], pairs[:, 1]
