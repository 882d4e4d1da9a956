"""Integrates a load with a kink, such as a water line, over faces: in pieces, on each of which it is proven smooth.

An edge is halved until the kink is found to round-off. A triangle is quartered until a single kink cuts one corner
off each piece. There the integral is that of the far branch over the whole piece, plus that of the difference between
the branches over the corner, along rays that end on the kink.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from ..arrays import Flags, Floats, Integers
from ..fem.distortion import to_bernstein
from ..fem.polynomials import modes, quadrature
from ..fem.space import shape_modes
from ..kernels.parallel import chunks
from ..mesh.lagrange import lattice
from ..problem.statement import Field
from .simplices import Simplices, Weight

HIGHEST_RESOLVED = {1: 60, 2: 40, 3: 20}  # by the simplex's dimension: beyond it quadrature costs too much
MOST_SPLITS = {1: 52, 2: 8}  # an edge is halved down to the precision of its coordinates
MOST_PIECES = {1: 16, 2: 64}  # for each face, that are still to be split
HIGHEST_KINK_DEGREE = 12  # of the function whose sign picks the branch, on the straight face
SPARE_EXACTNESS = 20  # for the map's terms, and for the bend of a kink
BISECTIONS = 52

_SPLITS = {
    1: np.array([(np.eye(2) + corner) / 2 for corner in np.eye(2)]),
    2: np.array([*((np.eye(3) + corner) / 2 for corner in np.eye(3)), (1 - np.eye(3)) / 2]),
}


@runtime_checkable
class Kinked(Protocol):
    def branches(self) -> Sequence[tuple[Field, Field, Field]]:
        """For each kink: a function that changes sign there, and the field on its positive and its negative side."""
        ...


@dataclass(frozen=True, eq=False)
class _Rule:
    """Points at which some fields count with these weights, which may be negative."""

    owners: Integers  # (n,) faces
    points: Floats  # (n, q, k) barycentric in the face
    weights: Floats  # (n, q)
    fields: Sequence[Field]


def needed_degrees(fields: Sequence[Field], corners: Floats) -> Floats:
    return np.max([field.degree_on(corners) for field in fields], axis=0)


def project_by_pieces(
    fields: Sequence[Field], faces: Simplices, weight: Weight, degree: int
) -> tuple[Floats, Floats] | None:
    """The modes (n, fields, p) and the remainders (n,). None at a pole, at a jump, or where kinks cross."""
    rules = _piecewise_rules(fields, faces, degree)
    if rules is None:
        return None
    sampled = []
    for rule in rules:
        for part in chunks(len(rule.owners), rule.points.shape[1]):
            some, points = faces[rule.owners[part]], rule.points[part]
            values = np.stack([field(some.positions(points)) for field in rule.fields], axis=1)
            sampled.append((rule.owners[part], points, rule.weights[part], some.pull_back(values, points, weight)))
    projections = np.zeros((len(faces), sampled[0][3].shape[1], modes(np.eye(faces.dimension + 1), degree).shape[1]))
    for owners, points, weights, values in sampled:
        np.add.at(projections, owners, (values * weights[:, None]) @ modes(points, degree))
    squares = np.zeros(len(faces))
    for owners, points, weights, values in sampled:
        left = values - projections[owners] @ modes(points, degree).transpose(0, 2, 1)
        np.add.at(squares, owners, np.einsum("niq,nq->n", left**2, weights))
    return projections, np.sqrt(np.abs(squares))


def _piecewise_rules(fields: Sequence[Field], faces: Simplices, degree: int) -> list[_Rule] | None:
    dimension, rules = faces.dimension, []
    owners, spans = np.arange(len(faces)), np.tile(np.eye(dimension + 1), (len(faces), 1, 1))
    for _ in range(MOST_SPLITS[dimension]):
        needed = needed_degrees(fields, faces[owners].hulls(spans))
        if (smooth := needed <= HIGHEST_RESOLVED[dimension]).any():
            rules.append(_whole(fields, owners[smooth], spans[smooth], _exactness(needed[smooth], degree)))
        owners, spans = owners[~smooth], spans[~smooth]
        for switch, above, below in _branches(fields) if dimension == 2 else ():
            if len(owners):
                done = _across_kink(switch, (above, below), faces, owners, spans, degree, rules)
                owners, spans = owners[~done], spans[~done]
        if not len(owners):
            return rules
        if len(owners) > MOST_PIECES[dimension] * len(faces):
            break
        owners = np.repeat(owners, len(_SPLITS[dimension]))
        spans = (_SPLITS[dimension] @ spans[:, None]).reshape(-1, dimension + 1, dimension + 1)
    return None


def _exactness(needed: Floats, degree: int) -> int:
    return int(needed.max()) + 2 * degree + SPARE_EXACTNESS


def _whole(fields: Sequence[Field], owners: Integers, spans: Floats, exactness: int) -> _Rule:
    points, weights = quadrature(spans.shape[1] - 1, exactness)
    return _Rule(owners, points @ spans, np.outer(np.abs(np.linalg.det(spans)), weights), fields)


def _branches(fields: Sequence[Field]) -> list[tuple[Field, list[Field], list[Field]]]:
    """Each kink of the fields, with all the fields on either side of it."""
    kinks = [field.branches() if isinstance(field, Kinked) else () for field in fields]
    found = []
    for switch in dict.fromkeys(kink[0] for own in kinks for kink in own):
        sides = [next((k[1:] for k in own if k[0] == switch), (f, f)) for f, own in zip(fields, kinks, strict=True)]
        found.append((switch, [side[0] for side in sides], [side[1] for side in sides]))
    return found


def _across_kink(
    switch: Field,
    sides: tuple[list[Field], list[Field]],
    faces: Simplices,
    owners: Integers,
    spans: Floats,
    degree: int,
    rules: list[_Rule],
) -> Flags:
    """Add the rules of the pieces that this kink leaves whole or cuts plainly, and say which those are."""
    hulls = faces[owners].hulls(spans)
    needed, switch_degrees = needed_degrees([*sides[0], *sides[1]], hulls), switch.degree_on(hulls) * faces.degree
    usable = (needed <= HIGHEST_RESOLVED[2]) & (switch_degrees <= HIGHEST_KINK_DEGREE)
    done = np.zeros(len(owners), dtype=bool)
    if not usable.any():
        return done
    order, exactness = max(int(switch_degrees[usable].max()), 1), _exactness(needed[usable], degree)
    for turn in range(3):  # each corner in turn is the one that is cut off
        turned = np.roll(spans, turn, axis=1)
        values = switch(faces[owners].positions(lattice(2, order) @ turned))
        for sign, (near, far) in ((1, sides), (-1, sides[::-1])):
            whole, cut = _classify(sign * values @ shape_modes(2, order) @ to_bernstein(2, order), order)
            whole &= usable & ~done
            cut &= usable & ~done & ~whole
            if (chosen := whole | cut).any():
                rules.append(_whole(far, owners[chosen], turned[chosen], exactness))
            if cut.any():
                points, weights = _corner_rule(switch, sign, faces[owners[cut]], turned[cut], exactness)
                rules += [_Rule(owners[cut], points, weights, near), _Rule(owners[cut], points, -weights, far)]
            done |= chosen
    return done


def _classify(coefficients: Floats, order: int) -> tuple[Flags, Flags]:
    """From Bernstein coefficients (n, a): where a function is nowhere positive, and where it is so only round the
    first corner, falling steadily along every ray from there.
    """
    powers = np.rint(lattice(2, order) * order).astype(int)
    slack = 1e-12 * np.abs(coefficients).max(axis=1, keepdims=True)
    is_steady = np.ones(len(coefficients), dtype=bool)
    starts = np.flatnonzero(powers[:, 0] > 0)
    for step in ([-1, 1, 0], [-1, 0, 1]):
        ends = (powers[starts, None] + step == powers).all(axis=2).argmax(axis=1)
        falls = coefficients[:, starts] - coefficients[:, ends]
        is_steady &= falls.min(axis=1) > falls.max(axis=1) / 2
    far_side = (coefficients[:, powers[:, 0] == 0] <= slack).all(axis=1)
    return (coefficients <= slack).all(axis=1), is_steady & far_side


def _corner_rule(switch: Field, sign: int, faces: Simplices, spans: Floats, exactness: int) -> tuple[Floats, Floats]:
    """Points (n, q, 3) and weights (n, q) on the part of each piece between its first corner and the kink."""

    def roots(directions: Floats) -> Floats:
        """(n, rays) how far along these directions (n, rays, 3) the kink is. It is met inside the piece."""
        low = np.zeros(directions.shape[:2])
        high = -1 / directions[..., 0]
        for _ in range(BISECTIONS):
            middle = (low + high) / 2
            inside = sign * switch(faces.positions((np.eye(3)[0] + middle[..., None] * directions) @ spans)) > 0
            low, high = np.where(inside, middle, low), np.where(inside, high, middle)
        return high

    edges = np.tile(np.eye(3)[1:] - np.eye(3)[0], (len(spans), 1, 1))
    reaches = roots(edges)
    points, weights = quadrature(1, exactness)
    # Aimed at the chord of the kink, the rays all have about the length 1.
    rays = points @ (edges * reaches[..., None])
    lengths = roots(rays)
    places = np.eye(3)[0] + (rays * lengths[..., None])[:, :, None] * points[:, 1:]
    areas = 2 * np.abs(np.linalg.det(spans)) * reaches.prod(axis=1)
    shares = (areas[:, None] * lengths**2 * weights)[..., None] * (weights * points[:, 1])
    return places.reshape(len(spans), -1, 3) @ spans, shares.reshape(len(spans), -1)
