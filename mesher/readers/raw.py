"""A mesh file's content, before anything is checked or converted."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from fluxfree_core.arrays import Floats, Integers
from fluxfree_core.errors import InputError, Key

MAX_BYTES = 500_000_000

# shape -> dimension, corners
SHAPES = {
    "point": (0, 1),
    "line": (1, 2),
    "triangle": (2, 3),
    "quadrilateral": (2, 4),
    "tetrahedron": (3, 4),
    "hexahedron": (3, 8),
    "wedge": (3, 6),
    "pyramid": (3, 5),
}
# The corners that each mid-side node lies between, in the order of VTK and Abaqus.
MID_SIDES = {
    "triangle": ((0, 1), (1, 2), (2, 0)),
    "quadrilateral": ((0, 1), (1, 2), (2, 3), (3, 0)),
    "tetrahedron": ((0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3)),
}


@dataclass(eq=False)
class Block:
    """Elements of one shape and order."""

    shape: str
    nodes: Integers  # (c, n) rows of the points, corners first
    groups: dict[str, Integers] = field(default_factory=dict)  # name -> rows of `nodes`
    outer_only: bool = False  # of faces: those inside the body do not count

    @property
    def dimension(self) -> int:
        return SHAPES[self.shape][0]

    @property
    def corners(self) -> Integers:
        return self.nodes[:, : SHAPES[self.shape][1]]


@dataclass(eq=False)
class RawMesh:
    points: Floats  # (n, 2 or 3)
    blocks: list[Block]
    node_sets: dict[str, Integers] = field(default_factory=dict)
    fields: dict[str, Floats] = field(default_factory=dict)  # name -> (n, ...) values at the nodes
    notes: list[str] = field(default_factory=list)


def check_file(path: Path, key: Key) -> None:
    if not path.is_file():
        raise InputError(f"there is no file {path}", "Check the path.", key)
    if path.stat().st_size > MAX_BYTES:
        cure = "Start from a coarser mesh or a simpler model."
        raise InputError(f"{path.name} is larger than the limit of {MAX_BYTES // 10**6} MB", cure, key)


def rows_of(labels: Integers, wanted: Integers, what: str = "node") -> Integers:
    """The place of each wanted label among a file's labels, which may have gaps and any order."""
    order = np.argsort(labels, kind="stable")
    ordered = labels[order]
    if len(twice := ordered[1:][ordered[1:] == ordered[:-1]]):
        raise ValueError(f"{what} {twice[0]} is defined twice")
    places = np.searchsorted(ordered, wanted).clip(max=len(labels) - 1)
    if len(missing := wanted[ordered[places] != wanted] if len(labels) else wanted.ravel()):
        raise ValueError(f"{what} {missing[0]} is used but not defined")
    return order[places]


def groups_of(tags: Integers, names: dict[int, str]) -> dict[str, Integers]:
    """The rows that carry each tag, under the tag's name or else its number."""
    order = np.argsort(tags, kind="stable")
    values, starts = np.unique(tags[order], return_index=True)
    groups: dict[str, Integers] = {}
    for value, rows in zip(values.tolist(), np.split(order, starts[1:]), strict=False):
        name = names.get(value, str(value))
        groups[name] = np.append(groups.get(name, rows[:0]), rows)
    return groups
