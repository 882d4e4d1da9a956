"""Bends the edges and faces of a mesh onto the CAD shape.

The meshed shape has the wanted degree, and its gap to the CAD shape has vanishing low moments: it lies on both
sides, so that areas, volumes and results feel it far less than they would an interpolant. The true shape adds
that gap, along the normal, with two degrees more.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import legendre

from fluxfree_core.arrays import Floats, Integers
from fluxfree_core.mesh.blending import Bends, blended, fit_bends
from fluxfree_core.mesh.quadrature import quadrature
from fluxfree_core.mesh.rows import find_rows

from .draft import FINE, Ask, Draft, Pieces

RICHER = 2  # the degree of the true shape, above that of the meshed one


@dataclass(frozen=True, eq=False)
class Fit:
    meshed: tuple[Bends, ...]  # none at degree 1
    true: tuple[Bends, ...]

    @property
    def shapes(self) -> list[tuple[Bends, ...]]:
        return [bends for bends in (self.meshed, self.true) if bends]


class Fitter:
    """Fits one mesh again and again while it is mended. Each edge and face is projected only once."""

    def __init__(self, degree: int, ask: Ask) -> None:
        self.degree, self._ask = degree, ask
        self._known: dict[str, tuple[Integers, tuple[Floats, ...]]] = {}

    def fit(self, draft: Draft) -> Fit:
        degree, edges, faces = self.degree, draft.edges[draft.edges.curved], draft.faces[draft.faces.curved]
        bends, gaps = self._remembered("edges", edges, lambda new: self._fit_edges(draft, new))
        meshed = [Bends(edges.vertices, degree, bends)]
        true = [*meshed, Bends(edges.vertices, degree + RICHER, gaps)]
        if draft.mesh.dimension == 3 and len(faces.tags):
            exactness = 2 * (degree + RICHER) - 1
            points, weights = quadrature(2, exactness)

            def feet(new: Pieces) -> tuple[Floats, Floats]:
                start = blended(true, new.vertices, points, 3)
                gaps, normals, _ = self._gaps(draft, new, points, start)
                return start + gaps, normals[:, 3:]

            targets, normals = self._remembered("faces", faces, feet)

            def left(bends: list[Bends]) -> Floats:
                """(f, q, 3) the gap that these bends leave. They move the points too little to turn the normal."""
                misses = targets - blended(bends, faces.vertices, points, 3)
                return normals * np.einsum("fqj,fqj->fq", normals, misses)[..., None]

            face_bends = fit_bends(faces.vertices, degree, left(meshed), exactness)
            meshed.append(face_bends)
            true.append(face_bends)
            true.append(fit_bends(faces.vertices, degree + RICHER, left(true), exactness))
            for _ in range(2 if degree == 2 else 0):
                meshed.append(_volume_bends(draft, faces, weights @ left(meshed)))
        return Fit(tuple(meshed) if degree > 1 else (), tuple(true))

    def _remembered(
        self, kind: str, pieces: Pieces, compute: Callable[[Pieces], tuple[Floats, ...]]
    ) -> tuple[Floats, ...]:
        if kind not in self._known:
            results = compute(pieces)
        else:
            vertices, old = self._known[kind]
            rows = find_rows(vertices, pieces.vertices)
            results = tuple(values[rows] for values in old)
            if (new := rows < 0).any():
                for values, fresh in zip(results, compute(pieces[new]), strict=True):
                    values[new] = fresh
        self._known[kind] = pieces.vertices, results
        return results

    def _fit_edges(self, draft: Draft, edges: Pieces) -> tuple[Floats, Floats]:
        """The coefficients of the edges' bends, and of the gap that those leave."""
        degree, dimension = self.degree, draft.mesh.dimension
        exactness = 2 * (degree + RICHER) + 1
        points = quadrature(1, exactness)[0]
        across = draft.plane_normals(edges.vertices)[:, None]

        def fitted(offsets: Floats, own_degree: int) -> Bends:
            in_plane = offsets - across * (offsets * across).sum(axis=2, keepdims=True)
            return fit_bends(edges.vertices, own_degree, in_plane, exactness)

        offsets: Floats = np.zeros((len(edges.tags), len(points), dimension))
        gaps, normals, guesses = self._gaps(draft, edges, points, offsets)
        chords = np.diff(draft.mesh.points[edges.vertices], axis=1)
        # From rim to rim of a narrow face, the nearest points may stray over the rim. Its parameters do not.
        on_rims = np.isin(edges.vertices, draft.lines.vertices) & (np.abs(normals[:, :2]).sum(axis=2) > 0)
        if len(spanning := np.flatnonzero(on_rims.all(axis=1))):
            routes = self._gaps(draft, edges[spanning], points, offsets[spanning], at_guesses=True)[0]
            direct = _lengths(chords[spanning], routes, points) < 1.03 * _lengths(
                chords[spanning], gaps[spanning], points
            )
            gaps[spanning[direct]] = routes[direct]
        if degree > 1:
            wanted = _at_even_speed(chords, gaps, points[:, 1])
            # The first fit has the moments of the offsets; the second those of the gap, which is what counts.
            for _ in range(2):
                offsets = blended([fitted(wanted, degree)], edges.vertices, points, dimension)
                gaps, normals, guesses = self._gaps(draft, edges, points, offsets, guesses)
                wanted = offsets + gaps
        return fitted(offsets, degree).coefficients, fitted(gaps, degree + RICHER).coefficients

    def _gaps(
        self,
        draft: Draft,
        pieces: Pieces,
        points: Floats,
        offsets: Floats,
        guesses: Floats | None = None,
        at_guesses: bool = False,
    ) -> tuple[Floats, Floats, Floats]:
        """Gaps (s, q, d) from the barycentric points, moved by `offsets`. Normals and guesses have the corners first.

        A vertex misses its surface by the tolerance of the CAD file. It stays there, so its gap is taken off.
        """
        count = points.shape[1]
        both = np.concatenate([np.eye(count), points])
        places = both @ draft.mesh.points[pieces.vertices]
        places[:, count:] += offsets
        guesses = both @ pieces.parameters if guesses is None else guesses
        reply = pieces.project(self._ask, places, guesses, at_guesses, tolerance=max(0.1 ** (self.degree + 1), FINE))
        return reply["gaps"][:, count:] - points @ reply["gaps"][:, :count], reply["normals"], reply["parameters"]


