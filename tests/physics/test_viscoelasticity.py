"""Creep against closed forms, and against scikit-fem in the Laplace domain."""

from functools import cache
from itertools import pairwise, product
from pathlib import Path

import numpy as np
import pytest
import skfem
from problems import SIDES, ZERO, Polynomial, analyse, box, case
from scipy.integrate import quad, solve_ivp
from skfem.helpers import ddot, sym_grad, trace

from config import load_case
from fluxfree_core.adaptivity.loop import adapt
from fluxfree_core.bounds.stars import Stars
from fluxfree_core.errors import InputError
from fluxfree_core.fem.polynomials import degree_of, modes, quadrature
from fluxfree_core.physics.registry import make_physics
from fluxfree_core.physics.viscoelasticity import physics as creep
from fluxfree_core.physics.viscoelasticity.clock import Clock
from fluxfree_core.problem.statement import History
from mesher import make_mesher

CASES = Path(__file__).parents[2] / "cases"
RAMP, SUDDEN = [[0, 0], [1, 1], [3, 1]], [[0, 0], [1e-6, 1], [3, 1]]
CYCLE = [[0, 0], [0.5, 1], [1.5, -2], [2, 0], [3, 0]]
RELEASED = [[0, 0], [0.01, 1], [1, 1], [1.01, 0], [3, 0]]
ROLLERS = [{"boundary": "left", "fix": "x"}, {"boundary": "bottom", "fix": "y"}]


def stieltjes(kernel, history, time):
    """The integral of `kernel(time - t)` against the changes of the history."""
    ramps = [(start, end, (high - low) / (end - start)) for (start, low), (end, high) in pairwise(history)]
    return sum(
        slope * quad(lambda t: kernel(time - t), start, min(time, end), epsabs=1e-15)[0]
        for start, end, slope in ramps
        if time > start and slope
    )


def relaxed(history, time, tau, ratio):
    """The stress of a bar of unit modulus whose strain follows the history."""
    return stieltjes(lambda t: ratio + (1 - ratio) * np.exp(-t / tau), history, time)


def crept(history, time, tau, ratio):
    """The strain of that bar when its stress follows the history."""
    if ratio == 0:
        return stieltjes(lambda t: 1 + t / tau, history, time)
    return stieltjes(lambda t: 1 / ratio - (1 / ratio - 1) * np.exp(-ratio * t / tau), history, time)


def two_materials(laws, poisson=0):
    """Each law is (tau, ratio). The first holds for x < 1/2."""
    first, second = ({"relaxation_time": tau, "long_term_ratio": ratio} for tau, ratio in laws)
    return [{"young": 1, "poisson": poisson} | second, {"where": "x <= 0.5"} | first]


