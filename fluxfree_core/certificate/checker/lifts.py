"""Bounds the energy of closing the gaps that a solution leaves at the supports, between its nodes.

The gap on a face or an edge is zero at the vertices. It goes into a cell as the cone `t^2 gap(y)`, where `t` is the
sum of the barycentric coordinates of those vertices, and `y` are those over `t`. In a solid the cone of a held edge
lies in every cell round it, and the cone of a face is made to agree with those of its edges.
"""

from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np

from .basics import Array
from .polynomials import controls, degree_of, lattice, node_points, quadrature
from .problem import Problem

EDGES_OF_A_FACE = [list(pair) for pair in combinations(range(3), 2)]
Gap = Callable[[Array, Array], Array]  # (n, q, m) for some rows, at barycentric points that may be complex


class Lift(NamedTuple):
    norm: float  # in a flow, it bounds the lift's work on any function of unit norm too
    unclosed: Array  # (f,) the largest gap that is left at vertices, or where supports disagree along an edge


def lift(problem: Problem, gaps: Array) -> Lift:
    mesh, supports, d = problem.mesh, problem.supports, problem.mesh.d
    faces, unclosed = np.flatnonzero(supports.is_held), np.zeros(len(gaps))
    degree = degree_of(d - 1, gaps.shape[1]) + 2 * degree_of(d - 1, supports.normals.shape[1])
    degree += 6 * bool(len(supports.rollers))  # their projectors are not quite polynomials

    def on_faces(rows: Array, points: Array) -> Array:
        return supports.held_part(faces[rows], gaps[faces[rows]], points)

    unclosed[faces] = np.abs(on_faces(np.arange(len(faces)), np.eye(d))).max(axis=(1, 2))
    if problem.has_hoop or problem.flows:  # beside an axis those terms of a cone have no proven bound
        unclosed += supports.gap_sizes(gaps) * mesh.touches_axis[mesh.owners]
    cells, local = np.divmod(mesh.outer[faces], d + 1)
    corners = np.array([np.flatnonzero(column == 0) for column in lattice(d, 1).T])[local]
    if d == 2:
        return Lift(float(np.linalg.norm(cone_norms(problem, cells, corners, on_faces, degree))), unclosed)
    edges = EdgeGaps(problem, faces, on_faces, degree)
    unclosed[faces] += edges.clashes
    norms = cone_norms(problem, cells, corners, edges.completed_faces, degree) + edges.other_cones(cells)
    return Lift(float(np.linalg.norm(norms)), unclosed)


class EdgeGaps:
    """On each edge of a held face, the shortest vector that has the held part of every face there."""

    def __init__(self, problem: Problem, faces: Array, on_faces: Gap, degree: int) -> None:
        self.problem, self.faces, self.on_faces, self.degree = problem, faces, on_faces, degree
        self.keys, numbers = np.unique(self._key(problem.mesh.boundary[faces][:, EDGES_OF_A_FACE]), return_inverse=True)
        self.numbers = numbers.reshape(-1, 3)
        points, rows = quadrature(1, 2 * degree)[0], np.arange(len(faces))
        along = [points @ np.eye(3)[edge] for edge in EDGES_OF_A_FACE]
        held = np.stack([problem.supports.projectors(faces, own) for own in along], axis=1)
        wanted = np.stack([on_faces(rows, own) for own in along], axis=1)[..., None]
        sums, totals = np.zeros((len(self.keys), *held.shape[2:])), np.zeros((len(self.keys), *wanted.shape[2:]))
        np.add.at(sums, self.numbers, held)
        np.add.at(totals, self.numbers, wanted)
        values = np.linalg.pinv(sums, 1e-13, hermitian=True) @ totals
        self.coefficients = np.linalg.inv(self._legendre(points)) @ values[..., 0]
        # Between the points of the fit, and at the ends, where the gap must be zero.
        between = node_points(1, degree + 1)
        self.clashes = np.abs(self.on_edges(numbers.ravel(), np.eye(2))).reshape(len(faces), -1).max(axis=1)
        for number, edge in enumerate(EDGES_OF_A_FACE):
            points, fitted = between @ np.eye(3)[edge], self.on_edges(self.numbers[:, number], between)
            held_part = np.einsum("fqij,fqj->fqi", problem.supports.projectors(faces, points), fitted)
            self.clashes = np.maximum(self.clashes, np.abs(held_part - on_faces(rows, points)).max(axis=(1, 2)))

    def _key(self, ends: Array) -> Array:
        return ends[..., 0].astype(np.int64) * len(self.problem.mesh.points) + ends[..., 1]

    def _legendre(self, points: Array) -> Array:
        return np.polynomial.legendre.legvander(points[:, 1] - points[:, 0], self.degree)

    def on_edges(self, rows: Array, points: Array) -> Array:
        return self._legendre(points) @ self.coefficients[rows]

    def completed_faces(self, rows: Array, points: Array) -> Array:
        """The held part of a face's gap, and in the other directions the cones of its edges."""
        cones = sum(cone(self.on_edges, self.numbers[rows, n], points[:, own]) for n, own in enumerate(EDGES_OF_A_FACE))
        held = np.einsum("fqij,fqj->fqi", self.problem.supports.projectors(self.faces[rows], points), cones)
        return self.on_faces(rows, points) + cones - held

    def other_cones(self, owners: Array) -> Array:
        """(c,) A face's cone holds those of its edges. So a cell adds an edge's that it has twice, or not at all."""
        local = np.array(list(combinations(range(4), 2)))
        keys = self._key(self.problem.mesh.cells[:, local])
        cells, edges = np.nonzero(np.isin(keys, self.keys))
        numbers = np.searchsorted(self.keys, keys[cells, edges])
        given, counts = np.unique(owners[:, None] * len(self.keys) + self.numbers, return_counts=True)
        needed = ~np.isin(cells * len(self.keys) + numbers, given[counts == 1])
        cells, edges, numbers = cells[needed], edges[needed], numbers[needed]
        return cone_norms(self.problem, cells, local[edges], lambda r, at: self.on_edges(numbers[r], at), self.degree)


