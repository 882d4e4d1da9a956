"""The stress behind the bound, checked at points with monomials fitted in physical coordinates."""

from collections import defaultdict
from itertools import combinations, product

import numpy as np
import pytest
from problems import analyse, box

from fluxfree_core.bounds.lifting import lifting
from fluxfree_core.fem.polynomials import modes


class Fit:
    """The polynomial through values (points, ...) at points."""

    def __init__(self, points, values, degree):
        self.origin, self.length = points.mean(axis=0), np.ptp(points)
        self.powers = np.array([p for p in product(range(degree + 1), repeat=points.shape[1]) if sum(p) <= degree])
        flat = np.linalg.lstsq(self._monomials(points, self.powers), values.reshape(len(points), -1))[0]
        self.coefficients = flat.reshape(-1, *values.shape[1:])

    def _monomials(self, points, powers):
        return (((points - self.origin) / self.length)[:, None] ** powers).prod(axis=2)

    def __call__(self, points):
        return np.tensordot(self._monomials(points, self.powers), self.coefficients, 1)

    def gradient(self, points):
        steps = np.eye(points.shape[1], dtype=int)
        slopes = [self._monomials(points, (self.powers - step).clip(0)) * (self.powers @ step) for step in steps]
        return np.stack([np.tensordot(slope, self.coefficients, 1) for slope in slopes], axis=-1) / self.length


def total_stresses(analysis, generator):
    """For each piece of each cell: its corners, the fitted `sigma(u_H) + q`, and the fitted `q`."""
    bounded, mesh = analysis.evidence().bounded, analysis.mesh
    dimension, degree, space = mesh.dimension, analysis.details["stress_degree"], bounded.solved.space
    coefficients = bounded.equilibrium.stresses()[:, 0].reshape(
        len(mesh.cells), dimension, dimension, dimension + 1, -1
    )
    for cell, vertices in enumerate(mesh.cells):
        nodes = space.cell_nodes[cell]
        displacement = Fit(space.points[nodes], bounded.solved.values[nodes], space.degree)
        for piece in range(dimension + 1):
            corners = mesh.points[vertices]
            corners[piece] = corners.mean(axis=0)
            weights = generator.dirichlet(np.ones(dimension + 1), 60)
            correction = np.einsum("qp,ijp->qij", modes(weights, degree), coefficients[cell, :, :, piece])
            slopes = displacement.gradient(weights @ corners)
            own = (slopes + slopes.transpose(0, 2, 1)) / 2.6
            own += 0.3 / 1.3 / 0.4 * np.einsum("qii,jk->qjk", slopes, np.eye(dimension))
            yield (
                corners,
                Fit(weights @ corners, own + correction, degree),
                Fit(weights @ corners, correction, degree),
            )


def simplex_rule(dimension):
    """Gauss-Legendre points of the cube, folded onto the simplex."""
    roots, factors = np.polynomial.legendre.leggauss(6)
    points, weights = [], []
    for choice in product(range(6), repeat=dimension):
        left, point, weight = 1.0, [], 1.0
        for index in choice:
            point.append(left * (roots[index] + 1) / 2)
            weight, left = weight * left * factors[index] / 2, left - point[-1]
        points.append([left, *point])
        weights.append(weight)
    return np.array(points), np.array(weights)


@pytest.mark.parametrize(
    ("dimension", "degree", "bound"),
    [
        (2, 2, {}),
        (2, 2, {"accumulate": False, "sweeps": 0, "degree": 2}),
        (2, 4, {"order": "random"}),
        (3, 2, {}),
    ],
)
def test_the_stress_is_in_equilibrium_at_every_point_and_the_bound_is_its_energy(dimension, degree, bound):
    generator = np.random.default_rng(0)
    analysis = analyse(
        box(dimension, 5 - dimension, jitter=0.25),
        supports=[{"boundary": "left", "fix": "all"}, {"boundary": "bottom", "fix": "normal"}],
        loads=[{"body_force": ["1 + y", "-2", "x"][:dimension]}, {"boundary": "top", "pressure": "3 * x"}],
        element={"degree": degree},
        bound=bound,
    )
    axes, (rule_points, rule_weights) = np.eye(dimension), simplex_rule(dimension)
    faces, energy = defaultdict(list), 0.0
    for corners, total, correction in total_stresses(analysis, generator):
        x = generator.dirichlet(np.ones(dimension + 1), 4) @ corners
        body = np.stack([1 + x[:, 1], -2 + 0 * x[:, 0], x[:, 0]][:dimension], axis=1)
        assert np.abs(np.einsum("qijj->qi", total.gradient(x)) + body).max() < 1e-6
        assert np.abs(total(x) - total(x).transpose(0, 2, 1)).max() < 1e-9
        for face in combinations(sorted(map(tuple, corners)), dimension):
            faces[face].append(total)
        q = correction(rule_points @ corners)
        share = 0.3 if dimension == 2 else 0.3 / 1.3
        density = 1.3 * (np.einsum("qij,qij->q", q, q) - share * np.einsum("qii->q", q) ** 2)
        energy += abs(np.linalg.det(corners[1:] - corners[0])) * rule_weights @ density

    for face, sides in faces.items():
        x = generator.dirichlet(np.ones(dimension), 4) @ face
        normal = np.linalg.svd(np.subtract(face[1:], face[0]))[2][-1]
        if len(sides) == 2:
            missing = (sides[0](x) - sides[1](x)) @ normal
        elif np.allclose(x[:, 0], 0):
            continue
        elif np.allclose(x[:, 1], 0):
            missing = np.delete(sides[0](x) @ normal, 1, axis=1)
        elif np.allclose(x[:, 1], 1):
            missing = sides[0](x) @ axes[1] + 3 * x[:, :1] * axes[1]
        else:
            missing = sides[0](x) @ normal
        assert np.abs(missing).max() < 1e-7
    assert analysis.upper == pytest.approx(np.sqrt(energy), rel=1e-7)


@pytest.mark.parametrize(
    ("dimension", "degree", "data", "conditions", "bubbles"),
    [(2, 2, 24, 3, 3), (2, 3, 36, 3, 9), (2, 4, 50, 3, 18), (3, 2, 84, 6, 18), (3, 3, 150, 6, 66)],
)
def test_rigid_balance_is_the_only_condition_on_the_data(dimension, degree, data, conditions, bubbles):
    reference = lifting(dimension, degree, dimension)
    assert (dimension * reference.data_modes, reference.conditions, reference.bubbles) == (
        data,
        conditions,
        bubbles,
    )
