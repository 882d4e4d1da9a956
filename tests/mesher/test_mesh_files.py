import meshio
import numpy as np
import pytest
from pytest import approx

from fluxfree_core.problem.geometry import Geometry, Patch
from mesher import make_mesher
from mesher.readers import raw
from tests.mesher.shapes import areas, first_mesh, mesh_and_notes, refusal, volumes

SQUARE = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0.0]])
HALVES = [("triangle", [[0, 1, 2], [0, 2, 3]])]


def saved(gmsh, path, dimension=2, groups=True, **options):
    """A 2 x 1 plate, or a 2 x 1 x 1 block, with a stray point and a side in two groups."""
    occ = gmsh.model.occ
    occ.addRectangle(0, 0, 0, 2, 1) if dimension == 2 else occ.addBox(0, 0, 0, 2, 1, 1)
    occ.addPoint(5, 5, 5)
    occ.synchronize()
    if groups:
        left, right = (4, 2) if dimension == 2 else (1, 2)
        gmsh.model.addPhysicalGroup(dimension - 1, [left], 1, "left side")
        gmsh.model.addPhysicalGroup(dimension - 1, [left, right], 12)
        gmsh.model.addPhysicalGroup(dimension, [1], 1, "steel")
        gmsh.model.addPhysicalGroup(dimension, [1], 2, "all")
    for name, value in ({"MeshSizeMin": 0.7, "MeshSizeMax": 0.7} | options).items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    gmsh.model.mesh.generate(dimension)
    gmsh.write(str(path))
    return path


def written(tmp_path, points, cells, name="part.vtu", **data):
    meshio.write(tmp_path / name, meshio.Mesh(points, cells, **data))
    return tmp_path / name


@pytest.mark.parametrize("version", [2.2, 4.1])
@pytest.mark.parametrize("binary", [0, 1])
@pytest.mark.parametrize(
    ("dimension", "options", "note"),
    [
        (2, {}, ""),
        (3, {"SaveParametric": 1}, ""),
        (2, {"ElementOrder": 3}, ""),
        (3, {"ElementOrder": 2}, ""),
        (2, {"RecombineAll": 1, "RecombinationAlgorithm": 0}, "quadrilaterals"),
    ],
)
def test_every_variant_of_msh_gives_the_same_parts(gmsh, tmp_path, version, binary, dimension, options, note):
    path = saved(gmsh, tmp_path / "a.msh", dimension, MshFileVersion=version, Binary=binary, **options)
    mesh, notes = mesh_and_notes(file=path)
    rest = {str(number): 2 for number in range(2, 2 * dimension - 1)}
    assert areas(mesh) == approx({"left side": 1, "12": 2, "side 1": 2} | rest)
    assert volumes(mesh) == approx({"steel": 2, "all": 2})
    assert note in notes if note else not notes


def test_save_all_keeps_groups_in_version_4_and_is_explained_in_version_2(gmsh, tmp_path):
    assert areas(first_mesh(file=saved(gmsh, tmp_path / "a.msh", SaveAll=1)))["left side"] == approx(1)
    gmsh.option.setNumber("Mesh.MshFileVersion", 2.2)
    gmsh.write(str(tmp_path / "b.msh"))
    assert "SaveAll" in mesh_and_notes(file=tmp_path / "b.msh")[1]


@pytest.mark.parametrize("suffix", [".msh", ".mesh", ".inp"])
@pytest.mark.parametrize("dimension", [2, 3])
def test_a_mesh_without_groups_gets_numbers(gmsh, tmp_path, suffix, dimension):
    mesh = first_mesh(file=saved(gmsh, tmp_path / f"a{suffix}", dimension, groups=False), scale=2.0)
    assert sorted(areas(mesh).values()) == approx([2, 2, 4, 4] if dimension == 2 else [4, 4, 8, 8, 8, 8])
    assert list(volumes(mesh).values()) == approx([2 * 2**dimension])


