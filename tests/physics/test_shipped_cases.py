"""The shipped elastic cases, through gmsh and the loop, against exact values from elsewhere."""

from contextlib import suppress
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from config import load_case
from fluxfree_core.adaptivity.loop import adapt
from fluxfree_core.errors import BudgetError
from fluxfree_core.physics.registry import make_physics
from mesher import make_mesher

CASES = Path(__file__).parents[2] / "cases"
# a(u, u) from NGSolve at degree 10 on graded meshes, and for the ring from Lame's solution.
ENERGIES = {"dam": 468.434888, "plate": 1.34025048, "cook": 24.0416062, "ring": 2.99498500}
BLOCK_ENERGY = 47.71069, 47.712  # from NGSolve at degree 6, which is too low, and above its extrapolation
CREST = 1.7960786e-4


@cache
def passes(name, *overrides):
    case, found = load_case(CASES / f"{name}.yaml", ["reference=false", *overrides]), []
    with make_mesher(case.geometry, 10**6) as mesher, suppress(BudgetError):
        for step in adapt(mesher, make_physics(case.problem, case.settings), case.settings.adapt):
            found.append(step.analysis)
    return found


def effectivities(name, run):
    """(passes, 2) lower and upper over the exact error."""
    assert {analysis.kind for analysis in run} == {"guaranteed"}
    ratios = np.array([np.array([a.lower, a.upper]) / np.sqrt(ENERGIES[name] - a.energy) for a in run])
    assert (ratios[:, 0] <= 1).all()
    assert (ratios[:, 1] >= 1).all()
    return ratios


def slope(run, figure):
    return np.polyfit(np.log([a.dofs for a in run]), np.log([figure(a) for a in run]), 1)[0]


@pytest.mark.parametrize(("name", "most_dofs"), [("dam", 12_000), ("plate", 7_000), ("cook", 7_000)])
def test_the_threshold_rule_proves_half_a_percent(name, most_dofs):
    run = passes(name)
    lower, upper = effectivities(name, run)[-1]
    assert run[-1].refinement.measure <= 0.005
    assert len(run) <= 18
    assert run[-1].dofs <= most_dofs
    assert slope(run, lambda a: a.upper) <= -0.9
    assert lower >= 0.9
    assert upper <= 1.08 or name == "cook"


@pytest.mark.parametrize("name", ["dam", "plate"])
def test_the_bounds_are_sharp_on_uniform_meshes(name):
    ratios = effectivities(name, passes(name, "adapt.rule=uniform", "adapt.max_passes=3"))
    assert ratios[:, 0].min() >= 0.7
    assert ratios[:, 1].max() <= 1.27


@pytest.mark.parametrize("name", ["dam", "plate"])
def test_the_optimal_rule_needs_few_meshes(name):
    run = passes(name, "adapt.rule=optimal", "adapt.tolerance=0.2%", "outputs=[]")
    effectivities(name, run)
    assert run[-1].refinement.measure <= 0.002
    assert len(run) <= 5


@pytest.mark.parametrize("degree", [1, 3, 4])
def test_each_degree_is_bounded_on_every_pass(degree):
    tolerance = 0.05 if degree == 1 else 0.005
    run = passes("plate", "adapt.rule=optimal", f"element.degree={degree}", f"adapt.tolerance={tolerance}")
    assert effectivities("plate", run)[-1, 1] < 1.3
    assert run[-1].refinement.measure <= tolerance


@pytest.mark.parametrize("name", ["dam", "plate"])
def test_tighten_and_reference_find_the_exact_error(name):
    run = passes(name, "bound.tighten=1.01", "reference=true", "adapt.max_passes=2")
    effectivities(name, run)
    for analysis in run:
        assert analysis.upper <= 1.01 * analysis.lower
        assert analysis.error == pytest.approx(np.sqrt(ENERGIES[name] - analysis.energy), rel=2e-3)
    assert np.linalg.norm(run[-1].fields().cellwise["local_error"]) == pytest.approx(run[-1].error, rel=0.01)


def test_the_gap_of_an_output_falls_twice_as_fast_as_the_bound():
    run = passes("dam", "adapt.rule=uniform", "adapt.max_passes=3")
    assert slope(run, lambda a: a.outputs["crest"].relative_gap) < 1.9 * slope(run, lambda a: a.upper)


def test_the_crest_is_found_to_a_thousandth_of_a_percent():
    run = passes("dam", "adapt.goal=crest", "adapt.rule=optimal", "adapt.tolerance=0.001%")
    assert all(a.outputs["crest"].lower - 5e-12 <= CREST <= a.outputs["crest"].upper + 5e-12 for a in run)
    assert run[-1].outputs["crest"].relative_gap <= 1e-5


