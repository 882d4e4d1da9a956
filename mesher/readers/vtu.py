"""VTK's XML files of unstructured grids, in every encoding.

meshio reads only the last piece, drops cells of types that it does not know, and refuses the newer versions.
"""

import lzma
import re
import zlib
from base64 import b64decode
from itertools import pairwise
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, fromstring

import numpy as np
from numpy.typing import NDArray

from fluxfree_core.errors import InputError

from .grids import Grid, raw_mesh, vtk_cells
from .raw import RawMesh, check_count, check_room

UNPACKERS: dict[str, Any] = {
    "vtkZLibDataCompressor": zlib.decompressobj,
    "vtkLZMADataCompressor": lzma.LZMADecompressor,
}


def read_vtu(path: Path) -> RawMesh:
    arrays = _Arrays(path.read_bytes())
    if arrays.root.get("type") != "UnstructuredGrid":
        raise InputError(f"{path.name} holds no unstructured grid", "Save it as one (in ParaView: Merge Blocks).")
    pieces = [piece for piece in arrays.root.iter("Piece") if int(piece.attrib["NumberOfCells"])]
    if not pieces:
        raise ValueError("it has no cells")
    tags = {}
    for name, pair in arrays.named(arrays.root, ".//FieldData").items():  # meshio keeps gmsh's names so
        if pair.size == 2 and pair.dtype.kind in "iu":
            tags[int(pair.flat[1]), int(pair.flat[0])] = name
    return raw_mesh([_grid(piece, arrays) for piece in pieces], tags)


class _Arrays:
    """Decodes the `DataArray`s of one file."""

    def __init__(self, data: bytes) -> None:
        self._appended, self._appended_as_text, self._unpacked = b"", False, 0
        if found := re.search(rb"<AppendedData([^>]*)>\s*_", data):  # raw bytes are not XML
            self._appended, self._appended_as_text = data[found.end() :], b"base64" in found[1]
            data = data[: found.start()] + b"</VTKFile>"
        self.root = fromstring(data)
        self._size_type = self._type(self.root.get("header_type", "UInt32"))
        self._compressor = self.root.get("compressor")
        if self._compressor and self._compressor not in UNPACKERS:
            raise InputError(f"the file is packed by {self._compressor}", "Save it with ZLib, or unpacked.")

    def named(self, parent: Element, section: str) -> dict[str, NDArray[Any]]:
        found = [array for array in parent.iterfind(f"{section}/DataArray") if array.get("type") != "String"]
        return {array.get("Name", ""): self._values(array) for array in found}

    def _type(self, name: str) -> np.dtype[Any]:
        return np.dtype(name.lower()).newbyteorder(">" if self.root.get("byte_order") == "BigEndian" else "<")

    def _values(self, array: Element) -> NDArray[Any]:
        kind, layout = self._type(array.attrib["type"]), array.get("format", "ascii")
        if layout == "ascii":
            values = np.array((array.text or "").split(), dtype=float).astype(kind)
        elif layout == "appended":
            source = memoryview(self._appended)[int(array.attrib["offset"]) :]
            values = np.frombuffer(self._bytes(source, self._appended_as_text), kind)
        else:
            values = np.frombuffer(self._bytes(memoryview("".join((array.text or "").split()).encode()), True), kind)
        width = int(array.get("NumberOfComponents") or 1)
        return values.reshape(-1, width) if width > 1 else values

    def _bytes(self, source: memoryview, as_text: bool) -> bytes:
        """An array is a header of sizes and then its bytes, perhaps in packed blocks."""
        width = self._size_type.itemsize

        def start(count: int) -> bytes:
            data = _decoded(source, count) if as_text else bytes(source[:count])
            check_count("bytes in an array", len(data), count)
            return data

        first = int(np.frombuffer(start(width), self._size_type)[0])
        if not self._compressor:
            return start(width + first)[width:]
        header = np.frombuffer(start((3 + first) * width), self._size_type).tolist()
        block_size, ends = header[1], np.cumsum([(3 + first) * width, *header[3:]]).tolist()
        self._unpacked += first * block_size
        check_room(self._unpacked)
        data, unpacker = start(ends[-1]), UNPACKERS[self._compressor]
        return b"".join(unpacker().decompress(data[a:b], block_size or 1) for a, b in pairwise(ends))


def _decoded(text: memoryview, count: int) -> bytes:
    """The first bytes of base64 text, in which the header may be encoded by itself and so end in padding."""
    runs = re.findall(rb"[A-Za-z0-9+/]+=*", text[: 4 * (count // 3) + 8])
    return b"".join(b64decode(run[: len(run) // 4 * 4]) for run in runs)[:count]


def _grid(piece: Element, arrays: _Arrays) -> Grid:
    (points,), cells = arrays.named(piece, "Points").values(), arrays.named(piece, "Cells")
    count, ends = int(piece.attrib["NumberOfCells"]), cells["offsets"].ravel().astype(np.int64)
    check_count("points", len(points), int(piece.attrib["NumberOfPoints"]))
    check_count("cells", len(ends), count)
    check_count("cells", cells["types"].size, count)
    check_count("nodes of cells", cells["connectivity"].size, int(ends[-1]))
    counts = np.diff(ends, prepend=0)
    blocks = vtk_cells(cells["types"].ravel().astype(np.int64), ends - counts, counts, cells["connectivity"].ravel())
    grid = Grid(points, blocks, count, arrays.named(piece, "PointData"), arrays.named(piece, "CellData"))
    if "vtkGhostType" in grid.cell_data:  # copies of a neighbouring piece's cells
        for number, (block, rows) in enumerate(blocks):
            own = grid.cell_data["vtkGhostType"].ravel()[rows] & 1 == 0
            block.nodes, blocks[number] = block.nodes[own], (block, rows[own])
        grid.cells = [pair for pair in blocks if len(pair[1])]
    return grid
