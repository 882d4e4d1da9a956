"""Stokes flow against closed forms."""

import json
from pathlib import Path

import numpy as np
import pytest
from problems import SIDES, ZERO, Polynomial, analyse, box

from config import load_case, parse_case
from fluxfree_core.adaptivity.loop import adapt
from fluxfree_core.errors import InputError
from fluxfree_core.physics.registry import make_physics
from fluxfree_core.physics.stokes import flow
from mesher import make_mesher

CASES = Path(__file__).parents[2] / "cases"


def passes(made):
    made = made if not isinstance(made, dict) else parse_case(json.dumps(made), "test", Path(), ())
    with make_mesher(made.geometry, 10**6, made.settings.degree) as mesher:
        return [own.analysis for own in adapt(mesher, make_physics(made.problem, made.settings), made.settings.adapt)]


def assert_holds(interval, exact):
    margin = (interval.geometry_error or 0) + 1e-13 * abs(exact)
    assert interval.kind == "guaranteed"
    assert interval.lower - margin <= exact <= interval.upper + margin


def manufactured(dimension, is_closed, seed=0, viscosity=0.7, thickness=1.0):
    """A polynomial flow in the unit box: its keys, and its exact outputs. The right side is open or held."""
    generator, axes = np.random.default_rng(seed), range(dimension)
    potentials = [Polynomial.random(dimension, 7 - dimension, generator) for _ in range(3)]
    u = [potentials[0].slope(1), potentials[0].slope(0) * -1]
    if dimension == 3:
        u = [potentials[(i + 2) % 3].slope((i + 1) % 3) + potentials[(i + 1) % 3].slope((i + 2) % 3) * -1 for i in axes]
    pressure, one = Polynomial.random(dimension, 2, generator), Polynomial({(0,) * dimension: 1})
    pressure = pressure + one * (-pressure.integral() * is_closed)
    stress = [[(u[i].slope(j) + u[j].slope(i)) * viscosity + pressure * -(i == j) for j in axes] for i in axes]
    sides = [name for pair in SIDES[:dimension] for name in pair]
    held = sides if is_closed else ["left"]
    loads = [{"body_force": [str(sum((row[j].slope(j) for j in axes), ZERO) * -1) for row in stress]}]
    for axis, end in np.ndindex(dimension, 2):
        if SIDES[axis][end] not in held:
            loads.append({"boundary": SIDES[axis][end], "traction": [str(row[axis] * (2 * end - 1)) for row in stress]})
    half = Polynomial({powers: value / 2 ** powers[0] for powers, value in pressure.terms.items()})
    force = sum(
        stress[1][axis].integral((axis, end)) * (2 * end - 1)
        for axis, end in np.ndindex(dimension, 2)
        if SIDES[axis][end] in held
    )
    outputs = {
        "mean": ({"mean_velocity": "y"}, u[1].integral()),
        "rate": ({"flow_rate": True, "boundary": "right"}, thickness * u[0].integral((0, 1))),
        "pressure": ({"mean_pressure": True, "region": "half"}, half.integral()),
        "force": ({"reaction": "y", "boundary": held}, thickness * force),
    }
    keys = {
        "physics": "stokes",
        "material": {"viscosity": viscosity},
        "supports": {"boundary": held, "velocity": list(map(str, u))},
        "loads": loads,
        "exact": list(map(str, u)),
        "outputs": [{"name": name} | entry for name, (entry, _) in outputs.items()],
    }
    return keys | ({"thickness": thickness} if dimension == 2 else {}), {name: own[1] for name, own in outputs.items()}


