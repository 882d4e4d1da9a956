"""gmsh's mesh while it is still in touch with the CAD model: each edge and face knows what it lies on."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from fluxfree_core.arrays import Flags, Floats, Integers
from fluxfree_core.mesh.bisection import corner_weights, split
from fluxfree_core.mesh.rows import find_rows, row_keys
from fluxfree_core.mesh.simplices import Mesh

from .engine.wire import Message

Ask = Callable[[Message], Message]  # puts a request to the engine
# The last step of a projection, over the size of its piece. The gap is then right to about the square of this.
FINE, ROUGH = 1e-6, 1e-2


@dataclass(frozen=True, eq=False)
class Pieces:
    """Segments or triangles on CAD curves and surfaces. Those of a draft are `ordered`."""

    vertices: Integers  # (s, k)
    dimensions: Integers  # (s,) of the entity
    tags: Integers  # (s,)
    parameters: Floats  # (s, k, 2) of the corners on the entity; not numbers where it is straight or flat

    @property
    def curved(self) -> Flags:
        return ~np.isnan(self.parameters[:, 0, 0])

    @property
    def fixed(self) -> Flags:
        """Which edges the CAD shape leaves no choice: all but those inside flat faces."""
        return self.curved | (self.dimensions == 1)

    def __getitem__(self, rows: Flags | Integers) -> "Pieces":
        return Pieces(self.vertices[rows], self.dimensions[rows], self.tags[rows], self.parameters[rows])

    def __add__(self, other: "Pieces") -> "Pieces":
        return Pieces(*(np.concatenate([getattr(self, f.name), getattr(other, f.name)]) for f in fields(self)))

    def sides(self) -> "Pieces":
        """The three edges of each triangle in turn."""
        pairs = [[0, 1], [0, 2], [1, 2]]
        vertices, parameters = self.vertices[:, pairs].reshape(-1, 2), self.parameters[:, pairs].reshape(-1, 2, 2)
        return Pieces(vertices, self.dimensions.repeat(3), self.tags.repeat(3), parameters)

    def ordered(self, distinct: bool = True) -> "Pieces":
        """With each row ascending, and the rows in lexicographic order. `distinct` keeps the first of equal rows."""
        order = np.argsort(self.vertices, axis=1)
        vertices = np.take_along_axis(self.vertices, order, 1)
        parameters, keys = np.take_along_axis(self.parameters, order[..., None], 1), row_keys(vertices)
        rows = np.unique(keys, return_index=True)[1] if distinct else np.argsort(keys, kind="stable")
        return Pieces(vertices, self.dimensions, self.tags, parameters)[rows]

    def cut(self, edges: Integers, priority: Integers, first_new: int) -> "Pieces":
        vertices, parents = split(self.vertices, edges, priority, first_new)
        weights = corner_weights(vertices, self.vertices[parents], edges, np.full(len(edges), 0.5), first_new)
        return replace(self[parents], vertices=vertices, parameters=weights @ self.parameters[parents]).ordered()

    def project(
        self, ask: Ask, points: Floats, guesses: Floats, at_guesses: bool = False, tolerance: float = FINE
    ) -> Message:
        """`gaps`, `normals` and `parameters` from points (s, q, d) to the entities, with guesses (s, q, 2)."""
        entities = {"dimensions": self.dimensions, "tags": self.tags, "at_guesses": at_guesses, "tolerance": tolerance}
        return ask({"task": "project", "points": points, "parameters": guesses} | entities)


@dataclass(frozen=True, eq=False)
class Draft:
    mesh: Mesh  # in gmsh's coordinates and numbers; unchecked, and with its cracks closed
    cell_tags: Integers
    faces: Pieces
    lines: Pieces  # on CAD curves. In 2D these are the faces.
    pinned: Integers  # the vertices at CAD points

    @cached_property
    def edges(self) -> Pieces:
        """Every edge of `lines` and `faces`, each on the lowest entity that holds it."""
        return self.lines if self.mesh.dimension == 2 else (self.lines + self.faces.sides()).ordered()

    @cached_property
    def edge_dimensions(self) -> Integers:
        """(e,) of the lowest entity that holds each edge of the mesh."""
        edges = self.mesh.entities(2)[0]
        dimensions = np.full(len(edges), self.mesh.dimension)
        dimensions[find_rows(edges, self.edges.vertices)] = self.edges.dimensions
        return dimensions

    @cached_property
    def planes(self) -> tuple[Integers, Floats]:
        """The triangles (f, 3) on flat surfaces, and their unit normals (f, 3). A plane part has none."""
        if self.mesh.dimension == 2:
            return np.zeros((0, 3), dtype=np.int64), np.zeros((0, 2))
        triangles = self.faces.vertices[~self.faces.curved]
        first, second, third = self.mesh.points[triangles.T]
        normals = np.cross(second - first, third - first)
        return triangles, normals / np.linalg.norm(normals, axis=1, keepdims=True)

    def plane_normals(self, edges: Integers) -> Floats:
        """(e, d) the normal of a flat surface that each edge (in lexicographic order) lies in, or zero."""
        triangles, normals = self.planes
        found = np.zeros((len(edges) + 1, self.mesh.dimension))
        found[find_rows(edges, triangles[:, [0, 1, 0, 2, 1, 2]].reshape(-1, 2))] = normals.repeat(3, axis=0)
        return found[:-1]

    def moved(self, points: Floats) -> "Draft":
        return replace(self, mesh=self.mesh.with_points(points))

    def peeled(self) -> "Draft":
        """Without the slivers that lie with two faces on one curved surface. Their other two faces take over."""
        mesh, faces = self.mesh, self.faces
        numbers = mesh.face_numbers(faces.vertices)
        rows = np.full(len(mesh.faces), -1)
        rows[numbers] = np.arange(len(numbers))
        own = rows[mesh.cell_faces]
        cells = np.flatnonzero((own >= 0).sum(axis=1) == 2)
        order = np.argsort(own[cells] < 0, axis=1, kind="stable")  # a face is opposite the vertex of its number
        corners, old = np.take_along_axis(mesh.cells[cells], order, 1), np.take_along_axis(own[cells], order[:, :2], 1)
        new_edges, old_edges = corners[:, :2], corners[:, 2:]
        a, b, c, d = mesh.points[corners.T]
        normals = np.array([np.cross(b - a, c - a), np.cross(d - a, b - a), np.cross(b - a, c - d)])
        normals /= np.linalg.norm(normals, axis=2, keepdims=True)
        chosen = faces.curved[old[:, 0]] & np.equal(*faces.tags[old.T]) & (mesh.face_cells[numbers[old], 1] < 0).all(1)
        chosen &= (find_rows(self.edges.vertices, new_edges) < 0) & (find_rows(self.lines.vertices, old_edges) < 0)
        chosen &= ((normals[:2] * normals[2]).sum(axis=2) > 0.8).all(axis=0)
        chosen &= np.linalg.norm(b - a, axis=1) < 1.5 * np.linalg.norm(d - c, axis=1)
        uses = np.bincount(mesh.cell_faces[cells[chosen]].ravel(), minlength=len(mesh.faces))
        chosen &= (uses[mesh.cell_faces[cells]] < 2).all(axis=1)
        chosen[chosen] &= np.isin(np.arange(chosen.sum()), np.unique(row_keys(new_edges[chosen]), return_index=True)[1])
        if not chosen.any():
            return self
        cells, corners, old = cells[chosen], corners[chosen], old[chosen]
        known = faces.vertices[old].reshape(-1, 1, 6) == corners[..., None]
        parameters = np.take_along_axis(faces.parameters[old].reshape(-1, 6, 2), known.argmax(axis=2)[..., None], 1)
        kept, halves = faces[~np.isin(np.arange(len(numbers)), old)], [[0, 1, 2], [0, 1, 3]]
        new = replace(
            faces[old.ravel()],
            vertices=corners[:, halves].reshape(-1, 3),
            parameters=parameters[:, halves].reshape(-1, 3, 2),
        )
        remaining = Mesh(mesh.points, np.delete(mesh.cells, cells, axis=0))
        return replace(self, mesh=remaining, cell_tags=np.delete(self.cell_tags, cells), faces=(kept + new).ordered())

    def cut(self, edges: Integers, middles: Floats) -> tuple["Draft", Flags]:
        """Cut edges (e, 2), in lexicographic order, at new points (e, d). Also whether each spoils a straight cell."""
        mesh, first_new = self.mesh, len(self.mesh.points)
        priority = np.argsort(np.argsort(np.linalg.norm(np.subtract(*mesh.points[edges.T]), axis=1)))
        cells, parents = split(mesh.cells, edges, priority, first_new)
        refined = Mesh(np.concatenate([mesh.points, middles]), cells)
        new = np.flatnonzero(cells[:, -1] >= first_new)
        weights = corner_weights(cells[new], mesh.cells[parents[new]], edges, np.full(len(edges), 0.5), first_new)
        shares = np.linalg.det(weights) * np.linalg.det(mesh.jacobians[parents[new]])
        spoilt = new[np.linalg.det(refined.jacobians[new]) / shares < 0.25]
        faces, lines = (pieces.cut(edges, priority, first_new) for pieces in (self.faces, self.lines))
        draft = Draft(refined, self.cell_tags[parents], faces, lines, self.pinned)
        return draft, np.isin(first_new + np.arange(len(edges)), cells[spoilt])


def read_draft(reply: Message) -> Draft:
    def pieces(kind: str) -> Pieces:
        vertices = reply[f"{kind}s"]
        dimensions = np.full(len(vertices), vertices.shape[1] - 1)
        return Pieces(vertices, dimensions, reply[f"{kind}_tags"], reply[f"{kind}_parameters"]).ordered(distinct=False)

    mesh = Mesh(reply["points"], np.sort(reply["cells"], axis=1))
    return Draft(mesh, reply["cell_tags"], pieces("face"), pieces("line"), reply["pinned"])
