"""Moments, pins, spin and springs, and the outputs that go with them, against closed forms for the true shape."""

import json
from math import cos, pi, sin

import numpy as np
import pytest

import adapt
from config import parse_case

RING = {"outline": {"circle": [0, 0, 2], "name": "rim"}, "holes": [{"circle": [0, 0, 1], "name": "bore"}]}
TUBE = RING | {"extrude": 0.7, "size": 1}
STRIP = {"outline": [[0, 0, "bottom"], [4, 0, "right"], [4, 1, "top"], [0, 1, "left"]], "size": 1}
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
