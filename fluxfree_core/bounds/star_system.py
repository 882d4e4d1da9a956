"""Minimises a star's energy `x^T A x / 2 - g^T x` over the tractions `x` of its faces, with every cell in balance.

Each face has a panel: its `b` rows of `A`, in its own columns and those of its neighbours. The faces are eliminated in
turn. Where a face joins two groups, only its self-balanced part is a free unknown. Its resultant `r` must balance the
absorbed group:

    r = e - N x        e: what the group's load needs;  N x: the resultants of the group's other faces

That is substituted instead of being solved for. So the balance holds however badly `A` is conditioned.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers
from ..kernels.cholesky import MARGIN, eliminate, substitute_back, substitute_forward
from ..kernels.compiled import helper, inlined, view
from ..kernels.vectors import (
    add_scaled,
    as_matrix,
    clear,
    dot,
    set_product,
    subtract_product,
    subtract_rows,
    subtract_upper_product,
)
from .star_graph import ABSORBED, COUNT, KEPT, NUMBER, Graph, plane, write_resultants


class Panels(NamedTuple):
    entries: Floats  # each panel has `b` rows, and below them the rows of `N`
    starts: Integers  # (s + 1,) in `entries`
    right: Floats  # (x, s, b) `g`, and in the end `x`
    needs: Floats  # (x, t, rigid modes) the resultant that each group needs from its faces, about the star's vertex
    row: Floats  # (s b,) scratch
    rows: Floats  # (d m * s b,) scratch


def make_panels(cells: int, faces: int, cases: int, block: int, rigid: int) -> Panels:
    return Panels(
        entries=np.empty(0),
        starts=np.zeros(faces + 1, dtype=np.int64),
        right=np.empty((cases, faces, block)),
        needs=np.empty((cases, cells, rigid)),
        row=np.empty((faces + 1) * block),
        rows=np.empty(2 * rigid * (faces + 1) * block),
    )


@view
def panel_of(panels: Panels, joins: Integers, face: int) -> Floats:
    block = panels.right.shape[2]
    return as_matrix(panels.entries[panels.starts[face] :], block + panels.needs.shape[2], block * joins[face, COUNT])


@helper
def clear_panels(panels: Panels, joins: Integers, faces: int) -> bool:
    """Lay the panels out. False if `entries` is too short for them: the last of `starts` is what they need."""
    block = panels.right.shape[2]
    for face in range(faces):
        panels.starts[face + 1] = panels.starts[face] + (block + panels.needs.shape[2]) * block * joins[face, COUNT]
    panels.starts[-1] = panels.starts[faces]
    clear(panels.entries[: panels.starts[faces]])
    return panels.starts[faces] <= len(panels.entries)


@helper
def eliminate_face(panels: Panels, graph: Graph, face: int, bases: Floats) -> None:
    """Factorise an inner face's panel, and pass its Schur complement on to its neighbours."""
    block, panel = panels.right.shape[2], panel_of(panels, graph.joins, face)
    count, signs, low = graph.joins[face, COUNT], graph.signs[face], bases.shape[1]
    joins_groups = graph.joins[face, ABSORBED] != graph.joins[face, KEPT]
    pivots = block - panels.needs.shape[2] if joins_groups else block
    if joins_groups:
        _split_off_resultant(panel[:block], bases[graph.sides[face, NUMBER]], panels.rows)
    eliminate(panel[:block], pivots, panels.row)
    if joins_groups:
        for place in range(1, count):
            if signs[place] != 0:
                columns = panel[block:, (place + 1) * block - low : (place + 1) * block]
                arms = graph.arms[graph.neighbours[face, place]]
                write_resultants(columns, signs[0] * signs[place], arms, graph.arms[face, 0])
        _substitute_resultant(panel, pivots, block, panels.rows)

    for place in range(1, count):
        neighbour = graph.neighbours[face, place]
        target, places, left = panel_of(panels, graph.joins, neighbour), graph.places[neighbour], place * block
        for column in range(block - low, block if signs[place] != 0 else 0):  # for the round-off in `N^T D N`
            for row in range(pivots, block):
                target[column, column] += MARGIN * panel[row, row] * panel[row + block - pivots, left + column] ** 2
        first = place
        while first < count:  # over the runs of faces that follow one another in the neighbour's panel too
            start, last = places[graph.neighbours[face, first]], first + 1
            while last < count and places[graph.neighbours[face, last]] == start + last - first:
                last += 1
            run, source = target[:block, start * block : (start + last - first) * block], panel[:, first * block :]
            if first == place:
                subtract_upper_product(run, panel[:pivots, left:], source)
            else:
                subtract_product(run, panel[:pivots, left:], source)
            if signs[place] != 0:  # `N^T V`
                subtract_product(run[block - low :], panel[block:, left + block - low :], source[pivots:])
            for other in range(last - first):
                if signs[first + other] != 0:  # `V^T N`
                    stop = (other + 1) * block
                    subtract_product(
                        run[:, stop - low : stop], panel[pivots:block, left:], source[block:, stop - low :]
                    )
            first = last


