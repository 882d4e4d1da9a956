"""The audit of results that scikit-fem computed."""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path

import meshio
import numpy as np
import pytest
import skfem
from problems import analyse, box, case, manufactured
from scipy.integrate import simpson
from skfem.models.elasticity import lame_parameters, linear_elasticity

import adapt
from fluxfree_core.audit.foreign_mesh import carry_names
from fluxfree_core.audit.result import audit
from fluxfree_core.errors import InputError
from fluxfree_core.fem.space import Space
from fluxfree_core.mesh.bisection import refine_uniformly
from fluxfree_core.mesh.build import build_mesh
from fluxfree_core.physics.linear.solved import solve
from fluxfree_core.problem.foreign import ForeignResult
from mesher import make_mesher

CASES = Path(__file__).parents[2] / "cases"
COOK_ENERGY, COOK_SHIFT = 24.0416062, -11.0174977


@cache
def cook(degree):
    """Cook's membrane by scikit-fem: nodes, cells in VTK's order, displacements and their true error."""
    square = skfem.MeshTri().refined(3)
    x, y = square.p
    mesh = skfem.MeshTri(np.array([48 * x, 44 * x + y * (44 - 28 * x)]), square.t)
    element = skfem.ElementTriP2() if degree == 2 else skfem.ElementTriP1()
    basis = skfem.Basis(mesh, skfem.ElementVector(element))
    lame, shear = lame_parameters(1, 1 / 3)
    matrix = linear_elasticity(2 * lame * shear / (lame + 2 * shear), shear).assemble(basis)
    load = skfem.LinearForm(lambda v, _: v[1] / 16).assemble(basis.boundary(lambda p: p[0] == 48))
    u = skfem.solve(*skfem.condense(matrix, load, D=basis.get_dofs(lambda p: p[0] == 0)))
    scalar = basis.with_element(element)
    return scalar.doflocs.T, scalar.element_dofs.T, u.reshape(-1, 2), np.sqrt(COOK_ENERGY - load @ u)


def audited(folder, points, cells, values, suffix="vtu", status=0):
    path, kind = folder / f"result.{suffix}", "triangle6" if cells.shape[1] == 6 else "triangle"
    meshio.write(path, meshio.Mesh(np.pad(points, ((0, 0), (0, 1))), [(kind, cells)], {"u": values}))
    assert adapt.main(["audit", str(CASES / "cook.yaml"), str(path), "--out", str(folder / "out")]) == status
    if status == 0:
        assert adapt.main(["verify", str(folder / "out/certificate.npz")]) == 0
        return json.loads((folder / "out/summary.json").read_text())["runs"]["adaptive"]["passes"][0]


@pytest.mark.parametrize(("degree", "dtype", "suffix"), [(1, float, "xdmf"), (2, np.float32, "vtu")])
def test_a_right_result_is_bracketed_closely(degree, dtype, suffix, tmp_path, capsys):
    points, cells, values, error = cook(degree)
    found = audited(tmp_path, points.astype(dtype), cells, values.astype(dtype), suffix)
    assert found["kind"] == "guaranteed"
    assert found["lower"] <= error <= found["upper"] <= 1.05 * found["lower"]
    shift, (low, high) = found["outputs"]["shift"], found["details"]["output_errors"]["shift"]
    tip = np.flatnonzero(points[:, 0] == 48)[np.argsort(points[points[:, 0] == 48, 1])]
    mean = (simpson if degree == 2 else np.trapezoid)(values[tip, 0], x=points[tip, 1]) / 16
    assert shift["value"] == pytest.approx(mean, rel=1e-6)
    assert shift["lower"] <= COOK_SHIFT <= shift["upper"] and 0 < low <= mean - COOK_SHIFT <= high
    said = " ".join(capsys.readouterr().out.split())
    assert "too small in size" in said and "The result is not" not in said and "The result does not" not in said
    fields = meshio.read(tmp_path / "out/solution.vtu")
    assert np.linalg.norm(fields.cell_data["local_bound"][0]) == pytest.approx(found["upper"], rel=1e-4)


