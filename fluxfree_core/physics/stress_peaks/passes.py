"""One pass of a problem that has gauges. It turns them into linear outputs, and their intervals back into its own."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from ...arrays import Floats
from ...errors import show_point
from ...mesh.simplices import Mesh
from ...problem.statement import Output, Problem
from ...progress import announce, work_clock
from ...settings import Settings
from ..analysis import Analysis, Fields, Interval, Refinement, State
from ..linear.discrete import discretise
from ..load_cases.envelope import worst_of
from .following import Following, follow, scale_of
from .footprint import LARGEST_CELL, Site, cells_under, with_small_cells
from .gauge import Gauge, footprint_of
from .given import given_site, read_surface_stress, with_point_value
from .measures import Measure
from .peak import Peak
from .solved_case import Outcome, SolvedCase
from .spots import Spot
from .surface import Surface
from .zones import is_at_singularity

ONE_STEP = 12  # about the most by which one pass narrows an interval

Analyse = Callable[[tuple[Output, ...], Mesh], dict[str, Analysis]]
"""Solves and bounds the problem with these linear outputs, on a mesh, under each load case."""


class GaugedPass:
    def __init__(self, problem: Problem, settings: Settings, goal: str | None) -> None:
        self._problem, self._settings, self._goal = problem, settings, goal
        self._gauged = [output for output in problem.outputs if output.gauge]
        self._heated = [load.place for load in problem.loads if load.kind == "temperature"]
        self.plain_outputs = tuple(output for output in problem.outputs if not output.gauge)

    def check(self, mesh: Mesh) -> None:
        for output in self._gauged:
            if output.kind == "surface_stress":
                site = given_site(output, self._surface(mesh))
                footprint_of(output, site, self._surface(with_small_cells(mesh, [site])[0]), self._settings.degree)

    def analyse(self, mesh: Mesh, state: State, analyse: Analyse) -> dict[str, Analysis]:
        start, earlier = work_clock(), state.get("gauges", {})
        if not all(output.name in earlier.get("spots", {}) for output in self._gauged):
            earlier = self._first_state(mesh, analyse)
        spots = {output.name: list(map(Spot.of, earlier["spots"][output.name])) for output in self._gauged}
        fine, ancestors = with_small_cells(mesh, [spot.site for own in spots.values() for spot in own])
        surface, degree = cache(lambda: self._surface(fine)), self._settings.degree
        gauges = {
            output.name: [
                Gauge(output, spot, surface(), degree, label=f"\0{number} {count}")
                for count, spot in enumerate(spots[output.name])
            ]
            for number, output in enumerate(self._gauged)
        }
        linear = [output for own in gauges.values() for gauge in own for output in gauge.outputs]
        parts = analyse((*self.plain_outputs, *linear) if linear else self.plain_outputs, fine)
        announce("hot spots")
        grown = [np.array(point) for point in earlier.get("grown", ())]
        zones = earlier.get("zones", {})
        cases = {name: SolvedCase(part, self._heated, zones.get(name, []), grown) for name, part in parts.items()}
        outcomes, tolerance = {}, self._settings.adapt.tolerance
        for output in self._gauged:
            read = (
                partial(_read_peak_stress, tolerance=tolerance) if output.kind == "peak_stress" else read_surface_stress
            )
            outcomes[output.name], following = read(output, gauges[output.name], cases)
            spots[output.name], grown = following.spots, [*grown, *following.singular]

        under_gauges = _sizes_under(fine, [spot.site for own in spots.values() for spot in own])
        finished = {
            name: self._finished(case, {output: own[name] for output, own in outcomes.items()}, under_gauges)
            for name, case in cases.items()
        }
        seconds = dict(next(iter(parts.values())).seconds)
        seconds["gauges"] = max(work_clock() - start - sum(seconds.values()), 0.0)
        state = {**state, "gauges": self._state(spots, cases) | {"grown": [point.tolist() for point in grown]}}
        common = {"state": state, "seconds": seconds, "ancestors": None if fine is mesh else ancestors}
        return {name: replace(part, **common) for name, part in finished.items()}  # type: ignore[arg-type]

    def _surface(self, mesh: Mesh) -> Surface:
        unloaded = discretise(replace(self._problem, loads=()), mesh, self._settings.degree, places_known=True)
        return Surface(unloaded, self._heated)

    def _first_state(self, mesh: Mesh, analyse: Analyse) -> dict[str, Any]:
        """From a solution without any outputs."""
        cases, spots = {name: SolvedCase(part, self._heated, [], []) for name, part in analyse((), mesh).items()}, {}
        for output in self._gauged:
            if output.kind == "peak_stress":
                peaks = [case.peak(output, []) for case in cases.values()]
                spots[output.name] = follow(peaks, self._settings.adapt.tolerance).spots
                continue
            site = given_site(output, next(iter(cases.values())).surface)
            near = [
                case.nodal.stresses[np.linalg.norm(case.nodal.points - site.centre, axis=1).argmin()]
                for case in cases.values()
            ]
            spots[output.name] = [Spot(site, max(near, key=lambda stress: np.abs(stress).max()))]
        return self._state(spots, cases)

    def _state(self, spots: Mapping[str, list[Spot]], cases: Mapping[str, SolvedCase]) -> dict[str, Any]:
        state: dict[str, Any] = {"spots": {name: [spot.record() for spot in own] for name, own in spots.items()}}
        if any(output.kind == "peak_stress" for output in self._gauged):
            state["zones"] = {name: [zone.record() for zone in case.zones] for name, case in cases.items()}
        return state

    def _finished(self, case: SolvedCase, outcomes: Mapping[str, Outcome], under_gauges: Floats) -> Analysis:
        analysis, outputs, notes = case.analysis, {}, list(case.analysis.notes)
        for output in self._problem.outputs:
            interval = outcomes[output.name].interval if output.gauge else analysis.outputs[output.name]
            if output.patch:
                interval = with_point_value(output, interval, case)
            outputs[output.name] = interval
            notes += _notes(output, interval, case) + _higher_elsewhere(output, interval)
        refinement = self._refinement(case, outcomes, under_gauges)

        @cache
        def fields() -> Fields:
            own = analysis.fields()
            return replace(own, cellwise={**own.cellwise, "gap_share": refinement.indicators**2})

        finished = replace(analysis, outputs=outputs, notes=tuple(notes), refinement=refinement)
        return replace(finished, fields=fields) if self._goal in outcomes else finished

    def _refinement(self, case: SolvedCase, outcomes: Mapping[str, Outcome], under_gauges: Floats) -> Refinement:
        """For the goal alone; with none, for the energy norm and for every peak."""
        peaks = [output.name for output in self._gauged if output.kind == "peak_stress"]
        chosen = [outcomes[name] for name in ([self._goal] if self._goal else peaks) if name in outcomes]
        analysis, refinement = case.analysis, case.analysis.refinement
        if chosen and not case.on_mesh.is_stress_free(analysis.upper or 0.0, analysis.norm or 0.0):
            wanted = [one for outcome in chosen for one in outcome.refinements()] + [refinement] * (not self._goal)
            refinement = wanted[0] if len(wanted) == 1 else _together(wanted)
            refinement = replace(refinement, search_measure=max(outcome.search_measure for outcome in chosen))
        sizes = under_gauges
        for outcome in chosen:
            # While the intervals are far too wide, their own refinement will do much for the search too.
            tolerance, is_early = self._settings.adapt.tolerance, refinement.measure > outcome.search_measure
            is_urgent = outcome.search_measure > tolerance and not (
                is_early and refinement.measure > ONE_STEP * tolerance
            )
            sizes = np.minimum(sizes, analysis.mesh.sizes * np.maximum(outcome.size_factors, 0 if is_urgent else 1))
        return replace(refinement, largest_sizes=sizes)


def _read_peak_stress(
    output: Output, gauges: list[Gauge], cases: Mapping[str, SolvedCase], tolerance: float
) -> tuple[dict[str, Outcome], Following]:
    peaks = {name: case.peak(output, gauges) for name, case in cases.items()}
    following = follow(list(peaks.values()), tolerance)
    means = [abs(peak.results[peak.leader].interval.value) for peak in peaks.values()]
    scale = max(*means, 1e-3 * scale_of(list(peaks.values())))

    def outcome(case: SolvedCase, peak: Peak) -> Outcome:
        measure, factors = peak.search(scale, tolerance)
        measure = max(measure, following.open_bias)
        return Outcome(peak.interval(), lambda: peak.refinements(case.on_mesh, scale), measure, factors)

    return {name: outcome(cases[name], peak) for name, peak in peaks.items()}, following


def _together(refinements: list[Refinement]) -> Refinement:
    """The one that is furthest from the tolerance sets the pace."""
    worst = max(refinements, key=lambda one: one.measure)
    return worst_of([replace(one, power=worst.power, geometry_power=worst.geometry_power) for one in refinements])


def _sizes_under(mesh: Mesh, sites: list[Site]) -> Floats:
    """(c,) with which the next mesh holds the gauges' bells without being bisected."""
    sizes = np.full(len(mesh.cells), np.inf)
    for site in sites:
        cells = cells_under(mesh, site, reach=1.2)
        wanted = np.maximum(0.7 * LARGEST_CELL[mesh.dimension] * site.radius, mesh.sizes[cells] / 3)
        sizes[cells] = np.minimum(sizes[cells], wanted)
    return sizes


