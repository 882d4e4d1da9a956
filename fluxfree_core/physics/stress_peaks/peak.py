"""The output `peak_stress`: what its gauges and its search show in one pass."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...arrays import Floats
from ...problem.statement import Output
from ..analysis import Interval, Refinement, relative
from ..linear.bounded import Bounded
from .gauge import Gauge, Result
from .landscape import Hill, Landscape
from .measures import Measure

SEARCH_SLACK = 2.0  # the search ends when no place seems higher than the peak by more than so many tolerances
RUNNER_UP_SLACK = 10.0  # a gauge that cannot be the worst may have an interval of so many tolerances


@dataclass(frozen=True, eq=False)
class Peak:
    """Under one load case. `results` are those of all the output's `gauges`, which the load cases share."""

    output: Output
    landscape: Landscape
    hills: list[Hill]
    gauges: Sequence[Gauge]
    results: Sequence[Result]

    @property
    def leader(self) -> int:
        return max(self._searched or range(len(self.gauges)), key=lambda n: self.results[n].interval.value)

    @property
    def _searched(self) -> list[int]:
        return [n for n, gauge in enumerate(self.gauges) if len(self.landscape.under(gauge.spot.site))]

    def summit_under(self, number: int) -> int:
        """The highest node under a gauge."""
        landscape, site = self.landscape, self.gauges[number].spot.site
        nodes = landscape.under(site)
        if not len(nodes):
            return int(np.linalg.norm(landscape.nodal.points - site.centre, axis=1).argmin())
        return int(nodes[landscape.heights[nodes].argmax()])

    def miss(self, number: int, node: int) -> float:
        """By how much a gauge's mean surely differs from the stress at a node."""
        miss = abs(self.landscape.heights[node] - self.results[number].interval.value)
        return float(max(miss - self.landscape.nodal.doubts[node] / 4, 0))

    @property
    def top(self) -> float:
        return float(self.landscape.heights[self.hills[0].summit])

    def interval(self) -> Interval:
        """It holds the leader's mean, and the greatest of all the gauges' means."""
        landscape, sign = self.landscape, Measure.of(self.output).sign
        intervals = [self.results[n].interval for n in {self.leader, *self._searched}]
        own, point = self.results[self.leader].interval, landscape.heights[self.summit_under(self.leader)]
        upper = max(interval.upper for interval in intervals)
        ceiling = max(landscape.ceiling, landscape.beside_jumps)
        heights = replace(
            own,
            upper=upper,
            kind="guaranteed" if all(interval.kind == "guaranteed" for interval in intervals) else "estimate",
            allowance=(max(own.value - point, 0), max(point - own.value, ceiling - upper, 0)),
        )
        others = [hill for hill in self.hills if self._gauge_on(hill) != self.leader]
        details = self._place(self.leader) | {
            "singular": [{"location": point, "radius": reach} for point, reach in landscape.singular_places()],
            "runners_up": [self._runner_up(hill) for hill in others],
        }
        return replace(signed(heights, sign), limit=self.output.limit, details=details)

    def refinements(self, bounded: Bounded, scale: float) -> list[Refinement]:
        """For each gauge. The measures are over `scale`."""
        least, found = self.results[self.leader].interval.lower, []
        for number in sorted({self.leader, *self._searched}):
            own = self.results[number].interval
            gap = max(own.upper - least, (own.upper - own.lower) / RUNNER_UP_SLACK) / 2
            geometry = (own.geometry_error or 0) / (1 if own.upper > least else RUNNER_UP_SLACK)
            refinement = self.results[number].refinement(bounded)
            found.append(replace(refinement, measure=relative(gap, scale), geometry_measure=relative(geometry, scale)))
        return found

    def search(self, scale: float, tolerance: float) -> tuple[float, Floats]:
        """How far the search is from its end, as a measure; and the factors (c,) on the sizes that would end it."""
        if not self._searched:  # its gauges lie at places that have turned out to be singular
            return 1.0, np.ones(len(self.landscape.nodal.cell_nodes))
        found = max(self.landscape.heights[self.summit_under(n)] for n in self._searched)
        factors = self.landscape.size_factors(found, 0.6 * SEARCH_SLACK * tolerance * scale)
        return relative(max(self.landscape.ceiling - found, 0), scale) / SEARCH_SLACK, factors

    def _gauge_on(self, hill: Hill) -> int | None:
        on_hill = [n for n in self._searched if hill.nodes[self.summit_under(n)]]
        return max(on_hill, key=lambda n: self.results[n].interval.value, default=None)

    def _place(self, number: int) -> dict[str, Any]:
        site, sign = self.gauges[number].footprint.site, Measure.of(self.output).sign
        point = sign * self.landscape.heights[self.summit_under(number)]
        return {"location": site.centre, "radius": site.radius, "point_value": point}

    def _runner_up(self, hill: Hill) -> dict[str, Any]:
        sign, number = Measure.of(self.output).sign, self._gauge_on(hill)
        if number is None:
            nodal, height = self.landscape.nodal, self.landscape.heights[hill.summit]
            doubt = nodal.doubts[hill.summit]
            interval = Interval(height, height - doubt, height + doubt, "estimate")
            place = {"location": nodal.points[hill.summit], "radius": None, "point_value": sign * height}
        else:
            interval, place = self.results[number].interval, self._place(number)
        keys = "value", "lower", "upper", "kind", "geometry_error"
        return {key: getattr(signed(interval, sign), key) for key in keys} | place


def signed(interval: Interval, sign: int) -> Interval:
    if sign > 0:
        return interval
    lower, upper = -interval.upper, -interval.lower
    return replace(interval, value=-interval.value, lower=lower, upper=upper, allowance=interval.allowance[::-1])
