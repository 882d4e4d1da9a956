"""The picture of the solution with its hot spots marked, and a close-up of each."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from ..arrays import Floats
from ..mesh.lagrange import lattice
from ..mesh.shape import face_positions
from ..mesh.simplices import Mesh
from ..physics.analysis import Fields
from .figures import DPI, WIDTH, label, new_figure
from .hot_spots import Spot, nearest_node
from .scales import SOLUTION_COLOURS, Scale, palette, solution_scale
from .scene import Focus, Scene, cameras
from .section import section
from .wording import figures

_MOST_CLOSE_UPS = 6
_HALO: Any = [withStroke(linewidth=2.2, foreground="white")]  # keeps a black mark legible on any colour


def solution_figure(title: str, mesh: Mesh, fields: Fields, spots: Sequence[Spot] = (), unit: str = "") -> Figure:
    """The shown field, on the deformed shape if the solution is a vector."""
    moves = fields.deforms and fields.solution.shape[2] == mesh.dimension
    factor = magnification(fields, mesh.extent) if moves else 0.0
    scene = Scene(mesh, factor * fields.solution if moves else None, margin=0.05 if spots else 0.02)
    scale = solution_scale(mesh, fields.nodal[fields.shown], spots)
    figure, panel, box = scene.figure(beside=1.0, below=0.2 * moves)
    _paint(panel, scene, fields.nodal[fields.shown], scale, box)
    if moves and mesh.dimension == 2:
        scene.outline(panel, mesh.boundary_faces, color="#888888", lw=0.6)
    for spot in reversed(spots):
        shift = factor * fields.solution[nearest_node(mesh, spot.point)] if moves else 0
        _mark(panel, scene, spot, spot.point + shift)
    _colour_bar([panel], fields, scale, unit)
    drawn = f"{factor:,.0f} times its size" if factor > 1 else f"{factor:g} of its size" if factor < 1 else "to scale"
    figure.suptitle(f"{title}\n{fields.solution_name} drawn {drawn}" if moves else title)
    return figure


def close_ups_figure(mesh: Mesh, fields: Fields, spots: Sequence[Spot], unit: str = "") -> Figure:
    """Each spot on the undeformed part, in the colours of the whole picture."""
    scale = solution_scale(mesh, fields.nodal[fields.shown], spots)
    spots = spots[:_MOST_CLOSE_UPS]
    columns = 2 if len(spots) == 4 else min(len(spots), 3)
    rows = -(-len(spots) // columns)
    side = min((WIDTH - 1.1) / columns, 2.6 if rows == 1 else 1.8)
    figure = new_figure(rows * (side + 0.5) + 0.1, max(columns * side + 1.1, 4.2))
    figure.set_layout_engine("compressed")
    panels = figure.subplots(rows, columns, squeeze=False).ravel()
    for panel in panels[len(spots) :]:
        panel.set_axis_off()
    for panel, spot in zip(panels, spots, strict=False):
        focus, drawn, values, cut = focus_on(mesh, spot), mesh, fields.nodal[fields.shown], ""
        if focus.cuts and focus.eye is not None:
            axis = int(focus.eye.argmax())
            drawn, values = section(mesh, values, spot.point, axis)
            focus, cut = Focus(np.delete(spot.point, axis), focus.reach), f", cut across {'xyz'[axis]}"
        scene = Scene(drawn, focus=focus)
        _paint(panel, scene, values, scale, (side * DPI, side * DPI))
        centre = scene.project(focus.point[None])[0, 0, :2]
        if spot.radius:
            panel.add_patch(Circle((centre[0], centre[1]), spot.radius, fill=False, lw=0.7, path_effects=_HALO))
        else:
            panel.plot(*centre, "o", mfc="none", mec="black", ms=13, mew=0.8, path_effects=_HALO)
        _ruler(panel, scene)
        figure_words = spot.figure.replace("+-", "±") + ", an estimate" * (spot.kind == "computed")
        where = f"at {spot.place}{cut}"
        panel.set_title(f"{spot.letter}: {label(spot.name, 28)}\n{figure_words}\n{where}", fontsize=7.5, pad=3)
    _colour_bar(list(panels), fields, scale, unit)
    return figure


def focus_on(mesh: Mesh, spot: Spot) -> Focus:
    """A solid is seen from outside, or else cut open."""
    cell, reach = nearest_node(mesh, spot.point)[0], spot.reach
    if mesh.dimension == 2:
        return Focus(spot.point, reach)
    corners = mesh.points[mesh.faces[mesh.boundary_faces]]
    centres, (areas, normals) = corners.mean(axis=1), mesh.face_geometry(mesh.boundary_faces)
    gaps = np.linalg.norm(centres - spot.point, axis=1) - np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1)
    nearest = np.argsort(gaps)[:30]
    samples = face_positions(mesh, mesh.curves, mesh.boundary_faces[nearest], lattice(2, 10)) - spot.point
    row, column = divmod(int(np.linalg.norm(samples, axis=2).argmin()), samples.shape[1])
    normal = normals[nearest[row]]
    if samples[row, column] @ normal > 0.1 * mesh.sizes[cell]:  # its depth under the surface
        along_surface = np.eye(3)[np.abs(normal).argmin()]  # so that the cut shows the depth
        return Focus(spot.point, reach, along_surface, cuts=True)
    eye = areas[gaps <= 0.3 * reach] @ normals[gaps <= 0.3 * reach]
    eye = eye / np.linalg.norm(eye) if np.linalg.norm(eye) > 0.3 * areas[gaps <= 0.3 * reach].sum() else normal
    # Turned toward that view of the whole part which faces it, the place is easier to recognise.
    eye = eye + 0.8 * max(cameras(np.ptp(mesh.points, axis=0))[:, 2], key=lambda view: view @ eye)
    return Focus(spot.point, reach, eye / np.linalg.norm(eye))


def magnification(fields: Fields, extent: float) -> float:
    """1 where the true motion is plain to see; else a round factor that makes it a twentieth of the part.

    Only a linear result is ever shrunk: a sheet at large strains, which reports its thinning, has its true shape.
    """
    share = float(np.sqrt(np.einsum("cai,cai->ca", fields.solution, fields.solution).max())) / extent
    if not share > 0 or 0.03 <= share <= (np.inf if "thickness_ratio" in fields.nodal else 0.15):
        return 1.0
    return _round_below(0.07 / share)


def shown_name(fields: Fields) -> str:
    return fields.shown.replace("_", " ").replace("von mises", "von Mises stress")


def _round_below(value: float) -> float:
    """1, 2 or 5 times a power of ten."""
    power = 10.0 ** np.floor(np.log10(value))
    return float(max(step * power for step in (1, 2, 5) if step == 1 or step * power <= value))


def _paint(panel: Axes, scene: Scene, values: Floats, scale: Scale, box: tuple[float, float]) -> None:
    places = scale.places(scene.on_triangles(values))
    colours = palette(SOLUTION_COLOURS, scale.capped)
    scene.show(panel, scene.image(places, colours, box, (0.4, 0.3, 14)))


def _mark(panel: Axes, scene: Scene, spot: Spot, point: Floats) -> None:
    """A ring with the spot's letter, in each view that shows it. A hidden one gets a dotted ring in the first."""
    views = scene.project(point[None])
    shown = [seen for seen in views if scene.mesh.dimension == 2 or scene.visible(seen)[0]]
    for seen in shown or views[:1]:
        place, line = seen[0, :2], "-" if shown else ":"
        ring = panel.scatter(place[0], place[1], s=130, fc="none", ec="black", lw=1.0, ls=line, zorder=4, clip_on=False)
        ring.set_path_effects(_HALO)
        panel.annotate(
            spot.letter,
            place,
            (6, 6),
            textcoords="offset points",
            fontweight="bold",
            path_effects=_HALO,
            in_layout=False,
        )


