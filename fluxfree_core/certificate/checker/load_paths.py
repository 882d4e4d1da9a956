"""Carries unbalanced forces to the supports along a tree of cells, to find what they can do to a claim.

A soft pad, a weak transfer or a long lever can make a tiny force matter, so no measure of the forces alone will do.
"""

import heapq
from itertools import combinations

import numpy as np

from .basics import Array, require
from .equilibrium import Balance
from .mesh import Mesh
from .polynomials import node_points, sampled
from .problem import Problem

FREE_MOTION = 1e-9  # supports that resist a rigid motion less than this, beside the others, do not hold it
NET_FORCE = 1e-8  # allowed along a free motion, over the sum of all forces on the cells


class LoadPaths:
    """A *wrench* is the work of forces on each of the `k` rigid motions of `motions`."""

    def __init__(self, problem: Problem) -> None:
        self.mesh = mesh = problem.mesh
        d, m = mesh.d, problem.m
        turns = list(combinations(range(d), 2)) if m > 1 else []
        self.motions = np.zeros((m + len(turns), m, 1 + d))  # their coefficients of 1 and of each coordinate
        self.motions[range(m), range(m), 0] = 1
        for row, (i, j) in enumerate(turns, m):
            self.motions[row, i, 1 + j], self.motions[row, j, 1 + i] = 1 / mesh.extent, -1 / mesh.extent
        # (c,) the energy of a unit force that crosses each cell. A flat elastic cell bends too.
        self.compliance = (mesh.diameters * mesh.distortion.stretch) ** 2 / mesh.volumes
        self.compliance /= problem.softest * mesh.distortion.least * mesh.least_girth
        self.compliance *= (mesh.diameters * mesh.steepness) ** 2 if turns else 1
        self.levers = mesh.extent / mesh.diameters
        links, joints = mesh.inner, problem.springs.joints
        films = problem.springs.tensors[joints, :, 0].mean(axis=2) * mesh.areas[joints]
        if (joined := films.all(axis=1)).any():  # a force may cross a joint, at the price of its resistance
            links = np.hstack([links, mesh.outer[joints[joined]].T])
        self.crossing = self.compliance + np.bincount(
            mesh.owners[joints[joined]].ravel(), 1 / films[joined].ravel(), len(mesh.cells)
        )
        costs = self.crossing * (self.levers**2 if turns else 1)
        self.parents, depths, self.pieces, resistance = cheapest_tree(mesh, links, costs)
        self.levels = np.split(np.argsort(depths), np.cumsum(np.bincount(depths))[:-1])

        self.anchors, self.rows, self.give = self._anchors(problem)
        self.weights = (self.give + resistance[self.anchors]) ** -0.5

    def _anchors(self, problem: Problem) -> tuple[Array, Array, Array]:
        """Where a force can leave: each place's cell (r,), the wrench of a unit force (r, k), and its compliance."""
        mesh, d, m = self.mesh, self.mesh.d, problem.m
        faces = np.setdiff1d(np.flatnonzero(problem.is_held), mesh.axis_faces)
        held = problem.supports.projectors(faces, node_points(d - 1, mesh.degree))
        kinds = [(mesh.owners[faces], mesh.face_positions[faces], held, np.full((len(faces), 1, m), np.inf))]
        # A film or a reaction is about as stiff as these springs at the corners.
        films = sampled(d - 1, problem.springs.tensors, np.eye(d)) * ~problem.springs.is_joint[:, None, None]
        films = (films + problem.outflow.mean(axis=1, keepdims=True) / 2).reshape(-1, d, m, m)
        faces = np.flatnonzero(films.any(axis=(1, 2, 3)))
        moduli, axes = np.linalg.eigh(films[faces] * mesh.areas[faces, None, None, None] / d / (d + 1))
        moduli *= moduli > 1e-12 * moduli[..., -1:]
        kinds.append((mesh.owners[faces], mesh.points[mesh.boundary[faces]], axes.swapaxes(2, 3), moduli))
        # A ring resists any change of its radius.
        hoop = problem.has_hoop * np.outer(problem.softest * (2 * np.pi / mesh.most_girth) ** 2, np.eye(m)[0])
        moduli = (problem.reaction[:, None] + hoop) * (mesh.true_volumes / (d + 1) / (d + 2))[:, None]
        cells = np.flatnonzero(moduli.any(axis=1))
        kinds.append((cells, mesh.points[mesh.cells[cells]], np.eye(m), moduli[cells, None]))
        found = []
        for cells, points, directions, stiffness in kinds:
            rows = directions @ self._at(points)
            stiffness = np.broadcast_to(stiffness, rows.shape[:3])
            acts = stiffness > 0
            found.append((cells[np.nonzero(acts)[0]], rows[acts], 1 / stiffness[acts]))
        anchors, rows, give = (np.concatenate(part) for part in zip(*found, strict=True))
        return anchors, rows, give

    def _at(self, points: Array) -> Array:
        """(..., m, k) the rigid motions at points (..., d)."""
        return self.motions[:, :, 0].T + np.einsum(
            "kij,...j->...ik", self.motions[:, :, 1:], points - self.mesh.points[0]
        )

    def local_norm(self, balance: Balance) -> float:
        """The energy norm of the unbalanced forces, were each held where it acts."""
        return float(np.sqrt(balance.unbalanced**2 @ self.compliance))

    def carried_norm(self, balance: Balance) -> float:
        """The energy norm of taking their resultants from there to the supports."""
        wrenches, m = np.einsum("cij,kij->ck", balance.resultants, self.motions), self.motions.shape[1]
        forces = np.zeros(len(self.anchors))
        for piece in range(self.pieces.max() + 1):
            cells, own = self.pieces == piece, self.pieces[self.anchors] == piece
            net, rows = wrenches[cells].sum(axis=0), self.rows[own]
            held = np.zeros((0, len(net)))
            if len(rows):
                _, strengths, axes = np.linalg.svd(rows, full_matrices=False)
                held = axes[strengths > FREE_MOTION * strengths[0]]
                left, strengths, axes = np.linalg.svd(self.weights[own, None] * rows @ held.T, full_matrices=False)
                forces[own] = self.weights[own] * (left @ (axes @ held @ net / strengths))
            free = np.abs(net - held.T @ held @ net).max()
            require(free <= NET_FORCE * balance.gross[cells].sum(), "the loads on a free part are not in equilibrium")
        np.subtract.at(wrenches, self.anchors, forces[:, None] * self.rows)
        for cells in self.levels[:0:-1]:
            np.add.at(wrenches, self.parents[cells], wrenches[cells])
        centres = self._at(self.mesh.points[self.mesh.cells].mean(axis=1))
        couples = (wrenches - np.einsum("ci,cik->ck", wrenches[:, :m], centres))[:, m:] * self.levers[:, None]
        squares = (wrenches[:, :m] ** 2).sum(axis=1) + (couples**2).sum(axis=1)
        # What leaves a cell enters its parent, which may be the softer one.
        energy = squares @ (self.crossing + self.crossing[self.parents])
        return float(np.sqrt(energy + forces**2 @ (self.give + self.compliance[self.anchors])))


def cheapest_tree(mesh: Mesh, links: Array, costs: Array) -> tuple[Array, Array, Array, Array]:
    """Dijkstra's, from the cheapest cell of each connected piece: each cell's parent, depth, piece and total cost.

    `links` (2, n) are the pairs of sides that join cells.
    """
    count, sides = len(costs), mesh.d + 1
    across = np.arange(count * sides)
    across[links] = links[::-1]
    neighbours, own = (across // sides).reshape(count, sides).tolist(), costs.tolist()
    parents, depths, pieces, totals, piece = list(range(count)), [0] * count, [-1] * count, own.copy(), -1
    for root in np.argsort(costs).tolist():
        if pieces[root] >= 0:
            continue
        pieces[root] = piece = piece + 1
        frontier = [(own[root], root)]
        while frontier:
            total, cell = heapq.heappop(frontier)
            for other in neighbours[cell]:
                if pieces[other] < 0:  # the cost is the cell's own, so the first way to it is the cheapest
                    parents[other], depths[other], pieces[other] = cell, depths[cell] + 1, piece
                    totals[other] = total + own[other]
                    heapq.heappush(frontier, (totals[other], other))
    return np.array(parents), np.array(depths), np.array(pieces), np.array(totals)
