"""Solves the stress problems of a block of stars, one after another.

A star's stress carries the hat function times the residual, has no traction on the star's rim, and has the least
complementary energy (together with the sum so far, when accumulating). Its balance does not rest on that
minimisation: it holds by the choice of the unknowns, however badly the small system is conditioned.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers
from ..compiled import flat, helper, inlined, kernel
from .cell_energy import CellForms, form_cell, make_cell_forms
from .dense import (
    Elimination,
    add_scaled,
    clear,
    dot,
    clear_upper,
    factorise,
    make_elimination,
    substitute,
    subtract_rows,
)
from .faces import Faces
from .lifting import Lifting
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
    slots: Integers  # (c,) where a cell's form is kept, or -1
    data: Floats  # (t, x, m, modes) of the star's cells
    excess: Floats  # (t, x, rigid modes) the resultant that each cell has yet to pass on
    right: Floats  # (x, unknowns)
    conditions: Floats  # (rigid modes, unknowns + x) the root's balance, with its right-hand sides
    pulled: Floats  # (m, modes)
    amounts: Floats  # (functions,)


class Room(NamedTuple):
    forms: CellForms
    graph: Graph
    elimination: Elimination
    scratch: Scratch


def make_room(lifting: Lifting, cells: Cells, block_cells: int, star_cells: int, star_faces: int) -> Room:
    """All that one thread needs, for blocks and stars of at most these sizes."""
    width, cases = lifting.components, cells.data.shape[1]
    unknowns = star_faces * width * lifting.face_modes + lifting.conditions
    forms = make_cell_forms(block_cells, lifting)
    scratch = Scratch(
        np.full(len(cells.data), -1), np.empty((star_cells, *cells.data.shape[1:])),
        np.empty((star_cells, cases, lifting.conditions)), np.empty((cases, unknowns)),
        np.empty((lifting.conditions, unknowns + cases)), np.empty(cells.data.shape[2:]), np.empty(len(forms.half)),
    )  # fmt: skip
    graph = make_graph(star_cells, star_faces, lifting.dimension, width, lifting.face_modes)
    return Room(forms, graph, make_elimination(unknowns), scratch)


@kernel
def solve_stars(
    vertices: Integers, starts: Integers, star_corners: Integers, cells: Cells, faces: Faces, energies: Floats,
    hats: Floats, moments: Floats, loaded: bool, accumulate: bool, room: Room,
) -> None:  # fmt: skip
    """Add the stresses of these stars to `cells.data`. Without `loaded` they carry no load: a sweep."""
    forms, graph, elimination, scratch = room
    size = cells.faces.shape[1]
    face_modes = len(forms.half) // (size * cells.data.shape[2])
    used = 0
    for vertex in vertices:
        star = star_corners[starts[vertex] : starts[vertex + 1]]
        face_count = connect(graph, star, cells.corners, cells.faces, faces.free)
        own = graph.cells[: len(star)]
        for t, cell in enumerate(own):
            if scratch.slots[cell] < 0:
                form_cell(
                    forms,
                    used,
                    energies,
                    cells.metrics[cell],
                    cells.pull_backs[cell],
                    cells.faces[cell],
                    faces,
                )
                scratch.slots[cell], used = used, used + 1
            local, total = flat(scratch.data[t]), flat(cells.data[cell])
            for place in range(len(local)):
                local[place] = total[place] if accumulate else 0.0
            clear(flat(scratch.excess[t]))
        if loaded:
            _load(graph, own, cells.loads, faces, hats, moments, face_modes, scratch)

        unknowns, routes = number_unknowns(graph, len(star), face_count, faces, moments, face_modes)
        link_cells(graph, len(star), routes, faces, face_modes)
        rank = _root_conditions(graph, routes, unknowns, len(cells.pull_backs[0]), scratch)
        matrix = elimination.entries[: (unknowns + rank) ** 2].reshape(unknowns + rank, unknowns + rank)
        clear_upper(matrix)
        _assemble(matrix, graph, own, forms, cells.pull_backs, scratch)
        _solve(matrix, unknowns, elimination, scratch)

        for t, cell in enumerate(own):
            _spread(graph, t, faces, face_modes, scratch)
            local, total = flat(scratch.data[t]), flat(cells.data[cell])
            for place in range(len(local)):
                total[place] = local[place] if accumulate else total[place] + local[place]
    for vertex in vertices:
        for corner in star_corners[starts[vertex] : starts[vertex + 1]]:
            scratch.slots[corner // size] = -1


@inlined
def _add_tractions(data: Floats, first_mode: int, faces: Faces, face: int, amounts: Floats) -> None:
    """Add these amounts of a face's leading functions to a cell's data (m, modes)."""
    free, low_modes = faces.free[face], faces.low.shape[3]
    for b in range(min(len(amounts), free * low_modes)):
        for i in range(len(data)):
            for mode in range(low_modes):
                data[i, first_mode + mode] += amounts[b] * faces.low[face, b, i, mode]
    for mode in range(low_modes, len(amounts) // free):
        for direction in range(free):
            for i in range(len(data)):
                data[i, first_mode + mode] += (
                    amounts[mode * free + direction] * faces.directions[face, direction, i]
                )


@helper
def _load(
    graph: Graph, own: Integers, loads: Floats, faces: Faces, hats: Floats, moments: Floats, face_modes: int,
    scratch: Scratch,
) -> None:  # fmt: skip
    """Put the hat function times the residual on each cell, and carry what does not balance to the root."""
    cases, width = loads.shape[1], loads.shape[2]
    for t, cell in enumerate(own):
        for case in range(cases):
            for i in range(width):
                clear(scratch.pulled[i])
                subtract_rows(scratch.pulled[i], loads[cell, case, i], hats[graph.vertices[t]], 0)
            add_scaled(flat(scratch.data[t, case]), -1.0, flat(scratch.pulled))
            resultant(scratch.pulled, moments, 0, graph.offsets[t], scratch.excess[t, case])
    # `pulled` held minus the load, so the excess is what the tractions must still bring to a cell.
    for place in range(len(own) - 1, 0, -1):
        t = graph.order[place]
        s = graph.parents[t]
        side = int(sign_of(graph, s, t) < 0)
        for case in range(cases if s >= 0 else 0):
            about_centre(scratch.excess[t, case], graph.centres[s], width, graph.amounts)
            for end in (side, 1 - side):
                data = scratch.data[graph.sides[s, end, 0], case]
                _add_tractions(
                    data, graph.sides[s, end, 1] * face_modes, faces, graph.faces[s], graph.amounts
                )
                for r in range(len(graph.amounts)):
                    graph.amounts[r] = -graph.amounts[r]
            add_scaled(scratch.excess[graph.sides[s, 1 - side, 0], case], 1.0, scratch.excess[t, case])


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
def _assemble(
    matrix: Floats, graph: Graph, own: Integers, forms: CellForms, pull_backs: Floats, scratch: Scratch
) -> None:
    """The energy's matrix in the unknowns, and minus its gradient."""
    amounts, pulled, width = scratch.amounts, scratch.pulled, len(scratch.pulled)
    starts, functions, weights = graph.entry_starts, graph.entry_functions, graph.entry_weights
    for case in range(len(scratch.right)):
        clear(scratch.right[case, : len(matrix)])
    for t, cell in enumerate(own):
        slot, first, last = scratch.slots[cell], graph.row_starts[t], graph.row_starts[t + 1]
        for row in range(first, last):
            if starts[row + 1] - starts[row] == 1:
                image, scale = forms.energies[slot, functions[starts[row]]], weights[starts[row]]
            else:
                image, scale = amounts, 1.0
                clear(amounts)
                for entry in range(starts[row], starts[row + 1]):
                    add_scaled(amounts, weights[entry], forms.energies[slot, functions[entry]])
            unknown = graph.row_unknowns[row]
            for before in range(first, row + 1):
                total, other = 0.0, graph.row_unknowns[before]
                for entry in range(starts[before], starts[before + 1]):
                    total += weights[entry] * image[functions[entry]]
                matrix[min(unknown, other), max(unknown, other)] += scale * total
        for case in range(len(scratch.right)):
            clear(flat(pulled))
            for r in range(width):
                for i in range(width):
                    add_scaled(pulled[r], pull_backs[cell, r, i], scratch.data[t, case, i])
            clear(amounts)
            subtract_rows(amounts, flat(pulled), forms.couplings[slot], 0)
            for row in range(first, last):
                for entry in range(starts[row], starts[row + 1]):
                    scratch.right[case, graph.row_unknowns[row]] += weights[entry] * amounts[functions[entry]]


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


@inlined
def _spread(graph: Graph, t: int, faces: Faces, face_modes: int, scratch: Scratch) -> None:
    """Add the solved tractions to the data of the star's cell `t`."""
    amounts, step = scratch.amounts, len(scratch.pulled) * face_modes
    for case in range(len(scratch.right)):
        clear(amounts)
        for row in range(graph.row_starts[t], graph.row_starts[t + 1]):
            value = scratch.right[case, graph.row_unknowns[row]]
            for entry in range(graph.entry_starts[row], graph.entry_starts[row + 1]):
                amounts[graph.entry_functions[entry]] += graph.entry_weights[entry] * value
        for local, s in enumerate(graph.cell_faces[t]):
            if s >= 0:
                face = graph.faces[s]
                part = amounts[local * step : local * step + faces.free[face] * face_modes]
                _add_tractions(scratch.data[t, case], local * face_modes, faces, face, part)
