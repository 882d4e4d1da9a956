"""The commands as users type them, on the real mesher and physics."""

import csv
import json
import math
import os
import random
import signal
import subprocess
import sys
import time
from pathlib import Path

import meshio
import psutil
import pytest

import adapt
from fluxfree_core.physics.linear.physics import LinearPhysics
from fluxfree_core.report.verdict import verdict_of
from fluxfree_core.runs.examples import example_titles
from fluxfree_core.runs.results import Results

ROOT = Path(adapt.__file__).parent
COOK = str(ROOT / "cases/cook.yaml")
# From NGSolve at degree 10, on meshes graded at every corner: a(u, u), an output, and its value.
EXACT = {
    "dam": (468.434888, "crest", 1.7960786e-4),
    "plate": (1.34025048, "contraction", -0.36203324),
    "cook": (24.0416062, "shift", -11.0174977),
}
ONE_PASS = ("--set", "adapt.max_passes=1")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run_of(folder="results/cook", name="adaptive"):
    return json.loads(Path(folder, "summary.json").read_text())["runs"][name]


def assert_bounds_hold(name, passes):
    energy, output, value = EXACT[name]
    for record in passes:
        assert record["kind"] == "guaranteed"
        assert record["lower"] <= math.sqrt(energy - record["energy"]) <= record["upper"]
        interval, rounding = record["outputs"][output], 2e-8 * abs(value)
        assert interval["lower"] - rounding <= value <= interval["upper"] + rounding


def test_the_dam(capsys):
    assert adapt.main([str(ROOT / "cases/dam.yaml")]) == 0
    printed, out = capsys.readouterr().out, Path("results/dam")
    assert "Tolerance of 0.5% met" in printed
    assert "crest 1.796" in printed
    assert str(out) in printed
    runs = {name: run_of(out, name) for name in ("adaptive", "uniform", "optimal")}
    for run in runs.values():
        assert_bounds_hold("dam", run["passes"])
    last = runs["adaptive"]["passes"][-1]
    assert last["upper"] <= 0.005 * math.sqrt(last["energy"])
    assert len(runs["uniform"]["passes"]) >= 3
    assert last["dofs"] < runs["uniform"]["passes"][-1]["dofs"] < 20 * last["dofs"]

    with (out / "convergence.csv").open() as file:
        assert [float(row["upper"]) for row in csv.DictReader(file)] == [
            record["upper"] for run in runs.values() for record in run["passes"]
        ]
    pictures = {"convergence", "outputs", "problem", "meshes", "solution", "local_bound", "local_error"}
    assert pictures | {"local_effectivity"} <= {path.stem for path in out.glob("*.png")}
    frames = len(list(out.glob("passes/*.png")))
    assert frames == len(runs["adaptive"]["passes"])
    assert (out / "report.html").read_text().count("<img") == frames + len(list(out.glob("*.png")))
    fields = meshio.read(out / "solution.vtu")
    assert {"displacement", "stress", "von_mises"} <= fields.point_data.keys()
    assert math.hypot(*fields.cell_data["local_bound"][0]) == pytest.approx(last["upper"])
    assert adapt.main(["verify", str(out / "certificate.npz")]) == 0


@pytest.mark.parametrize("name", ["plate", "cook"])
def test_the_other_cases_are_bounded_on_every_pass(name):
    run = adapt.run(adapt.load_case(ROOT / f"cases/{name}.yaml", ["compare=[]", "reference=false"]))["runs"]["adaptive"]
    assert run["status"] == "converged"
    assert_bounds_hold(name, run["passes"])
    assert not os.listdir()


def test_a_budget_that_runs_out_is_status_3_even_when_quiet(capsys):
    assert adapt.main(["--quiet", "--set", "adapt.max_passes=2", "adapt.tolerance=1e-6", COOK]) == 3
    printed = capsys.readouterr()
    assert printed.out == ""
    assert "not met" in printed.err
    assert (run_of()["status"], len(run_of()["passes"])) == ("max_passes", 2)


@pytest.mark.parametrize(("limit", "answer", "status"), [(30, "PASS", 0), (20, "FAIL", 4), (24.04, "UNDECIDED", 4)])
def test_require_limits_is_status_4_unless_all_are_proven(capsys, monkeypatch, limit, answer, status):
    monkeypatch.setattr(Results, "_write_fields", lambda self: None)
    monkeypatch.setattr(Results, "_write_plots_and_page", lambda self: None)
    command = [COOK, *ONE_PASS, f"outputs.0.limit={limit}", "compare=[]", "reference=false"]
    assert adapt.main(command) == 0
    assert f"\n{answer}: the limit on rise" in capsys.readouterr().out
    assert adapt.main([*command, "--require-limits", "--quiet"]) == status
    assert (answer in capsys.readouterr().err) == bool(status)