def test_a_wrong_load_is_exposed(tmp_path, capsys):
    points, cells, values, error = cook(2)
    found = audited(tmp_path, points, cells, 1.2 * values)
    assert found["lower"] <= np.sqrt(error**2 + 0.2**2 * (COOK_ENERGY - error**2)) <= found["upper"]
    said = " ".join(capsys.readouterr().out.split())
    assert "does not solve this case" in said and "1.2 times that solution" in said


def test_a_result_on_another_part_is_refused(tmp_path, capsys):
    points, cells, values, _ = cook(1)
    audited(tmp_path, points * [1, 1.001], cells, values, status=2)
    assert "not on the case's part" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def shuffled(mesh, values, degree):
    """A function as a file might hold it, with the vertices, the cells and their corners in another order."""
    generator, corners = np.random.default_rng(0), mesh.dimension + 1
    numbers, order = generator.permutation(len(mesh.points)), generator.permutation(len(mesh.cells))
    reversal = {3: [2, 1, 0, 5, 4, 3], 4: [3, 2, 1, 0, 9, 8, 6, 7, 5, 4]}[corners][: None if degree == 2 else corners]
    local = values[Space(mesh, degree).cell_nodes[order][:, reversal]]
    return mesh.points[np.argsort(numbers)], numbers[mesh.cells[order, ::-1]], local


def run(made, named, mesh, degree=2, change=lambda values: values, dtype=float):
    """Audits our own solution on `mesh`, stripped of its names."""
    values = solve(replace(made.problem, outputs=()), mesh, degree, made.settings.bound).values
    points, cells, local = shuffled(mesh, change(values), degree)
    return audit(made.problem, made.settings, named, ForeignResult(points.astype(dtype).astype(float), cells, local))


@pytest.mark.parametrize(("dimension", "degree"), [(2, 2), (3, 1), (3, 2)])
def test_the_bracket_holds_the_error_from_a_closed_form(dimension, degree):
    keys, exact, _ = manufactured(dimension, 3)
    keys |= {"exact": list(map(str, exact))}
    mesh = box(dimension, 2, seed=1)
    found = run(case(dimension, **keys), box(dimension, 3), mesh, degree)
    assert found.error == pytest.approx(analyse(mesh, **keys, element={"degree": degree}).error)
    assert found.lower <= found.error * (1 + 1e-9) and found.error <= found.upper * (1 + 1e-9)


@pytest.mark.parametrize("velocity", [[0, 0], [3, 0]])
def test_a_result_that_misses_its_supports_is_still_bracketed(velocity):
    made = case(
        physics="diffusion",
        material={"conductivity": 1, "velocity": velocity},
        supports={"boundary": ["left", "right"], "value": "x^3"},
        loads={"source": f"{3 * velocity[0]} * x^2 - 6 * x"},
        exact="x^3",
    )
    mesh = box(2, 4)
    found = run(made, box(2, 2), mesh, change=lambda values: values + 0.5 * Space(mesh, 2).points[:, 1:])
    assert found.lower <= 0.505 and found.upper >= 0.5
    assert any("misses the case's supports by 0.5" in note for note in found.notes)


def test_a_rigid_motion_off_the_supports_is_named_though_it_has_no_energy():
    found = run(case(**manufactured(2, 3)[0]), box(2, 2), box(2, 4), change=lambda values: values + np.array([0.3, 0]))
    assert len(found.notes) == 1 and "misses the case's supports by 0.3" in found.notes[0]