class Layers:
    """Two layers, x < 1/2 and x > 1/2, between clamps at the bottom and the top, with E = 1 and nu = 0.

    The loads are those of an elastic solution that vanishes on the clamps and between the layers, so each
    layer creeps on its own, and the stress keeps its shape. A stretch between the clamps relaxes in each.
    """

    def __init__(self, laws, load=1.0, stretch=0.0, history=RAMP, stretching=RAMP, dimension=2):
        self.laws, self.stretch, self.dimension = laws, stretch, dimension
        self.history, self.stretching = history, stretching
        axes, generator = range(dimension), np.random.default_rng(0)
        one, x, y = (Polynomial({tuple(row): 1}) for row in np.eye(3, dimension, -1, dtype=int).tolist())
        bubble = (x + one * -0.5) * y * (one + y * -1) * load
        self.u = [bubble * Polynomial.random(dimension, 3 - dimension, generator) for _ in axes]
        self.stress = [[(self.u[i].slope(j) + self.u[j].slope(i)) * 0.5 for j in axes] for i in axes]
        loads = [{"body_force": [str(sum((row[j].slope(j) for j in axes), ZERO) * -1) for row in self.stress]}]
        for axis, end in product([axis for axis in axes if axis != 1], (0, 1)):
            traction = [str(row[axis] * (2 * end - 1)) for row in self.stress]
            loads.append({"boundary": SIDES[axis][end], "traction": traction})
        displacement = [0, f"{stretch} * y", 0][:dimension]
        self.keys = {
            "physics": "viscoelasticity",
            "material": two_materials(laws),
            "supports": {"boundary": ["bottom", "top"], "displacement": displacement, "history": stretching},
            "loads": loads if load else [],
            "time": {"history": history, "steps": 6},
            "outputs": [
                {"name": "left", "mean_displacement": "x", "boundary": "left"},
                {"name": "right", "mean_displacement": "x", "boundary": "right"},
                {"name": "pull", "reaction": "y", "boundary": "top"},
            ],
        }

    def stress_at(self, points, time):
        """(..., d, d)"""
        shape = np.array([[evaluated(entry, points) for entry in row] for row in self.stress])
        stress = np.moveaxis(shape, (0, 1), (-2, -1)) * np.interp(time, *np.transpose(self.history))
        layers = [relaxed(self.stretching, time, *law) for law in self.laws]
        stress[..., 1, 1] += self.stretch * np.where(points[..., 0] < 0.5, *layers)
        return stress

    def outputs(self):
        sides = [self.u[0].integral((0, end)) * crept(self.history, 3, *law) for end, law in enumerate(self.laws)]
        pull = self.stress[1][1].integral((1, 1)) * self.history[-1][1]
        pull += self.stretch * np.mean([relaxed(self.stretching, 3, *law) for law in self.laws])
        return {"left": sides[0], "right": sides[1], "pull": pull}


def evaluated(polynomial, points):
    terms = (value * (points ** np.array(powers)).prod(axis=-1) for powers, value in polynomial.terms.items())
    return sum(terms, np.zeros(points.shape[:-1]))


def with_true_errors(monkeypatch, mesh, keys, stress_at):
    """The analysis, its bounds in time, and the true errors (steps + 1,) over the history and at each time."""
    seen, bound_stress = [], creep.bound_stress
    monkeypatch.setattr(creep, "bound_stress", lambda *arguments: seen.append(arguments) or bound_stress(*arguments))
    analysis = analyse(mesh, **keys)
    evolution, clock = seen[0]
    shapes, (local, weights) = evolution.shapes, quadrature(mesh.dimension, 8)
    points, laws = local @ mesh.points[mesh.cells], shapes.cell_laws.argmax(axis=0)
    gradients = np.array([shapes.space.gradients(solution.values) for solution in shapes.solutions])
    gradients = np.einsum("xcijp,qp->xcqij", gradients, modes(local, degree_of(mesh.dimension, gradients)))
    stresses = (gradients + gradients.swapaxes(3, 4)) / 2 * shapes.softenings[laws].T[..., None, None, None]
    times, squares = clock.times[clock.steps, None] + clock.since, np.zeros((*clock.since.shape, len(mesh.cells)))
    for instant in np.ndindex(times.shape):
        error = stress_at(points, times[instant]) - np.tensordot(evolution.weights[instant], stresses, 1)
        squares[instant] = np.einsum("cqij,cqij,q->c", error, error, weights) * mesh.volumes
    now = squares[:, -1].sum(axis=1)
    history = np.einsum("ngc,ng,c->n", squares, clock.weights, 1 / shapes.laws.times[laws]).cumsum() + now / 2
    return analysis, bound_stress(evolution, clock), clock.at_times(np.sqrt(history)), clock.at_times(np.sqrt(now))


