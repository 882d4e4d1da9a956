"""How a file is rejected, and how its figures and words are read and shown."""

from typing import Any

import numpy as np

Array = Any  # of numpy
LARGEST = 1e60  # of any number, so that no product overflows
EPSILON = 1e-15  # the relative round-off of this program's own sums


class Rejected(ValueError):
    """The file does not prove its claims."""


def require(condition: Any, fault: str) -> None:
    if not np.all(condition):
        raise Rejected(fault)


def number(value: Any) -> float:
    require(type(value) in (int, float) and abs(value) < LARGEST, "a figure is not a finite number")
    return float(value)


def quoted(text: Any) -> str:
    """The file's own words can neither steer the terminal nor pass for a line of this report."""
    return repr(str(text)[:400])


def show(values: Any) -> str:
    return "(" + ", ".join(f"{value + 0.0:.9g}" for value in np.ravel(values)) + ")"
