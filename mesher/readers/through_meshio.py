"""VTU, XDMF and Medit files, which meshio parses. Integer data on the cells give the groups."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from fluxfree_core.errors import InputError

from .raw import SHAPES, Block, RawMesh, groups_of

KINDS = {
    "vertex": "point",
    "line": "line",
    "curve": "line",
    "triangle": "triangle",
    "quad": "quadrilateral",
    "quadrilateral": "quadrilateral",
    "tetra": "tetrahedron",
    "tetrahedron": "tetrahedron",
    "hexahedron": "hexahedron",
    "wedge": "wedge",
    "pyramid": "pyramid",
}
GROUP_DATA = ("physical", "medit:ref", "entityid", "material", "region", "domain", "marker", "tag", "group")
MAX_GROUPS = 1000  # an array with more values than this numbers cells, not parts


def read_vtu(path: Path) -> RawMesh:
    import meshio

    return _raw_mesh(meshio.vtu.read(str(path)))


def read_medit(path: Path) -> RawMesh:
    import meshio

    return _raw_mesh(meshio.medit.read(str(path)))


def read_xdmf(path: Path) -> RawMesh:
    import meshio

    with suppress(meshio.ReadError):
        return _raw_mesh(meshio.xdmf.read(str(path)))
    with meshio.xdmf.TimeSeriesReader(str(path)) as series:
        points, cells = series.read_points_cells()
        time, point_data, cell_data = series.read_data(series.num_steps - 1)
        raw = _raw_mesh(meshio.Mesh(points, cells, point_data, cell_data))
        if series.num_steps > 1:
            raw.notes.append(f"Of the {series.num_steps} steps in {path.name} the last, at {time:g}, is read.")
    return raw


def _raw_mesh(mesh: Any) -> RawMesh:
    blocks = [Block(_shape(cells.type, cells.data), np.asarray(cells.data, dtype=np.int64)) for cells in mesh.cells]
    fields = {name: np.asarray(values) for name, values in mesh.point_data.items()}
    raw = RawMesh(np.asarray(mesh.points), blocks, fields=fields)
    if source := _group_data(mesh.cell_data):
        pairs = {name: np.ravel(value).tolist() for name, value in mesh.field_data.items()}
        for block, tags in zip(blocks, mesh.cell_data[source], strict=True):
            names = {int(pair[0]): name for name, pair in pairs.items() if pair[1:] == [block.dimension]}
            block.groups = groups_of(np.ravel(tags).astype(np.int64), names)
    return raw


def _shape(kind: str, nodes: Any) -> str:
    name = re.sub(r"^vtk_lagrange_|\d+$", "", kind.lower())
    if name == "polygon":
        name = {3: "triangle", 4: "quad"}.get(np.shape(nodes)[1], name)
    if name not in KINDS or np.shape(nodes)[1] < SHAPES[KINDS[name]][1]:
        raise InputError(f"the mesh has cells of the kind '{kind}'", "Mesh it with triangles or tetrahedra.")
    return KINDS[name]


def _group_data(cell_data: dict[str, list[Any]]) -> str | None:
    """The array that numbers the parts: one with a customary name, or else the only one of integers."""
    whole, integers = [], []
    for name, arrays in cell_data.items():
        values = np.concatenate([np.ravel(array) for array in arrays])
        is_scalar = len(values) == sum(len(array) for array in arrays)
        if is_scalar and (values == np.round(values)).all() and len(np.unique(values)) <= MAX_GROUPS:
            whole.append(name)
            integers += [name] * (values.dtype.kind in "iu")
    customary = [name for word in GROUP_DATA for name in whole if word in name.lower()]
    return customary[0] if customary else integers[0] if len(integers) == 1 else None
