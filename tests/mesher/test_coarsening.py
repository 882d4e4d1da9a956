"""The coarse meshes of solids that the rule `hp` starts from, and whole runs on them."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import adapt as fluxfree
from fluxfree_core.errors import InputError
from fluxfree_core.mesh.shape import cell_volumes, face_areas, warps
from fluxfree_core.mesh.validity import jacobian_ratios
from fluxfree_core.problem.geometry import Crack, Geometry
from mesher import make_mesher
from tests.mesher.shapes import circle, rectangle

BENCHMARKS = Path(__file__).parents[2] / "benchmarks"


@pytest.fixture(scope="module")
def parts(tmp_path_factory):
    folder = tmp_path_factory.mktemp("parts")
    names = "shaft", "slivers", "sieve"
    subprocess.run([sys.executable, BENCHMARKS / "parts.py", folder, *names], check=True, capture_output=True)
    return folder


def true_area(mesh, name):
    return face_areas(mesh, mesh.true_shape, mesh.face_numbers(mesh.boundaries[name])).sum()


def passes_of(path, *overrides):
    summary = fluxfree.run(fluxfree.load_case(path, ["adapt.rule=hp", *overrides]))
    return summary["runs"]["adaptive"]["passes"]


def test_a_shaft_keeps_every_face_with_a_third_of_the_cells(parts):
    with make_mesher(Geometry(file=parts / "shaft.step"), 100_000, 2, coarse=True) as mesher:
        mesh, faces = mesher.first_mesh(), mesher.describe_boundaries()
    assert len(mesh.cells) < 1200
    for name, (_, area) in faces.items():  # by OpenCASCADE
        assert true_area(mesh, name) == pytest.approx(area, rel=2e-3)
    assert jacobian_ratios(mesh, mesh.curves).min() > 0.25
    assert warps(mesh).max() < 8


def test_regions_and_cracks_survive_and_the_wanted_sizes_are_met():
    part = Geometry(
        outline=rectangle(0, 0, 8, 4),
        holes=(circle(2, 2, 0.3, "bore"),),
        regions=(circle(6, 2, 0.6, name="insert"),),
        cracks=(Crack(((4, 0), (4, 1.5)), ("left", "right")),),
        extrude=1,
    )
    with make_mesher(part, 100_000, 2, coarse=True) as mesher:
        first = mesher.first_mesh()
        second = mesher.remesh(first, np.where(first.points[:, 0] < 1, 0.5, 3.0))
    for mesh in (first, second):
        volumes = cell_volumes(mesh, mesh.true_shape)
        assert volumes.sum() == pytest.approx(32 - 0.09 * np.pi, rel=1e-5)
        assert volumes[mesh.regions["insert"]].sum() == pytest.approx(0.36 * np.pi, rel=1e-3)
        assert [true_area(mesh, name) for name in ("left", "right", "bore")] == pytest.approx(
            [1.5, 1.5, 0.6 * np.pi], rel=1e-3
        )
    places = second.points[second.cells, 0]
    assert np.median(second.sizes[places.min(axis=1) < 1e-9]) == pytest.approx(0.5, rel=0.35)
    assert np.median(second.sizes[places.max(axis=1) > 8 - 1e-9]) > 1.2


def test_the_features_are_named_when_even_a_coarse_mesh_is_too_large(parts):
    with (
        make_mesher(Geometry(file=parts / "sieve.step"), 500, 2, coarse=True) as mesher,
        pytest.raises(InputError, match=r"for 36 round face\(s\) of radius 1.5"),
    ):
        mesher.first_mesh()


def test_the_hollow_sphere_needs_one_small_mesh():
    passes = passes_of(BENCHMARKS / "cases" / "sphere.yaml", "adapt.tolerance=3%")
    assert len({one["cells"] for one in passes}) == 1
    assert passes[-1]["cells"] < 300
    assert passes[-1]["measure"] < 0.03
    for one in passes:  # Lame's energy, but for what the geometry error of under 2% changes
        assert one["lower"] ** 2 - 0.004 < 3.2 * np.pi - one["energy"] < one["upper"] ** 2 + 0.004


def test_a_goal_keeps_the_usual_mesh():
    goal = "outputs=[{name: work, compliance: true}]", "adapt.goal=work", "adapt.max_passes=1"
    assert passes_of(BENCHMARKS / "cases" / "sphere.yaml", *goal)[0]["cells"] > 600


def test_layers_keep_clear_of_a_sliver_face_and_a_curved_edge_is_refined_instead(parts):
    first, second, third = (one["measure"] for one in passes_of(parts / "slivers.yaml", "adapt.max_passes=3"))
    assert third < 0.9 * second
    assert second < first
