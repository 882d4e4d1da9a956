import numpy as np
import pytest
from problems import analyse, box, case

from fluxfree_core.adaptivity.loop import adapt
from fluxfree_core.adaptivity.sizes import next_sizes, predicted_cells
from fluxfree_core.errors import BudgetError, InputError
from fluxfree_core.mesh.bisection import refine_to_sizes
from fluxfree_core.physics.analysis import Refinement
from fluxfree_core.physics.registry import make_physics
from fluxfree_core.settings import AdaptSettings

CANTILEVER = {"supports": [{"boundary": "left", "fix": "all"}], "loads": [{"boundary": "top", "pressure": 1}]}
SAG = {"name": "sag", "mean_displacement": "-y", "boundary": "right"}


class Bisector:
    def first_mesh(self):
        return box(2, 4)

    def remesh(self, mesh, sizes):
        return refine_to_sizes(mesh, sizes)[0]


class Deaf(Bisector):
    def remesh(self, mesh, sizes):
        return mesh


def run(mesher, **keys):
    made = case(**CANTILEVER, **keys)
    return adapt(mesher, make_physics(made.problem, made.settings), made.settings.adapt)


def test_the_threshold_rule_halves_the_worst_cells_and_grows_the_best():
    mesh = box(2, 8, jitter=0)
    x = mesh.points[mesh.cells, 0].mean(axis=1)
    refinement = Refinement(1.0, np.select([x < 0.25, x < 0.75], [1.0, 0.5], 0.1), order=2)
    factors = next_sizes(mesh, refinement, AdaptSettings()) / mesh.sizes[0]
    assert factors == pytest.approx(np.select([mesh.points[:, 0] <= 0.25, mesh.points[:, 0] <= 0.75], [0.5, 1], 1.5))


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_number_of_cells_is_predicted(dimension):
    mesh = box(dimension, 2, jitter=0)
    sizes = np.full(len(mesh.points), mesh.sizes[0] / 4)
    assert predicted_cells(mesh, sizes) == pytest.approx(4**dimension * len(mesh.cells))


@pytest.mark.parametrize("rule", ["threshold", "optimal"])
def test_nested_refinement_converges_where_the_error_is(rule):
    *_, last = run(Deaf(), adapt={"rule": rule, "nested": True, "tolerance": 0.02})
    mesh = last.analysis.mesh
    assert last.status == "converged"
    assert mesh.points[mesh.cells[mesh.sizes.argmin()], 0].max() < 0.01


def test_a_run_that_gets_no_better_stops_and_says_why():
    *_, last = run(Deaf())
    assert (last.status, last.number) == ("stalled", 8)
    assert "no progress" in last.reason


def test_a_rule_that_refines_nothing_useful_is_replaced():
    *_, last = run(Bisector(), adapt={"refine": {"factor": 1.01}, "tolerance": 0.06})
    assert last.status == "converged"


@pytest.mark.parametrize(("margin", "verdict"), [(1.0005, "met"), (0.9995, "exceeded")])
def test_a_run_stops_as_soon_as_a_limit_is_decided(margin, verdict):
    limit = margin * analyse(box(2, 4), **CANTILEVER, outputs=[SAG], bound={"tighten": 1.0001}).outputs["sag"].lower
    *earlier, last = run(Bisector(), outputs=[SAG | {"limit": limit}], adapt={"goal": "sag", "tolerance": 1e-9})
    assert (last.status, last.analysis.outputs["sag"].limit_verdict) == ("limit_decided", verdict)
    assert {step.analysis.outputs["sag"].limit_verdict for step in earlier} == {None}


def test_a_pass_past_the_budget_is_refused_beforehand(monkeypatch):
    finished = []
    with pytest.raises(BudgetError, match="max_dofs"):
        finished.extend(run(Bisector(), adapt={"rule": "uniform", "max_dofs": 1000}))
    assert 0 < finished[-1].analysis.dofs <= 1000
    monkeypatch.setenv("FLUXFREE_MEMORY_GB", "1e-6")
    with pytest.raises(InputError, match="memory"):
        next(run(Bisector()))


def test_a_goal_is_refined_by_its_shares_of_the_gap():
    made = case(**CANTILEVER, outputs=[SAG], adapt={"goal": "sag"})
    step = next(adapt(Bisector(), make_physics(made.problem, made.settings), made.settings.adapt))
    shares, interval = step.analysis.fields().cellwise["gap_share"], step.analysis.outputs["sag"]
    assert shares.min() > 0
    assert shares == pytest.approx(step.analysis.refinement.indicators**2)
    assert interval.upper - interval.lower < shares.sum()
