"""Certificates of bodies of revolution, on and off the axis."""

from functools import cache

import numpy as np
import pytest
from certificates import HEAT, bent_box, opened, written
from problems import analyse, box, case

from fluxfree_core.certificate.checker.axis import polar_quadrature, stress_function
from fluxfree_core.certificate.same_case import verify_against
from fluxfree_core.certificate.verify import Rejected, verify

ELASTIC = {
    "model": "axisymmetric",
    "material": [{"young": 1, "poisson": 0.3, "expansion": 0.1}, {"region": "half", "young": 3, "poisson": 0.2}],
    "supports": {"boundary": "bottom", "fix": "all"},
    "loads": [{"boundary": "right", "pressure": "1 + y"}, {"body_force": ["x", -1]}, {"temperature": "x * y"}],
    "outputs": [
        {"name": "hoop", "mean_stress": "zz", "region": "half"},
        {"name": "slip", "mean_strain": "xy"},
        {"name": "sag", "mean_displacement": "y", "boundary": "top"},
        {"name": "grip", "reaction": "y", "boundary": "bottom"},
    ],
}
WARMED = HEAT | {
    "model": "axisymmetric",
    "supports": {"boundary": "bottom", "value": "1 + x^2"},
    "outputs": HEAT["outputs"][:2],
}
BODIES = {
    "tube": (lambda: box(2, 2, move=lambda points: points + np.array([1, 0])), ELASTIC),
    "bulging rod": (lambda: bent_box(2, 2, 2), ELASTIC),
    "warm rod": (lambda: bent_box(2, 2, 2), WARMED),
}


@cache
def honest(name):
    mesh, keys = BODIES[name]
    return written(analyse(mesh(), **keys))


@pytest.mark.parametrize("name", BODIES)
def test_it_is_verified_as_it_claims_and_is_about_its_case(name, tmp_path):
    (path := tmp_path / "certificate.npz").write_bytes(honest(name))
    mesh, keys = BODIES[name]
    made = case(**keys)
    report = verify_against(path, "case", made.problem, made.settings, mesh())
    assert report.splitlines()[-1].startswith("VERIFIED") and "wider than the run's" not in report
    assert "revolved about the y axis" in report and report.count("\nOutput ") == len(keys["outputs"])
    assert name != "tube" or f"cells of volume {3 * np.pi:.9g}" in report


def test_forgeries_are_rejected(check):
    manifest, arrays = opened(honest("bulging rod"))
    smaller = manifest["claims"] | {"upper": 0.97 * manifest["claims"]["upper"]}
    on_axis = ~arrays["points"][arrays["boundary"], 0].any(axis=1)[:, None, None]
    for stated, forged, fault in (
        ({"claims": smaller}, {}, "proven only"),
        ({"revolved": False}, {}, "wrong shape"),
        ({}, {"hoop_forces": 0.99 * arrays["hoop_forces"]}, "not in equilibrium"),
        ({}, {"points": arrays["points"] - [0.01, 0]}, "negative radius"),
        ({}, {"held": np.where(on_axis, np.eye(2), arrays["held"])}, "its radius alone"),
        ({}, {"traction": arrays["traction"] + on_axis * [0.01, 0]}, "not in equilibrium"),
    ):
        with pytest.raises(Rejected, match=fault):
            check(manifest | stated, arrays | forged)


@pytest.mark.parametrize("far", range(3))
def test_the_stress_function_at_the_axis_does_no_work(far):
    """On the reference triangle, against the strain of a quadratic displacement."""
    points, weights = polar_quadrature(30)
    curvatures = stress_function(far, 2, np.array([[1.0, -0.4, 0.3]]), points)[1][0]
    assert np.abs(curvatures).max() > 1
    assert np.abs((curvatures * weights) @ points).max() < 1e-9


@pytest.mark.parametrize(("bore", "kind"), [(0.02, "guaranteed"), (0.002, "estimate")])
def test_beside_a_narrow_bore_only_what_the_checker_can_prove_is_guaranteed(bore, kind, tmp_path):
    keys = {"supports": {"boundary": "bottom", "fix": "y"}, "loads": {"boundary": "right", "pressure": 1}}
    analysis = analyse(box(2, 2, move=lambda points: points + np.array([bore, 0])), model="axisymmetric", **keys)
    assert analysis.kind == kind
    if kind == "guaranteed":
        (path := tmp_path / "certificate.npz").write_bytes(written(analysis))
        assert verify(path).splitlines()[-1].startswith("VERIFIED")
