"""The tractions that a star may choose on each face.

An inner face is free in every direction, a held face in the held ones, and a loaded face in none. The constant and the
linear modes of an inner face have a second basis: self-balanced functions, then the unit resultants about its centre,
which are forces and then pure couples in each coordinate plane. All higher modes are self-balanced.
"""

from itertools import combinations, combinations_with_replacement
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats
from ..fem.form import Form
from ..fem.polynomials import hat_products
from ..kernels.parallel import by_chunks


class Faces(NamedTuple):
    free: Flags  # (f,) in some direction
    directions: Floats  # (f, m, m) the free ones in the leading rows, zeros in the others
    low: Floats  # (f, d m, d m) each column is a function of the second basis, in the order of `Lifting.tables`


def face_bases(form: Form) -> Faces:
    mesh, width = form.mesh, form.components
    dimension, count = mesh.dimension, len(mesh.faces)
    directions = np.tile(np.eye(width), (count, 1, 1))
    directions[mesh.boundary_faces] = form.held
    order = np.roll(np.arange(dimension * width), -(width * (width + 1) // 2))

    def low(part: slice) -> Floats:
        functions = _inner_functions(mesh.points[mesh.faces[part]], width)[:, order, :, ::-1]
        return functions.transpose(0, 3, 2, 1).reshape(len(functions), len(order), -1)

    is_held = np.asarray(directions.any(axis=(1, 2)))
    return Faces(is_held, directions, by_chunks(low, (count, len(order), len(order))))


def _inner_functions(corners: Floats, width: int) -> Floats:
    """(f, functions, m, modes), the resultants first, for faces with these corners (f, d, d)."""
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
