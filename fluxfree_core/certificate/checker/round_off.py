"""What round-off leaves of supports and equilibrium, as energy norms by which the claims are widened."""

from typing import NamedTuple

import numpy as np

from .basics import EPSILON, Array, require
from .equilibrium import Balance
from .load_paths import LoadPaths
from .mesh import Space
from .polynomials import degree_of
from .problem import Loads, Problem
from .stresses import Stresses

SAFETY = 4  # on the energy that a force or a gap causes in one cell, for the constants that its formula leaves out
MOST_MISFIT = 1e-6  # of the size of a load case's numbers. More is not round-off, however wide the claims are.


class RoundOff(NamedTuple):
    """Of one load case."""

    total: float  # an exact stress and a solution that meets the supports lie within this of those in the file
    supports: float  # the part of it that the supports cause
    local: float  # what it would be if no force had to travel
    gross: float  # the energy norm of the terms, before any cancel
    force: float  # the sum of the sizes of the loads and of the forces on the cells
    motion: float  # the largest value of the solution
    gap: float  # and of its misfit at the supports


def round_off(paths: LoadPaths, stresses: Stresses, case: int, balance: Balance, gaps: Array) -> RoundOff:
    """`gaps` (f,) are what is left at the supports."""
    problem, space, loads = stresses.problem, stresses.space, stresses.loads[case]
    mesh, values = problem.mesh, space.values[case]
    supports, forces = gap_norm(problem, gaps, space), paths.local_norm(balance)
    gross = gross_norm(problem, loads, values[space.on_cells])
    size = gross + np.sqrt(balance.gross**2 @ paths.compliance) + offset_norm(problem, values[space.on_cells])
    size += gap_norm(problem, np.abs(loads.prescribed @ problem.held).max(axis=(1, 2)), space)
    require(supports <= MOST_MISFIT * size, f"load case {case} does not meet its supports")
    require(forces <= MOST_MISFIT * size, f"load case {case} is not in equilibrium")
    local = supports + forces + EPSILON * gross
    force = np.abs(loads.body).max(axis=(1, 2)) @ mesh.volumes + np.abs(loads.traction).max(axis=(1, 2)) @ mesh.areas
    return RoundOff(
        total=SAFETY * (local + paths.carried_norm(balance)),
        supports=SAFETY * supports,
        local=local,
        gross=gross,
        force=float(force),
        motion=float(np.abs(values).max()),
        gap=float(gaps.max()),
    )


def gap_norm(problem: Problem, gaps: Array, space: Space) -> float:
    """The energy norm of closing gaps of these sizes (f,) within the cells that touch them."""
    mesh, at_vertices = problem.mesh, np.zeros(len(problem.mesh.points))
    np.maximum.at(at_vertices, mesh.boundary, gaps[:, None])
    degree = degree_of(mesh.d, space.on_cells.shape[1])
    return degree * float(np.sqrt(at_vertices[mesh.cells].max(axis=1) ** 2 @ cell_springs(problem)))


def offset_norm(problem: Problem, on_cells: Array) -> float:
    """The energy norm of noise as large as these values (c, a, m). A stored solution has 1e-16 of it."""
    return float(np.sqrt(np.abs(on_cells).max(axis=(1, 2)) ** 2 @ cell_springs(problem)))


def gross_norm(problem: Problem, loads: Loads, on_cells: Array) -> float:
    return float(np.linalg.norm(gross_norms(problem, loads, on_cells)))


def gross_norms(problem: Problem, loads: Loads, on_cells: Array) -> Array:
    """(c,) the energy norms that a function (c, a, m) and a prestress would have if nothing cancelled in a stress."""
    mesh = problem.mesh
    strains = np.abs(on_cells - on_cells[:, :1]).max(axis=(1, 2)) * mesh.steepness
    strains += problem.has_hoop * np.abs(on_cells[..., 0]).max(axis=1) * 2 * np.pi / mesh.least_girth
    stress = problem.stiffest * strains + np.abs(loads.prestress).max(axis=(1, 2))
    energies = stress**2 * mesh.true_volumes / problem.softest
    return np.sqrt(energies + np.abs(on_cells).max(axis=(1, 2)) ** 2 * ground_springs(problem))


def cell_springs(problem: Problem) -> Array:
    """(c,) about the force that moves one node of a cell by one."""
    mesh, bent = problem.mesh, problem.mesh.distortion
    return problem.stiffest * (mesh.steepness * bent.squeeze) ** 2 * mesh.true_volumes + ground_springs(problem)


def ground_springs(problem: Problem) -> Array:
    """(c,) the force that moves a whole cell by one."""
    mesh = problem.mesh
    films = (np.abs(problem.springs.tensors).max(axis=(1, 2)) + np.abs(problem.outflow).max(axis=(1, 2))) * mesh.areas
    return problem.reaction * mesh.true_volumes + np.bincount(mesh.owners, films, len(mesh.cells))
