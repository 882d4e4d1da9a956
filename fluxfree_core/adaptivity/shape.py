"""Asks for finer curves once the tolerance is met, until no output's geometry error matters beside its interval."""

from collections.abc import Sequence
from dataclasses import replace

from ..physics.analysis import Analysis, Interval, Refinement
from ..settings import AdaptSettings

SHARE = 1 / 3  # of an interval's half width, that its geometry error may be
NEGLIGIBLE = 1e-6  # or of its value
MOST_PASSES = 3  # that are spent on this alone
ROOM = 5  # such a pass is only tried if the budget allows so many times the DOFs


def finer_curves(analysis: Analysis, measures: Sequence[float], settings: AdaptSettings) -> Refinement | None:
    """What a further pass should refine for, though the last of `measures` meets the tolerance. None if nothing."""
    refinement, tolerance = analysis.refinement, settings.tolerance
    spent = sum(measure <= tolerance for measure in measures[:-1])
    can_go_on = (
        spent < MOST_PASSES and len(measures) < settings.max_passes and ROOM * analysis.dofs <= settings.max_dofs
    )
    # Flat faces gain too slowly, and nested meshes keep their shape.
    if measures[-1] > tolerance or not can_go_on or analysis.mesh.curves is None or settings.nested:
        return None
    excess = max(map(_excess, analysis.outputs.values()), default=0.0)
    if excess <= 1 or refinement.geometry_shares is None or not refinement.geometry_shares.any():
        return None
    return replace(refinement, geometry_measure=2 * excess * tolerance, geometry_power=1, keep_mesh=False)


def _excess(output: Interval) -> float:
    """Its geometry error over what is allowed. An output that may be zero sets no scale."""
    error = output.geometry_error or 0.0
    if output.lower - error <= 0 <= output.upper + error:
        return 0.0
    return error / max(SHARE * (output.upper - output.lower) / 2, NEGLIGIBLE * abs(output.value))
