"""*CLOAD as the tractions whose consistent nodal forces it gives. A force that is no such has no finite energy."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from fluxfree_core.arrays import Flags, Floats, Integers
from fluxfree_core.errors import show_point
from fluxfree_core.mesh.build import components
from fluxfree_core.mesh.quadrature import quadrature

from ..readers.deck import at
from ..readers.raw import real
from .job import Job, linear_expression, rounded
from .loads import add_surface_load
from .steps import Action

MISFIT = 2e-3  # of the largest force: by how much a traction's own may differ from the deck's
EXACT = 2e-5  # and up to here that is rounding, and not worth a note
DIGITS = 7
MOST_PATCHES = 50  # smooth faces that are loaded together


@dataclass(frozen=True, eq=False)
class _Forces:
    values: Floats  # (n, d)
    listed: Flags  # (n,)
    place: str
    name: str


@dataclass(frozen=True, eq=False)
class _Traction:
    sides: Integers
    keys: dict[str, object]
    forces: Floats  # (k, d) that it amounts to
    misfit: float


def add_nodal_forces(job: Job, actions: list[Action]) -> None:
    """The sum of all the cards is tried first, as one traction may be spread over several. Then each by itself."""
    if not (cards := _forces(job, actions)):
        return
    values, listed = np.sum([own.values for own in cards], axis=0), np.any([own.listed for own in cards], axis=0)
    together = [_Forces(values, listed, cards[0].place, cards[0].name)]
    attempts = [[(own, list(_tractions(job, own))) for own in choice] for choice in (together, cards)[: len(cards)]]
    complete = [attempt for attempt in attempts if all(found for _, own in attempt for _, _, found in own)]
    for forces, groups in [*complete, attempts[0]][0]:
        for nodes, sides, found in groups:
            source = next((own for own in cards if own.listed[nodes].any()), forces)
            for traction in found:
                add_surface_load(job, traction.sides, traction.keys, traction.forces, (source.place, source.name))
            if found and found[0].misfit > EXACT:
                job.notes.append(
                    f"The forces from {source.place} differ from their traction's by {found[0].misfit:.2%}."
                )
            if not found:
                _omit(job, source, nodes, sides, forces.values[nodes].sum(axis=0))


def _omit(job: Job, source: _Forces, nodes: Integers, sides: Integers, total: Floats) -> None:
    where, force = show_point(job.raw.points[nodes[0]]), rounded(total, DIGITS)
    if len(sides):
        fault = f"the forces on {len(nodes):,} nodes, as at {where}, are not those of an even or linear traction"
        name = job.boundary(sides, "loaded", source.name)
        job.omit(source.place, fault, f"If an even one is meant, add the load {{boundary: {name}, force: {force}}}.")
    else:
        fault = f"the force on {len(nodes):,} node(s), as at {where}, is on no whole face and has no finite energy"
        job.omit(source.place, fault, f"Spread it over a small face: add a load with `force: {force}` and `where`.")


def _forces(job: Job, actions: list[Action]) -> list[_Forces]:
    """What is left in force of each card, or of each step if they are very many."""
    cards: dict[tuple[int, int], _Forces] = {}
    for index, action in enumerate(actions):
        for number, row in enumerate(action.card.rows()):
            with at(action.card, number):
                nodes, axis, value = job.nodes(row[0], action.scope), int(row[1]) - 1, real(row[2])
            place = action.card.place_of(number)
            if not 0 <= axis < job.dimension:
                if value:
                    cure = "Give a moment as a `traction` that depends on the position. A plane case has no z."
                    job.omit(place, f"degree of freedom {axis + 1} is loaded, and the case has none such", cure)
                continue
            for (step, _), earlier in cards.items():
                if step < action.step:
                    earlier.values[nodes, axis] = 0
            if (key := (action.step, index * (len(actions) <= 20))) not in cards:
                shape = job.raw.points.shape
                cards[key] = _Forces(np.zeros(shape), np.zeros(shape[0], dtype=bool), place, row[0])
            np.add.at(cards[key].values[:, axis], nodes, value)
            cards[key].listed[nodes] = True
    unused = np.setdiff1d(np.arange(len(job.raw.points)), job.in_body)
    for own in cards.values():
        if own.values[unused].any():  # they act only through a coupling, which is listed
            total = rounded(own.values[unused].sum(axis=0), DIGITS)
            job.notes.append(f"Forces of {total} from {own.place} are on nodes off the body, and are left out.")
            own.values[unused] = 0
    return [own for own in cards.values() if own.values.any()]


def _tractions(job: Job, forces: _Forces) -> Iterator[tuple[Integers, Integers, list[_Traction]]]:
    """For each connected group of loaded sides: its nodes, its sides, and its tractions if it has any."""
    skin, listed = job.skin, np.append(forces.listed, True)
    # An even traction puts no force on the corners of a quadratic triangle, so a deck need not list them.
    is_quadratic_triangle = ((skin.middles >= 0).sum(axis=1) == 3) & (job.dimension == 3)
    whole = listed[skin.middles].all(axis=1) & (listed[skin.corners].all(axis=1) | is_quadratic_triangle)
    sides = np.flatnonzero(whole)
    nodes = np.hstack([skin.corners[sides], np.where(skin.middles < 0, skin.corners, skin.middles)[sides]])
    groups = components(len(listed), nodes[:, :1].repeat(nodes.shape[1], axis=1).ravel(), nodes.ravel())[nodes[:, 0]]
    for group in np.unique(groups):
        own = sides[groups == group]
        if forces.values[skin.nodes(own)].any():
            yield skin.nodes(own), own, _fit(job, own, forces.values)
    significant = np.abs(forces.values).max(axis=1) > 1e-9 * np.abs(forces.values).max()
    if len(lone := np.setdiff1d(np.flatnonzero(significant), nodes)):
        yield lone, sides[:0], []


def _fit(job: Job, sides: Integers, forces: Floats) -> list[_Traction]:
    """The simplest law that gives the forces, with its own constants on each smooth patch."""
    patches, nodes, dimension = job.skin.patches(sides), job.skin.nodes(sides), job.dimension
    if patches.max() >= MOST_PATCHES:
        return []
    points, wanted = job.raw.points[nodes], forces[nodes].ravel()
    centre, size = points.mean(axis=0), np.ptp(points, axis=0).max()
    moments = [_moments(job, sides[patches == patch], nodes, centre, size) for patch in range(patches.max() + 1)]
    for terms, key in ((1, "force"), (1, "pressure"), (1 + dimension, "traction"), (1 + dimension, "pressure")):
        matrices = [
            -along_normal[:, :terms].swapaxes(1, 2).reshape(-1, terms)
            if key == "pressure"
            else np.kron(plain[:, :terms], np.eye(dimension))
            for plain, along_normal in moments
        ]
        solution = np.linalg.lstsq(np.hstack(matrices), wanted, rcond=1e-4)[0].reshape(len(matrices), -1)
        shares = [(matrix @ own).reshape(-1, dimension) for matrix, own in zip(matrices, solution, strict=True)]
        if (misfit := np.abs(np.sum(shares, axis=0).ravel() - wanted).max() / np.abs(wanted).max()) <= MISFIT:
            return [
                _Traction(
                    sides[patches == patch], _keys(key, own.reshape(terms, -1), share, centre, size), share, misfit
                )
                for patch, (own, share) in enumerate(zip(solution, shares, strict=True))
                if np.abs(share).max() > MISFIT * np.abs(wanted).max()
            ]
    return []


def _keys(key: str, coefficients: Floats, forces: Floats, centre: Floats, size: float) -> dict[str, object]:
    """`coefficients` (terms, m) are those of 1 and of `(x - centre) / size`."""
    if key == "force":
        return {key: rounded(forces.sum(axis=0), DIGITS)}
    unit = 10 ** (np.floor(np.log10(np.abs(coefficients).max())) - 5)  # the digits below this are noise
    slope_unit = unit / 10 ** np.ceil(np.log10(size))
    slopes = (coefficients[1:] / size / slope_unit).round() * slope_unit
    constants = ((coefficients[0] - centre[: len(slopes)] @ slopes) / unit).round() * unit
    values = [linear_expression(rounded(column)) for column in np.vstack([constants, slopes]).T]
    return {key: values[0] if key == "pressure" else values}


def _moments(job: Job, sides: Integers, nodes: Integers, centre: Floats, size: float) -> tuple[Floats, Floats]:
    """The integrals (k, 1 + d) of each node's shape function times 1 and `(x - centre) / size`, and those times the
    outward normal (k, 1 + d, d).
    """
    skin, dimension = job.skin, job.dimension
    plain, along_normal = np.zeros((len(nodes), 1 + dimension)), np.zeros((len(nodes), 1 + dimension, dimension))
    distinct = skin.corners[sides] != np.roll(skin.corners[sides], -1, axis=1)
    for count in np.unique(distinct.sum(axis=1)):
        rows = distinct.sum(axis=1) == count
        corners, middles = (
            table[sides[rows]][distinct[rows]].reshape(-1, count) for table in (skin.corners, skin.middles)
        )
        functions, places, weights = _side_functions(count)
        middles = middles[:, :1] if count == 2 else middles
        own = np.hstack([corners, np.where(middles < 0, corners[:, :1], middles)])
        values = functions(places, middles >= 0)
        # A complex step differentiates a polynomial to round-off.
        slopes = [functions(places + 1e-30j * step, middles >= 0).imag * 1e30 for step in np.eye(dimension - 1)]
        tangents = [slope @ job.raw.points[own] for slope in slopes]
        areas = (tangents[0][..., ::-1] * [1, -1] if dimension == 2 else np.cross(*tangents)) * weights[:, None]
        areas *= 2 * np.pi * (values @ job.raw.points[own, :1]) if job.model == "axisymmetric" else job.thickness
        terms = np.concatenate([np.ones((*areas.shape[:2], 1)), (values @ job.raw.points[own] - centre) / size], axis=2)
        targets = np.searchsorted(nodes, own)
        np.add.at(plain, targets, np.einsum("fqa,fqt,fq->fat", values, terms, np.linalg.norm(areas, axis=2)))
        np.add.at(along_normal, targets, np.einsum("fqa,fqt,fqj->fatj", values, terms, areas))
    return plain, along_normal


def _side_functions(count: int) -> tuple[Callable[[Floats, Flags], Floats], Floats, Floats]:
    """The shape functions of a side with `count` corners, and the places (q, d - 1) and weights (q,) of a rule.

    They take the places and which edges (f, e) have a mid-side node, and give (f, q, corners and edges).
    """
    points, weights = quadrature(2 if count == 3 else 1, 6)
    places = points[:, 1:]
    if count == 4:
        places, weights = (
            np.stack(np.meshgrid(places, places), axis=2).reshape(-1, 2),
            np.outer(weights, weights).ravel(),
        )

    def functions(at: Floats, is_quadratic: Flags) -> Floats:
        s, t = at[:, 0], at[:, -1]
        if count == 4:
            hats = [(1 - s) * (1 - t), s * (1 - t), s * t, (1 - s) * t]
            bubbles = [s * (1 - s) * (1 - t), t * (1 - t) * s, s * (1 - s) * t, t * (1 - t) * (1 - s)]
        else:
            hats = [1 - at.sum(axis=1), *at.T]
            bubbles = [hats[n] * hats[(n + 1) % count] for n in range(is_quadratic.shape[1])]
        middles = 4 * np.column_stack(bubbles) * is_quadratic[:, None]
        ends = (np.eye(count) + np.roll(np.eye(count), 1, axis=1))[: len(bubbles)]
        return np.concatenate([np.column_stack(hats) - middles @ ends / 2, middles], axis=2)

    return functions, places, weights / 2 if count == 3 else weights
