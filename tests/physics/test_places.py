"""A `where` gives a guarantee only if the faces or cells that it picks are exactly where it holds."""

import numpy as np
import pytest

from fluxfree_core.mesh.build import build_mesh
from fluxfree_core.mesh.cell_map import CellMap
from fluxfree_core.mesh.lagrange import lattice
from fluxfree_core.physics.places import cells_of, cut_places, faces_of
from mesher import make_mesher
from tests.problems import analyse, box, case

CLAMP = [{"boundary": "bottom", "fix": "all"}]


def body_load(dimension, where):
    return case(dimension, loads=[{"where": where, "body_force": [1] * dimension}]).problem


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize(
    "where",
    [
        "x <= 0.5001",
        "x <= 0.5 or 0.655 <= x <= 0.656",
        "x <= 0.5 and not 0.155 <= x <= 0.156",
        "abs(x - 0.43) > 0.0005",
        "x^2 <= 0.2501",
        "x <= 0.5 or exp(-((x - 0.83) / 0.001)^2) > 0.5",
        "x <= 0.5 or max(0, abs(x - 0.83) - 0.001) == 0",
        "max(0, abs(x - 0.83) - 0.001) > 0",
        "cos(2000 * pi * x) > -0.999 or x < 0.5",
    ],
)
def test_a_narrow_strip_is_not_missed(dimension, where):
    support = {"name": "support", "reaction": "y", "boundary": "bottom"}
    load = {"boundary": "top", "where": where, "pressure": 1}
    analysis = analyse(box(dimension, 2), supports=CLAMP, loads=[load], outputs=[support])
    assert analysis.kind == analysis.outputs["support"].kind == "estimate"
    assert "ends inside a face" in analysis.notes[0]
    assert cut_places(body_load(dimension, where), box(dimension, 2))


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_small_ball_is_found_wherever_it_lies(dimension):
    mesh = box(dimension, 2)
    for centre in np.random.default_rng(0).uniform(0.01, 0.99, (10, dimension)):
        distance = ", ".join(f"{axis} - {value}" for axis, value in zip("xyz", centre, strict=False))
        assert cut_places(body_load(dimension, f"hypot({distance}) > 0.001"), mesh)


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize(
    ("where", "volume"),
    [
        ("true", 1),
        ("x < 0.5", 0.5),
        ("x <= 0.5000001", 0.5),
        ("not (x > 0.5 and y > 0.5)", 0.75),
        ("x <= 0.3 or 0.2 <= x <= 0.5", 0.5),
        ("x != 0.3", 1),
        ("abs(x - 0.25) <= 0.25", 0.5),
        ("max(x, y) <= 0.5", 0.25),
        ("hypot(x, y) < 2", 1),
    ],
)
def test_a_where_that_follows_the_mesh_is_proven(dimension, where, volume):
    mesh, problem = box(dimension, 4), body_load(dimension, where)
    assert not cut_places(problem, mesh)
    assert mesh.volumes[cells_of(problem.loads[0].place, mesh)].sum() == pytest.approx(volume)


@pytest.mark.parametrize("where", ["x^2 <= 0.25", "sin(3 * x) >= 0 and exp(x) < exp(0.5)", "x * y >= 0"])
def test_a_comparison_need_not_be_linear_to_be_proven(where):
    assert not cut_places(body_load(2, where), box(2, 4))


@pytest.mark.parametrize("size", [1, 0.05])
@pytest.mark.parametrize("where", ["hypot(x, y) <= 1", "x^2 + y^2 < 1", "sqrt(x^2 + y^2) < 1.1", "hypot(x, y) > 1.5"])
def test_the_chords_of_a_circle_are_proven(where, size):
    ring = {"outline": {"circle": [0, 0, 2]}, "holes": [{"circle": [0, 0, 1]}], "size": size}
    made = case(geometry=ring, loads=[{"where": where, "pressure": 1}])
    with make_mesher(made.geometry, 10**5) as mesher:
        assert not cut_places(made.problem, mesher.first_mesh())


