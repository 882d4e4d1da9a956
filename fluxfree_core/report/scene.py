"""A mesh as it is seen: a plane one from the front, a solid from two opposite sides."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

from ..arrays import Flags, Floats, Integers
from ..mesh.build import face_corners
from ..mesh.lagrange import exponents, lattice, shape_functions
from ..mesh.rows import unique_rows
from ..mesh.shape import cell_positions, face_positions
from ..mesh.simplices import Mesh
from .figures import DPI, WIDTH, fill_panel, new_figure
from .raster import paint

_SAMPLES = 2  # pixels painted, each way, for each one kept
_TILES = 100_000  # flat pieces in which a curved mesh is painted
_LAMP = np.array([-0.25, 0.55, 0.8])  # right, up, toward the eye


@dataclass(frozen=True, eq=False)
class Focus:
    """A close-up: a square that reaches this far from a point."""

    point: Floats  # (d,)
    reach: float
    eye: Floats | None = None  # (3,) the direction from which a solid is seen
    cuts: bool = False  # all that lies before the point is taken away, and not only what is far before it

    def cells(self, mesh: Mesh) -> Flags:
        """(c,) those to draw."""
        offsets = mesh.points[mesh.cells] - self.point
        near = np.linalg.norm(offsets, axis=2).min(axis=1) < 4 * self.reach + 2 * mesh.sizes
        if self.eye is None:
            return near
        return near & ((offsets @ self.eye).min(axis=1) <= (0 if self.cuts else 1.5 * self.reach))


class Scene:
    """The triangles to draw, and the plane they are projected on, whose unit is that of the mesh.

    `cells` (t,) is each triangle's cell, and `nodes` (t, 6) are its quadratic nodes among those of the cell.
    """

    def __init__(
        self, mesh: Mesh, shift: Floats | None = None, margin: float = 0.02, focus: Focus | None = None
    ) -> None:
        """`shift` (c, a, d) moves the cells; `margin` is the free border, as a fraction of the picture."""
        self.mesh = mesh
        self.cells, self.nodes = surface_triangles(mesh, None if focus is None else focus.cells(mesh))
        self._places, self._tiles = tiling(_divisions(mesh, len(self.cells)))
        self._points = triangle_points(mesh, self.cells, self.nodes, self._places)  # (t, n, d)
        points = self._points.reshape(-1, mesh.dimension)
        if shift is not None:
            self._points = self._points + shape_functions(self._places, 2) @ self.on_triangles(shift)
            points = np.concatenate([points, self._points.reshape(-1, mesh.dimension)])
        self.corners = self._points[:, :3]
        self.cameras = cameras(np.ptp(points, axis=0))  # (sides, 3, d)
        if focus is not None and focus.eye is not None:
            self.cameras = _camera(focus.eye, _up(np.ptp(mesh.points, axis=0), focus.eye))[None]
        seen = np.einsum("srj,nj->snr", self.cameras, points)
        low, high = seen.min(axis=1), seen.max(axis=1)
        span = (high - low)[0, :2]
        self._offsets = np.zeros_like(low)
        if len(seen) == 2:  # the second side goes beside the first, or under it if they are wide
            gap = (0.06 + 2 * margin) * span.max()
            step = [span[0] + gap, 0, 0] if span[0] < 2.2 * span[1] else [0, -span[1] - gap, 0]
            self._offsets[1] = low[0] - low[1] + step
        low, high = (low + self._offsets).min(axis=0)[:2], (high + self._offsets).max(axis=0)[:2]
        border = margin * (high - low).max() / len(seen) ** 0.5
        self.low, self.span = low - border, high - low + 2 * border
        if focus is not None:
            self.low = self.project(focus.point[None])[0, 0, :2] - focus.reach
            self.span = np.full(2, 2 * focus.reach)
        self._depths = np.empty((0, 0))

    def on_triangles(self, nodal: Floats) -> Floats:
        """(t, 6, ...) from values (c, a, ...) at the nodes of the cells."""
        return nodal[self.cells[:, None], self.nodes]

    def project(self, points: Floats) -> Floats:
        """(sides, n, 3): right, up and toward the eye, for points (n, d)."""
        return np.einsum("srj,nj->snr", self.cameras, points) + self._offsets[:, None]

    def fitted(self, width: float, height: float) -> Floats:
        """The size (2,) of the largest picture that fits in a box."""
        return self.span * min(width / self.span[0], height / self.span[1])

    def image(
        self, values: Floats, palette: Floats, box: tuple[float, float], pen: tuple[float, float, float]
    ) -> Image.Image:
        """The triangles coloured by places in `palette` (colours, 3), given as (t,) or at their nodes (t, 6).

        `box` bounds the size in pixels, and `pen` is as in `paint`.
        """
        width, height = _SAMPLES * np.maximum(self.fitted(*box).round().astype(int), 1)
        pixels = np.full((height, width, 3), 255, dtype=np.uint8)
        self._depths = np.full((height, width), -np.inf, dtype=np.float32)
        values = np.array(
            np.broadcast_to(np.nan_to_num(values).reshape(len(values), -1), self.nodes.shape),
            float,
            order="C",
        )
        scaled_pen = np.array([_SAMPLES * pen[0], pen[1], _SAMPLES * pen[2]], dtype=float)
        colours = np.array(palette, float, order="C")
        for seen in self.project(self._points.reshape(-1, self.mesh.dimension)):
            points = self._in_pixels(seen).reshape(len(values), -1, 3)
            light: Floats = np.ones((len(values), len(self._tiles)))
            if self.mesh.dimension == 3:
                light = _light(seen.reshape(points.shape)[:, self._tiles].reshape(-1, 3, 3)).reshape(light.shape)
            paint(pixels, self._depths, points, self._tiles, self._places, values, light, colours, scaled_pen)
        return Image.fromarray(pixels).reduce(_SAMPLES)

    def visible(self, seen: Floats) -> Flags:
        """Which projected points (n, 3) of the surface were not hidden in the last image."""
        column, row, nearness = self._in_pixels(seen).T
        height, width = self._depths.shape
        front = self._depths[row.astype(int).clip(0, height - 1), column.astype(int).clip(0, width - 1)]
        return nearness >= front - 0.006 * max(height, width)

    def figure(self, beside: float = 0.0, below: float = 0.0) -> tuple[Figure, Axes, tuple[float, float]]:
        """A figure with room for a title and that many further inches, its panel, and the panel's pixels."""
        width, height = self.fitted(WIDTH - beside - 0.1, 4.6)
        figure = new_figure(max(height, 1.5) + 0.4 + below, max(width + beside + 0.1, 5.0))
        figure.set_layout_engine("compressed")  # keeps a colour bar beside a narrow part
        return figure, figure.subplots(), (width * DPI, height * DPI)

    def show(self, panel: Axes, image: Image.Image) -> None:
        fill_panel(panel, image, self.low.tolist(), self.span.tolist())

    def outline(self, panel: Axes, faces: Integers, **style: Any) -> None:
        """Draw faces of a plane mesh, unmoved, as one line."""
        along = np.linspace(0, 1, 13 if self.mesh.curves else 2)
        lines = face_positions(self.mesh, self.mesh.curves, faces, np.column_stack([1 - along, along]))
        panel.plot(*np.concatenate([lines, np.full_like(lines[:, :1], np.nan)], axis=1).reshape(-1, 2).T, **style)

    def _in_pixels(self, seen: Floats) -> Floats:
        height, width = self._depths.shape
        origin = [self.low[0], self.low[1] + self.span[1], self.project(self.corners[0])[0, 0, 2]]
        scale = np.array([width / self.span[0], -height / self.span[1], width / self.span[0]])
        return np.ascontiguousarray((seen - origin) * scale)


