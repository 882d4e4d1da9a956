"""What the map of a curved cell changes in its matrix."""

import numpy as np

from ..arrays import Floats
from ..kernels.parallel import by_chunks
from ..mesh.lagrange import shape_functions
from .curved import map_at_rule, slopes_at_quadrature, true_gradients
from .form import Form
from .polynomials import quadrature
from .space import shape_slopes


def curved_changes(form: Form, degree: int, batch: slice, rule: int) -> Floats:
    """(k, a, b, m m) the matrices of these rows of `mesh.curves`, less those of the straight cells."""
    mesh, width = form.mesh, form.components
    assert mesh.curves is not None
    dimension, weights, at_rule = mesh.dimension, quadrature(mesh.dimension, rule)[1], map_at_rule(mesh, rule)
    slopes, straight = slopes_at_quadrature(dimension, degree, rule), shape_slopes(dimension, degree)
    tensors = form.stiffness.reshape(-1, width, dimension, width, dimension).transpose(0, 2, 4, 1, 3)
    tensors, count = tensors.reshape(-1, dimension**2, width**2), len(slopes)

    def on_rows(part: slice) -> Floats:
        rows = slice(batch.start + part.start, batch.start + part.stop)
        cells, determinants = mesh.curves.cells[rows], at_rule.determinants[rows]  # type: ignore[union-attr]
        inverse = mesh.inverse_jacobians[cells].transpose(0, 2, 1)[:, None]
        true = true_gradients(inverse @ slopes, at_rule.inverses[rows]) * np.sqrt(weights * determinants)[:, None, None]
        true, flat = (
            true.reshape(len(cells), count * dimension, -1),
            (inverse @ straight).reshape(len(cells), count * dimension, -1),
        )
        assumed = form.cell_weights[cells, None]
        pairs = true @ true.transpose(0, 2, 1) - assumed[..., None] * (flat @ flat.transpose(0, 2, 1))
        pairs = pairs.reshape(len(cells), count, dimension, count, dimension).transpose(0, 1, 3, 2, 4)
        changes = pairs.reshape(len(cells), count**2, -1) @ tensors[form.materials[cells]]
        if form.hoop is not None:
            gradients = true.reshape(len(cells), count, dimension, -1)
            changes += form.hoop.matrices(form.materials[cells], gradients, at_rule, rows, degree, rule).reshape(
                changes.shape
            )
        if form.reaction is not None:
            shapes = shape_functions(quadrature(dimension, rule)[0], degree)
            masses = (
                (shapes.T * (weights * (determinants - assumed))[:, None]) @ shapes * form.reaction[cells, None, None]
            )
            changes += masses.reshape(len(cells), -1, 1) * np.eye(width).ravel()
        return (changes * mesh.volumes[cells, None, None]).reshape(len(cells), count, count, -1)

    return by_chunks(on_rows, (batch.stop - batch.start, count, count, width**2))
