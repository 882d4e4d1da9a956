"""The lower bound: any continuous `v` that respects the supports has `|e| >= R(v) / |v|`.

`v` is built from star problems of a higher degree, each solved against the sum so far, and from a global
correction in the finite element space, which adds the part of the error that comes from far away.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers
from ..fem.assembly import CellMatrices, cell_matrices
from ..fem.constraints import constrain
from ..fem.form import Loading, residual
from ..fem.space import Space
from ..fem.system import System
from ..kernels.compiled import helper, kernel
from ..kernels.dense import Elimination, clear_upper, factorise, make_elimination, substitute
from ..kernels.vectors import clear, flat, set_product, subtract_rows
from ..mesh.lagrange import lattice
from ..progress import announce
from ..settings import BoundSettings
from .schedule import Rooms, plan
from .slots import Slots, make_slots, take_slots

EXTRA_DEGREES = {2: 2, 3: 1}  # by dimension


@dataclass(frozen=True, eq=False)
class ErrorApproximations:
    """Approximations of the errors of several load cases."""

    space: Space
    values: Floats  # (x, n, m)
    works: Floats  # (x, y) the residual of case `x` on witness `y`, which is `a(e_x, v_y)`
    gram: Floats  # (x, x) `a(v_x, v_y)`

    def explained(self, cases: Sequence[int]) -> Floats:
        """The products `a(w_x, w_y)` of the projections of these cases' errors onto their witnesses."""
        chosen = np.ix_(cases, cases)
        norms = np.sqrt(np.diag(self.gram[chosen]).clip(min=0))
        scales = np.divide(1, norms, out=np.zeros_like(norms), where=norms > 0)
        works = self.works[chosen] * scales
        # Nearly parallel witnesses add nothing but round-off.
        return works @ np.linalg.pinv(self.gram[chosen] * np.outer(scales, scales), 1e-5, hermitian=True) @ works.T


def approximate_errors(system: System, cases: Sequence[tuple[Loading, Floats]]) -> ErrorApproximations:
    """For pairs of a loading and its finite element solution. The form must be symmetric."""
    form, space, mesh = system.form, system.space, system.form.mesh
    rich = Space(mesh, space.degree + EXTRA_DEGREES[mesh.dimension])
    constraints, embedding = constrain(form, rich), rich.interpolation(space)
    residuals = np.array([residual(form, loading, space, values, rich) for loading, values in cases])
    witnesses = np.zeros_like(residuals)

    held = np.full(rich.size, -1)
    held[constraints.nodes] = np.arange(len(constraints.nodes))
    weights, reference = cell_matrices(form, rich.degree)
    matrices = CellMatrices(weights, np.ascontiguousarray(reference.reshape(-1, reference.shape[-1]).T))
    inside = lattice(mesh.dimension, rich.degree) > 0
    # Nodes deep inside the cells go first: eliminating them fills in least.
    members = np.array(
        [sorted(np.flatnonzero(column), key=lambda a: -inside[a].sum()) for column in inside.T],
        dtype=np.uint32,
    )
    nodes = _Nodes(rich.cell_nodes, members, inside.sum(axis=1), held, constraints.free)
    schedule = plan(mesh, np.arange(len(mesh.points)), BoundSettings())
    rooms = Rooms(lambda: _make_room(nodes, witnesses, len(matrices.reference), int(np.diff(mesh.stars[0]).max())))

    arguments = (*mesh.stars, nodes, matrices, residuals, witnesses)
    schedule.run("lower bound", lambda vertices: _relax(vertices, *arguments, rooms.own()))
    announce("lower bound")
    for case, witness in enumerate(witnesses):
        remainder = residual(form, Loading(), rich, witness, space)
        witnesses[case] = constraints.project(witness + embedding @ system.correction(remainder, relative=0.03))

    rows = witnesses.reshape(len(cases), -1)
    images = np.array([-residual(form, Loading(), rich, witness).ravel() for witness in witnesses])
    return ErrorApproximations(rich, witnesses, residuals.reshape(len(cases), -1) @ rows.T, images @ rows.T)


class _Nodes(NamedTuple):
    of_cells: Integers  # (c, a)
    members: Integers  # (d + 1, ...) the nodes of a cell at which each hat function is not zero
    depths: Integers  # (a,) how many hat functions are not zero at a node
    held: Integers  # (n,) places in `free`, or -1
    free: Floats  # (held nodes, m, m)


class _Room(NamedTuple):
    slots: Slots
    matrices: Floats  # (slots, m, m, a, a)
    weights: Floats  # (terms, m * m)
    places: Integers  # (n,) a node's place among the star's, or -1
    listed: Integers  # the star's nodes
    right: Floats  # (x, unknowns)
    local: Floats  # (2, m, a) a witness on one cell, and minus its forces
    columns: Integers  # where the members of one cell are in the matrix
    elimination: Elimination