def surface_triangles(mesh: Mesh, kept: Flags | None = None) -> tuple[Integers, Integers]:
    """The cells of a plane mesh, or the boundary faces of a solid in the order of `mesh.boundary_faces`.

    Returns the cell (t,) of each, and its quadratic nodes (t, 6) in it. Only the cells `kept` (c,) count.
    """
    kept = np.ones(len(mesh.cells), dtype=bool) if kept is None else kept
    if mesh.dimension == 2:
        return np.flatnonzero(kept), np.tile(np.arange(6), (kept.sum(), 1))
    edges = list(combinations(range(4), 2))
    nodes = [[*face, *(4 + edges.index(pair) for pair in combinations(face, 2))] for face in face_corners(3).tolist()]
    filled = np.append(kept, False)[mesh.face_cells]  # (f, 2); the last entry stands for "no cell"
    cells, local = np.divmod(mesh.face_sides[filled & ~filled[:, ::-1]], 4)
    return cells, np.array(nodes)[local]


def triangle_points(mesh: Mesh, cells: Integers, nodes: Integers, places: Floats) -> Floats:
    """(t, n, d) where the barycentric `places` (n, 3) of `surface_triangles` lie on the curved mesh."""
    points = np.empty((len(cells), len(places), mesh.dimension))
    kinds, which = unique_rows(nodes[:, :3])
    for kind, corners in enumerate(kinds):
        inside = places @ np.eye(mesh.dimension + 1)[corners]
        points[which == kind] = cell_positions(mesh, mesh.curves, cells[which == kind], inside)
    return points


