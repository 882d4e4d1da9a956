"""Turns the user's functions into polynomials on cells and faces, and says what that loses."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Flags, Floats
from ..fem.polynomials import degree_of, mode_count, modes_at_quadrature, projection, quadrature, resized
from ..kernels.parallel import chunks
from ..problem.statement import Field
from .pieces import HIGHEST_RESOLVED, needed_degrees, project_by_pieces
from .simplices import Simplices, Weight

UNRESOLVED = 8  # the degree that quadrature assumes where none is proven
ROUND_OFF = 1e-13  # relative to the largest value
BESIDE_AXIS = 1e-10  # a remainder so small is taken for round-off there
REVOLVED_DEGREE = 9  # to which loads go on a body of revolution, so that it is


@dataclass(frozen=True, eq=False)
class Samples:
    modes: Floats  # (n, fields, p) of the projections
    remainders: Floats  # (n,) the root mean square of what the projections leave
    resolved: bool  # the quadrature behind both is proven exact to round-off


def sample(fields: Sequence[Field], corners: Floats, highest: int) -> Samples:
    """Project fields onto polynomials, of no higher degree than they need or than `highest`, on straight simplices."""
    return Sampler(fields, Simplices(corners)).project(highest)


class Sampler:
    """Some fields on some cells or faces, pulled back with a weight."""

    def __init__(self, fields: Sequence[Field], simplices: Simplices, weight: Weight = "none") -> None:
        self._fields, self._simplices, self._weight = fields, simplices, weight
        self.degrees = np.empty(len(simplices))  # (n,) proven of the fields themselves, or infinity
        for rows, part in self._parts():
            self.degrees[rows] = needed_degrees(fields, part.hulls())

    def project(self, highest: int, highest_curved: int | None = None) -> Samples:
        """Onto no higher degree than is needed, or than these limits for straight and for curved simplices."""
        found = []
        for rows, part in self._parts():
            limit = highest if part.offsets is None or highest_curved is None else highest_curved
            if part.is_revolved and self._weight != "none" and limit and (part.corners[..., 0] == 0).any():
                limit = max(limit, REVOLVED_DEGREE)
            found.append((rows, self._project(part, self.degrees[rows], limit)))
        if len(found) == 1:
            return found[0][1]
        count = max(samples.modes.shape[-1] for _, samples in found)
        modes, remainders = (
            np.empty((len(self.degrees), found[0][1].modes.shape[1], count)),
            np.empty(len(self.degrees)),
        )
        for rows, samples in found:
            modes[rows], remainders[rows] = resized(samples.modes, count), samples.remainders
        return Samples(modes, remainders, all(samples.resolved for _, samples in found))

    def _parts(self) -> list[tuple[Flags, Simplices]]:
        """The straight simplices and the curved ones."""
        curved = self._simplices.curved
        if not curved.any():
            return [(~curved, self._simplices.straightened())]
        parts = [(~curved, self._simplices[~curved].straightened()), (curved, self._simplices[curved])]
        return [(rows, part) for rows, part in parts if len(part)]

    def _project(self, part: Simplices, needed: Floats, highest: int) -> Samples:
        resolved = needed <= HIGHEST_RESOLVED[part.dimension]
        needed = np.where(resolved, needed, max(UNRESOLVED, highest + 2))
        if part.offsets is None:
            needed = needed + part.weight_degree(self._weight)
            degree = min(int(needed.max(initial=0)), highest)
            # Terms beyond `needed` are round-off, so a product with them is too.
            rules = np.where(needed > degree, np.minimum(2 * needed, needed + degree + 2), 2 * degree).astype(int)
            modes, remainders = self._by_rules(part, rules, degree)
            remainders[needed <= degree] = 0
        else:
            modes, remainders, settled = self._until_settled(part, needed, highest, resolved)
            resolved &= settled
        is_face = part.dimension < part.corners.shape[2]
        if is_face and not resolved.all():
            degree = degree_of(part.dimension, modes)
            if pieces := project_by_pieces(self._fields, part[~resolved], self._weight, degree):
                modes[~resolved], remainders[~resolved] = pieces
                resolved[:] = True
        if part.is_revolved and self._weight != "none":  # no constant is known for a remainder beside the axis
            beside = (part.corners[..., 0] == 0).any(axis=1)
            resolved &= ~beside | (remainders <= BESIDE_AXIS * np.abs(modes).max())
        return Samples(
            modes if part.offsets is None else trimmed(part.dimension, modes), remainders, bool(resolved.all())
        )

    def _until_settled(
        self, part: Simplices, needed: Floats, highest: int, smooth: Flags
    ) -> tuple[Floats, Floats, Flags]:
        """The map raises a field's degree, but by terms that fall quickly: refine the rule until two agree."""
        composed = needed * part.degree + part.weight_degree(self._weight)
        degree = int(min(composed.max(), highest))
        rules = np.maximum(np.minimum(composed, needed + 2 * part.degree + 4), degree).astype(int) + degree
        modes, remainders = self._by_rules(part, rules, degree)
        unsettled, scale = smooth & (composed > degree), np.abs(modes).max() + remainders.max()
        while unsettled.any() and rules[unsettled].max() < 2 * HIGHEST_RESOLVED[part.dimension] + degree:
            rows = np.flatnonzero(unsettled)
            rules[rows] += 4
            finer, left = self._by_rules(part[rows], rules[rows], degree)
            change = np.abs(left - remainders[rows])
            unsettled[rows] = np.abs(finer - modes[rows]).max(axis=(1, 2)) > 10 * ROUND_OFF * scale
            modes[rows], remainders[rows] = finer, left + change
        return modes, np.where(remainders > ROUND_OFF * scale, remainders, 0), ~unsettled

    def _by_rules(self, part: Simplices, rules: np.ndarray, degree: int) -> tuple[Floats, Floats]:
        """The modes (n, fields, p) and the remainders (n,), each simplex by the rule of its own exactness."""
        dimension, count = part.dimension, part.corners.shape[2] if self._weight == "normal" else len(self._fields)
        modes, remainders = np.empty((len(part), count, mode_count(dimension, degree))), np.empty(len(part))
        rules = np.where(rules > 2 * degree, rules + -rules % 4, rules)  # few distinct ones
        for exactness in np.unique(rules).tolist():
            (points, weights), chosen = quadrature(dimension, exactness), np.flatnonzero(rules == exactness)
            for chunk in chunks(len(chosen), len(points)):
                rows = chosen[chunk]
                places = (some := part[rows]).positions(points)
                values = some.pull_back(
                    np.stack([field(places) for field in self._fields], axis=1), points, self._weight
                )
                modes[rows] = projected = values @ projection(dimension, degree, exactness)
                left = values - projected @ modes_at_quadrature(dimension, degree, exactness).T
                remainders[rows] = np.sqrt((left**2).sum(axis=1) @ weights)
        return modes, remainders


def trimmed(dimension: int, modes: Floats) -> Floats:
    """Without the highest degrees, where they are round-off."""
    sizes = np.abs(modes).max(axis=(0, 1))
    last = np.flatnonzero(sizes > ROUND_OFF * sizes.max()).max(initial=0)
    return modes[..., : mode_count(dimension, degree_of(dimension, modes[..., : last + 1]))]