@pytest.mark.parametrize(
    ("dimension", "is_closed", "degree", "divisions"),
    [(2, False, 2, 2), (2, True, 2, 8), (2, False, 3, 4), (3, False, 2, 2), (3, True, 2, 2)],
)
def test_polynomial_flows_are_bounded(dimension, is_closed, degree, divisions):
    keys, exact = manufactured(dimension, is_closed, seed=divisions, thickness=0.3 if dimension == 2 else 1.0)
    analysis = analyse(box(dimension, divisions), **keys, element={"degree": degree})
    assert analysis.kind == "guaranteed"
    assert analysis.error <= analysis.upper < 1.3 * analysis.error
    for name, value in exact.items():
        assert_holds(analysis.outputs[name], value)


@pytest.mark.parametrize("is_closed", [False, True])
def test_the_bounds_hold_however_badly_the_pressure_is_solved(monkeypatch, is_closed):
    keys, exact = manufactured(2, is_closed)
    well_solved = analyse(box(2, 6), **keys).error
    monkeypatch.setattr(flow.FlowSolver, "_pressure", lambda solver, *_, **__: np.zeros(solver._nodes.shape))
    analysis = analyse(box(2, 6), **keys)
    assert 1.5 * well_solved < analysis.error <= analysis.upper < 1.1 * analysis.error
    for name, value in exact.items():
        assert_holds(analysis.outputs[name], value)


def test_poiseuille_flow_of_two_fluids_is_exact():
    """Under a pressure drop of 1, with the viscosities 1 and 3 on either side of x = 1/2."""
    analysis = analyse(
        box(2, 4),
        physics="stokes",
        material=[{"viscosity": 3}, {"region": "half", "viscosity": 1}],
        supports=[{"boundary": ["left", "right"], "fix": "all"}, {"boundary": ["bottom", "top"], "fix": "x"}],
        loads={"boundary": "bottom", "pressure": 1},
        outputs=[{"name": "rate", "flow_rate": True, "boundary": "top"}, {"name": "pressure", "mean_pressure": True}],
    )
    # The shear stress is `3/8 - x`, and the flow rate is the integral of its square over the viscosity.
    rate = ((3 / 8) ** 3 + (1 / 8) ** 3) / 3 + ((5 / 8) ** 3 - (1 / 8) ** 3) / 9
    assert analysis.refinement.measure == 0
    for name, exact in {"rate": rate, "pressure": 0.5}.items():
        assert_holds(analysis.outputs[name], exact)
        assert analysis.outputs[name].relative_gap < 1e-8
    assert analysis.fields().nodal["pressure"].max() == pytest.approx(1)


def test_couette_flow_between_two_cylinders():
    """The inner one, of radius 1, turns at unit rate, so the velocity round it is `(4 / r - r) / 3`."""
    keys = {
        "physics": "stokes",
        "geometry": {
            "outline": {"circle": [0, 0, 2], "name": "outer"},
            "holes": [{"circle": [0, 0, 1], "name": "inner"}],
            "regions": {"upper": [[-3, 0], [3, 0], [3, 3], [-3, 3]]},
            "size": 0.6,
        },
        "material": {"viscosity": 2},
        "supports": [{"boundary": "outer", "fix": "all"}, {"boundary": "inner", "velocity": ["-y", "x"]}],
        "outputs": {"name": "back", "mean_velocity": "-x", "region": "upper"},
        "exact": ["-y * (4 / (x^2 + y^2) - 1) / 3", "x * (4 / (x^2 + y^2) - 1) / 3"],
        "adapt": {"goal": "back", "rule": "optimal", "tolerance": "0.05%"},
    }
    for analysis in passes(keys):
        assert_holds(analysis.outputs["back"], 2 * (4 - 7 / 3) / 3 / (1.5 * np.pi))
        assert analysis.error <= analysis.upper + analysis.geometry_error
    assert analysis.upper < 1.3 * analysis.error


