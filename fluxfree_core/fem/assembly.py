"""The matrix of a form. A cell's matrix is a short sum of reference matrices, weighted by the cell."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import bsr_matrix, csr_matrix

from ..arrays import Floats, Integers
from ..kernels.compiled import kernel
from ..kernels.parallel import by_chunks, chunks, map_threads, thread_count
from ..kernels.vectors import set_product
from ..mesh.lagrange import face_nodes, shape_functions
from .constraints import Constraints
from .curved import curved_rule
from .curved_matrices import curved_changes
from .form import Form
from .polynomials import degree_of, modes_at_quadrature, quadrature
from .products import per_cell
from .space import Space, shape_modes, shape_slopes


class CellMatrices(NamedTuple):
    """Entry `(a, i), (b, k)` of the matrix of cell `c` is `weights[c, i, k] . reference[a, b]`."""

    weights: Floats  # (c, m, m, terms)
    reference: Floats  # (a, b, terms)


def cell_matrices(form: Form, degree: int) -> CellMatrices:
    """As if every cell were straight, and every spring had its mean over its face."""
    mesh, width = form.mesh, form.components
    dimension, count = mesh.dimension, len(mesh.cells)
    slopes, basis = shape_slopes(dimension, degree), shape_modes(dimension, degree)
    tensors = form.stiffness.reshape(-1, width, dimension, width, dimension).transpose(0, 1, 3, 2, 4)
    tensors = tensors.reshape(-1, width**2, dimension**2)

    volumes = mesh.volumes * form.cell_weights

    def stiffness(cells: slice) -> Floats:
        inverse = mesh.inverse_jacobians[cells]
        pairs = np.einsum("c,crj,csl->cjlrs", volumes[cells], inverse, inverse)
        return per_cell(tensors[form.materials[cells]], pairs.reshape(len(pairs), dimension**2, -1))

    weights = [by_chunks(stiffness, (count, width**2, dimension**2))]
    reference = [np.einsum("arp,bsp->abrs", slopes, slopes)]
    identity = np.eye(width).reshape(-1, 1)
    if form.reaction is not None:
        weights.append((form.reaction * volumes)[:, None, None] * identity)
        reference.append(basis @ basis.T)
    if form.velocity is not None:
        pulled = mesh.volumes[:, None, None] * mesh.inverse_jacobians @ form.velocity
        weights.append(pulled.reshape(count, 1, -1) * identity)
        triple = _triple_products(dimension, degree, degree_of(dimension, form.velocity))
        to_nodes = np.linalg.inv(basis)[: slopes.shape[-1]]
        reference.append(np.einsum("aeo,brp,pe->abro", triple, slopes, to_nodes, optimize=True))
    if form.transfer is not None:
        on_sides = np.zeros((count * (dimension + 1), form.transfer.shape[1]))
        on_sides[mesh.face_sides[mesh.boundary_faces, 0]] = form.transfer * form.boundary_areas[:, None]
        weights.append(on_sides.reshape(count, 1, -1) * identity)
        triple = _triple_products(dimension - 1, degree, degree_of(dimension - 1, form.transfer))
        picks = np.eye(len(basis))[face_nodes(dimension, degree)]
        reference.append(np.einsum("fea,fgb,ego->abfo", picks, picks, triple, optimize=True))
    if form.springs is not None:
        faces = form.springs.faces
        cells, sides = np.divmod(mesh.face_sides[mesh.boundary_faces[faces], 0], dimension + 1)
        means = form.springs.tensors[..., 0].reshape(len(faces), -1)
        weights.append(np.zeros((count, width**2, dimension + 1)))
        weights[-1][cells, :, sides] = means * form.boundary_areas[faces, None]
        picks = np.eye(len(basis))[face_nodes(dimension, degree)]
        reference.append(np.einsum("fea,fgb,eg->abf", picks, picks, _triple_products(dimension - 1, degree, 0)[..., 0]))
    joined = weights[0] if len(weights) == 1 else np.concatenate(weights, axis=2)
    tables = np.concatenate([table.reshape(len(basis), len(basis), -1) for table in reference], axis=2)
    return CellMatrices(joined.reshape(count, width, width, -1), np.ascontiguousarray(tables))


def assemble(form: Form, space: Space, constraints: Constraints) -> bsr_matrix:
    """`P K P + s (I - P)` in blocks (m, m). `P` projects onto the free directions and `s` is of the size of `K`."""
    width, nodes = form.components, space.cell_nodes
    # Transposing sorts the cells by node in linear time.
    incidence = csr_matrix((np.arange(nodes.size), nodes.ravel(), np.arange(len(nodes) + 1) * nodes.shape[1])).tocsc()
    touching = incidence.indptr.astype(np.int64), incidence.data
    limits = np.linspace(0, space.size, (thread_count() if space.size > 5000 else 1) + 1).astype(int)
    parts = list(pairwise(limits.tolist()))

    starts = np.zeros(space.size + 1, dtype=np.int64)
    map_threads(lambda part: _count_neighbours(*part, nodes, *touching, np.full(space.size, -1), starts[1:]), parts)
    starts = np.cumsum(starts)
    columns, blocks = np.empty(starts[-1], dtype=np.int32), np.zeros((starts[-1], width**2))
    weights, reference = cell_matrices(form, space.degree)
    weights = weights.reshape(len(nodes), width**2, -1)
    tables = np.ascontiguousarray(weights.swapaxes(1, 2)), np.ascontiguousarray(reference.swapaxes(1, 2))

    def fill(part: tuple[int, int]) -> None:
        scratch = np.full(space.size, -1), np.empty((width**2, nodes.shape[1]))
        _fill_rows(*part, nodes, *touching, *tables, *scratch, starts, columns, blocks)

    map_threads(fill, parts)
    if space.mesh.curves is not None:
        rule = curved_rule(form.mesh, space.degree)
        for batch in chunks(len(space.mesh.curves.cells), (width * nodes.shape[1]) ** 2 // 16 + 1):
            changes = curved_changes(form, space.degree, batch, rule)
            _add_matrices(nodes[space.mesh.curves.cells[batch]], changes, starts, columns, blocks)
    if form.springs is not None:
        _add_matrices(space.boundary_nodes[form.springs.faces], _spring_changes(form, space), starts, columns, blocks)
    matrix = bsr_matrix((blocks.reshape(-1, width, width), columns, starts), shape=(space.size * width,) * 2)
    if form.joints is not None:
        matrix = _with_joints(matrix, form, space)
    _hold(matrix, constraints)
    return matrix


def couplings(form: Form, space: Space) -> list[Integers]:
    """Tables (k, a) of the nodes that the form couples with one another."""
    if form.joints is None:
        return [space.cell_nodes]
    return [space.cell_nodes, space.boundary_nodes[form.joints].reshape(len(form.joints), -1)]


def local_matrices(form: Form, space: Space, constraints: Constraints) -> Iterator[tuple[Integers, Floats]]:
    """The terms of `assemble` in batches: nodes (k, a) and their matrices (k, m m, a, a)."""
    held, width = np.full(space.size, -1), form.components
    held[constraints.nodes] = np.arange(len(constraints.nodes))
    for nodes, matrices in _free_matrices(form, space):
        matrices = np.ascontiguousarray(matrices)
        _hold_locally(held[nodes], constraints.free, matrices, np.empty(width))
        yield nodes, matrices


def _free_matrices(form: Form, space: Space) -> Iterator[tuple[Integers, Floats]]:
    nodes, curves = space.cell_nodes, space.mesh.curves
    weights, reference = cell_matrices(form, space.degree)
    shape, terms = (form.components**2, *reference.shape[:2]), reference.shape[2]
    table, size = np.ascontiguousarray(reference.reshape(-1, terms).T), int(np.prod(shape))

    def straight(cells: Integers) -> Floats:
        return (weights[cells].reshape(-1, terms) @ table).reshape(-1, *shape)

    others = np.arange(len(nodes)) if curves is None else np.delete(np.arange(len(nodes)), curves.cells)
    for batch in chunks(len(others), size // 4 + 1):
        yield nodes[others[batch]], straight(others[batch])
    if curves is not None:
        rule = curved_rule(form.mesh, space.degree)
        for batch in chunks(len(curves.cells), size // 16 + 1):
            matrices = np.moveaxis(curved_changes(form, space.degree, batch, rule), 3, 1)
            matrices += straight(curves.cells[batch])
            yield nodes[curves.cells[batch]], matrices
    if form.springs is not None:
        yield space.boundary_nodes[form.springs.faces], np.moveaxis(_spring_changes(form, space), 3, 1)
    if form.joints is not None:
        blocks = _joint_blocks(form, space)
        across = np.block([[0 * blocks[::2], -blocks[::2]], [-blocks[1::2], 0 * blocks[::2]]])
        yield couplings(form, space)[1], across[:, None]


def _spring_changes(form: Form, space: Space) -> Floats:
    """(s, a, b, m m) the matrices of the springs, less those of their means."""
    assert form.springs is not None
    dimension, faces = form.mesh.dimension - 1, form.springs.faces
    tensors = form.springs.tensors.reshape(len(faces), form.components**2, -1) * form.boundary_areas[faces, None, None]
    triple = _triple_products(dimension, space.degree, degree_of(dimension, tensors))
    return np.ascontiguousarray(np.einsum("abp,sip->sabi", triple[..., 1:], tensors[..., 1:], optimize=True))


def _joint_blocks(form: Form, space: Space) -> Floats:
    """(2 j, a, b) what the two sides of each joint take from each other. The cells have each side's own transfer."""
    assert form.joints is not None and form.transfer is not None
    sides, dimension = form.joints.ravel(), form.mesh.dimension - 1
    triple = _triple_products(dimension, space.degree, degree_of(dimension, form.transfer))
    return np.einsum("abp,fp,f->fab", triple, form.transfer[sides], form.boundary_areas[sides])


