"""Each kind of load, support and output on a curve, against a closed form for the true shape."""

import json
from math import acos, cos, log, pi, sqrt

import numpy as np
import pytest
from scipy.special import iv

import adapt
from config import parse_case

RING = {"outline": {"circle": [0, 0, 2], "name": "rim"}, "holes": [{"circle": [0, 0, 1], "name": "bore"}]}
DISC = {"outline": {"circle": [0, 0, 1], "name": "rim"}}
TUBE = RING | {"extrude": 0.7}
SOLID = {"young": 1, "poisson": 0.3, "expansion": 1, "density": 1}
WORK = {"name": "out", "compliance": True}
STRESS = {"name": "out", "mean_stress": "xx"}
MEAN = {"name": "out", "mean_value": True}
CLAMPED = [{"boundary": "bore", "fix": "all"}]
# In plane stress `u = A r + B / r` has the mean stress `A / (1 - nu)`. These are `A`:
PRESSED = 0.7 / 3  # under a unit pressure in the bore, with `B = 4 * 1.3 / 3`
EXPANDED = 0.1 / (1 + 4 * 1.3 / 0.7)  # the bore moves out by 0.1
SQUEEZED = -1 / (1 / 0.7 + 1 / 4 / 1.3)  # the bore stays, under a unit pressure on the rim


def elastic(output, value, geometry=RING, **keys):
    model = "solid" if "extrude" in geometry else "plane_stress"
    return {"model": model, "geometry": geometry, "material": SOLID, "outputs": [output]} | keys, value


def heat(output, value, geometry=DISC, material=None, **keys):
    material = {"conductivity": 1} | (material or {})
    return {"physics": "diffusion", "geometry": geometry, "material": material, "outputs": [output]} | keys, value


