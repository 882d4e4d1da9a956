import re
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from fluxfree_core.mesh.quadrature import quadrature
from fluxfree_core.mesh.shape import cell_volumes, face_area_vectors, face_positions
from fluxfree_core.problem.geometry import Geometry, Patch
from fluxfree_core.problem.linked import linked_files
from mesher import make_mesher
from tests.mesher.shapes import areas, first_mesh, mesh_and_notes, qualities, refusal, true_volume, volumes

SHIPPED = Path(__file__).parents[2] / "cases" / "geometry"
PLATE = """
Point(1) = {0, 0, 0}; Point(2) = {20, 0, 0}; Point(3) = {20, 10, 0}; Point(4) = {0, 10, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
"""
QUARTER_DISC = """
Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {0, 1, 0};
Line(1) = {1, 2}; Circle(2) = {2, 1, 3}; Line(3) = {3, 1};
Curve Loop(1) = {1:3}; Plane Surface(1) = {1}; Physical Curve("rim") = {2};
"""
OCC = 'SetFactory("OpenCASCADE");\n'


@pytest.fixture
def script(tmp_path):
    def write(text, name="pièce 1.geo", encoding="utf-8"):
        (tmp_path / name).write_text(text, encoding=encoding)
        return tmp_path / name

    return write


def test_a_scripts_own_mesh_settings_and_commands_change_nothing(script, tmp_path):
    meddling = """
    MeshSize{1:4} = 0.01; Mesh.MeshSizeMax = 0.01; Mesh.MeshSizeMin = 5; Mesh.MeshSizeFactor = 3;
    Field[1] = MathEval; Field[1].F = "0.01"; Background Field = 1;
    Transfinite Curve{1:4} = 3; Transfinite Surface{1}; Recombine Surface{1}; Periodic Curve{3} = {-1};
    Mesh.RecombineAll = 1; Mesh.ElementOrder = 2; Mesh.SubdivisionAlgorithm = 1; Mesh.Algorithm = 8;
    Mesh 2; RefineMesh; Save "saved.msh"; /* Exit; */
    Physical Curve("Save me; Mesh 2;") = {1}; Exit;"""
    clean = first_mesh(file=script(PLATE), size=2.0)
    mesh = first_mesh(file=script(PLATE + meddling), size=2.0)
    assert np.array_equal(mesh.points, clean.points)
    assert mesh.sizes.mean() == approx(2, rel=0.2)
    assert areas(mesh) == approx({"Save me; Mesh 2;": 20, "2": 10, "3": 20, "4": 10})
    assert len(list(tmp_path.iterdir())) == 1


def test_groups_overlap_lack_names_and_come_from_included_files(script):
    script(PLATE + "Mesh 2;", "shape.geo")
    groups = 'Physical Curve("côté") = {1, -2}; Physical Curve(4) = {2}; Physical Surface(7) = {1};'
    mesh = first_mesh(file=script('Include "shape.geo";\n' + groups, encoding="cp1252"))
    assert areas(mesh) == approx({"côté": 30, "4": 10, "3": 20, "5": 10})
    assert volumes(mesh) == approx({"7": 200})


BAR = PLATE.replace("20, ", "length, ")
DOUBLE = "Dilate {{0, 0, 0}, 2} {Surface{1};}\n"


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ('length = 1; If (FileExists("sizes.geo")) Include "sizes.geo"; EndIf' + BAR, ""),
        ('name = "siz"; Include StrCat(name, "es.geo");' + BAR, ""),
        ('Include Sprintf("../common/size%g.geo", 3);' + BAR + 'Save "mesh.msh";', ""),
        ('length = ListFromFile("../common/length.txt");' + BAR + "Mesh 2;", ""),
        ("length = 3;" + BAR + "If (length > 2) Exit; EndIf\n" + DOUBLE, "Exit in main.geo, line 5"),
        (
            "length = 1.5;"
            + BAR
            + "If (length > 2) Exit; EndIf\n"
            + DOUBLE
            + "Dilate {{0, 0, 0}, {1, 0.5, 1}} {Surface{1};}",
            "",
        ),
        ("length = 3;" + BAR + 'Include "quit.geo";\n' + DOUBLE, "Exit in quit.geo, line 1"),
        ('length = 3; SystemCall "make sizes";' + BAR, "line 1 is skipped"),
    ],
)
def test_a_script_means_what_it_means_in_gmsh(script, tmp_path, text, note):
    for folder in ("part", "common"):
        (tmp_path / folder).mkdir()
    script("length = 3;\n", "part/sizes.geo")
    script("Exit;\n", "part/quit.geo")
    script('length = 3; Save "mesh.msh";\n', "common/size3.geo")
    script("3\n", "common/length.txt")
    path, files = script(text + "\n", "part/main.geo"), sorted(tmp_path.rglob("*"))
    mesh, notes = mesh_and_notes(file=path, size=3.0, patches=(Patch("p", (1, 1), 0.5),) * ("Exit" in note))
    assert mesh.points.max(axis=0) == approx([3, 10])
    assert note in notes if note else not notes
    assert sorted(tmp_path.rglob("*")) == files
    if "Sprintf" in text:
        assert tmp_path / "common/size3.geo" in linked_files(path)


