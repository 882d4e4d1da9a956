"""Small meshes and problems for the tests of the numerics. They need no gmsh."""

import json
from itertools import permutations, product
from pathlib import Path

import numpy as np

from config import parse_case
from fluxfree_core.kernels.parallel import serial_blas
from fluxfree_core.mesh.build import build_mesh
from fluxfree_core.mesh.simplices import Mesh
from fluxfree_core.physics.registry import make_physics

SIDES = [("left", "right"), ("bottom", "top"), ("back", "front")]


def box(dimension, divisions, seed=0, jitter=0.2, move=lambda points: points):
    """The unit square or cube, with named sides and the region `half` (x < 1/2, for even divisions)."""
    shape = (divisions + 1,) * dimension
    points = np.indices(shape).reshape(dimension, -1).T / divisions
    cells = []
    for corner, order in product(product(range(divisions), repeat=dimension), permutations(range(dimension))):
        path = np.cumsum([corner, *np.eye(dimension, dtype=int)[list(order)]], axis=0)
        cells.append(np.ravel_multi_index(path.T, shape))
    raw = Mesh(points, np.sort(cells, axis=1))
    outer = raw.faces[raw.boundary_faces]
    sides = {
        name: outer[(points[outer, axis] == end).all(axis=1)]
        for axis in range(dimension)
        for end, name in enumerate(SIDES[axis])
    }
    half = np.flatnonzero(points[raw.cells, 0].mean(axis=1) < 0.5)
    shifts = np.random.default_rng(seed).uniform(-jitter, jitter, points.shape) / divisions
    return build_mesh(move(points + shifts * (points % 0.5 != 0)), raw.cells, sides, {"half": half})


def case(dimension=2, **keys):
    """A case from keys as in a file. Its geometry is only there to be valid: the tests bring their own mesh."""
    geometry = {"outline": [[0, 0], [1, 0], [1, 1], [0, 1]]} | ({"extrude": 1} if dimension == 3 else {})
    defaults = {
        "model": "solid" if dimension == 3 else "plane_strain",
        "material": {"young": 1, "poisson": 0.3},
    }
    if keys.get("physics") == "diffusion":
        defaults = {"material": {"conductivity": 1}}
    text = json.dumps({"geometry": geometry} | defaults | keys, default=lambda value: value.tolist())
    return parse_case(text, "test", Path(), ())


def analyse(mesh, **keys):
    made = case(mesh.dimension, **keys)
    with serial_blas():
        return make_physics(made.problem, made.settings).analyse(mesh, {})


class Polynomial:
    """Exact algebra on a table {exponents: coefficient}, for manufactured solutions on the unit box."""

    def __init__(self, terms):
        self.terms = {powers: value for powers, value in terms.items() if value}

    @classmethod
    def random(cls, dimension, degree, generator):
        powers = [p for p in product(range(degree + 1), repeat=dimension) if sum(p) <= degree]
        return cls({p: int(generator.integers(1, 4) * generator.choice([-1, 1])) for p in powers})

    def __add__(self, other):
        return Polynomial({p: self.terms.get(p, 0) + other.terms.get(p, 0) for p in self.terms | other.terms})

    def __mul__(self, other):
        if not isinstance(other, Polynomial):
            return Polynomial({p: value * other for p, value in self.terms.items()})
        rows = (
            Polynomial({tuple(np.add(p, q).tolist()): a * b for q, b in other.terms.items()})
            for p, a in self.terms.items()
        )
        return sum(rows, ZERO)

    def slope(self, axis):
        return Polynomial({(*p[:axis], p[axis] - 1, *p[axis + 1 :]): a * p[axis] for p, a in self.terms.items()})

    def integral(self, at=None):
        """Over the unit box, or over its side `(axis, 0 or 1)`."""
        return sum(
            value * np.prod([at[1] ** n if at and axis == at[0] else 1 / (n + 1) for axis, n in enumerate(powers)])
            for powers, value in self.terms.items()
        )

    def __str__(self):
        terms = (
            f"({float(value)!r})" + "".join(f"*{'xyz'[axis]}^{n}" for axis, n in enumerate(powers) if n)
            for powers, value in self.terms.items()
        )
        return " + ".join(terms) or "0"


ZERO = Polynomial({})


def manufactured(dimension, degree, seed=0, poisson=0.3):
    """An elastic solution that vanishes on the left: the keys of its case, and its displacement and stress."""
    generator, axes = np.random.default_rng(seed), range(dimension)
    x = Polynomial({(1,) + (0,) * (dimension - 1): 1})
    u = [x * Polynomial.random(dimension, degree - 1, generator) for _ in axes]
    shear, lame = 1 / (2 + 2 * poisson), poisson / (1 + poisson) / (1 - 2 * poisson)
    dilation = sum((u[i].slope(i) for i in axes), ZERO)
    stress = [[(u[i].slope(j) + u[j].slope(i)) * shear + dilation * (lame * (i == j)) for j in axes] for i in axes]
    loads = [{"body_force": [str(sum((row[j].slope(j) for j in axes), ZERO) * -1) for row in stress]}]
    for axis, end in list(product(axes, (0, 1)))[1:]:
        loads.append({"boundary": SIDES[axis][end], "traction": [str(row[axis] * (2 * end - 1)) for row in stress]})
    keys = {
        "material": {"young": 1, "poisson": poisson},
        "supports": [{"boundary": "left", "fix": "all"}],
        "loads": loads,
    }
    return keys, u, stress


def energy_of(u, stress):
    return sum((stress[i][j] * u[i].slope(j)).integral() for i, j in product(range(len(u)), repeat=2))
