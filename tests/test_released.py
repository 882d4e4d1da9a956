"""What each release offered keeps working. `released/VERSION` was written by that version: never renew it."""

import inspect
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import adapt
from config.reference import json_schema

ROOT = Path(adapt.__file__).parent
FIRST = ROOT / "tests/released/0.1.0"
CHECKER = ROOT / "fluxfree_core/certificate/verify.py"
FLAGS = {
    "": ["--out", "--set", "--quiet", "--resume", "--scheduler"],
    "check": ["--out", "--set", "--quiet"],
    "example": [],
    "verify": [],
    "audit": ["--out", "--set", "--quiet", "--field"],
    "study": ["--out", "--quiet", "--jobs", "--scheduler"],
}
ARGUMENTS = {
    "load_case": ["path", "overrides"],
    "run": ["case", "out", "resume"],
    "bound": ["case", "points", "cells"],
    "verify": ["path"],
}


def passes_in(folder):
    return json.loads((folder / "summary.json").read_text())["runs"]["adaptive"]["passes"]


def shape_of(record, path=""):
    """The paths of all the keys in a JSON value."""
    if isinstance(record, list):
        return {own for item in record for own in shape_of(item, path)}
    if isinstance(record, dict):
        return {path} | {own for key, item in record.items() for own in shape_of(item, f"{path}.{key}")}
    return {path}


def offered(schema, node, path, seen=frozenset()):
    """Each key of a JSON Schema by its path, and each word that a key takes."""
    if (name := node.get("$ref", "").rpartition("/")[2]) and name not in seen:
        yield from offered(schema, schema["$defs"][name], path, seen | {name})
    for key, inner in node.get("properties", {}).items():
        yield f"{path}.{key}".lstrip(".")
        yield from offered(schema, inner, f"{path}.{key}", seen)
    yield from (f"{path}={word}".lstrip(".") for word in node.get("enum", []))
    for inner in [*node.get("anyOf", []), node.get("items"), node.get("additionalProperties")]:
        if isinstance(inner, dict):
            yield from offered(schema, inner, path, seen)


def test_every_case_key_is_still_offered():
    schema = json.loads(json_schema())
    assert set((FIRST / "keys.txt").read_text().split()) <= set(offered(schema, schema, ""))


@pytest.mark.parametrize("command", FLAGS)
def test_every_command_keeps_its_flags(command, capsys):
    with pytest.raises(SystemExit) as stop:
        adapt.main([*command.split(), "--help"])
    assert stop.value.code == 0
    assert set(FLAGS[command]) <= set(capsys.readouterr().out.split())


@pytest.mark.parametrize("name", ARGUMENTS)
def test_every_function_keeps_its_arguments(name):
    parameters = list(inspect.signature(getattr(adapt, name)).parameters.values())
    released, added = parameters[: len(ARGUMENTS[name])], parameters[len(ARGUMENTS[name]) :]
    assert [parameter.name for parameter in released] == ARGUMENTS[name]
    assert all(parameter.default is not parameter.empty for parameter in added)


@pytest.mark.parametrize("name", ["curved", "solid", "collapse", "audit"])
def test_the_checker_alone_verifies_a_released_certificate(name, tmp_path):
    command = [sys.executable, "-I", shutil.copy(CHECKER, tmp_path), FIRST / name / "run/certificate.npz"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "VERIFIED" in done.stdout


@pytest.mark.parametrize("name", ["curved", "solid", "collapse"])
def test_a_released_run_is_resumed(name, tmp_path):
    out, before = shutil.copytree(FIRST / name / "run", tmp_path / "run"), passes_in(FIRST / name / "run")
    case = adapt.load_case(FIRST / name / "case.yaml", [f"adapt.max_passes={len(before) + 1}"])
    summary = adapt.run(case, out, resume=True)
    after = passes_in(out)
    assert after[: len(before) - 1] == before[:-1]
    assert after[len(before) - 1]["dofs"] == before[-1]["dofs"]
    assert shape_of(json.loads((FIRST / name / "run/summary.json").read_text())) <= shape_of(summary)
    for output, then in before[-1]["outputs"].items():
        now = after[-1]["outputs"][output]
        margin = 2 * (then["geometry_error"] or 0)
        assert max(then["lower"] - margin, now["lower"]) <= min(then["upper"] + margin, now["upper"])


def test_a_released_audit_is_repeated(tmp_path):
    files = [str(FIRST / "audit" / name) for name in ("case.yaml", "result.vtu")]
    assert adapt.main(["audit", *files, "--field", "value", "--out", str(tmp_path), "--quiet"]) == 0
    (then,), (now,) = passes_in(FIRST / "audit/run"), passes_in(tmp_path)
    assert max(then["lower"], now["lower"]) <= min(then["upper"], now["upper"])
    assert shape_of(then) <= shape_of(now)


def test_a_released_study_is_repeated_in_its_folder(tmp_path):
    out = shutil.copytree(FIRST / "study/run", tmp_path / "run")
    assert adapt.main(["study", str(FIRST / "study/study.yaml"), "--out", str(out), "--jobs", "1", "--quiet"]) == 0
    then, now = (json.loads((folder / "study.json").read_text()) for folder in (FIRST / "study/run", out))
    assert shape_of(then) <= shape_of(now)
    for old, new in zip(then["runs"], now["runs"], strict=True):
        assert new["last"]["energy"] == pytest.approx(old["last"]["energy"], rel=1e-9)
