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
from ..mesh.lagrange import shape_gradients
from ..mesh.shape import cell_positions
from ..mesh.simplices import Mesh
from .polynomials import multiplied, projection, quadrature, resized
from .products import along_last, per_cell, per_point

# By dimension: how far the rule for a curved cell goes beyond what would be exact on a straight one.
EXTRA_EXACTNESS = {2: 7, 3: 3}


def exactness_for(mesh: Mesh, degree: int) -> int:
    """Of the rule for products of functions of this degree. Their integrands are rational, so none is exact."""
    return 2 * max(degree, 1 if mesh.curves is None else mesh.curves.degree) + EXTRA_EXACTNESS[mesh.dimension]


def curved_rule(mesh: Mesh, degree: int) -> int:
    """`exactness_for`, with the map sampled at that rule's points. Ask for it before threads would each sample it."""
    rule = exactness_for(mesh, degree)
    if mesh.curves is not None:
        map_at_rule(mesh, rule)
    return rule


def curved_among(mesh: Mesh, cells: slice | Integers) -> tuple[Integers, Integers]:
    """Which of these cells are curved: their places among `cells`, and their rows in `mesh.curves`."""
    if mesh.curves is None:
        return np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64)
    numbers = np.arange(*cells.indices(len(mesh.cells))) if isinstance(cells, slice) else cells
    rows = mesh.curves.rows(numbers)
    places = np.flatnonzero(rows >= 0)
    return places, rows[places]


def _map_gradients(mesh: Mesh, rows: slice | Integers, slopes: Floats) -> Floats:
    """(k, d, d, q) `G` on these rows of `mesh.curves`. `slopes` (a, r, q) are those of the map's shape functions."""
    assert mesh.curves is not None
    along_axes = along_last(mesh.curves.offsets[rows].transpose(0, 2, 1), slopes)
    gradients = per_cell(mesh.inverse_jacobians[mesh.curves.cells[rows]].transpose(0, 2, 1), along_axes)
    for axis in range(mesh.dimension):
        gradients[:, axis, axis] += 1
    return gradients


@cache
def slopes_at_quadrature(dimension: int, degree: int, exactness: int) -> Floats:
    """(a, r, q) the derivatives of the shape functions at the points of `quadrature(dimension, exactness)`."""
    return np.ascontiguousarray(shape_gradients(quadrature(dimension, exactness)[0], degree).T)


def adjugates(matrices: Floats) -> tuple[Floats, Floats]:
    """`det(A) A^-1` (k, d, d, q) and `det(A)` (k, q), for matrices (k, d, d, q)."""
    size, result = matrices.shape[1], np.empty_like(matrices)
    for row in range(size):
        for column in range(size):
            if size == 2:
                result[:, row, column] = matrices[:, 1 - column, 1 - row] * (1 if row == column else -1)
            else:
                i, k, j, n = (column + 1) % 3, (column + 2) % 3, (row + 1) % 3, (row + 2) % 3
                result[:, row, column] = matrices[:, i, j] * matrices[:, k, n] - matrices[:, i, n] * matrices[:, k, j]
    return result, np.einsum("cjq,cjq->cq", result[:, 0], matrices[:, :, 0])


@dataclass(frozen=True, eq=False)
class MapAtRule:
    """What the integrals of a form need of the curved cells, at the points of one rule."""

    inverses: Floats  # (k, d, d, q) `G^-1`
    determinants: Floats  # (k, q) `J`; on a body of revolution `2 pi r J`
    radii: Floats | None = None  # (k, q) `r`


_known: WeakKeyDictionary[Mesh, dict[int, MapAtRule]] = WeakKeyDictionary()


def map_at_rule(mesh: Mesh, exactness: int) -> MapAtRule:
    """It is kept as long as the mesh."""
    known = _known.setdefault(mesh, {})
    if exactness not in known:
        known[exactness] = _sample_map(mesh, exactness)
    return known[exactness]


def _sample_map(mesh: Mesh, exactness: int) -> MapAtRule:
    assert mesh.curves is not None
    dimension, slopes = mesh.dimension, slopes_at_quadrature(mesh.dimension, mesh.curves.degree, exactness)
    determinants = np.empty((len(mesh.curves.cells), slopes.shape[-1]))

    def inverses(rows: slice) -> Floats:
        adjugate, determinants[rows] = adjugates(_map_gradients(mesh, rows, slopes))
        return adjugate / determinants[rows, None, None]

    inverted = by_chunks(inverses, (len(determinants), dimension, dimension, slopes.shape[-1]))
    if not mesh.is_revolved:
        return MapAtRule(inverted, determinants)
    radii = cell_positions(mesh, mesh.curves, mesh.curves.cells, quadrature(dimension, exactness)[0])[..., 0]
    return MapAtRule(inverted, 2 * np.pi * radii * determinants, radii)


def true_gradients(gradients: Floats, inverses: Floats) -> Floats:
    """(k, m, d, q) `(du/dX) G^-1`."""
    return per_point(gradients, inverses)


def piola_stresses(stresses: Floats, inverses: Floats, determinants: Floats) -> Floats:
    """(k, m, d, q) `J stress G^-T`: it does the same work on the straight cell."""
    return per_point(stresses, inverses, transposed=True) * determinants[:, None, None]


def determinant_modes(mesh: Mesh, rows: slice | Integers) -> Floats:
    """(k, p) `J`, or `2 pi r J`, which is a polynomial."""
    assert mesh.curves is not None
    dimension, degree = mesh.dimension, volume_degree(mesh)
    slopes = slopes_at_quadrature(dimension, mesh.curves.degree, 2 * degree)
    values = adjugates(_map_gradients(mesh, rows, slopes))[1]
    if mesh.is_revolved:
        points = quadrature(dimension, 2 * degree)[0]
        values = 2 * np.pi * values * cell_positions(mesh, mesh.curves, mesh.curves.cells[rows], points)[..., 0]
    return values @ projection(dimension, degree, 2 * degree)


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
