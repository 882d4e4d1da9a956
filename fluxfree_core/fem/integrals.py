"""The action of a form and its loads on functions, without a matrix."""

import numpy as np

from ..arrays import Floats, Integers
from ..kernels.parallel import by_chunks
from .curved import (
    curved_rule,
    times_volume,
)
from .form import Form, Loading
from .polynomials import (
    added,
    mode_count,
    multiplied,
    resized,
)
from .products import along_last, per_cell
from .space import Space, shape_modes, shape_slopes
from .stresses import Strains, hoop_sources, hoop_stresses, strains_of, stresses


def sources(form: Form, loading: Loading, space: Space, values: Floats, cells: slice | Integers) -> Floats | None:
    """(c, m, p) `body - reaction u - velocity . grad u`: what the divergence of the stress must balance."""
    dimension = form.mesh.dimension
    total = None if loading.body is None else loading.body[cells]
    if form.reaction is not None:
        local = along_last(space.gather(values, cells), shape_modes(dimension, space.degree))
        total = added(total, -form.reaction[cells, None, None] * times_volume(form.mesh, local, cells))
    if form.velocity is not None:
        carried = multiplied(dimension, form.velocity[cells, None], space.gradients(values, cells))
        total = added(total, -carried.sum(axis=2))
    return total


def surface_sources(form: Form, loading: Loading, space: Space, values: Floats) -> Floats | None:
    """(f, m, p) `traction - transfer u`: what the stress must balance on the boundary."""
    if form.springs is not None:
        forces = form.springs.forces(space, values)
        spread = np.zeros((len(form.held), *forces.shape[1:]))
        spread[form.springs.faces] = forces
        return added(loading.traction, -spread)
    if form.transfer is None:
        return loading.traction
    dimension = form.mesh.dimension - 1
    local = values[space.boundary_nodes].transpose(0, 2, 1) @ shape_modes(dimension, space.degree)
    return added(loading.traction, -multiplied(dimension, form.transfer[:, None], form.drops(local)))


def residual(form: Form, loading: Loading, space: Space, values: Floats, tests: Space | None = None) -> Floats:
    """(n, m) `l(v) - a(u, v)` for each shape function `v` of `tests`, by default the space of `u` itself."""
    mesh, tests = form.mesh, tests or space
    slopes = shape_slopes(mesh.dimension, tests.degree)
    basis = shape_modes(mesh.dimension, tests.degree)

    stressed = loading.prestress is not None or loading.prestrain is not None or values.any()
    rule = curved_rule(mesh, max(space.degree, tests.degree)) if stressed else None

    def internal_forces(strains: Strains) -> Floats:
        stress = stresses(form, loading, strains, tests.degree - 1)
        count = min(stress.shape[-1], slopes.shape[-1])
        pulled = per_cell(mesh.inverse_jacobians[strains.cells], stress[..., :count])
        shares = along_last(pulled.reshape(*pulled.shape[:2], -1), -slopes[..., :count].reshape(len(slopes), -1).T)
        if form.hoop is not None:
            shares += along_last(hoop_sources(form, loading, strains, tests.degree)[..., : basis.shape[1]], basis.T)
        return shares

    def on_cells(cells: slice) -> Floats:
        if rule is None:
            shares = np.zeros((cells.stop - cells.start, *shape[1:]))
        else:
            shares = internal_forces(strains_of(form, space, values, cells, rule))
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


def gradient_norm(form: Form, space: Space, values: Floats) -> float:
    """The energy norm that a function would have if its whole gradient, turning too, met the largest modulus."""

    def on_cells(cells: slice) -> Floats:
        gradients = space.gradients(values, cells)
        return np.einsum("cijp,cijp->c", gradients, gradients)

    weights = np.abs(form.stiffness).max(axis=(1, 2))[form.materials] * form.mesh.volumes * form.cell_weights
    return float(np.sqrt(by_chunks(on_cells, weights.shape, _gradient_size(form, space)) @ weights))


def cell_energies(form: Form, space: Space, values: Floats) -> Floats:
    """(c,) the shares of `a(u, u)`. A boundary face's share goes to its cell."""
    mesh = form.mesh
    nothing, rule = Loading(), curved_rule(form.mesh, space.degree)

    def on_cells(cells: slice) -> Floats:
        strains = strains_of(form, space, values, cells, rule)
        density = np.einsum("cijp,cijp->c", strains.gradients, stresses(form, nothing, strains))
        if strains.hoop is not None:
            works = hoop_stresses(form, nothing, strains) * strains.hoop
            density += (works * rule.determinants[cells]) @ rule.weights
        if form.reaction is not None:
            local = along_last(space.gather(values, cells), shape_modes(mesh.dimension, space.degree))
            weighted = times_volume(mesh, local, cells)[..., : local.shape[-1]]
            density += form.reaction[cells] * np.einsum("cip,cip->c", local, weighted)
        return density * mesh.volumes[cells]

    energies = by_chunks(on_cells, (len(mesh.cells),), _gradient_size(form, space))
    if (weight := form.surface_weight()) is not None:
        local = values[space.boundary_nodes].transpose(0, 2, 1) @ shape_modes(mesh.dimension - 1, space.degree)
        drops = form.drops(local)
        weighted = resized(multiplied(mesh.dimension - 1, weight[:, None], drops), drops.shape[-1])
        shares = np.einsum("fip,fip,f->f", weighted, drops, form.boundary_areas)
        if form.joints is not None:
            shares[form.joints] /= 2
        energies += np.bincount(mesh.face_cells[mesh.boundary_faces, 0], shares, len(energies))
    if form.springs is not None:
        faces = form.springs.faces
        shares = form.springs.energy_densities(space, values) * form.boundary_areas[faces]
        energies += np.bincount(mesh.face_cells[mesh.boundary_faces[faces], 0], shares, len(energies))
    return energies


def _gradient_size(form: Form, space: Space) -> int:
    return form.components * form.mesh.dimension * mode_count(form.mesh.dimension, space.degree)
