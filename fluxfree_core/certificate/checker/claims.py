"""A claimed interval, beside the one that the arrays prove."""

from typing import Any, NamedTuple

import numpy as np

from .basics import LARGEST, number, require

SLACK = 1e-6  # by which a claim may pass the recomputed figure, over the claim's size
MARGIN_SLACK = 1e-2  # by which it may pass that figure with all its margins


class Claim(NamedTuple):
    name: str
    stated: Any  # the part of the manifest that holds "lower" and "upper"
    recomputed: tuple[float, float]
    proven: tuple[float, float]  # that, with the margins for round-off, quadrature, remainders and lifts
    size: float  # what the slack is measured against
    excused: bool = False  # it is a claim of format 1 that is itself no more than round-off

    def ends(self) -> tuple[float, float]:
        return number(self.stated["lower"]), number(self.stated["upper"])

    def excess(self, interval: tuple[float, float]) -> float:
        """How far an interval reaches beyond the claimed one."""
        low, high = self.ends()
        return float(np.max([low - interval[0], interval[1] - high, 0]))

    def holds(self) -> bool:
        (low, high), round_off = self.ends(), self.proven[1] - self.recomputed[1]
        if self.excused:
            return bool(low <= high and self.excess(self.recomputed) <= SLACK * self.size + round_off < LARGEST)
        within = self.excess(self.recomputed) <= SLACK * self.size
        return bool(low <= high and within and self.excess(self.proven) <= MARGIN_SLACK * self.size < LARGEST**2)

    def settle(self) -> str:
        claimed, proven = "[{!r}, {!r}]".format(*self.ends()), "[{:.15g}, {:.15g}]".format(*self.proven)
        require(self.holds(), f"{self.name} is claimed in {claimed}, but proven only in {proven}")
        beyond = self.excess(self.proven)
        return f"{self.name} lies in {claimed}" + f", give or take {beyond:.1e}" * bool(beyond)


class Findings(NamedTuple):
    problem: list[str]  # the lines of the report that say what the claims are about
    claims: list[Claim]
    remarks: list[str]