def test_an_incompressible_ring_under_pressure():
    """With the radii 1 and 2 and `E = 3`, the displacement is `2 / (3 r)`, and the mean stress is 1/3 everywhere."""
    keys = {
        "model": "plane_strain",
        "geometry": {
            "outline": [
                [1, 0, "bottom"],
                {"point": [2, 0], "centre": [0, 0]},
                [0, 2, "left"],
                {"point": [0, 1], "centre": [0, 0], "name": "inside"},
            ],
            "size": 0.5,
        },
        "thickness": 2,
        "material": {"young": 3, "poisson": 0.5},
        "supports": [{"boundary": "left", "fix": "x"}, {"boundary": "bottom", "fix": "y"}],
        "loads": {"boundary": "inside", "pressure": 1},
        "outputs": [
            {"name": "swell", "mean_displacement": "x", "boundary": "inside"},
            {"name": "axial", "mean_stress": "zz"},
            {"name": "shear", "mean_stress": "xy"},
            {"name": "work", "compliance": True},
        ],
        "adapt": {"rule": "optimal", "tolerance": "1%"},
    }
    exact = {"swell": 4 / (3 * np.pi), "axial": 1 / 3, "shear": -16 * np.log(2) / (9 * np.pi), "work": 2 * np.pi / 3}
    for analysis in passes(keys):
        for name, value in exact.items():
            assert_holds(analysis.outputs[name], value)
    assert max(interval.relative_gap for interval in analysis.outputs.values()) < 0.002
    assert analysis.dofs < 2000
    assert analysis.fields().shown == "von_mises"


def layered_ring(inner, outer, is_sealed):
    """Two rings, 1 < r < 1.5 < 2, each (young, poisson), with `u = A r + B / r`. The bore is pressed or moved."""
    (lame, shear), (outer_lame, outer_shear) = (
        (young * poisson / (1 + poisson) / (1 - 2 * poisson), young / (2 + 2 * poisson))
        for young, poisson in (inner, outer)
    )
    bulk, outer_bulk = 2 * (lame + shear), 2 * (outer_lame + outer_shear)
    rows = [
        [1, 1, 0, 0] if is_sealed else [bulk, -2 * shear, 0, 0],
        [1.5, 1 / 1.5, -1.5, -1 / 1.5],
        [bulk, -2 * shear / 1.5**2, -outer_bulk, 2 * outer_shear / 1.5**2],
        [0, 0, 2, 1 / 2] if is_sealed else [0, 0, outer_bulk, -2 * outer_shear / 4],
    ]
    a, b, _, _ = np.linalg.solve(rows, [0.1 if is_sealed else -1, 0, 0, 0])

    def quarter(radius, name=None):
        arc = {"point": [radius, 0], "centre": [0, 0]} | ({"name": name} if name else {})
        return [[1, 0, "bottom"], arc, [0, radius, "left"], {"point": [0, 1], "centre": [0, 0], "name": "inside"}]

    supports = [{"boundary": "left", "fix": "x"}, {"boundary": "bottom", "fix": "y"}]
    keys = {
        "model": "plane_strain",
        "thickness": 2,
        "element": {"mixed": True},
        "geometry": {"outline": quarter(2, "rim"), "regions": {"lining": {"circle": [0, 0, 1.5]}}, "size": 0.5},
        "material": [
            {"young": outer[0], "poisson": outer[1]},
            {"region": "lining", "young": inner[0], "poisson": inner[1]},
        ],
        "supports": supports,
        "outputs": [
            {"name": "swell", "mean_displacement": "x", "region": "lining"},
            {"name": "axial", "mean_stress": "zz", "region": "lining"},
        ],
        "adapt": {"rule": "optimal", "tolerance": "0.5%"},
    }
    if is_sealed:
        supports += [{"boundary": "rim", "fix": "all"}, {"boundary": "inside", "displacement": ["x / 10", "y / 10"]}]
    else:
        keys["loads"] = {"boundary": "inside", "pressure": 1}
    return keys, {"swell": (a * (1.5**3 - 1) / 3 + b / 2) / (np.pi * 1.25 / 4), "axial": 2 * lame * a}


