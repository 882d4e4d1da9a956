"""The text files of Medit, MMG and FreeFEM. An element's reference is its group."""

import re
from pathlib import Path

import numpy as np

from fluxfree_core.decoding import decode
from fluxfree_core.errors import InputError

from .raw import Block, RawMesh, check_count, groups_of

SECTIONS = {"edges": "line", "triangles": "triangle", "quadrilaterals": "quadrilateral", "tetrahedra": "tetrahedron"}
SECTIONS |= {"hexahedra": "hexahedron", "hexaedra": "hexahedron", "prisms": "wedge", "pyramids": "pyramid"}
WIDTHS = {  # the number of nodes, by order
    "line": (2, 3, 4, 5),
    "triangle": (3, 6, 10, 15),
    "quadrilateral": (4, 9, 16, 25),
    "tetrahedron": (4, 10, 20, 35),
    "hexahedron": (8, 27, 64, 125),
    "wedge": (6, 18, 40, 75),
    "pyramid": (5, 14, 30, 55),
}


def read_medit(path: Path) -> RawMesh:
    text = re.sub(r"#.*", "", decode(path.read_bytes()))
    _, *parts = re.split(r"(?<!\S)([A-Z][A-Za-z]{2,}\w*)", text)
    names = [name.lower() for name in parts[::2]]
    if "meshversionformatted" not in names:
        raise InputError(f"{path.name} is not a text file of Medit", "Save it in another format, such as VTU.")
    sections = dict(zip(names, parts[1::2], strict=True))

    def table(what: str, body: str, width: int) -> np.ndarray:
        count, *words = body.split()
        check_count(f"numbers for {what}", len(words), int(count) * width)
        return np.array(words, dtype=float).reshape(-1, width)

    points = table("vertices", sections["vertices"], int(sections["dimension"]) + 1)[:, :-1]
    blocks = []
    for name, body in zip(names, parts[1::2], strict=True):
        if (found := re.fullmatch(r"([a-z]+?)(?:[pq](\d))?", name)) and found[1] in SECTIONS:
            shape = SECTIONS[found[1]]
            rows = table(name, body, WIDTHS[shape][int(found[2] or 1) - 1] + 1).astype(np.int64)
            blocks.append(Block(shape, rows[:, :-1] - 1, groups_of(rows[:, -1], {})))
        elif name.startswith(("poly", "boundarypoly", "innerpoly")):
            raise InputError(f"{path.name} has {name}", "Mesh it with triangles or tetrahedra.")
    return RawMesh(points, blocks)
