"""The dissipation error against closed forms. Most have E = 1 and nu = 0, so that stress equals strain."""

import json
import tracemalloc
from functools import partial
from itertools import pairwise, product
from pathlib import Path

import numpy as np
import pytest
from problems import SIDES, ZERO, Polynomial, analyse, box, case

from config import load_case
from fluxfree_core.adaptivity.loop import adapt
from fluxfree_core.bounds.lifting import pieces
from fluxfree_core.errors import InputError
from fluxfree_core.fem import system as systems
from fluxfree_core.fem.polynomials import degree_of, modes, quadrature
from fluxfree_core.physics.linear.solved import pose
from fluxfree_core.physics.registry import make_physics
from fluxfree_core.physics.viscoelasticity import marching
from fluxfree_core.physics.viscoelasticity.dissipation import Dissipation
from fluxfree_core.physics.viscoelasticity.steps import MOST_STEPS, Steps
from fluxfree_core.problem.statement import History
from mesher import make_mesher

CASES = Path(__file__).parents[2] / "cases"
RAMP, SUDDEN = [[0, 0], [1, 1], [3, 1]], [[0, 0], [1e-6, 1], [3, 1]]
CYCLE = [[0, 0], [0.5, 1], [1.5, -2], [2, 0], [3, 0]]


class Layers:
    """Two layers, x < 1/2 and x > 1/2, between clamps at the bottom and the top.

    The loads are those of an elastic solution that vanishes on the clamps and between the layers, so each
    layer creeps on its own, and the stress keeps its shape. A stretch between the clamps relaxes in each.
    """

    def __init__(self, times, load=1.0, stretch=0.0, history=RAMP, steps=6, dimension=2):
        self.times, self.stretch, self.history, self.dimension = times, stretch, history, dimension
        axes, generator = range(dimension), np.random.default_rng(0)
        one, x, y = (Polynomial({tuple(row): 1}) for row in np.eye(3, dimension, -1, dtype=int).tolist())
        bubble = (x + one * -0.5) * y * (one + y * -1) * load
        self.u = [bubble * Polynomial.random(dimension, 3 - dimension, generator) for _ in axes]
        self.stress = [[(self.u[i].slope(j) + self.u[j].slope(i)) * 0.5 for j in axes] for i in axes]
        loads = [{"body_force": [str(sum((row[j].slope(j) for j in axes), ZERO) * -1) for row in self.stress]}]
        for axis, end in product([axis for axis in axes if axis != 1], (0, 1)):
            traction = [str(row[axis] * (2 * end - 1)) for row in self.stress]
            loads.append({"boundary": SIDES[axis][end], "traction": traction})
        self.keys = {
            "physics": "viscoelasticity",
            "material": [
                {"young": 1, "poisson": 0, "relaxation_time": times[1]},
                {"where": "x <= 0.5", "relaxation_time": times[0]},
            ],
            "supports": {"boundary": ["bottom", "top"], "displacement": [0, f"{stretch} * y", 0][:dimension]},
            "loads": loads if load else [],
            "time": {"history": history, "steps": steps},
        }

    def exact_stress_at(self, points):
        """A function of time, with values (..., d, d)."""
        shape = np.array([[evaluated(entry, points) for entry in row] for row in self.stress])

        def at_time(time):
            stress = np.moveaxis(shape, (0, 1), (-2, -1)) * np.interp(time, *np.transpose(self.history))
            stress[..., 1, 1] += self.stretch * relaxed(self.history, time, self.time_at(points))
            return stress

        return at_time

    def time_at(self, points):
        return np.where(points[..., 0] < 0.5, *self.times)


def evaluated(polynomial, points):
    terms = (value * (points ** np.array(powers)).prod(axis=-1) for powers, value in polynomial.terms.items())
    return sum(terms, np.zeros(points.shape[:-1]))


def relaxed(history, time, tau):
    """The stress of a Maxwell bar whose strain follows the history."""
    stress = 0 * tau
    for (start, low), (end, high) in pairwise(history):
        if time > start:
            stop = min(time, end)
            stress += (high - low) / (end - start) * tau * -np.expm1((start - stop) / tau) * np.exp((stop - time) / tau)
    return stress


def march_of(mesh, keys):
    made = case(mesh.dimension, **keys)
    discrete, system = pose(made.problem, mesh, made.settings.degree, made.settings.bound)
    return marching.March(discrete, system, Steps.of(made.problem.history, {}), made.settings.bound)


