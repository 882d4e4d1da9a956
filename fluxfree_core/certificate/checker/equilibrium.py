"""How far a stress is from equilibrium: in each piece, between the pieces, across faces, on the boundary."""

from itertools import combinations
from math import comb
from typing import NamedTuple

import numpy as np

from .basics import Array
from .mesh import Mesh
from .polynomials import (
    added,
    at_common_nodes,
    degree_of,
    lattice,
    lowered,
    moments,
    products,
    raised,
    root_mean_squares,
    slopes,
)
from .problem import Loads, Problem
from .remainders import remainder_bounds
from .stresses import Stresses


class Balance(NamedTuple):
    unbalanced: Array  # (c,) the sum of the sizes of the forces that are left on each cell
    resultants: Array  # (c, m, 1 + d) their integrals times 1 and times each coordinate, from the body's first point
    gross: Array  # (c,) the sum of the sizes of the forces that act on each cell
    remainders: Array  # (c,) bound, in the energy norm, the loads of too high a degree for the stress
    reactions: Array  # (f, a, m) the tractions of the supports
    residuals: Array  # (x,) `l(v) - a(u_h, v)` for each solution `v`, but for the stress's work on curved cells


def balance(stresses: Stresses, case: int, pressures: Array) -> Balance:
    """Of one load case, whose curved rollers push with these `pressures` (f, a, 1) times their direction."""
    problem, space, degree = stresses.problem, stresses.space, stresses.degree
    mesh, d, m, count = problem.mesh, problem.mesh.d, problem.m, len(problem.mesh.cells)
    # What is cut off a load must do no work on the rigid motions of the true shape.
    least = mesh.degree if m > 1 else 0
    positions, resultants = mesh.positions - mesh.points[0], np.zeros((count, m, 1 + d))
    unbalanced, gross, body_left, stress_left = np.zeros((4, count))
    tractions, residuals = np.zeros((count, d + 1, comb(degree + d - 1, d - 1), m)), np.zeros(len(space.values))
    for cells in mesh.chunks(stresses.corrections[0].size):
        local, volumes, straight = space.values[:, space.on_cells[cells]], mesh.volumes[cells], mesh.rows[cells] < 0
        source, stress = (
            sources(problem, stresses.loads[case], local[case], cells, case),
            stresses.computed(case, cells),
        )
        strains = problem.strains(local, cells, degree_of(d, local.shape[2]) - 1)
        residuals += products(d, volumes, local, source[None])[:, 0]
        residuals -= products(d, volumes * straight, strains, stress[None])[:, 0]

        source, body_left[cells] = cut(d, source, max(degree - 1, least))
        stress_left[cells] = cut(d, stress @ problem.inverse_roots[problem.materials[cells]], degree)[1] * straight
        source = raised(d, source, degree) * volumes[:, None, None]
        total = stresses.on_pieces(case, cells)
        unbalanced[cells], tractions[cells] = inside_cells(mesh, cells, total, stresses.tensors, source)
        resultants[cells] = moments(d, source, positions[cells])
        gross[cells] = np.abs(source).max(axis=(1, 2))

    on_boundary, loads = space.values[:, space.on_faces], stresses.loads[case]
    from_springs = spring_tractions(problem, on_boundary[case], case)
    applied = added(d - 1, loads.traction, from_springs)
    residuals += products(d - 1, mesh.areas, on_boundary, applied[None])[:, 0]
    from_rollers = np.multiply(*at_common_nodes(d - 1, pressures, problem.supports.normals))
    carried = lowered(d - 1, loads.traction, max(loads.carried_degree, least))
    carried = lowered(d - 1, added(d - 1, carried, from_springs, from_rollers), max(degree, least))
    left = added(d - 1, applied, from_rollers, -carried)
    is_cut = max(applied.shape[1], from_rollers.shape[1]) > carried.shape[1] or loads.carried_degree < degree
    surface_left = root_mean_squares(d - 1, left - left @ problem.held) * is_cut

    # What each face lacks is given to one of its cells, whose traction is replaced by the one that it should bear.
    tractions, areas = tractions.reshape(-1, *tractions.shape[2:]), mesh.areas[:, None, None]
    lacking = raised(d - 1, carried, degree) * areas - tractions[mesh.outer]
    reactions = added(d - 1, from_rollers, -(lacking / areas) @ problem.held, -left @ problem.held)
    lacking -= lacking @ problem.held
    for sides, jumps in (mesh.inner[0], -tractions[mesh.inner].sum(axis=0)), (mesh.outer, lacking):
        unbalanced += np.bincount(sides // (d + 1), np.abs(jumps).max(axis=(1, 2), initial=0), count)
        tractions[sides] += jumps
    on_sides = moments(d - 1, tractions, mesh.on_sides(positions, mesh.degree))
    resultants += on_sides.reshape(count, d + 1, m, -1).sum(axis=1)
    gross += np.abs(tractions).max(axis=(1, 2)).reshape(count, -1).sum(axis=1)
    remainders = remainder_bounds(problem, body_left, surface_left) + stress_left * np.sqrt(mesh.volumes)
    return Balance(unbalanced, resultants, gross, remainders, reactions, residuals)


def sources(problem: Problem, loads: Loads, values: Array, cells: Array, case: int) -> Array:
    """(c, a, m) `body - reaction J u - velocity . grad u`. An adjoint's flow runs backwards."""
    mesh, d, terms = problem.mesh, problem.mesh.d, [loads.body[cells]]
    if problem.reaction[cells].any():
        weighted = np.multiply(*at_common_nodes(d, values, mesh.volume_ratios(cells)))
        terms.append(-problem.reaction[cells, None, None] * weighted)
    if problem.flows:
        gradients = problem.strains(values, cells, degree_of(d, values.shape[1]) - 1)
        carried = np.multiply(*at_common_nodes(d, gradients, problem.velocity[cells])).sum(axis=2, keepdims=True)
        terms.append(carried if case else -carried)
    return added(d, *terms)


def spring_tractions(problem: Problem, values: Array, case: int) -> Array:
    """(f, a, m) of springs and films on a function (f, a, m). An adjoint leaves its outflow on the boundary too."""
    d = problem.mesh.d - 1
    springs = added(d, problem.springs, problem.outflow) if case else problem.springs
    springs, values = at_common_nodes(d, springs, values)
    return -np.einsum("faij,faj->fai", springs.reshape(*values.shape, -1), values)


def cut(d: int, values: Array, degree: int) -> tuple[Array, Array]:
    """The nearest polynomials of this degree, and the root mean squares (c,) of what they leave out."""
    low = lowered(d, values, degree)
    return low, np.zeros(len(values)) if low is values else root_mean_squares(d, added(d, values, -low))


def inside_cells(mesh: Mesh, cells: Array, stress: Array, tensors: Array, source: Array) -> tuple[Array, Array]:
    """The forces (c,) that are left inside these cells, and the tractions times the areas (c, d + 1, a, m).

    The stress (c, pieces * a, t) has components along `tensors` (t, m, d). The source (c, a, m) is times the volume.
    """
    d, count, m = mesh.d, len(stress), source.shape[2]
    steps = lattice(d, degree := degree_of(d, source.shape[1]))
    divergence = slopes(d, degree, degree).transpose(0, 2, 1).reshape(len(steps), -1)
    # The stress on the gradient of each hat function, times the volume: (c, piece, a, hat, m).
    images = np.einsum("tij,chj->cthi", tensors, mesh.hats[cells] * mesh.volumes[cells, None, None])
    fluxes = (stress @ images.reshape(count, len(tensors), -1)).reshape(count, d + 1, -1, d + 1, m)
    sources = raised(d, source, degree, split=True).reshape(count, d + 1, -1, m)
    forces, tractions = np.zeros(count), []
    for i in range(d + 1):
        tractions.append(-d * fluxes[:, i, :, i][:, steps[:, i] == 0])
        own = fluxes[:, i] - fluxes[:, i, :, i, None]  # the piece's own hats are the cell's less hat `i`,
        own[:, :, i] = (d + 1) * fluxes[:, i, :, i]  # and a multiple of that one
        left = divergence @ own.reshape(count, -1, m) + sources[:, i]
        forces += np.abs(left).max(axis=(1, 2)) / (d + 1)
    for i, j in combinations(range(d + 1), 2):
        mine = np.flatnonzero(steps[:, j] == 0)  # piece `j` has these nodes with `i` and `j` exchanged
        exchanged = steps[mine] + np.outer(steps[mine, i], np.eye(d + 1)[j] - np.eye(d + 1)[i])
        jump = fluxes[:, i, mine] - fluxes[:, j, (exchanged[:, None] == steps).all(axis=2).argmax(axis=1)]
        forces += np.abs(jump[:, :, i] - jump[:, :, j]).max(axis=(1, 2)) * d / (d + 1)
    return forces, np.stack(tractions, axis=1)
