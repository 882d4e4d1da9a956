"""Moments, pins, spin and springs, and the outputs that go with them, against closed forms for the true shape."""

import json
from math import cos, pi, sin
from pathlib import Path

import numpy as np
import pytest

import adapt
from config import load_case, parse_case
from fluxfree_core.errors import InputError
from fluxfree_core.physics.resultants import load_resultant
from mesher import make_mesher

CASES = Path(__file__).parents[2] / "cases"
RING = {"outline": {"circle": [0, 0, 2], "name": "rim"}, "holes": [{"circle": [0, 0, 1], "name": "bore"}]}
TUBE = RING | {"extrude": 0.7, "size": 1}
STRIP = {"outline": [[0, 0, "bottom"], [4, 0, "right"], [4, 1, "top"], [0, 1, "left"]], "size": 1}
HALF_RING = {
    "outline": [
        [1, 0, "cut"],
        {"point": [2, 0], "through": [0, 2]},
        [-2, 0, "other"],
        {"point": [-1, 0], "through": [0, 1], "name": "bore"},
    ]
}
MATERIAL = {"young": 1, "poisson": 0.3, "density": 1}
CLAMPED = [{"boundary": "bore", "fix": "all"}]
TWIST = 2.6 / (4 * pi)  # a unit moment turns the clamped ring by this times `1 - 1 / r^2`
TURN = {"mean_rotation": "z", "boundary": "rim"}
STRESS = {"mean_stress": "xx"}
PUSH = [3 * cos(0.4), 3 * sin(0.4)]
# The integral of a stress is that of the loads times their arms, and the pin's peak pressure is 2 F / pi.
PINNED = 6 / pi * (4 * cos(0.4) ** 2 + 2 * sin(0.4) ** 2) / 3 / (3 * pi)
# `u = A r + B / r` under a unit pressure in the bore, with a spring of 0.5 on the rim. The mean stress is `A / 0.7`.
BEDDED = np.linalg.solve([[1 / 0.7, -1 / 1.3], [1 / 0.7 + 0.5 * 2, -1 / 5.2 + 0.5 / 2]], [-1, 0])[0] / 0.7


def case(outputs, geometry=RING, **keys):
    """`outputs` are pairs of an entry and its exact value."""
    entries = [entry | {"name": f"out{number}"} for number, (entry, _) in enumerate(outputs)]
    model = "solid" if "extrude" in geometry else "plane_stress"
    keys = {"model": model, "geometry": geometry, "material": MATERIAL, "outputs": entries} | keys
    return keys, [value for _, value in outputs]


def on_bore(**quantity):
    return quantity | {"boundary": "bore"}


PLANE = {
    "moment": case(
        [(TURN, 1.5 * TWIST), ({"mean_rotation": "-z"}, -1.2 * TWIST), (on_bore(reaction_moment="z"), -1)],
        thickness=0.5,
        supports=CLAMPED,
        loads=[{"boundary": "rim", "moment": 1}],
    ),
    "force at a point": case(
        [(TURN, 13 * 0.75 * TWIST), (on_bore(reaction_moment="z", about=[1, 0]), -10), (on_bore(reaction="x"), -2)],
        supports=CLAMPED,
        loads=[{"boundary": "rim", "force": [2, 3], "at": [5, 1]}],
    ),
    "bearing on a free ring": case(
        [(STRESS, PINNED)], loads=[on_bore(bearing=PUSH), {"body_force": [-part / (3 * pi) for part in PUSH]}]
    ),
    "spin of a free ring": case(
        [(STRESS, 9 * 1.25)],
        {"outline": {"circle": [5, 1, 2]}, "holes": [{"circle": [5, 1, 1]}]},
        loads=[{"spin": {"rate": 3, "through": [5, 1]}}],
    ),
    "normal spring, free to turn": case(
        [(STRESS, BEDDED)], supports=[{"boundary": "rim", "spring": {"normal": 0.5}}], loads=[on_bore(pressure=1)]
    ),
    "tangential spring": case(
        [(TURN, 2 * (0.75 * TWIST + 1 / (2 * pi * 3))), (on_bore(reaction_moment="z"), -1)],
        thickness=0.5,
        supports=[on_bore(spring={"tangential": 3})],
        loads=[{"boundary": "rim", "moment": 1}],
    ),
    "spring on a roller": case(
        [(TURN, 0.75 * TWIST + 1 / (2 * pi * 3)), (on_bore(reaction="y"), 3 * pi), (on_bore(reaction_moment="z"), -1)],
        supports=[on_bore(spring=3, fix="normal")],
        loads=[{"boundary": "rim", "moment": 1}, {"gravity": [0, -1]}],
    ),
}
SOLIDS = {
    "moments": case(
        [
            (TURN, 0.75 * TWIST / 0.7),
            (on_bore(reaction_moment="x", about=[0, 0, 0]), 3 * 2 - 0.5),
            (on_bore(reaction_moment=[0, 0, -2]), 1),
        ],
        TUBE,
        supports=CLAMPED,
        loads=[{"boundary": "rim", "moment": [0.5, 0, 1], "force": [0, 3, 0], "at": [0, 1, 2]}],
    ),
    "bearing and spin": case(
        [(STRESS, PINNED / 0.7 + 1.25)],
        TUBE,
        loads=[
            on_bore(bearing=[*PUSH, 0]),
            {"body_force": [-part / (3 * pi * 0.7) for part in [*PUSH, 0]], "spin": {"rate": 1, "axis": "z"}},
        ],
    ),
    "normal spring, free to turn and to slide": case(
        [(STRESS, BEDDED)], TUBE, supports=[{"boundary": "rim", "spring": {"normal": 0.5}}], loads=[on_bore(pressure=1)]
    ),
}