@helper
def _split_off_resultant(panel: Floats, basis: Floats, scratch: Floats) -> None:
    """`Z^T A Z`, where `Z` is the second basis of the face's low modes. Their rows are the panel's last."""
    block, low = len(panel), len(basis)
    first = block - low
    for row in range(first + 1, block):
        for column in range(first, row):
            panel[row, column] = panel[column, row]
    margins, scratch = scratch[:low], scratch[low:]  # for the round-off in this product
    for column in range(low):
        margins[column] = 0.0
        for row in range(low):
            margins[column] += MARGIN * panel[first + row, first + row] * basis[row, column] ** 2
    rows = as_matrix(scratch, low, panel.shape[1] - first)
    set_product(rows, basis, panel[first:, first:])
    for row in range(low):
        clear(panel[first + row, first:])
        add_scaled(panel[first + row, first:], 1.0, rows[row])
    columns = as_matrix(scratch, low, block)
    for row in range(block):
        for column in range(low):
            columns[column, row] = panel[row, first + column]
    set_product(panel[:, first:block], columns, basis)
    for row in range(low):
        panel[first + row, first + row] += margins[row]


@helper
def _substitute_resultant(panel: Floats, pivots: int, block: int, scratch: Floats) -> None:
    """The resultant's rows are `[D W]`. With `V = W - D N / 2` in place of `W`, the others gain `-N^T V - V^T N`."""
    rigid = block - pivots
    half = as_matrix(scratch, rigid, rigid)
    for row in range(pivots, block):
        for column in range(row, block):
            panel[column, row] = panel[row, column]
            half[row - pivots, column - pivots] = half[column - pivots, row - pivots] = panel[row, column] / 2
    subtract_product(panel[pivots:block, block:], half, panel[block:, block:])


@helper
def pass_forward(panels: Panels, graph: Graph, case: int, face: int, bases: Floats) -> None:
    """Eliminate an inner face from the right side. A resultant's place then holds `e`."""
    right, needs, panel = panels.right[case], panels.needs[case], panel_of(panels, graph.joins, face)
    block, rigid = right.shape[1], needs.shape[1]
    absorbed, kept = graph.joins[face, ABSORBED], graph.joins[face, KEPT]
    pivots, vector = block - rigid if absorbed != kept else block, panels.row[: panel.shape[1]]
    clear(vector)
    add_scaled(vector[:block], 1.0, right[face])
    if absorbed != kept:
        basis = bases[graph.sides[face, NUMBER]]
        first = block - len(basis)
        set_product(as_matrix(vector[first:], 1, len(basis)), as_matrix(right[face, first:], len(basis), 1), basis)
    substitute_forward(panel, pivots, vector)
    if absorbed != kept:
        factors = panels.rows[: 2 * rigid]  # of the rows of `V` and `N`
        _about_centre(needs[absorbed], graph.signs[face, 0], graph.arms[face, 0], factors)
        for r in range(rigid):
            factors[rigid + r] = vector[pivots + r] - dot(panel[pivots + r, pivots:block], factors) / 2
            vector[pivots + r] = factors[r]
            needs[kept, r] += needs[absorbed, r]
        subtract_rows(vector[block:], factors, panel[pivots:], block)
    clear(right[face])
    for place in range(graph.joins[face, COUNT]):
        add_scaled(right[graph.neighbours[face, place]], 1.0, vector[place * block :])


@helper
def pass_back(panels: Panels, graph: Graph, case: int, face: int, bases: Floats) -> None:
    """Find an inner face's traction from those of its neighbours."""
    right, panel = panels.right[case], panel_of(panels, graph.joins, face)
    block, joins_groups = right.shape[1], graph.joins[face, ABSORBED] != graph.joins[face, KEPT]
    pivots, vector = block - panels.needs.shape[2] if joins_groups else block, panels.row[: panel.shape[1]]
    clear(vector)
    for place in range(graph.joins[face, COUNT]):
        add_scaled(vector[place * block : (place + 1) * block], 1.0, right[graph.neighbours[face, place]])
    for r in range(block - pivots):
        vector[pivots + r] -= dot(panel[block + r, block:], vector[block:])
    substitute_back(panel, pivots, vector)
    basis = bases[graph.sides[face, NUMBER]]
    first = block - len(basis) if joins_groups else block
    for row in range(block):
        right[face, row] = vector[row] if row < first else dot(basis[row - first], vector[first:])


@inlined
def _about_centre(about_vertex: Floats, sign: float, centre: Floats, out: Floats) -> None:
    width = 1 if len(about_vertex) == 1 else len(centre)
    for r in range(len(about_vertex)):
        out[r] = sign * about_vertex[r]
    for i in range(width):
        for k in range(i + 1, width):
            out[plane(width, i, k)] -= centre[i] * out[k] - centre[k] * out[i]
