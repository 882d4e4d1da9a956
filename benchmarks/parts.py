"""Writes STEP parts with what makes real CAD hard to mesh. Millimetres.

Each has flat faces at both ends of its extent in z, for a support and a load.

    python benchmarks/parts.py FOLDER [NAME ...]
"""

import sys
from collections.abc import Callable
from math import cos, pi, sin
from pathlib import Path

import gmsh

occ = gmsh.model.occ
Box = tuple[float, float, float, float, float, float]


def bearing_block() -> int:
    """A machined part: a relieved base with counterbored holes, a housing with a chamfered bore, ribs, fillets."""
    base = _rounded(occ.addBox(-60, -30, 0, 120, 60, 14), 8, _upright)
    housing = _chamfered(occ.addBox(-28, -14, 14, 56, 28, 56), 8, lambda box: box[2] > 69 and box[3] - box[0] < 1)
    body = _fused(base, housing)
    body = _rounded(body, 4, lambda box: _at_height(box, 14) and abs(abs(box[1]) - 14) < 1 and box[4] - box[1] < 1)
    ribs = [_prism([(side * 27, -3, 13), (side * 52, -3, 13), (side * 27, -3, 50)], (0, 6, 0)) for side in (-1, 1)]
    waste = [occ.addCylinder(0, -20, 42, 0, 40, 0, 16), occ.addCylinder(0, 0, 50, 0, 0, 30, 3)]
    waste.append(_rounded(occ.addBox(-30, -20, -1, 60, 40, 4), 6, _upright))
    waste += [occ.addCone(0, side * 12.5, 42, 0, side * 2.5, 0, 16, 18.5) for side in (-1, 1)]
    for x, y in ((-46, -18), (46, -18), (46, 18), (-46, 18)):
        waste += [occ.addCylinder(x, y, 0, 0, 0, 14, 4.5), occ.addCylinder(x, y, 9, 0, 0, 5, 7.5)]
    return _cut(_fused(body, *ribs), *waste)


def shaft() -> int:
    """Three steps with small shoulder fillets, chamfered ends and a keyway."""
    steps = [occ.addCylinder(0, 0, z, 0, 0, length, r) for z, length, r in ((0, 50, 20), (50, 60, 15), (110, 60, 11))]
    body = _rounded(_fused(*steps), 1.5, lambda box: _at_height(box, 50) and box[3] < 19)
    body = _rounded(body, 1, lambda box: _at_height(box, 110) and box[3] < 14)
    body = _chamfered(body, 1, lambda box: _at_height(box, 170) or _at_height(box, 0))
    ends = [occ.addCylinder(0, 7, z, 0, 10, 0, 3) for z in (128, 158)]
    return _cut(body, _fused(occ.addBox(-3, 7, 128, 6, 10, 30), *ends))


def flange() -> int:
    """A neck with a fillet, on a disc with eight bolt holes."""
    body = _fused(occ.addCylinder(0, 0, 0, 0, 0, 16, 80), occ.addCone(0, 0, 16, 0, 0, 44, 42, 33))
    body = _rounded(body, 6, lambda box: _at_height(box, 16) and box[3] < 60)
    holes = [occ.addCylinder(64 * cos(n * pi / 4), 64 * sin(n * pi / 4), 0, 0, 0, 16, 7) for n in range(8)]
    return _cut(body, occ.addCylinder(0, 0, 0, 0, 0, 60, 27), *holes)


def ribbed_panel() -> int:
    """A skin of 2 with a grid of ribs of 1.5."""
    ribs = [occ.addBox(x, 0, 0, 1.5, 15, 200) for x in (0, 50, 100, 148.5)]
    ribs += [occ.addBox(0, 0, z, 150, 15, 1.5) for z in (0, 66, 132, 198.5)]
    return _fused(occ.addBox(0, 0, 0, 150, 2, 200), *ribs)


def thin_tube() -> int:
    """A wall of a hundredth of the diameter."""
    return _cut(occ.addCylinder(0, 0, 0, 0, 0, 200, 50), occ.addCylinder(0, 0, 0, 0, 0, 200, 49))


def housing() -> int:
    """An open box with rounded corners, a wall of 1.5 and a port."""
    outer = _rounded(occ.addBox(0, 0, 0, 120, 80, 50), 10, lambda box: box[5] > 1)
    inner = _rounded(occ.addBox(1.5, 1.5, -1, 117, 77, 49.5), 8.5, lambda box: box[5] > 1)
    return _cut(outer, inner, occ.addCylinder(60, -1, 20, 0, 5, 0, 9))


def sheet_bracket() -> int:
    """A channel bent from sheet of 1, with holes."""
    outer = _rounded(occ.addBox(0, 0, 0, 50, 60, 90), 3, lambda box: box[3] < 1 and box[5] - box[2] < 1)
    inner = _rounded(occ.addBox(1, -1, 1, 60, 62, 88), 2, lambda box: box[3] < 2 and box[5] - box[2] < 1)
    return _cut(outer, inner, occ.addCylinder(32, 30, -1, 0, 0, 92, 4), occ.addCylinder(-1, 30, 45, 3, 0, 0, 15))


def pipe_tee() -> int:
    """A branch welded on a pipe, with a fillet along their junction."""
    body = _fused(occ.addCylinder(0, 0, 0, 0, 0, 160, 30), occ.addCylinder(0, 0, 80, 0, 75, 0, 20))
    body = _rounded(body, 4, lambda box: box[1] > 15 and box[4] < 35 and box[3] - box[0] > 5)
    return _cut(body, occ.addCylinder(0, 0, 0, 0, 0, 160, 26), occ.addCylinder(0, 0, 80, 0, 75, 0, 17))


