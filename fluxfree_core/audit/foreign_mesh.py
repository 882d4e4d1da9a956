"""Carries the named parts of a case over to another program's mesh of the same part, by their geometry."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy.spatial import KDTree

from ..arrays import Flags, Floats, Integers
from ..errors import InputError, show_point
from ..mesh.cell_map import CellMap
from ..mesh.facets import shape_from_gaps
from ..mesh.quadrature import quadrature
from ..mesh.rows import find_rows
from ..mesh.shape import face_positions
from ..mesh.simplices import Mesh
from ..mesh.validity import jacobian_ratios
from ..physics.places import cut_places
from ..problem.statement import Problem
from .foreign_shape import edge_offsets, gaps_to_faces, shape_through

ROUNDING = 2e-6  # of the largest coordinate: single precision, or seven digits of text
ALIGNED = 0.75  # the least cosine between the normals of two faces that stand for the same piece of surface
UNSURE = 0.1  # how well our shape places a curve, over the mean gap of its flat faces


def carry_names(
    problem: Problem, named: Mesh, foreign: Mesh, rounding: float = 0.0, further: Iterable[str] = ()
) -> tuple[Mesh, list[str]]:
    """`foreign` with the parts that the problem uses and the `further` ones, and notes on how its shape differs.

    Nodes that rounding took off a flat side are put back: a jagged roller would act as a clamp.
    """
    problem = replace(problem, outputs=())
    places = [support.boundary for support in problem.supports] + [load.place for load in problem.loads]
    places += [spring.boundary for spring in problem.springs]
    used = {name for place in places + [material.region for material in problem.materials] for name in place.names}
    used.update(further)
    regions = {name: cells for name, cells in named.regions.items() if name in used}
    boundaries = {name: named.face_numbers(faces) for name, faces in named.boundaries.items() if name in used}
    rounding = min(max(rounding, ROUNDING * np.abs(named.points).max()), 1e-3 * named.extent)

    zones = _labels(len(named.cells), list(regions.values()))
    ours = _Skin(named, zones)
    theirs = _Skin(foreign, _zones_of(foreign, ours))
    sources = _correspond(ours, theirs, _labels(len(named.faces), list(boundaries.values())), rounding)

    points, curves = _straightened(ours, theirs, sources, rounding)
    mesh = Mesh(
        points,
        foreign.cells,
        {name: theirs.vertices[np.isin(ours.faces[sources], faces)] for name, faces in boundaries.items()},
        {name: np.flatnonzero(np.isin(theirs.zones, zones[cells])) for name, cells in regions.items()},
        curves=curves,
    )
    spoilt = np.linalg.det(mesh.jacobians) / np.linalg.det(foreign.jacobians) < 0.1
    if curves is not None and not spoilt.any():
        spoilt[curves.cells] = ~(jacobian_ratios(mesh, curves, sharpness=0.4) > 0)
    if spoilt.any():
        raise InputError(
            f"the result's cells near {show_point(points[mesh.cells[spoilt.argmax(), 0]])} are smaller "
            "than the rounding of its coordinates",
            "Export it in double precision.",
        )
    mesh = replace(mesh, true_shape=_true_shape(mesh, ours, theirs, sources))
    for place in cut_places(problem, mesh):
        if place not in cut_places(problem, named):
            raise InputError("this ends inside a face or a cell of the result", _FOLLOW, place.key)
    notes = _off_curve(ours, theirs, sources, rounding)
    if (moved := np.abs(points - foreign.points).max()) > 1e-12 * np.abs(foreign.points).max():
        notes.append(f"Rounded vertices were moved by up to {moved:.1e}, onto the flat sides of the part.")
    return mesh, notes


_FOLLOW = "Solve on a mesh that has vertices wherever a support, a load or a material of the case ends."


@dataclass(frozen=True, eq=False)
class _Skin:
    """The faces that enclose each zone of cells. An interface is there twice, once from either side."""

    mesh: Mesh
    zones: Integers  # (c,) cells of one zone lie in the same regions

    @cached_property
    def sides(self) -> Integers:
        """(s,) as in `mesh.face_sides`."""
        cells = self.mesh.face_cells
        sides = self.mesh.face_sides[(cells[:, 1] < 0) | (self.zones[cells[:, 0]] != self.zones[cells[:, 1]])]
        return sides[sides >= 0]

    @cached_property
    def faces(self) -> Integers:
        return self.mesh.cell_faces.ravel()[self.sides]

    @cached_property
    def vertices(self) -> Integers:
        return self.mesh.faces[self.faces]

    @cached_property
    def corners(self) -> Floats:
        return self.mesh.points[self.vertices]

    @cached_property
    def kinds(self) -> Integers:
        """(s,) twice the zone behind the face, plus one on the boundary."""
        return 2 * self.zones[self.sides // (self.mesh.dimension + 1)] + (self.mesh.face_sides[self.faces, 1] < 0)

    @cached_property
    def normals(self) -> Floats:
        vectors = self.mesh.area_vectors.reshape(-1, self.mesh.dimension)[self.sides]
        return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)

    @cached_property
    def spans(self) -> Floats:
        """(s,) the mean square of the edges, to which the gap from a curve is proportional."""
        return ((self.corners - np.roll(self.corners, 1, axis=1)) ** 2).sum(axis=2).mean(axis=1)

    @property
    def shape(self) -> CellMap | None:
        return self.mesh.true_shape or self.mesh.curves

    @cached_property
    def _samples(self) -> tuple[Floats, Floats]:
        """The heights (s, q) of the shape over each face, and the weights (q,) of the points."""
        points, weights = quadrature(self.mesh.dimension - 1, 4)
        offsets = face_positions(self.mesh, self.shape, self.faces, points) - points @ self.corners
        return np.einsum("sqj,sj->sq", offsets, self.normals), weights

    @cached_property
    def is_curved(self) -> Flags:
        """(s,)"""
        return np.abs(self._samples[0]).max(axis=1) > 1e-8 * np.sqrt(self.spans) + 1e-14 * np.abs(self.corners).max()

    @cached_property
    def heights(self) -> Floats:
        """(s,) the mean height of the shape over each face."""
        return np.matmul(*self._samples) * self.is_curved

    @cached_property
    def bends(self) -> Floats:
        """(s,) the largest gap over span among a face's neighbours: a flat face may have a curved rim."""
        gaps = np.abs(self._samples[0]) @ self._samples[1] * self.is_curved
        at_vertices = np.zeros(len(self.mesh.points))
        np.maximum.at(at_vertices, self.vertices, (gaps / self.spans)[:, None])
        return at_vertices[self.vertices].max(axis=1)

    def gaps(self, points: Floats) -> tuple[Floats, Integers]:
        """The vectors (n, d) from points near the curved faces to the shape, and the face (n,) that each is over."""
        assert self.shape
        curved = np.flatnonzero(self.is_curved)
        chosen, sides, _, weights = _near(points, self.corners[curved], np.sqrt(self.spans[curved]) / 2)
        chosen, nearest = np.unique(chosen, return_index=True)
        gaps, over = np.zeros(points.shape), np.full(len(points), curved[0])
        over[chosen] = curved[sides[nearest]]
        gaps[chosen] = gaps_to_faces(self.mesh, self.shape, self.sides[over[chosen]], weights[nearest], points[chosen])
        return gaps, over

    def bulge(self, sides: Integers, weights: Floats) -> Floats:
        """(n,) about the height of the true shape over points of faces, given by barycentric weights (n, d)."""
        dimension = self.mesh.dimension
        return self.heights[sides] * (1 - (weights**2).sum(axis=1)) * (dimension + 1) / (dimension - 1)


