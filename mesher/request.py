"""Describes a geometry to the engine, in coordinates that suit gmsh."""

from dataclasses import dataclass
from itertools import count, pairwise, product

import numpy as np
from numpy.typing import ArrayLike

from fluxfree_core.arrays import Floats
from fluxfree_core.problem.geometry import Geometry, Loop, Patch
from fluxfree_core.problem.linked import linked_files

from .engine.wire import Message


@dataclass(frozen=True, eq=False)
class Frame:
    """A point `x` in gmsh is `(origin + unit * x) * scale` in the part."""

    origin: Floats  # (3,)
    unit: float
    scale: float

    @property
    def length(self) -> float:
        """The length in the part of a length of 1 in gmsh."""
        return self.unit * self.scale

    def drawn(self, points: ArrayLike) -> Floats:
        """From the coordinates of the outline, which are not yet scaled."""
        points = np.asarray(points, dtype=float)
        return (points - self.origin[: points.shape[-1]]) / self.unit

    def inward(self, points: ArrayLike) -> Floats:
        return self.drawn(np.asarray(points) / self.scale)

    def outward(self, points: Floats) -> Floats:
        return (self.origin[: points.shape[-1]] + self.unit * points) * self.scale


def frame_of(geometry: Geometry) -> Frame:
    """OpenCASCADE's tolerance is 1e-7 whatever the units, so outlines are brought to a size near 100.

    The unit is a power of two and only far parts are moved, so that the corners come back to the last bit.
    """
    if geometry.outline is None:
        return Frame(np.zeros(3), 1.0, geometry.scale)
    points = np.array([point for edge in geometry.outline.edges for point in (edge.start, edge.through) if point])
    extent = np.ptp(points, axis=0).max()
    origin = np.where(np.abs(points[0]) > 4 * extent, points[0], 0)
    return Frame(np.append(origin, 0), float(2 ** np.round(np.log2(extent / 100))), geometry.scale)


def load_request(geometry: Geometry, frame: Frame) -> Message:
    names = {edge.name for loop in (geometry.outline, *geometry.holes) if loop for edge in loop.edges}
    names |= {lip for crack in geometry.cracks for lip in crack.lips}
    numbers = count(1)

    def loop(given: Loop) -> Message:
        edges, number, key = [], "", None
        for edge in given.edges:
            if not edge.key or edge.key != key:  # the arcs of a circle share a key, and so a number
                number, key = str(next(numbers)), edge.key
            while not edge.name and number in names:
                number = str(next(numbers))
            through = edge.through and frame.drawn(edge.through).tolist()
            start = frame.drawn(edge.start).tolist()
            edges.append({"start": start, "through": through, "name": edge.name or number})
        return {"edges": edges, "name": given.name, "key": given.key}

    if geometry.outline is None:
        assert geometry.file
        request: Message = {
            "file": str(geometry.file.absolute()),
            "script": geometry.file.suffix.lower() == ".geo",
            "linked": [str(path) for path in linked_files(geometry.file)],
        }
    else:
        request = {"outline": loop(geometry.outline), "holes": [loop(hole) for hole in geometry.holes]}
    return request | {
        "task": "load",
        "dimension": geometry.dimension,
        "scale": geometry.scale,
        "extrude": geometry.extrude and geometry.extrude / frame.unit,
        "regions": [loop(region) for region in geometry.regions],
        "slits": _slits(geometry, frame),
        "patches": [_patch(patch, frame) for patch in geometry.patches],
    }


def _slits(geometry: Geometry, frame: Frame) -> list[Message]:
    slits = []
    for crack in geometry.cracks:
        points = frame.drawn(crack.points)
        if len(points) == 2:  # an edge from tip to tip would have no node to double
            points = np.insert(points, 1, points.mean(axis=0), axis=0)
        slits += [{"ends": ends, "lips": crack.lips, "key": crack.key} for ends in pairwise(points.tolist())]
    return slits


def _patch(patch: Patch, frame: Frame) -> Message:
    """A regular octagon, or the rhombicuboctahedron made of such, with its corners at the radius.

    No corner lies on an axis or a coordinate plane, where a tangent boundary would leave a sliver.
    """
    dimension = len(patch.centre)
    signs = product(product((-1, 1), repeat=dimension), range(dimension))
    corners = np.array([sign * np.roll([1 + 2**0.5, 1, 1][:dimension], turn) for sign, turn in signs])
    corners /= np.linalg.norm(corners[0])
    spatial = np.pad(corners, ((0, 0), (0, 3 - dimension)))
    faces = []
    for normal in [(0, 0, 1)] if dimension == 2 else filter(any, product((-1, 0, 1), repeat=3)):
        heights = spatial @ normal
        own = np.flatnonzero(heights > heights.max() - 1e-9)
        spokes = spatial[own] - spatial[own].mean(axis=0)
        angles = np.arctan2(np.cross(spokes[0], spokes) @ normal, spokes @ spokes[0])
        faces.append(own[np.argsort(angles)].tolist())
    centre, radius = frame.inward(patch.centre), patch.radius / frame.length
    return {
        "name": patch.name,
        "key": patch.key,
        "centre": centre.tolist(),
        "radius": radius,
        "points": (centre + radius * corners).tolist(),
        "faces": faces,
    }
