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


@kernel
def _multiply(transposed: Floats, right: Floats, result: Floats) -> None:
    for cell in range(len(result)):
        for layer in range(result.shape[1]):
            set_product(result[cell, layer], transposed[cell], right[cell, layer])
