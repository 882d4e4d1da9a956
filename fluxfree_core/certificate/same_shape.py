"""Shows that a certificate's mesh fills the part of a case, and gives it the names that the part has."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ..arrays import Floats, Integers
from ..errors import show_point
from ..mesh.cell_map import CellMap
from ..mesh.lagrange import face_nodes, lattice, shape_functions, shape_gradients
from ..mesh.simplices import Mesh
from .checker.basics import require

NEWTON_STEPS = 6


@dataclass(frozen=True, eq=False)
class Simplices:
    """Cells or faces, which may be curved."""

    nodes: Floats  # (s, a, d) where the nodes of `lattice(dimension, degree)` lie
    dimension: int
    degree: int

    def __getitem__(self, chosen: Integers) -> "Simplices":
        return replace(self, nodes=self.nodes[chosen])

    @property
    def corners(self) -> Floats:
        return self.nodes[:, : self.dimension + 1]

    @cached_property
    def centres(self) -> Floats:
        return self.at(np.full((1, self.dimension + 1), 1 / (self.dimension + 1)))[:, 0]

    @cached_property
    def radii(self) -> Floats:
        return np.linalg.norm(self.nodes - self.centres[:, None], axis=2).max(axis=1)

    def at(self, points: Floats) -> Floats:
        """(s, q, d) the positions of barycentric points (q, dimension + 1)."""
        return shape_functions(points, self.degree) @ self.nodes

    def departure(self, degree: int) -> Floats:
        """(s,) how far each lies from its interpolant of a lower degree."""
        lower = replace(self, nodes=self.at(lattice(self.dimension, degree)), degree=degree)
        return np.linalg.norm(lower.at(lattice(self.dimension, self.degree)) - self.nodes, axis=2).max(axis=1)

    def nearest(self, points: Floats, facing: tuple[Floats, Floats] | None = None) -> tuple[Integers, Floats]:
        """The nearest simplex to each point (n, d) and its distance, which is infinite if none is near.

        `facing` holds the normals of the points and of the simplices. They tell the two lips of a crack apart.
        """
        numbers, distances = np.zeros(len(points), dtype=np.int64), np.full(len(points), np.inf)
        for reach in (1.1, 3.0):
            if not len(lost := np.flatnonzero(np.isinf(distances))) or not len(self.nodes):
                break
            found = KDTree(points[lost]).query_ball_point(self.centres, reach * self.radii)
            simplices = np.repeat(np.arange(len(found)), [len(own) for own in found])
            chosen = lost[np.concatenate(found).astype(np.int64)]
            if facing is not None:
                alike = np.einsum("nj,nj->n", facing[0][chosen], facing[1][simplices]) > 0
                chosen, simplices = chosen[alike], simplices[alike]
            parts = np.array_split(np.arange(len(chosen)), len(chosen) // 20_000 + 1)
            misses = np.concatenate([self[simplices[part]].misses(points[chosen[part]]) for part in parts])
            gaps = np.linalg.norm(misses, axis=1)
            order = np.argsort(-gaps)  # so that the nearest is written last
            numbers[chosen[order]], distances[chosen[order]] = simplices[order], gaps[order]
        return numbers, distances

    def misses(self, points: Floats) -> Floats:
        """(s, d) from each simplex to its own point, by the method of Gauss and Newton. None is too short."""
        weights = np.full((len(points), self.dimension + 1), 1 / (self.dimension + 1))
        nodes, points = self.nodes - self.nodes[:, :1], points - self.nodes[:, 0]

        def misses(own: Integers) -> Floats:
            return points[own] - np.einsum("sa,saj->sj", shape_functions(weights[own], self.degree), nodes[own])

        active = everyone = np.arange(len(points))
        for _ in range(NEWTON_STEPS if self.degree > 1 else 1):
            tangents = shape_gradients(weights[active], self.degree) @ nodes[active]
            steps = np.linalg.solve(tangents @ tangents.swapaxes(1, 2), tangents @ misses(active)[..., None])[..., 0]
            moved = (weights[active] + np.column_stack([-steps.sum(axis=1), steps])).clip(min=0)
            moved /= moved.sum(axis=1, keepdims=True)
            changes, weights[active] = np.abs(moved - weights[active]).max(axis=1, initial=0), moved
            active = active[changes > 1e-9]
        return misses(everyone)


def cells_on(mesh: Mesh, shape: CellMap | None) -> Simplices:
    degree = shape.degree if shape else 1
    nodes = lattice(mesh.dimension, degree) @ mesh.points[mesh.cells]
    if shape:
        nodes[shape.cells] += shape.offsets
    return Simplices(nodes, mesh.dimension, degree)


def faces_on(mesh: Mesh, cells: Simplices, faces: Integers) -> Simplices:
    owners, local = np.divmod(mesh.face_sides[faces, 0], mesh.dimension + 1)
    nodes = cells.nodes[owners[:, None], face_nodes(mesh.dimension, cells.degree)[local]]
    return Simplices(nodes, mesh.dimension - 1, cells.degree)


def named_like(part: Mesh, mesh: Mesh, rounding: float, is_subdivided: bool) -> tuple[Mesh, float]:
    """`mesh` with the names of `part`, and the largest gap found between their surfaces.

    Each stretch of boundary and each interface must be the same in both. Vertices must lie on the part, to within
    `rounding`, unless the mesh `is_subdivided`: its newer vertices then lie on the faces of a coarser mesh.
    """
    true_cells, cells = cells_on(part, part.true_shape or part.curves), cells_on(mesh, mesh.curves)
    homes: Integers = np.zeros(len(mesh.cells), dtype=np.int64)
    if part.regions:
        homes = _found(true_cells, cells.centres)
    true_faces = faces_on(part, true_cells, part.boundary_faces)
    facing = mesh.face_geometry(mesh.boundary_faces)[1], part.face_geometry(part.boundary_faces)[1]
    sources = part.boundary_faces[_found(true_faces, faces_on(mesh, cells, mesh.boundary_faces).centres, facing)]
    outer = mesh.faces[mesh.boundary_faces]
    named = replace(
        mesh,
        boundaries={name: outer[np.isin(sources, part.face_numbers(own))] for name, own in part.boundaries.items()},
        regions={name: np.flatnonzero(np.isin(homes, own)) for name, own in part.regions.items()},
    )

    gaps = [0.0]
    for (words, true), (_, own) in zip(_surfaces(part), _surfaces(named), strict=True):
        require(len(own) > 0 or not len(true), f"it lacks {words}")
        if len(true):
            pair = faces_on(part, true_cells, true), faces_on(mesh, cells, own)
            gaps.append(_compare(words, *pair, rounding, is_subdivided, part.true_shape is not None))
    if part.true_shape is not None:
        is_bent = true_faces.departure(1)[np.searchsorted(part.boundary_faces, sources)] > 1e-12 * part.extent
        named = replace(named, true_shape=_drawn_onto(true_faces, mesh, cells, mesh.boundary_faces[is_bent]))
    return named, max(gaps)


def _drawn_onto(true_faces: Simplices, mesh: Mesh, cells: Simplices, faces: Integers) -> CellMap | None:
    """The mesh's map, with the nodes of these faces moved onto the part. It is good for those faces alone: their
    normals, and the places that they lie in.
    """
    if not len(faces):
        return None
    dimension, degree = mesh.dimension, max(true_faces.degree, cells.degree)
    owners, local = np.divmod(mesh.face_sides[faces, 0], dimension + 1)
    listed = np.union1d(owners, mesh.curves.cells if mesh.curves else owners)
    nodes = cells[listed].at(lattice(dimension, degree))
    on_faces = np.reshape(np.searchsorted(listed, owners), (-1, 1)), face_nodes(dimension, degree)[local]
    points = nodes[on_faces].reshape(-1, dimension)
    misses = true_faces[true_faces.nearest(points)[0]].misses(points)
    nodes[on_faces] -= misses.reshape(len(faces), -1, dimension)
    return CellMap(degree, listed, nodes - lattice(dimension, degree) @ mesh.points[mesh.cells[listed]])


def _found(simplices: Simplices, points: Floats, facing: tuple[Floats, Floats] | None = None) -> Integers:
    numbers, distances = simplices.nearest(points, facing)
    require(np.isfinite(distances), f"its body is not the part, near {show_point(points[distances.argmax()])}")
    return numbers


def _surfaces(mesh: Mesh) -> list[tuple[str, Integers]]:
    """The faces of the whole boundary, of each named stretch of it, and round each region."""
    surfaces = [("the boundary", mesh.boundary_faces)]
    for name, faces in mesh.boundaries.items():
        surfaces.append((f"the boundary '{name}'", np.intersect1d(mesh.face_numbers(faces), mesh.boundary_faces)))
    for name, cells in mesh.regions.items():
        surfaces.append((f"the region '{name}'", np.flatnonzero(np.isin(mesh.face_cells, cells).sum(axis=1) == 1)))
    return surfaces


def _compare(
    words: str, true: Simplices, own: Simplices, rounding: float, is_subdivided: bool, is_fitted: bool
) -> float:
    """The largest gap from `own` faces to the `true` ones."""
    bends = true.departure(1)
    samples = lattice(own.dimension, 4)  # the vertices come first
    points = own.at(samples).reshape(-1, own.nodes.shape[2])
    faces, gaps = true.nearest(points)
    faces, gaps = faces.reshape(-1, len(samples)), gaps.reshape(-1, len(samples))
    # A face may miss a curve by as much as its chord would, but its vertices only by the error of a fit.
    larger = np.maximum(own.radii[:, None] / true.radii[faces], 1)
    chords = 4 * (bends[faces] * larger**2).max(axis=1)
    fits = (2 * true.departure(true.degree - 1) + 1e-4 * bends if is_fitted else 0 * bends)[faces]
    if is_subdivided and own.degree < true.degree:
        fits += 4 * true.departure(own.degree)[faces] * larger ** (own.degree + 1)
    allowed = np.repeat(chords[:, None], len(samples), axis=1)
    allowed[:, : own.dimension + 1] = fits.max(axis=1, keepdims=True)
    _require_near(words, points, gaps.ravel(), allowed.ravel() + rounding)

    points = true.at(samples).reshape(-1, true.nodes.shape[2])
    near, back = own.nearest(points)
    _require_near(words, points, back, np.maximum(chords[near], 4 * bends.repeat(len(samples))) + rounding)
    return float(gaps.max())


def _require_near(words: str, points: Floats, gaps: Floats, allowed: Floats) -> None:
    worst = np.where(gaps <= allowed, -1, np.nan_to_num(gaps, posinf=0)).argmax()
    by = f" by {gaps[worst]:.3g}" if np.isfinite(gaps[worst]) else ""
    require(gaps <= allowed, f"{words} differs{by} near {show_point(points[worst])}")
