"""Makes the stress on a curved cell symmetric, without changing any force.

`P` balances the loads on the straight cell, so `P G^T / J` balances them on the true one. Let `a` be the axial
vector of `P G^T`, and `w` a continuous field with `div w = a` that is zero on the cell's faces. With `M = G w / J`,
the curl of `M^T - trace(M) I / 2` has no divergence, no traction, and the opposite skew part.

Derivatives are along the edges from a cell's first vertex, so that `D` stands for `G`. Points are on the last axis.
"""

from functools import cache, lru_cache

import numpy as np

from .basics import Array, require
from .polynomials import basis, degree_of, lattice, pieces, quadrature, raised, slopes

HIGHEST_SKEW_DEGREE = {2: 18, 3: 10}
PLANES = {2: [(0, 1)], 3: [(1, 2), (2, 0), (0, 1)]}


def along_edges(d: int, values: Array) -> Array:
    """(..., nodes of a degree less, any, r) the derivatives of polynomials (..., a, any)."""
    degree = degree_of(d, values.shape[-2])
    table = slopes(d, degree, max(degree - 1, 0))
    rates = (table[:, 1:] - table[:, :1]).reshape(-1, table.shape[2]) @ (values - values[..., :1, :])
    return rates.reshape(*values.shape[:-2], len(table), d, -1).swapaxes(-1, -2)


def basis_at(points: Array, degree: int) -> Array:
    """(a, q). The same rules come again for each batch of cells."""
    return remembered_basis(points.tobytes(), points.shape[1], degree)


@lru_cache(32)
def remembered_basis(points: bytes, width: int, degree: int) -> Array:
    return np.ascontiguousarray(basis(np.frombuffer(points).reshape(-1, width), degree).T)


def at_points(d: int, values: Array, points: Array) -> Array:
    """(c, ..., q) from nodal values (c, a, ...)."""
    table = basis_at(points, degree_of(d, values.shape[1]))
    flat = np.moveaxis(values, 1, -1).reshape(-1, len(table)) @ table
    return flat.reshape(len(values), *values.shape[2:], -1)


def inverted(matrices: Array) -> tuple[Array, Array]:
    """The inverses and the determinants (c, q) of matrices (c, d, d, q)."""
    if matrices.shape[1] == 2:
        cofactors = matrices[:, ::-1, ::-1] * np.array([[1, -1], [-1, 1]])[..., None]
    else:
        first, second = matrices[:, [1, 2, 0]], matrices[:, [2, 0, 1]]
        cofactors = first[:, :, [1, 2, 0]] * second[:, :, [2, 0, 1]] - first[:, :, [2, 0, 1]] * second[:, :, [1, 2, 0]]
    determinants = (cofactors[:, 0] * matrices[:, 0]).sum(axis=1)
    return cofactors.swapaxes(1, 2) / determinants[:, None, None], determinants


def axial(tensors: Array) -> Array:
    """(c, planes, q) of tensors (c, d, d, q)."""
    return np.stack([tensors[:, i, j] - tensors[:, j, i] for i, j in PLANES[tensors.shape[1]]], axis=1)


@cache
def divergence_inverse(d: int, degree: int) -> tuple[Array, Array]:
    """From a divergence on the pieces (pieces * a) to `w` (s, pieces, b) and its derivatives (s, r, pieces, a).

    Of all such fields it is that with the least gradient on the regular simplex. A mean divergence is ignored.
    """
    require(degree <= HIGHEST_SKEW_DEGREE[d], "the stress on the curved cells is of too high a degree")
    nodes = np.rint(lattice(d, degree + 1) @ pieces(d) * (d + 1))
    distinct, numbers = np.unique(nodes.reshape(-1, d + 1), axis=0, return_inverse=True)
    inside = np.flatnonzero(distinct.min(axis=1) > 0)
    shapes = 1.0 * (numbers.reshape(d + 1, -1) == inside[:, None, None])  # (n, pieces, b)
    hats = np.linalg.inv(pieces(d))  # [piece, the cell's hat, its own]
    rates = np.einsum(
        "npb,ahb,prh->nrpa", shapes, slopes(d, degree + 1, degree), hats[:, 1:] - hats[:, :1], optimize=True
    )

    points, weights = quadrature(d, 2 * degree)
    root: Array = np.linalg.qr(basis(points, degree) * np.sqrt(weights)[:, None], "r")  # to orthonormal coefficients
    modal = (rates @ root.T).reshape(len(inside), d, -1)
    metric = (np.eye(d) + 1) / 2  # the products of the regular simplex's edges
    laplacian = np.tensordot(modal, np.linalg.inv(metric) @ modal, ([1, 2], [1, 2]))
    responses = np.linalg.inv(metric) @ np.linalg.solve(laplacian, modal.reshape(len(inside), -1)).reshape(modal.shape)
    constant = np.tile(root.sum(axis=1), d + 1)
    schur = np.tensordot(modal, responses, ([0, 1], [0, 1])) + np.outer(constant, constant)
    fields = (responses @ np.linalg.solve(schur, np.kron(np.eye(d + 1), root))).T  # (pieces * a, s, n)
    return np.tensordot(fields, shapes, 1), np.tensordot(fields, rates, 1)


class RepairedStress:
    """Of one load case on some curved cells, from `P` (c, pieces, a, m, r) and the tangents `D` (c, a, d, r)."""

    def __init__(self, piola: Array, tangents: Array) -> None:
        count, _, _, self.m, self.d = piola.shape
        d = self.d
        self.piola = np.moveaxis(piola, (1, 2), (-2, -1))
        if self.m > 1:
            degree = degree_of(d, piola.shape[2]) + degree_of(d, tangents.shape[1])
            stress = raised(d, piola.reshape(*piola.shape[:3], -1), degree).reshape(count, -1, d, d)
            tangents = raised(d, tangents.reshape(count, -1, d * d), degree, split=True).reshape(stress.shape)
            skew = axial(np.einsum("cair,cajr->cija", stress, tangents))
            self.field, self.rates = (np.tensordot(skew, table, 1) for table in divergence_inverse(d, degree))

    def at(self, points: Array, tangents: Array, inverses: Array, bends: Array) -> Array:
        """(c, m, d, q) `J` times the stress at these points of each piece in turn, where `D` and `D^-1` are given.

        `bends` (c, i, s, r, q) is `J` times the derivative of `D_is / J` along `r`.
        """

        def on_pieces(values: Array) -> Array:
            table = basis_at(points, degree_of(self.d, values.shape[-1]))
            return (values.reshape(-1, len(table)) @ table).reshape(*values.shape[:-2], -1)

        stress = np.einsum("cirq,cjrq->cijq", on_pieces(self.piola), tangents)
        if self.m == 1:
            return stress
        rates = np.einsum("cisq,cmsrq->cmirq", tangents, on_pieces(self.rates))
        rates += np.einsum("cisrq,cmsq->cmirq", bends, on_pieces(self.field))
        gradients = np.einsum("cmirq,crlq->cmilq", rates, inverses)  # of component `i` of `M_m`, times `J`
        if self.d == 2:
            return stress + gradients[:, 0, :, ::-1] * np.array([1, -1])[:, None]
        gradients[:, range(3), range(3)] -= np.einsum("cmmlq->clq", gradients)[:, None] / 2
        for j, (first, second) in enumerate(PLANES[3]):
            stress[:, :, j] += gradients[:, second, :, first] - gradients[:, first, :, second]
        return stress
