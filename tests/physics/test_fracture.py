"""Energy release rates and stress intensity factors, against closed forms and published values."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from cracks import at_tip, strip, turned
from problems import case
from scipy.linalg import eigh
from scipy.sparse.linalg import LinearOperator, eigs

from config import load_case
from fluxfree_core.adaptivity.loop import adapt
from fluxfree_core.bounds.oscillation import triangle_korn_constants
from fluxfree_core.errors import InputError
from fluxfree_core.fem.form import Loading
from fluxfree_core.fem.integrals import load_vector, residual
from fluxfree_core.fem.polynomials import modes, quadrature
from fluxfree_core.fem.space import Space
from fluxfree_core.mesh.build import build_mesh
from fluxfree_core.physics.fracture import release_rate, stress_intensity
from fluxfree_core.physics.fracture.ring import find_ring
from fluxfree_core.physics.fracture.tip_field import TipField
from fluxfree_core.physics.linear.solved import pose
from fluxfree_core.physics.registry import make_physics
from mesher import make_mesher

CASES = Path(__file__).parents[2] / "cases"
CLAMP = {"boundary": "bottom", "fix": "all"}
PULL = {"boundary": "top", "traction": [0, 1]}
WARMING = {"young": 7, "poisson": 0, "expansion": 0.5}
FIBRES = {"young": [4, 1], "poisson": 0.2, "shear": 0.5, "angle": 30}


def outputs_of(mesh, **keys):
    made = case(**{"supports": CLAMP, "loads": PULL, "outputs": at_tip()} | keys)
    return make_physics(made.problem, made.settings).analyse(mesh, {}).outputs


def assert_holds(interval, exact):
    assert interval.kind == "guaranteed"
    assert interval.lower <= exact <= interval.upper
    assert interval.value == pytest.approx(exact, rel=0.02)


@pytest.mark.parametrize(("angle", "thickness", "degree"), [(0, 1, 2), (2.2, 0.01, 3), (-1, 50, 1)])
def test_a_long_strip_between_grips(angle, thickness, degree):
    """Far ahead of the tip the strain is uniform, and far behind there is none: G is the energy between."""
    young, slide, pull = 7.0, 0.3, 0.2
    outputs = outputs_of(
        strip(8, 2, graded=9, angle=angle),
        material={"young": young, "poisson": 0},
        thickness=thickness,
        element={"degree": degree},
        supports=[CLAMP, {"boundary": "top", "displacement": np.array([slide, pull]) @ turned(angle)}],
        loads=[],
        outputs=[at_tip(), at_tip("K1", (0.4, 0.9)), at_tip("K2", (0.4, 0.9))],
    )
    opening, sliding = young * pull**2 / 4, young * slide**2 / 8
    assert_holds(outputs["G"], opening + sliding)
    assert_holds(outputs["K1"], np.sqrt(young * opening))
    assert_holds(outputs["K2"], np.sqrt(young * sliding))


def test_a_long_orthotropic_strip():
    outputs = outputs_of(
        strip(12, 2, graded=9),
        model="plane_stress",
        material={"young": [1, 3], "poisson": 0, "shear": 0.8},
        supports=[CLAMP, {"boundary": "top", "displacement": [0, 1]}],
        loads=[],
    )
    assert_holds(outputs["G"], 3 / 4)


@pytest.mark.parametrize(("model", "modulus"), [("plane_stress", 1), ("plane_strain", 1 / 0.91)])
def test_the_factors_agree_with_the_release_rate(model, modulus):
    outputs = outputs_of(
        strip(graded=10),
        model=model,
        element={"degree": 3},
        loads={"boundary": "top", "traction": [1, 1]},
        outputs=[at_tip(), at_tip("K1"), at_tip("K2")],
    )
    assert_holds(outputs["G"], (outputs["K1"].value ** 2 + outputs["K2"].value ** 2) / modulus)


def upper_half(mesh):
    """Of an unturned strip, with the line of symmetry ahead of the tip as `ligament`."""
    half = build_mesh(mesh.points, mesh.cells[mesh.points[mesh.cells, 1].sum(axis=1) > 0])
    faces = half.faces[half.boundary_faces]
    x, y = half.points[faces].mean(axis=1).T
    named = {"top": y == 1, "lips": (y == 0) & (x < 0), "ligament": (y == 0) & (x > 0)}
    return build_mesh(half.points, half.cells, {name: faces[chosen] for name, chosen in named.items()})


MIRROR = {"boundary": "ligament", "fix": "y"}


@pytest.mark.parametrize(
    ("temperature", "gradient", "angle"),
    [("1 + x - 2 * y + x * y^2", ["1 + y^2", "2 * x * y - 2"], 0), ("cos(x + y)", ["-sin(x + y)"] * 2, 0.7)],
)
def test_loads_that_move_nothing_change_nothing(temperature, gradient, angle):
    """A body force and a pressure hold the thermal stress `-3.5 T`, so the grips' solution stays as it is."""
    outputs = outputs_of(
        strip(8, 2, graded=9, angle=angle),
        model="plane_stress",
        material=WARMING,
        thickness=0.3,
        supports=[CLAMP, {"boundary": "top", "displacement": np.array([0.3, 0.2]) @ turned(angle)}],
        loads=[
            {"temperature": temperature},
            {"body_force": [f"3.5 * ({slope})" for slope in gradient]},
            {"where": True, "pressure": f"3.5 * ({temperature})"},
        ],
        outputs=[at_tip(), at_tip("K1", (0.4, 0.9)), at_tip("K2", (0.4, 0.9))],
    )
    opening, sliding = 7 * 0.2**2 / 4, 7 * 0.3**2 / 8
    assert_holds(outputs["G"], opening + sliding)
    assert_holds(outputs["K1"], np.sqrt(7 * opening))
    assert_holds(outputs["K2"], np.sqrt(7 * sliding))
    assert outputs["K1"].relative_gap < 0.01


