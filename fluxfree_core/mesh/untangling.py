"""Evens out the Jacobian of bad curved cells, by moving vertices and bending edges that are free to move."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.linalg import splu

from ..arrays import Floats, Integers
from .blending import Bends, cell_map
from .lagrange import lattice, shape_gradients
from .shape import cofactors
from .simplices import Mesh

LOW, HIGH = 0.6, 1.45  # the range of J over its mean in a cell that the steps aim at
SHRINKING = 0.5  # of a cell's volume, beyond which it resists
DAMPING = 0.01  # the weight of keeping J as it is, where it is within the range
WARPING = 0.15  # the weight of grad F - I
MOST_STEPS = 8


def sampled_tangents(mesh: Mesh, cells: Integers, shapes: Sequence[Sequence[Bends]]) -> Floats:
    """(c, shapes * q, d, r) the derivatives of each shape's map along the reference axes. The corners come first."""
    samples, slopes = _samples(mesh.dimension), []
    for bends in shapes:
        degree = max(bend.degree for bend in bends)
        offsets = cell_map(mesh, cells, bends, degree).offsets
        gradients = shape_gradients(samples, degree).reshape(-1, offsets.shape[1])
        slopes.append((gradients @ offsets).reshape(len(cells), len(samples), mesh.dimension, mesh.dimension))
    return np.concatenate(slopes, axis=1).swapaxes(2, 3) + mesh.jacobians[cells, None]


def determinants(matrices: Floats) -> Floats:
    """Of matrices (..., d, d). LAPACK is ten times slower on matrices this small."""
    first, second = matrices[..., 0, :], matrices[..., 1, :]
    if matrices.shape[-1] == 2:
        return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]
    return np.einsum("...j,...j->...", np.cross(first, second), matrices[..., 2, :])


def untangle(mesh: Mesh, shapes: Sequence[Sequence[Bends]], bad: Integers, freedoms: Floats) -> tuple[Floats, Bends]:
    """New points (v, d) and quadratic bends for the vertices and edges of the bad cells.

    `freedoms` (v + e, d, d) project onto the directions in which each vertex and edge may move. Gauss-Newton steps
    minimise the squares of what J has outside its range, at sample points of all the cells that are touched, and a
    little of the squares of `grad F - I`.
    """
    dimension, count = mesh.dimension, len(mesh.points)
    edges, cell_edges = mesh.entities(2)
    all_nodes = np.hstack([mesh.cells, count + cell_edges])
    free = np.unique(all_nodes[bad])
    free = free[freedoms[free].any(axis=(1, 2))]
    numbers = np.full(len(freedoms), len(free))  # all others share one last number, which cannot move
    numbers[free] = np.arange(len(free))
    cells = np.flatnonzero((numbers[all_nodes] < len(free)).any(axis=1))
    moves: Floats = np.zeros((len(free) + 1, dimension))
    if len(cells):
        projectors = np.concatenate([freedoms[free], np.zeros((1, dimension, dimension))])
        moves = _Patch(mesh, cells, shapes, numbers[all_nodes[cells]], projectors).minimise()
    bent = np.flatnonzero((free >= count) & moves[:-1].any(axis=1))
    return mesh.points + moves[numbers[:count]], Bends(edges[free[bent] - count], 2, 4 * moves[bent, None])


