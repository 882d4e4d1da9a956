"""Bodies of revolution against closed forms, on and off the axis."""

import json
from math import log, pi, sqrt

import numpy as np
import pytest

import adapt
from config import parse_case
from fluxfree_core.bounds.piece_rules import polar_rule
from fluxfree_core.errors import InputError
from fluxfree_core.mesh.shape import cell_positions
from fluxfree_core.physics.registry import make_physics

MATERIAL = {"young": 1, "poisson": 0.3, "expansion": 1, "density": 1}
WORK = {"name": "out", "compliance": True}
TUBE = {"outline": [[1, 0, "bottom"], [2, 0, "rim"], [2, 1, "top"], [1, 1, "bore"]]}
ROD = {"outline": [[0, 0, "bottom"], [1, 0, "rim"], [1, 1, "top"], [0, 1, "axis"]], "size": 0.4}
SHELL = {
    "outline": [
        {"point": [0, -2], "through": [2, 0], "name": "rim"},
        [0, 2],
        {"point": [0, 1], "through": [1, 0], "name": "bore"},
        [0, -1],
    ]
}
BALL = {"outline": [{"point": [0, -1], "through": [1, 0], "name": "rim"}, [0, 1]], "size": 0.3}
ENDS = [{"boundary": ["bottom", "top"], "fix": "normal"}]
INNER = [{"boundary": "bore", "pressure": 1}]


def elastic(geometry, output, value, **keys):
    return {"model": "axisymmetric", "geometry": geometry, "material": MATERIAL, "outputs": [output]} | keys, value


def heat(geometry, output, value, **keys):
    return elastic(geometry, output, value, physics="diffusion", material={"conductivity": 1}, **keys)


CASES = {
    "Lame's cylinder": elastic(TUBE, WORK, 2 * pi * 1.3 * 4.4 / 3, supports=ENDS, loads=INNER),
    "Lame's sphere": elastic(SHELL, WORK, 4 * pi * 5.6 / 7, loads=INNER),
    "rod on a spring": elastic(
        ROD,
        {"name": "out", "mean_displacement": "y", "boundary": "top"},
        -1 - 1 / 2,
        supports=[{"boundary": "bottom", "spring": {"normal": 2}}],
        loads=[{"boundary": "top", "pressure": 1}],
    ),
    "two tubes with a joint": heat(
        TUBE | {"regions": {name: [[r, 0], [r + 0.5, 0], [r + 0.5, 1], [r, 1]] for name, r in (("a", 1), ("b", 1.5))}},
        {"name": "out", "mean_value": True, "boundary": "bore"},
        log(2) + 1 / (1.5 * 4),
        supports=[{"boundary": "rim", "value": 0}],
        loads=[{"boundary": "bore", "flux": 1}],
        joints=[{"between": ["a", "b"], "conductance": 4}],
    ),
    # In plane strain u = r (3 - 2 nu - r^2) / (8 M), with the constrained modulus M.
    "spinning rod": elastic(
        ROD,
        {"name": "out", "mean_displacement": "x", "boundary": "rim"},
        1.4 / 8 * 1.3 * 0.4 / 0.7,
        supports=ENDS,
        loads=[{"body_force": ["x", 0]}],
    ),
    # On its own gravity a ball has the radial displacement -r (a - r^2) / (10 M), with a = (3 - nu) / (1 + nu).
    "ball under its own gravity": elastic(
        BALL, WORK, 4 * pi * (2.7 / 1.3 / 5 - 1 / 7) / 10 * 1.3 * 0.4 / 0.7, loads=[{"body_force": ["-x", "-y"]}]
    ),
    # In the core r < 1/2 of a long rod, the hoop stress is (1 - 3 r^2) / (4 (1 - nu)).
    "hot rod": elastic(
        ROD | {"regions": {"core": [[0, 0], [0.5, 0], [0.5, 1], [0, 1]]}},
        {"name": "out", "mean_stress": "zz", "region": "core"},
        (1 - 3 / 8) / 2.8,
        supports=ENDS,
        loads=[{"temperature": "x^2"}],
    ),
    "weight": elastic(
        ROD,
        {"name": "out", "reaction": "y", "boundary": "bottom"},
        pi + 2,
        supports=[{"boundary": "bottom", "fix": "all"}],
        loads=[{"gravity": [0, -1]}, {"boundary": "top", "force": [0, -2]}],
    ),
    # u = A (r - 1 / r^2), and the radial stress is -1 at r = 2.
    "roller in a sphere": elastic(
        SHELL,
        WORK,
        16 * pi * 1.75 / (1 / 0.4 + 2 / 1.3 / 8),
        supports=[{"boundary": "bore", "fix": "normal"}],
        loads=[{"boundary": "rim", "pressure": 1}],
    ),
    "heated ball": heat(
        BALL,
        {"name": "out", "mean_value": True},
        1 / 15 + 1 / 6,
        loads=[{"source": 1}, {"boundary": "rim", "transfer": 2, "ambient": 0}],
    ),
    "heat through a shell": heat(
        SHELL,
        {"name": "out", "reaction": True, "boundary": "bore"},
        8 * pi,
        supports=[{"boundary": "bore", "value": 1}, {"boundary": "rim", "value": 0}],
    ),
}


def case_of(keys, **adapt_keys):
    return parse_case(json.dumps(keys | {"adapt": {"rule": "optimal"} | adapt_keys}))


