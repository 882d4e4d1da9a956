"""Peaks that the first mesh does not show must not pass a limit, and places of infinite stress must be named."""

import json

import numpy as np
import pytest

import adapt
from config import parse_case

PLATE = [[0, 0, "base"], [10, 0, "right"], [10, 4, "top"], [0, 4, "left"]]
ROLLERS = [{"boundary": "left", "fix": "x"}, {"boundary": "base", "fix": "y"}]
PADDED = {"outline": [PLATE[0], [4, 0, "pad"], [6, 0, "base"], *PLATE[1:]], "size": 1}
SHEARED = {"boundary": "pad", "traction": [1, 0]}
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


def test_the_stress_just_outside_a_heated_region_counts():
    # Round a heated disc in a wide plate the hoop stress is half of Young's modulus times the thermal strain.
    geometry = {"outline": [[-9, -9], [9, -9], [9, 9], [-9, 9]], "regions": {"hot": {"circle": [0, 0, 1]}}}
    found = peak(0.495, passes=4, geometry=geometry, supports=[], loads=[{"region": "hot", "temperature": 1}])
    assert found["limit_verdict"] != "met"
    assert found["value"] == pytest.approx(0.5, rel=0.05)


def test_the_stress_on_the_border_of_a_where_counts():
    # Timoshenko's cantilever, which cubic elements hold exactly: the bending stress at x = 3.4 is 9.9.
    beam = {"outline": [[0, -1], [10, -1, "tip"], [10, 1], [0, 1, "root"]], "size": 3}
    loads = [
        {"boundary": "tip", "traction": [0, "-0.75 * (1 - y^2)"]},
        {"boundary": "root", "traction": ["-15 * y", "0.75 * (1 - y^2)"]},
    ]
    outputs = [{"name": "peak", "peak_stress": "max_principal", "where": "x > 3.4"}]
    found = peak(geometry=beam, supports=[], loads=loads, outputs=outputs, element={"degree": 3})
    assert found["upper"] + found["allowance"][1] == pytest.approx(9.9, rel=1e-3)


def test_a_where_that_leaves_out_a_clamp_counts_up_to_its_border():
    # Beam theory gives 26.85 at x = 2.1. The cells there reach the clamp.
    beam = {"outline": [[0, -1], [20, -1, "tip"], [20, 1], [0, 1, "root"]], "size": 8}
    found = peak(
        geometry=beam,
        supports={"boundary": "root", "fix": "all"},
        loads={"boundary": "tip", "force": [0, -1]},
        outputs=[{"name": "peak", "peak_stress": "max_principal", "where": "x > 2.1"}],
        element={"degree": 4},
    )
    assert found["upper"] + found["allowance"][1] == pytest.approx(26.85, rel=0.01)


def test_a_shear_that_ends_at_a_blunt_corner_counts_with_the_stress_of_the_wedge():
    # Under a unit shear on one face of a wedge of the angle pi - turn, the stress along it tends to about 1 / turn.
    geometry = {"outline": [*PLATE[:2], [10, 3.7, "pad"], [5, 4], PLATE[3]], "size": 1}
    found = peak(geometry=geometry, loads=[{"boundary": "pad", "traction": [1, -0.06]}])
    assert found["upper"] + found["allowance"][1] == pytest.approx(1 / 0.06, rel=0.03)


def test_the_end_of_a_stiff_spring_does_not_pass():
    # Gauges on a fine mesh prove a mean of under -35 there.
    supports = [ROLLERS[0], {"boundary": "pad", "spring": {"normal": 1e5}}]
    outputs = [{"name": "peak", "peak_stress": "min_principal", "limit": {"min": -35}}]
    found = peak(geometry=PADDED, supports=supports, loads={"boundary": "top", "pressure": 1}, outputs=outputs)
    assert found["limit_verdict"] != "met"


def test_a_pinhole_in_a_disc_does_not_pass():
    # However small the hole is, it doubles the stress.
    disc = {"outline": [[0.03, 0, "base"], [4, 0, "right"], [4, 0.2], [0.03, 0.2]], "size": 3}
    assert peak(1.99, model="axisymmetric", geometry=disc, supports=ROLLERS[1:])["limit_verdict"] != "met"


def test_a_smooth_notch_is_not_taken_for_a_singular_place_while_its_gauge_is_in_doubt():
    root = {"point": [7.000347296, 3.950030384], "through": [7, 3.95]}  # its radius is 0.002
    notch = [[7.28374, 4], root, [6.999652704, 3.950030384], [6.71626, 4]]
    found = peak(passes=3, geometry={"outline": [*PLATE[:3], *notch, PLATE[3]], "size": 2}, element={"degree": 1})
    assert not found["singular"]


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
        (
            {
                "geometry": PADDED,
                "supports": [ROLLERS[0], {"boundary": ["base", "pad"], "fix": "y"}],
                "loads": SHEARED,
            },
            [[4, 0], [6, 0]],
        ),
        (
            {
                "geometry": PADDED,
                "supports": [ROLLERS[0], {"boundary": ["base", "pad"], "spring": {"normal": 100}}],
                "loads": SHEARED,
            },
            [[4, 0], [6, 0]],
        ),
        (
            {
                "geometry": PADDED,
                "supports": [*ROLLERS, {"boundary": "pad", "displacement": {"y": "(x - 4) * (6 - x) / 1000"}}],
            },
            [[4, 0], [6, 0]],
        ),
        ({"supports": [*ROLLERS, {"boundary": "right", "displacement": {"x": "y / 1000"}}], "loads": []}, [[10, 0]]),
        ({"material": {"young": [100, 10], "poisson": 0.3, "shear": 5, "angle": 30}}, [[0, 0], [0, 4], [10, 0]]),
    ],
    ids=[
        "heated square",
        "spring",
        "conical pit",
        "shear on a roller",
        "shear on a spring",
        "kinked motion",
        "turned end",
        "turned fibres",
    ],
)
def test_singular_places_are_named(keys, places):
    assert sorted(np.round(place["location"], 6).tolist() for place in peak(**keys)["singular"]) == places


def test_the_tip_of_a_drilled_pit_is_named(tmp_path):
    (script := tmp_path / "pit.geo").write_text(
        'SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 2, 2, 2}; Cone(2) = {0, 0, 1.5, 0, 0, 1, 0, 1.66};\n'
        "BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};\n"
    )
    found = peak(
        model="solid",
        geometry={"file": str(script), "size": 2},
        supports={"where": "x == 0 or y == 0", "fix": "normal"},
        loads={"where": "x == 2", "pressure": -1},
        outputs=[{"name": "peak", "peak_stress": "max_principal", "radius": 1}],
    )
    (tip,) = found["singular"]
    assert tip["location"] == pytest.approx([0, 0, 1.5])
