"""The springs of a problem on the boundary faces of a mesh."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Flags, Floats, Integers
from ..fem.distortion import to_bernstein
from ..fem.polynomials import degree_of, resized
from ..fem.springs import Springs
from ..mesh.simplices import Mesh
from ..problem.statement import Problem, Spring
from .curved_rollers import curved_rollers
from .linear.loads import measures
from .places import faces_of
from .rollers import rollers_on
from .simplices import Simplices
from .supports import boundary_places


def find_springs(problem: Problem, mesh: Mesh, held: Floats) -> Springs | None:
    """`held` (f, m, m) are the directions of the rigid supports. Springs on the same face add up."""
    stiffness = problem.thickness * spring_stiffness(problem.springs, mesh)
    if not len(places := np.flatnonzero(stiffness.any(axis=1))):
        return None
    normal, tangential = stiffness[places].T
    simplices = Simplices.of_faces(mesh, mesh.boundary_faces[places])
    areas = measures(simplices, 2 * simplices.degree).modes[:, 0]
    # On the axis of a body of revolution the area vanishes, and its projection must not dip below that.
    controls = areas @ to_bernstein(simplices.dimension, degree_of(simplices.dimension, areas))
    areas[:, 0] -= controls.min(axis=1).clip(max=0)
    return Springs(places, normal, tangential, _normals(mesh, places, normal != tangential, held), areas)


def spring_stiffness(springs: Sequence[Spring], mesh: Mesh) -> Floats:
    """(f, 2) along the normal and across it, on `mesh.boundary_faces`."""
    stiffness = np.zeros((len(mesh.boundary_faces), 2))
    for spring in springs:
        stiffness[boundary_places(mesh, faces_of(spring.boundary, mesh))] += spring.normal, spring.tangential
    return stiffness


def _normals(mesh: Mesh, places: Integers, is_directed: Flags, held: Floats) -> Floats:
    """(s, d, p) those that rollers would hold, so that a pin may turn in a bush that has no grip."""
    rollers = rollers_on(mesh, mesh.boundary_faces[places])
    normals = rollers.normals[..., None]
    if (curved := rollers.sliding & is_directed).any():
        smooth = curved_rollers(mesh, places[curved], held).directions
        normals = resized(normals, smooth.shape[-1])
        normals[curved] = smooth
    return normals