def test_a_slanted_roller_in_single_precision_stays_a_roller():
    def move(points):
        return points @ np.array([[0.8, 0.6], [-0.6, 0.8]]) + 100

    keys = {
        "supports": {"boundary": ["left", "bottom"], "fix": "normal"},
        "loads": {"body_force": [0.3, -1]},
    }
    mesh = box(2, 6, move=move)
    found, own = run(case(**keys), box(2, 2, move=move), mesh, dtype=np.float32), analyse(mesh, **keys)
    assert found.lower <= 1.01 * own.upper and own.lower <= found.upper
    assert len(found.notes) == 1 and "Rounded vertices" in found.notes[0]


STRIP = {"region": "half", "young": 5}
CRACKED = {
    "geometry": {
        "outline": [[0, 0, "base"], [2, 0], [2, 2], [0, 2]],
        "cracks": [{"points": [[0, 1], [1, 1]], "lips": ["upper", "lower"]}],
    },
    "supports": {"boundary": "base", "fix": "all"},
    "loads": {"boundary": "upper", "pressure": 1},
}
INCLUSION = {
    "geometry": {
        "outline": [[0, 0, "base"], [2, 0], [2, 2], [0, 2]],
        "regions": {"half": {"circle": [1.2, 1.2, 0.5]}},
        "holes": [{"circle": [0.4, 0.5, 0.2], "name": "bore"}],
    },
    "material": [{"young": 1, "poisson": 0.3}, STRIP],
    "supports": {"boundary": "base", "fix": "all"},
    "loads": {"boundary": "bore", "pressure": 1},
}
TUBE = {
    "model": "solid",
    "geometry": {"outline": {"circle": [0, 0, 1], "name": "wall"}, "extrude": 0.4},
    "supports": {"boundary": "back", "fix": "all"},
    "loads": [{"boundary": "wall", "pressure": 1}, {"boundary": "front", "pressure": 2}],
    "bound": {"tighten": 3},
}


@pytest.mark.parametrize(("keys", "factor"), [(CRACKED, 0.6), (INCLUSION, 0.4), (TUBE, 0.7)])
def test_names_carry_over_to_another_mesh_of_the_part(keys, factor):
    made = case(**{"bound": {"tighten": 3}} | keys)
    with make_mesher(replace(made.geometry, size=0.5), 10**6) as mesher:
        first = mesher.first_mesh()
        second = mesher.remesh(first, np.full(len(first.points), factor * first.sizes.mean()))
    for named, mesh in ((first, second), (second, first)):
        found = run(made, named, mesh, dtype=np.float32)
        own = analyse(mesh, **{key: value for key, value in keys.items() if key != "geometry"})
        assert found.upper == pytest.approx(own.upper, rel=0.02)
        assert (found.geometry_error or 0) == pytest.approx(own.geometry_error or 0, rel=0.3)
        assert not any("The result" in note for note in found.notes)


@pytest.mark.parametrize("radius", [0.198, 0.21])
def test_a_hole_of_another_size_is_pointed_out(radius):
    made, meshes = case(**INCLUSION), []
    other = case(**INCLUSION | {"geometry": INCLUSION["geometry"] | {"holes": [{"circle": [0.4, 0.5, radius]}]}})
    for geometry in (made.geometry, other.geometry):
        with make_mesher(geometry, 10**6) as mesher:
            meshes.append(mesher.first_mesh())
    (note,) = carry_names(made.problem, *meshes)[1]
    assert "off the case's curve" in note and float(note.split()[5]) == pytest.approx(abs(radius - 0.2), rel=0.1)


