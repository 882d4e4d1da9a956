"""Estimates how a figure would change if the mesh's flat faces were moved onto the true curved shape.

It is the shape derivative of `l(psi) + l_output(u) - a(u, psi)`, where `psi` is the adjoint solution. For the
energy the adjoint is the solution itself.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...arrays import Floats, Integers
from ...fem.form import Loading, sources, stresses
from ...fem.polynomials import degree_of, modes, on_faces, quadrature
from ...mesh.lagrange import shape_functions
from ...mesh.simplices import Mesh
from ...problem.statement import Load, Problem
from ..places import faces_of
from .discrete import surface_load
from .norm import compliances

if TYPE_CHECKING:
    from .solved import Solved

CANCELLATION = 0.25  # the estimate is never less than this share of the faces' absolute sum


def geometry_error(shares: Floats) -> float:
    return float(max(abs(shares.sum()), CANCELLATION * np.abs(shares).sum()))


def geometry_shares(solved: "Solved", output: int | None = None) -> Floats:
    """(f,) the signed change of an output, or of the energy, due to each of `mesh.curved`."""
    mesh = solved.space.mesh
    assert mesh.curved is not None
    case = 0 if output is None else 1 + output
    faces = mesh.face_numbers(mesh.curved.vertices)
    areas, normals = mesh.face_geometry(faces)
    gains = areas * np.einsum("fj,fj->f", mesh.curved.offsets, normals)  # the volume that the first side gains
    points, weights = quadrature(mesh.dimension - 1, 2 * solved.space.degree + 2)
    bulge = _bulge(points)[0]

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
        if output is None:  # a free expansion is no error: count only the energy of the stress
            form, prestress = solved.system.form, u.prestress.reshape(len(cells), -1, len(points))
            density -= np.einsum("fxq,fxq->fq", prestress, compliances(form)[form.materials[cells]] @ prestress)
        for first, second in ((u, psi), (psi, u)):
            density += np.einsum("fijq,fj,filq,fl->fq", first.stress, normal, second.gradient, normal, optimize=True)
        if output is not None and (averaged := solved.adjoints[output].averaged_cells) is not None:
            density -= np.isin(cells, averaged)[:, None] * solved.output_values[output] / mesh.volumes[averaged].sum()
        shares[present] += sign * gains[present] * (density @ (weights * bulge))
        if side == 0:
            is_compliance = output is None or solved.discrete.problem.outputs[output].kind == "compliance"
            moved = _moved_loads(solved, faces, points)
            shares += np.einsum("fiq,fiq,q->f", moved, psi.value + is_compliance * u.value, weights)
    return shares * (1 if output is None else solved.adjoints[output].sign)


class _Trace:
    """One load case at points (f, q, d + 1) of some cells."""

    def __init__(self, solved: "Solved", case: int, cells: Integers, points: Floats) -> None:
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


def _moved_loads(solved: "Solved", curved_faces: Integers, points: Floats) -> Floats:
    """(f, m, q) how the tractions and pressures, times the area, change when each face bulges onto the true shape."""
    mesh, problem = solved.space.mesh, solved.discrete.problem
    change = np.zeros((len(mesh.faces), solved.values.shape[1], len(points)))
    # A total force stays the same, and a transfer follows the solution.
    for faces, flat, bulged in moved_surface_loads(problem, mesh, points, ("traction", "pressure")):
        change[faces] += bulged.forces - flat.forces
    return change[curved_faces]


class FaceLoad(NamedTuple):
    places: Floats  # (f, q, d)
    forces: Floats  # (f, m, q) the traction times the area


def moved_surface_loads(
    problem: Problem, mesh: Mesh, points: Floats, kinds: tuple[str, ...] = ("traction", "pressure", "force")
) -> Iterator[tuple[Integers, FaceLoad, FaceLoad]]:
    """Each load on a curve: its faces, and its values at points (q, d) of them when flat and on the true shape."""
    assert mesh.curved is not None
    offsets = np.zeros((len(mesh.faces), mesh.dimension))
    offsets[mesh.face_numbers(mesh.curved.vertices)] = mesh.curved.offsets
    for load in problem.loads:
        if load.kind in kinds and offsets[faces := faces_of(load.place, mesh)].any():
            flat, bulged = (_face_load(load, problem, mesh, faces, share * offsets[faces], points) for share in (0, 1))
            yield faces, flat, bulged


def _face_load(load: Load, problem: Problem, mesh: Mesh, faces: Integers, offsets: Floats, points: Floats) -> FaceLoad:
    """On faces that bulge by these mean offsets (f, d)."""
    corners, (areas, normals) = mesh.points[mesh.faces[faces]], mesh.face_geometry(faces)
    along = np.linalg.pinv(corners[:, 1:] - corners[:, :1])  # the gradients of a face's barycentric coordinates
    heights = np.einsum("fj,fj->f", offsets, normals)

    def area_vectors(points: Floats) -> Floats:
        return normals[..., None] - np.einsum("f,fjr,qr->fjq", heights, along, _bulge(points)[1])

    rule, weights = quadrature(mesh.dimension - 1, 8)
    true_areas = areas * (np.linalg.norm(area_vectors(rule), axis=1) @ weights)
    places = points @ corners + _bulge(points)[0][:, None] * offsets[:, None]
    values, vectors = np.stack([value(places) for value in load.values], axis=1), area_vectors(points)
    stretch = np.linalg.norm(vectors, axis=1, keepdims=True)
    traction = surface_load(load, values, true_areas, vectors / stretch, problem.thickness)
    return FaceLoad(places, traction * stretch * areas[:, None, None])


def _bulge(points: Floats) -> tuple[Floats, Floats]:
    """The parabola with a mean of 1 that is zero at a face's vertices: its values (q,) and slopes (q, d - 1)."""
    corners = points.shape[1]
    mean = (corners - 1) / (corners + 1)
    return (1 - (points**2).sum(axis=1)) / mean, -2 * (points[:, 1:] - points[:, :1]) / mean
