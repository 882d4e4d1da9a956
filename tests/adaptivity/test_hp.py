"""The rule `hp`: its singular places, its layers, and whole runs against known energies."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from problems import analyse, box, case

import adapt as fluxfree
from fluxfree_core.adaptivity.hp.layers import graded
from fluxfree_core.bounds.patches import joined_stars
from fluxfree_core.errors import InputError
from fluxfree_core.kernels.parallel import star_executor
from fluxfree_core.mesh.bisection import refine_uniformly
from fluxfree_core.mesh.build import build_mesh
from fluxfree_core.mesh.grading import grade, narrow, separate
from fluxfree_core.mesh.shape import cell_volumes
from fluxfree_core.physics.singularities import find_singularities
from mesher import make_mesher

CLAMP = [{"boundary": "left", "fix": "all"}]
PRESSED = [{"boundary": "top", "pressure": 1}]
ROLLERS = [{"boundary": side, "fix": "normal"} for side in ("left", "bottom")]
TWO = [{"young": 1, "poisson": 0.3}, {"region": "half", "young": 5}]
PLATE = ["adapt.rule=hp", "reference=false", "compare=[]"]


def singular_points(mesh, **keys):
    found = find_singularities(case(mesh.dimension, **keys).problem, mesh).below(1)
    return sorted(map(tuple, mesh.points[found.vertices].round(9).tolist()))


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"supports": CLAMP}, [(0, 0), (0, 1)]),
        ({"supports": CLAMP, "material": {"young": 1, "poisson": 0}}, []),
        ({"supports": ROLLERS}, []),
        ({"model": "axisymmetric", "supports": [{"boundary": "bottom", "fix": "all"}]}, [(1, 0)]),
        ({"supports": [{"boundary": "bottom", "where": "x <= 0.5", "fix": "normal"}, ROLLERS[0]]}, [(0.5, 0)]),
        ({"supports": ROLLERS, "material": TWO}, [(0.5, 1)]),  # not where the interface is square to a roller
        ({"physics": "diffusion", "supports": [{"boundary": "left", "value": 0}], "loads": [{"source": 1}]}, []),
    ],
)
def test_the_singular_corners_of_a_square(keys, expected):
    assert singular_points(box(2, 4), **{"loads": PRESSED} | keys) == expected


def test_an_inner_edge_is_singular_and_the_outer_ones_are_not():
    cube = box(3, 2, jitter=0)
    centres = cube.points[cube.cells].mean(axis=1)
    notched = build_mesh(cube.points, cube.cells[(centres[:, :2] < 0.5).any(axis=1)])
    assert singular_points(notched, loads=[{"pressure": 1, "where": "z == 1"}]) == [
        (0.5, 0.5, 0),
        (0.5, 0.5, 0.5),
        (0.5, 0.5, 1),
    ]


def test_a_bore_is_smooth_and_its_clamped_rim_takes_curved_layers():
    geometry = {"outline": {"circle": [0, 0, 2]}, "holes": [{"circle": [0, 0, 1]}], "extrude": 1, "size": 1.2}
    made = case(3, geometry=geometry, supports=[{"where": "z == 0", "fix": "all"}], loads=[{"body_force": [0, 0, 1]}])
    with make_mesher(made.geometry, 10**5, 2) as mesher:
        mesh = mesher.first_mesh()
    found = find_singularities(made.problem, mesh).below(1)
    radii = np.linalg.norm(mesh.points[:, :2], axis=1)
    on_rims = (np.abs(mesh.points[:, 2]) < 1e-9) & np.isclose(np.abs(radii - 1.5), 0.5)
    assert found.vertices.tolist() == np.flatnonzero(on_rims).tolist()

    mesh = separate(mesh, found.vertices, found.ridges)[0]
    is_singular = np.isin(np.arange(len(mesh.points)), find_singularities(made.problem, mesh).below(1).vertices)
    layered, parents = grade(mesh, np.outer(is_singular, [0.3, 0.05]))
    volumes = np.bincount(parents, cell_volumes(layered, layered.curves))
    assert volumes == pytest.approx(cell_volumes(mesh, mesh.curves), rel=1e-9)


def test_layers_along_a_curved_edge_stop_before_they_blunt_the_bound():
    geometry = {"outline": {"circle": [0, 0, 1]}, "extrude": 0.3, "size": 0.3}
    keys = {"supports": [{"where": "z == 0", "fix": "all"}], "loads": [{"body_force": [0, 0, 1]}]}
    made = case(3, geometry=geometry, **keys)
    with make_mesher(made.geometry, 10**5, 2) as mesher:
        base = mesher.first_mesh()
    layered, grading = graded(made.problem, base, 2, places=np.zeros((1, 3)), tip_sizes=np.array([1e-3]))
    assert 0.1 < grading.tips.min() < 0.5
    assert analyse(layered, **keys).upper < analyse(base, **keys).upper


@pytest.mark.parametrize("dimension", [2, 3])
def test_layers_of_any_depths_fill_their_parents_and_conform(dimension):
    mesh, generator = box(dimension, 3), np.random.default_rng(dimension)
    depths = generator.integers(-3, 4, len(mesh.points))
    fractions = np.cumprod(generator.uniform(0.1, 0.6, (len(depths), 3)), axis=1) * (np.arange(3) < depths[:, None])
    layered, parents = grade(mesh, fractions)
    assert np.bincount(parents, layered.volumes) == pytest.approx(mesh.volumes)
    assert layered.face_geometry(layered.boundary_faces)[0].sum() == pytest.approx(2 * dimension)
    assert layered.face_geometry(layered.face_numbers(layered.boundaries["top"]))[0].sum() == pytest.approx(1)


def test_a_wide_angle_is_bisected_and_a_narrow_one_is_not():
    mesh = build_mesh(np.array([[0, 0], [1, 0], [0, 2.0]]), np.array([[0, 1, 2]]))
    corner = np.flatnonzero(~mesh.points.any(axis=1))[:, None]
    halved = narrow(mesh, corner, np.array([True]), np.radians(55))[0]
    assert np.isclose(halved.points, 2 / 3).all(axis=1).any()
    assert len(narrow(mesh, corner, np.array([True]), np.radians(100))[0].cells) == 1


def needles(levels):
    """A cube in a skew position, graded toward an edge of its clamp."""
    mesh = box(3, 2, jitter=0)
    mesh = grade(mesh, np.outer((mesh.points[:, :2] == [0, 1]).all(axis=1), 0.2 ** np.arange(1, levels + 1)))[0]
    return replace(mesh, points=mesh.points @ np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0])


def test_the_bound_stays_sharp_and_guaranteed_on_needles():
    shallow, deep = (analyse(needles(levels), supports=CLAMP, loads=PRESSED) for levels in (1, 4))
    assert deep.kind == "guaranteed"
    assert deep.equilibrium_defect < 1e-10
    assert deep.lower <= deep.upper < shallow.upper
    # The meshes are nested in all but their diagonals, so the gain in energy is a part of the coarser one's error.
    assert deep.energy - shallow.energy < shallow.upper**2


def test_the_bound_stays_sharp_where_layered_edges_meet():
    mesh = box(3, 2, jitter=0)
    on_edges = (mesh.points == 1).sum(axis=1) >= 2
    mesh = grade(mesh, np.outer(on_edges, [0.3, 0.05, 0.005]))[0]
    analysis = analyse(mesh, supports=CLAMP, loads=PRESSED, bound={"sweeps": 0})
    assert analysis.upper < 2 * analysis.lower


def test_patches_give_the_same_bound_on_any_number_of_threads_and_through_an_executor(monkeypatch):
    mesh, uppers = needles(3), set()
    for threads in "1", "3":
        monkeypatch.setenv("FLUXFREE_THREADS", threads)
        uppers.add(analyse(mesh, supports=CLAMP, loads=PRESSED).upper)
    with ThreadPoolExecutor(2) as executor, star_executor(executor):
        uppers.add(analyse(mesh, supports=CLAMP, loads=PRESSED).upper)
    assert len(uppers) == 1


def test_only_the_stars_of_thin_cells_are_joined():
    regular = refine_uniformly(box(3, 2))[0]
    assert (joined_stars(regular, 2)[1] == np.arange(len(regular.points))).all()
    mesh = needles(4)
    patches, leaders = joined_stars(mesh, 4)
    assert len(np.unique(leaders)) < len(mesh.points) - 10
    assert (np.bincount(patches.cells, patches.corners) == 15).all()  # the weights sum to one


def test_the_plate_converges_with_few_unknowns_and_every_pass_holds_the_error():
    passes = run([*PLATE, "adapt.tolerance=0.02%", "outputs=[]"])
    for record in passes:
        assert record["kind"] == "guaranteed"
        assert record["lower"] ** 2 - 1e-8 <= 1.34025048 - record["energy"] <= record["upper"] ** 2 + 1e-8
    assert passes[-1]["measure"] <= 2e-4
    assert passes[-1]["details"]["element_degree"] > 4
    assert len(passes) <= 5
    assert passes[-1]["dofs"] < 30_000


def test_a_tolerance_out_of_one_pass_s_reach_does_not_refine_everywhere():
    *_, last = run([*PLATE, "adapt.tolerance=0.005%", "outputs=[]"], name="dam")
    assert last["lower"] ** 2 - 1e-7 <= 468.4348884 - last["energy"] <= last["upper"] ** 2 + 1e-7
    assert last["measure"] <= 5e-5
    assert last["dofs"] < 120_000


def run(overrides, out=None, resume=False, name="plate"):
    summary = fluxfree.run(fluxfree.load_case(fluxfree.CASES / f"{name}.yaml", overrides), out, resume=resume)
    return summary["runs"]["adaptive"]["passes"]


def test_a_goal_is_enclosed_on_every_pass_and_a_resumed_run_ends_alike(tmp_path):
    keys = [*PLATE, "outputs=[{name: lift, mean_displacement: y, where: y == 1}]", "adapt.goal=lift"]
    keys += ["adapt.tolerance=1e-6"]
    whole = run(keys)
    assert all(one["outputs"]["lift"]["lower"] <= -0.362033235 for one in whole)
    assert all(one["outputs"]["lift"]["upper"] >= -0.362033245 for one in whole)
    assert whole[-1]["measure"] <= 1e-6 < whole[1]["measure"]
    run([*keys, "adapt.max_passes=2"], tmp_path)
    resumed = run(keys, tmp_path, resume=True)
    assert [(one["dofs"], one["upper"]) for one in resumed] == [(one["dofs"], one["upper"]) for one in whole]


def test_hp_is_refused_where_it_cannot_serve():
    with pytest.raises(InputError, match="hp does not serve reference meshes"):
        case(supports=CLAMP, loads=PRESSED, adapt={"rule": "hp"}, bound={"method": "reference_mesh"})