@pytest.mark.parametrize("suffix", [".vtu", ".xdmf", ".mesh"])
def test_integer_cell_data_are_groups_and_cells_may_be_clockwise(tmp_path, suffix):
    cells = [("triangle", [[0, 2, 1], [0, 2, 3]]), ("line", [[1, 0]])]
    path = written(tmp_path, SQUARE, cells, f"a{suffix}", cell_data={"part": [[5, 6], [2]]})
    mesh = first_mesh(file=path)
    assert volumes(mesh) == approx({"5": 0.5, "6": 0.5})
    assert {name: mesh.points[faces].mean(axis=(0, 1)).tolist() for name, faces in mesh.boundaries.items()} == {
        "2": [0.5, 0],
        "1": [0, 0.5],
        "3": [0.5, 1],
        "4": [1, 0.5],
    }


@pytest.mark.parametrize("turn", range(4))
def test_a_dented_or_collapsed_quadrilateral_keeps_its_area(tmp_path, turn):
    points = [[0, 0, 0], [4, 0, 0], [1, 1, 0], [0, 4, 0.0]]
    for corners, area in (([0, 1, 2, 3], 4), ([0, 1, 3, 3], 8)):
        path = written(tmp_path, points, [("quad", [np.roll(corners, turn)])])
        assert first_mesh(file=path).volumes.sum() == approx(area)


def test_a_crack_is_noted_and_kept_through_refinement(tmp_path):
    points = np.vstack([SQUARE, [[0.5, 0.5, 0], [0, 0, 0]]])
    path = written(tmp_path, points, [("triangle", [[0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 5, 4]])])
    with make_mesher(Geometry(file=path), 100) as mesher:
        first = mesher.first_mesh()
        assert "not merged" in mesher.notes[0]
        fine = mesher.remesh(first, np.full(len(first.points), 0.1))
    assert len(first.cells) == 4
    assert fine.sizes.max() < 0.13
    assert areas(fine) == approx(areas(first))
    assert sum(areas(fine).values()) == approx(4 + 2**0.5)


def test_slivers_are_noted(tmp_path):
    points = np.vstack([SQUARE, [[0.5, 1e-5, 0]]])
    path = written(tmp_path, points, [("triangle", [[0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]])])
    assert "sliver" in mesh_and_notes(file=path)[1]


@pytest.mark.parametrize("centre", [(0.7, 0.4), (0.7, 0.4, 0.6)])
def test_a_patch_is_the_cells_within_its_radius(gmsh, tmp_path, centre):
    mesh = first_mesh(file=saved(gmsh, tmp_path / "a.msh", len(centre)), patches=(Patch("p", centre, 0.01),))
    ball = np.pi * 1e-4 if len(centre) == 2 else 4 / 3 * np.pi * 1e-6
    assert 0.35 * ball < volumes(mesh)["p"] < ball
    assert np.linalg.norm(mesh.points[mesh.cells[mesh.regions["p"]]] - centre, axis=2).max() <= 0.01
    assert volumes(mesh)["steel"] == approx(2)


@pytest.mark.parametrize(
    ("points", "cells", "options", "fault"),
    [
        (np.vstack([SQUARE, SQUARE]), [("triangle", [[0, 1, 2], [4, 6, 7]])], {}, "share no nodes"),
        (np.vstack([np.eye(3), [0, 0, 0]]), [("triangle", [[0, 1, 2], [0, 1, 3]])], {}, "surface"),
        (np.vstack([SQUARE, [[0.5, 2, 0]]]), [("polygon", [[0, 1, 2, 4, 3]])], {}, "type 7 with 5 nodes"),
        (SQUARE, [("line", [[0, 1]])], {}, "no triangles"),
        (SQUARE, [("triangle", [[0, 1, 9]])], {}, "not defined"),
        (SQUARE * np.nan, HALVES, {}, "not numbers"),
        (SQUARE, HALVES, {"dimension": 3}, "is 2D"),
        (SQUARE, HALVES, {"max_cells": 1}, "limit"),
        (SQUARE, HALVES, {"patches": (Patch("p", (3, 3), 0.1),)}, "outside"),
    ],
)
def test_unusable_meshes_are_explained(tmp_path, points, cells, options, fault):
    assert fault in refusal(file=written(tmp_path, points, cells), **options).fault


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with open(tmp_path / "huge.msh", "wb") as file:
        file.truncate(raw.MAX_BYTES + 1)
    assert "500 MB" in refusal(file=tmp_path / "huge.msh").fault
