"""Turns a computed velocity into one that has exactly the right divergence and meets its supports.

1. In richer elements, a solve with a penalty on the divergence removes nearly all of it, at nearly the least energy.
2. Bubbles on the faces carry what is left of each cell's net flow to other cells, or out of the part.
3. The rest has no mean, and is the divergence of a field inside each cell. Only its norm is needed.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_matrix, diags

from ...arrays import Floats, Integers
from ...bounds.divergence import divergence_inverse, on_pieces
from ...fem.distortion import distortion
from ...fem.form import Form, Loading
from ...fem.integrals import cell_energies, residual
from ...fem.matrices import from_entries, nearest_solution
from ...fem.polynomials import degree_of, mode_count, resized
from ...fem.products import along_last
from ...fem.space import Space
from ...fem.system import System
from ...kernels.parallel import by_chunks
from ...mesh.lagrange import face_nodes, lattice
from .divergence import curved_cells, excess_divergence, shape_divergences
from .enclosure import Enclosures
from .flow import Flow, pressed

# By dimension. From degree 4 on, triangles can be free of divergence without locking; tetrahedra cannot.
EXTRA_DEGREES = {2: 2, 3: 1}
PENALTY = 300.0  # on the divergence, over the viscosity
HIGHEST_DEGREE = {2: 10, 3: 6}  # to which a prescribed velocity is followed


@dataclass(frozen=True, eq=False)
class Correction:
    """The velocity plus `change` plus a field inside each cell is admissible."""

    velocity: Floats  # (n, m) with the change, in the corrector's space
    change: Floats  # (n, m)
    cell_changes: Floats  # (c,) bound the energy norm of the change
    cell_rests: Floats  # (c,) bound that of the field inside each cell
    rest_divergences: Floats  # (c,) bound the norm of that field's divergence, times the root of the viscosity
    defect: float  # the largest net flow that is left in a cell, as an energy norm
    meets_supports: bool


def with_bulk_viscosity(form: Form, ratio: float | Floats) -> Form:
    """With `ratio viscosity (div v)^2` added to the energy. Each material may have its own ratio."""
    identity = np.eye(form.components).ravel()
    bulk = ratio * form.stiffness[:, 0, 0] / 2
    return replace(form, stiffness=form.stiffness + bulk[:, None, None] * np.outer(identity, identity))


def prescribed_degree(loading: Loading, dimension: int) -> int:
    """Of the prescribed values, but for round-off."""
    if loading.prescribed is None:
        return 0
    sizes = np.abs(loading.prescribed).max(axis=(0, 1))
    return degree_of(dimension - 1, sizes[: np.flatnonzero(sizes >= 1e-13 * sizes.max())[-1] + 1])


class Corrector:
    def __init__(self, form: Form, space: Space, enclosures: Enclosures, boundary_degree: int) -> None:
        mesh, dimension = space.mesh, space.mesh.dimension
        self._form, self._coarse, self._enclosures = form, space, enclosures
        self._viscosities = form.stiffness[form.materials, 0, 0] / 2
        richer = Space(mesh, space.degree + EXTRA_DEGREES[dimension])
        self._penalised = System(with_bulk_viscosity(form, PENALTY), richer)
        degree = min(boundary_degree, HIGHEST_DEGREE[dimension])
        self.space = richer if degree <= richer.degree else Space(mesh, degree)
        self._constraints = System(form, self.space).constraints
        straight = np.setdiff1d(np.arange(len(mesh.cells)), curved_cells(mesh))
        self._groups = [pair for pair in ((straight, False), (curved_cells(mesh), True)) if len(pair[0])]

    def correct(self, flow: Flow) -> Correction:
        space, mesh, form = self.space, self.space.mesh, self._form
        computed, wanted = space.interpolation(self._coarse) @ flow.velocity, flow.divergence
        velocity = self._constraints.project(computed) + self._constraints.lift(space, flow.loading.prescribed)[0]
        velocity += self._embedding @ self._penalised_step(velocity, velocity - computed, wanted)
        bubbles, outflows = self._bubbles
        amounts = nearest_solution(outflows, -self._net_flows(velocity, wanted), np.zeros(bubbles.shape[1]))
        velocity += self._embedding @ (bubbles @ amounts).reshape(-1, form.components)

        strains, gradients, divergences = np.zeros((3, len(mesh.cells)))
        bent, roots = distortion(mesh), np.sqrt(self._viscosities * mesh.volumes)
        for cells, is_curved in self._groups:
            excess = excess_divergence(space, velocity, wanted, cells, is_curved)
            strains[cells], gradients[cells] = self._inner_field(excess, cells).T
            divergences[cells] = np.linalg.norm(excess[:, 1:], axis=1)
        # Piola's map adds `G grad w G^-1 - grad w` and the slope of `G / J` to a gradient, and divides it by `J`.
        of_slope = bent.piola - bent.stretch * bent.squeeze
        rests = strains + gradients * (2 * (bent.stretch - 1) * bent.squeeze + of_slope)
        rests = np.minimum(rests, gradients * bent.piola) * np.sqrt(bent.most_volume) / bent.least_volume
        # On a curved cell the energy's integrand is a polynomial over `J`, which bounds the error of its quadrature.
        energies = cell_energies(form, space, velocity - computed).clip(min=0) * bent.most_volume / bent.least_volume
        return Correction(
            velocity=velocity,
            change=velocity - computed,
            cell_changes=np.sqrt(energies),
            cell_rests=np.sqrt(2) * roots * rests,
            rest_divergences=roots * divergences / np.sqrt(bent.least_volume),
            defect=float(np.abs(self._net_flows(velocity, wanted) * roots / mesh.volumes).max()),
            meets_supports=prescribed_degree(flow.loading, mesh.dimension) <= space.degree,
        )

    def _penalised_step(self, velocity: Floats, lift: Floats, wanted: Floats) -> Floats:
        """Minimises `|lift + step|^2 + penalty |div(velocity + step) - wanted|^2`, roughly."""
        system, space, dimension = self._penalised, self.space, self.space.mesh.dimension
        excess = np.zeros((len(wanted), mode_count(dimension, space.degree - 1)))
        for cells, is_curved in self._groups:
            excess[cells] = resized(excess_divergence(space, velocity, wanted, cells, is_curved), excess.shape[1])
        pressure = -PENALTY * self._viscosities[:, None] * excess * self._volume_ratios[:, None]
        return system.correction(
            residual(self._form, pressed(Loading(), pressure, dimension), space, lift, system.space), 1e-3
        )

    @cached_property
    def _volume_ratios(self) -> Floats:
        return self.space.mesh.volumes / self._enclosures.volumes

    @cached_property
    def _embedding(self) -> csr_matrix:
        return self.space.interpolation(self._penalised.space)

    def _net_flows(self, velocity: Floats, wanted: Floats) -> Floats:
        """(c,) out of each cell, beyond what the wanted divergence (c, p) gives."""
        flows = np.zeros(len(wanted))
        for cells, is_curved in self._groups:
            flows[cells] = excess_divergence(self.space, velocity, wanted, cells, is_curved)[:, 0]
        return flows * self.space.mesh.volumes

    @cached_property
    def _bubbles(self) -> tuple[csr_matrix, csr_matrix]:
        """A bubble of about unit energy on each face that fluid can pass: its nodal values, and the cells' flows."""
        space = self._penalised.space
        mesh, dimension = space.mesh, space.mesh.dimension
        directions = mesh.face_geometry(np.arange(len(mesh.faces)))[1]
        directions[mesh.boundary_faces] = self._enclosures.exits
        faces = np.flatnonzero(directions.any(axis=1))
        cells, local = np.divmod(mesh.face_sides[faces, 0], dimension + 1)
        nodes = lattice(dimension, space.degree)
        heights = np.array([np.delete(nodes, face, axis=1).prod(axis=1) for face in range(dimension + 1)])
        # A node on the face itself is listed by its first cell alone.
        inside: Floats = np.ones_like(heights)
        np.put_along_axis(inside, face_nodes(dimension, space.degree), 0, axis=1)
        others, other_local = np.divmod(mesh.face_sides[faces, 1], dimension + 1)
        values = np.stack([heights[local], (heights * inside)[other_local] * (others >= 0)[:, None]], axis=1)
        stiffness = self._viscosities * mesh.volumes * (mesh.hat_gradients**2).sum(axis=(1, 2))
        sizes: Floats = (stiffness[cells] + stiffness[others] * (others >= 0)) ** -0.5
        bubbles = from_entries(
            values[..., None] * directions[faces, None, None],
            dimension * space.cell_nodes[np.stack([cells, others], axis=1)][..., None] + np.arange(dimension),
            np.arange(len(faces))[:, None, None, None],
            (dimension * space.size, len(faces)),
        ) @ diags(sizes)
        outflows = from_entries(
            mesh.volumes[:, None, None] * shape_divergences(space, 0)[..., 0],
            np.arange(len(mesh.cells))[:, None, None],
            dimension * space.cell_nodes[..., None] + np.arange(dimension),
            (len(mesh.cells), dimension * space.size),
        )
        return bubbles, outflows @ bubbles

    def _inner_field(self, excess: Floats, cells: Integers) -> Floats:
        """(k, 2) the root mean square strain and gradient of the field with this divergence, on straight cells."""
        mesh = self.space.mesh
        degree = degree_of(mesh.dimension, excess)
        in_pieces = on_pieces(mesh.dimension, degree, degree).reshape(excess.shape[1], -1)
        table = divergence_inverse(mesh.dimension, degree).gradients(in_pieces)
        table = table.reshape(*table.shape[:3], -1)

        def on_cells(part: slice) -> Floats:
            own, slopes = cells[part], along_last(excess[part], table)
            gradients = np.einsum(
                "cis,csrp,crj->cijp", mesh.jacobians[own], slopes, mesh.inverse_jacobians[own], optimize=True
            )
            both = np.stack([(gradients + gradients.swapaxes(1, 2)) / 2, gradients], axis=1)
            return np.sqrt((both**2).sum(axis=(2, 3, 4)) / (mesh.dimension + 1))

        return by_chunks(on_cells, (len(cells), 2), 5 * table[0].size)