def _labels(count: int, parts: list[Integers]) -> Integers:
    """(count,) equal for things that lie in the same parts."""
    labels = np.zeros(count, dtype=np.int64)
    for part in parts:
        labels = np.unique(2 * labels + np.isin(np.arange(count), part), return_inverse=True)[1]
    return labels


def _near(points: Floats, corners: Floats, reach: Floats | float) -> tuple[Integers, Integers, Floats, Floats]:
    """Pairs of a point and a simplex (s, k, d) within reach (s,) of it, the nearest for each point first.

    Also their distances, and the barycentric coordinates of the point's foot.
    """
    centres = corners.mean(axis=1)
    radii = np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1)
    found = KDTree(points).query_ball_point(centres, radii + reach)
    simplices = np.repeat(np.arange(len(corners)), [len(own) for own in found])
    chosen = np.concatenate(found).astype(np.int64)
    inverses = np.linalg.pinv(corners[:, 1:] - corners[:, :1])
    weights = np.einsum("nj,njr->nr", points[chosen] - corners[simplices, 0], inverses[simplices])
    weights = np.hstack([1 - weights.sum(axis=1, keepdims=True), weights]).clip(min=0)
    weights /= weights.sum(axis=1, keepdims=True)
    distances = np.linalg.norm(points[chosen] - np.einsum("na,naj->nj", weights, corners[simplices]), axis=1)
    order = np.lexsort((distances, chosen))
    return chosen[order], simplices[order], distances[order], weights[order]


