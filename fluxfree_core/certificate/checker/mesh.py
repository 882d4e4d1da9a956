"""The cells, how they are joined, and continuous functions on them."""

from math import factorial
from typing import NamedTuple

import numpy as np

from .archive import File
from .basics import EPSILON, Array, require
from .polynomials import degree_of, lattice, raised, slopes

HIGHEST_MAP_DEGREE = {2: 10, 3: 6}


class Space(NamedTuple):
    """Continuous functions."""

    values: Array  # (x, n, m)
    on_cells: Array  # (c, a) node numbers
    on_faces: Array  # (f, a)


class Mesh:
    """A *side* is `cell * (d + 1) + i`: the face of that cell opposite its vertex `i`.

    Volumes, areas, normals and gradients are those of the straight cells. `Shape` has the true ones.
    """

    def __init__(self, file: File) -> None:
        self.points = file.array("points", "f", (None, None))
        self.d = d = self.points.shape[1]
        require(d in (2, 3), "the points are neither plane nor solid")
        self.cells = file.numbers("cells", (None, d + 1), len(self.points))
        require(np.diff(self.cells) > 0, "the vertices of a cell are not in ascending order")
        require(len(np.unique(self.cells)) == len(self.points), "a point belongs to no cell")
        edges = self.points[self.cells[:, 1:]] - self.points[self.cells[:, :1]]
        self.volumes = np.abs(np.linalg.det(edges)) / factorial(d)
        require(self.volumes > 1e-14 * np.abs(edges).max(axis=(1, 2)) ** d, "a cell is flat")
        inverse = np.linalg.inv(edges).transpose(0, 2, 1)
        self.hats = np.concatenate([-inverse.sum(axis=1, keepdims=True), inverse], axis=1)  # their gradients
        self.outward = (-d * self.volumes[:, None, None] * self.hats).reshape(-1, d)  # normal times area

        faces = self.on_sides(self.cells, 1)
        order = np.lexsort(faces.T[::-1])
        same = (faces[order[1:]] == faces[order[:-1]]).all(axis=1)
        require(~(same[1:] & same[:-1]), "more than two cells share a face")
        self.inner = np.stack([order[:-1][same], order[1:][same]])  # (2, inner faces) sides
        require(self.outward[self.inner].prod(axis=0).sum(axis=1) < 0, "two cells overlap")
        self.outer = order[~(np.append(same, False) | np.append(False, same))]  # (f,) sides
        self.boundary = file.numbers("boundary", (None, d), len(self.points))
        require(np.array_equal(self.boundary, faces[self.outer]), "the stated boundary is wrong")
        self.areas = np.linalg.norm(self.outward[self.outer], axis=1)
        self.normals = self.outward[self.outer] / self.areas[:, None]
        self.extent = float(np.linalg.norm(np.ptp(self.points, axis=0)))
        self.owners = self.outer // (d + 1)  # (f,) cells
        self.positions = self.points[self.cells]  # (c, a, d) of the nodes of the cells' map
        self.diameters = np.linalg.norm(self.positions[:, None] - self.positions[:, :, None], axis=3).max(axis=(1, 2))
        self.steepness = np.linalg.norm(self.hats, axis=2).max(axis=1)  # one over the least height
        self.curved, self.offsets = np.zeros(0, int), np.zeros((0, d + 1, d))  # (k,) cells; (k, a, d) `F(X) - X`
        if file.has("curved_cells"):
            self._bend(file)
        self.degree = degree_of(d, self.offsets.shape[1])
        self.face_positions = self.on_sides(self.positions, self.degree)[self.outer]
        self.rows = np.full(len(self.cells), -1)  # each cell's place in `curved`
        self.rows[self.curved] = np.arange(len(self.curved))

    def _bend(self, file: File) -> None:
        self.curved = file.numbers("curved_cells", (None,), len(self.cells))
        require(np.diff(self.curved) > 0, "the curved cells are not in ascending order")
        self.offsets = file.array("offsets", "f", (len(self.curved), None, self.d))
        degree = degree_of(self.d, self.offsets.shape[1])
        require(1 < degree <= HIGHEST_MAP_DEGREE[self.d], "the cells' map is of too high or too low a degree")
        offsets = np.zeros((len(self.cells), *self.offsets.shape[1:]))
        offsets[self.curved] = self.offsets
        first, second = self.on_sides(offsets, degree)[self.inner]
        allowed = 1e-10 * self.diameters[self.inner[0] // (self.d + 1)] + 10 * EPSILON * np.abs(self.points).max()
        require(np.abs(first - second).max(axis=(1, 2), initial=0) <= allowed, "the cells' map tears the body")
        self.positions = raised(self.d, self.positions, degree) + offsets

    def on_sides(self, values: Array, degree: int) -> Array:
        """Nodal values (c, a, ...) as (sides, nodes of a face, ...). Neighbours list a face's nodes alike."""
        nodes = np.array([np.flatnonzero(column == 0) for column in lattice(self.d, degree).T])
        return values[:, nodes].reshape(-1, nodes.shape[1], *values.shape[2:])

    def nodes(self, file: File, name: str, count: int) -> tuple[Array, Array]:
        """The numbers of the nodes of continuous functions on the cells (c, a) and on the boundary."""
        nodes = file.numbers(name, (len(self.cells), None), count)
        require((degree := degree_of(self.d, nodes.shape[1])) > 0, f"'{name}' has one node for each cell")
        on_sides = self.on_sides(nodes, degree)
        require(on_sides[self.inner[0]] == on_sides[self.inner[1]], f"neighbours do not share their '{name}'")
        return nodes, on_sides[self.outer]

    def gradients(self, values: Array, cells: Array | slice, degree: int) -> Array:
        """(..., c, nodes of `degree`, m, d) of polynomials (..., c, a, m) on these cells."""
        table = slopes(self.d, degree_of(self.d, values.shape[-2]), degree)
        rates = table.reshape(-1, table.shape[2]) @ (values - values[..., :1, :])
        rates = rates.reshape(*values.shape[:-2], *table.shape[:2], -1).swapaxes(-1, -2)
        flat = rates.reshape(*values.shape[:-2], -1, self.d + 1) @ self.hats[cells]
        return flat.reshape(*rates.shape[:-1], self.d)

    def chunks(self, width: int, cells: Array | None = None) -> list[Array]:
        """Of these cells or else of all, so many at a time that arrays of `width` numbers for each stay small."""
        cells, step = np.arange(len(self.cells)) if cells is None else cells, max(1, 200_000 // width)
        return [cells[start : start + step] for start in range(0, len(cells), step)]
