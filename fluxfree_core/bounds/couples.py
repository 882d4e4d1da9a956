"""Balances the moments on curved cells.

The stars balance each straight cell. On the true shape their forces have other arms, which leaves a small couple on
each curved cell. Tractions without a resultant force carry those couples through the faces, with the least energy
that a spring on each face would have. They can always do so: the part of a rotation that bends some cells is a function
of the elements, so the couples of those cells cancel or meet a support.
"""

from itertools import combinations

import numpy as np

from ..arrays import Floats, Integers
from ..fem.matrices import from_entries, nearest_solutions
from ..fem.polynomials import mode_count, projection, quadrature
from ..fem.space import shape_modes
from ..mesh.shape import face_positions
from .degrees import data_works
from .stars import Stars


def balance_couples(stars: Stars, data: Floats) -> None:
    """Change the tractions in `data` (c, x, m, modes) until no curved cell has a moment on the true shape."""
    mesh, lifting = stars.form.mesh, stars.lifting
    assert mesh.curves is not None
    faces, directions = _open_faces(stars)
    if not len(faces):
        return
    cells, local = np.divmod(mesh.face_sides[faces], mesh.dimension + 1)
    present, arms = cells >= 0, _arms(stars, faces)
    conductances = np.sqrt(np.where(present, stars.cell_stiffness[cells], np.inf).min(axis=1))
    tractions = conductances[:, None, None] * directions
    moments = axial(np.einsum("fhi,fjp->fhpij", tractions, arms))  # of each unknown, on the face's first cell

    planes, unknowns = moments.shape[-1], np.arange(moments[..., 0].size).reshape(*moments.shape[:3], 1)
    rows = mesh.curves.rows(cells).clip(min=0)[..., None] * planes + np.arange(planes)
    signs = present * np.array([1.0, -1.0])
    shape = planes * len(mesh.curves.cells), unknowns.size
    matrix = from_entries(
        signs.T[..., None, None, None] * moments, rows.swapaxes(0, 1)[:, :, None, None], unknowns, shape
    )
    couples = _true_couples(stars, data).swapaxes(0, 1).reshape(data.shape[1], -1)
    amounts = nearest_solutions(matrix, -couples, np.zeros((len(couples), shape[1])))

    changes = np.einsum("xfhp,fhi->fxip", amounts.reshape(len(couples), *moments.shape[:3]), tractions)
    for side, sign in enumerate((1, -1)):
        for face in range(mesh.dimension + 1):
            chosen, first = present[:, side] & (local[:, side] == face), face * lifting.face_modes + 1
            data[cells[chosen, side], :, :, first : first + arms.shape[-1]] += sign * changes[chosen]


def axial(tensors: Floats) -> Floats:
    """(..., planes) `T_ij - T_ji` of tensors (..., d, d), for each plane `i < j`."""
    first, second = np.array(list(combinations(range(tensors.shape[-1]), 2))).T
    return tensors[..., first, second] - tensors[..., second, first]


def _true_couples(stars: Stars, data: Floats) -> Floats:
    """(k, x, planes) of data that balance on the straight cells: their work on the offsets, turned."""
    mesh, curves = stars.form.mesh, stars.form.mesh.curves
    assert curves is not None
    works = (
        data_works(mesh.dimension, stars.lifting.degree, curves.degree) @ shape_modes(mesh.dimension, curves.degree).T
    )
    return axial(data[curves.cells] @ works @ curves.offsets[:, None])


def _open_faces(stars: Stars) -> tuple[Integers, Floats]:
    """The faces between two curved cells and the held ones of such cells, with their free directions (f, m, m)."""
    form, mesh = stars.form, stars.form.mesh
    assert mesh.curves is not None
    curved = np.append(mesh.curves.offsets.any(axis=(1, 2)), False)[mesh.curves.rows(mesh.face_cells)]
    inner = np.flatnonzero(curved.all(axis=1))
    held = np.flatnonzero(curved[mesh.boundary_faces, 0] & form.held.any(axis=(1, 2)))
    every_way = np.tile(np.eye(form.components), (len(inner), 1, 1))
    return np.concatenate([inner, mesh.boundary_faces[held]]), np.concatenate([every_way, form.held[held]])


def _arms(stars: Stars, faces: Integers) -> Floats:
    """(f, d, p) the modes of the true position on these faces, without the constant one."""
    mesh, curves = stars.form.mesh, stars.form.mesh.curves
    assert curves is not None
    dimension, exactness = mesh.dimension - 1, 2 * curves.degree
    positions = face_positions(mesh, curves, faces, quadrature(dimension, exactness)[0])
    arms = (positions - positions[:, :1]).transpose(0, 2, 1) @ projection(dimension, curves.degree, exactness)
    # On a flat face, round-off across it must not pass for an arm.
    noise = 1e-14 * np.abs(positions).max(axis=(1, 2), keepdims=True)
    return np.where(np.abs(arms) > noise, arms, 0)[..., 1 : mode_count(dimension, curves.degree)]
