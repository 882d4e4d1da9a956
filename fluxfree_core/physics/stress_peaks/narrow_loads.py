"""The stress that a narrow pressure or temperature can cause between the nodes.

Such a load has little energy, so the bound on a cell's error says little of its height. Its own expression does.
"""

from itertools import combinations

import numpy as np

from ...arrays import Floats, Integers
from ...fem.polynomials import degree_of, modes
from ...mesh.lagrange import face_nodes, lattice, shape_functions
from ...problem.statement import Field, Load
from ..linear.discrete import Discrete
from ..peaks import Enclosed
from ..pieces import HIGHEST_RESOLVED
from ..places import cells_of, faces_of
from ..simplices import Simplices
from ..supports import boundary_places

GAIN = 2.0  # the stress under a narrow load, over its height
OVERLOOKED = 1e-3  # of a field's largest value: a piece whose range shows no more than this beyond its samples is done
HALVINGS = 20  # of a simplex's size, at most
MOST_PIECES = 20_000
INSET = 1e-9  # samples keep off the sides, where a load may have a pole or a jump


def hidden_stresses(discrete: Discrete, uncarried: Floats, degree: int) -> Floats:
    """(c,) about the most that the loads add to the stress at nodes of this degree, which leave `uncarried` (c, a)."""
    form, mesh = discrete.form, discrete.form.mesh
    thermal = np.array([np.abs(law.stress[..., -1]).max() for law in discrete.laws])[form.materials]
    hidden, on_faces = np.zeros(len(mesh.cells)), np.zeros(len(mesh.boundary_faces))
    for load in discrete.problem.loads:
        if load.kind in ("pressure", "traction"):
            faces = faces_of(load.place, mesh)
            on_faces[boundary_places(mesh, faces)] += _all_misses(load, Simplices.of_faces(mesh, faces), degree)
        elif load.kind == "temperature" and load.heat is None:
            cells = cells_of(load.place, mesh)
            hidden[cells] += thermal[cells] * _all_misses(load, Simplices.of_cells(mesh, cells), degree)
    # A node may lie on the load's peak, and the computed stress there still be far from carrying it.
    cells = mesh.face_cells[mesh.boundary_faces, 0]
    np.add.at(hidden, cells, on_faces + (on_faces > 0) * uncarried[cells].max(axis=1))
    return GAIN * hidden


def uncarried_tractions(discrete: Discrete, stresses: Floats, cell_nodes: Integers, degree: int) -> Floats:
    """(n,) `|traction - stress n|` on free faces, for stresses (n, 3, 3) at the cells' nodes (c, a) of this degree."""
    form, traction, found = discrete.form, discrete.loading.traction, np.zeros(len(stresses))
    mesh, dimension = form.mesh, form.mesh.dimension
    held = form.supported_faces() if form.springs is None else np.union1d(form.supported_faces(), form.springs.faces)
    if traction is None or not len(places := np.setdiff1d(np.arange(len(traction)), held)):
        return found
    faces, points = mesh.boundary_faces[places], lattice(dimension - 1, degree)
    cells, local = np.divmod(mesh.face_sides[faces, 0], dimension + 1)
    nodes = cell_nodes[cells[:, None], face_nodes(dimension, degree)[local]]
    areas = Simplices.of_faces(mesh, faces).pull_back(np.ones((len(faces), 1, len(points))), points, "normal")
    given = traction[places] @ modes(points, degree_of(dimension - 1, traction)).T / discrete.problem.thickness
    carried = np.einsum("fqij,fjq->fiq", stresses[nodes][..., :dimension, :dimension], areas)
    gaps, sizes = np.linalg.norm(given - carried, axis=1), np.linalg.norm(areas, axis=1)
    np.maximum.at(found, nodes, np.divide(gaps, sizes, out=np.zeros_like(gaps), where=sizes > 1e-6 * sizes.max()))
    return found


def _all_misses(load: Load, simplices: Simplices, degree: int) -> Floats:
    """(n,) 0 where the load is a polynomial of this degree."""
    misses = np.zeros(len(simplices))
    for field in load.values:
        if len(rough := np.flatnonzero(field.degree_on(simplices.hulls()) > degree)):
            misses[rough] += _misses(field, simplices[rough], degree)
    return misses


def _misses(field: Field, simplices: Simplices, degree: int) -> Floats:
    """(n,) how far a field is from its interpolant. Pieces are bisected until their samples show its range."""
    count, size = simplices.corners.shape[:2]
    nodes, points = ((1 - INSET) * lattice(size - 1, own) + INSET / size for own in (degree, degree + 3))
    at_nodes, misses, largest = field(simplices.positions(nodes)), np.zeros(count), 0.0
    owners = np.arange(count)
    spans: Floats = np.tile(np.eye(size), (count, 1, 1))
    for left in reversed(range(HALVINGS * (size - 1))):
        pieces, inside = simplices[owners], points @ spans
        values = field(pieces.positions(inside))
        fitted = np.einsum("nqa,na->nq", shape_functions(inside, degree), at_nodes[owners])
        np.maximum.at(misses, owners, np.abs(values - fitted).max(axis=1))
        if not isinstance(field, Enclosed):
            break
        hulls, largest = pieces.hulls(spans), max(largest, np.abs(values).max())
        low, high = field.range_on(hulls)
        unseen = high - low - np.ptp(values, axis=1)
        is_open = (unseen > OVERLOOKED * largest) & (field.degree_on(hulls) > HIGHEST_RESOLVED[size - 1])
        if not left or not 0 < is_open.sum() <= MOST_PIECES:
            np.maximum.at(misses, owners, np.where(is_open & np.isfinite(unseen), unseen, 0))
            break
        owners, spans = np.tile(owners[is_open], 2), _halves(spans[is_open], pieces.corners[is_open])
    return misses


def _halves(spans: Floats, corners: Floats) -> Floats:
    """(2 n, k, k) the barycentric corners of pieces (n, k, k) of simplices (n, k, d), cut at their longest edges."""
    edges, rows = np.array(list(combinations(range(spans.shape[1]), 2))), np.arange(len(spans))
    lengths = np.linalg.norm((spans[:, edges[:, 0]] - spans[:, edges[:, 1]]) @ corners, axis=2)
    first, second = edges[lengths.argmax(axis=1)].T
    halves = np.stack([spans, spans])
    halves[0, rows, first] = halves[1, rows, second] = (spans[rows, first] + spans[rows, second]) / 2
    return np.concatenate(halves)
