"""Large strains against closed forms, linear elasticity and direct solves on the reference mesh."""

from pathlib import Path

import numpy as np
import pytest
from problems import analyse, box

from config import load_case
from fluxfree_core.adaptivity.loop import adapt
from fluxfree_core.errors import InputError
from fluxfree_core.mesh.build import build_mesh
from fluxfree_core.physics.hyperelasticity import local, newton, physics
from fluxfree_core.physics.hyperelasticity.law import Deformation
from fluxfree_core.physics.registry import make_physics
from fluxfree_core.report.solution import magnification
from mesher import make_mesher

CLAMP = [{"boundary": "left", "fix": "all"}]
ROLLERS = [{"boundary": "left", "fix": "x"}, {"boundary": "bottom", "fix": "y"}]
OUTPUTS = [{"name": "end", "mean_displacement": "x", "boundary": "right"}]


def pull(x, y=0):
    return [{"boundary": "right", "traction": [x, y]}]


def sheet(mesh, loads, supports=CLAMP, pieces=4, **keys):
    keys = {"material": {"shear_modulus": 1}, "outputs": OUTPUTS, "bound": {"subdivisions": pieces}} | keys
    return analyse(mesh, physics="hyperelasticity", model="plane_stress", supports=supports, loads=loads, **keys)


def cook(points):
    x, y = points.T
    return np.stack([48 * x, 44 * x + (44 - 28 * x) * y], axis=1)


def gap(analysis, name):
    return analysis.outputs[name].upper - analysis.outputs[name].lower


def assert_holds(analysis, values):
    for name, interval in analysis.outputs.items():
        assert interval.kind == "reference-mesh"
        assert interval.lower <= values[name] <= interval.upper


def test_the_law_and_its_derivatives_agree_with_finite_differences():
    gradients, direction = np.random.default_rng(0).uniform(-0.3, 0.3, (2, 20, 1, 4))
    state, tensor = Deformation(gradients), gradients.reshape(-1, 2, 2) + np.eye(2)
    plain = ((tensor**2).sum(axis=(1, 2)) + np.linalg.det(tensor) ** -2 - 3) / 2
    assert state.energy[:, 0] == pytest.approx(plain)
    up, down = (Deformation(gradients + sign * 1e-6 * np.eye(4)) for sign in (1, -1))
    assert (up.energy - down.energy) / 2e-6 == pytest.approx(state.stress[:, 0], abs=1e-6)
    assert (up.stress - down.stress) / 2e-6 == pytest.approx(state.tangent()[:, 0], abs=1e-5)
    assert state.stiffened(direction) == pytest.approx(direction @ state.tangent()[:, 0])
    slopes = (up.stress + up.stiffened(direction) - down.stress - down.stiffened(direction)) / 2e-6
    assert slopes == pytest.approx(state.tangent(direction)[:, 0], abs=1e-4)


@pytest.mark.parametrize("stretch", [0.9, 1.5, 6])
@pytest.mark.parametrize("prescribed", [False, True])
def test_a_homogeneous_stretch_matches_its_closed_form(stretch, prescribed):
    force, supports = 3 * (stretch - stretch**-2), ROLLERS
    energy = 3 * (stretch**2 + 2 / stretch - 3) / 2 - (not prescribed) * force * (stretch - 1)
    if prescribed:
        supports = [*ROLLERS, {"boundary": "right", "displacement": {"x": stretch - 1}}]
    outputs = [*OUTPUTS, {"name": "side", "mean_displacement": "y", "boundary": "top"}]
    keys = {"material": {"shear_modulus": 3}, "thickness": 0.1, "outputs": outputs}
    analysis = sheet(box(2, 2), [] if prescribed else pull(force), supports, **keys)
    for name, exact in {
        "potential_energy": energy / 10,
        "end": stretch - 1,
        "side": stretch**-0.5 - 1,
    }.items():
        interval = analysis.outputs[name]
        assert interval.kind == "reference-mesh"
        assert [interval.lower, interval.value, interval.upper] == pytest.approx([exact] * 3, rel=1e-5)
    assert analysis.fields().nodal["von_mises"] == pytest.approx(abs(force * stretch))


