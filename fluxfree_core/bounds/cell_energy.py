"""A cell's complementary energy as a quadratic form in its tractions, with the bubbles condensed."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers
from ..compiled import flat, helper, inlined
from .dense import add_scaled, clear, eliminate_rows, subtract_rows
from .faces import Faces
from .lifting import Lifting


class CellForms(NamedTuple):
    """Room for the forms of one block's cells. `functions` counts the basis functions of all a cell's faces."""

    couplings: Floats  # (slots, data, functions) against the data in the reference cell's components
    energies: Floats  # (slots, functions, functions)
    full: Floats  # (bubbles + data, bubbles + data) scratch, as are the rest
    half: Floats  # (functions, data)
    inverses: Floats  # (bubbles,)
    factors: Floats
    entry_places: Integers  # (entries, 2) function and datum
    entry_weights: Floats


def make_cell_forms(slots: int, lifting: Lifting) -> CellForms:
    size, data = len(lifting.stresses), lifting.components * lifting.data_modes
    functions = (lifting.dimension + 1) * lifting.components * lifting.face_modes
    entries = functions * lifting.components * lifting.dimension
    return CellForms(
        np.empty((slots, data, functions)), np.empty((slots, functions, functions)), np.empty((size, size)),
        np.empty((functions, data)), np.empty(lifting.bubbles), np.empty(size),
        np.empty((entries, 2), dtype=np.uint32), np.empty(entries),
    )  # fmt: skip


def bytes_per_cell(lifting: Lifting) -> int:
    forms = make_cell_forms(1, lifting)
    return forms.couplings.nbytes + forms.energies.nbytes


@helper
def form_cell(
    forms: CellForms, slot: int, reference: Floats, metric: Floats, pull_back: Floats, own_faces: Integers,
    faces: Faces,
) -> None:  # fmt: skip
    """`reference` is (terms, (bubbles + data)^2), and `pull_back` (m, m) takes forces to the reference cell."""
    full, bubbles, width = forms.full, len(forms.inverses), len(pull_back)
    data_modes, face_modes = forms.half.shape[1] // width, len(forms.half) // (width * len(own_faces))
    clear(flat(full))
    for term in range(len(metric)):
        forms.factors[term] = -metric[term]
    subtract_rows(flat(full), forms.factors[: len(metric)], reference, 0)

    for bubble in range(bubbles):
        forms.inverses[bubble] = full[bubble, bubble]
    eliminate_rows(full[:bubbles], 0, forms.inverses, forms.factors)
    for i in range(width):
        for row in range(bubbles + i * data_modes, bubbles + i * data_modes + len(own_faces) * face_modes):
            for bubble in range(bubbles):
                forms.factors[bubble] = full[bubble, row] * forms.inverses[bubble]
            subtract_rows(full[row, bubbles:], forms.factors[:bubbles], full, bubbles)

    count = _pull_back_bases(forms, pull_back, own_faces, faces, data_modes, face_modes)
    half, couplings, energies = forms.half, forms.couplings[slot], forms.energies[slot]
    clear(flat(half))
    for entry in range(count):
        function, datum = forms.entry_places[entry, 0], forms.entry_places[entry, 1]
        add_scaled(half[function], forms.entry_weights[entry], full[bubbles + datum, bubbles:])
    for datum in range(half.shape[1]):
        for function in range(len(half)):
            couplings[datum, function] = half[function, datum]
    clear(flat(energies))
    for entry in range(count):
        function, datum = forms.entry_places[entry, 0], forms.entry_places[entry, 1]
        add_scaled(energies[function], forms.entry_weights[entry], couplings[datum])


@inlined
def _pull_back_bases(
    forms: CellForms, pull_back: Floats, own_faces: Integers, faces: Faces, data_modes: int, face_modes: int
) -> int:
    """List the non-zero reference data of each face function. Returns how many there are."""
    width, low_modes = len(pull_back), faces.low.shape[3]
    count = 0
    for local, face in enumerate(own_faces):
        free, function = faces.free[face], local * width * face_modes
        for level in range(face_modes):
            for direction in range(free):
                low = level < low_modes
                for mode in range(0 if low else level, low_modes if low else level + 1):
                    for r in range(width):
                        weight = 0.0
                        for i in range(width):
                            if low:
                                weight += pull_back[r, i] * faces.low[face, level * free + direction, i, mode]
                            else:
                                weight += pull_back[r, i] * faces.directions[face, direction, i]
                        forms.entry_places[count, 0] = function
                        forms.entry_places[count, 1] = r * data_modes + local * face_modes + mode
                        forms.entry_weights[count] = weight
                        count += weight != 0
                function += 1
    return count
