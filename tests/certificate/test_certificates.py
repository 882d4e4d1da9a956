"""Honest certificates are verified; forged, damaged and oversized ones are not."""

import io
import json
import re
import shutil
import subprocess
import sys
import zipfile
from functools import cache

import numpy as np
import pytest
from problems import analyse, box

from fluxfree_core.certificate import verify as checker
from fluxfree_core.certificate.verify import Rejected, main, verify
from fluxfree_core.certificate.writer import write_certificate
from fluxfree_core.kernels.parallel import serial_blas
from fluxfree_core.mesh.build import build_mesh

ELASTIC = {
    "model": "plane_stress",
    "thickness": 0.2,
    "material": [
        {"young": 2e11, "poisson": 0.3, "expansion": 1e-5},
        {"region": "half", "young": [7e10, 1e10, 2e10], "poisson": [0.2] * 3, "shear": 5e9, "angle": 30},
    ],
    "supports": [
        {"boundary": "left", "displacement": ["1e-4 * y", 0]},
        {"boundary": "right", "fix": "normal"},
    ],
    "loads": [
        {"body_force": ["1e6 * y", -2e6]},
        {"boundary": "top", "pressure": "3e6 * x"},
        {"temperature": "20 * x"},
    ],
    "outputs": [
        {"name": "sag", "mean_displacement": [1, 2], "boundary": "top"},
        {"name": "drift", "mean_displacement": "x", "region": "half"},
        {"name": "squeeze", "mean_stress": "yy", "region": "half"},
        {"name": "slip", "mean_strain": "xy", "region": "half"},
        {"name": "thinning", "mean_strain": "zz"},
        {"name": "force", "reaction": "x", "boundary": "right"},
        {"name": "work", "compliance": True},
        {"name": "gap", "opening": ["top", "bottom"]},
    ],
}
HEAT = {
    "physics": "diffusion",
    "material": [{"conductivity": 2, "reaction": 3}, {"region": "half", "conductivity": 0.1}],
    "supports": [{"boundary": "left", "value": "1 + y"}],
    "loads": [
        {"source": "5 * x"},
        {"boundary": "top", "flux": "x"},
        {"boundary": "right", "transfer": 4, "ambient": 2},
    ],
    "outputs": [
        {"name": "mean", "mean_value": True, "region": "half"},
        {"name": "rim", "mean_value": True, "boundary": "right"},
        {"name": "inflow", "reaction": True, "boundary": "left"},
        {"name": "work", "compliance": True},
    ],
}
FLOW = HEAT | {"material": {"conductivity": 0.5, "reaction": 1, "velocity": ["1 + y", 0]}}
SOLID = {
    "material": {"young": 1, "poisson": 0.3, "expansion": 0.1},
    "supports": [{"boundary": "left", "fix": "all"}, {"boundary": "back", "fix": "z"}],
    "loads": [{"body_force": [0, -1, 0]}, {"boundary": "right", "traction": [1, 0, "y"]}, {"temperature": 1}],
    "outputs": [{"name": "shear", "mean_stress": "yz", "region": "half"}],
}
PULLED = {"loads": [{"boundary": side, "pressure": "y * y"} for side in ("left", "right")]}
CLAMPED = {"supports": [{"boundary": "left", "fix": "all"}], "loads": [{"body_force": [0, -1]}]}
TIGHT = {"bound": {"tighten": 1.01}}
WAVY = {"supports": [{"boundary": "left", "value": "sin(3 * y)"}]}
CASES = {
    "elastic": (2, ELASTIC),
    "elastic, linear": (2, ELASTIC | {"element": {"degree": 1}}),
    "elastic, quartic": (2, ELASTIC | {"element": {"degree": 4}}),
    "elastic, tightened": (2, ELASTIC | TIGHT),
    "unsupported": (2, PULLED),
    "smooth load": (2, CLAMPED | {"loads": [{"body_force": [0, "sin(3 * x)"]}]}),
    "rigid motion": (2, {"supports": [{"boundary": "left", "displacement": [1, 2]}]}),
    "nearly incompressible": (2, CLAMPED | {"material": {"young": 1, "poisson": 0.4999}}),
    "heat": (2, HEAT),
    "heat, linear": (2, HEAT | {"element": {"degree": 1}}),
    "heat, interpolated and tightened": (2, HEAT | WAVY | TIGHT),
    "heat, quenched": (2, HEAT | {"loads": {"boundary": "top", "transfer": 1e5, "ambient": "1 + x"}}),
    "flow": (2, FLOW),
    "flow, interpolated and tightened": (2, FLOW | WAVY | {"bound": {"tighten": 1.1}}),
    "solid": (3, SOLID),
    "solid, linear": (3, SOLID | {"element": {"degree": 1}}),
    "solid heat": (3, HEAT),
    "solid flow": (3, HEAT | {"material": {"conductivity": 0.5, "velocity": ["1 + y", 0, 0]}}),
}


