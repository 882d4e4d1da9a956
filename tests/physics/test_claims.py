"""What surrounds a bound must not make it false or misleading: relief, round-off, the norm, peaks and limits."""

import numpy as np
import pytest

import adapt
from config.expressions.fields import Formula
from config.expressions.program import FUNCTIONS
from config.expressions.scope import Scope
from fluxfree_core.errors import InputError
from tests.problems import analyse, box, case

DUCT = {
    "physics": "diffusion",
    "material": {"conductivity": 0.1, "velocity": [1, 0]},
    "supports": {"boundary": "left", "value": 50},
    "loads": {"boundary": ["top", "bottom"], "flux": -3},
}


def passes(**keys):
    return adapt.run(case(**keys))["runs"]["adaptive"]["passes"]


@pytest.mark.parametrize("load", [{"pressure": 50}, {"traction": ["50 * x", "50 * y"]}])
def test_a_load_that_balances_by_itself_excuses_no_forgotten_support(load):
    plate = {"outline": [[-3, -3], [3, -3, "side"], [3, 3], [-3, 3]], "holes": [{"circle": [0, 0, 1], "name": "bore"}]}
    with pytest.raises(InputError, match="do not balance"):
        passes(geometry=plate, loads=[load | {"boundary": "bore"}, {"boundary": "side", "force": [5, 0]}])


def test_no_two_rings_contradict_each_other_under_inertia_relief():
    dome = [[-1, -1, "base"], [1, -1], {"point": [1, 1], "through": [0, 2], "name": "cap"}, [-1, 1]]
    rings = {"small": [0.1, 0.3], "large": [0.6, 0.9]}
    last = passes(
        geometry={"outline": dome, "cracks": [{"points": [[-1, 0], [0, 0]], "lips": ["a", "b"]}], "degree": 1},
        loads=[{"boundary": "cap", "traction": [0, 2]}, {"boundary": "base", "traction": [0, "-pi"]}],
        outputs=[{"name": name, "stress_intensity": 2, "tip": [0, 0], "ring": ring} for name, ring in rings.items()],
        element={"degree": 3},
        adapt={"nested": True, "rule": "optimal", "tolerance": 1e-4, "max_passes": 3},
    )[-1]
    assert any("inertia" in note for note in last["notes"])
    small, large = last["outputs"].values()
    assert small["kind"] == "estimate" or (small["lower"] <= large["upper"] and large["lower"] <= small["upper"])


@pytest.mark.parametrize("method", ["equilibrated", "reference_mesh"])
@pytest.mark.parametrize("film", [1e-4, 1e-7, 1e-10, 1e-13, 1e-18])
def test_round_off_that_a_weak_film_amplifies_is_inside_the_interval(film, method):
    """What flows in on the left flows out on the right, so the film carries nothing."""
    through = [{"boundary": "left", "flux": 700}, {"boundary": "right", "flux": -700}]
    analysis = analyse(
        box(2, 6),
        physics="diffusion",
        material={"conductivity": 350},
        loads=[*through, {"boundary": "right", "transfer": film, "ambient": 15}],
        outputs={"name": "wall", "mean_value": True, "boundary": "right"},
        exact="17 - 2 * x",
        bound={"method": method},
    )
    wall = analysis.outputs["wall"]
    assert wall.kind == "estimate" or wall.lower <= 15 <= wall.upper
    assert analysis.kind != "guaranteed" or analysis.error <= analysis.upper
    assert film < 1e-4 or (wall.kind != "estimate" and wall.upper - wall.lower < 0.1)


@pytest.mark.parametrize("pad", [1e-4, 1e-7, 1e-10])
def test_a_soft_pad_under_loads_that_cancel_does_not_move(pad):
    moved = analyse(
        box(2, 4, jitter=0),
        material=[{"young": 1, "poisson": 0}, {"region": "half", "young": pad}],
        supports={"boundary": "left", "fix": "all"},
        loads={"where": "x >= 0.5", "body_force": ["(x - 0.75) / 3", 0]},
        outputs={"name": "moved", "mean_displacement": "x", "region": "half"},
    ).outputs["moved"]
    assert moved.kind == "estimate" or moved.lower <= 0 <= moved.upper


