"""Quantities are converted exactly, checked against their keys, and named in the results."""

import math
import re
from pathlib import Path

import numpy as np
import pytest

import adapt
from config import dimensions, parse_case
from config.expressions.scope import Scope
from config.unit_checks import UnitChecks
from config.values import Block
from fluxfree_core.errors import InputError
from tests.problems import case

MANUAL = Path(__file__).parents[2] / "docs/reference/units.md"
PUSH = {"where": "true", "pressure": 1}


def read(text, system="mm", **parameters):
    return Scope(parameters, UnitChecks(system)).parse(text)


@pytest.mark.parametrize(
    ("text", "in_m", "in_mm"),
    [
        ("210 GPa", 210e9, 210e3),
        ("2.1*10^5 N/mm²", 210e9, 210e3),
        ("355N/mm2", 355e6, 355),
        ("7850 kg/m^3", 7850, 7.85e-9),
        ("7.85 g / cm³", 7850, 7.85e-9),
        ("-9.81 m s^-2", -9.81, -9810),
        ("12e-6/K", 12e-6, 12e-6),
        ("12e-6 1/°C", 12e-6, 12e-6),
        ("25 W/(m^2 K)", 25, 0.025),
        ("25 W/m^2/K", 25, 0.025),
        ("50 W/m K", 50, 50),
        ("1.5 kN m", 1500, 1.5e6),
        ("6 kN / 2 m", 3000, 3),
        ("(1 + 2) in", 0.0762, 76.2),
        ("2 min + min(1 h, 2 day)", 3720, 3720),
    ],
)
def test_a_quantity_is_the_very_number_that_one_would_write(text, in_m, in_mm):
    assert (read(text, "m").number, read(text, "mm").number) == (in_m, in_mm)


@pytest.mark.parametrize(
    ("text", "in_m"),
    [("1 ksi", 6.894757e6), ("1 lbf", 4.448222), ("3000 rpm", 100 * math.pi), ("sin(30°)", 0.5), ("1 ft", 0.3048)],
)
def test_published_factors(text, in_m):
    assert read(text, "m").number == pytest.approx(in_m, rel=1e-6)


def test_the_symbol_of_each_result_is_the_unit_of_its_set():
    for quantity in vars(dimensions).values():
        if isinstance(quantity, dimensions.Quantity) and quantity is not dimensions.DEGREES:
            for system in ("m", "mm"):
                one = read(f"1 {quantity.symbol(system)}", system)
                assert one.number == pytest.approx(1) and one.measure.dimension.matches(quantity.dimension)


def test_the_tables_name_keys_that_exist():
    case(loads=PUSH)
    blocks = {block.__name__: block.model_fields for block in Block.__subclasses__()}
    assert all(keys.keys() <= blocks[name].keys() for name, keys in dimensions.KEYS.items())


def test_the_example_gives_the_same_beam_in_both_sets():
    text = re.search(r"```yaml\n(.*?)```", MANUAL.read_text(encoding="utf-8"), re.DOTALL)[1]
    sags = []
    for system, written in (("mm", text), ("m", text.replace("20]", "20 mm]").replace("20, r", "20 mm, r"))):
        summary = adapt.run(parse_case(written, overrides=[f"units={system}"]), out=None)
        sags.append(summary["runs"]["adaptive"]["passes"][-1]["outputs"]["sag"])
        assert summary["units"]["length"] == sags[-1]["unit"] == system and sags[-1]["limit_verdict"] == "met"
    beam = 500 * 200**3 / (3 * 210e3 * 6.35 * 20**3 / 12)
    assert sags[0]["value"] == pytest.approx(1000 * sags[1]["value"], rel=1e-3) == pytest.approx(beam, rel=0.02)


def test_units_in_fields_places_angles_and_histories():
    water = {"where": "y <= 1.6 m", "pressure": "weight * (1.6 m - y)"}
    fibres = {"young": ["10 GPa", "1 GPa"], "poisson": 0.3, "shear": "500 MPa", "angle": "30 deg"}
    keys = {"units": "mm", "model": "plane_stress", "parameters": {"weight": "10 kN/m^3"}, "loads": water}
    problem = case(**keys, material=fibres).problem
    assert problem.loads[0].values[0](np.array([0, 600.0])) == pytest.approx(0.01)
    assert problem.materials[0].orthotropy.angle == 30
    maxwell = {"young": 1, "poisson": 0, "relaxation_time": "1 day"}
    creep = case(
        **keys, physics="viscoelasticity", material=maxwell, time={"history": [[0, 0], ["1 h", 1], ["2 h", 1]]}
    )
    assert creep.problem.history.times == (0, 3600, 7200)


