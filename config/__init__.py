"""Reads case and study files: YAML -> the schema's keys -> the core's geometry, problem and settings."""

from .case import Case, load_case, parse_case
from .linked import linked_files
from .study import Study, load_study

__all__ = ["Case", "Study", "linked_files", "load_case", "load_study", "parse_case"]
