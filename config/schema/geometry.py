"""The keys under `geometry`."""

import re
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, WithJsonSchema

from ..values import Block, Name, Number, OrList, OrMap, Pair, Positive, Text, Whole, entry, refuse
from ..wording import quote


def _corner(value: Any) -> Any:
    if not isinstance(value, list) or len(value) not in (2, 3):
        raise refuse("a point is [x, y] or [x, y, name]", "Write decimals with a point, and commas between entries.")
    if len(value) == 3 and re.fullmatch(r"[-+]?[0-9]*\.[0-9]+|-[0-9]+", str(value[2])):
        cure = "An outline lies in the x-y plane; `extrude` makes a solid of it."
        raise refuse(f"the third entry names an edge, but {quote(value[2])} looks like a coordinate", cure)
    return [*value, None][:3]


Corner = Annotated[
    tuple[Number, Number, Name | None],
    BeforeValidator(_corner),
    WithJsonSchema({"type": "array", "minItems": 2, "maxItems": 3, "x-kind": "[x, y] or [x, y, name]"}),
]


class Vertex(Block):
    """A point of a loop in its long form, which can start an arc."""

    point: Pair = entry("Where the edge starts. It ends at the next point.", ...)
    name: Name | None = entry("The name of the edge.")
    through: Pair | None = entry("Makes the edge a circular arc through this point.")
    centre: Pair | None = entry("Makes the edge the shorter circular arc round this point.")


Vertices = Annotated[list[OrMap[Corner, Vertex]], Field(min_length=2, fail_fast=True)]


class Shape(Block):
    """A circle, or a loop whose edges share a name."""

    circle: Annotated[list[Number], Field(min_length=3, max_length=3)] | None = entry("[x, y, radius].")
    points: Vertices | None = entry("The points of the loop, instead of `circle`.")
    name: Name | None = entry("The name of every edge that has none of its own.")


Loop = OrList[Shape, Vertices]


class Crack(Block):
    """A slit of no width. It may start on the boundary."""

    points: Annotated[list[Pair], Field(min_length=2, fail_fast=True)] = entry("The polyline it follows.", ...)
    lips: Annotated[list[Name], Field(min_length=2, max_length=2)] = entry(
        "The names of its left and its right side, looking from the first point.", ...
    )


class Geometry(Block):
    """The shape of the part: an `outline` or a `file`."""

    outline: Loop | None = entry(
        "The outer boundary, in either sense. A third entry in a point names the edge that starts there."
    )
    holes: list[Loop] = entry("Loops cut out of the outline.", [], fail_fast=True)
    regions: dict[Name, Loop] = entry("Named loops that the mesh follows.", {}, fail_fast=True)
    cracks: list[Crack] = entry("Slits in the outline.", [], fail_fast=True)
    extrude: Positive | None = entry(
        "Makes a solid of this depth. Edges become faces; the ends are `back` (z = 0) and `front`."
    )
    file: Text | None = entry("A CAD model or a mesh (.geo, .step, .msh, .inp, .vtu ...), relative to the case.")
    scale: Positive = entry(
        "Multiplies the file, or the outline with its holes, regions, cracks and `extrude`. "
        "`size` and all lengths outside this block are in the scaled unit.",
        1.0,
    )
    size: Positive | None = entry("The cell size of the first mesh. The default follows the bounding box.")
    degree: Whole | None = entry(
        "Of the map that bends the cells onto curves; 1 gives flat faces. The default follows the elements.", ge=1, le=6
    )