def _make_room(nodes: _Nodes, witnesses: Floats, terms: int, star_cells: int) -> _Room:
    cases, count, width = witnesses.shape
    (cells, size), most = nodes.of_cells.shape, star_cells * nodes.members.shape[1]
    slots = make_slots(len(nodes.members) - 1, cells, star_cells, 8 * (width * size) ** 2)
    return _Room(
        slots, np.empty((len(slots.owners), width, width, size, size)), np.empty((terms, width**2)), np.full(count, -1),
        np.empty(most, dtype=np.int64), np.empty((cases, most * width)), np.empty((2, width, size)),
        np.empty(nodes.members.shape[1], dtype=np.uint32), make_elimination(most * width),
    )  # fmt: skip


@kernel
def _relax(
    vertices: Integers, starts: Integers, star_corners: Integers, nodes: _Nodes, matrices: CellMatrices,
    residuals: Floats, witnesses: Floats, room: _Room,
) -> None:  # fmt: skip
    """On each star, with its rim fixed, solve for what the witnesses still miss of the errors."""
    cases, width, corners = len(witnesses), witnesses.shape[2], len(nodes.members)
    for vertex in vertices:
        star = star_corners[starts[vertex] : starts[vertex + 1]]
        count = 0
        for depth in range(corners, 0, -1):
            for corner in star:
                cell, local = divmod(corner, corners)
                for a in nodes.members[local]:
                    node = nodes.of_cells[cell, a]
                    if nodes.depths[a] == depth and room.places[node] < 0:
                        room.places[node], room.listed[count] = count, node
                        for case in range(cases):
                            for i in range(width):
                                room.right[case, count * width + i] = residuals[case, node, i]
                        count += 1
        matrix = room.elimination.entries[: (count * width) ** 2].reshape(count * width, count * width)
        clear_upper(matrix)
        for slot in room.slots.missing[: take_slots(room.slots, star, corners)]:
            weights = flat(matrices.weights[room.slots.owners[slot]])
            for pair in range(width**2):
                for term in range(len(room.weights)):
                    room.weights[term, pair] = weights[pair * len(room.weights) + term]
            blocks = flat(room.matrices[slot]).reshape(width**2, matrices.reference.shape[1])
            set_product(blocks, room.weights, matrices.reference)
        for t, corner in enumerate(star):
            cell, local = divmod(corner, corners)
            blocks_of_cell = room.matrices[room.slots.of_star[t]]
            _add_cell(matrix, blocks_of_cell, nodes.of_cells[cell], nodes.members[local], witnesses, room)
        for place in range(count):
            if nodes.held[room.listed[place]] >= 0:
                _hold(matrix, place * width, nodes.free[nodes.held[room.listed[place]]], room)
        factorise(matrix, room.elimination)
        for case in range(cases):
            substitute(matrix, room.elimination.inverses, room.right[case])
            for place in range(count):
                for i in range(width):
                    witnesses[case, room.listed[place], i] += room.right[case, place * width + i]
        for node in room.listed[:count]:
            room.places[node] = -1


@helper
def _add_cell(matrix: Floats, blocks: Floats, own: Integers, members: Integers, witnesses: Floats, room: _Room) -> None:
    width, columns = len(blocks), room.columns
    for place, a in enumerate(members):
        columns[place] = room.places[own[a]] * width
    for case in range(len(witnesses)):
        values, forces = room.local[0], room.local[1]
        clear(flat(forces))
        for k in range(width):
            for b in range(len(own)):
                values[k, b] = witnesses[case, own[b], k]
            for i in range(width):
                subtract_rows(forces[i], values[k], blocks[k, i], 0)
        for i in range(width):
            for place, a in enumerate(members):
                room.right[case, columns[place] + i] += forces[i, a]
    # Both triangles are filled: that is quicker than asking which entry is in which.
    for place, a in enumerate(members):
        for i in range(width):
            for k in range(width):
                row, entries = matrix[columns[place] + i, k:], blocks[i, k, a]
                for other in range(len(members)):
                    row[columns[other]] += entries[members[other]]


@helper
def _hold(matrix: Floats, first: int, free: Floats, room: _Room) -> None:
    """Project one node's rows and columns onto its free directions, and keep the others regular."""
    width, spare = len(free), room.elimination.row
    scale = matrix[first, first]
    for row in range(first + width):
        _project(matrix[row, first : first + width], free, spare)
    for column in range(first, len(matrix)):
        _project(matrix[first : first + width, column], free, spare)
    for case in range(len(room.right)):
        _project(room.right[case, first : first + width], free, spare)
    for i in range(width):
        for k in range(width):
            matrix[first + i, first + k] += scale * ((i == k) - free[i, k])


@helper
def _project(vector: Floats, free: Floats, spare: Floats) -> None:
    for i in range(len(vector)):
        spare[i] = 0.0
        for k in range(len(vector)):
            spare[i] += free[i, k] * vector[k]
    for i in range(len(vector)):
        vector[i] = spare[i]
