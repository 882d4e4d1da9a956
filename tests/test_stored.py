"""What an earlier release stored must open, whole. `stored/N` holds files of format version N: never renew them."""

import json
import shutil
from pathlib import Path

import pytest

import adapt
from config import load_study

VERSIONS = sorted((Path(__file__).parent / "stored").iterdir())


@pytest.mark.parametrize("stored", VERSIONS, ids=lambda folder: folder.name)
def test_a_stored_certificate_is_verified(stored):
    assert "Output 'rise'" in adapt.verify(stored / "run/certificate.npz")


@pytest.mark.parametrize("path", sorted(VERSIONS[0].parent.glob("*/certificates/*.npz")), ids=lambda path: path.stem)
def test_a_stored_certificate_of_each_kind_is_verified(path):
    """The checker rebuilds parts of a proof, and must go on doing so as it did when these were written."""
    assert adapt.verify(path).splitlines()[-1].startswith("VERIFIED")


@pytest.mark.parametrize("stored", VERSIONS, ids=lambda folder: folder.name)
def test_a_stored_run_is_resumed_with_its_passes(stored, tmp_path):
    out = shutil.copytree(stored / "run", tmp_path / "run")
    before = json.loads((out / "summary.json").read_text())["runs"]["adaptive"]["passes"]
    case = adapt.load_case(stored / "case.yaml", ["adapt.max_passes=3"])
    after = adapt.run(case, out, resume=True)["runs"]["adaptive"]["passes"]
    assert (len(before), len(after)) == (2, 3)
    assert after[0] == before[0]
    assert after[1]["energy"] == pytest.approx(before[1]["energy"], rel=1e-9)
    assert before[1].keys() <= after[2].keys()


@pytest.mark.parametrize("stored", VERSIONS, ids=lambda folder: folder.name)
def test_a_stored_study_is_read(stored):
    assert [point.values for point in load_study(stored / "study.yaml").points] == [(1,), (2,)]
