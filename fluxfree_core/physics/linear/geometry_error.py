"""Estimates how a figure would change if the mesh's flat faces were moved onto the true curved shape.

It is the shape derivative of `l(psi) + l_output(u) - a(u, psi)`, where `psi` is the adjoint solution. For the
energy the adjoint is the solution itself.
"""

import numpy as np

from ...arrays import Floats, Integers
from ...fem.form import Loading, sources, stresses
from ...fem.polynomials import degree_of, modes, on_faces, quadrature
from ...mesh.lagrange import shape_functions
from ..places import faces_of
from .discrete import surface_load
from .solved import Solved

CANCELLATION = 0.25  # the estimate is never less than this share of the faces' absolute sum


def geometry_error(shares: Floats) -> float:
    return float(max(abs(shares.sum()), CANCELLATION * np.abs(shares).sum()))


def geometry_shares(solved: Solved, output: int | None = None) -> Floats:
    """(f,) the signed change of an output, or of the energy, due to each of `mesh.curved`."""
    mesh = solved.space.mesh
    assert mesh.curved is not None
    case = 0 if output is None else 1 + output
    faces = mesh.face_numbers(mesh.curved.vertices)
    areas, normals = mesh.face_geometry(faces)
    gains = areas * np.einsum("fj,fj->f", mesh.curved.offsets, normals)  # the volume that the first side gains
    points, weights = quadrature(mesh.dimension - 1, 2 * solved.space.degree + 2)
    bulge = 1 - (points**2).sum(axis=1)  # the gap is zero at the vertices
    bulge /= bulge @ weights

    shares = np.zeros(len(faces))
    for side, sign in enumerate((1, -1)):
        present = mesh.face_sides[faces, side] >= 0
        cells, local = np.divmod(mesh.face_sides[faces[present], side], mesh.dimension + 1)
        if not len(cells):
            continue
        u, psi = (_Trace(solved, number, cells, on_faces(points)[local]) for number in (0, case))
        normal = normals[present]
        # Eshelby's energy flux. On a loaded face the last two terms are the work of the moved traction.
        density = np.einsum("fiq,fiq->fq", u.source, psi.value) + np.einsum("fiq,fiq->fq", psi.body, u.value)
        density -= np.einsum("fijq,fijq->fq", u.stress, psi.gradient)
        density += np.einsum("fijq,fijq->fq", psi.prestress, u.gradient)
        for first, second in ((u, psi), (psi, u)):
            density += np.einsum("fijq,fj,filq,fl->fq", first.stress, normal, second.gradient, normal, optimize=True)
        if output is not None and (averaged := solved.adjoints[output].averaged_cells) is not None:
            density -= np.isin(cells, averaged)[:, None] * solved.output_values[output] / mesh.volumes[averaged].sum()
        shares[present] += sign * gains[present] * (density @ (weights * bulge))
        if side == 0:
            own_loads = output is None or solved.discrete.problem.outputs[output].kind == "compliance"
            moved = _moved_loads(solved, faces, points, bulge)
            shares += np.einsum("fiq,fiq,q,f->f", moved, psi.value + own_loads * u.value, weights, areas)
    return shares * (1 if output is None else solved.adjoints[output].sign)


class _Trace:
    """One load case at points (f, q, d + 1) of some cells."""

    def __init__(self, solved: Solved, case: int, cells: Integers, points: Floats) -> None:
        (form, loading), space, values = solved.cases[case], solved.space, solved.solutions[case].values

        def evaluated(polynomial: Floats | None, like: Floats) -> Floats:
            if polynomial is None:
                return np.zeros_like(like)
            basis = modes(points, degree_of(form.mesh.dimension, polynomial))
            return np.einsum("f...p,fqp->f...q", polynomial, basis)

        gradients = space.gradients(values, cells)
        self.value = np.einsum("fia,fqa->fiq", space.gather(values, cells), shape_functions(points, space.degree))
        self.gradient = evaluated(gradients, gradients)
        self.stress = evaluated(stresses(form, loading, gradients, cells), self.gradient)
        self.prestress = evaluated(stresses(form, Loading(), gradients, cells), self.gradient) - self.stress
        self.source = evaluated(sources(form, loading, space, values, cells), self.value)
        self.body = evaluated(None if loading.body is None else loading.body[cells], self.value)


def _moved_loads(solved: Solved, faces: Integers, points: Floats, bulge: Floats) -> Floats:
    """(f, m, q) how the surface loads, per flat area, change when each face bulges onto the true shape."""
    mesh, problem = solved.space.mesh, solved.discrete.problem
    assert mesh.curved is not None
    change = np.zeros((len(faces), solved.values.shape[1], len(points)))
    for load in problem.loads:
        if load.kind not in ("traction", "pressure"):
            continue  # a total force stays the same, and a transfer follows the solution
        own = np.flatnonzero(np.isin(faces, faces_of(load.place, mesh)))
        if not len(own):
            continue
        corners, offsets = mesh.points[mesh.faces[faces[own]]], mesh.curved.offsets[own]
        areas, normals = mesh.face_geometry(faces[own])
        # The gradients, along the face, of its barycentric coordinates, and from them that of the bulge.
        along = np.linalg.pinv(corners[:, 1:] - corners[:, :1])
        slopes = -2 * (points[:, 1:] - points[:, :1]) * (bulge / (1 - (points**2).sum(axis=1)))[:, None]
        tilt = np.einsum("f,fjr,qr->fjq", np.einsum("fj,fj->f", offsets, normals), along, slopes)
        for sign, shift, normal in (
            (1, bulge, normals[..., None] - tilt),
            (-1, 0 * bulge, normals[..., None]),
        ):
            places = points @ corners + shift[:, None] * offsets[:, None]
            values = np.stack([value(places) for value in load.values], axis=1)
            stretch = np.linalg.norm(normal, axis=1, keepdims=True)
            change[own] += sign * stretch * surface_load(load, values, areas, normal / stretch, problem.thickness)
    return change
