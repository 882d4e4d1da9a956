"""A command touches nothing but its results and its own cache."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
SCRIPT = """
Point(1) = {0, 0, 0}; Point(2) = {2, 0, 0}; Point(3) = {0, 1, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 1}; Curve Loop(1) = {1:3}; Plane Surface(1) = {1};
Mesh 2; Save "kept.msh"; Save StrCat(GetEnv("HOME"), "/part.msh"); Print "part.svg"; CreateDir "made";
Printf("a; %g", 1) > StrCat(GetEnv("HOME"), "/log"); Printf("b") >> StrCat(CurrentDirectory, "kept.msh");
SystemCall "touch $HOME/called"; NonBlockingSystemCall "touch $HOME/started";
General.OptionsFileName = "notes.txt"; General.LogFileName = StrCat(GetEnv("HOME"), "/gmsh.log");
"""
CASE = """
model: plane_stress
geometry: {file: part.geo}
material: {young: 1, poisson: 0.3}
supports: [{boundary: 3, fix: [x, y]}]
loads: [{boundary: 2, pressure: 1}]
adapt: {max_passes: 1}
"""


def contents(folder):
    return {path.relative_to(folder): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def test_a_run_leaves_the_home_and_the_cases_folder_as_they_were(tmp_path):
    home, work = tmp_path / "home", tmp_path / "work"
    for folder in (home / ".cache", home / "tmp", work):
        folder.mkdir(parents=True)
    for path in (home / ".gmshrc", home / ".gmsh-options", home / ".gmsh-tmp", home / "notes.txt", work / "kept.msh"):
        path.write_text("// mine\n")
    (work / "part.geo").write_text(SCRIPT)
    (work / "part.yaml").write_text(CASE)
    before = contents(tmp_path)
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("XDG_", "MPL"))}
    environment |= {"HOME": str(home), "TMPDIR": str(home / "tmp")}
    done = subprocess.run(
        [sys.executable, ROOT / "adapt.py", "part.yaml"], cwd=work, env=environment, capture_output=True, text=True
    )
    assert (work / "results/part/report.html").exists(), done.stderr
    ours = ("home/.cache/fluxfree", "work/results")
    after = {path: data for path, data in contents(tmp_path).items() if not any(map(path.is_relative_to, ours))}
    assert after == before
