"""gmsh's .msh files, versions 2.2 and 4.1, as text or binary.

meshio loses all but one group of an entity and fails at parametric nodes; gmsh itself would run a script that
was merely named .msh.
"""

import re
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fluxfree_core.arrays import Floats, Integers
from fluxfree_core.decoding import decode
from fluxfree_core.errors import InputError

from .raw import SHAPES, Block, RawMesh, check_count, groups_of, number_nodes

Names = dict[int, dict[int, str]]  # dimension -> physical tag -> name

_NODES_BY_TYPE = {
    "point": {15: 1},
    "line": {1: 2, 8: 3, 26: 4, 27: 5, 28: 6},
    "triangle": {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21},
    "quadrilateral": {3: 4, 16: 8, 10: 9, 36: 16, 37: 25, 39: 12},
    "tetrahedron": {4: 4, 11: 10, 29: 20, 30: 35, 31: 56, 137: 16},
    "hexahedron": {5: 8, 17: 20, 12: 27, 92: 64, 99: 32},
    "wedge": {6: 6, 18: 15, 13: 18, 90: 40, 111: 24},
    "pyramid": {7: 5, 19: 13, 14: 14, 118: 30, 125: 21},
}
TYPES = {kind: (shape, count) for shape, kinds in _NODES_BY_TYPE.items() for kind, count in kinds.items()}
INT, SIZE, REAL = "<i4", "<i8", "<f8"
SAVE_AGAIN = "Save it from gmsh in one piece, as version 4.1 or 2.2."


