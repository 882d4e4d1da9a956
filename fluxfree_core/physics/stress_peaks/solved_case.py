"""One solved load case as the gauges see it, and what an output makes of it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...arrays import Floats
from ...problem.statement import Output, Place
from ..analysis import Analysis, Interval, Refinement
from ..linear.bounded import Bounded
from ..linear.physics import Evidence
from .footprint import Site
from .gauge import Gauge, Result
from .landscape import Landscape
from .measures import Measure
from .peak import Peak
from .point_stress import NodalStress, nodal_stress, tensor_at
from .ridges import Ridges
from .surface import Surface
from .zones import Zone, find_zones, is_at_singularity


@dataclass(frozen=True, eq=False)
class SolvedCase:
    """What the gauges need of the analysis of one load case."""

    analysis: Analysis
    heated: Sequence[Place]  # as for a `Surface`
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
        return Surface(self.on_mesh.solved.discrete, self.heated)

    @cached_property
    def ridges(self) -> Ridges:
        return Ridges(self.surface)

    @cached_property
    def nodal(self) -> NodalStress:
        return nodal_stress(self.on_mesh, self.ridges)

    @cached_property
    def zones(self) -> list[Zone]:
        return find_zones(self.ridges, self.nodal, self.earlier_zones, self.grown)

    def result(self, gauge: Gauge) -> Result:
        return gauge.result(self.analysis, self.evidence.bounded, self.on_mesh)

    def peak(self, output: Output, gauges: list[Gauge]) -> Peak:
        landscape = Landscape(output, self.ridges, self.nodal, self.zones)
        return Peak(output, landscape, landscape.hills(), gauges, [self.result(gauge) for gauge in gauges])

    def at_point(self, measure: Measure, site: Site, *, strain: bool = False) -> dict[str, Any]:
        """The place of a gauge or a patch, and the estimate at its centre, unless the stress is not finite there."""
        tensor = None
        if not is_at_singularity(self.ridges, site.centre, site.radius):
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
