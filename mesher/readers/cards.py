"""Splits an Abaqus or CalculiX deck into keywords with their data lines."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from fluxfree_core.decoding import decode

from .raw import MAX_BYTES

MAX_FILES = 100


@dataclass
class Card:
    keyword: str  # in upper case and without blanks, as are the names of the options
    options: dict[str, str]
    place: str  # file and line, for messages
    lines: list[str] = field(default_factory=list)
    sources: list[tuple[str, int]] = field(default_factory=list)  # the file and the number of each line

    def place_of(self, row: int) -> str:
        return "{}, line {}".format(*self.sources[row])

    def rows(self) -> list[list[str]]:
        return [[entry.strip().strip('"') for entry in line.rstrip(", \t").split(",")] for line in self.lines]

    def entries(self) -> list[str]:
        return [entry for row in self.rows() for entry in row if entry]


class Includes:
    """Reads the files of one model, within limits on their number and their size together."""

    def __init__(self) -> None:
        self._sizes: list[int] = []

    def read(self, path: Path) -> bytes:
        if not path.is_file():
            raise ValueError(f"it includes {path.name}, which is missing")
        self._sizes.append(path.stat().st_size)
        if len(self._sizes) > MAX_FILES or sum(self._sizes) > MAX_BYTES:
            raise ValueError("it includes itself, or too much")
        return path.read_bytes()


def read_cards(path: Path) -> list[Card]:
    cards = [Card("", {}, path.name)]
    includes = Includes()

    def read(source: Path) -> None:
        for number, line in _lines(includes.read(source)):
            if line[0] != "*":
                cards[-1].lines.append(line)
                cards[-1].sources.append((source.name, number))
                continue
            card = _card(line, f"{source.name}, line {number}")
            if card.keyword != "INCLUDE":
                cards.append(card)
            if "INPUT" in card.options and card.keyword in ("INCLUDE", "NODE", "ELEMENT"):
                read(path.parent / card.options["INPUT"].replace("\\", "/"))

    read(path)
    return cards


def _lines(data: bytes) -> Iterator[tuple[int, str]]:
    """Numbered lines without comments. A keyword line that ends in a comma takes in further options."""
    held = (0, "")
    for number, raw_line in enumerate(decode(data).splitlines(), 1):
        line = raw_line.strip()
        if not line or line.startswith("**"):
            continue
        goes_on = line[0] != "*" and ("=" in line or line.upper().startswith(("GENERATE", "INTERNAL")))
        if held[1].startswith("*") and held[1].endswith(",") and goes_on:
            held = held[0], held[1] + line
            continue
        if held[1]:
            yield held
        held = number, line
    if held[1]:
        yield held


def _card(line: str, place: str) -> Card:
    keyword, *options = (part.partition("=") for part in line[1:].split(","))

    def squeezed(word: str) -> str:
        return "".join(word.upper().split())

    return Card(squeezed(keyword[0]), {squeezed(name): value.strip().strip('"') for name, _, value in options}, place)
