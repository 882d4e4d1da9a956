"""The keys of a study file."""

from typing import Annotated, Any, ClassVar

from pydantic import BeforeValidator, Field

from .. import limits
from ..document import keyword
from ..values import Block, Number, OrList, Text, Whole, entry
from .case import FORMAT
from .settings import Points


class Range(Block):
    """Evenly spaced values, with both ends."""

    start: Number = entry("The first value.", ..., alias="from")
    to: Number = entry("The last value.", ...)
    count: Whole = entry("How many.", ..., ge=2, le=limits.STUDY_RUNS)


class Orderings(Block):
    """Bounds the error on the first mesh with the stars in many random orders."""

    count: Whole = entry("How many orders.", 10_000, ge=1, le=1_000_000)
    singular: Points = entry("Also try each order with the stars nearest to these points first.", [])


def _keywords(value: Any) -> Any:
    """A single value is a list of one. The reader leaves the spelling of keys under `vary` alone."""
    if isinstance(value, dict):
        return {keyword(name): item for name, item in value.items()}
    return value if isinstance(value, list) else [value]


Values = Annotated[OrList[Range, Annotated[list[Any], Field(min_length=1)]], BeforeValidator(_keywords)]


class StudyFile(Block):
    """One case, run over a grid of values or over orders of its stars."""

    hints: ClassVar = dict.fromkeys(
        ("model", "physics", "geometry", "parameters"),
        "A study names a case file under `case`, and changes it by `set`.",
    )

    format: Whole = entry("The version of this format.", FORMAT, ge=1, le=FORMAT)
    title: Text | None = entry("The default is the title of the case.")
    case: Text = entry("The case file, relative to the study.", ...)
    set: dict[str, Any] = entry("KEY.PATH: value, for every run, as with `--set`.", {}, max_length=100)
    vary: dict[str, Values] = entry("KEY.PATH: its values. Every combination is run.", {}, fail_fast=True)
    orderings: Orderings | None = entry("Instead of `vary`: the effect of the order of the stars.")
