"""The tractions that a star may choose on each face.

The basis on an inner face starts with the unit resultants: forces, then pure couples in each coordinate plane.
All its other functions are self-balanced, so the balance of the cells is a flow of resultants between them.
On a held face the basis is every mode in every held direction. A loaded face has no freedom.
"""

from itertools import combinations, combinations_with_replacement
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Integers
from ..fem.form import Form
from ..fem.polynomials import hat_products
from ..kernels.parallel import by_chunks


class Faces(NamedTuple):
    """Function `b` of a face is `low[b]` while `b < free * d`, then mode `b // free` in direction `b % free`."""

    free: Integers  # (f,) in how many directions the traction is free
    inner: Flags  # (f,)
    directions: Floats  # (f, m, m)
    low: Floats  # (f, m d, m d) the functions, by component, on the constant and the linear modes


def face_bases(form: Form) -> Faces:
    mesh, width = form.mesh, form.components
    dimension, count, boundary = mesh.dimension, len(mesh.faces), mesh.boundary_faces
    free = np.full(count, width)
    free[boundary] = form.held.any(axis=2).sum(axis=1)
    directions = np.tile(np.eye(width), (count, 1, 1))
    directions[boundary] = form.held

    shape = (count, width * dimension, width, dimension)
    low = by_chunks(lambda part: _inner_functions(mesh.points[mesh.faces[part]], width), shape)
    low[boundary] = 0
    for mode in range(dimension):
        for direction in range(width):
            held = boundary[free[boundary] > direction]
            low[held, mode * free[held] + direction, :, mode] = directions[held, direction]
    return Faces(free, mesh.face_sides[:, 1] >= 0, directions, low.reshape(count, width * dimension, -1))


def _inner_functions(corners: Floats, width: int) -> Floats:
    """(f, m d, m, d) for faces with these corners (f, d, d)."""
    count, dimension = corners.shape[:2]
    if width == 1:
        return np.broadcast_to(np.eye(dimension)[:, None], (count, dimension, 1, dimension))
    # Faces go last, so that each operation below is on long rows.
    corners = corners.transpose(1, 2, 0)
    functions = np.zeros((dimension**2, dimension, dimension, count))
    functions[np.arange(dimension), np.arange(dimension), 0] = 1
    # A force `t` in the linear mode `p` has the moment `arms[p] ^ t`.
    arms = np.tensordot(hat_products(dimension - 1, 1)[:, 0, 1:].T, corners - corners[0], 1)
    duals = arms.copy()
    for _ in range(2 * (dimension - 2)):  # twice, for needles
        other = arms[::-1]
        duals -= other * ((duals * other).sum(axis=1) / (other**2).sum(axis=1))[:, None]
    duals /= (duals * arms).sum(axis=1, keepdims=True)
    damping = np.eye(dimension)[..., None] - np.einsum("pif,pkf->ikf", arms, duals) / 2
    number = dimension
    for i, k in combinations(range(dimension), 2):
        functions[number, :, 1:] = damping[:, k, None] * duals[:, i] - damping[:, i, None] * duals[:, k]
        number += 1
    for first, second in combinations_with_replacement(range(dimension - 1), 2):
        functions[number, :, 1 + first], functions[number, :, 1 + second] = arms[second], arms[first]
        number += 1
    return functions.transpose(3, 0, 1, 2)
