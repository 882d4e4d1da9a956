"""Studies: one case over a grid of values or over orders of its stars, as one table and one plot."""

import json
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing
from pathlib import Path
from time import monotonic
from typing import Any, Protocol

from ..errors import InputError, RunError
from ..progress import announce
from ..report import studies
from ..report.console import STYLES, Display
from ..report.figures import figure_bytes, house_style
from ..report.summary import FORMAT, MAIN_RUN, Record, json_text
from ..report.text import counted
from ..report.verdict import Verdict, outcome
from .case import Case, Mesher
from .folder import Folder
from .interrupts import Interrupts
from .jobs import Job
from .pool import Workers

_FILES = ("study.json", "study.csv", "study.png", "study.svg")
_TRIED_AGAIN = ("waiting", "failed", "memory", "interrupted")
_WORK_PER_WRITING = 20  # a table of thousands of runs is not rewritten after every one


class GridPoint(Protocol):
    @property
    def label(self) -> str: ...
    @property
    def values(self) -> Sequence[float | str]: ...


class Orderings(Protocol):
    @property
    def count(self) -> int: ...
    @property
    def singular(self) -> tuple[tuple[float, ...], ...]: ...


class Study(Protocol):
    @property
    def title(self) -> str: ...
    @property
    def notes(self) -> Sequence[str]: ...
    @property
    def case(self) -> Case: ...
    @property
    def keys(self) -> Sequence[str]: ...
    @property
    def points(self) -> Sequence[GridPoint]: ...
    @property
    def orderings(self) -> Orderings | None: ...


def run_grid(
    plan: Study, jobs: Mapping[int, Job], workers: Workers, out: Path, display: Display, *, resume: bool = False
) -> Verdict:
    """Have the jobs done, and tabulate them. With `resume`, those that the folder has the results of are left out.

    Raises `RunError` at the end if a run has failed.
    """
    runs: list[Record] = [
        _run(dict(zip(plan.keys, point.values, strict=True)), "waiting") | {"fingerprint": jobs[number].fingerprint}
        for number, point in enumerate(plan.points)
    ]
    study = {"format": FORMAT, "title": plan.title, "runs": runs}
    display.say(f"{plan.title}: {counted(len(runs), 'run')}", "bold")
    display.note(plan.notes)
    interrupts, due = Interrupts(), 0.0
    with Folder(out) as folder, interrupts.watched(), display.progress():
        folder.require_free(_FILES)
        if resume:
            _take_finished(folder, runs, display)
        waiting = {number: job for number, job in jobs.items() if runs[number]["status"] == "waiting"}
        done = len(runs) - len(waiting)
        try:
            announce("running the cases", done / len(runs))
            with closing(workers(waiting)) as outcomes:
                for number, result in outcomes:
                    run, done = runs[number], done + 1
                    run |= _finished(run["values"], result)
                    words = f"[{done}/{len(runs)}] {plan.points[number].label}: {studies.run_words(run)}"
                    display.say(words, _style(run))
                    announce("running the cases", done / len(runs))
                    if (started := monotonic()) > due:
                        folder.remove(_FILES[2:])  # the plot of an earlier study
                        _write_tables(folder, study, studies.grid_csv(study))
                        due = started + _WORK_PER_WRITING * (monotonic() - started)
        finally:
            if done:
                with interrupts.held_back():
                    _write_grid(folder, study)
                _show_grid(study, out, display)
        display.note(folder.notes)
    if failures := sum(run["status"] == "failed" for run in runs):
        raise RunError(f"{failures} of {len(runs)} runs failed; {out / 'study.csv'} says why")
    return studies.grid_verdict(study)


def _take_finished(folder: Folder, runs: list[Record], display: Display) -> None:
    """Fill in the runs whose very case has an answer in the folder. Failures and a lack of memory are tried again."""
    try:
        earlier = json.loads(folder.read("study.json")).get("runs", []) if folder.names("study.json") else []
        kept = {run.get("fingerprint"): run for run in earlier if run["status"] not in _TRIED_AGAIN}
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{folder.path / 'study.json'} is damaged", "Leave out --resume to start afresh.") from None
    found = [run for run in runs if run["fingerprint"] in kept]
    for run in found:
        run |= kept[run["fingerprint"]] | {"values": run["values"]}
    display.say(f"Resuming: {len(found)} of {counted(len(runs), 'run')} are finished in {folder.path}.")


def _write_grid(folder: Folder, study: Record) -> None:
    _write_tables(folder, study, studies.grid_csv(study))
    if any(run["last"] for run in study["runs"]):
        _write_plot(folder, lambda: studies.grid_figure(study))


def _show_grid(study: Record, out: Path, display: Display) -> None:
    display.say()
    if any(map(studies.run_tone, study["runs"])):
        verdict = studies.grid_verdict(study)
        display.say(verdict.headline, STYLES[verdict.tone])
    display.table(studies.grid_rows(study), [_style(run) for run in study["runs"]])
    display.say(f"Results are in {out}")


def _style(run: Record) -> str:
    tone = studies.run_tone(run)
    return "" if tone in (None, "good") else STYLES[tone]


def run_orderings(plan: Study, mesher: Mesher, out: Path, display: Display) -> None:
    """The effectivity on the case's first mesh, for many random orders of its stars."""
    from ..physics.linear.orderings import ordering_effectivities

    assert plan.orderings is not None
    title, case, count, singular = plan.title, plan.case, plan.orderings.count, plan.orderings.singular
    with display.showing(title):
        display.note(plan.notes)
        mesh = mesher.first_mesh()
        with Folder(out) as folder:
            folder.require_free(_FILES)
            series, independent = ordering_effectivities(case.problem, case.settings, mesh, count, singular)
            study = studies.orderings_record(title, series, independent)
            _write_tables(folder, study, studies.orderings_csv(series))
            _write_plot(folder, lambda: studies.orderings_figure(title, series, independent))
    display.table(studies.orderings_rows(study))
    display.say(f"Results are in {out}")


def _run(values: Record, status: str, reason: str = "", passes: Sequence[Record] = ()) -> Record:
    last = passes[-1] if passes else None
    return {"values": values, "status": status, "reason": reason, "passes": len(passes), "last": last}


def _finished(values: Record, result: Any) -> Record:
    if isinstance(result, dict):
        main = result["runs"][MAIN_RUN]
        return _run(values, outcome(result), main["reason"], main["passes"])
    if isinstance(result, BrokenProcessPool):
        result = "its process died, perhaps for lack of memory"
    is_explained = isinstance(result, str | RunError)
    return _run(values, "failed", str(result) if is_explained else f"{type(result).__name__}: {result}")


def _write_tables(folder: Folder, study: Record, table: str) -> None:
    folder.write("study.json", json_text(study))
    folder.write("study.csv", table)


def _write_plot(folder: Folder, draw: Callable[[], Any]) -> None:
    with house_style():
        figure = draw()
        for suffix in ("png", "svg"):
            folder.write(f"study.{suffix}", figure_bytes(figure, suffix))
