"""Bounds on the values of the reference mesh, from cells that are cut loose from one another.

For the reference solution `u_h` and an output `s`, the cells' `L` add up to
`energy(u_h) - energy(u_H) + kappa (s_h - s_H)`: the tractions between cells cancel, and `u_h` is in
equilibrium. The sum of the minima is no more than that.
"""

from dataclasses import dataclass, fields, replace

import numpy as np

from ...arrays import Flags, Floats
from ...fem.form import Loading
from ...kernels.parallel import chunks
from .law import IDENTITY, Deformation
from .local import Cells, Minima, minimise_cells, sensitivities
from .newton import Equilibrium
from .sheet import Sheet
from .tractions import equilibrated_forces

LARGEST_ADJOINT = 0.5  # of `kappa` times the adjoint's gradient: more would make the local problems unstable
RETRIES = 4  # with a smaller `kappa`


@dataclass(frozen=True, eq=False)
class Margins:
    """How far the reference value can lie below and above the coarse one."""

    below: float
    above: float
    shares: Floats  # (c,) of their sum
    failed: Flags  # (c,)
    held: Flags  # (c,)
    defect: float  # of the equilibrated tractions


class Relaxed:
    def __init__(self, coarse: Sheet, fine: Sheet, equilibrium: Equilibrium) -> None:
        self._coarse, self._fine, self._equilibrium = coarse, fine, equilibrium
        mesh, submesh = coarse.mesh, fine.submesh
        gradients = coarse.gradients(equilibrium.displacement)
        self._state = Deformation(gradients)
        every = np.arange(len(mesh.cells))
        longest = 2 - mesh.edge_lengths.argmax(axis=1)  # the face that is pinned
        edges = np.diff(mesh.points[mesh.faces[mesh.cell_faces[every, longest]]], axis=1)[:, 0]
        self._material = _frames(edges)
        self._spatial = _frames(np.einsum("cij,cj->ci", (IDENTITY + gradients).reshape(-1, 2, 2), edges))
        turned = self._spatial @ self._material.transpose(0, 2, 1) - np.eye(2)
        gradient = self._tensors(gradients) + turned.reshape(-1, 1, 4)
        jacobians = self._material @ mesh.jacobians
        positions = submesh.nodes[:, 1:] @ ((IDENTITY + gradient).reshape(-1, 2, 2) @ jacobians).transpose(0, 2, 1)

        # A clamped edge stays clamped. Any other support acts through its traction alone.
        pinned = np.zeros((len(mesh.cells), len(submesh.nodes), 2), dtype=bool)
        clamped = mesh.boundary_faces[coarse.discrete.form.held[:, 1].any(axis=1)]
        owners, local = np.divmod(mesh.face_sides[clamped, 0], 3)
        pinned[owners[:, None], submesh.faces[local]] = True
        loose = ~np.isin(every, owners)
        first, last = submesh.faces[longest[loose]][:, [0, -1]].T
        pinned[every[loose], first] = pinned[every[loose], last, 1] = True
        inverses = np.linalg.inv((IDENTITY + gradient).reshape(-1, 2, 2) @ jacobians)
        slopes = np.asarray(submesh.gradient.T @ np.tile(np.eye(4), (len(submesh.triangles), 1)))
        skew = np.stack([-inverses[:, :, 1], inverses[:, :, 0]], axis=1).reshape(-1, 4) / 2

        forces, defect = self._forces(self._state.stress, coarse.discrete.loading)
        self._cells = Cells(
            submesh,
            coarse.moduli * mesh.volumes / len(submesh.triangles),
            np.kron(np.eye(2)[None], np.linalg.inv(jacobians)),
            pinned.reshape(len(pinned), -1),
            loose,
            positions.reshape(len(positions), -1),
            gradient,
            np.zeros_like(gradient),
            forces,
            skew @ slopes.T / len(submesh.triangles),
        )
        self._batches = chunks(len(mesh.cells), len(submesh.triangles) * 4)
        self._starts = [minimise_cells(self._cells[batch]) for batch in self._batches]
        minima = _joined(self._starts)
        self.energy = Margins(-float(minima.values.sum()), 0.0, -minima.values, minima.failed, minima.held, defect)

    def output(self, loading: Loading) -> Margins:
        """For the work of `loading` on the displacement."""
        coarse, cells = self._coarse, self._cells
        adjoint = coarse.free @ self._equilibrium.solve(coarse.free.T @ coarse.forces(loading).ravel())
        gradients = coarse.gradients(adjoint)
        forces, defect = self._forces(self._state.stiffened(gradients), loading)
        direction = self._tensors(gradients)
        curvature = sum(
            sensitivities(cells[batch], start, direction[batch], forces[batch])[~start.failed].sum()
            for batch, start in zip(self._batches, self._starts, strict=True)
        )
        # Any positive `kappa` is valid. Each margin is about `energy margin / kappa + curvature kappa / 2`.
        stresses = np.abs(forces).sum(axis=1) / (coarse.moduli * coarse.mesh.edge_lengths.sum(axis=1))
        largest = LARGEST_ADJOINT / (max(np.abs(gradients).max(), stresses.max()) or 1)
        kappa = min(np.sqrt(2 * self.energy.below / curvature), largest) if curvature > 0 else largest
        below, above = (self._side(sign * max(kappa, 1e-12 * largest), direction, forces) for sign in (-1, 1))
        return Margins(
            -float(below.values.sum()),
            -float(above.values.sum()),
            -below.values - above.values,
            below.failed | above.failed | self.energy.failed,
            below.held | above.held,
            max(defect, self.energy.defect),
        )

    def _side(self, kappa: float, direction: Floats, forces: Floats) -> Minima:
        """The minima, over `|kappa|`, when `-kappa` times the output is added to the energy.

        If they are not found, or far worse than the quadratic model promised, a smaller one may do better.
        """
        tried = []
        for scale in kappa / 2 ** np.arange(RETRIES + 1):
            cells = replace(self._cells, adjoint=scale * direction, forces=self._cells.forces + scale * forces)
            pairs = zip(self._batches, self._starts, strict=True)
            minima = _joined([minimise_cells(cells[batch], start) for batch, start in pairs])
            tried.append(replace(minima, values=minima.values / abs(scale)))
            # The model promises a sum of twice the energy margin.
            if not (minima.failed & ~self.energy.failed).any() and -minima.values.sum() < 3 * self.energy.below:
                break
        return min(tried, key=lambda own: ((own.failed & ~self.energy.failed).any(), -own.values.sum()))

    def _forces(self, stress: Floats, loading: Loading) -> tuple[Floats, float]:
        forces, defect = equilibrated_forces(self._fine, stress, loading)
        return (forces @ self._spatial.transpose(0, 2, 1)).reshape(len(forces), -1), defect

    def _tensors(self, gradients: Floats) -> Floats:
        return (self._spatial @ gradients.reshape(-1, 2, 2) @ self._material.transpose(0, 2, 1)).reshape(-1, 1, 4)


def _frames(vectors: Floats) -> Floats:
    """(c, 2, 2) the rotations that turn these vectors onto the first axis."""
    units = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    return np.stack([units, units[:, ::-1] * [-1, 1]], axis=1)


def _joined(batches: list[Minima]) -> Minima:
    return Minima(*(np.concatenate([getattr(batch, part.name) for batch in batches]) for part in fields(Minima)))
