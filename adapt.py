"""The Python API and the commands: the one place that wires `config`, `mesher` and `fluxfree_core`.

Everything heavy is imported where it is first needed, so that `--help` and a bad case answer at once.
"""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fluxfree_core.errors import BudgetError, InputError, RunError
from fluxfree_core.problem.methods import ON_CURVED_CELLS
from fluxfree_core.report.text import complain
from fluxfree_core.runs.cache import keep_caches_together

if TYPE_CHECKING:
    from argparse import Namespace
    from os import PathLike

    from numpy.typing import ArrayLike

    import config
    import mesher
    from fluxfree_core.adaptivity import loop
    from fluxfree_core.physics import registry
    from fluxfree_core.report import console
    from fluxfree_core.report.verdict import Verdict
    from fluxfree_core.runs import cluster, commands, jobs
else:

    class _Late:
        """A module that is imported on first use."""

        def __init__(self, name):
            self._name = name

        def __getattr__(self, name):
            return getattr(import_module(self._name), name)

    # Installed, the two packages beside this file are inside `fluxfree`.
    config, mesher = (_Late(f"{__package__}.{name}" if __package__ else name) for name in ("config", "mesher"))
    loop, registry = _Late("fluxfree_core.adaptivity.loop"), _Late("fluxfree_core.physics.registry")
    console = _Late("fluxfree_core.report.console")
    cluster, commands, jobs = (_Late(f"fluxfree_core.runs.{name}") for name in ("cluster", "commands", "jobs"))

CASES = Path(__file__).resolve().parent / "cases"
SUCCESS, FAILURE, BAD_INPUT, OUT_OF_BUDGET, LIMIT_UNPROVEN, INTERRUPTED = 0, 1, 2, 3, 4, 130
_MOST_CELLS_TO_SHOW = 2_000_000  # of a part that has no case to set a budget


def load_case(path: str | PathLike[str], overrides: Iterable[str] = ()) -> config.Case:
    """Read a case file. Each override is "KEY.PATH=VALUE", as after `--set`."""
    return config.load_case(path, [overrides] if isinstance(overrides, str) else overrides)


def run(case: config.Case, out: str | PathLike[str] | None = None, *, resume: bool = False) -> dict[str, Any]:
    """Refine until the tolerance is proven, and return the summary. Only with `out` are files written."""
    if resume and out is None:
        raise InputError("there is nothing to resume without `out`", "Give the folder of the earlier run.")
    return _adapt(case, None if out is None else Path(out), resume=resume, quiet=True)


def _adapt(case: config.Case, out: Path | None, *, resume: bool, quiet: bool) -> dict[str, Any]:
    """The whole design: mesh, solve, bound, choose sizes, remesh, report."""
    with _meshing(case) as part, console.Display(quiet).showing(case.title) as display:
        mesh = part.first_mesh()
        physics = registry.make_physics(case.problem, case.settings)
        physics.check(mesh)  # the last thing that can refuse the case; no file is touched yet
        with commands.recording(case, part, mesh, out=out, resume=resume, display=display) as journal:
            for rule in journal.rules():  # the case's own, then those that it is compared with
                with journal.following(rule):
                    # Each pass solves and bounds, chooses sizes from the bound, and remeshes to them.
                    for step in loop.adapt(part, physics, rule.settings, rule.start):
                        journal.report(rule, step)
    return journal.summary


def bound(case: config.Case, points: ArrayLike | None = None, cells: ArrayLike | None = None) -> dict[str, Any]:
    """Solve and bound one mesh: points (v, d) and cells (c, d + 1), or else the case's first mesh."""
    from fluxfree_core.runs import single

    if points is None and cells is None:
        with _meshing(case) as part:
            return single.bound_mesh(case, part.first_mesh(), part.notes)
    with _located(case):
        return single.bound_arrays(case, points, cells)


def verify(path: str | PathLike[str], case: config.Case | None = None) -> str:
    """Check a certificate, and return a report on what it proves.

    Raises `ValueError` if it is false, or if it is not about the `case` that is given.
    """
    if case is None:
        from fluxfree_core.certificate.checker.verdict import verify as verify_file

        return verify_file(path)
    from fluxfree_core.certificate.same_case import SHAPE_DEGREE, verify_against

    with _meshing(case, SHAPE_DEGREE) as part:
        return verify_against(path, case.path.name, case.problem, case.settings, part.first_mesh())


def main(argv: Sequence[str] | None = None) -> int:
    """The command `fluxfree`. Returns the exit status."""
    keep_caches_together()
    name, arguments = config.parse_command(sys.argv[1:] if argv is None else argv, _program())
    try:
        return _COMMANDS[name](arguments)
    except InputError as error:
        status, message = BAD_INPUT, f"error: {error}"
    except BudgetError as error:
        status, message = OUT_OF_BUDGET, f"stopped: {error}"
    except (RunError, MemoryError) as error:
        status, message = FAILURE, f"error: {str(error) or 'the memory ran out'}"
    except KeyboardInterrupt:
        status, message = INTERRUPTED, "interrupted"
    complain(message)
    return status


def _run_command(arguments: Namespace) -> int:
    case = load_case(arguments.case, arguments.set)
    with cluster.stars_on(arguments.scheduler):
        summary = _adapt(case, _folder(arguments, case.name), resume=arguments.resume, quiet=arguments.quiet)
    from fluxfree_core.report.verdict import verdict_of

    return _status(verdict_of(summary), arguments)


