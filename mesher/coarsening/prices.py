"""What a cell costs: 1, and more where it is too large, too flat or too bent for a sharp bound.

A *join* `(a, b, p)` removes the edge `ab`, or the vertex `a = b`, and fills the hole with cells that meet at `p`: each
cell that held it gives one with `p` in place of `a`, and one with `p` in place of `b`. It collapses an edge, swaps it,
or cuts it if `p` is new.
"""

from typing import NamedTuple

import numpy as np

from fluxfree_core.arrays import Flags, Floats, Integers
from fluxfree_core.kernels.compiled import helper, kernel

Vector = tuple[float, float, float]

SATURATION = 10.0  # beyond this a fault counts by its logarithm: no cure of a tiny edge's cells is worth any price
FOLDED, FOLDED_PRICE = 0.05, 200.0  # min J / max J, and for each unit below it
STEP = 0.2  # of the way to a neighbour, that a vertex tries
LEAST_GAIN = 0.05


class Limits(NamedTuple):
    """At each of these a fault costs as much as another cell."""

    aspect: float  # least height over longest edge
    sliver: float  # the product of the shortest edges that reach all corners, over 6 volumes. It is 1 in a needle.
    ratio: float  # min J / max J at the corners
    warp: float  # |grad F - I| over the aspect
    size: float  # mean edge over the wanted size


class Solid(NamedTuple):
    points: Floats  # (v, 3)
    sizes: Floats  # (v,) wanted
    cells: Integers  # (c, 4) of positive volume
    starts: Integers  # (v + 1,) of each vertex's cells in `stars`
    stars: Integers
    on_curves: Flags  # (v,) the ends of curved edges
    edge_starts: Integers  # (v + 1,) of the curved edges that have each vertex for their first
    edge_ends: Integers  # (e,)
    bends: Floats  # (e, 3) from the middle of the chord to that of the edge
    limits: Limits
    corners: Integers  # (4,) room for one cell


class Spokes(NamedTuple):
    """The edges from `p` whose bends the joins change."""

    starts: Integers  # (joins + 1,)
    ends: Integers  # (s,)
    bends: Floats  # (s, 3)


@kernel
def price_cells(solid: Solid, spokes: Spokes, prices: Floats) -> None:
    for cell in range(len(prices)):
        prices[cell] = _present_price(solid, cell, spokes)


@kernel
def price_joins(solid: Solid, joins: Integers, spokes: Spokes, prices: Floats, gains: Floats) -> None:
    """Fill in what each join (j, 3) saves of the cells' `prices` (c,). A loss is not reckoned to its end."""
    for join in range(len(joins)):
        a, b, p = joins[join, 0], joins[join, 1], joins[join, 2]
        first, last, gain = spokes.starts[join], spokes.starts[join + 1], 0.0
        for place in range(solid.starts[a], solid.starts[a + 1]):
            cell = solid.stars[place]
            if _holds(solid, cell, b):  # each new cell costs at least 1. Counting that first ends a loss early.
                gain += prices[cell] - (not _holds(solid, cell, p)) * (1 + (a != b))
        for place in range(solid.starts[p], solid.starts[p + (first < last)]):
            cell = solid.stars[place]
            if _has_spoke(solid, cell, spokes, first, last) and not (_holds(solid, cell, a) and _holds(solid, cell, b)):
                gain += prices[cell] - _price(solid, cell, p, p, spokes, first, last)
        for place in range(solid.starts[a], solid.starts[a + 1]):
            cell = solid.stars[place]
            if gain > 0 and _holds(solid, cell, b) and not _holds(solid, cell, p):
                gain -= _price(solid, cell, a, p, spokes, first, last) - 1
                if a != b:
                    gain -= _price(solid, cell, b, p, spokes, first, last) - 1
        gains[join] = gain


@kernel
def choose_joins(solid: Solid, joins: Integers, spokes: Spokes, order: Integers, taken: Flags, chosen: Flags) -> None:
    """Mark in `chosen` (j,), in this order, the joins that touch no cell that is `taken` (c,) by an earlier one."""
    for join in order:
        a, b, p = joins[join, 0], joins[join, 1], joins[join, 2]
        is_bending = spokes.starts[join] < spokes.starts[join + 1]  # then it reaches all cells round `p`
        is_free = True
        for is_taking in range(2):
            for side in range(1 + is_bending):
                vertex = p if side else a
                for place in range(solid.starts[vertex], solid.starts[vertex + 1]):
                    cell = solid.stars[place]
                    if side or _holds(solid, cell, b):
                        if is_taking:
                            taken[cell] |= is_free
                        else:
                            is_free &= not taken[cell]
        chosen[join] = is_free


@kernel
def slide(solid: Solid, ways: Integers, spokes: Spokes) -> None:
    """Move the first vertex of each way (w, 2) a step toward the second, where that lowers the price of its cells."""
    points, before = solid.points, 0.0
    for way in range(len(ways)):
        vertex, other = ways[way, 0], ways[way, 1]
        if way == 0 or vertex != ways[way - 1, 0]:
            before = _star_price(solid, vertex, spokes, np.inf)
        old = _row(points, vertex)
        for axis in range(3):
            points[vertex, axis] += STEP * (points[other, axis] - points[vertex, axis])
        after = _star_price(solid, vertex, spokes, before)
        if after < before - LEAST_GAIN:
            before = after
            solid.sizes[vertex] += STEP * (solid.sizes[other] - solid.sizes[vertex])
        else:
            points[vertex, 0], points[vertex, 1], points[vertex, 2] = old


