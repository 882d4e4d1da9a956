"""A patch on a mesh that can only be bisected."""

from dataclasses import replace

import numpy as np

from ..arrays import Integers
from ..errors import InputError
from ..mesh.bisection import refine_cells
from ..mesh.simplices import Mesh
from .geometry import Patch

CELLS_PER_RADIUS = {2: 4, 3: 2}  # how finely a patch is resolved


def with_patch(mesh: Mesh, patch: Patch) -> tuple[Mesh, Integers]:
    """Bisect round the centre, then name the cells within the radius. Also gives the given cell of each new one."""
    if len(patch.centre) != mesh.dimension:
        fault = f"the part is {mesh.dimension}D, but the centre has {len(patch.centre)} coordinates"
        raise InputError(fault, f"Give {mesh.dimension} coordinates.", patch.key)
    if patch.radius < 1e-6 * mesh.extent:
        raise InputError("this patch is too small", "Give it at least 1e-6 of the part's size.", patch.key)
    ancestors = np.arange(len(mesh.cells))
    while True:
        distances = np.linalg.norm(mesh.points - patch.centre, axis=1)[mesh.cells]
        within = distances.max(axis=1) <= patch.radius * (1 + 1e-9)
        # No point of a cell is nearer than the plane of a face that has the centre on its outside.
        offsets = patch.centre - mesh.points[np.roll(mesh.cells, 1, axis=1)]
        outside = -np.einsum("caj,caj->ca", offsets, mesh.hat_gradients) / np.linalg.norm(mesh.hat_gradients, axis=2)
        nearest = np.maximum(outside.max(axis=1), distances.max(axis=1) - mesh.edge_lengths.max(axis=1))
        marked = (nearest < patch.radius) & ~within & (mesh.sizes > patch.radius / CELLS_PER_RADIUS[mesh.dimension])
        if not marked.any():
            break
        mesh, parents = refine_cells(mesh, marked)
        ancestors = ancestors[parents]
    if not within.any():
        raise InputError("this patch lies outside the part", "Check its coordinates and units.", patch.key)
    return replace(mesh, regions=mesh.regions | {patch.name: np.flatnonzero(within)}), ancestors
