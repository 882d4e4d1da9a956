"""Honest certificates are verified; forged, damaged and oversized ones are not."""

import io
import re
import shutil
import subprocess
import sys
import zipfile

import numpy as np
import pytest
from certificates import CASES, CLAMPED, HEAT, honest, opened, written
from problems import analyse, box

from fluxfree_core.certificate import verify as checker
from fluxfree_core.certificate.bundle import BUNDLE, bundled
from fluxfree_core.certificate.verify import Rejected, main
from fluxfree_core.mesh.build import build_mesh


@pytest.mark.parametrize("name", CASES)
def test_an_honest_certificate_is_verified_with_all_its_outputs(name, check):
    report = check(honest(name))
    assert report.splitlines()[-1].startswith("VERIFIED")
    assert ("wider than the run's" in report) == (name == "rigid motion")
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
    assert "Round-off in supports and equilibrium changes the error by at most" in report
    assert "This file holds their projections" in check(honest("smooth load"))


def test_the_report_tells_apart_loadings_with_one_range_and_one_resultant(check):
    def problem(pressure):
        report = check(written(analyse(box(2, 2), **CLAMPED | {"loads": {"boundary": "top", "pressure": pressure}})))
        return [line for line in report.splitlines() if line.startswith(("Traction", "Digest"))]

    rising, falling = problem("x"), problem("1 - x")
    assert "integral (0, -0.5), times x (0, -0.333333333), times y (0, -0.5)" in rising[0]
    assert "integral (0, -0.5), times x (0, -0.166666667), times y (0, -0.5)" in falling[0]
    assert rising[1] != falling[1] and rising == problem("x")


@pytest.mark.parametrize("version", [1, 2])
def test_an_estimate_is_never_called_verified(version, check):
    analysis = analyse(box(2, 2), **HEAT | {"supports": {"where": "x < 0.3", "value": 0}})
    manifest, arrays = opened(written(analysis))
    report = check(manifest | {"version": version}, arrays)
    assert analysis.kind == "estimate" and "VERIFIED" not in report and "ESTIMATE ONLY" in report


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
    with pytest.raises(Rejected, match="only versions 1 to 2"):
        check(manifest | {"version": 3}, arrays)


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


def test_the_one_file_is_made_from_the_modules():
    assert BUNDLE.read_text(encoding="utf-8") == bundled(), "run: python -m fluxfree_core.certificate.bundle"


def test_the_checker_runs_alone_with_only_numpy(tmp_path, capsys):
    (tmp_path / "certificate.npz").write_bytes(honest("heat, linear"))
    shutil.copy(checker.__file__, tmp_path)
    command = [sys.executable, "-I", "-X", "importtime", "verify.py", "certificate.npz"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "VERIFIED" in result.stdout
    assert "scipy" not in result.stderr and "fluxfree_core" not in result.stderr
    assert (main([str(tmp_path)]), main([])) == (1, 2)
    assert "REJECTED" in capsys.readouterr().err
