"""Plots of figures: convergence, output intervals, local effectivities and a physics' own curves."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from ..arrays import Floats
from ..physics.analysis import Curves
from .figures import MARKERS, colour, label, log_ticks, new_figure
from .summary import (
    MAIN_RUN,
    Record,
    effectivity,
    fitted_slope,
    governing,
    leading_outputs,
    main_passes,
    percent_of_norm,
)
from .verdict import KIND_WORDS, unit_of

MOST_OUTPUTS = 6  # in one picture


def convergence_figure(summary: Record) -> Figure:
    """Bounds and error against DOFs for every rule, with the effectivities below where the error is known."""
    runs = {name: run for name, run in summary["runs"].items() if run["passes"]}
    last = main_passes(summary)[-1]
    rated = any(effectivity(record) for run in runs.values() for record in run["passes"])
    figure = new_figure(5.8 if rated else 4.6)
    panels = figure.subplots(1 + rated, sharex=True, squeeze=False, height_ratios=[3, 1][: 1 + rated])[:, 0]
    # A physics that bounds only outputs has no norm to show: its goal's gap stands in.
    of_norm = percent_of_norm(last, "upper") is not None
    handles = [_draw_run(list(panels), number, *item, of_norm) for number, item in enumerate(runs.items())]
    handles += _line_styles(last) if of_norm else []
    if not (of_norm and summary["goal"]) and summary["max_passes"] > 1:
        tolerance = 100 * summary["tolerance"]
        handles.append(panels[0].axhline(tolerance, color="black", lw=0.7, ls="-.", label="tolerance"))
    log_axes(panels[0], "%")
    figure.legend(handles=handles, loc="outside lower center", ncols=2 if len(handles) <= 4 else 3)
    quantity = last["quantity"].removeprefix("the ")
    panels[0].set_ylabel(label(f"{quantity}, relative", 60) if of_norm else "half the gap, relative")
    panels[0].set_title(label(summary["title"]))
    if rated:
        panels[1].axhline(1, color="black", lw=0.7)
        panels[1].set_ylabel("bound / error")
        panels[1].grid(True)
    panels[-1].set_xlabel("degrees of freedom")
    return figure


def _draw_run(panels: Sequence[Axes], number: int, name: str, run: Record, of_norm: bool) -> Line2D:
    passes, shade = run["passes"], colour(number)
    dofs = [record["dofs"] for record in passes]

    def shares(key: str) -> Floats:
        return _positive([percent_of_norm(record, key) for record in passes])

    upper = shares("upper") if of_norm else 100 * _positive([record["measure"] for record in passes])
    slope = fitted_slope(dofs, upper)
    text = f"adaptive ({run['rule']})" if name == MAIN_RUN else name
    text += "" if slope is None else f", slope {slope:.2f}".replace("-", "\N{MINUS SIGN}")
    marker = MARKERS[number % len(MARKERS)]
    (line,) = panels[0].plot(dofs, upper, marker=marker, color=shade, label=text, zorder=4 - number / 10)
    if of_norm:
        panels[0].fill_between(dofs, shares("lower"), upper, color=shade, alpha=0.18, lw=0)
        panels[0].plot(dofs, shares("lower"), color=shade, lw=0.4, marker="_")
        panels[0].plot(dofs, shares("error"), color=shade, lw=0.9, ls="--", marker="x", ms=2.5, mew=0.6)
        panels[0].plot(dofs, shares("geometry_error"), color=shade, lw=1, ls=":", marker=".")
    for panel in panels[1:]:
        low, high = (_positive([effectivity(record, key) for record in passes]) for key in ("lower", "upper"))
        panel.fill_between(dofs, low, high, color=shade, alpha=0.12, lw=0)
        panel.plot(dofs, high, marker=marker, color=shade, ms=2.5, lw=1)
        panel.plot(dofs, low, marker=marker, color=shade, ms=2.5, lw=0.6, mfc="white", mew=0.6)
    return line


def _line_styles(last: Record) -> list[Line2D]:
    grey = colour(-1)
    styles = {
        "upper": Line2D([], [], color=grey, label=f"upper bound ({KIND_WORDS[last['kind']]})"),
        "lower": Line2D([], [], color=grey, lw=6, alpha=0.25, label="down to the lower bound"),
        "error": Line2D([], [], color=grey, lw=0.9, ls="--", marker="x", ms=2.5, label="true error"),
        "geometry_error": Line2D([], [], color=grey, lw=1, ls=":", label="geometry error (estimate)"),
    }
    return [line for key, line in styles.items() if last[key]]


def outputs_figure(summary: Record) -> Figure:
    """For each output, the goal first: its interval closing, and the fall of its gap under every rule."""
    passes = main_passes(summary)
    last, goal = passes[-1], governing(passes[-1], summary["goal"])
    names = list(dict.fromkeys([goal] * (goal in last["outputs"]) + leading_outputs(last)))[:MOST_OUTPUTS]
    figure = new_figure(0.5 + 2.4 * len(names))
    rows = figure.subplots(len(names), 2, squeeze=False)
    for name, (left, right) in zip(names, rows, strict=True):
        _draw_interval(left, name, passes)
        _draw_gaps(right, name, summary)
    rows[-1, 0].set_xlabel("pass")
    rows[-1, 1].set_xlabel("degrees of freedom")
    figure.suptitle(label(summary["title"]))
    return figure


def _draw_interval(panel: Axes, name: str, passes: list[Record]) -> None:
    numbers, last = np.arange(1, len(passes) + 1), passes[-1]["outputs"][name]
    lower, value, upper = (_series(passes, name, key) for key in ("lower", "value", "upper"))
    panel.fill_between(numbers, lower, upper, color=colour(0), alpha=0.2, lw=0)
    panel.vlines(numbers, lower, upper, color=colour(0), lw=0.8)
    handles: list[Artist] = [Patch(color=colour(0), alpha=0.3, lw=0, label=KIND_WORDS[last["kind"]])]
    handles += panel.plot(numbers, value, color="black", lw=0.7, marker=".", label="computed value")
    low, high = panel.get_ylim()
    # A limit far away would flatten the interval to a line.
    limits = [end for end in last.get("limit", ()) if end is not None and 2 * low - high < end < 2 * high - low]
    handles += [panel.axhline(end, color=colour(1), lw=1, label="limit") for end in limits][:1]
    panel.xaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
    panel.grid(True)
    panel.set_ylabel(label(name, 30) + (unit_of(last) and f" in{unit_of(last)}"))
    panel.legend(handles=handles)


def _draw_gaps(panel: Axes, name: str, summary: Record) -> None:
    for number, (rule, run) in enumerate(summary["runs"].items()):
        if passes := run["passes"]:
            dofs = [record["dofs"] for record in passes]
            gaps = _positive((_series(passes, name, "upper") - _series(passes, name, "lower")) / 2)
            slope = fitted_slope(dofs, gaps)
            text = rule if slope is None else f"{rule}, slope {slope:.2f}".replace("-", "\N{MINUS SIGN}")
            panel.plot(dofs, gaps, marker=MARKERS[number % len(MARKERS)], color=colour(number), label=text)
    passes = main_passes(summary)
    if np.isfinite(geometry := _positive(_series(passes, name, "geometry_error"))).any():
        panel.plot([record["dofs"] for record in passes], geometry, ":", color=colour(0), label="geometry error")
    log_axes(panel)
    left, right = panel.get_xlim()
    log_ticks(panel.xaxis, left, left * (right / left) ** 2)  # fewer ticks, for half the width
    low, high = panel.get_ylim()
    panel.set(
        ylabel="half the gap", ylim=(low / (high / low) ** (0.12 * len(panel.lines)), high)
    )  # room for the legend
    panel.legend(loc="lower left", labelspacing=0.2)


def effectivity_figure(title: str, bounds: Floats, errors: Floats) -> Figure | None:
    """The histogram of local bound over local error, from both (c,). None if no cell has an error."""
    counted = errors > 1e-6 * errors.max()
    if not counted.any():
        return None
    ratios = bounds[counted] / errors[counted]
    low, high = min(0.8, float(np.quantile(ratios, 0.005))), max(1.2, float(np.quantile(ratios, 0.99)))
    figure = new_figure(3.4)
    panel = figure.subplots()
    clipped, bins = ratios.clip(low, high), np.linspace(low, high, 61)
    by_count, by_error = np.ones(len(ratios)), (errors[counted] / errors.max()) ** 2
    for number, (weights, text) in enumerate([(by_count, "of the cells"), (by_error, "of the squared error")]):
        heights = np.histogram(clipped, bins, weights=100 * weights / weights.sum())[0]
        panel.stairs(heights, bins, fill=number == 0, color=colour(number), alpha=0.6 + 0.4 * number, label=text)
    panel.axvline(1, color="black", lw=0.7)
    panel.set(xlabel="local bound / local error (the outer bars hold all beyond them)", ylabel="share, %")
    panel.set(title=title, xlim=(low, high))
    panel.legend()
    return figure


def curves_figure(curves: Curves) -> Figure:
    figure = new_figure(3.8)
    panel = figure.subplots()
    marked = len(curves.x) <= 40
    lines = [
        panel.plot(curves.x, values, color=colour(number), marker=MARKERS[number % len(MARKERS)] * marked)[0]
        for number, values in enumerate(curves.lines.values())
    ]
    panel.legend(lines, [label(name) for name in curves.lines])
    panel.set(title=label(curves.title), xlabel=label(curves.x_label), ylabel=label(curves.y_label))
    panel.grid(True)
    return figure


def log_axes(panel: Axes, unit: str = "") -> None:
    """Log-log axes round what is drawn, which may be one point, or nothing when the solution is exact."""
    if not np.isfinite(panel.dataLim.get_points()).all():
        panel.update_datalim([(10, 1e-3), (1e3, 1)])
        panel.text(0.5, 0.7, "no error to show", transform=panel.transAxes, ha="center")
    (left, bottom), (right, top) = panel.dataLim.get_points()
    panel.set(xlim=(left / 1.25, right * 1.25), ylim=(bottom / 1.4, top * 1.4), xscale="log", yscale="log")
    log_ticks(panel.xaxis, *panel.get_xlim())
    log_ticks(panel.yaxis, *panel.get_ylim(), unit)
    panel.grid(True)


def _series(passes: list[Record], name: str, key: str) -> Floats:
    return np.array([record["outputs"].get(name, {}).get(key) for record in passes], dtype=float)


def _positive(values: Sequence[float | None] | Floats) -> Floats:
    """Gaps, not warnings, where a logarithmic axis has no place for a value."""
    array = np.array(values, dtype=float)
    return np.where(array > 0, array, np.nan)