def test_layers_of_an_extrusion_are_dropped(script):
    text = PLATE + 'v[] = Extrude {0, 0, 5} {Surface{1}; Layers{2}; Recombine;}; Physical Surface("lid") = {v[0]};'
    mesh = first_mesh(file=script(text), size=5.0)
    assert mesh.volumes.sum() == approx(1000)
    assert areas(mesh)["lid"] == approx(200)
    assert mesh.curved is None


@pytest.mark.parametrize(("kernel", "unit", "origin"), [("", 1e-6, 0), ("", 10, 1e6), (OCC, 10, 1e6)])
def test_a_script_is_graded_in_any_unit_far_from_the_origin_and_off_z_zero(script, kernel, unit, origin):
    def placed(match):
        return f"{{{origin + unit * int(match[1])}, {origin + unit * int(match[2])}, {unit}}}"

    text = kernel + re.sub(r"\{(\d), (\d), 0\}", placed, QUARTER_DISC)
    with make_mesher(Geometry(file=script(text)), 10**5) as mesher:
        mesh = mesher.first_mesh()
        for smallest in (1e-2, 1e-4, 1e-6):
            mesh = mesher.remesh(mesh, unit * smallest + 0.3 * np.linalg.norm(mesh.points - origin, axis=1))
    assert 0.4e-6 < mesh.sizes.min() / unit < 2e-6
    assert qualities(mesh).min() > 0.3
    assert true_volume(mesh) / unit**2 == approx(np.pi / 4, rel=1e-4)


def test_a_patch_is_cut_from_a_script_for_the_built_in_kernel(script):
    mesh = first_mesh(file=script(QUARTER_DISC), patches=(Patch("p", (0, 0), 0.2),), scale=2.0)
    assert volumes(mesh)["p"] == approx(2 * 2**0.5 * 0.04 / 4)
    assert areas(mesh)["rim"] == approx(np.pi, rel=1e-2)


def test_touching_surfaces_are_joined_and_those_in_no_group_left_out(script):
    text = """Rectangle(1) = {0, 0, 0, 1, 1}; Rectangle(2) = {1, 0, 0, 1, 2}; Rectangle(3) = {5, 0, 0, 1, 1};
    Physical Surface("a") = {1}; Physical Surface("b") = {2}; Physical Curve("ends") = {4, 6};"""
    mesh, notes = mesh_and_notes(file=script(OCC + text))
    assert volumes(mesh) == approx({"a": 1, "b": 2})
    assert areas(mesh)["ends"] == approx(3)
    assert sum(areas(mesh).values()) == approx(8)
    assert "joined" in notes
    assert "left out" in notes


@pytest.mark.parametrize(
    ("text", "options", "fault"),
    [
        ("\n\nPoint(1) = {0, 0;", {}, "line 3"),
        ("Point(1) = {0, 0, 0};", {}, "no surface"),
        ('Include "absent.geo";', {}, "missing"),
        ('Include "pièce 1.geo";', {}, "includes itself"),
        (PLATE + "Mesh 2; Plugin(Crack).Run;", {}, "crack"),
        (PLATE + "Rotate {{1, 0, 0}, {0, 0, 0}, 1} {Surface{1};}", {}, "x-y plane"),
        (PLATE, {"dimension": 3}, "is plane"),
        (PLATE, {"size": 1e-4}, "limit"),
        (OCC + "Box(1) = {0, 0, 0, 1, 1, 1};", {"dimension": 2}, "holds a solid"),
    ],
)
def test_faulty_scripts_are_explained(script, text, options, fault):
    assert fault in refusal(file=script(text), **options).fault


