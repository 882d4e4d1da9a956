"""Paints triangles into pixels behind a depth buffer.

matplotlib makes a Python object of each triangle, and sorts them by depth, which goes wrong on graded
meshes. This takes the same time for any mesh and hides exactly what is hidden.
"""

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from ..kernels.compiled import kernel

Pixels = NDArray[np.uint8]


@kernel
def paint(
    image: Pixels,
    depths: Floats,
    corners: Floats,
    values: Floats,
    light: Floats,
    palette: Floats,
    pen: Floats,
) -> None:
    """Paint into `image` (height, width, 3) where a triangle is nearer than `depths` (height, width).

    `corners` (t, 3, 3) holds column, row and nearness. `values` (t, 6) are places in `palette` (colours, 3)
    at the corners and the midpoints 01, 02 and 12. `light` (t,) dims a triangle. `pen` is the half width of
    the edges in pixels, their opacity, and the height of triangle below which they fade so as not to hide it.
    """
    height, width = depths.shape
    for t in range(len(corners)):
        x0, x1, x2 = corners[t, 0, 0], corners[t, 1, 0], corners[t, 2, 0]
        y0, y1, y2 = corners[t, 0, 1], corners[t, 1, 1], corners[t, 2, 1]
        area = (x1 - x0) * (y2 - y0) - (x2 - x0) * (y1 - y0)
        if not abs(area) > 0:
            continue
        height0 = abs(area) / np.hypot(x2 - x1, y2 - y1)
        height1 = abs(area) / np.hypot(x2 - x0, y2 - y0)
        height2 = abs(area) / np.hypot(x1 - x0, y1 - y0)
        opacity = pen[1] * min(1.0, max(height0, height1, height2) / pen[2])
        for row in range(max(0, int(min(y0, y1, y2))), min(height, int(max(y0, y1, y2)) + 1)):
            for column in range(max(0, int(min(x0, x1, x2))), min(width, int(max(x0, x1, x2)) + 1)):
                x, y = column + 0.5 - x0, row + 0.5 - y0
                b, c = (x * (y2 - y0) - y * (x2 - x0)) / area, (y * (x1 - x0) - x * (y1 - y0)) / area
                a = 1 - b - c
                nearness = a * corners[t, 0, 2] + b * corners[t, 1, 2] + c * corners[t, 2, 2]
                if min(a, b, c) < -1e-9 or nearness < depths[row, column]:
                    continue
                depths[row, column] = nearness
                value = a * (2 * a - 1) * values[t, 0] + b * (2 * b - 1) * values[t, 1]
                value += c * (2 * c - 1) * values[t, 2]
                value += 4 * (a * b * values[t, 3] + a * c * values[t, 4] + b * c * values[t, 5])
                place = min(max(int(value + 0.5), 0), len(palette) - 1)
                ink = min(max(pen[0] + 0.5 - min(a * height0, b * height1, c * height2), 0.0), 1.0)
                for channel in range(3):
                    image[row, column, channel] = int(255 * palette[place, channel] * light[t] * (1 - opacity * ink))
