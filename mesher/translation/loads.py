"""*DLOAD, *DSLOAD and *TEMPERATURE as the loads of a case."""

import re
from collections import defaultdict

import numpy as np

from fluxfree_core.arrays import Floats, Integers

from ..readers.deck import Scope, at
from ..readers.raw import real
from .job import AXES, Entry, Job, linear_expression, rounded
from .steps import Action

MOST_VALUES = 100  # of different pressures or tractions
FLAT = "A plane case carries loads only in its plane. Use solid elements."


class _SurfaceLoads:
    """One kind of load on the sides of the skin."""

    def __init__(self, job: Job, key: str, width: int) -> None:
        count = len(job.skin.corners)
        self.job, self.key = job, key
        self.values, self.steps, self.lines = np.zeros((count, width)), np.full(count, -1), np.zeros(count, dtype=int)
        self.sources: list[tuple[str, str]] = []  # the place of each line, and the name that it starts with

    def add(self, sides: Integers, value: Floats, step: int, source: tuple[str, str]) -> None:
        if (sides < 0).any() or not len(sides):
            cure = "Loads act on the outer faces of a solid, and on the outer edges of a plane part."
            self.job.omit(source[0], "this load is not on the outside of the body", cure)
        sides = sides[sides >= 0]
        self.values[sides] = self.values[sides] * (self.steps[sides, None] == step) + value
        self.steps[sides], self.lines[sides] = step, len(self.sources)
        self.sources.append(source)

    def finish(self) -> None:
        job, loaded = self.job, np.flatnonzero(self.values.any(axis=1))
        values, firsts, groups = np.unique(self.values[loaded], axis=0, return_index=True, return_inverse=True)
        if len(values) > MOST_VALUES:
            fault = f"the {self.key} takes {len(values):,} values"
            return job.omit(self.sources[0][0], fault, f"Give `{self.key}` as an expression in x, y and z.")
        for group in np.argsort(self.lines[loaded[firsts]], kind="stable"):
            sides, value = loaded[groups.ravel() == group], rounded(values[group])
            place, name = self.sources[self.lines[sides].min()]
            is_pressure = self.key == "pressure"
            push = -value[0] * job.skin.normals[sides] if is_pressure else np.array([value])
            add_surface_load(job, sides, {self.key: value[0] if is_pressure else value}, push, (place, name))


def add_surface_load(job: Job, sides: Integers, keys: dict[str, object], push: Floats, source: tuple[str, str]) -> None:
    """With an output for how far the sides move, if the vectors `push` (n, d) agree on a direction."""
    boundary, total = job.boundary(sides, "loaded", source[1]), push.sum(axis=0)
    job.loads.append(Entry({"boundary": boundary} | keys, source[0]))
    axis = int(np.abs(total).argmax())
    output = Entry({"name": f"{boundary} u{AXES[axis]}", "mean_displacement": AXES[axis], "boundary": boundary})
    is_directed = abs(total[axis]) > 0.3 * np.linalg.norm(push, axis=1).sum()
    if job.is_held and is_directed and len(job.outputs) < 3 and output not in job.outputs:
        job.outputs.append(output)