def _with_joints(matrix: bsr_matrix, form: Form, space: Space) -> bsr_matrix:
    assert form.joints is not None
    sides, others, blocks = form.joints.ravel(), form.joints[:, ::-1].ravel(), _joint_blocks(form, space)
    rows, columns = np.broadcast_arrays(space.boundary_nodes[sides, :, None], space.boundary_nodes[others, None])
    joined = matrix.tocsr() - csr_matrix((blocks.ravel(), (rows.ravel(), columns.ravel())), shape=matrix.shape)
    joined.sort_indices()
    return bsr_matrix((joined.data.reshape(-1, 1, 1), joined.indices, joined.indptr.astype(np.int64)), matrix.shape)


def diagonal_places(matrix: bsr_matrix) -> Integers:
    """(n,) where each node's own block is in `matrix.data`."""
    nodes = np.arange(len(matrix.indptr) - 1, dtype=matrix.indices.dtype)
    return np.flatnonzero(matrix.indices == np.repeat(nodes, np.diff(matrix.indptr)))


def _hold(matrix: bsr_matrix, constraints: Constraints) -> None:
    blocks, width = matrix.data, matrix.blocksize[0]
    is_held = np.zeros(len(matrix.indptr) - 1, dtype=bool)
    is_held[constraints.nodes] = True
    own = diagonal_places(matrix)[constraints.nodes]
    springs = np.abs(np.einsum("nii->n", blocks[own]))[:, None, None] / width * (np.eye(width) - constraints.free)
    counts = np.diff(matrix.indptr)
    in_rows, in_columns = np.flatnonzero(np.repeat(is_held, counts)), np.flatnonzero(is_held[matrix.indices])
    blocks[in_rows] = np.repeat(constraints.free, counts[constraints.nodes], axis=0) @ blocks[in_rows]
    blocks[in_columns] @= constraints.free[np.searchsorted(constraints.nodes, matrix.indices[in_columns])]
    blocks[own] += springs


