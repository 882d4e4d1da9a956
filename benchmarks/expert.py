"""NGSolve as an expert sets it up: its own mesher, curved cells, layers at the singular places, and one solve.

The settings are the quickest that we found whose true error meets the target. A user would not know that error.
"""

from collections.abc import Callable
from math import pi, sqrt
from typing import NamedTuple

import ngsolve as ng
from netgen import occ
from rival import DAM, L_BLOCK, Problem, solve, stress

DAM_ENERGY, L_BLOCK_ENERGY = 468.4348884, 47.711
SPHERE = Problem(1, 0.3, {}, lambda v: -ng.specialcf.normal(3) * v * ng.ds("bore"), springs=1e-8)


class Result(NamedTuple):
    dofs: int
    error: Callable[[], float]  # the true one over the norm: finding it is not timed


def l_block(degree: int, size: float, levels: int, ratio: float, at_load: float = 0) -> Result:
    """`at_load` is the share of the levels that the edges get at which the shear ends."""
    body = occ.Box((0, 0, 0), (2, 1, 1)) + occ.Box((0, 0, 0), (1, 2, 1))
    body.faces.Max(occ.Y).name, body.faces.Max(occ.X).name = "top", "end"
    inner = [edge for edge in body.edges if abs(edge.center.x - 1) + abs(edge.center.y - 1) < 1e-9]
    for edge in (*inner, *body.faces.Max(occ.Y).edges):
        edge.hpref = 1
    for edge in body.faces.Max(occ.X).edges:
        edge.hpref = at_load * (abs(edge.center.z - 0.5) < 1e-9)
    mesh = ng.Mesh(occ.OCCGeometry(body).GenerateMesh(maxh=size))
    mesh.RefineHP(levels, factor=ratio)
    solution, energy = solve(L_BLOCK, mesh, degree)
    return Result(solution.space.ndof, lambda: sqrt(1 - energy / L_BLOCK_ENERGY))


def sphere(degree: int, size: float, curvature: float) -> Result:
    bore = occ.Sphere((0, 0, 0), 1)
    bore.faces.name = "bore"
    geometry = occ.OCCGeometry(occ.Sphere((0, 0, 0), 2) - bore)
    mesh = ng.Mesh(geometry.GenerateMesh(maxh=size, curvaturesafety=curvature)).Curve(degree)
    solution = solve(SPHERE, mesh, degree)[0]

    def error() -> float:
        place = ng.CF((ng.x, ng.y, ng.z))
        radius, computed = ng.Norm(place), stress(SPHERE, solution)
        miss = computed - ((1 + 4 / radius**3) * ng.Id(3) - 12 / radius**5 * ng.OuterProduct(place, place)) / 7
        density = (1.3 * ng.InnerProduct(miss, miss) - 0.3 * ng.Trace(miss) ** 2).Compile()
        return sqrt(ng.Integrate(density, mesh, order=2 * degree + 2) / (3.2 * pi))

    return Result(solution.space.ndof, error)


def dam(degree: int, size: float, levels: int, ratio: float) -> Result:
    outline = [(0, 0), (28, 0), (28, 6), (19, 6), (13, 14), (13, 16), (11, 16), (10.5, 6), (0, 6)]
    names = ["base", "sides", "dry", "dry", "dry", "dry", "wet", "wet", "sides"]
    gallery = [(12.5, 7.5), (14.5, 7.5), (14.5, 9), (14, 9.75), (13, 9.75), (12.5, 9)]
    body = _polygon(outline, names) - _polygon(gallery, ["dry"] * len(gallery))
    singular = [*gallery, (19, 6), (13, 14), (10.5, 6)]
    for vertex in body.vertices:
        if any(abs(vertex.p.x - x) + abs(vertex.p.y - y) < 1e-9 for x, y in singular):
            vertex.hpref = 1
    mesh = ng.Mesh(occ.OCCGeometry(body, dim=2).GenerateMesh(maxh=size))
    mesh.RefineHP(levels, factor=ratio)
    solution, energy = solve(DAM, mesh, degree)
    return Result(solution.space.ndof, lambda: sqrt(abs(1 - energy / DAM_ENERGY)))


def _polygon(corners: list[tuple[float, float]], names: list[str]) -> occ.TopoDS_Shape:
    plane = occ.WorkPlane().MoveTo(*corners[0])
    for corner, name in zip(corners[1:] + corners[:1], names, strict=True):
        plane.LineTo(*corner, name=name)
    return plane.Face()