@pytest.mark.parametrize("is_half", [False, True])
@pytest.mark.parametrize(
    ("load", "energy"),
    [
        ({"temperature": -1}, 7 * 0.5**2),  # far ahead the grips stop the shrinking
        ({"boundary": "lips", "pressure": 2}, 2**2 / 7),  # far behind each arm is squeezed
        ({"body_force": [0, "6 * y"]}, 1 / 7),  # without a crack, the stress on the middle line is 1
    ],
)
def test_a_long_strip_between_fixed_grips_under_each_load(load, energy, is_half):
    mesh = strip(8, 2, graded=9)
    outputs = outputs_of(
        upper_half(mesh) if is_half else mesh,
        model="plane_stress",
        material=WARMING,
        supports=[MIRROR if is_half else {"boundary": "bottom", "fix": "y"}, {"boundary": "top", "fix": "y"}],
        loads=load,
        outputs=[at_tip(), at_tip("K1", (0.4, 0.9))],
    )
    assert_holds(outputs["G"], energy)
    assert_holds(outputs["K1"], np.sqrt(7 * energy))


def test_a_factor_allows_a_jump_in_a_load_whatever_the_ring():
    loads = [{"boundary": "lips", "where": "x >= -2/3", "traction": [1, 2]}, {"where": "x >= 0", "temperature": 1}]
    rings = [at_tip(name, ring) for name, ring in (("K1", (0.2, 0.6)), ("K1_wide", (0.7, 0.95)))]
    narrow, wide = outputs_of(
        strip(graded=10), material=WARMING, loads=loads, outputs=rings, element={"degree": 3}
    ).values()
    assert overlap(narrow, wide.lower, wide.upper)
    assert narrow.relative_gap < 0.01


def test_a_load_with_a_kink_in_the_ring_gives_an_estimate():
    outputs = outputs_of(
        strip(), loads={"boundary": "lips", "pressure": "abs(x + 0.5)"}, outputs=[at_tip(), at_tip("K1")]
    )
    assert [output.kind for output in outputs.values()] == ["estimate"] * 2


def test_a_free_part_may_carry_a_pressure_in_its_crack():
    made = case(loads={"boundary": "lips", "pressure": "1 - x"}, outputs=[at_tip(), at_tip("K1"), at_tip("K2")])
    physics, mesh = make_physics(made.problem, made.settings), strip(graded=8)
    assert not physics.check(mesh)
    outputs = physics.analyse(mesh, {}).outputs
    assert_holds(outputs["G"], 0.91 * outputs["K1"].value ** 2)
    assert overlap(outputs["K2"], 0, 0)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"outputs": at_tip("K2")}, "line of symmetry"),
        ({"loads": {"boundary": "ligament", "traction": [1, 0]}}, "meets a load"),
        ({"loads": {"boundary": "lips", "traction": [1, 0]}}, "a jump"),
        ({"supports": {"boundary": "ligament", "fix": "all"}}, "no crack tip"),
        (
            {"supports": [{"boundary": "top", "fix": "all"}, {"boundary": "ligament", "displacement": {"y": "x"}}]},
            "a support",
        ),
    ],
)
def test_refusals_in_a_half_model(keys, words):
    with pytest.raises(InputError, match=words):
        outputs_of(upper_half(strip()), **{"supports": [MIRROR, {"boundary": "top", "fix": "x"}]} | keys)


