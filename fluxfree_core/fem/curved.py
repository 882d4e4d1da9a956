"""The cells' map `F` at quadrature points. Every integral over a curved cell is pulled back through it.

`X` is a point of the straight mesh, `G = dF/dX` and `J = det G`. A gradient is `(du/dX) G^-1`, a volume `J dX`, and
a face's normal times its area `cof(G) n`. Arrays here have their points on the last axis.
"""

from dataclasses import dataclass
from functools import cache
from weakref import WeakKeyDictionary

import numpy as np

from ..arrays import Floats, Integers
from ..kernels.parallel import by_chunks
from ..kernels.pointwise import pointwise
from ..mesh.quadrature import lean_quadrature
from ..mesh.revolution import hoop_exactness
from ..mesh.shape import cell_positions
from ..mesh.simplices import Mesh
from .polynomials import degree_of, modes, multiplied, resized
from .products import along_last, per_cell
from .space import shape_slopes

# By dimension: how far the rule for a curved cell goes beyond what would be exact on a straight one.
EXTRA_EXACTNESS = {2: 7, 3: 3}


@dataclass(frozen=True)
class CellRule:
    """Takes polynomials to the points of a quadrature rule, and back."""

    dimension: int
    exactness: int

    @property
    def points(self) -> Floats:
        return lean_quadrature(self.dimension, self.exactness)[0]

    @property
    def weights(self) -> Floats:
        return lean_quadrature(self.dimension, self.exactness)[1]

    def from_cell(self, polynomials: Floats) -> Floats:
        """(..., q) the values of polynomials (..., p)."""
        return along_last(
            polynomials, _tables(self.dimension, self.exactness, degree_of(self.dimension, polynomials))[0]
        )

    def projected(self, values: Floats, degree: int) -> Floats:
        """(..., p) the modes of values (..., q)."""
        return along_last(values, _tables(self.dimension, self.exactness, degree)[1])


@cache
def _tables(dimension: int, exactness: int, degree: int) -> tuple[Floats, Floats]:
    """The modes at the points (p, q), and the projection onto them (q, p)."""
    points, weights = lean_quadrature(dimension, exactness)
    values = modes(points, degree)
    return np.ascontiguousarray(values.T), weights[:, None] * values


@dataclass(frozen=True, eq=False)
class CurvedRule(CellRule):
    """A rule, and what the integrals of a form need at its points on each row of `mesh.curves`."""

    inverses: Floats  # (k, d, d, q) `G^-1`
    determinants: Floats  # (k, q) `J`; on a body of revolution `2 pi r J`
    radii: Floats | None = None  # (k, q) `r`


_known: WeakKeyDictionary[Mesh, dict[int, CurvedRule]] = WeakKeyDictionary()


def curved_rule(mesh: Mesh, degree: int) -> CurvedRule:
    """For products of functions of this degree. Their integrands are rational, so no rule is exact.

    It is kept as long as the mesh, and must not be asked for from within a thread.
    """
    if mesh.curves is None:
        return CurvedRule(
            mesh.dimension, 2 * degree, np.empty((0, mesh.dimension, mesh.dimension, 0)), np.empty((0, 0))
        )
    degree, known = max(degree, mesh.curves.degree), _known.setdefault(mesh, {})
    if degree not in known:
        extra = max(EXTRA_EXACTNESS[mesh.dimension], hoop_exactness(mesh) if mesh.is_revolved else 0)
        known[degree] = _sample_map(mesh, CellRule(mesh.dimension, 2 * degree + extra))
    return known[degree]


