"""Decks that the real CalculiX solves: a translated case has the same solution, and its results are audited."""

import json
import os
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml
from pytest import approx

import adapt
import mesher
from fluxfree_core.audit.result import audit
from fluxfree_core.physics.linear.solved import solve
from tests.mesher.test_formats import assert_survives_damage

TYPES = {2: "CPE3", 3: "CPE4", 9: "CPE6", 16: "CPE8", 4: "C3D4", 5: "C3D8", 11: "C3D10", 17: "C3D20"}
FROM_GMSH = {11: [0, 1, 2, 3, 4, 5, 6, 7, 9, 8], 17: [*range(8), 8, 11, 13, 9, 16, 18, 19, 17, 10, 12, 14, 15]}
SIDES = {
    "CPE3": ["12", "23", "31"],
    "CPE4": ["12", "23", "34", "41"],
    "C3D4": ["123", "124", "234", "134"],
    "C3D8": ["1234", "5678", "1256", "2367", "3478", "1458"],
}
SIDES |= {"CPE6": SIDES["CPE3"], "CPE8": SIDES["CPE4"], "C3D10": SIDES["C3D4"], "C3D20": SIDES["C3D8"]}
STEEL = """*MATERIAL, NAME=steel
*ELASTIC
1000, 0.3
*DENSITY
2
*EXPANSION
1e-5
*SOLID SECTION, ELSET=all, MATERIAL=steel
0.5
"""


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


class Part:
    """gmsh's mesh as the start of a deck, with a node set and a surface for each condition on the position."""

    def __init__(self, gmsh, dimension, order, **places):
        gmsh.option.setNumber("Mesh.SecondOrderIncomplete", 1)
        gmsh.option.setNumber("Mesh.ElementOrder", order)
        gmsh.model.mesh.generate(dimension)
        gmsh.model.mesh.renumberNodes()
        labels, points, _ = gmsh.model.mesh.getNodes()
        self.points = points.reshape(-1, 3)[np.argsort(labels)]
        (kind,), (numbers,), (nodes,) = gmsh.model.mesh.getElements(dimension)
        self.kind, self.cells = TYPES[kind], nodes.reshape(len(numbers), -1)[:, FROM_GMSH.get(kind, slice(None))] - 1
        self.text = "*NODE, NSET=every\n" + "".join(
            f"{n}, {x:.12g}, {y:.12g}, {z:.12g}\n" for n, (x, y, z) in enumerate(self.points, 1)
        )
        self.text += f"*ELEMENT, TYPE={self.kind}, ELSET=all\n"
        self.text += "".join(
            ",\n".join(str(part)[1:-1] for part in ([number, *row[:15]], row[15:]) if part) + "\n"
            for number, row in enumerate((self.cells + 1).tolist(), 1)
        )
        self.sides, sides = {}, {}
        for side, corners in enumerate(SIDES[self.kind], 1):
            for cell, row in enumerate(self.cells[:, [int(n) - 1 for n in corners]], 1):
                sides.setdefault(frozenset(row), []).append((cell, side))
        for name, place in places.items():
            inside = np.abs(place(*self.points.T)) < 1e-9
            self.sides[name] = [
                own[0] for corners, own in sides.items() if len(own) == 1 and inside[list(corners)].all()
            ]
            self.text += f"*NSET, NSET={name}\n" + "".join(f"{n}\n" for n in 1 + np.flatnonzero(inside))
            self.text += f"*SURFACE, NAME={name}\n" + "".join(f"{cell}, S{side}\n" for cell, side in self.sides[name])

    def deck(self, *steps, model=STEEL, request="*NODE FILE"):
        steps = "".join(f"*STEP\n*STATIC\n{step}\n{request}\nU, RF\n*END STEP\n" for step in steps)
        Path("job.inp").write_text(self.text + model + steps)


def bar(gmsh, dimension=3, order=2, boxes=False, size=1.0):
    occ = gmsh.model.occ
    occ.addBox(0, 0, 0, 3, 1, 1) if dimension == 3 else occ.addRectangle(0, 0, 0, 3, 1)
    occ.synchronize()
    gmsh.option.setNumber("Mesh.MeshSizeMin", size)
    gmsh.option.setNumber("Mesh.MeshSizeMax", size)
    gmsh.model.mesh.setTransfiniteAutomatic(recombine=boxes)
    return Part(gmsh, dimension, order, wall=lambda x, y, z: x, tip=lambda x, y, z: x - 3, top=lambda x, y, z: y - 1)


