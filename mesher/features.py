"""The cell sizes that the shape of a solid asks for, however small the error is.

A hole or a bar needs some segments round it. Along a fillet the cells may be several radii long. A thin wall or a
narrow face needs only that the chords of its curves sag little into it, so its cells are many thicknesses long.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from fluxfree_core.arrays import Floats, Integers
from fluxfree_core.mesh.rows import unique_rows
from fluxfree_core.mesh.simplices import Mesh

from .draft import ROUGH, Ask, Draft
from .engine.wire import Message

SLOPE = 0.9  # the growth of the size with the distance from a feature
SAG = 0.2  # the most that a chord may sag, over the thickness of a wall or the width of a face
WARP = 10.0  # the most of size^3 / (radius thickness^2), which the bound's sharpness in a curved wall goes by
FACING = 0.85  # the cosine between the two sides of a wall; a blunter wedge is no wall
SHORTEST = 0.08  # size over radius, where two faces meet at no angle and leave no room at all
CLASS = 1.2  # sizes within this factor are looked up together
MOST_SAMPLES = 20  # of wanted sizes along an edge
CELLS_PER_TRIANGLE = 4.0  # on a feature, with the grading round it
CELLS_PER_SEGMENT = 25.0
ARCS = np.radians([40, 95])  # the most that an edge of a coarse mesh spans, on a large feature and on a small one
VISIBLE = 0.005  # the sag of an edge over the part's extent, which sets its arc between those
ROUND, THIN, WANTED = range(3)


@dataclass(frozen=True, eq=False)
class Demands:
    """Points at which the shape limits the size, and why."""

    points: Floats  # (n, 3)
    sizes: Floats  # (n,)
    entities: Integers  # (n, 2) the dimension and the tag of what each lies on
    reasons: Integers  # (n,) ROUND, THIN, or WANTED for no reason of the shape
    lengths: Floats  # (n,) the radius, or the thickness
    cells: Floats  # (n,) about how many each costs

    def __add__(self, other: "Demands") -> "Demands":
        return Demands(*(np.concatenate([getattr(self, f.name), getattr(other, f.name)]) for f in fields(self)))

    def below(self, sizes: Floats | float) -> "Demands":
        return Demands(*(getattr(self, field.name)[self.sizes < sizes] for field in fields(self)))

    @cached_property
    def _classes(self) -> list[tuple[Floats, Any]]:
        from scipy.spatial import KDTree

        classes = np.floor(np.log(self.sizes) / np.log(CLASS))
        return [(self.sizes[classes == own], KDTree(self.points[classes == own])) for own in np.unique(classes)]

    def sizes_at(self, points: Floats, largest: float) -> Floats:
        """(n,) the sizes grow from each demand, once half a cell away from it."""
        sizes = np.full(len(points), largest)
        for own, tree in self._classes:
            open_ = np.flatnonzero(sizes > own.min())
            distances, nearest = tree.query(points[open_], eps=0.1, distance_upper_bound=own.max() + largest / SLOPE)
            wanted = own[nearest.clip(max=len(own) - 1)]
            sizes[open_] = np.minimum(sizes[open_], wanted + SLOPE * np.maximum(distances - wanted / 2, 0))
        return sizes

    def background(self, box: Floats, largest: float) -> Message:
        """The sizes on cubes that fill the box (2, 3), each no larger than the size within it."""
        edge = float(np.ptp(box, axis=0).max()) * 1.1
        origin, lows, leaves = box[0] - 0.037 * edge, np.zeros((1, 3)), []
        while len(lows):
            lows = lows[(origin + lows < box[1] + 0.01 * edge).all(axis=1)]
            sizes = self.sizes_at(origin + lows + edge / 2, largest + edge)
            whole = (sizes >= edge) & ((sizes >= largest + SLOPE * edge) | (edge < largest))
            leaves.append(lows[whole, None] + edge * _CUBE)
            edge /= 2
            lows = (lows[~whole, None] + edge * _CUBE).reshape(-1, 3)
        steps = np.rint(np.concatenate(leaves).reshape(-1, 3) / edge).astype(np.int64)
        corners, cells = unique_rows(steps)
        points = origin + edge * corners
        return {"points": points, "cells": cells.reshape(-1, 8), "sizes": self.sizes_at(points, largest)}


_CUBE = np.array([(x, y, z) for z, (x, y) in product((0, 1), ((0, 0), (1, 0), (1, 1), (0, 1)))])  # in gmsh's order


def round_features(survey: Message, angles: Callable[[Floats], Floats]) -> Demands:
    """A cell spans at most these `angles`, for each radius, of what turns much."""
    surfaces, curves = survey["surface_samples"], survey["curve_samples"]
    curves = curves[curves[:, 6] > 0]
    radii = curves[:, 4].clip(min=0.15 * _medians(curves[:, 4], curves[:, 3]))  # a kink has no radius
    points, (tags, own_radii, areas) = surfaces[:, :3], surfaces[:, 3:6].T
    around = _demands(points, angles(own_radii) * own_radii, 2, tags, ROUND, own_radii, areas)
    along = _demands(curves[:, :3], angles(radii) * radii, 1, curves[:, 3], ROUND, radii, curves[:, 5])
    return around + along.below(0.8 * around.sizes_at(along.points, float(along.sizes.max(initial=1)) * 2))


def widest_arcs(radii: Floats) -> Floats:
    """The angles that the edges of a coarse mesh may span, at these radii over the part's extent.

    The geometry error comes from the large features, so the small ones may be followed less closely.
    """
    return np.sqrt(8 * VISIBLE / radii.clip(min=1e-30)).clip(*ARCS)


def narrow_faces(survey: Message) -> Demands:
    """Curves that run close beside other curves."""
    from scipy.spatial import KDTree

    samples = survey["curve_samples"]
    points, tags, radii = samples[:, :3], samples[:, 3], samples[:, 4]
    starts = np.flatnonzero(tags[1:] == tags[:-1])
    steps = points[starts + 1] - points[starts]
    own = starts[radii[starts] < 1e6 * samples[starts, 5]]
    if len(own) == 0:
        return _demands(points[own], radii[own], 1, tags[own], THIN, radii[own], radii[own])
    middles, directions = (points[own] + points[own + 1]) / 2, _unit(points[own + 1] - points[own])
    near = KDTree(points[starts] + steps / 2).query(middles, k=min(24, len(starts)))[1].reshape(len(own), -1)
    offsets = middles[:, None] - points[starts[near]]
    along = (offsets * steps[near]).sum(axis=2) / (steps[near] ** 2).sum(axis=2).clip(min=1e-300)
    distances = np.linalg.norm(offsets - along[..., None] * steps[near], axis=2)
    beside = (tags[starts[near]] != tags[own, None]) & (np.abs(along - 0.5) < 0.6)
    beside &= np.abs((_unit(steps[near]) * directions[:, None]).sum(axis=2)) > 0.9
    widths = np.where(beside, distances, np.inf).min(axis=1)
    return _demands(middles, _unsagging(radii[own], widths), 1, tags[own], THIN, widths, samples[own, 5])


def thin_walls(draft: Draft, ask: Ask) -> Demands:
    """Curved faces with another face close before or behind them. `draft` need have only its faces."""
    from scipy.spatial import KDTree

    faces, corners = draft.faces, draft.mesh.points[draft.faces.vertices]
    own = np.flatnonzero(faces.curved)
    nodes = np.vstack([np.full(3, 1 / 3), (1 - np.eye(3)) / 2])  # the middle of a face, and those of its edges
    reply = faces[own].project(ask, nodes @ corners[own], nodes @ faces.parameters[own], tolerance=ROUGH)
    feet, normals = corners[own].mean(axis=1) + reply["gaps"][:, 0], reply["normals"][:, 0]
    sags = np.linalg.norm(reply["gaps"][:, 1:], axis=2).clip(min=1e-300)
    chords = np.linalg.norm(corners[own][:, [1, 2, 0]] - corners[own][:, [2, 0, 1]], axis=2)
    radii = (chords**2 / (8 * sags)).min(axis=1)

    # Where the normal through each foot meets the triangles near it.
    near = KDTree(corners.mean(axis=1)).query(feet, k=min(16, len(corners)))[1]
    frames = np.concatenate(
        [corners[near, 1:] - corners[near, :1], -normals[:, None, None].repeat(near.shape[1], 1)], 2
    )
    sizes = np.linalg.det(frames)
    facing = np.abs(sizes) > FACING * np.linalg.norm(np.cross(frames[..., 0, :], frames[..., 1, :]), axis=2)
    frames[~facing] = np.eye(3)
    hits = np.linalg.solve(frames.swapaxes(2, 3), (feet[:, None] - corners[near, 0])[..., None])[..., 0]
    weights = np.concatenate([1 - hits[..., :2].sum(axis=2, keepdims=True), hits[..., :2]], axis=2)
    touching = (faces.vertices[near][..., None] == faces.vertices[own, None, None]).any(axis=(2, 3))
    distances = np.where(facing & ~touching & (weights.min(axis=2) >= 0), np.abs(hits[..., 2]), np.inf)
    rows, first = np.arange(len(own)), distances.argmin(axis=1)
    widths, across = distances[rows, first], near[rows, first]
    # The other face sags too, so measure to its surface where that matters.
    if (exact := (widths < chords.max(axis=1) / 2) & faces.curved[across]).any():
        guesses = weights[rows, first][exact, None] @ faces.parameters[across[exact]]
        places = np.concatenate([feet[exact, None], corners[across[exact]]], axis=1)
        guesses = np.concatenate([guesses, faces.parameters[across[exact]]], axis=1)
        widths[exact] = np.linalg.norm(faces[across[exact]].project(ask, places, guesses)["gaps"][:, 0], axis=1)

    # A demand reaches half its size, so a large face carries several.
    spread = np.array([(a, b, 5 - a - b) for a in range(6) for b in range(6 - a)]) / 6 + 1 / 18
    areas = np.linalg.norm(np.cross(*(corners[own, 1:] - corners[own, :1]).swapaxes(0, 1)), axis=1) / 2
    thin = np.flatnonzero(np.isfinite(widths) & (_unsagging(radii, widths) < 4 * chords.max(axis=1)))
    points = (spread @ corners[own[thin]] + reply["gaps"][thin, :1]).reshape(-1, 3)
    thin = thin.repeat(len(spread))
    sizes = _unsagging(radii, widths)[thin]
    return _demands(points, sizes, 2, faces.tags[own[thin]], THIN, widths[thin], areas[thin] / len(spread))


def patch_demands(patches: list[Message]) -> Demands:
    """Without these, an edge of full size would meet the short side of a small patch."""
    points = np.array([point for patch in patches for point in patch["points"]]).reshape(-1, 3)
    radii = np.array([patch["radius"] for patch in patches for _ in patch["points"]])
    return _demands(points, 0.8 * radii, 0, 0 * radii, WANTED, radii, radii)


def wanted_sizes(mesh: Mesh, points: Floats, sizes: Floats) -> Demands:
    """The sizes (v,) at the vertices of a mesh, which lie at `points` (v, 3), and along its edges."""
    edges = mesh.entities(2)[0]
    lengths = np.linalg.norm(np.subtract(*points[edges.T]), axis=1)
    counts = np.minimum(lengths / sizes[edges].mean(axis=1), MOST_SAMPLES).astype(np.int64)
    rows = np.repeat(np.arange(len(edges)), counts)
    along = (np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows] + 1) / (counts[rows] + 1)
    values = np.column_stack([points, sizes])
    first, second = values[edges[rows].T]
    values = np.concatenate([values, first + along[:, None] * (second - first)])
    return _demands(values[:, :3], values[:, 3], 0, 0 * values[:, 3], WANTED, values[:, 3], values[:, 3])


def _demands(
    points: Floats,
    sizes: Floats,
    dimension: int,
    tags: Floats | Integers,
    reason: int,
    lengths: Floats,
    measures: Floats,
) -> Demands:
    cells = (0, CELLS_PER_SEGMENT, CELLS_PER_TRIANGLE / 0.433)[dimension] * measures / sizes**dimension
    entities = np.column_stack([np.full(len(points), dimension), tags]).astype(np.int64)
    return Demands(points, sizes, entities, np.full(len(points), reason), lengths, cells)


def _unsagging(radii: Floats, widths: Floats) -> Floats:
    sizes = np.minimum(np.sqrt(8 * SAG * radii * widths), np.cbrt(WARP * radii * widths**2))
    return np.maximum(sizes, SHORTEST * radii)


def _medians(values: Floats, groups: Floats) -> Floats:
    """(n,) the median of each value's group."""
    order = np.lexsort([values, groups])
    _, places, counts = np.unique(groups, return_inverse=True, return_counts=True)
    return values[order][np.cumsum(counts) - counts + counts // 2][places]


def _unit(vectors: Floats) -> Floats:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True).clip(min=1e-300)
