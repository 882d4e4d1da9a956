"""The solution of a heat problem as a temperature load, with a bound on what its own error does to the stress.

The heat problem is solved on the same mesh, with elements of a higher degree. Its error `e` is a prestress
`thermal stress * e` that the computed load lacks. Friedrichs' inequality bounds that by the heat problem's bound.
"""

from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from ...arrays import Floats
from ...bounds.friedrichs import friedrichs_constant
from ...errors import InputError, show_key
from ...fem.space import shape_modes
from ...mesh.revolution import touches_axis
from ...mesh.simplices import Mesh
from ...problem.statement import Load
from ...settings import BoundSettings
from ..places import cells_of
from .bounded import bound
from .solved import solve

EXTRA_DEGREES = {2: 2, 3: 1}  # by dimension. Its error enters an output in the first order, and so must be smaller.
_ON_AXIS = "The constant that bounds the temperature's error is not proven for a part that touches its axis."
_LIFTED = "The elements cannot reproduce a prescribed temperature exactly, so its error there is only estimated."


@dataclass(frozen=True, eq=False)
class Heating:
    modes: Floats  # (c, p) of the temperature, zero outside the load's place
    error: Floats  # (c,) shares of a bound on `sqrt(integral of weight e^2)`: they say where to refine, not where e is
    caveats: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    def scaled(self, factor: float) -> "Heating":
        return replace(self, modes=factor * self.modes, error=abs(factor) * self.error)


_known: WeakKeyDictionary[Mesh, dict[tuple[object, ...], Heating]] = WeakKeyDictionary()


def heating(load: Load, mesh: Mesh, degree: int, weights: Floats | None) -> Heating:
    """For elements of `degree`. `weights` (c,) are the energies of a unit rise; without them no error is bounded."""
    known = _known.setdefault(mesh, {})
    key = load.heat, load.place, degree, None if weights is None else weights.tobytes()
    if key not in known:  # every load case and combination asks for it
        try:
            known[key] = _solved(load, mesh, degree + EXTRA_DEGREES[mesh.dimension], weights)
        except InputError as error:
            fault = f"in its heat case, {': '.join(filter(None, (show_key(error.key), error.fault)))}"
            raise InputError(fault, error.cure, (*load.key, "temperature")) from None
    return known[key].scaled(float(load.values[0](mesh.points[:1])[0]))


def _solved(load: Load, mesh: Mesh, degree: int, weights: Floats | None) -> Heating:
    assert load.heat is not None
    solved, is_heated = solve(load.heat, mesh, degree, BoundSettings()), np.zeros(len(mesh.cells))
    if solved.system.free_motions:
        raise InputError("nothing sets the level of the temperature", "Prescribe a `value`, or add a `transfer`.")
    is_heated[cells_of(load.place, mesh)] = 1
    modes = is_heated[:, None] * (solved.space.gather(solved.values)[:, 0] @ shape_modes(mesh.dimension, degree))
    if weights is None or not (is_heated * weights).any():
        return Heating(modes, np.zeros(len(mesh.cells)))

    bounded = bound(solved, BoundSettings(), with_lower_bound=False)
    constant, caveats = friedrichs_constant(solved.system.form, is_heated * weights), bounded.caveats()
    if np.linalg.norm(bounded.equilibrium.lifts) > bounded.noise(0):
        caveats += (_LIFTED,)
    if touches_axis(mesh).any():
        caveats += ("Beside the axis the constant that bounds its error is only estimated.",)
    if touches_axis(mesh).any():
        caveats += (_ON_AXIS,)
    if not np.isfinite(constant):
        constant, caveats = 0.0, (*caveats, "It is held too weakly for its error to be bounded, which is left out.")
    shares = bounded.cell_bounds / norm if (norm := np.linalg.norm(bounded.cell_bounds)) else np.zeros(len(mesh.cells))
    return Heating(
        modes=modes,
        error=constant * bounded.upper * shares,
        caveats=tuple(f"In the heat case: {caveat}" for caveat in caveats),
        notes=tuple(f"In the heat case: {note}" for note in solved.discrete.notes),
    )
