import importlib.util
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from skfem import MeshTri

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs/reference/python.md").read_text(encoding="utf-8")


@pytest.fixture
def fluxfree(tmp_path, monkeypatch):
    """The clone under the name that it has when it is installed, in a folder that holds two examples."""
    spec = importlib.util.spec_from_file_location("fluxfree", ROOT / "__init__.py")
    monkeypatch.setitem(sys.modules, "fluxfree", package := importlib.util.module_from_spec(spec))
    monkeypatch.delitem(sys.modules, "fluxfree.adapt", raising=False)
    spec.loader.exec_module(package)
    monkeypatch.chdir(tmp_path)
    assert package.adapt.main(["example", "cook"]) == 0
    return package


def test_the_examples_of_the_manual_run(fluxfree):
    examples, names = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL), {}
    assert len(examples) >= 4
    for example in examples:
        exec(example, names)


def test_the_manual_lists_the_whole_api(fluxfree):
    assert sorted(re.findall(r"^\| `(\w+)", PAGE, re.MULTILINE)) == sorted(set(fluxfree.__all__) - {"__version__"})


WHERE = ["supports=[{where: x == 0, fix: [x, y]}]", "loads=[{where: x == 1, traction: [0, 1]}]", "outputs=[]"]


def test_indicators_are_in_the_order_of_the_given_cells(fluxfree):
    grid = MeshTri().refined(3)
    cells = np.random.default_rng(0).permutation(grid.t.T)
    record = fluxfree.bound(fluxfree.load_case("cook.yaml", WHERE), grid.p.T, cells)
    assert np.linalg.norm(record["indicators"]) == pytest.approx(record["upper"])
    for cell in np.argsort(record["indicators"])[-2:]:  # the stress is singular at the ends of the clamp
        assert {(0, 0), (0, 1)} & set(map(tuple, grid.p.T[cells[cell]]))


@pytest.mark.parametrize(
    ("points", "cells"),
    [
        (np.eye(3, 2), None),
        (np.eye(2, 3), [[0, 1, 2]]),
        (np.eye(3, 2), [[1, 2, 3]]),
        (np.eye(3, 2), [[0.0, 1.0, 2.0]]),
        ([[0, 0], [1]], [[0, 1, 2]]),
    ],
)
def test_arrays_that_are_no_mesh_are_refused(fluxfree, points, cells):
    with pytest.raises(fluxfree.InputError):
        fluxfree.bound(fluxfree.load_case("cook.yaml", WHERE), points, cells)
