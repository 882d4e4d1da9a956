"""Bends the edges and faces of a mesh onto the CAD shape.

The meshed shape has the wanted degree, and its gap to the CAD shape has vanishing low moments: it lies on both
sides, so that areas, volumes and results feel it far less than they would an interpolant. The true shape adds
that gap, along the normal, with two degrees more.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import legendre

from fluxfree_core.arrays import Floats
from fluxfree_core.mesh.blending import Bends, blended, fit_bends
from fluxfree_core.mesh.quadrature import quadrature
from fluxfree_core.mesh.rows import find_rows

from .draft import Ask, Draft, Pieces

RICHER = 2  # the degree of the true shape, above that of the meshed one


@dataclass(frozen=True, eq=False)
class Fit:
    degree: int
    meshed: tuple[Bends, ...]  # none at degree 1
    true: tuple[Bends, ...]


def fit_shape(draft: Draft, degree: int, ask: Ask) -> Fit:
    edge_bends, edge_gaps = _fit_edges(draft, degree, ask)
    meshed, true = [edge_bends], [edge_bends, edge_gaps]
    faces = draft.faces[draft.faces.curved]
    if draft.mesh.dimension == 3 and len(faces.tags):
        exactness = 2 * (degree + RICHER) - 1
        points, weights = quadrature(2, exactness)
        start = blended(true, faces.vertices, points, 3)
        gaps, normals, _ = _gaps(draft, faces, points, start, ask)

        def left(bends: list[Bends]) -> Floats:
            """(f, q, 3) the gap that these bends leave. They move the points too little to turn the normal."""
            misses = start + gaps - blended(bends, faces.vertices, points, 3)
            return normals * np.einsum("fqj,fqj->fq", normals, misses)[..., None]

        face_bends = fit_bends(faces.vertices, degree, left(meshed), exactness)
        meshed.append(face_bends)
        true.append(face_bends)
        true.append(fit_bends(faces.vertices, degree + RICHER, left(true), exactness))
        for _ in range(2 if degree == 2 else 0):
            meshed.append(_volume_bends(draft, faces, weights @ left(meshed)))
    return Fit(degree, tuple(meshed) if degree > 1 else (), tuple(true))


def _fit_edges(draft: Draft, degree: int, ask: Ask) -> tuple[Bends, Bends]:
    """The bends of the curved edges, and the gap that those leave."""
    edges, dimension = draft.edges[draft.edges.curved], draft.mesh.dimension
    exactness = 2 * (degree + RICHER) + 1
    points = quadrature(1, exactness)[0]
    across = draft.plane_normals(edges.vertices)[:, None]

    def fitted(offsets: Floats, own_degree: int) -> Bends:
        in_plane = offsets - across * (offsets * across).sum(axis=2, keepdims=True)
        return fit_bends(edges.vertices, own_degree, in_plane, exactness)

    gaps, _, guesses = _gaps(draft, edges, points, np.zeros((len(edges.tags), len(points), dimension)), ask)
    offsets = np.zeros_like(gaps)
    if degree > 1:
        chords = np.diff(draft.mesh.points[edges.vertices], axis=1)
        wanted = _at_even_speed(chords, gaps, points[:, 1])
        # The first fit has the moments of the offsets; the second those of the gap, which is what counts.
        for _ in range(2):
            offsets = blended([fitted(wanted, degree)], edges.vertices, points, dimension)
            gaps, _normals, guesses = _gaps(draft, edges, points, offsets, ask, guesses)
            wanted = offsets + gaps
    return fitted(offsets, degree), fitted(gaps, degree + RICHER)


def _gaps(
    draft: Draft, pieces: Pieces, points: Floats, offsets: Floats, ask: Ask, guesses: Floats | None = None
) -> tuple[Floats, Floats, Floats]:
    """Gaps and normals (s, q, d) at the barycentric points, moved by `offsets`, and guesses for the next time.

    A vertex misses its surface by the tolerance of the CAD file. It stays there, so its gap is taken off.
    """
    count = points.shape[1]
    both = np.concatenate([np.eye(count), points])
    places = both @ draft.mesh.points[pieces.vertices]
    places[:, count:] += offsets
    reply = pieces.project(ask, places, both @ pieces.parameters if guesses is None else guesses)
    gaps = reply["gaps"][:, count:] - points @ reply["gaps"][:, :count]
    return gaps, reply["normals"][:, count:], reply["parameters"]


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


def with_bends(fit: Fit, bends: Bends) -> Fit:
    """Both shapes with these further bends, which lie inside the part or within its flat faces."""
    return replace(fit, meshed=fit.meshed and (*fit.meshed, bends), true=(*fit.true, bends))
