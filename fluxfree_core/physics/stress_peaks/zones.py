"""The zones that the search for a peak leaves out: round singular places, and where a traction jumps.

At a singular place the stress has no finite value. Where a traction jumps it may be finite, but then it depends on the
direction from which the place is approached, and no mesh resolves that.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ...arrays import Flags, Floats, Integers
from ...fem.polynomials import degree_of, modes
from ...fem.space import Space
from ...mesh.build import components, face_corners
from ...mesh.lagrange import lattice, shape_functions
from ...mesh.rows import find_rows, unique_rows
from ...mesh.simplices import Mesh
from ..places import faces_of
from ..singularities import CURVED_KINK, find_singularities
from .point_stress import NodalStress
from .surface import Surface

SINGULAR_REACH, JUMP_REACH = 0.2, 0.05  # of the thickness there, or of the width of a load if that is less
GROWN_REACH = 0.01  # of the thickness, round a point whose cause is not known
ON_CURVES = 0.5  # of its radius: a curved face is searched at least so near, since a small notch may hide there
JUMP = 0.1  # of the largest traction: smaller jumps may be those of its projection
BESIDE = 1e-6  # of a face: how far from a ridge a load is read on either side
EXCITED = 1e-3  # of the typical stress: with a smaller error at a ridge the loads do not excite its singularity


@dataclass(frozen=True, eq=False)
class Zone:
    points: Floats  # (n, d) closely spaced along its ridges
    middle: Floats  # (d,) by which it is known again on the next mesh
    reach: float
    is_singular: bool

    def distances(self, points: Floats) -> Floats:
        return np.asarray(KDTree(self.points).query(points)[0])

    def record(self) -> dict[str, Any]:
        return {"middle": self.middle.tolist(), "reach": self.reach}


def find_zones(
    surface: Surface, nodal: NodalStress, earlier: Sequence[dict[str, Any]], grown: Sequence[Floats]
) -> list[Zone]:
    """A zone keeps the reach that it had in the `earlier` records, so that the peak beside it stays the same one.

    `grown` are further singular points.
    """
    mesh, zones = surface.mesh, []
    jumps, is_sheared, widths = _traction_jumps(surface)
    singular = np.concatenate([singular_ridges(surface), jumps[is_sheared]])
    typical = np.sqrt(
        np.average((nodal.stresses[nodal.cell_nodes] ** 2).sum(axis=(2, 3)).mean(axis=1), 0, mesh.volumes)
    )
    for ridges, is_singular in ((singular, True), (jumps[~is_sheared], False)):
        for group in _connected(mesh, ridges):
            if nodal.cell_doubts[np.isin(mesh.cells, group).any(axis=1)].max() <= EXCITED * typical:
                continue
            points, middle = _along(mesh, group)
            if not (reach := _earlier_reach(earlier, middle)):
                length = min(_thickness(surface, np.unique(group)), widths[group].min())
                reach = (SINGULAR_REACH if is_singular else JUMP_REACH) * length
            zones.append(Zone(points, middle, float(reach), is_singular))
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
        is_outside[near] &= zone.distances(points[near]) >= np.minimum(zone.reach, ON_CURVES * radii[near])
    return is_outside


def singular_ridges(surface: Surface) -> Integers:
    """(r, d - 1) from the shape, the supports and the materials."""
    return find_singularities(surface.discrete.problem, surface.mesh).below(1.0).ridges


def is_at_singularity(surface: Surface, point: Floats, radius: float) -> bool:
    jumps, is_sheared, _ = _traction_jumps(surface)
    ridges = np.concatenate([singular_ridges(surface), jumps[is_sheared]])
    return bool(len(ridges) and np.linalg.norm(_along(surface.mesh, ridges)[0] - point, axis=1).min() < radius / 2)


def _connected(mesh: Mesh, ridges: Integers) -> Iterator[Integers]:
    labels = components(len(mesh.points), ridges[:, 0], ridges[:, -1])[ridges[:, 0]]
    return (ridges[labels == label] for label in np.unique(labels))


def _along(mesh: Mesh, ridges: Integers) -> tuple[Floats, Floats]:
    """Points (n, d) along ridges, and their centroid."""
    ends = mesh.points[ridges]
    if mesh.dimension == 2:
        return ends[:, 0], ends[:, 0].mean(axis=0)
    middles = Space(mesh, 2).points[len(mesh.points) + find_rows(mesh.entities(2)[0], ridges)]
    points = shape_functions(lattice(1, 48), 2) @ np.concatenate([ends, middles[:, None]], axis=1)
    return points.reshape(-1, 3), np.average(points.mean(axis=1), 0, np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1))


def _thickness(surface: Surface, vertices: Integers) -> float:
    """The median, over some of these vertices."""
    found = []
    for vertex in vertices[:: len(vertices) // 12 + 1]:
        outward = surface.normals[(surface.vertices == vertex).any(axis=1)].sum(axis=0)
        point, outward = surface.mesh.points[vertex], outward / max(np.linalg.norm(outward), 0.5)
        found.append(min(surface.thickness(point, outward), surface.thickness(point, None)))
    return float(np.median(found))


def _loads_jump(surface: Surface, faces: Integers, local: Integers) -> Flags:
    """(r,) where a load as it was given differs between these sides (r, 2) of two faces. The projection of a steep
    load jumps too, and a zone there would hide its peak.
    """
    mesh, size = surface.mesh, surface.mesh.dimension
    beside = (1 - BESIDE) * (1 - np.eye(size)) / (size - 1) + BESIDE / size
    points, jumps = surface.simplices.positions(beside)[faces, local], np.zeros(len(faces), dtype=bool)
    for load in surface.discrete.problem.loads:
        if load.kind not in ("body", "gravity", "temperature"):
            is_loaded = np.isin(mesh.boundary_faces, faces_of(load.place, mesh))[faces]
            jumps |= is_loaded[:, 0] != is_loaded[:, 1]
            if len(inner := np.flatnonzero(is_loaded.all(axis=1))):
                values = np.stack([field(points[inner]) for field in load.values])
                jumps[inner] |= np.ptp(values, axis=2).max(axis=0) > np.sqrt(BESIDE) * np.abs(values).max()
    return jumps


def _traction_jumps(surface: Surface) -> tuple[Integers, Flags, Floats]:
    """The ridges (r, d - 1) between free faces whose tractions fit no one stress tensor; whether it is a shear that
    jumps on a smooth surface, which makes the stress grow as a logarithm; and the least width (v,) of a load there.
    """
    mesh, traction, dimension = surface.mesh, surface.discrete.loading.traction, surface.mesh.dimension - 1
    widths = np.full(len(mesh.points), np.inf)
    if traction is None:
        return np.empty((0, dimension), dtype=np.int64), np.empty(0, dtype=bool), widths
    ridges, numbers = unique_rows(surface.vertices[:, face_corners(dimension)].reshape(-1, dimension))
    order = np.argsort(numbers, kind="stable")
    faces, local = np.divmod(
        order[np.searchsorted(numbers[order], np.arange(len(ridges)))[:, None] + np.arange(2)], dimension + 1
    )

    middles = (1 - np.eye(dimension + 1)) / dimension
    vectors = surface.simplices.pull_back(np.ones((len(traction), 1, len(middles))), middles, "normal")[faces, :, local]
    stretches = np.linalg.norm(vectors, axis=2, keepdims=True)
    normals = vectors / stretches
    tractions = (traction @ modes(middles, degree_of(dimension, traction)).T)[faces, :, local] / stretches
    if mesh.is_revolved:
        radii = mesh.points[ridges, :1]
        tractions = np.divide(tractions, radii, out=np.zeros_like(tractions), where=radii > 0)
    largest = np.linalg.norm(tractions, axis=2).max()

    is_known, is_mirror = surface.is_free[faces], surface.is_mirror[faces] & surface.is_free[faces[:, ::-1]]
    for vectors in (tractions, normals):  # a free face meets its own mirror image
        across = (vectors[:, ::-1] * normals).sum(axis=2, keepdims=True) * normals
        vectors[is_mirror] = (vectors[:, ::-1] - 2 * across)[is_mirror]
    kinks, jumps = np.linalg.norm(normals[:, 0] - normals[:, 1], axis=1), tractions[:, 0] - tractions[:, 1]
    shears = np.linalg.norm(jumps - normals[:, 0] * (jumps * normals[:, 0]).sum(axis=1, keepdims=True), axis=1)
    misfits = np.abs((tractions * normals[:, ::-1]).sum(axis=2) @ [1, -1])
    # However small a jump in a shear is, the stress is infinite. A pressure seems to have one at each kink.
    is_inexact = (surface.discrete.oscillation[surface.cells] > 0) | surface.simplices.curved | mesh.is_revolved
    is_inexact = is_inexact[faces].any(axis=1)
    is_sheared = (kinks < CURVED_KINK) & (shears > largest * (1e-6 + 2 * kinks + JUMP * is_inexact))
    chosen = is_sheared | (np.where(kinks < CURVED_KINK, np.linalg.norm(jumps, axis=1), misfits) > JUMP * largest)
    chosen &= (is_known | is_mirror).all(axis=1)

    lengths = np.ones(len(ridges))
    for first, second in combinations(range(dimension), 2):
        lengths = np.linalg.norm(mesh.points[ridges[:, first]] - mesh.points[ridges[:, second]], axis=1)
    chosen &= _loads_jump(surface, faces, local) | (np.linalg.norm(normals[:, 0] - normals[:, 1], axis=1) > CURVED_KINK)
    for load in surface.discrete.problem.loads:
        if load.kind not in ("body", "gravity", "temperature"):
            is_loaded = np.isin(mesh.boundary_faces, faces_of(load.place, mesh))
            if (is_rim := is_loaded[faces].sum(axis=1) == 1).any():
                width = 2 * surface.discrete.form.boundary_areas[is_loaded].sum() / lengths[is_rim].sum()
                widths[ridges[is_rim]] = np.minimum(widths[ridges[is_rim]], width)
    return ridges[chosen], is_sheared[chosen], widths
