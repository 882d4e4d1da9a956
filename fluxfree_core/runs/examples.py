"""The shipped cases and studies: listing them, and copying one with the files that it needs."""

from difflib import get_close_matches
from pathlib import Path

import yaml

from ..errors import InputError, RunError
from ..report.console import Display


def offer_example(cases: Path, name: str | None, program: str, display: Display) -> None:
    """The command `example`: copy the one of that name here, or else list them all."""
    if name is None:
        display.table([("example", "title"), *example_titles(cases).items()])
        return
    copies = copy_example(cases, name, Path())
    command = "study " if copies[0].parent.name == "studies" else ""
    display.say(f"Copied {', '.join(map(str, copies))}. Run it with: {program} {command}{copies[0]}")


def example_titles(cases: Path) -> dict[str, str]:
    """The title of every example by its name; those of studies start with "studies/"."""
    paths = [*sorted(cases.glob("*.yaml")), *sorted(cases.glob("studies/*.yaml"))]
    return {path.relative_to(cases).with_suffix("").as_posix(): _read(path).get("title", "") for path in paths}


def copy_example(cases: Path, name: str, target: Path) -> list[Path]:
    """Copy an example and what it refers to, keeping their layout. Returns the copies, the example first."""
    names = list(example_titles(cases))
    stem = name.removesuffix(".yaml")
    found = next((known for known in names if stem in (known, known.removeprefix("studies/"))), None)
    if found is None:
        hint = "".join(f"Did you mean '{close}'? " for close in get_close_matches(stem, names, n=1))
        raise InputError(f"there is no example named '{name}'", f"{hint}The examples are: {', '.join(names)}.")
    copies = {
        target / path.relative_to(cases.resolve()): path.read_bytes() for path in _needed(cases / f"{found}.yaml")
    }
    try:
        for copy, content in copies.items():
            if copy.exists() and copy.read_bytes() != content:
                raise InputError(
                    f"{copy} exists, and differs from the example", "Move it away, or go to another folder."
                )
        for copy, content in copies.items():
            copy.parent.mkdir(exist_ok=True)
            if not copy.exists():
                copy.write_bytes(content)
    except OSError as error:
        raise RunError(f"cannot copy the example to {error.filename or target}: {error.strerror}") from error
    return list(copies)


def _needed(path: Path) -> list[Path]:
    content = _read(path) if path.suffix == ".yaml" else {}
    referred = content.get("case") or content.get("geometry", {}).get("file")
    return [path.resolve(), *(_needed(path.parent / referred) if referred else [])]


def _read(path: Path) -> dict:
    return yaml.safe_load(path.read_text(encoding="utf-8"))
