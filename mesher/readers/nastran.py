"""The mesh in Nastran's bulk data, in small, large or free fields. An element's property is its group."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fluxfree_core.decoding import decode
from fluxfree_core.errors import InputError

from .cards import Includes
from .raw import SHAPES, Block, RawMesh, groups_of, number_nodes, real

ELEMENTS = {  # shape -> card -> the most nodes that it has
    "line": {"CBAR": 2, "CBEAM": 2, "CROD": 2, "CTUBE": 2},
    "triangle": {"CTRIA3": 3, "CTRIAR": 3, "CTRIA6": 6, "CPLSTN3": 3, "CPLSTN6": 6, "CPLSTS3": 3, "CPLSTS6": 6},
    "quadrilateral": {"CQUAD4": 4, "CQUADR": 4, "CQUAD8": 8, "CQUAD": 8, "CQUAD9": 8}
    | {f"CPLST{state}{count}": count for state in "NS" for count in (4, 8)},
    "tetrahedron": {"CTETRA": 10},
    "hexahedron": {"CHEXA": 20},
    "wedge": {"CPENTA": 15},
    "pyramid": {"CPYRAM": 13, "CPYRA": 13},
}
CARDS = {card: (shape, count) for shape, cards in ELEMENTS.items() for card, count in cards.items()}
CONNECTORS = (
    "CBUSH",
    "CDAMP",
    "CELAS",
    "CFAST",
    "CGAP",
    "CMASS",
    "CONM",
    "CONROD",
    "CVISC",
    "CWELD",
    "RBAR",
    "RBE",
    "RROD",
    "RSPLINE",
    "MPC",
)
OTHER_ELEMENTS = ("CTRIA", "CQUAD", "CTRAX", "CHEX", "CSHEAR", "CPENT", "CTETR")
# How HyperMesh, Femap, ANSA and Patran name a property in a comment.
NAMED = (
    r'(?m)^\$HMNAME PROP\s+(?P<number>\d+)\s*"(?P<name>[^"\n]+)"',
    r"(?m)^\$ Femap.{0,40} Property (?P<number>\d+) : (?P<name>.+)",
    r"(?m)^\$ANSA_NAME_COMMENT;(?P<number>\d+);P\w+;(?P<name>[^;\n]+);",
    r"(?m)^\$ Elements and Element Properties for region : (?P<name>.+)\nP\w+\*?[ ,]+(?P<number>\d+)",
)


def read_nastran(path: Path) -> RawMesh:
    text = _text(path, Includes())
    names = {int(found["number"]): found["name"].strip() for pattern in NAMED for found in re.finditer(pattern, text)}
    labels, points, tables, skipped, system = [], [], defaultdict(list), Counter[str](), 0
    for card, *fields in _cards(text):
        if card == "GRID":
            labels.append(int(fields[0]))
            points.append([_real(entry) for entry in fields[2:5]])
        if card in ("GRID", "GRDSET"):
            system = system or int(fields[1] or 0)
        elif card in CARDS:
            shape, most = CARDS[card]
            nodes = [int(entry) for entry in fields[2 : 2 + most] if entry.strip("0")]
            if len(nodes) not in (SHAPES[shape][1], most):
                cure = "Give each element all its mid-side nodes, or none."
                raise InputError(f"{card} {fields[0]} in {path.name} has {len(nodes)} nodes", cure)
            tables[shape, len(nodes)].append([int(fields[1] or fields[0]), *nodes])
        elif card.startswith(CONNECTORS):
            skipped[card] += 1
        elif card.startswith(OTHER_ELEMENTS):
            raise InputError(f"{path.name} has {card} elements, which are not read", "Use plane or solid elements.")
    if system:
        cure = "Write all of them in the basic system."
        raise InputError(f"some nodes of {path.name} are given in the coordinate system {system}", cure)
    raw = RawMesh(np.array(points).reshape(-1, 3), [])
    for (shape, _), rows in tables.items():
        table = np.array(rows, dtype=np.int64)
        raw.blocks.append(Block(shape, table[:, 1:], groups_of(table[:, 0], names)))
        raw.tags |= {(SHAPES[shape][0], number): names[number] for number in names.keys() & set(table[:, 0].tolist())}
    number_nodes(raw.blocks, np.array(labels, dtype=np.int64))
    raw.notes += [
        f"{count:,} {card} card(s) are left out: only shared nodes join the mesh." for card, count in skipped.items()
    ]
    return raw


def _text(path: Path, includes: Includes) -> str:
    """The file with those that it includes."""
    text = decode(includes.read(path)).replace("\r", "")
    return re.sub(
        r"""(?im)^INCLUDE\s+(?:['"]([^'"]+)['"]|(\S+))""",
        lambda found: _text(path.parent / (found[1] or found[2]).replace("\n", "").replace("\\", "/"), includes),
        text,
    )


def _cards(text: str) -> Iterator[list[str]]:
    """The name and the fields of each card, with its continuations."""
    _, *bulk = re.split(r"(?im)^BEGIN +BULK.*", text)
    if len(bulk) > 1 or re.search(r"(?im)^BEGIN +SUPER", text):
        raise InputError("the file has superelements", "Write it as one mesh.")
    card: list[str] = []
    for whole in (bulk[0] if bulk else text).upper().splitlines():
        if not (line := whole.partition("$")[0].rstrip().expandtabs(8)):
            continue
        head = (line.partition(",")[0] if "," in line else line[:8]).strip()
        count = 4 if "*" in head else 8
        if "," in line:
            fields = line.split(",")[1:]
            fields = fields[:count] if len(fields) == count + 1 and not fields[-1].strip().isdecimal() else fields
        else:
            fields = [line[start : start + 64 // count] for start in range(8, 72, 64 // count)]
        if head[:1] not in ("", "+", "*"):
            yield from [card] * bool(card)
            card = [head.rstrip("*")]
        if head == "ENDDATA":
            return
        card += [entry.strip() for entry in fields] + [""] * (count - len(fields))
    yield from [card] * bool(card)


def _real(entry: str) -> float:
    return real(re.sub(r"(?<=[\d.])([+-])", r"E\1", entry))  # 1.5-3 is 0.0015
