"""Collapse loads against closed forms and published bounds."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from problems import analyse, box, case

from config import load_case
from fluxfree_core.adaptivity.loop import adapt
from fluxfree_core.errors import InputError
from fluxfree_core.physics.limit_load import bernstein, cones, kinematic, static
from fluxfree_core.physics.limit_load.fans import with_fans
from fluxfree_core.physics.registry import make_physics
from mesher import make_mesher

CASES = Path(__file__).parents[2] / "cases"
ROLLERS = [{"boundary": "left", "fix": "x"}, {"boundary": "bottom", "fix": "y"}]
CLAMP = [{"boundary": "left", "fix": "all"}]
PULL = {"boundary": "right", "traction": [1, 0]}
SHEAR = {"boundary": "right", "traction": [0, 1]}


def collapse(loads, supports=ROLLERS, model="plane_stress", mesh=None, **keys):
    keys = {"physics": "limit_load", "material": {"yield_stress": 1}} | keys
    return analyse(mesh or box(2, 2), model=model, supports=supports, loads=loads, **keys)


def assert_holds(analysis, exact, width):
    interval = analysis.outputs["collapse_load"]
    assert interval.kind == "guaranteed"
    assert analysis.equilibrium_defect < 1e-12
    assert interval.lower <= exact * (1 + 1e-12)
    assert interval.upper >= exact * (1 - 1e-12)
    assert interval.upper - interval.lower <= width * exact


def passes(name, *changes):
    made = load_case(CASES / name, changes)
    with make_mesher(made.geometry, 10**6) as mesher:
        physics = make_physics(made.problem, made.settings)
        return [step.analysis for step in adapt(mesher, physics, made.settings.adapt)]


@pytest.mark.parametrize(("model", "exact"), [("plane_stress", 1), ("plane_strain", 2 / np.sqrt(3))])
@pytest.mark.parametrize("keys", [{}, {"element": {"degree": 3}, "bound": {"degree": 3}}])
def test_uniform_tension(model, exact, keys):
    assert_holds(collapse([PULL], model=model, **keys), exact, 1e-5)


def test_units_thickness_and_direction_do_not_matter():
    mesh = box(2, 2, move=lambda points: 1e-3 * points @ [[0.8, 0.6], [-0.6, 0.8]])
    supports = [{"boundary": ["left", "bottom"], "fix": "normal"}]
    loads = [{"boundary": "right", "force": [0.8, 0.6]}]
    analysis = collapse(loads, supports, mesh=mesh, thickness=2e-3, material={"yield_stress": 3e8})
    assert_holds(analysis, 3e8 * 2e-6, 1e-5)


def test_a_body_without_supports_yields_in_shear_under_balanced_loads():
    sides = {"right": [0, 1], "left": [0, -1], "top": [1, 0], "bottom": [-1, 0]}
    loads = [{"boundary": name, "traction": value} for name, value in sides.items()]
    assert_holds(collapse(loads, [], "plane_strain"), 1 / np.sqrt(3), 1e-5)


def test_each_material_has_its_own_strength():
    material = [{"yield_stress": 1}, {"region": "half", "yield_stress": 3}]
    supports = [*ROLLERS, {"boundary": "top", "fix": "y"}]  # so the weak half carries 2 / sqrt(3)
    assert_holds(collapse([PULL], supports, material=material), 2 / np.sqrt(3), 1e-5)


def test_a_hanging_strip_breaks_at_its_root_under_a_polynomial_weight():
    supports = [*ROLLERS, {"boundary": "top", "fix": "y"}]
    analysis = collapse([{"body_force": ["3 * x^2", 0]}], supports, mesh=box(2, 4))
    assert analysis.details["stress_degree"] == 3
    assert_holds(analysis, 2 / np.sqrt(3), 0.01)


@pytest.mark.parametrize(
    ("model", "side", "exact"),
    [
        ("plane_stress", 0.5, 0.25 + np.sqrt(1 - 0.75 * 0.25)),
        ("plane_stress", -0.99, -0.495 + np.sqrt(1 - 0.75 * 0.99**2)),
        ("plane_strain", -0.5, 2 / np.sqrt(3) - 0.5),
    ],
)
def test_a_fixed_load_is_not_scaled(model, side, exact):
    fixed = {"boundary": "top", "traction": [0, side], "fixed": True}
    assert_holds(collapse([PULL, fixed], model=model), exact, 1e-3)


def test_a_fixed_pressure_all_round_changes_nothing_in_plane_strain():
    fixed = {"boundary": ["top", "right"], "pressure": 5, "fixed": True}
    assert_holds(collapse([PULL, fixed], model="plane_strain"), 2 / np.sqrt(3), 1e-4)


def test_a_mesh_too_coarse_to_carry_the_fixed_load_is_refined():
    coarse = collapse([SHEAR], CLAMP)
    first = coarse.outputs["collapse_load"]
    fixed = first.lower * 1.002
    analysis = collapse([SHEAR, {"boundary": "right", "traction": [0, fixed], "fixed": True}], CLAMP)
    assert len(analysis.mesh.cells) > len(coarse.mesh.cells)
    assert 0 < analysis.outputs["collapse_load"].lower < first.upper - fixed


@pytest.mark.parametrize("model", ["plane_stress", "plane_strain"])
def test_the_bounds_survive_a_solver_that_is_wrong(model, monkeypatch):
    def spoilt(*problem):
        found, noise = cones.largest_factor(*problem), np.random.default_rng(0).normal
        stresses, multipliers = (part * noise(1.05, 1e-3, len(part)) for part in (found.stresses, found.multipliers))
        return cones.Optimum(1.05 * found.factor, stresses, multipliers)

    monkeypatch.setattr(static, "largest_factor", spoilt)
    monkeypatch.setattr(kinematic, "largest_factor", spoilt)
    fixed = {"boundary": "right", "traction": [0.5, 0], "fixed": True}
    assert_holds(collapse([PULL, fixed], model=model), (1 if model == "plane_stress" else 2 / np.sqrt(3)) - 0.5, 0.1)


@pytest.mark.parametrize("module", [static, kinematic])
def test_a_field_that_is_not_repaired_gives_no_guarantee(module, monkeypatch):
    monkeypatch.setattr(module, "nearest_solution", lambda matrix, right, start: start + 1e-6 * start[::-1])
    analysis = collapse([SHEAR], CLAMP, "plane_strain")
    assert analysis.kind == analysis.outputs["collapse_load"].kind == "estimate"


def test_a_load_that_is_not_polynomial_gives_an_estimate():
    analysis = collapse([{"boundary": "right", "traction": ["1 + sin(9 * y)", 0]}])
    assert analysis.outputs["collapse_load"].kind == "estimate"
    assert "projection" in analysis.notes[0]


@pytest.mark.parametrize(
    ("loads", "supports", "fault"),
    [
        ([{"boundary": ["top", "right"], "pressure": 1}], ROLLERS, "no multiple"),
        ([{"body_force": [0, -1]}], [*ROLLERS, {"boundary": "right", "fix": "x"}], "no multiple"),
        ([{"boundary": "left", "traction": [1, 0]}], ROLLERS, "no multiple"),
        ([SHEAR], ROLLERS[:1], "free to move along y"),
        ([PULL, {"boundary": "top", "pressure": 2, "fixed": True}], ROLLERS, "alone cause collapse.* 0.577"),
    ],
)
def test_a_problem_without_a_collapse_load_is_explained(loads, supports, fault):
    with pytest.raises(InputError, match=fault):
        collapse(loads, supports, "plane_strain")


def test_a_pure_pressure_is_recognised_between_slanted_rollers():
    mesh = box(2, 2, move=lambda points: points @ [[0.8, 0.6], [-0.6, 0.8]])
    supports = [{"boundary": ["left", "bottom", "top"], "fix": "normal"}]
    with pytest.raises(InputError, match="no multiple"):
        collapse([{"boundary": "right", "pressure": 1}], supports, "plane_strain", mesh)


def test_a_roller_on_a_curve_gives_no_guarantee():
    """The ring would spin under any torque, but its polygon does not."""
    ring = {"outline": {"circle": [0, 0, 2], "name": "rim"}, "holes": [{"circle": [0, 0, 1], "name": "bore"}]}
    keys = {"supports": {"boundary": "bore", "fix": "normal"}, "loads": {"boundary": "rim", "traction": ["-y", "x"]}}
    made = case(physics="limit_load", material={"yield_stress": 1}, geometry=ring, **keys)
    with make_mesher(made.geometry, 10**6) as mesher:
        analysis = make_physics(made.problem, made.settings).analyse(mesher.first_mesh(), {})
    assert analysis.outputs["collapse_load"].kind == "estimate"
    assert "roller on a curve" in analysis.notes[0]


def test_fixed_loads_at_the_point_of_collapse_are_explained(monkeypatch):
    monkeypatch.setattr("fluxfree_core.physics.limit_load.collapse.MOST_REFINEMENTS", 0)
    with pytest.raises(InputError, match="alone"):
        collapse([SHEAR, PULL | {"fixed": True}])


def test_control_values_hold_their_polynomial():
    points = np.random.default_rng(0).dirichlet([1, 1, 1], 50)
    values = bernstein.basis(points, 4)
    assert values.min() >= 0
    assert values @ (bernstein.exponents(2, 4) / 4) == pytest.approx(points)


def test_fans_are_as_narrow_as_asked_and_keep_the_parts():
    problem = case(physics="limit_load", material={"yield_stress": 1}, supports=CLAMP, loads=[SHEAR]).problem
    mesh = with_fans(problem, box(2, 4), np.radians(5))
    assert np.bincount(mesh.cells.ravel())[(mesh.points % 1 == 0).all(axis=1)].min() >= 18
    assert mesh.volumes[mesh.regions["half"]].sum() == pytest.approx(0.5)
    assert len(with_fans(replace(problem, loads=()), mesh, np.radians(5)).cells) == len(mesh.cells)


def test_the_cantilever_meets_the_published_bounds_on_every_pass():
    analyses = passes("cantilever_collapse.yaml")
    intervals = [analysis.outputs["collapse_load"] for analysis in analyses]
    assert all(own.kind == "guaranteed" and own.lower <= 0.68495 and own.upper >= 0.68440 for own in intervals)
    gap = intervals[-1].upper - intervals[-1].lower
    assert gap < 0.001
    assert analyses[-1].fields().cellwise["gap_share"].sum() == pytest.approx(gap)
    assert 0.999 < analyses[-1].fields().cellwise["yield_ratio"].max() <= 1


def test_the_punch_holds_prandtls_pressure():
    analyses = passes("prandtl_punch.yaml", "adapt.tolerance=1.6%")
    for analysis in analyses:
        assert_holds(analysis, 2 + np.pi, 0.032 if analysis is analyses[-1] else 0.2)


def test_a_thick_ring_holds_its_closed_form_within_the_geometry_error():
    changes = "physics=limit_load", "material={yield_stress: 1}", "outputs=[]", "adapt={max_passes: 1}"
    interval = passes("ring.yaml", *changes, "reference=false")[0].outputs["collapse_load"]
    margin = interval.geometry_error
    assert interval.lower - margin < 2 / np.sqrt(3) * np.log(2) < interval.upper + margin
    assert 0 < margin < 0.05