def test_meshes_that_do_not_fit_the_case_are_refused():
    held = {"supports": {"boundary": "left", "fix": "all"}, "loads": {"body_force": [0, 1]}}
    named, odd = box(2, 2), box(2, 3)
    corners = named.points[named.boundaries["left"]]
    short = replace(named, boundaries={"left": named.boundaries["left"][corners[..., 1].max(axis=1) < 0.6]})
    fine = refine_uniformly(box(2, 4))[0]
    inner = np.linalg.norm(fine.points[fine.cells].mean(axis=1) - 0.5, axis=1).argmin()
    holed = build_mesh(fine.points, np.delete(fine.cells, inner, axis=0))
    loose = build_mesh(odd.points[odd.cells].reshape(-1, 2), np.arange(odd.cells.size).reshape(-1, 3))
    for keys, ours, theirs, fault in (
        ({"material": [{"young": 1, "poisson": 0.3}, STRIP]}, named, odd, "does not follow"),
        ({}, short, odd, "ends inside a face"),
        ({"loads": {"where": "y == 1 and x <= 0.5", "pressure": 1}}, named, odd, "ends inside a face"),
        ({}, named, holed, "not on the case's part"),
        ({}, replace(holed, boundaries={"left": holed.faces[holed.boundary_faces[:1]]}), fine, "not on the"),
        ({}, named, loose, "sharing their nodes"),
        ({}, named, box(3, 1), "the result is 3D"),
        ({"adapt": {"max_dofs": 10}}, named, odd, "max_dofs"),
    ):
        made, values = case(**held | keys), np.zeros((*theirs.cells.shape, theirs.dimension))
        with pytest.raises(InputError, match=fault):
            audit(made.problem, made.settings, ours, ForeignResult(theirs.points, theirs.cells, values))

    made, jumping = case(**held), np.random.default_rng(0).normal(size=(len(odd.cells), 6, 2))
    with pytest.raises(InputError, match="jumps between two cells"):
        audit(made.problem, made.settings, named, ForeignResult(odd.points, odd.cells, jumping))


RING = """
physics: diffusion
geometry: {outline: {circle: [0, 0, 2], name: rim}, holes: [{circle: [0, 0, 1], name: bore}], size: 0.7}
material: {conductivity: 1}
supports: [{boundary: bore, value: 1}, {boundary: rim, value: 0}]
outputs:
  - {name: heat, reaction: true, boundary: bore}
  - {name: probe, mean_value: true, centre: [1.5, 0], radius: 0.05}
bound: {tighten: 2}
adapt: {max_passes: 1}
"""


def test_our_own_curved_solution_is_audited_against_the_true_ring(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("ring.yaml").write_text(RING)
    adapt.run(adapt.load_case("ring.yaml", ["geometry.size=0.5", "outputs=[]"]), "other")
    assert adapt.main(["audit", "ring.yaml", "other/solution.vtu"]) == 0
    said = " ".join(capsys.readouterr().out.split())
    assert "'value' is audited" in said and "off the case's curve" not in said and "The result is not" not in said
    found = json.loads(Path("results/ring-audit/summary.json").read_text())["runs"]["adaptive"]["passes"][0]
    heat, probe = found["outputs"]["heat"], found["outputs"]["probe"]
    miss = abs((heat["lower"] + heat["upper"]) / 2 - 2 * np.pi / np.log(2))
    assert found["kind"] == "guaranteed" and miss <= heat["geometry_error"] <= 10 * miss
    assert [probe["value"], probe["lower"]] == pytest.approx([np.log2(2 / 1.5)] * 2, abs=0.01)


def test_each_output_has_the_results_own_value_or_is_left_out_with_a_note():
    outputs = [
        {"name": "pull", "reaction": "x", "boundary": "left"},
        {"name": "stress", "mean_stress": "xx"},
        {"name": "half", "mean_strain": "xx", "region": "half"},
    ]
    held = {"supports": [{"boundary": "left", "fix": "x"}, {"boundary": "bottom", "fix": "y"}]}
    made = case(**held, loads={"boundary": "right", "pressure": -2}, outputs=outputs)
    found = run(made, box(2, 2), box(2, 3), change=lambda values: 1.5 * values)
    assert {name: own.value for name, own in found.outputs.items()} == pytest.approx({"pull": -3, "stress": 3})
    assert [found.outputs["pull"].lower, found.outputs["stress"].upper] == pytest.approx([-2, 2])
    assert any("'half' is left out" in note for note in found.notes)
    assert any("pull is -3: between 49% and 51% too large in size" in note for note in found.notes)
