"""Bounds, in the energy norm, on the loads that lie beyond the stress's degree.

Such a load does no work on a rigid motion of its cell. Poincare's inequality on a convex cell has the constant
`diameter / pi`, and Korn's then bounds the gradient by the strain.
"""

import numpy as np

from .basics import Array
from .problem import Problem
from .shape import Shape


def remainder_bounds(problem: Problem, in_cells: Array, on_faces: Array) -> Array:
    """(c,) for a body load and a traction of these root mean squares, (c,) and (f,), on the straight mesh."""
    mesh, bent = problem.mesh, problem.mesh.distortion
    if not in_cells.any() and not on_faces.any():
        return np.zeros(len(in_cells))
    # The divergence theorem for `v^2 (x - opposite vertex)` bounds the trace of `v`.
    forces = np.bincount(mesh.owners, on_faces * mesh.areas, len(in_cells)) * np.sqrt(1 + 2 * np.pi / mesh.d)
    works = (in_cells * mesh.volumes + forces) * mesh.diameters / np.pi / np.sqrt(mesh.volumes)
    korn = korn_constants(mesh) if problem.m > 1 else 1
    return works * bent.stretch * np.sqrt(korn / problem.softest / bent.least / mesh.least_girth)


def korn_constants(mesh: Shape) -> Array:
    """(c,) `K` in `|grad v - mean rotation|^2 <= K |strain|^2`. docs/explanation/method.md derives them."""
    slopes, corners = np.linalg.norm(mesh.hats, axis=2), mesh.points[mesh.cells] - mesh.points[mesh.cells[:, :1]]
    inradii = 1 / slopes.sum(axis=1)
    incentres = (slopes * inradii[:, None])[:, None] @ corners
    reaches = np.linalg.norm(corners - incentres, axis=2).max(axis=1)
    if mesh.d == 2:  # Horgan and Payne's, from the smallest angle
        korn = 2 / np.sin(np.arcsin(inradii / reaches) / 2) ** 2
    else:
        korn = 1 + 8 * ((4 * mesh.diameters / np.pi + 2 * reaches) / inradii) ** 2
    # They rest on the inf-sup constant, which Piola's map carries to a curved cell.
    bent = mesh.distortion
    return np.where(bent.change > 0, 1 + korn * piola_costs(mesh) ** 2 * bent.most / bent.least, korn)


def piola_costs(mesh: Shape) -> Array:
    """(c,) bounds `J grad(G w / J)` over `grad w` in the mean square, for a field that is zero on a cell's faces."""
    bent = mesh.distortion
    slope = bent.bending * (1 + np.sqrt(mesh.d) * bent.stretch * bent.squeeze)
    # By Faber and Krahn, |w| / |grad w| is at most what it can be in a ball of the same volume.
    ball = np.sqrt(mesh.volumes / np.pi) / 2.4048 if mesh.d == 2 else np.cbrt(0.75 * mesh.volumes / np.pi) / np.pi
    return (bent.stretch + ball * slope) * bent.squeeze
