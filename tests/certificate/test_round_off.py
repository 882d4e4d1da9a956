"""Offsets and contrasts in the data neither fail an honest certificate nor hide a false one."""

import numpy as np
import pytest
from certificates import CLAMPED, honest, opened, written
from problems import analyse, box

from fluxfree_core.certificate.verify import Rejected

HEATED = {"physics": "diffusion", "loads": {"source": "10 * x"}, "outputs": {"name": "mean", "mean_value": True}}
SAG = {"outputs": {"name": "sag", "mean_displacement": "y", "boundary": "right"}}
BENT = CLAMPED | SAG


def layers(ratio, poisson=0.3):
    return {"material": [{"young": 1, "poisson": 0.3}, {"region": "half", "young": ratio, "poisson": poisson}]}


HARD = {
    **{f"offset {n}": HEATED | {"supports": {"boundary": "left", "value": 10.0**n}} for n in (4, 8, 11)},
    "steep": HEATED | {"supports": {"boundary": ["left", "right"], "value": "1e7 * x"}},
    "ambient": HEATED | {"loads": [{"source": "10 * x"}, {"boundary": "top", "transfer": 3, "ambient": 1e9}]},
    "weak transfer": HEATED | {"loads": [{"source": "10 * x"}, {"boundary": "top", "transfer": 1e-5, "ambient": 0}]},
    "shifted": BENT | {"supports": {"boundary": "left", "displacement": [1e9, -1e9]}},
    "turned": BENT | {"supports": {"boundary": "left", "displacement": ["-1e7 * y", 0]}},
    "load on the support": BENT | {"loads": [{"body_force": [0, -1]}, {"boundary": "left", "traction": [1e9, 0]}]},
    "free expansion": SAG
    | {
        "material": {"young": 1, "poisson": 0.3, "expansion": 1},
        "supports": [{"boundary": side, "fix": "normal"} for side in ("left", "bottom")],
        "loads": [{"body_force": ["y", "-x"]}, {"temperature": 1e7}],
    },
    "soft pad": BENT | layers(1e-5, 0.499),
    "stiff root": BENT | layers(1e6),
}


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("name", HARD)
def test_the_honest_claims_hold_and_smaller_ones_do_not(name, version, check):
    manifest, arrays = opened(written(analyse(box(2, 4), **HARD[name])))
    manifest["version"] = version
    assert "VERIFIED" in check(manifest, arrays)
    claims, (output,) = manifest["claims"], manifest["outputs"]
    for factor in (0.0, 0.5, 0.9):
        forged = arrays | {"corrections": arrays["corrections"] * factor}
        smaller = claims | {"lower": 0, "upper": claims["upper"] * factor}
        with pytest.raises(Rejected):
            check(manifest | {"claims": smaller, "outputs": [output | {"lower": -1e30, "upper": 1e30}]}, forged)
    with pytest.raises(Rejected):
        check(manifest | {"outputs": [output | {"lower": output["upper"]}]}, arrays)


def test_a_tiny_force_on_a_weakly_held_body_is_seen(check):
    """The temperature is off by one everywhere, which leaves only the film's 1e-12 unbalanced."""
    loads = [{"source": "x - 0.5"}, {"boundary": "top", "transfer": 1e-12, "ambient": 0}]
    manifest, arrays = opened(written(analyse(box(2, 4), **HEATED | {"loads": loads[:1], "outputs": []})))
    on_top = (arrays["points"][arrays["boundary"], 1] == 1).all(axis=1)
    arrays["transfer"] = 1e-12 * on_top
    check(manifest, arrays)
    arrays["solutions"] = arrays["solutions"] + 1e4  # the error is now 1e4 sqrt(1e-12), twenty times the bound
    manifest["claims"]["energy"] += 1e-4
    with pytest.raises(Rejected, match="proven only"):
        check(manifest, arrays)


def test_loads_that_do_not_balance_on_a_free_part_have_no_solution(check):
    manifest, arrays = opened(honest("unsupported"))
    manifest["claims"] |= {"lower": 0, "upper": 1e9}
    with pytest.raises(Rejected, match="free part"):
        check(manifest, arrays | {"body": np.full((len(arrays["cells"]), 1, 2), 1e-6)})


@pytest.mark.parametrize("version", [1, 2])
def test_inflating_a_scale_buys_no_tolerance(version, check):
    def shrunk(name):
        manifest, arrays = opened(honest(name))
        claims = manifest["claims"] | {"lower": 0, "upper": 0.9 * manifest["claims"]["upper"]}
        return manifest | {"claims": claims, "version": version}, arrays | {"corrections": arrays["corrections"] * 0.8}

    manifest, arrays = shrunk("unsupported")
    for shift in (1e6, 1e12, 1e18):
        with pytest.raises(Rejected):
            check(manifest, arrays | {"solutions": arrays["solutions"] + shift})

    manifest, arrays = shrunk("smooth load")
    is_held = arrays["held"].any(axis=(1, 2))[:, None, None] * np.ones(2)
    for forged, fault in (
        ({"traction": 1e12 * is_held}, "not in equilibrium|proven only"),  # the support takes it
        ({"prescribed": 1e12 * (1 - is_held)}, "not in equilibrium"),  # nothing holds it
        ({"stiffness": np.concatenate([arrays["stiffness"], 1e30 * arrays["stiffness"]])}, "fills no cell"),
        ({"points": np.vstack([arrays["points"], [1e12, 0]])}, "belongs to no cell"),
    ):
        with pytest.raises(Rejected, match=fault):
            check(manifest, arrays | forged)


@pytest.mark.parametrize("version", [1, 2])
def test_an_exact_solution_is_verified(version, check):
    supports = [{"boundary": side, "fix": "normal"} for side in ("left", "bottom")]
    analysis = analyse(box(2, 4), supports=supports, loads={"boundary": "top", "pressure": 1}, **SAG)
    manifest, arrays = opened(written(analysis))
    if version == 1:  # its claims were those of the run
        manifest["claims"] |= {"lower": analysis.lower, "upper": analysis.upper}
        manifest["outputs"][0] |= {"lower": analysis.outputs["sag"].lower, "upper": analysis.outputs["sag"].upper}
    assert "VERIFIED" in check(manifest | {"version": version}, arrays)
    assert manifest["claims"]["upper"] < 1e-10
