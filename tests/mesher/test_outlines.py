from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from fluxfree_core.problem.geometry import Crack, Edge, Geometry, Loop, Patch
from mesher import make_mesher
from tests.mesher.shapes import (
    L_SHAPE,
    areas,
    circle,
    first_mesh,
    polygon,
    rectangle,
    refusal,
    true_volume,
    volumes,
)

SQUARE = rectangle(0, 0, 4, 4, key=("outline",))


def test_edges_keep_their_names_and_the_rest_are_numbered_in_order():
    mesh = first_mesh(outline=L_SHAPE, holes=(rectangle(0.2, 0.2, 0.7, 0.4),))
    outer = {"base": 2, "2": 1, "3": 1, "4": 1, "top": 1, "6": 2}
    assert areas(mesh) == approx(outer | {"7": 0.5, "8": 0.2, "9": 0.5, "10": 0.2})
    assert volumes(mesh) == approx({"1": 2.9})
    assert mesh.curved is None


def test_a_number_that_the_user_took_is_not_given_again():
    mesh = first_mesh(outline=polygon((0, 0), (3, 0, "1"), (3, 4)))
    assert areas(mesh)["1"] == approx(4)
    assert sorted(areas(mesh).values()) == approx([3, 4, 5])


@pytest.mark.parametrize("outline_sense", [1, -1])
@pytest.mark.parametrize("hole_sense", [1, -1])
def test_loops_may_run_either_way(outline_sense, hole_sense):
    hole = Loop(rectangle(1, 1, 2, 2).edges[::hole_sense])
    mesh = first_mesh(outline=Loop(SQUARE.edges[::outline_sense]), holes=(hole,), extrude=1.0, size=2.0)
    assert mesh.volumes.sum() == approx(15)


@pytest.mark.parametrize("extrude", [None, 0.5])
def test_regions_touch_each_other_and_are_clipped_to_the_body(extrude):
    regions = (rectangle(0, 0, 1, 0.5, name="a"), rectangle(1, -1, 5, 0.7, name="b"))
    mesh = first_mesh(outline=L_SHAPE, regions=regions, extrude=extrude, size=0.5)
    depth = extrude or 1
    assert volumes(mesh) == approx({"a": 0.5 * depth, "b": 0.7 * depth, "1": 1.8 * depth})
    sides = {"base": 2, "2": 1, "3": 1, "4": 1, "top": 1, "6": 2}
    ends = {"back": 3, "front": 3} if extrude else {}
    assert areas(mesh) == approx({name: length * depth for name, length in sides.items()} | ends)
    if extrude:
        assert (mesh.points[mesh.boundaries["back"], 2] == 0).all()


@pytest.mark.parametrize("extrude", [None, 1.0])
@pytest.mark.parametrize(
    ("points", "length"),
    [(((0, 2), (2, 2)), 2), (((1, 2), (1.3, 2)), 0.3), (((1, 1), (2, 2), (3, 2)), 1 + 2**0.5)],
)
def test_a_crack_is_open_and_its_left_lip_is_on_the_left(points, length, extrude):
    regions = (rectangle(1.5, 0, 4, 4, name="crossed"),)
    crack = Crack(points, ("upper", "lower"))
    geometry = Geometry(SQUARE, regions=regions, cracks=(crack,), extrude=extrude, size=1.0)
    with make_mesher(geometry, 10**5) as mesher:
        first = mesher.first_mesh()
        meshes = first, mesher.remesh(first, np.full(len(first.points), 0.7))
    for mesh in meshes:
        for name, outward in (("upper", -1), ("lower", 1)):
            faces = mesh.face_numbers(mesh.boundaries[name])
            assert np.isin(faces, mesh.boundary_faces).all()
            assert (outward * mesh.face_geometry(faces)[1][:, 1] > 0).all()
            assert areas(mesh)[name] == approx(length)
        shared = mesh.points[np.intersect1d(mesh.boundaries["upper"], mesh.boundaries["lower"]), :2]
        tips = {point for point in (points[0], points[-1]) if point[0] > 0}
        assert set(map(tuple, shared.round(9).tolist())) == tips


@pytest.mark.parametrize("extrude", [None, 1.0])
def test_offsets_of_holes_and_interfaces_restore_the_true_volume(extrude):
    holes, regions = (circle(1, 1, 0.5),), (circle(2.7, 2.7, 0.8, name="disc"),)
    mesh = first_mesh(outline=SQUARE, holes=holes, regions=regions, extrude=extrude, size=1.0)
    assert len(mesh.boundaries["5"]) >= 12
    for cells, exact in ((np.arange(len(mesh.cells)), 16 - np.pi / 4), (mesh.regions["disc"], np.pi * 0.64)):
        assert abs(true_volume(mesh, cells) - exact) < 0.05 * abs(mesh.volumes[cells].sum() - exact)


@pytest.mark.parametrize("side", [1, -1])
def test_an_arc_may_be_more_than_half_a_circle(side):
    outline = Loop((Edge((1, 0), "rim", (-0.6, 0.8 * side)), Edge((0, -side))))
    assert true_volume(first_mesh(outline=outline)) == approx(0.75 * np.pi + 0.5, rel=1e-4)


