"""Bounds on the energy of the part of a load that its polynomial projection leaves out.

That remainder does no work on polynomials of the degree of the cell's map, so on each cell any rigid motion may be
taken off the test function. Poincare's inequality on a convex cell has the constant `diameter / pi`. For a
displacement, Korn's inequality on the cell then bounds the whole gradient by the strain.
"""

import numpy as np

from ..arrays import Floats
from ..fem.distortion import distortion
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
    """(c,) for the prestress `tensors` (materials, 3, 3) times a field whose remainder has this root mean square.

    What is left of a prestress is itself a stress that balances it, so no constant is needed.
    """
    if not remainders.any():
        return np.zeros(len(remainders))
    return remainders * np.sqrt(
        prestress_energies(form, tensors) * form.mesh.volumes * distortion(form.mesh).most_volume
    )


def prestress_energies(form: Form, tensors: Floats) -> Floats:
    """(c,) the complementary energy density of the prestress `tensors` (materials, 3, 3)."""
    roots, dimension = compliance_roots(form) if form.hoop is None else revolved_roots(form), form.mesh.dimension
    tensors = tensors[:, :dimension, :dimension] if form.hoop is None else tensors
    return ((roots @ tensors.reshape(len(tensors), -1, 1)) ** 2).sum(axis=(1, 2))[form.materials]


def compliance_roots(form: Form) -> Floats:
    """(materials, t, m d) the complementary energy of a stress is the square of this times the stress."""
    basis = stress_tensors(form.mesh.dimension, form.components)
    basis = basis.reshape(len(basis), -1)
    stiffness = form.stiffness if form.hoop is None else form.hoop.relaxed(form.stiffness)
    moduli, axes = np.linalg.eigh(basis @ stiffness @ basis.T)
    return (axes / np.sqrt(moduli[:, None])).transpose(0, 2, 1) @ basis


def revolved_roots(form: Form) -> Floats:
    """(materials, t, 9) as `compliance_roots`, for whole tensors whose third axis is the hoop direction."""
    assert form.hoop is not None
    section, moduli = compliance_roots(form), form.hoop.moduli
    roots = np.zeros((len(moduli), 4, 3, 3))
    roots[:, :3, :2, :2] = section.reshape(-1, 3, 2, 2)
    roots[:, :3, 2, 2] = -np.einsum("mtx,mx->mt", section, form.hoop.couplings) / moduli[:, None]
    roots[:, 3, 2, 2] = moduli**-0.5
    return roots.reshape(-1, 4, 9)


def triangle_korn_constants(mesh: Mesh) -> Floats:
    """(c,) `K` in `|grad v - mean rotation|^2 <= K |strain|^2`.

    It is Horgan and Payne's bound for a domain seen from its incentre: `2 / sin^2(smallest angle / 4)`.
    """
    lengths = np.sort(mesh.edge_lengths, axis=1)
    smallest_angle = np.arcsin(2 * mesh.volumes / (lengths[:, 1] * lengths[:, 2]))
    return 2 / np.sin(smallest_angle / 4) ** 2


def tetrahedron_korn_constants(mesh: Mesh) -> Floats:
    """(c,) `K = 1 + 8 C^2`, where `|f - mean| <= C |distance to the boundary * grad f|`."""
    slopes = np.linalg.norm(mesh.hat_gradients, axis=2)
    inradii, corners = 1 / slopes.sum(axis=1), mesh.points[mesh.cells] - mesh.points[mesh.cells[:, :1]]
    incentres = np.einsum("ca,caj->cj", slopes * inradii[:, None], corners)
    reaches = np.linalg.norm(corners - incentres[:, None], axis=2).max(axis=1)
    return 1 + 8 * ((4 * mesh.edge_lengths.max(axis=1) / np.pi + 2 * reaches) / inradii) ** 2


def _gradient_constants(form: Form) -> Floats:
    """(c,) bounds the gradient on the straight cell, less that of a true rigid motion, by the energy norm."""
    mesh = form.mesh
    softest = 1 / np.linalg.norm(compliance_roots(form), 2, axis=(1, 2))[form.materials] ** 2
    bent = distortion(mesh)
    korn: Floats = np.ones(len(mesh.cells))
    if form.components > 1:
        korn = triangle_korn_constants(mesh) if mesh.dimension == 2 else tetrahedron_korn_constants(mesh)
        # `K` is at least 2 / (inf-sup constant)^2 of the straight cell, and that constant survives the Piola map.
        korn = np.where(bent.stretch > 1, 1 + korn * bent.inf_sup_loss**2, korn)
    return np.sqrt(korn / softest / bent.least_volume) * bent.stretch