@helper
def _star_price(solid: Solid, vertex: int, spokes: Spokes, enough: float) -> float:
    total = 0.0
    for place in range(solid.starts[vertex], solid.starts[vertex + 1]):
        if total < enough:
            total += _present_price(solid, solid.stars[place], spokes)
    return total


@helper
def _present_price(solid: Solid, cell: int, spokes: Spokes) -> float:
    vertex, none = solid.cells[cell, 0], spokes.starts[0]  # numba would compile `_price` again for literals
    return _price(solid, cell, vertex, vertex, spokes, none, none)


@helper
def _price(solid: Solid, cell: int, old: int, new: int, spokes: Spokes, first: int, last: int) -> float:
    """Of a cell with the vertex `new` in place of `old`, and with the spokes from `first` to `last`."""
    corners, limits, wanted = solid.corners, solid.limits, 0.0
    for corner in range(4):
        corners[corner] = new if solid.cells[cell, corner] == old else solid.cells[cell, corner]
        wanted += 1 / solid.sizes[corners[corner]] / 4
    origin = _row(solid.points, corners[0])
    u = _added(_row(solid.points, corners[1]), -1.0, origin)
    v = _added(_row(solid.points, corners[2]), -1.0, origin)
    w = _added(_row(solid.points, corners[3]), -1.0, origin)
    vu, wu, wv = _added(v, -1.0, u), _added(w, -1.0, u), _added(w, -1.0, v)
    normals = _cross(wu, vu), _cross(v, w), _cross(w, u), _cross(u, v)  # the hats' gradients times `volume`
    volume = _dot(u, normals[1])
    lengths = _norm(u), _norm(v), _norm(w), _norm(vu), _norm(wu), _norm(wv)
    aspect = volume / max(_norm(normals[0]), _norm(normals[1]), _norm(normals[2]), _norm(normals[3])) / max(lengths)
    if not aspect > 1e-12:
        return 1e30
    price = 1 + _fault(limits.aspect / aspect) + _fault(_shortest_tree(lengths) / volume / limits.sliver)
    price += (sum(lengths) / 6 * wanted / limits.size) ** 8

    least, most, warp = np.inf, -np.inf, 0.0
    for corner in range(4):
        x = y = z = (0.0, 0.0, 0.0)  # the rows of `grad F - I`
        for other in range(4):
            if other == corner or not (solid.on_curves[corners[corner]] and solid.on_curves[corners[other]]):
                continue
            bend = _bend(solid, corners[corner], corners[other], new, spokes, first, last)
            x = _added(x, 4 * bend[0] / volume, normals[other])
            y = _added(y, 4 * bend[1] / volume, normals[other])
            z = _added(z, 4 * bend[2] / volume, normals[other])
        warp = max(warp, _dot(x, x) + _dot(y, y) + _dot(z, z))
        jacobian = _dot((x[0] + 1, x[1], x[2]), _cross((y[0], y[1] + 1, y[2]), (z[0], z[1], z[2] + 1)))
        least, most = min(least, jacobian), max(most, abs(jacobian))
    if warp == 0:
        return price
    price += _fault(np.sqrt(warp) / aspect / limits.warp) + _fault(limits.ratio / max(least / most, FOLDED))
    return price + FOLDED_PRICE * max(FOLDED - least / most, 0.0)


@helper
def _fault(excess: float) -> float:
    power = excess**4
    return power if power < SATURATION else SATURATION * (1 + np.log(power / SATURATION))


@helper
def _shortest_tree(lengths: tuple[float, ...]) -> float:
    """The least product of three edges that reach all corners. The edges are 01, 02, 03, 12, 13 and 23."""
    a, b, c, d, e, f = lengths
    stars = min(a * b * c, a * d * e, b * d * f, c * e * f)
    return min(stars, a * f * min(b, c, d, e), b * e * min(a, c, d, f), c * d * min(a, b, e, f))


@helper
def _bend(solid: Solid, start: int, end: int, hub: int, spokes: Spokes, first: int, last: int) -> Vector:
    if start == hub or end == hub:
        for spoke in range(first, last):
            if spokes.ends[spoke] == start + end - hub:
                return _row(spokes.bends, spoke)
    low = min(start, end)
    for edge in range(solid.edge_starts[low], solid.edge_starts[low + 1]):
        if solid.edge_ends[edge] == max(start, end):
            return _row(solid.bends, edge)
    return 0.0, 0.0, 0.0


@helper
def _has_spoke(solid: Solid, cell: int, spokes: Spokes, first: int, last: int) -> bool:
    found = False
    for spoke in range(first, last):
        found |= _holds(solid, cell, spokes.ends[spoke])
    return found


@helper
def _holds(solid: Solid, cell: int, vertex: int) -> bool:
    cells = solid.cells
    return bool(
        cells[cell, 0] == vertex or cells[cell, 1] == vertex or cells[cell, 2] == vertex or cells[cell, 3] == vertex
    )


@helper
def _row(vectors: Floats, row: int) -> Vector:
    return vectors[row, 0], vectors[row, 1], vectors[row, 2]


@helper
def _added(first: Vector, factor: float, second: Vector) -> Vector:
    return first[0] + factor * second[0], first[1] + factor * second[1], first[2] + factor * second[2]


@helper
def _cross(u: Vector, v: Vector) -> Vector:
    return u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]


@helper
def _dot(u: Vector, v: Vector) -> float:
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]


@helper
def _norm(vector: Vector) -> float:
    return float(np.sqrt(_dot(vector, vector)))
