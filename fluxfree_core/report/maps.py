"""Pictures of fields on a mesh: maps by cell, and the sequence of meshes."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from PIL import Image

from ..arrays import Floats
from ..mesh.simplices import Mesh
from ..physics.analysis import Refinement
from .figures import WIDTH, fill_panel, label, log_ticks, new_figure
from .scene import Scene

# Without its darkest end, on which the edges of the cells would not show.
ERROR_COLOURS = ListedColormap(colormaps["YlOrRd"](np.linspace(0, 0.92, 256)))
FRAME_SCALE = 0.03, 30.0  # the ends of the frames' colours, in percent
FRAME_LABEL = "error of a cell, relative to the whole error of the first pass"
_MOST_FRAMES = 6  # on the sheet of meshes


def map_figure(title: str, name: str, mesh: Mesh, values: Floats, like: Floats | None = None) -> Figure:
    """Values (c,), on their own scale or on that of the map that they are to be compared with."""
    scene, values = Scene(mesh), np.asarray(values, dtype=float)
    scale = map_scale(values if like is None else like)
    figure, panel, box = scene.figure(beside=1.0)
    places = _places(values[scene.cells], scale)
    scene.show(panel, scene.image(places, _palette(ERROR_COLOURS), box, (0.5, 0.65, 7)))
    _colour_bar(panel, scale, ERROR_COLOURS, name, (values.min(), values.max()))
    figure.suptitle(title)
    return figure


def frame_png(mesh: Mesh, refinement: Refinement, first_measure: float | None) -> bytes:
    """One pass's mesh, coloured by what drives its refinement. It has no text, so it is quick.

    Every frame has the same scale, set by the measure of the first pass, so that the error is seen to fall.
    """
    scene = Scene(mesh)
    left = (
        (refinement.measure / first_measure) ** (1 / refinement.power)
        if first_measure and np.isfinite(refinement.measure)
        else 1.0
    )
    percents = 100 * left * refinement.indicators / (np.linalg.norm(refinement.indicators) or 1.0)
    places = _places(percents[scene.cells], LogNorm(*FRAME_SCALE))
    image = scene.image(places, _palette(ERROR_COLOURS), (1000, 640), (0.4, 0.8, 2))
    file = io.BytesIO()
    image.quantize(method=Image.Quantize.FASTOCTREE).save(file, "png", compress_level=4)
    return file.getvalue()


def chosen_frames(count: int) -> list[int]:
    """The passes, counted from 1, that the sheet of meshes shows."""
    return sorted({round(number) for number in np.linspace(1, count, _MOST_FRAMES).tolist()})


def meshes_figure(title: str, frames: Sequence[tuple[str, bytes]]) -> Figure:
    """A sheet of frames, each with its caption."""
    images = [Image.open(io.BytesIO(data)).convert("RGB") for _, data in frames]
    aspect = images[0].height / images[0].width
    columns = min(len(frames), 1 if aspect < 0.25 else 2 if aspect < 0.8 else 3)
    rows = -(-len(frames) // columns)
    figure = new_figure(rows * (min(aspect * WIDTH / columns, 3.4) + 0.25) + 0.95)
    panels = figure.subplots(rows, columns, squeeze=False).ravel()
    for panel in panels:
        panel.set_axis_off()
    for panel, image, (caption, _) in zip(panels, images, frames, strict=False):
        fill_panel(panel, image, (0, 0), image.size)
        panel.set_title(caption, fontsize=8, pad=2)
    colours = ScalarMappable(LogNorm(*FRAME_SCALE), ERROR_COLOURS)
    bar = figure.colorbar(colours, ax=list(panels), location="bottom", shrink=0.6, aspect=40, pad=0.02, extend="both")
    bar.set_label(FRAME_LABEL)
    log_ticks(bar.ax.xaxis, *FRAME_SCALE, "%")
    figure.suptitle(title)
    return figure


def map_scale(values: Floats) -> Normalize:
    """Logarithmic if a few cells stand far above the rest."""
    values = np.nan_to_num(values, posinf=0.0, neginf=0.0)
    low, high = min(float(values.min()), 0.0), float(values.max())
    if low == 0 and high > 8 * np.median(values) > 0:
        return LogNorm(max(float(np.quantile(values, 0.02)), high / 1e4), high)
    return Normalize(low, high if high > low else 1.0)


def _palette(colours: Colormap) -> Floats:
    return colours(np.linspace(0, 1, 256))[:, :3]


def _places(values: Floats, scale: Any) -> Floats:
    """Where the values lie in a palette. Only a logarithm needs them clipped: the painter clips the rest."""
    values = np.maximum(values, scale.vmin or 0.0) if isinstance(scale, LogNorm) else values
    return 255 * np.ma.filled(scale(values.ravel()), 0.0).reshape(values.shape).clip(-1e3, 1e3)


def _colour_bar(panel: Axes, scale: Any, colours: Colormap, name: str, span: tuple[float, float]) -> None:
    beyond = int(span[0] < scale.vmin) + 2 * int(span[1] > scale.vmax)
    extend: Any = ("neither", "min", "max", "both")[beyond]
    bar = panel.figure.colorbar(ScalarMappable(scale, colours), ax=panel, shrink=0.85, pad=0.02, extend=extend)
    peak = f"\nlargest on this mesh: {span[1]:.3g}" if span[1] > scale.vmax else ""  # the colours hide it
    bar.set_label(label(name.replace("_", " "), 45) + peak)
    if isinstance(scale, LogNorm):
        log_ticks(bar.ax.yaxis, *bar.ax.get_ylim())
