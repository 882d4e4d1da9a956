import numpy as np
import pytest
from problems import box

from fluxfree_core.errors import InputError
from fluxfree_core.mesh.bisection import barycentric, refine_cells, refine_to_sizes, refine_uniformly
from fluxfree_core.mesh.build import build_mesh
from fluxfree_core.mesh.sizing import even_sizes


def boundary_area(mesh, name=None):
    faces = mesh.face_numbers(mesh.boundaries[name]) if name else mesh.boundary_faces
    return mesh.face_geometry(faces)[0].sum()


@pytest.mark.parametrize("dimension", [2, 3])
def test_bisection_is_conforming_and_nested_and_keeps_the_parts(dimension):
    mesh, generator = box(dimension, 2), np.random.default_rng(1)
    for _ in range(5):
        refined, parents = refine_cells(mesh, generator.random(len(mesh.cells)) < 0.2)
        assert barycentric(mesh, parents, refined.points[refined.cells]).min() > -1e-12
        assert np.bincount(parents, refined.volumes) == pytest.approx(mesh.volumes)
        mesh = refined
    # A hanging node would show as boundary inside the box.
    assert boundary_area(mesh) == pytest.approx(2 * dimension)
    assert boundary_area(mesh, "top") == pytest.approx(1)
    assert mesh.volumes[mesh.regions["half"]].sum() == pytest.approx(0.5)


@pytest.mark.parametrize("dimension", [2, 3])
def test_uniform_refinement_halves_every_edge(dimension):
    mesh = box(dimension, 2)
    assert len(refine_uniformly(mesh)[0].cells) == 2**dimension * len(mesh.cells)


def test_refinement_grades_toward_a_tiny_size_without_spoiling_shapes():
    mesh = box(2, 4)
    sizes = np.where(mesh.points.any(axis=1), 0.5, 1e-6)
    refined, _ = refine_to_sizes(mesh, sizes)
    assert refined.sizes.min() < 5e-6
    assert len(refined.cells) < 1000
    assert (refined.volumes / refined.sizes**2).min() > 0.1


def test_two_singular_neighbours_do_not_fill_their_edge_with_tiny_cells():
    mesh = box(2, 8, jitter=0)
    corners = [np.linalg.norm(mesh.points - point, axis=1).argmin() for point in ([0.5, 0], [0.625, 0])]
    errors = np.where(np.isin(mesh.cells, corners).any(axis=1), 1, 1e-4)
    assert len(refine_to_sizes(mesh, even_sizes(mesh, errors, 4, 30))[0].cells) < 5000


def test_cells_that_touch_at_one_vertex_are_parted():
    points = np.array([[0, 0], [1, 0], [0, 1], [-1, 0], [0, -1], [9, 9]], dtype=float)
    mesh = build_mesh(points, np.array([[0, 1, 2], [0, 3, 4]]))
    assert len(mesh.points) == 6
    assert not set(mesh.cells[0]) & set(mesh.cells[1])


@pytest.mark.parametrize(
    ("last", "cells", "fault"),
    [
        ([2, 0], [[0, 1, 2], [0, 1, 3]], "flat"),
        ([0.5, 0.4], [[0, 1, 2], [0, 1, 3]], "overlap"),
        ([0, -1], [[0, 1, 2], [0, 1, 3], [1, 0, 3]], "more than two"),
    ],
)
def test_a_broken_mesh_is_refused(last, cells, fault):
    with pytest.raises(InputError, match=fault):
        build_mesh(np.array([[0, 0], [1, 0], [0, 1], last], dtype=float), np.array(cells))
