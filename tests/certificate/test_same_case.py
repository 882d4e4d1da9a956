"""`verify --case` accepts the case of the run, and no other."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from certificates import CASES, bent_box, honest, written
from problems import analyse, box, case

import adapt
from fluxfree_core.certificate.same_case import verify_against
from fluxfree_core.certificate.same_shape import named_like
from fluxfree_core.mesh.bisection import refine_cells

TESTS = Path(__file__).parents[1]
PLATE = """
model: plane_stress
parameters: {radius: 1, end: 4, band: 7}
geometry:
  outline: [[0, 0, base], [end, 0], [8, 0], [8, 4, top], [0, 4]]
  holes: [{circle: [3, 2, radius], name: bore}]
  regions: {tip: [[band, 0], [8, 0], [8, 4], [band, 4]]}
  cracks: [{points: [[5, 2], [6, 2]], lips: [upper, lower]}]
material: [{young: 10, poisson: 0.3}, {region: tip, young: 20, poisson: 0.3}]
supports: {boundary: base, fix: all}
loads: [{boundary: bore, pressure: 1}, {boundary: upper, pressure: 2}]
outputs: {name: lift, mean_displacement: y, boundary: top}
adapt: {max_passes: 2}
"""


def against(tmp_path, content, dimension, keys):
    """The part is known by another mesh than the certificate's."""
    (path := tmp_path / "certificate.npz").write_bytes(content)
    made = case(dimension, **keys)
    return verify_against(path, "case.yaml", made.problem, made.settings, box(dimension, 2, seed=1))


@pytest.mark.parametrize("name", ["elastic, linear", "heat, interpolated and tightened", "flow", "solid"])
def test_the_case_of_the_run_is_accepted(name, tmp_path):
    assert "has this shape, to within" in against(tmp_path, honest(name), *CASES[name])


def changed(key, number, **entries):
    items = CASES["elastic"][1][key]
    return {key: [*items[:number], items[number] | entries, *items[number + 1 :]]}


@pytest.mark.parametrize(
    "change, fault",
    [
        ({"thickness": 0.21}, "thickness"),
        (changed("material", 1, angle=30.001), "material differs"),
        (changed("material", 0, expansion=1.001e-5), "thermal stress differs"),
        (changed("supports", 0, displacement=["1e-4 * y + 1e-12", 0]), "prescribed value differs"),
        (changed("supports", 1, fix="all"), "support differs"),
        (changed("loads", 0, body_force=["1e6 * (1 - y)", -2e6]), "body load differs"),
        (changed("loads", 1, pressure="3e6 * (1 - x)"), r"surface load differs near \(0.\d+, 1\)"),
        (changed("outputs", 0, mean_displacement=[2, 1]), "'sag' differs in its weights"),
        (changed("outputs", 0, boundary="bottom"), "'sag' lies elsewhere"),
        (changed("outputs", 0, name="other"), "does not have the output 'sag'"),
    ],
)
def test_any_other_case_is_refused_with_what_differs(change, fault, tmp_path):
    with pytest.raises(ValueError, match=f"not about the case 'case.yaml': .*{fault}"):
        against(tmp_path, honest("elastic"), 2, CASES["elastic"][1] | change)


def test_an_output_that_the_certificate_lacks_is_named(tmp_path):
    keys = CASES["solid"][1]
    more = keys | {"outputs": [*keys["outputs"], {"name": "work", "compliance": True}]}
    assert "output 'work' is not in the certificate" in against(tmp_path, honest("solid"), 3, more)


def test_a_file_cannot_call_an_estimate_guaranteed(tmp_path):
    keys = CASES["heat"][1] | {"supports": {"where": "x < 0.3", "value": 0}, "outputs": []}
    analysis = analyse(box(2, 4), **keys)
    object.__setattr__(analysis, "kind", "guaranteed")
    assert "VERIFIED" not in against(tmp_path, written(analysis), 2, keys)


def test_the_shape_is_compared_with_its_curves_regions_and_cracks(tmp_path, capsys):
    (file := tmp_path / "plate.yaml").write_text(PLATE)
    adapt.run(adapt.load_case(file), tmp_path / "run")
    command = ["verify", str(tmp_path / "run/certificate.npz"), "--case", str(file)]
    assert adapt.main([*command, "--set", "geometry.size=0.7"]) == 0
    assert capsys.readouterr().out.endswith("It is the problem of the case.\n")
    for change, fault in (
        ("parameters.radius=1.001", "the boundary differs by 0.001"),
        ("parameters.end=4.001", "the boundary 'base' differs by 0.001"),
        ("parameters.band=7.001", "the region 'tip' differs by 0.001"),
        ("loads.1.boundary=lower", "surface load differs"),
    ):
        assert adapt.main([*command, "--set", change]) == 1
        assert fault in capsys.readouterr().err


def test_vertices_that_a_bisection_put_on_curved_faces_lie_on_the_part():
    part = bent_box(2, 2, 5)
    mesh = refine_cells(coarse := bent_box(2, 2, 2), np.ones(len(coarse.cells), bool))[0]
    assert 0 < named_like(replace(part, true_shape=part.curves), mesh, 1e-9, is_subdivided=True)[1] < 0.01


@pytest.mark.parametrize("name", ["curved", "solid", "collapse"])
def test_a_released_certificate_is_tied_to_its_case(name):
    folder = TESTS / "released/0.1.0" / name
    report = adapt.verify(folder / "run/certificate.npz", adapt.load_case(folder / "case.yaml"))
    assert report.endswith("It is the problem of the case.")