PLANE = {
    "pressure": elastic(WORK, 2 * pi * (PRESSED + 4 * 1.3 / 3), loads=[{"boundary": "bore", "pressure": 1}]),
    "traction": elastic(
        WORK, 4 * pi * 2 * 5.2 * 0.75, supports=CLAMPED, loads=[{"boundary": "rim", "traction": ["-y/2", "x/2"]}]
    ),
    "force": elastic(  # the moment about the centre is zero, and the mean stress follows from the forces' arms
        {"name": "out", "reaction": "-x", "boundary": "bore"},
        3,
        supports=CLAMPED,
        loads=[{"boundary": "rim", "force": [3, 0]}],
    ),
    "gravity": elastic(
        {"name": "out", "reaction": "y", "boundary": "bore"}, 3 * pi, supports=CLAMPED, loads=[{"gravity": [0, -1]}]
    ),
    "body force": elastic(STRESS, 1.25, loads=[{"body_force": ["x", "y"]}]),
    "temperature": elastic({"name": "out", "mean_strain": "xx"}, 2.5, loads=[{"temperature": "x^2 + y^2"}]),
    "displacement": elastic(STRESS, EXPANDED / 0.7, supports=[{"boundary": "bore", "displacement": ["x/10", "y/10"]}]),
    "normal displacement": elastic(
        STRESS, EXPANDED / 0.7, supports=[{"boundary": "bore", "displacement": {"normal": -0.1}}]
    ),
    "roller": elastic(
        WORK,
        -4 * pi * 1.5 * SQUEEZED,
        supports=[{"boundary": "bore", "fix": "normal"}],
        loads=[{"boundary": "rim", "pressure": 1}],
    ),
    "reaction of a roller": elastic(
        {"name": "out", "reaction": "y", "boundary": "bore"},
        3 * pi,
        supports=[{"boundary": "bore", "fix": "normal"}],
        loads=[{"gravity": [0, -1]}],
    ),
    "mean on an arc": elastic(
        {"name": "out", "mean_displacement": "x", "boundary": "arc"},
        2 / pi * (PRESSED + 4 * 1.3 / 3),
        geometry={
            "outline": [
                [1, 0, "bottom"],
                {"point": [2, 0], "centre": [0, 0]},
                [0, 2, "left"],
                {"point": [0, 1], "centre": [0, 0], "name": "arc"},
            ]
        },
        supports=[{"boundary": ["bottom", "left"], "fix": "normal"}],
        loads=[{"boundary": "arc", "pressure": 1}],
    ),
    "water line": elastic(  # the weight of the water that the rim displaces below y = 0.3
        {"name": "out", "reaction": "-y", "boundary": "bore"},
        4 * acos(-0.15) + 0.3 * sqrt(4 - 0.09),
        supports=CLAMPED,
        loads=[{"boundary": "rim", "pressure": "max(0, 0.3 - y)"}],
    ),
    "interface": elastic(  # a hot core: its pressure is E strain (1 - a^2 / b^2) / 2
        STRESS | {"region": "core"},
        -(1 - 0.3**2) / 2,
        geometry=DISC | {"regions": {"core": {"circle": [0, 0, 0.3]}}},
        loads=[{"region": "core", "temperature": 1}],
    ),
    "transfer": heat(
        {"name": "out", "reaction": True, "boundary": "rim"},
        2 * pi * 80 / (log(2) + 1 / 3),
        geometry=RING,
        supports=[{"boundary": "rim", "value": 100}],
        loads=[{"boundary": "bore", "transfer": 3, "ambient": 20}],
    ),
    "flux and reaction": heat(
        MEAN | {"boundary": "rim"},
        iv(0, 2) / iv(1, 2) / 2,
        material={"reaction": 4},
        loads=[{"boundary": "rim", "flux": 1}],
    ),
    "source and flow": heat(
        MEAN, 0.5, material={"velocity": ["-y", "x"]}, supports=[{"boundary": "rim", "value": 0}], loads=[{"source": 4}]
    ),
    "smooth value": heat(  # the mean of a harmonic function over a disc is its value at the centre
        MEAN | {"region": "spot"},
        np.exp(0.4) * cos(0.2),
        geometry=DISC | {"regions": {"spot": {"circle": [0.4, 0.2, 0.3]}}},
        supports=[{"boundary": "rim", "value": "exp(x) * cos(y)"}],
    ),
}
SOLIDS = {
    "roller": elastic(
        WORK,
        -4 * pi * 1.5 * SQUEEZED * 0.7,
        geometry=TUBE,
        supports=[{"boundary": "bore", "fix": "normal"}, {"boundary": "back", "fix": "z"}],
        loads=[{"boundary": "rim", "pressure": 1}],
    ),
    "flat face with a round rim": elastic(
        {"name": "out", "reaction": "-z", "boundary": "back"},
        3 * pi,
        geometry=TUBE,
        supports=[{"boundary": "back", "fix": "all"}],
        loads=[{"boundary": "front", "traction": [0, 0, 1]}],
    ),
    "water line": elastic(
        {"name": "out", "reaction": "-y", "boundary": "back"},
        0.7 * (4 * acos(-0.15) + 0.3 * sqrt(4 - 0.09)),
        geometry=TUBE,
        supports=[{"boundary": "back", "fix": "all"}],
        loads=[{"boundary": "rim", "pressure": "max(0, 0.3 - y)"}],
    ),
    "transfer": heat(
        {"name": "out", "reaction": True, "boundary": "rim"},
        0.7 * 2 * pi * 80 / (log(2) + 1 / 3),
        geometry=TUBE,
        supports=[{"boundary": "rim", "value": 100}],
        loads=[{"boundary": "bore", "transfer": 3, "ambient": 20}],
    ),
}


def run(keys, **adapt_keys):
    case = parse_case(json.dumps(keys | {"adapt": {"rule": "optimal"} | adapt_keys}))
    return adapt.run(case)["runs"]["adaptive"]


def assert_holds(record, exact):
    output = record["outputs"]["out"]
    assert record["kind"] == output["kind"] == "guaranteed"
    assert output["lower"] - output["geometry_error"] <= exact <= output["upper"] + output["geometry_error"]


@pytest.mark.parametrize("name", PLANE)
def test_a_plane_interval_holds_the_true_value_and_the_shape_ends_up_negligible(name):
    keys, exact = PLANE[name]
    found = run(keys, tolerance="2%")
    for record in found["passes"]:
        assert_holds(record, exact)
    last = found["passes"][-1]["outputs"]["out"]
    assert found["status"] == "converged"
    assert last["geometry_error"] <= max((last["upper"] - last["lower"]) / 6, 1e-6 * abs(exact))


@pytest.mark.parametrize("name", ["pressure", "gravity", "displacement", "roller", "interface", "transfer"])
def test_flat_faces_have_a_geometry_error_of_the_size_of_their_miss(name):
    keys, exact = PLANE[name]
    (record,) = run(keys | {"geometry": keys["geometry"] | {"degree": 1}}, max_passes=1)["passes"]
    assert_holds(record, exact)
    output = record["outputs"]["out"]
    assert output["geometry_error"] < 12 * max(abs(output[end] - exact) for end in ("lower", "upper"))