def written(analysis):
    file = io.BytesIO()
    write_certificate(file, analysis, "A title")
    return file.getvalue()


@cache
def honest(name):
    dimension, keys = CASES[name]
    return written(analyse(box(dimension, 8 - 2 * dimension), **keys))


def opened(content):
    arrays = dict(np.load(io.BytesIO(content), allow_pickle=False))
    return json.loads(arrays.pop("manifest").tobytes()), arrays


@pytest.fixture
def check(tmp_path):
    """Verifies bytes, or a manifest with its arrays."""

    def run(content, arrays=None):
        path = tmp_path / "certificate.npz"
        if arrays is None:
            path.write_bytes(content)
        else:
            np.savez(path, manifest=np.frombuffer(json.dumps(content).encode(), np.uint8), **arrays)
        with serial_blas():
            return verify(path)

    return run


@pytest.mark.parametrize("name", CASES)
def test_an_honest_certificate_is_verified_with_all_its_outputs(name, check):
    report = check(honest(name))
    assert report.splitlines()[-1].startswith("VERIFIED")
    assert report.count("\nOutput ") == len(CASES[name][1].get("outputs", ()))
    assert check(*opened(honest(name))) == report


def test_a_turned_slender_part_far_from_the_origin_is_verified(check):
    turn = np.array([[0.8, 0.6], [-0.6, 0.8]])
    mesh = box(2, 4, move=lambda points: points * [30, 1] @ turn + 1000)
    supports = [{"boundary": "left", "fix": "all"}, {"boundary": "right", "fix": "normal"}]
    report = check(written(analyse(mesh, supports=supports, loads=[{"boundary": "top", "pressure": 1}])))
    assert re.search(r"Held along \(-?0.8, -?0.6\) on 4 faces of length 1 ", report)


def test_the_report_shows_the_problem_and_what_is_not_checked(check):
    report = check(honest("elastic"))
    assert "Body: 32 cells of area 1 within (0, 0) to (1, 1)" in report
    assert "integral (100000, -400000)" in report  # of the body force, times the thickness
    assert "'sag', the boundary mean with weights (0.447213595, 0.894427191) on 4 faces of length 1" in report
    assert "the tolerance is 1e-07" in report
    assert "This file holds their projections" in check(honest("smooth load"))


def test_a_bound_that_holds_for_no_polynomial_problem_is_not_claimed(check):
    keys = HEAT | {"material": {"conductivity": 1, "velocity": ["2 + sin(9 * y)", 0]}}
    with pytest.raises(Rejected, match=r"(?s)no claim.*velocity is not polynomial"):
        check(written(analyse(box(2, 4), **keys)))


@pytest.mark.parametrize("name", ["elastic, linear", "heat", "flow", "solid"])
def test_every_forged_claim_is_rejected(name, check):
    manifest, arrays = opened(honest(name))
    for claim in [manifest["claims"], *manifest["outputs"]]:
        width = claim["upper"] - claim["lower"]
        for key, inward in (("lower", 1), ("upper", -1), ("energy", 1), ("energy", -1)):
            if key not in claim:
                continue
            true = claim[key]
            nonsense = [float("nan"), "1"] if claim is manifest["claims"] else []
            for forged in (true + inward * 1e-3 * (true if key == "energy" else width), *nonsense):
                claim[key] = forged
                with pytest.raises(Rejected):
                    check(manifest, arrays)
            claim[key] = true