@pytest.mark.parametrize(
    ("centre", "share"), [((2, 2), 1), ((4, 2), 1 / 2), ((0, 0), 1 / 4), ((2, 2, 1), 1), ((0, 0, 0), 1 / 8)]
)
def test_a_patch_is_clipped_and_is_the_same_on_every_mesh(centre, share):
    solid, radius = len(centre) == 3, 0.1
    geometry = Geometry(SQUARE, extrude=2.0 if solid else None, size=1.5, patches=(Patch("p", centre, radius),))
    with make_mesher(geometry, 10**5) as mesher:
        first = mesher.first_mesh()
        second = mesher.remesh(first, 0.05 + 0.6 * np.linalg.norm(first.points - centre, axis=1))
    octagon = 2 * 2**0.5 * radius**2
    rhombicuboctahedron = (4 + 10 * 2**0.5 / 3) * (2 * radius / (5 + 2 * 2**0.5) ** 0.5) ** 3
    for mesh in (first, second):
        assert volumes(mesh)["p"] == approx(share * (rhombicuboctahedron if solid else octagon))
        assert volumes(mesh)["1"] == approx(32 if solid else 16)
        assert len(mesh.boundaries) == (6 if solid else 4)


def test_scale_applies_to_the_drawing_but_not_to_size_and_patches():
    patch = Patch("p", (2e-3, 2e-3), 1e-4)
    mesh = first_mesh(outline=SQUARE, scale=1e-3, size=5e-4, patches=(patch,))
    assert mesh.volumes.sum() == approx(16e-6)
    assert 4e-4 < mesh.sizes.max() < 7e-4
    assert np.linalg.norm(mesh.points[mesh.cells[mesh.regions["p"]]] - patch.centre, axis=2).max() == approx(1e-4)


def hole(*box):
    return rectangle(*box, key=("hole", box[0]))


@pytest.mark.parametrize(
    ("geometry", "fault", "key"),
    [
        ({"outline": polygon((0, 0), (1, 1), (1, 0), (0, 1))}, "crosses", (2,)),
        ({"outline": polygon((0, 0), (2, 0), (1, 0), (1, 1))}, "touches itself", None),
        ({"outline": polygon((0, 0), (1, 0), (2, 0))}, "touches itself", None),
        ({"outline": polygon((0, 0), (1, 0), (1, 0), (1, 1))}, "no length", (1,)),
        ({"outline": polygon((1, 1), (1, 1), (1, 1))}, "no size", ()),
        ({"outline": polygon((0, 0), (1e200, 0), (0, 1e200))}, "absurd", ()),
        ({"outline": Loop((Edge((0, 0), None, (1, 0)), Edge((2, 0)), Edge((1, 1))))}, "on a line", ()),
        ({"outline": Loop((Edge((0, 0), None, (2, 2)), *rectangle(0, 0, 4, 1).edges[1:]))}, "crosses", None),
        ({"holes": (hole(5, 5, 6, 6),)}, "outside", ("hole", 5)),
        ({"holes": (hole(-1, -1, 6, 6),)}, "outside", ("hole", -1)),
        ({"holes": (hole(3, 1, 5, 2),)}, "touches the outline", None),
        ({"holes": (circle(1, 2, 1),)}, "touches the outline", ("circle",)),
        ({"holes": (hole(1, 1, 2, 2), hole(1.5, 1.5, 3, 3))}, "overlap", None),
        ({"holes": (hole(1, 1, 3, 3), hole(1.5, 1.5, 2, 2))}, "inside another", ("hole", 1.5)),
        ({"regions": (rectangle(5, 5, 6, 6, name="r", key=("r",)),)}, "outside", ("r",)),
        ({"regions": (polygon((0, 0), (1, 1), (1, 0), (0, 1), name="r"),)}, "crosses", None),
        ({"cracks": (Crack(((5, 5), (6, 6)), ("a", "b"), ("c",)),)}, "outside", ("c",)),
        ({"cracks": (Crack(((1, 0), (2, 0)), ("a", "b"), ("c",)),)}, "along the boundary", ("c",)),
        ({"cracks": (Crack(((1, 1), (1, 1)), ("a", "b"), ("c",)),)}, "repeats", ("c",)),
        ({"patches": (Patch("p", (9, 9), 1, ("p",)),)}, "outside", ("p",)),
        ({"patches": (Patch("p", (1, 1, 1), 1, ("p",)),)}, "3 coordinates", ("p",)),
        ({"patches": (Patch("p", (1, 1), 1e-9, ("p",)),)}, "too small", ("p",)),
        ({"dimension": 3}, "plane", ("geometry",)),
        ({"dimension": 2, "extrude": 1.0}, "solid", ("geometry", "extrude")),
        ({"size": 1e-4}, "limit", ("geometry", "size")),
        ({"size": 1e-300, "extrude": 1.0}, "limit", ("geometry", "size")),
    ],
)
def test_what_is_not_a_shape_is_refused_at_its_key(geometry, fault, key):
    error = refusal(**{"outline": SQUARE} | geometry)
    assert fault in error.fault
    assert key in (None, error.key)


def test_random_star_shaped_outlines_have_their_area_anywhere_in_any_unit():
    random = np.random.default_rng(0)
    for _ in range(12):
        count, unit = random.integers(4, 12), 10.0 ** random.integers(-6, 5)
        angles = (np.arange(count) + random.uniform(0, 0.8, count)) * 2 * np.pi / count
        corners = random.uniform(0.3, 1, count) * np.exp(1j * angles)
        moved = unit * (corners + random.choice([0, 1e5]))
        outline = polygon(*((z.real, z.imag) for z in moved))
        mesh = first_mesh(outline=replace(outline, edges=outline.edges[:: random.choice([1, -1])]))
        assert mesh.volumes.sum() / unit**2 == approx((corners.conj() * np.roll(corners, -1)).imag.sum() / 2)
