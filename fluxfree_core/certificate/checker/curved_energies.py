"""Energy products on curved cells. The integrands are rational, so each rule is checked by a finer one."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from .axis import polar_quadrature
from .basics import EPSILON, Array
from .mesh import Space
from .polynomials import degree_of, mass, products, quadrature, raised
from .round_off import gross_norms
from .shape import Shape
from .stresses import Stresses
from .symmetry import at_points
from .true_stresses import MapSamples, balanced_stresses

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
    gram, errors = np.zeros((2, count, count))
    stress_works, (squares, asymmetries) = np.zeros((x, count - x)), np.zeros((2, len(mesh.cells), x))
    if not len(mesh.curved):
        return Quadratures(gram, errors, stress_works, squares, asymmetries)
    used = np.concatenate([np.ones(x, bool), *(space.values.any(axis=(1, 2)) for space in spaces)])
    pairs, noise = np.ix_(used, used), rounding_of_fields(stresses, spaces)
    at_axis = mesh.touches_axis[mesh.curved]
    batches = [*mesh.chunks(1000, mesh.curved[~at_axis]), *mesh.chunks(1000, mesh.curved[at_axis])]
    for cells in batches:
        found, changes = converged(partial(smooth_products, stresses, spaces), cells, *SMOOTH_RULES, noise[cells])
        gram[pairs] += found.sum(axis=0)
        errors[pairs] += changes.sum(axis=0)
    stress_works[:] = gram[:x, x:]
    # So far the first rows are of the computed stresses. A correction is the balanced stress less that.
    gram[:x, x:] = balanced_works(stresses, spaces) - stress_works
    gram[x:, :x], gram[:x, :x], errors[:x, :x] = gram[:x, x:].T, 0, 0
    for cells in batches:
        integrate = partial(correction_products, stresses, asymmetries)
        found, changes = converged(integrate, cells, *CORRECTION_RULES, noise[cells, :x])
        gram[:x, :x] += found.sum(axis=0)
        errors[:x, :x] += changes.sum(axis=0)
        squares[cells] = np.einsum("cxx->cx", found)
    return Quadratures(gram, errors, stress_works, squares, asymmetries)


def rounding_of_fields(stresses: Stresses, spaces: Sequence[Space]) -> Array:
    """(c, n) how much of the norm of each field of `smooth_products` is round-off, on which no two rules agree."""
    problem, solutions = stresses.problem, stresses.space
    fields = [
        (loads, values[solutions.on_cells]) for loads, values in zip(stresses.loads, solutions.values, strict=True)
    ]
    fields += [(problem.nothing, values[space.on_cells]) for space in spaces for values in space.values if values.any()]
    return 10 * EPSILON * np.column_stack([gross_norms(problem, *field) for field in fields])


def converged(
    integrate: Callable[[Array, int], Array], cells: Array, agreement: float, rules: Sequence[int], noise: Array
) -> tuple[Array, Array]:
    """Products (c, n, n) by the first rule that agrees with the one before it, and their differences."""
    found, loose = integrate(cells, rules[0]), np.arange(len(cells))
    changes = np.zeros_like(found)
    for rule in rules[1:]:
        finer = integrate(cells[loose], rule)
        changes[loose], found[loose] = np.abs(finer - found[loose]), finer
        norms = np.sqrt(np.einsum("cxx->cx", finer)) + noise[loose] / agreement
        loose = loose[(changes[loose] > agreement * norms[:, None] * norms[:, :, None]).any(axis=(1, 2))]
        if not len(loose):
            break
    return found, changes


def rule_on(mesh: Shape, cells: Array, exactness: int) -> tuple[Array, Array]:
    """For cells of which all or none touch an axis."""
    return polar_quadrature(exactness) if mesh.touches_axis[cells[0]] else quadrature(mesh.d, exactness)


def smooth_products(stresses: Stresses, spaces: Sequence[Space], cells: Array, extra: int) -> Array:
    """(c, n, n) of each computed stress, then of each function that is not zero."""
    problem, mesh, x = stresses.problem, stresses.problem.mesh, len(stresses.loads)
    highest = max(mesh.degree, *(degree_of(mesh.d, space.on_cells.shape[1]) for space in spaces))
    points, weights = rule_on(mesh, cells, 2 * highest - 2 + extra)
    functions = [(values, space.on_cells) for space in spaces for values in space.values if values.any()]
    parts = []
    for own in mesh.chunks(len(points) * len(functions) * 3 + 1, cells):
        samples, materials = MapSamples(problem, own, points), problem.materials[own]
        reaction = np.sqrt(problem.reaction[own])[:, None, None]
        fields = np.zeros((len(own), x + len(functions), problem.t + problem.m * bool(reaction.any()), len(points)))
        for case, values in enumerate(stresses.space.values):
            stress = samples.computed_stress(stresses.loads[case], values[stresses.space.on_cells[own]])
            fields[:, case, : problem.t] = problem.inverse_roots[materials].swapaxes(1, 2) @ stress
        for row, (values, nodes) in enumerate(functions, x):
            fields[:, row, : problem.t] = problem.roots[materials].swapaxes(1, 2) @ samples.strains(values[nodes[own]])
            if reaction.any():
                fields[:, row, problem.t :] = reaction * at_points(mesh.d, values[nodes[own]], points)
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
            if stresses.problem.has_hoop:
                radial = space.values[:, space.on_cells[cells], :1]
                works[-1] -= products(d, mesh.volumes[cells], stresses.hoop_forces[:, cells], radial)
        parts.append(np.hstack(works))
    return np.sum(parts, axis=0)


def correction_products(stresses: Stresses, asymmetries: Array, cells: Array, extra: int) -> Array:
    """(c, x, x). It enters in `asymmetries` what is left of a skew part or on an axis, times the size of a face."""
    problem, mesh, space, parts = stresses.problem, stresses.problem.mesh, stresses.space, []
    points, weights = rule_on(mesh, cells, 2 * (stresses.degree + mesh.degree - 1) + extra)
    for own in mesh.chunks(4 * (mesh.d + 1) * len(points), cells):
        samples, fields, left = balanced_stresses(stresses, own, points)
        for field, loads, values in zip(fields, stresses.loads, space.values, strict=True):
            field -= samples.computed_stress(loads, values[space.on_cells[own]])
        fields = problem.correction_roots[problem.materials[own]].swapaxes(1, 2) @ fields
        parts.append(samples.gram(fields.swapaxes(0, 1), np.tile(weights, mesh.d + 1) / (mesh.d + 1)))
        asymmetries[own] = (left * mesh.volumes[own] * mesh.steepness[own]).T
    return np.concatenate(parts)
