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
    return np.where(mesh.distortion.change > 0, 1 + korn * piola_costs(mesh) ** 2, korn)


def piola_costs(mesh: Shape) -> Array:
    """(c,) the most by which `w -> G w / J` raises `|grad w| / |div w|`, for a field that is zero on a cell's faces."""
    bent = mesh.distortion
    slope = bent.bending * (1 + np.sqrt(mesh.d) * bent.stretch * bent.squeeze)
    return (bent.stretch + mesh.diameters / np.pi * slope) * bent.squeeze * bent.most / bent.least
