"""One gauge in one pass: the linear outputs that it needs, and the interval that theirs give to its measure."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import orth

from ...arrays import Floats
from ...errors import InputError, show_point
from ...problem.statement import Output
from ..analysis import Analysis, Interval, Refinement
from ..linear.bounded import Bounded
from ..linear.geometry_error import geometry_shares
from .footprint import Footprint, MisfitError, Site, lay, weight_degree
from .measures import Measure
from .reading import GaugeOutput, Reading
from .spots import Spot
from .surface import Surface


@dataclass(frozen=True, eq=False)
class Result:
    """Of the measure's height: the sign of `min_principal` is turned."""

    interval: Interval
    stress: Floats  # (3, 3) the computed reading
    gap_shares: Floats  # (c,)
    first: int  # the number of the linear output along the measure's slope

    def refinement(self, bounded: Bounded, *, is_exact: bool = False) -> Refinement:
        solved = bounded.solved
        shares = None if solved.space.mesh.true_shape is None else geometry_shares(solved, self.first)
        return Refinement.for_goal(
            self.interval,
            gap_shares=self.gap_shares,
            order=solved.space.degree,
            geometry_shares=shares,
            is_exact=is_exact,
        )


class Gauge:
    """`label` tells its linear outputs from all others."""

    def __init__(self, output: Output, spot: Spot, surface: Surface, degree: int, label: str) -> None:
        self.spot, self.measure = spot, Measure.of(output)
        self.footprint = footprint_of(output, spot.site, surface, degree)
        if self.measure.weights is None:
            directions = list(_directions(Reading(self.footprint, surface.discrete), self.measure.slope(spot.stress)))
        else:
            directions = [self.measure.weights]
        self.outputs = [
            GaugeOutput(f"{label} {n}", "gauge", weights=tuple(np.ravel(own)), key=output.key, footprint=self.footprint)
            for n, own in enumerate(directions)
        ]

    def result(self, analysis: Analysis, bounded: Bounded, on_mesh: Bounded) -> Result:
        """`bounded` has the stresses that the intervals rest on; `on_mesh` is on the mesh of the analysis."""
        solved, measure = bounded.solved, self.measure
        parts = [analysis.outputs[output.name] for output in self.outputs]
        lowers, uppers, values = np.array([(part.lower, part.upper, part.value) for part in parts]).T
        reading = Reading(self.footprint, solved.discrete)
        origin, axes = self._from_outputs(reading)

        stress = origin + np.tensordot(values, axes, 1)
        centre = origin + np.tensordot((lowers + uppers) / 2, axes, 1)
        lower, upper = measure.range_in(centre, axes * (uppers - lowers)[:, None, None] / 2)
        # The interval also takes in what a weight twice as near to the bell reads on the computed solution.
        own, finer = (
            measure.height(one.of(solved.space, solved.values))
            for one in (reading, Reading(self.footprint, solved.discrete, 2 * self.footprint.degree))
        )
        slopes, change = np.abs(np.tensordot(axes, measure.slope(stress))), 2 * float(finer - own)
        interval = Interval(
            value=float(measure.height(stress)),
            lower=max(lower + min(change, 0), measure.least),
            upper=upper + max(change, 0),
            kind="guaranteed" if all(part.kind == "guaranteed" for part in parts) else "estimate",
            geometry_error=parts[0].geometry_error and float(slopes @ [part.geometry_error for part in parts]),
        )
        first = list(analysis.outputs).index(self.outputs[0].name)
        return Result(interval, stress, self._gap_shares(on_mesh, first, slopes, abs(change), interval), first)

    def _from_outputs(self, reading: Reading) -> tuple[Floats, Floats]:
        """The reading is `origin + sum(output[k] * axes[k])`, as far as the measure can tell."""
        weights = np.array([output.weights for output in self.outputs]).reshape(-1, 3, 3)
        if self.measure.weights is not None:
            return np.zeros((3, 3)), weights / (weights**2).sum()
        axes = np.tensordot(np.linalg.inv(np.einsum("kab,jab->kj", reading.units, weights)), reading.units, 1)
        return reading.known - np.tensordot(np.tensordot(weights, reading.known), axes, 1), axes

    def _gap_shares(self, bounded: Bounded, first: int, slopes: Floats, change: float, interval: Interval) -> Floats:
        """(c,) The other outputs count at second order, which matters only while the interval is wide."""
        shares = np.array([bounded.gap_shares(first + n) for n in range(len(slopes))])
        shares = (slopes + np.clip(interval.relative_gap, 1e-3, 1)) @ shares
        cells, mesh = self.footprint.members, self.footprint.mesh
        cells = mesh.face_cells[mesh.boundary_faces[cells], 0] if self.footprint.site.on_surface else cells
        np.add.at(shares, cells, change / len(cells))
        return shares


def footprint_of(output: Output, site: Site, surface: Surface, element_degree: int) -> Footprint:
    """A search falls back on a ball where a gauge cannot lie on the surface."""
    if site.on_surface:
        # The meshed surface differs a little from pass to pass.
        moved = replace(site, centre=surface.nearest(site.centre, surface.is_free)[1])
        try:
            return lay(surface, moved, weight_degree(site, element_degree))
        except MisfitError as misfit:
            if output.kind == "surface_stress":
                raise InputError(
                    f"the gauge of '{output.name}' cannot lie at {show_point(site.centre)}, because {misfit}",
                    "Move it, or lower its `radius`. A `mean_stress` with `centre` and `radius` can lie anywhere.",
                    output.key,
                ) from None
    inside = replace(site, on_surface=False)
    return lay(surface, inside, weight_degree(inside, element_degree))


def _directions(reading: Reading, slope: Floats) -> Floats:
    """(k, 3, 3) an orthonormal basis of the stresses that are not known, with the first along the slope."""
    basis = orth(reading.units.reshape(len(reading.units), -1).T)
    turn = np.linalg.qr(np.column_stack([slope.ravel() @ basis, np.eye(basis.shape[1])]))[0]
    return (basis @ turn).T.reshape(-1, 3, 3)
