import weakref
from dataclasses import replace
from itertools import product
from math import factorial, prod

import numpy as np
import pytest
import skfem
from problems import box, case
from scipy.sparse import coo_matrix
from scipy.sparse.linalg import spsolve
from skfem.models.elasticity import lame_parameters, linear_elasticity

from fluxfree_core.fem import block_cholesky, system
from fluxfree_core.fem.assembly import assemble, couplings, local_matrices
from fluxfree_core.fem.block_cholesky import BlockCholesky
from fluxfree_core.fem.polynomials import modes, quadrature
from fluxfree_core.fem.space import Space
from fluxfree_core.fem.supernodes import Fill
from fluxfree_core.mesh.build import build_mesh
from fluxfree_core.physics.linear.solved import solve


def solved(mesh, degree, **keys):
    made = case(mesh.dimension, **keys)
    return solve(made.problem, mesh, degree, made.settings.bound)


def loaded_block(dimension):
    return {
        "supports": [{"boundary": "left", "fix": "all"}, {"boundary": "bottom", "fix": "y"}],
        "loads": [{"body_force": ["x * y", "-1", "z"][:dimension]}, {"boundary": "top", "pressure": "1 + x"}],
    }


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_quadrature_is_exact_and_modes_are_orthonormal(dimension):
    points, weights = quadrature(dimension, 8)
    for powers in product(range(3), repeat=dimension + 1):
        exact = factorial(dimension) * prod(map(factorial, powers)) / factorial(sum(powers) + dimension)
        assert weights @ (points**powers).prod(axis=1) == pytest.approx(exact, rel=1e-13)
    values = modes(points, 4)
    assert np.abs(values.T * weights @ values - np.eye(values.shape[1])).max() < 1e-13


@pytest.mark.parametrize(
    ("dimension", "degree", "element"),
    [
        (2, 1, skfem.ElementTriP1),
        (2, 2, skfem.ElementTriP2),
        (2, 3, skfem.ElementTriP3),
        (2, 4, skfem.ElementTriP4),
        (3, 2, skfem.ElementTetP2),
    ],
)
def test_the_solution_is_that_of_scikit_fem(dimension, degree, element):
    mesh = box(dimension, 6 - dimension)
    other = (skfem.MeshTri if dimension == 2 else skfem.MeshTet)(mesh.points.T.copy(), mesh.cells.T.copy())
    basis = skfem.Basis(other, skfem.ElementVector(element()), intorder=2 * degree + 2)
    body = skfem.LinearForm(lambda v, w: w.x[0] * w.x[1] * v[0] - v[1] + (w.x[2] * v[2] if dimension == 3 else 0))
    pressure = skfem.LinearForm(lambda v, w: -(1 + w.x[0]) * v[1])
    load = body.assemble(basis) + pressure.assemble(basis.boundary(lambda x: x[1] > 1 - 1e-9))
    held = np.union1d(basis.get_dofs(lambda x: x[0] < 1e-9).all(), basis.get_dofs(lambda x: x[1] < 1e-9).all("u^2"))
    stiffness = linear_elasticity(*lame_parameters(1, 0.3)).assemble(basis)
    expected = skfem.solve(*skfem.condense(stiffness, load, D=held))

    values = solved(mesh, degree, **loaded_block(dimension)).values
    assert values.size == len(expected)
    assert values[: len(mesh.points)] == pytest.approx(expected[basis.nodal_dofs].T, abs=1e-10)


@pytest.mark.parametrize(("dimension", "degree", "poisson"), [(2, 2, 0.3), (2, 2, 0.4999), (3, 2, 0.3), (3, 3, 0.3)])
def test_the_iterative_solver_and_its_fallback_agree_with_the_direct_one(dimension, degree, poisson, monkeypatch):
    mesh = box(dimension, 16 if dimension == 2 else 3)
    keys = loaded_block(dimension) | {"material": {"young": 1, "poisson": poisson}}
    monkeypatch.setattr(system, "DIRECT_DOFS", {2: np.inf, 3: np.inf})
    expected = solved(mesh, degree, **keys).values
    monkeypatch.setattr(system, "DIRECT_DOFS", {2: 0, 3: 0})
    monkeypatch.setattr(system, "ITERATING", 0)
    iterated = solved(mesh, degree, **keys)
    assert iterated.system._iterating_failed == (poisson > 0.4)
    assert iterated.values == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(("dimension", "degree", "width"), [(2, 5, 1), (2, 3, 2), (3, 3, 3)])