@pytest.mark.parametrize("name", SOLIDS)
def test_an_interval_on_a_solid_holds_the_true_value(name):
    keys, exact = SOLIDS[name]
    (record,) = run(keys | {"geometry": keys["geometry"] | {"size": 1}}, max_passes=1)["passes"]
    assert_holds(record, exact)
    assert record["outputs"]["out"]["geometry_error"] < 2e-3 * abs(exact)
    assert 0 < record["shape_distance"] < 0.01


@pytest.mark.parametrize(("degree", "most_dofs"), [(2, 25_000), (4, 4_000)])
def test_the_free_ring_is_proven_to_a_thousandth_with_few_unknowns(degree, most_dofs):
    keys, exact = PLANE["pressure"]
    last = run(keys | {"element": {"degree": degree}}, tolerance="0.1%")["passes"][-1]
    error = sqrt(exact - last["energy"])
    assert last["dofs"] <= most_dofs
    assert last["upper"] <= min(1.05 * error, 1e-3 * last["norm"])
    assert last["lower"] - last["geometry_error"] <= error <= last["upper"] + last["geometry_error"]


@pytest.mark.parametrize(("element", "shape"), [(1, 2), (2, 4), (3, 2)])
def test_the_map_may_have_another_degree_than_the_elements(element, shape):
    keys, exact = PLANE["pressure"]
    keys = keys | {"element": {"degree": element}, "geometry": RING | {"degree": shape}}
    (record,) = run(keys, max_passes=1)["passes"]
    assert_holds(record, exact)
    assert record["upper"] < 1.1 * record["lower"]


def test_a_slender_arch_that_mostly_turns_keeps_the_rate():
    arch = [
        [10, 0, "root"],
        {"point": [10.2, 0], "centre": [0, 0]},
        [0, 10.2, "tip"],
        {"point": [0, 10], "centre": [0, 0]},
    ]
    keys = {
        "model": "plane_stress",
        "material": {"young": 1, "poisson": 0},  # or the clamp would be singular
        "supports": [{"boundary": "root", "fix": "all"}],
        "loads": [{"boundary": "tip", "traction": ["y - 10.1", 0]}],
    }
    coarse, fine = (
        run(keys | {"geometry": {"outline": arch, "size": h}}, max_passes=1)["passes"][0] for h in (0.2, 0.05)
    )
    assert coarse["upper"] / fine["upper"] > 0.8 * 4**2
    assert fine["upper"] < 1.1 * fine["lower"]


def test_tightening_and_the_reference_work_on_the_curved_shape():
    keys, exact = PLANE["pressure"]
    (record,) = run(keys | {"bound": {"tighten": 1.002}, "reference": True}, max_passes=1)["passes"]
    assert record["upper"] <= 1.002 * record["lower"]
    assert record["error"] == pytest.approx(sqrt(exact - record["energy"]), rel=0.005)


def test_a_nested_run_keeps_its_geometry_error():
    keys, exact = PLANE["traction"]
    passes = run(keys, nested=True, rule="uniform", max_passes=3, tolerance="0.01%")["passes"]
    for record in passes:
        assert_holds(record, exact)
    errors = [record["outputs"]["out"]["geometry_error"] for record in passes]
    assert errors[-1] < 2 * errors[0]


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("pressure", {"loads": [{"boundary": "bore", "pressure": 1}, {"temperature": 1000}]}),
        ("displacement", {"supports": [{"boundary": "bore", "displacement": ["x/10 + 50 - 9*y", "y/10 + 9*x"]}]}),
        (
            "transfer",
            {
                "supports": [{"boundary": "rim", "value": 1100}],
                "loads": [{"boundary": "bore", "transfer": 3, "ambient": 1020}],
            },
        ),
    ],
)
def test_a_field_without_stress_changes_neither_the_bound_nor_the_geometry_error(name, change):
    plain, shifted = (run(keys, max_passes=1)["passes"][0] for keys in (PLANE[name][0], PLANE[name][0] | change))
    for key in ("norm", "upper", "geometry_error"):
        assert shifted[key] == pytest.approx(plain[key], rel=0.02), key
