"""The energy products of stresses and functions, and the work of loads."""

from collections.abc import Sequence
from math import comb

import numpy as np

from .basics import Array
from .mesh import Space
from .polynomials import degree_of, mass, products, quadrature, raised, sampled
from .problem import Loads, Problem
from .stresses import Stresses
from .symmetry import at_points
from .true_stresses import MapSamples


def energy_products(stresses: Stresses, spaces: Sequence[Space]) -> tuple[Array, Array]:
    """On the straight cells and the boundary: the products of the corrections, in the complementary energy, then of
    the functions of each space. Between the two kinds it is the work of the stress on the strain.

    Also each correction's energy on each cell (c, x).
    """
    problem, corrections = stresses.problem, stresses.corrections
    mesh, d, cases = problem.mesh, problem.mesh.d, corrections.shape[1]
    highest = max(degree_of(d, space.on_cells.shape[1]) for space in spaces)
    degree = max(stresses.degree, highest - 1)
    count, nodes = cases + sum(len(space.values) for space in spaces), comb(degree + d, d)
    total, squares = np.zeros((count, count)), np.zeros((len(mesh.cells), cases))
    for cells in mesh.chunks(count * nodes * (d + 1) * problem.t, np.flatnonzero(mesh.rows < 0)):
        materials, volumes = problem.materials[cells], mesh.volumes[cells]
        local = [space.values[:, space.on_cells[cells]] for space in spaces]
        strains = np.concatenate([problem.strains(values, cells, degree) for values in local])
        strains = raised(d, strains @ problem.roots[materials], degree, split=True)
        scaled = raised(d, corrections[cells], degree).swapaxes(0, 1).reshape(cases, *strains.shape[1:])
        both = np.concatenate([scaled @ problem.correction_roots[materials], strains])
        both = both.reshape(count, len(volumes) * (d + 1), -1, problem.t)
        total += products(d, np.repeat(volumes / (d + 1), d + 1), both, both)
        means = (both[:cases] * (mass(d, nodes, nodes) @ both[:cases])).reshape(cases, len(cells), -1).sum(axis=2)
        squares[cells] = (means * volumes / (d + 1)).T
        if problem.reaction[cells].any():
            values = np.concatenate([raised(d, values, highest) for values in local])
            total[cases:, cases:] += products(d, volumes * problem.reaction[cells], values, values)
    total[cases:, cases:] += surface_products(problem, problem.springs.tensors, spaces, of_drops=True)
    total[cases:, cases:] += surface_products(problem, problem.outflow * ~problem.is_held[:, None, None] / 2, spaces)
    return total, squares


def surface_products(problem: Problem, weight: Array, spaces: Sequence[Space], of_drops: bool = False) -> Array:
    """The integrals of `first . weight second` over the boundary, for a weight (f, a, m * m) or zero."""
    d, faces = problem.mesh.d - 1, np.flatnonzero(weight.any(axis=(1, 2)))
    if not len(faces):
        return np.zeros((sum(len(space.values) for space in spaces),) * 2)
    degree = max(degree_of(d, space.on_faces.shape[1]) for space in spaces)
    points, weights = quadrature(d, 2 * degree + degree_of(d, weight.shape[1]))
    on_faces = [space.values[:, space.on_faces] for space in spaces]
    if of_drops:  # each joint is met from both its sides
        on_faces = [problem.springs.drops(own) for own in on_faces]
        weight = weight / (1 + problem.springs.is_joint[:, None, None])
    values = np.concatenate([sampled(d, own[:, faces], points) for own in on_faces])
    weight = sampled(d, weight[faces], points) * np.outer(problem.mesh.areas[faces], weights)[:, :, None]
    weighted = np.einsum("fqij,xfqj->xfqi", weight.reshape(*values.shape[1:], -1), values)
    return values.reshape(len(values), -1) @ weighted.reshape(len(values), -1).T


def load_work(problem: Problem, loads: Loads, space: Space) -> float:
    """The work of these loads on the first function."""
    mesh, d, values = problem.mesh, problem.mesh.d, space.values[:1]
    work = products(d - 1, mesh.areas, values[:, space.on_faces], loads.traction[None]).item()
    for cells in mesh.chunks(space.on_cells.shape[1] * problem.voigt.size):
        local = values[:, space.on_cells[cells]]
        strains = problem.strains(local, cells, degree_of(d, local.shape[2]) - 1)
        work += products(d, mesh.volumes[cells], local, loads.body[None, cells]).item()
        work += products(d, mesh.volumes[cells] * (mesh.rows[cells] < 0), strains, loads.prestress[None, cells]).item()
        if loads.turning is not None:
            gradients = mesh.gradients(local, cells, degree_of(d, local.shape[2]) - 1)
            turns = gradients[..., 0, 1:] - gradients[..., 1, :1]
            work += products(d, mesh.volumes[cells], turns, loads.turning[None, cells]).item()
    # On a curved cell `J` times a strain is a polynomial.
    degree = (
        degree_of(d, space.on_cells.shape[1]) + (d - 1) * (mesh.degree - 1) + degree_of(d, loads.prestress.shape[1])
    )
    points, weights = quadrature(d, degree + mesh.degree * mesh.is_revolved)
    for cells in mesh.chunks(10 * len(points), mesh.curved[loads.prestress[mesh.curved].any(axis=(1, 2))]):
        samples = MapSamples(problem, cells, points)
        densities = samples.strains(values[0, space.on_cells[cells]]) * at_points(d, loads.prestress[cells], points)
        work += (densities.sum(axis=1) * samples.measures(weights)).sum()
    return float(work)


def explained(gram: Array, cases: list[int], witnesses: list[int]) -> Array:
    """The energy products of the projections of these cases' errors onto the witnesses."""
    norms = np.sqrt(gram[witnesses, witnesses])
    works = gram[np.ix_(cases, witnesses)] / norms
    weights, axes = np.linalg.eigh(gram[np.ix_(witnesses, witnesses)] / np.outer(norms, norms))
    parts = works @ axes[:, weights > 1e-5] / np.sqrt(weights[weights > 1e-5])
    return parts @ parts.T
