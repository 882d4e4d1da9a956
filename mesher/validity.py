"""Refuses an outline, hole, region or crack that is not a shape, before gmsh sees it."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from fluxfree_core.arrays import Floats, Integers
from fluxfree_core.errors import InputError
from fluxfree_core.problem.geometry import Edge, Geometry, Loop

Plane = NDArray[np.complexfloating]  # points as x + iy

MAX_EDGES = 5000
TOUCH = 1e-7  # distance, over the extent of the part, below which two things meet
ARC_STEP = np.radians(2)
LARGEST, SMALLEST = 1e30, 1e-30  # of the part, so that volumes and their squares stay in double precision


def check_drawing(geometry: Geometry) -> None:
    outline = geometry.outline
    if outline is None:
        return
    loops = [outline, *geometry.holes]
    if sum(len(loop.edges) for loop in (*loops, *geometry.regions)) > MAX_EDGES:
        raise InputError(f"this has more than {MAX_EDGES:,} edges", "Give it as a CAD file.", ("geometry",))
    corners = np.array([point for edge in outline.edges for point in (edge.start, edge.through) if point])
    if not (
        np.abs(corners).max() * geometry.scale < LARGEST and np.ptp(corners, axis=0).max() * geometry.scale > SMALLEST
    ):
        raise InputError("the outline has no size, or an absurd one", "Check its points and `scale`.", outline.key)
    extent = float(np.ptp(corners, axis=0).max())
    _check_model(geometry, extent)
    gap = TOUCH * extent
    polygons = _check_apart(loops, gap)
    _check_holes(geometry.holes, polygons)
    for region in geometry.regions:
        _check_apart([region], gap)
    for crack in geometry.cracks:
        if np.linalg.norm(np.diff(crack.points, axis=0), axis=1).min() <= gap:
            raise InputError("this crack repeats a point", "Remove the repeat.", crack.key)
    for patch in geometry.patches:
        if patch.radius < 10 * gap * geometry.scale:
            raise InputError("this patch is too small", "Give it at least 1e-6 of the part's size.", patch.key)


def _check_model(geometry: Geometry, extent: float) -> None:
    if geometry.dimension == 3 and not geometry.extrude:
        raise InputError("an outline is plane, but the model is `solid`", "Add `extrude: DEPTH`.", ("geometry",))
    key = ("geometry", "extrude")
    if geometry.dimension == 2 and geometry.extrude:
        raise InputError("this makes a solid, but the model is plane", "Set `model: solid`, or use `thickness`.", key)
    if geometry.extrude and not 1e-6 < geometry.extrude / extent < 1e6:
        raise InputError("this depth is out of all proportion to the outline", "Check its unit.", key)


def _check_apart(loops: list[Loop], gap: float) -> list[Plane]:
    """Refuse loops that meet themselves or each other. Returns them as polygons."""
    pieces = [
        [_polyline(edge, complex(*following.start), gap) for edge, following in pairwise((*loop.edges, loop.edges[0]))]
        for loop in loops
    ]
    polygons = [np.concatenate(lines) for lines in pieces]
    owners = [(number, edge) for number, loop in enumerate(loops) for edge in loop.edges]
    owner = np.repeat(np.arange(len(owners)), [len(line) for lines in pieces for line in lines])
    starts = np.concatenate(polygons)
    after = np.concatenate(
        [np.roll(rows, -1) for rows in np.split(np.arange(len(starts)), np.cumsum([len(p) for p in polygons])[:-1])]
    )
    ends = starts[after]
    for first, second in _close_pairs(starts, ends, gap):
        a, b, c, d = starts[first], ends[first], starts[second], ends[second]
        distances = np.stack([_distance(a, c, d), _distance(b, c, d), _distance(c, a, b), _distance(d, a, b)])
        leads, follows = after[first] == second, after[second] == first
        distances[1:3, leads] = distances[::3, follows] = np.inf  # neighbours do share a point
        crossing = (_side(a, b, c) * _side(a, b, d) < 0) & (_side(c, d, a) * _side(c, d, b) < 0)
        meeting = np.flatnonzero(crossing | (distances.min(axis=0) <= gap))
        if len(meeting):
            earlier, later = sorted((owner[first[meeting[0]]], owner[second[meeting[0]]]))
            raise _meeting(owners[earlier], owners[later])
    return polygons


def _meeting(earlier: tuple[int, Edge], later: tuple[int, Edge]) -> InputError:
    def show(edge: Edge) -> str:
        return f"the edge from ({edge.start[0]:.10g}, {edge.start[1]:.10g})"

    where = f"{show(later[1])} meets {show(earlier[1])}"
    if earlier[0] == later[0]:
        fault, cure = (
            "the loop crosses or touches itself",
            "List the points in the order in which they go round.",
        )
    elif earlier[0] == 0:
        fault, cure = (
            "this hole crosses or touches the outline",
            "Move it inside, or draw the notch in the outline.",
        )
    else:
        fault, cure = "two holes overlap or touch", "Move them apart, or draw them as one."
    return InputError(f"{fault}: {where}", cure, later[1].key)


def _check_holes(holes: tuple[Loop, ...], polygons: list[Plane]) -> None:
    """No two loops meet, so one point of a hole tells on which side of another loop it lies."""
    probes = np.array([polygon[0] for polygon in polygons[1:]], dtype=complex)
    for number, polygon in enumerate(polygons):
        inside = np.zeros(len(probes), dtype=bool)
        for probe in np.flatnonzero(np.abs(probes - polygon[0]) <= np.abs(polygon - polygon[0]).max()):
            if probe != number - 1:
                turns = np.angle((np.roll(polygon, -1) - probes[probe]) / (polygon - probes[probe]))
                inside[probe] = abs(turns.sum()) > np.pi
        if number == 0 and not inside.all():
            raise InputError("this hole lies outside the outline", "Check its coordinates.", holes[inside.argmin()].key)
        if number > 0 and inside.any():
            cure = "Remove it. An insert of another material is a region."
            raise InputError("this hole lies inside another", cure, holes[inside.argmax()].key)


def _polyline(edge: Edge, end: complex, gap: float) -> Plane:
    """The points along an edge, without its end."""
    start = complex(*edge.start)
    if not abs(end - start) < LARGEST:
        raise InputError("this edge is absurdly long", "Check its coordinates.", edge.key)
    if abs(end - start) <= gap:
        raise InputError("this edge has no length: the next point repeats this one", "Remove one of the two.", edge.key)
    if edge.through is None:
        return np.array([start])
    middle = (complex(*edge.through) - start) / (end - start)  # where the chord runs from 0 to 1
    if not 1e-6 < abs(middle.imag) <= abs(middle) < 1e6:
        raise InputError("the three points of this arc lie on a line", "Move `through`, or leave it out.", edge.key)
    centre = complex(0.5, (abs(middle) ** 2 - middle.real) / (2 * middle.imag))
    sweep = 2 * np.angle((1 - middle) / middle)
    steps = int(np.ceil(abs(sweep) / ARC_STEP))
    return start + (end - start) * centre * (1 - np.exp(1j * sweep * np.arange(steps) / steps))


def _close_pairs(starts: Plane, ends: Plane, gap: float) -> Iterator[tuple[Integers, Integers]]:
    """The pairs of segments whose boxes meet, in batches, by a sweep along x."""
    left, right = np.minimum(starts.real, ends.real), np.maximum(starts.real, ends.real) + gap
    low, high = np.minimum(starts.imag, ends.imag), np.maximum(starts.imag, ends.imag) + gap
    order = np.argsort(left)
    counts = np.searchsorted(left[order], right[order], side="right") - np.arange(len(order)) - 1
    for batch in np.array_split(np.arange(len(order)), 1 + counts.sum() // 200_000):
        rows = np.repeat(batch, counts[batch])
        ahead = np.arange(len(rows)) - np.repeat(np.cumsum(counts[batch]) - counts[batch], counts[batch])
        first, second = order[rows], order[rows + 1 + ahead]
        close = (low[first] <= high[second]) & (low[second] <= high[first])
        yield first[close], second[close]


def _side(start: Plane, end: Plane, point: Plane) -> Floats:
    """The side of the line on which the point lies; 0 if it is within rounding of it."""
    ratio = (point - start) / (end - start)
    return np.sign(ratio.imag) * (np.abs(ratio.imag) > 1e-9 * np.abs(ratio)) * (point != end)


def _distance(point: Plane, start: Plane, end: Plane) -> Floats:
    along = ((point - start) / (end - start)).real.clip(0, 1)
    return np.abs(point - start - along * (end - start))
