"""A problem as tables: its loads, supports, materials and outputs, each with its place and that place's size."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, Integers
from ..errors import show_point
from ..mesh.revolution import body_volumes, revolved, ring_areas
from ..mesh.shape import cell_volumes, face_areas
from ..mesh.simplices import Mesh
from ..physics.analysis import Resultant
from ..physics.places import cells_of, faces_of, material_numbers
from ..physics.resultants import load_resultant, support_groups
from ..problem.statement import Output, Place, Problem
from .wording import (
    Units,
    acts_on_cells,
    figures,
    is_taken_on_faces,
    load_words,
    output_words,
    place_words,
    spring_words,
    support_words,
)


@dataclass(frozen=True)
class Table:
    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""

    def filled(self) -> "Table":
        """Without the columns that are empty."""
        kept = [number for number in range(len(self.headings)) if any(row[number] for row in self.rows)]
        return replace(
            self, headings=[self.headings[n] for n in kept], rows=[[row[n] for n in kept] for row in self.rows]
        )


class ProblemTables:
    """Sizes are those of the meshed shape, which the bounds are about."""

    def __init__(self, problem: Problem, mesh: Mesh) -> None:
        self._problem, self._mesh, self._units = problem, mesh, problem.units
        self._volumes = cell_volumes(mesh, mesh.curves)

    def loads(self) -> list[Table]:
        """The common loads, then those of each named load case."""
        groups: dict[str, str | None] = {"Loads in every case" if self._problem.load_cases else "Loads": None}
        groups |= {f"Load case {case.name}": case.name for case in self._problem.load_cases if case.is_named}
        tables = [self._loads(title, case) for title, case in groups.items()]
        combinations = [
            [case.name, ", ".join(f"{factor:g} x {name}" for name, factor in case.factors)]
            for case in self._problem.load_cases
            if not case.is_named
        ]
        if self._problem.load_cases:
            tables = [
                table for table in (*tables, Table("Combinations", ("combination", "of"), combinations)) if table.rows
            ]
        return tables

    def _loads(self, title: str, case: str | None) -> Table:
        loads = [load for load in self._problem.loads if load.case == case]
        resultants = [load_resultant(self._problem, load, self._mesh) for load in loads]
        rows = [
            [load_words(load, self._mesh, self._units), *self._place(load.place, not acts_on_cells(load))]
            for load in loads
        ]
        return self._with_resultants(title, "load" if case is None else f"load of {case}", rows, resultants)

    def supports(self, reactions: Sequence[Resultant] | None = None) -> Table:
        rows = [[support_words(own), *self._place(own[0].boundary, True)] for own in support_groups(self._problem)]
        rows += [[spring_words(own, self._units), *self._place(own.boundary, True)] for own in self._problem.springs]
        if reactions is None:
            return Table("Supports", ("support", "place", "size"), rows)
        note = "What the supports exert on the part, as computed. For a bound on one, ask for the output `reaction`."
        return self._with_resultants("Reactions", "support", rows, reactions, note)

    def materials(self) -> Table:
        """Each with what the later ones leave of its region."""
        problem = self._problem
        volumes = body_volumes(revolved(self._mesh)) if problem.is_revolved else self._volumes
        sizes = np.bincount(material_numbers(problem, self._mesh), volumes, len(problem.materials))
        amounts = {"volume": problem.thickness * sizes}
        if any(material.density for material in problem.materials):
            amounts["mass"] = amounts["volume"] * [material.density for material in problem.materials]
        places = [place_words(material.region) for material in problem.materials]
        rows = [[place, *(_figure(own[n]) for own in amounts.values())] for n, place in enumerate(places)]
        if len(rows) > 1:
            rows = [["the rest" if row[0] == "whole part" else row[0], *row[1:]] for row in rows]
            rows.append(["total", *(_figure(own.sum()) for own in amounts.values())])
        units = {"volume": self._unit("length") and f"{self._unit('length')}^3", "mass": self._unit("mass")}
        title = "Mass" if "mass" in amounts else "Material"
        return Table(title, ("material of", *(name + units[name] for name in amounts)), rows)

    def outputs(self) -> Table:
        is_flow = self._problem.physics == "stokes"
        rows = [
            [output.name, output_words(output, is_flow), *self._output_place(output)]
            for output in self._problem.outputs
        ]
        return Table("Outputs", ("output", "what it is", "place", "size"), rows)

    def _output_place(self, output: Output) -> list[str]:
        place = output.place
        if not (place.names or place.where):
            return ["", ""]
        words, size = self._place(place, is_taken_on_faces(output))
        if words == "patch":
            cells = cells_of(place, self._mesh)
            words += f" round {figures(self._centre(cells), self._mesh.extent, 4)}"
        return [words, size]

    def _centre(self, cells: Integers) -> Floats:
        return np.average(self._mesh.points[self._mesh.cells[cells]].mean(axis=1), 0, self._volumes[cells])

    def _place(self, place: Place, on_faces: bool) -> list[str]:
        """Its name, and its size. That of a plane body's place is given with its thickness too."""
        mesh, thickness = self._mesh, self._problem.thickness
        sizes = (
            face_areas(mesh, mesh.curves, faces_of(place, mesh)) if on_faces else self._volumes[cells_of(place, mesh)]
        )
        words = _size(sizes.sum(), mesh.dimension - on_faces, self._units)
        if self._problem.is_revolved:
            mesh = revolved(mesh)
            swept = ring_areas(mesh, faces_of(place, mesh)) if on_faces else body_volumes(mesh)[cells_of(place, mesh)]
            words += f", {_size(swept.sum(), 3 - on_faces, self._units)}"
        if thickness != 1:
            words += f", {_size(thickness * sizes.sum(), mesh.dimension - on_faces + 1, self._units)}"
        return [place_words(place), words]

    def _unit(self, name: str) -> str:
        """For a heading."""
        return f", {self._units[name]}" if name in self._units else ""

    def _with_resultants(
        self, title: str, noun: str, rows: list[list[str]], resultants: Sequence[Resultant | None], note: str = ""
    ) -> Table:
        headings = ["inflow"]
        if self._problem.model is not None:
            moment_unit = self._unit("force") and f"{self._unit('force')} {self._units['length']}"
            headings = [f"force{self._unit('force')}", f"moment about the origin{moment_unit}"]
        rows = [
            [*row, *(_entries(own) if own else [""] * len(headings))] for row, own in zip(rows, resultants, strict=True)
        ]
        known = [own for own in resultants if own]
        # A temperature adds nothing to the total, but a transfer adds what only the solution can tell.
        if len(known) > 1 and (self._problem.model is not None or len(known) == len(rows)):
            rows.append(["total", "", "", *_entries(sum(known[1:], known[0]))])
        return Table(title, (noun, "place", "size", *headings), rows, note)


