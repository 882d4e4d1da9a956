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
from ..fem.form import Loading
from ..fem.integrals import residual
from ..fem.space import Space
from ..fem.system import System
from ..kernels.compiled import helper, kernel
from ..kernels.dense import Elimination, clear_upper, factorise, make_elimination, substitute
from ..kernels.vectors import clear, flat, set_product, subtract_rows
from ..mesh.lagrange import lattice
from ..progress import announce
from ..settings import BoundSettings
from .schedule import PerThread, plan
from .slots import Slots, make_slots, take_slots

EXTRA_DEGREES = {2: 2, 3: 1}  # by dimension


@dataclass(frozen=True, eq=False)
class ErrorApproximations:
    """Continuous functions `v` near the errors `e` of several load cases."""

    space: Space
    values: Floats  # (x, n, m)
    works: Floats  # (x, y) the residual of case `x` on approximation `y`, which is `a(e_x, v_y)`
    gram: Floats  # (x, x) `a(v_x, v_y)`

    def explained(self, cases: Sequence[int]) -> Floats:
        """The products `a(w_x, w_y)` of the projections of these cases' errors onto their approximations."""
        chosen = np.ix_(cases, cases)
        norms = np.sqrt(np.diag(self.gram[chosen]).clip(min=0))
        scales = np.divide(1, norms, out=np.zeros_like(norms), where=norms > 0)
        works = self.works[chosen] * scales
        # Nearly parallel approximations add nothing but round-off.
        return works @ np.linalg.pinv(self.gram[chosen] * np.outer(scales, scales), 1e-5, hermitian=True) @ works.T


def approximate_errors(system: System, cases: Sequence[tuple[Loading, Floats]]) -> ErrorApproximations:
    """For pairs of a loading and its finite element solution. The form must be symmetric."""
    form, space, mesh = system.form, system.space, system.form.mesh
    rich = Space(mesh, space.degree + EXTRA_DEGREES[mesh.dimension])
    # No polynomial but zero meets a curved roller everywhere.
    constraints, embedding = constrain(form.without_rollers(clamped=True), rich), rich.interpolation(space)
    residuals = np.array([residual(form, loading, space, values, rich) for loading, values in cases])
    approximations = np.zeros_like(residuals)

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
    workspaces = PerThread(
        lambda: _make_workspace(nodes, approximations, len(matrices.reference), int(np.diff(mesh.stars[0]).max()))
    )

    arguments = (*mesh.stars, nodes, matrices, residuals, approximations)
    schedule.run("lower bound", lambda vertices: _relax(vertices, *arguments, workspaces.get()))
    announce("lower bound")
    for case, approximation in enumerate(approximations):
        remainder = residual(form, Loading(), rich, approximation, space)
        approximations[case] = constraints.project(
            approximation + embedding @ system.correction(remainder, relative=0.03)
        )

    rows = approximations.reshape(len(cases), -1)
    images = np.array([-residual(form, Loading(), rich, approximation).ravel() for approximation in approximations])
    return ErrorApproximations(rich, approximations, residuals.reshape(len(cases), -1) @ rows.T, images @ rows.T)


class _Nodes(NamedTuple):
    of_cells: Integers  # (c, a)
    members: Integers  # (d + 1, ...) the nodes of a cell at which each hat function is not zero
    depths: Integers  # (a,) how many hat functions are not zero at a node
    held: Integers  # (n,) places in `free`, or -1
    free: Floats  # (held nodes, m, m)


class _Workspace(NamedTuple):
    slots: Slots
    matrices: Floats  # (slots, m, m, a, a)
    weights: Floats  # (terms, m * m)
    places: Integers  # (n,) a node's place among the star's, or -1
    listed: Integers  # the star's nodes
    right: Floats  # (x, unknowns)
    local: Floats  # (2, m, a) an approximation on one cell, and minus its forces
    columns: Integers  # where the members of one cell are in the matrix
    elimination: Elimination


def _make_workspace(nodes: _Nodes, approximations: Floats, terms: int, star_cells: int) -> _Workspace:
    cases, count, width = approximations.shape
    (cells, size), most = nodes.of_cells.shape, star_cells * nodes.members.shape[1]
    slots = make_slots(len(nodes.members) - 1, cells, star_cells, 8 * (width * size) ** 2)
    return _Workspace(
        slots=slots,
        matrices=np.empty((len(slots.owners), width, width, size, size)),
        weights=np.empty((terms, width**2)),
        places=np.full(count, -1),
        listed=np.empty(most, dtype=np.int64),
        right=np.empty((cases, most * width)),
        local=np.empty((2, width, size)),
        columns=np.empty(nodes.members.shape[1], dtype=np.uint32),
        elimination=make_elimination(most * width),
    )