@pytest.mark.parametrize("name", CASES)
def test_every_interval_holds_the_closed_form(name):
    keys, exact = CASES[name]
    passes = adapt.run(case_of(keys, tolerance="0.5%", max_passes=3))["runs"]["adaptive"]["passes"]
    for record in passes:
        output = record["outputs"]["out"]
        margin = output["geometry_error"] or 0
        assert output["lower"] - margin <= exact <= output["upper"] + margin
        assert record["equilibrium_defect"] < 1e-9
    assert output["kind"] == "guaranteed" or name == "roller in a sphere"
    assert output["upper"] - output["lower"] < 2e-3 * abs(exact)


@pytest.mark.parametrize("degree", [2, 3])
def test_the_bounds_on_a_sphere_are_sharp(degree):
    keys, exact = CASES["Lame's sphere"]
    record = adapt.bound(case_of(keys | {"element": {"degree": degree}, "geometry": SHELL | {"size": 0.3}}))
    error = sqrt(exact - record["energy"])
    assert record["kind"] == "guaranteed"
    assert 0.9 * error < record["lower"] <= 1.02 * error
    assert error <= 1.02 * record["upper"] < 1.3 * error  # the meshed shape is a little off the sphere


def test_the_stress_balances_the_weight_of_a_ball_with_its_hoop_stress():
    """Its work on polynomial motions, the hoop strain included, is that of the loads."""
    case = case_of(CASES["ball under its own gravity"][0] | {"geometry": BALL | {"size": 0.6}})
    with adapt._meshing(case) as part:
        analysis = make_physics(case.problem, case.settings).analyse(part.first_mesh(), {})
    curved, mesh, rule = analysis.evidence().bounded.equilibrium.curved, analysis.mesh, polar_rule(2, 30)
    sampled = curved._evaluate(curved._polynomials(mesh.curves.cells), rule)
    stress = (sampled.corrections + sampled.computed)[:, 0]
    r, z = np.moveaxis(cell_positions(mesh, mesh.curves, mesh.curves.cells, rule.cell_points), 2, 0)
    assert np.abs(stress[:, 0, 1] - stress[:, 1, 0]).max() < 1e-6
    finer = curved._evaluate(curved._polynomials(mesh.curves.cells), polar_rule(2, 60))
    energies = [np.einsum("cijq,cq->", own.corrections[:, 0] ** 2, own.weights) for own in (sampled, finer)]
    assert energies[0] == pytest.approx(energies[1], rel=1e-7)  # it would diverge if the axis carried any stress
    radial = stress[:, 0, 0] * 3 * r**2 * z**2 + stress[:, 0, 1] * 2 * r**3 * z + stress[:, 2, 2] * r**2 * z**2
    axial = stress[:, 1, 0] * 2 * r * z**3 + stress[:, 1, 1] * 3 * r**2 * z**2 + stress[:, 1, 1] * 5 * z**4
    assert np.vdot(radial, sampled.weights) == pytest.approx(-np.vdot(r**4 * z**2, sampled.weights), rel=1e-8)
    assert np.vdot(axial, sampled.weights) == pytest.approx(-np.vdot(r**2 * z**4 + z**6, sampled.weights), rel=1e-8)


def test_the_shipped_vessel_has_the_pull_of_statics_and_the_swelling_of_lame():
    """Far from the head `E u = (1 - 2 nu) A r + (1 + nu) A b^2 / r`, with the axial stress `A`."""
    case = adapt.load_case(adapt.CASES / "vessel.yaml", ["outputs.2.limit=null"])
    outputs = adapt.run(case)["runs"]["adaptive"]["passes"][-1]["outputs"]
    axial = 12 * 400**2 / (440**2 - 400**2)
    swelling = axial * (0.4 * (440**3 - 400**3) / 3 + 1.3 * 440**2 * 40) / 210e3 / (420 * 40)
    assert {output["kind"] for output in outputs.values()} == {"guaranteed"}
    assert outputs["pull"]["value"] == pytest.approx(12 * pi * 400**2, rel=1e-9)
    assert outputs["swelling"]["value"] == pytest.approx(swelling, rel=3e-4)
    assert outputs["peak"]["upper"] - outputs["peak"]["lower"] <= 0.004 * outputs["peak"]["lower"]
    assert 1 < outputs["peak"]["value"] / (sqrt(3) * axial * 1.1**2) < 1.02  # the head bends the barrel a little


def test_free_expansion_changes_nothing():
    keys = CASES["Lame's sphere"][0] | {"outputs": []}
    plain, hot = (adapt.bound(case_of(keys | {"loads": INNER + more})) for more in ([], [{"temperature": 100}]))
    for key in ("norm", "upper", "geometry_error"):
        assert hot[key] == pytest.approx(plain[key], rel=0.02), key


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"geometry": {"outline": [[-0.5, 0, "bottom"], [1, 0], [1, 1, "top"], [0, 1]]}}, "negative radius"),
        ({"supports": [{"boundary": "axis", "fix": "all"}]}, "on the axis"),
        ({"outputs": [{"name": "out", "mean_displacement": "y", "boundary": "axis"}]}, "on the axis"),
        ({"thickness": 2}, "no thickness"),
        ({"bound": {"method": "reference_mesh"}}, "no axisymmetric"),
    ],
)
def test_bad_input_names_its_cure(change, words):
    with pytest.raises(InputError, match=words):
        adapt.bound(case_of(CASES["weight"][0] | change))
