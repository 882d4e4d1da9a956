"""What the map of a curved cell changes in its matrix."""

import numpy as np

from ..arrays import Floats
from ..kernels.parallel import by_chunks
from ..mesh.lagrange import shape_functions
from .curved import CurvedRule, true_gradients
from .form import Form
from .products import per_cell
from .space import shape_slopes


def curved_changes(form: Form, degree: int, batch: slice, rule: CurvedRule) -> Floats:
    """(k, a, b, m m) the matrices of these rows of `mesh.curves`, less those of the straight cells."""
    mesh, width, dimension = form.mesh, form.components, form.mesh.dimension
    assert mesh.curves is not None
    curved, straight = mesh.curves.cells, shape_slopes(dimension, degree)
    slopes, count = rule.from_cell(straight)[:, None], len(straight)
    tensors = form.stiffness.reshape(-1, width, dimension, width, dimension).transpose(0, 2, 4, 1, 3)
    tensors = tensors.reshape(-1, dimension**2, width**2)

    def on_rows(part: slice) -> Floats:
        rows = slice(batch.start + part.start, batch.start + part.stop)
        cells, determinants = curved[rows], rule.determinants[rows]
        inverses, assumed = mesh.inverse_jacobians[cells], form.cell_weights[cells, None]
        weighted = rule.inverses[rows] * np.sqrt(rule.weights * determinants)[:, None, None]
        weighted = per_cell(inverses, weighted.reshape(len(cells), dimension, -1)).reshape(weighted.shape)
        gradients = true_gradients(np.tile(slopes, (len(cells), 1, 1, 1)), weighted)
        gradients = gradients.reshape(len(cells), count, dimension, -1)
        true = gradients.reshape(len(cells), count * dimension, -1)
        flat = per_cell(inverses.transpose(0, 2, 1), np.sqrt(assumed)[..., None, None] * straight)
        flat = flat.reshape(len(cells), count * dimension, -1)
        pairs = true @ true.transpose(0, 2, 1) - flat @ flat.transpose(0, 2, 1)
        pairs = pairs.reshape(len(cells), count, dimension, count, dimension).transpose(0, 1, 3, 2, 4)
        changes = pairs.reshape(len(cells), count**2, -1) @ tensors[form.materials[cells]]
        if form.hoop is not None:
            changes += form.hoop.matrices(form.materials[cells], gradients, rule, rows, degree).reshape(changes.shape)
        if form.reaction is not None:
            shapes = shape_functions(rule.points, degree)
            masses = (shapes.T * (rule.weights * (determinants - assumed))[:, None]) @ shapes
            changes += (masses.reshape(len(cells), -1) * form.reaction[cells, None])[..., None] * np.eye(width).ravel()
        return (changes * mesh.volumes[cells, None, None]).reshape(len(cells), count, count, -1)

    return by_chunks(on_rows, (batch.stop - batch.start, count, count, width**2))
