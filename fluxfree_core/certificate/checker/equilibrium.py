"""How far a stress is from equilibrium: in each piece, between the pieces, across faces, on the boundary."""

from itertools import combinations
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
    overshoot,
    products,
    raised,
    root_mean_squares,
    slopes,
)
from .problem import Loads, Problem
from .remainders import korn_constants, remainder_bounds
from .stresses import Stresses


class Balance(NamedTuple):
    unbalanced: Array  # (c,) the sum of the sizes of the forces that are left on each cell
    resultants: Array  # (c, m, 1 + d) their integrals times 1 and times each coordinate, from the body's first point
    gross: Array  # (c,) the sum of the sizes of the forces that act on each cell
    remainders: Array  # (c,) bound, in the energy norm, the loads of too high a degree for the stress
    reactions: Array  # (f, a, m) the tractions of the supports


class InCells(NamedTuple):
    """As in `Balance`, before the faces have their share."""

    unbalanced: Array
    resultants: Array
    gross: Array
    body_left: Array  # (c,) the root mean square of the sources beyond the stress's degree
    stress_left: Array  # (c,) the energy norm of such a prestress
    tractions: Array  # (c, d + 1, a, m) times the areas


class OnBoundary(NamedTuple):
    """Tractions (f, a, m)."""

    from_rollers: Array
    carried: Array  # the part of that, the loads and the springs that the stress is to balance
    left: Array  # the rest


