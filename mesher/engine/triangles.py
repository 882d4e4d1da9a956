"""Cheap work on gmsh's plane meshes: smoothing, and splitting each triangle into four."""

import numpy as np

from .wire import Array

GOOD = 0.7  # a quality that smoothing may trade down to


def smooth(points: Array, cells: Array, fixed: Array) -> Array:
    """Move the points (v, 3) not in `fixed` to the mean of their neighbours, unless that spoils a cell."""
    plane = points[:, 0] + 1j * points[:, 1]
    plane -= plane[0]
    start, corners = plane, cells.ravel()
    counts = 2 * np.bincount(corners, minlength=len(plane)).clip(min=1)
    signed = _quality(plane[cells])
    senses, least = np.sign(signed), np.minimum(np.abs(signed), GOOD)
    for _ in range(2):
        pulls = (plane[cells].sum(axis=1, keepdims=True) - 3 * plane[cells]).ravel()
        steps = np.bincount(corners, pulls.real, len(plane)) + 1j * np.bincount(corners, pulls.imag, len(plane))
        steps[fixed] = 0
        moved = plane + steps / counts
        while len(spoilt := cells[senses * _quality(moved[cells]) < least - 1e-9]):
            moved[spoilt] = plane[spoilt]
        plane = moved
    shifts = plane - start
    return points + np.column_stack([shifts.real, shifts.imag, np.zeros(len(shifts))])


def _quality(corners: Array) -> Array:
    """1 for an equilateral triangle, 0 for a flat one, and negative if its complex corners run clockwise."""
    first, second = corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]
    product = first.conj() * second
    return 3**0.5 * product.imag / (np.abs(first) ** 2 + np.abs(second) ** 2 - product.real)


def split(points: Array, cells: Array, faces: Array) -> tuple[Array, Array, Array]:
    """Cell `c` becomes `4c` to `4c + 3`. Face `f` becomes `2f`, which ends at its middle, and `2f + 1`."""
    pairs = np.concatenate([cells[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), faces])
    keys, middles = np.unique(pairs.min(axis=1) * len(points) + pairs.max(axis=1), return_inverse=True)
    first, second = np.divmod(keys, len(points))
    middles += len(points)
    nodes = np.column_stack([cells, middles[: cells.size].reshape(-1, 3)])
    return (
        np.concatenate([points, (points[first] + points[second]) / 2]),
        nodes[:, [0, 3, 5, 3, 1, 4, 5, 4, 2, 3, 4, 5]].reshape(-1, 3),
        np.column_stack([faces, middles[cells.size :]])[:, [0, 2, 2, 1]].reshape(-1, 2),
    )
