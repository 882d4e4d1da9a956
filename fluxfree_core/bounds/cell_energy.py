"""A cell's complementary energy as a quadratic form in its data, with the bubbles condensed.

The form is `E = sum over terms of metric * reference matrix`, in the reference cell's components. Its Schur complement
`S = E_dd - E_db E_bb^-1 E_bd` is turned to the true components by `P^T S P`, where `P` pulls a force back.

A well-shaped cell gains next to nothing from most of its bubbles, so its form has only those that matter most. That
steers the tractions; the stress itself is always made with all bubbles.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers
from ..kernels.cholesky import MARGIN, eliminate, eliminate_from, substitute_back
from ..kernels.compiled import helper, kernel, view
from ..kernels.parallel import map_threads
from ..kernels.vectors import as_matrix, set_product
from .lifting import TILE, Lifting, Tables, regular_root
from .schedule import PerThread

TOGETHER = 6  # cells that share one pass over the reference matrices
FEW_BUBBLES = 30  # so many cost too little to leave any out
# The share of them that counts, by the condition number of a cell's metric over that of the regular simplex.
BUBBLE_SHARES = {300: 0.25, 10_000: 0.5}


class CellForms(NamedTuple):
    """The forms (data, data of the faces) of some cells, in the order of `Lifting.tables`."""

    kept: Floats  # (k, ...) of the first cells, for all threads and visits
    recent: Floats  # (slots - k, ...) of those others that this thread met last
    # Scratch:
    metrics: Floats  # (terms, TOGETHER)
    full: Floats  # (TOGETHER, bubbles + data, the same in whole tiles)
    pivots: Floats  # (bubbles,)


def form_shape(lifting: Lifting) -> tuple[int, int]:
    return lifting.components * lifting.data_modes, lifting.components * lifting.face_modes * (lifting.dimension + 1)


def make_cell_forms(lifting: Lifting, kept: Floats, slots: int) -> CellForms:
    shape = len(lifting.stresses), -(-len(lifting.stresses) // TILE) * TILE
    return CellForms(
        kept=kept,
        recent=np.empty((slots - len(kept), *form_shape(lifting))),
        metrics=np.empty((len(lifting.energies), TOGETHER)),
        full=np.zeros((TOGETHER, *shape)),
        pivots=np.empty(lifting.bubbles),
    )


def bubble_counts(lifting: Lifting, roots: Floats) -> Integers:
    """(c,) for cells whose energy density is the square of `roots @ stress`."""
    if lifting.bubbles <= FEW_BUBBLES:
        return np.full(len(roots), lifting.bubbles)
    strengths = np.linalg.svd(roots @ np.linalg.inv(regular_root(lifting.tensors)), compute_uv=False) ** 2
    is_below = [strengths[:, 0] < limit * strengths[:, -1] for limit in BUBBLE_SHARES]
    return (lifting.bubbles * np.select(is_below, list(BUBBLE_SHARES.values()), 1)).astype(np.int64)


def all_forms(lifting: Lifting, metrics: Floats, pull_backs: Floats, bubbles: Integers) -> Floats:
    """(c, data, data of the faces)"""
    forms, cells = np.empty((len(metrics), *form_shape(lifting))), np.arange(len(metrics))
    scratch, tables = PerThread(lambda: make_cell_forms(lifting, forms, len(forms))), lifting.tables
    batches = np.split(np.argsort(bubbles, kind="stable"), cells[4 * TOGETHER :: 4 * TOGETHER]) if len(cells) else []
    map_threads(lambda batch: _form_batch(scratch.get(), batch, cells, tables, metrics, pull_backs, bubbles), batches)
    return forms


@kernel
def _form_batch(
    forms: CellForms,
    slots: Integers,
    owners: Integers,
    tables: Tables,
    metrics: Floats,
    pull_backs: Floats,
    bubbles: Integers,
) -> None:
    form_cells(forms, slots, owners, tables, metrics, pull_backs, bubbles)


@view
def form_in(forms: CellForms, slot: int) -> Floats:
    return forms.kept[slot] if slot < len(forms.kept) else forms.recent[slot - len(forms.kept)]


@helper
def form_cells(
    forms: CellForms,
    slots: Integers,
    owners: Integers,
    tables: Tables,
    metrics: Floats,
    pull_backs: Floats,
    bubbles: Integers,
) -> None:
    """Fill these slots with the forms of their `owners`."""
    most, rows = len(forms.pivots), len(tables.row_starts) - 1
    for start in range(0, len(slots), TOGETHER):
        group, needed = slots[start : start + TOGETHER], 0
        for place, slot in enumerate(group):
            needed = max(needed, bubbles[owners[slot]])
            for term in range(metrics.shape[1]):
                forms.metrics[term, place] = metrics[owners[slot], term]
        for row in range(most - needed, rows):
            for tile in range(tables.row_starts[row], tables.row_starts[row + 1]):
                first = forms.full.shape[2] - (tables.row_starts[row + 1] - tile) * TILE
                set_product(forms.full[: len(group), row, first : first + TILE], forms.metrics, tables.tiles[tile])
        for place, slot in enumerate(group):
            full, first = forms.full[place], most - bubbles[owners[slot]]
            for row in range(first, rows):
                full[row, row] *= 1 + MARGIN
            eliminate_from(full[:rows], first, most, forms.pivots)
            _to_true_components(form_in(forms, slot), full[most:, most:], pull_backs[owners[slot]])


@helper
def _to_true_components(form: Floats, condensed: Floats, pull_back: Floats) -> None:
    """`form = P^T condensed P`, where `P` repeats `pull_back` (m, m) for each mode. `condensed` is overwritten."""
    (size, unknowns), width = form.shape, len(pull_back)
    half = as_matrix(form, unknowns, size)
    for top in range(0, unknowns, width):
        for i in range(top + 1, top + width):
            for k in range(top, i):
                condensed[i, k] = condensed[k, i]
        set_product(half[top : top + width, top:], pull_back, condensed[top : top + width, top:])
    for row in range(size):
        for column in range(np.uint64(min(row - row % width + width, unknowns))):
            condensed[row, column] = half[column, row]
    for top in range(0, size, width):
        set_product(form[top : top + width, : top + width], pull_back, condensed[top : top + width])
    for row in range(np.uint64(unknowns)):
        for column in range(row + np.uint64(1), np.uint64(unknowns)):
            form[row, column] = form[column, row]
        form[row, row] *= 1 + MARGIN


@cache
def bubble_energies(lifting: Lifting, count: int) -> Floats:
    """(terms, entries) the upper triangles of `energies`, for the last so many bubbles."""
    rows, columns = np.add(np.triu_indices(count), lifting.bubbles - count)
    return np.ascontiguousarray(lifting.energies[:, rows, columns])


@kernel
def choose_bubbles(energies: Floats, slopes: Floats, panel: Floats, scratch: Floats) -> None:
    """Turn the energy's `slopes` (c, x, bubbles) into the best bubbles: `-E_bb^-1 slopes`.

    `energies` (c, entries) are the upper triangles of `E_bb`, and `panel` (bubbles, bubbles + x) is scratch.
    """
    cases, bubbles = slopes.shape[1:]
    for cell in range(len(energies)):
        entry = 0
        for row in range(bubbles):
            source, target = energies[cell, entry:], panel[row, row:bubbles]
            for column in range(len(target)):
                target[column] = source[column]
            entry += len(target)
            panel[row, :row] = 0
            panel[row, row] *= 1 + MARGIN
            for case in range(cases):
                panel[row, bubbles + case] = slopes[cell, case, row]
        eliminate(panel, bubbles, scratch)
        for case in range(cases):
            scratch[bubbles:] = 0
            for row in range(bubbles):
                scratch[row] = -panel[row, bubbles + case]
            substitute_back(panel, bubbles, scratch)
            for row in range(bubbles):
                slopes[cell, case, row] = scratch[row]
