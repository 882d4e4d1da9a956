"""Turns the user's functions into polynomials on cells and faces, and says what that loses."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Integers
from ..fem.polynomials import mode_count, modes, modes_at_quadrature, projection, quadrature
from ..kernels.parallel import chunks
from ..problem.statement import Field

HIGHEST_RESOLVED = {1: 60, 2: 40, 3: 20}  # by the simplex's dimension: beyond it quadrature costs too much
MOST_HALVINGS = 52  # of an edge: the precision of its coordinates
UNRESOLVED = 8  # the degree that quadrature assumes where none is proven


@dataclass(frozen=True, eq=False)
class Samples:
    modes: Floats  # (n, fields, p) of the projections
    remainders: Floats  # (n,) the root mean square of what the projections leave
    resolved: bool  # the quadrature behind both is proven exact to round-off


def sample(fields: Sequence[Field], corners: Floats, highest: int) -> Samples:
    """Project fields onto polynomials, of no higher degree than they need or than `highest`, on simplices."""
    dimension = corners.shape[1] - 1
    needed = _needed_degrees(fields, corners)
    resolved = needed <= HIGHEST_RESOLVED[dimension]
    needed = np.where(resolved, needed, max(UNRESOLVED, highest + 2)).astype(int)
    degree = min(int(needed.max(initial=0)), highest)
    needed = np.where(needed > degree, needed + needed % 2, degree)  # few distinct rules
    projections = np.empty((len(corners), len(fields), mode_count(dimension, degree)))
    remainders = np.zeros(len(corners))
    for own in np.unique(needed).tolist():
        points, weights = quadrature(dimension, 2 * own)
        chosen = np.flatnonzero(needed == own)
        for part in chunks(len(chosen), len(points)):
            places = points @ corners[chosen[part]]
            values = np.stack([field(places) for field in fields], axis=1)
            projections[chosen[part]] = projected = values @ projection(dimension, degree, 2 * own)
            if own > degree:
                left = values - projected @ modes_at_quadrature(dimension, degree, 2 * own).T
                remainders[chosen[part]] = np.sqrt((left**2).sum(axis=1) @ weights)
    if dimension == 1 and not resolved.all() and (pieces := _smooth_pieces(fields, corners[~resolved])):
        projections[~resolved], remainders[~resolved] = _by_pieces(fields, corners[~resolved], degree, *pieces)
        return Samples(projections, remainders, True)
    return Samples(projections, remainders, bool(resolved.all()))


def _smooth_pieces(fields: Sequence[Field], ends: Floats) -> tuple[Integers, Floats] | None:
    """Halve edges (n, 2, d) until every piece is resolved, which closes in on each kink to round-off.

    Returns each piece's edge, and its ends (pieces, 2, 2) in barycentric coordinates. None at a pole or a jump.
    """
    edges, spans = np.arange(len(ends)), np.tile(np.eye(2), (len(ends), 1, 1))
    found = []
    for _ in range(MOST_HALVINGS):
        middles = spans.mean(axis=1)
        halves = np.stack([spans[:, 0], middles], axis=1), np.stack([middles, spans[:, 1]], axis=1)
        edges, spans = np.tile(edges, 2), np.concatenate(halves)
        smooth = _needed_degrees(fields, spans @ ends[edges]) <= HIGHEST_RESOLVED[1]
        found.append((edges[smooth], spans[smooth]))
        edges, spans = edges[~smooth], spans[~smooth]
        if not len(edges):
            return np.concatenate([own for own, _ in found]), np.concatenate([own for _, own in found])
        if len(edges) > 16 * len(ends):
            break
    return None


def _by_pieces(
    fields: Sequence[Field], ends: Floats, degree: int, edges: Integers, spans: Floats
) -> tuple[Floats, Floats]:
    """The modes and the remainders on edges, summed from their pieces."""
    points, weights = quadrature(1, 2 * HIGHEST_RESOLVED[1])
    places, weights = points @ spans, np.outer(spans[:, 1, 1] - spans[:, 0, 1], weights)
    values, basis = np.stack([field(places @ ends[edges]) for field in fields], axis=1), modes(places, degree)
    projections = np.zeros((len(ends), len(fields), degree + 1))
    np.add.at(projections, edges, (values * weights[:, None]) @ basis)
    left = values - projections[edges] @ basis.transpose(0, 2, 1)
    return projections, np.sqrt(np.bincount(edges, np.einsum("niq,nq->n", left**2, weights)))


def _needed_degrees(fields: Sequence[Field], corners: Floats) -> Floats:
    return np.max([field.degree_on(corners) for field in fields], axis=0)
