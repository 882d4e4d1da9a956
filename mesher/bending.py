"""The curves of a mesh file, from the nodes inside its edges."""

from itertools import combinations

import numpy as np

from fluxfree_core.arrays import Flags, Floats, Integers
from fluxfree_core.errors import show_point
from fluxfree_core.mesh.blending import Bends, bent_cells, cell_map, proven_map
from fluxfree_core.mesh.cell_map import CellMap
from fluxfree_core.mesh.rows import find_rows
from fluxfree_core.mesh.simplices import Mesh
from fluxfree_core.mesh.untangling import untangle
from fluxfree_core.mesh.validity import jacobian_ratios

# Limits on min J / max J in a cell.
POOR = 0.1  # below this the edges inside the part are bent, to even it out
LEAST = 0.02  # and below this, if that did not help, the shape itself gives way
LEAST_AUDITED = 5e-3  # for both in a result, which is changed only where it must be


def rounding_of(points: Floats) -> float:
    """How far the digits of a file may have moved a node from the line between two others."""
    values = np.unique(np.abs(points[:: len(points) // 5000 + 1]))
    values = values[values > 1e-9 * values.max()]
    magnitudes = 10 ** np.floor(np.log10(values))

    def written_with(digits: int) -> bool:
        scaled = values / magnitudes * 10 ** (digits - 1)
        return bool(np.abs(scaled - scaled.round()).max(initial=0) < 1e-3)

    largest = float(np.abs(points).max())
    if written_with(7):  # six digits, or as many as fit in eight columns
        decimals = next((n for n in (4, 5) if np.abs(values * 10**n - (values * 10**n).round()).max() < 1e-3), None)
        return max(2e-5 * largest, 2 * 10.0**-decimals if decimals and largest < 10 else 0)
    single = written_with(10) or (values == values.astype(np.float32)).all()
    return (5e-7 if single else 1e-10) * largest


def file_curves(mesh: Mesh, bulges: Floats, rounding: float) -> tuple[CellMap | None, list[str]]:
    """The proven map of the shape that `bulges` (c, edges, d) give to the cells, and notes on what was mended."""
    edges, offsets, tolerances = _edge_offsets(mesh, bulges, rounding)
    chords = np.subtract(*mesh.points[edges].swapaxes(0, 1))
    across = offsets - chords * ((offsets * chords).sum(axis=1) / (chords**2).sum(axis=1))[:, None]
    offsets[np.linalg.norm(across, axis=1) <= tolerances] = 0  # where a node lies on a straight edge changes no shape
    if not offsets[_shaping_edges(mesh)].any():
        return None, []
    curves, poor, lost = _mended(mesh, _bends(edges, offsets), POOR, LEAST)
    notes = []
    if len(poor):
        notes.append(
            f"{len(poor):,} curved cell(s), as at {_place(mesh, poor[0])}, are folded or nearly so. "
            "The edges inside the part are bent to ease them."
        )
    if lost.any():
        notes.append(
            f"To make every cell valid, edges near {_place(mesh, curves.cells[lost.argmax()])} are drawn up to "
            f"{lost.max():.2g} towards their chords. The bounds are for that shape; a finer mesh there would keep it."
        )
    return curves, notes


def result_curves(
    mesh: Mesh, bulges: Floats, values: Floats, rounding: float
) -> tuple[CellMap | None, Floats, list[str]]:
    """As `file_curves`, for a result with `values` (c, a, m) at the corners and the middles, which are returned too.

    The result depends on the whole map, so only rounding is taken out. Where a folded cell makes a node move, its
    value changes along the mean slope round it, which keeps a linear function what it is.
    """
    edges, offsets, _ = _edge_offsets(mesh, bulges, rounding)
    if not offsets.any():
        return None, values, []
    curves, poor, _ = _mended(mesh, _bends(edges, offsets), LEAST_AUDITED, LEAST_AUDITED)
    if not len(poor):
        return curves, values, []
    corners, cell_edges = mesh.dimension + 1, mesh.entities(2)[1]
    moves = -offsets
    moves[cell_edges[curves.cells]] = curves.offsets[:, corners:] - offsets[cell_edges[curves.cells]]
    slopes = np.zeros((len(edges), mesh.dimension, values.shape[2]))
    np.add.at(
        slopes, cell_edges, np.einsum("c,caj,cam->cjm", mesh.volumes, mesh.hat_gradients, values[:, :corners])[:, None]
    )
    slopes /= np.bincount(cell_edges.ravel(), mesh.volumes.repeat(cell_edges.shape[1]))[:, None, None]
    moved = np.hstack([values[:, :corners], values[:, corners:] + np.einsum("ej,ejm->em", moves, slopes)[cell_edges]])
    note = (
        f"{len(poor):,} cell(s) of the result, as at {_place(mesh, poor[0])}, are folded or nearly so, and have no "
        f"error that can be bounded. Mid-side nodes there are moved by up to {np.abs(moves).max():.2g}, and their "
        "values with them. The bounds are for that function."
    )
    return curves, moved, [note]


def _mended(mesh: Mesh, given: Bends, wanted: float, least: float) -> tuple[CellMap, Integers, Floats]:
    """A proven map; the cells whose ratio was less than `wanted`; and how far each of the map's was drawn back."""
    bends = [given]
    cells = bent_cells(mesh, bends)
    if len(poor := cells[~(jacobian_ratios(mesh, cell_map(mesh, cells, bends, 2), sharpness=0.4) >= wanted)]):
        is_free = np.append(np.zeros(len(mesh.points), dtype=bool), ~_shaping_edges(mesh))  # no vertex moves
        bends.append(untangle(mesh, [bends], poor, np.eye(mesh.dimension) * is_free[:, None, None])[1])
    curves, lost = proven_map(mesh, bent_cells(mesh, bends), bends, 2, least)
    return curves, poor, lost


def _edge_offsets(mesh: Mesh, bulges: Floats, rounding: float) -> tuple[Integers, Floats, Floats]:
    """Every edge (e, 2), its bulge (e, d) without rounding, and the size (e,) of that rounding."""
    edges, cell_edges = mesh.entities(2)
    offsets, lengths = np.zeros((len(edges), mesh.dimension)), np.empty(len(edges))
    bent = bulges.any(axis=2)  # a linear element follows a quadratic neighbour
    offsets[cell_edges[bent]], lengths[cell_edges] = bulges[bent], mesh.edge_lengths
    tolerances = np.minimum(rounding, 0.01 * lengths)
    # On a flat face only what lies in its plane is meant, and on a straight edge between two only what lies along it.
    faces = mesh.boundary_faces
    rims, normals = _edges_of_faces(mesh, faces), mesh.face_geometry(faces)[1]
    flat = (np.abs(np.einsum("fej,fj->fe", offsets[rims], normals)) <= tolerances[rims]).all(axis=1)
    touched, places = np.unique(rims[flat], return_inverse=True)
    planes = np.zeros((len(touched), mesh.dimension, mesh.dimension))
    np.add.at(planes, places.reshape(-1, rims.shape[1]), (normals[:, :, None] * normals[:, None])[flat, None])
    offsets[touched] -= (np.linalg.pinv(planes, 1e-4, hermitian=True) @ planes @ offsets[touched, :, None])[..., 0]
    offsets[np.linalg.norm(offsets, axis=1) <= tolerances] = 0
    return edges, offsets, tolerances


def _edges_of_faces(mesh: Mesh, faces: Integers) -> Integers:
    pairs = list(combinations(range(mesh.dimension), 2))
    return find_rows(mesh.entities(2)[0], mesh.faces[faces][:, pairs].reshape(-1, 2)).reshape(-1, len(pairs))


def _shaping_edges(mesh: Mesh) -> Flags:
    """(e,) the edges on the boundary and between regions."""
    shaping = mesh.face_sides[:, 1] < 0
    for cells in mesh.regions.values():
        inside = np.isin(mesh.face_cells, cells)
        shaping |= inside[:, 0] != inside[:, 1]
    return np.isin(np.arange(len(mesh.entities(2)[0])), _edges_of_faces(mesh, np.flatnonzero(shaping)))


def _bends(edges: Integers, offsets: Floats) -> Bends:
    bent = offsets.any(axis=1)
    return Bends(edges[bent], 2, 4 * offsets[bent, None])  # an edge's bubble is a quarter in its middle


def _place(mesh: Mesh, cell: int) -> str:
    return show_point(mesh.points[mesh.cells[cell]].mean(axis=0))
