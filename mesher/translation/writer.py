"""A translated job as the text of a case file, for people to read and change."""

import os
import textwrap
from pathlib import Path
from typing import Any

import yaml

from .job import Entry, Job


def case_text(job: Job, folder: Path) -> str:
    """For a file in this folder."""
    try:
        deck = Path(os.path.relpath(job.path.parent.resolve() / job.path.name, folder.resolve())).as_posix()
    except ValueError:  # they are on different drives
        deck = job.path.absolute().as_posix()
    lines = _comment(f"Made from {job.path.name}, and in its units.")
    for note in job.notes:
        lines += _comment(note)
    if job.omissions:
        lines += ["#", "# NOT IN THIS CASE. Until each is dealt with, it is another problem than the deck's:"]
        lines += [line for omission in job.omissions for line in _comment(f"- {omission}")]
    title = job.title + f" (without {len(job.omissions)} item(s) of the deck)" * bool(job.omissions)
    lines += ["", f"title: {_flow(title)}", f"model: {job.model}"]
    lines += [f"thickness: {_flow(job.thickness)}"] * job.has_thickness
    lines += [f"geometry: {_flow({'file': deck})}"]
    for key in ("materials", "supports", "loads", "outputs"):
        if entries := getattr(job, key):
            lines += ["", "material:" if key == "materials" else f"{key}:", *map(_entry, entries)]
    return "\n".join([*lines, "", "adapt: {tolerance: 5%}" if job.dimension == 3 else "adapt: {tolerance: 1%}", ""])


def _entry(entry: Entry) -> str:
    return f"  - {_flow(entry.keys)}" + f"  # {_printable(entry.place)}" * bool(entry.place)


def _flow(value: Any) -> str:
    return yaml.safe_dump([_whole(value)], default_flow_style=True, sort_keys=False, width=10**6, allow_unicode=True)[
        1:-2
    ]


def _whole(value: Any) -> Any:
    """210000 for 210000.0."""
    if isinstance(value, dict):
        return {key: _whole(member) for key, member in value.items()}
    if isinstance(value, list):
        return [_whole(member) for member in value]
    return int(value) if isinstance(value, float) and abs(value) < 1e7 and value.is_integer() else value


def _comment(text: str) -> list[str]:
    indent = "#   " if text.startswith("-") else "# "
    return textwrap.wrap(_printable(text), 120, initial_indent="# ", subsequent_indent=indent, break_on_hyphens=False)


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)