@pytest.mark.parametrize("load", [1e-4, 1e-8])
def test_small_loads_recover_linear_elasticity(load):
    mesh, loads = box(2, 4), pull(load, load / 4)
    large = sheet(mesh, loads, pieces=8, reference=True)
    assert_holds(large, large.details["reference_values"])
    keys = {
        "model": "plane_stress",
        "material": {"young": 3, "poisson": 0.5 - 1e-9},
        "element": {"degree": 1},
    }
    small = analyse(mesh, supports=CLAMP, loads=loads, outputs=OUTPUTS, **keys)
    assert large.outputs["potential_energy"].value == pytest.approx(-small.energy / 2, rel=1e-3, abs=0)
    assert large.outputs["end"].value == pytest.approx(small.outputs["end"].value, rel=1e-3, abs=0)


@pytest.mark.parametrize("shape", ["block", "cook"])
def test_the_bounds_hold_one_reference_value_as_the_mesh_is_halved(shape):
    loads, keys, move = pull(1.4), {}, lambda points: points
    if shape == "cook":
        loads, move = pull(0, 0.03), cook
        keys = {"outputs": [{"name": "end", "mean_displacement": "y", "boundary": "right"}]}
    mesh, analyses = box(2, 4 if shape == "block" else 2, jitter=0, move=move), []
    for pieces in (16, 8, 4, 2):
        analyses.append(sheet(mesh, loads, pieces=pieces, reference=pieces == 16, **keys))
        assert_holds(analyses[-1], analyses[0].details["reference_values"])
        assert analyses[-1].equilibrium_defect < 1e-9
        mesh = quartered(mesh)
    for name in ("potential_energy", "end"):
        gaps = np.array([gap(analysis, name) for analysis in analyses])
        assert (gaps[0] / gaps[-1]) ** (1 / 3) > (3.6 if shape == "block" else 2)


def quartered(mesh):
    """Each triangle as four similar ones."""
    middles = len(mesh.points) + mesh.cell_faces
    corners = [np.column_stack([mesh.cells[:, i], np.delete(middles, i, axis=1)]) for i in range(3)]
    sides = {
        name: np.column_stack([faces.ravel(), len(mesh.points) + mesh.face_numbers(faces).repeat(2)])
        for name, faces in mesh.boundaries.items()
    }
    points = np.vstack([mesh.points, mesh.points[mesh.faces].mean(axis=1)])
    return build_mesh(points, np.vstack([middles, *corners]), sides)


@pytest.mark.parametrize("seed", range(6))
def test_the_bounds_hold_for_mixed_supports_loads_and_materials(seed):
    a, b, c, d = np.random.default_rng(seed).uniform(-0.2, 0.2, 4).tolist()
    supports = [
        {"boundary": "left", "displacement": [f"{a} * y", 0]},
        {"boundary": "bottom", "fix": "normal"},
    ]
    loads = [
        *pull(f"0.4 + {b} * y^2", c),
        {"body_force": [f"{d} * x", a]},
        {"boundary": "top", "pressure": b},
    ]
    keys = {
        "material": [{"shear_modulus": 1}, {"region": "half", "shear_modulus": 3}],
        "outputs": [*OUTPUTS, {"name": "drift", "mean_displacement": [1, 2], "region": "half"}],
    }
    analysis = sheet(box(2, 4, seed), loads, supports[: 1 + seed % 2], reference=True, **keys)
    assert_holds(analysis, analysis.details["reference_values"])


def test_an_output_whose_where_ends_inside_a_face_is_an_estimate():
    part = {"name": "part", "mean_displacement": "x", "where": "x == 1 and y < 0.6"}
    outputs = sheet(box(2, 2), pull(0.2), ROLLERS, outputs=[*OUTPUTS, part]).outputs
    assert (outputs["end"].kind, outputs["part"].kind) == ("reference-mesh", "estimate")


def test_compression_is_checked_on_the_reference_mesh_or_else_is_an_estimate(monkeypatch):
    pulled, pushed = (sheet(box(2, 4), pull(load)) for load in (1.4, -0.1))
    assert pulled.kind == "reference-mesh"
    assert "reference_values" not in pulled.details
    assert_holds(pushed, pushed.details["reference_values"])
    monkeypatch.setattr(physics, "MOST_CHECKED", 100)
    unchecked = sheet(box(2, 4), pull(-0.1))
    assert unchecked.kind == "estimate"
    assert "of the 32 cells are in compression" in unchecked.notes[0]


