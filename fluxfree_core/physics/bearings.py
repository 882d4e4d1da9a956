"""The push of a pin in a bore: a pressure that goes with the cosine of the angle from the force, on one half."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Floats, Integers
from ..errors import InputError, show_key, show_point
from ..mesh.simplices import Mesh
from ..problem.affine import Affine
from ..problem.statement import Field, Load
from .bores import OFF_ROUND, Bore, find_bore
from .sampling import Sampler
from .simplices import Simplices

LOPSIDED = 0.25  # the most by which the pressure may lean to one side, to make up for a gap in the wall
_HALF_MODEL = (
    "The `bearing` of {} acts on one side of its line of force only, as in a half model. So it pushes sideways too, "
    "and a support on the plane of symmetry must take that."
)


@dataclass(frozen=True, eq=False)
class _Frame:
    bore: Bore
    ahead: Floats  # (d,) the unit vector along the force, across the axis

    @cached_property
    def aside(self) -> Floats:
        return np.cross(self.bore.axis, self.ahead) if len(self.ahead) == 3 else self.ahead[::-1] * [-1, 1]

    @cached_property
    def cosine(self) -> Affine:
        return Affine(0.0, tuple(self.ahead / self.bore.radius), tuple(self.bore.centre))


@dataclass(frozen=True, eq=False)
class _Traction:
    """A component of `max(cos, 0) ((push + lean sin) radial + drag axis)`. It has no moment about the axis.

    On a whole, true cylinder `push` is all there is. The other two make the resultant exact on any mesh.
    """

    frame: _Frame
    component: int
    push: float
    lean: float
    drag: float
    pulls: bool = False  # the polynomial goes on beyond the kink

    def __call__(self, points: Floats) -> Floats:
        bore, cosines = self.frame.bore, self.frame.cosine(points)
        radial = bore.radii(points) / bore.radius
        pressures = self.push + self.lean * (radial @ self.frame.aside)
        values = pressures * radial[..., self.component] + self.drag * bore.axis[self.component]
        return values * (cosines if self.pulls else cosines.clip(min=0))

    def degree_on(self, corners: Floats) -> Floats:
        if self.pulls:
            return np.full(len(corners), 3.0)
        cosines = self.frame.cosine(corners)
        round_off = 1e-13 + 1e-15 * np.abs(corners).max(initial=0) / self.frame.bore.radius
        return np.select([cosines.max(axis=1) <= round_off, cosines.min(axis=1) >= -round_off], [0.0, 3.0], np.inf)

    def branches(self) -> list[tuple[Field, Field, Field]]:
        return [(self.frame.cosine, replace(self, pulls=True), Affine(0.0))]


def bearing_traction(load: Load, size: float, mesh: Mesh, faces: Integers) -> tuple[list[Field], tuple[str, ...]]:
    """The traction whose integral over the faces is `size` times the load's direction, and notes on it."""
    key, direction, width = (*load.key, "bearing"), np.array(load.direction), mesh.dimension
    bore = find_bore(mesh, faces, key)
    if abs(along := direction @ bore.axis) > OFF_ROUND:
        raise InputError(
            f"a pin cannot push along its bore, whose axis is {show_point(np.round(bore.axis, 6) + 0.0)}",
            "Give `bearing` the part across the axis, and `force` the part along it.",
            key,
        )
    frame = _Frame(bore, (direction - along * bore.axis) / np.sqrt(1 - along**2))
    radial = bore.radii(mesh.points[mesh.faces[faces]]) / bore.radius
    loaded = radial[(radial @ frame.ahead).max(axis=1) > OFF_ROUND] @ frame.aside
    if not len(loaded):
        cure = "Name the half of the bore that the force points to, or all of it."
        raise InputError("the pin pushes away from these faces", cure, key)

    # The resultants of the three terms, along `ahead`, `aside` and the axis.
    terms = [_Traction(frame, axis, *amounts) for amounts in np.eye(3)[:width] for axis in range(width)]
    means = Sampler(terms, Simplices.of_faces(mesh, faces), "measure").project(0).modes[..., 0]
    axes = np.array([frame.ahead, frame.aside, bore.axis])[:width]
    resultants = axes @ (mesh.face_geometry(faces)[0] @ means).reshape(width, width).T
    is_half = abs(loaded.min() if loaded.mean() > 0 else loaded.max()) < OFF_ROUND
    used, amounts = [0, 2][: width - 1] if is_half else list(range(width)), np.zeros(3)
    amounts[used] = np.linalg.solve(resultants[np.ix_(used, used)], (axes @ direction)[used])
    if abs(amounts[1]) > LOPSIDED * amounts[0]:
        raise InputError(
            "these faces lie too much to one side of the force for a cosine pressure to carry it",
            "Name the whole bore. A half model must be cut along the line of the force.",
            key,
        )
    fields: list[Field] = [_Traction(frame, axis, *(size * amounts)) for axis in range(width)]
    return fields, (_HALF_MODEL.format(show_key(load.key)),) * bool(is_half)
