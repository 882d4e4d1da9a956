"""Fields with a given divergence, on a simplex that is split at its barycentre.

Every piecewise polynomial of zero mean is the divergence of a continuous field of one degree more that is zero on the
simplex's boundary (Guzmán and Neilan). Here it is the field with the least gradient on the regular simplex.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from ..arrays import Floats, Integers
from ..fem.polynomials import modes, projection, quadrature
from ..fem.products import along_last
from ..fem.space import shape_modes, shape_slopes
from ..mesh.lagrange import lattice
from .lifting import pieces


@dataclass(frozen=True, eq=False)
class DivergenceInverse:
    """From the modes (pieces * p) of a divergence to the field, in reference axes. A mean is ignored."""

    at_nodes: Floats  # (pieces * p, s, n) component `s` at the nodes inside the simplex
    nodes: Integers  # (pieces, a) those of each piece
    shapes: Floats  # (pieces, a, p of one degree more) the modes of their shape functions
    slopes: Floats  # (r, pieces, a, p) and of the derivatives along each axis

    def fields(self, divergences: Floats) -> Floats:
        """(..., s, pieces, a) at the nodes of each piece."""
        return np.take(along_last(divergences, self.at_nodes), self.nodes, axis=-1)

    def gradients(self, divergences: Floats) -> Floats:
        """(..., s, r, pieces, p) the modes of the slope of component `s` along axis `r`."""
        return np.einsum("...sba,rbap->...srbp", self.fields(divergences), self.slopes, optimize=True)


@cache
def divergence_inverse(dimension: int, degree: int) -> DivergenceInverse:
    corners, points = pieces(dimension), lattice(dimension, degree + 1)
    inside = np.array([np.flatnonzero(towards_centre > 0) for towards_centre in points.T])  # (pieces, a)
    places = np.rint(points[inside] @ corners * (degree + 1) * (dimension + 1))
    nodes = np.unique(places.reshape(-1, dimension + 1), axis=0, return_inverse=True)[1].reshape(inside.shape)
    to_cell_axes = np.linalg.inv((corners[:, 1:, 1:] - corners[:, :1, 1:]).transpose(0, 2, 1))
    slopes = np.einsum("batp,btr->rbap", shape_slopes(dimension, degree + 1)[inside], to_cell_axes)

    count = nodes.max() + 1
    joined = np.zeros((dimension, count, dimension + 1, slopes.shape[-1]))
    joined[:, nodes, np.arange(dimension + 1)[:, None]] = slopes
    divergence = joined.reshape(dimension, count, -1)  # of each component at each node
    # In the metric of the regular simplex, which weighs the components and, by its inverse, the slopes.
    raised = np.tensordot(np.linalg.inv((np.eye(dimension) + 1) / 2), divergence, 1)
    laplacian = cho_factor((divergence @ raised.swapaxes(1, 2)).sum(axis=0))
    responses = np.concatenate([cho_solve(laplacian, own) for own in raised])
    constant = np.zeros(joined.shape[2:])
    constant[:, 0] = 1
    # No such field has a mean divergence.
    schur = divergence.reshape(responses.shape).T @ responses + np.outer(constant, constant)
    at_nodes = np.ascontiguousarray(cho_solve(cho_factor(schur), responses.T)).reshape(-1, dimension, count)
    return DivergenceInverse(at_nodes, nodes, shape_modes(dimension, degree + 1)[inside], slopes)


@cache
def on_pieces(dimension: int, degree: int, piece_degree: int) -> Floats:
    """(p, pieces, p of a piece) each mode of a cell as modes on its pieces."""
    points, _ = quadrature(dimension, 2 * piece_degree)
    values = modes(points @ pieces(dimension), degree)
    return np.einsum("aqp,qo->pao", values, projection(dimension, piece_degree, 2 * piece_degree))
