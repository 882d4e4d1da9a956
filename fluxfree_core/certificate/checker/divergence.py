"""Bounds the field that gives a velocity exactly the divergence that it should have."""

from typing import NamedTuple

import numpy as np

from .basics import EPSILON, Array, require
from .load_paths import cheapest_tree
from .polynomials import degree_of, mass, raised, root_mean_squares
from .problem import Problem
from .remainders import piola_costs
from .symmetry import divergence_inverse

NET_FLOW = 1e-9  # allowed of a cell's net flow, and of a piece's, over the flows through all faces


class Rest(NamedTuple):
    """Of the field inside each cell, which is zero on its faces."""

    norms: Array  # (c,) in the norm of dissipation
    expansions: Array  # (c,) of its divergence, times the root of the viscosity
    round_off: float  # the norm of carrying off the cells' net flows, which no such field can


def rest_of_divergence(problem: Problem, on_cells: Array, sources: Array) -> Rest:
    """For a velocity (c, a, d) that should have the divergence `sources` (c,)."""
    mesh, d, bent, count = problem.mesh, problem.mesh.d, problem.mesh.distortion, len(on_cells)
    viscosities, (strains, gradients, expansions, flows) = problem.softest / 2, np.zeros((4, count))
    for group in np.flatnonzero(mesh.rows < 0), mesh.curved:
        for cells in mesh.chunks(2000, group):
            excess = excess_divergence(problem, on_cells[cells], sources[cells], cells)
            means = mass(d, 1, excess.shape[1]) @ excess
            flows[cells], expansions[cells] = means.ravel() * mesh.volumes[cells], root_mean_squares(d, excess - means)
            strains[cells], gradients[cells] = inner_field(problem, excess, cells)
    roots = np.sqrt(viscosities * mesh.volumes)
    # `J grad(G w / J)` is `grad w` but for the change of axes, and for the slope of `G / J`.
    whole = piola_costs(mesh)
    added = 2 * bent.change * bent.squeeze + whole - bent.stretch * bent.squeeze
    norms = roots * np.sqrt(2 * bent.most) / bent.least * np.minimum(strains + gradients * added, gradients * whole)
    gross = np.abs(on_cells).max(axis=(1, 2)) * mesh.volumes * mesh.steepness
    return Rest(norms, roots * expansions / np.sqrt(bent.least), carried_flows(problem, flows, gross))


def excess_divergence(problem: Problem, values: Array, sources: Array, cells: Array) -> Array:
    """(c, a, 1) `J (div v - source)`, a polynomial, on cells that are all straight or all curved."""
    mesh, d = problem.mesh, problem.mesh.d
    degree = degree_of(d, values.shape[1]) - 1
    if mesh.rows[cells[0]] < 0:
        return (np.einsum("caii->ca", mesh.gradients(values, cells, degree)) - sources[:, None])[..., None]
    degree = max(degree + (d - 1) * (mesh.degree - 1), d * (mesh.degree - 1))
    maps = mesh.map_gradients(cells, degree)
    divergence = np.einsum("caij,caji->ca", mesh.gradients(values, cells, degree), np.linalg.inv(maps))
    return (np.linalg.det(maps) * (divergence - sources[:, None]))[..., None]


def inner_field(problem: Problem, excess: Array, cells: Array) -> Array:
    """(2, c) the root mean square strain and gradient of the field with this divergence on each straight cell."""
    mesh, d = problem.mesh, problem.mesh.d
    degree = degree_of(d, excess.shape[1])
    rates = np.tensordot(raised(d, excess, degree, split=True)[..., 0], divergence_inverse(d, degree)[1], 1)
    corners = mesh.points[mesh.cells[cells]]
    gradients = np.einsum(
        "csi,csrpa,crj->cpaij", corners[:, 1:] - corners[:, :1], rates, mesh.hats[cells, 1:], optimize=True
    )
    both = np.array([(gradients + gradients.swapaxes(3, 4)) / 2, gradients])
    on_pieces = root_mean_squares(d, both.reshape(2 * len(cells) * (d + 1), -1, d * d))
    return np.sqrt((on_pieces.reshape(2, len(cells), -1) ** 2).mean(axis=2))


def carried_flows(problem: Problem, flows: Array, gross: Array) -> float:
    """About the norm of a velocity that takes net flows (c,) along a tree of cells, and from its root to an outlet."""
    mesh = problem.mesh
    resistance = problem.stiffest * (mesh.diameters * mesh.steepness) ** 4 / mesh.volumes
    parents, depths, pieces, totals = cheapest_tree(mesh, mesh.inner, resistance)
    net = np.bincount(pieces, flows)
    allowed = NET_FLOW * np.bincount(pieces, gross)
    require(np.abs(flows) <= allowed[pieces], "a cell's inflow is not its outflow")
    require(np.abs(net) <= allowed, "the inflow is not the outflow")
    through = flows.copy()
    for cells in np.split(np.argsort(depths), np.cumsum(np.bincount(depths))[:-1])[:0:-1]:
        np.add.at(through, parents[cells], through[cells])
    squares = (np.abs(through) + EPSILON * gross) ** 2 @ (resistance + resistance[parents])
    return float(np.sqrt(squares) + np.abs(net).sum() * np.sqrt(np.median(totals)))
