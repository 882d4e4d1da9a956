"""The shape of a part as the user states it: what the case reader hands to the mesher."""

from dataclasses import dataclass
from pathlib import Path

from ..errors import Key

Point = tuple[float, ...]


@dataclass(frozen=True)
class Edge:
    """From `start` to the start of the next edge: straight, or a circular arc that passes `through`."""

    start: Point
    name: str | None = None
    through: Point | None = None
    key: Key = ()


@dataclass(frozen=True)
class Loop:
    """A closed curve, in either sense. A circle is four arcs."""

    edges: tuple[Edge, ...]
    name: str | None = None  # of a region; the edges of a hole carry the hole's name themselves
    key: Key = ()


@dataclass(frozen=True)
class Crack:
    """A slit along a polyline. `lips` names its left and right side, looking from the first point."""

    points: tuple[Point, ...]
    lips: tuple[str, str]
    key: Key = ()


@dataclass(frozen=True)
class Patch:
    """A small region with straight sides round a point. It is the same on every mesh of a run."""

    name: str
    centre: Point
    radius: float
    key: Key = ()


@dataclass(frozen=True)
class Geometry:
    """Either an outline or a file. `scale` multiplies their coordinates; `size` and patches are scaled already."""

    outline: Loop | None = None
    holes: tuple[Loop, ...] = ()
    regions: tuple[Loop, ...] = ()
    cracks: tuple[Crack, ...] = ()
    extrude: float | None = None
    file: Path | None = None
    scale: float = 1.0
    size: float | None = None
    patches: tuple[Patch, ...] = ()
    dimension: int | None = None  # what the model needs; None takes what the geometry has
    degree: int | None = None  # of the cells' map; None follows the elements
