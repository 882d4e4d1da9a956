"""Certificates of Stokes flow and of incompressible solids."""

from functools import cache

import numpy as np
import pytest
from certificates import bent_box, opened, written
from problems import analyse, box, case

from fluxfree_core.certificate.same_case import verify_against
from fluxfree_core.certificate.verify import Rejected

FLUID = {"physics": "stokes", "material": [{"viscosity": 2}, {"region": "half", "viscosity": 0.5}]}
MEANS = [
    {"name": "drift", "mean_velocity": "y", "region": "half"},
    {"name": "pressure", "mean_pressure": True, "region": "half"},
]
CHANNEL = FLUID | {
    "thickness": 0.3,
    "supports": [{"boundary": ["top", "bottom"], "fix": "all"}],
    "loads": [{"boundary": "left", "pressure": "3 + y"}, {"body_force": ["y", "-x"]}],
    "outputs": [
        *MEANS,
        {"name": "rate", "flow_rate": True, "boundary": "right"},
        {"name": "drag", "reaction": "-x", "boundary": "top"},
    ],
}
CAVITY = FLUID | {
    "supports": [
        {"boundary": ["top", "bottom", "right"], "fix": "all"},
        {"boundary": "left", "velocity": [0, "y^2 * (1 - y)"]},
    ],
    "outputs": MEANS,
}
RUBBER = {
    "material": {"young": 3, "poisson": 0.5},
    "supports": {"boundary": "left", "fix": "all"},
    "loads": {"body_force": [0, -1]},
    "outputs": [{"name": name, "mean_stress": name, "region": "half"} for name in ("yy", "zz")],
}
DUCT = FLUID | {"supports": CHANNEL["supports"], "loads": CHANNEL["loads"][:1], "outputs": CHANNEL["outputs"][1:3]}
FLOWS = {
    "channel": (lambda: box(2, 4), CHANNEL),
    "bent channel": (lambda: bent_box(2, 4, 2), CHANNEL),
    "bent cavity": (lambda: bent_box(2, 4, 2), CAVITY),
    "rubber": (lambda: box(2, 4), RUBBER),
    "bent duct": (lambda: bent_box(3, 2, 2), DUCT),
}


@cache
def honest(name):
    mesh, keys = FLOWS[name]
    return written(analyse(mesh(), **keys))


@pytest.mark.parametrize("name", FLOWS)
def test_a_flow_is_verified_as_it_claims_and_is_about_its_case(name, tmp_path):
    mesh, keys = FLOWS[name][0](), FLOWS[name][1]
    (path := tmp_path / "certificate.npz").write_bytes(honest(name))
    made = case(mesh.dimension, **keys)
    report = verify_against(path, "case", made.problem, made.settings, mesh)
    assert report.splitlines()[-1].startswith("VERIFIED") and "wider than the run's" not in report
    assert report.count("\nOutput ") == len(keys["outputs"])


def test_every_forged_claim_and_field_is_rejected(check):
    manifest, arrays = opened(honest("channel"))
    for claim in [manifest["claims"], *manifest["outputs"]]:
        true = claim["upper"]
        claim["upper"] -= 0.3 * (true - claim["lower"])
        with pytest.raises(Rejected, match="proven only"):
            check(manifest, arrays)
        claim["upper"] = true
    for key in ("solutions", "corrected", "pressures", "sources", "corrections"):
        for factor in (0.99, 1 + 1e-3 * np.random.default_rng(0).normal(size=arrays[key].shape)):
            with pytest.raises(Rejected):
                check(manifest, arrays | {key: arrays[key] * factor})
                pytest.fail(f"a forged '{key}' passed")


def test_a_velocity_whose_divergence_is_not_mended_proves_nothing(check):
    manifest, arrays = opened(honest("channel"))
    with pytest.raises(Rejected, match="inflow is not its outflow"):
        check(manifest, arrays | {"corrected": arrays["solutions"], "corrected_nodes": arrays["nodes"]})
