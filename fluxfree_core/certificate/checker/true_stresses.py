"""The computed and the balanced stress on curved cells. Points are on the last axis."""

import numpy as np

from .axis import axis_points, fitted_amounts, stress_function
from .basics import Array
from .polynomials import pieces
from .problem import Loads, Problem
from .stresses import Stresses
from .symmetry import PLANES, RepairedStress, along_edges, at_points, axial, inverted


class MapSamples:
    """The cells' map at barycentric points."""

    def __init__(self, problem: Problem, cells: Array, points: Array) -> None:
        self.problem, self.cells, self.points, mesh = problem, cells, points, problem.mesh
        corners = mesh.points[mesh.cells[cells]]
        edges = (corners[:, 1:] - corners[:, :1]).swapaxes(1, 2)
        self.nodal_tangents = edges[:, None] + along_edges(mesh.d, mesh.offsets[mesh.rows[cells]])
        self.tangents = at_points(mesh.d, self.nodal_tangents, points)
        self.inverses, determinants = inverted(self.tangents)
        self.ratios = determinants / np.linalg.det(edges)[:, None]  # `J`
        self.girths = np.ones((1, 1))  # `2 pi r` on a body of revolution
        if mesh.is_revolved:
            self.girths = 2 * np.pi * at_points(2, mesh.positions[cells, :, 0], points)

    def second_derivatives(self) -> Array:
        """(c, i, s, r, q) of the position."""
        count, d = self.tangents.shape[:2]
        second = along_edges(d, self.nodal_tangents.reshape(count, -1, d * d))
        return at_points(d, second.reshape(count, -1, d, d, d), self.points)

    def strains(self, values: Array) -> Array:
        """(c, t, q) of a function (c, a, m)."""
        problem, d = self.problem, self.tangents.shape[1]
        gradients = np.einsum("cirq,crjq->cijq", at_points(d, along_edges(d, values), self.points), self.inverses)
        strains = problem.voigt.reshape(problem.t, -1) @ gradients.reshape(len(values), -1, len(self.points))
        if problem.has_hoop:
            strains[:, -1] = 2 * np.pi * at_points(2, values[:, :, 0], self.points) / self.girths
        return strains

    def computed_stress(self, loads: Loads, values: Array) -> Array:
        """(c, t, q) `C strain - prestress` of a function (c, a, m)."""
        problem, prestress = self.problem, loads.prestress[self.cells]
        stress = problem.stiffness[problem.materials[self.cells]] @ self.strains(values)
        return stress - at_points(problem.mesh.d, prestress, self.points) if prestress.any() else stress

    def measures(self, weights: Array) -> Array:
        """(c, q) the true volume of each point of a rule."""
        return self.ratios * self.girths * weights * self.problem.mesh.volumes[self.cells, None]

    def gram(self, fields: Array, weights: Array) -> Array:
        """(c, n, n) of fields (c, n, any, q) whose squares are energy densities."""
        scaled = (fields * np.sqrt(self.measures(weights))[:, None, None]).reshape(*fields.shape[:2], -1)
        return scaled @ scaled.swapaxes(1, 2)


def repaired_stresses(stresses: Stresses, cells: Array, points: Array) -> tuple[MapSamples, Array]:
    """(x, c, m, d, q) `P G^T / J` made symmetric, at these points of each piece in turn."""
    mesh, d = stresses.problem.mesh, stresses.problem.mesh.d
    samples = MapSamples(stresses.problem, cells, (points @ pieces(d)).reshape(-1, d + 1))
    bends = samples.second_derivatives()
    bends -= samples.tangents[:, :, :, None] * np.einsum("csiq,cisrq->crq", samples.inverses, bends)[:, None, None]
    found = []
    for case in range(len(stresses.loads)):
        along = stresses.piola(case, cells) @ mesh.hats[cells, None, None, 1:].swapaxes(-1, -2)
        found.append(
            RepairedStress(along, samples.nodal_tangents).at(points, samples.tangents, samples.inverses, bends)
        )
    return samples, np.array(found) / samples.ratios[:, None, None]


def balanced_stresses(stresses: Stresses, cells: Array, points: Array) -> tuple[MapSamples, Array, Array]:
    """The true stresses (x, c, t, q); and (x, c) the largest that is left of a skew part, or on an axis."""
    problem, mesh = stresses.problem, stresses.problem.mesh
    samples, tensors = repaired_stresses(stresses, cells, points)
    left = np.zeros(tensors.shape[:2])
    if problem.m > 1:
        left += [np.abs(axial(own)).max(axis=(1, 2)) * len(PLANES[mesh.d]) for own in tensors]
    for far in range(3):
        if len(rows := np.flatnonzero(mesh.off_axis[cells] == far)):
            left[:, rows] += cancel_on_axis(stresses, samples, tensors, rows, far)
    components = problem.voigt.reshape(problem.t, -1) / problem.voigt.sum(axis=(1, 2)).clip(min=1)[:, None]
    balanced = components @ tensors.reshape(*tensors.shape[:2], -1, len(samples.points)) / samples.girths[:, None]
    if problem.has_hoop:
        for own, forces in zip(balanced, stresses.hoop_forces[..., 0][:, cells], strict=True):
            own[:, -1] = -at_points(2, forces, samples.points) / (2 * np.pi * samples.ratios)
    return samples, balanced, left


def cancel_on_axis(stresses: Stresses, samples: MapSamples, tensors: Array, rows: Array, far: int) -> Array:
    """Changes these rows of the tensors (x, c, m, d, q), whose vertex `far` is off the axis. Returns what is left."""
    power, points, left = stresses.problem.m, axis_points(far), []
    on_axis, values = repaired_stresses(stresses, samples.cells[rows], points)
    own = slice(far * len(points), (far + 1) * len(points))  # that edge belongs to the piece `far`
    rises = np.einsum("r,crq->cq", np.array([[-1, -1], [1, 0], [0, 1]])[far], on_axis.inverses[:, :, 0, own])
    inverses, bends = samples.inverses[rows], samples.second_derivatives()[rows]
    for tensor, axial_part in zip(tensors, values[:, :, -1, 1, own], strict=True):
        amounts, missed = fitted_amounts(far, -axial_part / (power * rises**power))
        left.append(np.abs(missed * power * rises**power).max(axis=1))
        first, second = stress_function(far, power, amounts, samples.points)
        slopes = np.einsum("crq,crjq->cjq", first, inverses)
        if power == 1:
            tensor[rows, 0] += slopes[:, ::-1] * np.array([-1, 1])[:, None]
        else:
            second -= np.einsum("ciq,cirsq->crsq", slopes, bends)
            curvatures = np.einsum("crjq,crsq,cslq->cjlq", inverses, second, inverses)
            tensor[rows] += curvatures[:, ::-1, ::-1] * np.array([[1, -1], [-1, 1]])[..., None]
    return np.array(left)
