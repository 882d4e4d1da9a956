"""What the map of a curved cell changes in its matrix."""

import numpy as np

from ..arrays import Floats
from ..kernels.compiled import kernel
from ..kernels.parallel import chunks, map_threads
from ..kernels.vectors import as_matrix, set_product, subtract_product
from ..mesh.lagrange import shape_functions
from .curved import CurvedRule
from .form import Form
from .products import per_cell
from .space import shape_slopes


def curved_changes(form: Form, degree: int, batch: slice, rule: CurvedRule) -> Floats:
    """(k, a, b, m m) the matrices of these rows of `mesh.curves`, less those of the straight cells."""
    mesh, width, dimension = form.mesh, form.components, form.mesh.dimension
    assert mesh.curves is not None
    straight, shapes = shape_slopes(dimension, degree), shape_functions(rule.points, degree)
    slopes, cells = np.ascontiguousarray(rule.from_cell(straight).T), mesh.curves.cells[batch]
    count, tensors = len(straight), form.stiffness.reshape(-1, width, dimension, width, dimension).swapaxes(2, 3)
    tensors = tensors.reshape(-1, width**2, dimension**2)
    changes = np.empty((len(cells), width**2, count, count))

    def fill(part: slice) -> None:
        rows, own = slice(batch.start + part.start, batch.start + part.stop), cells[part]
        materials, volumes, inverses = form.materials[own], mesh.volumes[own, None], mesh.inverse_jacobians[own]
        weights, assumed = volumes * rule.weights * rule.determinants[rows], volumes * form.cell_weights[own, None]
        to_true = per_cell(inverses, rule.inverses[rows].reshape(len(own), dimension, -1))
        to_true = to_true.reshape(len(own), dimension, dimension, -1) * np.sqrt(weights)[:, None, None]
        _stiffness_changes(
            np.ascontiguousarray(np.moveaxis(to_true, 3, 1)),
            slopes,
            inverses * np.sqrt(assumed)[..., None],
            np.ascontiguousarray(straight.T),
            np.ascontiguousarray(tensors[materials].swapaxes(1, 2)),
            np.empty((dimension, len(slopes) + straight.shape[-1], count)),
            np.empty((dimension**2, count, count)),
            changes[part],
        )
        if form.hoop is not None:
            assert rule.radii is not None
            gradients = np.einsum("qra,crjq->cajq", slopes, to_true, optimize=True)
            hoop = form.hoop.matrices(materials, gradients, shapes.T * (np.sqrt(weights) / rule.radii[rows])[:, None])
            changes[part] += np.moveaxis(hoop.reshape(len(own), count, count, -1), 3, 1)
        if form.reaction is not None:
            masses = (shapes.T * (weights - assumed * rule.weights)[:, None]) @ shapes
            changes[part, :: width + 1] += (masses * form.reaction[own, None, None])[:, None]

    map_threads(fill, chunks(len(cells), dimension * slopes[:, 0].size // 4))
    return np.moveaxis(changes, 1, 3)


@kernel
def _stiffness_changes(
    to_true: Floats,
    slopes: Floats,
    to_straight: Floats,
    straight: Floats,
    tensors: Floats,
    gradients: Floats,
    pairs: Floats,
    changes: Floats,
) -> None:
    """`changes` (k, m m, a, b) are the `tensors` (k, d d, m m) times the products of two gradients.

    `to_true` (k, q, r, d) takes the `slopes` (q, r, a) at points to weighted gradients, and `to_straight` (k, r, d)
    does so for their modes `straight` (p, r, a). `gradients` (d, q + p, a) and `pairs` (d d, a, b) are scratch.
    """
    dimension, points, count = len(gradients), len(slopes), slopes.shape[2]
    for cell in range(len(changes)):
        for point in range(points):
            set_product(gradients[:, point], to_true[cell, point], slopes[point])
        for mode in range(len(straight)):
            set_product(gradients[:, points + mode], to_straight[cell], straight[mode])
        for first in range(dimension):
            for second in range(first + 1):
                pair, mirrored = pairs[first * dimension + second], pairs[second * dimension + first]
                set_product(pair, gradients[first, :points], gradients[second, :points])
                subtract_product(pair, gradients[first, points:], gradients[second, points:])
                for a in range(count if second < first else 0):
                    for b in range(count):
                        mirrored[b, a] = pair[a, b]
        set_product(
            as_matrix(changes[cell], changes.shape[1], count**2), tensors[cell], as_matrix(pairs, len(pairs), count**2)
        )
