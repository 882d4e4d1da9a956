"""The command `import`, and the case that the audit of a deck is about."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError, RunError
from ..report.console import Display


def write_case(text: str, path: Path, notes: Sequence[str], omissions: Sequence[object], display: Display) -> None:
    """A case that lacks something of its deck is written too, and then ends the command with an error."""
    try:
        if path.exists() and path.read_bytes() != text.encode():
            raise InputError(f"{path} exists, and differs from this case", "Move it away, or name another with --out.")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text.encode())
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror}") from error
    for note in notes:
        display.say(note, "yellow", "Note: ")
    if omissions:
        raise InputError(f"{path} is written, but without these, which it lists too:", _listed(omissions))
    display.say(f"Wrote {path}.")


def refuse_omissions(deck: Path, omissions: Sequence[object]) -> None:
    """A bound for another problem would say nothing about the result."""
    if omissions:
        cure = f"Make a case with `import {deck}`, deal with these in it, and audit that."
        raise InputError(f"{deck.name} holds what a case cannot:", _listed([*omissions, cure]))


@contextmanager
def faults_of_deck(deck: Path, notes: Sequence[str]) -> Iterator[None]:
    """A deck's case has no file, so a fault in it is told of the deck, with the notes on how that was translated."""
    try:
        yield
    except InputError as error:
        if not error.key or error.location.startswith("--set"):
            raise
        cure = _listed([*notes, f"Make a case with `import {deck}`, and audit that. {error.cure}"])
        raise InputError(error.fault, cure, location=deck.name) from None


def _listed(items: Sequence[object]) -> str:
    return "\n  ".join(map(str, items))