def run(keys, **adapt_keys):
    return adapt.run(parse_case(json.dumps(keys | {"adapt": {"rule": "optimal"} | adapt_keys})))["runs"]["adaptive"]


def assert_holds(record, values, width):
    """Each interval has its value in it, and is no wider than this share of it."""
    assert record["kind"] == "guaranteed"
    for output, exact in zip(record["outputs"].values(), values, strict=True):
        margin = output["geometry_error"] or 0
        assert output["kind"] == "guaranteed"
        assert output["lower"] - margin <= exact <= output["upper"] + margin
        assert output["upper"] - output["lower"] + 2 * margin <= width * abs(exact)


@pytest.mark.parametrize("name", PLANE)
def test_a_plane_interval_holds_the_true_value(name):
    keys, values = PLANE[name]
    found = run(keys, tolerance="2%")
    assert found["status"] == "converged"
    for record in found["passes"]:
        assert_holds(record, values, 0.01 if record is found["passes"][-1] else np.inf)


@pytest.mark.parametrize("name", PLANE)
def test_on_flat_faces_the_geometry_error_makes_up_for_the_shape(name):
    keys, values = PLANE[name]
    (record,) = run(keys | {"geometry": keys["geometry"] | {"degree": 1}}, max_passes=1)["passes"]
    assert_holds(record, values, 0.5)


@pytest.mark.parametrize("name", SOLIDS)
def test_an_interval_on_a_solid_holds_the_true_value(name):
    keys, values = SOLIDS[name]
    (record,) = run(keys, max_passes=1)["passes"]
    assert_holds(record, values, 1)


def last_outputs(keys, **adapt_keys):
    return run(keys, **{"max_passes": 1} | adapt_keys)["passes"][-1]["outputs"]


def test_a_moment_bends_a_beam_of_any_section_as_beam_theory_says():
    """Without lateral contraction the clamp is exact. The section is a right triangle, so it bends askew."""
    curvatures = np.linalg.solve(np.array([[2 * 1**3 / 36, 4 / 72], [4 / 72, 2**3 / 36]]), [1, 0])
    keys, values = case(
        [({"mean_rotation": axis, "boundary": "front"}, 3 * own) for axis, own in zip("xy", curvatures, strict=True)],
        {"outline": [[0, 0], [2, 0], [0, 1]], "extrude": 3, "size": 2},
        material={"young": 1, "poisson": 0},
        supports=[{"boundary": "back", "fix": "all"}],
        loads=[{"boundary": "front", "moment": [1, 0, 0]}],
    )
    assert_holds(run(keys, max_passes=1)["passes"][0], values, 1e-8)


def test_springs_add_up_and_share_a_reaction_with_a_rigid_support():
    """A bar whose end is pulled by 1 against springs of 2 + 3, while its other end is moved by 0.5."""
    end = (1 + 0.5 / 4) / (5 + 1 / 4)
    keys, values = case(
        [
            ({"mean_displacement": "x", "boundary": "right"}, end),
            ({"reaction": "x", "boundary": "right"}, -5 * end),
            ({"reaction": "x", "boundary": ["left", "right"]}, -1),
            ({"reaction_moment": "z", "boundary": ["left", "right"], "about": [0, 0]}, 0.5),
        ],
        STRIP,
        supports=[
            {"boundary": "left", "displacement": {"x": 0.5}},
            {"boundary": "right", "spring": {"normal": 2}},
            {"boundary": "right", "spring": {"normal": 3}},
        ],
        loads=[{"boundary": "right", "force": [1, 0]}],
    )
    assert_holds(run(keys, max_passes=1)["passes"][0], values, 1e-8)


