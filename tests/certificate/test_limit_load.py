"""A certificate of a collapse load is verified, and no forgery of it is."""

import io
import json
from functools import cache

import numpy as np
import pytest
from problems import analyse, box

from fluxfree_core.certificate.verify import Rejected
from fluxfree_core.certificate.writer import write_certificate

KEYS = {
    "physics": "limit_load",
    "thickness": 0.2,
    "material": [{"yield_stress": 3e8}, {"region": "half", "yield_stress": 4e8}],
    "supports": [{"boundary": "left", "fix": "all"}, {"boundary": "right", "fix": "normal"}],
    "loads": [
        {"boundary": "top", "pressure": "1e7 * (1 + x^2)"},
        {"body_force": ["1e6 * y", -2e7]},
        {"boundary": "bottom", "traction": [1e7, "-2e7 * x"], "fixed": True},
        {"body_force": [0, -3e7], "fixed": True},
    ],
}
MODELS = ["plane_stress", "plane_strain"]


@cache
def written(model, degree=2):
    mesh = box(2, 2, move=lambda points: points @ [[0.8, 0.6], [-0.6, 0.8]])
    file = io.BytesIO()
    write_certificate(file, analyse(mesh, model=model, element={"degree": degree}, **KEYS), "A title")
    return file.getvalue()


def honest(*choice):
    arrays = dict(np.load(io.BytesIO(written(*choice)), allow_pickle=False))
    return json.loads(arrays.pop("manifest").tobytes()), arrays


@pytest.mark.parametrize("choice", [("plane_stress",), ("plane_strain",), ("plane_strain", 3)])
def test_an_honest_certificate_is_verified_and_shows_its_problem(choice, check):
    report = check(*honest(*choice))
    assert report.splitlines()[-1].startswith("VERIFIED")
    assert f"thickness 80000000, von Mises, {choice[0]}" in report
    assert "Fixed body from (0, -6000000)" in report


@pytest.mark.parametrize("model", MODELS)
def test_every_forged_claim_is_rejected(model, check):
    manifest, arrays = honest(model)
    claims = manifest["claims"]
    for key, scale in [("lower", 1 + 1e-6), ("upper", 1 - 1e-6), ("factor", 1 + 1e-5), ("factor", -1)]:
        for forged in (claims[key] * scale, float("nan"), "1"):
            with pytest.raises(Rejected):
                check(manifest | {"claims": claims | {key: forged}}, arrays)
    for other in {*MODELS, "solid"} - {model}:
        with pytest.raises(Rejected, match=r"yields|changes the volume|unknown"):
            check(manifest | {"model": other}, arrays)


@pytest.mark.parametrize("model", MODELS)
def test_every_forged_array_is_rejected(model, check):
    manifest, arrays = honest(model)
    for key, true in arrays.items():
        forgeries = [None, true[:-1], true[..., None]]
        if true.dtype.kind == "f":
            wobble = 1 + 1e-3 * np.random.default_rng(0).normal(size=true.shape)
            forgeries += [true * np.nan, true * wobble, true * 1e200, true * 0, -true][: 4 if key == "held" else 5]
        else:
            forgeries += [np.roll(true, 7), true - 1]
        for forged in forgeries:
            with pytest.raises(Rejected):
                check(manifest, {name: own for name, own in (arrays | {key: forged}).items() if own is not None})


def test_a_stress_in_equilibrium_with_a_higher_load_yields(check):
    manifest, arrays = honest("plane_stress")
    manifest["claims"]["factor"] *= 1.0001
    for key in ("stress", "fixed_body", "fixed_traction"):
        arrays[key] = arrays[key] * 1.0001
    with pytest.raises(Rejected, match="yields"):
        check(manifest, arrays)


def test_a_stress_that_yields_only_between_its_nodes_is_rejected(check):
    manifest, arrays = honest("plane_stress")
    arrays["stress"][0] = arrays["strength"][0] * np.outer([1, 1, 1, 0, 0, 0], [0.99, 0, 0])
    with pytest.raises(Rejected, match="yields"):
        check(manifest, arrays)


def test_a_mechanism_that_slips_on_its_support_is_rejected(check):
    manifest, arrays = honest("plane_strain")
    arrays["velocity"] = arrays["velocity"] + np.abs(arrays["velocity"]).max() * np.array([6e-7, -8e-7])
    with pytest.raises(Rejected, match="supports"):
        check(manifest, arrays)