def calculix():
    if not shutil.which("ccx"):
        assert not os.environ.get("CI"), "CalculiX (ccx) is not installed"
        pytest.skip("CalculiX (ccx) is not installed")
    done = subprocess.run(["ccx", "job"], capture_output=True, text=True, check=False)
    assert done.returncode == 0 and "*ERROR" not in done.stdout, done.stdout


def imported(status=0):
    Path("job.yaml").unlink(missing_ok=True)
    assert adapt.main(["import", "job.inp"]) == status
    return yaml.safe_load(Path("job.yaml").read_text())


def assert_same_solution(tolerance=3e-5):
    """Of CalculiX and of the imported case, on the deck's own elements."""
    calculix()
    imported()
    case = adapt.load_case("job.yaml")
    with mesher.make_mesher(case.geometry, 10**5, 2, case.problem) as part:
        result = mesher.read_result("job.frd", part=part)
    mesh, vertices, _ = result.named
    ours = solve(replace(case.problem, outputs=()), mesh, 1 + (result.values.shape[1] > 4), case.settings.bound)
    theirs = np.zeros(result.points.shape)
    theirs[result.cells] = result.values[:, : mesh.dimension + 1]
    found = ours.values[ours.space.cell_nodes[:, : mesh.dimension + 1]]
    assert found == approx(theirs[vertices[mesh.cells]], abs=tolerance * np.abs(theirs).max())


WALL = "*BOUNDARY\nwall, 1, 3\n"
STEPS = {
    "pressure and gravity": [WALL + "*DSLOAD\ntop, P, 2.\n*DLOAD\nall, GRAV, 9.81, 0, -0.6, -0.8"],
    "a spin, and heat": [WALL + "*DLOAD\nall, CENTRIF, 4., -1, 0, 0, 0, 0, 1\n*TEMPERATURE\nevery, 920"],
    "a moved end": [WALL + "tip, 2, 2, -0.01\ntip, 1"],
    "a later step replaces": [WALL + "*DSLOAD\ntop, P, 2.\ntip, P, 1.", "*DSLOAD\ntop, P, 0.5"],
    "a later step renews": [WALL + "tip, 2\n*DSLOAD\ntop, P, 2.", "*BOUNDARY, OP=NEW\nwall, 1, 3"],
    "one step adds": [WALL + "*DSLOAD\ntop, P, 2.\n*DSLOAD\ntop, P, 1."],
}


@pytest.mark.parametrize("name", STEPS)
def test_an_imported_case_has_the_solution_of_calculix(gmsh, name):
    bar(gmsh).deck(*STEPS[name], model=STEEL + "*INITIAL CONDITIONS, TYPE=TEMPERATURE\nevery, 20\n")
    assert_same_solution(5e-4 if "spin" in name else 3e-5)  # CalculiX's quadrature is not exact for that load


def test_two_materials_one_orthotropic_with_lists_of_nodes_and_of_faces(gmsh):
    part = bar(gmsh)
    near = part.points[part.cells, 0].mean(axis=1) < 1
    model = "".join(
        f"*ELSET, ELSET={name}\n" + "".join(f"{n}\n" for n in 1 + np.flatnonzero(own))
        for name, own in (("root", near), ("_rest", ~near))
    )
    model += STEEL.replace("ELSET=all", "ELSET=_rest") + "*MATERIAL, NAME=wood\n*ELASTIC, TYPE=ENGINEERING CONSTANTS\n"
    model += "900, 300, 200, 0.3, 0.2, 0.25, 100, 80\n60\n*SOLID SECTION, ELSET=root, MATERIAL=wood\n"
    held = "".join(f"{n}, 1, 3\n" for n in 1 + np.flatnonzero(part.points[:, 0] == 0))
    faces = "".join(f"{cell}, P{side}, 3.\n" for cell, side in part.sides["top"] if not near[cell - 1])
    part.deck(f"*BOUNDARY\n{held}*DLOAD\n{faces}".strip(), model=model)
    assert_same_solution()
    case = imported()
    assert [entry["region"] for entry in case["material"]] == ["cells-1", "root"]
    assert case["supports"] == [{"boundary": "wall", "fix": "all"}]
    assert case["loads"] == [{"boundary": "loaded-1", "pressure": 3}]


