"""Products of arrays whose leading axis runs over the cells."""

import numpy as np

from ..arrays import Floats
from ..kernels.compiled import kernel
from ..kernels.vectors import set_product


def along_last(array: Floats, table: Floats) -> Floats:
    """Contract the last axis of `array` with the first of `table`, as one matrix product."""
    flat = array.reshape(-1, len(table)) @ table.reshape(len(table), -1)
    return flat.reshape(*array.shape[:-1], *table.shape[1:])


def per_cell(matrices: Floats, stacks: Floats) -> Floats:
    """Each cell's matrix (c, rows, k) times each of its arrays (c, ..., k, n).

    `matmul` would call BLAS for every cell, which is slow at this size and makes threads queue for its lock.
    """
    right = np.ascontiguousarray(stacks).reshape(len(stacks), int(np.prod(stacks.shape[1:-2])), *stacks.shape[-2:])
    result = np.empty((*right.shape[:2], matrices.shape[1], right.shape[-1]))
    _multiply(np.ascontiguousarray(matrices.transpose(0, 2, 1)), right, result)
    return result.reshape(*stacks.shape[:-2], *result.shape[-2:])


def per_point(first: Floats, second: Floats, transposed: bool = False) -> Floats:
    """At each point, the matrices `first` (c, ..., k, q) times `second` (c, k, n, q), or times its transpose."""
    left = np.ascontiguousarray(first).reshape(len(first), -1, *first.shape[-2:])
    result = np.empty((*left.shape[:2], second.shape[1 if transposed else 2], left.shape[-1]))
    _multiply_points(left, np.ascontiguousarray(second), transposed, result)
    return result.reshape(*first.shape[:-2], *result.shape[-2:])


@kernel
def _multiply_points(left: Floats, right: Floats, transposed: bool, result: Floats) -> None:
    for cell in range(len(result)):
        for row in range(result.shape[1]):
            for column in range(result.shape[2]):
                total = result[cell, row, column]
                for inner in range(left.shape[2]):
                    factors = left[cell, row, inner]
                    others = right[cell, column, inner] if transposed else right[cell, inner, column]
                    for point in range(len(total)):
                        total[point] = factors[point] * others[point] + (total[point] if inner else 0.0)


@kernel
def _multiply(transposed: Floats, right: Floats, result: Floats) -> None:
    for cell in range(len(result)):
        for layer in range(result.shape[1]):
            set_product(result[cell, layer], transposed[cell], right[cell, layer])
