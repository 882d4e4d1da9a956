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
SMALLEST = 1e-5  # of the part's extent
LARGEST_GAIN = 1e-3  # a gauge moves for this share of its stress, whatever the tolerance


@dataclass(frozen=True, eq=False)
class Spot:
    site: Site
    stress: Floats  # (3, 3) as last computed: the first adjoint goes along the slope of the measure there

    def record(self) -> dict[str, Any]:
        site = self.site
        place = {"centre": site.centre.tolist(), "radius": site.radius, "on_surface": site.on_surface}
        return place | {"material": site.domain, "stress": self.stress.tolist()}

    @classmethod
    def of(cls, record: dict[str, Any]) -> "Spot":
        site = Site(np.array(record["centre"]), record["radius"], record["on_surface"], record["material"])
        return cls(site, np.array(record["stress"]))


def covering(hill: Hill, landscape: Landscape, sites: Sequence[Site]) -> Site | None:
    """The site on a hill whose centre is highest, unless the summit is surely higher than all that it covers."""
    heights, summit = landscape.heights, hill.summit
    covered = [(site, nodes) for site in sites if len(nodes := landscape.under(site)) and hill.nodes[nodes].any()]
    if not covered:
        return None
    site, nodes = max(covered, key=lambda pair: heights[pair[1][0]])
    surely = heights[summit] - landscape.nodal.doubts[summit] - LARGEST_GAIN * abs(heights[summit])
    return None if surely > heights[nodes].max() else site


def recentred(site: Site, landscape: Landscape, tolerance: float, radius: float | None) -> Site:
    """On the highest node under it, or else the same site. There the mesh is fine, and its errors are much alike."""
    heights, doubts, nodes = landscape.heights, landscape.nodal.doubts, landscape.under(site)
    best = int(nodes[(heights - doubts / 2 * ~landscape.is_on_surface)[nodes].argmax()])
    gain = min(tolerance / 20, LARGEST_GAIN) * abs(heights[best])
    if heights[best] - doubts[best] / 4 <= heights[nodes[0]] + gain:
        return site
    moved = new_site(landscape, best, tolerance, radius)
    return moved if moved.on_surface != site.on_surface else replace(moved, radius=min(moved.radius, site.radius))


def shrunk(site: Site, excess: float) -> Site:
    """For a bias that is so many times what is allowed. At an edge the bias falls only as the radius does."""
    return site if excess <= 1 else replace(site, radius=_rounded(site.radius * np.clip(0.7 / excess, 0.2, 0.7)))


def new_site(landscape: Landscape, node: int, tolerance: float, radius: float | None) -> Site:
    """A `radius` is the user's. A peak that is not surely higher than a plane of symmetry nearby is put on that."""
    heights, is_on_surface = landscape.heights, landscape.is_on_surface
    site = Site(
        centre=landscape.nodal.points[node],
        radius=radius or _radius(landscape, node, tolerance),
        on_surface=bool(is_on_surface[node]),
        domain=int(landscape.nodal.domains[node]),
    )
    nodes = landscape.under(site)
    nodes = nodes[landscape.is_on_mirror[nodes] & (is_on_surface[nodes] == site.on_surface)]
    if len(nodes) and heights[nodes[0]] >= heights[node] - landscape.nodal.doubts[node] / 2:
        return replace(site, centre=landscape.nodal.points[nodes[0]])
    return site


def _radius(landscape: Landscape, node: int, tolerance: float) -> float:
    point, surface = landscape.nodal.points[node], landscape.surface
    length = surface.thickness(point, None)
    if landscape.is_on_surface[node]:
        face = surface.nearest(point, surface.is_free)[0]
        length = min(surface.thickness(point, surface.normals[face]), surface.radii[surface.round_face(face)].min())
    clearance = min((zone.distances(point[None])[0] for zone in landscape.zones), default=np.inf)
    radius = min(np.clip(2 * np.sqrt(tolerance), *RADIUS_SHARES) * length, clearance / 2)
    return _rounded(max(radius, SMALLEST * surface.mesh.extent))


def _rounded(radius: float) -> float:
    return float(f"{radius:.2g}")