def _higher_elsewhere(output: Output, interval: Interval) -> list[str]:
    """Without a limit nothing else would show the allowance."""
    if output.kind != "peak_stress":
        return []
    sign = Measure.of(output).sign
    end, more = (interval.upper, interval.allowance[1]) if sign > 0 else (interval.lower, interval.allowance[0])
    if more <= 0.1 * abs(end):
        return []
    return [
        f"Where no gauge lies, as beside the end of a load or in a coarse cell, '{output.name}' may reach about "
        f"{end + sign * more:.3g}."
    ]


def _notes(output: Output, interval: Interval, case: SolvedCase) -> list[str]:
    details = interval.details
    if details.get("singular"):
        places = [show_point(place["location"]) for place in details["singular"]]
        listed = ", ".join(places[:3]) + (f" and {len(places) - 3} more places" if len(places) > 3 else "")
        reach = max(place["radius"] for place in details["singular"])
        return [
            f"There is no finite stress at {listed}. If that is a sharp inner edge, round it; the edge of a clamp or a "
            f"joint must be judged by other means. '{output.name}' leaves out up to {reach:.2g} round each such place."
        ]
    if (
        details
        and details["point_value"] is None
        and is_at_singularity(case.ridges, details["location"], details["radius"])
    ):
        return [f"'{output.name}' lies where the stress has no finite value, so it grows as its radius shrinks."]
    return []
