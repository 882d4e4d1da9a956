"""Reads what the user writes: the command line, and case and study files.

YAML -> the schema's keys -> the core's geometry, problem and settings. Each name is imported on first use, so
that `--help` does not wait for numpy and pydantic.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .bare import load_geometry
    from .case import Case, load_case, parse_case
    from .command_line import parse_command
    from .jobs import study_jobs
    from .study import Study, load_study

__all__ = [
    "Case",
    "Study",
    "load_case",
    "load_geometry",
    "load_study",
    "parse_case",
    "parse_command",
    "study_jobs",
]

_MODULES = {
    "bare": ("load_geometry",),
    "case": ("Case", "load_case", "parse_case"),
    "command_line": ("parse_command",),
    "jobs": ("study_jobs",),
    "study": ("Study", "load_study"),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
