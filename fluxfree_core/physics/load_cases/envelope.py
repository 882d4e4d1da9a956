"""What several load cases say together: which one governs each output, and where the mesh must be finer."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import isfinite
from typing import Any

import numpy as np

from ...arrays import Floats
from ..analysis import Interval, Refinement


def envelope(intervals: Mapping[str, Interval]) -> dict[str, Any]:
    """Of one output, by load case. The extreme of the exact values lies between those of the intervals' ends."""

    def extreme(pick: Any) -> dict[str, Any]:
        return {
            "load_case": pick(intervals, key=lambda name: intervals[name].lower + intervals[name].upper),
            "lower": pick(interval.lower for interval in intervals.values()),
            "upper": pick(interval.upper for interval in intervals.values()),
        }

    governing = max(intervals, key=lambda name: severity(intervals[name]))
    return {"governing": governing, "min": extreme(min), "max": extreme(max)}


def severity(interval: Interval) -> tuple[int, float]:
    """For sorting: by how a limit stands and then how far past it the interval reaches; with no limit, by size."""
    if interval.limit is None:
        return 0, abs(interval.value)
    (least, most), margin = interval.limit, interval.geometry_error or 0.0
    lower, upper = interval.lower - margin - interval.allowance[0], interval.upper + margin + interval.allowance[1]
    sides = (least, least - lower), (most, upper - most)
    standing = {"met": 1, None: 2, "exceeded": 3}[interval.limit_verdict]
    return standing, max(excess / (abs(end) or 1.0) for end, excess in sides if isfinite(end))


def against_the_largest(refinements: Sequence[Refinement], goals: Sequence[Interval]) -> list[Refinement]:
    """Measure a goal's gaps against its largest value. A case in which it is about zero could meet no tolerance."""
    largest = max(abs(goal.value) for goal in goals)
    if not largest:
        return list(refinements)
    return [
        replace(
            refinement,
            measure=(goal.upper - goal.lower) / 2 / largest if refinement.measure else 0.0,
            geometry_measure=(goal.geometry_error or 0.0) / largest if refinement.geometry_measure else 0.0,
        )
        for refinement, goal in zip(refinements, goals, strict=True)
    ]


def worst_of(refinements: Sequence[Refinement]) -> Refinement:
    """The largest measures, and on each cell the largest share of a measure that any case has there."""
    first = refinements[0]
    indicators = [_scaled(one.indicators, one.measure ** (1 / one.power), 2) for one in refinements]
    shares = [
        _scaled(one.geometry_shares, one.geometry_measure ** (1 / one.geometry_power), 1)
        for one in refinements
        if one.geometry_shares is not None
    ]
    sizes = [one.largest_sizes for one in refinements if one.largest_sizes is not None]
    return replace(
        first,
        search_measure=max(one.search_measure for one in refinements),
        largest_sizes=np.min(sizes, axis=0) if sizes else None,
        measure=max(one.measure for one in refinements),
        indicators=np.max(indicators, axis=0),
        geometry_measure=max(one.geometry_measure for one in refinements),
        geometry_shares=np.max(shares, axis=0) if shares else None,
    )


def _scaled(shares: Floats, total: float, norm: int) -> Floats:
    return shares * min(total, 1e30) / (np.linalg.norm(shares, norm) or 1.0)
