"""The boundary of a meshed part, as a gauge sees it. Faces are counted as in `mesh.boundary_faces`."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...arrays import Flags, Floats, Integers
from ...fem.polynomials import resized
from ...mesh.lagrange import lattice, shape_gradients
from ...mesh.shape import face_area_vectors
from ...problem.statement import Place
from ..linear.discrete import Discrete
from ..places import cells_of
from ..simplices import Simplices

SAMPLES = 4  # the degree of the lattice on which distances and normals are sampled
HEAD_ON, OPPOSITE = 0.7, 0.5  # cosines: a face bounds the thickness if it is seen so squarely, and lies so well across


class Surface:
    """`heated` are the places of the temperatures of all the load cases."""

    def __init__(self, discrete: Discrete, heated: Sequence[Place]) -> None:
        self.discrete, self.mesh, self.heated = discrete, discrete.form.mesh, heated
        faces = self.mesh.boundary_faces
        self.simplices = replace(Simplices.of_faces(self.mesh, faces), is_revolved=False)
        self.cells = self.mesh.face_cells[faces, 0]
        self.vertices, self.normals = self.mesh.faces[faces], self.mesh.face_geometry(faces)[1]
        self.materials = discrete.form.materials[self.cells]

    @cached_property
    def domains(self) -> Integers:
        """(c,) a number for each material and set of temperatures. The stress can jump only between two of them."""
        is_heated = np.zeros((len(self.mesh.cells), 1 + len(self.heated)), dtype=bool)
        for number, place in enumerate(self.heated):
            is_heated[cells_of(place, self.mesh), number] = True
        sets = np.unique(is_heated, axis=0, return_inverse=True)[1].ravel()
        return self.discrete.form.materials + len(self.discrete.laws) * sets

    @cached_property
    def is_free(self) -> Flags:
        """(f,) where the whole traction is known."""
        form, is_free = self.discrete.form, np.ones(len(self.cells), dtype=bool)
        is_free[form.supported_faces()] = False
        if form.springs is not None:
            is_free[form.springs.faces] = False
        return is_free

    @cached_property
    def is_mirror(self) -> Flags:
        """(f,) where the face may be a plane of symmetry: a flat roller that moves as a whole, or an axis."""
        form, prescribed = self.discrete.form, self.discrete.loading.prescribed
        is_roller = np.abs(np.einsum("fi,fi->f", form.held[:, 0], self.normals)) > 1 - 1e-12
        is_mirror = is_roller & ~form.held[:, 1:].any(axis=(1, 2)) & ~self.simplices.curved
        for more in form.sliding, form.springs:
            if more is not None:
                is_mirror[more.faces] = False
        if prescribed is not None:
            is_mirror &= np.abs(prescribed[..., 1:]).sum(axis=(1, 2)) <= 1e-13 * np.abs(prescribed).max()
        return is_mirror

    def shift(self, face: int) -> float:
        """How far a mirror is moved along its normal."""
        prescribed = self.discrete.loading.prescribed
        return 0.0 if prescribed is None else float(resized(prescribed[face], 1)[:, 0] @ self.normals[face])

    @cached_property
    def samples(self) -> Floats:
        """(f, q, d)"""
        return self.simplices.positions(lattice(self.mesh.dimension - 1, SAMPLES))

    @cached_property
    def sample_normals(self) -> Floats:
        """(f, q, d) of the true shape, where that is known."""
        mesh = self.mesh
        points = lattice(mesh.dimension - 1, SAMPLES)
        vectors = face_area_vectors(mesh, mesh.true_shape or mesh.curves, mesh.boundary_faces, points)
        return vectors / np.linalg.norm(vectors, axis=2, keepdims=True)

    @cached_property
    def radii(self) -> Floats:
        """(f,) about the least radius of curvature of each face."""
        first, second = np.triu_indices(self.mesh.dimension * (self.mesh.dimension + 1) // 2, 1)
        nodes = lattice(self.mesh.dimension - 1, SAMPLES)
        chosen = np.flatnonzero((2 * nodes == np.rint(2 * nodes)).all(axis=1))  # the corners and the edges' middles
        steps, turns = (
            np.linalg.norm(array[:, chosen[first]] - array[:, chosen[second]], axis=2)
            for array in (self.samples, self.sample_normals)
        )
        return 1 / (turns / steps).max(axis=1).clip(min=1e-6 / self.mesh.extent)

    def nearest(self, point: Floats, among: Flags | None = None) -> tuple[int, Floats]:
        """The face that is nearest to a point, and the nearest point on it."""
        distances = np.linalg.norm(self.samples - point, axis=2)
        if among is not None:
            distances[~among] = np.inf
        lengths = np.linalg.norm(np.ptp(self.samples, axis=1), axis=1)
        faces = np.flatnonzero(distances.min(axis=1) - lengths / SAMPLES <= distances.min())
        simplices, dimension = self.simplices[faces], self.mesh.dimension - 1
        best, offsets = lattice(dimension, SAMPLES)[distances[faces].argmin(axis=1)], lattice(dimension, 6)
        # Zooming in on a lattice stays inside each face, and needs no cases for its edges.
        for zoom in range(1, 40):
            trials = (best[:, None] + (offsets - 1 / (dimension + 1)) * 2.0 ** (1 - zoom)).clip(min=0)
            trials = np.concatenate([best[:, None], trials / trials.sum(axis=2, keepdims=True)], axis=1)
            gaps = np.linalg.norm(simplices.positions(trials) - point, axis=2)
            best = trials[np.arange(len(faces)), gaps.argmin(axis=1)]
        row = int(gaps.min(axis=1).argmin())
        return int(faces[row]), simplices.positions(best[:, None])[row, 0]

    def round_face(self, face: int) -> Integers:
        """The faces that share a vertex with this one."""
        return np.flatnonzero(np.isin(self.vertices, self.vertices[face]).any(axis=1))

    def thickness(self, point: Floats, outward: Floats | None) -> float:
        """How far it is to the other side of the part: against the direction `outward`, or else in any."""
        offsets = self.samples - point
        heights = np.einsum("fqj,fqj->fq", offsets, self.sample_normals)
        is_seen = heights > HEAD_ON * np.linalg.norm(offsets, axis=2) + 1e-9 * self.mesh.extent
        is_seen &= ~self.is_mirror[:, None] if outward is None else self.sample_normals @ outward < -OPPOSITE
        return float(np.min(heights * (1 + self.is_mirror[:, None]), where=is_seen, initial=self.mesh.extent))


def surface_gradients(simplices: Simplices, nodal: Floats, degree: int, points: Floats) -> Floats:
    """(..., f, q, d) along curved faces, of functions with the values (..., f, a) on the lattice of this degree."""
    return along_surface(simplices, np.einsum("qra,...fa->...fqr", shape_gradients(points, degree), nodal), points)


def along_surface(simplices: Simplices, slopes: Floats, points: Floats) -> Floats:
    """(..., f, q, d) the gradients that have these slopes (..., f, q, r) along the faces' reference axes."""
    tangents = (simplices.corners[:, 1:] - simplices.corners[:, :1])[:, None]
    if simplices.offsets is not None:
        tangents = tangents + shape_gradients(points, simplices.degree) @ simplices.offsets[:, None]
    return (np.linalg.pinv(tangents) @ slopes[..., None])[..., 0]
