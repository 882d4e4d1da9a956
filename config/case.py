"""A case file -> everything that a run needs."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial, reduce
from operator import getitem
from os import PathLike
from pathlib import Path
from typing import Any

from fluxfree_core.errors import InputError
from fluxfree_core.problem.geometry import Geometry
from fluxfree_core.problem.statement import Problem
from fluxfree_core.settings import Settings

from .convert.geometry import build_geometry, find_file
from .convert.heat import heat_problems
from .convert.incompressible import with_incompressibility
from .convert.outputs import build_outputs
from .convert.problem import build_problem
from .convert.settings import build_settings, idle_keys
from .convert.space import space_of
from .convert.units import labelled, scaled_to_units, unit_checks
from .document import Document, read_document
from .expressions.scope import Scope
from .fingerprint import fingerprint
from .schema.case import CaseFile
from .text import read_text
from .validation import check_format, check_physics, validate


@dataclass(frozen=True)
class Case:
    name: str  # the file's stem
    title: str
    path: Path
    text: str  # the file as written, without the overrides
    overrides: tuple[str, ...]
    geometry: Geometry
    problem: Problem
    settings: Settings
    notes: tuple[str, ...]  # notices for the user
    _document: Document = field(repr=False, compare=False)

    @cached_property
    def fingerprint(self) -> str:
        """Changes with the problem, the element and the bound's method, but not with how far a run goes."""
        return fingerprint(self.geometry, self.problem, self.settings)

    @property
    def heat_files(self) -> dict[str, Path]:
        """The cases of its solved temperatures, by their keys as `--set` writes them."""
        keys = [(*load.key, "temperature", "case") for load in self.problem.loads if load.heat is not None]
        data: Any = self._document.data
        names = [str(reduce(getitem, key, data)) for key in keys]
        pairs = zip(keys, names, strict=True)
        return {".".join(map(str, key)): find_file(name, self.path.parent, key) for key, name in pairs}

    def locate(self, error: InputError) -> InputError:
        """The same error, with the file and line of its key, or the `--set` that gave the value."""
        return self._document.locate(error)


def load_case(path: str | PathLike[str], overrides: Iterable[str] = ()) -> Case:
    """Reads a case file. Each override is "KEY.PATH=VALUE". Raises `InputError` for a bad one."""
    text, notes = read_text(Path(path))
    case = case_from_text(text, Path(path), tuple(overrides))
    return replace(case, notes=notes + case.notes)


def parse_case(text: str, name: str = "case", folder: str | PathLike[str] = ".", overrides: Iterable[str] = ()) -> Case:
    """Reads a case from text, as if it were the file `name`.yaml in `folder`."""
    return case_from_text(text, Path(folder) / f"{name}.yaml", tuple(overrides))


def case_from_text(text: str, path: Path, overrides: tuple[str, ...], *, is_heat_case: bool = False) -> Case:
    document = read_document(text, str(path), overrides)
    try:
        check_format(document.data)
        units = unit_checks(document.data)
        file = validate(CaseFile, document.data, Scope(document.data.get("parameters"), units))
        check_physics(file, file.physics)
        space = space_of(file)
        outputs, patches = build_outputs(file, space)
        geometry = build_geometry(file.geometry, path.parent, space.dimension, patches)
        geometry = scaled_to_units(geometry, file, units)
        if is_heat_case and file.physics != "diffusion":
            raise InputError("a temperature must come from a heat problem", "Set `physics: diffusion`.", ("physics",))
        heats = heat_problems(file, geometry, path.parent, partial(_read_heat, geometry.file))
        problem = labelled(with_incompressibility(build_problem(file, space, outputs, heats), file), file, units)
        settings = build_settings(file, problem, space)
    except InputError as error:
        raise document.locate(error) from None
    idle = f"this has no effect with the method {settings.bound.method}."
    notes = tuple(str(document.locate(InputError(idle, key=key))) for key in idle_keys(file, settings))
    title = " ".join((file.title or path.stem).split())
    return Case(path.stem, title, path, text, overrides, geometry, problem, settings, notes, document)


def _read_heat(geometry_file: Path | None, path: Path) -> tuple[Geometry, Problem]:
    text = read_text(path)[0]
    try:
        heat = case_from_text(text, path, (), is_heat_case=True)
    except InputError as error:
        # A study's worker has its files in other places.
        if error.key != ("geometry", "file") or geometry_file is None or geometry_file.name not in text:
            raise
        heat = case_from_text(text, path, (f"geometry.file={json.dumps(str(geometry_file))}",), is_heat_case=True)
    return heat.geometry, heat.problem
