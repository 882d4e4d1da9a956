"""Sizes and resultants, against statics by hand."""

from pathlib import Path

import numpy as np
import pytest

import adapt
import config
import mesher
from fluxfree_core.physics.registry import make_physics
from fluxfree_core.physics.resultants import load_resultant
from fluxfree_core.report.problem_tables import ProblemTables

BEAM = """
model: plane_stress
thickness: 2
geometry: {outline: [[0, 0, foot], [1, 0], [9, 0, roller], [10, 0, end], [10, 1, top], [0, 1, wall]], size: 1}
material: [{young: 1000, poisson: 0.3, density: 3}]
supports: [{boundary: wall, fix: x}, {boundary: foot, fix: y}, {boundary: roller, fix: normal}]
loads:
  - {boundary: top, pressure: 0.3 * x}
  - {boundary: end, force: [7, 0]}
  - {gravity: [0, -2]}
outputs:
  - {name: left, reaction: y, boundary: foot}
  - {name: right, reaction: y, boundary: roller}
  - {name: bending, mean_stress: xx, centre: [5, 0.5], radius: 0.25}
"""


def posed(text):
    case = config.parse_case(text)
    with adapt._meshing(case) as part:
        return case, part.first_mesh()


def test_the_loads_the_reactions_and_the_mass_of_a_beam():
    case, mesh = posed(BEAM)
    tables = ProblemTables(case.problem, mesh)
    assert tables.loads()[0].rows == [
        ["pressure 0 to 3", "top", "length 10, area 20", "(0, -30)", "-200"],
        ["force (7, 0)", "end", "length 1, area 2", "(7, 0)", "-3.5"],
        ["gravity (0, -2)", "whole part", "area 10, volume 20", "(0, -120)", "-600"],
        ["total", "", "", "(7, -150)", "-803.5"],
    ]
    assert tables.materials().rows == [["whole part", "20", "60"]]
    assert tables.outputs().rows[2][:3] == ["bending", "mean stress xx", "patch round (5, 0.5)"]

    analysis = make_physics(case.problem, case.settings).analyse(mesh, {})
    wall, foot, roller = reactions = analysis.fields().reactions
    assert tables.supports(reactions).rows[-1] == ["total", "", "", "(-7, 150)", "803.5"]
    # The wall and the foot share a node, and each gets the direction that it holds.
    assert wall.force == pytest.approx([-7, 0], abs=1e-4)
    assert foot.force == pytest.approx([0, analysis.outputs["left"].value], abs=1e-4)
    assert roller.force == pytest.approx([0, analysis.outputs["right"].value], abs=1e-4)


def test_the_moment_of_a_load_on_a_solid():
    case, mesh = posed("""
        model: solid
        geometry: {outline: [[0, 0], [4, 0], [4, 2], [0, 2]], extrude: 1, size: 2}
        material: {young: 1, poisson: 0.3}
        loads: {where: x == 4, traction: [y, 1, 0]}
    """)
    resultant = load_resultant(case.problem, case.problem.loads[0], mesh)
    assert resultant.force == pytest.approx([2, 2, 0])
    assert resultant.moment == pytest.approx([-1, 1, 8 - 8 / 3])


def test_check_lists_the_faces_of_a_bare_step_file(tmp_path, capsys):
    assert adapt.main(["check", str(adapt.CASES / "geometry/bracket.step"), "--out", str(tmp_path)]) == 0
    bore = next(" ".join(line.split()) for line in capsys.readouterr().out.splitlines() if line.startswith("9 "))
    assert bore.endswith("cylinder, diameter 16")
    assert f"area {np.pi * 16 * 10:.5g} " in bore
    assert "9 (cylinder, diameter 16)" in (tmp_path / "parts.html").read_text(encoding="utf-8")


def test_each_kind_of_face_is_named_with_its_true_scaled_size(tmp_path):
    (script := tmp_path / "shapes.geo").write_text("""
        SetFactory("OpenCASCADE");
        Torus(1) = {0, 0, 0, 5, 1.5};
        Sphere(2) = {20, 0, 0, 2};
        Cone(3) = {40, 0, 0, 4, 0, 0, 3, 0};
    """)
    with mesher.make_mesher(config.load_geometry(Path(script), ["geometry.scale=2"]), 10**6) as part:
        shapes = dict(part.describe_boundaries().values())
    areas = {"torus, radius 3": 120 * np.pi, "sphere, diameter 8": 64, "cone": 60, "plane, normal to x": 36}
    assert shapes == pytest.approx({name: np.pi * area for name, area in areas.items()})


def test_sizes_and_resultants_follow_curved_cells():
    """A half disc of radius 3 under its weight and a shear on its arc, on a mesh whose chords would miss 1%."""
    case, mesh = posed("""
        model: plane_strain
        geometry: {outline: [[-3, 0, base], {point: [3, 0], through: [0, 3], name: arc}], size: 3}
        material: {young: 1, poisson: 0.3, density: 1}
        loads: [{gravity: [1, 0]}, {boundary: arc, traction: [1, 0]}]
    """)
    weight, shear = (load_resultant(case.problem, load, mesh) for load in case.problem.loads)
    assert [*weight.force, *weight.moment] == pytest.approx([4.5 * np.pi, 0, -18], rel=5e-4)
    assert [*shear.force, *shear.moment] == pytest.approx([3 * np.pi, 0, -18], rel=5e-4)
    assert float(ProblemTables(case.problem, mesh).materials().rows[0][2]) == pytest.approx(4.5 * np.pi, rel=5e-4)
