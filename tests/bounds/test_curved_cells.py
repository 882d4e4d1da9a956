"""The bounds on a curved mesh that is its own true shape, so that nothing is left to a geometry error."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from problems import analyse, box, manufactured
from scipy.linalg import eigh

from fluxfree_core.bounds.piece_rules import plain_rule
from fluxfree_core.fem.distortion import distortion
from fluxfree_core.mesh.build import build_mesh
from fluxfree_core.mesh.cell_map import CellMap
from fluxfree_core.mesh.lagrange import lattice, shape_functions
from fluxfree_core.mesh.quadrature import quadrature
from fluxfree_core.mesh.shape import map_gradients

SIDES = ["left", "right", "bottom", "top", "back", "front"]


def bent_box(dimension, divisions, degree, keep_sides=False):
    """A part of a ring, with every cell curved. With `keep_sides` it is the unit box, curved only inside."""

    def move(points):
        if keep_sides:
            bubble = (4 * points * (1 - points)).prod(axis=-1, keepdims=True)
            return points + 0.06 * bubble * np.array([1, -0.7, 0.5])[:dimension]
        radii, angles = 1 + points[..., :1], points[..., 1:2]
        return np.concatenate([radii * np.cos(angles), radii * np.sin(angles), points[..., 2:]], axis=-1)

    straight, nodes = box(dimension, divisions, jitter=0.1), lattice(dimension, degree)
    mesh = replace(straight, points=move(straight.points))
    offsets = move(nodes @ straight.points[mesh.cells]) - nodes @ mesh.points[mesh.cells]
    offsets[np.abs(offsets) < 1e-14] = 0
    return replace(mesh, curves=CellMap(degree, np.arange(len(mesh.cells)), offsets))


@pytest.mark.parametrize(("dimension", "degree"), [(2, 2), (2, 3), (3, 2)])
def test_the_repaired_stress_is_symmetric_and_balances_the_loads(dimension, degree):
    """Its work on each monomial that is zero on the clamp is that of the loads, which Gauss' theorem gives."""
    mesh = bent_box(dimension, 4 - dimension, degree)
    weight, pressure = np.array([0.3, -1, 0.5])[:dimension], 0.7
    others = [side for side in SIDES[: 2 * dimension] if side != "bottom"]
    keys = {
        "element": {"degree": degree},
        "bound": {"degree": 4},  # so that no term of the weight is left to the oscillation
        "supports": [{"boundary": "bottom", "fix": "all"}],
        "loads": [{"body_force": weight}, {"boundary": others, "pressure": pressure}],
    }
    bounded = analyse(mesh, **keys).evidence().bounded
    sampled = bounded.equilibrium.curved.at_points(mesh.curves.cells, 24)
    stress = (sampled.corrections + sampled.computed)[:, 0]
    assert np.abs(stress - stress.swapaxes(1, 2)).max() < 1e-10 * np.abs(stress).max()

    nodes = lattice(dimension, degree) @ mesh.points[mesh.cells] + mesh.curves.offsets
    places = shape_functions(plain_rule(dimension, 24).cell_points, degree) @ nodes
    for powers in product(range(5 - dimension), repeat=dimension):
        powers = np.array(powers) + np.eye(dimension, dtype=int)[1]  # the clamp is at y = 0
        values = (places**powers).prod(axis=2)
        slopes = np.stack(
            [
                power * (places ** (powers - step).clip(0)).prod(axis=2)
                for power, step in zip(powers, np.eye(dimension), strict=True)
            ]
        )
        inner = np.einsum("cijq,jcq,cq->i", stress, slopes, sampled.weights)
        outer = weight * np.vdot(values, sampled.weights) - pressure * np.einsum("icq,cq->i", slopes, sampled.weights)
        assert inner == pytest.approx(outer, abs=1e-9 * np.abs(outer).max())


@pytest.mark.parametrize(("dimension", "degree", "divisions"), [(2, 2, 2), (2, 2, 6), (2, 4, 2), (3, 2, 2)])
def test_cells_that_are_curved_inside_a_box_keep_the_bounds(dimension, degree, divisions):
    keys, u, _ = manufactured(dimension, degree + 1, seed=degree)
    outputs = [
        {"name": "out", "mean_displacement": "x", "boundary": "right"},
        {"name": "all", "mean_displacement": "y"},
    ]
    keys |= {"element": {"degree": degree}, "exact": [str(own) for own in u], "outputs": outputs}
    analysis = analyse(bent_box(dimension, divisions, degree, keep_sides=True), **keys)
    assert analysis.kind == "guaranteed"
    assert analysis.lower <= analysis.error <= analysis.upper
    assert dimension == 3 or analysis.upper < 3 * analysis.lower  # so coarse a solid pays for Korn's constant
    for name, exact in (("out", u[0].integral((0, 1))), ("all", u[1].integral())):
        assert analysis.outputs[name].lower <= exact <= analysis.outputs[name].upper


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("is_curved", [False, True])
def test_smooth_loads_and_prescribed_values_are_guaranteed(dimension, is_curved):
    """`u = (sin 2y, 0, 0)` is a shear that the body force `4 mu sin 2y` along x holds."""
    zeros = [0] * (dimension - 1)
    mesh = bent_box(dimension, 2, 2, keep_sides=True) if is_curved else box(dimension, 2)
    analysis = analyse(
        mesh,
        supports=[{"where": True, "displacement": ["sin(2*y)", *zeros]}],
        loads=[{"body_force": ["4 / 2.6 * sin(2*y)", *zeros]}],
        exact=["sin(2*y)", *zeros],
        outputs=[{"name": "out", "mean_displacement": "x"}, {"name": "shear", "mean_stress": "xy", "region": "half"}],
    )
    assert analysis.kind == analysis.outputs["out"].kind == "guaranteed"
    assert analysis.lower <= analysis.error <= analysis.upper < 10 * analysis.error
    assert analysis.outputs["out"].lower <= (1 - np.cos(2)) / 2 <= analysis.outputs["out"].upper
    if not is_curved:
        assert analysis.outputs["shear"].lower <= np.sin(2) / 2.6 <= analysis.outputs["shear"].upper


