"""A mesh file's content, before anything is checked or converted."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from fluxfree_core.arrays import Floats, Integers
from fluxfree_core.errors import InputError, Key

MAX_BYTES = 500_000_000

Part = tuple[str, str]  # "boundary" or "region", and a name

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
# The corners of each side, in the order of Abaqus's S1, S2, ... All the sides of a solid turn the same way.
SIDES = {
    "triangle": ((0, 1), (1, 2), (2, 0)),
    "quadrilateral": ((0, 1), (1, 2), (2, 3), (3, 0)),
    "tetrahedron": ((0, 1, 2), (0, 3, 1), (1, 3, 2), (2, 3, 0)),
    "hexahedron": ((0, 1, 2, 3), (4, 7, 6, 5), (0, 4, 5, 1), (1, 5, 6, 2), (2, 6, 7, 3), (3, 7, 4, 0)),
    "wedge": ((0, 1, 2), (3, 5, 4), (0, 3, 4, 1), (1, 4, 5, 2), (2, 5, 3, 0)),
    "pyramid": ((0, 1, 2, 3), (0, 4, 1), (1, 4, 2), (2, 4, 3), (3, 4, 0)),
}
SIDE_SHAPES = {2: "line", 3: "triangle", 4: "quadrilateral"}  # by the number of corners


@dataclass(eq=False)
class Block:
    """Elements of one shape and order."""

    shape: str
    nodes: Integers  # (c, n) rows of the points: the corners, then the nodes on each edge in turn, then any others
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
    tags: dict[tuple[int, int], str] = field(default_factory=dict)  # dimension, number -> the name of that group
    aliases: dict[Part, tuple[str, ...]] = field(default_factory=dict)  # another name -> the names it may stand for
    remarks: dict[str, str] = field(default_factory=dict)  # name -> a note for those who use it
    # Of a deck:
    labels: Integers | None = None  # (n,) its own numbers of the nodes
    merged: Integers | None = None  # (n,) the node that a tie has put in the place of each
    ties: set[str] = field(default_factory=set)  # the places of those that were made
    models: dict[str, str] = field(default_factory=dict)  # a model -> a type of element that has it
    thicknesses: set[float] = field(default_factory=set)

    @property
    def dimension(self) -> int:
        return max(block.dimension for block in self.blocks)

    @property
    def body(self) -> list[Block]:
        dimension = self.dimension
        return [block for block in self.blocks if block.dimension == dimension]


def check_file(path: Path, key: Key) -> None:
    if not path.is_file():
        raise InputError(f"there is no file {path}", "Check the path.", key)
    if path.stat().st_size > MAX_BYTES:
        cure = "Start from a coarser mesh or a simpler model."
        raise InputError(f"{path.name} is larger than the limit of {MAX_BYTES // 10**6} MB", cure, key)


def check_count(what: str, found: int, declared: int) -> None:
    if found != declared:
        raise ValueError(f"it declares {declared:,} {what}, but holds {found:,}")


def check_room(size: float) -> None:
    """For data that are unpacked, or that lie in another file."""
    if size > 4 * MAX_BYTES:
        raise ValueError(f"its arrays are larger than the limit of {4 * MAX_BYTES // 10**6} MB")


def real(entry: str) -> float:
    value = float(entry.upper().replace("D", "E") or 0)  # Fortran writes 1.5D+02
    if not abs(value) < 1e100:
        raise ValueError(f"{entry[:30]} is not a possible number")
    return value


def number_nodes(blocks: list[Block], labels: Integers) -> None:
    """Replace the file's numbers of the nodes by rows of the points."""
    rows = rows_of(labels, np.concatenate([labels[:0], *(block.nodes.ravel() for block in blocks)]))
    for block, own in zip(blocks, np.split(rows, np.cumsum([b.nodes.size for b in blocks])), strict=False):
        block.nodes = own.reshape(block.nodes.shape)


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