def test_a_spinning_cylinder_of_revolution_on_a_spring():
    """Without lateral contraction `u = A r - r^3 / 8`, and on the rim `A - 3 / 8 = -2 (A - 1 / 8)`."""
    keys, values = case(
        [({"mean_displacement": "x", "boundary": "wall"}, 5 / 24 - 1 / 8)],
        {"outline": [[0, 0], [1, 0, "wall"], [1, 2], [0, 2]], "size": 0.3},
        model="axisymmetric",
        material={"young": 1, "poisson": 0, "density": 1},
        supports=[{"boundary": "wall", "spring": {"normal": 2}}],
        loads=[{"spin": {"rate": 1}}],
    )
    assert_holds(run(keys, max_passes=1)["passes"][0], values, 0.01)


def test_a_sphere_of_revolution_on_springs():
    """Under a uniform rise it swells by `3 K / (3 K + k R)` of its free expansion, and carries its weight."""
    keys, _ = case(
        [({"mean_strain": "zz"}, None), ({"reaction": "y", "boundary": "skin"}, None)],
        {"outline": [{"point": [0, -1], "through": [1, 0], "name": "skin"}, [0, 1]]},
        model="axisymmetric",
        material=MATERIAL | {"expansion": 1},
        supports=[{"boundary": "skin", "spring": {"normal": 2}}],
        loads=[{"temperature": 1, "gravity": [0, -1]}],
    )
    assert_holds(run(keys, max_passes=1)["passes"][0], [2.5 / 4.5, 4 * pi / 3], 0.01)


def test_the_error_in_energy_counts_the_springs():
    keys, _ = case(
        [],
        supports=[on_bore(spring={"normal": 2, "tangential": 3})],
        loads=[{"boundary": "rim", "moment": 1}],
        exact=[f"{arm} * ({TWIST} * (1 - 1 / (x^2 + y^2)) + 1 / (6 * pi))" for arm in ("-y", "x")],
    )
    (record,) = run(keys, max_passes=1)["passes"]
    assert 0.97 * record["lower"] < record["error"] < 1.03 * record["upper"] < 1.1 * record["error"]


def resultant(keys, degree=2):
    made = parse_case(json.dumps(keys), "case", CASES)
    with make_mesher(made.geometry, 10**5, degree) as mesher:
        return load_resultant(made.problem, made.problem.loads[0], mesher.first_mesh())


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_a_bearing_has_exactly_its_force_and_no_moment_about_its_bore(degree):
    geometry = {
        "outline": [[990, 0], [1010, 0], [1010, 9], [990, 9]],
        "holes": [{"circle": [999, 4, 3], "name": "bore"}],
    }
    found = resultant(case([], geometry, thickness=0.3, loads=[on_bore(bearing=PUSH)])[0], degree)
    assert found.force == pytest.approx(PUSH, rel=1e-11)
    assert found.moment == pytest.approx(999 * PUSH[1] - 4 * PUSH[0], rel=1e-11)


@pytest.mark.parametrize("degree", [1, 2])
def test_totals_are_exact_on_a_solid(degree):
    assert resultant(case([], TUBE, loads=[on_bore(bearing=[3, 1, 0.001])])[0], degree).force == pytest.approx(
        [3, 1, 0.001], abs=1e-11
    )
    found = resultant(case([], TUBE, loads=[on_bore(force=[1, 2, 3], at=[4, -5, 6])])[0], degree)
    assert [*found.force, *found.moment] == pytest.approx([1, 2, 3, *np.cross([4, -5, 6], [1, 2, 3])], abs=1e-11)


def test_a_half_model_takes_half_the_bearing():
    loads = [on_bore(bearing=[1.5, 0]), {"body_force": [-1 / pi, 0]}]
    mirror = [{"boundary": ["cut", "other"], "fix": "y"}]
    keys, values = case([(STRESS, 6 / pi * 4 / 3 / (3 * pi))], HALF_RING, supports=mirror, loads=loads)
    (record,) = run(keys, max_passes=1)["passes"]
    assert_holds(record, values, 1e-3)
    assert any("half model" in note for note in record["notes"])


