"""The lower bound: any continuous `v` that respects the supports has `|e| >= R(v) / |v|`.

`v` is built from star problems of a higher degree, each solved against the sum so far, and from global
corrections in the finite element space, which add the part of the error that comes from far away.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers
from ..compiled import helper, kernel
from ..fem.assembly import CellMatrices, cell_matrices
from ..fem.constraints import constrain
from ..fem.form import Loading, residual
from ..fem.space import Space, lattice
from ..fem.system import System
from ..progress import announce
from ..settings import BoundSettings
from .dense import (
    Elimination,
    clear,
    clear_upper,
    dot,
    factorise,
    make_elimination,
    substitute,
    subtract_rows,
)
from .schedule import Rooms, plan

EXTRA_DEGREES = {2: 2, 3: 1}  # by dimension
ROUNDS = 1


@dataclass(frozen=True, eq=False)
class Witnesses:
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
        return (
            works
            @ np.linalg.pinv(self.gram[chosen] * np.outer(scales, scales), 1e-5, hermitian=True)
            @ works.T
        )


def find_witnesses(system: System, cases: Sequence[tuple[Loading, Floats]]) -> Witnesses:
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
        [sorted(np.flatnonzero(column), key=lambda a: -inside[a].sum()) for column in inside.T]
    )
    nodes = _Nodes(rich.cell_nodes, members, inside.sum(axis=1), held, constraints.free)
    schedule = plan(mesh, BoundSettings(), 8 * (len(inside) * form.components) ** 2, lambda: mesh.volumes)
    rooms = Rooms(lambda: _make_room(nodes, witnesses, schedule.block_cells, schedule.star_cells))

    for _ in range(ROUNDS):
        schedule.run(
            "lower bound",
            lambda vertices: _relax(
                vertices, *mesh.stars, nodes, matrices, residuals, witnesses, rooms.own()
            ),
        )
        announce("lower bound")
        for case, witness in enumerate(witnesses):
            remainder = residual(form, Loading(), rich, witness, space)
            witness += embedding @ system.correction(remainder, relative=0.03)
            witnesses[case] = constraints.project(witness)

    flat = witnesses.reshape(len(cases), -1)
    images = np.array([-residual(form, Loading(), rich, witness).ravel() for witness in witnesses])
    return Witnesses(rich, witnesses, residuals.reshape(len(cases), -1) @ flat.T, images @ flat.T)


class _Nodes(NamedTuple):
    of_cells: Integers  # (c, a)
    members: Integers  # (d + 1, ...) the nodes of a cell at which each hat function is not zero
    depths: Integers  # (a,) how many hat functions are not zero at a node
    held: Integers  # (n,) places in `free`, or -1
    free: Floats  # (held nodes, m, m)


class _Room(NamedTuple):
    slots: Integers  # (c,) where a cell's matrix is kept, or -1
    matrices: Floats  # (slots, m, m, a * a)
    places: Integers  # (n,) a node's place among the star's, or -1
    listed: Integers  # the star's nodes
    right: Floats  # (x, unknowns)
    local: Floats  # (m, a)
    elimination: Elimination


def _make_room(nodes: _Nodes, witnesses: Floats, block_cells: int, star_cells: int) -> _Room:
    cases, count, width = witnesses.shape
    size, most = nodes.of_cells.shape[1], star_cells * nodes.members.shape[1]
    return _Room(
        np.full(len(nodes.of_cells), -1), np.empty((block_cells, width, width, size * size)), np.full(count, -1),
        np.empty(most, dtype=np.int64), np.empty((cases, most * width)), np.empty((width, size)),
        make_elimination(most * width),
    )  # fmt: skip


@kernel
def _relax(
    vertices: Integers, starts: Integers, star_corners: Integers, nodes: _Nodes, matrices: CellMatrices,
    residuals: Floats, witnesses: Floats, room: _Room,
) -> None:  # fmt: skip
    """On each star, with its rim fixed, solve for what the witnesses still miss of the errors."""
    cases, width, corners = len(witnesses), witnesses.shape[2], len(nodes.members)
    used = 0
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
        for corner in star:
            cell, local = divmod(corner, corners)
            if room.slots[cell] < 0:
                room.slots[cell], used = used, used + 1
                for i in range(width):
                    for k in range(width):
                        negated = room.matrices[room.slots[cell], i, k]
                        clear(negated)
                        subtract_rows(negated, matrices.weights[cell, i, k], matrices.reference, 0)
            _add_cell(
                matrix,
                room.matrices[room.slots[cell]],
                nodes.of_cells[cell],
                nodes.members[local],
                witnesses,
                room,
            )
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
    for vertex in vertices:
        for corner in star_corners[starts[vertex] : starts[vertex + 1]]:
            room.slots[corner // corners] = -1


@helper
def _add_cell(
    matrix: Floats, negated: Floats, own: Integers, members: Integers, witnesses: Floats, room: _Room
) -> None:
    width, size = len(negated), len(own)
    for a in members:
        row = room.places[own[a]] * width
        for b in members:
            column = room.places[own[b]] * width
            for i in range(width if column >= row else 0):
                for k in range(width):
                    matrix[row + i, column + k] -= negated[i, k, a * size + b]
    for case in range(len(witnesses)):
        for b in range(size):
            for k in range(width):
                room.local[k, b] = witnesses[case, own[b], k]
        for a in members:
            for i in range(width):
                for k in range(width):
                    room.right[case, room.places[own[a]] * width + i] += dot(
                        room.local[k], negated[i, k, a * size :]
                    )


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
        spare[i] = dot(vector, free[i])
    for i in range(len(vector)):
        vector[i] = spare[i]
