"""The table and the plot of a study."""

from collections import Counter
from collections.abc import Callable, Mapping
from functools import partial
from textwrap import fill

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..arrays import Floats
from .figures import MARKERS, TONES, colour, label, new_figure
from .limits import STANDINGS, Limit, limits_of
from .plots import MOST_OUTPUTS
from .summary import FORMAT, Record, percent_of_norm
from .tables import csv_text, flat_pass, output_interval, pass_caption
from .text import counted, up
from .verdict import ANSWERS, KIND_WORDS, SUCCESSES, Tone, Verdict, limits_headline, limits_tone, sign_warning, unit_of

_MOST_LINES = 12  # in a legend
_OVER_RUNS = {
    "exceeded": "a limit is exceeded",
    "undecided": "a limit is undecided",
    "unproven": "a limit is met without proof",
    "met": "every limit is proven met",
}
Reading = Callable[[Record], tuple[float | None, float | None]]
"""From a run's last pass, the lower and the upper end of what a panel shows."""


def run_words(run: Record) -> str:
    if run["last"] is None:
        return f"{run['status']}: {run['reason']}"
    ending = f"{run['status']} at {pass_caption(run['passes'], run['last'])}"
    return f"{limits_headline(limits)} ({ending})" if (limits := _limits(run)) else ending


def run_tone(run: Record) -> Tone | None:
    """None for a run that has no limit to answer for."""
    return limits_tone(limits) if (limits := _limits(run)) else None


def grid_verdict(study: Record) -> Verdict:
    """How the limits stand over all the runs, the worst first; and whether every run came to its end."""
    runs = study["runs"]
    finished = sum(run["status"] in SUCCESSES for run in runs)
    success, ending = finished == len(runs), f"{finished} of {counted(len(runs), 'run')} reached what was asked."
    if not (limits := [limit for run in runs for limit in _limits(run)]):
        unknown = any(run["last"] is None for run in runs)
        return Verdict(success, ending, "good" if success else "doubtful", "undecided" if unknown else None)
    worst = Counter(own[0].standing for run in runs if (own := _limits(run)))
    worst["undecided"] += sum(run["last"] is None for run in runs)
    standings = [standing for standing in STANDINGS if worst[standing]]
    counts = [f"{_OVER_RUNS[standing]} in {worst[standing]}" for standing in standings]
    counts[0] += f" of {counted(len(runs), 'run')}"
    headline = f"{ANSWERS[standings[0]]}: {'; '.join(counts)}.{sign_warning(limits)}"
    tone = limits_tone(limits)
    return Verdict(
        success, headline, "doubtful" if tone == "good" and worst["undecided"] else tone, standings[0], ending
    )


def _limits(run: Record) -> list[Limit]:
    return limits_of(run["last"]) if run["last"] else []


def grid_csv(study: Record) -> str:
    rows = [
        {
            **run["values"],
            **({"limits": limits[0].standing} if (limits := _limits(run)) else {}),
            "status": run["status"],
            "passes": run["passes"],
            **(flat_pass(run["last"]) if run["last"] else {}),
        }
        for run in study["runs"]
    ]
    columns = dict.fromkeys(key for row in rows for key in row)
    return csv_text([columns | row | {"reason": run["reason"]} for row, run in zip(rows, study["runs"], strict=True)])


def grid_rows(study: Record) -> list[list[str]]:
    """The table for the console, headings first."""
    names = _output_names(study)
    limited = any(map(_limits, study["runs"]))
    rows = [
        [*study["runs"][0]["values"], *["limits", "utilisation"] * limited, "status", "DOFs", "bound", *names, "claim"]
    ]
    for run in study["runs"]:
        row = [*map(_value_text, run["values"].values()), *_limit_entries(run) * limited, run["status"]]
        if last := run["last"]:
            share, outputs = percent_of_norm(last, "upper"), last["outputs"]
            row += [f"{last['dofs']:,}", "" if share is None else f"{up(share)}%"]
            row += [_output_entry(outputs.get(name)) for name in names]
            row.append(_weakest_claim([last, *outputs.values()]))
        rows.append(row + [""] * (len(rows[0]) - len(row)))
    return rows


