import numpy as np
import pytest
from pytest import approx

from fluxfree_core.problem.geometry import Geometry
from mesher import make_mesher, sizing
from tests.mesher.shapes import (
    L_SHAPE,
    areas,
    circle,
    first_mesh,
    polygon,
    qualities,
    rectangle,
    true_volume,
    volumes,
)


@pytest.mark.parametrize(
    ("unit", "origin", "slope"), [(1, 0, 0.5), (1, 0, 3), (1e-6, 0, 0.8), (1e3, 0, 0.8), (50, 1e6, 0.8)]
)
def test_a_corner_gets_its_size_down_to_a_ten_millionth(unit, origin, slope):
    outline = polygon(*((origin + unit * e.start[0], origin + unit * e.start[1], e.name) for e in L_SHAPE.edges))
    with make_mesher(Geometry(outline), 10**5) as mesher:
        mesh = mesher.first_mesh()
        for smallest in (1e-3, 1e-5, 1e-7):
            distances = np.linalg.norm((mesh.points - origin) / unit - 1, axis=1)
            mesh = mesher.remesh(mesh, unit * (smallest + slope * distances).clip(max=0.5))
            corner = np.linalg.norm((mesh.points - origin) / unit - 1, axis=1).argmin()
            star = mesh.sizes[(mesh.cells == corner).any(axis=1)] / unit
            assert (mesh.points[corner] == origin + unit).all()
            assert 0.4 * smallest < star.min() <= star.max() < 4.5 * smallest
            assert qualities(mesh).min() > 0.15
    assert len(mesh.cells) < 1500
    assert (mesh.points[mesh.boundaries["3"], 1] == origin + unit).all()
    assert (mesh.points[mesh.boundaries["4"], 0] == origin + unit).all()


@pytest.mark.parametrize(("size", "splits"), [(0.1, 0), (0.03, 1), (0.015, 2)])
def test_sizes_are_met_with_or_without_splitting_and_new_points_lie_on_the_curves(size, splits):
    regions = (rectangle(0, 0, 2, 0.3, name="strip"),)
    with make_mesher(Geometry(rectangle(0, 0, 2, 2), (circle(1, 1, 0.4, "bore"),), regions), 10**5) as mesher:
        old = mesher.first_mesh()
        sizes = size * (0.7 + 0.3 * old.points[:, 0])
        mesh = mesher.remesh(old, sizes)
    plan = sizing.plans(old, sizes)[0]
    assert plan.splits == splits
    assert len(mesh.cells) == approx(plan.cells, rel=0.2)
    ratios = mesh.sizes / (size * (0.7 + 0.3 * mesh.points[mesh.cells, 0].mean(axis=1)))
    assert 0.5 < ratios.min() < 0.9 < ratios.mean() < 1.05 < ratios.max() < 1.5
    assert np.linalg.norm(mesh.points[mesh.boundaries["bore"]] - 1, axis=2) == approx(0.4, rel=1e-7)
    assert true_volume(mesh) == approx(4 - 0.16 * np.pi, rel=1e-5)
    assert volumes(mesh)["strip"] == approx(0.6)
    assert qualities(mesh).mean() > 0.9


def test_sizes_are_met_in_a_solid():
    with make_mesher(Geometry(L_SHAPE, extrude=1.0), 10**5) as mesher:
        old = mesher.first_mesh()
        mesh = mesher.remesh(old, 0.08 + 0.3 * old.points[:, 2])
    ratios = mesh.sizes / (0.08 + 0.3 * mesh.points[mesh.cells, 2].mean(axis=1))
    assert 0.8 < ratios.mean() < 1.4
    assert areas(mesh) == approx(areas(old))


@pytest.mark.parametrize("extrude", [None, 0.3])
def test_a_new_mesher_makes_the_same_mesh_without_a_first_one(extrude):
    geometry = Geometry(L_SHAPE, extrude=extrude)
    with make_mesher(geometry, 10**5) as first, make_mesher(geometry, 10**5) as second:
        old = first.first_mesh()
        sizes = 0.1 + 0.1 * old.points[:, 0]
        meshes = first.remesh(old, sizes), second.remesh(old, sizes)
    assert np.array_equal(meshes[0].points, meshes[1].points)
    assert np.array_equal(meshes[0].cells, meshes[1].cells)


def test_limited_sizes_never_rise_and_grow_no_faster_than_the_slope():
    mesh = first_mesh(outline=L_SHAPE)
    sizes = 10 ** np.random.default_rng(1).uniform(-3, 2, len(mesh.points))
    limited = sizing.limit_growth(mesh, sizes, 0.5)
    first, second = mesh.entities(2)[0].T
    lengths = np.linalg.norm(mesh.points[first] - mesh.points[second], axis=1)
    assert (limited <= sizes).all()
    assert limited.min() == sizes.min()
    assert (np.abs(limited[first] - limited[second]) / lengths).max() == approx(0.5, rel=0.011)
