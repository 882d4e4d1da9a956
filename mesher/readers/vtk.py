"""VTK's legacy files of unstructured grids and polygons, as text or binary, up to version 5.1."""

import re
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
from numpy.typing import NDArray

from fluxfree_core.arrays import Integers
from fluxfree_core.errors import InputError

from .grids import POLYGON, POLYLINE, STRIP, Grid, raw_mesh, vtk_cells
from .raw import RawMesh, check_count

TYPES = {"char": "i1", "short": "i2", "int": "i4", "long": "i8", "float": "f4", "double": "f8", "vtkidtype": "i4"}
TYPES |= {f"unsigned_{name}": kind.replace("i", "u") for name, kind in TYPES.items()}
TYPES |= {f"vtktype{sign}int{8 * size}": f"{sign or 'i'}{size}" for sign in ("", "u") for size in (1, 2, 4, 8)}
POLYDATA = {"VERTICES": 2, "LINES": POLYLINE, "POLYGONS": POLYGON, "TRIANGLE_STRIPS": STRIP}
WIDTHS = {"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "TENSORS6": 6, "GLOBAL_IDS": 1, "PEDIGREE_IDS": 1}
LINE, METADATA = re.compile(rb"\s*([^\n]*)\n?"), re.compile(rb"\s*METADATA.*?(?:\n\s*\n|\Z)", re.DOTALL)
WORDS = re.compile(rb"\n[ \t]*(?!nan|inf)[a-z_]", re.IGNORECASE)  # the line that ends a list of numbers


class _Stream:
    def __init__(self, data: bytes) -> None:
        first, _, encoding, self._data = data.split(b"\n", 3)
        if not first.startswith(b"# vtk DataFile"):
            raise ValueError("it does not start as a VTK file does")
        self._binary, self._place = encoding.strip().upper() == b"BINARY", 0

    def words(self, only: str = "") -> list[str]:
        """The next line. With `only`, a line that starts otherwise is left unread."""
        found = METADATA.match(self._data, self._place)
        line = LINE.match(self._data, found.end() if found else self._place)
        assert line
        if not line[1].upper().startswith(only.encode()):
            return []
        self._place = line.end()
        return line[1].decode("utf-8", "replace").split()

    def numbers(self, kind: str, count: int, width: int = 1) -> NDArray[Any]:
        dtype = np.dtype(">" + TYPES[kind.lower()])
        if count < 0 or width < 1:
            raise ValueError("it has an array of no possible size")
        if self._binary:
            values = np.frombuffer(self._data, dtype, count * width, self._place)
            self._place += values.nbytes
        else:
            found = WORDS.search(self._data, self._place - 1)
            end = found.start() if found else len(self._data)
            *words, rest = (self._data[self._place : end] + b" .").split(maxsplit=count * width)
            check_count("numbers in an array", len(words), count * width)
            values, self._place = np.array(words, dtype=float).astype(dtype), end + 2 - len(rest) - (rest == b".")
        return values.reshape(count, width) if width > 1 else values

    def cells(self, count: int, size: int) -> tuple[Integers, Integers, Integers]:
        """Starts, counts and nodes. Version 5.1 lists offsets; before it, each cell starts with its count."""
        if words := self.words(only="OFFSETS"):
            offsets = self.numbers(words[1], count).astype(np.int64)
            return offsets[:-1], np.diff(offsets), self.numbers(self.words()[1], size).astype(np.int64)
        nodes = self.numbers("int", size).astype(np.int64)
        listed, starts, place = nodes.tolist(), [], 0
        while place < size:
            starts.append(place + 1)
            place += 1 + max(listed[place], 0)
        check_count("cells", len(starts), count)
        first = np.array(starts, dtype=np.int64)
        return first, nodes[first - 1], nodes


def read_vtk(path: Path) -> RawMesh:
    stream = _Stream(path.read_bytes())
    if (dataset := stream.words()[1].upper()) not in ("UNSTRUCTURED_GRID", "POLYDATA"):
        cure = "Save it as an unstructured grid (in ParaView: Append Datasets)."
        raise InputError(f"{path.name} holds a {dataset[:30]}", cure)
    grid, count = Grid(np.empty((0, 3)), [], 0), 0
    arrays: dict[str, NDArray[Any]] = {}  # of the whole data set at first, and not kept

    def add_cells(types: Integers, starts: Integers, counts: Integers, nodes: Integers) -> None:
        check_count("cells", len(types), len(starts))
        grid.cells += [(block, rows + grid.cell_count) for block, rows in vtk_cells(types, starts, counts, nodes)]
        grid.cell_count += len(types)

    while words := stream.words():
        section = words[0].upper()
        if section == "POINTS":
            grid.points = stream.numbers(words[2], int(words[1]), 3)
        elif section == "CELLS":
            cells = stream.cells(int(words[1]), int(words[2]))
            add_cells(stream.numbers("int", int(stream.words()[1])).astype(np.int64), *cells)
        elif section in POLYDATA:
            cells = stream.cells(int(words[1]), int(words[2]))
            add_cells(np.full(len(cells[0]), POLYDATA[section]), *cells)
        elif section in ("POINT_DATA", "CELL_DATA"):
            arrays, count = grid.point_data if section == "POINT_DATA" else grid.cell_data, int(words[1])
        elif section == "SCALARS":
            stream.words(only="LOOKUP_TABLE")
            arrays[unquote(words[1])] = stream.numbers(words[2], count, int([*words, "1"][3]))
        elif section in WIDTHS:
            arrays[unquote(words[1])] = stream.numbers(words[2], count, WIDTHS[section])
        elif section == "FIELD":
            for _ in range(int(words[2])):
                name, width, rows, kind = stream.words()
                arrays[unquote(name)] = stream.numbers(kind, int(rows), int(width))
        elif section == "TEXTURE_COORDINATES":
            stream.numbers(words[3], count, int(words[2]))
        elif section == "COLOR_SCALARS":
            stream.numbers("unsigned_char", count, int(words[2]))
        elif section == "LOOKUP_TABLE":
            stream.numbers("unsigned_char", int(words[2]), 4)
        else:
            raise ValueError(f"it has the unknown section {section[:30]!r}")
    return raw_mesh([grid])
