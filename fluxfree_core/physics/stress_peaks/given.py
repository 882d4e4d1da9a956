"""Stresses at a place that the user gives: `surface_stress`, and the mean over a patch."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...errors import InputError, show_point
from ...problem.statement import Output
from ..analysis import Interval
from .following import Following
from .footprint import Site
from .gauge import Gauge, Result
from .measures import Measure
from .peak import signed
from .solved_case import Outcome, SolvedCase
from .spots import SMALLEST, Spot
from .surface import Surface


def given_site(output: Output, surface: Surface) -> Site:
    """The user's centre, moved onto the meshed surface."""
    assert output.gauge is not None
    mesh, given, radius = surface.mesh, np.array(output.gauge.centre), output.gauge.radius or 0.0
    if radius < SMALLEST * mesh.extent:
        cure = f"Give at least {2 * SMALLEST * mesh.extent:.1g}."
        raise InputError("this gauge is too small for a part of this size", cure, (*output.key, "radius"))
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


def read_surface_stress(
    output: Output, gauges: list[Gauge], cases: Mapping[str, SolvedCase]
) -> tuple[dict[str, Outcome], Following]:
    (gauge,) = gauges
    results = {name: case.result(gauge) for name, case in cases.items()}

    def outcome(case: SolvedCase, result: Result) -> Outcome:
        details = case.at_point(gauge.measure, gauge.footprint.site)
        interval = replace(signed(result.interval, gauge.measure.sign), limit=output.limit, details=details)
        return Outcome(
            interval, lambda: [result.refinement(case.on_mesh, is_exact=not case.analysis.refinement.measure)]
        )

    assert output.gauge is not None
    worst = max(results.values(), key=lambda result: abs(result.interval.value))
    # The next mesh is nearer to the true surface, so start again from the user's point.
    centre = next(iter(cases.values())).surface.nearest(np.array(output.gauge.centre))[1]
    spot = Spot(replace(gauge.spot.site, centre=centre), worst.stress)
    return {name: outcome(cases[name], result) for name, result in results.items()}, Following([spot])


def with_point_value(output: Output, interval: Interval, case: SolvedCase) -> Interval:
    """A mean over a patch, with the estimate at its centre."""
    assert output.patch is not None
    site = Site(np.array(output.patch[0]), output.patch[1], on_surface=False)
    measure = Measure("component", np.reshape(output.weights, (3, 3)))
    details = case.at_point(measure, site, strain=output.kind == "mean_strain")
    return replace(interval, details=details | {"shape": "patch"})
