"""CalculiX's result files, as text or binary. Of each field the last step is read."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fluxfree_core.arrays import Floats, Integers
from fluxfree_core.errors import InputError

from .raw import Block, RawMesh, check_count, number_nodes, rows_of

TYPES = {1: ("hexahedron", 8), 2: ("wedge", 6), 3: ("tetrahedron", 4), 4: ("hexahedron", 20), 5: ("wedge", 15)}
TYPES |= {6: ("tetrahedron", 10), 7: ("triangle", 3), 8: ("triangle", 6), 9: ("quadrilateral", 4)}
TYPES |= {10: ("quadrilateral", 8), 11: ("line", 2), 12: ("line", 3)}
SHORT, LONG, SINGLE, DOUBLE = range(4)  # how a block is written: as text with labels of 5 or 10 digits, or binary
NUMBER = re.compile(rb"-?\d\.\d+E[+-]\d+?(?![\d.])|-?\d\.\d+E[+-]\d+?(?=\d\.)|NAN|INF", re.IGNORECASE)


class _Stream:
    def __init__(self, data: bytes) -> None:
        self.data, self.place = data, 0

    def line(self) -> bytes:
        if (end := self.data.find(b"\n", self.place)) < 0:
            raise ValueError("it ends too early, as it does when CalculiX stops at an error")
        line, self.place = self.data[self.place : end].rstrip(), end + 1
        return line

    def records(self) -> Iterator[bytes]:
        while not (line := self.line()).startswith(b" -3"):
            yield line

    def binary(self, kind: np.dtype, count: int) -> np.ndarray:
        values = np.frombuffer(self.data, kind, max(count, 0), self.place)
        self.place += values.nbytes
        return values

    def table(self, count: int, width: int, form: int) -> tuple[Integers, Floats]:
        """Labels (n,) of nodes, and their values (n, width)."""
        if form >= SINGLE:
            rows = self.binary(
                np.dtype([("label", "<i4"), ("values", "<f4" if form == SINGLE else "<f8", (width,))]), count
            )
            return rows["label"].astype(np.int64), rows["values"].astype(float)
        end, lines = 8 if form == SHORT else 13, list(self.records())
        labels = np.array([int(line[3:end]) for line in lines if line.startswith(b" -1")], dtype=np.int64)
        values = np.array(NUMBER.findall(b" ".join(line[end:] for line in lines)), dtype=float)
        check_count("nodes", len(labels), count)
        check_count("values", len(values), count * width)
        return labels, values.reshape(count, width)


def read_frd(path: Path) -> RawMesh:
    stream, steps = _Stream(path.read_bytes() + b"\n"), Counter[str]()
    raw = RawMesh(np.empty((0, 3)), [], labels=np.empty(0, dtype=np.int64))
    while not (line := stream.line()).startswith(b" 9999"):
        assert raw.labels is not None
        if line.startswith(b"    2C"):
            raw.labels, raw.points = stream.table(int(line[24:36]), 3, int(line[73:] or 0))
        elif line.startswith(b"    3C"):
            raw.blocks = _elements(stream, int(line[24:36]), int(line[73:] or 0))
            number_nodes(raw.blocks, raw.labels)
        elif line.startswith(b"  100C"):
            header = stream.line()
            name, components = (
                header[5:13].decode("latin-1").strip(),
                [stream.line() for _ in range(int(header[13:18]))],
            )
            width = sum(component[33:38].strip() != b"1" for component in components)  # the others are derived
            labels, values = stream.table(int(line[24:36]), width, int(line[73:75] or 0))
            raw.fields[name] = np.full((len(raw.points), width), np.nan)
            raw.fields[name][rows_of(raw.labels, labels)] = values
            steps[name] += 1
    if not raw.fields:
        raise InputError(
            f"{path.name} holds no results", "Ask for them in the step: *NODE FILE, and U on the next line."
        )
    if max(steps.values()) > 1:
        raw.notes.append(f"Of the {max(steps.values())} increments in {path.name} the last is read.")
    return raw


def _elements(stream: _Stream, count: int, form: int) -> list[Block]:
    elements: list[tuple[int, list[int]]] = []  # a type, and labels of nodes
    if form >= SINGLE:
        for _ in range(count):
            kind = int(stream.binary(np.dtype("<i4"), 4)[1])
            elements.append((kind, stream.binary(np.dtype("<i4"), TYPES[kind][1]).tolist()))
    else:
        width = 5 if form == SHORT else 10
        for line in stream.records():
            if line.startswith(b" -1"):
                elements.append((int(line[3 + width : 8 + width]), []))
            else:
                elements[-1][1].extend(int(line[start : start + width]) for start in range(3, len(line), width))
    check_count("elements", len(elements), count)
    tables = defaultdict(list)
    for kind, nodes in elements:
        check_count("nodes of an element", len(nodes), TYPES[kind][1])
        tables[kind].append(nodes)
    return [Block(TYPES[kind][0], np.array(rows, dtype=np.int64)) for kind, rows in tables.items()]
