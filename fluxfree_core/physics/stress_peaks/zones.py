"""The zones that the search for a peak leaves out: round singular places, and where a traction jumps.

At a singular place the stress has no finite value. Where a traction jumps it may be finite, but then it depends on the
direction from which the place is approached, and no mesh resolves that.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ...arrays import Flags, Floats, Integers
from ...fem.space import Space
from ...mesh.build import components
from ...mesh.lagrange import lattice, shape_functions
from ...mesh.rows import find_rows
from ...mesh.simplices import Mesh
from ..singularities import CURVED_KINK, find_singularities
from .jumps import Jumps, find_jumps
from .pits import pit_tips
from .point_stress import NodalStress
from .ridges import Ridges
from .surface import Surface

SINGULAR_REACH, JUMP_REACH = 0.2, 0.05  # of the thickness there, or of the width of a load if that is less
GROWN_REACH = 0.01  # of the thickness, round a point whose cause is not known
ON_CURVES = 0.5  # of its radius: a curved face is searched at least so near, since a small notch may hide there
SKEW = 0.02  # of its stiffness: a material that a reflection changes by less is symmetric
SHARP_KINK = 3**0.5  # between the unit normals at a corner of 60 degrees
EXCITED = 1e-3  # of the typical stress: with a smaller error at a ridge the loads do not excite its singularity


@dataclass(frozen=True, eq=False)
class Zone:
    points: Floats  # (n, d) closely spaced along its ridges
    middle: Floats  # (d,) by which it is known again on the next mesh
    reach: float
    is_singular: bool
    is_tip: bool = False  # of a pit. Its own face curves ever more tightly, and is no notch.

    def distances(self, points: Floats) -> Floats:
        return np.asarray(KDTree(self.points).query(points)[0])

    def record(self) -> dict[str, Any]:
        return {"middle": self.middle.tolist(), "reach": self.reach}


def find_zones(
    ridges: Ridges, nodal: NodalStress, earlier: Sequence[dict[str, Any]], grown: Sequence[Floats]
) -> list[Zone]:
    """A zone keeps the reach that it had in the `earlier` records, so that the peak beside it stays the same one.

    `grown` are further singular points.
    """
    surface, mesh, jumps, zones = ridges.surface, ridges.surface.mesh, find_jumps(ridges), []
    typical = np.sqrt(
        np.average((nodal.stresses[nodal.cell_nodes] ** 2).sum(axis=(2, 3)).mean(axis=1), 0, mesh.volumes)
    )
    for chosen, is_singular in ((singular_ridges(ridges, jumps), True), (jumps.finite, False)):
        for group in _connected(mesh, chosen):
            if nodal.cell_doubts[np.isin(mesh.cells, group).any(axis=1)].max() <= EXCITED * typical:
                continue
            points, middle = _along(mesh, group)
            if not (reach := _earlier_reach(earlier, middle)):
                length = min(_thickness(surface, np.unique(group)), jumps.widths[group].min())
                reach = (SINGULAR_REACH if is_singular else JUMP_REACH) * length
            zones.append(Zone(points, middle, float(reach), is_singular, is_tip=group.size > 1 and not np.ptp(group)))
    for point in grown:
        reach = _earlier_reach(earlier, point) or GROWN_REACH * surface.thickness(point, None)
        zones.append(Zone(point[None], point, reach, is_singular=True))
    return zones


def _earlier_reach(earlier: Sequence[dict[str, Any]], middle: Floats) -> float | None:
    gaps = [(float(np.linalg.norm(one["middle"] - middle)), one["reach"]) for one in earlier]
    return next((reach for gap, reach in sorted(gaps) if gap < reach / 2), None)


def outside_zones(zones: Sequence[Zone], points: Floats, radii: Floats) -> Flags:
    """(n,) of points at which the surface has these radii of curvature."""
    is_outside = np.ones(len(points), dtype=bool)
    for zone in zones:
        low, high = zone.points.min(axis=0) - zone.reach, zone.points.max(axis=0) + zone.reach
        near = np.flatnonzero(((low <= points) & (points <= high)).all(axis=1))
        reach = zone.reach if zone.is_tip else np.minimum(zone.reach, ON_CURVES * radii[near])
        is_outside[near] &= zone.distances(points[near]) >= reach
    return is_outside


def singular_ridges(ridges: Ridges, jumps: Jumps) -> Integers:
    """(r, d - 1) from the shape, the supports, the materials and the loads. A pit's tip is an edge of no length."""
    surface = ridges.surface
    of_part = find_singularities(surface.discrete.problem, surface.mesh).below(1.0).ridges
    found = np.concatenate([of_part, jumps.singular, _skew_corners(ridges)])
    tips = np.setdiff1d(pit_tips(surface), found)
    return np.concatenate([found, np.repeat(tips[:, None], found.shape[1], axis=1)])


