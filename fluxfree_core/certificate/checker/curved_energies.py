"""Energy products on curved cells. The integrands are rational, so each rule is checked by a finer one."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .basics import Array
from .mesh import Space
from .polynomials import degree_of, mass, pieces, quadrature, raised
from .problem import Loads, Problem
from .stresses import Stresses
from .symmetry import PLANES, RepairedStress, along_edges, at_points, axial, inverted

# Each pair is how closely two rules must agree on a cell, and the rules, beyond that which a straight cell needs.
SMOOTH_RULES = 1e-9, (4, 8, 14, 22, 34)  # for products of functions, which enter a claim at first order
CORRECTION_RULES = 1e-4, (2, 4, 8, 14, 22)


class Quadratures(NamedTuple):
    """Sums over the curved cells. The fields are each case's correction, then each function."""

    products: Array  # (fields, fields)
    errors: Array  # how far the last two rules differ, cell by cell
    stress_works: Array  # (x, functions) of each computed stress; their errors are those of the corrections' works
    squares: Array  # (c, x) each correction's energy on each cell
    asymmetries: Array  # (c, x) the largest skew part that is left, as a force


def curved_products(stresses: Stresses, spaces: Sequence[Space]) -> Quadratures:
    mesh, x = stresses.problem.mesh, len(stresses.loads)
    count = x + sum(len(space.values) for space in spaces)
    products, errors = np.zeros((2, count, count))
    stress_works, (squares, asymmetries) = np.zeros((x, count - x)), np.zeros((2, len(mesh.cells), x))
    if not len(mesh.curved):
        return Quadratures(products, errors, stress_works, squares, asymmetries)
    highest = max(mesh.degree, *(degree_of(mesh.d, space.on_cells.shape[1]) for space in spaces))
    used = np.concatenate([np.ones(x, bool), *(space.values.any(axis=(1, 2)) for space in spaces)])
    pairs = np.ix_(used, used)
    for cells in mesh.chunks(1000, mesh.curved):
        found, changes = converged(
            lambda own, extra: smooth_products(stresses, spaces, own, 2 * highest - 2 + extra), cells, *SMOOTH_RULES
        )
        products[pairs] += found.sum(axis=0)
        errors[pairs] += changes.sum(axis=0)
    stress_works[:] = products[:x, x:]
    # So far the first rows are of the computed stresses. A correction is the balanced stress less that.
    products[:x, x:] = balanced_works(stresses, spaces) - stress_works
    products[x:, :x], products[:x, :x], errors[:x, :x] = products[:x, x:].T, 0, 0

    def of_corrections(cells: Array, extra: int) -> Array:
        exactness = 2 * (stresses.degree + mesh.degree - 1) + extra
        parts = [
            correction_products(stresses, own, exactness)
            for own in mesh.chunks(4 * (mesh.d + 1) * len(quadrature(mesh.d, exactness)[1]), cells)
        ]
        asymmetries[cells] = np.concatenate([skews for _, skews in parts])
        return np.concatenate([own for own, _ in parts])

    floors = 1e-24 * np.diag(stress_works[:, :x]).clip(min=0) / len(mesh.curved)
    found, changes = converged(of_corrections, mesh.curved, *CORRECTION_RULES, floors)
    products[:x, :x], errors[:x, :x], squares[mesh.curved] = found.sum(0), changes.sum(0), np.einsum("cxx->cx", found)
    return Quadratures(products, errors, stress_works, squares, asymmetries)


def converged(
    integrate: Callable[[Array, int], Array], cells: Array, agreement: float, rules: Sequence[int], floors: Array = 0.0
) -> tuple[Array, Array]:
    """Products (c, n, n) by the first rule that agrees with the one before it, and their differences."""
    found, loose = integrate(cells, rules[0]), np.arange(len(cells))
    changes = np.zeros_like(found)
    for rule in rules[1:]:
        finer = integrate(cells[loose], rule)
        changes[loose], found[loose] = np.abs(finer - found[loose]), finer
        norms = np.sqrt(np.einsum("cxx->cx", finer) + floors / agreement)
        loose = loose[(changes[loose] > agreement * norms[:, None] * norms[:, :, None]).any(axis=(1, 2))]
        if not len(loose):
            break
    return found, changes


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

    def strains(self, values: Array) -> Array:
        """(c, t, q) of a function (c, a, m)."""
        problem, d = self.problem, self.tangents.shape[1]
        gradients = np.einsum("cirq,crjq->cijq", at_points(d, along_edges(d, values), self.points), self.inverses)
        return problem.voigt.reshape(problem.t, -1) @ gradients.reshape(len(values), -1, len(self.points))

    def computed_stress(self, loads: Loads, strains: Array) -> Array:
        """(c, t, q) `C strain - prestress`."""
        problem, prestress = self.problem, loads.prestress[self.cells]
        stress = problem.stiffness[problem.materials[self.cells]] @ strains
        return stress - at_points(problem.mesh.d, prestress, self.points) if prestress.any() else stress

    def gram(self, fields: Array, weights: Array) -> Array:
        """(c, n, n) of fields (c, n, any, q) whose squares are energy densities."""
        measure = self.ratios * weights * self.problem.mesh.volumes[self.cells, None]
        scaled = (fields * np.sqrt(measure)[:, None, None]).reshape(*fields.shape[:2], -1)
        return scaled @ scaled.swapaxes(1, 2)


