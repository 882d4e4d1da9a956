"""The loads that are given by a few numbers: `moment`, `bearing` and `spin`."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fluxfree_core.errors import InputError, Key
from fluxfree_core.problem.affine import Affine, affine_vector
from fluxfree_core.problem.statement import Load, Place, Spin

from ..schema import problem as schema
from .space import Space


def moment_load(moment: float | list[float], place: Place, space: Space, key: Key) -> Load:
    if isinstance(moment, list) != (space.dimension == 3):
        cure = "Give [Mx, My, Mz]." if space.dimension == 3 else "Give one number; positive turns anticlockwise."
        raise InputError(f"this is not a moment in {space.dimension}D", cure, (*key, "moment"))
    return Load("moment", place, tuple(map(Affine, moment if isinstance(moment, list) else [moment])), key=key)


def bearing_load(force: list[float], place: Place, space: Space, key: Key) -> Load:
    space.check_length(force, (*key, "bearing"))
    if not any(force):
        return Load("force", place, tuple(map(Affine, force)), key=key)
    direction = space.direction(force, (*key, "bearing"))
    return Load("bearing", place, (Affine(math.hypot(*force)),), key=key, direction=direction)


def spin_load(entry: schema.Spin, place: Place, space: Space, key: Key) -> Load:
    """The acceleration `rate^2 r` acts as gravity does, where `r` points away from the axis."""
    inner, width = (*key, "spin"), space.dimension or 3
    axis = np.array(_spin_axis(entry, space, inner))
    through = entry.through or [0.0] * width
    space.check_length(through, (*inner, "through"))
    if space.is_revolved and through[0]:
        raise InputError("a body of revolution spins about its own axis", "Remove this key.", (*inner, "through"))
    slopes = entry.rate**2 * (np.eye(3) - np.outer(axis, axis))[:width, :width]
    spin = Spin(entry.rate, tuple(axis.tolist()), tuple(through))
    return Load("gravity", place, affine_vector(np.zeros(width), slopes, np.array(through)), key=key, spin=spin)


def _spin_axis(entry: schema.Spin, space: Space, key: Key) -> tuple[float, ...]:
    if space.dimension == 3:
        if entry.axis is None:
            raise InputError("the key 'axis' is missing", "Add `axis: z`, or a vector along the axis.", key)
        return space.direction(entry.axis, (*key, "axis"))
    own = "y" if space.is_revolved else "z"
    if entry.axis not in (None, own, f"-{own}"):
        fault = (
            "a body of revolution spins about y" if space.is_revolved else "a plane part spins in its plane, about z"
        )
        raise InputError(fault, "Remove this key.", (*key, "axis"))
    return Space(3).direction(own, key)


FROM_NUMBERS: dict[str, Callable[[Any, Place, Space, Key], Load]] = {
    "moment": moment_load,
    "bearing": bearing_load,
    "spin": spin_load,
}
