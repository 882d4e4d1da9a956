"""The lower bound: any continuous `v` that respects the supports has `|e| >= R(v) / |v|`.

`v` is built from problems of a higher degree, on the cells round each vertex of a plane or each edge of a solid. Each
is solved against the sum so far. A global correction in the element's space adds the error that comes from far away.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers
from ..fem.assembly import cell_matrices
from ..fem.constraints import constrain
from ..fem.form import Form, Loading
from ..fem.integrals import residual
from ..fem.space import Space
from ..fem.system import System
from ..kernels.compiled import helper, kernel
from ..kernels.dense import Elimination, clear_upper, factorise, make_elimination, substitute
from ..kernels.vectors import as_matrix, clear, set_product, subtract_rows
from ..mesh.lagrange import lattice
from ..progress import announce
from .patches import Patches, patches_round
from .schedule import PerThread, plan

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
    nodes = _Nodes(rich.cell_nodes, *_members(mesh.dimension, rich.degree), held, constraints.free)
    patches, matrices = patches_round(mesh, mesh.dimension - 1), _matrices(form, rich.degree, nodes.members)
    workspaces = PerThread(lambda: _make_workspace(nodes, matrices, approximations, int(patches.counts.max())))
    arguments = (patches, nodes, matrices, residuals, approximations)
    schedule = plan(patches, np.arange(len(patches.counts)), rich.cell_nodes.shape[1] * form.components)
    schedule.run("lower bound", lambda numbers: _relax(numbers, *arguments, workspaces.get()))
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
    """A cell meets a patch at one of its *ridges*: a vertex in a plane, an edge in a solid."""

    of_cells: Integers  # (c, a)
    ridges: Integers  # (2^(d + 1),) the number of the ridge that has these corners
    members: Integers  # (ridges, n) the nodes of a cell that are inside the patch
    depths: Integers  # (a,) how many hat functions are not zero at a node, ascending
    held: Integers  # (nodes,) places in `free`, or -1
    free: Floats  # (held nodes, m, m)


class _Matrices(NamedTuple):
    """As `CellMatrices`, in the rows of each ridge's members."""

    weights: Floats  # (c, terms, m * m)
    inner: Floats  # (ridges, terms, n * n) in the members' own columns
    outer: Floats  # (ridges, a, terms * n) in all columns


def _members(dimension: int, degree: int) -> tuple[Integers, Integers, Integers]:
    """`ridges`, `members` and `depths`."""
    inside, ridges, members = lattice(dimension, degree) > 0, np.zeros(2 ** (dimension + 1), dtype=np.int64), []
    for number, corners in enumerate(combinations(range(dimension + 1), dimension - 1)):
        ridges[sum(1 << corner for corner in corners)] = number
        members.append(np.flatnonzero(inside[:, corners].all(axis=1)))
    return ridges, np.array(members, dtype=np.uint32), inside.sum(axis=1)


def _matrices(form: Form, degree: int, members: Integers) -> _Matrices:
    weights, reference = cell_matrices(form, degree)
    count, terms = len(members), reference.shape[-1]
    return _Matrices(
        np.ascontiguousarray(weights.reshape(len(weights), -1, terms).swapaxes(1, 2)),
        np.ascontiguousarray(reference[members[:, :, None], members[:, None]].reshape(count, -1, terms).swapaxes(1, 2)),
        np.ascontiguousarray(reference[members].transpose(0, 2, 3, 1).reshape(count, len(reference), -1)),
    )


class _Workspace(NamedTuple):
    places: Integers  # (nodes,) a node's place among the patch's, or -1
    listed: Integers  # the patch's nodes
    right: Floats  # (x, unknowns)
    blocks: Floats  # (m * m, n * n) one cell's matrix
    values: Floats  # (a, m) an approximation on one cell
    images: Floats  # (m, terms * n) the reference matrices times that
    columns: Integers  # (n,) where the members of one cell are in the matrix
    elimination: Elimination


def _make_workspace(nodes: _Nodes, matrices: _Matrices, approximations: Floats, most_cells: int) -> _Workspace:
    (cases, count, width), members = approximations.shape, nodes.members.shape[1]
    return _Workspace(
        places=np.full(count, -1),
        listed=np.empty(most_cells * members, dtype=np.int64),
        right=np.empty((cases, most_cells * members * width)),
        blocks=np.empty((width**2, members**2)),
        values=np.empty((len(nodes.depths), width)),
        images=np.empty((width, matrices.outer.shape[2])),
        columns=np.empty(members, dtype=np.uint32),
        elimination=make_elimination(most_cells * members * width),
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
    """On each patch, with its rim fixed, solve `a(w, t) = R(t) - a(v, t)` for all `t`, and add `w` to `v`."""
    cases, width = len(approximations), approximations.shape[2]
    for number in numbers:
        entries, count = range(patches.starts[number], patches.starts[number + 1]), 0
        for depth in range(nodes.depths[-1], 0, -1):  # the deepest nodes go first: that fills in least
            for entry in entries:
                for a in nodes.members[nodes.ridges[patches.corners[entry]]]:
                    node = nodes.of_cells[patches.cells[entry], a]
                    if nodes.depths[a] == depth and work.places[node] < 0:
                        work.places[node], work.listed[count] = count, node
                        for case in range(cases):
                            for i in range(width):
                                work.right[case, count * width + i] = residuals[case, node, i]
                        count += 1
        matrix = as_matrix(work.elimination.entries, count * width, count * width)
        clear_upper(matrix)
        for entry in entries:
            cell, ridge = patches.cells[entry], nodes.ridges[patches.corners[entry]]
            for place, a in enumerate(nodes.members[ridge]):
                work.columns[place] = work.places[nodes.of_cells[cell, a]] * width
            _add_matrix(matrix, matrices.weights[cell], matrices.inner[ridge], work)
            for case in range(cases):
                for a, node in enumerate(nodes.of_cells[cell]):
                    for i in range(width):
                        work.values[a, i] = approximations[case, node, i]
                _subtract_forces(work.right[case], matrices.weights[cell], matrices.outer[ridge], work)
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
def _add_matrix(matrix: Floats, weights: Floats, reference: Floats, work: _Workspace) -> None:
    """Both triangles are filled: that is quicker than asking which entry is in which."""
    width, columns = len(work.images), work.columns
    set_product(work.blocks, weights, reference)
    for place in range(len(columns)):
        for i in range(width):
            for k in range(width):
                row, entries = matrix[columns[place] + i, k:], work.blocks[i * width + k, place * len(columns) :]
                for other in range(len(columns)):
                    row[columns[other]] += entries[other]


@helper
def _subtract_forces(right: Floats, weights: Floats, reference: Floats, work: _Workspace) -> None:
    """Those of `work.values` on one cell."""
    width, count = len(work.images), len(work.columns)
    set_product(work.images, work.values, reference)
    forces = work.elimination.row[:count]
    for i in range(width):
        clear(forces)
        for k in range(width):
            subtract_rows(forces, weights[:, i * width + k], as_matrix(work.images[k], len(weights), count), 0)
        for place in range(count):
            right[work.columns[place] + i] += forces[place]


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
