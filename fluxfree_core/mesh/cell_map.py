"""The map that bends the straight cells of a mesh onto a curved part."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Integers
from .lagrange import lattice, shape_functions, shape_gradients


@dataclass(frozen=True, eq=False)
class CellMap:
    """`F(X) = X + sum of offsets[a] * shape function a` on the listed cells, and `F(X) = X` on all others.

    It is continuous: cells agree on the nodes that they share, and an offset is zero where an unlisted cell touches.
    """

    degree: int
    cells: Integers  # (k,) ascending
    offsets: Floats  # (k, a, d) at the nodes of `lattice(d, degree)`

    @property
    def dimension(self) -> int:
        return self.offsets.shape[2]

    def rows(self, cells: Integers) -> Integers:
        """The place of each of these cells in the list; -1 for one that is not listed."""
        places = np.searchsorted(self.cells, cells)
        return np.where(np.append(self.cells, -1)[places] == cells, places, -1)

    def offsets_at(self, cells: Integers, points: Floats) -> Floats:
        """(c, q, d) `F(X) - X` in any cells, at barycentric points (q, d + 1) or (c, q, d + 1)."""
        rows = self.rows(cells)
        listed = rows >= 0
        offsets = np.zeros((len(cells), points.shape[-2], self.dimension))
        values = shape_functions(points if points.ndim == 2 else points[listed], self.degree)
        offsets[listed] = values @ self.offsets[rows[listed]]
        return offsets

    def slopes_at(self, cells: Integers, points: Floats) -> Floats:
        """(c, q, d, r) the derivatives of `offsets_at` along the reference axes. They add to `mesh.jacobians`."""
        rows = self.rows(cells)
        listed = rows >= 0
        slopes = np.zeros((len(cells), points.shape[-2], self.dimension, self.dimension))
        gradients = shape_gradients(points if points.ndim == 2 else points[listed], self.degree)
        slopes[listed] = (gradients @ self.offsets[rows[listed], None]).swapaxes(-1, -2)
        return slopes

    def renumbered(self, cell_ranks: Integers, corner_orders: Integers) -> "CellMap":
        """The same map, when cell `c` becomes `cell_ranks[c]` and its corner `corner_orders[c, i]` becomes `i`."""
        steps = np.rint(lattice(self.dimension, self.degree) * self.degree).astype(np.int64)
        places = (self.degree + 1) ** np.arange(self.dimension + 1)
        node_of = np.zeros(self.degree * places[-1] + 1, dtype=np.int64)
        node_of[steps @ places] = np.arange(len(steps))
        order = np.argsort(cell_ranks[self.cells])
        cells = self.cells[order]
        nodes = node_of[places[corner_orders[cells]] @ steps.T]
        return CellMap(self.degree, cell_ranks[cells], self.offsets[order[:, None], nodes])
