"""The MED files of Salome and Code_Aster, from version 3 on. A family is a set of groups that elements share."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from fluxfree_core.arrays import Integers
from fluxfree_core.decoding import decode
from fluxfree_core.errors import InputError

from .raw import Block, RawMesh, check_count, check_room

TYPES = {
    "point": {"PO1": 1},
    "line": {"SE2": 2, "SE3": 3, "SE4": 4},
    "triangle": {"TR3": 3, "TR6": 6, "TR7": 7},
    "quadrilateral": {"QU4": 4, "QU8": 8, "QU9": 9},
    "tetrahedron": {"TE4": 4, "T10": 10},
    "hexahedron": {"HE8": 8, "H20": 20, "H27": 27},
    "wedge": {"PE6": 6, "P15": 15, "P18": 18},
    "pyramid": {"PY5": 5, "P13": 13},
}
ELEMENTS = {kind: (shape, count) for shape, kinds in TYPES.items() for kind, count in kinds.items()}
NAME_BYTES = 80


def read_med(path: Path) -> RawMesh:
    import h5py

    with h5py.File(path, "r", locking=False) as file:
        if len(meshes := list(file["ENS_MAA"])) != 1:
            raise InputError(f"{path.name} holds {len(meshes)} meshes: {', '.join(meshes)}", "Export one by itself.")
        mesh = file["ENS_MAA"][meshes[0]]
        step = mesh if "NOE" in mesh else mesh[min(mesh)]
        families = file.get(f"FAS/{meshes[0]}") or mesh.get("FAS", {})
        points = _table(step["NOE/COO"], int(mesh.attrs.get("ESP", mesh.attrs["DIM"])))
        of_elements, blocks = _families(families.get("ELEME", {})), []
        for kind, elements in step["MAI"].items():
            if kind not in ELEMENTS:
                raise InputError(f"{path.name} has elements of type {kind}", "Mesh it with triangles or tetrahedra.")
            shape, width = ELEMENTS[kind]
            nodes = _table(elements["NOD"], width).astype(np.int64) - 1
            blocks.append(Block(shape, nodes, _groups(elements, len(nodes), of_elements)))
        return RawMesh(points, blocks, _groups(step["NOE"], len(points), _families(families.get("NOEUD", {}))))


def _table(data: Any, width: int) -> np.ndarray:
    """MED stores one column after another."""
    check_room(data.nbytes)
    check_count(f"numbers in {data.name}", data.size, int(data.attrs["NBR"]) * width)
    return data[()].reshape(width, -1).T


def _families(families: Any) -> dict[str, list[int]]:
    """The numbers of the families in each group."""
    numbers = defaultdict(list)
    for family in families.values():
        if "GRO" in family:
            check_room(family["GRO/NOM"].nbytes)
            names = family["GRO/NOM"][()].tobytes()
            for start in range(0, len(names), NAME_BYTES):
                name = decode(names[start : start + NAME_BYTES].partition(b"\0")[0]).strip()
                numbers[name].append(int(family.attrs["NUM"]))
    return numbers


def _groups(members: Any, count: int, families: dict[str, list[int]]) -> dict[str, Integers]:
    if "FAM" not in members:
        return {}
    check_count("families", members["FAM"].size, count)
    own = members["FAM"][()]
    return {name: rows for name, numbers in families.items() if len(rows := np.flatnonzero(np.isin(own, numbers)))}
