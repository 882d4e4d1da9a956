"""The totals that an engineer checks first: each load's force and moment, and each support's.

All come from nodal forces, `F = sum f_n` and `M = sum x_n x f_n`. That is exact for any kind of load, since the
shape functions add up to 1 and reproduce the position, also on curved cells.
"""

from dataclasses import replace

import numpy as np

from ..arrays import Floats, Integers
from ..fem.form import Loading
from ..fem.integrals import load_vector, residual, surface_sources
from ..fem.space import Space
from ..mesh.lagrange import lattice
from ..mesh.revolution import revolved
from ..mesh.shape import cell_positions
from ..mesh.simplices import Mesh
from ..problem.statement import Load, Problem, Spring, Support
from .analysis import Resultant
from .linear.discrete import Discrete, discretise
from .places import faces_of
from .springs import spring_stiffness
from .supports import boundary_places


def load_resultant(problem: Problem, load: Load, mesh: Mesh) -> Resultant | None:
    """None for a load that has none of its own: a temperature, or a transfer, which depends on the solution."""
    if load.kind in ("temperature", "transfer"):
        return None
    materials = tuple(replace(material, young=1.0, velocity=()) for material in problem.materials)  # any will do
    mesh = revolved(mesh) if problem.is_revolved else mesh
    space = Space(mesh, mesh.curves.degree if mesh.curves else 1)
    alone = replace(problem, materials=materials, supports=(), springs=(), loads=(load,))
    discrete = discretise(alone, mesh, space.degree)
    return _resultant(space.mesh, _positions(space), load_vector(discrete.form, discrete.loading, space))


def support_groups(problem: Problem) -> list[list[Support]]:
    """The supports as the user wrote them: a clamp is one group, with a support for each direction."""
    groups: dict[object, list[Support]] = {}
    for support in problem.supports:
        groups.setdefault((support.boundary.names, support.key[:2]), []).append(support)
    return list(groups.values())


def support_resultants(discrete: Discrete, space: Space, values: Floats) -> list[Resultant]:
    """What each of `support_groups`, and then each spring, exerts on the part: computed values, and no bounds."""
    springs = [_spring_resultant(discrete, spring, space, values) for spring in discrete.problem.springs]
    return _rigid_resultants(discrete, space, values) + springs


def _spring_resultant(discrete: Discrete, spring: Spring, space: Space, values: Floats) -> Resultant:
    form, mesh = discrete.form, space.mesh
    assert form.springs is not None
    normal, tangential = discrete.problem.thickness * spring_stiffness([spring], mesh)[form.springs.faces].T
    alone = replace(form, springs=replace(form.springs, normal=normal, tangential=tangential))
    traction = surface_sources(alone, Loading(), space, values)
    forces = load_vector(replace(form, springs=None), Loading(traction=traction), space)
    return _resultant(mesh, _positions(space), forces)


def _rigid_resultants(discrete: Discrete, space: Space, values: Floats) -> list[Resultant]:
    """Groups that meet at a node share its force `f` by the directions that they hold there: with `H` the sum of a
    group's projectors, its part is `H (sum of all H)^-1 f`.
    """
    groups = support_groups(discrete.problem)
    if not groups:
        return []
    holds = [_held_directions(group, space, values.shape[1]) for group in groups]
    nodes = np.unique(np.concatenate([own for own, _ in holds]))
    total = np.zeros((len(nodes), values.shape[1], values.shape[1]))
    for own, projectors in holds:
        np.add.at(total, np.searchsorted(nodes, own), projectors)
    forces = -residual(discrete.form, discrete.loading, space, values)[nodes]
    spread, positions = np.linalg.solve(total, forces[..., None]), _positions(space)
    noise = np.abs(forces).sum()
    return [
        _resultant(space.mesh, positions[own], (projectors @ spread[np.searchsorted(nodes, own)])[..., 0], noise)
        for own, projectors in holds
    ]


def _held_directions(group: list[Support], space: Space, components: int) -> tuple[Integers, Floats]:
    """The nodes (n,) of each face of a support in turn, and the projectors (n, m, m) on what it holds there."""
    mesh = space.mesh
    faces = faces_of(group[0].boundary, mesh)
    # A trace of every direction, so that nothing is lost where a roller follows a curve.
    projectors = np.tile(1e-7 * np.eye(components), (len(faces), 1, 1))
    for support in group:
        direction = mesh.face_geometry(faces)[1] if support.direction == "normal" else np.array([support.direction])
        projectors += direction[:, :, None] * direction[:, None]
    nodes = space.boundary_nodes[boundary_places(mesh, faces)]
    return nodes.ravel(), np.repeat(projectors, nodes.shape[1], axis=0)


def _positions(space: Space) -> Floats:
    mesh, positions = space.mesh, np.empty((space.size, space.mesh.dimension))
    cells = np.arange(len(mesh.cells))
    positions[space.cell_nodes] = cell_positions(mesh, mesh.curves, cells, lattice(mesh.dimension, space.degree))
    return positions


def _resultant(mesh: Mesh, points: Floats, forces: Floats, gross: float = 0.0) -> Resultant:
    gross = max(gross, np.abs(forces).sum())
    if forces.shape[1] == 1:
        return Resultant(forces.sum(axis=0), None, gross, 0.0)
    if mesh.is_revolved:  # radial forces cancel round the axis, and the axial ones have no lever
        return Resultant(np.array([0.0, forces[:, 1].sum()]), None, gross, 0.0)
    in_space = ((0, 0), (0, 3 - points.shape[1]))
    moment = np.cross(np.pad(points, in_space), np.pad(forces, in_space)).sum(axis=0)
    lever = np.abs(points).max()
    return Resultant(forces.sum(axis=0), moment if points.shape[1] == 3 else moment[2:], gross, gross * lever)