def is_at_singularity(ridges: Ridges, point: Floats, radius: float) -> bool:
    singular, mesh = singular_ridges(ridges, find_jumps(ridges)), ridges.surface.mesh
    return bool(len(singular) and np.linalg.norm(_along(mesh, singular)[0] - point, axis=1).min() < radius / 2)


def _skew_corners(ridges: Ridges) -> Integers:
    """(r, d - 1) the corners of a support in a material that is not symmetric about it. A roller is no mirror there, so
    a square corner is singular or not as the constants have it. They all count.
    """
    form, normals = ridges.surface.discrete.form, ridges.normals
    rows = np.flatnonzero(ridges.held.any(axis=(1, 2, 3)) & (ridges.kinks > CURVED_KINK) & (ridges.kinks < SHARP_KINK))
    size, normals = normals.shape[2], normals[rows]
    reflections = np.eye(size) - 2 * normals[..., None] * normals[..., None, :]
    turns = np.einsum("rsik,rsjl->rsijkl", reflections, reflections).reshape(len(rows), 2, size**2, size**2)
    stiffness = form.stiffness[ridges.surface.materials[ridges.faces[rows]]]
    changes = np.abs(turns @ stiffness @ turns - stiffness).max(axis=(2, 3)) / np.abs(stiffness).max(axis=(2, 3))
    return ridges.vertices[rows[((changes > SKEW) & ridges.held[rows].any(axis=(2, 3))).any(axis=1)]]


def _connected(mesh: Mesh, ridges: Integers) -> Iterator[Integers]:
    labels = components(len(mesh.points), ridges[:, 0], ridges[:, -1])[ridges[:, 0]]
    return (ridges[labels == label] for label in np.unique(labels))


def _along(mesh: Mesh, ridges: Integers) -> tuple[Floats, Floats]:
    """Points (n, d) along ridges, and their centroid."""
    ends = mesh.points[ridges]
    if mesh.dimension == 2:
        return ends[:, 0], ends[:, 0].mean(axis=0)
    middles, is_edge = ends[:, 0].copy(), ridges[:, 0] != ridges[:, 1]
    middles[is_edge] = Space(mesh, 2).points[len(mesh.points) + find_rows(mesh.entities(2)[0], ridges[is_edge])]
    points = shape_functions(lattice(1, 48), 2) @ np.concatenate([ends, middles[:, None]], axis=1)
    lengths = np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1) if is_edge.any() else None
    return points.reshape(-1, 3), np.average(points.mean(axis=1), 0, lengths)


def _thickness(surface: Surface, vertices: Integers) -> float:
    """The median, over some of these vertices."""
    found = []
    for vertex in vertices[:: len(vertices) // 12 + 1]:
        outward = surface.normals[(surface.vertices == vertex).any(axis=1)].sum(axis=0)
        point, outward = surface.mesh.points[vertex], outward / max(np.linalg.norm(outward), 0.5)
        found.append(min(surface.thickness(point, outward), surface.thickness(point, None)))
    return float(np.median(found))
