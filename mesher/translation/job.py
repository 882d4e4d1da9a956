"""A deck on its way to a case: its mesh, the entries made so far, and what could not be made."""

import re
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from fluxfree_core.arrays import Floats, Integers

from ..readers import checked
from ..readers.abaqus import deck_mesh
from ..readers.deck import Deck, Scope
from ..readers.raw import SHAPES, Block, rows_of
from ..skin import Skin, skin_of

AXES = "xyz"
MADE_UP = re.compile(r"(?:held|loaded|cells)-\d+")  # the names of places that the deck only lists


@dataclass(frozen=True)
class Entry:
    """A material, a support, a load or an output of the case."""

    keys: dict[str, Any]
    place: str = ""  # the file and line that it comes from


@dataclass(frozen=True)
class Omission:
    """Something that changes the deck's solution, and is not in the case."""

    place: str
    fault: str
    cure: str

    def __str__(self) -> str:
        return f"{self.place}: {self.fault}. {self.cure}"


class Job:
    def __init__(self, path: Path) -> None:
        self.path, self.deck = path, Deck(path)
        self.raw = checked(deck_mesh(self.deck), path)
        self.dimension = self.raw.dimension
        self.title, self.model, self.thickness = path.stem, "solid", 1.0
        self.materials: list[Entry] = []
        self.supports: list[Entry] = []
        self.loads: list[Entry] = []
        self.outputs: list[Entry] = []
        self.is_held = False  # against every rigid motion
        self.omissions: list[Omission] = []
        self.notes: list[str] = []

    @property
    def has_thickness(self) -> bool:
        return self.model.startswith("plane")

    def omit(self, place: str, fault: str, cure: str) -> None:
        """The same fault on many lines is listed once, at the first."""
        if not any((fault, cure) == (omission.fault, omission.cure) for omission in self.omissions):
            self.omissions.append(Omission(place, fault, cure))

    @cached_property
    def skin(self) -> Skin:
        return skin_of(self.raw)

    @cached_property
    def in_body(self) -> Integers:
        """The rows of the nodes that the body's elements use."""
        return np.unique(np.concatenate([block.nodes.ravel() for block in self.raw.body]))

    @cached_property
    def element_labels(self) -> list[Integers]:
        """Those of each block of the body."""
        elements = [own for own in self.deck.elements if SHAPES[own.shape][0] == self.dimension]
        return [own.labels for own in elements if len(own.labels)]

    def nodes(self, entry: str, scope: Scope) -> Integers:
        """The rows of the node, or of the set of nodes, that a line starts with."""
        return self._rows(self.deck.node_sets.labels([entry], scope))

    def side_numbers(self, blocks: list[Block]) -> Integers:
        """The sides of the skin that blocks of labels stand for; -1 for those that are inside, or no sides."""
        numbers = [np.empty(0, dtype=np.int64)]
        for block in blocks:
            own = np.full(len(block.nodes), -1)
            if block.dimension == self.dimension - 1:
                own = self.skin.numbers(self._rows(block.corners.ravel()).reshape(block.corners.shape))
            numbers.append(own[own >= 0] if block.outer_only else own)
        return np.unique(np.concatenate(numbers))

    def boundary(self, sides: Integers, stem: str, wish: str = "") -> str:
        """A name for these sides: the one wished for or another of the deck's if it means them, or else a new one."""
        names = self._boundaries.setdefault(np.unique(sides).tobytes(), [])
        if not names:
            names.append(self._new_name(stem))
            self.raw.blocks.append(self.skin.block(sides, names[0]))
        return next((name for name in names if name.upper() in (wish.upper(), f"NODES {wish.upper()}")), names[0])

    def region(self, entries: list[str], scope: Scope) -> dict[str, str] | None:
        """The key that picks these elements in a case, if one is needed. None if none of them is in the body."""
        labels = self.deck.element_sets.labels(entries, scope) if all(entries) else np.concatenate(self.element_labels)
        rows = [np.flatnonzero(np.isin(own, labels)) for own in self.element_labels]
        if (total := sum(map(len, rows))) in (0, sum(map(len, self.element_labels))):
            return {} if total else None
        body = self.raw.body
        for name in dict.fromkeys(name for block in body for name in block.groups):
            if all(np.array_equal(block.groups.get(name, []), own) for block, own in zip(body, rows, strict=True)):
                return {"region": name}
        name = self._new_name("cells")
        for block, own in zip(body, rows, strict=True):
            block.groups[name] = own
        return {"region": name}

    def _rows(self, labels: Integers) -> Integers:
        order, ordered = self._label_order
        places = np.searchsorted(ordered, labels).clip(max=len(order) - 1)
        if (ordered[places] != labels).any():
            if len(labels) == 1:
                rows_of(ordered, labels)  # refuses it. A generated set may well have gaps.
            places = places[ordered[places] == labels]
        return order[places] if self.raw.merged is None else self.raw.merged[order[places]]

    @cached_property
    def _label_order(self) -> tuple[Integers, Integers]:
        assert self.raw.labels is not None
        order = np.argsort(self.raw.labels)
        return order, self.raw.labels[order]

    @cached_property
    def _boundaries(self) -> dict[bytes, list[str]]:
        """The names of each set of sides."""
        sides: dict[str, Integers] = {}
        for block in self.raw.blocks:
            if block.dimension == self.dimension - 1 and block.groups:
                numbers = self.skin.numbers(block.corners)
                for name, rows in block.groups.items():
                    own = numbers[rows][numbers[rows] >= 0] if block.outer_only else numbers[rows]
                    sides[name] = np.union1d(sides.get(name, own), own)
        sides |= {name: self.skin.read(nodes).sides for name, nodes in self.raw.node_sets.items() if name not in sides}
        names: dict[bytes, list[str]] = {}
        for name, own in sides.items():
            names.setdefault(own.tobytes(), []).append(name)
        return names

    def _new_name(self, stem: str) -> str:
        taken = {*self.raw.node_sets, *(name for block in self.raw.blocks for name in block.groups)}
        return next(name for number in count(1) if (name := f"{stem}-{number}") not in taken)


def rounded(values: Floats, digits: int = 12) -> list[float]:
    """Without what is only noise beside the largest."""
    noise = 10.0**-digits * np.abs(values).max()
    return [float(f"{value:.{digits}g}") if abs(value) > noise else 0.0 for value in values]


def linear_expression(coefficients: list[float]) -> str | float:
    """`c0 + c1 x + c2 y + c3 z`."""
    if not any(coefficients[1:]):
        return coefficients[0]
    factors = ["", *(f" * {axis}" for axis in AXES)]
    terms = [f"{value:.12g}{factor}" for value, factor in zip(coefficients, factors, strict=False) if value]
    return " + ".join(terms).replace("+ -", "- ")
