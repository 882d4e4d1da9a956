"""The energy products of stresses and functions, and the work of loads."""

from collections.abc import Sequence
from math import comb

import numpy as np

from .basics import Array
from .mesh import Space
from .polynomials import basis, degree_of, products, quadrature, raised
from .problem import Loads, Problem


def energy_products(problem: Problem, corrections: Array, spaces: Sequence[Space]) -> Array:
    """The products of the corrections, in the complementary energy, then of the functions of each space.

    Between the two kinds it is the work of the stress on the strain.
    """
    mesh, d, cases = problem.mesh, problem.mesh.d, corrections.shape[1]
    highest = max(degree_of(d, space.on_cells.shape[1]) for space in spaces)
    degree = max(degree_of(d, corrections.shape[3]), highest - 1)
    count = cases + sum(len(space.values) for space in spaces)
    total = np.zeros((count, count))
    for cells in mesh.chunks(count * comb(degree + d, d) * (d + 1) * problem.t):
        materials, volumes = problem.materials[cells], mesh.volumes[cells]
        local = [space.values[:, space.on_cells[cells]] for space in spaces]
        strains = np.concatenate([problem.strains(values, cells, degree) for values in local])
        strains = raised(d, strains @ problem.roots[materials], degree, split=True)
        stresses = raised(d, corrections[cells], degree).swapaxes(0, 1).reshape(cases, *strains.shape[1:])
        both = np.concatenate([stresses @ problem.inverse_roots[materials], strains])
        both = both.reshape(count, len(volumes) * (d + 1), -1, problem.t)
        total += products(d, np.repeat(volumes / (d + 1), d + 1), both, both)
        if problem.reaction[cells].any():
            values = np.concatenate([raised(d, values, highest) for values in local])
            total[cases:, cases:] += products(d, volumes * problem.reaction[cells], values, values)
    weight = problem.transfer[:, None, None] + problem.outflow * ~problem.is_held[:, None, None] / 2
    total[cases:, cases:] += surface_products(problem, weight, spaces)
    return total


def surface_products(problem: Problem, weight: Array, spaces: Sequence[Space]) -> Array:
    d = problem.mesh.d - 1
    degree = max(degree_of(d, space.on_faces.shape[1]) for space in spaces)
    points, weights = quadrature(d, 2 * degree + degree_of(d, weight.shape[1]))
    values = np.concatenate([raised(d, space.values[:, space.on_faces], degree) for space in spaces])
    values, weight = basis(points, degree) @ values, basis(points, degree_of(d, weight.shape[1])) @ weight
    weighted = values * weight * np.outer(problem.mesh.areas, weights)[:, :, None]
    return values.reshape(len(values), -1) @ weighted.reshape(len(values), -1).T


def load_work(problem: Problem, loads: Loads, space: Space) -> float:
    """The work of these loads on the first function."""
    mesh, d, values = problem.mesh, problem.mesh.d, space.values[:1]
    work = products(d - 1, mesh.areas, values[:, space.on_faces], loads.traction[None])
    for cells in mesh.chunks(space.on_cells.shape[1] * problem.voigt.size):
        local = values[:, space.on_cells[cells]]
        strains = problem.strains(local, cells, degree_of(d, local.shape[2]))
        work += products(d, mesh.volumes[cells], local, loads.body[None, cells])
        work += products(d, mesh.volumes[cells], strains, loads.prestress[None, cells])
    return float(work[0, 0])


def explained(gram: Array, cases: list[int], witnesses: list[int]) -> Array:
    """The energy products of the projections of these cases' errors onto the witnesses."""
    norms = np.sqrt(gram[witnesses, witnesses])
    works = gram[np.ix_(cases, witnesses)] / norms
    weights, axes = np.linalg.eigh(gram[np.ix_(witnesses, witnesses)] / np.outer(norms, norms))
    parts = works @ axes[:, weights > 1e-5] / np.sqrt(weights[weights > 1e-5])
    return parts @ parts.T
