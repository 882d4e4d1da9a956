"""Chooses the next degree, base sizes and tips: the cheapest that the model expects to meet the tolerance."""

from dataclasses import replace

import numpy as np

from ...physics.analysis import Refinement
from .errors import STRONG, ErrorParts
from .layers import Grading
from .model import Choice, Model

# By dimension:
HIGHEST_DEGREE = {2: 8, 3: 5}  # one less in a curved solid with sharp edges, whose layers cannot keep up
MOST_RISE = {2: 3, 3: 2}  # of the degree in one pass: the model sees no further
TRIAL_RISE = {2: 3, 3: 1}  # in a pass that is not meant to be the last
MOST_REDUCTION = {2: 30.0, 3: 3.4}  # of the error away from the tips, in one pass
AIM = {2: 0.75, 3: 0.9}  # the share of the tolerance that is planned for
SIZE_FACTORS = {2: (0.25, 1.5), 3: (0.45, 1.9)}  # the least and the most in one pass
# The error that a trial pass lays out its cells for, over that wanted. Too few cells are soon bisected; too many stay.
OPTIMISM = {2: 1.0, 3: 1.4}

HELD_BACK_AIM = 0.8  # in a curved solid with sharp edges a pass ends up to a fifth above its plan
FALLS = 0.25, 0.55  # of a smooth solution's error with one more degree: the quickest and the slowest expected


def choose(grading: Grading, parts: ErrorParts, refinement: Refinement, tolerance: float, may_coarsen: bool) -> Choice:
    """Plan for the tolerance. If that is too far for one pass, go a part of the way."""
    dimension, total = grading.base.dimension, float(np.linalg.norm(refinement.indicators))
    excess = min(refinement.measure / tolerance, 1e30) ** (1 / refinement.power)
    is_held_back = grading.base.is_curved_solid and (parts.rough.exponents < STRONG).any()
    aim = HELD_BACK_AIM if is_held_back else AIM[dimension]
    reduction = excess / aim if excess > 1 else 1.0  # else only the geometry error is left
    rest_share = float(np.linalg.norm(parts.in_cells)) / (total or 1)
    # An analytic solution has the relative error `fall^(degree - 1)`.
    rest = min(refinement.measure, 1) ** (1 / refinement.power) * rest_share
    fall = float(np.clip(rest ** (1 / max(grading.degree - 1, 1)), *FALLS))
    least, most = SIZE_FACTORS[dimension]
    model = Model(grading, parts, fall, (least, most if may_coarsen else 1.0))

    degrees = range(max(grading.degree, 2), max(HIGHEST_DEGREE[dimension] - is_held_back, grading.degree) + 1)
    plan = min((model.for_error(degree, total / reduction) for degree in degrees), key=Choice.work)
    rise = plan.degree - grading.degree
    # The tips' error is well predicted. It is the rest that must not be asked to fall too far at once.
    for_rest = np.log(max(reduction * rest_share, 1)) / np.log(MOST_REDUCTION[dimension])
    passes = np.ceil(max(rise / MOST_RISE[dimension], for_rest))
    is_smooth = np.isinf(plan.tip_sizes).all() and plan.to_bisect is not None and not plan.to_bisect.any()
    if passes <= 1 or (is_smooth and rise <= MOST_RISE[dimension]):
        return plan
    # In a solid the highest degree is so dear that it waits for the last pass.
    step = rise // passes if dimension == 3 and grading.degree > 2 else np.ceil(rise / passes)
    degree = max(grading.degree + min(int(step), TRIAL_RISE[dimension]), 2)
    if not grading.degree < degree < plan.degree:
        return model.for_error(degree, total / reduction ** (1 / passes))
    # The degree does the work of this pass. Finer cells wait until they are needed, since the plan looks far ahead.
    trial, far = model.by_degree(degree), model.for_error(plan.degree, OPTIMISM[dimension] * total / reduction)
    return replace(trial, factors=far.factors.clip(min=1), to_bisect=np.zeros(len(plan.factors), dtype=bool))
