"""The star estimator against the reference solution itself, which another solver computes."""

from dataclasses import replace

import numpy as np
import pytest
import skfem
from problems import analyse, box, case, energy_of, manufactured
from skfem.helpers import dot, grad
from skfem.models.elasticity import lame_parameters, linear_elasticity

from fluxfree_core.errors import InputError
from fluxfree_core.fem.integrals import cell_energies
from fluxfree_core.mesh.build import build_mesh
from fluxfree_core.physics.linear.solved import pose, solve
from fluxfree_core.physics.reference_mesh import stars
from fluxfree_core.physics.reference_mesh.elements import elements
from fluxfree_core.physics.reference_mesh.space import ReferenceSpace

QUADRILATERAL = {"shape": "quadrilateral"}
WEIGHTINGS = ("none", "hat", "uniform")


def estimated(mesh, keys, **bound):
    return analyse(mesh, **keys, bound={"method": "reference_mesh", **bound})


def their_mesh(mesh, quadrilateral):
    if not quadrilateral:
        return skfem.MeshTri(mesh.points.T.copy(), mesh.cells.T.copy())
    edges, cell_edges = mesh.entities(2)
    points = np.vstack([mesh.points, mesh.points[edges].mean(axis=1), mesh.points[mesh.cells].mean(axis=1)])
    (a, b, c), (ab, ac, bc) = mesh.cells.T, len(mesh.points) + cell_edges.T
    centre = len(mesh.points) + len(edges) + np.arange(len(mesh.cells))
    cells = np.hstack([[a, ab, centre, ac], [b, bc, centre, ab], [c, ac, centre, bc]])
    return skfem.MeshQuad(points.T.copy(), cells)


def their_solution(mesh, element, elastic):
    """The energy, and the mean on the right side, for the problems of the next test."""
    basis = skfem.Basis(mesh, skfem.ElementVector(element) if elastic else element, intorder=13)
    right = basis.boundary(lambda x: x[0] == 1, intorder=6)
    if elastic:
        matrix = linear_elasticity(*lame_parameters(1, 0.3)).assemble(basis)
        load = skfem.LinearForm(lambda v, w: w.x[0] * v[1]).assemble(basis)
        mean = skfem.LinearForm(lambda v, _: v[1]).assemble(right)
    else:
        matrix = skfem.BilinearForm(lambda u, v, _: dot(grad(u), grad(v)) + 3 * u * v).assemble(basis)
        matrix += skfem.BilinearForm(lambda u, v, _: 2 * u * v).assemble(right)
        mean = skfem.LinearForm(lambda v, _: v).assemble(right)
        load = skfem.LinearForm(lambda v, w: 9 * w.x[1] ** 2 * v).assemble(basis) + 2 * mean
    u = skfem.solve(*skfem.condense(matrix, load, D=basis.get_dofs(lambda x: x[0] == 0)))
    return load @ u, mean @ u


ELASTIC = {
    "supports": {"boundary": "left", "fix": "all"},
    "loads": {"body_force": [0, "x"]},
    "outputs": {"name": "mean", "mean_displacement": "y", "boundary": "right"},
}
HEAT = {
    "physics": "diffusion",
    "material": {"conductivity": 1, "reaction": 3},
    "supports": {"boundary": "left", "value": 0},
    "loads": [{"source": "9 * y^2"}, {"boundary": "right", "transfer": 2, "ambient": 1}],
    "outputs": {"name": "mean", "mean_value": True, "boundary": "right"},
}


@pytest.mark.parametrize("keys", [ELASTIC, HEAT], ids=["elastic", "heat"])
@pytest.mark.parametrize(
    ("ours", "theirs"),
    [({"degree": 1}, skfem.ElementTriP1), ({"degree": 2}, skfem.ElementTriP2), (QUADRILATERAL, skfem.ElementQuad1)],
)
def test_every_variant_brackets_the_reference_solution_of_another_solver(keys, ours, theirs):
    mesh = box(2, 4)
    coarse = their_mesh(mesh, ours == QUADRILATERAL)
    (energy, mean), (fine_energy, fine_mean) = (
        their_solution(own, theirs(), keys is ELASTIC) for own in (coarse, coarse.refined(2))
    )
    error, keys = np.sqrt(fine_energy - energy), keys | {"element": ours}
    plain, *weighted = (estimated(mesh, keys, weighting=weighting) for weighting in WEIGHTINGS)
    local = estimated(mesh, keys, enhance=False)
    for found in (plain, local, *weighted):
        interval = found.outputs["mean"]
        assert (found.kind, interval.kind, found.evidence) == ("reference-mesh", "reference-mesh", None)
        assert (found.energy, interval.value) == pytest.approx((energy, mean), rel=1e-8)
        assert found.lower <= error <= found.upper
        assert interval.lower <= fine_mean <= interval.upper
    assert local.lower < plain.lower
    assert plain.upper < min(1.5 * error, *(found.upper for found in weighted))


def reference_mesh_of(made, mesh, cuts):
    """The simplices of the reference mesh, with the sides and the region of `box`."""
    form = pose(made.problem, mesh, 1, made.settings.bound)[0].form
    space = ReferenceSpace(form, elements(mesh.dimension, 1, False, cuts, 2))
    cells = space.nodes[:, space.elements[0].pieces.nodes].reshape(-1, mesh.dimension + 1)
    fine = build_mesh(space.points, cells)
    outer, sides = fine.faces[fine.boundary_faces], {}
    for name, faces in mesh.boundaries.items():
        corners = mesh.points[faces].reshape(-1, mesh.dimension)
        axis = np.ptp(corners, axis=0).argmin()
        sides[name] = outer[np.isclose(fine.points[outer, axis], corners[0, axis]).all(axis=1)]
    assert sum(map(len, sides.values())) == len(outer)  # so neighbours cut their face alike
    half = np.flatnonzero(fine.points[fine.cells, 0].mean(axis=1) < 0.5)
    return replace(fine, boundaries=sides, regions={"half": half})


