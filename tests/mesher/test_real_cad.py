"""First meshes of parts with fillets, thin walls, tiny edges and slivers."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from fluxfree_core.errors import InputError
from fluxfree_core.mesh.shape import cell_volumes, map_gradients
from fluxfree_core.mesh.validity import jacobian_ratios
from fluxfree_core.problem.geometry import Geometry
from mesher import cad, curving, make_mesher
from tests.mesher.shapes import circle, mesh_and_notes, refusal

SCRIPT = Path(__file__).parents[2] / "benchmarks" / "parts.py"
MOST_CELLS = {"shaft": 5000, "slivers": 2500, "tiny_edges": 2500, "pipe_tee": 6000}


@pytest.fixture(scope="module")
def parts(tmp_path_factory):
    folder = tmp_path_factory.mktemp("parts")
    subprocess.run([sys.executable, SCRIPT, folder, *MOST_CELLS, "sieve"], check=True, capture_output=True)
    return folder


def assert_fit_for_a_sharp_bound(mesh):
    assert jacobian_ratios(mesh, mesh.curves).min() > 0.2
    assert jacobian_ratios(mesh, mesh.true_shape, sharpness=0.5).min() > 0
    cells = mesh.curves.cells
    shears = np.linalg.norm(map_gradients(mesh, mesh.curves, cells, np.eye(4)) - np.eye(3), axis=(2, 3)).max(axis=1)
    slenderness = np.linalg.norm(mesh.hat_gradients, axis=2).max(axis=1) * mesh.edge_lengths.max(axis=1)
    assert (shears * slenderness[cells]).max() < 40


@pytest.mark.parametrize("name", MOST_CELLS)
def test_a_hard_part_gets_a_small_valid_mesh_of_its_volume(parts, name):
    mesh, notes = mesh_and_notes(file=parts / f"{name}.step", degree=2)
    volume = float((parts / f"{name}.yaml").read_text().splitlines()[0].split()[-1])  # by OpenCASCADE
    assert len(mesh.cells) < MOST_CELLS[name]
    assert cell_volumes(mesh, mesh.curves).sum() == pytest.approx(volume, rel=1e-4)
    assert "misses" not in notes
    if name != "tiny_edges":
        assert_fit_for_a_sharp_bound(mesh)


def test_a_thin_wall_has_long_cells_and_keeps_them_valid_when_coarsened():
    tube = Geometry(outline=circle(0, 0, 1), holes=(circle(0, 0, 0.98, key=("bore",)),), extrude=0.5, degree=2, size=2)
    with make_mesher(tube, 100_000) as mesher:
        first = mesher.first_mesh()
        for mesh in (first, mesher.remesh(first, np.full(len(first.points), 2.0))):
            assert np.median(mesh.edge_lengths.max(axis=1)) > 6 * 0.02
            assert cell_volumes(mesh, mesh.curves).sum() == pytest.approx(np.pi * (1 - 0.98**2) / 2, rel=1e-5)
            assert_fit_for_a_sharp_bound(mesh)


def test_a_long_fillet_is_not_filled_with_cells_of_its_radius(tmp_path):
    script = 'SetFactory("OpenCASCADE");\nBox(1) = {0, 0, 0, 20, 20, 40};\nFillet{1}{1}{0.2}\n'
    (tmp_path / "part.geo").write_text(script)
    mesh = mesh_and_notes(file=tmp_path / "part.geo", degree=2)[0]
    assert len(mesh.curved.vertices) < 2 * 40 / 0.2
    assert cell_volumes(mesh, mesh.curves).sum() == pytest.approx(16000 - 40 * 0.04 * (1 - np.pi / 4), abs=2e-3)
    assert_fit_for_a_sharp_bound(mesh)


def test_the_features_that_cost_too_much_are_named(parts):
    error = refusal(file=parts / "sieve.step", degree=2, scale=2.0, max_cells=3000)
    assert "for 36 round face(s) of radius 3, as at" in error.fault
    assert "(boundary " in error.fault
    with make_mesher(Geometry(file=parts / "sieve.step", degree=2), 100_000) as mesher:
        assert "36 round face(s)" in mesher.with_cause(InputError("the first mesh is too large")).fault


def test_a_cell_that_cannot_follow_the_part_is_meshed_again_and_then_reported(monkeypatch):
    part = {"outline": circle(0, 0, 2), "holes": (circle(0, 0, 1, key=("bore",)),), "degree": 2, "size": 2.0}
    cells = len(mesh_and_notes(**part)[0].cells)
    monkeypatch.setattr(curving, "LEAST_TRUE", 0.6)
    mesh, notes = mesh_and_notes(**part)
    assert len(mesh.cells) > cells
    assert not notes
    monkeypatch.setattr(cad, "REMESHES", 0)
    assert "misses the part by up to" in mesh_and_notes(**part)[1]
