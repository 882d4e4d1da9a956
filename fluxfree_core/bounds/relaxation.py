"""One round of local Dirichlet problems: on the cells round each *hub*, a vertex or an edge.

A cell's *members* are its nodes inside such a patch. Those inside the cell itself are eliminated first, which leaves a
small dense system for the nodes that cells share.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers
from ..fem.assembly import cell_matrices
from ..fem.constraints import Constraints
from ..fem.form import Form
from ..fem.space import Space
from ..kernels.cholesky import eliminate, substitute_back, substitute_forward
from ..kernels.compiled import helper, kernel
from ..kernels.vectors import add_scaled, as_matrix, clear, flat, set_product, subtract_rows
from ..mesh.lagrange import lattice
from .patches import Patches, patches_round
from .schedule import PerThread, plan


def relax(
    form: Form, space: Space, constraints: Constraints, size: int, residuals: Floats, approximations: Floats
) -> None:
    """On each patch, with its rim fixed, solve `a(w, t) = R(t) - a(v, t)` for all `t`, and add `w` to `v`.

    The hubs have `size` vertices. The `residuals` `R` and the `approximations` `v` are (x, nodes, m).
    """
    patches, nodes = patches_round(form.mesh, size), _nodes(space, constraints, form.components, size)
    matrices = _matrices(form, space.degree, nodes.members)
    workspaces = PerThread(lambda: _make_workspace(nodes, matrices, approximations, int(patches.counts.max())))
    arguments = (patches, nodes, matrices, residuals, approximations)
    schedule = plan(patches, np.arange(len(patches.counts)), space.cell_nodes.shape[1] * form.components)
    schedule.run("lower bound", lambda numbers: _relax(numbers, *arguments, workspaces.get()))


class _Nodes(NamedTuple):
    of_cells: Integers  # (c, a)
    hubs: Integers  # (2^(d + 1),) the number of the hub that has these corners
    members: Integers  # (hubs, n) the inner ones first
    inner: int  # how many those are
    unknowns: Integers  # (m, n) their places in a cell's system: the inner ones by component, then the shared ones
    held: Integers  # (nodes,) places in `free`, or -1
    free: Floats  # (held nodes, m, m)


def _nodes(space: Space, constraints: Constraints, width: int, size: int) -> _Nodes:
    dimension = space.mesh.dimension
    inside, hubs, members = lattice(dimension, space.degree) > 0, np.zeros(2 ** (dimension + 1), dtype=np.int64), []
    for number, corners in enumerate(combinations(range(dimension + 1), size)):
        hubs[sum(1 << corner for corner in corners)] = number
        members.append(np.flatnonzero(inside[:, corners].all(axis=1))[::-1])
    inner, held = int(inside.all(axis=1).sum()), np.full(space.size, -1)
    parts = np.split(np.arange(width * len(members[0])), [width * inner])
    unknowns = np.hstack([part.reshape(width, -1) for part in parts])
    held[constraints.nodes] = np.arange(len(constraints.nodes))
    return _Nodes(space.cell_nodes, hubs, np.array(members), inner, unknowns, held, constraints.free)


class _Matrices(NamedTuple):
    """As `CellMatrices`, in the rows of each hub's members."""

    weights: Floats  # (c, terms, m * m)
    among: Floats  # (hubs, terms, n * n) in the members' own columns
    to_all: Floats  # (hubs, a, terms * n) in all columns


def _matrices(form: Form, degree: int, members: Integers) -> _Matrices:
    weights, reference = cell_matrices(form, degree)
    count, terms = len(members), reference.shape[-1]
    return _Matrices(
        np.ascontiguousarray(weights.reshape(len(weights), -1, terms).swapaxes(1, 2)),
        np.ascontiguousarray(reference[members[:, :, None], members[:, None]].reshape(count, -1, terms).swapaxes(1, 2)),
        np.ascontiguousarray(reference[members].transpose(0, 2, 3, 1).reshape(count, len(reference), -1)),
    )


class _Workspace(NamedTuple):
    """For a patch of `t` cells."""

    places: Integers  # (nodes,) a shared node's place among the patch's, or -1
    listed: Integers  # those nodes
    entries: Floats  # of their matrix
    right: Floats  # (x, their unknowns)
    panels: Floats  # (t, m n, m n) the cells' systems
    vectors: Floats  # (t, x, m n) and their right sides
    columns: Integers  # (t, m n) where a cell's shared unknowns are among the patch's
    # Scratch:
    blocks: Floats  # (m * m, n * n) one cell's matrix
    values: Floats  # (a, m) an approximation on one cell
    images: Floats  # (m, terms * n) the reference matrices times that
    row: Floats


def _make_workspace(nodes: _Nodes, matrices: _Matrices, approximations: Floats, cells: int) -> _Workspace:
    (cases, count, width), members = approximations.shape, nodes.members.shape[1]
    shared, size = cells * (members - nodes.inner), width * members
    return _Workspace(
        places=np.full(count, -1),
        listed=np.empty(shared, dtype=np.int64),
        entries=np.empty((shared * width) ** 2),
        right=np.empty((cases, shared * width)),
        panels=np.empty((cells, size, size)),
        vectors=np.empty((cells, cases, size)),
        columns=np.empty((cells, size), dtype=np.uint32),
        blocks=np.empty((width**2, members**2)),
        values=np.empty((nodes.of_cells.shape[1], width)),
        images=np.empty((width, matrices.to_all.shape[2])),
        row=np.empty(cells * size),
    )


