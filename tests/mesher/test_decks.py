import numpy as np
import pytest
from pytest import approx

from tests.mesher.shapes import areas, first_mesh, refusal, volumes

NODES = """*Heading
a plate, 2 x 1
** two blocks of nodes, not numbered from 1
*Node, nset=Bottom
10, 0., 0.
20, 1., 0.
30, 2.D0, 0.
*NODE
60, 0., 1.
50, 1., 1.
40, 2., 1.
71, 1.5, 0
72, 2, .5
73, 1.5, 1
74, 1, .5
75, 1.5, .5
"""
LINEAR = """*ELEMENT, TYPE=CPE4R,
 ELSET=soft
7, 10, 20, 50, 60
*element, type=cpe3, elset=Hard
8, 20, 30, 40
9, 20, 40, 50
"""
SETS = """*Nset, nset=top, generate
40, 60, 10
*Elset, elset=_picked, internal
8,
*Surface, type=ELEMENT, name="Right end"
_PICKED, S2
*Surface, name=left
7, S4
*Step
*Node print, nset=top
U
*End step
"""
TETRAHEDRON = """*NODE
1, 0, 0, 0
2, 1, 0, 0
3, 0, 2, 0
4, 0, 0, 3
5, .5, 0, 0
6, .5, 1, 0
7, 0, 1, 0
8, 0, 0, 1.5
9, .5, 0, 1.5
10, 0, 1, 1.5
*ELEMENT, TYPE=C3D10, ELSET=Eall
1, 1, 2, 3, 4, 5, 6, 7,
   8, 9, 10
"""


@pytest.fixture
def deck(tmp_path):
    def write(text, name="deck.inp"):
        (tmp_path / name).write_text(text, newline="\r\n")
        return tmp_path / name

    return write


def test_sets_and_surfaces_become_parts(deck):
    deck(NODES, "nodes.msh")
    mesh = first_mesh(file=deck("*INCLUDE, INPUT=nodes.msh\n" + LINEAR + SETS))
    assert areas(mesh) == approx({"Bottom": 2, "top": 2, "Right end": 1, "left": 1})
    assert volumes(mesh) == approx({"soft": 1, "Hard": 1})
    assert (mesh.points[mesh.boundaries["Right end"], 0] == 2).all()
    assert (mesh.points[mesh.boundaries["left"], 0] == 0).all()


@pytest.mark.parametrize(
    "elements",
    [
        "*ELEMENT, TYPE=CPS8\n1, 20, 30, 40, 50,\n71, 72, 73, 74\n",
        "*ELEMENT, TYPE=CPS6\n1, 20, 30, 40, 71, 72, 75\n2, 20, 40, 50, 75, 73, 74\n",
    ],
)
def test_mid_side_nodes_decide_which_faces_a_node_set_holds(deck, elements):
    mesh = first_mesh(file=deck(NODES + elements + "*NSET, NSET=both\n20, 71, 30, 40, 73, 50\n"))
    assert areas(mesh)["both"] == approx(2)
    assert mesh.volumes.sum() == approx(1)


def test_the_sides_of_a_tetrahedron(deck):
    surfaces = "".join(f"*SURFACE, NAME=s{side}\nEall, S{side}\n" for side in (1, 2, 3, 4))
    surfaces += "*SURFACE, NAME=skin\nEall\n*NSET, NSET=n\n1, 2, 4\n*SURFACE, NAME=nodal, TYPE=NODE\nn\n"
    expected = {"s1": 1, "s2": 1.5, "s3": 3.5, "s4": 3, "skin": 9, "n": 1.5, "nodal": 1.5}
    assert areas(first_mesh(file=deck(TETRAHEDRON + surfaces))) == approx(expected)


def test_an_instance_is_moved_and_turned_and_reference_points_are_skipped(deck):
    text = f"""*Part, name=Unused
{TETRAHEDRON}*End Part
*Part, name=Plate
{NODES}{LINEAR}*End Part
*Assembly, name=A
*Instance, name=Plate-1, part=Plate
5., 0., 0.
5., 0., 0., 5., 0., 1., 90.
*End Instance
*Node
10, 9., 9., 9.
*Nset, nset=top, instance=Plate-1
40, 50, 60
*Surface, name=left
Plate-1.soft, S4
*End Assembly
"""
    mesh = first_mesh(file=deck(text))
    assert np.array([mesh.points.min(axis=0), mesh.points.max(axis=0)]) == approx(np.array([[4, 0], [5, 2]]))
    assert mesh.points[mesh.boundaries["top"], 0] == approx(4)
    assert mesh.points[mesh.boundaries["left"], 1] == approx(0)


@pytest.mark.parametrize(
    ("extra", "fault"),
    [
        ("*ELEMENT, TYPE=COH2D4\n1, 10, 20, 50, 60", "COH2D4"),
        ("*ELEMENT, TYPE=CPS3\n1, 10, 20, 99", "node 99"),
        ("*ELEMENT, TYPE=CPS3\n1, 10, 20", "line 23"),
        ("*ELEMENT, TYPE=CPS3\n8, 30, 40, 72", "element 8 is defined twice"),
        ("*ELEMENT\n1, 10, 20, 50", "needs TYPE"),
        ("*NODE\n10, 5, 5", "node 10 is defined twice"),
        ("*SURFACE, NAME=s\nabsent, S1", "'absent'"),
        ("*NSET, NSET=n, GENERATE\n1, 99999999999", "range"),
        ("*NGEN\n1, 5", "NGEN"),
        ("*INSTANCE, NAME=a, PART=absent", "part 'absent'"),
        ("*INCLUDE, INPUT=deck.inp", "includes itself"),
        ("*INCLUDE, INPUT=absent.inp", "missing"),
    ],
)
def test_faulty_decks_are_explained(deck, extra, fault):
    assert fault in refusal(file=deck(NODES + LINEAR + extra)).fault


def test_a_set_of_all_nodes_does_not_keep_the_sides_from_being_numbered(deck):
    mesh = first_mesh(file=deck(TETRAHEDRON.replace("*NODE", "*NODE, NSET=Nall")))
    assert areas(mesh) == approx({"Nall": 9, "1": 3, "2": 1.5, "3": 1, "4": 3.5})
