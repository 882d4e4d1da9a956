"""Solves the stress problems of a block of stars, one after another.

A star's stress carries the hat function times the residual, has no traction on the star's rim, and has the least
complementary energy (together with the sum so far, when accumulating). Its balance does not rest on that
minimisation: it holds by the choice of the unknowns, however badly the small system is conditioned.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers
from ..kernels.compiled import helper, inlined, kernel
from ..kernels.dense import Elimination, clear_upper, factorise, make_elimination, substitute
from ..kernels.vectors import add_scaled, clear, dot, flat, subtract_rows
from .cell_energy import CellForms, form_cells, make_cell_forms
from .faces import Faces
from .lifting import Lifting
from .slots import Slots, make_slots, take_slots
from .star_graph import (
    Graph,
    about_centre,
    connect,
    link_cells,
    make_graph,
    number_unknowns,
    resultant,
    sign_of,
)

DEPENDENT = 1e-10  # a rigid motion that the held faces resist less than this is taken to be free


class Cells(NamedTuple):
    corners: Floats  # (c, d + 1, d)
    faces: Integers  # (c, d + 1)
    metrics: Floats  # (c, terms) the weights of `Lifting.energies`
    pull_backs: Floats  # (c, m, m)
    loads: Floats  # (c, x, m, modes) the residual, as data
    data: Floats  # (c, x, m, modes) the sum of the stars' stresses so far


class Scratch(NamedTuple):
    data: Floats  # (t, x, m, modes) of the star's cells
    excess: Floats  # (t, x, rigid modes) the resultant that each cell has yet to pass on
    right: Floats  # (x, unknowns)
    conditions: Floats  # (rigid modes, unknowns + x) the root's balance, with its right-hand sides
    pulled: Floats  # (m * modes)
    amounts: Floats  # (functions,)


class Workspace(NamedTuple):
    slots: Slots
    forms: CellForms
    graph: Graph
    elimination: Elimination
    scratch: Scratch


def make_workspace(lifting: Lifting, cells: Cells, star_cells: int, star_faces: int) -> Workspace:
    """All that one thread needs, for stars of at most this size."""
    width, cases = lifting.components, cells.data.shape[1]
    unknowns = star_faces * width * lifting.face_modes + lifting.conditions
    slots = make_slots(lifting.dimension, len(cells.data), star_cells, 16 * (width * lifting.data_modes) ** 2)
    forms = make_cell_forms(len(slots.owners), lifting)
    scratch = Scratch(
        data=np.empty((star_cells, *cells.data.shape[1:])),
        excess=np.empty((star_cells, cases, lifting.conditions)),
        right=np.empty((cases, unknowns)),
        conditions=np.empty((lifting.conditions, unknowns + cases)),
        pulled=np.empty(width * lifting.data_modes),
        amounts=np.empty(forms.energies.shape[1]),
    )
    graph = make_graph(star_cells, star_faces, lifting.dimension, width, lifting.face_modes)
    return Workspace(slots, forms, graph, make_elimination(unknowns), scratch)


@kernel
def solve_stars(
    vertices: Integers,
    starts: Integers,
    star_corners: Integers,
    cells: Cells,
    faces: Faces,
    energies: Floats,
    places: Integers,
    hats: Floats,
    moments: Floats,
    loaded: bool,
    accumulate: bool,
    work: Workspace,
) -> None:
    """Add the stresses of these stars to `cells.data`. Without `loaded` they carry no load: a sweep.

    Star `i` minimises `integral of (s + q) : C^-1 (s + q)` over the `q` that carry `phi_i R`, with `s` the sum so far.
    """
    slots, forms, graph, elimination, scratch = work
    width = len(places)
    face_modes = forms.bases.shape[1] // width
    for vertex in vertices:
        star = star_corners[starts[vertex] : starts[vertex + 1]]
        missing = slots.missing[: take_slots(slots, star, len(hats))]
        form_cells(forms, missing, slots.owners, energies, cells.metrics, cells.pull_backs, cells.faces, faces)
        face_count = connect(graph, star, cells.corners, cells.faces, faces.free)
        star_cells = graph.cells[: len(star)]
        clear(flat(scratch.excess[: len(star_cells)]))
        clear(flat(scratch.data[: len(star_cells)]))
        if loaded:
            _load(graph, star_cells, cells.loads, faces, hats, moments, face_modes, scratch)

        unknowns, routes = number_unknowns(graph, len(star_cells), face_count, faces, moments, face_modes)
        link_cells(graph, len(star_cells), face_count, routes, faces, face_modes)
        size = unknowns + _root_conditions(graph, routes, unknowns, width, scratch)
        matrix = elimination.entries[: size * size].reshape(size, size)
        clear_upper(matrix)
        _assemble(matrix, graph, slots.of_star[: len(star_cells)], forms.energies, scratch.amounts)
        _gradient(size, graph, slots.of_star[: len(star_cells)], forms.couplings, cells, places, accumulate, scratch)
        _solve(matrix, unknowns, elimination, scratch)
        _spread(graph, star_cells, faces, face_modes, scratch)
        for t, cell in enumerate(star_cells):
            add_scaled(flat(cells.data[cell]), 1.0, flat(scratch.data[t]))


@inlined
def _add_tractions(data: Floats, first_mode: int, faces: Faces, face: int, amounts: Floats, low_modes: int) -> None:
    """Add these amounts of a face's leading functions to a cell's data (m, modes)."""
    free, low = faces.free[face], faces.low[face]
    for i in range(len(data)):
        for mode in range(low_modes):
            total = 0.0
            for b in range(min(len(amounts), free * low_modes)):
                total += amounts[b] * low[b, i * low_modes + mode]
            data[i, first_mode + mode] += total
        for direction in range(free):
            factor, mode = faces.directions[face, direction, i], low_modes
            while factor != 0 and mode * free < len(amounts):
                data[i, first_mode + mode] += factor * amounts[mode * free + direction]
                mode += 1


@helper
def _load(
    graph: Graph,
    star_cells: Integers,
    loads: Floats,
    faces: Faces,
    hats: Floats,
    moments: Floats,
    face_modes: int,
    scratch: Scratch,
) -> None:
    """Put the hat function times the residual on each cell, and carry what does not balance to the root."""
    cases, width, modes = loads.shape[1:]
    for t, cell in enumerate(star_cells):
        for case in range(cases):
            clear(scratch.pulled)
            for i in range(width):
                subtract_rows(
                    scratch.pulled[i * modes : (i + 1) * modes],
                    loads[cell, case, i],
                    hats[graph.vertices[t]],
                    0,
                )
            # `pulled` is minus the load, so its resultant is what the tractions must bring.
            resultant(scratch.pulled, modes, moments, 0, graph.offsets[t], scratch.excess[t, case])
            add_scaled(flat(scratch.data[t, case]), -1.0, scratch.pulled)
    for place in range(len(star_cells) - 1, 0, -1):
        t = graph.order[place]
        s = graph.parents[t]
        side = int(sign_of(graph, s, t) < 0)
        for case in range(cases if s >= 0 else 0):
            about_centre(scratch.excess[t, case], graph.centres[s], width, graph.amounts)
            for end in (side, 1 - side):
                data, first_mode = (
                    scratch.data[graph.sides[s, end, 0], case],
                    graph.sides[s, end, 1] * face_modes,
                )
                _add_tractions(data, first_mode, faces, graph.faces[s], graph.amounts, len(hats) - 1)
                for r in range(len(graph.amounts)):
                    graph.amounts[r] = -graph.amounts[r]
            for r in range(len(graph.amounts)):
                scratch.excess[graph.sides[s, 1 - side, 0], case, r] += scratch.excess[t, case, r]


@helper
def _root_conditions(graph: Graph, routes: int, unknowns: int, width: int, scratch: Scratch) -> int:
    """The held faces must bring the root its excess. Leaves the independent conditions, orthonormal, on top.

    In a motion that the held faces do not resist, the star balances only as well as the global system was solved.
    """
    rows, cases = scratch.conditions, len(scratch.right)
    length, held = np.sqrt(dot(flat(graph.offsets[0]), flat(graph.offsets[0]))), False
    for route in range(routes):
        held |= graph.sides[graph.routes[route, 0], 1, 0] < 0
    if not held:
        return 0
    for r in range(len(rows)):
        scale = 1.0 if r < width else 1 / length
        clear(rows[r, :unknowns])
        for route in range(routes):
            if graph.sides[graph.routes[route, 0], 1, 0] < 0:
                for unknown in range(graph.routes[route, 1], graph.routes[route, 1] + graph.routes[route, 2]):
                    rows[r, unknown] = scale * graph.resultants[unknown, r]
        for case in range(cases):
            rows[r, unknowns + case] = scale * scratch.excess[0, case, r]
    for rank in range(len(rows)):
        best, largest = rank, 0.0
        for r in range(rank, len(rows)):
            for before in range(rank):
                overlap = dot(rows[r, :unknowns], rows[before, :unknowns])
                add_scaled(rows[r, : unknowns + cases], -overlap, rows[before])
            norm = np.sqrt(dot(rows[r, :unknowns], rows[r, :unknowns]))
            if norm > largest:
                best, largest = r, norm
        if largest <= DEPENDENT:
            return rank
        for place in range(unknowns + cases):
            rows[best, place], rows[rank, place] = rows[rank, place], rows[best, place] / largest
    return len(rows)


@helper
def _assemble(matrix: Floats, graph: Graph, slots: Integers, energies: Floats, image: Floats) -> None:
    """The matrix of the energy in the unknowns."""
    unknowns, functions, weights = graph.entry_unknowns, graph.entry_functions, graph.entry_weights
    for t, slot in enumerate(slots):
        entry, last = np.int64(graph.entry_starts[t]), np.int64(graph.entry_starts[t + 1])
        while entry < last:
            first, row = entry, matrix[unknowns[entry]]
            clear(image)
            while entry < last and unknowns[entry] == unknowns[first]:
                add_scaled(image, weights[entry], energies[slot, functions[entry]])
                entry += 1
            for other in range(np.uint32(first), np.uint32(last)):
                row[unknowns[other]] += weights[other] * image[functions[other]]


@helper
def _gradient(
    size: int,
    graph: Graph,
    slots: Integers,
    couplings: Floats,
    cells: Cells,
    places: Integers,
    accumulate: bool,
    scratch: Scratch,
) -> None:
    """Minus the gradient of the energy in the unknowns."""
    amounts, pulled = scratch.amounts, scratch.pulled
    for case in range(len(scratch.right)):
        right = scratch.right[case, :size]
        clear(right)
        for t, slot in enumerate(slots):
            cell = graph.cells[t]
            for r in range(len(places)):
                row = places[r]
                for i in range(len(places)):
                    factor, local, total = (
                        cells.pull_backs[cell, r, i],
                        scratch.data[t, case, i],
                        cells.data[cell, case, i],
                    )
                    for mode in range(len(row)):
                        value = factor * (local[mode] + total[mode] if accumulate else local[mode])
                        pulled[row[mode]] = pulled[row[mode]] + value if i else value
            clear(amounts)
            subtract_rows(amounts, pulled, couplings[slot], 0)
            for entry in range(graph.entry_starts[t], graph.entry_starts[t + 1]):
                right[graph.entry_unknowns[entry]] += graph.entry_weights[entry] * amounts[graph.entry_functions[entry]]


@helper
def _solve(matrix: Floats, unknowns: int, elimination: Elimination, scratch: Scratch) -> None:
    conditions = scratch.conditions[: len(matrix) - unknowns]
    for number in range(len(conditions)):
        for unknown in range(unknowns):
            matrix[unknown, unknowns + number] = conditions[number, unknown]
    factorise(matrix, elimination)
    for case in range(len(scratch.right)):
        vector = scratch.right[case]
        for number in range(len(conditions)):
            vector[unknowns + number] = conditions[number, unknowns + case]
        substitute(matrix, elimination.inverses, vector)
        # The solve may have been inexact; this step is not.
        for number in range(len(conditions)):
            miss = conditions[number, unknowns + case] - dot(vector[:unknowns], conditions[number])
            add_scaled(vector[:unknowns], miss, conditions[number])


@helper
def _spread(graph: Graph, star_cells: Integers, faces: Faces, face_modes: int, scratch: Scratch) -> None:
    """Add the solved tractions to the data of the star's cells."""
    amounts, step = scratch.amounts, scratch.data.shape[2] * face_modes
    for case in range(len(scratch.right)):
        solution = scratch.right[case]
        for t in range(len(star_cells)):
            clear(amounts)
            for entry in range(graph.entry_starts[t], graph.entry_starts[t + 1]):
                amounts[graph.entry_functions[entry]] += (
                    graph.entry_weights[entry] * solution[graph.entry_unknowns[entry]]
                )
            for local, s in enumerate(graph.cell_faces[t]):
                if s >= 0:
                    face = graph.faces[s]
                    part = amounts[local * step : local * step + faces.free[face] * face_modes]
                    _add_tractions(scratch.data[t, case], local * face_modes, faces, face, part, graph.centres.shape[1])
