"""The mesh, sets and surfaces of an Abaqus or CalculiX deck. Its materials, loads and steps are not read."""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from fluxfree_core.arrays import Floats, Integers
from fluxfree_core.errors import InputError

from .cards import Card, read_cards
from .raw import Block, RawMesh, rows_of

FAMILIES = {  # the start of a type's name, which its number of nodes follows -> shape by that number
    r"CPS|CPEG?|DC2D|S|DS|STRI|M3D": {3: "triangle", 6: "triangle"} | dict.fromkeys((4, 8, 9), "quadrilateral"),
    r"D?C3D": {4: "tetrahedron", 10: "tetrahedron", 5: "pyramid", 6: "wedge", 15: "wedge"}
    | dict.fromkeys((8, 20, 27), "hexahedron"),
    r"T[23]D": {2: "line", 3: "line"},
}
SIDES = {  # the corners of the sides S1, S2, ...
    "triangle": ((0, 1), (1, 2), (2, 0)),
    "quadrilateral": ((0, 1), (1, 2), (2, 3), (3, 0)),
    "tetrahedron": ((0, 1, 2), (0, 3, 1), (1, 3, 2), (2, 3, 0)),
}
GENERATORS = {"NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "SYSTEM"}
TIES = {"TIE", "EQUATION", "MPC", "CONTACTPAIR", "COUPLING", "RIGIDBODY"}
MAX_SET = 50_000_000
FLATTEN = "Write the deck as one mesh, with plain lists of nodes and elements."


class Sets:
    """Named lists of labels. Decks ignore the case of names; the first spelling is kept."""

    def __init__(self) -> None:
        self.members: dict[str, Integers] = {}
        self._spellings: dict[str, str] = {}

    def add(self, name: str, labels: Integers) -> None:
        name = self._spellings.setdefault(name.upper(), name)
        self.members[name] = np.union1d(self.members.get(name, labels), labels)

    def labels(self, entries: list[str]) -> Integers:
        """The labels that numbers and names of sets stand for, perhaps after an instance's name."""
        numbers, sets = [], []
        for entry in entries:
            name = entry.upper() if entry.upper() in self._spellings else entry.upper().rpartition(".")[2]
            if name.isdecimal():
                numbers.append(int(name))
            elif name in self._spellings:
                sets.append(self.members[self._spellings[name]])
            else:
                raise ValueError(f"the set '{entry}' is not defined")
        return np.concatenate([np.array(numbers, dtype=np.int64), *sets])

    def read(self, card: Card, name: str) -> None:
        if "GENERATE" not in card.options:
            return self.add(name, self.labels(card.entries()))
        for row in card.rows():
            first, last, step = [*map(int, row), 1][:3]
            if step < 1 or last - first > MAX_SET * step:
                raise ValueError("this range is not possible")
            self.add(name, np.arange(first, last + 1, step))


class Deck:
    def __init__(self) -> None:
        self.node_labels: list[Integers] = []
        self.points: list[Floats] = []
        self.elements: list[tuple[str, Integers]] = []  # shape, and rows of a label and its nodes
        self.node_sets, self.element_sets = Sets(), Sets()
        self.surfaces: list[tuple[str, str, Integers]] = []  # name, side, labels of elements
        self.node_surfaces = Sets()
        self.notes: list[str] = []

    def read(self, card: Card) -> None:
        options = card.options
        if card.keyword == "NODE":
            self._nodes(card)
        elif card.keyword == "ELEMENT":
            self._elements(card)
        elif card.keyword == "NSET" and "ELSET" in options:
            chosen = self.element_sets.labels([options["ELSET"]])
            for _, table in self.elements:
                self.node_sets.add(options["NSET"], table[np.isin(table[:, 0], chosen), 1:].ravel())
        elif card.keyword in ("NSET", "ELSET"):
            (self.node_sets if card.keyword == "NSET" else self.element_sets).read(card, options[card.keyword])
        elif card.keyword == "SURFACE":
            self._surface(card)
        elif card.keyword in GENERATORS and card.lines:
            raise InputError(f"{card.place}: *{card.keyword} is not read", FLATTEN)
        elif card.keyword in TIES:
            self.notes.append(f"*{card.keyword} in the deck is ignored: only shared nodes join the mesh.")

    def _nodes(self, card: Card) -> None:
        if card.options.get("SYSTEM", "R").upper() != "R":
            raise InputError(f"{card.place}: these coordinates are not Cartesian", FLATTEN)
        rows = card.rows()
        if any(len(row) < 2 or " " in row[0] for row in rows):
            raise ValueError("a node needs a number and coordinates, with commas between them")
        self.node_labels.append(np.array([int(row[0]) for row in rows], dtype=np.int64))
        self.points.append(np.array([[_real(entry) for entry in [*row, "", ""][1:4]] for row in rows]).reshape(-1, 3))
        if "NSET" in card.options:
            self.node_sets.add(card.options["NSET"], self.node_labels[-1])

    def _elements(self, card: Card) -> None:
        kind = card.options["TYPE"].upper()
        for family, shapes in FAMILIES.items():
            if (match := re.match(rf"(?:{family})(10|15|20|27|\d)", kind)) and int(match[1]) in shapes:
                count, shape = int(match[1]), shapes[int(match[1])]
                break
        else:
            cure = "Use plane (CPS, CPE) or tetrahedral (C3D4, C3D10) elements, and take the others out."
            raise InputError(f"{card.place}: elements of type {kind} are not read", cure)
        entries = card.entries()  # an element may run on over several lines
        if len(entries) % (count + 1):
            raise ValueError(f"each {kind} element needs a number and {count} nodes")
        table = np.array(entries, dtype=np.int64).reshape(-1, count + 1)
        self.elements.append((shape, table[:, [0, 1, 3, 2]] if (shape, count) == ("line", 3) else table))
        if "ELSET" in card.options:
            self.element_sets.add(card.options["ELSET"], table[:, 0])

    def _surface(self, card: Card) -> None:
        name, kind = card.options["NAME"], card.options.get("TYPE", "ELEMENT").upper()
        if kind == "NODE":
            self.node_surfaces.add(name, self.node_sets.labels([row[0] for row in card.rows()]))
        elif kind == "ELEMENT":
            sides = defaultdict(list)
            for row in card.rows():
                sides[[*row, ""][1].upper()].append(row[0])
            self.surfaces += [(name, side, self.element_sets.labels(entries)) for side, entries in sides.items()]


def read_inp(path: Path) -> RawMesh:
    cards, deck = read_cards(path), Deck()
    instances = [card for card in cards if card.keyword == "INSTANCE"]
    if len(instances) > 1:
        raise InputError(f"{instances[1].place}: the deck is an assembly of several instances", FLATTEN)
    wanted, part = instances[0].options.get("PART", "").upper() if instances else None, None
    placed = False
    for card in cards:
        if card.keyword in ("PART", "ENDPART"):
            part = card.options.get("NAME", "").upper() or None
        try:
            if card.keyword == "ENDINSTANCE" and instances:
                deck.points, placed = [_placed(points, instances[0]) for points in deck.points], True
            elif (part is None or wanted in (None, part)) and not _is_reference_point(card, placed):
                deck.read(card)
        except KeyError as error:
            raise ValueError(f"{card.place}: *{card.keyword} needs {error.args[0]}=") from error
        except (ValueError, OverflowError) as error:
            raise ValueError(f"{card.place}: {error}") from error
    if not deck.points:
        raise ValueError("it has no *NODE")
    return _raw_mesh(deck)


def _raw_mesh(deck: Deck) -> RawMesh:
    labels = np.concatenate(deck.node_labels)
    numbers = np.concatenate([labels[:0], *(table[:, 0] for _, table in deck.elements)])
    rows_of(numbers, numbers, "element")
    blocks = []
    for shape, table in deck.elements:
        nodes = rows_of(labels, table[:, 1:])
        groups = {name: np.flatnonzero(np.isin(table[:, 0], own)) for name, own in deck.element_sets.members.items()}
        # Abaqus/CAE starts the names of its own helper sets with an underscore.
        blocks.append(Block(shape, nodes, {n: rows for n, rows in groups.items() if len(rows) and n[:1] != "_"}))
        for name, side, members in deck.surfaces:
            chosen = nodes[np.isin(table[:, 0], members)]
            for number, corners in enumerate(SIDES.get(shape, ()), 1):
                if side in (f"S{number}", f"E{number}", "") and len(chosen):
                    kind = "line" if len(corners) == 2 else "triangle"
                    blocks.append(Block(kind, chosen[:, corners], {name: np.arange(len(chosen))}, outer_only=not side))
    sets = deck.node_sets.members | deck.node_surfaces.members
    node_sets: dict[str, Integers] = {name: np.flatnonzero(np.isin(labels, own)) for name, own in sets.items()}
    return RawMesh(np.concatenate(deck.points), blocks, node_sets, notes=deck.notes)


def _is_reference_point(card: Card, in_assembly: bool) -> bool:
    """An assembly numbers its own nodes from 1 again. They, and the sets of them, are no part of the mesh."""
    numbered = card.keyword == "NSET" and not {"INSTANCE", "ELSET"} & card.options.keys()
    return in_assembly and (card.keyword == "NODE" or (numbered and all(map(str.isdecimal, card.entries()))))


def _placed(points: Floats, instance: Card) -> Floats:
    """An instance's first line moves it, and its second turns it about an axis through two points."""
    from scipy.spatial.transform import Rotation

    rows = [np.array([_real(entry) for entry in row] + [0.0] * 7) for row in instance.rows()]
    if rows:
        points = points + rows[0][:3]
    if len(rows) > 1:
        origin, axis = rows[1][:3], rows[1][3:6] - rows[1][:3]
        turn = Rotation.from_rotvec(axis / np.linalg.norm(axis) * rows[1][6], degrees=True)
        points = origin + turn.apply(points - origin)
    return points


def _real(entry: str) -> float:
    return float(entry.upper().replace("D", "E") or 0)  # Fortran writes 1.5D+02
