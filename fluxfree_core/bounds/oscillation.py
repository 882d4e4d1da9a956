"""Bounds on the energy of the part of a load that its polynomial projection leaves out.

That remainder does no work on linear functions, so on each cell any rigid motion may be taken off the test
function. Poincare's inequality on a convex cell has the constant `diameter / pi`. For a displacement, Korn's
inequality on a triangle then bounds the whole gradient by the strain.
"""

import numpy as np

from ..arrays import Floats
from ..fem.form import Form
from ..mesh.simplices import Mesh
from .lifting import stress_tensors


def cell_oscillation(form: Form, remainders: Floats) -> Floats:
    """(c,) for a body load whose remainder has this root mean square (c,)."""
    if not remainders.any():
        return np.zeros(len(form.mesh.cells))
    mesh = form.mesh
    return remainders * np.sqrt(mesh.volumes) * mesh.edge_lengths.max(axis=1) / np.pi * _gradient_constants(form)


def face_oscillation(form: Form, remainders: Floats) -> Floats:
    """(c,) for a traction whose remainder has this root mean square on `mesh.boundary_faces`."""
    mesh = form.mesh
    if not remainders.any():
        return np.zeros(len(mesh.cells))
    cells = mesh.face_cells[mesh.boundary_faces, 0]
    # The divergence theorem for `v^2 (x - opposite vertex)` gives, with the diameter h:
    # |v|_face^2 <= area / volume * (|v|^2 + 2 h |v| |grad v| / d).
    trace = mesh.edge_lengths[cells].max(axis=1) * np.sqrt(1 / np.pi**2 + 2 / (mesh.dimension * np.pi))
    shares = remainders * form.boundary_areas / np.sqrt(mesh.volumes[cells]) * trace
    return np.bincount(cells, shares, len(mesh.cells)) * _gradient_constants(form)


def prestress_oscillation(form: Form, tensors: Floats, remainders: Floats) -> Floats:
    """(c,) for the prestress `tensors` (materials, m, d) times a field whose remainder has this root mean square.

    What is left of a prestress is itself a stress that balances it, so no constant is needed.
    """
    basis = stress_tensors(form.mesh.dimension, form.components)
    basis = basis.reshape(len(basis), -1)
    stresses = basis @ tensors.reshape(len(tensors), -1, 1)
    densities = (stresses * np.linalg.solve(basis @ form.stiffness @ basis.T, stresses)).sum(axis=(1, 2))
    return remainders * np.sqrt(densities[form.materials] * form.mesh.volumes)


def triangle_korn_constants(mesh: Mesh) -> Floats:
    """(c,) `K` in `|grad v - mean rotation|^2 <= K |strain|^2`.

    It is Horgan and Payne's bound for a domain seen from its incentre: `2 / sin^2(smallest angle / 4)`.
    """
    lengths = np.sort(mesh.edge_lengths, axis=1)
    smallest_angle = np.arcsin(2 * mesh.volumes / (lengths[:, 1] * lengths[:, 2]))
    return 2 / np.sin(smallest_angle / 4) ** 2


def _gradient_constants(form: Form) -> Floats:
    """(c,) bounds the gradient, less a rigid motion, by the energy norm. For a solid it is only a guide."""
    basis = stress_tensors(form.mesh.dimension, form.components)
    basis = basis.reshape(len(basis), -1)
    softest = np.linalg.eigvalsh(basis @ form.stiffness @ basis.T)[form.materials, 0]
    return np.sqrt((triangle_korn_constants(form.mesh) if form.components == 2 else 1) / softest)