def _check_command(arguments: Namespace) -> int:
    if mesher.is_geometry_file(path := Path(arguments.case)):
        with mesher.make_mesher(config.load_geometry(path, arguments.set), _MOST_CELLS_TO_SHOW, degree=2) as part:
            from fluxfree_core.runs.check import check_part

            check_part(path.name, part, _folder(arguments, f"{path.stem}-check"), console.Display(arguments.quiet))
        return SUCCESS
    case = load_case(arguments.case, arguments.set)
    with _meshing(case) as part:
        from fluxfree_core.runs.check import check

        check(case, part, _folder(arguments, f"{case.name}-check"), console.Display(arguments.quiet))
    return SUCCESS


def _example_command(arguments: Namespace) -> int:
    from fluxfree_core.runs.examples import offer_example

    offer_example(CASES, arguments.name, _program(), console.Display())
    return SUCCESS


def _verify_command(arguments: Namespace) -> int:
    from fluxfree_core.certificate.checker.command import main as verify_main

    if arguments.set and not arguments.case:
        raise InputError("--set changes a case, and none is named", "Add --case CASE.yaml.")
    case = load_case(arguments.case, arguments.set) if arguments.case else None
    return verify_main([arguments.certificate], lambda path: verify(path, case))


def _import_command(arguments: Namespace) -> int:
    from fluxfree_core.runs.decks import write_case

    job, path = mesher.translate(arguments.deck), arguments.out or Path(f"{arguments.deck.stem}.yaml")
    write_case(mesher.case_text(job, path.parent), path, job.notes, job.omissions, console.Display(arguments.quiet))
    return SUCCESS


@contextmanager
def _case_or_deck(path: Path, overrides: Iterable[str]) -> Iterator[config.Case]:
    if path.suffix.lower() != ".inp":
        yield load_case(path, overrides)
        return
    from fluxfree_core.runs.decks import faults_of_deck, refuse_omissions

    job = mesher.translate(path)
    refuse_omissions(path, job.omissions)
    with faults_of_deck(path, job.notes):
        case = config.parse_case(mesher.case_text(job, path.parent), path.stem, path.parent, overrides)
        yield replace(case, notes=(*job.notes, *case.notes))


def _audit_command(arguments: Namespace) -> int:
    with _case_or_deck(Path(arguments.case), arguments.set) as case, _meshing(case) as part:
        result = mesher.read_result(arguments.result, arguments.field, is_scalar=case.problem.model is None, part=part)
        commands.audit(case, part, result, _folder(arguments, f"{case.name}-audit"), console.Display(arguments.quiet))
    return SUCCESS


def _study_command(arguments: Namespace) -> int:
    study = config.load_study(arguments.study)
    from fluxfree_core.runs.study import run_grid, run_orderings

    out, display = _folder(arguments, study.name), console.Display(arguments.quiet)
    if study.orderings:
        if arguments.require_limits:
            raise InputError("a study of `orderings` decides no limits", "Leave out --require-limits.")
        with _meshing(study.case) as part:
            run_orderings(study, part, out, display)
        return SUCCESS
    workers = cluster.workers(_do_job, scheduler=arguments.scheduler, processes=arguments.jobs)
    verdict = run_grid(study, config.study_jobs(study), workers, out, display, resume=arguments.resume)
    return _status(verdict, arguments)


def _do_job(job: jobs.Job) -> dict[str, Any] | str:
    """One run of a study. The workers of a cluster find it by this name."""
    return jobs.do_job(job, lambda text, name, overrides: run(config.parse_case(text, name, ".", overrides)))


_COMMANDS = {
    "run": _run_command,
    "check": _check_command,
    "example": _example_command,
    "verify": _verify_command,
    "import": _import_command,
    "audit": _audit_command,
    "study": _study_command,
}


@contextmanager
def _located(case: config.Case) -> Iterator[None]:
    """Give a fault that is found later than the reading of the case its file and line."""
    try:
        yield
    except InputError as error:
        raise (case.locate(error) if error.key and not error.location else error) from None


def _wants_few_cells(case: config.Case) -> bool:
    """A goal or a stress at the surface needs its fillets resolved, and nested meshes keep the first shape."""
    settings = case.settings.adapt
    return settings.rule == "hp" and not (settings.nested or settings.goal or case.problem.has_gauges)


@contextmanager
def _meshing(case: config.Case, degree: int | None = None) -> Iterator[mesher.Mesher]:
    """The part's mesher. gmsh starts in the background, while the numerics are imported.

    `degree` is that of the cells' map. By default it is the one that the case is solved on.
    """
    from fluxfree_core.runs.case import cell_limit

    geometry, limit = case.geometry, cell_limit(case, case.geometry.dimension)
    if degree is None and (case.problem.physics, case.settings.bound.method) not in ON_CURVED_CELLS:
        geometry, degree = replace(geometry, degree=geometry.degree and 1), 1
    coarse = degree is None and _wants_few_cells(case)
    degree = degree or max(case.settings.degree, 2)
    with _located(case), mesher.make_mesher(geometry, limit, degree, problem=case.problem, coarse=coarse) as part:
        try:
            yield part
        except InputError as error:
            if error.key != ("geometry", "size"):
                raise
            raise part.with_cause(error) from None


def _status(verdict: Verdict, arguments: Namespace) -> int:
    """The exit status of a run or a study that has come to its end."""
    status = SUCCESS if verdict.success else OUT_OF_BUDGET
    if arguments.require_limits and verdict.standing is None:
        complain("warning: --require-limits has nothing to check, since no output has a `limit`")
    elif arguments.require_limits and verdict.standing != "met":
        status = LIMIT_UNPROVEN
    if arguments.quiet and status != SUCCESS:
        complain(f"{verdict.headline} {verdict.ending}".strip())
    return status


def _folder(arguments: Namespace, name: str) -> Path:
    return arguments.out or Path("results") / name


def _program() -> str:
    return "fluxfree" if __package__ else f"python {sys.argv[0]}"


if __name__ == "__main__":
    sys.exit(main())
