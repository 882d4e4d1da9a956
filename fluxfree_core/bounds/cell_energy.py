"""A cell's complementary energy as a quadratic form in its data, with the bubbles condensed.

The form is `E = sum over terms of metric * reference matrix`, in the reference cell's components. Its Schur complement
`S = E_dd - E_db E_bb^-1 E_bd` is turned to the true components by `P^T S P`, where `P` pulls a force back.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers
from ..kernels.cholesky import BAND, MARGIN, eliminate, substitute_back
from ..kernels.compiled import helper, kernel, view
from ..kernels.vectors import as_matrix, set_product
from .lifting import Lifting

TOGETHER = 6  # cells that share one pass over the reference matrices


class CellForms(NamedTuple):
    """The forms (data, data of the faces) of some cells, in the order of `Lifting.tables`."""

    kept: Floats  # (k, ...) of the first cells, for all threads and visits
    recent: Floats  # (slots - k, ...) of those others that this thread met last
    # Scratch:
    metrics: Floats  # (terms, TOGETHER)
    full: Floats  # (TOGETHER, bubbles + data, bubbles + data)
    pivots: Floats  # (bubbles,)


def form_shape(lifting: Lifting) -> tuple[int, int]:
    return lifting.components * lifting.data_modes, lifting.components * lifting.face_modes * (lifting.dimension + 1)


def make_cell_forms(lifting: Lifting, kept: Floats, slots: int) -> CellForms:
    size = len(lifting.stresses)
    return CellForms(
        kept=kept,
        recent=np.empty((slots - len(kept), *form_shape(lifting))),
        metrics=np.empty((len(lifting.energies), TOGETHER)),
        full=np.zeros((TOGETHER, size, size)),
        pivots=np.empty(lifting.bubbles),
    )


@view
def form_in(forms: CellForms, slot: int) -> Floats:
    return forms.kept[slot] if slot < len(forms.kept) else forms.recent[slot - len(forms.kept)]


@helper
def form_cells(
    forms: CellForms, slots: Integers, owners: Integers, reference: Floats, metrics: Floats, pull_backs: Floats
) -> None:
    """Fill these slots with the forms of their `owners`. `reference` is (bubbles + data, terms, bubbles + data)."""
    bubbles = len(forms.pivots)
    rows = bubbles + forms.recent.shape[2]  # the body force is never an unknown, so its own rows are not needed
    for number, slot in enumerate(slots):
        if number % TOGETHER == 0:
            group = slots[number : number + TOGETHER]
            for place, other in enumerate(group):
                for term in range(metrics.shape[1]):
                    forms.metrics[term, place] = metrics[owners[other], term]
            for row in range(rows):
                first = max(row - BAND, 0)
                set_product(forms.full[: len(group), row, first:], forms.metrics, reference[row, :, first:])
        full = forms.full[number % TOGETHER]
        for row in range(rows):
            full[row, row] *= 1 + MARGIN
        eliminate(full[:rows], bubbles, forms.pivots)
        _to_true_components(form_in(forms, slot), full[bubbles:, bubbles:], pull_backs[owners[slot]])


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
