"""One pass of a problem that has gauges. It turns them into linear outputs, and their intervals back into its own."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from ...arrays import Floats
from ...errors import InputError, show_point
from ...mesh.simplices import Mesh
from ...problem.statement import Output, Problem
from ...progress import announce, work_clock
from ...settings import Settings
from ..analysis import Analysis, Interval, Refinement, State
from ..linear.bounded import Bounded
from ..linear.discrete import discretise
from ..linear.physics import Evidence
from ..load_cases.envelope import worst_of
from .following import Following, follow
from .footprint import LARGEST_CELL, Site, cells_under, with_small_cells
from .gauge import Gauge, Result, footprint_of
from .landscape import Landscape
from .measures import Measure
from .peak import Peak, signed
from .point_stress import NodalStress, nodal_stress, tensor_at
from .spots import SMALLEST, Spot
from .surface import Surface
from .zones import Zone, find_zones, is_at_singularity

Analyse = Callable[[tuple[Output, ...], Mesh], dict[str, Analysis]]
"""Solves and bounds the problem with these linear outputs, on a mesh, under each load case."""


@dataclass(frozen=True, eq=False)
class Case:
    """What the gauges need of the analysis of one load case."""

    analysis: Analysis
    earlier_zones: list[dict[str, Any]]
    grown: list[Floats]  # the singular places that only the growth of the stress has shown

    @cached_property
    def evidence(self) -> Evidence:
        assert self.analysis.evidence is not None
        return self.analysis.evidence()

    @property
    def on_mesh(self) -> Bounded:
        return self.evidence.on_mesh or self.evidence.bounded

    @cached_property
    def surface(self) -> Surface:
        return Surface(self.on_mesh.solved.discrete)

    @cached_property
    def nodal(self) -> NodalStress:
        return nodal_stress(self.on_mesh)

    @cached_property
    def zones(self) -> list[Zone]:
        return find_zones(self.surface, self.nodal, self.earlier_zones, self.grown)

    def result(self, gauge: Gauge) -> Result:
        return gauge.result(self.analysis, self.evidence.bounded, self.on_mesh)

    def peak(self, output: Output, gauges: list[Gauge]) -> Peak:
        landscape = Landscape(output, self.surface, self.nodal, self.zones)
        return Peak(output, landscape, landscape.hills(), gauges, [self.result(gauge) for gauge in gauges])

    def at_point(self, measure: Measure, site: Site, *, strain: bool = False) -> dict[str, Any]:
        """The place of a gauge or a patch, and the estimate at its centre, unless the stress is not finite there."""
        tensor = None
        if not is_at_singularity(self.surface, site.centre, site.radius):
            tensor = tensor_at(self.evidence.bounded.solved, site.centre, site.radius, strain=strain)
        value = None if tensor is None else measure.sign * float(measure.height(tensor))
        return {"location": site.centre, "radius": site.radius, "point_value": value}


@dataclass(frozen=True, eq=False)
class Outcome:
    """Of one output under one load case."""

    interval: Interval
    refinements: Callable[[], list[Refinement]]
    search_measure: float = 0.0
    size_factors: Floats | float = np.inf


class GaugedPass:
    def __init__(self, problem: Problem, settings: Settings, goal: str | None) -> None:
        self._problem, self._settings, self._goal = problem, settings, goal
        self._gauged = [output for output in problem.outputs if output.gauge]
        self.plain_outputs = tuple(output for output in problem.outputs if not output.gauge)

    def check(self, mesh: Mesh) -> None:
        fixed = {output: self._fixed_site(output, mesh) for output in self._gauged if output.kind == "surface_stress"}
        if fixed:
            surface = self._surface(with_small_cells(mesh, list(fixed.values()))[0])
            for output, site in fixed.items():
                footprint_of(output, site, surface, self._settings.degree)

    def analyse(self, mesh: Mesh, state: State, analyse: Analyse) -> dict[str, Analysis]:
        start, earlier = work_clock(), state.get("gauges", {})
        if not all(output.name in earlier.get("spots", {}) for output in self._gauged):
            earlier = self._first_state(mesh, analyse)
        spots = {output.name: list(map(Spot.of, earlier["spots"][output.name])) for output in self._gauged}
        fine, ancestors = with_small_cells(mesh, [spot.site for own in spots.values() for spot in own])
        surface, degree = self._surface(fine), self._settings.degree
        gauges = {
            output.name: [
                Gauge(output, spot, surface, degree, label=f"\0{number} {count}")
                for count, spot in enumerate(spots[output.name])
            ]
            for number, output in enumerate(self._gauged)
        }
        linear = [output for own in gauges.values() for gauge in own for output in gauge.outputs]
        parts = analyse((*self.plain_outputs, *linear), fine)
        announce("hot spots")
        grown = [np.array(point) for point in earlier.get("grown", ())]
        cases = {name: Case(part, earlier.get("zones", {}).get(name, []), grown) for name, part in parts.items()}
        outcomes = {}
        for output in self._gauged:
            read = self._read_peak if output.kind == "peak_stress" else self._read_surface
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
        return Surface(discretise(replace(self._problem, loads=()), mesh, self._settings.degree, places_known=True))

    def _fixed_site(self, output: Output, mesh: Mesh) -> Site:
        """On the true surface, where that is known."""
        assert output.gauge is not None
        given, radius = np.array(output.gauge.centre), output.gauge.radius or 0.0
        if radius < SMALLEST * mesh.extent:
            cure = f"Give at least {2 * SMALLEST * mesh.extent:.1g}."
            raise InputError("this gauge is too small for a part of this size", cure, (*output.key, "radius"))
        surface = self._surface(mesh)
        face, centre = surface.nearest(given)
        slack = 0.02 * mesh.sizes[surface.cells[face]] * (mesh.true_shape is not None)  # of the meshed surface itself
        if mesh.curves is None and mesh.true_shape is not None:
            slack = mesh.sizes[surface.cells[face]] ** 2 / (4 * surface.radii[face])
        if np.linalg.norm(centre - given) > radius + slack:
            raise InputError(
                f"{show_point(given)} is not on the surface, whose nearest point is {show_point(centre)}",
                "Move it there. For a stress inside the part, use `mean_stress` with `centre` and `radius`.",
                (*output.key, "centre"),
            )
        nearest_free = surface.nearest(centre, surface.is_free)[1] if surface.is_free.any() else np.inf
        if np.linalg.norm(nearest_free - centre) > radius / 10 + slack:
            raise InputError(
                f"the gauge of '{output.name}' lies on a support, whose traction is not known",
                "Use `mean_stress` with `centre` and `radius`, which can lie anywhere.",
                (*output.key, "centre"),
            )
        return Site(centre, radius, on_surface=True)

    def _first_state(self, mesh: Mesh, analyse: Analyse) -> dict[str, Any]:
        """From a solution without any outputs."""
        cases, spots = {name: Case(part, [], []) for name, part in analyse((), mesh).items()}, {}
        for output in self._gauged:
            if output.kind == "peak_stress":
                peaks = [case.peak(output, []) for case in cases.values()]
                spots[output.name] = follow(peaks, self._settings.adapt.tolerance).spots
                continue
            site = self._fixed_site(output, mesh)
            near = [
                case.nodal.stresses[np.linalg.norm(case.nodal.points - site.centre, axis=1).argmin()]
                for case in cases.values()
            ]
            spots[output.name] = [Spot(site, max(near, key=lambda stress: np.abs(stress).max()))]
        return self._state(spots, cases)

    def _state(self, spots: Mapping[str, list[Spot]], cases: Mapping[str, Case]) -> dict[str, Any]:
        state: dict[str, Any] = {"spots": {name: [spot.record() for spot in own] for name, own in spots.items()}}
        if any(output.kind == "peak_stress" for output in self._gauged):
            state["zones"] = {name: [zone.record() for zone in case.zones] for name, case in cases.items()}
        return state

    def _read_surface(
        self, output: Output, gauges: list[Gauge], cases: Mapping[str, Case]
    ) -> tuple[dict[str, Outcome], Following]:
        (gauge,) = gauges
        results = {name: case.result(gauge) for name, case in cases.items()}

        def outcome(case: Case, result: Result) -> Outcome:
            details = case.at_point(gauge.measure, gauge.footprint.site)
            interval = replace(signed(result.interval, gauge.measure.sign), limit=output.limit, details=details)
            return Outcome(interval, lambda: [result.refinement(case.on_mesh)])

        assert output.gauge is not None
        worst = max(results.values(), key=lambda result: abs(result.interval.value))
        # The next mesh is nearer to the true surface, so start again from the user's point.
        centre = next(iter(cases.values())).surface.nearest(np.array(output.gauge.centre))[1]
        spot = Spot(replace(gauge.spot.site, centre=centre), worst.stress)
        return {name: outcome(cases[name], result) for name, result in results.items()}, Following([spot])

    def _read_peak(
        self, output: Output, gauges: list[Gauge], cases: Mapping[str, Case]
    ) -> tuple[dict[str, Outcome], Following]:
        peaks, tolerance = (
            {name: case.peak(output, gauges) for name, case in cases.items()},
            self._settings.adapt.tolerance,
        )
        following = follow(list(peaks.values()), tolerance)
        scale = max(abs(peak.results[peak.leader].interval.value) for peak in peaks.values())

        def outcome(case: Case, peak: Peak) -> Outcome:
            measure, factors = peak.search(scale, tolerance)
            measure = max(measure, following.open_bias)
            return Outcome(peak.interval(), lambda: peak.refinements(case.on_mesh, scale), measure, factors)

        return {name: outcome(cases[name], peak) for name, peak in peaks.items()}, following

    def _finished(self, case: Case, outcomes: Mapping[str, Outcome], under_gauges: Floats) -> Analysis:
        analysis, outputs, notes = case.analysis, {}, list(case.analysis.notes)
        for output in self._problem.outputs:
            interval = outcomes[output.name].interval if output.gauge else analysis.outputs[output.name]
            if output.patch and output.kind in ("mean_stress", "mean_strain"):
                site = Site(np.array(output.patch[0]), output.patch[1], on_surface=False)
                measure = Measure("component", np.reshape(output.weights, (3, 3)))
                details = case.at_point(measure, site, strain=output.kind == "mean_strain")
                interval = replace(interval, details=details | {"shape": "patch"})
            outputs[output.name] = interval
            notes += _notes(output, interval, case)
        refinement = self._refinement(analysis, outcomes, under_gauges)

        @cache
        def fields() -> Any:
            own = analysis.fields()
            return replace(own, cellwise={**own.cellwise, "gap_share": refinement.indicators**2})

        finished = replace(analysis, outputs=outputs, notes=tuple(notes), refinement=refinement)
        return replace(finished, fields=fields) if self._goal in outcomes else finished

    def _refinement(self, analysis: Analysis, outcomes: Mapping[str, Outcome], under_gauges: Floats) -> Refinement:
        """For the goal alone; with none, for the energy norm and for every peak."""
        peaks = [output.name for output in self._gauged if output.kind == "peak_stress"]
        chosen = [outcomes[name] for name in ([self._goal] if self._goal else peaks) if name in outcomes]
        refinement = analysis.refinement
        if chosen and refinement.measure:  # an exact solution leaves nothing to refine for
            wanted = [one for outcome in chosen for one in outcome.refinements()] + [refinement] * (not self._goal)
            refinement = wanted[0] if len(wanted) == 1 else _together(wanted)
            refinement = replace(refinement, search_measure=max(outcome.search_measure for outcome in chosen))
        sizes = under_gauges
        for outcome in chosen:
            # While the intervals are the wider, their own refinement will do much for the search too.
            is_urgent = outcome.search_measure > max(refinement.measure, self._settings.adapt.tolerance)
            sizes = np.minimum(sizes, analysis.mesh.sizes * np.maximum(outcome.size_factors, 0 if is_urgent else 1))
        return replace(refinement, largest_sizes=sizes)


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


def _notes(output: Output, interval: Interval, case: Case) -> list[str]:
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
        and is_at_singularity(case.surface, details["location"], details["radius"])
    ):
        return [f"'{output.name}' lies where the stress has no finite value, so it grows as its radius shrinks."]
    return []
