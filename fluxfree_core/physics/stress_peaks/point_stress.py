"""The computed stress at points. It is an estimate: the exact solution has no bound there."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Integers
from ...fem.space import Space
from ...kernels.parallel import chunks
from ...mesh.bisection import barycentric
from ...mesh.lagrange import lattice
from ...mesh.revolution import radius_ratios
from ...mesh.shape import cell_positions
from ..linear.bounded import Bounded
from ..linear.fields import tensors_at
from ..linear.solved import Solved
from ..singularities import CURVED_KINK
from .footprint import Site, cells_under
from .narrow_loads import hidden_stresses, uncarried_tractions
from .ridges import Ridges

DOUBT = 3.0  # the error at a node, over the root mean square error of the cells round it


@dataclass(frozen=True, eq=False)
class NodalStress:
    """The mean over the cells that share a node. Each of `Surface.domains` has its own copy of a node."""

    points: Floats  # (n, d)
    domains: Integers  # (n,)
    cell_nodes: Integers  # (c, a)
    degree: int  # of their lattice
    stresses: Floats  # (n, 3, 3)
    doubts: Floats  # (n,) about the most by which they are off
    load_doubts: Floats  # (n,) what the loads there show of that, by themselves
    cell_doubts: Floats  # (c,)


def nodal_stress(bounded: Bounded, ridges: Ridges) -> NodalStress:
    solved, form = bounded.solved, bounded.solved.system.form
    mesh, problem = form.mesh, solved.discrete.problem
    space = solved.space if solved.space.degree > 1 else Space(mesh, 2)
    domains = ridges.surface.domains
    count = domains.max() + 1
    keys, nodes = np.unique(space.cell_nodes * count + domains[:, None], return_inverse=True)
    nodes, points = nodes.reshape(space.cell_nodes.shape), lattice(mesh.dimension, space.degree)
    counts, sums = np.bincount(nodes.ravel()), np.zeros((len(keys), 9))
    for part in chunks(len(mesh.cells), len(points)):
        stresses = tensors_at(solved.discrete, solved.space, solved.values, np.arange(len(mesh.cells))[part], points)
        np.add.at(sums, nodes[part], stresses)
    moduli = np.array([max(one.orthotropy.young) if one.orthotropy else one.young for one in problem.materials])
    volumes = problem.thickness * form.cell_weights * mesh.volumes
    doubts = DOUBT * bounded.cell_bounds * np.sqrt(moduli[form.materials] / volumes)
    gains = _gains_at_spring_ends(ridges, moduli[form.materials], space.degree)
    if mesh.is_revolved:  # the stress round a narrow bore has its energy in a small part of the cell's ring
        gains *= np.maximum(radius_ratios(mesh) / 4, 1)
    at_nodes = np.bincount(nodes.ravel(), np.repeat(gains * doubts, len(points))) / counts
    means = (sums / counts[:, None]).reshape(-1, 3, 3)
    uncarried = uncarried_tractions(solved.discrete, means, nodes, space.degree)
    hidden = np.zeros(len(keys))
    np.maximum.at(hidden, nodes, hidden_stresses(solved.discrete, uncarried[nodes], space.degree)[:, None])
    return NodalStress(
        points=space.points[keys // count],
        domains=keys % count,
        cell_nodes=nodes,
        degree=space.degree,
        stresses=means,
        doubts=np.maximum(at_nodes, hidden),
        load_doubts=np.maximum(uncarried, hidden),
        cell_doubts=doubts,
    )


def _gains_at_spring_ends(ridges: Ridges, moduli: Floats, degree: int) -> Floats:
    """(c,) on the doubts. Where a stiff spring ends, other than at a square corner, the stress grows as at the edge of
    a punch: as `1 / sqrt(distance)`, down to the distance `modulus / stiffness`.
    """
    mesh, springs = ridges.surface.mesh, ridges.surface.discrete.form.springs
    if springs is None:
        return np.ones(len(mesh.cells))
    stiffnesses, steps = np.zeros(len(ridges.surface.cells)), np.zeros(len(mesh.points))
    stiffnesses[springs.faces] = springs.normal / ridges.surface.discrete.problem.thickness
    is_blunt = ridges.normals.prod(axis=1).sum(axis=1) > CURVED_KINK
    np.maximum.at(steps, ridges.vertices[is_blunt], np.ptp(stiffnesses[ridges.faces[is_blunt]], axis=1)[:, None])
    return 1 + degree * np.sqrt(steps[mesh.cells].max(axis=1) * mesh.sizes / moduli)


def tensor_at(solved: Solved, centre: Floats, radius: float, *, strain: bool = False) -> Floats | None:
    """(3, 3) the mean over the cells that hold a point. None if it lies outside the part, or between materials."""
    mesh = solved.space.mesh
    cells = cells_under(mesh, Site(centre, radius, on_surface=False), reach=0.1)
    if not len(cells):
        return None
    inside = np.nan_to_num(barycentric(mesh, cells, np.tile(centre, (len(cells), 1, 1))), nan=1.0).clip(1e-300, 1)
    inside /= inside.sum(axis=2, keepdims=True)
    gaps = np.linalg.norm(cell_positions(mesh, mesh.curves, cells, inside)[:, 0] - centre, axis=1)
    rows = np.flatnonzero(gaps <= gaps.min() + 1e-6 * radius)
    if gaps.min() > 0.1 * radius or np.ptp(solved.system.form.materials[cells[rows]]):
        return None
    solution = solved.discrete, solved.space, solved.values
    tensors = [tensors_at(*solution, cells[row : row + 1], inside[row], strain=strain) for row in rows]
    return np.mean(tensors, axis=0).reshape(3, 3)