@pytest.mark.parametrize("suffix", [".step", ".brep", ".iges", ".stl"])
def test_a_script_under_another_ending_is_not_run(script, tmp_path, suffix):
    path = script(PLATE + f'Printf("ran") > "{tmp_path / "ran"}";', "part" + suffix)
    assert refusal(file=path).key == ("geometry", "file")
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("suffix", [".stp", ".brep", ".iges"])
@pytest.mark.parametrize("dimension", [2, 3])
def test_a_plate_with_a_hole_in_each_format(gmsh, tmp_path, suffix, dimension):
    occ = gmsh.model.occ
    plate = occ.cut([(2, occ.addRectangle(0, 0, 0, 20, 10))], [(2, occ.addDisk(5, 5, 0, 2, 2))])[0]
    if dimension == 3:
        occ.extrude(plate, 0, 0, 1)
    occ.synchronize()
    gmsh.write(str(tmp_path / f"plate{suffix}"))
    mesh, notes = mesh_and_notes(file=tmp_path / f"plate{suffix}", size=4.0, dimension=dimension)
    assert true_volume(mesh) == approx(200 - 4 * np.pi, rel=2e-4)
    assert len(mesh.boundaries) == 2 * dimension + 1
    assert "measures 20 x 10" in notes
    assert (np.linalg.norm(mesh.points[mesh.curved.vertices, :2] - 5, axis=2) < 2.001).all()


def test_touching_solids_are_fused_and_metres_become_millimetres(gmsh, tmp_path):
    gmsh.model.occ.addBox(0, 0, 0, 1, 1, 1)
    gmsh.model.occ.addBox(1, 0, 0, 1, 2, 1)
    gmsh.model.occ.synchronize()
    path = tmp_path / "blocks.step"
    gmsh.write(str(path))
    path.write_text(path.read_text().replace(".MILLI.", "$"))
    mesh, notes = mesh_and_notes(file=path, scale=1e-3, size=0.7)
    assert volumes(mesh) == approx({"1": 1, "2": 2})
    assert sum(areas(mesh).values()) == approx(14)
    assert "2000 x 2000 x 1000 mm" in notes
    assert "written in metres" in notes


@pytest.mark.parametrize(
    ("solid", "volume"),
    [
        ("Cone(1) = {0, 0, 0, 0, 0, 1, 1, 0};", np.pi / 3),
        ("Sphere(1) = {0, 0, 0, 1};", 4 * np.pi / 3),
        ("Torus(1) = {0, 0, 0, 2, 1};", 4 * np.pi**2),
    ],
)
def test_offsets_on_doubly_curved_faces_restore_the_volume(script, solid, volume):
    mesh = first_mesh(file=script(OCC + solid), size=0.5)
    assert abs(true_volume(mesh) - volume) < 0.1 * abs(mesh.volumes.sum() - volume)


def test_the_carabiner_is_a_round_bar_whose_pads_lie_on_one_line():
    mesh = first_mesh(file=SHIPPED / "carabiner.geo", size=8.0, degree=2)
    length = 2 * np.pi * 16 + 60 + np.hypot(19, 44) + np.hypot(19, 16)
    assert cell_volumes(mesh, mesh.true_shape).sum() == approx(np.pi * 5.5**2 * length, rel=1e-6)
    points, weights = quadrature(2, 8)
    for name in ("upper_pad", "lower_pad"):
        faces = mesh.face_numbers(mesh.boundaries[name])
        areas = np.linalg.norm(face_area_vectors(mesh, mesh.true_shape, faces, points), axis=2) * weights
        centroid = np.einsum("fq,fqj->j", areas / areas.sum(), face_positions(mesh, mesh.true_shape, faces, points))
        assert centroid[::2] == approx([0, 0], abs=1e-4)
        assert 39 < abs(centroid[1]) < 43


def test_the_bracket_is_what_its_script_makes_and_face_9_is_the_eye(tmp_path):
    runpy.run_path(shutil.copy(SHIPPED / "make_bracket.py", tmp_path), run_name="__main__")
    shipped, made = (first_mesh(file=folder / "bracket.step", size=15.0) for folder in (SHIPPED, tmp_path))
    exact = 50 * (1200 + 64 - 16 * np.pi) - 10 * np.pi * (2 * 25 + 64)
    assert [true_volume(shipped), true_volume(made)] == approx([exact, exact], rel=1e-3)
    assert np.linalg.norm(shipped.points[shipped.boundaries["9"]][..., ::2] - (50, 25), axis=2) == approx(8)


def test_coarsening_keeps_the_shape_of_an_ellipse(script):
    with make_mesher(Geometry(file=script(OCC + "Disk(1) = {0, 0, 0, 2, 1};")), 10**5) as mesher:
        mesh = mesher.first_mesh()
        for _ in range(3):
            mesh = mesher.remesh(mesh, np.full(len(mesh.points), 10.0))
    assert 12 <= len(mesh.boundary_faces) < 30
    assert true_volume(mesh) == approx(2 * np.pi, rel=5e-3)