@pytest.mark.parametrize("velocity", [None, [1, 0.5]])
def test_a_prescribed_value_beyond_the_elements_keeps_the_bound_of_a_scalar_field(velocity):
    material, source = {"conductivity": 1}, "0"
    if velocity:
        material, source = material | {"velocity": velocity}, "exp(2*x) * (2*cos(2*y) - sin(2*y))"
    analysis = analyse(
        box(2, 3),
        physics="diffusion",
        material=material,
        supports=[{"where": True, "value": "exp(2*x) * cos(2*y)"}],
        loads=[{"source": source}],
        exact="exp(2*x) * cos(2*y)",
        outputs=[{"name": "out", "mean_value": True}],
    )
    assert analysis.kind == "guaranteed"
    assert (analysis.lower or 0) <= analysis.error <= analysis.upper
    assert analysis.outputs["out"].lower <= (np.exp(2) - 1) * np.sin(2) / 4 <= analysis.outputs["out"].upper


@pytest.mark.parametrize(
    ("pressure", "force"),
    [("max(0, 0.37 - y)", 0.37**2 / 2), ("abs(y + z - 0.8)", 0.2 + 0.8**3 / 3), ("min(0.3, max(0, y - 0.41))", 0.132)],
)
def test_a_water_line_may_lie_anywhere_on_a_solid(pressure, force):
    analysis = analyse(
        box(3, 2),
        supports=[{"boundary": "left", "fix": "all"}],
        loads=[{"boundary": "right", "pressure": pressure}],
        outputs=[{"name": "out", "reaction": "x", "boundary": "left"}],
    )
    assert analysis.kind == "guaranteed"
    assert analysis.outputs["out"].value == pytest.approx(force, rel=1e-10)


@pytest.mark.parametrize(("dimension", "degree", "bend"), list(product([2, 3], [2, 3], [0.001, 0.01, 0.04])))
def test_no_polynomial_field_gains_more_from_the_map_than_is_proven(dimension, degree, bend):
    """The gradients of `G w / J` are taken by differences, and the worst `w` is an eigenvector."""
    random, nodes = np.random.default_rng(degree), lattice(dimension, degree)
    corners = np.eye(dimension + 1, dimension, -1) + 0.2 * random.uniform(-1, 1, (dimension + 1, dimension))
    mesh = build_mesh(corners, np.arange(dimension + 1)[None])
    offsets = bend * random.uniform(-1, 1, (1, len(nodes), dimension)) * (nodes.max(axis=1, keepdims=True) < 1)
    mesh = replace(mesh, curves=CellMap(degree, np.array([0]), offsets))
    (points, weights), inside = quadrature(dimension, 14), lattice(dimension, 6).min(axis=1) > 0

    def fields(at):
        """(2, fields, q, d) each `w`, and its image."""
        maps = map_gradients(mesh, mesh.curves, mesh.curves.cells, at)[0]
        plain = np.einsum("qa,ij->aiqj", shape_functions(at, 6)[:, inside], np.eye(dimension))
        plain = plain.reshape(-1, len(at), dimension)
        return np.array([plain, np.einsum("qij,fqj->fqi", maps / np.linalg.det(maps)[:, None, None], plain)])

    steps = 1e-6 * mesh.hat_gradients[0].T
    plain, image = np.stack([fields(points + step) - fields(points - step) for step in steps], axis=-1) / 2e-6
    maps = map_gradients(mesh, mesh.curves, mesh.curves.cells, points)[0]
    image, volumes = image @ np.linalg.inv(maps), np.linalg.det(maps)

    def most(gradients, density):
        first, second = (
            np.einsum("fqij,gqij,q->fg", own, own, factors, optimize=True)
            for own, factors in ((gradients, weights * density), (plain, weights))
        )
        return np.sqrt(eigh(first, second, eigvals_only=True).max())

    bent = distortion(mesh)
    assert 1 < most(image, volumes**2) < bent.piola[0]
    assert bend > 0.001 or bent.piola[0] < 1.2
    # `div W = div w / J`, so its square over the true cell is at least that of `div w` over the most of `J`.
    assert most(image, volumes * volumes.max()) < bent.inf_sup_loss[0]