def parts_table(mesh: Mesh, shapes: Mapping[str, tuple[str, float | None]], units: Units) -> Table:
    """Every name that a case can use. `shapes` has, where CAD knows them, a boundary's kind and its true size."""
    best_shape, rows = mesh.true_shape or mesh.curves, []
    for name, vertices in mesh.boundaries.items():
        shape, size = shapes.get(name, ("", None))
        size = size or face_areas(mesh, best_shape, mesh.face_numbers(vertices)).sum()
        rows.append([name, "boundary", _size(size, mesh.dimension - 1, units), span(mesh.points[vertices]), shape])
    volumes = cell_volumes(mesh, best_shape)
    for name, cells in mesh.regions.items():
        size = volumes[cells].sum()
        rows.append([name, "region", _size(size, mesh.dimension, units), span(mesh.points[mesh.cells[cells]]), ""])
    return Table("Named parts", ("name", "kind", "size", "spans", "shape"), rows).filled()


def span(points: Floats) -> str:
    """The corners of the box round points (..., d)."""
    if not points.size:
        return "nothing"
    points = points.reshape(-1, points.shape[-1])
    points = np.where(np.abs(points) > 1e-12 * np.abs(points).max(), points, 0)
    return f"{show_point(points.min(axis=0))} to {show_point(points.max(axis=0))}"


def _size(size: float, dimension: int, units: Units) -> str:
    unit = f" {units['length']}{('', '^2', '^3')[dimension - 1]}" if units else ""
    return f"{('length', 'area', 'volume')[dimension - 1]} {_figure(size)}{unit}"


def _entries(resultant: Resultant) -> list[str]:
    force = figures(resultant.force, resultant.gross_force)
    return [force] if resultant.moment is None else [force, figures(resultant.moment, resultant.gross_moment)]


def _figure(value: float) -> str:
    return figures(np.array([value]))