def cone(gap: Gap, rows: Array, coordinates: Array) -> Array:
    heights = coordinates.sum(axis=1, keepdims=True)
    return heights**2 * gap(rows, coordinates / heights)


def cone_norms(problem: Problem, cells: Array, corners: Array, gap: Gap, degree: int) -> Array:
    """(c,) the sums of the norms of cones, each in one of `cells` over its local vertices `corners` (n, k)."""
    mesh, bent, k, norms = problem.mesh, problem.mesh.distortion, corners.shape[1], np.zeros(len(cells))
    points, weights = quadrature(k - 1, 2 * degree + 4)
    lower_order = lower_order_weights(problem)
    for rows in mesh.chunks(10 * len(points), np.arange(len(cells))):
        own, materials = cells[rows], problem.materials[cells[rows]]
        # A cone's gradient is `t` times that at `t = 1`, which a complex step gives to round-off.
        stepped = np.array([cone(gap, rows, points + 1e-30j * step) for step in np.eye(k)])
        gradients = np.einsum("anqi,naj->nqij", stepped.imag * 1e30, mesh.hats[own[:, None], corners[rows]])
        strains = np.tensordot(gradients, problem.voigt, ([2, 3], [1, 2])) @ problem.roots[materials]
        straight = np.sqrt((strains**2).sum(axis=2) @ weights)
        whole = np.sqrt(problem.stiffest[own] * ((gradients**2).sum(axis=(2, 3)) @ weights)) * bent.squeeze[own]
        measure = (
            mesh.volumes[own] * bent.most[own] * mesh.most_girth[own] * k * (k + 1) / (mesh.d + 1) / (mesh.d + 2)
        )  # with the mean of t^2
        norms[rows] = np.sqrt(measure) * np.minimum(straight + whole * bent.change[own], whole)
        norms[rows] += lower_order[own] * np.sqrt((stepped[0].real ** 2).sum(axis=2) @ weights)
    return np.bincount(cells, norms, len(mesh.cells))


def lower_order_weights(problem: Problem) -> Array:
    """(c,) what the terms without a gradient can make of a cone whose base has a root mean square of 1."""
    mesh, bent = problem.mesh, problem.mesh.distortion
    speeds = np.linalg.norm(controls(mesh.d, problem.velocity), axis=2).max(axis=1)
    springs = np.linalg.norm(controls(mesh.d - 1, problem.springs.tensors), 2, axis=2).max(axis=1)
    springs *= 1 + problem.springs.is_joint  # the cones on its two sides may add up
    films = (springs + 2 * np.abs(controls(mesh.d - 1, problem.outflow)).max(axis=(1, 2))) * mesh.areas
    moduli = (
        problem.reaction
        + problem.has_hoop * problem.stiffness[problem.materials, -1, -1] * (2 * np.pi / mesh.least_girth) ** 2
    )
    at_rest = moduli * mesh.volumes * bent.most * mesh.most_girth + np.bincount(mesh.owners, films, len(speeds))
    carried = speeds * bent.stretch * np.sqrt(mesh.volumes / bent.least / mesh.least_girth / problem.softest)
    return np.sqrt(at_rest) + carried