def test_a_goal_needs_fewer_dofs_than_the_energy_for_a_local_stress():
    output = "outputs=[{name: stress, mean_stress: yy, centre: [15.5, 8], radius: 0.2}]"
    for_goal = passes("dam", output, "adapt.goal=stress", "adapt.tolerance=0.01%")
    for_energy = passes("dam", output, "adapt.tolerance=1e-9", f"adapt.max_dofs={int(1.5 * for_goal[-1].dofs)}")
    assert for_goal[-1].outputs["stress"].relative_gap <= 1e-4
    assert min(a.outputs["stress"].relative_gap for a in for_energy) > 1e-4
    intervals = [a.outputs["stress"] for a in (*for_goal, *for_energy)]
    assert max(interval.lower for interval in intervals) < min(interval.upper for interval in intervals)


@pytest.mark.parametrize("rule", ["threshold", "uniform"])
def test_the_geometry_error_covers_what_flat_faces_miss_of_the_ring(rule):
    run = passes("ring", f"adapt.rule={rule}", "adapt.max_passes=4", "outputs=[{name: work, compliance: true}]")
    for analysis in run:
        miss = abs(ENERGIES["ring"] - analysis.energy - analysis.lower**2)
        assert 1 < analysis.geometry_error**2 / miss < 4
        assert 1 < analysis.outputs["work"].geometry_error / miss < 4
    assert run[-1].geometry_error < run[0].geometry_error / 6


def test_the_geometry_error_of_outputs_and_tractions_on_the_ring():
    """Lame: u = 1.3 (0.4 r + 4 / r) / 3. The pressure is written as a traction."""
    outputs = "[{name: cut, mean_displacement: x, where: y == 0}, {name: mean, mean_stress: xx}]"
    run = passes("ring", "loads=[{boundary: bore, traction: [x, y]}]", f"outputs={outputs}", "adapt.max_passes=1")
    for name, exact in ("cut", 1.3 * (0.6 + 4 * np.log(2)) / 3), ("mean", 1 / 3):
        interval = run[0].outputs[name]
        assert 1 < interval.geometry_error / abs((interval.lower + interval.upper) / 2 - exact) < 4


def test_a_run_goes_on_until_the_geometry_error_meets_the_tolerance_too():
    run = passes("ring")
    assert run[-2].refinement.measure < 0.01 < run[-2].refinement.geometry_measure
    assert run[-1].refinement.geometry_measure <= 0.01


def test_nafems_le1():
    stress = passes("nafems_le1")[-1].outputs["sigma_yy"]
    assert (stress.lower, stress.upper) == pytest.approx((92.7, 92.7), rel=0.005)


def test_the_bounds_hold_on_the_l_block_and_adapting_beats_uniform_refinement():
    uniform = passes("l_block", "adapt.rule=uniform", "adapt.max_passes=2")
    adaptive = passes("l_block", "adapt.max_passes=3")
    for analysis in *uniform, *adaptive:
        least, most = np.sqrt(np.array(BLOCK_ENERGY) - analysis.energy)
        assert analysis.kind == "guaranteed"
        assert analysis.lower <= least < most <= analysis.upper <= 1.3 * least
    assert slope(adaptive, lambda a: a.upper) < 1.4 * slope(uniform, lambda a: a.upper)


def test_the_plate_between_frictionless_walls_is_in_plane_strain():
    plane = passes("plate", "model=plane_strain", "element.degree=4", "adapt.rule=optimal", "adapt.tolerance=0.1%")[-1]
    walls = "supports=[{boundary: left, fix: x}, {boundary: bottom, fix: y}, {boundary: [back, front], fix: normal}]"
    solid = ["model=solid", "geometry.extrude=0.2", "loads.0.traction=[1, 0, 0]", walls, "adapt.max_passes=3"]
    run = passes("plate", *solid)
    for analysis in run:
        least, most = np.sqrt(0.2 * (plane.energy + np.array([plane.lower, plane.upper]) ** 2) - analysis.energy)
        assert analysis.lower <= least < most <= analysis.upper
        own, exact = analysis.outputs["contraction"], plane.outputs["contraction"]
        assert own.lower < exact.lower < exact.upper < own.upper
    assert all(later.upper < earlier.upper for earlier, later in pairwise(run))


@pytest.mark.parametrize("name", ["arch", "bracket", "carabiner", "dam_arched", "plate_hole", "two_materials"])
def test_the_other_elastic_cases_are_guaranteed(name):
    (analysis,) = passes(name, "adapt.max_passes=1")
    assert analysis.kind == "guaranteed"
    assert 0.6 * analysis.upper < analysis.lower < analysis.upper