def _sample_map(mesh: Mesh, rule: CellRule) -> CurvedRule:
    assert mesh.curves is not None
    dimension, count = mesh.dimension, len(rule.weights)
    determinants, radii = np.empty((len(mesh.curves.cells), count)), None

    def on_rows(rows: slice) -> Floats:
        inverse, determinants[rows] = inverted(rule.from_cell(map_gradient_modes(mesh, rows)))
        return inverse

    inverses = by_chunks(on_rows, (len(determinants), dimension, dimension, count))
    if mesh.is_revolved:
        radii = cell_positions(mesh, mesh.curves, mesh.curves.cells, rule.points)[..., 0]
        determinants *= 2 * np.pi * radii
    return CurvedRule(dimension, rule.exactness, inverses, determinants, radii)


def map_gradient_modes(mesh: Mesh, rows: slice | Integers) -> Floats:
    """(k, d, d, p) `G` on these rows of `mesh.curves`."""
    assert mesh.curves is not None
    slopes = shape_slopes(mesh.dimension, mesh.curves.degree)
    along_axes = along_last(mesh.curves.offsets[rows].transpose(0, 2, 1), slopes)
    gradients = per_cell(mesh.inverse_jacobians[mesh.curves.cells[rows]].transpose(0, 2, 1), along_axes)
    gradients[..., 0] += np.eye(mesh.dimension)
    return gradients


def curved_among(mesh: Mesh, cells: slice | Integers) -> tuple[Integers, Integers]:
    """Which of these cells are curved: their places among `cells`, and their rows in `mesh.curves`."""
    if mesh.curves is None:
        return np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64)
    numbers = np.arange(*cells.indices(len(mesh.cells))) if isinstance(cells, slice) else cells
    rows = mesh.curves.rows(numbers)
    places = np.flatnonzero(rows >= 0)
    return places, rows[places]


def _adjugate(matrix: Floats) -> tuple[Floats, Floats]:
    """`det(A) A^-1` and `det(A)`."""
    if len(matrix) == 2:
        adjugate = np.array([[matrix[1, 1], -matrix[0, 1]], [-matrix[1, 0], matrix[0, 0]]])
    else:
        adjugate = np.cross(matrix.T[[1, 2, 0]], matrix.T[[2, 0, 1]])
    return adjugate, adjugate[0] @ matrix[:, 0]


adjugates = pointwise(_adjugate)


@pointwise
def inverted(matrix: Floats) -> tuple[Floats, Floats]:
    """`A^-1` and `det(A)`."""
    adjugate, determinant = _adjugate(matrix)
    return adjugate * (1 / determinant), determinant


@pointwise
def _products(first: Floats, second: Floats) -> tuple[Floats]:
    return (first @ second,)


def true_gradients(gradients: Floats, inverses: Floats) -> Floats:
    """(k, m, d, q) `(du/dX) G^-1`."""
    return _products(gradients, inverses)[0]


def determinant_modes(mesh: Mesh, rows: slice | Integers) -> Floats:
    """(k, p) `J`, or `2 pi r J`, which is a polynomial."""
    assert mesh.curves is not None
    degree = volume_degree(mesh)
    rule = CellRule(mesh.dimension, 2 * degree)
    values = adjugates(rule.from_cell(map_gradient_modes(mesh, rows)))[1]
    if mesh.is_revolved:
        values *= 2 * np.pi * cell_positions(mesh, mesh.curves, mesh.curves.cells[rows], rule.points)[..., 0]
    return rule.projected(values, degree)


def times_volume(mesh: Mesh, polynomials: Floats, cells: slice | Integers) -> Floats:
    """(c, m, p) true densities on these cells, for each unit of straight volume: times `J`."""
    places, rows = curved_among(mesh, cells)
    if not len(rows):
        return polynomials
    curved = multiplied(mesh.dimension, polynomials[places], determinant_modes(mesh, rows)[:, None])
    result = resized(polynomials, curved.shape[-1])
    result[places] = curved
    return result


def volume_degree(mesh: Mesh) -> int:
    """Of `determinant_modes`."""
    degree = 1 if mesh.curves is None else mesh.curves.degree
    return mesh.dimension * (degree - 1) + degree * mesh.is_revolved