def test_a_combination_scales_the_force_of_a_spin_and_of_a_pin():
    keys, _ = case(
        [(on_bore(reaction="-x"), None)],
        supports=CLAMPED,
        geometry=RING | {"holes": [*RING["holes"], {"circle": [0, 1.5, 0.2], "name": "eye"}]},
        load_cases={"run": {"spin": {"rate": 2, "through": [-1, 0]}}, "pin": {"boundary": "eye", "bearing": [5, 1]}},
        combinations={"both": {"run": 3, "pin": 2}},
    )
    assert last_outputs(keys)["out0@both"]["value"] == pytest.approx(3 * 4 * 2.96 * pi + 10, rel=1e-4)


@pytest.mark.parametrize("second_time", [2, 2.0001])
def test_a_moment_creeps_and_its_reaction_stays(second_time):
    """Maxwell's material, loaded over one unit of time and held for two: the compliance grows by 2.5 / 2."""
    law = {"young": 1, "poisson": 0, "relaxation_time": 2}
    keys, values = case(
        [({"mean_rotation": "z", "boundary": "right"}, 48 * 2.25), ({"reaction_moment": "z", "boundary": "left"}, -1)],
        STRIP | {"regions": {"end": [[3, 0], [4, 0], [4, 1], [3, 1]]}},
        physics="viscoelasticity",
        material=[law, {"region": "end", "relaxation_time": second_time}],
        time={"history": [[0, 0], [1, 1], [3, 1]]},
        supports=[{"boundary": "left", "fix": "all"}],
        loads=[{"boundary": "right", "moment": 1}],
    )
    assert [output["value"] for output in last_outputs(keys).values()] == pytest.approx(values, rel=1e-4)


def test_a_spinning_ring_bursts_when_its_whole_section_yields():
    """By Tresca's criterion at `rate^2 = 3 (b - a) / (b^3 - a^3)`, which von Mises's exceeds by 15% at the most."""
    keys, _ = case([], physics="limit_load", material={"yield_stress": 1, "density": 1}, loads=[{"spin": {"rate": 1}}])
    keys["supports"] = [{"boundary": ["cut", "other"], "fix": "y"}]
    collapse = last_outputs(keys | {"geometry": HALF_RING})["collapse_load"]
    assert 3 / 7 - collapse["geometry_error"] < collapse["upper"] < 1.155 * 3 / 7
    assert collapse["lower"] > 0.95 * collapse["upper"]


def cracked(*overrides):
    made = load_case(CASES / "pressurised_crack.yaml", ["adapt.max_passes=1", "material.density=2", *overrides])
    return adapt.run(made)["runs"]["adaptive"]["passes"][0]["outputs"]


def test_a_spin_and_a_moment_act_in_the_ring_of_a_crack_as_the_same_loads_written_out():
    given = "[{spin: {rate: 0.1, through: [0, 30]}}, {boundary: lip, force: [0, 1], at: [0.6, 0], moment: 0.05}]"
    written = "[{body_force: [0.02 * x, 0.02 * (y - 30)]}, {boundary: lip, traction: [0, 1 + 1.8 * (x - 0.5)]}]"
    for own, other in zip(*(cracked(f"loads={loads}").values() for loads in (given, written)), strict=True):
        assert own["kind"] == "guaranteed"
        assert (own["lower"], own["upper"]) == pytest.approx((other["lower"], other["upper"]), rel=1e-7)


def test_a_spring_may_not_act_in_the_ring_of_a_crack():
    with pytest.raises(InputError, match="meets a spring"):
        cracked("supports=[{boundary: [ligament, side, middle], fix: normal}, {boundary: lip, spring: 1}]")


