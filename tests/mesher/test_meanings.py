"""Names, numbers and pieces mean what they meant where the file was written. Each case is a bar in tension."""

import re

import meshio
import numpy as np
import pytest
import yaml
from pytest import approx

import adapt
from fluxfree_core.errors import InputError
from tests.mesher.shapes import areas, first_mesh, mesh_and_notes, refusal

BAR = """Point(1) = {0, 0, 0}; Point(2) = {3, 0, 0}; Point(3) = {3, 1, 0}; Point(4) = {0, 1, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
"""
OCC = 'SetFactory("OpenCASCADE");\n'


def strip(kind="CPS4", columns=3):
    """Unit squares in a row. The nodes at the bottom count from 1, and those at the top from 11."""
    nodes = "".join(f"{1 + x + 10 * y}, {x}, {y}\n" for x in range(columns + 1) for y in (0, 1))
    elements = "".join(f"{n}, {n}, {n + 1}, {n + 11}, {n + 10}\n" for n in range(1, columns + 1))
    return f"*NODE\n{nodes}*ELEMENT, TYPE={kind}, ELSET=body\n{elements}"


@pytest.fixture
def pulled(tmp_path):
    """The stretch under a unit stress, which is the bar's free length, and the notes."""

    def solve(name, text, held, pulled="x == 3", **keys):
        if text:
            (tmp_path / name).write_text(text)
        case = {
            "model": "plane_stress",
            "geometry": {"file": name},
            "material": {"young": 1, "poisson": 0},
            "supports": {"boundary": held, "fix": "all"},
            "loads": {"where" if "==" in str(pulled) else "boundary": pulled, "pressure": -1},
            "outputs": {"name": "stretch", "compliance": True},
        }
        (tmp_path / "case.yaml").write_text(yaml.safe_dump(case | keys))
        record = adapt.bound(adapt.load_case(tmp_path / "case.yaml"))
        return record["outputs"]["stretch"]["value"], " ".join(record["notes"])

    return solve


@pytest.mark.parametrize("suffix", [".geo", ".msh"])
def test_the_number_of_a_named_group_is_that_group_or_is_refused_with_both_readings(gmsh, tmp_path, pulled, suffix):
    groups = 'Physical Curve("wall", 1) = {4}; Physical Curve("tip", 8) = {2}; Physical Surface("bar") = {1};'
    (tmp_path / "a.geo").write_text(BAR + groups + 'Physical Point("pin") = {1};\n')
    gmsh.open(str(tmp_path / "a.geo"))
    gmsh.model.mesh.generate(2)
    gmsh.write(str(tmp_path / "a.msh"))
    assert pulled("a" + suffix, "", "wall", 8)[0] == approx(3)
    for held, words in (
        (1, "Write 'wall' or '(curve|side) 1'"),
        ("pin", "(?s)a group of points.*Name a small edge"),
        ("bar", "which is a region"),
    ):
        with pytest.raises(InputError, match=words) as caught:
            pulled("a" + suffix, "", held)
        assert "case.yaml" in caught.value.location


ASSEMBLY = f"""*Part, name=Link
{strip(columns=1)}*Nset, nset=Set-1, generate
1, 12
*Surface, name=near
1, S4
*Surface, name=far
1, S2
*End Part
*Assembly, name=A
*Instance, name=L1, part=Link
*End Instance
*Instance, name=L2, part=Link
1., 0., 0.
*End Instance
*Instance, name=L3, part=Link
3., 1., 0.
3., 1., 0., 3., 1., 1., 180.
*End Instance
*Nset, nset=Set-1, instance=L1
1, 11
*Tie, name=first
L1.far, L2.near
*Tie, name=second
L2.far, L3.far
*End Assembly
"""


def test_instances_are_placed_tied_and_keep_their_own_sets(pulled):
    stretch, notes = pulled("a.inp", ASSEMBLY, "Set-1", "L3.near")
    assert stretch == approx(3)
    assert "joined, node to node" in notes and "'Set-1' is the assembly's set" in notes
    assert pulled("a.inp", "", "L1.near", "L3.near")[0] == approx(3)
    with pytest.raises(InputError, match=r"'L1\.near' or 'L2\.near' or 'L3\.near'"):
        pulled("a.inp", "", "near")
    with pytest.raises(InputError, match=r"touch at \(2, "):
        pulled("a.inp", ASSEMBLY.replace("*Tie, name=second\nL2.far, L3.far\n", ""), "Set-1")


def test_a_surface_and_a_node_set_of_one_name_are_told_apart(pulled):
    text = strip() + "*NSET, NSET=end\n1, 11\n*SURFACE, NAME=end\n3, S2\n"
    assert pulled("a.inp", text, "nodes end", "surface end")[0] == approx(3)
    with pytest.raises(InputError, match="'surface end' or 'nodes end'"):
        pulled("a.inp", "", "end")


@pytest.mark.parametrize(("kind", "left", "right"), [("CPS4", "S4", "S2"), ("S4", "S6", "S4"), ("S4R", "E4", "E2")])
def test_the_edges_of_plane_elements_and_of_shells(pulled, kind, left, right):
    text = strip(kind) + f"*SURFACE, NAME=left\n1, {left}\n*SURFACE, NAME=right\n3, {right}\n"
    assert pulled("a.inp", text, "left", "right")[0] == approx(3)