def _first(count: int, chosen: Integers, values: Integers) -> Integers:
    """(count,) the first value of each point; -1 if it has none."""
    first = np.full(count, -1)
    first[chosen[::-1]] = values[::-1]
    return first


def _zones_of(foreign: Mesh, ours: _Skin) -> Integers:
    """(c,) the zone that holds the centre of each cell."""
    named, centres = ours.mesh, foreign.points[foreign.cells].mean(axis=1)
    if not ours.zones.any():
        return np.zeros(len(centres), dtype=np.int64)
    chosen, cells, _, _ = _near(centres, named.points[named.cells], named.sizes / 4)
    zones = _first(len(centres), chosen, ours.zones[cells])
    # Small cells fit between a face and the curved interface that bulges from it.
    if len(bulging := np.flatnonzero((ours.heights > 0) & (ours.kinds % 2 == 0))):
        chosen, sides, distances, weights = _near(centres, ours.corners[bulging], 2 * ours.heights[bulging])
        sides = bulging[sides]
        inside = distances < ours.bulge(sides, weights)
        zones[chosen[inside]] = ours.kinds[sides[inside]] // 2
    return zones


def _match(source: _Skin, target: _Skin, bends: tuple[Floats, Floats], inset: Floats, rounding: float) -> Integers:
    """(s, d) the face of `target` at the points `inset` (s,) of the way from each corner to the centre."""
    count, dimension = source.vertices.shape
    points = source.corners + inset[:, None, None] * (source.corners.mean(axis=1, keepdims=True) - source.corners)
    reach = rounding + 4 * np.maximum(bends[0].max(), bends[1]) * (source.spans.max() + target.spans)
    reach = np.minimum(reach, np.sqrt(source.spans.max() + target.spans) / 2)
    chosen, sides, distances, _ = _near(points.reshape(-1, dimension), target.corners, reach)
    own = chosen // dimension
    gaps = np.maximum(bends[0][own], bends[1][sides]) * (source.spans[own] + target.spans[sides])
    # The normals tell the two lips of a crack apart.
    fits = (distances <= rounding + 4 * gaps) & (source.kinds[own] == target.kinds[sides])
    fits &= np.einsum("nj,nj->n", source.normals[own], target.normals[sides]) > ALIGNED
    found = _first(count * dimension, chosen[fits], sides[fits]).reshape(count, dimension)
    missing = found.min(axis=1) < 0
    if (outer := missing & (source.kinds % 2 == 1)).any() and not (missing & ~outer).any():
        raise InputError(
            f"the result is not on the case's part: their boundaries differ near {_where(source, outer)}",
            "Check the units and the position. Export the undeformed mesh, with neighbouring cells sharing "
            "their nodes except across a crack.",
        )
    if missing.any():
        raise InputError(
            f"the result's mesh does not follow the case's part and regions near {_where(source, missing)}",
            f"Check the units and the position. {_FOLLOW} At a curved interface, a smaller geometry.size may help.",
        )
    return found


def _correspond(ours: _Skin, theirs: _Skin, labels: Integers, rounding: float) -> Integers:
    """(their s,) our face for each of theirs. Each skin must lie on the other, with the same names."""
    flat = np.zeros(len(theirs.sides))
    sources = _match(theirs, ours, (flat, ours.bends), flat + 1, rounding)[:, 0]
    names, bends = {ours: labels[ours.faces]}, {ours: ours.bends, theirs: ours.bends[sources]}
    names[theirs] = names[ours][sources]
    for source, target in ((theirs, ours), (ours, theirs)):
        inset = (4 * (rounding + bends[source] * source.spans) / np.sqrt(source.spans)).clip(max=1)
        found = _match(source, target, (bends[source], bends[target]), inset, rounding)
        if (torn := (names[target][found] != names[source][:, None]).any(axis=1)).any():
            raise InputError(
                f"a named boundary ends inside a face of the result's mesh near {_where(source, torn)}",
                _FOLLOW,
            )
    return sources


def _where(skin: _Skin, chosen: Flags) -> str:
    return show_point(skin.corners[chosen.argmax()].mean(axis=0))