def warm(dimension):
    return {
        "material": [{"young": 2e11, "poisson": 0.3, "expansion": 1e-5}, {"region": "half", "young": 1e7}],
        "supports": [
            {"boundary": "left", "displacement": ["1e-4 * y", 0, 0][:dimension]},
            {"boundary": "right", "fix": "normal"},
        ],
        "loads": [{"temperature": "20 * y"}, {"boundary": "top", "pressure": "1e3 * x"}],
        "outputs": [
            {"name": "force", "reaction": "x", "boundary": "right"},
            {"name": "stress", "mean_stress": "yy", "region": "half"},
            {"name": "work", "compliance": True},
        ],
    }


def floating(_):
    return {"loads": [{"boundary": side, "pressure": "y^2"} for side in ("left", "right")]}


def flowing(dimension):
    return HEAT | {
        "material": {"conductivity": 0.2, "velocity": ["1 + y", 0, 0][:dimension]},
        "outputs": [HEAT["outputs"], {"name": "inflow", "reaction": True, "boundary": "left"}],
    }


@pytest.mark.parametrize("problem", [warm, floating, flowing])
@pytest.mark.parametrize(("dimension", "degree", "cuts"), [(2, 1, 5), (2, 3, 2), (3, 1, 3), (3, 2, 2)])
def test_the_bounds_hold_the_solution_on_the_reference_mesh(problem, dimension, degree, cuts):
    mesh, keys = box(dimension, 2), problem(dimension) | {"element": {"degree": degree}}
    made, found = case(dimension, **keys), estimated(mesh, keys, subdivisions=cuts)
    coarse, fine = (
        solve(made.problem, own, degree, made.settings.bound) for own in (mesh, reference_mesh_of(made, mesh, cuts))
    )
    centres = fine.space.mesh.points[fine.space.mesh.cells].mean(axis=1)
    depths = np.einsum("caj,fcj->fca", mesh.hat_gradients, centres[:, None] - mesh.points[mesh.cells[:, 0]])
    parents = (depths + np.eye(dimension + 1)[0]).min(axis=2).argmax(axis=1)
    difference = fine.values - fine.space.embed(coarse.space, coarse.values, parents)
    error = np.sqrt(cell_energies(fine.system.form, fine.space, difference).sum())
    assert found.kind == "reference-mesh" and found.details["reference_dofs"] == fine.values.size
    assert (found.lower or 0) <= error <= found.upper
    for number, interval in enumerate(found.outputs.values()):
        assert interval.value == pytest.approx(coarse.output_values[number], rel=1e-7)
        assert interval.lower <= fine.output_values[number] <= interval.upper


@pytest.mark.parametrize("element", [{"degree": 1}, {"degree": 2}, QUADRILATERAL])
def test_the_true_error_comes_from_an_exact_or_a_richer_solution(element):
    keys, exact, stress = manufactured(2, 3)
    keys, mesh = keys | {"element": element}, box(2, 3)
    given, rich = (estimated(mesh, keys | more) for more in ({"exact": list(map(str, exact))}, {"reference": True}))
    true = np.sqrt(energy_of(exact, stress) - given.energy)
    assert given.error == pytest.approx(true, rel=1e-6)
    assert rich.error_range == pytest.approx((true, true), rel=1e-3)
    components = case(**manufactured(2, 3)[0], exact=list(map(str, exact))).problem.exact
    expected = np.stack([component(mesh.points[mesh.cells]) for component in components], axis=2)
    assert np.abs(given.fields().solution[:, :3] - expected).max() < 0.3 * np.abs(expected).max()


def test_the_true_error_of_quadrilaterals_counts_reaction_and_outflow():
    keys = {
        "physics": "diffusion",
        "element": QUADRILATERAL,
        "material": {"conductivity": 1, "reaction": 50, "velocity": [20, 0]},
        "supports": {"boundary": "left", "value": 0},
        "loads": [
            {"source": "20 * y^2 - 2 * x + 50 * x * y^2"},
            {"boundary": "right", "flux": "y^2"},
            {"boundary": "top", "flux": "2 * x"},
        ],
    }
    mesh, exact = box(2, 2), {"exact": "x * y^2"}
    given, rich = estimated(mesh, keys | exact, subdivisions=16), estimated(mesh, keys | {"reference": True})
    assert rich.error_range == pytest.approx((given.error, given.error), rel=1e-6)
    assert 0.99 * given.error <= given.upper
    triangles = keys | exact | {"element": {"degree": 1}}
    assert estimated(mesh, triangles).error == pytest.approx(analyse(mesh, **triangles).error)


def test_the_batches_of_stars_do_not_change_the_result(monkeypatch):
    whole = estimated(box(2, 4), ELASTIC)
    monkeypatch.setattr(stars, "BATCH_ENTRIES", 1)
    single = estimated(box(2, 4), ELASTIC)
    assert (single.lower, single.upper) == pytest.approx((whole.lower, whole.upper))


def test_an_exact_solution_ends_the_run():
    assert estimated(box(2, 2), {"supports": {"boundary": "left", "displacement": [1, 2]}}).refinement.measure == 0


def test_stars_that_are_too_large_are_refused():
    with pytest.raises(InputError, match="at most 16"):
        estimated(box(3, 1), warm(3), subdivisions=9)
