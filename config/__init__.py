"""Reads case and study files: YAML -> the schema's keys -> the core's geometry, problem and settings."""

from .case import Case, load_case, parse_case

__all__ = ["Case", "load_case", "parse_case"]
