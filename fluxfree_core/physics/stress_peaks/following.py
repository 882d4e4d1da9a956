"""Where the gauges of a search go in the next pass. The load cases share a gauge that serves several of them."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ...arrays import Floats
from ..analysis import relative
from .landscape import Hill
from .peak import Peak
from .spots import SMALLEST, Spot, covering, new_site, recentred, shrunk

CONTENDER = 0.95  # of the peak. In a solid, or with load cases, lower hills get no gauge, and are only estimated.
LEAST_BIAS = 1e-3  # no gauge shrinks to have less
RUNNER_UP_BIAS = 3.0  # times that of a contender
GROWING = 0.02  # a gauge that is as small as can be, and still has this bias, has found a singular place


@dataclass
class Following:
    spots: list[Spot] = field(default_factory=list)
    open_bias: float = 0.0  # the largest relative bias that a further pass will lower
    singular: list[Floats] = field(default_factory=list)  # where the stress has grown as far as a gauge could follow


def scale_of(peaks: Sequence[Peak]) -> float:
    """The largest peak of the load cases, or a share of the other stresses if it is about zero."""
    return max(max(abs(peak.top), 1e-3 * float(np.abs(peak.landscape.nodal.stresses).max())) for peak in peaks)


def follow(peaks: Sequence[Peak], tolerance: float) -> Following:
    """For one output under all the load cases."""
    following, scale = Following(), scale_of(peaks)
    for peak in sorted(peaks, key=lambda one: -one.top):
        if peak.gauges and _may_shrink(peak, peak.leader):  # it counts even if the gauge is about to be replaced
            bias = relative(peak.miss(peak.leader, peak.summit_under(peak.leader)), scale)
            following.open_bias = max(following.open_bias, bias * (bias > max(tolerance, LEAST_BIAS)))
        is_cheap = peak.landscape.surface.mesh.dimension == 2 and len(peaks) == 1
        for hill in peak.hills:
            is_contender = hill.reach >= peak.top - (1 - CONTENDER) * abs(peak.top)
            if is_contender or is_cheap:
                _follow_hill(following, peak, hill, tolerance, scale * (1 if is_contender else RUNNER_UP_BIAS))
    return following


def _may_shrink(peak: Peak, number: int) -> bool:
    assert peak.output.gauge is not None
    least = SMALLEST * peak.landscape.surface.mesh.extent
    return peak.output.gauge.radius is None and peak.gauges[number].spot.site.radius > least


def _follow_hill(following: Following, peak: Peak, hill: Hill, tolerance: float, scale: float) -> None:
    assert peak.output.gauge is not None
    landscape, radius = peak.landscape, peak.output.gauge.radius
    present, taken = [gauge.spot.site for gauge in peak.gauges], [spot.site for spot in following.spots]
    site = covering(hill, landscape, [*taken, *present])
    if site is None:
        site = new_site(landscape, hill.summit, tolerance, radius)
        following.spots.append(Spot(site, landscape.nodal.stresses[hill.summit]))
        return
    moved = recentred(site, landscape, tolerance, radius)
    stress = landscape.nodal.stresses[landscape.under(site)[0]]
    if site in present:
        number, allowed = present.index(site), max(tolerance, LEAST_BIAS)
        stress, bias = peak.results[number].stress, relative(peak.miss(number, peak.summit_under(number)), scale)
        if _may_shrink(peak, number):
            following.open_bias = max(following.open_bias, bias * (bias > allowed))
            own = bias if moved is site else relative(peak.miss(number, landscape.under(site)[0]), scale)
            moved = shrunk(moved, own / allowed)
        elif radius is None and bias > GROWING:
            # While its interval is wide, the bias may be no more than the error of the mesh.
            summit = peak.summit_under(number)
            if landscape.heights[summit] > peak.results[number].interval.upper + GROWING * scale:
                following.singular.append(landscape.nodal.points[summit])
            following.open_bias = max(following.open_bias, bias)
    if moved not in taken:
        following.spots.append(Spot(moved, stress))