def balance(stresses: Stresses, case: int, pressures: Array) -> Balance:
    """Of one load case, whose curved rollers push with these `pressures` (f, a, 1) times their direction."""
    problem, mesh = stresses.problem, stresses.problem.mesh
    d, count, positions = mesh.d, len(mesh.cells), mesh.positions - mesh.points[0]
    parts = [in_cells(stresses, case, cells, positions[cells]) for cells in mesh.chunks(stresses.corrections[0].size)]
    unbalanced, resultants, gross, body_left, stress_left, tractions = map(np.concatenate, zip(*parts, strict=True))
    surface = on_boundary(stresses, case, pressures)

    # What each face lacks is given to one of its cells, whose traction is replaced by the one that it should bear.
    tractions, areas = tractions.reshape(-1, *tractions.shape[2:]), mesh.areas[:, None, None]
    lacking = raised(d - 1, surface.carried, stresses.degree) * areas - tractions[mesh.outer]
    reactions = added(
        d - 1, surface.from_rollers, -(lacking / areas) @ problem.bearing, -surface.left @ problem.bearing
    )
    lacking -= lacking @ problem.bearing
    for sides, jumps in (mesh.inner[0], -tractions[mesh.inner].sum(axis=0)), (mesh.outer, lacking):
        unbalanced += np.bincount(sides // (d + 1), np.abs(jumps).max(axis=(1, 2), initial=0), count)
        tractions[sides] += jumps
    on_sides = moments(d - 1, tractions, mesh.on_sides(positions, mesh.degree))
    resultants += on_sides.reshape(count, d + 1, problem.m, -1).sum(axis=1)
    gross += np.abs(tractions).max(axis=(1, 2)).reshape(count, -1).sum(axis=1)
    surface_left = root_mean_squares(d - 1, surface.left - surface.left @ problem.bearing)
    # No constant is known for a remainder beside an axis of revolution, so there it must be round-off.
    unbalanced += mesh.touches_axis * (
        body_left * mesh.volumes + np.bincount(mesh.owners, surface_left * mesh.areas, count)
    )
    body_left[mesh.touches_axis] = surface_left[mesh.touches_axis[mesh.owners]] = 0
    remainders = remainder_bounds(problem, body_left, surface_left) + stress_left
    unbalanced *= overshoot(d, stresses.corrections.shape[3])  # so far it was taken at the nodes
    return Balance(unbalanced, resultants, gross, remainders, reactions)


def least_cut(problem: Problem) -> int:
    """What is cut off a load above this degree does no work on the rigid motions of the true shape."""
    return problem.mesh.degree if problem.m > 1 else 0


def in_cells(stresses: Stresses, case: int, cells: Array, positions: Array) -> InCells:
    problem, mesh, loads, degree = stresses.problem, stresses.problem.mesh, stresses.loads[case], stresses.degree
    d, volumes, values = mesh.d, mesh.volumes[cells], stresses.space.values[case, stresses.space.on_cells[cells]]
    carried = max(min(degree - 1, loads.carried_body_degree), least_cut(problem))
    source, body_left = cut(d, sources(problem, loads, values, cells, case), carried)
    if problem.has_hoop:
        source = added(d, source, stresses.hoop_forces[case, cells] * [1, 0])
    source = raised(d, source, degree) * volumes[:, None, None]
    unbalanced, tractions = inside_cells(mesh, cells, stresses.on_pieces(case, cells), stresses.tensors, source)
    resultants = moments(d, source, positions)
    scaled = stresses.computed(case, cells) @ problem.inverse_roots[problem.materials[cells]]
    stress_left = cut(d, scaled, degree)[1] * (mesh.rows[cells] < 0)  # on a curved cell it is in the correction
    if loads.turning is not None:
        couples = moments(d, loads.turning[cells], positions)[:, 0, 0] * volumes
        resultants[:, :, 1:] += couples[:, None, None] * stresses.tensors[-1]
        if (beyond := cut(d, loads.turning[cells], degree)[1]).any():
            stress_left += beyond * np.sqrt(2 * korn_constants(mesh)[cells] / problem.softest[cells])
    gross = np.abs(source).max(axis=(1, 2))
    return InCells(unbalanced, resultants, gross, body_left, stress_left * np.sqrt(volumes), tractions)


def on_boundary(stresses: Stresses, case: int, pressures: Array) -> OnBoundary:
    problem, loads, d, least = (
        stresses.problem,
        stresses.loads[case],
        stresses.problem.mesh.d - 1,
        least_cut(stresses.problem),
    )
    from_springs = spring_tractions(problem, stresses.space.values[case, stresses.space.on_faces], case)
    from_rollers = np.multiply(*at_common_nodes(d, pressures, problem.supports.normals))
    traction = lowered(d, loads.traction, max(loads.carried_degree, least))
    whole = added(d, traction, from_springs, from_rollers)
    carried = lowered(d, whole, max(stresses.degree, least))
    left = added(d, added(d, whole, -carried), added(d, loads.traction, -traction))
    return OnBoundary(from_rollers, carried, left)


def residuals(stresses: Stresses) -> Array:
    """(x,) `l(v) - a(u_h, v)` for each solution `v`, but for the stress's work on the curved cells."""
    problem, mesh, space, d = stresses.problem, stresses.problem.mesh, stresses.space, stresses.problem.mesh.d
    on_faces = space.values[:, space.on_faces]
    applied = added(d - 1, problem.loads.traction, spring_tractions(problem, on_faces[0], 0))
    works = products(d - 1, mesh.areas, on_faces, applied[None])
    for cells in mesh.chunks(stresses.corrections[0].size):
        local, volumes = space.values[:, space.on_cells[cells]], mesh.volumes[cells]
        strains = problem.strains(local, cells, degree_of(d, local.shape[2]) - 1)
        works += products(d, volumes, local, sources(problem, problem.loads, local[0], cells, 0)[None])
        works -= products(d, volumes * (mesh.rows[cells] < 0), strains, stresses.computed(0, cells)[None])
    return works[:, 0]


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
    springs, drops = at_common_nodes(d, problem.springs.tensors, problem.springs.drops(values))
    tractions = -np.einsum("faij,faj->fai", springs.reshape(*drops.shape, -1), drops)
    return added(d, tractions, -np.multiply(*at_common_nodes(d, problem.outflow, values))) if case else tractions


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
