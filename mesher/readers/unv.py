"""The universal files of I-DEAS, which Salome, NX and gmsh write too: nodes, elements and groups."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fluxfree_core.arrays import Integers
from fluxfree_core.decoding import decode
from fluxfree_core.errors import InputError

from .raw import Block, RawMesh, check_count, number_nodes, real

NODES, ELEMENTS, GROUPS = ("2411", "781"), "2412", ("2435", "2452", "2467", "2477")
OLD_SETS = {"15": "nodes", "71": "elements", "780": "elements", "752": "groups", "2417": "groups", "2429": "groups"}
OLD_SETS |= {"2430": "groups", "2432": "groups"}
LAST_BEAM, FIRST_CONNECTOR = 32, 121  # types up to the first have a further line; rigid links and springs follow
SHAPES = dict.fromkeys((41, 42, 51, 52, 61, 62, 72, 74, 91, 92), "triangle")
SHAPES |= dict.fromkeys((44, 45, 54, 55, 64, 65, 71, 75, 94, 95), "quadrilateral")
SHAPES |= {111: "tetrahedron", 118: "tetrahedron", 112: "wedge", 113: "wedge", 115: "hexahedron", 116: "hexahedron"}
SHAPES |= {114: "pyramid", 119: "pyramid", 312: "pyramid"} | dict.fromkeys((11, 21, 22, 23, 24, 31, 32), "line")
# The nodes of a quadratic element go round it, with the corners at these places.
CORNERS = {
    ("line", 3): [0, 2],
    ("triangle", 6): [0, 2, 4],
    ("quadrilateral", 8): [0, 2, 4, 6],
    ("tetrahedron", 10): [0, 2, 4, 9],
    ("pyramid", 13): [0, 2, 4, 6, 12],
    ("wedge", 15): [0, 2, 4, 9, 11, 13],
    ("hexahedron", 20): [0, 2, 4, 6, 12, 14, 16, 18],
}
NODE, ELEMENT = 7, 8  # the kinds of a group's members


def read_unv(path: Path) -> RawMesh:
    parts = re.split(r"(?m)^ {0,4}-1[ \t\r]*$", decode(path.read_bytes()))
    if len(parts) % 2 == 0:
        raise ValueError("its last data set is cut short")
    sets: dict[str, list[str]] = defaultdict(list)
    for part in parts[1::2]:
        kind, *lines = part.strip("\r\n").splitlines()
        sets[kind.strip()] += lines
    if old := OLD_SETS.keys() & sets.keys():
        fault = f"{path.name} holds its {OLD_SETS[min(old)]} in the old data set {min(old)}"
        raise InputError(fault, "Export it with the data sets 2411, 2412 and 2467.")
    words = [word for kind in NODES for line in sets[kind] for word in line.split()]
    if not words or len(words) % 7:
        raise ValueError("its nodes are missing or cut short")
    labels = np.array(words[::7], dtype=np.int64)
    raw = RawMesh(np.array([real(word) for word in words]).reshape(-1, 7)[:, 4:], [])
    elements = list(_elements(sets[ELEMENTS], raw.notes))
    raw.blocks = [block for block, _ in elements]
    number_nodes(raw.blocks, labels)
    for number, name, kinds, members in _groups([line for kind in GROUPS for line in sets[kind]]):
        if NODE in kinds:
            raw.node_sets[name] = np.flatnonzero(np.isin(labels, members[kinds == NODE]))
        for block, own in elements:
            if len(rows := np.flatnonzero(np.isin(own, members[kinds == ELEMENT]))):
                block.groups[name], raw.tags[block.dimension, number] = rows, name
    return raw


def _elements(lines: list[str], notes: list[str]) -> Iterator[tuple[Block, Integers]]:
    """Each block with the labels of its elements."""
    values, place = [int(word) for line in lines for word in line.split()], 0
    tables, skipped = defaultdict(list), Counter[int]()
    while place < len(values):
        label, kind, _, _, _, count = values[place : place + 6]
        place += 9 if kind <= LAST_BEAM else 6
        if not 0 < count <= len(values) - place:
            raise ValueError("its elements are cut short")
        if kind in SHAPES:
            tables[SHAPES[kind], count].append([label, *values[place : place + count]])
        elif FIRST_CONNECTOR <= kind < 200:
            skipped[kind] += 1
        else:
            raise InputError(f"element {label} is of type {kind}, which is not read", "Use plane or solid elements.")
        place += count
    notes += [
        f"{count:,} link(s), spring(s) or mass(es) of type {kind} are left out." for kind, count in skipped.items()
    ]
    for (shape, count), rows in tables.items():
        table, corners = np.array(rows, dtype=np.int64), CORNERS.get((shape, count), [])
        yield Block(shape, table[:, 1:][:, corners + [n for n in range(count) if n not in corners]]), table[:, 0]


def _groups(lines: list[str]) -> Iterator[tuple[int, str, Integers, Integers]]:
    """The number and name of each group, and the kinds and labels of its members."""
    place = 0
    while place < len(lines):
        number, *_, count = map(int, lines[place].split())
        name, end = lines[place + 1].strip(), place + 2 + (max(count, 0) + 1) // 2
        members = np.array(" ".join(lines[place + 2 : end]).split(), dtype=np.int64).reshape(-1, 4)
        check_count(f"members of '{name}'", len(members), count)
        yield number, name, members[:, 0], members[:, 1]
        place = end
