"""Paints triangles into pixels behind a depth buffer.

matplotlib makes a Python object of each triangle, and sorts them by depth, which goes wrong on graded
meshes. This takes the same time for any mesh and hides exactly what is hidden.
"""

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Integers
from ..kernels.compiled import kernel

Pixels = NDArray[np.uint8]


@kernel
def paint(
    image: Pixels,
    depths: Floats,
    points: Floats,
    tiles: Integers,
    places: Floats,
    values: Floats,
    light: Floats,
    palette: Floats,
    pen: Floats,
) -> None:
    """Paint into `image` (height, width, 3) where a triangle is nearer than `depths` (height, width).

    A curved triangle is painted as flat `tiles` (s, 3) between its `points` (t, n, 3), which hold column, row and
    nearness; `places` (n, 3) are their barycentric coordinates, the corners first. `values` (t, 6) are places in
    `palette` (colours, 3) at the corners and the midpoints 01, 02 and 12. `light` (t, s) dims a tile. `pen` is the
    half width of the edges in pixels, their opacity, and the height of triangle below which they fade so as not to
    hide it.
    """
    height, width = depths.shape
    for t in range(len(points)):
        for s in range(len(tiles)):
            i, j, k = tiles[s, 0], tiles[s, 1], tiles[s, 2]
            x0, y0 = points[t, i, 0], points[t, i, 1]
            x1, y1 = points[t, j, 0] - x0, points[t, j, 1] - y0
            x2, y2 = points[t, k, 0] - x0, points[t, k, 1] - y0
            area = x1 * y2 - x2 * y1
            if not abs(area) > 0:
                continue
            # The pixels over which each barycentric coordinate of the whole triangle grows by 1.
            height0 = _height(places[j, 0] - places[i, 0], places[k, 0] - places[i, 0], x1, y1, x2, y2)
            height1 = _height(places[j, 1] - places[i, 1], places[k, 1] - places[i, 1], x1, y1, x2, y2)
            height2 = _height(places[j, 2] - places[i, 2], places[k, 2] - places[i, 2], x1, y1, x2, y2)
            opacity = pen[1] * min(1.0, max(height0, height1, height2) / pen[2])
            for row in range(max(0, int(y0 + min(0, y1, y2))), min(height, int(y0 + max(0, y1, y2)) + 1)):
                for column in range(max(0, int(x0 + min(0, x1, x2))), min(width, int(x0 + max(0, x1, x2)) + 1)):
                    x, y = column + 0.5 - x0, row + 0.5 - y0
                    v, w = (x * y2 - y * x2) / area, (y * x1 - x * y1) / area
                    u = 1 - v - w
                    nearness = u * points[t, i, 2] + v * points[t, j, 2] + w * points[t, k, 2]
                    if min(u, v, w) < -1e-9 or nearness < depths[row, column]:
                        continue
                    depths[row, column] = nearness
                    b = u * places[i, 1] + v * places[j, 1] + w * places[k, 1]
                    c = u * places[i, 2] + v * places[j, 2] + w * places[k, 2]
                    a = 1 - b - c
                    value = a * (2 * a - 1) * values[t, 0] + b * (2 * b - 1) * values[t, 1]
                    value += c * (2 * c - 1) * values[t, 2]
                    value += 4 * (a * b * values[t, 3] + a * c * values[t, 4] + b * c * values[t, 5])
                    place = min(max(int(value + 0.5), 0), len(palette) - 1)
                    ink = min(max(pen[0] + 0.5 - min(a * height0, b * height1, c * height2), 0.0), 1.0)
                    shade = 255 * light[t, s] * (1 - opacity * ink)
                    for channel in range(3):
                        image[row, column, channel] = int(shade * palette[place, channel])


@kernel
def _height(rise1: float, rise2: float, x1: float, y1: float, x2: float, y2: float) -> float:
    """One over the slope of the linear function that rises so along the sides (x1, y1) and (x2, y2)."""
    return abs(x1 * y2 - x2 * y1) / np.hypot(rise1 * y2 - rise2 * y1, rise2 * x1 - rise1 * x2)
