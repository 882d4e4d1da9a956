"""How far a stress is from equilibrium: in each piece, between the pieces, across faces, on the boundary."""

from itertools import combinations
from math import comb
from typing import NamedTuple

import numpy as np

from .basics import Array, require
from .mesh import Mesh, Space
from .polynomials import degree_of, lattice, moments, products, raised, slopes
from .problem import Loads, Problem


class Balance(NamedTuple):
    unbalanced: Array  # (c,) the sum of the sizes of the forces that are left on each cell
    resultants: Array  # (c, m, 1 + d) their integrals times 1 and times each coordinate, from the body's first point
    gross: Array  # (c,) the sum of the sizes of the forces that act on each cell
    residuals: Array  # (x,) `l(v) - a(u_h, v)` for each solution `v`


def balance(problem: Problem, loads: Loads, space: Space, case: int, corrections: Array) -> Balance:
    """Of the stress `C strain(u_h) - prestress + q` of one load case."""
    mesh, d, m = problem.mesh, problem.mesh.d, problem.m
    degree = degree_of(d, corrections.shape[3])
    needed = degree_of(d, space.on_cells.shape[1]) + degree_of(d, problem.velocity.shape[1])
    require(needed <= degree, "the stress is of too low a degree for the solution")
    sense = -1 if case else 1  # an adjoint's flow runs backwards, and leaves its outflow on the boundary
    count, positions = len(mesh.cells), mesh.positions - mesh.points[0]
    unbalanced, resultants, residuals = np.zeros(count), np.zeros((count, m, 1 + d)), np.zeros(len(space.values))
    tractions = np.zeros((count, d + 1, comb(degree + d - 1, d - 1), m))
    gross = np.zeros(count)
    for cells in mesh.chunks(corrections[0].size):
        local, volumes = space.values[:, space.on_cells[cells]], mesh.volumes[cells]
        strains = problem.strains(local, cells, degree)
        stress = strains[case] @ problem.stiffness[problem.materials[cells]]
        stress -= raised(d, loads.prestress[cells], degree)
        source = raised(d, loads.body[cells], degree)
        source = source - problem.reaction[cells, None, None] * raised(d, local[case], degree)
        if problem.flows:
            carried = raised(d, problem.velocity[cells], degree) * strains[case]
            source -= sense * carried.sum(axis=2, keepdims=True)
        residuals += products(d, volumes, local, source[None])[:, 0]
        residuals -= products(d, volumes, strains, stress[None])[:, 0]

        total = raised(d, stress, degree, split=True)
        total += corrections[cells, case].reshape(total.shape)
        source = source * volumes[:, None, None]
        unbalanced[cells], tractions[cells] = inside_cells(mesh, cells, total, problem.voigt, source)
        resultants[cells] = moments(d, source, positions[cells])
        gross[cells] = np.abs(source).max(axis=(1, 2))

    transfer = problem.transfer[:, None, None] + (case > 0) * raised(d - 1, problem.outflow, degree)
    on_boundary = space.values[:, space.on_faces]
    surface = raised(d - 1, loads.traction, degree) - transfer * raised(d - 1, on_boundary[case], degree)
    residuals += products(d - 1, mesh.areas, on_boundary, surface[None])[:, 0]

    # What each face lacks is given to one of its cells, whose traction is replaced by the one that it should bear.
    tractions = tractions.reshape(-1, *tractions.shape[2:])
    lacking = surface * mesh.areas[:, None, None] - tractions[mesh.outer]
    lacking -= lacking @ problem.held
    for sides, jumps in (mesh.inner[0], -tractions[mesh.inner].sum(axis=0)), (mesh.outer, lacking):
        unbalanced += np.bincount(sides // (d + 1), np.abs(jumps).max(axis=(1, 2), initial=0), count)
        tractions[sides] += jumps
    on_sides = moments(d - 1, tractions, mesh.on_sides(positions, degree_of(d, positions.shape[1])))
    resultants += on_sides.reshape(count, d + 1, m, -1).sum(axis=1)
    gross += np.abs(tractions).max(axis=(1, 2)).reshape(count, -1).sum(axis=1)
    return Balance(unbalanced, resultants, gross, residuals)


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
