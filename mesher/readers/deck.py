"""The nodes, elements, sets and surfaces of an Abaqus or CalculiX deck, each in its scope.

Every instance numbers its nodes and elements afresh. Here a label is that number plus the offset of its scope.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fluxfree_core.arrays import Floats, Integers
from fluxfree_core.errors import InputError

from .cards import Card, read_cards
from .raw import SHAPES, SIDE_SHAPES, SIDES, Block, real

PLANE = {3: "triangle", 6: "triangle"} | dict.fromkeys((4, 8, 9), "quadrilateral")
SOLID = {4: "tetrahedron", 10: "tetrahedron", 5: "pyramid", 13: "pyramid", 6: "wedge", 15: "wedge"}
SOLID |= dict.fromkeys((8, 20, 27), "hexahedron")
SHELLS = r"S|DS|STRI|M3D|R3D"
FAMILIES = {  # the start of a type's name, which its number of nodes follows -> its model, and its shape by that number
    r"CPS": ("plane_stress", PLANE),
    r"CPEG?": ("plane_strain", PLANE),
    r"DC2D": (None, PLANE),
    r"D?CAX": ("axisymmetric", PLANE),
    SHELLS: ("plane_stress", PLANE),
    r"D?C3D": ("solid", SOLID),
    r"T[23]D": (None, {2: "line", 3: "line"}),
}
# Elements that are no part of a body: couplings, springs, masses, gaps, beams, and rigid or passive surfaces.
CONNECTORS = r"DCOUP|SPRING|DASHPOT|MASS|ROTARYI|HEATCAP|D?GAP|CONN[23]D|JOINT|B[23]\d|PIPE|R2D|RB[23]D|SFM3D|DC1D"
GENERATORS = {"NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "SYSTEM", "IMPORT"}
STRUCTURE = {"PART", "ENDPART", "ASSEMBLY", "ENDASSEMBLY", "INSTANCE", "ENDINSTANCE"}
MAX_SET, MAX_LINES = 50_000_000, 20_000_000  # the second counts a part once for each of its instances
SCOPE = 1 << 40
FLATTEN = "Write the deck with plain lists of nodes and elements."


@dataclass(frozen=True)
class Scope:
    """An instance, or with no name the assembly and the rest of the deck."""

    name: str = ""
    offset: int = 0

    def qualified(self, name: str) -> str:
        return f"{self.name}.{name}" if self.name else name


@dataclass(frozen=True, eq=False)
class Elements:
    place: str
    kind: str
    shape: str
    model: str | None
    labels: Integers  # (c,)
    nodes: Integers  # (c, n) labels

    @property
    def is_shell(self) -> bool:
        return bool(re.match(rf"(?:{SHELLS})\d", self.kind))


class Names:
    """The names of one kind of thing. Decks ignore their case; the first spelling is kept."""

    def __init__(self) -> None:
        self._spellings: dict[str, str] = {}
        self.holders: dict[str, list[str]] = defaultdict(list)  # upper-case name -> its qualified forms
        self.plain: dict[str, str] = {}  # qualified name -> the name within its scope

    def define(self, name: str, scope: Scope) -> str:
        qualified = scope.qualified(name)
        if qualified.upper() not in self._spellings:
            self._spellings[qualified.upper()], self.plain[qualified] = qualified, name
            self.holders[name.upper()].append(qualified)
        return self._spellings[qualified.upper()]

    def find(self, name: str, scope: Scope) -> str:
        for candidate in (scope.qualified(name).upper(), name.upper()):
            if candidate in self._spellings:
                return self._spellings[candidate]
        holders = self.holders.get(name.upper(), [])
        if len(holders) != 1:
            fault = f"may be {' or '.join(holders[:5])}" if holders else "is not defined"
            raise ValueError(f"the set '{name}' {fault}")
        return holders[0]

    def shown(self, qualified: str) -> str:
        """What a case calls it: an instance's name is needed only where another scope has the same name."""
        return self.plain[qualified] if len(self.holders[self.plain[qualified].upper()]) == 1 else qualified