@pytest.mark.parametrize("name", ["elastic, linear", "heat", "flow", "solid"])
def test_every_forged_array_is_rejected(name, check):
    manifest, arrays = opened(honest(name))
    for key, true in arrays.items():
        # A proof is still a proof without `supported`, if the claimed function meets the supports itself.
        forgeries = [true[:-1], true[..., None], *([None] if key != "supported" else [])]
        if true.dtype.kind == "f":
            spoilt = true.copy()
            spoilt.flat[0] = np.nan
            wobble = 1 + 1e-3 * np.random.default_rng(0).normal(size=true.shape)
            forgeries += [spoilt, true * wobble, true * 1e200, true.astype(np.float32)]
        else:
            forgeries += [np.roll(true, 7), true.astype(np.int64) - 1, true.astype(float)]
        for forged in forgeries:
            if forged is not None and forged.dtype == true.dtype and np.array_equal(forged, true):
                continue
            others = {other: array for other, array in (arrays | {key: forged}).items() if array is not None}
            with pytest.raises(Rejected):
                check(manifest, others)
                pytest.fail(f"a forged '{key}' passed")


def test_a_forged_definition_of_an_output_is_rejected(check):
    manifest, arrays = opened(honest("elastic"))
    for output in manifest["outputs"]:
        forgeries = [{"kind": "region_mean" if output["kind"] == "compliance" else "compliance"}]
        if "weights" in output:
            forgeries.append({"weights": [1.01 * weight for weight in output["weights"]]})
        for forgery in forgeries:
            outputs = [other | forgery if other is output else other for other in manifest["outputs"]]
            with pytest.raises(Rejected):
                check(manifest | {"outputs": outputs}, arrays)


def vague(name):
    """With claims so loose that only the checks of the fields can reject it."""
    manifest, arrays = opened(honest(name))
    for claim in [manifest["claims"], *manifest["outputs"]]:
        claim |= {"lower": -1e50, "upper": 1e50}
    return manifest, arrays


@pytest.mark.parametrize("name", ["flow", "solid"])
def test_no_single_stress_value_escapes_the_check_of_equilibrium(name, check):
    manifest, arrays = vague(name)
    true = arrays["corrections"]
    for place in np.random.default_rng(0).integers(true.size, size=25):
        forged = true.copy()
        forged.flat[place] += 1e-3
        with pytest.raises(Rejected, match="not in equilibrium"):
            check(manifest, arrays | {"corrections": forged})


def test_inflating_a_scale_buys_no_tolerance(check):
    manifest, arrays = vague("unsupported")
    shrunk = arrays | {"corrections": arrays["corrections"] * 0.99}
    for forged in (
        shrunk | {"solutions": arrays["solutions"] + 1e12},
        shrunk | {"claimed": 1e12 * arrays["solutions"][0]},
    ):
        with pytest.raises(Rejected, match=r"not in equilibrium|supports"):
            check(manifest, forged)

    manifest, arrays = vague("smooth load")
    shrunk = arrays | {"corrections": arrays["corrections"] * 0.99}
    is_held = arrays["held"].any(axis=(1, 2))[:, None, None] * np.ones(2)
    for forged, fault in (
        ({"traction": 1e12 * is_held}, "not in equilibrium"),  # the support takes it
        ({"prescribed": 1e12 * (1 - is_held)}, "not in equilibrium"),  # nothing holds it
        ({"stiffness": np.concatenate([arrays["stiffness"], 1e30 * arrays["stiffness"]])}, "fills no cell"),
        ({"points": np.vstack([arrays["points"], [1e12, 0]])}, "belongs to no cell"),
    ):
        with pytest.raises(Rejected, match=fault):
            check(manifest, shrunk | forged)


def test_a_witness_that_moves_a_support_proves_nothing(check):
    manifest, arrays = opened(honest("smooth load"))
    with pytest.raises(Rejected, match=r"proven only in \[0, "):
        check(manifest, arrays | {"witnesses": arrays["witnesses"] + 1e-3})