def add_loads(job: Job, actions: dict[str, list[Action]]) -> None:
    pressures, tractions = _SurfaceLoads(job, "pressure", 1), _SurfaceLoads(job, "traction", job.dimension)
    on_cells: dict[tuple[str, str], list[tuple[int, Entry]]] = defaultdict(list)
    for action in sorted([*actions["DLOAD"], *actions["DSLOAD"]], key=lambda action: action.step):
        card, scope = action.card, action.scope
        listed: dict[tuple[str, ...], list[int]] = defaultdict(list)  # lines for single elements go together
        for number, (target, *rest) in enumerate(rows := card.rows()):
            listed["" if target.rpartition(".")[2].isdecimal() else f"{number}", *map(str.upper, rest)].append(number)
        for (_, *rest), numbers in listed.items():
            with at(card, numbers[0]):
                targets, kind = [rows[number][0] for number in numbers], rest[0]
                values, source = (
                    np.array([real(entry) for entry in rest[1:]] + [0.0] * 7),
                    (card.place_of(numbers[0]), targets[0]),
                )
                if found := re.fullmatch(r"(P|TRVEC)(\d?)", kind):
                    sides = _sides(job, card.keyword == "DSLOAD", targets, found[2], scope)
                    if found[1] == "P":
                        pressures.add(sides, values[:1], action.step, source)
                    else:
                        tractions.add(sides, _in_plane(job, _along(values), source[0]), action.step, source)
                    continue
                keys = _volume_load(job, kind, values, source[0])
                if keys is not None and (region := job.region(targets, scope)) is not None:
                    own = on_cells[str(region), kind]
                    own[:] = [pair for pair in own if pair[0] == action.step]
                    own.append((action.step, Entry(region | keys, source[0])))
    pressures.finish()
    tractions.finish()
    job.loads += [entry for own in on_cells.values() for _, entry in own]
    if job.loads:
        job.outputs.insert(0, Entry({"name": "work", "compliance": True}))
    _add_temperature(job, actions["INITIALCONDITIONS"], actions["TEMPERATURE"])


def _sides(job: Job, by_surface: bool, targets: list[str], number: str, scope: Scope) -> Integers:
    deck = job.deck
    if by_surface and not number:
        entries = [entry for name in targets for entry in deck.surfaces[deck.surface_names.find(name, scope)]]
    else:
        entries = [(f"S{number or 0}", deck.element_sets.labels(targets, scope))]
    return job.side_numbers(
        [block for side, labels in entries if side != "NODES" for block in deck.sides(labels, side)]
    )


def _along(values: Floats) -> Floats:
    """From a magnitude and a direction."""
    if not values[1:4].any():
        raise ValueError("this load needs a direction")
    return values[0] * values[1:4] / np.linalg.norm(values[1:4])


def _in_plane(job: Job, vectors: Floats, place: str) -> Floats:
    """The first `d` rows of (3, ...)."""
    if np.abs(vectors[job.dimension :]).max(initial=0) > 1e-9 * np.abs(vectors).max():
        job.omit(place, "this load has a part along z", FLAT)
    return vectors[: job.dimension]


def _volume_load(job: Job, kind: str, values: Floats, place: str) -> dict[str, object] | None:
    if kind == "GRAV":
        return {"gravity": rounded(_in_plane(job, _along(values), place))}
    if kind in ("BX", "BY", "BZ"):
        return {"body_force": rounded(_in_plane(job, values[0] * np.eye(3)[AXES.index(kind[1].lower())], place))}
    if kind == "CENTRIF":  # the square of the rate, a point of the axis, and its direction
        axis = _along(np.append(1, values[4:7]))
        outward = values[0] * (np.eye(3) - np.outer(axis, axis))
        rows = _in_plane(job, np.column_stack([-outward @ values[1:4], outward[:, : job.dimension]]), place)
        return {"gravity": [linear_expression(rounded(row)) for row in rows]}
    job.omit(
        place, f"a load of type {kind} has no counterpart", "Write it as a `pressure`, `traction` or `body_force`."
    )
    return None


def _add_temperature(job: Job, initial: list[Action], final: list[Action]) -> None:
    if not final or not any(material.keys.get("expansion") for material in job.materials):
        return
    start = _temperatures(job, initial, np.zeros(len(job.raw.points)))
    rises = (_temperatures(job, final, start) - start)[job.in_body]
    if np.ptp(rises) > 1e-9 * np.abs(rises).max():
        cure = "Give `temperature`, the rise, as an expression in x, y and z."
        job.omit(final[-1].card.place, "the rise in temperature differs from node to node", cure)
    elif rises[0]:
        job.loads.append(Entry({"temperature": rounded(rises[:1])[0]}, final[-1].card.place))


def _temperatures(job: Job, actions: list[Action], before: Floats) -> Floats:
    values = before.copy()
    for action in actions:
        for number, row in enumerate(action.card.rows()):
            with at(action.card, number):
                values[job.nodes(row[0], action.scope)] = real(row[1])
    return values