class Sampled:
    """A computed history at quadrature points of the cells' pieces, to be integrated independently."""

    def __init__(self, mesh, problem):
        self.march = march_of(mesh, problem.keys)
        local, weights = quadrature(mesh.dimension, 8 if mesh.dimension == 2 else 6)
        self.local = (local @ pieces(mesh.dimension)).reshape(-1, mesh.dimension + 1)
        self.points = self.local @ mesh.points[mesh.cells]
        self.weights = np.outer(mesh.volumes, np.tile(weights, mesh.dimension + 1)) / (mesh.dimension + 1)
        self.tau = problem.time_at(self.points)
        self.stresses, self.corrections, self.strains = ([self.strain(None)] for _ in range(3))
        dissipation = Dissipation(self.march)
        for block in self.march.blocks():
            dissipation.add(block)
            q = block.equilibrium.stresses()
            q = q.reshape(*q.shape[:4], mesh.dimension + 1, -1) @ modes(local, self.march.stars.lifting.degree).T
            for weights in block.weights[1:]:
                self.stresses.append(self.strain(np.tensordot(block.gradients, weights, (1, 0))))
                self.corrections.append(np.einsum("x,cxijp->cpij", weights, q.reshape(*q.shape[:4], -1)))
            self.strains.append(self.strain(self.march.space.gradients(block.displacement)))
        self.growth, self.exact_stress = dissipation.growth(), problem.exact_stress_at(self.points)

    def strain(self, gradients):
        dimension = self.points.shape[-1]
        if gradients is None:
            return np.zeros((*self.points.shape, dimension))
        values = np.einsum("cijp,qp->cqij", gradients, modes(self.local, degree_of(dimension, gradients)))
        return (values + values.swapaxes(2, 3)) / 2

    def energy(self, stress, factor=1.0):
        return np.einsum("cqij,cqij,cq->", stress, stress, self.weights * factor)

    def instants(self):
        """For Gauss points in time: the step, the share of it that has passed, the time and its weight."""
        shares, weights = quadrature(1, 15)
        for step, length in enumerate(self.march.steps.lengths):
            for share, weight in zip(shares[:, 1], weights, strict=True):
                yield step, share, self.march.steps.times[step] + share * length, weight * length

    def errors(self):
        """(steps + 1,) the true error over the history so far, and at each time alone."""
        times, squares = self.march.steps.times, np.zeros(len(self.stresses))
        for step, share, time, weight in self.instants():
            error = self.exact_stress(time) - between(self.stresses, step, share)
            squares[step + 1] += weight * self.energy(error, 1 / self.tau)
        pairs = zip(times, self.stresses, strict=True)
        now = np.array([self.energy(self.exact_stress(t) - own) for t, own in pairs])
        return np.sqrt(squares.cumsum() + now / 2), np.sqrt(now)


def between(values, step, share):
    return (1 - share) * values[step] + share * values[step + 1]


@pytest.mark.parametrize(("dimension", "divisions"), [(2, 4), (3, 2)])
def test_the_identity_holds_to_round_off(monkeypatch, dimension, divisions):
    monkeypatch.setattr(marching, "BLOCK", 1)  # so that every step's displacement is handed on
    problem = Layers((0.5, 2.0), stretch=0.2, history=CYCLE, dimension=dimension)
    run = Sampled(box(dimension, divisions), problem)
    balanced = [stress + q for stress, q in zip(run.stresses, run.corrections, strict=True)]
    tau, left, squared = run.tau[..., None, None], 0, 0
    for step, share, time, weight in run.instants():
        change = run.strains[step + 1] - run.strains[step] - balanced[step + 1] + balanced[step]
        misfit = tau * change / run.march.steps.lengths[step] - between(balanced, step, share)
        delta = run.exact_stress(time) - between(balanced, step, share)
        left += weight * run.energy(delta - misfit / 2, 1 / run.tau)
        squared += weight * run.energy(misfit, 1 / run.tau)
    left += run.energy(run.exact_stress(3) - balanced[-1]) / 2
    assert run.growth.dissipation[-1] ** 2 == pytest.approx(squared, rel=1e-11)
    assert left == pytest.approx(squared / 4, rel=1e-11)


