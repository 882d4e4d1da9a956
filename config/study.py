"""A study file -> a case, and the overrides of each of its runs."""

import json
import math
import re
from dataclasses import dataclass
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Any

from fluxfree_core.errors import InputError, Key

from . import limits
from .case import Case, load_case
from .convert.geometry import find_file
from .convert.space import Space
from .document import Document, origin_of, read_document
from .expressions.scope import Scope
from .schema.study import Range, StudyFile
from .text import read_text
from .validation import check_format, validate


@dataclass(frozen=True)
class GridPoint:
    label: str  # such as "parameters.depth=12, element.degree=1"
    values: tuple[float | str, ...]  # one for each varied key: a number where it is one
    overrides: tuple[str, ...]  # all that the case needs, those of `set` first


@dataclass(frozen=True)
class Orderings:
    count: int
    singular: tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class Study:
    """Has either `points` or `orderings`."""

    name: str
    title: str
    path: Path
    case: Case  # with `set` applied
    keys: tuple[str, ...]  # those varied; the last changes fastest
    points: tuple[GridPoint, ...]
    orderings: Orderings | None
    notes: tuple[str, ...]


def load_study(path: str | PathLike[str]) -> Study:
    """Reads a study file and its case. Raises `InputError` for a bad one."""
    path = Path(path)
    text, notes = read_text(path)
    document = read_document(text, str(path))
    try:
        check_format(document.data)
        file = validate(StudyFile, document.data, Scope())
        if bool(file.vary) == (file.orderings is not None):
            raise InputError("a study needs either `vary` or `orderings`", "Give exactly one of them.")
        fixed = {f"{name}={_as_yaml(value)}": ("set", name) for name, value in file.set.items()}
        case = _load(find_file(file.case, path.parent, ("case",)), fixed, document)
        points = _grid(file, case.overrides) if file.vary else ()
        _check_grid(points, file, case, fixed, document)
        orderings = _orderings(file, case)
    except InputError as error:
        raise document.locate(error) from None
    title = " ".join((file.title or case.title).split())
    return Study(path.stem, title, path, case, tuple(file.vary), points, orderings, notes + case.notes)


def _load(path: Path, overrides: dict[str, Any], document: Document) -> Case:
    """Blames the line of the study for a fault in an override. `overrides` maps each to its key there."""
    try:
        return load_case(path, overrides)
    except InputError as error:
        keys: dict[str, Key] = {origin_of(override): key for override, key in overrides.items()}
        if error.location not in keys:
            raise
        raise document.locate(InputError(error.fault, error.cure, keys[error.location])) from None


def _grid(file: StudyFile, fixed: tuple[str, ...]) -> tuple[GridPoint, ...]:
    counts = (values.count if isinstance(values, Range) else len(values) for values in file.vary.values())
    if len(file.vary) > limits.STUDY_KEYS or math.prod(counts) > limits.STUDY_RUNS:
        fault = f"the grid goes past the limit of {limits.STUDY_RUNS:,} runs or {limits.STUDY_KEYS} keys"
        raise InputError(fault, "Use fewer values, or split the study.", ("vary",))
    axes = []
    for name, values in file.vary.items():
        if name in file.set:
            raise InputError("this key is under `set` too", "Keep one.", ("vary", name))
        if isinstance(values, Range):
            last = values.count - 1
            texts = [f"{(values.start * (last - n) + values.to * n) / last:.14g}" for n in range(last + 1)]
        else:
            texts = [_as_yaml(value) for value in values]
        if len(set(texts)) < len(texts):
            raise InputError("a value is there twice", "Each makes one run: keep one.", ("vary", name))
        axes.append([(f"{name}={text}", _as_number(text)) for text in texts])
    points = []
    for choices in product(*axes):
        overrides, numbers = zip(*choices, strict=True)
        label = ", ".join(override[:100] for override in overrides)
        points.append(GridPoint(label, numbers, fixed + overrides))
    return tuple(points)


def _check_grid(
    points: tuple[GridPoint, ...], file: StudyFile, case: Case, fixed: dict[str, Any], document: Document
) -> None:
    """Refuses a grid on which nothing works, as with a misspelt key. One bad value only fails its runs."""
    errors = []
    for point in points[:: len(points) // 10 + 1] + points[-1:]:
        varied = zip(point.overrides[len(case.overrides) :], (("vary", name) for name in file.vary), strict=True)
        try:
            _load(case.path, fixed | dict(varied), document)
            return
        except InputError as error:
            errors.append(error)
    if errors:
        raise errors[0]


def _orderings(file: StudyFile, case: Case) -> Orderings | None:
    if file.orderings is None:
        return None
    if case.problem.physics not in ("elasticity", "diffusion") or case.settings.bound.method != "equilibrated":
        cure = "Use elasticity or diffusion with the method `equilibrated`."
        raise InputError("this case has no order of stars to vary", cure, ("orderings",))
    if case.problem.load_cases:
        raise InputError("this takes a case with one set of loads", "Remove its `load_cases`.", ("orderings",))
    singular = Space(case.geometry.dimension).points(file.orderings.singular, ("orderings", "singular"))
    return Orderings(file.orderings.count, singular)


def _as_yaml(value: Any) -> str:
    if isinstance(value, str) and re.fullmatch(r"-?[\w.][\w.+\-*/%]*", value) and value.lower() != "null":
        return value
    return json.dumps(value, ensure_ascii=False)


def _as_number(text: str) -> float | str:
    shown = json.loads(text) if text.startswith('"') else text
    try:
        number = Scope().parse(shown).number if len(shown) < 50 else None
    except InputError:
        number = None
    return shown if number is None else number
