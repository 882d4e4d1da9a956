"""The residual of a finite element function in strong form, as the data of `lifting`."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats
from ..fem.curved import curved_rule, volume_degree
from ..fem.distortion import to_bernstein
from ..fem.form import Form, Loading
from ..fem.integrals import sources, surface_sources
from ..fem.polynomials import added, degree_of, mode_count, resized
from ..fem.products import along_last, per_cell
from ..fem.space import Space, shape_modes
from ..fem.stresses import hoop_sources, strains_of, stresses
from ..kernels.parallel import by_chunks
from ..mesh.revolution import axis_faces
from .lifting import Lifting, data_map
from .oscillation import cell_oscillation, compliance_roots, face_oscillation


@dataclass(frozen=True, eq=False)
class Residual:
    data: Floats  # (c, m, modes) both sides of an inner face get half of the jump across it
    held: Floats  # (boundary f, m, face modes) the tractions that `data` leaves to the supports


def load_degree(form: Form, loading: Loading) -> int:
    """The lowest degree of stress whose data can hold the loads exactly."""
    dimension = form.mesh.dimension
    needs = [0]
    if loading.body is not None:
        needs.append(degree_of(dimension, loading.body) + 1)
    if loading.traction is not None:
        needs.append(degree_of(dimension - 1, loading.traction))
    if loading.prestress is not None:
        needs.append(degree_of(dimension, loading.prestress))
    return max(needs)


def least_degree(form: Form, loading: Loading, degree: int) -> int:
    """The lowest degree of stress whose data can hold the residual of an element of this degree exactly."""
    mesh, dimension = form.mesh, form.mesh.dimension
    needs = [2, degree, load_degree(form, loading)]
    if form.reaction is not None:
        needs.append(degree + 1 + volume_degree(mesh))
    if form.hoop is not None:
        needs.append(degree + 1)
    if form.velocity is not None:
        needs.append(degree + degree_of(dimension, form.velocity))
    if form.transfer is not None:
        needs.append(degree + degree_of(dimension - 1, form.transfer))
    if form.springs is not None:
        needs.append(degree + degree_of(dimension - 1, form.springs.tensors))
    return max(needs)


def projected_degree(space: Space, lifting: Lifting) -> int:
    """Of the Piola stress on a curved cell: as high as the data and the rule of the assembly allow."""
    return min(lifting.degree, space.degree + 1)


def residual_data(form: Form, loading: Loading, space: Space, values: Floats, lifting: Lifting) -> Floats:
    """(c, m, modes) of a residual that the lifting holds exactly."""
    if lifting.degree < least_degree(form, loading, space.degree):
        raise ValueError("the stress is of too low a degree to balance this residual")
    return strong_residual(form, loading, space, values, lifting).data


def strong_residual(form: Form, loading: Loading, space: Space, values: Floats, lifting: Lifting) -> Residual:
    """`l(v) - a(u, v)`, integrated by parts. The lifting must hold it, as it does after `carried_loading`."""
    mesh, width = form.mesh, form.components
    on_faces, table = (mesh.dimension + 1) * lifting.face_modes, data_map(mesh.dimension, lifting.degree)
    rule, body_modes = curved_rule(form.mesh, space.degree), lifting.data_modes - on_faces

    def cell_data(cells: slice) -> Floats:
        strains = strains_of(form, space, values, cells, rule)
        stress = stresses(form, loading, strains, projected_degree(space, lifting))
        stress = stress[..., : table.shape[1]]
        pulled = per_cell(-mesh.volumes[cells, None, None] * mesh.inverse_jacobians[cells], stress)
        data = along_last(
            pulled.reshape(len(pulled), width, -1), table[:, : stress.shape[-1]].reshape(-1, table.shape[-1])
        )
        source = sources(form, loading, space, values, cells)
        if form.hoop is not None:
            source = added(source, hoop_sources(form, loading, strains, space.degree))
        if source is not None:
            source = source[..., :body_modes]
            data[..., on_faces : on_faces + source.shape[-1]] += source * mesh.volumes[cells, None, None]
        return data

    unshared = by_chunks(cell_data, (len(mesh.cells), width, lifting.data_modes))
    jumps = face_sums(form, unshared, lifting)
    if (surface := surface_sources(form, loading, space, values)) is not None:
        jumps[mesh.boundary_faces] += resized(surface, lifting.face_modes) * form.boundary_areas[:, None, None]
    free, axis = unheld(form, jumps[mesh.boundary_faces]), axis_faces(mesh)
    free[axis] = jumps[mesh.boundary_faces[axis]]  # an axis of revolution can take no traction
    held, jumps[mesh.boundary_faces] = jumps[mesh.boundary_faces] - free, 2 * free

    def shared_data(cells: slice) -> Floats:
        halves = np.take(jumps, mesh.cell_faces[cells], axis=0).transpose(0, 2, 1, 3) / 2
        return np.concatenate([halves.reshape(len(halves), width, -1), unshared[cells, :, on_faces:]], axis=2)

    return Residual(by_chunks(shared_data, unshared.shape), held)


def carried_loading(
    form: Form, loading: Loading, space: Space, values: Floats, lifting: Lifting
) -> tuple[Loading, Floats]:
    """The loading whose residual the lifting holds exactly, and a bound (c,), in energy, on what it changes.

    The change does no work on the element's functions, so the solution stays the same.
    """
    mesh, oscillation = form.mesh, np.zeros(len(form.mesh.cells))
    if form.transfer_left is not None:
        largest = np.abs(values[space.boundary_nodes].transpose(0, 2, 1) @ _to_bernstein(space)).max(axis=(1, 2))
        oscillation += face_oscillation(form, form.transfer_left * largest)
    if least_degree(form, loading, space.degree) <= lifting.degree:
        return loading, oscillation
    count = mode_count(mesh.dimension, lifting.degree - 1)
    if (higher := _beyond(sources(form, loading, space, values, slice(None)), count)) is not None:
        loading = replace(loading, body=added(loading.body, -higher))
        oscillation += cell_oscillation(form, _root_mean_squares(higher))
    if (higher := _beyond(surface_sources(form, loading, space, values), lifting.face_modes)) is not None:
        loading = replace(loading, traction=added(loading.traction, -higher))
        oscillation += face_oscillation(form, _root_mean_squares(higher))
    if (higher := _beyond(loading.prestress, mode_count(mesh.dimension, lifting.degree))) is not None:
        if mesh.curves is not None:
            higher[mesh.curves.cells] = 0  # there the stress is projected anyway, and the difference is in the bound
        loading = replace(loading, prestress=added(loading.prestress, -higher))
        scaled = compliance_roots(form)[form.materials] @ higher.reshape(len(higher), -1, higher.shape[-1])
        oscillation += _root_mean_squares(scaled) * np.sqrt(mesh.volumes)
    return loading, oscillation


def _to_bernstein(space: Space) -> Floats:
    """(a, a) from the values at the nodes of a face."""
    dimension = space.mesh.dimension - 1
    return shape_modes(dimension, space.degree) @ to_bernstein(dimension, space.degree)


def _beyond(polynomials: Floats | None, count: int) -> Floats | None:
    """Without their first modes."""
    if polynomials is None or polynomials.shape[-1] <= count:
        return None
    return polynomials * (np.arange(polynomials.shape[-1]) >= count)


def _root_mean_squares(polynomials: Floats) -> Floats:
    """(n,) of polynomials (n, m, p)."""
    return np.sqrt(np.einsum("nip,nip->n", polynomials, polynomials))


def face_sums(form: Form, data: Floats, lifting: Lifting) -> Floats:
    """(f, m, face modes) the sum of the tractions on both sides of each face."""
    mesh, step = form.mesh, lifting.face_modes
    on_faces = data[..., : (mesh.dimension + 1) * step].reshape(len(data), form.components, -1, step)

    def sums(faces: slice) -> Floats:
        cells, local = np.divmod(mesh.face_sides[faces].T, mesh.dimension + 1)
        second = on_faces[cells[1], :, local[1]]
        second[cells[1] < 0] = 0
        return on_faces[cells[0], :, local[0]] + second

    return by_chunks(sums, (len(mesh.faces), form.components, step))


def unheld(form: Form, tractions: Floats) -> Floats:
    """Boundary tractions (f, m, p) without the directions in which the supports take them."""
    return tractions - form.held.transpose(0, 2, 1) @ (form.held @ tractions)