def _heights(ours: _Skin, theirs: _Skin, sources: Integers) -> Floats:
    """(their s, d) of each corner over the plane of our face."""
    return np.einsum("saj,sj->sa", theirs.corners - ours.corners[sources, :1], ours.normals[sources])


def _straightened(ours: _Skin, theirs: _Skin, sources: Integers, rounding: float) -> tuple[Floats, CellMap | None]:
    """Their points (v, d) and curves, with each node moved the least that puts it on the planes of its flat faces."""
    mesh, heights, normals = theirs.mesh, _heights(ours, theirs, sources), ours.normals[sources]
    flat = (np.abs(heights).max(axis=1) <= rounding) & ~ours.is_curved[sources]
    points = _onto_planes(mesh.points, theirs.vertices[flat], heights[flat], normals[flat])
    if mesh.curves is None:
        return points, None
    (edges, cell_edges), offsets = mesh.entities(2), edge_offsets(mesh)
    pairs = list(combinations(range(mesh.dimension), 2))
    rims = find_rows(edges, theirs.vertices[:, pairs].reshape(-1, 2)).reshape(-1, len(pairs))
    heights = np.einsum("sej,sj->se", offsets[rims], normals)
    flat &= np.abs(heights).max(axis=1) <= rounding
    nodal = mesh.curves.offsets.copy()
    nodal[:, mesh.dimension + 1 :] = _onto_planes(offsets, rims[flat], heights[flat], normals[flat])[
        cell_edges[mesh.curves.cells]
    ]
    return points, replace(mesh.curves, offsets=nodal)


def _onto_planes(vectors: Floats, nodes: Integers, heights: Floats, normals: Floats) -> Floats:
    """`vectors` (n, d), less the least that takes away the `heights` (s, k) of the `nodes` (s, k) of each plane."""
    touched, places = np.unique(nodes, return_inverse=True)
    matrices, pulls = np.zeros((len(touched), *2 * vectors.shape[1:])), np.zeros(vectors[touched].shape)
    np.add.at(matrices, places.reshape(heights.shape), np.einsum("si,sj->sij", normals, normals)[:, None])
    np.add.at(pulls, places.reshape(heights.shape), heights[..., None] * normals[:, None])
    moved = vectors.copy()
    moved[touched] -= np.einsum("vij,vj->vi", np.linalg.pinv(matrices, 1e-4, hermitian=True), pulls)
    return moved


def _off_curve(ours: _Skin, theirs: _Skin, sources: Integers, rounding: float) -> list[str]:
    """A note if their nodes lie neither on our shape nor on our flat faces, as those of a slightly wider hole."""
    on_flat = ~ours.is_curved[sources] & (np.abs(theirs.heights) > 2 * rounding + ours.bends[sources] * theirs.spans)
    points = theirs.mesh.points[np.unique(theirs.vertices[ours.is_curved[sources]])]
    misfits, places = 1.5 * np.abs(theirs.heights[on_flat]), theirs.corners[on_flat].mean(axis=1)
    if len(points):
        gaps, sides = ours.gaps(points)
        heights = np.einsum("nj,nj->n", points - ours.corners[sides, 0], ours.normals[sides])
        gaps = np.linalg.norm(gaps, axis=1)
        off = (np.abs(heights) > rounding) & (gaps > rounding + UNSURE * (ours.bends * ours.spans)[sides])
        misfits, places = np.append(misfits, gaps[off]), np.vstack([places, points[off]])
    if not len(misfits):
        return []
    return [
        f"The result's mesh lies about {misfits.max():.2g} off the case's curve near "
        f"{show_point(places[misfits.argmax()])}. The bounds are for its own shape, and the geometry error leaves "
        "this out. Check the dimensions of both."
    ]


def _true_shape(mesh: Mesh, ours: _Skin, theirs: _Skin, sources: Integers) -> CellMap | None:
    """Our shape, on their `mesh`."""
    once = theirs.sides == theirs.mesh.face_sides[theirs.faces, 0]
    if not (curved := once & ours.is_curved[sources]).any():
        return None
    if mesh.curves is not None:
        return shape_through(mesh, theirs.vertices[curved], lambda points: ours.gaps(points)[0])
    # The corners of a flat face need not be on the curve, so its whole mean gap is put into its bulge.
    points, weights = quadrature(mesh.dimension - 1, 2)
    gaps = ours.gaps((points @ theirs.corners[curved]).reshape(-1, mesh.dimension))[0]
    return shape_from_gaps(mesh, theirs.vertices[curved], weights @ gaps.reshape(-1, len(points), mesh.dimension))
