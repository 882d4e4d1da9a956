"""How the outputs of a pass stand against their limits: the question that the user asked."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from .summary import Record
from .text import down, up

Standing = Literal["exceeded", "undecided", "unproven", "met"]
"""From the worst to the best. "unproven" is met, but only by an estimate or against a reference mesh."""
STANDINGS: tuple[Standing, ...] = ("exceeded", "undecided", "unproven", "met")


@dataclass(frozen=True)
class Limit:
    """An output that has a limit."""

    name: str
    output: Record

    @property
    def standing(self) -> Standing:
        verdict: Standing = self.output["limit_verdict"] or "undecided"
        return "unproven" if verdict == "met" and self.output["kind"] != "guaranteed" else verdict

    @property
    def utilisation(self) -> tuple[float, float] | None:
        """The least and the most of the share of the limit that is used: over 1 exactly where it is exceeded.

        It is value / limit where the limit caps the size, and limit / value where it asks for a least size, as
        of a collapse load. None where a ratio means nothing: the limit is 0, or the value has the other sign.
        """
        lower, upper = self._span
        shares = []
        for sign, end in zip((-1, 1), self.output["limit"], strict=True):
            if end is None:
                continue
            least, most = sorted((sign * lower, sign * upper))  # now the limit reads: at most `sign * end`
            if sign * end > 0:
                shares.append((max(least, 0) / abs(end), max(most, 0) / abs(end)))
            elif end:
                shares.append((_ratio(abs(end), -least), _ratio(abs(end), -most)))
            elif most > 0:
                return None
        if not shares or self.has_other_sign:
            return None
        return max(least for least, _ in shares), max(most for _, most in shares)

    @property
    def has_other_sign(self) -> bool:
        """The limit caps the size in one direction only, and the value goes the other way."""
        (low, high), (lower, upper) = self.output["limit"], self._span
        return (low is None and upper < 0 < high) or (high is None and low < 0 < lower)

    @property
    def passes_by_sign(self) -> bool:
        """The limit is met, but perhaps only because of the value's sign: its size may be greater."""
        return self.has_other_sign and max(map(abs, self._span)) > abs(self._one_end)

    def range_words(self) -> str:
        """Such as "at least 1 and at most 2"."""
        sides = zip(("at least", "at most"), self.output["limit"], strict=True)
        return " and ".join(f"{word} {end:.15g}" for word, end in sides if end is not None)

    def result_words(self) -> str:
        """Such as "proven met for the meshed shape"."""
        if not (verdict := self.output["limit_verdict"]):
            return "undecided"
        proven = "proven" if self.output["kind"] == "guaranteed" else "apparently"
        return f"{proven} {verdict}{' for the meshed shape' * bool(self.output['geometry_error'])}"

    def utilisation_words(self) -> str:
        """The side of the interval that decides, such as "at most 38.2%". Empty where there is none."""
        if (shares := self.utilisation) is None or math.isinf(shares[0]):
            return ""
        least, most = f"{_percent(shares[0], down)}%", f"{_percent(shares[1], up)}%"
        if self.standing == "exceeded" or math.isinf(shares[1]):
            return f"at least {least}"
        return f"{least} to {most}" if self.standing == "undecided" else f"at most {most}"

    def sign_note(self) -> str:
        size = f"{abs(self._one_end):.15g}"
        sign = "negative" if self._one_end > 0 else "positive"
        return (
            f"{self.name} is {sign}, and any {sign} value meets its limit ({self.range_words()}). "
            f"To limit its size, write limit: {{min: -{size}, max: {size}}}."
        )

    @property
    def _one_end(self) -> float:
        return next(end for end in self.output["limit"] if end is not None)

    @property
    def _span(self) -> tuple[float, float]:
        """The interval, widened by its geometry error and its allowance, as it is for the limit's verdict."""
        lower, upper, margin = self.output["lower"], self.output["upper"], self.output["geometry_error"] or 0.0
        below, above = (margin + allowance for allowance in self.output.get("allowance", (0.0, 0.0)))
        return -math.inf if lower is None else lower - below, math.inf if upper is None else upper + above


def limits_of(record: Record) -> list[Limit]:
    """Those of a pass, the worst first. Of several load cases, the worst for each output."""
    limits = [Limit(name, output) for name, output in record["outputs"].items() if "limit" in output]
    limits.sort(key=lambda limit: (STANDINGS.index(limit.standing), -(limit.utilisation or (0, 0))[1]))
    if "envelope" not in record:
        return limits
    worst = {limit.name.rpartition("@")[0]: limit for limit in reversed(limits)}
    return [limit for limit in limits if limit.passes_by_sign or limit in worst.values()]


def _ratio(size: float, amount: float) -> float:
    return size / amount if amount > 0 else math.inf


def _percent(share: float, rounded: Callable[[float, int], str]) -> str:
    """Three digits, and more where only they show on which side of 100% it lies."""
    digits = next((count for count in range(3, 9) if float(rounded(100 * share, count)) != 100), 3)
    return rounded(100 * share, digits)
