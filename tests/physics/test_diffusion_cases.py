"""Diffusion against closed forms and published values."""

from pathlib import Path

import numpy as np
import pytest
from problems import SIDES, analyse, box

from config import load_case
from fluxfree_core.adaptivity.loop import adapt
from fluxfree_core.errors import InputError
from fluxfree_core.physics.registry import make_physics
from mesher import make_mesher

CASES = Path(__file__).parents[2] / "cases"
L_SHAPE_ENERGY = 0.2140758  # to seven digits


def passes(name, *settings):
    made = load_case(CASES / f"{name}.yaml", ["reference=false", *settings])
    with make_mesher(made.geometry, 10**6) as mesher:
        physics = make_physics(made.problem, made.settings)
        return [step.analysis for step in adapt(mesher, physics, made.settings.adapt)]


def test_the_l_shape_is_bracketed_and_converges_at_the_best_rate():
    run = passes("l_shape", "adapt.tolerance=0.2%")
    for found in run:
        assert found.kind == "guaranteed"
        assert found.energy + found.lower**2 <= L_SHAPE_ENERGY + 5e-8
        assert found.energy + found.upper**2 >= L_SHAPE_ENERGY - 5e-8
    dofs, bounds = np.log([(found.dofs, found.upper) for found in run[len(run) // 2 :]]).T
    assert np.polyfit(dofs, bounds, 1)[0] <= -0.9
    assert run[-1].upper <= 1.05 * run[-1].lower  # and so the effectivity is at most this


def test_the_thermal_benchmark_has_the_published_effectivities():
    """Published, in percent: -3 for the plain estimate, 25 and 65 for the weighted ones, -19 and -7 from below."""
    bilinear = "bound.method=reference_mesh", "element.shape=quadrilateral"
    plain = passes("thermal", *bilinear, "geometry.size=0.15", "adapt.max_passes=3")[-1]

    def excess(*settings):
        made = load_case(CASES / "thermal.yaml", settings)
        found = make_physics(made.problem, made.settings).analyse(plain.mesh, {})
        return 100 * (found.upper / found.error - 1), 100 * (found.lower / found.error - 1)

    assert excess(*bilinear) == pytest.approx((-3, -7), abs=2)
    assert excess(*bilinear, "bound.weighting=uniform", "bound.enhance=false") == pytest.approx((65, -19), abs=9)
    assert excess(*bilinear, "bound.weighting=hat")[0] == pytest.approx(25, abs=9)


@pytest.mark.parametrize("degree", [1, 2])
def test_the_guaranteed_bound_on_the_thermal_benchmark_is_never_under(degree):
    for found in passes("thermal", f"element.degree={degree}", "adapt.max_passes=5"):
        assert found.kind == "guaranteed" and found.lower <= found.error <= found.upper


def exact_reading(peclet):
    """A cosine series across the stream. Along it, each term has the Green's function of a line."""
    roots, weights = np.polynomial.legendre.leggauss(30)
    source, sensor = 0.25 + 0.05 * roots[:, None], 0.75 + 0.05 * roots[:, None]
    order = np.arange(40)
    rate = np.hypot(peclet / 2, order * np.pi)
    along = weights @ (np.exp(-peclet * source / 2) * np.sinh(rate * source)) / 2
    along *= weights @ (np.exp(peclet * sensor / 2) * np.sinh(rate * (1 - sensor))) / 2
    across = np.cos(0.45 * np.pi * order) * np.cos(0.55 * np.pi * order) * np.sinc(0.05 * order) ** 2
    return 1000 * 0.1**2 * np.sum((2 - (order == 0)) * across * along / (rate * np.sinh(rate)))


@pytest.mark.parametrize("peclet", [1, 10, 100])
def test_the_reading_in_a_stream_is_held_and_goal_refinement_beats_uniform(peclet):
    stream = f"parameters.peclet={peclet}"
    uniform = passes("convection", stream, "adapt.rule=uniform", "adapt.max_passes=3", "adapt.tolerance=1e-9")
    gap = uniform[-1].outputs["reading"].relative_gap
    goal = passes("convection", stream, f"adapt.tolerance={gap}")
    for found in uniform + goal:
        reading = found.outputs["reading"]
        assert reading.kind == "guaranteed" and reading.lower <= exact_reading(peclet) <= reading.upper
    assert goal[-1].dofs < 0.7 * uniform[-1].dofs


def test_the_reading_on_one_streamline_is_held_and_lies_within_the_published_interval():
    roots, weights = np.polynomial.legendre.leggauss(30)
    source, sensor, order = 0.25 + 0.05 * roots[:, None], 0.75 + 0.05 * roots[:, None], np.arange(1, 60)
    rate = np.hypot(50, order * np.pi)
    along = weights @ (np.exp(-50 * source) * np.sinh(rate * source)) / 2
    along *= weights @ (np.exp(50 * sensor) * np.sinh(rate * (1 - sensor))) / 2
    across = 2 * (np.sin(0.25 * np.pi * order) * np.sinc(0.05 * order)) ** 2
    exact = 1000 * 0.1**2 * np.sum(across * along / (rate * np.sinh(rate)))
    reading = passes("convection_in_line", "adapt.tolerance=1%")[-1].outputs["reading"]
    assert 0.370 - 0.049 < reading.lower <= exact <= reading.upper < 0.370 + 0.049


def wave_problem(seed):
    """A random problem whose solution is `1 + y + x sin(waves . point + phase)`, and its exact outputs."""
    generator = np.random.default_rng(seed)
    dimension = 3 if seed % 4 == 3 else 2
    waves, phase = generator.uniform(-1, 1, dimension) * generator.choice([1, 4, 12 - 3 * dimension]), 1.0
    conductivity, thickness = 10 ** generator.uniform(-2, 2), [0.3, 1][dimension - 2]
    reaction = conductivity * generator.choice([0, 0, 1, 1e4])
    speed = conductivity * generator.choice([0, 0, 1, 30])
    transfer = conductivity * generator.choice([0, 1e-3, 1, 1e4]) + speed
    angle = " + ".join(f"({wave})*{axis}" for wave, axis in zip(waves, "xyz", strict=False)) + f" + {phase}"
    u = f"(1 + y + x*sin({angle}))"
    slopes = [f"({wave}*x*cos({angle}) + {(f'sin({angle})', 1, 0)[axis]})" for axis, wave in enumerate(waves)]
    velocity = [f"{speed}*(1 - y)", f"{speed}*(x - 0.5)", "0"][:dimension]
    source = f"{conductivity}*({waves @ waves}*x*sin({angle}) - 2*({waves[0]})*cos({angle})) + {reaction}*{u}"
    source += "".join(f" + ({own})*{slope}" for own, slope in zip(velocity, slopes, strict=True))
    loads = [{"source": source}]
    for axis, end in list(np.ndindex(dimension, 2))[1:]:
        flux = f"({2 * end - 1})*{conductivity}*{slopes[axis]}"
        load = {"transfer": transfer, "ambient": f"{u} + {flux}/{transfer}"} if transfer else {"flux": flux}
        loads.append({"boundary": SIDES[axis][end]} | load)
    keys = {
        "physics": "diffusion",
        "material": {"conductivity": conductivity, "reaction": reaction, "velocity": velocity},
        "supports": {"boundary": "left", "value": "1 + y"},
        "loads": loads,
        "exact": u,
        "element": {"degree": generator.integers(1, 7 - 2 * dimension + 2)},
        "outputs": [
            {"name": "mean", "mean_value": True, "region": "half"},
            {"name": "rim", "mean_value": True, "boundary": "right"},
            {"name": "inflow", "reaction": True, "boundary": "left"},
        ],
    } | ({"thickness": thickness} if dimension == 2 else {})
    across = np.exp(1j * phase) * np.prod(np.exp(0.5j * waves[1:]) * np.sinc(waves[1:] / (2 * np.pi)))
    x, weights = np.polynomial.legendre.leggauss(20)
    exact = {
        "mean": 1.5 + (across * (weights @ ((x + 1) / 8 * np.exp(1j * waves[0] * (x + 1) / 4)))).imag,
        "rim": 1.5 + (across * np.exp(1j * waves[0])).imag,
        "inflow": -thickness * conductivity * across.imag,
    }
    return box(dimension, generator.choice([2, 8 - 2 * dimension]), seed), keys, exact


@pytest.mark.parametrize("seed", range(16))
def test_random_problems_with_a_closed_form_are_bracketed(seed):
    mesh, keys, exact = wave_problem(seed)
    found = analyse(mesh, **keys)
    assert found.kind == "guaranteed"
    assert (found.lower or 0) <= found.error <= found.upper
    for name, interval in found.outputs.items():
        assert interval.kind == "guaranteed" and interval.lower <= exact[name] <= interval.upper


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("steepness", [3, 100])
def test_layers_that_the_mesh_does_not_resolve_are_bracketed(degree, steepness):
    """The outlet of a stream, and the wall of a reacting slab."""
    keys = {
        "physics": "diffusion",
        "element": {"degree": degree},
        "supports": [{"boundary": "left", "value": 0}, {"boundary": "right", "value": 1}],
        "outputs": [{"name": "mean", "mean_value": True}, {"name": "in", "reaction": True, "boundary": "right"}],
    }
    stream = 1 / steepness - 1 / np.expm1(steepness), -steepness / np.expm1(-steepness)
    slab = np.tanh(steepness / 2) / steepness, steepness / np.tanh(steepness)
    for material, exact in (({"velocity": [steepness, 0]}, stream), ({"reaction": steepness**2}, slab)):
        found = analyse(box(2, 6), **keys, material={"conductivity": 1} | material)
        for interval, value in zip(found.outputs.values(), exact, strict=True):
            assert interval.kind == "guaranteed" and interval.lower <= value <= interval.upper
    assert found.lower <= np.sqrt(found.energy - slab[1]) <= found.upper


def test_a_stirred_tank_without_supports_is_bounded():
    # The flow follows the contours of the solution, so it carries nothing.
    stream, u = ("x*(1 - x)*(1 - 2*y)", "-(1 - 2*x)*y*(1 - y)"), "x*(1 - x)*y*(1 - y)"
    loads = [
        {"source": "2*x*(1 - x) + 2*y*(1 - y)"},
        {"where": "true", "flux": "-x*(1 - x) - y*(1 - y)"},
    ]
    found = analyse(
        box(2, 4), physics="diffusion", material={"conductivity": 1, "velocity": stream}, loads=loads, exact=u,
        outputs={"name": "work", "compliance": True},
    )  # fmt: skip
    work = found.outputs["work"]
    assert (found.kind, work.kind) == ("guaranteed", "guaranteed")
    assert found.error <= found.upper and work.lower <= 1 / 45 <= work.upper


@pytest.mark.parametrize(
    ("velocity", "fault"), [([-1, 0], "the flow enters near"), (["x", 0], "has a source or a sink")]
)
def test_a_flow_that_is_not_coercive_is_refused(velocity, fault):
    with pytest.raises(InputError, match=fault):
        analyse(
            box(2, 2), physics="diffusion", material={"conductivity": 1, "velocity": velocity},
            supports={"boundary": "left", "value": 1},
        )  # fmt: skip