class Sets(Names):
    def __init__(self, instances: dict[str, Scope]) -> None:
        super().__init__()
        self._pieces: dict[str, list[Integers]] = defaultdict(list)
        self._instances = instances
        self.has_own = False  # whether the assembly has nodes, or elements, of its own

    def add(self, name: str, scope: Scope, labels: Integers) -> None:
        self._pieces[self.define(name, scope)].append(labels)

    def members(self, qualified: str) -> Integers:
        pieces = self._pieces[qualified]
        if len(pieces) > 1:
            pieces[:] = [np.unique(np.concatenate(pieces))]
        return pieces[0]

    def offset(self, scope: Scope) -> int:
        lone = not scope.name and not self.has_own and len(self._instances) == 1
        return SCOPE if lone else scope.offset

    def labels(self, entries: list[str], scope: Scope) -> Integers:
        """The labels that numbers and names of sets stand for, perhaps after an instance's name."""
        numbers, sets = [], {}
        for entry in entries:
            instance, _, number = entry.upper().rpartition(".")
            if entry.isdecimal():
                numbers.append(int(entry) + self.offset(scope))
            elif number.isdecimal() and instance in self._instances:
                numbers.append(int(number) + self._instances[instance].offset)
            else:
                name = self.find(entry, scope)
                sets[name] = self.members(name)
        return np.concatenate([np.array(numbers, dtype=np.int64), *sets.values()])

    def read(self, card: Card, name: str, scope: Scope) -> None:
        inner = self._instances.get(card.options.get("INSTANCE", "").upper(), scope)
        if "INSTANCE" in card.options and not inner.name:
            raise ValueError(f"the instance '{card.options['INSTANCE']}' is not defined")
        if "GENERATE" not in card.options:
            return self.add(name, scope, np.unique(self.labels(card.entries(), inner)))
        ranges = [[*map(int, row), 1][:3] for row in card.rows()]
        if any(step < 1 for _, _, step in ranges) or sum((b - a) // step for a, b, step in ranges if b > a) > MAX_SET:
            raise ValueError("this range is not possible")
        for first, last, step in ranges:
            self.add(name, scope, np.arange(first, last + 1, step) + self.offset(inner))


class Deck:
    def __init__(self, path: Path) -> None:
        self.instances: dict[str, Scope] = {}
        self.node_labels: list[Integers] = []
        self.points: list[Floats] = []
        self.elements: list[Elements] = []
        self.connectors: list[Card] = []
        self.node_sets, self.element_sets = Sets(self.instances), Sets(self.instances)
        self.surface_names = Names()
        self.surfaces: dict[str, list[tuple[str, Integers]]] = defaultdict(list)  # a side, or NODES, and labels
        self.others: list[tuple[Card, Scope]] = []  # what is not mesh, in the order of the deck
        cards = read_cards(path)
        for card, scope, placing in self._scoped(cards):
            with at(card):
                self._read(card, scope, placing)
        if not self.points:
            raise ValueError("it has no *NODE")

    def sides(self, labels: Integers, side: str) -> list[Block]:
        """Side `S1`, ... of these elements, or with no name all their sides. The nodes are labels.

        A face of a plane element or a shell is no side: it gives a block of the element's own shape.
        """
        blocks = []
        for elements in self.elements:
            nodes, table = elements.nodes[np.isin(elements.labels, labels)], SIDES.get(elements.shape, ())
            if not len(nodes) or not table:
                continue
            # Abaqus calls a shell's edges E1 to E4. CalculiX calls them S3 to S6, after its two faces.
            number = int(side[1:]) - 2 * (elements.is_shell and side[0] == "S") if re.fullmatch(r"[SE]\d", side) else 0
            if not side or 1 <= number <= len(table):
                for corners in table[number - 1 : number] if side else table:
                    blocks.append(Block(SIDE_SHAPES[len(corners)], nodes[:, corners], outer_only=not side))
            elif SHAPES[elements.shape][0] == 2:
                blocks.append(Block(elements.shape, nodes))
            else:
                raise ValueError(f"a {elements.kind} element has no side {side}")
        return blocks

    def _scoped(self, cards: list[Card]) -> Iterator[tuple[Card, Scope, Card | None]]:
        """The cards, with those of a part in the place of each instance of it; and the card of that instance."""
        parts: dict[str, list[Card]] = {}
        part, scope, placing, lines = None, Scope(), None, 0
        has_instances = any(card.keyword == "INSTANCE" for card in cards)
        for card in cards:
            if card.keyword == "PART" and has_instances:
                part = parts[card.options.get("NAME", "").upper()] = []
            elif card.keyword == "INSTANCE":
                with at(card):
                    scope, placing = Scope(card.options["NAME"], (len(self.instances) + 1) * SCOPE), card
                    if self.instances.setdefault(scope.name.upper(), scope) is not scope:
                        raise ValueError(f"the instance '{scope.name}' is defined twice")
                    if (own := parts.get(card.options["PART"].upper())) is None:
                        raise ValueError(f"the part '{card.options['PART']}' is not defined")
                    if (lines := lines + sum(1 + len(each.lines) for each in own)) > MAX_LINES:
                        raise ValueError(f"the instances together are longer than the limit of {MAX_LINES:,} lines")
                yield from ((each, scope, card) for each in own)
            elif card.keyword in STRUCTURE:
                part, scope, placing = None, Scope(), None
            elif part is not None:
                part.append(card)
            else:
                yield card, scope, placing

    def _read(self, card: Card, scope: Scope, placing: Card | None) -> None:
        options = card.options
        if card.keyword == "NODE":
            self._nodes(card, scope, placing)
        elif card.keyword == "ELEMENT":
            self._elements(card, scope)
        elif card.keyword == "NSET" and "ELSET" in options:
            inner = self.instances.get(options.get("INSTANCE", "").upper(), scope)
            chosen = self.element_sets.labels([options["ELSET"]], inner)
            for elements in self.elements:
                self.node_sets.add(options["NSET"], scope, np.unique(elements.nodes[np.isin(elements.labels, chosen)]))
        elif card.keyword in ("NSET", "ELSET"):
            (self.node_sets if card.keyword == "NSET" else self.element_sets).read(card, options[card.keyword], scope)
        elif card.keyword == "SURFACE":
            self._surface(card, scope)
        elif card.keyword in GENERATORS and card.lines:
            raise InputError(f"{card.place}: *{card.keyword} is not read", FLATTEN)
        else:
            self.others.append((card, scope))

    def _nodes(self, card: Card, scope: Scope, placing: Card | None) -> None:
        if card.options.get("SYSTEM", "R").upper() != "R":
            raise InputError(f"{card.place}: these coordinates are not Cartesian", FLATTEN)
        rows = card.rows()
        if any(len(row) < 2 or " " in row[0] for row in rows):
            raise ValueError("a node needs a number and coordinates, with commas between them")
        self.node_labels.append(_labels([row[0] for row in rows], scope))
        points = np.array([[real(entry) for entry in [*row, "", ""][1:4]] for row in rows]).reshape(-1, 3)
        self.points.append(_placed(points, placing) if placing else points)
        self.node_sets.has_own |= not scope.name
        if "NSET" in card.options:
            self.node_sets.add(card.options["NSET"], scope, self.node_labels[-1])

    def _elements(self, card: Card, scope: Scope) -> None:
        kind = card.options["TYPE"].upper()
        self.element_sets.has_own |= not scope.name
        if re.match(CONNECTORS, kind):
            self.connectors.append(card)
            labels = _labels([row[0] for row in card.rows()], scope)
        else:
            model, shape, count = _family(kind, card)
            entries = card.entries()  # an element may run on over several lines
            if len(entries) % (count + 1):
                raise ValueError(f"each {kind} element needs a number and {count} nodes")
            table = _labels(entries, scope).reshape(-1, count + 1)
            labels, nodes = table[:, 0], table[:, [1, 3, 2]] if (shape, count) == ("line", 3) else table[:, 1:]
            self.elements.append(Elements(card.place, kind, shape, model, labels, nodes))
        if "ELSET" in card.options:
            self.element_sets.add(card.options["ELSET"], scope, labels)

    def _surface(self, card: Card, scope: Scope) -> None:
        kind = card.options.get("TYPE", "ELEMENT").upper()
        if "COMBINE" in card.options or "CROP" in card.options or kind not in ("NODE", "ELEMENT"):
            return self.others.append((card, scope))
        entries = defaultdict(list)
        for row in card.rows():
            entries["NODES" if kind == "NODE" else [*row, ""][1].upper()].append(row[0])
        sets = self.node_sets if kind == "NODE" else self.element_sets
        name = self.surface_names.define(card.options["NAME"], scope)
        self.surfaces[name] += [(side, sets.labels(own, scope)) for side, own in entries.items()]


@contextmanager
def at(card: Card, row: int | None = None) -> Iterator[None]:
    """Give a fault in this card, or in this row of its data, its place."""
    place = card.place if row is None else card.place_of(row)
    try:
        yield
    except KeyError as error:
        raise ValueError(f"{place}: *{card.keyword} needs {error.args[0]}=") from error
    except IndexError as error:
        raise ValueError(f"{place}: a line of *{card.keyword} is missing or too short") from error
    except (ValueError, OverflowError) as error:
        raise ValueError(f"{place}: {error}") from error


def _labels(entries: list[str], scope: Scope) -> Integers:
    numbers = np.array(entries, dtype=np.int64)
    if len(numbers) and not 0 <= numbers.min() <= numbers.max() < SCOPE:
        raise ValueError("a number of a node or an element is not possible")
    return numbers + scope.offset


def _family(kind: str, card: Card) -> tuple[str | None, str, int]:
    """The model, the shape and the number of nodes of a type of element."""
    for family, (model, shapes) in FAMILIES.items():
        if (match := re.match(rf"(?:{family})(10|13|15|20|27|\d)", kind)) and int(match[1]) in shapes:
            return model, shapes[int(match[1])], int(match[1])
    cure = "Use plane (CPS, CPE), axisymmetric (CAX) or solid (C3D) elements, and take the others out."
    raise InputError(f"{card.place}: elements of type {kind} are not read", cure)


def _placed(points: Floats, instance: Card) -> Floats:
    """An instance's first line moves it, and its second turns it about an axis through two points."""
    from scipy.spatial.transform import Rotation

    rows = [np.array([real(entry) for entry in row] + [0.0] * 7) for row in instance.rows()]
    if rows:
        points = points + rows[0][:3]
    if len(rows) > 1:
        origin, axis = rows[1][:3], rows[1][3:6] - rows[1][:3]
        turn = Rotation.from_rotvec(axis / np.linalg.norm(axis) * rows[1][6], degrees=True)
        points = origin + turn.apply(points - origin)
    return points