def test_the_pressurised_crack_holds_its_closed_form_on_every_pass():
    """A row of cracks of length 2 a at a pitch of 2 b has `K = p sqrt(2 b tan(pi a / 2 b))`."""
    exact = np.sqrt(8 * np.tan(np.pi / 8))
    for outputs in passes_of("pressurised_crack"):
        assert overlap(outputs["K_I"], exact, exact)
        assert overlap(outputs["G"], 0.91 * exact**2, 0.91 * exact**2)
    assert outputs["K_I"].relative_gap <= 1e-4


def passes_of(name):
    made = load_case(CASES / f"{name}.yaml")
    with make_mesher(made.geometry, 10**6) as mesher:
        passes = list(adapt(mesher, make_physics(made.problem, made.settings), made.settings.adapt))
    assert passes[-1].status == "converged"
    return [own.analysis.outputs for own in passes]


def overlap(interval, lower, upper):
    return interval.kind == "guaranteed" and interval.lower <= upper and lower <= interval.upper


def test_the_edge_crack_overlaps_the_published_values_on_every_pass():
    for outputs in passes_of("edge_crack"):
        assert overlap(outputs["G"], 0.91 * (33.95**2 + 4.545**2), 0.91 * (34.05**2 + 4.555**2))
        assert overlap(outputs["K_I"], 33.95, 34.05)
        # From NGSolve. The published 4.55 is 0.3% too high: see docs/explanation/fracture.md.
        assert overlap(outputs["K_II"], 4.5365, 4.5375)
    assert outputs["G"].relative_gap <= 0.005


def test_two_rings_overlap_on_every_pass():
    for outputs in passes_of("double_notch"):
        assert overlap(outputs["G"], outputs["G_left"].lower, outputs["G_left"].upper)
        assert overlap(outputs["G"], 0.91 * outputs["K_I"].lower ** 2, 0.91 * outputs["K_I"].upper ** 2)


def test_the_crack_of_the_specimen_opens():
    opening = passes_of("crack_opening")[-1]["opening"]
    assert opening.kind == "guaranteed"
    assert opening.lower > 0


def largest_eigenvalue(mesh, degree, **keys):
    """Of `G(e) / a(e, e)`, for `e` orthogonal to the weight times the normal; and its bound."""
    made = case(**{"supports": CLAMP, "loads": PULL, "outputs": at_tip()} | keys)
    discrete, system = pose(made.problem, mesh, degree, made.settings.bound)
    ring, form, space = find_ring(made.problem.outputs[0], discrete), discrete.form, system.space
    lifted = np.outer(space.interpolation(Space(mesh, 1)) @ ring.weights, ring.axes[1])
    forces = residual(form, Loading(), space, lifted)

    def orthogonal(values):
        return values - lifted * np.vdot(forces, values) / np.vdot(forces, lifted)

    def apply(flat):
        prestress = release_rate.linearised_release_rate(ring, discrete, space, orthogonal(flat.reshape(-1, 2)))[0]
        work = load_vector(form, Loading(prestress=prestress / 2), space)
        return orthogonal(system.correction(work, 1e-10)).ravel()

    start = np.random.default_rng(0).normal(size=lifted.size)
    values = eigs(LinearOperator((lifted.size,) * 2, apply, dtype=float), 2, v0=start, tol=1e-3)[0]
    return np.abs(values).max(), release_rate.quadratic_constant(ring, discrete)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"thickness": 0.1, "outputs": at_tip(ring=(0.6, 0.8))},
        {"material": {"young": 1e9, "poisson": 0.499}},
        {"model": "plane_stress", "material": FIBRES},
    ],
)
def test_the_quadratic_constant_is_above_the_largest_eigenvalue(keys):
    eigenvalue, constant = largest_eigenvalue(strip(1, 6, graded=3), 4, **keys)
    assert eigenvalue < constant < 30 * eigenvalue


def friedrichs_constant(functions, weights):
    """The largest `|Im F - mean|^2 / |Re F|^2` over combinations of these functions (points, n)."""
    functions = np.sqrt(weights)[:, None] * (functions - weights @ functions / weights.sum())
    basis = np.linalg.qr(functions)[0]
    both = np.hstack([basis, 1j * basis])
    return eigh(both.imag.T @ both.imag, both.real.T @ both.real, eigvals_only=True)[-1]


def sector_constant(angle):
    shares, weights = quadrature(1, 160)
    radii, angles = np.meshgrid(shares[:, 1] ** 2, angle * (shares[:, 1] - 0.5))
    powers = np.array([-0.5, *np.arange(1, 24) / 2])
    functions = np.exp(np.outer(np.log(radii) + 1j * angles, powers))
    return friedrichs_constant(functions, (np.outer(weights, weights) * radii**1.5).ravel())


