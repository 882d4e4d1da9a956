"""Where fluid can leave. In a piece of the part that it cannot leave, the pressure is known only up to a constant."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Flags, Floats, Integers
from ...errors import InputError
from ...fem.form import Form, Loading
from ...fem.space import Space
from ...mesh.build import components
from ...mesh.shape import cell_volumes
from ..linear.discrete import Discrete
from ..linear.loads import measures
from ..linear.shape_change import ShapeChange
from ..simplices import Simplices

OPEN = 1e-6  # the part of a face's normal that no support holds, above which fluid can pass
LEAK = 1e-9  # of the prescribed flows: a smaller net flow is round-off


@dataclass(frozen=True, eq=False)
class Enclosures:
    exits: Floats  # (boundary f, m) the part of each normal that no support holds; 0 on a wall or an inlet
    pieces: Integers  # (c,) the connected piece of each cell
    is_closed: Flags  # (pieces,) nothing can leave, and nothing can be compressed
    is_sealed: Flags  # (pieces,) nothing can leave, but some of it can be compressed
    compressibilities: Floats  # (c,) the divergence is the source less this times the pressure
    volumes: Floats  # (c,) on the curved shape

    @classmethod
    def of(cls, form: Form, compressibilities: Floats) -> "Enclosures":
        mesh = form.mesh
        normals = mesh.face_geometry(mesh.boundary_faces)[1]
        exits = normals - np.einsum("fhi,fhk,fk->fi", form.held, form.held, normals)
        exits[np.linalg.norm(exits, axis=1) < OPEN] = 0
        inner = mesh.face_cells[mesh.face_cells[:, 1] >= 0]
        pieces = components(len(mesh.cells), inner[:, 0], inner[:, 1])
        openings = np.bincount(pieces[mesh.face_cells[mesh.boundary_faces, 0]], exits.any(axis=1), pieces.max() + 1)
        is_shut, yields = openings == 0, np.bincount(pieces, compressibilities) > 0
        volumes = cell_volumes(mesh, mesh.curves)
        return cls(exits, pieces, is_shut & ~yields, is_shut & yields, compressibilities, volumes)

    def spread(self, totals: Floats) -> Floats:
        """(c,) the sum of totals (c,) in each closed piece, over its volume; 0 in an open one."""
        return (np.bincount(self.pieces, totals) / np.bincount(self.pieces, self.volumes) * self.is_closed)[self.pieces]

    def sources(self, form: Form, loading: Loading, wanted: Floats) -> Floats:
        """(c,) the divergence that is wanted, and in a closed piece what else its boundary values need."""
        return wanted + self.spread(prescribed_outflows(form, loading) - wanted * self.volumes)

    def pressure_for(self, excess: Floats) -> Floats:
        """(c,) the constant pressure that compresses each sealed piece by its total of these volumes (c,)."""
        softness = np.bincount(self.pieces, self.compressibilities * self.volumes)
        totals = np.bincount(self.pieces, excess) * self.is_sealed
        return (totals / np.where(self.is_sealed, softness, 1))[self.pieces]


def prescribed_outflows(form: Form, loading: Loading) -> Floats:
    """(c,) the volume that the prescribed velocity takes out of each cell in unit time."""
    mesh = form.mesh
    if loading.prescribed is None:
        return np.zeros(len(mesh.cells))
    faces = Simplices.of_faces(mesh, mesh.boundary_faces)
    normals = measures(faces, int(faces.weight_degree("normal")), "normal").modes
    held, count = (
        form.held.transpose(0, 2, 1) @ form.held @ loading.prescribed,
        min(normals.shape[-1], loading.prescribed.shape[-1]),
    )
    flows = np.einsum("fip,fip,f->f", held[..., :count], normals[..., :count], form.boundary_areas)
    return np.bincount(mesh.face_cells[mesh.boundary_faces, 0], flows, len(mesh.cells)).astype(float)


def has_explained_leak(discrete: Discrete, space: Space, enclosures: Enclosures) -> bool:
    """Whether a closed piece has a net flow that its mesh explains. Any other is refused."""
    form, loading, pieces = discrete.form, discrete.loading, enclosures.pieces
    if loading.prescribed is None or not enclosures.is_closed.any():
        return False
    speeds = np.linalg.norm(loading.prescribed, axis=(1, 2)) * form.boundary_areas
    gross = np.bincount(pieces[form.mesh.face_cells[form.mesh.boundary_faces, 0]], speeds, len(enclosures.is_closed))
    net = np.bincount(pieces, prescribed_outflows(form, loading)) * enclosures.is_closed
    if (np.abs(net) <= LEAK * gross).all():
        return False
    explained = (LEAK if set(discrete.caveats) <= set(discrete.liftable) else 1e-3) * gross
    if form.mesh.true_shape is not None:
        true = ShapeChange(discrete, space).true
        explained += 2 * np.abs(
            np.bincount(pieces, prescribed_outflows(true.form, true.loading) - prescribed_outflows(form, loading))
        )
    if (np.abs(net) > explained).any():
        worst = net[np.argmax(np.abs(net) - explained)] * discrete.problem.thickness
        fault = f"the {'outflow exceeds the inflow' if worst > 0 else 'inflow exceeds the outflow'} by {abs(worst):.6g}"
        cure = "Make them equal, or leave an outlet without a support."
        raise InputError(f"{fault}, and the material cannot be compressed", cure, ("supports",))
    return True
