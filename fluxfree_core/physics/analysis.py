"""What every physics hands to the loop and the reports."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol

import numpy as np

from ..arrays import Floats, Integers
from ..mesh.simplices import Mesh
from ..problem.statement import Problem
from ..settings import Settings

Kind = Literal["guaranteed", "reference-mesh", "estimate"]
State = Mapping[str, Any]
"""What a physics carries from one pass to the next, such as its time steps. It must be valid JSON."""


@dataclass(frozen=True)
class Interval:
    """An output: its finite element value, and bounds on its exact value."""

    value: float
    lower: float
    upper: float
    kind: Kind
    geometry_error: float | None = None
    limit: tuple[float, float] | None = None
    # Where the limit is about a peak: by how much that is estimated to lie below `lower`, or above `upper`.
    allowance: tuple[float, float] = (0.0, 0.0)
    details: Mapping[str, Any] = field(default_factory=dict)  # further JSON values for `summary.json`

    @property
    def relative_gap(self) -> float:
        """Half the gap over the size of the value."""
        return relative((self.upper - self.lower) / 2, self.value)

    @property
    def limit_verdict(self) -> Literal["met", "exceeded"] | None:
        """What the interval, widened by its geometry error and allowance, shows about the limit, if anything yet."""
        if self.limit is None:
            return None
        margin = self.geometry_error or 0.0
        lower, upper = self.lower - margin - self.allowance[0], self.upper + margin + self.allowance[1]
        if self.limit[0] <= lower and upper <= self.limit[1]:
            return "met"
        return "exceeded" if upper < self.limit[0] or lower > self.limit[1] else None


@dataclass(frozen=True, eq=False)
class Refinement:
    """What is still to be reduced, and where. The size rules see nothing else of a physics."""

    measure: float  # compared with `adapt.tolerance`: upper / norm, or a goal's relative gap
    indicators: Floats  # (c,) norms: their squares are the cells' shares
    order: float  # the norm of all the indicators falls as h^order where the solution is smooth
    power: float = 1.0  # the measure falls as that norm to this power: 2 for the gap of an output
    geometry_measure: float = 0.0  # the geometry error, scaled as the measure is
    geometry_shares: Floats | None = None  # (c,) positive. Their sum falls as h^(2 g) under a map of degree g
    geometry_power: float = 0.5  # the geometry measure goes as the sum of those shares to this power
    keep_mesh: bool = False  # the next pass changes only the state
    search_measure: float = 0.0  # what a search for a peak leaves open, scaled as the measure is
    largest_sizes: Floats | None = None  # (c,) that its gauges and the search allow

    @property
    def worst_measure(self) -> float:
        return max(self.measure, self.geometry_measure, self.search_measure)

    @classmethod
    def for_norm(
        cls,
        *,
        measure: float,
        cell_bounds: Floats,
        order: float,
        norm: float,
        geometry_error: float | None = None,
        geometry_shares: Floats | None = None,
    ) -> "Refinement":
        """To reduce the error in the energy norm. A `norm` of 0 says that there is no stress to measure against."""
        return cls(
            measure=measure,
            indicators=cell_bounds,
            order=order,
            geometry_measure=(geometry_error or 0) / norm if norm else 0.0,
            geometry_shares=None if geometry_shares is None else np.abs(geometry_shares),
        )

    @classmethod
    def for_goal(
        cls,
        goal: Interval,
        *,
        gap_shares: Floats,
        order: float,
        geometry_shares: Floats | None = None,
        is_exact: bool = False,
    ) -> "Refinement":
        """To narrow the interval of an output. If the solution is exact and the output zero, no mesh does better."""
        is_zero = is_exact and goal.lower <= 0 <= goal.upper
        return cls(
            measure=0.0 if is_zero else goal.relative_gap,
            indicators=np.sqrt(gap_shares),
            order=order,
            power=2,
            geometry_measure=0.0 if is_zero else relative(goal.geometry_error or 0, goal.value),
            geometry_shares=None if geometry_shares is None else np.abs(geometry_shares),
            geometry_power=1,
        )


@dataclass(frozen=True, eq=False)
class Resultant:
    """The total of a load or a reaction. The gross sizes, of all its parts added up, tell round-off from a value."""

    force: Floats  # (m,); an inflow for a scalar unknown
    moment: Floats | None  # (1,) or (3,) about the origin
    gross_force: float
    gross_moment: float

    def __add__(self, other: "Resultant") -> "Resultant":
        moment = None if self.moment is None or other.moment is None else self.moment + other.moment
        gross = self.gross_force + other.gross_force, self.gross_moment + other.gross_moment
        return Resultant(self.force + other.force, moment, *gross)


@dataclass(frozen=True, eq=False)
class Fields:
    """Results for pictures and VTU files. Nodal values are on the quadratic nodes of each cell."""

    solution: Floats  # (c, a, m) at the vertices of a cell, then the midpoints of `mesh.entities(2)`
    solution_name: str  # "displacement", "value", "velocity"
    nodal: Mapping[str, Floats]  # (c, a) or (c, a, any), discontinuous, such as "stress" and "von_mises"
    shown: str  # the scalar in `nodal` that colours the picture of the solution
    cellwise: Mapping[str, Floats]  # (c,) maps, each drawn: "local_bound", "local_error", "gap_share", ...
    reactions: Sequence[Resultant] | None = None  # of each of `resultants.support_groups`, where they are computed
    deforms: bool = True  # a vector solution moves the part in its pictures; a flow does not


@dataclass(frozen=True, eq=False)
class Curves:
    """A further plot that a physics offers, such as the growth of the error in time."""

    title: str
    x_label: str
    y_label: str
    x: Floats
    lines: Mapping[str, Floats]


@dataclass(frozen=True, eq=False)
class Analysis:
    """One solved and bounded mesh. The figures have the meanings of `summary.json`."""

    mesh: Mesh
    dofs: int
    energy: float | None  # a(u_H, u_H)
    upper: float | None  # None where a physics bounds only outputs
    lower: float | None
    kind: Kind
    equilibrium_defect: float | None
    refinement: Refinement
    fields: Callable[[], Fields]
    seconds: Mapping[str, float]  # "solve", "bound", and others
    quantity: str = "the error in the energy norm"  # what `upper` bounds, for the verdict
    norm: float | None = None  # the energy norm of the stress or flux: relative figures are over it
    error: float | None = None
    error_range: tuple[float, float] | None = None  # proven to hold the true error
    geometry_error: float | None = None
    outputs: Mapping[str, Interval] = field(default_factory=dict)
    # Further errors of the same `kind`, by their name in words: an upper bound, and the norm that it is relative to.
    also_bounded: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()  # sentences that qualify the claims
    details: Mapping[str, Any] = field(default_factory=dict)  # further JSON values for `summary.json`
    curves: Mapping[str, Curves] = field(default_factory=dict)  # by file name
    state: State = field(default_factory=dict)  # for the next pass
    evidence: Callable[[], Any] | None = None  # what `certificate.writer` needs
    envelopes: Mapping[str, Any] = field(default_factory=dict)  # over the load cases, by output
    ancestors: Integers | None = None  # (c,) if cells were bisected for a gauge: those of the mesh that was given

    def outputs_named(self, name: str | None) -> list[Interval]:
        """That output, under all the load cases if there are several."""
        if name in self.envelopes:
            return [interval for key, interval in self.outputs.items() if key.rpartition("@")[0] == name]
        return [interval for key, interval in self.outputs.items() if key == name]


class Physics(Protocol):
    problem: Problem
    settings: Settings

    def check(self, mesh: Mesh) -> tuple[str, ...]:
        """Raise `InputError` if the problem is not well posed on this mesh; else return notes. No solve."""
        ...

    def cost(self, dimension: int) -> tuple[float, float]:
        """About how many DOFs and how many bytes a pass needs for each cell."""
        ...

    def analyse(self, mesh: Mesh, state: State) -> Analysis:
        """Solve and bound. `state` is that of the previous pass, or empty."""
        ...


def relative(amount: float, scale: float) -> float:
    """`amount / |scale|`, where nothing out of nothing is 0."""
    return amount / abs(scale) if scale else (float("inf") if amount else 0.0)