def test_the_constants_of_the_half_disc_and_the_slit_disc():
    assert 4 < sector_constant(np.pi) < release_rate.HALF_DISC
    assert 13 < sector_constant(2 * np.pi) < release_rate.SLIT_DISC
    # The pointwise condition of the proof, on the arc and on the diameter, seen from (0, 3/5).
    angles, x = np.linspace(0, np.pi, 1001), np.linspace(-1, 1, 1001)
    for points, support in ((np.exp(1j * angles), 1 - 0.6 * np.sin(angles)), (x, 0.6)):
        needed = (2.2 / support**2 - 1) / (1 - np.abs(points - 0.6j) ** 2 / 2.2)
        assert 0 < needed.min() <= needed.max() <= release_rate.HALF_DISC * (1 + 1e-12)


@pytest.mark.parametrize("apex", [(0.5, 0.866), (0, 1), (0.5, 0.1), (0.9, 0.05), (-1, 0.3)])
def test_the_korn_constant_of_a_triangle(apex):
    corners = np.array([(0, 0), (1, 0), apex])
    points, weights = quadrature(2, 40)
    z = (points - 1 / 3) @ corners @ [1, 1j]
    lowest = 2 + 2 * friedrichs_constant(z[:, None] ** np.arange(1, 16), weights)
    assert lowest < triangle_korn_constants(build_mesh(corners, np.array([[0, 1, 2]])))[0] < 10 * lowest


def test_the_tip_field_is_projected_exactly_on_a_cell_that_is_near_the_tip():
    field = TipField(turned(0.4), shear=1.0, kolosov=1.8, mode=2)
    corners = np.array([[[0.2, 0], [1, 0.1], [0.1, 1]]])
    samples = stress_intensity._project(field, corners, 2)
    points, weights = quadrature(2, 300)
    values = field.derivative(points @ corners[0], np.array([1, 0]))[:, 1]
    assert samples.resolved
    assert samples.modes[0, 2] == pytest.approx(weights * values @ modes(points, 2), abs=1e-13)
    assert samples.remainders[0] ** 2 > weights @ values**2 - (samples.modes[0, 2] ** 2).sum()


def test_cells_too_large_for_the_ring_give_an_estimate():
    outputs = outputs_of(strip(divisions=1), outputs=[at_tip(), at_tip("K1")])
    assert [output.kind for output in outputs.values()] == ["estimate"] * 2


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"loads": {"boundary": "lips", "traction": [0, 1]}}, "jump in the load on its lips"),
        ({"loads": {"boundary": "lips", "where": "x <= -2/3", "pressure": 1}}, r"(?s)a jump.*under 0\.666667"),
        ({"loads": {"where": "x >= 2/3", "temperature": 1}, "material": WARMING}, r"(?s)thermal.*under 0\.666667"),
        (
            {"supports": [CLAMP, {"where": "y == 0 and x <= -2/3", "fix": "x"}]},
            r"meets a support \(supports\[1\]",
        ),
        ({"material": [{"young": 1, "poisson": 0}, {"where": "y >= 1/3", "young": 2}]}, "another material"),
        ({"material": [{"young": 1, "poisson": 0}, {"where": "y >= 0", "young": 2}]}, "in one material"),
        ({"outputs": at_tip(tip=(0.1, 0))}, r"(?s)no crack tip.*nearest one is at \(0, 0\)"),
        ({"outputs": at_tip("K1"), "model": "plane_stress", "material": FIBRES}, "isotropic"),
    ],
)
def test_refusals(keys, words):
    with pytest.raises(InputError, match=words) as caught:
        outputs_of(strip(), **keys)
    assert caught.value.key[0] == "outputs"


def test_a_solved_temperature_may_not_act_in_the_ring():
    made = case(supports=CLAMP, material=WARMING, loads={"temperature": 1}, outputs=at_tip("K1"))
    heat = case(physics="diffusion", supports={"boundary": "bottom", "value": 1}).problem
    problem = replace(made.problem, loads=(replace(made.problem.loads[0], heat=heat),))
    with pytest.raises(InputError, match="solved temperature"):
        make_physics(problem, made.settings).check(strip())


def test_a_ring_may_not_hold_another_tip_a_bend_or_the_outline():
    with pytest.raises(InputError, match="another crack tip"):
        outputs_of(strip(crack=0.6))
    mesh = strip()
    bent = mesh.points + np.outer((-mesh.points[:, 0] - 0.4).clip(min=0), [0, 1e-4])
    narrow = mesh.points * [0.4, 1]
    for points in (bent, narrow):
        with pytest.raises(InputError, match="the boundary, or a bend"):
            outputs_of(build_mesh(points, mesh.cells, mesh.boundaries))