def test_plane_strain_with_a_thickness(gmsh):
    part = bar(gmsh, 2, size=0.5)
    part.deck("*BOUNDARY\nwall, 1, 2\n*DSLOAD\ntop, P, 2.\n" + edge_forces(part, lambda y: 3 * y - 1))
    assert_same_solution()
    case = imported()
    assert (case["model"], case["thickness"]) == ("plane_strain", 0.5)
    assert case["loads"][0] == {"boundary": "tip", "traction": ["-2 + 6 * y", 0]}


def test_a_spinning_disc_of_axisymmetric_elements(gmsh, capsys):
    part = bar(gmsh, 2, size=0.5)
    part.text = part.text.replace("CPE6", "CAX6")
    loads = "*DLOAD\nall, CENTRIF, 4., 0, 0, 0, 0, 1, 0\n" + edge_forces(part, lambda y: 5 + 0 * y)
    part.deck("*BOUNDARY\nwall, 1\ntop, 2\n" + loads)
    assert_same_solution(2e-3)  # CalculiX solves a wedge of two degrees
    assert imported()["model"] == "axisymmetric"
    assert "The result does not" not in audited()[1]
    assert adapt.main(["check", "job.yaml", "--set", "model=plane_strain"]) == 2
    assert "Set `model: axisymmetric`" in capsys.readouterr().err


