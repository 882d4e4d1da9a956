"""What a run needs to know of a case and its mesher, which come from packages that this one never imports."""

from collections.abc import Mapping, Sequence
from math import factorial
from typing import Protocol

from ..adaptivity import loop
from ..problem.geometry import Geometry
from ..problem.statement import Problem
from ..settings import Settings


class Case(Protocol):
    @property
    def title(self) -> str: ...
    @property
    def text(self) -> str: ...
    @property
    def overrides(self) -> Sequence[str]: ...
    @property
    def notes(self) -> Sequence[str]: ...
    @property
    def geometry(self) -> Geometry: ...
    @property
    def problem(self) -> Problem: ...
    @property
    def settings(self) -> Settings: ...
    @property
    def fingerprint(self) -> str:
        """Equal for two cases if and only if one may be resumed as the other."""
        ...


class Mesher(loop.Mesher, Protocol):
    @property
    def notes(self) -> Sequence[str]: ...

    def describe_boundaries(self) -> Mapping[str, tuple[str, float | None]]: ...


def cell_limit(case: Case, dimension: int | None) -> int:
    """The cells of a first mesh that is plainly past `adapt.max_dofs`, and is refused before it is made.

    A small budget still gets its first pass, so that there is a result.
    """
    dimension = dimension or 2
    components = dimension if case.problem.model else 1
    dofs_per_cell = components * case.settings.degree**dimension / factorial(dimension)
    return round(2 * max(case.settings.adapt.max_dofs, 100_000) / dofs_per_cell)
