"""Certificates with springs and joints, and of moments and rotations."""

import numpy as np
import pytest
from certificates import HEAT, bent_box, opened, written
from problems import analyse, box, case

from fluxfree_core.certificate.same_case import verify_against
from fluxfree_core.certificate.verify import Rejected
from fluxfree_core.mesh.simplices import Mesh

TURNS = [
    {"name": "turn", "mean_rotation": "z", "boundary": "top"},
    {"name": "tilt", "mean_rotation": "z"},
    {"name": "moment", "reaction_moment": "z", "boundary": "left"},
    {"name": "bedding", "reaction": "y", "boundary": "right"},
    {"name": "couple", "reaction_moment": "z", "boundary": "right"},
]
SPRUNG = {
    "supports": [
        {"boundary": "left", "fix": "x", "spring": 2},
        {"boundary": "right", "spring": {"normal": 3, "tangential": 0.5}},
    ],
    "loads": {"boundary": "top", "pressure": "1 + x"},
    "outputs": TURNS,
}
JOINED = HEAT | {"joints": {"between": ["half", "rest"], "conductance": 3}}


def with_rest(mesh):
    rest = np.setdiff1d(np.arange(len(mesh.cells)), mesh.regions["half"])
    return Mesh(mesh.points, mesh.cells, mesh.boundaries, mesh.regions | {"rest": rest}, curves=mesh.curves)


def report_on(tmp_path, mesh, keys, stated=None):
    (path := tmp_path / "certificate.npz").write_bytes(written(analyse(mesh, **keys)))
    made = case(mesh.dimension, **(stated or keys))
    return verify_against(path, "case", made.problem, made.settings, mesh)


def assert_verified(report, keys):
    assert report.splitlines()[-1].startswith("VERIFIED") and "wider than the run's" not in report
    assert report.count("\nOutput ") == len(keys["outputs"])


@pytest.mark.parametrize("mesh", [box(2, 4), bent_box(2, 4, 2), bent_box(3, 2, 2)], ids=["flat", "bent", "solid"])
def test_springs_moments_and_rotations_are_verified(mesh, tmp_path):
    assert_verified(report_on(tmp_path, mesh, SPRUNG), SPRUNG)


def test_springs_cannot_be_changed(check, tmp_path):
    manifest, arrays = opened(written(analyse(bent_box(2, 4, 2), **SPRUNG)))
    for key in ("films", "springs", "spring_normals"):
        with pytest.raises(Rejected, match="not in equilibrium"):
            check(manifest, arrays | {key: arrays[key] * 1.01})
    for key in ("films", "springs"):
        with pytest.raises(Rejected, match="negative"):
            check(manifest, arrays | {key: -arrays[key]})
    stiffer = SPRUNG | {"supports": [SPRUNG["supports"][0] | {"spring": 2.001}, SPRUNG["supports"][1]]}
    with pytest.raises(ValueError, match="spring differs"):
        report_on(tmp_path, box(2, 4), SPRUNG, stated=stiffer)


@pytest.mark.parametrize("mesh", [box(2, 4), bent_box(3, 2, 2)], ids=["plane", "solid"])
def test_a_joint_is_verified(mesh, tmp_path):
    report = report_on(tmp_path, with_rest(mesh), JOINED)
    assert_verified(report, JOINED)
    assert "Conductance of joints from (3) to (3)" in report


def test_a_joint_cannot_be_changed_or_left_out(check, tmp_path):
    mesh = with_rest(box(2, 4))
    manifest, arrays = opened(written(analyse(mesh, **JOINED)))
    crossed = np.column_stack([arrays["joints"][:, 0], np.roll(arrays["joints"][:, 1], 1)])
    for joints, fault in (arrays["joints"][1:], "not in equilibrium|energy"), (crossed, "lie apart"):
        with pytest.raises(Rejected, match=fault):
            check(manifest, arrays | {"joints": joints})
    with pytest.raises(ValueError, match="joints lie elsewhere"):
        report_on(tmp_path, mesh, JOINED, stated=HEAT)
