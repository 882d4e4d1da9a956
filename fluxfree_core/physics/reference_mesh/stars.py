"""The displacement problem on each star: `a_star(e_i, v) = R(nodal projection of hat_i v)` on the reference mesh.

Nothing is prescribed on a star's rim. The sum of the `e_i` jumps between elements and balances the residual, so its
norm is no less than that of the reference error. With a partition of unity inside `a_star`, the root of the sum of
the squared norms is such a bound too.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix

from ...arrays import Floats, Integers
from ...fem.constraints import rigid_modes
from ...fem.solvers import factorise
from ...progress import announce
from .matrices import Operator, assemble, constrained
from .space import scatter

BATCH_ENTRIES = 400_000  # so many entries of star matrices are factorised together
LOOSE = 1e-11  # a motion that is resisted by less than this share is free


@dataclass(frozen=True, eq=False)
class Estimates:
    products: Floats  # (e, x, x) the elements' shares of the products between the load cases' estimates
    continuous: Floats  # (x, n, m) the sum of the hat functions times their stars' solutions
    unbalanced: Floats  # (x,) the largest nodal force by which the estimates miss the residuals


def solve_stars(norm: Operator, residuals: Floats, weighting: str, subtract: bool) -> Estimates:
    """For residuals (x, n, m). With `subtract` they act on `v` less its interpolant on the coarse mesh."""
    space, hats = norm.space, norm.space.elements[0].hats
    cases, corners = len(residuals), hats.shape[1]
    weights = {"none": np.ones_like(hats), "uniform": np.full_like(hats, 1 / corners), "hat": hats}[weighting]
    tables = np.array([norm.weighted_tables(weight) for weight in weights.T])
    products, continuous = np.zeros((len(space.nodes), cases, cases)), np.zeros_like(residuals)
    broken = np.zeros((cases, len(space.nodes), norm.form.components, len(hats)))
    forces = np.zeros_like(broken)

    # A *member* is an element as part of one star.
    centres = space.nodes[:, space.elements[0].coarse[:corners]].ravel()
    order = np.argsort(centres, kind="stable")
    starts = np.flatnonzero(np.diff(centres[order], prepend=-1))
    batches = starts * len(norm.rows) * norm.form.components**2 // BATCH_ENTRIES
    parts = np.split(order, starts[1:][np.diff(batches) > 0])
    for done, members in enumerate(parts):
        announce("stars", done / len(parts))
        batch = _Batch(norm, tables, members, np.unique(centres[members], return_inverse=True)[1])
        values = batch.solve(residuals, subtract)
        np.add.at(continuous.swapaxes(0, 1), batch.nodes, (batch.hat[:, None] * values).swapaxes(0, 1))
        local = values[:, batch.local].swapaxes(2, 3)
        own_forces = norm.forces(batch.blocks, local)
        for corner in range(corners):  # an element is in a batch once for each of its corners at most
            chosen = batch.corners == corner
            broken[:, batch.elements[chosen]] += local[:, chosen]
            forces[:, batch.elements[chosen]] += own_forces[:, chosen]
        if weighting != "none":
            np.add.at(products, batch.elements, np.einsum("xeia,yeia->exy", local, own_forces))
    if weighting == "none":
        products = np.einsum("xeia,yeia->exy", broken, forces)
    misfits = [
        space.constraints.project(scatter(own, space.nodes, space.size) - residual)
        for own, residual in zip(forces, residuals, strict=True)
    ]
    return Estimates(products, continuous, np.abs(misfits).max(axis=(1, 2)))


class _Batch:
    """Several stars as one block-diagonal system, in which each star has its own copy of its nodes."""

    def __init__(self, norm: Operator, tables: Floats, members: Integers, stars: Integers) -> None:
        space, hats = norm.space, norm.space.elements[0].hats
        self.norm = norm
        self.elements, self.corners = np.divmod(members, hats.shape[1])
        keys, local = np.unique(stars[:, None] * space.size + space.nodes[self.elements], return_inverse=True)
        self.stars, self.nodes = np.divmod(keys, space.size)  # (n,) of each copy
        self.local = local.reshape(len(members), -1)  # (members, a)
        self.firsts = np.flatnonzero(np.diff(stars, prepend=-1))  # (stars,) one member of each
        self.hat = np.empty(len(keys))
        self.hat[self.local] = hats.T[self.corners]
        self.blocks = np.empty((len(members), *norm.weights.shape[1:3], len(norm.rows)))
        for corner, own in enumerate(tables):
            self.blocks[self.corners == corner] = norm.blocks(self.elements[self.corners == corner], own)

    def solve(self, residuals: Floats, subtract: bool) -> Floats:
        """(x, n, m) at the copies."""
        norm, element, count = self.norm, self.norm.space.elements[0], len(self.nodes)
        loads = self.hat[:, None] * residuals[:, self.nodes]
        if subtract:
            for load in loads:
                shares = (load / np.bincount(self.local.ravel())[:, None])[self.local].swapaxes(1, 2)
                load -= scatter(shares @ element.prolongation, self.local[:, element.coarse], count)
        free = norm.space.free(self.nodes)
        matrix = assemble(self.blocks, self.local[:, norm.rows], self.local[:, norm.columns], count)
        motions = self._free_motions(matrix, free)
        matrix, projector = constrained(matrix, free)
        solve = factorise(matrix + self._springs(matrix, motions))
        values = np.array([projector @ solve(projector @ load.ravel()) for load in loads]).reshape(loads.shape)

        # The upper bound is blind to a free motion. The lower one is not, so take out the one that fits best.
        fitted = motions * self.hat[:, None, None]
        inverse = np.linalg.pinv(self._sums(fitted @ motions.swapaxes(1, 2)), 1e-12, hermitian=True)
        amounts = inverse @ self._sums(fitted @ values.transpose(1, 2, 0))
        return values - np.einsum("nki,nkx->xni", motions, amounts[self.stars])

    def _sums(self, values: Floats) -> Floats:
        """(stars, ...) from (n, ...)."""
        return np.add.reduceat(values, np.flatnonzero(np.diff(self.stars, prepend=-1)))

    def _free_motions(self, matrix: csr_matrix, free: Floats) -> Floats:
        """(n, rigid modes, m) the motions of each star that cost nothing; zero for the other modes."""
        points, width = self.norm.space.points[self.nodes], free.shape[1]
        offsets = points - points[self.local[self.firsts, 0]][self.stars]
        radii = np.sqrt(self._sums((offsets**2).sum(axis=1)) / np.bincount(self.stars))
        shapes = rigid_modes(offsets / radii[self.stars, None], width).swapaxes(0, 1)
        blocked = shapes - shapes @ free
        resistance = self._sums(blocked @ blocked.swapaxes(1, 2))
        if width == 1:  # a reaction or a transfer resists a constant too
            resistance[:, 0, 0] += self._sums(matrix @ np.ones(len(points))) / self._sums(matrix.diagonal())
        strengths, axes = np.linalg.eigh(resistance)
        return (axes * (strengths < LOOSE)[:, None]).swapaxes(1, 2)[self.stars] @ shapes

    def _springs(self, matrix: csr_matrix, motions: Floats) -> csr_matrix:
        """Against the free motions, at the corners of one element. Under balanced loads they carry nothing."""
        element = self.norm.space.elements[0]
        nodes = self.local[self.firsts][:, element.coarse[: element.hats.shape[1]]]
        rows, columns = (nodes[:, own] for own in np.divmod(np.arange(nodes.shape[1] ** 2), nodes.shape[1]))
        stiffness = self._sums(matrix.diagonal()[:: motions.shape[2]]) / np.bincount(self.stars)
        blocks = np.einsum("s,szri,szrk->sikz", stiffness, motions[rows], motions[columns])
        return assemble(blocks, rows, columns, len(self.nodes))