class _Patch:
    """The cells round the free nodes. Its last sample is the straight cell, which must stay valid too."""

    def __init__(
        self,
        mesh: Mesh,
        cells: Integers,
        shapes: Sequence[Sequence[Bends]],
        nodes: Integers,
        projectors: Floats,
    ) -> None:
        self.nodes, self.projectors, self.dimension = nodes, projectors, mesh.dimension
        self.tangents = np.concatenate([sampled_tangents(mesh, cells, shapes), mesh.jacobians[cells, None]], axis=1)
        slopes = _node_slopes(mesh.dimension)
        straight = slopes[:1] * (np.arange(slopes.shape[1]) <= mesh.dimension)[:, None]
        self.slopes = np.concatenate([*[slopes] * len(shapes), straight])  # (q, node, r)
        values = determinants(self.tangents)
        curved = np.maximum(np.abs(values[:, :-1]).mean(axis=1), np.abs(values[:, -1])) * np.sign(values[:, -1])
        self.scales = np.column_stack([np.tile(curved[:, None], len(self.slopes) - 1), values[:, -1]])
        self.stiffness = 1e-2 / mesh.sizes[cells] ** 2  # against moves that do not change J
        # The part of grad F - I that is linear, at the corners: (c, corner * d, i), and its change by each node's move.
        corners, inverses = mesh.dimension + 1, WARPING * mesh.inverse_jacobians[cells, None]
        warps = (self.tangents[:, :corners] - self.tangents[:, -1:]) @ inverses
        self.warps = warps.swapaxes(2, 3).reshape(len(cells), -1, mesh.dimension)
        self.warp_slopes = (
            ((slopes[:corners] - straight) @ inverses).swapaxes(2, 3).reshape(len(cells), -1, nodes.shape[1])
        )

    def minimise(self) -> Floats:
        moves = np.zeros(self.projectors.shape[:2])
        best, least = moves, np.inf
        for _ in range(MOST_STEPS):
            tangents = self._tangents(moves)
            excess, gradients = self._excess(tangents)
            warps = self.warps + self.warp_slopes @ moves[self.nodes]
            if (total := float((excess**2).sum() + (warps**2).sum())) < least:
                best, least, gain = moves, total, 1 - total / least
                if gain < 0.05 or np.abs(excess).max() < 0.05:
                    break
            moves = moves + self._safe(moves, self._step(excess, gradients, warps))
        return best

    def _tangents(self, moves: Floats) -> Floats:
        return self.tangents + np.einsum("cni,qnr->cqir", moves[self.nodes], self.slopes, optimize=True)

    def _excess(self, tangents: Floats) -> tuple[Floats, Floats]:
        """(c, q + 2) what lies outside the ranges, and the gradients (c, q + 2, node * d) of that."""
        values = determinants(tangents) / self.scales
        changes = (self.slopes @ cofactors(tangents).swapaxes(2, 3)).reshape(*values.shape, -1) / self.scales[..., None]
        mean, mean_change = values[:, :-1].mean(axis=1, keepdims=True), changes[:, :-1].mean(axis=1, keepdims=True)
        limits = np.where(values[:, :-1] < mean, LOW, HIGH)
        beyond = values[:, :-1] - limits * mean
        beyond *= (beyond < 0) == (limits == LOW)
        volumes = np.column_stack([mean, values[:, -1]])
        weight = np.sqrt(len(self.slopes))
        return (
            np.hstack([beyond, weight * np.minimum(volumes - SHRINKING, 0)]),
            np.hstack(
                [changes[:, :-1] - limits[..., None] * mean_change, weight * mean_change, weight * changes[:, -1:]]
            ),
        )

    def _step(self, excess: Floats, gradients: Floats, warps: Floats) -> Floats:
        dimension, size = self.dimension, self.projectors[..., 0].size
        local = (gradients * np.where(excess != 0, 1, DAMPING)[..., None]).swapaxes(1, 2) @ gradients
        pulls = (excess[:, None] @ gradients).reshape(len(local), -1, dimension) + self.warp_slopes.swapaxes(
            1, 2
        ) @ warps
        for axis in range(dimension):
            local[:, axis::dimension, axis::dimension] += self.warp_slopes.swapaxes(1, 2) @ self.warp_slopes
        projectors = np.einsum("cnij,nm->cnimj", self.projectors[self.nodes], np.eye(self.nodes.shape[1]))
        projectors = projectors.reshape(local.shape)
        local = projectors @ local @ projectors + self.stiffness[:, None, None] * np.eye(local.shape[1])
        unknowns = (self.nodes[..., None] * dimension + np.arange(dimension)).reshape(len(local), -1)
        rows, columns = np.broadcast_arrays(unknowns[:, :, None], unknowns[:, None])
        kept = np.maximum(rows, columns) < size - dimension
        matrix = coo_matrix((local[kept], (rows[kept], columns[kept])), (size - dimension,) * 2).tocsc()
        forces = np.bincount(unknowns.ravel(), (projectors @ pulls.reshape(len(local), -1, 1)).ravel(), size)
        factors = splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        step = np.append(factors.solve(-forces[:-dimension]), np.zeros(dimension)).reshape(-1, dimension)
        return np.einsum("nij,nj->ni", self.projectors, step)

    def _safe(self, moves: Floats, step: Floats) -> Floats:
        """The step, shortened at the vertices of each straight cell that it would crush."""
        corners = self.nodes[:, : self.dimension + 1]
        for attempt in range(len(step) + 6):
            shifts = (moves + step)[corners]
            edges = self.tangents[:, -1] + (shifts[:, 1:] - shifts[:, :1]).swapaxes(1, 2)
            crushed = determinants(edges) / self.scales[:, -1] < SHRINKING / 2
            if not crushed.any():
                break
            step[np.unique(corners[crushed])] *= 0.5 * (attempt < 5)
        return step


def _samples(dimension: int) -> Floats:
    return lattice(dimension, 6 - dimension)


def _node_slopes(dimension: int) -> Floats:
    """(q, node, r) the derivatives of each vertex's hat and each edge's bubble, `4 l_i l_j`."""
    samples, hats = _samples(dimension), np.vstack([-np.ones(dimension), np.eye(dimension)])
    first, second = np.array(list(combinations(range(dimension + 1), 2))).T
    bubbles = 4 * (samples[:, first, None] * hats[second] + samples[:, second, None] * hats[first])
    return np.concatenate([np.tile(hats, (len(samples), 1, 1)), bubbles], axis=1)
