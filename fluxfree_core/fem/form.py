"""A linear problem on one mesh, as polynomials on its cells and faces, and its action without a matrix.

    -div(C grad u - prestress) + reaction u + velocity . grad u = body       in the cells
    (C grad u - prestress) n + transfer u = traction,  or  u = prescribed    on the boundary, by direction

Polynomials have their modes on the last axis. Face arrays follow `mesh.boundary_faces`. The thickness of a
plane body is already inside every coefficient and load.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Floats, Integers
from ..kernels.parallel import by_chunks
from ..mesh.simplices import Mesh
from .polynomials import added, degree_of, mode_count, multiplied, resized, traces
from .products import along_last, per_cell
from .space import Space, shape_modes, shape_slopes


@dataclass(frozen=True, eq=False)
class Form:
    """The bilinear form `a`, and the directions in which the boundary is held."""

    mesh: Mesh
    stiffness: Floats  # (materials, m d, m d) C
    materials: Integers  # (c,)
    held: Floats  # (f, m, m) orthonormal directions in the leading rows, zeros in the others
    reaction: Floats | None = None  # (c,)
    velocity: Floats | None = None  # (c, d, p)
    transfer: Floats | None = None  # (f, p)
    sliding: Integers | None = None  # the boundary faces of rollers that stand for a curve

    @property
    def components(self) -> int:
        return self.held.shape[1]

    @property
    def symmetric(self) -> bool:
        return self.velocity is None

    @cached_property
    def boundary_areas(self) -> Floats:
        return self.mesh.face_geometry(self.mesh.boundary_faces)[0]

    def adjoint(self) -> "Form":
        """`a(v, u)`. Integrating by parts turns the flow round and leaves its outflow on the boundary."""
        if self.velocity is None:
            return self
        return replace(self, velocity=-self.velocity, transfer=added(self.transfer, self.outflow()))

    def surface_weight(self) -> Floats | None:
        """(f, p) of `u^2` on the boundary in `a(u, u)`. A flow without divergence does work only there."""
        return self.transfer if self.velocity is None else added(self.transfer, self.outflow() / 2)

    def outflow(self) -> Floats:
        """(f, p) the velocity along the outward normal."""
        assert self.velocity is not None
        mesh = self.mesh
        cells, local = np.divmod(mesh.face_sides[mesh.boundary_faces, 0], mesh.dimension + 1)
        trace = traces(mesh.dimension, degree_of(mesh.dimension, self.velocity))[local]
        normals = mesh.face_geometry(mesh.boundary_faces)[1]
        outflow = np.einsum("fj,fjp,fpo->fo", normals, self.velocity[cells], trace)
        # Round-off along a wall would pass for a transfer that holds a floating body.
        return outflow * (np.abs(outflow) > 1e-13 * np.abs(self.velocity).max())


@dataclass(frozen=True, eq=False)
class Loading:
    """The right-hand side `l`, and the prescribed values. None stands for zero."""

    body: Floats | None = None  # (c, m, p)
    traction: Floats | None = None  # (f, m, p)
    prestress: Floats | None = None  # (c, m, d, p)
    prescribed: Floats | None = None  # (f, m, p) only its held directions count


def stresses(form: Form, loading: Loading, gradients: Floats, cells: slice | Integers) -> Floats:
    """(c, m, d, p) `C grad u - prestress`."""
    flat = gradients.reshape(len(gradients), -1, gradients.shape[-1])
    stress = per_cell(form.stiffness[form.materials[cells]], flat).reshape(gradients.shape)
    return stress if loading.prestress is None else added(stress, -loading.prestress[cells])


def sources(form: Form, loading: Loading, space: Space, values: Floats, cells: slice | Integers) -> Floats | None:
    """(c, m, p) `body - reaction u - velocity . grad u`: what the divergence of the stress must balance."""
    dimension = form.mesh.dimension
    total = None if loading.body is None else loading.body[cells]
    if form.reaction is not None:
        local = along_last(space.gather(values, cells), shape_modes(dimension, space.degree))
        total = added(total, -form.reaction[cells, None, None] * local)
    if form.velocity is not None:
        carried = multiplied(dimension, form.velocity[cells, None], space.gradients(values, cells))
        total = added(total, -carried.sum(axis=2))
    return total


def surface_sources(form: Form, loading: Loading, space: Space, values: Floats) -> Floats | None:
    """(f, m, p) `traction - transfer u`: what the stress must balance on the boundary."""
    if form.transfer is None:
        return loading.traction
    dimension = form.mesh.dimension - 1
    local = values[space.boundary_nodes].transpose(0, 2, 1) @ shape_modes(dimension, space.degree)
    return added(loading.traction, -multiplied(dimension, form.transfer[:, None], local))


def residual(form: Form, loading: Loading, space: Space, values: Floats, tests: Space | None = None) -> Floats:
    """(n, m) `l(v) - a(u, v)` for each shape function `v` of `tests`, by default the space of `u` itself."""
    mesh, tests = form.mesh, tests or space
    slopes = shape_slopes(mesh.dimension, tests.degree)
    basis = shape_modes(mesh.dimension, tests.degree)

    stressed = loading.prestress is not None or values.any()

    def internal_forces(cells: slice) -> Floats:
        stress = stresses(form, loading, space.gradients(values, cells), cells)
        count = min(stress.shape[-1], slopes.shape[-1])
        pulled = per_cell(mesh.inverse_jacobians[cells], stress[..., :count])
        return along_last(pulled.reshape(*pulled.shape[:2], -1), -slopes[..., :count].reshape(len(slopes), -1).T)

    def on_cells(cells: slice) -> Floats:
        shares = internal_forces(cells) if stressed else np.zeros((cells.stop - cells.start, *shape[1:]))
        if (source := sources(form, loading, space, values, cells)) is not None:
            shares += along_last(source[..., : basis.shape[1]], basis[:, : source.shape[-1]].T)
        return shares * mesh.volumes[cells, None, None]

    shape = len(mesh.cells), form.components, len(basis)
    loaded = stressed or loading.body is not None
    total = tests.scatter(by_chunks(on_cells, shape)) if loaded else np.zeros((tests.size, form.components))
    if (surface := surface_sources(form, loading, space, values)) is not None:
        face_basis = shape_modes(mesh.dimension - 1, tests.degree)
        shares = resized(surface, face_basis.shape[1]) @ face_basis.T * form.boundary_areas[:, None, None]
        total += tests.scatter(shares, tests.boundary_nodes)
    return total


def load_vector(form: Form, loading: Loading, space: Space) -> Floats:
    """(n, m) `l(v)`."""
    return residual(form, loading, space, np.zeros((space.size, form.components)))


def load_work(form: Form, loading: Loading, space: Space, values: Floats) -> float:
    """`l(u)`. A prestress works on the gradient: as nodal forces it would cancel badly under a large translation."""
    work = np.vdot(load_vector(form, replace(loading, prestress=None), space), values)
    if (prestress := loading.prestress) is None:
        return float(work)

    def on_cells(cells: slice) -> Floats:
        gradients = space.gradients(values, cells)
        return np.einsum("cijp,cijp->c", gradients, resized(prestress[cells], gradients.shape[-1]))

    return float(work + by_chunks(on_cells, (len(prestress),), _gradient_size(form, space)) @ form.mesh.volumes)


def gradient_norm(form: Form, space: Space, values: Floats) -> float:
    """The energy norm that a function would have if its whole gradient, turning too, met the largest modulus."""

    def on_cells(cells: slice) -> Floats:
        gradients = space.gradients(values, cells)
        return np.einsum("cijp,cijp->c", gradients, gradients)

    weights = np.abs(form.stiffness).max(axis=(1, 2))[form.materials] * form.mesh.volumes
    return float(np.sqrt(by_chunks(on_cells, weights.shape, _gradient_size(form, space)) @ weights))


def cell_energies(form: Form, space: Space, values: Floats) -> Floats:
    """(c,) the shares of `a(u, u)`. A boundary face's share goes to its cell."""
    mesh = form.mesh
    nothing = Loading()

    def on_cells(cells: slice) -> Floats:
        gradients = space.gradients(values, cells)
        density = np.einsum("cijp,cijp->c", gradients, stresses(form, nothing, gradients, cells))
        if form.reaction is not None:
            local = along_last(space.gather(values, cells), shape_modes(mesh.dimension, space.degree))
            density += form.reaction[cells] * np.einsum("cip,cip->c", local, local)
        return density * mesh.volumes[cells]

    energies = by_chunks(on_cells, (len(mesh.cells),), _gradient_size(form, space))
    if (weight := form.surface_weight()) is not None:
        local = values[space.boundary_nodes].transpose(0, 2, 1) @ shape_modes(mesh.dimension - 1, space.degree)
        weighted = resized(multiplied(mesh.dimension - 1, weight[:, None], local), local.shape[-1])
        shares = np.einsum("fip,fip,f->f", weighted, local, form.boundary_areas)
        energies += np.bincount(mesh.face_cells[mesh.boundary_faces, 0], shares, len(energies))
    return energies


def _gradient_size(form: Form, space: Space) -> int:
    return form.components * form.mesh.dimension * mode_count(form.mesh.dimension, space.degree)
