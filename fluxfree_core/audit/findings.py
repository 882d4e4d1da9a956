"""How a result differs from the finite element solution on its own mesh, beyond rounding."""

import numpy as np

from ..arrays import Floats
from ..errors import show_point
from ..fem.integrals import cell_energies
from ..physics.analysis import relative
from ..physics.linear.enrichment import Enriched
from ..physics.linear.solved import Solved

ROUNDING = 1e-5  # of the largest value: differences under it are put down to the export
SUSPECT = 1.5  # an error this many times that of our own solution on the same mesh is not the mesh's fault
SUSPECT_SPLIT = 3.0  # likewise where the result's elements are not our simplices


def findings(own: Solved, own_upper: float, enriched: Enriched, result: Floats, is_split: bool) -> list[str]:
    """`own` is in the space of `result`. `own_upper` bounds the error of our elements of the result's order."""
    system, notes = own.system, []
    difference = result - own.values
    # The energy norm cannot see a rigid motion off the supports, so they are checked by themselves.
    misfits = np.linalg.norm(difference - system.constraints.project(difference), axis=1)
    if misfits.max() > ROUNDING * max(np.abs(result).max(), np.abs(own.values).max()):
        place = show_point(own.space.points[misfits.argmax()])
        notes.append(f"The result misses the case's supports by {misfits.max():.3g} at {place}.")

    def energy(values: Floats) -> float:
        return abs(float(cell_energies(system.form, own.space, values).sum()))

    distance, own_energy = np.sqrt(energy(difference)), energy(own.values)
    # Six digits of a large motion can be a fair share of a small strain.
    digits = np.sqrt(energy(ROUNDING * result * np.random.default_rng(0).uniform(-1, 1, result.shape)))
    if distance <= max(0.1 * own_upper, ROUNDING * np.sqrt(own_energy), digits, 100 * enriched.fine.noise(0)):
        return notes
    if enriched.lower <= (SUSPECT_SPLIT if is_split else SUSPECT) * own_upper:
        other = (
            f"The result is not the finite element solution on its mesh: they differ by "
            f"{relative(distance, np.sqrt(own_energy)):.2%} in the energy norm. Another quadrature, "
            "rounding or a slightly different load can cause that."
        )
        return notes + [other] * (not is_split)
    times = np.floor(10 * enriched.lower / max(own_upper, 1e-6 * enriched.lower)) / 10
    wrong = [
        f"The result does not solve this case: its error is at least {times:.12g} times that of the finite "
        "element solution on the same mesh. Check its loads, supports, materials and units"
        + (", and look for hourglassing." if is_split else ".")
    ]
    factor = (energy(result + own.values) - distance**2) / (4 * own_energy) if own_energy else 0.0
    if own_energy and energy(result - factor * own.values) < 1e-4 * distance**2:
        wrong.append(f"It is {factor:.4g} times that solution.")
    return wrong + notes