def test_a_column_that_only_the_coarse_mesh_keeps_straight_gives_no_bound():
    """Stiff coarse cells hide that the load is twice Euler's."""
    euler = np.pi**2 * 3 / 12 / 10**2
    analysis = sheet(box(2, 2, jitter=0, move=lambda points: points * [5, 1]), pull(-2 * euler), outputs=[])
    assert analysis.kind == "estimate"
    assert all("reference mesh" in note for note in analysis.notes)  # no other check sees it


def test_large_strains_are_drawn_to_scale_and_linear_ones_are_not():
    fields = sheet(box(2, 2), pull(3 - 1 / 9), ROLLERS).fields()
    assert fields.cellwise["largest_strain"] == pytest.approx(np.log(3))
    assert fields.nodal["thickness_ratio"] == pytest.approx(3**-0.5)
    assert magnification(fields, 1) == 1
    assert magnification(analyse(box(2, 2), supports=ROLLERS, loads=pull(0.5)).fields(), 1) < 1


def test_a_load_on_the_clamp_leaves_nothing_to_refine():
    assert sheet(box(2, 2), [{"boundary": "left", "traction": [1, 0]}]).refinement.measure == 0


def test_local_buckling_withdraws_the_claim():
    supports = [*ROLLERS, {"boundary": "top", "fix": "y"}, {"boundary": "right", "displacement": {"x": -0.4}}]
    analysis = sheet(box(2, 2), [], supports)
    assert analysis.kind == "estimate"
    assert "local problem buckles" in analysis.notes[0]


def test_an_unstable_equilibrium_withdraws_the_claim(monkeypatch):
    # A uniform squeeze is always an equilibrium, but one this deep wrinkles the free edge.
    def uniform(own):
        return newton.minimise(own, 0 * own.mesh.points, own.mesh.points * [-0.7, 0.3**-0.5 - 1])

    monkeypatch.setattr(physics, "find_equilibrium", uniform)
    supports = [*ROLLERS, {"boundary": "right", "displacement": {"x": -0.7}}]
    analysis = sheet(box(2, 8, jitter=0), [], supports, pieces=2, outputs=[])
    assert analysis.kind == "estimate"
    assert "equilibrium is unstable" in analysis.notes[0]


def test_a_load_too_large_for_one_step_is_applied_in_several():
    analysis = sheet(box(2, 2), [], [*ROLLERS, {"boundary": "right", "displacement": {"x": 3}}], pieces=2)
    assert analysis.details["load_steps"] > 1
    assert analysis.outputs["potential_energy"].value == pytest.approx((16 + 2 / 4 - 3) / 2)


def test_failed_convergence_withdraws_the_claim(monkeypatch):
    monkeypatch.setattr(local, "MOST_ITERATIONS", 1)
    assert {own.kind for own in sheet(box(2, 2), pull(1)).outputs.values()} == {"estimate"}


def test_a_reference_value_outside_its_interval_withdraws_the_claim(monkeypatch):
    monkeypatch.setattr(physics, "reference_values", lambda *_: {"potential_energy": -9, "end": 0})
    assert "withdrawn" in sheet(box(2, 2), pull(1), reference=True).notes[0]


@pytest.mark.parametrize(
    ("keys", "fault"),
    [({"element": {"degree": 2}}, "linear triangles"), ({"supports": ROLLERS[:1]}, "free to move")],
)
def test_what_is_not_offered_is_refused(keys, fault):
    with pytest.raises(InputError, match=fault):
        sheet(box(2, 2), pull(1), **keys)


@pytest.mark.parametrize(("name", "tolerance"), [("block", "0.4%"), ("cook", "5%")])
def test_the_gap_drives_the_cases_to_their_tolerance(name, tolerance):
    path = Path(__file__).parents[2] / "cases" / f"hyperelastic_{name}.yaml"
    made = load_case(path, [f"adapt.tolerance={tolerance}", "reference=true", "adapt.max_passes=6"])
    with make_mesher(made.geometry, 10**6) as mesher:
        steps = list(adapt(mesher, make_physics(made.problem, made.settings), made.settings.adapt))
    assert len(steps) > 1
    assert steps[-1].status == "converged"
    for step in steps:
        assert_holds(step.analysis, step.analysis.details["reference_values"])