def test_what_held_only_on_the_first_mesh_is_not_in_the_verdict(monkeypatch):
    monkeypatch.setattr(LinearPhysics, "check", lambda self, mesh: ("It is not proven on this mesh.",))
    summary = adapt.run(adapt.load_case(COOK, ["compare=[]", "reference=false", "adapt.tolerance=5%"]))
    assert verdict_of(summary).notes == ()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("young", "yuong", "young"),
        ("poisson: 1/3", "poisson: 0.7", "poisson"),
        ("boundary: wall", "boundary: wal", "Did you mean 'wall'"),
    ],
)
def test_bad_input_is_status_2_with_its_line_and_no_files(capsys, old, new, message):
    text = Path(COOK).read_text()
    Path("bad.yaml").write_text(text.replace(old, new))
    assert adapt.main(["bad.yaml"]) == 2
    error = capsys.readouterr().err
    assert f"bad.yaml:{len(text[: text.index(old) + 1].splitlines())}" in error
    assert message in error
    assert os.listdir() == ["bad.yaml"]


def test_a_folder_that_cannot_be_used_is_explained(capsys):
    Path("report.html").write_text("mine")
    assert adapt.main([COOK, "--out", "."]) == 2
    assert adapt.main([COOK, "--out", "report.html/inside"]) == 1
    assert capsys.readouterr().err.count("--out") == 2
    assert Path("report.html").read_text() == "mine"


def test_check_lists_and_draws_the_parts_also_of_a_faulty_case(capsys):
    assert adapt.main(["check", COOK]) == 0
    assert "wall boundary length 44 (0, 0) to (0, 44)" in " ".join(capsys.readouterr().out.split())
    assert {path.name for path in Path("results/cook-check").glob("*.png")} == {"parts.png", "problem.png"}
    assert adapt.main(["check", COOK, "--set", "supports=[]"]) == 2
    assert [path.name for path in Path("results/cook-check").glob("*.png")] == ["parts.png"]


def test_every_example_is_copied_with_what_it_needs(capsys):
    assert adapt.main(["example"]) == 0
    listed = capsys.readouterr().out
    for number, name in enumerate(example_titles(adapt.CASES)):
        assert name in listed
        (folder := Path(str(number))).mkdir()
        os.chdir(folder)
        assert adapt.main(["example", name]) == 0
        (adapt.config.load_study if "/" in name else adapt.load_case)(f"{name}.yaml")
        os.chdir("..")


def test_example_overwrites_no_edited_file(capsys):
    Path("dam.yaml").write_text("mine")
    assert adapt.main(["example", "dam"]) == adapt.main(["example", "damm"]) == 2
    assert "Did you mean 'dam'" in capsys.readouterr().err
    assert Path("dam.yaml").read_text() == "mine"


def test_the_audit_of_our_own_result_finds_the_same_error():
    assert adapt.main([COOK, *ONE_PASS]) == 0
    assert adapt.main(["audit", COOK, "results/cook/solution.vtu"]) == 0
    (solved,), (audited,) = run_of()["passes"], run_of("results/cook-audit")["passes"]
    assert audited["lower"] <= math.sqrt(EXACT["cook"][0] - solved["energy"]) <= audited["upper"]
    assert Path("results/cook-audit/local_bound.png").exists()


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", str(ROOT / "adapt.py"), "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert all(word in result.stdout for word in ("check", "example", "verify", "audit", "study", "--resume"))
    assert not any(name in result.stderr for name in ("numpy", "pydantic", "rich", "matplotlib"))


def start_and_wait_for_a_pass():
    """A run that would go on for long, once it has written a pass of its own."""
    command = [sys.executable, str(ROOT / "adapt.py"), COOK, "--resume", "--set", "adapt.tolerance=1e-7"]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    rows = (line for line in process.stdout if line.rstrip().endswith(" s"))
    assert next(rows) and next(rows)
    return process


def test_a_run_goes_on_after_kills_and_ctrl_c():
    moments, finished = random.Random(1), []
    for number in (signal.SIGKILL, signal.SIGKILL, signal.SIGINT):
        with start_and_wait_for_a_pass() as process:
            time.sleep(moments.uniform(0, 0.3))
            process.send_signal(number)
            printed, error = process.communicate(timeout=120)
        passes = run_of()["passes"]
        assert passes[: len(finished)] == finished
        finished = passes
    assert (process.returncode, run_of()["status"]) == (130, "interrupted")
    assert "Interrupted" in printed
    assert "Traceback" not in error
    assert_bounds_hold("cook", finished)
    assert f"pass {len(finished)}:" in Path("results/cook/report.html").read_text()
    assert adapt.main([COOK, "--resume", "--set", "material.young=2"]) == 2


def test_the_death_of_gmsh_loses_nothing():
    with start_and_wait_for_a_pass() as process:
        deadline = time.monotonic() + 120
        while process.poll() is None and time.monotonic() < deadline:
            try:
                for child in psutil.Process(process.pid).children():
                    child.kill()
            except psutil.NoSuchProcess:
                continue
            time.sleep(0.01)
        process.kill()
        error = process.communicate()[1]
    assert (process.returncode, run_of()["status"]) == (1, "failed")
    assert "gmsh" in error
    assert "Traceback" not in error
    assert_bounds_hold("cook", run_of()["passes"])
