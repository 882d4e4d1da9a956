"""Solves the stress problems of a block of stars, one after another.

The stress `q` of star `i` carries the hat function times the residual, `phi_i R`, and has no traction on its rim.
It minimises `integral of (s + q) : C^-1 (s + q)`, where `s` is the sum so far when accumulating, and else zero.
A sweep does the same without a load. Here any of the `Patches` is called a star.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers
from ..kernels.compiled import helper, kernel
from ..kernels.vectors import add_scaled, clear, dot, flat, scale, subtract_rows
from .cell_energy import CellForms, form_cells, form_in, make_cell_forms
from .faces import Faces
from .lifting import Lifting, Tables
from .patches import Patches
from .slots import Slots, make_slots, take_slots
from .star_graph import FIRST, Graph, find_faces, find_neighbours, locate, make_graph, order_faces, plane
from .star_supports import Supports, make_supports, solve_held_faces
from .star_system import Panels, clear_panels, eliminate_face, make_panels, panel_of, pass_back, pass_forward


class Cells(NamedTuple):
    corners: Floats  # (c, d + 1, d)
    faces: Integers  # (c, d + 1)
    metrics: Floats  # (c, terms) the weights of `Lifting.energies`
    pull_backs: Floats  # (c, m, m)
    bubbles: Integers  # (c,) how many of them count in its form
    loads: Floats  # (c, x, m, modes) the residual, as data
    data: Floats  # (c, x, m, modes) the sum of the stars' stresses so far


class StarSize(NamedTuple):
    cells: int
    faces: int
    held_faces: int


class Visit(NamedTuple):
    """One round over some patches."""

    patches: Patches
    largest: StarSize
    loaded: bool
    accumulate: bool


class Workspace(NamedTuple):
    slots: Slots
    forms: CellForms
    graph: Graph
    panels: Panels
    supports: Supports
    load: Floats  # (m, modes) minus the star's load on one cell
    ordered: Floats  # (m * modes,) data in the order of a cell's form


class StarSolver:
    """Solves stars on one thread. `kept` are the forms of the first cells, which all threads share."""

    def __init__(self, lifting: Lifting, cells: Cells, faces: Faces, kept: Floats) -> None:
        self._problem, self._make_workspace = (
            (cells, faces, lifting.tables),
            partial(_make_workspace, lifting, cells, kept),
        )
        self._largest = StarSize(0, 0, 0)
        self._work = self._make_workspace(self._largest)

    def solve(self, visit: Visit, numbers: Integers) -> None:
        """Add the stresses of these patches to `cells.data`."""
        if (largest := StarSize(*map(max, self._largest, visit.largest))) != self._largest:
            self._largest, self._work = largest, self._make_workspace(largest)
        while len(numbers := numbers[_solve_stars(numbers, visit, *self._problem, self._work) :]):
            panels = self._work.panels
            self._work = self._work._replace(panels=panels._replace(entries=np.empty(2 * panels.starts[-1])))


def _make_workspace(lifting: Lifting, cells: Cells, kept: Floats, largest: StarSize) -> Workspace:
    count, cases, width, modes = cells.data.shape
    block, rigid = width * lifting.face_modes, lifting.conditions
    slots = make_slots(lifting.dimension, count, largest.cells, 8 * kept.shape[1] * kept.shape[2], len(kept))
    return Workspace(
        slots=slots,
        forms=make_cell_forms(lifting, kept, len(slots.owners)),
        graph=make_graph(largest.cells, largest.faces, lifting.dimension),
        panels=make_panels(largest.cells, largest.faces, cases, block, rigid),
        supports=make_supports(largest.held_faces * block, cases, rigid, lifting.dimension),
        load=np.empty((width, modes)),
        ordered=np.empty(width * modes),
    )


@kernel
def _solve_stars(numbers: Integers, visit: Visit, cells: Cells, faces: Faces, tables: Tables, work: Workspace) -> int:
    """Returns how many it solved: it stops at a star for which the panels are too small."""
    slots, forms, graph, panels, supports, load, ordered = work
    patches, (cases, _, block) = visit.patches, panels.right.shape
    for done, number in enumerate(numbers):
        entries = slice(patches.starts[number], patches.starts[number + 1])
        star, corners = patches.cells[entries], patches.corners[entries]
        if len(star) == 0:
            continue
        missing = slots.missing[: take_slots(slots, star)]
        form_cells(forms, missing, slots.owners, tables, cells.metrics, cells.pull_backs, cells.bubbles)

        count = find_faces(graph.sides, star, patches.sides[entries], cells.faces, faces.free)
        inner = order_faces(graph.sides[:count], graph.joins, graph.groups[: len(star)], graph.shared)
        find_neighbours(graph, len(star), count, inner)
        locate(graph, star, corners[0], count, cells.corners, tables.moments, block // len(load))

        if not clear_panels(panels, graph.joins, count):
            return done
        for case in range(cases):
            clear(flat(panels.right[case, :count]))
            clear(flat(panels.needs[case, : len(star)]))
        for t, cell in enumerate(star):
            form = form_in(forms, slots.of_star[t])
            for case in range(cases):
                data = cells.data[cell, case]
                if visit.loaded:
                    _add_load(data, load, cells.loads[cell, case], tables.weights[corners[t]])
                    _add_resultant(panels.needs[case, t], load, tables.moments, graph.offsets[t])
                _reorder(ordered, data if visit.accumulate else load, 1.0 if visit.accumulate else -1.0, tables.places)
                _add_slopes(panels.right[case], graph, t, form, ordered)
            _add_form(panels, graph, t, form)

        for face in range(inner):
            eliminate_face(panels, graph, face, faces.low)
            for case in range(cases):
                pass_forward(panels, graph, case, face, faces.low)
        if inner < count:
            solve_held_faces(supports, panels, graph, inner, count, faces.directions)
        for face in range(inner - 1, -1, -1):
            for case in range(cases):
                pass_back(panels, graph, case, face, faces.low)
        for t, cell in enumerate(star):
            for case in range(cases):
                _add_tractions(cells.data[cell, case], graph, t, panels.right[case])
    return len(numbers)


@helper
def _add_form(panels: Panels, graph: Graph, cell: int, form: Floats) -> None:
    """`A += ` a cell's form. A face's unknowns are the traction on its first side, and minus that on its second."""
    block, cell_faces = panels.right.shape[2], graph.cell_faces[cell]
    for local, face in enumerate(cell_faces):
        for other_local, other in enumerate(cell_faces):
            if 0 <= face <= other:
                panel, column = panel_of(panels, graph.joins, face), graph.places[face, other] * block
                sign = 1.0 if (graph.sides[face, FIRST] == cell) == (graph.sides[other, FIRST] == cell) else -1.0
                for row in range(block):
                    source = form[local * block + row, other_local * block :]
                    add_scaled(panel[row, column : column + block], sign, source)


@helper
def _add_load(data: Floats, load: Floats, residual: Floats, hat: Floats) -> None:
    """`data += phi R`, and `load = -phi R`."""
    clear(flat(load))
    for i in range(len(load)):
        subtract_rows(load[i], residual[i], hat, 0)
    add_scaled(flat(data), -1.0, flat(load))


@helper
def _add_resultant(resultant: Floats, data: Floats, moments: Floats, offsets: Floats) -> None:
    """Add the force and the moment of data (m, modes), for a cell with these corners."""
    width = len(data)
    for a in range(len(offsets)):
        for i in range(width):
            force = dot(moments[a], data[i])
            resultant[i] += force
            for k in range(width):
                if k != i:
                    resultant[plane(width, i, k)] += force * (offsets[a, k] if k < i else -offsets[a, k])


@helper
def _reorder(ordered: Floats, data: Floats, factor: float, places: Integers) -> None:
    values = flat(data)
    for number, place in enumerate(flat(places)):
        ordered[place] = factor * values[number]


@helper
def _add_slopes(right: Floats, graph: Graph, cell: int, form: Floats, data: Floats) -> None:
    """`g -= ` the gradient of a cell's energy at these data."""
    for local, face in enumerate(graph.cell_faces[cell]):
        if face >= 0:
            sign = 1.0 if graph.sides[face, FIRST] == cell else -1.0
            scale(right[face], sign)
            subtract_rows(right[face], data, form, local * right.shape[1])
            scale(right[face], sign)


@helper
def _add_tractions(data: Floats, graph: Graph, cell: int, tractions: Floats) -> None:
    """The modes descend in `tractions` (s, b), and ascend in `data` (m, modes)."""
    block, width = tractions.shape[1], len(data)
    face_modes = block // width
    for local, face in enumerate(graph.cell_faces[cell]):
        if face >= 0:
            sign, traction = 1.0 if graph.sides[face, FIRST] == cell else -1.0, tractions[face]
            for i in range(width):
                for mode in range(face_modes):
                    data[i, local * face_modes + mode] += sign * traction[block - (mode + 1) * width + i]