def test_the_panels_agree_with_superlu_on_any_number_of_threads(dimension, degree, width, monkeypatch):
    space = Space(box(dimension, 12 if dimension == 2 else 3), degree)
    generator, count = np.random.default_rng(0), space.cell_nodes.shape[1] * width
    dofs = (space.cell_nodes[:, :, None] * width + np.arange(width)).reshape(-1, count)
    roots = generator.normal(size=(len(dofs), count, count))
    local = roots @ roots.transpose(0, 2, 1) + np.eye(count)
    matrix = coo_matrix((local.ravel(), (dofs.repeat(count), np.tile(dofs, count).ravel())))
    local = local.reshape(len(dofs), -1, width, count // width, width).transpose(0, 2, 4, 1, 3)
    local = np.ascontiguousarray(local).reshape(len(dofs), width**2, *local.shape[3:])
    right, fill = generator.normal(size=matrix.shape[0]), Fill(space, width, [space.cell_nodes])
    monkeypatch.setattr(block_cholesky, "LEAST_GROUP", 0)
    expected = spsolve(matrix.tocsc(), right)
    for precision, accuracy in (np.float64, 1e-10), (np.float32, 1e-4):
        solutions = []
        for threads, least in ("1", 1e30), ("3", 0):
            monkeypatch.setenv("FLUXFREE_THREADS", threads)
            monkeypatch.setattr(block_cholesky, "LEAST_TASK", least)
            solutions.append(BlockCholesky(fill, [(space.cell_nodes, local)], precision).solve(right))
        assert (solutions[0] == solutions[1]).all()
        assert solutions[0] == pytest.approx(expected, abs=accuracy * np.abs(expected).max())
        assert not BlockCholesky(fill, [(space.cell_nodes, -local)], precision).is_positive


@pytest.mark.parametrize(
    ("young", "poisson", "supports", "suffices"),
    [
        (2e11, 0.3, [{"boundary": "left", "fix": "all"}], True),
        (1e-15, 0.3, [{"boundary": "left", "fix": "x"}], True),
        (1e60, 0.3, [{"boundary": "left", "fix": "all"}], False),
        (1e-60, 0.3, [{"boundary": "left", "fix": "all"}], False),
        (1, 0.49999999, [{"boundary": "left", "fix": "all"}], False),
    ],
)
def test_a_factor_in_single_precision_loses_no_accuracy(young, poisson, supports, suffices, monkeypatch):
    loads = [{"boundary": "right", "pressure": "1 + y"}]
    keys = {"material": {"young": young, "poisson": poisson}, "supports": supports, "loads": loads}
    monkeypatch.setattr(system, "SINGLE", np.inf)
    expected = solved(box(3, 2), 3, **keys).values
    monkeypatch.setattr(system, "SINGLE", 0)
    single = solved(box(3, 2), 3, **keys)
    assert ("_factor" not in vars(single.system)) == suffices
    assert single.values == pytest.approx(expected, abs=1e-10 * np.abs(expected).max())
    kept = weakref.ref(single.system)
    del single
    assert kept() is None  # the factor is freed at once


@pytest.mark.parametrize("seed", range(4))
def test_single_precision_does_not_stiffen_a_soft_support(seed, monkeypatch):
    spring, net = 1e-10, 1e-3  # the net force is small, and yet its work dominates
    monkeypatch.setattr(system, "SINGLE", 0)
    supports = [{"boundary": "left", "fix": ["x", "y"], "spring": spring}, {"boundary": "bottom", "fix": "y"}]
    posed = solved(box(3, 2, seed), 3, supports=supports, loads=[{"boundary": "right", "pressure": 1}]).system
    forces = np.zeros((posed.space.size, 3))
    forces[:2, 2] = 1 + net, -1
    assert posed.correction(forces, relative=0.3)[:, 2] == pytest.approx(net / spring, rel=0.1)


@pytest.mark.parametrize(
    "keys",
    [
        {"supports": [{"boundary": "left", "displacement": {"x": "y"}}, {"boundary": "top", "spring": {"normal": 3}}]},
        {
            "physics": "diffusion",
            "supports": [{"boundary": "left", "value": "y"}],
            "joints": {"between": ["half", "rest"], "conductance": 3},
        },
    ],
)
def test_the_local_matrices_add_up_to_the_assembled_one(keys):
    mesh = box(2, 4)
    mesh = replace(mesh, regions=mesh.regions | {"rest": np.delete(np.arange(len(mesh.cells)), mesh.regions["half"])})
    posed = solved(mesh, 3, **keys).system
    form, space, constraints = posed.form, posed.space, posed.constraints
    matrix, fill = assemble(form, space, constraints), Fill(space, form.components, couplings(form, space))
    right = np.random.default_rng(0).normal(size=matrix.shape[0])
    factor = BlockCholesky(fill, local_matrices(form, space, constraints))
    assert matrix @ factor.solve(right) == pytest.approx(right, abs=1e-9)


def test_a_fan_of_many_cells_round_one_vertex_is_solved():
    angles = np.linspace(0, np.pi / 2, 301)
    points = np.vstack([[0, 0], np.column_stack([np.cos(angles), np.sin(angles)])])
    mesh = build_mesh(points, np.array([[0, n, n + 1] for n in range(1, 301)]), {}, {})
    keys = {"physics": "diffusion", "supports": [{"where": "x + y > 0.99", "value": "x * y"}]}
    found = solved(mesh, 3, **keys | {"loads": [{"where": "x * y < 1e-9", "flux": "-x - y"}]})
    assert found.values[:, 0] == pytest.approx(found.space.points.prod(axis=1), abs=1e-9)
