"""The supports of a problem as held directions and prescribed values on the boundary faces of a mesh."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Integers
from ..errors import InputError
from ..fem.space import lattice, shape_modes
from ..mesh.simplices import Mesh
from .places import faces_of, show_point
from .problem import Problem, Support

SAME_DIRECTION = 1e-5  # radians. Rounded coordinates must not turn a straight roller into a row of corners.


@dataclass(frozen=True, eq=False)
class Holds:
    """Arrays on `mesh.boundary_faces`, as `Form` and `Loading` take them."""

    directions: Floats  # (f, m, m)
    prescribed: Floats | None  # (f, m, p)
    sliding: Integers | None  # rollers on a curve
    representable: bool  # the elements reproduce the prescribed values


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
    curved = np.array([], dtype=int) if mesh.curved is None else mesh.face_numbers(mesh.curved.vertices)
    sliding, representable = np.zeros(len(directions), dtype=bool), True
    for support in problem.supports:
        faces = faces_of(support.boundary, mesh)
        places, corners = boundary_places(mesh, faces), mesh.points[mesh.faces[faces]]
        wanted: Floats = np.zeros((len(faces), len(nodes)))
        if support.value is not None:
            wanted = support.value(nodes @ corners)
            representable &= bool(support.value.degree_on(corners).max() <= degree)
        if support.direction == "normal":
            direction = _merged(mesh.face_geometry(faces)[1])
            sliding[places[np.isin(faces, curved)]] = True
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
    sliding &= counts < width
    return Holds(
        directions,
        values @ shape_modes(mesh.dimension - 1, degree) if values.any() else None,
        np.flatnonzero(sliding) if sliding.any() else None,
        representable,
    )


def contradiction(support: Support, point: Floats) -> InputError:
    return InputError(
        f"two supports prescribe different values at {show_point(point)}",
        "A jump has infinite energy. Make them agree there, or leave a free stretch between them.",
        support.key,
    )


def _merged(normals: Floats) -> Floats:
    """Give one value to normals that differ only by rounding."""
    labels = np.zeros(len(normals), dtype=np.int64)
    for column in normals.T:
        order = np.lexsort((column, labels))
        breaks = (np.diff(column[order]) > SAME_DIRECTION) | (np.diff(labels[order]) > 0)
        labels[order] = np.concatenate([[0], np.cumsum(breaks)])
    counts = np.bincount(labels)
    middles = np.stack([c[np.lexsort((c, labels))][np.cumsum(counts) - counts // 2 - 1] for c in normals.T], axis=1)
    middles = (middles / np.linalg.norm(middles, axis=1, keepdims=True))[labels]
    # A finely divided curve is one long chain of near neighbours, and stays as it is.
    spread = np.zeros(len(counts))
    np.maximum.at(spread, labels, np.abs(normals - middles).max(axis=1))
    return np.where(spread[labels, None] < 10 * SAME_DIRECTION, middles, normals)
