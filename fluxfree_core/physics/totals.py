"""Turns a load that is given by its total into the traction that has exactly this total on a mesh."""

from dataclasses import replace

import numpy as np

from ..mesh.simplices import Mesh
from ..problem.statement import Load
from .bearings import bearing_traction
from .couples import Inertia, moment_of
from .places import faces_of


def as_traction(load: Load, mesh: Mesh, thickness: float) -> tuple[Load, tuple[str, ...]]:
    """A moment, a force at a point or a bearing as a `traction`, and notes on it. Other loads stay as they are."""
    if load.kind not in ("moment", "bearing") and not load.at:
        return load, ()
    faces = faces_of(load.place, mesh)
    total = np.concatenate([value(mesh.points[:1]) for value in load.values]) / thickness
    if load.kind == "bearing":
        fields, notes = bearing_traction(load, total[0], mesh, faces)
        return replace(load, kind="traction", values=tuple(fields)), notes
    inertia = Inertia.of_faces(mesh, faces)
    if load.kind == "moment":
        values = inertia.spread(np.zeros(mesh.dimension), np.pad(total, (3 - len(total), 0)))
    else:
        values = inertia.spread(total, moment_of(total, np.array(load.at) - inertia.centroid))
    return replace(load, kind="traction", values=values, at=()), ()
