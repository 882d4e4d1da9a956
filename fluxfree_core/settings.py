"""How to solve, bound and adapt. The names and defaults are those of the case file."""

from dataclasses import dataclass
from typing import Literal

Rule = Literal["threshold", "optimal", "uniform", "hp"]


@dataclass(frozen=True)
class BoundSettings:
    method: Literal["equilibrated", "reference_mesh"] = "equilibrated"
    accumulate: bool = True
    order: Literal["colour", "largest_first", "random"] = "colour"
    seed: int = 0
    start_at: tuple[tuple[float, ...], ...] = ()  # the stars nearest to these points go before all others
    sweeps: int = 1
    degree: int | None = None  # of the stress; None follows the element and the loads
    tighten: float | None = None
    # For bounds against a reference mesh:
    subdivisions: int = 4  # H / h
    weighting: Literal["none", "hat", "uniform"] = "none"
    enhance: bool = True


@dataclass(frozen=True)
class AdaptSettings:
    rule: Rule = "threshold"
    refine_above: float = 0.8
    refine_factor: float = 2.0
    coarsen_below: float = 0.2
    coarsen_factor: float = 1.5
    nested: bool = False  # bisect the last mesh instead of remeshing
    tolerance: float = 0.01
    goal: str | None = None
    max_passes: int = 40
    max_dofs: int = 1_000_000


@dataclass(frozen=True)
class Settings:
    degree: int = 2
    shape: Literal["simplex", "quadrilateral"] = "simplex"  # quadrilaterals serve the reference-mesh method
    bound: BoundSettings = BoundSettings()
    adapt: AdaptSettings = AdaptSettings()
    compare: tuple[Rule, ...] = ()
    reference: bool = False
