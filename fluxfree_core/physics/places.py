"""Finds the faces and cells that a `Place` means on a given mesh."""

from collections.abc import Mapping
from dataclasses import replace
from difflib import get_close_matches

import numpy as np

from ..arrays import Flags, Floats, Integers
from ..errors import InputError, show_key, show_point
from ..mesh.simplices import Mesh
from ..problem.statement import Output, Place, Problem

OUTPUTS_ON_FACES = ("boundary_mean", "reaction", "total_inflow")
NUDGE = 1e-4  # of the part's extent: a border this near to a flat side is meant to lie on it


def faces_of(place: Place, mesh: Mesh) -> Integers:
    """The numbers of the boundary faces of a place."""
    faces = _named_faces(place, mesh)
    return faces[_chosen(_snapped(place, mesh), mesh, mesh.faces[faces], "boundary face")]


def cells_of(place: Place, mesh: Mesh) -> Integers:
    """The numbers of the cells of a place."""
    cells = _named_cells(place, mesh)
    return cells if place.where is None else cells[_chosen(_snapped(place, mesh), mesh, mesh.cells[cells], "cell")]


def material_numbers(problem: Problem, mesh: Mesh) -> Integers:
    """(c,) the place of each cell's material in `problem.materials`."""
    numbers = np.full(len(mesh.cells), -1)
    for number, material in enumerate(problem.materials):
        numbers[cells_of(material.region, mesh)] = number
    if (numbers < 0).any():
        centre = mesh.points[mesh.cells[numbers.argmin()]].mean(axis=0)
        raise InputError(
            f"the cells near {show_point(centre)} have no material",
            "Add a material without `region`: it fills what the others leave.",
            ("material",),
        )
    return numbers


def cut_places(problem: Problem, mesh: Mesh) -> list[Place]:
    """The places whose `where` is not proven to end between faces or cells: they may change with the mesh."""
    cut = [place for place, on_faces in _places(problem) if _is_cut(place, mesh, on_faces)]
    return list({place.key: place for place in cut}.values())


def output_is_cut(output: Output, mesh: Mesh) -> bool:
    return _is_cut(output.place, mesh, output.kind in OUTPUTS_ON_FACES)


def idle_term_notes(problem: Problem, mesh: Mesh) -> tuple[str, ...]:
    """A whole `where` that picks nothing is refused. An alternative within one is likely a mistake too."""
    notes = []
    for place, on_faces in _places(problem):
        for term in [] if place.where is None else place.where.alternatives():
            alone = _snapped(replace(place, where=term), mesh)
            if not _inside(alone, mesh, _candidates(place, mesh, on_faces)).all(axis=1).any():
                what = "boundary face" if on_faces else "cell"
                notes.append(f"In {show_key(place.key)}, `{term}` picks no {what}, so it has no effect.")
    return tuple(dict.fromkeys(notes))


def _places(problem: Problem) -> list[tuple[Place, bool]]:
    """Each with whether it is made of boundary faces, and not of cells."""
    return [
        *((support.boundary, True) for support in problem.supports),
        *((load.place, load.kind not in ("body", "gravity", "temperature")) for load in problem.loads),
        *((material.region, False) for material in problem.materials),
        *((output.place, output.kind in OUTPUTS_ON_FACES) for output in problem.outputs),
    ]


def _candidates(place: Place, mesh: Mesh, on_faces: bool) -> Integers:
    return mesh.faces[_named_faces(place, mesh)] if on_faces else mesh.cells[_named_cells(place, mesh)]


def _snapped(place: Place, mesh: Mesh) -> Place:
    if place.where is None:
        return place
    return replace(place, where=place.where.snapped(mesh.points[mesh.faces[mesh.boundary_faces]], NUDGE * mesh.extent))


def cut_note(place: Place) -> str:
    return (
        f"The `where` of {show_key(place.key)} ends inside a face or a cell, or could not be shown not to. Only "
        "whole ones are chosen, so the problem changes from mesh to mesh. Put a point of the outline, or a region, "
        "where it ends."
    )


