"""Builds outlines, regions, cracks and patches with the OpenCASCADE kernel."""

from itertools import pairwise

import gmsh

from .model import Model
from .wire import Message, RefusalError

occ = gmsh.model.occ


def draw(request: Message) -> Model:
    """The outline less its holes, extruded if that is asked for."""
    loops = [request["outline"], *request["holes"]]
    curves = [_curves(loop) for loop in loops]
    face = occ.addPlaneSurface([occ.addCurveLoop(tags) for tags in curves])
    height = request["extrude"]
    swept = occ.extrude([(2, face)], 0, 0, height) if height else []
    occ.synchronize()
    model = Model(3, [swept[1][1]]) if height else Model(2, [face])
    for loop, tags in zip(loops, curves, strict=True):
        for edge, tag in zip(loop["edges"], tags, strict=True):
            sides = [int(side) for side in gmsh.model.getAdjacencies(1, tag)[0] if side != face]
            model.boundaries.setdefault(edge["name"], []).extend(sides if height else [tag])
    if height:
        model.boundaries.setdefault("back", []).append(face)
        model.boundaries.setdefault("front", []).append(swept[0][1])
    return model


def add_features(model: Model, request: Message) -> None:
    """Make the body follow the regions, cracks and patches."""

    def swept(dimension: int, tag: int) -> int:
        return occ.extrude([(dimension, tag)], 0, 0, request["extrude"])[1][1] if request["extrude"] else tag

    for region in request["regions"]:
        face = occ.addPlaneSurface([occ.addCurveLoop(_curves(region))])
        model.regions.setdefault(region["name"], []).append(swept(2, face))
    for number, slit in enumerate(request["slits"]):
        model.slits[str(number)] = [swept(1, occ.addLine(*(occ.addPoint(*end, 0) for end in slit["ends"])))]
    if request["regions"] or request["slits"]:
        model.fragment()
    for region in request["regions"]:
        _require(model.regions[region["name"]], f"the region '{region['name']}'", region)
    for number, slit in enumerate(request["slits"]):
        _require(model.slits[str(number)], "a piece of this crack", slit)

    if "outline" in request:
        named = {tag for tags in model.regions.values() for tag in tags}
        if rest := [tag for tag in model.body if tag not in named]:
            model.regions[next(str(n) for n in range(1, 10**6) if str(n) not in model.regions)] = rest
    for patch in request["patches"]:
        if len(patch["centre"]) != model.dimension:
            raise RefusalError(
                f"the part is {model.dimension}D, but the centre has {len(patch['centre'])} coordinates",
                f"Give {model.dimension} coordinates.",
                patch["key"],
            )
        model.regions[patch["name"]] = [_patch(patch)]
    if request["patches"]:
        model.fragment()
    for patch in request["patches"]:
        _require(model.regions[patch["name"]], "this patch", patch)


def _require(tags: list[int], what: str, feature: Message) -> None:
    if not tags:
        raise RefusalError(f"{what} lies outside the part", "Check its coordinates and units.", feature["key"])


def _curves(loop: Message) -> list[int]:
    points = [occ.addPoint(*edge["start"], 0) for edge in loop["edges"]]
    curves = []
    for edge, (start, end) in zip(loop["edges"], pairwise([*points, points[0]]), strict=True):
        if edge["through"] is None:
            curves.append(occ.addLine(start, end))
        else:
            middle = occ.addPoint(*edge["through"], 0)
            curves.append(occ.addCircleArc(start, middle, end, center=False))
            occ.remove([(0, middle)])
    return curves


def _patch(patch: Message) -> int:
    points = [occ.addPoint(*[*point, 0][:3]) for point in patch["points"]]
    lines: dict[tuple[int, int], int] = {}
    faces = []
    for corners in patch["faces"]:
        pairs = [(min(pair), max(pair)) for pair in pairwise([*corners, corners[0]])]
        lines |= {(a, b): occ.addLine(points[a], points[b]) for a, b in pairs if (a, b) not in lines}
        faces.append(occ.addPlaneSurface([occ.addCurveLoop([lines[pair] for pair in pairs])]))
    return faces[0] if len(faces) == 1 else occ.addVolume([occ.addSurfaceLoop(faces)])
