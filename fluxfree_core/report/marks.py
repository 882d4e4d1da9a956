"""Draws a mesh with marks on it: tinted parts, names, the wedges and coils of supports and the arrows of loads."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.transforms import Bbox

from ..arrays import Flags, Floats, Integers
from ..mesh.simplices import Mesh
from .figures import DPI, label
from .scene import Scene

_MOST_ENTRIES = 24  # in a legend
_MOST_TAGS = 120
_SIZES = {"arrow": 0.07, "wedge": 0.022, "coil": 0.035}  # of the picture
_COIL = np.array([[0, 0.2, 0.3, 0.45, 0.6, 0.75, 0.85, 1, 1, 1], [0, 0, 1, -1, 1, -1, 0, 0, 1.5, -1.5]]).T * [1, 0.15]
_BODY = (0.95, 0.95, 0.93)


@dataclass(frozen=True, eq=False)
class Glyphs:
    points: Floats  # (n, d)
    vectors: Floats  # (n, d) of length up to 1
    normals: Floats  # (n, d) outward; zero inside the part


@dataclass(frozen=True, eq=False)
class Mark:
    text: str  # in the legend
    colour: str
    faces: Integers | None = None
    cells: Integers | None = None
    glyphs: Sequence[Glyphs] = ()
    symbol: Literal["arrow", "wedge", "coil"] = "arrow"  # of a load, a rigid support or a spring
    lever: Floats | None = None  # (2, d) from the faces to the point where their force acts
    tag: str = ""  # written on the part


def marked_figure(title: str, mesh: Mesh, marks: Sequence[Mark]) -> Figure:
    """Later marks lie on top of earlier ones."""
    scene, plane = Scene(mesh, margin=0.085), mesh.dimension == 2
    entries = [mark for mark in marks if mark.text][:_MOST_ENTRIES]
    columns = 2 if all(len(mark.text) <= 42 for mark in entries) else 1
    legend_height = 0.18 * -(-len(entries) // columns)
    figure, panel, box = scene.figure(beside=0.5 * plane, below=0.2 + 0.25 * plane + legend_height)
    places, palette = np.zeros(len(scene.cells)), [np.array(_BODY)]
    for mark in marks:
        places[_tinted(scene, mark)] = len(palette)
        strength = 0.4 if mark.cells is None else 0.25
        palette.append(strength * np.array(to_rgb(mark.colour)) + (1 - strength))
    scene.show(panel, scene.image(places, np.array(palette), box, (0.45, 0.3, 8)))
    if plane:
        scene.outline(panel, mesh.boundary_faces, color="#333333", lw=0.7)
        panel.set_axis_on()
        panel.set(xlabel="x", ylabel="y")
        panel.ticklabel_format(useOffset=True)
    else:
        _draw_axes(panel, scene)
    taken: list[Bbox] = []
    for number, mark in enumerate(marks):
        if plane and mark.faces is not None:
            scene.outline(panel, mark.faces, color=mark.colour, lw=2.2, solid_capstyle="round")
        for glyphs in mark.glyphs:
            _draw_glyphs(panel, scene, mark, glyphs)
        for ends in () if mark.lever is None else scene.project(mark.lever):
            style: Any = {"ls": "--", "lw": 0.9, "marker": "o", "ms": 4, "markevery": [1], "zorder": 4}
            panel.plot(*ends[:, :2].T, color=mark.colour, scalex=False, scaley=False, **style)
        if mark.tag and number < _MOST_TAGS:
            _draw_tag(panel, scene, mark, box[0] / DPI / scene.span[0], taken)
    if entries:
        handles = [Patch(color=mark.colour, alpha=1 if mark.cells is None else 0.35, lw=0) for mark in entries]
        figure.legend(handles, [label(mark.text, 90) for mark in entries], loc="outside lower center", ncols=columns)
    figure.suptitle(title)
    return figure


def _tinted(scene: Scene, mark: Mark) -> Flags:
    """(t,) the triangles that belong to a mark."""
    if mark.cells is not None:
        return np.isin(scene.cells, mark.cells)
    if mark.faces is not None and scene.mesh.dimension == 3:
        return np.isin(scene.mesh.boundary_faces, mark.faces)
    return np.zeros(len(scene.cells), dtype=bool)


def _draw_glyphs(panel: Axes, scene: Scene, mark: Mark, glyphs: Glyphs) -> None:
    size = _SIZES[mark.symbol] * scene.span.max() / len(scene.cameras) ** 0.7
    for camera, seen in zip(scene.cameras, scene.project(glyphs.points), strict=True):
        inside = np.count_nonzero(glyphs.normals, axis=1) == 0
        facing = scene.visible(seen) & (glyphs.normals @ camera[2] > 0)
        shown = facing | inside | (scene.mesh.dimension == 2)
        tips, vectors = seen[shown, :2], size * (glyphs.vectors @ camera.T)[shown, :2]
        if mark.symbol == "wedge":
            across = 0.45 * vectors[:, ::-1] * [1, -1]
            wedges = np.stack([tips, tips - vectors + across, tips - vectors - across], axis=1)
            panel.add_collection(
                PolyCollection(list(wedges), fc="white", ec=mark.colour, lw=0.7, zorder=3), autolim=False
            )
        elif mark.symbol == "coil":
            coils = tips[:, None] + _COIL @ np.stack([vectors, vectors[:, ::-1] * [1, -1]], axis=1)
            panel.add_collection(LineCollection(list(coils), color=mark.colour, lw=0.8, zorder=3), autolim=False)
        elif len(tips):
            # Arrows stay outside the part: one that pulls starts on it, and one that shears lies beside it.
            pull = np.einsum("nj,nj->n", glyphs.vectors, glyphs.normals)[shown, None]
            shears = np.abs(pull) <= 0.2 * np.linalg.norm(glyphs.vectors[shown], axis=1, keepdims=True)
            beside = 0.2 * size * (glyphs.normals @ camera.T)[shown, :2]
            vectors = vectors * np.where(shears, 0.5, 1.0)
            tails = np.where(shears, tips - vectors / 2 + beside, tips - vectors * (pull < 0))
            style: Any = {"angles": "xy", "scale_units": "xy", "scale": 1, "units": "inches", "width": 0.011}
            panel.quiver(*tails.T, *vectors.T, color=mark.colour, headwidth=4.5, minlength=0, zorder=3, **style)


def _draw_tag(panel: Axes, scene: Scene, mark: Mark, inches: float, taken: list[Bbox]) -> None:
    """The name, tied to the mark's visible piece nearest to its middle, and clear of the boxes `taken`.

    `inches` is the length on paper of the mesh's unit.
    """
    mesh, text = scene.mesh, label(mark.tag, 32)
    if mesh.dimension == 2 and mark.faces is not None:
        centres, normals = mesh.points[mesh.faces[mark.faces]].mean(axis=1), mesh.face_geometry(mark.faces)[1]
    else:
        centres = scene.corners[_tinted(scene, mark)].mean(axis=1)
        normals = np.tile([0.0, 1.0], (len(centres), 1))
    sides = [seen if mesh.dimension == 2 else seen[scene.visible(seen)] for seen in scene.project(centres)]
    if not len(seen := max(sides, key=len)[:, :2]):
        return
    nearest = np.linalg.norm(seen - seen.mean(axis=0), axis=1).argmin()
    place, normal = seen[nearest], normals[nearest]
    if normal @ (seen.mean(axis=0) - place) > 0.9 * np.linalg.norm(seen - place, axis=1).max() / 2:
        normal = -normal  # inside a hole it would hide the symbols there
    half = np.array([0.035 * len(text) + 0.04, 0.085]) / inches
    for step in (1, -1, 2.5, -2.5, 4, -4):
        centre = place + step * normal * (half + 0.07 / inches)
        box = Bbox([centre - half, centre + half])
        if not box.count_overlaps(taken) and (abs(centre - scene.low - scene.span / 2) + half <= scene.span / 2).all():
            break
    taken.append(box)
    panel.annotate(
        text,
        place,
        centre,
        ha="center",
        va="center",
        fontsize=7.5,
        zorder=5,
        in_layout=False,
        bbox={"boxstyle": "round,pad=0.2", "fc": "white", "ec": mark.colour, "lw": 0.9, "alpha": 0.92},
        arrowprops={"arrowstyle": "-", "color": mark.colour, "lw": 0.8, "shrinkA": 0, "shrinkB": 0},
    )


def _draw_axes(panel: Axes, scene: Scene) -> None:
    """The directions x, y and z, under each view of a solid."""
    length = 0.03 * scene.span.max()
    for camera, seen in zip(scene.cameras, scene.project(scene.corners[:, 0]), strict=True):
        origin = seen[:, :2].min(axis=0) - 0.5 * length
        for name, direction in zip("xyz", camera[:2].T, strict=True):
            panel.plot(*np.array([origin, origin + length * direction]).T, color="#555555", lw=0.7, clip_on=False)
            place = origin + length * (direction + 0.35 * direction / np.linalg.norm(direction))
            panel.text(place[0], place[1], name, ha="center", va="center", fontsize=7, color="#555555")
