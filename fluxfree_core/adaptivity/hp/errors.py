"""Tells apart the error that thinner tips would remove from the error that needs smaller cells or a higher degree."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Flags, Floats
from ...mesh.simplices import Mesh
from ...mesh.sizing import vertex_means
from ...physics.singularities import Singularities
from .layers import Grading

STRONG = 0.85  # below this exponent the error of the cells at a place is put down to the place
MOST_LEFT = 0.65  # the share of that error which layers leave at degree 2,
LEFT_PER_DEGREE = 0.55  # and its factor for each further degree


@dataclass(frozen=True, eq=False)
class ErrorParts:
    """Norms, whose squares sum to those of the indicators."""

    rough: Singularities  # of the base mesh
    at_tips: Floats  # (n,) at the rough vertices
    in_cells: Floats  # (c,) of the base mesh: all the rest


def split_errors(mesh: Mesh, grading: Grading, rough: Singularities, indicators: Floats) -> ErrorParts:
    base, vertices = grading.base, rough.vertices
    exponents = np.full(len(base.points), np.inf)
    exponents[vertices] = rough.vertex_exponents
    corners = base.cells[grading.parents]
    touches = _touches(mesh, base.points[corners]) & np.isfinite(exponents[corners])
    # Within layers, a cell at a place that has none owes its error to the others.
    is_layered = touches & (grading.tips[corners] < 1)
    touches &= is_layered | ~is_layered.any(axis=1, keepdims=True)

    least_left = MOST_LEFT * LEFT_PER_DEGREE ** max(grading.degree - 2, 0)
    left = (_errors_nearby(mesh, indicators, ~touches.any(axis=1)) / indicators.clip(min=1e-300)).clip(least_left, 1)
    left = np.where((touches & (exponents[corners] < STRONG)).any(axis=1), left.clip(max=MOST_LEFT), left)
    left = np.where(is_layered.any(axis=1), 0, np.where(touches.any(axis=1), left, 1))

    weights = touches / exponents[corners] ** 4  # the roughest place takes most
    weights *= ((1 - left**2) * indicators**2 / weights.sum(axis=1).clip(min=1e-300))[:, None]
    return ErrorParts(
        rough=rough,
        at_tips=np.sqrt(np.bincount(corners.ravel(), weights.ravel(), len(base.points)))[vertices],
        in_cells=np.sqrt(np.bincount(grading.parents, (left * indicators) ** 2, len(base.cells))),
    )


def _touches(mesh: Mesh, points: Floats) -> Flags:
    """(c, k) whether each of these points (c, k, d) is a vertex of its cell."""
    distances = np.linalg.norm(points[:, :, None] - mesh.points[mesh.cells][:, None], axis=3).min(axis=2)
    return distances < 1e-3 * mesh.edge_lengths.min(axis=1, keepdims=True)


def _errors_nearby(mesh: Mesh, indicators: Floats, is_smooth: Flags) -> Floats:
    """(c,) about the indicator of the smooth cells next to each cell."""
    squares = vertex_means(mesh, is_smooth * indicators**2) / vertex_means(mesh, is_smooth * 1.0).clip(min=1e-9)
    return np.sqrt(squares[mesh.cells].max(axis=1))