@kernel
def _relax(
    numbers: Integers,
    patches: Patches,
    nodes: _Nodes,
    matrices: _Matrices,
    residuals: Floats,
    approximations: Floats,
    work: _Workspace,
) -> None:
    cases, _, width = approximations.shape
    pivots = nodes.inner * width
    for number in numbers:
        entries = slice(patches.starts[number], patches.starts[number + 1])
        cells, corners = patches.cells[entries], patches.corners[entries]
        count = _list_shared(cells, corners, nodes, residuals, work)
        matrix = as_matrix(work.entries, count * width, count * width)
        clear(flat(matrix))
        for t, cell in enumerate(cells):
            hub, panel = nodes.hubs[corners[t]], work.panels[t]
            _set_matrix(panel, matrices.weights[cell], matrices.among[hub], nodes, work)
            eliminate(panel, pivots, work.row)
            _add_shared(matrix, panel, pivots, work.columns[t])
            for case in range(cases):
                vector = work.vectors[t, case]
                _set_forces(vector, cell, hub, nodes, matrices, residuals[case], approximations[case], work)
                substitute_forward(panel, pivots, vector)
                for unknown in range(pivots, len(vector)):
                    work.right[case, work.columns[t, unknown]] += vector[unknown]

        for place in range(count):
            if nodes.held[work.listed[place]] >= 0:
                _hold(matrix, place * width, nodes.free[nodes.held[work.listed[place]]], work)
        eliminate(matrix, len(matrix), work.row)
        for case in range(cases):
            substitute_forward(matrix, len(matrix), work.right[case])
            substitute_back(matrix, len(matrix), work.right[case])
            _add_solution(approximations[case], case, cells, count, nodes, work)
        for node in work.listed[:count]:
            work.places[node] = -1


@helper
def _list_shared(cells: Integers, corners: Integers, nodes: _Nodes, residuals: Floats, work: _Workspace) -> int:
    """Number the patch's shared nodes, and start their right sides. Returns how many they are."""
    count, (cases, _, width) = 0, residuals.shape
    for t, cell in enumerate(cells):
        for member in range(nodes.inner, nodes.members.shape[1]):
            node = nodes.of_cells[cell, nodes.members[nodes.hubs[corners[t]], member]]
            if work.places[node] < 0:
                work.places[node], work.listed[count] = count, node
                for case in range(cases):
                    for i in range(width):
                        work.right[case, count * width + i] = residuals[case, node, i]
                count += 1
            for i in range(width):
                work.columns[t, nodes.unknowns[i, member]] = work.places[node] * width + i
    return count


@helper
def _set_matrix(panel: Floats, weights: Floats, reference: Floats, nodes: _Nodes, work: _Workspace) -> None:
    (width, count), inner = nodes.unknowns.shape, nodes.inner
    set_product(work.blocks, weights, reference)
    clear(flat(panel))
    for i in range(width):
        for k in range(width):
            for member in range(count):
                row, entries = panel[nodes.unknowns[i, member]], work.blocks[i * width + k, member * count :]
                first = nodes.unknowns[k, inner]
                add_scaled(row[first : first + count - inner], 1.0, entries[inner:])
                if member < inner and i <= k:  # only the upper triangle is read
                    add_scaled(row[k * inner : (k + 1) * inner], 1.0, entries)


@helper
def _add_shared(matrix: Floats, panel: Floats, pivots: int, columns: Integers) -> None:
    """Add what is left of a cell's matrix, to both triangles."""
    for row in range(np.uint64(pivots), np.uint64(len(panel))):
        matrix[columns[row], columns[row]] += panel[row, row]
        for column in range(row + np.uint64(1), np.uint64(len(panel))):
            matrix[columns[row], columns[column]] += panel[row, column]
            matrix[columns[column], columns[row]] += panel[row, column]


@helper
def _set_forces(
    vector: Floats,
    cell: int,
    hub: int,
    nodes: _Nodes,
    matrices: _Matrices,
    residual: Floats,
    approximation: Floats,
    work: _Workspace,
) -> None:
    """Minus the forces of the approximation on a cell's members, plus the residual on its inner ones."""
    (width, count), weights = nodes.unknowns.shape, matrices.weights[cell]
    for a, node in enumerate(nodes.of_cells[cell]):
        for i in range(width):
            work.values[a, i] = approximation[node, i]
    set_product(work.images, work.values, matrices.to_all[hub])
    forces = work.row[:count]
    for i in range(width):
        clear(forces)
        for k in range(width):
            subtract_rows(forces, weights[:, i * width + k], as_matrix(work.images[k], len(weights), count), 0)
        for member in range(nodes.inner):
            forces[member] += residual[nodes.of_cells[cell, nodes.members[hub, member]], i]
        for member in range(count):
            vector[nodes.unknowns[i, member]] = forces[member]


@helper
def _add_solution(
    approximation: Floats, case: int, cells: Integers, count: int, nodes: _Nodes, work: _Workspace
) -> None:
    """That at the `count` shared nodes, and what follows from it inside the cells."""
    width, solution = approximation.shape[1], work.right[case]
    for place in range(count):
        for i in range(width):
            approximation[work.listed[place], i] += solution[place * width + i]
    for t, cell in enumerate(cells):
        vector = work.vectors[t, case]
        for unknown in range(nodes.inner * width, len(vector)):
            vector[unknown] = solution[work.columns[t, unknown]]
        substitute_back(work.panels[t], nodes.inner * width, vector)
        for member in range(nodes.inner):  # every hub has the same inner members
            for i in range(width):
                approximation[nodes.of_cells[cell, nodes.members[0, member]], i] += vector[nodes.unknowns[i, member]]


@helper
def _hold(matrix: Floats, first: int, free: Floats, work: _Workspace) -> None:
    """Project one node's rows and columns onto its free directions, and keep the others regular."""
    width, spare = len(free), work.row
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
