"""Finds the faces and cells that a `Place` means on a given mesh."""

from collections.abc import Mapping
from dataclasses import replace
from difflib import get_close_matches

import numpy as np

from ..arrays import Flags, Floats, Integers
from ..errors import InputError, show_key, show_point
from ..mesh.simplices import Mesh
from ..problem.statement import Output, Place, Problem
from .curved_places import FacesOnCurves

OUTPUTS_ON_FACES = ("boundary_mean", "flow_rate", "reaction", "total_inflow", "reaction_moment", "mean_rotation")
NUDGE = 1e-4  # of the part's extent: a border this near to a flat side is meant to lie on it


def faces_of(place: Place, mesh: Mesh) -> Integers:
    """The numbers of the boundary faces of a place."""
    return _Choice(place, mesh, on_faces=True).numbers()


def cells_of(place: Place, mesh: Mesh) -> Integers:
    """The numbers of the cells of a place."""
    return _Choice(place, mesh, on_faces=False).numbers()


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
    cut = [place for place, on_faces in places_of(problem) if _is_cut(place, mesh, on_faces)]
    return list({place.key: place for place in cut}.values())


def output_is_cut(output: Output, mesh: Mesh) -> bool:
    return _is_cut(output.place, mesh, output.kind in OUTPUTS_ON_FACES)


def idle_term_notes(problem: Problem, mesh: Mesh) -> tuple[str, ...]:
    """A whole `where` that picks nothing is refused. An alternative within one is likely a mistake too."""
    notes = []
    for place, on_faces in places_of(problem):
        for term in [] if place.where is None else place.where.alternatives():
            if not _Choice(replace(place, where=term), mesh, on_faces=on_faces).chosen.any():
                what = "boundary face" if on_faces else "cell"
                notes.append(f"In {show_key(place.key)}, `{term}` picks no {what}, so it has no effect.")
    return tuple(dict.fromkeys(notes))


def places_of(problem: Problem) -> list[tuple[Place, bool]]:
    """Each with whether it is made of boundary faces, and not of cells."""
    return [
        *((support.boundary, True) for support in problem.supports),
        *((spring.boundary, True) for spring in problem.springs),
        *((load.place, load.kind not in ("body", "gravity", "temperature")) for load in problem.loads),
        *((material.region, False) for material in problem.materials),
        *((output.place, output.kind in OUTPUTS_ON_FACES) for output in problem.outputs if not output.gauge),
    ]


def cut_note(place: Place) -> str:
    return (
        f"The `where` of {show_key(place.key)} ends inside a face or a cell, or could not be shown not to. Only "
        "whole ones are chosen, so the problem changes from mesh to mesh. Put a point of the outline, or a region, "
        "where it ends."
    )


def _named_faces(place: Place, mesh: Mesh) -> Integers:
    if not place.names:
        return mesh.boundary_faces if mesh.joints is None else np.setdiff1d(mesh.boundary_faces, mesh.joints.sides)
    faces = np.unique(mesh.face_numbers(_parts(place, mesh.boundaries, "boundary")))
    if (mesh.face_sides[faces, 1] >= 0).any() or (mesh.joints and np.isin(faces, mesh.joints.sides).any()):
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


def _is_cut(place: Place, mesh: Mesh, on_faces: bool) -> bool:
    return place.where is not None and not _Choice(place, mesh, on_faces=on_faces).is_proven()


class _Choice:
    """Which of a place's named faces or cells its `where` picks."""

    def __init__(self, place: Place, mesh: Mesh, *, on_faces: bool) -> None:
        self.place, self.mesh, self.on_faces = place, mesh, on_faces
        self.candidates = _named_faces(place, mesh) if on_faces else _named_cells(place, mesh)
        self.chosen: Flags = np.ones(len(self.candidates), dtype=bool)
        if place.where is None:
            return
        self.where = place.where.snapped(mesh.points[mesh.faces[mesh.boundary_faces]], NUDGE * mesh.extent)
        self.corners = corners = mesh.points[(mesh.faces if on_faces else mesh.cells)[self.candidates]]
        self.tolerance, centres = _tolerance(mesh, corners), corners.mean(axis=1, keepdims=True)
        samples = np.concatenate([corners, corners + (centres - corners) / 4, centres], axis=1)
        inside = self.where(samples, self.tolerance)
        self.at_corners, self.when_flat = (
            np.asarray(inside[:, : corners.shape[1]].all(axis=1)),
            np.asarray(inside.all(axis=1)),
        )
        self.chosen = self.when_flat.copy()
        if on_faces and (self.at_corners & ~self.when_flat).any():
            rows = np.flatnonzero(self.at_corners & ~self.when_flat)
            curved = FacesOnCurves(mesh, self.candidates[rows], self.tolerance[rows])
            self.chosen[rows[curved.rows]] = curved.hold(self.where)

    def numbers(self) -> Integers:
        if self.chosen.any():
            return self.candidates[self.chosen]
        if self._misses_a_curve():
            raise InputError(
                "this holds on a curve, but not on the flat faces that stand for it",
                "Give the curve a name and use `boundary`, or let the condition take in a band round it.",
                self.place.key,
            )
        low, high = (show_point(ends) for ends in (self.mesh.points.min(axis=0), self.mesh.points.max(axis=0)))
        raise InputError(
            f"this selects no whole {'boundary face' if self.on_faces else 'cell'}",
            f"The part spans {low} to {high}. "
            "A point, or a line in 3D, would carry infinite energy: select a small patch that the mesh follows.",
            self.place.key,
        )

    def is_proven(self) -> bool:
        """That `where` holds all over what is chosen and nowhere on the rest, both when flat and when curved."""
        mesh, as_flat = self.mesh, self.chosen == self.when_flat
        if not self.where.proves(self.corners[as_flat], self.tolerance[as_flat], self.chosen[as_flat]):
            return False
        if self._misses_a_curve():
            return False
        faces, chosen, tolerance = self.candidates, self.chosen, self.tolerance
        if not self.on_faces:  # a curved cell is the straight one, and the slivers up to its faces
            faces = mesh.cell_faces[self.candidates].ravel()
            chosen, tolerance = chosen.repeat(mesh.dimension + 1), tolerance.repeat(mesh.dimension + 1, axis=0)
        curved = FacesOnCurves(mesh, faces, tolerance)
        return curved.prove(self.where, chosen[curved.rows])

    def _misses_a_curve(self) -> bool:
        """Whether faces are left out only because they are flat: `where` holds at their corners and just off them."""
        missed = self.at_corners & ~self.chosen
        if not self.on_faces or not missed.any():
            return False
        areas, normals = self.mesh.face_geometry(self.candidates[missed])
        steps = 0.002 * areas[:, None] ** (1 / (self.mesh.dimension - 1))
        centres = self.corners[missed].mean(axis=1, keepdims=True)
        return bool(self.where(centres + np.arange(-100, 101)[:, None] * (steps * normals)[:, None], steps).any())