PROBLEMS = {
    "creep": Layers((0.5, 0.5)),
    "relaxation": Layers((0.5, 0.5), load=0, stretch=1),
    "creep and relaxation": Layers((0.5, 0.5), stretch=0.1, history=CYCLE, steps=30),
    "two materials": Layers((0.2, 2.0), stretch=0.1, steps=24),
    "two materials, relaxation": Layers((0.2, 2.0), load=0, stretch=1),
    "two materials, sudden load": Layers((0.2, 2.0), history=SUDDEN),
    "one material elastic": Layers((0.5, 1e9), stretch=0.1, history=CYCLE, steps=18),
    "solid": Layers((0.5, 2.0), stretch=0.1, steps=3, dimension=3),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_bounds_are_above_the_true_errors_at_every_time(name):
    problem = PROBLEMS[name]
    mesh = box(problem.dimension, 2)
    run, analysis = Sampled(mesh, problem), analyse(mesh, **problem.keys)
    history, now = run.errors()
    assert analysis.kind == "guaranteed"
    assert analysis.upper == pytest.approx(run.growth.upper[-1])
    assert (history <= run.growth.upper).all()
    assert (now <= run.growth.upper_now).all()
    assert analysis.upper < 10 * history[-1]


def test_a_sudden_load_is_bounded_as_closely_as_the_elastic_one():
    problem = Layers((0.5, 0.5), history=SUDDEN)
    run = Sampled(box(2, 4), problem)
    assert run.growth.upper[-1] < 1.3 * run.errors()[0][-1] < run.growth.dissipation[-1] / 100


def test_a_load_that_is_not_polynomial_is_covered():
    problem = Layers((0.5, 0.5), history=SUDDEN)
    problem.keys |= {
        "supports": {"boundary": "left", "fix": "all"},
        "loads": {"body_force": ["sin(8 * pi * x)", 0]},
    }

    def exact_stress(points, time):
        stress = (np.cos(8 * np.pi * points[..., 0]) - 1) / (8 * np.pi) * np.interp(time, *np.transpose(SUDDEN))
        return stress[..., None, None] * np.diag([1, 0])

    problem.exact_stress_at = lambda points: partial(exact_stress, points)
    run = Sampled(box(2, 4), problem)
    history, now = run.errors()
    assert run.march.discrete.oscillation.any()
    assert not run.march.discrete.caveats
    assert (history <= run.growth.upper).all()
    assert (now <= run.growth.upper_now).all()


def test_each_part_falls_at_its_own_rate():
    def parts(divisions, steps):
        details = analyse(box(2, divisions, jitter=0), **Layers((0.2, 2.0), stretch=0.1, steps=steps).keys).details
        return np.array([details[name] for name in ("space_part", "time_part", "dissipation_error")])

    coarse = parts(4, 6)
    assert coarse / parts(8, 24) == pytest.approx([4, 4, 4], rel=0.15)
    assert (coarse / parts(4, 24))[0] == pytest.approx(1, rel=0.1)
    assert (coarse / parts(8, 6))[1] == pytest.approx(1, rel=0.1)


def test_superposition_agrees_with_stepping():
    keys = Layers((0.5, 0.5), stretch=0.1, history=CYCLE, steps=12).keys
    keys["bound"] = {"sweeps": 0}  # where a sweep goes depends on the shapes
    results = []
    for method in (marching.March.superposed, marching.March.stepped):
        dissipation = Dissipation(march := march_of(box(2, 4), keys))
        for block in method(march):
            dissipation.add(block)
        results.append([*vars(dissipation.growth()).values(), dissipation.cell_squares, block.displacement])
    for first, second in zip(*results, strict=True):
        assert first == pytest.approx(second, rel=1e-7, abs=1e-9)


def test_the_fields_are_those_of_a_creeping_bar():
    analysis = analyse(
        box(2, 2), physics="viscoelasticity", thickness=3, time={"history": RAMP, "steps": 300},
        material={"young": 2, "poisson": 0.25, "relaxation_time": 0.5},
        supports=[{"boundary": "left", "fix": "x"}, {"boundary": "bottom", "fix": "y"}],
        loads={"boundary": "right", "traction": [1, 0]},
    )  # fmt: skip
    fields = analysis.fields()
    assert np.abs(fields.nodal["stress"] - np.diag([1, 0, 0.25]).ravel()).max() < 1e-10
    assert fields.solution[..., 0].max() == pytest.approx((1 - 0.25**2) / 2 * (1 + 2.5 / 0.5), rel=2e-3)
    total = fields.cellwise["dissipation_error_density"] ** 2 @ analysis.mesh.volumes
    assert total == pytest.approx(analysis.curves["dissipation_error"].lines["dissipation error"][-1] ** 2)


def test_equal_steps_share_a_factorisation_and_memory_does_not_grow(monkeypatch):
    monkeypatch.setenv("FLUXFREE_THREADS", "1")  # or the peak depends on whose temporaries happen to overlap
    calls, factorise = [], systems.factorise
    monkeypatch.setattr(systems, "factorise", lambda *arguments: calls.append(1) or factorise(*arguments))
    mesh, peaks = box(2, 8), []
    for steps in (3, 15, 45):  # the first fills the caches
        keys = Layers((0.2, 2.0), steps=steps).keys
        tracemalloc.start()
        analyse(mesh, **keys)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert len(calls) == 3
    assert peaks[2] < 1.1 * peaks[1]


@pytest.mark.parametrize("times", [(0.5, 0.5), (0.2, 2.0)])
def test_a_stress_out_of_balance_is_not_guaranteed(monkeypatch, times):
    start = marching.Stars.start
    monkeypatch.setattr(marching.Stars, "start", lambda stars, loads: start(stars, 0.999 * loads))
    analysis = analyse(box(2, 2), **Layers(times).keys)
    assert analysis.kind == "estimate"
    assert "misses equilibrium" in analysis.notes[0]


def test_the_caveats_of_the_loads_and_supports_are_passed_on():
    keys = Layers((0.5, 0.5)).keys | {"supports": {"boundary": "top", "displacement": ["sin(x)", 0]}}
    assert analyse(box(2, 2), **keys).kind == "estimate"


@pytest.mark.parametrize("times", [(0.5, 0.5), (0.2, 2.0)])
def test_a_rigid_motion_has_no_error(times):
    keys = Layers(times, load=0).keys | {"supports": {"boundary": "top", "displacement": [1, 2]}}
    assert analyse(box(2, 2), **keys).refinement.measure == 0


@pytest.mark.parametrize("times", [(1e-12, 1e-12), (1e-12, 3e-12)])
def test_the_tiny_stress_of_a_fluid_is_not_taken_for_round_off(times):
    """The exact stress jumps with the rate of stretch, and the computed one takes a whole step."""
    analysis = analyse(box(2, 2), **Layers(times, load=0, stretch=1).keys)
    assert analysis.kind == "guaranteed"
    assert analysis.refinement.measure > 0.5


def test_linear_elements_are_refused():
    with pytest.raises(InputError, match="degree 2"):
        analyse(box(2, 2), **Layers((1, 1)).keys, element={"degree": 1})


def test_steps_keep_the_corners_of_the_history_and_go_where_the_error_is():
    steps = Steps.of(History((0, 0.01, 1, 10), (0, 1, 2, 2), 10), {})
    assert steps.counts.tolist() == [1, 1, 9]
    squares = np.array([0, 16, 1, *[0] * 8])
    finer = Steps.of(None, json.loads(json.dumps(steps.refined(squares, 1.5).state)))
    assert finer.times == pytest.approx([0, *np.linspace(0.01, 1, 5), 1.5, *range(2, 11)])
    assert len(steps.refined(squares, 17)) == len(steps)
    many = Steps(np.array([1.0]), np.array([MOST_STEPS - 5]))
    assert len(many.refined(np.ones(len(many)), 0)) == MOST_STEPS


def passes_of(name, *overrides):
    made = load_case(CASES / f"{name}.yaml", overrides)
    with make_mesher(made.geometry, 10**6) as mesher:
        return made, list(adapt(mesher, make_physics(made.problem, made.settings), made.settings.adapt))


def test_only_the_steps_change_while_the_mesh_will_do():
    _, passes = passes_of("viscoelastic_plate", "adapt.tolerance=12%")
    assert passes[-1].status == "converged"
    assert passes[-1].analysis.mesh is passes[0].analysis.mesh
    assert passes[-1].analysis.details["time_steps"] > 10


def test_the_plate_is_bounded_on_every_pass():
    made, passes = passes_of("viscoelastic_plate", "adapt.rule=optimal")
    assert passes[-1].status == "converged"
    for analysis in (own.analysis for own in passes):
        # The exact stress is the elastic one times the history, and its energy is known.
        elastic = np.sqrt(1.34025048 - analysis.details["final_stress_norm"] ** 2)
        assert elastic <= analysis.details["final_stress_upper"]
        assert elastic * np.sqrt((1 / 3 + 9) / 0.5 + 1 / 2) <= analysis.upper
    assert analysis.details["space_part"] < 1.5 * elastic * np.sqrt((1 / 3 + 9) / 0.5 + 1 / 2)
    again = make_physics(made.problem, made.settings).analyse(analysis.mesh, passes[-1].start.state)
    assert again.upper == analysis.upper


def test_the_narrowing_needs_no_support():
    _, passes = passes_of("viscoelastic_narrowing", "adapt.tolerance=5%")
    assert (passes[-1].status, passes[-1].analysis.kind) == ("converged", "guaranteed")


def test_a_curved_boundary_has_a_geometry_error():
    _, passes = passes_of(
        "ring", "physics=viscoelasticity", "material.relaxation_time=1", f"time.history={RAMP}",
        "outputs=null", "exact=null", "adapt.max_passes=1",
    )  # fmt: skip
    analysis = passes[0].analysis
    assert analysis.geometry_error == pytest.approx(analysis.refinement.geometry_measure * np.sqrt(analysis.energy))
    assert analysis.refinement.geometry_measure == pytest.approx(
        passes_of("ring", "adapt.max_passes=1")[1][0].analysis.refinement.geometry_measure
    )
