"""XDMF files, as meshio, FEniCS, DOLFINx and ParaView write them: grids of tags and series in time included."""

import re
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, fromstring

import numpy as np
from numpy.typing import NDArray

from fluxfree_core.errors import InputError

from .grids import Cells, Grid, raw_mesh
from .raw import SHAPES, Block, RawMesh, check_count, check_room

NAMES = {"polyvertex": "point", "polyline": "line", "edge": "line", "tri": "triangle", "quad": "quadrilateral"}
NAMES |= {"tet": "tetrahedron", "hex": "hexahedron"} | {shape: shape for shape in SHAPES}
MIXED = {1: "polyvertex", 2: "polyline", 4: "tri", 5: "quad", 6: "tet", 7: "pyramid", 8: "wedge", 9: "hex"}
MIXED |= {34: "edge_3", 35: "quad_9", 36: "tri_6", 37: "quad_8", 38: "tet_10", 39: "pyramid_13", 40: "wedge_15"}
MIXED |= {41: "wedge_18", 48: "hex_20", 49: "hex_24", 50: "hex_27"}
KINDS = {"float": "f", "int": "i", "uint": "u", "char": "i", "uchar": "u"}
IN_ONE_PIECE = "Save it as one unstructured grid, or as VTU."


def read_xdmf(path: Path) -> RawMesh:
    root, notes = fromstring(path.read_bytes()), list[str]()
    grids = [_pieces(grid, path, notes) for grid in root.iterfind("Domain/Grid")]
    first, *others = sorted(grids, key=lambda pieces: pieces[0].find("Geometry/DataItem") is None)
    tags = _names(root)
    raw = raw_mesh([_grid(piece, first[0], path) for piece in first], tags)
    for further, *more in others:  # tags or functions on the nodes of the first grid
        grid = _grid(further, first[0], path)
        if more or not np.array_equal(grid.points, raw.points):
            raise InputError(f"{path.name} holds several meshes", IN_ONE_PIECE)
        own = raw_mesh([grid], tags)
        raw.fields |= own.fields
        raw.notes += own.notes
        raw.blocks += [block for block in own.blocks if block.groups or block.dimension > raw.dimension]
    raw.notes += dict.fromkeys(notes)
    return raw


def _pieces(grid: Element, path: Path, notes: list[str]) -> list[Element]:
    """The plain grids in a collection; of a series in time, the last, with the mesh of the first if it has none."""
    members = grid.findall("Grid")
    if grid.get("CollectionType") == "Temporal":
        first, last = members[0], members[-1]
        last.extend(found for tag in ("Topology", "Geometry") if last.find(tag) is None for found in first.findall(tag))
        if len(members) > 1:
            time = "".join(f", at {float(time.attrib['Value']):g}," for time in last.iterfind("Time[@Value]"))
            notes.append(f"Of the {len(members)} steps in {path.name} the last{time} is read.")
        members = [last]
    return [piece for member in members for piece in _pieces(member, path, notes)] or [grid]


def _grid(grid: Element, first: Element, path: Path) -> Grid:
    """What a grid includes or refers to, in place of holding it, is the first grid's."""

    def part(tag: str) -> Element:
        return [*grid.iterfind(f"{tag}[DataItem]"), *first.iterfind(f"{tag}[DataItem]")][0]

    geometry, topology = part("Geometry"), part("Topology")
    layout = geometry.get("GeometryType") or geometry.get("Type") or "XYZ"
    if layout not in ("XY", "XYZ", "X_Y", "X_Y_Z"):
        raise InputError(f"{path.name} holds a structured grid", IN_ONE_PIECE)
    columns = [_values(item, path).ravel() for item in geometry.iterfind("DataItem")]
    points = np.column_stack(columns).reshape(-1, 2 + layout.endswith("Z"))
    cells = _cells(topology, _values(topology.findall("DataItem")[0], path).astype(np.int64))
    result = Grid(points, cells, sum(len(rows) for _, rows in cells))
    check_count("cells", result.cell_count, int(topology.get("NumberOfElements", result.cell_count)))
    for attribute in grid.iterfind("Attribute"):
        centre = attribute.get("Center", "Node")
        if centre in ("Node", "Cell"):
            arrays = result.point_data if centre == "Node" else result.cell_data
            arrays[attribute.get("Name", "")] = _values(attribute.findall("DataItem")[0], path)
    return result


def _cells(topology: Element, nodes: NDArray[Any]) -> Cells:
    kind = (topology.get("TopologyType") or topology.attrib["Type"]).lower()
    if kind != "mixed":
        shape, width = _shape(kind)
        table = nodes if nodes.ndim == 2 else nodes.reshape(-1, int(topology.get("NodesPerElement", width)))
        return [(Block(shape, table - int(topology.get("BaseOffset", 0))), np.arange(len(table)))]
    listed, place = nodes.ravel().tolist(), 0
    found: dict[tuple[str, int], list[tuple[int, int]]] = {}  # shape, width -> the cell, and where its nodes start
    for cell in range(len(listed)):
        if place == len(listed):
            break
        shape, width = _shape(MIXED.get(listed[place], f"number {listed[place]}"))
        if listed[place] <= 2:  # these give their number of nodes
            place, width = place + 1, listed[place + 1]
        if not 0 < width < len(listed) - place:
            raise ValueError("its cells are cut short")
        found.setdefault((shape, width), []).append((cell, place + 1))
        place += 1 + width
    tables = {key: np.array(pairs) for key, pairs in found.items()}
    return [(Block(s, nodes.ravel()[t[:, 1:] + np.arange(width)]), t[:, 0]) for (s, width), t in tables.items()]


def _shape(kind: str) -> tuple[str, int]:
    name, _, count = kind.partition("_")
    if name not in NAMES:
        raise InputError(f"the mesh has cells of the kind '{kind[:30]}'", "Mesh it with triangles or tetrahedra.")
    return NAMES[name], int(count or SHAPES[NAMES[name]][1])


def _values(item: Element, path: Path) -> NDArray[Any]:
    if item.get("ItemType", "Uniform") != "Uniform" or item.get("Reference"):
        raise InputError(f"{path.name} has arrays that are made from others", IN_ONE_PIECE)
    shape, text = [int(size) for size in item.attrib["Dimensions"].split()], (item.text or "").strip()
    check_room(8 * np.prod(shape, dtype=float))
    kind = KINDS[(item.get("NumberType") or item.get("DataType") or "Float").lower()]
    layout = item.get("Format", "XML")
    if layout == "XML":
        return np.array(text.split(), dtype=float).astype(kind + "8").reshape(shape)
    name, _, inside = text.rpartition(":") if layout == "HDF" else (text, "", "")
    if not (path.parent / name).is_file():
        raise InputError(f"{path.name} needs {name}, which is missing", "Put it beside that file.")
    if layout == "Binary":
        dtype = (">" if item.get("Endian") == "Big" else "<") + kind + item.get("Precision", "4")
        return np.fromfile(path.parent / name, dtype, np.prod(shape), offset=int(item.get("Seek", 0))).reshape(shape)
    import h5py

    with h5py.File(path.parent / name, "r", locking=False) as file:
        check_count(f"values in {inside}", file[inside].size, int(np.prod(shape)))
        return file[inside][()].reshape(shape)


def _names(root: Element) -> dict[tuple[int, int], str]:
    """meshio keeps the names of gmsh's groups as `<map key="NAME" dim="D">NUMBER</map>`."""
    text = " ".join(information.text or "" for information in root.iter("Information"))
    return {(int(d), int(n)): name for name, d, n in re.findall(r'key="([^"]*)" dim="(\d)">(\d+)<', text)}
