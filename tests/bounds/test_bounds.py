"""The bounds against errors that are known in closed form, and the laws that they must obey."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from problems import SIDES, analyse, box, case, energy_of, manufactured
from scipy.spatial.transform import Rotation

from fluxfree_core.bounds import cell_energy, schedule, sweeps
from fluxfree_core.bounds.patches import patches_round
from fluxfree_core.kernels.parallel import star_executor
from fluxfree_core.mesh.bisection import refine_to_sizes
from fluxfree_core.mesh.build import build_mesh
from fluxfree_core.physics.linear.bounded import bound
from fluxfree_core.physics.linear.solved import solve

CANTILEVER = {"supports": [{"boundary": "left", "fix": "all"}], "loads": [{"boundary": "top", "pressure": 1}]}


@pytest.mark.parametrize(("dimension", "degree"), [(2, 1), (2, 2), (2, 3), (2, 4), (3, 1), (3, 2), (3, 3)])
def test_the_bounds_hold_the_error_of_a_polynomial_solution(dimension, degree):
    keys, u, stress = manufactured(dimension, degree + 1)
    analysis = analyse(box(dimension, 5 - dimension), **keys, element={"degree": degree}, exact=list(map(str, u)))
    error = np.sqrt(energy_of(u, stress) - analysis.energy)
    assert analysis.kind == "guaranteed"
    assert analysis.error == pytest.approx(error, rel=1e-4)
    assert 0.85 * error < analysis.lower <= analysis.error * (1 + 1e-9)
    assert analysis.error <= analysis.upper * (1 + 1e-9) < 1.2 * error


@pytest.mark.parametrize(("dimension", "degree"), [(2, 1), (2, 2), (2, 4), (3, 2)])
def test_a_solution_that_the_elements_reproduce_has_a_bound_of_round_off(dimension, degree):
    keys, u, stress = manufactured(dimension, degree)
    analysis = analyse(box(dimension, 2), **keys, element={"degree": degree}, bound={"tighten": 1.01}, reference=True)
    assert analysis.energy == pytest.approx(energy_of(u, stress), rel=1e-11)
    assert (analysis.kind, analysis.refinement.measure, analysis.lower) == ("guaranteed", 0, 0)


def random_problem(seed):
    """A polynomial solution with a random material, and a clamp, a partial support or none."""
    generator = np.random.default_rng(seed)
    dimension, poisson = 2 + (seed % 5 == 0), generator.choice([-0.5, 0, 0.3, 0.49, 0.4999])
    keys, u, stress = manufactured(dimension, 3, seed, poisson)
    held, exact = [], list(map(str, u))
    if generator.random() < 0.7:
        held.append({"boundary": "left", "fix": "all"})
    else:
        keys["loads"].append({"boundary": "left", "traction": [str(row[0] * -1) for row in stress]})
        held += [{"boundary": "left", "fix": axis} for axis in "xyz"[:dimension] if generator.random() < 0.5]
    bound = {
        "accumulate": bool(generator.random() < 0.7),
        "sweeps": int(generator.integers(3)),
        "order": str(generator.choice(["colour", "random", "largest_first"])),
    }
    power = generator.uniform(1, 2.5)
    mesh = box(
        dimension,
        int(generator.integers(1, 7 if dimension == 2 else 3)),
        seed,
        0.1,
        lambda points: points**power,
    )
    return mesh, keys | {"supports": held, "bound": bound, "exact": exact}


@pytest.mark.parametrize("seed", range(30))
def test_the_bounds_hold_for_random_meshes_materials_supports_and_settings(seed):
    mesh, keys = random_problem(seed)
    analysis = analyse(mesh, **keys)
    assert analysis.kind == "guaranteed"
    assert 0 < analysis.lower <= analysis.error * (1 + 1e-8)
    assert analysis.error <= analysis.upper * (1 + 1e-8)


@pytest.mark.parametrize("seed", range(8))
def test_the_bounds_follow_units_and_ignore_rigid_motions(seed):
    generator, dimension = np.random.default_rng(seed), 2 + (seed % 4 == 0)
    length, modulus, load = 10.0 ** generator.uniform([-6, -3, -3], [4, 11, 8])
    turn = Rotation.from_rotvec(generator.normal(size=3) * [dimension == 3, dimension == 3, 1]).as_matrix()
    turn, shift = turn[:dimension, :dimension], generator.normal(size=dimension) * length * 1e3
    mesh = box(dimension, 4 if dimension == 2 else 2, seed)

    def bounds(mesh, turn, length, modulus, load):
        return analyse(
            mesh,
            material=[{"young": modulus, "poisson": 0.3}, {"region": "half", "young": 50 * modulus}],
            supports=[{"boundary": name, "fix": "normal"} for name, _ in SIDES[:dimension]],
            loads=[{"boundary": "top", "pressure": load}, {"body_force": turn[:, 0] * load / length}],
        )

    plain = bounds(mesh, np.eye(dimension), 1, 1, 1)
    moved = bounds(replace(mesh, points=length * mesh.points @ turn.T + shift), turn, length, modulus, load)
    factor = load * np.sqrt(length**dimension / modulus)
    assert moved.kind == "guaranteed"
    assert (moved.upper, moved.lower) == pytest.approx((factor * plain.upper, factor * plain.lower), rel=1e-6)


@pytest.mark.parametrize("dimension", [2, 3])
def test_accumulating_sweeping_and_a_higher_degree_each_lower_the_bound(dimension):
    mesh = box(dimension, 6 if dimension == 2 else 2)
    steps = [
        {"accumulate": False, "sweeps": 0},
        *({"sweeps": n} for n in (0, 1, 2, 5)),
        {"sweeps": 5, "degree": 3},
    ]
    uppers = [analyse(mesh, **CANTILEVER, bound=step).upper for step in steps]
    assert (np.diff(uppers) < 0).all()
    assert uppers[-1] > analyse(mesh, **CANTILEVER, element={"degree": 2}).lower


def test_start_at_puts_a_star_before_all_others():
    mesh = box(2, 20)
    first = schedule.nearest_vertices(mesh, ((1, 1),))
    planned = schedule.plan(patches_round(mesh, 1), np.arange(len(mesh.points)), 24, first=first)
    assert [mesh.points[planned.blocks[n]].tolist() for n in np.flatnonzero(planned.stages == 0)] == [[[1, 1]]]
    assert sorted(np.concatenate(planned.blocks)) == list(range(len(mesh.points)))


@pytest.mark.parametrize("order", ["colour", "largest_first"])
def test_the_result_is_the_same_on_any_number_of_threads_and_through_an_executor(order, monkeypatch):
    monkeypatch.setattr(schedule, "MOST_CELLS", 60)
    mesh, results = box(2, 16), []
    for threads in "1", "3":
        monkeypatch.setenv("FLUXFREE_THREADS", threads)
        results.append(analyse(mesh, **CANTILEVER, bound={"order": order}))
    with ThreadPoolExecutor(2) as executor, star_executor(executor):
        results.append(analyse(mesh, **CANTILEVER, bound={"order": order}))
    assert len({(result.upper, result.lower) for result in results}) == 1


@pytest.mark.parametrize("dimension", [2, 3])
def test_an_unbalanced_star_is_caught(dimension):
    made, mesh = case(dimension, **CANTILEVER), box(dimension, 2)
    solved = solve(made.problem, mesh, 2, made.settings.bound)
    assert not bound(solved, made.settings.bound).caveats()
    solved.values[np.linalg.norm(solved.space.points - 0.5, axis=1).argmin()] += 1e-6
    assert "misses equilibrium" in bound(solved, made.settings.bound).caveats()[0]


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("flatness", [1e-2, 1e-4])
def test_slivers_keep_the_defect_at_round_off(dimension, flatness):
    def squeeze(points):
        points[:, 1] = np.interp(points[:, 1], [0, 1 / 3, 2 / 3, 1], [0, 0.5, 0.5 + flatness, 1])
        return points

    keys, u, _ = manufactured(dimension, 3)
    analysis = analyse(box(dimension, 3, move=squeeze, jitter=0), **keys, exact=list(map(str, u)))
    assert analysis.equilibrium_defect < 1e-10
    assert analysis.lower <= analysis.error <= analysis.upper


def test_a_support_on_one_face_of_a_solid_keeps_the_defect_at_round_off():
    """The cells round it touch the support only at an edge or a vertex."""
    mesh = box(3, 4)
    centres = mesh.points[mesh.boundaries["left"]].mean(axis=1)
    patch = mesh.boundaries["left"][[np.linalg.norm(centres - [0, 0.5, 0.5], axis=1).argmin()]]
    mesh = build_mesh(mesh.points, mesh.cells, mesh.boundaries | {"left": patch})
    assert analyse(mesh, **CANTILEVER).equilibrium_defect < 1e-11


@pytest.mark.parametrize("contrast", [1e-6, 1e6])
def test_steep_grading_with_a_contrast_in_stiffness_stays_guaranteed(contrast):
    mesh = box(2, 4)
    mesh, _ = refine_to_sizes(mesh, np.where((mesh.points == [0.5, 1]).all(axis=1), 1e-8, 0.5))
    materials = [{"young": 2e11, "poisson": 0.3}, {"region": "half", "young": 2e11 * contrast}]
    analysis = analyse(mesh, **CANTILEVER, material=materials)
    assert analysis.kind == "guaranteed"
    assert analysis.lower < analysis.upper < 2 * analysis.lower


@pytest.mark.parametrize("degree", [1, 2, 4])
def test_tighten_closes_the_bracket_at_singular_corners(degree):
    loose = analyse(box(2, 2), **CANTILEVER, element={"degree": degree})
    tight = analyse(box(2, 2), **CANTILEVER, element={"degree": degree}, bound={"tighten": 1.001})
    assert loose.lower <= tight.lower <= tight.upper <= min(1.001 * tight.lower, loose.upper)


@pytest.mark.parametrize("share", [0.5, 0.9, 0.99])
def test_tighten_takes_a_last_small_step(share):
    richer = analyse(box(2, 2), **CANTILEVER, bound={"tighten": 1.2})
    ratio = 1 + share * (richer.upper / richer.lower - 1)
    tight = analyse(box(2, 2), **CANTILEVER, bound={"tighten": ratio})
    assert tight.upper <= ratio * tight.lower


def test_wide_patches_relieve_flat_cells_beside_thick_ones(monkeypatch):
    keys, u, _ = manufactured(3, 4)
    keys |= {"element": {"degree": 3}, "exact": list(map(str, u))}
    mesh = box(3, 2, jitter=0, move=lambda points: points ** np.array([1, 9, 1]))
    relieved = analyse(mesh, **keys)
    monkeypatch.setattr(sweeps, "MOST_ROUNDS", 0)
    assert relieved.error <= relieved.upper < 1.3 * relieved.error < analyse(mesh, **keys).upper


def test_well_shaped_cells_lose_next_to_nothing_by_steering_with_few_bubbles(monkeypatch):
    mesh, keys = box(3, 2), CANTILEVER | {"element": {"degree": 4}}
    with_few = analyse(mesh, **keys).upper
    monkeypatch.setattr(cell_energy, "FEW_BUBBLES", 1000)
    assert 1e-9 < abs(with_few / analyse(mesh, **keys).upper - 1) < 0.01


def test_a_block_waits_for_its_earlier_neighbours_and_a_failure_reaches_the_caller(monkeypatch):
    monkeypatch.setenv("FLUXFREE_THREADS", "3")
    patches = patches_round(box(3, 4), 2)
    planned, done = schedule.plan(patches, np.arange(len(patches.counts)), 100, is_strict=True), []
    planned.run("rings", done.extend)
    for cell in range(0, patches.cells.max(), 7):
        assert (np.diff(np.argsort(done)[patches.owners[patches.cells == cell]]) > 0).all()
    with pytest.raises(ZeroDivisionError):
        planned.run("rings", lambda numbers: 1 / 0)


def test_two_held_wedges_that_meet_in_an_edge_each_stay_in_balance():
    whole = box(3, 3, jitter=0)
    x, y, z = (3 * whole.points[whole.cells].mean(axis=1)).astype(int).T
    cells = whole.cells[(x < 2) & (y < 2) & ((z != 1) | (x == y))]
    used, cells = np.unique(cells, return_inverse=True)
    mesh = build_mesh(whole.points[used], cells.reshape(-1, 4), {})
    analysis = analyse(mesh, supports=[{"where": "true", "fix": "all"}], loads=[{"body_force": ["x", 1, "z"]}])
    assert analysis.kind == "guaranteed"
    assert analysis.lower < analysis.upper < 2 * analysis.lower
