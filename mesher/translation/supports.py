"""*BOUNDARY as supports on faces."""

from collections import defaultdict
from typing import Any

import numpy as np

from fluxfree_core.arrays import Flags, Floats, Integers
from fluxfree_core.errors import show_point

from ..readers.deck import at
from ..readers.raw import real
from .job import AXES, Entry, Job
from .steps import Action

TYPES = {"ENCASTRE": (1, 2, 3), "PINNED": (1, 2, 3), "XSYMM": (1,), "YSYMM": (2,), "ZSYMM": (3,)}
TYPES |= {"XASYMM": (2, 3), "YASYMM": (1, 3), "ZASYMM": (1, 2)}
LAST_ROTATION = 6  # of the degrees of freedom. The nodes of a solid have no rotations, so holding them does nothing.

Lines = dict[tuple[str, int, float], list[tuple[str, Integers]]]  # a set, an axis, a value -> places and nodes


def add_supports(job: Job, actions: list[Action]) -> None:
    lines, values = _prescribed(job, actions)
    found: dict[bytes, tuple[Integers, str, str, dict[int, float]]] = {}
    uses = np.zeros(values.shape, dtype=int)  # by how many supports each node is held along each axis
    for (name, axis, value), own in lines.items():
        nodes = np.unique(np.concatenate([nodes for _, nodes in own]))
        nodes = nodes[values[nodes, axis] == value]  # a later line may have moved some
        if len(sides := job.skin.read(nodes).sides if len(nodes) >= job.dimension else nodes[:0]):
            found.setdefault(sides.tobytes(), (sides, name, own[0][0], {}))[3][axis] = value
    for sides, _, _, components in found.values():
        uses[job.skin.nodes(sides)[:, None], list(components)] += 1
    for sides, name, place, components in found.values():
        boundary = job.boundary(sides, "held", name)
        job.supports.append(Entry({"boundary": boundary} | _holding(components, job.dimension), place))
        for axis, value in components.items():
            if value and uses[job.skin.nodes(sides), axis].max() == 1:
                job.outputs.append(
                    Entry({"name": f"{boundary} force {AXES[axis]}", "reaction": AXES[axis], "boundary": boundary})
                )
    job.is_held = _rank(job, uses > 0) == (1 if job.model == "axisymmetric" else 3 * job.dimension - 3)
    _lone_nodes(job, lines, ~np.isnan(values) & (uses == 0), uses > 0)


def _prescribed(job: Job, actions: list[Action]) -> tuple[Lines, Floats]:
    """The lines, with those that give single nodes together; and the values (n, d) that hold, or NaN."""
    lines: Lines = defaultdict(list)
    values = np.full(job.raw.points.shape, np.nan)
    for action in actions:
        for number, (target, *row) in enumerate(action.card.rows()):
            with at(action.card, number):
                place, nodes = action.card.place_of(number), job.nodes(target, action.scope)
                first, last, magnitude = [*row, "", ""][:3]
                freedoms = TYPES.get(first.upper()) or range(int(first), min(int(last or first), 99) + 1)
                value = 0.0 if first.upper() in TYPES else real(magnitude)
            for freedom in freedoms:
                if 1 <= freedom <= job.dimension:
                    name = "" if target.rpartition(".")[2].isdecimal() else target
                    lines[name, freedom - 1, value].append((place, nodes))
                    values[nodes, freedom - 1] = value
                elif value and freedom <= LAST_ROTATION:
                    cure = "Give a rotation as a `displacement` that depends on the position. A plane case has no z."
                    job.omit(place, f"degree of freedom {freedom} is moved, and the case has none such", cure)
    return lines, values


def _holding(components: dict[int, float], dimension: int) -> dict[str, Any]:
    if any(components.values()):
        return {"displacement": {AXES[axis]: components[axis] for axis in sorted(components)}}
    return {"fix": "all" if len(components) == dimension else [AXES[axis] for axis in sorted(components)]}


def _lone_nodes(job: Job, lines: Lines, lone: Flags, held: Flags) -> None:
    """Nodes that are held off any face. If each stops a rigid motion of its own, balanced loads do not feel them."""
    lone[np.setdiff1d(np.arange(len(lone)), job.in_body)] = False  # these act only through a card that is listed
    only_rigid = _rank(job, held | lone) - _rank(job, held) == lone.sum()
    places: dict[str, int] = {}
    for (_, axis, _), own in lines.items():
        for place, nodes in own:
            if lone[nodes, axis].any():
                places.setdefault(place, nodes[lone[nodes, axis]][0])
    for place, node in list(places.items())[:10]:
        where = show_point(job.raw.points[node])
        if only_rigid:
            job.notes.append(
                f"The support at {where}, from {place}, only stops a rigid motion. It is left out, "
                "which is right if the loads are in balance without it."
            )
        else:
            cure = "A point, a line of a solid or an inner node carries no finite force. Hold a small face instead."
            job.omit(place, f"nodes are held that are on no held face, as at {where}", cure)


def _rank(job: Job, held: Flags) -> int:
    """How many rigid motions the components (n, d) stop."""
    if job.model == "axisymmetric":  # a ring can only slide along its axis
        return int(held[:, 1].any())
    nodes, axes = np.nonzero(held)
    points = job.raw.points[job.in_body]
    arms = np.pad(
        (job.raw.points[nodes] - points.mean(axis=0)) / np.ptp(points, axis=0).max(), ((0, 0), (0, 3 - job.dimension))
    )
    motions = np.hstack([np.eye(3)[axes], np.cross(arms, np.eye(3)[axes])])
    return int(np.linalg.matrix_rank(motions, tol=1e-5)) if len(nodes) else 0
