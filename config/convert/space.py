"""Vectors, fields and places, checked against the dimension of the model."""

import math
from collections.abc import Sequence, Sized
from dataclasses import dataclass

from fluxfree_core.errors import InputError, Key
from fluxfree_core.problem.statement import Place

from ..expressions.fields import Condition, Formula
from ..expressions.program import AXES, Program
from ..schema.case import CaseFile
from ..values import each


@dataclass(frozen=True)
class Space:
    dimension: int | None  # None until the geometry file of a diffusion case is read
    is_revolved: bool = False

    def check_length(self, vector: Sized, key: Key) -> None:
        if self.dimension not in (None, len(vector)):
            raise InputError(
                f"this has {len(vector)} component(s), but the model is {self.dimension}D",
                f"Give [{', '.join(AXES[: self.dimension])}], and write decimals with a point.",
                key,
            )

    def points(self, points: list[list[float]], key: Key) -> tuple[tuple[float, ...], ...]:
        for number, point in enumerate(points):
            self.check_length(point, (*key, number))
        return tuple(map(tuple, points))

    def field(self, program: Program, key: Key) -> Formula:
        formula = Formula(program, key)
        formula.check_dimension(self.dimension)
        return formula

    def fields(self, programs: Program | list[Program] | None, key: Key) -> tuple[Formula, ...]:
        """A scalar, or a vector with one entry for each axis."""
        if isinstance(programs, list):
            self.check_length(programs, key)
        return tuple(self.field(program, inner) for inner, program in each(programs, key))

    def direction(self, value: str | Sequence[float], key: Key) -> tuple[float, ...]:
        """The unit vector along an axis such as `-y`, or along a vector."""
        if isinstance(value, str):
            axes = AXES[: self.dimension]
            if value[-1] not in axes:
                raise InputError(f"there is no direction '{value}' here", f"Use {' or '.join(axes)}.", key)
            return tuple((-1.0 if value[0] == "-" else 1.0) if axis == value[-1] else 0.0 for axis in axes)
        self.check_length(value, key)
        if not (length := math.hypot(*value)):
            raise InputError("a direction cannot be zero", "Give an axis, or a vector along it.", key)
        return tuple(component / length for component in value)

    def place(self, names: str | list[str] | None, where: Program | None, key: Key, label: str) -> Place:
        """The place of the entry at `key`, whose names stand under `label`."""
        condition = None if where is None else Condition(where, (*key, "where"))
        if condition:
            condition.check_dimension(self.dimension)
        unique = tuple(dict.fromkeys(name for _, name in each(names, key)))
        return Place(unique, condition, (*key, label) if unique else (*key, "where") if condition else key)


def space_of(case: CaseFile) -> Space:
    geometry = case.geometry
    drawn = None if geometry.outline is None else 3 if geometry.extrude else 2
    if case.physics == "stokes" and (case.model == "plane_stress" or not (case.model or drawn)):
        cure = "Set `model: plane_strain` for a plane flow, or `model: solid` for one in space."
        raise InputError("this flow needs its model", cure, ("model",))
    if case.model is None and case.physics not in ("diffusion", "stokes"):
        raise InputError(
            "the key 'model' is missing", "Add `model: plane_stress`, plane_strain, axisymmetric or solid."
        )
    dimension = drawn if case.model is None else 3 if case.model == "solid" else 2
    if dimension == 2 and geometry.extrude:
        cure = "Set `model: solid`, or give a `thickness` instead."
        raise InputError(f"`extrude` makes a solid, but the model is {case.model}", cure, ("geometry", "extrude"))
    if dimension == 3 and drawn == 2:
        raise InputError("a solid needs a depth", "Add `extrude`, or choose a plane model.", ("geometry",))
    if case.model == "axisymmetric":
        _check_revolved(case)
    if case.given("thickness"):
        if dimension == 3:
            raise InputError("a solid has no thickness", "Remove it; the geometry gives the depth.", ("thickness",))
        dimension = 2
    if case.physics == "limit_load" and dimension == 3:
        raise InputError("limit loads are for 2D only", "Use plane_stress or plane_strain.", ("model",))
    if case.physics == "hyperelasticity" and case.model != "plane_stress":
        raise InputError("hyperelasticity is for plane stress only", "Set `model: plane_stress`.", ("model",))
    return Space(dimension, case.model == "axisymmetric")


def _check_revolved(case: CaseFile) -> None:
    if case.physics not in ("elasticity", "diffusion"):
        raise InputError(f"{case.physics} has no axisymmetric model", "Model a sector as a solid.", ("model",))
    if case.bound is not None and case.bound.method == "reference_mesh":
        raise InputError("this method has no axisymmetric model", "Remove this key.", ("bound", "method"))
    if case.given("thickness"):
        raise InputError(
            "a body of revolution has no thickness", "Remove it; forces are those of the whole ring.", ("thickness",)
        )