def _ruler(panel: Axes, scene: Scene) -> None:
    length, (left, bottom) = _round_below(0.3 * scene.span[0]), scene.low + 0.05 * scene.span
    panel.plot([left, left + length], [bottom, bottom], color="black", lw=1, path_effects=_HALO)
    panel.text(left, bottom + 0.02 * scene.span[1], f"{length:g}", fontsize=7, path_effects=_HALO)


def _colour_bar(panels: list[Axes], fields: Fields, scale: Scale, unit: str) -> None:
    capped = scale.capped
    colours = ScalarMappable(scale.norm, SOLUTION_COLOURS)
    bar = panels[0].figure.colorbar(colours, ax=panels, shrink=0.85, pad=0.02, extend="max" if capped else "neither")
    ticks = _ticks(scale)
    decimals = 2 - int(np.floor(np.log10(scale.high - scale.low)))
    shown = [ticks[0].round(decimals), *ticks[1:-1], ticks[-1].round(decimals)]
    bar.set_ticks(
        ticks.tolist(), labels=[figures(np.array([tick]), 1e-6 * (scale.high - scale.low), 7) for tick in shown]
    )
    inches = panels[0].figure.bbox.height / panels[0].figure.dpi
    gap = " " if inches > 4 else "\n"  # a low figure would cut the label off
    name = f"computed{gap}{shown_name(fields)}{f', {unit}' if unit else ''}"
    bar.set_label(name + "\nmagenta: above the scale" * capped)


def _ticks(scale: Scale) -> Floats:
    """Both ends of the scale, and round values that are spread between them and keep clear of them."""
    if scale.power == 1:
        inner = np.array(MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]).tick_values(scale.low, scale.high))
    else:
        inner = np.unique([float(f"{value:.0e}") for value in scale.values_at(np.array([0.25, 0.45, 0.65, 0.85]))])
    return np.array([scale.low, *inner[np.abs(scale.places(inner) / 254 - 0.5) < 0.43], scale.high])