def blade() -> int:
    """A twisted loft through splines, with a sharp trailing edge."""
    sections = []
    for z, chord, twist in ((0, 50, 0), (40, 46, 0.2), (80, 40, 0.45), (120, 32, 0.6)):
        profile = [(1, 0), (0.65, 0.1), (0.3, 0.14), (0.08, 0.085), (0, 0), (0.08, -0.045), (0.3, -0.03), (0.65, 0)]
        places = [chord * complex(x - 0.3, y) * complex(cos(twist), sin(twist)) for x, y in profile]
        points = [occ.addPoint(place.real, place.imag, z) for place in places]
        sections.append(occ.addWire([occ.addSpline(points[:7]), occ.addSpline([*points[6:], points[0]])]))
    return int(occ.addThruSections(sections)[0][1])


def tiny_edges() -> int:
    """A step of 0.01, a chamfer of 0.05 and a corner cut off by 0.02, on a block of 100."""
    body = _fused(occ.addBox(0, 0, 0, 40, 30, 50), occ.addBox(0, 0, 50, 39.99, 30, 50))
    body = _chamfered(body, 0.05, lambda box: _upright(box) and box[3] < 1 and box[1] > 29)
    return _cut(body, _prism([(0, 0, 0), (0.02, 0, 0), (0, 0.02, 0)], (0, 0, 0.02)))


def slivers() -> int:
    """A face that tapers to nothing, and a boss that touches the side of its plate."""
    plate = _cut(occ.addBox(0, 0, 0, 80, 40, 15), _prism([(0, 0, 10), (80, 0, 10), (80, 0.2, 10)], (0, 0, 5)))
    return _fused(plate, occ.addCylinder(40, 28, 15, 0, 0, 25, 12))


def broken_edges() -> int:
    """Every edge of a long block is rounded, by a two-hundredth of its length."""
    return _rounded(occ.addBox(0, 0, 0, 40, 25, 120), 0.6, lambda box: True)


def sieve() -> int:
    """A plate with 36 small holes."""
    holes = [occ.addCylinder(15 * (1 + n % 6), 0, 15 * (1 + n // 6), 0, 6, 0, 1.5) for n in range(36)]
    return _cut(occ.addBox(0, 0, 0, 105, 6, 105), *holes)


PARTS = {
    make.__name__: make
    for make in (
        *(bearing_block, shaft, flange, ribbed_panel, thin_tube, housing, sheet_bracket),
        *(pipe_tee, blade, tiny_edges, slivers, broken_edges, sieve),
    )
}


def write(name: str, folder: Path) -> None:
    gmsh.clear()
    body = PARTS[name]()
    occ.synchronize()
    for dimension in (2, 1, 0):  # what was only drawn to make the body
        loose = [pair for pair in gmsh.model.getEntities(dimension) if not len(gmsh.model.getAdjacencies(*pair)[0])]
        occ.remove(loose)
        occ.synchronize()
    gmsh.write(str(folder / f"{name}.step"))
    faces = len(gmsh.model.getEntities(2))
    low, high = (round(z, 2) for z in gmsh.model.getBoundingBox(3, body)[2::3])
    (folder / f"{name}.yaml").write_text(
        f"# {faces} faces; volume {occ.getMass(3, body):.10g}\n"
        "model: solid\n"
        f"geometry: {{file: {name}.step}}\n"
        "material: {young: 210e3, poisson: 0.3}\n"
        f"supports: [{{where: z == {low + 0:g}, fix: [x, y, z]}}]\n"
        f"loads: [{{where: z == {high:g}, force: [100, 200, 1000]}}]\n"
        "adapt: {tolerance: 5%}\n"
    )


def _fused(first: int, *others: int) -> int:
    return int(occ.fuse([(3, first)], [(3, tag) for tag in others])[0][0][1])


def _cut(body: int, *waste: int) -> int:
    return int(occ.cut([(3, body)], [(3, tag) for tag in waste])[0][0][1])


def _prism(corners: list[tuple[float, float, float]], along: tuple[float, float, float]) -> int:
    points = [occ.addPoint(*corner) for corner in corners]
    lines = [occ.addLine(start, end) for start, end in zip(points, [*points[1:], points[0]], strict=True)]
    return int(occ.extrude([(2, occ.addPlaneSurface([occ.addCurveLoop(lines)]))], *along)[1][1])


def _edges(body: int, chosen: Callable[[Box], bool]) -> list[int]:
    """The edges of a body that are chosen by their bounding boxes."""
    occ.synchronize()
    tags = {int(tag) for face in gmsh.model.getAdjacencies(3, body)[1] for tag in gmsh.model.getAdjacencies(2, face)[1]}
    return [tag for tag in sorted(tags) if chosen(gmsh.model.getBoundingBox(1, tag))]


def _rounded(body: int, radius: float, chosen: Callable[[Box], bool]) -> int:
    return int(occ.fillet([body], _edges(body, chosen), [radius])[0][1])


def _chamfered(body: int, width: float, chosen: Callable[[Box], bool]) -> int:
    edges = _edges(body, chosen)
    faces = [int(gmsh.model.getAdjacencies(1, tag)[0][0]) for tag in edges]
    return int(occ.chamfer([body], edges, faces, [width])[0][1])


def _upright(box: Box) -> bool:
    return box[5] - box[2] > 1


def _at_height(box: Box, z: float) -> bool:
    return abs(box[2] - z) + abs(box[5] - z) < 1e-3


def main(folder: str, *names: str) -> None:
    Path(folder).mkdir(parents=True, exist_ok=True)
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    for name in names or PARTS:
        write(name, Path(folder))
    gmsh.finalize()


if __name__ == "__main__":
    main(*sys.argv[1:])