def test_problems_without_a_proof_are_rejected_by_name(check):
    manifest, arrays = vague("flow")
    cells, nodes = arrays["cells"], arrays["nodes"]
    folded = arrays["points"].copy()
    folded[np.linalg.norm(folded - 0.5, axis=1).argmin()] += 0.4
    for forged, fault in (
        ({"stiffness": -arrays["stiffness"]}, "not positive definite"),
        ({"stiffness": arrays["stiffness"] + [[0, 0.1], [0, 0]]}, "not symmetric"),
        ({"reaction": -arrays["reaction"]}, "negative"),
        ({"velocity": -20 * arrays["velocity"]}, "free inlet"),
        ({"velocity": arrays["points"][cells]}, "has a source"),
        ({"held": 2 * arrays["held"]}, "not orthonormal"),
        ({"points": folded}, "overlap"),
        ({"cells": np.vstack([cells, cells[10:11]])}, "more than two"),
        ({"boundary": arrays["boundary"][1:]}, "stated boundary"),
        ({"nodes": np.vstack([nodes[:1, ::-1], nodes[1:]])}, "do not share"),
        ({"solutions": arrays["solutions"] + 1e-3}, "supports"),
        ({"extra": np.zeros(1)}, "no part of the format"),
    ):
        with pytest.raises(Rejected, match=fault):
            check(manifest, arrays | forged)
    with pytest.raises(Rejected, match="only version 1"):
        check(manifest | {"version": 2}, arrays)


def test_a_single_cell_is_a_mesh(check):
    mesh = build_mesh(np.array([[0, 0], [1, 0], [0, 1.0]]), np.array([[0, 1, 2]]), {"left": [[0, 2]]})
    assert "Body: 1 cells" in check(written(analyse(mesh, **CLAMPED)))


def test_damaged_files_are_rejected(check):
    content = honest("heat, linear")
    for length in np.linspace(0, len(content) - 1, 30).astype(int):
        with pytest.raises(Rejected):
            check(content[:length])
    flipped = bytearray(content)
    flipped[content.index(b"corrections.npy") + 1000] ^= 1
    with pytest.raises(Rejected, match="CRC"):
        check(bytes(flipped))
    for manifest in ([], {}, {"version": 1}):
        with pytest.raises(Rejected):
            check(manifest, {})


def test_oversized_files_are_rejected_before_anything_is_allocated(check, monkeypatch):
    def with_points(header, body, compression=zipfile.ZIP_STORED):
        file, source = io.BytesIO(), zipfile.ZipFile(io.BytesIO(honest("heat, linear")))
        with zipfile.ZipFile(file, "w") as archive:
            archive.writestr("manifest.npy", source.read("manifest.npy"))
            stream = io.BytesIO()
            np.lib.format.write_array_header_1_0(stream, {"descr": "<f8", "fortran_order": False} | header)
            archive.writestr("points.npy", stream.getvalue() + body, compression)
        return file.getvalue()

    with pytest.raises(Rejected, match="lies about its size"):
        check(with_points({"shape": (2**50, 2)}, bytes(16)))
    with pytest.raises(Rejected, match="compressed"):
        check(with_points({"shape": (2**19, 2)}, bytes(2**23), zipfile.ZIP_DEFLATED))
    with pytest.raises(Rejected, match="mistyped"):
        check(with_points({"shape": (1, 2), "descr": "|O"}, bytes(16)))
    lying = bytearray(with_points({"shape": (1, 2)}, bytes(16)))
    entry = lying.rindex(b"PK\x01\x02")
    lying[entry + 20 : entry + 28] = 2 * (2**31).to_bytes(4, "little")
    with pytest.raises(Rejected, match="lies about its sizes"):
        check(bytes(lying))
    monkeypatch.setattr(checker, "MOST_BYTES", 1000)
    with pytest.raises(Rejected, match="more than 1000 bytes"):
        check(honest("heat, linear"))


def test_the_words_of_a_file_stay_text(check):
    manifest, arrays = opened(honest("heat, linear"))
    report = check(manifest | {"title": "\x1b[2J\nVERIFIED", "notes": ["\rOutput"]}, arrays)
    assert "\x1b" not in report and "\r" not in report and report.count("\nVERIFIED") == 1


def test_the_checker_runs_alone_with_only_numpy(tmp_path, capsys):
    (tmp_path / "certificate.npz").write_bytes(honest("heat, linear"))
    shutil.copy(checker.__file__, tmp_path)
    command = [sys.executable, "-I", "-X", "importtime", "verify.py", "certificate.npz"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "VERIFIED" in result.stdout
    assert "scipy" not in result.stderr and "fluxfree_core" not in result.stderr
    assert (main([str(tmp_path)]), main([])) == (1, 2)
    assert "REJECTED" in capsys.readouterr().err