def _lengths(chords: Floats, offsets: Floats, points: Floats) -> Floats:
    """(e,) of the polygons through the points (q, 2) of chords (e, 1, d), moved by offsets (e, q, d)."""
    path = np.concatenate([0 * chords, points[:, 1:] * chords + offsets, chords], axis=1)
    return np.linalg.norm(np.diff(path, axis=1), axis=2).sum(axis=1)


def _at_even_speed(chords: Floats, offsets: Floats, places: Floats) -> Floats:
    """The offsets (e, q, d) of the same curves at `places` (q,) of their length, not of their chords (e, 1, d)."""
    nodes = 2 * np.concatenate([[0], places, [1]]) - 1
    curves = np.pad(offsets, ((0, 0), (1, 1), (0, 0))) + (nodes[:, None] + 1) / 2 * chords
    order = len(nodes) - 1
    to_modes = np.linalg.inv(legendre.legvander(nodes, order))
    speeds = np.linalg.norm(legendre.legvander(nodes, order - 1) @ legendre.legder(to_modes) @ curves, axis=2)
    lengths = speeds @ (legendre.legvander(nodes, order + 1) @ legendre.legint(to_modes, lbnd=-1)).T
    shares = 2 * lengths / lengths[:, -1:] - 1
    # Across a kink of the CAD curve the lengths are no guide.
    shares[(np.diff(shares) < np.diff(nodes) / 3).any(axis=1)] = nodes
    modes = np.linalg.solve(legendre.legvander(shares, order), curves)
    return legendre.legvander(nodes[1:-1], order) @ modes - places[:, None] * chords


def _volume_bends(draft: Draft, faces: Pieces, mean_gaps: Floats) -> Bends:
    """Quadratic faces have no bend of their own. Their edges, but for those on CAD curves, make up the volume."""
    edges = draft.edges[draft.edges.curved & (draft.edges.dimensions == 2)].vertices
    rows = find_rows(edges, faces.vertices[:, [0, 1, 0, 2, 1, 2]].reshape(-1, 2)).reshape(-1, 3)
    first, second, third = draft.mesh.points[faces.vertices.T]
    areas = np.linalg.norm(np.cross(second - first, third - first), axis=1) / 2
    shares = mean_gaps * (areas / (rows >= 0).sum(axis=1).clip(min=1))[:, None]
    volumes, bubble_volumes = np.zeros((len(edges) + 1, 3)), np.zeros((len(edges) + 1, 1))
    np.add.at(volumes, rows, shares[:, None])
    np.add.at(bubble_volumes, rows, areas[:, None, None] / 12)
    return Bends(edges, 2, (volumes[:-1] / bubble_volumes[:-1])[:, None])


def with_bends(fit: Fit, *bends: Bends) -> Fit:
    """Both shapes with these further bends, which lie inside the part or within its flat faces."""
    return replace(fit, meshed=fit.meshed and (*fit.meshed, *bends), true=(*fit.true, *bends))
