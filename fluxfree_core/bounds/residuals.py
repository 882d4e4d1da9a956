"""The residual of a finite element function in strong form, as the data of `lifting`."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..fem.form import Form, Loading, curved_rule, sources, stresses, surface_sources
from ..fem.polynomials import degree_of, resized
from ..fem.products import along_last, per_cell
from ..fem.space import Space
from ..kernels.parallel import by_chunks
from .lifting import Lifting, data_map
from .oscillation import cell_oscillation, compliance_roots, face_oscillation


@dataclass(frozen=True, eq=False)
class Residual:
    data: Floats  # (c, m, modes) both sides of an inner face get half of the jump across it
    held: Floats  # (boundary f, m, face modes) the tractions that `data` leaves to the supports
    oscillation: Floats  # (c,) bounds, in energy, the terms of too high a degree for `data`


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
        needs.append(degree + 1 + (0 if mesh.curves is None else dimension * (mesh.curves.degree - 1)))
    if form.velocity is not None:
        needs.append(degree + degree_of(dimension, form.velocity))
    if form.transfer is not None:
        needs.append(degree + degree_of(dimension - 1, form.transfer))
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
    """`l(v) - a(u, v)`, integrated by parts. What the lifting cannot hold does no work on the element's functions."""
    mesh, width = form.mesh, form.components
    on_faces, table = (mesh.dimension + 1) * lifting.face_modes, data_map(mesh.dimension, lifting.degree)
    rule, body_modes = curved_rule(form, space.degree), lifting.data_modes - on_faces
    stress_left, body_left = np.zeros((2, len(mesh.cells)))
    roots = compliance_roots(form)

    def cell_data(cells: slice) -> Floats:
        stress = stresses(form, loading, space.gradients(values, cells), cells, projected_degree(space, lifting), rule)
        stress, higher = stress[..., : table.shape[1]], stress[..., table.shape[1] :]
        if higher.size:
            scaled = roots[form.materials[cells]] @ higher.reshape(len(higher), -1, higher.shape[-1])
            stress_left[cells] = _root_mean_squares(scaled) * np.sqrt(mesh.volumes[cells])
        pulled = per_cell(-mesh.volumes[cells, None, None] * mesh.inverse_jacobians[cells], stress)
        data = along_last(
            pulled.reshape(len(pulled), width, -1), table[:, : stress.shape[-1]].reshape(-1, table.shape[-1])
        )
        if (source := sources(form, loading, space, values, cells)) is not None:
            source, body_left[cells] = source[..., :body_modes], _root_mean_squares(source[..., body_modes:])
            data[..., on_faces : on_faces + source.shape[-1]] += source * mesh.volumes[cells, None, None]
        return data

    unshared = by_chunks(cell_data, (len(mesh.cells), width, lifting.data_modes))
    jumps, oscillation = face_sums(form, unshared, lifting), stress_left + cell_oscillation(form, body_left)
    if (surface := surface_sources(form, loading, space, values)) is not None:
        jumps[mesh.boundary_faces] += resized(surface, lifting.face_modes) * form.boundary_areas[:, None, None]
        oscillation += face_oscillation(form, _root_mean_squares(surface[..., lifting.face_modes :]))
    free = unheld(form, jumps[mesh.boundary_faces])
    held, jumps[mesh.boundary_faces] = jumps[mesh.boundary_faces] - free, 2 * free

    def shared_data(cells: slice) -> Floats:
        halves = np.take(jumps, mesh.cell_faces[cells], axis=0).transpose(0, 2, 1, 3) / 2
        return np.concatenate([halves.reshape(len(halves), width, -1), unshared[cells, :, on_faces:]], axis=2)

    return Residual(by_chunks(shared_data, unshared.shape), held, oscillation)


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
