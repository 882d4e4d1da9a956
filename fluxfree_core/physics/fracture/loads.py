"""The loads near a crack tip, as polynomials that equal them to round-off.

The projections that the solver works with will not do: the integrals at a tip weigh a load by a singular field, or
take its derivative.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Flags, Floats, Integers
from ...fem.polynomials import added, degree_of, mode_count, modes, traces
from ...mesh.shape import face_areas
from ...mesh.simplices import Mesh
from ...problem.statement import Field
from ..linear.discrete import Discrete
from ..pieces import HIGHEST_RESOLVED
from ..places import cells_of, faces_of
from ..sampling import UNRESOLVED, sample
from ..totals import as_traction

ON_CELLS, ON_LIPS = ("body", "gravity", "temperature"), ("traction", "pressure", "force", "moment")
JUMP = 1e-9  # of the largest value of a load: less is round-off
_NOT_SMOOTH = (
    "A load near a crack tip could not be shown to be smooth on every cell, so the outputs there are estimates. "
    "Put an edge of the mesh on its kink, or keep the ring clear of it."
)


@dataclass(frozen=True, eq=False)
class RingLoads:
    """Modes for a unit thickness, on some straight cells and on the lips among their faces."""

    cells: Integers  # (c,)
    body: Floats  # (c, 2, p)
    prestress: Floats  # (c, 2, 2, p)
    lips: Integers  # (f,)
    traction: Floats  # (f, 2, p)
    caveats: tuple[str, ...]

    @property
    def in_cells(self) -> bool:
        return bool(self.body.any() or self.prestress.any())

    def temperature_jumps(self, mesh: Mesh, ahead: Floats) -> Integers:
        """The faces across which the prestress jumps, but for those that run along the crack."""
        if self.caveats or not self.prestress.any():
            return np.zeros(0, dtype=np.int64)
        sides = np.einsum("cijp,apo->caijo", self.prestress, traces(2, degree_of(2, self.prestress)))
        across = mesh.area_vectors[self.cells] @ ahead / np.linalg.norm(mesh.area_vectors[self.cells], axis=2)
        faces = mesh.cell_faces[self.cells]
        jumps = np.zeros((len(mesh.faces), *sides.shape[2:]))
        np.add.at(jumps, faces, sides * across[..., None, None, None])
        is_inner = np.bincount(faces.ravel(), minlength=len(jumps)) == 2
        return np.flatnonzero(is_inner & (np.abs(jumps).max(axis=(1, 2, 3)) > JUMP * np.abs(sides).max()))

    def traction_jumps(self, mesh: Mesh, ahead: Floats, mirrored_tip: int | None) -> Integers:
        """The vertices at which the traction jumps. At the tip, those on the two lips must be opposite."""
        if self.caveats or not self.traction.any():
            return np.zeros(0, dtype=np.int64)
        vertices = mesh.faces[self.lips]
        ends = np.einsum("fip,ap->fai", self.traction, modes(np.eye(2), degree_of(1, self.traction)))
        forward = np.sign(np.diff(mesh.points[vertices] @ ahead, axis=1))
        jumps = np.zeros(mesh.points.shape)
        np.add.at(jumps, vertices, ends * (forward * [-1, 1])[..., None])
        is_inner = np.bincount(vertices.ravel(), minlength=len(jumps)) == 2
        if mirrored_tip is not None:  # the mirror image cancels what acts across the crack
            jumps[mirrored_tip], is_inner[mirrored_tip] = jumps[mirrored_tip] @ ahead, True
        return np.flatnonzero(is_inner & (np.abs(jumps).max(axis=1) > JUMP * np.abs(ends).max()))


def ring_loads(discrete: Discrete, cells: Integers, lips: Integers) -> RingLoads:
    """On these cells, and on those of the faces `lips` that belong to them."""
    mesh, problem = discrete.form.mesh, discrete.problem
    lips, materials = lips[np.isin(mesh.face_cells[lips, 0], cells)], discrete.form.materials[cells]
    body: Floats = np.zeros((len(cells), 2, 1))
    prestress: Floats = np.zeros((len(cells), 2, 2, 1))
    traction: Floats = np.zeros((len(lips), 2, 1))
    smooth = True
    if discrete.relief is not None:
        body = discrete.relief[cells, :, :3] / problem.thickness  # inertia is linear
    for load in problem.loads:
        if load.kind in ON_CELLS:
            loaded = np.isin(cells, cells_of(load.place, mesh))
            values, is_exact = _exact_modes(load.values, mesh.points[mesh.cells[cells]], loaded)
            if load.kind == "temperature":
                thermal = np.array([law.thermal_stress for law in discrete.laws])[materials]
                prestress = added(prestress, thermal[..., None] * values[:, None])
            else:
                densities = np.array([material.density for material in problem.materials])[materials, None, None]
                body = added(body, values * (densities if load.kind == "gravity" else 1))
            smooth &= is_exact
        elif load.kind in ON_LIPS:
            load, faces = as_traction(load, mesh, problem.thickness)[0], faces_of(load.place, mesh)
            values, is_exact = _exact_modes(load.values, mesh.points[mesh.faces[lips]], np.isin(lips, faces))
            if load.kind == "pressure":
                values = -values * mesh.face_geometry(lips)[1][..., None]
            elif load.kind == "force":
                values = values / (problem.thickness * face_areas(mesh, mesh.curves, faces).sum())
            traction, smooth = added(traction, values), smooth and is_exact
    return RingLoads(cells, body, prestress, lips, traction, () if smooth else (_NOT_SMOOTH,))


def _exact_modes(fields: Sequence[Field], corners: Floats, loaded: Flags) -> tuple[Floats, bool]:
    """(n, fields, p), zero off the `loaded` simplices; and whether they are proven to equal the fields."""
    if not loaded.any():
        return np.zeros((len(corners), len(fields), 1)), True
    degree = max(field.degree_on(corners[loaded]).max() for field in fields)
    is_exact = bool(degree <= HIGHEST_RESOLVED[corners.shape[1] - 1])
    own = sample(fields, corners[loaded], int(degree) if is_exact else UNRESOLVED).modes
    # The proven degree is generous: the highest modes are mostly round-off.
    highest = np.flatnonzero(np.abs(own).max(axis=(0, 1)) >= 1e-14 * np.abs(own).max())[-1]
    own = own[..., : mode_count(corners.shape[1] - 1, degree_of(corners.shape[1] - 1, own[..., : highest + 1]))]
    values = np.zeros((len(corners), *own.shape[1:]))
    values[loaded] = own
    return values, is_exact