@pytest.mark.parametrize("is_sealed", [False, True])
@pytest.mark.parametrize(("inner", "outer"), [((3, 0.49999), (3, 0.49999)), ((3, 0.499), (300, 0.3))])
def test_mixed_elements_do_not_lock_near_one_half(inner, outer, is_sealed):
    keys, exact = layered_ring(inner, outer, is_sealed)
    for analysis in passes(keys):
        for name, value in exact.items():
            assert_holds(analysis.outputs[name], value)
    assert analysis.upper < 0.005 * analysis.norm
    assert analysis.dofs < 3000


@pytest.mark.parametrize(("dimension", "poisson"), [(2, 0.2), (2, 0.49), (3, 0.45)])
def test_mixed_elements_hold_a_polynomial_solution(dimension, poisson):
    """The displacement is a bubble along x, in a box that is clamped all round."""
    bubble = Polynomial({(0,) * dimension: 1})
    for axis in np.eye(dimension, dtype=int):
        bubble = bubble * Polynomial({tuple(axis): 1, tuple(2 * axis): -1})
    lame, axes = poisson / (1 + poisson) / (1 - 2 * poisson), range(dimension)
    forces = [bubble.slope(0).slope(i) * -(lame + 0.5 / (1 + poisson)) for i in axes]
    forces[0] = forces[0] + sum((bubble.slope(j).slope(j) for j in axes), ZERO) * (-0.5 / (1 + poisson))
    analysis = analyse(
        box(dimension, {2: 6, 3: 2}[dimension]),
        material={"young": 1, "poisson": poisson},
        element={"mixed": True},
        supports={"where": True, "fix": "all"},
        loads={"body_force": [str(force) for force in forces]},
        outputs=[{"name": "work", "compliance": True}, {"name": "mean", "mean_displacement": "x"}],
    )
    work = (forces[0] * bubble).integral()
    assert_holds(analysis.outputs["work"], work)
    assert_holds(analysis.outputs["mean"], bubble.integral())
    assert abs(np.sqrt(work) - analysis.norm) <= analysis.upper


@pytest.mark.parametrize(
    "keys",
    [
        {"model": "plane_stress"},
        {"material": [{"young": 1, "poisson": 0.5}, {"region": "half", "poisson": 0}]},
        {"material": {"young": 1, "poisson": 0.5, "expansion": 1}, "loads": {"temperature": 1}},
        {"bound": {"method": "reference_mesh"}},
    ],
)
def test_what_an_incompressible_solid_does_not_serve_is_refused(keys):
    solid = {"material": {"young": 1, "poisson": 0.5}, "loads": {"where": True, "pressure": 1}}
    with pytest.raises(InputError, match=r"0\.499"):
        analyse(box(2, 2), **solid | keys)


def test_the_drag_of_the_cylinder_is_held_on_every_pass():
    for analysis in passes(load_case(CASES / "cylinder_in_channel.yaml")):
        assert_holds(analysis.outputs["drag"], 132.35745)
    assert analysis.outputs["drag"].relative_gap <= 1e-4


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (
            {
                "supports": [
                    {"boundary": ["bottom", "top", "right"], "fix": "all"},
                    {"boundary": "left", "velocity": ["y * (1 - y)", 0]},
                ]
            },
            "inflow exceeds the outflow by 0.166667",
        ),
        (
            {
                "supports": [
                    {"boundary": ["bottom", "left", "right"], "fix": "all"},
                    {"boundary": "top", "velocity": [1, 0]},
                ]
            },
            "different values",
        ),
        ({"supports": {"boundary": "left", "displacement": [0, 1]}}, "means nothing"),
        ({"element": {"degree": 1}}, "degree 2"),
        ({"model": "plane_stress"}, "plane_strain"),
    ],
)
def test_refusals(keys, words):
    with pytest.raises(InputError, match=words):
        analyse(box(2, 2), **manufactured(2, is_closed=True)[0] | {"outputs": []} | keys)