def test_units_change_no_plain_number():
    assert case(loads=PUSH, units="mm").fingerprint == case(loads=PUSH).fingerprint


def test_temperatures_come_back_as_they_were_given():
    outputs = [{"name": "T", "mean_value": True}, {"name": "Q", "reaction": True, "where": "x == 0"}]
    keys = {"physics": "diffusion", "units": "mm", "outputs": outputs}
    problem = case(**keys, supports={"where": "x == 0", "value": "80 °C"}).problem
    assert [output.unit for output in problem.outputs] == ["°C", "mW"]
    with pytest.raises(InputError, match="both in K and in °C"):
        film = {"where": "x == 1", "transfer": 1, "ambient": "293 K"}
        case(**keys, supports={"where": "x == 0", "value": "80 °C"}, loads=film)


def test_a_step_file_is_converted_to_metres():
    geometry = {"file": str(Path(__file__).parents[2] / "cases/geometry/bracket.step")}
    scales = [case(3, geometry=geometry, loads=PUSH, units=system).geometry.scale for system in ("m", "mm")]
    assert scales == [1e-3, 1]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"material": {"young": "210 kN", "poisson": 0.3}}, "young: '210 kN' is a force, not a stress"),
        ({"material": {"young": 1, "poisson": "0.3 mm"}}, "not a pure number"),
        ({"material": {"young": "210 gpa", "poisson": 0.3}}, "written GPa"),
        ({"loads": {"where": "true", "force": ["5 kg", 0]}}, "is a mass, not a force"),
        ({"loads": {"where": "true", "pressure": "5 MPa * y / 100"}}, "x, y and z are lengths"),
        ({"loads": {"where": "true", "pressure": "1 MPa + 1 N"}}, "adds or compares"),
        ({"loads": {"where": "x == 1 s", "pressure": 1}}, "adds or compares"),
        ({"loads": {"where": "true", "pressure": "exp(y / 1 s)"}}, "needs a pure number"),
        ({"parameters": {"t": "5 mm", "line": "5 kN / t"}}, "the unit or the parameter"),
        ({"parameters": {"a": "10 + 30 deg"}}, "plain number to an angle"),
        ({"parameters": {"a": "1 m^99"}}, "cannot read the unit"),
        ({"parameters": {"a": "1e300 GPa^9"}}, "not a finite number"),
        ({"outputs": {"name": "s", "mean_stress": "xx", "limit": {"max": "2 mm"}}}, "a length, not a stress"),
        ({"geometry": {"outline": [[0, 0], ["1 m", 0], [0, 1]], "scale": 2}}, "units of their own"),
        ({"units": "inch"}, "Write `m`"),
        ({"units": None, "thickness": "5 mm"}, "Add `units: m` or `units: mm`"),
    ],
)
def test_a_quantity_that_cannot_be_meant_is_refused(keys, words):
    with pytest.raises(InputError) as caught:
        case(**{"units": "mm", "loads": PUSH} | keys)
    assert words in str(caught.value)


@pytest.mark.parametrize(
    ("keys", "hint"),
    [
        ({"material": {"youngs_modulus": 1}}, "Did you mean 'young'?"),
        ({"material": {"rho": 1}}, "Did you mean 'density'?"),
        ({"outputs": {"name": "s", "stress": "xx"}}, "Did you mean 'mean_stress'?"),
        ({"loads": {"presure": 1}}, "Did you mean 'pressure'?"),
        ({"tolerance": 0.1}, "It belongs under `adapt`."),
        ({"loads": {"friction": 1}}, "The keys here"),
        ({"loads": {"current": 1}}, "The keys here"),
        ({"outputs": {"name": "s", "buckling": 1}}, "The keys here"),
    ],
)
def test_an_unknown_key_suggests_only_what_is_near_in_meaning(keys, hint):
    with pytest.raises(InputError) as caught:
        case(**{"loads": PUSH} | keys)
    assert caught.value.cure.startswith(hint)


def test_the_components_of_a_velocity_are_speeds():
    def flow(speed):
        supports = {"where": "true", "velocity": {"x": speed, "y": 0}}
        return case(physics="stokes", units="mm", material={"viscosity": 1}, supports=supports)

    for speed in "2 m/s", "2 m":  # stored cases have the second
        assert flow(speed).problem.supports[0].value(np.zeros((1, 2))) == pytest.approx(2000)
    with pytest.raises(InputError, match="is a time, not a speed"):
        flow("2 s")