FLUID, SOLID, ELASTIC = (0.5, 0), (0.5, 0.25), (0.5, 1)
PROBLEMS = {
    "creep": Layers([FLUID] * 2),
    "creep of a solid, sudden": Layers([SOLID] * 2, history=SUDDEN),
    "recovery of a solid": Layers([SOLID] * 2, history=RELEASED),
    "two histories": Layers([FLUID] * 2, stretch=0.1, history=CYCLE),
    "two fluids": Layers([FLUID, (2, 0)], stretch=0.1, stretching=CYCLE),
    "two fluids, sudden": Layers([FLUID, (2, 0)], history=SUDDEN),
    "a fluid and a very slow one": Layers([FLUID, (1e9, 0)], stretch=0.1, history=CYCLE),
    "two solids, recovery": Layers([SOLID, (2, 0.6)], stretch=0.1, history=RELEASED),
    "a solid and an elastic layer": Layers([SOLID, ELASTIC], stretch=0.1),
    "a fluid and an elastic layer": Layers([(0.01, 0), ELASTIC], stretch=0.1),
    "a fluid and a solid in 3D": Layers([FLUID, (2, 0.5)], stretch=0.1, dimension=3),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_bounds_hold_the_closed_forms_at_every_time(monkeypatch, name):
    problem = PROBLEMS[name]
    mesh = box(problem.dimension, 2)
    analysis, bounds, history, now = with_true_errors(monkeypatch, mesh, problem.keys, problem.stress_at)
    assert analysis.kind == "guaranteed"
    assert (history <= bounds.upper).all()
    assert (now <= bounds.upper_now).all()
    assert analysis.upper == bounds.upper[-1] < 5 * history[-1]
    for output, exact in problem.outputs().items():
        interval = analysis.outputs[output]
        assert interval.kind == "guaranteed"
        assert interval.lower - 1e-14 <= exact <= interval.upper + 1e-14


@pytest.mark.parametrize("laws", [[FLUID] * 2, [SOLID, (2, 0.6)]])
def test_an_interval_narrows_as_the_square_of_the_error(laws):
    keys = Layers(laws, stretch=0.1).keys
    coarse, fine = (analyse(box(2, divisions, jitter=0), **keys).outputs["right"] for divisions in (4, 8))
    assert coarse.upper - coarse.lower > 3.5 * (fine.upper - fine.lower)
    assert fine.relative_gap < 0.03


def test_a_load_that_is_not_polynomial_is_covered(monkeypatch):
    keys = Layers([FLUID, (2, 0)], history=SUDDEN).keys | {
        "supports": {"boundary": "left", "fix": "all"},
        "loads": {"body_force": ["sin(8 * pi * x)", 0]},
        "outputs": {"name": "end", "mean_displacement": "x", "boundary": "right"},
    }

    def stress_at(points, time):
        stress = (np.cos(8 * np.pi * points[..., 0]) - 1) / (8 * np.pi) * np.interp(time, *np.transpose(SUDDEN))
        return stress[..., None, None] * np.diag([1, 0])

    analysis, bounds, history, now = with_true_errors(monkeypatch, box(2, 4), keys, stress_at)
    assert analysis.kind == "guaranteed"
    assert (history <= bounds.upper).all()
    assert (now <= bounds.upper_now).all()
    exact = -(crept(SUDDEN, 3, *FLUID) + crept(SUDDEN, 3, 2, 0)) / (16 * np.pi)
    assert analysis.outputs["end"].lower <= exact <= analysis.outputs["end"].upper


@pytest.mark.parametrize("laws", [[FLUID] * 2, [SOLID] * 2, [FLUID, (2, 0.5)], [SOLID, ELASTIC], [ELASTIC] * 2])
@pytest.mark.parametrize("history", [SUDDEN, RELEASED])
def test_a_bar_whose_stress_is_exact_needs_one_pass(laws, history):
    analysis = analyse(
        box(2, 2),
        physics="viscoelasticity",
        thickness=3,
        material=two_materials(laws),
        supports=ROLLERS,
        loads={"boundary": "right", "traction": [2, 0], "history": history},
        outputs=[
            {"name": "end", "mean_displacement": "x", "boundary": "right"},
            {"name": "strain", "mean_strain": "xx", "region": "half"},
            {"name": "force", "reaction": "x", "boundary": "left"},
        ],
    )
    strains = [2 * crept(history, 3, *law) for law in laws]
    assert analysis.refinement.measure < 1e-5
    for name, exact in {"end": np.mean(strains), "strain": strains[0], "force": -6 * history[-1][1]}.items():
        interval = analysis.outputs[name]
        assert exact - 1e-7 < interval.lower <= exact + 1e-12
        assert exact + 1e-7 > interval.upper >= exact - 1e-12
    fields = analysis.fields()
    assert fields.nodal["stress"][..., 0] == pytest.approx(2 * history[-1][1], abs=1e-7)
    assert fields.solution[..., 0].max() == pytest.approx(np.mean(strains), abs=1e-7)
    curve = analysis.curves["output_history_1"]
    in_time = [np.mean([2 * crept(history, time, *law) for law in laws]) for time in curve.x]
    assert curve.lines["computed value"] == pytest.approx(in_time, abs=1e-7)


@pytest.mark.parametrize("laws", [[FLUID] * 2, [SOLID] * 2, [(0.05, 0.1), (2, 0)]])
def test_a_stretched_bar_relaxes_as_its_two_halves_in_series(laws):
    times, ratios = np.transpose(laws)

    def flow(time, creep_strains):
        stress = min(time / 1e-3, 1) - creep_strains.mean()
        return ((1 - ratios) * stress - ratios * creep_strains) / times

    state = np.zeros(2)
    for span in ((0, 1e-3), (1e-3, 2.5)):
        state = solve_ivp(flow, span, state, "DOP853", rtol=1e-13, atol=1e-15).y[:, -1]
    exact = 1 - state.mean()
    analysis = analyse(
        box(2, 2),
        physics="viscoelasticity",
        material=two_materials(laws),
        supports=[*ROLLERS, {"boundary": "right", "displacement": {"x": 1}}],
        time={"history": [[0, 0], [1e-3, 1], [2.5, 1]]},
        outputs={"name": "force", "reaction": "x", "boundary": "right"},
    )
    force, (upper, norm) = analysis.outputs["force"], analysis.also_bounded["the error of the final stress"]
    assert force.lower - 1e-12 <= exact <= force.upper + 1e-12
    assert force.relative_gap < 1e-6
    assert abs(norm - exact) <= upper < 1e-3 * exact


@cache
def cantilever_by_laplace(laws):
    """The end values for `cantilever`, from degree 4 on a graded mesh, by Talbot's contour."""
    half = (1 - np.cos(np.linspace(0, np.pi, 7))) / 4
    grid = np.concatenate([half, half[1:] + 0.5])
    mesh = skfem.MeshTri.init_tensor(grid, grid)
    element = skfem.ElementVector(skfem.ElementTriP4())
    law = skfem.BilinearForm(
        lambda u, v, _: (ddot(sym_grad(u), sym_grad(v)) + 0.75 * trace(sym_grad(u)) * trace(sym_grad(v))) / 1.3
    )
    layers = [mesh.elements_satisfying(lambda x, sign=sign: sign * (x[0] - 0.5) > 0) for sign in (-1, 1)]
    matrices = [law.assemble(skfem.Basis(mesh, element, elements=cells)) for cells in layers]
    basis = skfem.Basis(mesh, element)
    top = skfem.FacetBasis(mesh, element, facets=mesh.facets_satisfying(lambda x: x[1] == 1))
    lift = skfem.LinearForm(lambda v, _: v[1]).assemble(top)
    clamp, roller = basis.get_dofs(lambda x: x[0] == 0).all(), basis.get_dofs(lambda x: x[0] == 1).all("u^1")
    count, time, total = 12, 3.0, np.zeros(2)
    angles = np.arange(count) * np.pi / count + 1e-300
    nodes = 2 * count / (5 * time) * angles * (1 / np.tan(angles) + 1j)
    slopes = np.append(0.5, 1 + 1j * (angles[1:] / np.sin(angles[1:]) ** 2 - 1 / np.tan(angles[1:])))
    for s, slope in zip(nodes, slopes, strict=True):
        matrix = sum((s * tau + ratio) / (s * tau + 1) * own for (tau, ratio), own in zip(laws, matrices, strict=True))
        prescribed = np.zeros(basis.N, dtype=complex)
        prescribed[roller] = 0.2 / s**2
        u = skfem.solve(*skfem.condense(matrix, -lift / s, x=prescribed, D=np.append(clamp, roller)))
        total += (0.4 / time * slope * np.exp(s * time) * np.array([lift @ u, (matrix @ u)[roller].sum()])).real
    return dict(zip(("sag", "force"), total, strict=True))


def cantilever(laws):
    """A sudden pressure on top, and an end that is pulled at a steady rate. The stress moves between the layers."""
    return {
        "physics": "viscoelasticity",
        "material": two_materials(laws, poisson=0.3),
        "supports": [
            {"boundary": "left", "fix": "all"},
            {"boundary": "right", "displacement": {"x": 0.2}, "history": [[0, 0], [3, 3]]},
        ],
        "loads": {"boundary": "top", "pressure": 1, "history": [[0, 0], [1e-9, 1]]},
        "outputs": [
            {"name": "sag", "mean_displacement": "y", "boundary": "top"},
            {"name": "force", "reaction": "x", "boundary": "right"},
        ],
    }


@pytest.mark.parametrize("laws", [((0.2, 0), (5, 0)), ((0.05, 0.2), ELASTIC), (SOLID, SOLID)])
def test_the_intervals_hold_another_solvers_values_with_few_rates_or_many(laws):
    made, exact = case(**cantilever(laws)), cantilever_by_laplace(laws)
    physics = make_physics(made.problem, made.settings)
    for divisions, state in ((2, {}), (16, {"rates": 1}), (16, {"rates": 9})):
        analysis = physics.analyse(box(2, divisions), state)
        for name, interval in analysis.outputs.items():
            assert interval.kind == "guaranteed"
            assert interval.lower <= exact[name] <= interval.upper
    assert analysis.outputs["sag"].value == pytest.approx(exact["sag"], rel=5e-3)
    assert analysis.details["time_part"] < 1e-3 * analysis.upper


def test_the_rates_are_refined_on_the_same_mesh_while_their_part_of_the_goal_leads():
    made = case(**cantilever([(0.02, 0.2), (5, 0.5)]), adapt={"goal": "sag"}, element={"degree": 4})
    physics, mesh = make_physics(made.problem, made.settings), box(2, 8)
    first = physics.analyse(mesh, {"rates": 1})
    assert first.refinement.keep_mesh
    second = physics.analyse(mesh, first.state)
    assert second.details["creep_rates"] == 3
    assert second.refinement.measure < first.refinement.measure / 3


def test_an_adjoint_that_has_died_away_leaves_the_shares_finite():
    analysis = analyse(box(2, 2), **cantilever([(0.002, 0.5), (0.003, 0.7)]), adapt={"goal": "sag"})
    assert np.isfinite(analysis.refinement.indicators).all()


def test_the_centre_of_an_interval_corrects_for_too_few_rates():
    made = case(**cantilever([(0.2, 0), (5, 0)]))
    physics = make_physics(made.problem, made.settings)
    few, many = (physics.analyse(box(2, 8), {"rates": count}).outputs["force"] for count in (2, 8))
    assert abs(few.lower + few.upper - many.lower - many.upper) / 2 < abs(few.value - many.value) / 5


@pytest.mark.parametrize("rate", [1e-9, 0.3, 40, 1e12])
def test_the_clock_integrates_what_decays_from_either_end(rate):
    clock = Clock.of([History((0, 1e-3, 2), (0, 1, 1))], 4, rate)
    since = clock.times[clock.steps, None] + clock.since
    for time in (since, clock.remaining):
        for decay in (rate / 7, 2 * rate):
            exact = -np.expm1(-2 * decay) / decay
            assert np.vdot(clock.weights, np.exp(-decay * time)) == pytest.approx(exact, rel=1e-13, abs=0)


@pytest.mark.parametrize("laws", [[FLUID] * 2, [FLUID, SOLID]])
def test_a_stress_out_of_balance_is_not_guaranteed(monkeypatch, laws):
    start = Stars.start
    monkeypatch.setattr(Stars, "start", lambda stars, loads: start(stars, 0.999 * loads))
    analysis = analyse(box(2, 2), **Layers(laws).keys)
    assert {analysis.kind, *(interval.kind for interval in analysis.outputs.values())} == {"estimate"}
    assert "misses equilibrium" in analysis.notes[0]


@pytest.mark.parametrize("laws", [[FLUID] * 2, [FLUID, SOLID]])
def test_the_caveats_of_the_loads_are_passed_on(laws):
    analysis = analyse(box(2, 2), **Layers(laws).keys | {"loads": {"body_force": ["abs(x + y - 0.3)", 0]}})
    assert {analysis.kind, *(interval.kind for interval in analysis.outputs.values())} == {"estimate"}


@pytest.mark.parametrize("laws", [[FLUID] * 2, [FLUID, SOLID]])
def test_a_rigid_motion_has_no_error(laws):
    analysis = analyse(
        box(2, 2), **Layers(laws, load=0).keys | {"supports": {"boundary": "top", "displacement": [1, 2]}}
    )
    assert analysis.refinement.measure == 0
    assert analysis.outputs["left"].value == pytest.approx(1)


@pytest.mark.parametrize("times", [(1e-12, 1e-12), (1e-5, 3e-5)])
def test_the_tiny_stress_of_a_fluid_is_found(times):
    """While the stretch grows, the stress is `tau` times its rate."""
    analysis = analyse(box(2, 2), **Layers([(time, 0) for time in times], load=0, stretch=1).keys)
    assert analysis.kind == "guaranteed"
    assert abs(analysis.norm - np.sqrt(np.mean(times))) <= analysis.upper < 0.01 * analysis.norm


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"element": {"degree": 1}}, "degree 2"),
        ({"time": {"steps": 3}}, "'history' is missing"),
        ({"supports": {"boundary": "top", "fix": "all", "history": RAMP}}, "no effect"),
        ({"loads": {"boundary": "left", "pressure": 1, "history": [[0, 1], [1, 1]]}}, "unloaded"),
        ({"material": {"young": 1, "poisson": 0, "relaxation_time": 1, "long_term_ratio": 2}}, "at most 1"),
        ({"outputs": {"name": "s", "mean_stress": "xx"}}, "mean_stress"),
    ],
)
def test_bad_input_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        analyse(box(2, 2), **Layers([FLUID] * 2).keys | keys)


