"""The energy release rate and the stress intensity factors in a certificate."""

from functools import cache

import numpy as np
import pytest
from certificates import opened, written
from cracks import at_tip, strip
from problems import analyse, box

from fluxfree_core.certificate.verify import Rejected
from fluxfree_core.mesh.build import build_mesh

TIPS = [at_tip(name) for name in ("G", "K1", "K2")]
MATERIAL = {"young": 7, "poisson": 0.3, "expansion": 0.5}
LOADS = [
    {"boundary": "top", "traction": [0.3, 1]},
    {"boundary": "lips", "pressure": "2 + x"},
    {"body_force": ["y", "1 + x"]},
    {"temperature": "x * y + x"},
]
WHOLE = {"supports": {"boundary": "bottom", "fix": "all"}, "loads": LOADS, "outputs": TIPS, "material": MATERIAL}


def half_model():
    mesh = box(2, 8, move=lambda points: points * 2 - [1, 0])
    bottom = mesh.boundaries["bottom"]
    behind = mesh.points[bottom, 0].mean(axis=1) < 0
    return build_mesh(mesh.points, mesh.cells, mesh.boundaries | {"lips": bottom[behind], "ahead": bottom[~behind]})


@cache
def honest(name):
    if name == "half":
        supports = [{"boundary": side, "fix": "normal"} for side in ("ahead", "right")]
        return written(analyse(half_model(), **WHOLE | {"supports": supports, "outputs": TIPS[:2]}))
    return written(analyse(strip(divisions=4, angle=2.2), **WHOLE, model="plane_stress", thickness=0.3))


@pytest.mark.parametrize("name", ["whole", "half"])
def test_the_intervals_are_verified_and_narrower_ones_are_not(name, check):
    manifest, arrays = opened(honest(name))
    report = check(manifest, arrays)
    assert "'G', the energy release rate at the tip (0, 0)" in report and "'K1', the stress intensity" in report
    assert "left out" not in report and "wider than" not in report and ("mirror image" in report) == (name == "half")
    for claim in manifest["outputs"]:
        true = claim["upper"]
        claim["upper"] -= 0.2 * (true - claim["lower"])
        with pytest.raises(Rejected, match="proven only"):
            check(manifest, arrays)
        claim["upper"] = true


def test_a_ring_that_the_integrals_do_not_hold_for_is_rejected(check):
    manifest, arrays = opened(honest("whole"))
    for claim in [manifest["claims"], *manifest["outputs"]]:
        claim |= {"lower": -1e50, "upper": 1e50}
    weights, (release, factor, _) = arrays["ring_weights"], manifest["outputs"]
    nearest = np.linalg.norm(arrays["points"][arrays["cells"]].mean(axis=1), axis=1).argmin()
    two_materials = {
        "stiffness": np.concatenate([arrays["stiffness"], 2 * arrays["stiffness"]]),
        "materials": (np.arange(len(arrays["cells"])) == nearest).astype(np.int32),
    }
    on_lips = np.linalg.norm(arrays["points"][arrays["boundary"]], axis=2).max(axis=1) < 0.3
    for forged, fault in (
        ({"ring_weights": weights / 2}, "is not 1"),
        ({"ring_weights": np.maximum(weights, 0.01)}, "not a straight crack"),
        (two_materials, "another material"),
        ({"held": arrays["held"] + on_lips[:, None, None] * np.eye(2)}, "lips are held"),
        ({"traction": arrays["traction"] + on_lips[:, None, None]}, "lips jumps"),
        ({"prestress": arrays["prestress"] + two_materials["materials"][:, None, None]}, "thermal stress jumps"),
        ({"solutions": arrays["solutions"] * 1.001}, "not in balance"),
    ):
        with pytest.raises(Rejected, match=fault):
            check(manifest, arrays | forged)
    for outputs in ([release | {"ahead": [1, 0]}, factor], [release, factor | {"mode": 2}]):
        with pytest.raises(Rejected, match=r"not a straight crack|not in equilibrium"):
            check(manifest | {"outputs": [*outputs, manifest["outputs"][2]]}, arrays)


def test_an_output_that_rests_on_a_projected_load_is_named_as_left_out(check):
    keys = WHOLE | {"loads": {"body_force": [0, "sin(3 * x)"]}, "outputs": TIPS[1:2]}
    assert "'K1' cannot be checked here" in check(written(analyse(strip(divisions=4), **keys)))
