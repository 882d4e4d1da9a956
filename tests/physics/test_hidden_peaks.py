"""Peaks that the first mesh does not show must not pass a limit, and places of infinite stress must be named."""

import json

import numpy as np
import pytest

import adapt
from config import parse_case

PLATE = [[0, 0, "base"], [10, 0, "right"], [10, 4, "top"], [0, 4, "left"]]
ROLLERS = [{"boundary": "left", "fix": "x"}, {"boundary": "base", "fix": "y"}]
PULL = {"boundary": "right", "traction": [1, 0]}


def peak(limit=None, passes=1, **keys):
    keys = {
        "model": "plane_stress",
        "geometry": {"outline": PLATE, "size": 1},
        "material": {"young": 1000, "poisson": 0.3, "expansion": 1e-3},
        "supports": ROLLERS,
        "loads": [PULL],
        "outputs": [{"name": "peak", "peak_stress": "max_principal", "limit": limit}],
        "adapt": {"max_passes": passes},
    } | keys
    summary = adapt.run(parse_case(json.dumps(keys), "test", "."))
    last = summary["runs"]["adaptive"]["passes"][-1]
    return last["outputs"]["peak"] | {"notes": " ".join(last["notes"])}


@pytest.mark.parametrize("suction", ["5 / (1 + ((x - 6.13) / 0.02)**2)", "5 * exp(-((x - 6.13) / 0.01)**2)"])
def test_a_narrow_load_is_found(suction):
    # On a half plane both normal stresses at the surface equal the suction, and the pull adds 1.
    found = peak(limit=4, passes=12, loads=[PULL, {"boundary": "top", "pressure": f"-{suction}"}])
    assert found["limit_verdict"] == "exceeded"
    assert found["location"] == pytest.approx([6.13, 4], abs=0.01)


@pytest.mark.parametrize(("suction", "limit"), [("5 * exp((x - 6) / 0.1)", 4), ("2.5 * (x - 4)", 4.9)])
def test_a_load_that_is_highest_where_it_ends_does_not_pass(suction, limit):
    # The normal stress at that end is 5.
    geometry = {"outline": [*PLATE[:3], [6, 4, "pad"], [4, 4], PLATE[3]], "size": 1}
    found = peak(limit, passes=3, geometry=geometry, loads=[{"boundary": "pad", "pressure": f"-{suction}"}])
    assert found["limit_verdict"] != "met"
    assert found["upper"] > 4.5 or "may reach about" in found["notes"]


def test_a_small_cold_spot_does_not_pass():
    # At its centre the stress is half of Young's modulus times the thermal strain.
    spot = {"temperature": "-10 * exp(-((x - 6.13)**2 + (y - 2.21)**2) / 0.003**2)"}
    assert peak(limit=5.9, loads=[PULL, spot])["limit_verdict"] != "met"


@pytest.mark.parametrize(
    ("keys", "places"),
    [
        (
            {
                "geometry": {"outline": PLATE, "regions": {"hot": [[4, 1], [6, 1], [6, 3], [4, 3]]}, "size": 1},
                "loads": [{"region": "hot", "temperature": 1}],
            },
            [[4, 1], [4, 3], [6, 1], [6, 3]],
        ),
        (
            {
                "geometry": {"outline": [*PLATE[:3], [6, 4, "pad"], [4, 4], PLATE[3]], "size": 1},
                "supports": [*ROLLERS, {"boundary": "pad", "spring": 100}],
            },
            [[4, 4], [6, 4]],
        ),
        (
            {
                "model": "axisymmetric",
                "geometry": {"outline": [*PLATE[:3], [2, 4], [0, 2]], "size": 1},
                "supports": ROLLERS[1:],
            },
            [[0, 2]],
        ),
    ],
    ids=["heated square", "spring", "conical pit"],
)
def test_singular_places_are_named(keys, places):
    assert sorted(np.round(place["location"], 6).tolist() for place in peak(**keys)["singular"]) == places