def tiling(divisions: int) -> tuple[Floats, Integers]:
    """A triangle in small ones: their barycentric points (n, 3), the corners first, and the triangles (s, 3)."""
    places = lattice(2, divisions)
    number = {tuple(steps): n for n, steps in enumerate(np.rint(places * divisions).astype(int).tolist())}
    unit = np.eye(3, dtype=int)
    tiles = [base + unit for base in exponents(3, divisions - 1)]
    tiles += [base + 1 - unit for base in exponents(3, divisions - 2)] if divisions > 1 else []
    return places, np.array([[number[tuple(steps)] for steps in tile.tolist()] for tile in tiles])


def _divisions(mesh: Mesh, triangles: int) -> int:
    """Of each edge, so that curves look smooth and a fine mesh takes little longer than a flat one."""
    return 1 if mesh.curves is None else int(np.clip(np.sqrt(_TILES / max(triangles, 1)), 2, 8))


def cameras(extents: Floats) -> Floats:
    """(sides, 3, d) the directions right, up and toward the eye."""
    if len(extents) == 2:
        return np.eye(3, 2)[None]
    # Look mostly along z with y up, unless the part is much thinner another way.
    facing = int(np.argmin(extents * [1, 1, 0.4]))
    front, up = np.eye(3)[facing], np.eye(3)[2 if facing == 1 else 1]
    camera = _camera(front + 0.6 * np.cross(up, front) + 0.5 * up, up)
    return np.array([camera, camera * [[-1], [1], [-1]]])


def _up(extents: Floats, eye: Floats) -> Floats:
    """The axis that is up in the views of the whole part, unless the eye looks along it."""
    axis = int(np.abs(cameras(extents)[0, 1]).argmax())
    return np.eye(3)[axis if abs(eye[axis]) < 0.95 else (axis + 1) % 3]


def _camera(eye: Floats, up: Floats) -> Floats:
    right = np.cross(up, eye)
    camera = np.array([right, np.cross(eye, right), eye])
    return camera / np.linalg.norm(camera, axis=1, keepdims=True)


def _light(corners: Floats) -> Floats:
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    normals *= np.sign(normals[:, 2:]) / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
    return 0.74 + 0.26 * (normals @ _LAMP).clip(0, 1)
