"""The mesher of a mesh file. With no true shape behind it, the mesh is only ever bisected."""

from dataclasses import replace

import numpy as np

from fluxfree_core.arrays import Floats
from fluxfree_core.errors import InputError
from fluxfree_core.mesh.bisection import refine_cells, refine_to_sizes
from fluxfree_core.mesh.simplices import Mesh
from fluxfree_core.problem.geometry import Geometry, Patch

from .base import FILE_KEY, Mesher, too_many_cells
from .convert import to_mesh
from .readers import read_raw
from .review import review

CELLS_PER_RADIUS = {2: 4, 3: 2}  # how finely a patch is resolved


class ImportedMesher(Mesher):
    def __init__(self, geometry: Geometry, max_cells: int) -> None:
        self._geometry, self._max_cells = geometry, max_cells

    def first_mesh(self) -> Mesh:
        geometry = self._geometry
        assert geometry.file
        raw = read_raw(geometry.file, FILE_KEY)
        dimension = max(block.dimension for block in raw.blocks)
        if (cells := sum(len(block.nodes) for block in raw.blocks if block.dimension == dimension)) > self._max_cells:
            raise too_many_cells(cells, self._max_cells)
        mesh, notes = to_mesh(raw, geometry.scale)
        if geometry.dimension not in (None, dimension):
            cure = "Set `model: solid`." if dimension == 3 else "Use plane_stress or plane_strain, or save the volume."
            raise InputError(
                f"{geometry.file.name} is {dimension}D, but the model is {geometry.dimension}D",
                cure,
                FILE_KEY,
            )
        self._note(*notes, *review(mesh))
        if geometry.size:
            self._note("The size is ignored: a mesh file is the first mesh as it stands.")
        for patch in geometry.patches:
            mesh = _with_patch(mesh, patch)
        return mesh

    def remesh(self, mesh: Mesh, sizes: Floats, degree: int | None = None) -> Mesh:
        return refine_to_sizes(mesh, sizes)[0]


def _with_patch(mesh: Mesh, patch: Patch) -> Mesh:
    """Bisect round the centre, then name the cells within the radius."""
    if len(patch.centre) != mesh.dimension:
        fault = f"the part is {mesh.dimension}D, but the centre has {len(patch.centre)} coordinates"
        raise InputError(fault, f"Give {mesh.dimension} coordinates.", patch.key)
    if patch.radius < 1e-6 * mesh.extent:
        raise InputError("this patch is too small", "Give it at least 1e-6 of the part's size.", patch.key)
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
        mesh = refine_cells(mesh, marked)[0]
    if not within.any():
        raise InputError("this patch lies outside the part", "Check its coordinates and units.", patch.key)
    return replace(mesh, regions=mesh.regions | {patch.name: np.flatnonzero(within)})
