"""The divergence of velocities, for each unit of straight volume. On a curved cell that is `J div v`, a polynomial."""

import numpy as np

from ...arrays import Floats, Integers
from ...fem.curved import times_volume
from ...fem.polynomials import added, mode_count, modes_at_quadrature, projection, quadrature
from ...fem.space import Space, shape_slopes
from ...kernels.parallel import chunks
from ...mesh.shape import cofactors, map_gradients
from ...mesh.simplices import Mesh


def curved_cells(mesh: Mesh) -> Integers:
    return np.zeros(0, dtype=np.int64) if mesh.curves is None else mesh.curves.cells


def divergence_degree(space: Space, is_curved: bool) -> int:
    curves = space.mesh.curves
    return space.degree - 1 + ((space.mesh.dimension - 1) * (curves.degree - 1) if is_curved and curves else 0)


def shape_divergences(space: Space, degree: int) -> Floats:
    """(c, a, m, p) the modes, up to this degree, of the divergence of each shape function along each axis."""
    mesh, count = space.mesh, mode_count(space.mesh.dimension, degree)
    slopes = shape_slopes(mesh.dimension, space.degree)
    table = np.einsum("arp,cri->caip", slopes[..., :count], mesh.inverse_jacobians)
    exactness, cells = divergence_degree(space, is_curved=True) + degree, curved_cells(mesh)
    at_points = slopes @ modes_at_quadrature(mesh.dimension, space.degree - 1, exactness).T
    for part in chunks(len(cells), at_points.size):
        pulled = np.einsum(
            "cqij,crj->cqri", _cofactors(mesh, cells[part], exactness), mesh.inverse_jacobians[cells[part]]
        )
        values = np.einsum("arq,cqri->caiq", at_points, pulled, optimize=True)
        table[cells[part]] = values @ projection(mesh.dimension, degree, exactness)
    return table


def excess_divergence(space: Space, values: Floats, wanted: Floats, cells: Integers, is_curved: bool) -> Floats:
    """(k, p) the modes of `div v - wanted` on these cells, for a velocity (n, m) and polynomials (c, p)."""
    mesh, gradients = space.mesh, space.gradients(values, cells)
    if not is_curved:
        return added(np.einsum("ciip->cp", gradients), -wanted[cells])
    degree = divergence_degree(space, is_curved)
    at_points = gradients @ modes_at_quadrature(mesh.dimension, space.degree - 1, 2 * degree).T
    divergence = np.einsum("cijq,cqij->cq", at_points, _cofactors(mesh, cells, 2 * degree))
    supplied = times_volume(mesh, wanted[cells, None], cells)[:, 0]
    return added(divergence @ projection(mesh.dimension, degree, 2 * degree), -supplied)


def _cofactors(mesh: Mesh, cells: Integers, exactness: int) -> Floats:
    """(k, q, d, d) at the points of a rule."""
    return cofactors(map_gradients(mesh, mesh.curves, cells, quadrature(mesh.dimension, exactness)[0]))
