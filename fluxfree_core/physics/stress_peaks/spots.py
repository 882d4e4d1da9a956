"""Where the gauges of a search lie, and how large they are. They move only for a gain that is more than noise."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...arrays import Floats
from .footprint import Site
from .landscape import Hill, Landscape

# A gauge's bias is about a quarter of the square of its radius over the radius of curvature, or less.
RADIUS_SHARES = 0.05, 0.35  # the least and the most
LEAST_BIAS = 1e-3  # no gauge shrinks to have less
SMALLEST = 1e-5  # of the part's extent
LARGEST_GAIN = 1e-3  # a gauge moves for this share of its stress, whatever the tolerance


@dataclass(frozen=True, eq=False)
class Spot:
    site: Site
    stress: Floats  # (3, 3) as last computed: the first adjoint goes along the slope of the measure there

    def record(self) -> dict[str, Any]:
        site = self.site
        place = {"centre": site.centre.tolist(), "radius": site.radius, "on_surface": site.on_surface}
        return place | {"stress": self.stress.tolist()}

    @classmethod
    def of(cls, record: dict[str, Any]) -> "Spot":
        return cls(Site(np.array(record["centre"]), record["radius"], record["on_surface"]), np.array(record["stress"]))


def site_on(hill: Hill, landscape: Landscape, sites: Sequence[Site], tolerance: float, radius: float | None) -> Site:
    """One of these sites if it serves the hill, or else a new one. A `radius` is the user's."""
    heights, doubts, summit = landscape.heights, landscape.nodal.doubts, hill.summit
    covered = [(site, nodes) for site in sites if len(nodes := landscape.under(site)) and hill.nodes[nodes].any()]
    if not covered:
        return _new_site(landscape, summit, tolerance, radius)
    site, nodes = max(covered, key=lambda pair: heights[pair[1][0]])
    gain = min(tolerance / 4, LARGEST_GAIN) * abs(heights[summit])
    if heights[summit] - doubts[summit] > heights[nodes].max() + gain:
        return _new_site(landscape, summit, tolerance, radius)
    # Under the gauge the mesh is fine, and its errors are much alike.
    best = int(nodes[(heights - doubts / 2 * ~landscape.is_on_surface)[nodes].argmax()])
    if heights[best] - doubts[best] / 4 > heights[nodes[0]] + gain:
        moved = _new_site(landscape, best, tolerance, radius)
        return moved if moved.on_surface != site.on_surface else replace(moved, radius=min(moved.radius, site.radius))
    return site


def with_less_bias(site: Site, bias: float, tolerance: float, extent: float) -> Site:
    """The same site if its relative bias is small enough. At an edge the bias falls only as the radius does."""
    allowed = max(tolerance, LEAST_BIAS)
    if bias <= allowed or site.radius < SMALLEST * extent:
        return site
    return replace(site, radius=_rounded(site.radius * np.clip(0.7 * allowed / bias, 0.2, 0.7)))


def _new_site(landscape: Landscape, node: int, tolerance: float, radius: float | None) -> Site:
    point, surface = landscape.nodal.points[node], landscape.surface
    on_surface = bool(landscape.is_on_surface[node])
    if radius is not None:
        return Site(point, radius, on_surface)
    length = surface.thickness(point, None)
    if on_surface:
        face = surface.nearest(point, surface.is_free)[0]
        length = min(surface.thickness(point, surface.normals[face]), surface.radii[surface.round_face(face)].min())
    clearance = min((zone.distances(point[None])[0] for zone in landscape.zones), default=np.inf)
    radius = min(np.clip(2 * np.sqrt(tolerance), *RADIUS_SHARES) * length, clearance / 2)
    return Site(point, _rounded(max(radius, SMALLEST * surface.mesh.extent)), on_surface)


def _rounded(radius: float) -> float:
    return float(f"{radius:.2g}")
