"""Fields with a given divergence, on a simplex that is split at its barycentre.

Every piecewise polynomial of zero mean is the divergence of a continuous field of one degree more that is zero on the
simplex's boundary (Guzmán and Neilan). Here it is the field with the least gradient on the regular simplex.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from ..arrays import Floats
from ..fem.polynomials import modes, projection, quadrature
from ..fem.space import shape_modes, shape_slopes
from ..mesh.lagrange import lattice
from .lifting import pieces


@dataclass(frozen=True, eq=False)
class DivergenceInverse:
    """From the modes (pieces * p) of a divergence to those of the field, in reference axes. A mean is ignored."""

    values: Floats  # (pieces * p, s, pieces, p of one degree more)
    slopes: Floats  # (pieces * p, s, r, pieces, p) of component `s` along axis `r`


@cache
def divergence_inverse(dimension: int, degree: int) -> DivergenceInverse:
    corners = pieces(dimension)
    nodes = np.rint(lattice(dimension, degree + 1) @ corners * (degree + 1) * (dimension + 1))
    distinct, numbers = np.unique(nodes.reshape(-1, dimension + 1), axis=0, return_inverse=True)
    inside = np.flatnonzero(distinct.min(axis=1) > 0)
    picks = (numbers.reshape(nodes.shape[:2]) == inside[:, None, None]).astype(float)  # (n, pieces, a)
    to_cell_axes = np.linalg.inv((corners[:, 1:, 1:] - corners[:, :1, 1:]).transpose(0, 2, 1))
    shapes = picks @ shape_modes(dimension, degree + 1)
    slopes = np.einsum("nba,atp,btr->nrbp", picks, shape_slopes(dimension, degree + 1), to_cell_axes, optimize=True)

    metric = (np.eye(dimension) + 1) / 2  # of the edges of the regular simplex
    flat = slopes.reshape(len(inside), dimension, -1)
    laplacian = flat.reshape(len(inside), -1) @ (np.linalg.inv(metric) @ flat).reshape(len(inside), -1).T
    divergence = flat.reshape(len(inside) * dimension, -1)
    responses = cho_solve(cho_factor(np.kron(laplacian, metric)), divergence)
    constant = np.zeros(slopes.shape[2:])
    constant[:, 0] = 1
    schur = divergence.T @ responses + np.outer(constant, constant)  # no such field has a mean divergence
    fields = np.linalg.solve(schur, responses.T).reshape(len(schur), len(inside), dimension).transpose(0, 2, 1)
    return DivergenceInverse(np.tensordot(fields, shapes, 1), np.tensordot(fields, slopes, 1))


@cache
def on_pieces(dimension: int, degree: int, piece_degree: int) -> Floats:
    """(p, pieces, p of a piece) each mode of a cell as modes on its pieces."""
    points, _ = quadrature(dimension, 2 * piece_degree)
    values = modes(points @ pieces(dimension), degree)
    return np.einsum("aqp,qo->pao", values, projection(dimension, piece_degree, 2 * piece_degree))