def _triple_products(dimension: int, degree: int, weight_degree: int) -> Floats:
    """(a, b, p) the means of two shape functions times a mode."""
    points, weights = quadrature(dimension, 2 * degree + weight_degree)
    shapes = shape_functions(points, degree)
    values = modes_at_quadrature(dimension, weight_degree, 2 * degree + weight_degree)
    return np.einsum("q,qa,qb,qp->abp", weights, shapes, shapes, values)


@kernel
def _add_matrices(nodes: Integers, matrices: Floats, rows: Integers, columns: Integers, blocks: Floats) -> None:
    """Add the matrices (c, a, b, m m) of cells with these nodes (c, a). The columns of a row ascend."""
    for cell in range(len(nodes)):
        for a, node in enumerate(nodes[cell]):
            for b, other in enumerate(nodes[cell]):
                low, high = rows[node], rows[node + 1] - 1
                while low < high:
                    middle = (low + high) // 2
                    low, high = (middle + 1, high) if columns[middle] < other else (low, middle)
                for pair in range(blocks.shape[1]):
                    blocks[low, pair] += matrices[cell, a, b, pair]


@kernel
def _hold_locally(held: Integers, free: Floats, matrices: Floats, old: Floats) -> None:
    """As `_hold`, for matrices (k, m m, a, a). `held` (k, a) are places in `free`, or -1."""
    width, count = len(old), held.shape[1]
    for cell in range(len(held)):
        for a in range(count):
            if held[cell, a] < 0:
                continue
            matrix, projector, spring = matrices[cell], free[held[cell, a]], 0.0
            for i in range(width):
                spring += matrix[i * width + i, a, a] / width
            for side in range(2):  # the node's rows, then its columns
                own, other = (width, 1) if side == 0 else (1, width)
                for b in range(count):
                    block = matrix[:, a, b] if side == 0 else matrix[:, b, a]
                    for k in range(width):
                        for i in range(width):
                            old[i], block[i * own + k * other] = block[i * own + k * other], 0.0
                        for i in range(width):
                            for j in range(width):
                                block[i * own + k * other] += projector[i, j] * old[j]
            for i in range(width):
                for k in range(width):
                    matrix[i * width + k, a, a] += spring * ((i == k) - projector[i, k])


