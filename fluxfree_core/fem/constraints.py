"""Supports as conditions on the nodes of a space, and the rigid motions that they leave free."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.linalg import qr

from ..arrays import Floats, Integers
from ..mesh.build import components
from ..mesh.lagrange import lattice
from ..mesh.shape import face_positions
from .form import Form
from .polynomials import degree_of, modes
from .space import Space

SAME_LINE = 1e-7  # directions that differ by less are held as one


@dataclass(frozen=True, eq=False)
class Constraints:
    """The held nodes, each with the projector onto the directions in which it may still move."""

    faces: Integers  # (f,) the held ones among the boundary faces
    face_nodes: Integers  # (f, nodes of a face) places in `nodes`
    face_projectors: Floats  # (f, nodes of a face, m, m) onto the held directions
    nodes: Integers  # (n,)
    free: Floats  # (n, m, m)
    solver: Floats  # (n, m, m) the pseudo-inverse of the sum of the projectors of a node's faces

    def project(self, values: Floats) -> Floats:
        """Remove the held directions from values or forces (n, m)."""
        projected = values.copy()
        projected[self.nodes] = np.einsum("nik,nk->ni", self.free, values[self.nodes])
        return projected

    def lift(self, space: Space, prescribed: Floats | None) -> tuple[Floats, Floats]:
        """A function (n, m) with the prescribed values, and how far (n,) each node's faces disagree on them."""
        values, misfit = np.zeros((space.size, self.free.shape[1])), np.zeros(space.size)
        if prescribed is not None:
            dimension = space.mesh.dimension - 1
            at_nodes = modes(lattice(dimension, space.degree), degree_of(dimension, prescribed))
            wanted = np.einsum("faik,fka->fai", self.face_projectors, prescribed[self.faces] @ at_nodes.T)
            sums = np.zeros((len(self.nodes), values.shape[1]))
            np.add.at(sums, self.face_nodes, wanted)
            values[self.nodes] = held = np.einsum("nik,nk->ni", self.solver, sums)
            reached = np.einsum("faik,fak->fai", self.face_projectors, held[self.face_nodes])
            np.maximum.at(misfit, self.nodes[self.face_nodes], np.abs(reached - wanted).max(axis=2))
        return values, misfit


def constrain(form: Form, space: Space) -> Constraints:
    faces = form.supported_faces()
    nodes, places = np.unique(space.boundary_nodes[faces], return_inverse=True)
    places = places.reshape(len(faces), space.boundary_nodes.shape[1])
    projectors = form.projectors(faces, lattice(form.mesh.dimension - 1, space.degree))
    sums = np.zeros((len(nodes), form.components, form.components))
    np.add.at(sums, places, projectors)
    weights, directions = np.linalg.eigh(sums)
    held = weights > 1e-13 * weights[:, -1:]
    free = np.einsum("nij,nj,nkj->nik", directions, ~held * 1.0, directions)
    solver = np.einsum("nij,nj,nkj->nik", directions, held / np.where(held, weights, 1), directions)
    return Constraints(faces, places, projectors, nodes, free, solver)


@dataclass(frozen=True, eq=False)
class FreeMotions:
    """The motions of one connected piece that cost no energy."""

    nodes: Integers  # (n,)
    shapes: Floats  # (motions, n, m) orthonormal
    centre: Floats  # (d,)
    radius: float
    coefficients: Floats  # (motions, rigid modes) on the modes of `rigid_modes`

    def pins(self, vertex_count: int) -> Integers:
        """Degrees of freedom at vertices whose fixing stops these motions and nothing else."""
        count, _, width = self.shapes.shape
        at_vertices = self.shapes[:, self.nodes < vertex_count]
        chosen = qr(at_vertices.reshape(count, -1), mode="r", pivoting=True)[1][:count]
        return self.nodes[chosen // width] * width + chosen % width


def rigid_modes(offsets: Floats, width: int) -> Floats:
    """(modes, n, m) at these offsets (n, d): the translations, then for a vector the turns in each plane."""
    shapes = [np.broadcast_to(direction, (len(offsets), width)) for direction in np.eye(width)]
    for first, second in combinations(range(width), 2):
        turn = np.zeros((len(offsets), width))
        turn[:, first], turn[:, second] = -offsets[:, second], offsets[:, first]
        shapes.append(turn)
    return np.array(shapes)


def free_motions(form: Form, space: Space, constraints: Constraints) -> list[FreeMotions]:
    """One entry for each piece of the body that its supports leave free to move."""
    mesh = form.mesh
    links = np.stack([mesh.cells[:, :-1].ravel(), mesh.cells[:, 1:].ravel()], axis=1)
    if form.joints is not None:
        links = np.vstack([links, mesh.faces[mesh.boundary_faces[form.joints], 0]])
    vertex_pieces = components(len(mesh.points), links[:, 0], links[:, 1])
    cell_pieces = vertex_pieces[mesh.cells[:, 0]]
    pieces = np.empty(space.size, dtype=np.int64)
    pieces[space.cell_nodes] = cell_pieces[:, None]
    tied = set() if form.reaction is None else set(cell_pieces[form.reaction > 0])
    if form.transfer is not None:
        has_ambient = form.transfer[:, 0] * form.drops(np.ones(len(form.transfer))) > 0
        tied |= set(cell_pieces[mesh.face_cells[mesh.boundary_faces[has_ambient], 0]])

    boundary_points = np.zeros((len(constraints.nodes), mesh.dimension))
    faces, nodes = mesh.boundary_faces[constraints.faces], lattice(mesh.dimension - 1, space.degree)
    boundary_points[constraints.face_nodes] = face_positions(mesh, mesh.curves, faces, nodes)
    found = []
    for piece in sorted(set(range(vertex_pieces.max() + 1)) - tied):
        vertices = mesh.points[vertex_pieces == piece]
        centre, radius = vertices.mean(axis=0), float(np.ptp(vertices, axis=0).max())
        own = pieces[constraints.nodes] == piece
        shapes = rigid_modes((boundary_points[own] - centre) / radius, form.components)
        blocked = (shapes - np.einsum("nik,xnk->xni", constraints.free[own], shapes)).reshape(len(shapes), -1)
        if form.springs is not None:
            positions, tensors = form.springs.resisted(mesh)
            own = cell_pieces[mesh.face_cells[mesh.boundary_faces[form.springs.faces], 0]] == piece
            shapes = rigid_modes((positions[own].reshape(-1, mesh.dimension) - centre) / radius, form.components)
            stretched = np.einsum("nik,xnk->xni", tensors[own].reshape(-1, *tensors.shape[2:]), shapes)
            blocked = np.hstack([blocked, stretched.reshape(len(shapes), -1)])
        if form.hoop is not None:  # a ring moves freely only along its axis
            blocked = np.hstack([blocked, np.diag([1.0, 0, 1])])
        _, strengths, directions = np.linalg.svd(
            np.vstack([blocked.T, np.zeros((6, len(shapes)))]), full_matrices=False
        )
        coefficients = directions[strengths <= 1e-9 * max(strengths[0], 1)]
        if len(coefficients):
            moving = np.flatnonzero(pieces == piece)
            shapes = np.tensordot(
                coefficients, rigid_modes((space.points[moving] - centre) / radius, form.components), 1
            )
            basis, factor = np.linalg.qr(shapes.reshape(len(shapes), -1).T)
            coefficients = np.linalg.solve(factor.T, coefficients)
            found.append(FreeMotions(moving, basis.T.reshape(shapes.shape), centre, radius, coefficients))
    return found
