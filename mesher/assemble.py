"""Turns the engine's arrays into a `Mesh`: names the parts and opens the cracks."""

from dataclasses import replace

import numpy as np

from fluxfree_core.arrays import Floats, Integers
from fluxfree_core.errors import InputError
from fluxfree_core.mesh.build import build_mesh, components, face_corners
from fluxfree_core.mesh.cell_map import CellMap
from fluxfree_core.mesh.simplices import CurvedFaces, Mesh

from .curving import Curved
from .engine.wire import Message
from .process import GmshError
from .request import Frame


def assemble(curved: Curved, model: Message, slits: list[Message], frame: Frame) -> Mesh:
    draft = curved.draft
    points, cells, faces = draft.mesh.points, draft.mesh.cells, draft.faces.vertices

    def members(kind: str, tags: Integers) -> dict[str, Integers]:
        return {name: np.flatnonzero(np.isin(tags, chosen)) for name, chosen in model[kind].items() if chosen}

    def outward(shape: CellMap | None) -> CellMap | None:
        return shape and replace(shape, offsets=shape.offsets * frame.length)

    boundaries = members("boundaries", draft.faces.tags)
    if slits:
        cut = members("slits", draft.faces.tags)
        points, cells, faces, lips = _open(draft.mesh, faces, [(slits[int(n)], rows) for n, rows in cut.items()])
        for name, rows in lips:
            boundaries[name] = np.append(boundaries.get(name, rows[:0]), rows)
    bent = np.flatnonzero(draft.faces.curved)
    try:
        mesh = build_mesh(
            frame.outward(points),
            cells,
            {name: faces[rows] for name, rows in boundaries.items()},
            members("regions", draft.cell_tags),
            CurvedFaces(faces[bent]) if len(bent) else None,
            outward(curved.curves),
            outward(curved.true_shape),
        )
    except InputError as error:
        raise GmshError(error.fault) from error
    # The whole surface of the part has names, so any other boundary is a gap that gmsh left.
    named = mesh.face_numbers(np.concatenate(list(mesh.boundaries.values())))
    if not np.isin(mesh.boundary_faces, named).all():
        raise GmshError("it left a gap in the mesh")
    return mesh


def _open(
    mesh: Mesh, faces: Integers, slits: list[tuple[Message, Integers]]
) -> tuple[Floats, Integers, Integers, list[tuple[str, Integers]]]:
    """Double the nodes along the slits, each given with its rows of `faces`.

    Returns points, cells, the faces as seen from their first cell and then from their second, and the rows
    of each lip.
    """
    count = mesh.dimension + 1
    local_corners = face_corners(mesh.dimension)
    numbers = mesh.face_numbers(faces)
    if (numbers < 0).any():
        raise GmshError("the mesh does not follow a crack or an edge")
    sides = mesh.face_sides[numbers]
    joined = mesh.face_sides[:, 1] >= 0
    lips = []
    for slit, rows in slits:
        if not joined[numbers[rows]].all():
            raise InputError(
                "this crack runs along the boundary or along a crack",
                "A crack may end on the boundary, but needs material on both sides.",
                slit["key"],
            )
        joined[numbers[rows]] = False
        along = np.subtract(*slit["ends"][::-1])
        second_is_left = mesh.face_geometry(numbers[rows])[1][:, :2] @ [-along[1], along[0]] > 0
        left, right = slit["lips"]
        lips += [(left, rows + len(faces) * second_is_left), (right, rows + len(faces) * ~second_is_left)]

    def corners_of(chosen: Integers) -> Integers:
        return (chosen // count * count)[..., None] + local_corners[chosen % count]

    pairs = corners_of(mesh.face_sides[joined])
    labels = components(mesh.cells.size, pairs[:, 0].ravel(), pairs[:, 1].ravel())
    points = np.empty((labels.max() + 1, mesh.dimension))
    points[labels] = mesh.points[mesh.cells.ravel()]
    return points, labels.reshape(-1, count), labels[corners_of(sides.T.ravel())], lips