def smooth_products(stresses: Stresses, spaces: Sequence[Space], cells: Array, exactness: int) -> Array:
    """(c, n, n) of each computed stress, then each function that is not zero. The first functions are the solutions."""
    problem, x = stresses.problem, len(stresses.loads)
    points, weights = quadrature(problem.mesh.d, exactness)
    functions = [(values, space.on_cells) for space in spaces for values in space.values if values.any()]
    parts = []
    for own in problem.mesh.chunks(len(points) * len(functions) * 3 + 1, cells):
        samples, materials = MapSamples(problem, own, points), problem.materials[own]
        reaction = np.sqrt(problem.reaction[own])[:, None, None]
        fields = np.zeros((len(own), x + len(functions), problem.t + problem.m * bool(reaction.any()), len(points)))
        for case, values in enumerate(stresses.space.values):
            stress = samples.computed_stress(
                stresses.loads[case], samples.strains(values[stresses.space.on_cells[own]])
            )
            fields[:, case, : problem.t] = problem.inverse_roots[materials].swapaxes(1, 2) @ stress
        for row, (values, nodes) in enumerate(functions, x):
            fields[:, row, : problem.t] = problem.roots[materials].swapaxes(1, 2) @ samples.strains(values[nodes[own]])
            if reaction.any():
                fields[:, row, problem.t :] = reaction * at_points(problem.mesh.d, values[nodes[own]], points)
        parts.append(samples.gram(fields, weights))
    return np.concatenate(parts)


def balanced_works(stresses: Stresses, spaces: Sequence[Space]) -> Array:
    """(x, functions) the works of the balanced stresses. On the straight cells they are polynomials."""
    mesh, d, parts = stresses.problem.mesh, stresses.problem.mesh.d, []
    for cells in mesh.chunks(2000, mesh.curved):
        piola = np.array([stresses.piola(case, cells) for case in range(len(stresses.loads))])
        piola = piola.reshape(*piola.shape[:4], -1) * mesh.volumes[cells, None, None, None] / (d + 1)
        works = []
        for space in spaces:
            degree = degree_of(d, space.on_cells.shape[1]) - 1
            gradients = mesh.gradients(space.values[:, space.on_cells[cells]], cells, degree)
            gradients = raised(d, gradients.reshape(*gradients.shape[:3], -1), degree, split=True)
            weighted = mass(d, gradients.shape[2] // (d + 1), piola.shape[3]) @ piola
            works.append(weighted.reshape(len(piola), -1) @ gradients.reshape(len(gradients), -1).T)
        parts.append(np.hstack(works))
    return np.sum(parts, axis=0)


def repaired_stresses(stresses: Stresses, cells: Array, points: Array) -> tuple[MapSamples, list[Array]]:
    """Each case's balanced stress (c, m, d, q) on the true shape, at these points of each piece in turn."""
    mesh, d = stresses.problem.mesh, stresses.problem.mesh.d
    samples = MapSamples(stresses.problem, cells, (points @ pieces(d)).reshape(-1, d + 1))
    second = along_edges(d, samples.nodal_tangents.reshape(len(cells), -1, d * d)).reshape(len(cells), -1, d, d, d)
    bends = at_points(d, second, samples.points)
    bends -= samples.tangents[:, :, :, None] * np.einsum("csiq,cisrq->crq", samples.inverses, bends)[:, None, None]
    found = []
    for case in range(len(stresses.loads)):
        along = stresses.piola(case, cells) @ mesh.hats[cells, None, None, 1:].swapaxes(-1, -2)
        stress = RepairedStress(along, samples.nodal_tangents).at(points, samples.tangents, samples.inverses, bends)
        found.append(stress / samples.ratios[:, None, None])
    return samples, found


def correction_products(stresses: Stresses, cells: Array, exactness: int) -> tuple[Array, Array]:
    """(c, x, x), and (c, x) the largest skew part times the size of a face."""
    problem, d, space = stresses.problem, stresses.problem.mesh.d, stresses.space
    points, weights = quadrature(d, exactness)
    samples, balanced = repaired_stresses(stresses, cells, points)
    components = problem.voigt.reshape(problem.t, -1) / problem.voigt.sum(axis=(1, 2))[:, None]
    fields, skews = [], np.zeros((len(cells), len(balanced)))
    for case, stress in enumerate(balanced):
        computed = samples.computed_stress(
            stresses.loads[case], samples.strains(space.values[case, space.on_cells[cells]])
        )
        correction = components @ stress.reshape(len(cells), -1, len(samples.points)) - computed
        fields.append(problem.correction_roots[problem.materials[cells]].swapaxes(1, 2) @ correction)
        if problem.m > 1:
            skews[:, case] = np.abs(axial(stress)).max(axis=(1, 2)) * len(PLANES[d])
    skews *= (problem.mesh.volumes * problem.mesh.steepness)[cells, None]
    return samples.gram(np.stack(fields, axis=1), np.tile(weights, d + 1) / (d + 1)), skews