@kernel
def _relax(
    vertices: Integers,
    starts: Integers,
    star_corners: Integers,
    nodes: _Nodes,
    matrices: CellMatrices,
    residuals: Floats,
    approximations: Floats,
    work: _Workspace,
) -> None:
    """On each star, with its rim fixed, solve `a(w, t) = R(t) - a(v, t)` for all `t`, and add `w` to `v`."""
    cases, width, corners = len(approximations), approximations.shape[2], len(nodes.members)
    for vertex in vertices:
        star = star_corners[starts[vertex] : starts[vertex + 1]]
        count = 0
        for depth in range(corners, 0, -1):
            for corner in star:
                cell, local = divmod(corner, corners)
                for a in nodes.members[local]:
                    node = nodes.of_cells[cell, a]
                    if nodes.depths[a] == depth and work.places[node] < 0:
                        work.places[node], work.listed[count] = count, node
                        for case in range(cases):
                            for i in range(width):
                                work.right[case, count * width + i] = residuals[case, node, i]
                        count += 1
        matrix = work.elimination.entries[: (count * width) ** 2].reshape(count * width, count * width)
        clear_upper(matrix)
        for slot in work.slots.missing[: take_slots(work.slots, star, corners)]:
            weights = flat(matrices.weights[work.slots.owners[slot]])
            for pair in range(width**2):
                for term in range(len(work.weights)):
                    work.weights[term, pair] = weights[pair * len(work.weights) + term]
            blocks = flat(work.matrices[slot]).reshape(width**2, matrices.reference.shape[1])
            set_product(blocks, work.weights, matrices.reference)
        for t, corner in enumerate(star):
            cell, local = divmod(corner, corners)
            blocks_of_cell = work.matrices[work.slots.of_star[t]]
            _add_cell(matrix, blocks_of_cell, nodes.of_cells[cell], nodes.members[local], approximations, work)
        for place in range(count):
            if nodes.held[work.listed[place]] >= 0:
                _hold(matrix, place * width, nodes.free[nodes.held[work.listed[place]]], work)
        factorise(matrix, work.elimination)
        for case in range(cases):
            substitute(matrix, work.elimination.inverses, work.right[case])
            for place in range(count):
                for i in range(width):
                    approximations[case, work.listed[place], i] += work.right[case, place * width + i]
        for node in work.listed[:count]:
            work.places[node] = -1


@helper
def _add_cell(
    matrix: Floats, blocks: Floats, cell_nodes: Integers, members: Integers, approximations: Floats, work: _Workspace
) -> None:
    width, columns = len(blocks), work.columns
    for place, a in enumerate(members):
        columns[place] = work.places[cell_nodes[a]] * width
    for case in range(len(approximations)):
        values, forces = work.local[0], work.local[1]
        clear(flat(forces))
        for k in range(width):
            for b in range(len(cell_nodes)):
                values[k, b] = approximations[case, cell_nodes[b], k]
            for i in range(width):
                subtract_rows(forces[i], values[k], blocks[k, i], 0)
        for i in range(width):
            for place, a in enumerate(members):
                work.right[case, columns[place] + i] += forces[i, a]
    # Both triangles are filled: that is quicker than asking which entry is in which.
    for place, a in enumerate(members):
        for i in range(width):
            for k in range(width):
                row, entries = matrix[columns[place] + i, k:], blocks[i, k, a]
                for other in range(len(members)):
                    row[columns[other]] += entries[members[other]]


@helper
def _hold(matrix: Floats, first: int, free: Floats, work: _Workspace) -> None:
    """Project one node's rows and columns onto its free directions, and keep the others regular."""
    width, spare = len(free), work.elimination.row
    scale = matrix[first, first]
    for row in range(first + width):
        _project(matrix[row, first : first + width], free, spare)
    for column in range(first, len(matrix)):
        _project(matrix[first : first + width, column], free, spare)
    for case in range(len(work.right)):
        _project(work.right[case, first : first + width], free, spare)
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
