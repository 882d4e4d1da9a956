"""The `geometry` block -> the core's `Geometry`. Whether the shape is valid is for the mesher to say."""

import math
import os
import unicodedata
from dataclasses import replace
from pathlib import Path

from fluxfree_core.errors import InputError, Key
from fluxfree_core.problem.geometry import Crack, Edge, Geometry, Loop, Patch, Point

from ..schema import geometry as schema
from ..wording import quote, suggest

KEY = ("geometry",)


def build_geometry(block: schema.Geometry, folder: Path, dimension: int | None, patches: list[Patch]) -> Geometry:
    if (block.outline is None) == (block.file is None):
        raise InputError("this needs either `outline` or `file`", "Give exactly one of them.", KEY)
    for name in ("holes", "regions", "cracks", "extrude"):
        if block.file is not None and getattr(block, name):
            cure = "Model it in the file, or give an `outline` instead."
            raise InputError(f"`{name}` goes with an outline, not with a file", cure, (*KEY, name))
    for patch in patches:
        if patch.name in block.regions:
            cure = "Choose another name."
            raise InputError("this name is kept for an output's patch", cure, (*KEY, "regions", patch.name))
    return Geometry(
        outline=None if block.outline is None else _loop(block.outline, (*KEY, "outline")),
        holes=tuple(_loop(hole, (*KEY, "holes", number)) for number, hole in enumerate(block.holes)),
        regions=tuple(replace(_loop(loop, (*KEY, "regions", n)), name=n) for n, loop in block.regions.items()),
        cracks=tuple(_crack(crack, (*KEY, "cracks", number)) for number, crack in enumerate(block.cracks)),
        extrude=block.extrude,
        file=None if block.file is None else find_file(block.file, folder, (*KEY, "file")),
        scale=block.scale,
        size=block.size,
        patches=tuple(patches),
        dimension=dimension,
        degree=block.degree,
    )


def find_file(name: str, folder: Path, key: Key) -> Path:
    """The file that a path means, also if it was written on Windows or its accents were stored by macOS."""
    portable = name.replace("\\", "/")
    for spelling in (name, portable, unicodedata.normalize("NFD", portable)):
        if "\0" not in spelling and os.path.isfile(path := folder / os.path.expanduser(spelling)):
            return path.absolute()
    try:
        others = sorted(os.listdir((folder / portable).parent))[:1000]
    except (OSError, ValueError):
        others = []
    cure = f"Paths are relative to {folder.absolute()}. {suggest(Path(portable).name, others, 'Found there')}"
    raise InputError(f"there is no file {quote(name)}", cure.strip(), key)


def _crack(crack: schema.Crack, key: Key) -> Crack:
    left, right = crack.lips
    if left == right:
        raise InputError("the two lips have the same name", "Give each its own.", (*key, "lips"))
    return Crack(tuple(map(tuple, crack.points)), (left, right), key)


def _loop(shape: schema.Loop, key: Key) -> Loop:
    if isinstance(shape, list):
        return Loop(_edges(shape, None, key), key=key)
    if shape.points is not None and shape.circle is None:
        return Loop(_edges(shape.points, shape.name, (*key, "points")), key=key)
    if shape.circle is None or shape.points is not None:
        raise InputError("this needs either `circle` or `points`", "Give exactly one of them.", key)
    x, y, radius = shape.circle
    if radius <= 0:
        raise InputError("the radius must be above 0", "A circle is [x, y, radius].", (*key, "circle"))
    half = radius * math.sqrt(0.5)
    edges = (
        Edge((x + radius * c, y + radius * s), shape.name, (x + half * (c - s), y + half * (c + s)), key)
        for c, s in ((1, 0), (0, 1), (-1, 0), (0, -1))
    )
    return Loop(tuple(edges), key=key)


def _edges(vertices: schema.Vertices, name: str | None, key: Key) -> tuple[Edge, ...]:
    edges, centres = [], {}
    for number, vertex in enumerate(vertices):
        if isinstance(vertex, tuple):
            edges.append(Edge(vertex[:2], vertex[2], None, (*key, number)))
            continue
        if vertex.through and vertex.centre:
            raise InputError("an arc takes `through` or `centre`", "Keep one of them.", (*key, number))
        if vertex.centre:
            centres[number] = tuple(vertex.centre)
        through = tuple(vertex.through) if vertex.through else None
        edges.append(Edge(tuple(vertex.point), vertex.name, through, (*key, number)))
    first, last = edges[0], edges[-1]
    if math.dist(first.start, last.start) <= 1e-12 * max(math.dist(first.start, e.start) for e in edges):
        if last.name not in (None, first.name) or last.through or len(edges) - 1 in centres:
            cure = "A name or an arc belongs to the point where its edge starts. The loop closes by itself."
            raise InputError("this point repeats the first, so no edge starts at it", cure, last.key)
        edges.pop()
    for number, centre in centres.items():
        end = edges[(number + 1) % len(edges)].start
        edges[number] = replace(edges[number], through=_middle_of_arc(edges[number], end, centre))
    if len(edges) < (2 if any(edge.through for edge in edges) else 3):
        raise InputError("a loop needs three points, or two and an arc", "Add the missing points.", key)
    return tuple(replace(edge, name=edge.name or name) for edge in edges) if name else tuple(edges)


def _middle_of_arc(edge: Edge, end: Point, centre: Point) -> Point:
    key = (*edge.key, "centre")
    first, second = (complex(*point) - complex(*centre) for point in (edge.start, end))
    radius = (abs(first) + abs(second)) / 2
    if abs(abs(first) - abs(second)) >= 1e-3 * radius:
        fault = f"the ends of this arc are {abs(first):.6g} and {abs(second):.6g} from its centre"
        raise InputError(fault, "Make the two equal, or give a point on the arc as `through`.", key)
    if abs(first + second) < 1e-3 * radius:
        raise InputError("a half circle could lie on either side", "Give a point on it as `through`.", key)
    middle = complex(*centre) + radius * (first + second) / abs(first + second)
    return middle.real, middle.imag