def test_what_a_deck_has_and_the_case_has_not_is_noted(pulled):
    text = strip("CPE4") + "*NSET, NSET=wall\n1, 11, 3\n*NSET, NSET=pin\n2\n*ELEMENT, TYPE=SPRINGA\n9, 4, 14\n"
    stretch, notes = pulled("a.inp", text + "*SOLID SECTION, ELSET=body, MATERIAL=m\n2.5\n", "wall")
    assert stretch == approx(3)
    for words in ("CPE4 elements are plane_strain", "2.5 thick", "1 SPRINGA", "1 node(s) of 'wall', as at (2, 0)"):
        assert words in notes
    assert "thick" not in pulled("a.inp", "", "wall", thickness=2.5)[1]
    with pytest.raises(InputError, match="'pin' is a set of nodes that holds no whole"):
        pulled("a.inp", "", "pin")


def test_a_node_set_does_not_take_the_triangles_that_cut_its_corners(gmsh, tmp_path):
    gmsh.model.occ.addBox(0, 0, 0, 3, 3, 1)
    gmsh.model.occ.synchronize()
    gmsh.model.addPhysicalGroup(2, [1, 2, 3, 4], name="rim")
    gmsh.model.addPhysicalGroup(3, [1], name="plate")
    for name, value in {"MeshSizeMin": 1, "MeshSizeMax": 1, "SaveGroupsOfNodes": 1}.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    gmsh.model.mesh.setTransfiniteAutomatic(recombine=False)
    gmsh.model.mesh.generate(3)
    gmsh.write(str(tmp_path / "a.inp"))
    text = re.sub(r"\*(ELEMENT, type=CPS3|ELSET,ELSET=rim)[^*]*", "", (tmp_path / "a.inp").read_text())
    (tmp_path / "a.inp").write_text(text)
    assert areas(first_mesh(file=tmp_path / "a.inp"))["rim"] == approx(12)


def test_a_side_between_two_of_a_node_set_is_pointed_out(pulled):
    text = strip() + "*NSET, NSET=jaws\n1, 2, 11, 12\n"
    assert "takes in the side at (0, 0.5)" in pulled("a.inp", text, "jaws")[1]


def two_squares(shift, turn=0.0):
    """The second has two cells along its left side, so its nodes never match the first's."""
    square = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0.5]])
    rotation = np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
    points = np.vstack([square[:4], square @ rotation + shift])
    return points, np.array([[0, 1, 2], [0, 2, 3], [4, 5, 8], [5, 6, 8], [6, 7, 8]])


@pytest.mark.parametrize(
    ("shift", "turn", "words"),
    [
        ((1, 0.3), 0, "touch at"),
        ((1 + 1e-5, 0.3), 0, "only 1e-05 apart"),
        ((0.7, 0.3), 0, "overlap"),
        ((0.5, -0.2), np.pi / 4, "overlap"),
        ((1.1, 0), 0, None),
        ((1, 1), 0, None),
    ],
)
def test_pieces_are_reported_and_those_that_meet_are_refused(tmp_path, shift, turn, words):
    points, cells = two_squares(shift, turn)
    meshio.Mesh(np.pad(points, ((0, 0), (0, 1))), [("triangle", cells)]).write(tmp_path / "a.vtu")
    keys = {"physics": "diffusion", "geometry": {"file": "a.vtu"}, "material": {"conductivity": 1, "reaction": 1}}
    (tmp_path / "case.yaml").write_text(yaml.safe_dump(keys | {"loads": {"source": 1}}))
    case = adapt.load_case(tmp_path / "case.yaml")
    for arrays in ((), (points, cells)):
        if words is None:
            assert "2 separate pieces" in adapt.bound(case, *arrays)["notes"][0]
        else:
            with pytest.raises(InputError, match=words):
                adapt.bound(case, *arrays)


def test_hanging_nodes_within_one_piece_are_noted(tmp_path):
    points = [[0, 0, 0], [2, 0, 0], [1, 1, 0], [1, -1, 0], [1, 0, 0], [-1, 0, 0], [3, 0.0, 0]]
    cells = [[0, 1, 2], [0, 3, 4], [4, 3, 1], [5, 0, 2], [5, 3, 0], [1, 6, 2], [1, 3, 6]]
    meshio.Mesh(points, [("triangle", cells)]).write(tmp_path / "a.vtu")
    assert "3 outer faces" in mesh_and_notes(file=tmp_path / "a.vtu")[1]


INSERT = """Point(5) = {1, 0.3, 0}; Point(6) = {2, 0.3, 0}; Point(7) = {2, 0.6, 0};
Line(5) = {5, 6}; Line(6) = {6, 7}; Line(7) = {7, 5}; Curve Loop(2) = {5:7}; Plane Surface(2) = {2};
"""
PIN = (
    OCC + "Disk(1) = {0, 0, 0, 2}; Disk(2) = {0, 0, 0, 1}; BooleanDifference{Surface{1}; Delete;}{Surface{2}; Delete;}"
)
PIN += "Disk(3) = {0, 0, 0, %r}; Rotate {{0, 0, 1}, {0, 0, 0}, 0.2} {Surface{3};}\n"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (BAR + INSERT, "overlap"),
        (OCC + "Box(1) = {0, 0, 0, 1, 1, 1}; Box(2) = {1.00002, 0.2, 0.2, 1, 0.5, 0.5};\n", "only 2e-05 apart"),
        (PIN % 0.99999, "share no nodes"),
        (PIN % 0.995, None),
    ],
)
def test_pieces_of_a_cad_model_are_judged_by_their_true_shape(tmp_path, text, words):
    (tmp_path / "a.geo").write_text(text)
    if words:
        assert words in refusal(file=tmp_path / "a.geo", size=0.5).fault
    else:
        assert "2 separate pieces" in mesh_and_notes(file=tmp_path / "a.geo", size=0.5)[1]
