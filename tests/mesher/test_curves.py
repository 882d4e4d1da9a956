"""Curved cells, against the closed forms of round parts."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from fluxfree_core.fem.space import Space
from fluxfree_core.mesh.bisection import barycentric, bisect, refine_uniformly
from fluxfree_core.mesh.build import build_mesh
from fluxfree_core.mesh.cell_map import CellMap
from fluxfree_core.mesh.facets import faceted_note, shape_from_gaps
from fluxfree_core.mesh.lagrange import lattice, shape_functions
from fluxfree_core.mesh.quadrature import quadrature
from fluxfree_core.mesh.shape import (
    cell_positions,
    cell_volumes,
    face_areas,
    face_positions,
    map_gradients,
    shape_distance,
)
from fluxfree_core.mesh.validity import jacobian_bounds, jacobian_ratios
from fluxfree_core.problem.geometry import Crack, Geometry
from mesher import make_mesher
from tests.mesher.shapes import circle, polygon, rectangle

PI = np.pi
SOLIDS = {
    "sphere": ("Sphere(1) = {0, 0, 0, 1};", 4 / 3 * PI, 4 * PI),
    "torus": ("Torus(1) = {0, 0, 0, 2, 1};", 4 * PI**2, 8 * PI**2),
    "cone": ("Cone(1) = {0, 0, 0, 0, 0, 2, 1, 0};", 2 * PI / 3, PI * (1 + 5**0.5)),
}


def meshed(degree, **geometry):
    with make_mesher(Geometry(degree=degree, **geometry), 100_000) as mesher:
        return mesher.first_mesh()


@cache
def rod(degree, dimension, size=0.8):
    return meshed(degree, outline=circle(0, 0, 1), extrude=1.0 if dimension == 3 else None, size=size)


def assert_continuous(mesh, shape):
    space = Space(mesh, shape.degree)
    offsets = shape.offsets_at(np.arange(len(mesh.cells)), lattice(mesh.dimension, shape.degree))
    shared = np.empty((space.size, mesh.dimension))
    shared[space.cell_nodes] = offsets
    np.testing.assert_allclose(shared[space.cell_nodes], offsets, atol=1e-13)


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize(("degree", "miss"), [(2, 1e-4), (3, 1e-4), (4, 1e-7), (6, 1e-10)])
def test_a_rod_has_its_volume_its_surface_and_flat_ends(dimension, degree, miss):
    mesh = rod(degree, dimension)
    for shape, allowed in ((mesh.curves, miss), (mesh.true_shape, miss / 50)):
        assert cell_volumes(mesh, shape).sum() == pytest.approx(PI, rel=allowed)
        assert face_areas(mesh, shape, mesh.boundary_faces).sum() == pytest.approx(
            2 * PI * (dimension - 1), rel=allowed
        )
        assert jacobian_ratios(mesh, shape, sharpness=0.3).min() > 0.25
        assert_continuous(mesh, shape)
        for name, height in (("back", 0), ("front", 1)) if dimension == 3 else ():
            points = face_positions(mesh, shape, mesh.face_numbers(mesh.boundaries[name]), lattice(2, 4))
            np.testing.assert_allclose(points[..., 2], height, rtol=1e-15, atol=0)
    assert not mesh.curves.offsets[:, : dimension + 1].any()
    assert mesh.true_shape.degree == degree + 2
    np.testing.assert_array_equal(mesh.true_shape.cells, mesh.curves.cells)


@pytest.mark.parametrize("name", SOLIDS)
def test_seams_and_poles_do_not_disturb(name, tmp_path):
    script, volume, area = SOLIDS[name]
    (tmp_path / "part.geo").write_text(f'SetFactory("OpenCASCADE");\n{script}\n')
    mesh = meshed(2, file=tmp_path / "part.geo", size=0.7)
    for shape, allowed in ((mesh.curves, 3e-4), (mesh.true_shape, 2e-5)):
        assert cell_volumes(mesh, shape).sum() == pytest.approx(volume, rel=allowed)
        assert face_areas(mesh, shape, mesh.boundary_faces).sum() == pytest.approx(area, rel=allowed)
        assert jacobian_ratios(mesh, shape).min() > 0.2


@pytest.mark.parametrize(("degree", "dimension"), [(1, 2), (2, 2), (4, 2), (2, 3)])
def test_the_true_shape_adds_the_gap_and_no_drift(degree, dimension):
    mesh = rod(degree, dimension)
    faces, points = mesh.face_numbers(mesh.curved.vertices), lattice(dimension - 1, 12)
    ours, true = (face_positions(mesh, shape, faces, points) for shape in (mesh.curves, mesh.true_shape))
    radii = np.linalg.norm(ours[..., :2], axis=2, keepdims=True)
    ours[..., :2] /= radii
    assert shape_distance(mesh) == pytest.approx(np.abs(radii - 1).max(), rel=0.1)
    assert np.abs(np.linalg.norm(true[..., :2], axis=2) - 1).max() < 0.1 * shape_distance(mesh)
    assert np.abs(true - ours).max() < 0.4 * shape_distance(mesh)  # the normal turns along a face


def test_a_smooth_function_is_interpolated_at_the_full_rate():
    errors = []
    for size in (0.5, 0.125):
        mesh = rod(5, 2, size)
        cells, points = mesh.curves.cells, quadrature(2, 12)[0]
        nodal, exact = (np.exp(cell_positions(mesh, mesh.curves, cells, at)[..., 0]) for at in (lattice(2, 5), points))
        errors.append((np.abs(nodal @ shape_functions(points, 5).T - exact).max(), mesh.sizes[cells].max()))
    (coarse, long), (fine, short) = errors
    assert np.log(coarse / fine) / np.log(long / short) > 5.5


@pytest.mark.parametrize(("dimension", "degree"), [(2, 2), (2, 5), (3, 2), (3, 4)])
def test_the_bounds_on_the_jacobian_hold_and_are_sharp(dimension, degree):
    random = np.random.default_rng(degree)
    corners = np.vstack([np.zeros(dimension), np.eye(dimension)]) + random.uniform(
        -0.2, 0.2, (dimension + 1, dimension)
    )
    mesh, cell = build_mesh(corners, [range(dimension + 1)]), np.array([0])
    signs = set()
    for amplitude in np.geomspace(0.03, 2, 8) / degree**2.5:
        shape = CellMap(degree, cell, amplitude * random.normal(size=(1, len(lattice(dimension, degree)), dimension)))
        values = np.linalg.det(map_gradients(mesh, shape, cell, lattice(dimension, 18)))
        (lower,), (upper,) = jacobian_bounds(mesh, shape)
        assert lower <= values.min() and values.max() <= upper
        assert values.min() < 0.2 or (lower > 0.9 * values.min() and upper < 1.1 * values.max())
        signs.add(lower > 0)
    assert signs == {False, True}


def test_a_thin_ring_is_mended_without_cells_of_its_thickness():
    mesh = meshed(2, outline=circle(0, 0, 1), holes=(circle(0.02, 0, 0.92, key=("hole",)),), size=1.0)
    assert len(mesh.cells) < 80
    assert jacobian_ratios(mesh, mesh.curves).min() > 0.2
    assert cell_volumes(mesh, mesh.true_shape).sum() == pytest.approx(PI * (1 - 0.92**2), rel=1e-5)


def test_an_interface_and_a_crack_keep_their_curves():
    crack = Crack(((0.0, 0.0), (3.0, 0.0)), ("left", "right"))
    mesh = meshed(3, outline=rectangle(-2, -2, 2, 2), regions=(circle(0, 0, 1, name="core"),), cracks=(crack,))
    assert cell_volumes(mesh, mesh.curves)[mesh.regions["core"]].sum() == pytest.approx(PI, rel=1e-5)
    assert cell_volumes(mesh, mesh.curves).sum() == pytest.approx(16, rel=1e-13)
    assert_continuous(mesh, mesh.curves)


@pytest.mark.parametrize(("degree", "dimension"), [(1, 2), (4, 2), (2, 3)])
def test_cutting_edges_keeps_both_shapes_and_every_function(degree, dimension):
    coarse = mesh = rod(degree, dimension)
    random, ancestors = np.random.default_rng(0), np.arange(len(mesh.cells))
    for keep_shapes in (False, True):
        count = len(mesh.entities(2)[0])
        mesh, parents = bisect(mesh, random.random(count) < 0.3, keep_shapes, random.uniform(0.15, 0.85, count))
        ancestors = ancestors[parents]
    cells, points = np.arange(len(mesh.cells)), quadrature(dimension, 3)[0]
    in_coarse = points @ barycentric(coarse, ancestors, mesh.points[mesh.cells])
    for name in ("curves", "true_shape"):
        before, after = getattr(coarse, name), getattr(mesh, name)
        expected = cell_positions(coarse, before, ancestors, in_coarse)
        np.testing.assert_allclose(cell_positions(mesh, after, cells, points), expected, atol=1e-13)
        volumes = np.bincount(ancestors, cell_volumes(mesh, after))
        np.testing.assert_allclose(volumes, cell_volumes(coarse, before), rtol=1e-11)
        assert after is None or jacobian_ratios(mesh, after).min() > 0.2
    assert degree == 1 or not mesh.curves.offsets[:, : dimension + 1].any()
    assert shape_distance(mesh) == pytest.approx(shape_distance(coarse), rel=0.1)


def test_a_thin_curved_cell_is_cut_on_until_its_straight_pieces_are_valid():
    mesh, cell = build_mesh([[0, 0], [1, 0], [0.4, 0.25]], [[0, 1, 2]]), np.array([0])
    x = cell_positions(mesh, None, cell, lattice(2, 2))[..., :1]
    arch = np.concatenate([0 * x, -0.9 * x * (1 - x)], axis=2)  # a shear, so J is the same everywhere
    arch -= lattice(2, 2) @ arch[:, :3]
    shift = np.array([0, 0.9 * 0.4 * 0.6]) * (mesh.points[:, 1:] > 0)
    mesh = replace(mesh, points=mesh.points - shift, curves=CellMap(2, cell, arch))
    assert jacobian_ratios(mesh, mesh.curves)[0] > 0.99
    refined = refine_uniformly(mesh)[0]
    assert cell_volumes(refined, refined.curves).sum() == pytest.approx(cell_volumes(mesh, mesh.curves)[0])


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_mean_gaps_of_flat_faces_give_back_the_volume(dimension):
    mesh = rod(1, dimension)
    faces, (points, weights) = mesh.face_numbers(mesh.curved.vertices), quadrature(dimension - 1, 3)
    gaps = weights @ (face_positions(mesh, mesh.true_shape, faces, points) - face_positions(mesh, None, faces, points))
    volume = cell_volumes(mesh, shape_from_gaps(mesh, mesh.curved.vertices, gaps)).sum()
    assert abs(volume - PI) < 0.1 * (PI - mesh.volumes.sum())


@pytest.mark.parametrize("dimension", [2, 3])
def test_facets_are_noticed_but_chamfers_and_curves_are_not(dimension):
    flat, curved = rod(1, dimension), rod(2, dimension)
    assert "singular" in faceted_note(build_mesh(flat.points, flat.cells))[0]
    assert not faceted_note(curved)
    chamfered = polygon((0, 0), (3, 0), (4, 1), (4, 2), (0, 2))
    assert not faceted_note(meshed(1, outline=chamfered, extrude=1.0 if dimension == 3 else None, size=1.0))
