"""The supports of a problem as held directions and prescribed values on the boundary faces of a mesh."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Integers
from ..errors import InputError, show_point
from ..fem.space import shape_modes
from ..mesh.lagrange import lattice
from ..mesh.simplices import Mesh
from ..problem.statement import Problem, Support
from .places import faces_of
from .rollers import SAME_DIRECTION, find_rollers


@dataclass(frozen=True, eq=False)
class Holds:
    """Arrays on `mesh.boundary_faces`, as `Form` and `Loading` take them."""

    directions: Floats  # (f, m, m)
    prescribed: Floats | None  # (f, m, p)
    sliding: Integers | None  # rollers on a curve
    representable: bool  # the elements reproduce the prescribed values
    notes: tuple[str, ...]


def component_count(problem: Problem, mesh: Mesh) -> int:
    return 1 if problem.model is None else mesh.dimension


def boundary_places(mesh: Mesh, faces: Integers) -> Integers:
    """The places of these faces in `mesh.boundary_faces`."""
    return np.searchsorted(mesh.boundary_faces, faces)


def hold(problem: Problem, mesh: Mesh, degree: int) -> Holds:
    """Prescribed values are interpolated at the nodes of elements of this degree."""
    width, nodes = component_count(problem, mesh), lattice(mesh.dimension - 1, degree)
    directions = np.zeros((len(mesh.boundary_faces), width, width))
    values = np.zeros((len(mesh.boundary_faces), width, len(nodes)))
    rollers, representable = find_rollers(problem, mesh), True
    for support in problem.supports:
        faces = faces_of(support.boundary, mesh)
        places, corners = boundary_places(mesh, faces), mesh.points[mesh.faces[faces]]
        wanted: Floats = np.zeros((len(faces), len(nodes)))
        if support.value is not None:
            wanted = support.value(nodes @ corners)
            representable &= bool(support.value.degree_on(corners).max() <= degree)
        if support.direction == "normal":
            direction = rollers.normals[np.searchsorted(rollers.faces, faces)]
        else:
            direction = np.tile(support.direction, (len(faces), 1))
        # Keep only what is new: the part across the directions that are held already.
        wanted_more = wanted - np.einsum("fi,fia->fa", direction, values[places])
        for _ in range(2):
            direction = direction - np.einsum("fhi,fhk,fk->fi", directions[places], directions[places], direction)
        length = np.linalg.norm(direction, axis=1)
        new = length > SAME_DIRECTION
        scale = max(np.abs(wanted).max(), np.abs(values).max())
        if (clash := ~new & (np.abs(wanted_more).max(axis=1) > 1e-9 * scale)).any():
            raise contradiction(support, corners[clash.argmax()].mean(axis=0))
        places, unit = places[new], direction[new] / length[new, None]
        directions[places, directions[places].any(axis=2).sum(axis=1)] = unit
        values[places] += unit[:, :, None] * (wanted_more[new] / length[new, None])[:, None]

    counts = directions.any(axis=2).sum(axis=1)
    directions[counts == width] = np.eye(width)
    sliding = boundary_places(mesh, rollers.faces[rollers.sliding])
    sliding = sliding[counts[sliding] < width]
    return Holds(
        directions,
        values @ shape_modes(mesh.dimension - 1, degree) if values.any() else None,
        sliding if len(sliding) else None,
        representable,
        rollers.notes,
    )


def contradiction(support: Support, point: Floats) -> InputError:
    return InputError(
        f"two supports prescribe different values at {show_point(point)}",
        "A jump has infinite energy. Make them agree there, or leave a free stretch between them.",
        support.key,
    )