def passes_of(name, *overrides):
    made = load_case(CASES / f"{name}.yaml", overrides)
    with make_mesher(made.geometry, 10**6) as mesher:
        return made, list(adapt(mesher, make_physics(made.problem, made.settings), made.settings.adapt))


def test_the_plate_is_bounded_on_every_pass():
    _, passes = passes_of("viscoelastic_plate", "adapt.rule=optimal")
    assert passes[-1].status == "converged"
    for analysis in (own.analysis for own in passes):
        # The exact stress is the elastic one times the history, and its energy and deflection are known.
        elastic = np.sqrt(1.34025048 - analysis.details["final_stress_norm"] ** 2)
        assert elastic <= analysis.details["final_stress_upper"]
        assert elastic * np.sqrt((1 / 3 + 9) / 0.5 + 1 / 2) <= analysis.upper
        assert analysis.outputs["sag"].lower <= -0.36203324 * (1 + 9.5 / 0.5) <= analysis.outputs["sag"].upper
    assert analysis.upper < 1.3 * elastic * np.sqrt((1 / 3 + 9) / 0.5 + 1 / 2)


def test_the_narrowing_needs_no_support():
    _, passes = passes_of("viscoelastic_narrowing", "adapt.tolerance=5%")
    assert (passes[-1].status, passes[-1].analysis.kind) == ("converged", "guaranteed")