@kernel
def _count_neighbours(
    first: int,
    last: int,
    nodes: Integers,
    starts: Integers,
    corners: Integers,
    seen: Integers,
    counts: Integers,
) -> None:
    for node in range(first, last):
        for corner in corners[starts[node] : starts[node + 1]]:
            for other in nodes[corner // nodes.shape[1]]:
                counts[node] += seen[other] != node
                seen[other] = node


@kernel
def _fill_rows(
    first: int, last: int, nodes: Integers, starts: Integers, corners: Integers, weights: Floats, reference: Floats,
    places: Integers, local: Floats, rows: Integers, columns: Integers, blocks: Floats,
) -> None:  # fmt: skip
    """Each node's row is summed from its own cells, so that threads never write to the same place."""
    for node in range(first, last):
        own, neighbours = corners[starts[node] : starts[node + 1]], columns[rows[node] : rows[node + 1]]
        count = 0
        for corner in own:
            for other in nodes[corner // nodes.shape[1]]:
                if places[other] < rows[node]:
                    places[other], place = rows[node], count
                    while place > 0 and neighbours[place - 1] > other:
                        neighbours[place] = neighbours[place - 1]
                        place -= 1
                    neighbours[place] = other
                    count += 1
        for place, other in enumerate(neighbours):
            places[other] = rows[node] + place
        for corner in own:
            cell, a = divmod(corner, nodes.shape[1])
            set_product(local, weights[cell], reference[a])
            for b, other in enumerate(nodes[cell]):
                block = blocks[places[other]]
                for pair in range(len(block)):
                    block[pair] += local[pair, b]
