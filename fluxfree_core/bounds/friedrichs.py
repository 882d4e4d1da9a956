"""A proven constant `C` in Friedrichs' inequality `integral of weight v^2 <= C^2 a(v, v)`, for a scalar form.

It turns a bound on the error of a temperature in energy into one on the temperature itself. On a simplex `K`,

    mean of v on face F - mean of v on K = mean of (x - corner opposite F) . grad v / d,

so the energy of `v` is at least that of its cell means in a network of conductances. The network's matrix `L` is
an M-matrix, so any positive vector `w` bounds its least eigenvalue from below by `min (L w) / (mass w)` (Barta).
What `v` differs from its means is bounded on each cell by Poincare's inequality.
"""

import numpy as np
from scipy.sparse import coo_matrix, csr_matrix

from ..arrays import Floats
from ..fem.distortion import distortion, to_bernstein
from ..fem.form import Form
from ..fem.polynomials import degree_of
from ..fem.solvers import factorise

INVERSE_ITERATIONS = 3


def friedrichs_constant(form: Form, weights: Floats) -> float:
    """For `weights` (c,), and all `v` that are zero where the form is held. Infinite if none could be proven."""
    mesh, bent = form.mesh, distortion(form.mesh)
    # On the straight cells, the true integrals are at least and at most those with these coefficients.
    conductivities = form.stiffness[form.materials, 0, 0] * bent.least_volume / bent.stretch**2
    weights = weights * bent.most_volume
    within_cells = (weights * (mesh.edge_lengths.max(axis=1) / np.pi) ** 2 / conductivities).max()

    # A little mass everywhere keeps the iterate positive on a piece that has no weight.
    network, masses = _network(form, conductivities), (weights + 1e-6 * weights.max()) * mesh.volumes
    solve = factorise(network)
    shape: Floats = np.ones(len(masses))
    for _ in range(INVERSE_ITERATIONS):
        shape = shape / np.abs(shape).max()
        shape = solve(masses * (shape + 0.01))
    # On tiny cells `L w` is lost in round-off, so they get a load that stands out from it.
    rounding = 1e-14 * (abs(network) @ np.abs(shape))
    shape += solve(4 * rounding)
    least = ((network @ shape - 1e-14 * (abs(network) @ np.abs(shape))) / (masses * shape)).min()
    return float(np.sqrt(1 / least + within_cells)) if least > 0 and shape.min() > 0 else np.inf


def _network(form: Form, conductivities: Floats) -> csr_matrix:
    """(c, c) `a(v, v)` is at least this form of the cells' means."""
    mesh, count = form.mesh, len(form.mesh.cells)
    resistances = _resistances(form, conductivities).ravel()
    outer, pairs = mesh.face_sides[mesh.boundary_faces, 0], mesh.face_sides[mesh.face_sides[:, 1] >= 0]
    films, between = np.zeros(len(outer)), 1 / resistances[pairs].sum(axis=1)
    if (weight := form.surface_weight()) is not None:
        least = (weight @ to_bernstein(mesh.dimension - 1, degree_of(mesh.dimension - 1, weight))).min(axis=1)
        left = 0.0 if form.transfer_left is None else 10 * form.transfer_left
        films = (least - left).clip(min=0) * form.boundary_areas
    if form.joints is not None:
        sides, film = outer[form.joints], films[form.joints[:, 0]]
        pairs, between = np.vstack([pairs, sides]), np.append(between, film / (1 + film * resistances[sides].sum(1)))
        films[form.joints] = 0
    to_ground = np.where(form.held[:, 0, 0] != 0, 1 / resistances[outer], films / (1 + films * resistances[outer]))

    diagonal = np.bincount(outer // (mesh.dimension + 1), to_ground, count).astype(float)
    if form.reaction is not None:
        diagonal += form.reaction * distortion(mesh).least_volume * mesh.volumes
    first, second = (pairs // (mesh.dimension + 1)).T
    rows = np.concatenate([np.arange(count), first, second, first, second])
    columns = np.concatenate([np.arange(count), first, second, second, first])
    values = np.concatenate([diagonal, between, between, -between, -between])
    return coo_matrix((values, (rows, columns)), shape=(count, count)).tocsr()


def _resistances(form: Form, conductivities: Floats) -> Floats:
    """(c, d + 1) `R` with: the sum over a cell's faces of `(face mean - cell mean)^2 / R` is at most its energy."""
    mesh, dimension = form.mesh, form.mesh.dimension
    corners = mesh.points[mesh.cells] - mesh.points[mesh.cells[:, :1]]
    arms = corners.mean(axis=1, keepdims=True) - corners
    spread = (arms**2).sum(axis=(1, 2)) / ((dimension + 1) * (dimension + 2))
    gram = arms @ arms.transpose(0, 2, 1) + spread[:, None, None]  # the means of (x - corner a) . (x - corner b)
    squares = np.einsum("caa->ca", gram)
    overlap = np.linalg.eigvalsh(gram / np.sqrt(squares[:, :, None] * squares[:, None]))[:, -1:]
    return overlap * squares / (dimension**2 * conductivities * mesh.volumes)[:, None]