def edge_forces(part, per_length):
    """Simpson's rule gives the consistent forces of a linear load on the quadratic edges of the tip."""
    nodes = np.flatnonzero(np.abs(part.points[:, 0] - 3) < 1e-9)
    nodes = nodes[np.argsort(part.points[nodes, 1])]
    forces = (
        np.array([1, *[4, 2] * (len(nodes) // 2 - 1), 4, 1]) / (3 * len(nodes) - 3) * per_length(part.points[nodes, 1])
    )
    return "*CLOAD\n" + "\n".join(f"{node + 1}, 1, {force:.7g}" for node, force in zip(nodes, forces, strict=True))


@pytest.mark.parametrize(("order", "boxes"), [(1, False), (2, False), (1, True), (2, True)])
def test_nodal_forces_that_amount_to_a_traction(gmsh, order, boxes):
    """Each face of the tip gives its nodes the textbook shares of its area."""
    part = bar(gmsh, 3, order, boxes, size=0.5)
    shares = {"C3D4": (1 / 3, 0), "C3D10": (0, 1 / 3), "C3D8": (1 / 4, 0), "C3D20": (-1 / 12, 1 / 3)}[part.kind]
    lines = [
        f"{node + 1}, 2, {-5 * shares[place >= (8 if boxes else 4)] / len(part.sides['tip']):.7g}"
        for cell, _ in part.sides["tip"]
        for place, node in enumerate(part.cells[cell - 1])
        if abs(part.points[node, 0] - 3) < 1e-9 and shares[place >= (8 if boxes else 4)]
    ]
    part.deck(WALL + "*CLOAD\n" + "\n".join(lines))
    (load,) = imported()["loads"]
    assert load == {"boundary": "tip", "force": approx([0, -5, 0], rel=1e-5)}
    if not boxes:
        assert_same_solution()


@pytest.mark.parametrize(
    ("step", "words"),
    [
        ("*CLOAD\n1, 2, -5.", "no finite energy. Spread it over a small face"),
        ("*CLOAD\ntip, 2, -1.", "add the load {boundary: tip, force: [0.0, -9.0, 0.0]}"),
        ("*CLOAD\ntip, 6, 1.", "degree of freedom 6"),
        ("*BOUNDARY\n7, 2", "on no held face"),
        ("*CLOAD, AMPLITUDE=ramp\ntip, 2, 1.", "AMPLITUDE=ramp"),
        ("*DLOAD\nall, NEWTON", "type NEWTON"),
        ("*TEMPERATURE\ntip, 100", "differs from node to node"),
        ("*EQUATION\n2\n7, 1, 1., 8, 1, -1.", "*EQUATION has no counterpart"),
        ("*PLASTIC\n5, 0", "*PLASTIC"),
        ("*FREQUENCY\n3", "Only a linear static step"),
    ],
)
def test_what_has_no_counterpart_is_listed_with_its_line(gmsh, capsys, step, words):
    bar(gmsh).deck(WALL + step)
    lines = Path("job.inp").read_text().splitlines()
    number = len(lines) - lines[::-1].index(step.splitlines()[0])
    assert "without 1 item" in imported(status=2)["title"]
    comments = " ".join(Path("job.yaml").read_text().replace("#", "").split())
    assert adapt.main(["audit", "job.inp", "job.frd"]) == 2
    for said in (comments, " ".join(capsys.readouterr().err.split())):
        assert words in said and (f"line {number}:" in said or f"line {number + 1}:" in said)


def test_points_that_only_stop_rigid_motions_are_left_out_with_a_note(gmsh, capsys):
    bar(gmsh, 2).deck("*BOUNDARY\nwall, 1\n1, 2\n*DSLOAD\ntip, P, -7.")
    assert imported()["supports"] == [{"boundary": "wall", "fix": ["x"]}]
    assert "only stops a rigid motion" in " ".join(capsys.readouterr().out.split())
    work = adapt.bound(adapt.load_case("job.yaml"))["outputs"]["work"]
    assert work["value"] == approx(7**2 * (1 - 0.3**2) / 1000 * 3 * 0.5)


def test_a_point_that_carries_a_load_is_refused_with_its_line(gmsh, capsys):
    bar(gmsh, 2).deck("*BOUNDARY\nwall, 1\n1, 2\n*DSLOAD\ntop, P, 1.")
    calculix()
    assert adapt.main(["audit", "job.inp", "job.frd"]) == 2
    said = " ".join(capsys.readouterr().err.split())
    assert "job.inp: the body is free to move along y" in said and "The support at (0, 0), from job.inp, line" in said


def test_a_case_that_was_changed_is_not_overwritten(gmsh):
    bar(gmsh, 2).deck("*BOUNDARY\nwall, 1, 2\n*DSLOAD\ntip, P, -7.")
    assert adapt.main(["import", "job.inp", "--out", "cases/mine.yaml"]) == 0
    assert adapt.load_case("cases/mine.yaml").geometry.file.samefile("job.inp")
    Path("cases/mine.yaml").write_text("# mine")
    assert adapt.main(["import", "job.inp", "--out", "cases/mine.yaml"]) == 2
    assert Path("cases/mine.yaml").read_text() == "# mine"


def tube(gmsh, dimension):
    """A quarter of radii 1 and 2, under a pressure of 10 inside, in plane strain."""
    occ = gmsh.model.occ
    if dimension == 3:
        occ.cut(
            [(3, occ.addCylinder(0, 0, 0, 0, 0, 0.4, 2, angle=np.pi / 2))],
            [(3, occ.addCylinder(0, 0, 0, 0, 0, 0.4, 1))],
        )
    else:
        occ.revolve([(1, occ.addLine(occ.addPoint(1, 0, 0), occ.addPoint(2, 0, 0)))], 0, 0, 0, 0, 0, 1, np.pi / 2)
    occ.synchronize()
    gmsh.model.mesh.setReverse(2, 1, dimension == 2)
    gmsh.option.setNumber("Mesh.MeshSizeMin", 0.5)
    gmsh.option.setNumber("Mesh.MeshSizeMax", 0.5)
    places = {"xs": lambda x, y, z: x, "ys": lambda x, y, z: y, "bore": lambda x, y, z: np.hypot(x, y) - 1}
    ends = {"ends": lambda x, y, z: z * (z - 0.4)} if dimension == 3 else {}
    return Part(gmsh, dimension, 2, **places, **ends), "*BOUNDARY\nxs, 1\nys, 2\n" + "ends, 3\n" * len(
        ends
    ) + "*DSLOAD\nbore, P, 10."


def audited(path="job.yaml"):
    """Without the richer space and the pictures, which take most of the time."""
    case = adapt.load_case(path, ["bound.tighten=10"])
    with mesher.make_mesher(case.geometry, 10**5, 2, case.problem) as part:
        result = mesher.read_result("job.frd", part=part)
        found = audit(case.problem, case.settings, part.first_mesh(), result)
    return found, " ".join(found.notes + result.notes)


LAME_WORK = 10 * np.pi / 2 * 1.3 / 1000 * 10 / 3 * (0.4 + 4)  # the pressure, the arc, and its displacement


def test_a_right_result_on_curved_tetrahedra(gmsh):
    gmsh.option.setNumber("Mesh.OptimizeNetgen", 1)
    part, step = tube(gmsh, 3)
    part.deck(step, request="*NODE OUTPUT")  # which is written as binary
    calculix()
    imported()
    found, said = audited()
    work = found.outputs["work"]
    assert found.kind == "guaranteed" and "The result does not" not in said and "folded" not in said
    assert [work.lower, work.upper] == approx([0.4 * LAME_WORK] * 2, rel=1e-3)
    # For the finite element solution, the square of the error is what its work lacks.
    assert 0.9 * found.lower**2 <= 0.4 * LAME_WORK - work.value <= 1.1 * found.upper**2


def test_a_wrong_result_and_one_of_a_drawn_part(gmsh, capsys):
    part, step = tube(gmsh, 2)
    part.deck(step)
    calculix()
    part.deck(step.replace("10.", "12.5"))
    assert adapt.main(["audit", "job.inp", "job.frd"]) == 0
    said = " ".join(capsys.readouterr().out.split())
    assert "does not solve this case" in said and "0.8 times that solution" in said
    assert "work is 0.187" in said and "between 20% and 21% too small" in said
    assert adapt.main(["verify", "results/job-audit/certificate.npz"]) == 0
    found = json.loads(Path("results/job-audit/summary.json").read_text())["runs"]["adaptive"]["passes"][0]
    assert [found["lower"], found["upper"]] == approx([0.25 * np.sqrt(0.5 * LAME_WORK)] * 2, rel=0.02)
    Path("drawn.yaml").write_text("""
model: plane_strain
thickness: 0.5
geometry:
  outline: [[1, 0, ys], {point: [2, 0], centre: [0, 0]}, [0, 2, xs], {point: [0, 1], centre: [0, 0], name: bore}]
material: {young: 1000, poisson: 0.3}
supports: [{boundary: xs, fix: x}, {boundary: ys, fix: y}]
loads: {boundary: bore, pressure: 10}
outputs: {name: work, compliance: true}
""")
    found, said = audited("drawn.yaml")
    work, gap = found.outputs["work"], found.outputs["work"].geometry_error
    assert "The result does not" not in said and "off the case's curve" not in said
    assert work.lower - gap <= 0.5 * LAME_WORK <= work.upper + gap and gap < 1e-3 * work.value


@pytest.mark.parametrize(("dimension", "order"), [(2, 1), (3, 2)])
def test_quadrilaterals_and_hexahedra_are_audited(gmsh, dimension, order):
    bar(gmsh, dimension, order, boxes=True).deck(f"*BOUNDARY\nwall, 1, {dimension}\n*DSLOAD\ntop, P, 1.")
    calculix()
    imported()
    found, said = audited()
    assert "The result does not" not in said and ("quadratic function on those" in said) == (dimension == 3)
    work = found.outputs["work"]
    assert 0.75 * found.lower**2 <= work.upper - work.value and work.lower - work.value <= 1.1 * found.upper**2


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("request_card", ["*NODE FILE", "*NODE OUTPUT"])
def test_damaged_results_and_decks_give_one_message(gmsh, request_card):
    part = bar(gmsh, 2, size=0.5)
    part.deck(
        "*BOUNDARY\nwall, 1, 2\n*DLOAD\nall, GRAV, 1, 0, 1, 0\n" + edge_forces(part, lambda y: y), request=request_card
    )
    calculix()
    assert_survives_damage(Path("job.frd"), mesher.read_result)
    text = Path("job.inp").read_text()
    Path("job.inp").write_text(text[: text.index("*MATERIAL")] + "*INCLUDE, INPUT=rest.inp\n")
    Path("rest.inp").write_text(text[text.index("*MATERIAL") :])
    assert_survives_damage(Path("rest.inp"), lambda _: mesher.case_text(mesher.translate(Path("job.inp")), Path()))
