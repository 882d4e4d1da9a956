"""The look of every picture, and its bytes. Nothing here needs a screen."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator
from PIL import Image

from .text import printable

WIDTH = 6.5  # inches: the text of a page
DPI = 250
# Okabe and Ito's colours, which readers with any colour vision tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555")
TONES = {"good": "#00795a", "doubtful": "#a86400", "bad": "#c01818"}  # of a verdict
MARKERS = "os^Dv"
_STYLE = {
    "text.parse_math": False,  # a title with two dollar signs stays a title
    "font.size": 9,
    "axes.titlesize": 9.5,
    "figure.titlesize": 10,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "axes.linewidth": 0.6,
    "axes.axisbelow": True,
    "axes.formatter.limits": (-3, 5),
    "axes.formatter.useoffset": False,
    "grid.color": "#e2e2e2",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.3,
    "lines.markersize": 3.5,
    "svg.hashsalt": "fluxfree",
}


@contextmanager
def house_style() -> Iterator[None]:
    """Make and save figures inside this, whatever the user's own matplotlib settings are."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|.*does not support .* natively|constrained_layout")
        yield


def new_figure(height: float, width: float = WIDTH) -> Figure:
    return Figure(figsize=(width, height), dpi=DPI, layout="constrained")


def figure_bytes(figure: Figure, suffix: str = "png") -> bytes:
    file = io.BytesIO()
    options: Any = {"pil_kwargs": {"compress_level": 4}} if suffix == "png" else {"metadata": {"Date": None}}
    figure.savefig(file, format=suffix, **options)
    figure.set_layout_engine("none")  # a second format need not lay it out again
    return file.getvalue()


def fill_panel(panel: Axes, image: Image.Image, corner: Sequence[float], size: Sequence[float]) -> None:
    """Make the image the whole background of a panel, which then spans `size` from `corner`."""
    panel.add_artist(_Backdrop(image))
    panel.set(xlim=(corner[0], corner[0] + size[0]), ylim=(corner[1], corner[1] + size[1]), aspect="equal")
    panel.set_axis_off()


class _Backdrop(Artist):
    """`imshow` resamples in floating point, which takes longer than all the rest of a picture."""

    def __init__(self, image: Image.Image) -> None:
        super().__init__()
        self._image = image

    def draw(self, renderer: Any) -> None:
        assert self.axes
        left, bottom, right, top = (round(edge) for edge in self.axes.bbox.extents)
        fitted = self._image.resize((max(right - left, 1), max(top - bottom, 1)), Image.Resampling.BICUBIC)
        renderer.draw_image(renderer.new_gc(), left, bottom, np.asarray(fitted.convert("RGBA"))[::-1])


def label(text: str, longest: int = 80) -> str:
    """Users' text, cut to fit a picture."""
    text = printable(text)
    return text if len(text) <= longest else text[: longest - 1] + "…"


def colour(number: int) -> str:
    return COLOURS[number % len(COLOURS)]


def log_ticks(axis: Axis, low: float, high: float, unit: str = "") -> None:
    """Plain figures on a logarithmic axis, at 1, 2 and 5 where it spans few decades."""
    steps = (1.0,) if high > 400 * low else (1.0, 2.0, 5.0) if high > 6 * low else (1, 1.5, 2, 3, 4, 5, 7)
    axis.set_major_locator(LogLocator(subs=steps, numticks=12))
    axis.set_major_formatter(FuncFormatter(lambda value, _: _tick(value) + unit))
    axis.set_minor_locator(NullLocator())


def _tick(value: float) -> str:
    if 1 <= value < 1e7:
        return f"{value:,.8g}"
    mantissa, exponent = f"{value:.1e}".split("e")
    return f"{value:.3g}" if 1e-3 <= value < 1 else f"{mantissa.removesuffix('.0')}e{int(exponent)}"
