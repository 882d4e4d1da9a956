"""Creep, cracks, collapse and rubber on curved parts, against closed forms for the true shape."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm

from config import parse_case
from fluxfree_core.adaptivity.loop import adapt
from fluxfree_core.physics.registry import make_physics
from mesher import make_mesher

END = 4.0
SUDDEN = {"history": [[0, 0], [1e-9, 1], [END, 1]]}


def passes(keys, degree=2):
    made = parse_case(json.dumps(keys), "test", Path(), ())
    with make_mesher(made.geometry, 10**6, degree) as mesher:
        found = list(adapt(mesher, make_physics(made.problem, made.settings), made.settings.adapt))
    return [own.analysis for own in found]


def assert_holds(interval, exact):
    assert interval.kind == "guaranteed"
    assert interval.lower - interval.geometry_error <= exact <= interval.upper + interval.geometry_error


def quarter_ring(laws, **keys):
    """Radii 1 and 2, with E = 1 and nu = 0. The first law (tau, ratio) holds inside the radius 1.5."""
    inner, outer = ({"relaxation_time": tau, "long_term_ratio": ratio} for tau, ratio in laws)
    return {
        "physics": "viscoelasticity",
        "model": "plane_stress",
        "geometry": {
            "outline": [
                [1, 0, "bottom"],
                {"point": [2, 0], "centre": [0, 0], "name": "outside"},
                [0, 2, "left"],
                {"point": [0, 1], "centre": [0, 0], "name": "inside"},
            ],
            "regions": {"core": {"circle": [0, 0, 1.5]}},
            "size": 0.5,
        },
        "material": [{"young": 1, "poisson": 0} | outer, {"region": "core"} | inner],
        "time": SUDDEN,
    } | keys


def lame(laws, pressure=0.0, push=None, held_outside=False):
    """At the end: the radial displacement and stress at the bore, that stress outside, and the norm of the stress.

    In each layer the displacement is `a r + b / r`, and the creep has the strain of such a field. So the flow rule is
    a linear system for the four amplitudes of the creep.
    """

    def rows(layer, radius):
        """The displacement and the radial stress, from the amplitudes."""
        table = np.zeros((2, 4))
        table[:, 2 * layer : 2 * layer + 2] = [[radius, 1 / radius], [1, -1 / radius**2]]
        return table

    nothing = np.zeros(4)
    conditions = [  # a row on the displacement's amplitudes, one on the stress's, and the value
        (nothing, rows(0, 1)[1], -pressure) if push is None else (rows(0, 1)[0], nothing, push),
        (rows(0, 1.5)[0] - rows(1, 1.5)[0], nothing, 0),
        (nothing, rows(0, 1.5)[1] - rows(1, 1.5)[1], 0),
        (rows(1, 2)[0], nothing, 0) if held_outside else (nothing, rows(1, 2)[1], 0),
    ]
    on_motion, on_stress, values = (np.array(part) for part in zip(*conditions, strict=True))
    motion = np.linalg.solve(on_motion + on_stress, np.column_stack([on_stress, values]))  # from (creep, 1)
    times, ratios = np.repeat(laws, 2, axis=0).T
    flow = ((1 - ratios)[:, None] * motion - np.eye(4, 5)) / times[:, None]
    state = expm(END * np.vstack([flow, np.zeros(5)]))[:, -1]
    displacement, stress = motion @ state, motion @ state - state[:4]
    squares = np.pi / 2 * np.array([1.5**2 - 1, 1 - 1 / 1.5**2, 4 - 1.5**2, 1 / 1.5**2 - 1 / 4])
    return rows(0, 1)[0] @ displacement, rows(0, 1)[1] @ stress, rows(1, 2)[1] @ stress, np.sqrt(squares @ stress**2)


CUTS = [{"boundary": "left", "fix": "x"}, {"boundary": "bottom", "fix": "y"}]
SWELL = {"name": "swell", "mean_displacement": "x", "boundary": "inside"}
ONE, TWO, ELASTIC_SHELL = [(0.5, 0.3)] * 2, [(0.5, 0), (3, 0)], [(0.5, 0.3), (0.5, 1)]


@pytest.mark.parametrize(("laws", "held"), [(ONE, False), (TWO, False), ([(0.5, 0)] * 2, True), (ELASTIC_SHELL, True)])
def test_a_ring_creeps_under_pressure_free_or_in_a_round_roller(laws, held):
    keys = quarter_ring(
        laws,
        supports=CUTS + [{"boundary": "outside", "fix": "normal"}] * held,
        loads={"boundary": "inside", "pressure": 1},
        outputs=SWELL,
        adapt={"goal": "swell", "rule": "optimal", "tolerance": "0.02%"},
    )
    radial, _, _, norm = lame(laws, pressure=1, held_outside=held)
    for analysis in passes(keys):
        assert analysis.mesh.curves is not None
        assert analysis.kind == "guaranteed"
        assert_holds(swell := analysis.outputs["swell"], radial * 2 / np.pi)
        upper, computed = analysis.also_bounded["the error of the final stress"]
        assert abs(computed - norm) <= upper
    assert swell.relative_gap <= 2e-4
    assert analysis.dofs < 6000


@pytest.mark.parametrize("laws", [ONE, TWO])
def test_a_ring_relaxes_on_a_pin_that_is_too_large(laws):
    keys = quarter_ring(
        laws,
        supports=[*CUTS, {"boundary": "inside", "displacement": {"normal": -0.1}}],
        outputs={"name": "hoop", "reaction": "y", "boundary": "bottom"},
        adapt={"goal": "hoop", "rule": "optimal", "tolerance": "0.1%"},
    )
    for analysis in passes(keys):
        assert_holds(analysis.outputs["hoop"], lame(laws, push=0.1)[1])
    assert analysis.outputs["hoop"].relative_gap <= 1e-3


@pytest.mark.parametrize("laws", [ONE, TWO])
def test_on_flat_faces_the_geometry_error_of_creep_is_of_the_size_of_the_miss(laws):
    keys = quarter_ring(
        laws, supports=CUTS, loads={"boundary": "inside", "pressure": 1}, outputs=SWELL, adapt={"max_passes": 1}
    )
    swell = passes(keys | {"element": {"degree": 4}}, degree=1)[0].outputs["swell"]
    miss = abs(swell.value - lame(laws, pressure=1)[0] * 2 / np.pi)
    assert miss < swell.geometry_error < 6 * miss


@pytest.mark.parametrize(
    ("size", "load"),
    [(0.9, {"boundary": "rim", "pressure": -1}), (0.3, {"boundary": ["upper", "lower"], "pressure": 1})],
)
def test_an_edge_crack_to_the_centre_of_a_free_disc(size, load):
    """A crack of length `a` in a disc of diameter `D` has `K = 1.1215 p sqrt(pi a) / (1 - a / D)^1.5`."""
    keys = {
        "model": "plane_stress",
        "geometry": {
            "outline": [
                {"point": [-1, 0], "through": [0, -1], "name": "rim"},
                {"point": [1, 0], "through": [0, 1], "name": "rim"},
            ],
            "cracks": [{"points": [[-1, 0], [0, 0]], "lips": ["upper", "lower"]}],
            "size": size,
        },
        "material": {"young": 1, "poisson": 0.3},
        "loads": load,
        "outputs": [
            {"name": "K", "stress_intensity": 1, "tip": [0, 0], "ring": [0.3, 0.99]},
            {"name": "G", "energy_release_rate": True, "tip": [0, 0], "ring": [0.1, 0.99]},
        ],
        "adapt": {"goal": "K", "rule": "optimal", "tolerance": "0.02%"},
    }
    exact = 1.12152226 * np.sqrt(8 * np.pi)
    for analysis in passes(keys):
        for name, value in (("K", exact), ("G", exact**2)):
            if analysis.outputs[name].kind == "guaranteed":
                assert_holds(analysis.outputs[name], value)
    assert_holds(analysis.outputs["K"], exact)
    assert_holds(analysis.outputs["G"], exact**2)
    assert analysis.outputs["K"].relative_gap <= 2e-4


def test_the_weight_that_flat_faces_lose_is_in_the_geometry_error_of_a_collapse_load():
    """A strong, heavy half disc of radius 1 hangs from a weightless strap of width 2, which yields evenly."""
    keys = {
        "physics": "limit_load",
        "model": "plane_stress",
        "geometry": {
            "outline": [{"point": [-1, 0], "through": [0, -1]}, [1, 0], [1, 5, "top"], [-1, 5]],
            "regions": {"weight": [[-2, -2], [2, -2], [2, 0], [-2, 0]]},
            "size": 0.7,
        },
        "material": [{"yield_stress": 1, "density": 0}, {"region": "weight", "yield_stress": 50, "density": 1}],
        "supports": [{"boundary": "top", "fix": "y"}],
        "gravity": [0, -1],
        "adapt": {"max_passes": 1},
    }
    factor = passes(keys, degree=1)[0].outputs["collapse_load"]
    assert_holds(factor, 4 / np.pi)
    assert 0 < factor.lower - 4 / np.pi < factor.geometry_error < 3 * (factor.upper - 4 / np.pi)


def test_a_thick_pipe_bursts_at_its_closed_form():
    keys = {
        "physics": "limit_load",
        "model": "plane_strain",
        "geometry": {key: value for key, value in quarter_ring(ONE)["geometry"].items() if key != "regions"},
        "material": {"yield_stress": np.sqrt(3)},
        "supports": CUTS,
        "loads": {"boundary": "inside", "pressure": 1},
        "adapt": {"nested": False, "tolerance": "1%"},
    }
    for analysis in passes(keys, degree=1):
        assert_holds(factor := analysis.outputs["collapse_load"], 2 * np.log(2))
    assert max(factor.relative_gap, factor.geometry_error / factor.value) <= 0.01


STRETCH = 1.3
PULL = STRETCH - STRETCH**-5


@pytest.mark.parametrize("is_pulled", [True, False])
def test_a_rubber_disc_is_stretched_evenly_by_a_pull_or_by_its_rim(is_pulled):
    """The flat faces carry the exact stress, so the whole miss is the shape's."""
    rim = {"boundary": "rim", "displacement": [f"{STRETCH - 1} * x", f"{STRETCH - 1} * y"]}
    keys = {
        "physics": "hyperelasticity",
        "model": "plane_stress",
        "geometry": {
            "outline": [[0, 0, "bottom"], {"point": [1, 0], "centre": [0, 0], "name": "rim"}, [0, 1, "left"]],
            "size": 0.4,
        },
        "material": {"shear_modulus": 1},
        "supports": CUTS + [rim] * (not is_pulled),
        "loads": [{"boundary": "rim", "pressure": -PULL}] * is_pulled,
        "outputs": [
            {"name": "rim", "mean_displacement": "x", "boundary": "rim"},
            {"name": "inside", "mean_displacement": "x"},
        ],
        "bound": {"subdivisions": 2},
        "adapt": {"max_passes": 1},
    }
    density = (2 * STRETCH**2 + STRETCH**-4 - 3) / 2 - is_pulled * 2 * PULL * (STRETCH - 1)
    exact = {
        "potential_energy": density * np.pi / 4,
        "rim": (STRETCH - 1) * 2 / np.pi,
        "inside": (STRETCH - 1) * 4 / (3 * np.pi),
    }
    for name, interval in passes(keys, degree=1)[0].outputs.items():
        assert 1.5 < interval.geometry_error / abs(interval.value - exact[name]) < 4