def _output_entry(output: Record | None) -> str:
    return output_interval(output) + unit_of(output) if output else ""


def _limit_entries(run: Record) -> list[str]:
    """The run's worst limit, and its utilisation."""
    if not (limits := _limits(run)):
        return ["", ""]
    worst = limits[0]
    return [ANSWERS[worst.standing] + f" ({worst.name})" * (worst.standing != "met"), worst.utilisation_words()]


def grid_figure(study: Record) -> Figure:
    """A panel for each output, the bound and the DOFs, against the key that has the most values."""
    runs = study["runs"]
    values = {key: list(dict.fromkeys(run["values"][key] for run in runs)) for key in runs[0]["values"]}
    across = max(values, key=lambda key: len(values[key]))
    numeric = not any(isinstance(value, str) for value in values[across])
    lines: dict[str, list[tuple[float, Record | None]]] = {}
    for run in runs:
        others = ", ".join(f"{key} = {_value_text(value)}" for key, value in run["values"].items() if key != across)
        place = run["values"][across] if numeric else values[across].index(run["values"][across])
        lines.setdefault(others, []).append((place, run["last"]))
    readings = _readings(study)
    columns = 1 if len(readings) <= 3 else 2
    rows, legend_rows = -(-len(readings) // columns), min(len(lines), _MOST_LINES) // 2
    figure = new_figure(0.8 + 1.7 * rows + 0.2 * legend_rows)
    panels = figure.subplots(rows, columns, squeeze=False).ravel()
    for panel in panels[len(readings) :]:
        panel.remove()
    for panel, name in zip(panels, _output_names(study), strict=False):
        _draw_limits(panel, name, [item for line in lines.values() for item in line])
    for panel, (heading, reading) in zip(panels, readings, strict=False):
        for number, line in enumerate(lines.values()):
            _draw_line(panel, number, sorted(line, key=lambda item: item[0]), reading)
        panel.set_title(heading, loc="left", fontsize=9)
        panel.grid(True)
        if not numeric:
            panel.set_xticks(range(len(values[across])), [label(_value_text(v), 16) for v in values[across]])
        elif max(values[across]) >= 100 * min(values[across]) > 0:
            panel.set_xscale("log")
            panel.xaxis.set(major_formatter="{x:g}", minor_formatter="")
        elif len(values[across]) <= 6:
            panel.set_xticks(values[across])
    for panel in panels[: len(readings)][-columns:]:
        panel.set_xlabel(label(across))
    if len(lines) > 1:
        names = [label(name, 50) for name in lines][:_MOST_LINES]
        figure.legend(panels[len(readings) - 1].lines[: len(names)], names, loc="outside lower center", ncols=2)
    figure.suptitle(label(study["title"]))
    if any(map(_limits, runs)):
        verdict = grid_verdict(study)
        headline = fill(label(verdict.headline, 240), 80)
        figure.suptitle(f"{label(study['title'])}\n{headline}", color=TONES[verdict.tone])
    return figure


def _readings(study: Record) -> list[tuple[str, Reading]]:
    def of_output(name: str, last: Record) -> tuple[float | None, float | None]:
        output = last["outputs"].get(name, {})
        return output.get("lower"), output.get("upper")

    lasts = [run["last"] for run in study["runs"] if run["last"]]
    readings: list[tuple[str, Reading]] = []
    for name in _output_names(study):
        outputs = [last["outputs"][name] for last in lasts if name in last["outputs"]]
        unit = unit_of(outputs[0]) and f" in{unit_of(outputs[0])}"
        readings.append((f"{label(name, 24)}{unit} ({_weakest_claim(outputs)})", partial(of_output, name)))
    if any(percent_of_norm(last, "upper") is not None for last in lasts):
        heading = f"error, % of the norm ({_weakest_claim(lasts)})"
        readings.append((heading, lambda last: (percent_of_norm(last, "lower") or 0, percent_of_norm(last, "upper"))))
    return [*readings, ("degrees of freedom", lambda last: (last["dofs"], last["dofs"]))]


def _draw_line(panel: Axes, number: int, line: list[tuple[float, Record | None]], reading: Reading) -> None:
    """The middles of the intervals, each with its bar. A failed run leaves a gap."""
    places = [place for place, _ in line]
    lower, upper = np.array([reading(last) if last else (None, None) for _, last in line], dtype=float).T
    panel.plot(places, (lower + upper) / 2, color=colour(number), marker=MARKERS[number % len(MARKERS)], lw=0.9)
    panel.vlines(places, lower, upper, color=colour(number), lw=3, alpha=0.4)


def _draw_limits(panel: Axes, name: str, points: list[tuple[float, Record | None]]) -> None:
    """An output's limit as a line, and a ring round each run that is not proven to meet it."""
    limits = [(place, own) for place, last in points if last for own in limits_of(last) if own.name == name]
    for side in range(2):
        ends = sorted({(place, end) for place, limit in limits if (end := limit.output["limit"][side]) is not None})
        if len({end for _, end in ends}) == 1:
            panel.axhline(ends[0][1], color=TONES["bad"], lw=0.9, ls="--", label="limit")
        elif ends:  # the study varies the limit itself
            panel.plot(*zip(*ends, strict=True), "_", color=TONES["bad"], ms=14, label="limit")
    for standing in STANDINGS[:-1]:
        if own := [(place, limit) for place, limit in limits if limit.standing == standing]:
            middles = np.array([[limit.output[key] for key in ("lower", "upper")] for _, limit in own], float).mean(1)
            shade = TONES[limits_tone([own[0][1]])]
            panel.scatter([place for place, _ in own], middles, 90, fc="none", ec=shade, lw=1.4, label=standing)
    if limits:
        handles = dict(zip(*panel.get_legend_handles_labels()[::-1], strict=True))
        panel.legend(handles.values(), handles.keys())


def _output_names(study: Record) -> list[str]:
    names = dict.fromkeys(name for run in study["runs"] if run["last"] for name in run["last"]["outputs"])
    failing = {limit.name for run in study["runs"] for limit in _limits(run) if limit.standing != "met"}
    return sorted(names, key=lambda name: name not in failing)[:MOST_OUTPUTS]


def _weakest_claim(records: list[Record]) -> str:
    kind = max((record["kind"] for record in records), key=list(KIND_WORDS).index)
    return KIND_WORDS[kind] + " for the meshed shape" * any(record["geometry_error"] for record in records)


def _value_text(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:.10g}"


def orderings_record(title: str, series: Mapping[str, Floats], independent: float) -> Record:
    orderings = {
        name: {"count": len(values), "least": values.min(), "median": np.median(values), "most": values.max()}
        for name, values in series.items()
    }
    return {"format": FORMAT, "title": title, "without_accumulation": independent, "orderings": orderings}


def orderings_csv(series: Mapping[str, Floats]) -> str:
    rows = [{"order": name, "effectivity": value} for name, values in series.items() for value in values.tolist()]
    return csv_text(rows)


def orderings_rows(study: Record) -> list[list[str]]:
    rows = [["effectivity", "least", "median", "most"]]
    rows += [[name, *(f"{found[key]:.4f}" for key in rows[0][1:])] for name, found in study["orderings"].items()]
    return [*rows, ["without accumulation", "", f"{study['without_accumulation']:.4f}", ""]]


def orderings_figure(title: str, series: Mapping[str, Floats], independent: float) -> Figure:
    figure = new_figure(3.8)
    panel = figure.subplots()
    bins = np.histogram_bin_edges(np.concatenate([*series.values(), [independent]]), 100)
    for number, (name, values) in enumerate(series.items()):
        counts = np.histogram(values, bins)[0]
        panel.stairs(counts, bins, fill=True, color=colour(number), alpha=0.6, label=label(name))
    panel.plot(independent, 0, "o", color="black", ms=6, clip_on=False, label="without accumulation")
    panel.set(title=label(title), xlabel="effectivity: upper bound / true error", ylabel="number of orders")
    panel.legend()
    return figure