class Numbers:
    """The numbers of one section in turn, whether they are written as text or binary."""

    def __init__(self, data: bytes, binary: bool) -> None:
        self._data, self._binary, self._place = data, binary, 0
        self._values = np.empty(0) if binary else np.fromstring(data, sep=" ")

    def take(self, kind: Any, count: int) -> NDArray[Any]:
        width = np.dtype(kind).itemsize if self._binary else 1
        start, self._place = self._place, self._place + int(count) * width
        if not start <= self._place <= len(self._data if self._binary else self._values):
            raise ValueError("it ends too early")
        if self._binary:
            return np.frombuffer(self._data, kind, count, start)
        return self._values[start : self._place].astype(REAL if kind == REAL else SIZE)

    def one(self, kind: str) -> int:
        return int(self.take(kind, 1)[0])

    def rest(self) -> Integers:
        """All that is left of a section of small integers."""
        return self.take(INT, (len(self._data) - self._place) // 4 if self._binary else len(self._values) - self._place)


def read_msh(path: Path) -> RawMesh:
    data = path.read_bytes()
    header = _section(data, "MeshFormat")
    if header is None:
        raise InputError(f"{path.name} is not a mesh of gmsh (Fluent's files have the same ending)", SAVE_AGAIN)
    version, mode, width = header.split()[:3]
    binary = mode == b"1"
    foreign = binary and (width != b"8" or b"\1\0\0\0" not in header)
    if version not in (b"2", b"2.0", b"2.1", b"2.2", b"4.1") or foreign:
        raise InputError(
            f"{path.name} is in a variant of the format that is not read ({decode(version[:9])})", SAVE_AGAIN
        )
    if _section(data, "PartitionedEntities") is not None:
        raise InputError(f"{path.name} is partitioned", SAVE_AGAIN)
    if data.count(b"$EndElements") > 1:
        raise InputError(f"{path.name} holds several meshes, one after another", SAVE_AGAIN)
    names: Names = defaultdict(dict)
    for dimension, tag, name in re.findall(r'(\d+)\s+(\d+)\s+"(.+)"', decode(_section(data, "PhysicalNames") or b"")):
        names[int(dimension)][int(tag)] = name
    parametric = _section(data, "ParametricNodes")
    nodes, elements = parametric or _section(data, "Nodes"), _section(data, "Elements")
    if not nodes or not elements:
        raise ValueError("its nodes or elements are missing or cut short")
    if version == b"4.1":
        labels, points = _nodes_4(Numbers(nodes, binary))
        entities = _section(data, "Entities")
        physicals = _physicals_4(Numbers(entities, binary)) if entities else {}
        blocks = _elements_4(Numbers(elements, binary), physicals, names)
    else:
        labels, points = _nodes_2(nodes, binary, bool(parametric))
        blocks = _elements_2(elements, binary, names)
    number_nodes(blocks, labels)
    tags = {(dimension, tag): name for dimension, own in names.items() for tag, name in own.items()}
    raw = RawMesh(points, blocks, tags=tags)
    if any(names.values()) and not any(block.groups for block in blocks):
        raw.notes.append(f"The groups of {path.name} are empty: version 2.2 loses them under SaveAll. Use 4.1.")
    return raw


def _section(data: bytes, name: str) -> bytes | None:
    start = re.search(rb"\$" + name.encode() + rb"[ \t\r]*\n", data)
    end = data.find(b"$End" + name.encode(), start.end()) if start else -1
    return data[start.end() : end] if start and end >= 0 else None


def _element_type(number: int) -> tuple[str, int]:
    if number not in TYPES:
        raise ValueError(f"it has elements of the unknown type {number}")
    return TYPES[number]


def _physicals_4(numbers: Numbers) -> dict[tuple[int, int], list[int]]:
    physicals = {}
    for dimension, count in enumerate(numbers.take(SIZE, 4)):
        for _ in range(count):
            tag = numbers.one(INT)
            numbers.take(REAL, 6 if dimension else 3)
            physicals[dimension, tag] = np.abs(numbers.take(INT, numbers.one(SIZE))).tolist()
            if dimension:
                numbers.take(INT, numbers.one(SIZE))
    return physicals


def _nodes_4(numbers: Numbers) -> tuple[Integers, Floats]:
    labels, points = [], []
    entities, declared = numbers.take(SIZE, 4)[:2]
    for _ in range(entities):
        dimension, _, parametric = numbers.take(INT, 3).tolist()
        count, width = numbers.one(SIZE), 3 + dimension * parametric
        labels.append(numbers.take(SIZE, count))
        points.append(numbers.take(REAL, count * width).reshape(count, width)[:, :3])
    check_count("nodes", sum(map(len, labels)), declared)
    return np.concatenate(labels), np.concatenate(points)


def _elements_4(numbers: Numbers, physicals: dict[tuple[int, int], list[int]], names: Names) -> list[Block]:
    blocks = []
    entities, declared = numbers.take(SIZE, 4)[:2]
    for _ in range(entities):
        dimension, entity, kind = numbers.take(INT, 3).tolist()
        (shape, width), count = _element_type(kind), numbers.one(SIZE)
        nodes = numbers.take(SIZE, count * (width + 1)).reshape(count, width + 1)[:, 1:]
        tags = physicals.get((dimension, entity), [])
        blocks.append(Block(shape, nodes, {names[dimension].get(tag, str(tag)): np.arange(count) for tag in tags}))
    check_count("elements", sum(len(block.nodes) for block in blocks), declared)
    return blocks


def _nodes_2(data: bytes, binary: bool, parametric: bool) -> tuple[Integers, Floats]:
    first_line, _, rest = data.partition(b"\n")
    count, numbers = int(first_line), Numbers(rest, binary)
    if parametric:
        labels, points = [], []
        for _ in range(count):
            labels.append(numbers.one(INT))
            points.append(numbers.take(REAL, 3))
            numbers.take(REAL, numbers.take(INT, 2)[0] % 3)  # only nodes on curves and surfaces have parameters
        return np.array(labels), np.array(points)
    if binary:
        records = numbers.take([("label", INT), ("point", REAL, 3)], count)
        return records["label"], records["point"]
    table = numbers.take(REAL, 4 * count).reshape(count, 4)
    return table[:, 0].astype(np.int64), table[:, 1:]


def _elements_2(data: bytes, binary: bool, names: Names) -> list[Block]:
    """An element that is in two groups is listed twice; the repeats are merged later."""
    first_line, _, rest = data.partition(b"\n")
    values = Numbers(rest, binary).rest()
    starts: dict[tuple[int, int], list[int]] = defaultdict(list)  # type, number of tags -> where the tags start
    place, left = 0, int(first_line)
    while left > 0:
        first, second, tags = values[place : place + 3].tolist()
        kind, count = (first, second) if binary else (second, 1)
        width = tags + _element_type(kind)[1] + binary
        if tags < 0 or count < 1 or place + 3 + count * width > len(values):
            raise ValueError("its elements are cut short")
        starts[kind, tags] += range(place + 3 + binary, place + 3 + count * width, width)
        place, left = place + 3 + count * width, left - count
    if place != len(values):
        raise ValueError("it has more elements than it says")
    blocks = []
    for (kind, tags), places in starts.items():
        shape, width = TYPES[kind]
        table = values[np.add.outer(places, np.arange(tags + width))]
        groups = groups_of(np.abs(table[:, 0]), names[SHAPES[shape][0]]) if tags else {}
        groups.pop("0", None)
        blocks.append(Block(shape, table[:, tags:], groups))
    return blocks
