"""Certificates with springs and joints, and of moments and rotations."""

import numpy as np
import pytest
from certificates import HEAT, bent_box, opened, written
from problems import analyse, box, case

from fluxfree_core.certificate.same_case import verify_against
from fluxfree_core.certificate.verify import Rejected
from fluxfree_core.mesh.simplices import Mesh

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
