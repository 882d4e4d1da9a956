"""A run from its first mesh to its verdict: afresh, resumed, or the audit of another program's result."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from ..adaptivity.loop import Pass, Start
from ..mesh.simplices import Mesh
from ..problem.foreign import ForeignResult
from ..report.console import Display
from ..report.summary import MAIN_RUN, Record, main_passes, new_run, new_summary
from .case import Case, Mesher
from .checkpoint import load_checkpoint
from .folder import Folder
from .journal import Journal, add_pass

if TYPE_CHECKING:
    from .results import Results


@contextmanager
def recording(
    case: Case, mesher: Mesher, mesh: Mesh, *, out: Path | None, resume: bool, display: Display
) -> Iterator[Journal]:
    """The journal of a run from its first `mesh`. With `out` it writes the results there, and shows them."""
    summary = new_summary(case.title, case.settings.adapt, [*case.notes, *mesher.notes], case.problem.units)
    starts = dict.fromkeys((MAIN_RUN, *case.settings.compare), Start(mesh, {}, ()))
    with ExitStack() as stack:
        results = None
        if out is not None:
            folder = stack.enter_context(Folder(out))
            if resume:
                starts |= _resume(folder, case, summary, display)
            results = stack.enter_context(_reported(folder, case, mesh, summary, display))
        journal = Journal(summary, case.settings, starts, mesher, results, outputs=case.problem.outputs)
        yield stack.enter_context(journal.opened())


def audit(case: Case, mesher: Mesher, result: ForeignResult, out: Path, display: Display) -> None:
    """Bound the error of another program's result, and report it as a single pass."""
    from ..audit.result import audit as bound_result

    with display.showing(f"Audit: {case.title}"):
        of_names = mesher.notes  # where the result has the names already, the first mesh is only drawn
        mesh = mesher.first_mesh()
        analysis = bound_result(case.problem, case.settings, mesh, result, case.geometry.patches)
        settings = replace(case.settings.adapt, max_passes=1, goal=None)
        notes = [*case.notes, *result.notes, *(of_names if result.named else mesher.notes)]
        summary = new_summary(f"Audit: {case.title}", settings, notes, case.problem.units)
        step = Pass(Start(analysis.mesh, {}, ()), analysis, 0.0, "max_passes", "An audit bounds one result.")
        with Folder(out) as folder, _reported(folder, case, mesh, summary, display) as results:
            results.is_audit = True
            add_pass(summary["runs"][MAIN_RUN], step)
            results.pass_added(MAIN_RUN, step)
            results.all_ended()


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
        display.note(folder.notes)
        if results.written:
            start = " (start with report.html)" if folder.names("report.html") else ""
            display.say(f"Results are in {folder.path}{start}")