def _named_faces(place: Place, mesh: Mesh) -> Integers:
    if not place.names:
        return mesh.boundary_faces
    faces = np.unique(mesh.face_numbers(_parts(place, mesh.boundaries, "boundary")))
    if (mesh.face_sides[faces, 1] >= 0).any():
        raise InputError(
            f"'{', '.join(place.names)}' has faces inside the body",
            "Supports, surface loads and surface outputs act on the outer boundary only.",
            place.key,
        )
    return faces


def _named_cells(place: Place, mesh: Mesh) -> Integers:
    return np.unique(_parts(place, mesh.regions, "region")) if place.names else np.arange(len(mesh.cells))


def _parts(place: Place, parts: Mapping[str, Integers], what: str) -> Integers:
    for name in place.names:
        if name not in parts:
            close = get_close_matches(name, parts, n=1) or [p for p in parts if p.lower() == name.lower()]
            known = f"The geometry has: {', '.join(list(parts)[:30])}." if parts else "The geometry has none."
            hint = f"Did you mean '{close[0]}'? " if close else ""
            raise InputError(f"there is no {what} named '{name}'", hint + known, place.key)
    return np.concatenate([parts[name] for name in place.names])


def _tolerance(mesh: Mesh, corners: Floats) -> Floats:
    """(n, 1). It shrinks with the simplex, or `x == 0` would pick tiny faces round a refined corner."""
    size = np.linalg.norm(corners - corners.mean(axis=1, keepdims=True), axis=2).min(axis=1, keepdims=True)
    return np.minimum(1e-6 * mesh.extent, 1e-3 * size) + 1e-15 * np.abs(mesh.points).max()


def _inside(place: Place, mesh: Mesh, simplices: Integers) -> Flags:
    """Whether `where` holds at the corners of each simplex, then a quarter of the way to its centre, and there."""
    if place.where is None:
        return np.ones(simplices.shape, dtype=bool)
    corners = mesh.points[simplices]
    centres = corners.mean(axis=1, keepdims=True)
    points = np.concatenate([corners, corners + (centres - corners) / 4, centres], axis=1)
    return place.where(points, _tolerance(mesh, corners))


def _is_cut(place: Place, mesh: Mesh, on_faces: bool) -> bool:
    place = _snapped(place, mesh)
    if place.where is None:
        return False
    simplices = _candidates(place, mesh, on_faces)
    corners, inside = mesh.points[simplices], _inside(place, mesh, simplices)
    proven = place.where.proves(corners, _tolerance(mesh, corners), np.asarray(inside.all(axis=1)))
    return not proven or bool(_on_curve(place, mesh, simplices, inside).any())


def _on_curve(place: Place, mesh: Mesh, simplices: Integers, inside: Flags) -> Flags:
    """The faces that are left out only because they are flat: `where` holds at their corners and just off them."""
    if place.where is None or simplices.shape[1] != mesh.dimension:
        return np.zeros(len(simplices), dtype=bool)
    missed = np.asarray(inside[:, : mesh.dimension].all(axis=1) & ~inside.all(axis=1))
    if missed.any():
        areas, normals = mesh.face_geometry(mesh.face_numbers(simplices[missed]))
        steps = 0.002 * areas[:, None] ** (1 / (mesh.dimension - 1))
        centres = mesh.points[simplices[missed]].mean(axis=1, keepdims=True)
        missed[missed] = place.where(centres + np.arange(-100, 101)[:, None] * (steps * normals)[:, None], steps).any(1)
    return missed


def _chosen(place: Place, mesh: Mesh, simplices: Integers, what: str) -> Flags:
    inside = _inside(place, mesh, simplices)
    chosen = np.asarray(inside.all(axis=1))
    if not chosen.any() and _on_curve(place, mesh, simplices, inside).any():
        raise InputError(
            "this holds on a curve, but not on the flat faces that stand for it",
            "Give the curve a name and use `boundary`, or let the condition take in a band round it.",
            place.key,
        )
    if not chosen.any():
        raise InputError(
            f"this selects no whole {what}",
            f"The part spans {show_point(mesh.points.min(axis=0))} to {show_point(mesh.points.max(axis=0))}. "
            "A point, or a line in 3D, would carry infinite energy: select a small patch that the mesh follows.",
            place.key,
        )
    return chosen