@pytest.mark.parametrize("length", [0.1, 4, 4000])
@pytest.mark.parametrize(
    "where", ["x < 1e-6 or x > L - 1e-8", "abs(x) < 1e-9 or 1e-12 > abs(x - L)", "not 1e-7 <= x <= L - 1e-7"]
)
def test_a_border_that_is_nudged_off_a_side_means_that_side(where, length):
    analysis = analyse(
        box(2, 4, move=lambda points: points * length),
        physics="diffusion",
        parameters={"L": length},
        supports={"where": where, "value": 0},
        loads={"source": 1},
        outputs={"name": "mean", "mean_value": True},
    )
    assert (analysis.kind, analysis.notes) == ("guaranteed", ())
    assert analysis.outputs["mean"].value == pytest.approx(length**2 / 12)


def test_a_side_that_is_off_by_rounding_is_still_on_its_border():
    mesh = box(2, 2, move=lambda points: points + 1e-9)
    assert len(faces_of(case(loads={"where": "y > 0", "pressure": 1}).problem.loads[0].place, mesh)) == 6


def test_a_term_that_picks_nothing_gets_a_note():
    analysis = analyse(box(2, 2), supports=CLAMP, loads={"where": "y == 1 or (x - 1) / 2 == 1", "pressure": 1})
    assert analysis.notes == ("In loads.where, `(x - 1) / 2 == 1` picks no boundary face, so it has no effect.",)


@pytest.mark.parametrize(
    ("where", "names", "extrude"),
    [
        ("x^2 + y^2 == 1", ["bore"], None),
        ("x^2 + y^2 == 1", ["bore"], 1),
        ("hypot(x, y) <= 1 or hypot(x, y) > 2 - 1e-6", ["bore", "rim"], None),
    ],
)
def test_a_where_picks_the_faces_on_a_true_curve(where, names, extrude):
    ring = {"outline": {"circle": [0, 0, 2], "name": "rim"}, "holes": [{"circle": [0, 0, 1], "name": "bore"}]}
    loads = [{"where": where, "pressure": 1}, {"boundary": names, "pressure": 1}]
    made = case(3 if extrude else 2, geometry=ring | {"extrude": extrude, "size": 1}, loads=loads)
    with make_mesher(made.geometry, 10**5) as mesher:
        mesh = mesher.first_mesh()
    assert np.array_equal(*(faces_of(load.place, mesh) for load in made.problem.loads))
    assert not cut_places(made.problem, mesh)


@pytest.mark.parametrize("load", [{"pressure": 1}, {"body_force": [0, 1]}])
def test_an_arc_that_crosses_a_border_which_its_chord_does_not_is_no_guarantee(load):
    def problem(border):
        disc = {"outline": {"circle": [0, 0, 1]}, "size": 1}
        return case(geometry=disc, loads=[load | {"where": f"x * {normal[0]} + y * {normal[1]} < {border}"}])

    normal = (1, 0)
    with make_mesher(problem(2).geometry, 10**5) as mesher:
        mesh = mesher.first_mesh()
    middle = mesh.points[mesh.faces[mesh.boundary_faces[0]]].mean(axis=0)
    normal, height = middle / np.linalg.norm(middle), np.linalg.norm(middle)
    assert cut_places(problem((1 + height) / 2).problem, mesh) and not cut_places(problem(1.01).problem, mesh)


@pytest.mark.parametrize("where", ["y == 0", "y < 1e-6"])
def test_a_flat_side_that_runs_into_a_fillet_is_proven(where):
    outline = [[0, 0], {"point": [99, 0], "centre": [99, 0.5]}, [99.5, 0.5], [99.5, 9], [0, 9]]
    made = case(geometry={"outline": outline, "size": 0.8}, loads=[{"where": where, "pressure": 1}])
    with make_mesher(made.geometry, 10**5) as mesher:
        assert not cut_places(made.problem, mesher.first_mesh())


@pytest.mark.parametrize(
    ("where", "is_cut"),
    [("z > -0.09", True), ("z > -0.101", False), ("z > -5", False), ("abs(z + 0.05) > 0.001", True), ("z > 5", False)],
)
def test_a_border_is_seen_in_the_bulge_of_one_face(where, is_cut):
    """The base of the tetrahedron sags by 0.1 at its centre, and its edges stay straight."""
    mesh, nodes = build_mesh(np.eye(4, 3, -1), np.arange(4)[None]), lattice(3, 3)
    is_centre = np.isclose(nodes @ mesh.points[mesh.cells[0]], [1 / 3, 1 / 3, 0]).all(axis=1)
    mesh = mesh.with_curves(CellMap(3, np.array([0]), np.outer(is_centre, [0, 0, -0.1])[None]))
    assert bool(cut_places(body_load(3, where), mesh)) == is_cut
