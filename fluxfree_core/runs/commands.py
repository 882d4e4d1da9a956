"""A run from its first mesh to its verdict: afresh, resumed, or the audit of another program's result."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from ..adaptivity.loop import Pass, Start
from ..arrays import Floats, Integers
from ..mesh.simplices import Mesh
from ..physics.analysis import Physics
from ..physics.registry import make_physics
from ..progress import announce
from ..report.console import Display
from ..report.summary import MAIN_RUN, Record, main_passes, new_run, new_summary
from .case import Case, Mesher
from .checkpoint import load_checkpoint
from .driver import Driver, add_pass
from .folder import Folder

if TYPE_CHECKING:
    from .results import Results


def solve(case: Case, mesher: Mesher) -> Record:
    """The summary of a run that writes and prints nothing."""
    mesh, physics, summary = _prepare(case, mesher)
    Driver(mesher, physics, summary).run(case.settings, _first_starts(case, mesh))
    return summary


def run(case: Case, mesher: Mesher, out: Path, resume: bool, display: Display) -> Record:
    """The summary of a run that writes its results to `out`."""
    display.say(case.title, "bold")
    with display.progress():
        mesh, physics, summary = _prepare(case, mesher)
        with Folder(out) as folder:
            starts = _first_starts(case, mesh)
            if resume:
                starts |= _resume(folder, case, summary, display)
            with _reported(folder, case, mesh, summary, display) as results:
                Driver(mesher, physics, summary, results).run(case.settings, starts)
    return summary


def audit(
    case: Case,
    mesher: Mesher,
    result: tuple[Floats, Integers, Floats, tuple[str, ...]],
    out: Path,
    display: Display,
) -> None:
    """Bound the error of another program's points, cells and nodal values, and report it as a single pass."""
    from ..audit.result import audit as bound_result

    display.say(f"Audit: {case.title}", "bold")
    points, cells, values, notes = result
    with display.progress():
        mesh = mesher.first_mesh()
        analysis = bound_result(case.problem, case.settings, mesh, points, cells, values)
        settings = replace(case.settings.adapt, max_passes=1, goal=None)
        summary = new_summary(f"Audit: {case.title}", settings, [*case.notes, *notes])
        step = Pass(Start(analysis.mesh, {}, ()), analysis, 0.0, "max_passes", "An audit bounds one result.")
        with Folder(out) as folder, _reported(folder, case, mesh, summary, display) as results:
            results.resumable = False
            add_pass(summary["runs"][MAIN_RUN], step)
            results.pass_added(MAIN_RUN, step)
            results.all_ended()


def _prepare(case: Case, mesher: Mesher) -> tuple[Mesh, Physics, Record]:
    """Everything that can refuse the case, before any file is touched."""
    announce("meshing")
    mesh = mesher.first_mesh()
    physics = make_physics(case.problem, case.settings)
    notes = physics.check(mesh)
    return mesh, physics, new_summary(case.title, case.settings.adapt, [*case.notes, *mesher.notes, *notes])


def _first_starts(case: Case, mesh: Mesh) -> dict[str, Start]:
    return dict.fromkeys((MAIN_RUN, *case.settings.compare), Start(mesh, {}, ()))


def _resume(folder: Folder, case: Case, summary: Record, display: Display) -> dict[str, Start]:
    """Put the finished passes into the summary, and return where each run goes on."""
    starts = {}
    for name in (MAIN_RUN, *case.settings.compare):
        if checkpoint := load_checkpoint(folder, name, case.fingerprint):
            summary["runs"].setdefault(name, new_run(name))["passes"] = checkpoint.passes
            starts[name] = checkpoint.start
        elif name == MAIN_RUN:
            display.say(f"There is no finished pass in {folder.path}, so the run starts afresh.")
            return {}
    display.say(f"Resuming from pass {len(main_passes(summary))}.")
    return starts


@contextmanager
def _reported(folder: Folder, case: Case, mesh: Mesh, summary: Record, display: Display) -> Iterator["Results"]:
    """The writer of the results; and the verdict on whatever was finished, however the block ends."""
    from .results import Results

    results = Results(folder, case, mesh, summary, display)
    try:
        yield results
    finally:
        if results.written or summary["runs"][MAIN_RUN]["status"] not in ("running", "failed", "interrupted"):
            display.show_verdict(summary)
        if results.written:
            start = " (start with report.html)" if folder.names("report.html") else ""
            display.say(f"Results are in {folder.path}{start}")