def test_the_norm_is_that_of_the_stress():
    """A bar between walls, heated and free across: the stress is 2 * 0.5 * 3, and nothing moves along it."""
    keys = {"material": {"young": 2, "poisson": 0.3, "expansion": 0.5}, "loads": {"temperature": 3}}
    analysis = analyse(box(2, 2), model="plane_stress", supports={"boundary": ["left", "right"], "fix": "x"}, **keys)
    assert analysis.norm == pytest.approx(np.sqrt(3**2 / 2))


def test_a_flow_has_a_norm_where_its_energy_is_negative():
    analysis = analyse(box(2, 4), **DUCT)
    assert analysis.energy < 0 < analysis.norm and analysis.refinement.measure < 0.2


def test_a_reaction_says_what_the_flow_carries_and_offers_the_total():
    kinds = {"conducted": True, "total": "total"}
    outputs = [{"name": name, "reaction": kind, "boundary": "left"} for name, kind in kinds.items()]
    analysis = analyse(box(2, 4), outputs=[*outputs, {"name": "out", "mean_value": True, "boundary": "right"}], **DUCT)
    total, leaving = analysis.outputs["total"], analysis.outputs["out"]
    assert total.lower - 6 <= leaving.upper and leaving.lower <= total.upper - 6 < leaving.upper + 0.1
    assert len(analysis.notes) == 1 and "carries in 50 more" in analysis.notes[0]


@pytest.mark.parametrize("adapting", [{"tolerance": 0.03}, {"goal": "heat", "rule": "optimal", "tolerance": 1e-3}])
def test_a_narrow_source_is_found_by_refining(adapting):
    last = passes(
        physics="diffusion",
        supports={"where": "true", "value": 0},
        loads={"source": "1 + exp(-((x - 0.37)^2 + (y - 0.58)^2) / 0.002^2) / 0.002^2"},
        outputs={"name": "heat", "reaction": True, "where": "true"},
        adapt=adapting,
    )[-1]
    assert last["measure"] <= adapting["tolerance"]
    assert last["outputs"]["heat"]["value"] == pytest.approx(-1 - np.pi, rel=1e-3)


@pytest.mark.parametrize("name", [*FUNCTIONS, "^", "/", "*"])
def test_the_range_of_an_expression_holds_its_values(name):
    generator = np.random.default_rng(0)
    corners = generator.normal(size=(300, 1, 2)) + generator.normal(size=(300, 3, 2)) * generator.random((300, 1, 1))
    inner = "0.1 + (x * y)^2" if name in ("sqrt", "log") else "x^3 - y"
    binary = {"^": f"({inner})^2 - (1 + x^2)^y + (x - 9)^-1", "/": f"x / ({inner})", "*": f"-x * ({inner})"}
    arguments = f"{inner}, x" if name in ("hypot", "min", "max", "atan2") else f"({inner}) / 2"
    formula = Formula(Scope().parse(binary.get(name, f"{name}({arguments})")))
    low, high = formula.range_on(corners)
    values = formula(generator.dirichlet([0.5] * 3, 200) @ corners).T
    assert (low <= values).all() and (values <= high).all() and np.isfinite(high - low).mean() > 0.3


@pytest.mark.parametrize(("exact", "is_wrong"), [("x - x^4", False), ("x - x^3", True), ("1.1 * (x - x^4)", True)])
def test_a_wrong_exact_solution_is_noticed(exact, is_wrong):
    ends = {"boundary": ["left", "right"], "value": 0}
    analysis = analyse(box(2, 4), physics="diffusion", supports=ends, loads={"source": "12 * x^2"}, exact=exact)
    assert any("`exact` does not solve" in note for note in analysis.notes) == is_wrong


def test_no_pass_has_more_than_max_dofs():
    keys = {"supports": {"where": "x == 0", "fix": "all"}, "loads": {"body_force": [0, 1]}}
    most = passes(**keys, adapt={"rule": "uniform", "tolerance": 1e-9, "max_passes": 2})[-1]["dofs"]
    assert len(passes(**keys, adapt={"rule": "uniform", "tolerance": 1e-9, "max_dofs": most - 1})) == 1


@pytest.mark.parametrize("mixed", [False, True])
def test_a_mean_over_a_support_allows_for_round_off(mixed):
    supports = {"boundary": "left", "displacement": ["0.1 * y - 0.05", 0]}
    outputs = [{"name": "mean", "mean_displacement": "x", "boundary": "left"}]
    mean = analyse(box(2, 4), supports=supports, outputs=outputs, element={"mixed": mixed}).outputs["mean"]
    assert -1e-12 < mean.lower < 0 < mean.upper < 1e-12