SQUARE_HOLE = {
    "outline": STRIP["outline"],
    "holes": [{"points": [[1, 0.3], [1.4, 0.3], [1.4, 0.7], [1, 0.7]], "name": "bore"}],
}
TWO_HOLES = STRIP | {"holes": [{"circle": [x, 0.5, 0.2], "name": "bore"} for x in (1, 2)]}
SPIN = {"rate": 1}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"geometry": STRIP, "loads": {"boundary": "top", "bearing": [1, 0]}}, "are flat.*`force` or `pressure`"),
        ({"geometry": SQUARE_HOLE, "loads": on_bore(bearing=[1, 0])}, "do not lie on one circle"),
        ({"geometry": TWO_HOLES, "loads": on_bore(bearing=[1, 0])}, "each hole its own entry"),
        ({"loads": {"boundary": "rim", "bearing": [1, 0]}}, "round on the outside"),
        ({"geometry": HALF_RING, "loads": on_bore(bearing=[0, -1])}, "pushes away"),
        ({"geometry": HALF_RING, "loads": on_bore(bearing=[1, 0.5])}, "to one side"),
        ({"geometry": TUBE, "loads": on_bore(bearing=[1, 0, 1])}, "cannot push along its bore"),
        ({"load_cases": {"pin": on_bore(bearing=[1, 0])}, "combinations": {"back": {"pin": -1}}}, "cannot pull"),
        ({"loads": on_bore(moment=[0, 0, 1])}, "Give one number"),
        ({"geometry": TUBE, "loads": on_bore(moment=1)}, r"Give \[Mx"),
        ({"loads": {"force": [1, 0], "at": [0, 2]}}, "infinite energy"),
        ({"loads": on_bore(pressure=1, at=[0, 2])}, "says where a `force`"),
        ({"geometry": TUBE, "loads": {"spin": SPIN}}, "'axis' is missing"),
        ({"loads": {"spin": SPIN | {"axis": "x"}}}, "spins in its plane"),
        ({"model": "axisymmetric", "loads": on_bore(moment=1)}, "not the same all round"),
        ({"model": "axisymmetric", "loads": {"spin": SPIN | {"through": [1, 0]}}}, "about its own axis"),
        ({"model": "axisymmetric", "outputs": on_bore(name="turn", mean_rotation="z")}, "no net moment"),
        ({"loads": {"spin": SPIN}, "material": {"young": 1, "poisson": 0}}, "density"),
        ({"loads": {"spin": {"rate": 0}}}, "nothing acts"),
        ({"loads": {"spin": SPIN | {"through": [1, 0]}}}, "free to move along x"),
        ({"supports": on_bore(spring={"normal": 1}), "loads": on_bore(moment=1)}, r"free to turn about \(0, 0\)"),
        ({"supports": on_bore(spring={"normal": 0})}, "no stiffness"),
        ({"supports": on_bore(spring=1), "bound": {"method": "reference_mesh"}}, "takes no `spring`"),
        ({"supports": on_bore(spring="1 N/mm"), "units": "mm"}, "not a stress per length"),
        ({"outputs": on_bore(name="turn", mean_rotation="x")}, "turns only about z"),
        ({"outputs": on_bore(name="turn", mean_rotation="z")}, "no single value"),
        ({"outputs": on_bore(name="moment", reaction_moment="z")}, "no support holds .* about that axis"),
    ],
)
def test_bad_input_names_its_cure(keys, words):
    with pytest.raises(InputError, match=f"(?s){words}"):
        run(case([], keys.get("geometry", RING), loads=on_bore(pressure=1))[0] | keys, max_passes=1)


def shipped(name):
    found = adapt.run(load_case(CASES / f"{name}.yaml"))["runs"]["adaptive"]
    assert {record["kind"] for record in found["passes"]} == {"guaranteed"}
    return found["passes"][-1]["outputs"]


def assert_within(output, value):
    assert output["lower"] - output["geometry_error"] <= value <= output["upper"] + output["geometry_error"]


def test_the_lug_against_ngsolve():
    """Its figures, here and below, are from degree 8 on exact arcs."""
    outputs = shipped("lug")
    assert_within(outputs["pin"], 0.0097524)
    assert outputs["flank"]["point_value"] == pytest.approx(156.1, rel=0.003)


def test_the_bolted_bracket_against_ngsolve():
    known = {
        "hang": np.array([0.11280787, -1.1887232e-3, 1902.9705]),
        "pull": np.array([0.04420609, -5.2238735e-4, 36.05045]),
        "wrench": np.array([-0.03683567, 6.9768008e-4, -202.45152]),
    }
    known["design"] = 1.35 * known["hang"] + 1.5 * known["pull"]
    outputs = shipped("bolted_bracket")
    for load, values in known.items():
        for name, value in zip(("sag", "tilt", "bolt"), values, strict=True):
            assert_within(outputs[f"{name}@{load}"], value)


def test_the_spinning_disc_against_its_closed_form():
    """`u = A r + B / r - (1 - nu^2) load r^3 / (8 E)`, and the work is the integral of `load r u`."""
    load, inner, outer, nu = 7.85e-9 * (400 * pi) ** 2, 25, 150, 0.3
    factors = (3 + nu) * (1 - nu) * (inner**2 + outer**2), (3 + nu) * (1 + nu) * (inner * outer) ** 2, nu**2 - 1
    work = sum(factor * (outer**n - inner**n) / n for factor, n in zip(factors, (4, 2, 6), strict=True))
    outputs = shipped("spinning_disc")
    assert_within(outputs["work"], 2 * pi * 12 * load**2 / (8 * 210e3) * work)
    assert outputs["hoop"]["value"] == pytest.approx(load * ((3 + nu) * outer**2 + (1 - nu) * inner**2) / 4, rel=1e-3)
