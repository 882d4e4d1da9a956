"""A cell's complementary energy as a quadratic form in its tractions, with the bubbles condensed."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers
from ..kernels.compiled import helper, kernel
from ..kernels.dense import eliminate_rows
from ..kernels.vectors import add_scaled, clear, dot, flat, set_product, subtract_product
from .faces import Faces
from .lifting import Lifting

TOGETHER = 4  # cells that share one pass over the reference matrices


class CellForms(NamedTuple):
    """Work arrays for the forms of some cells. `functions` counts the basis functions of all a cell's faces.

    The data are in the reference cell's components, and in the order of `Lifting.tables`.
    """

    couplings: Floats  # (slots, data, functions)
    energies: Floats  # (slots, functions, functions)
    # Scratch:
    metrics: Floats  # (terms, TOGETHER)
    full: Floats  # (TOGETHER, bubbles + data, bubbles + data)
    scaled: Floats  # (bubbles, functions)
    bases: Floats  # (d + 1, m * face modes, functions of a face)
    inverses: Floats  # (bubbles,)
    factors: Floats  # (bubbles,)


def make_cell_forms(slots: int, lifting: Lifting) -> CellForms:
    size, data = len(lifting.stresses), lifting.components * lifting.data_modes
    step, bubbles = lifting.components * lifting.face_modes, lifting.bubbles
    functions = (lifting.dimension + 1) * step
    return CellForms(
        couplings=np.empty((slots, data, functions)),
        energies=np.empty((slots, functions, functions)),
        metrics=np.empty((len(lifting.energies), TOGETHER)),
        full=np.empty((TOGETHER, size, size)),
        scaled=np.empty((bubbles, functions)),
        bases=np.empty((lifting.dimension + 1, step, step)),
        inverses=np.empty(bubbles),
        factors=np.empty(bubbles),
    )


@helper
def form_cells(
    forms: CellForms,
    slots: Integers,
    owners: Integers,
    reference: Floats,
    metrics: Floats,
    pull_backs: Floats,
    cell_faces: Integers,
    faces: Faces,
) -> None:
    """Fill these slots with the forms of their `owners`. `reference` is (terms, (bubbles + data)^2)."""
    sums = flat(forms.full).reshape(TOGETHER, reference.shape[1])
    bubbles, functions = forms.scaled.shape
    step = forms.bases.shape[1]
    for number, slot in enumerate(slots):
        if number % TOGETHER == 0:
            group = slots[number : number + TOGETHER]
            for place, other in enumerate(group):
                for term in range(len(reference)):
                    forms.metrics[term, place] = metrics[owners[other], term]
            set_product(sums[: len(group)], forms.metrics, reference)
        cell, full = owners[slot], forms.full[number % TOGETHER]
        for bubble in range(bubbles):
            forms.inverses[bubble] = full[bubble, bubble]
        eliminate_rows(full[:bubbles], 0, len(full), forms.inverses, forms.factors)
        clear(flat(forms.scaled))
        for bubble in range(bubbles):
            add_scaled(forms.scaled[bubble], forms.inverses[bubble], full[bubble, bubbles:])
        condensed = full[bubbles : bubbles + functions, bubbles:]
        subtract_product(condensed, forms.scaled, full[:bubbles, bubbles:])

        _pull_back_bases(forms.bases, pull_backs[cell], cell_faces[cell], faces)
        couplings, energies = forms.couplings[slot], forms.energies[slot]
        for local in range(len(forms.bases)):
            block = slice(local * step, (local + 1) * step)
            set_product(couplings[:, block], condensed[block], forms.bases[local])
        for local in range(len(forms.bases)):
            block = slice(local * step, (local + 1) * step)
            set_product(energies[block], forms.bases[local], couplings[block])


@kernel
def choose_bubbles(energies: Floats, amounts: Floats, scratch: Floats) -> None:
    """Fill in the bubbles of least energy at the start of `amounts` (c, x, bubbles + data).

    `energies` (c, bubbles, bubbles + data) are the bubbles' rows of each cell's form, and are overwritten.
    """
    inverses = scratch[0]
    for cell in range(len(energies)):
        rows = energies[cell]
        for bubble in range(len(rows)):
            inverses[bubble] = rows[bubble, bubble]
        eliminate_rows(rows, 0, rows.shape[1], inverses, scratch[1])
        for case in range(amounts.shape[1]):
            vector = amounts[cell, case]
            for bubble in range(len(rows) - 1, -1, -1):
                vector[bubble] = -inverses[bubble] * dot(rows[bubble, bubble + 1 :], vector[bubble + 1 :])


@helper
def _pull_back_bases(bases: Floats, pull_back: Floats, cell_faces: Integers, faces: Faces) -> None:
    """The reference data of each face function. `pull_back` (m, m) takes forces to the reference cell."""
    width, low_modes = len(pull_back), len(cell_faces) - 1
    face_modes = bases.shape[1] // width
    clear(flat(bases))
    for local, face in enumerate(cell_faces):
        free, basis, low = faces.free[face], bases[local], faces.low[face]
        for r in range(width):
            for i in range(width):
                factor = pull_back[r, i]
                for mode in range(low_modes):
                    for function in range(free * low_modes):
                        basis[r * face_modes + mode, function] += factor * low[function, i * low_modes + mode]
                for direction in range(free):
                    for mode in range(low_modes, face_modes):
                        basis[r * face_modes + mode, mode * free + direction] += (
                            factor * faces.directions[face, direction, i]
                        )
