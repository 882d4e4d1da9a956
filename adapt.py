"""The command line and the Python API: the one place that wires `config`, `mesher` and `fluxfree_core`.

Everything heavy is imported where it is first needed, so that `--help` and a bad case answer at once.
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fluxfree_core.errors import BudgetError, InputError, RunError

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    import config
    import mesher
    from fluxfree_core.runs.jobs import Job
else:

    class _Sibling:
        """A package beside this file, imported on first use: plainly, or from inside `fluxfree`."""

        def __init__(self, name):
            self._name = f"{__package__}.{name}" if __package__ else name

        def __getattr__(self, name):
            return getattr(import_module(self._name), name)

    config, mesher = _Sibling("config"), _Sibling("mesher")

CASES = Path(__file__).resolve().parent / "cases"
SUCCESS, FAILURE, BAD_INPUT, OUT_OF_BUDGET, INTERRUPTED = 0, 1, 2, 3, 130


def load_case(path: str | PathLike[str], overrides: Iterable[str] = ()) -> config.Case:
    """Read a case file. Each override is "KEY.PATH=VALUE", as after `--set`."""
    return config.load_case(path, [overrides] if isinstance(overrides, str) else overrides)


def run(case: config.Case, out: str | PathLike[str] | None = None, *, resume: bool = False) -> dict[str, Any]:
    """Refine until the tolerance is proven, and return the summary. Only with `out` are files written."""
    from fluxfree_core.report.console import Display
    from fluxfree_core.runs import commands

    if resume and out is None:
        raise InputError("there is nothing to resume without `out`", "Give the folder of the earlier run.")
    with _meshing(case) as part:
        if out is None:
            return commands.solve(case, part)
        return commands.run(case, part, Path(out), resume, Display(quiet=True))


def bound(case: config.Case, points: ArrayLike | None = None, cells: ArrayLike | None = None) -> dict[str, Any]:
    """Solve and bound one mesh: points (v, d) and cells (c, d + 1), or else the case's first mesh."""
    from fluxfree_core.runs import single

    if points is None and cells is None:
        with _meshing(case) as part:
            return single.bound_mesh(case, part.first_mesh())
    with _located(case):
        return single.bound_arrays(case, points, cells)


def verify(path: str | PathLike[str]) -> str:
    """Check a certificate, and return a report on what it proves. Raises `ValueError` if it is false."""
    from fluxfree_core.certificate.verify import verify as verify_file

    return verify_file(path)


def main(argv: Sequence[str] | None = None) -> int:
    """The command `fluxfree`. Returns the exit status."""
    arguments = _parse(_each_with_its_flag(sys.argv[1:] if argv is None else argv))
    try:
        return arguments.command(arguments)
    except InputError as error:
        status, message = BAD_INPUT, f"error: {error}"
    except BudgetError as error:
        status, message = OUT_OF_BUDGET, f"stopped: {error}"
    except (RunError, MemoryError) as error:
        status, message = FAILURE, f"error: {str(error) or 'the memory ran out'}"
    except KeyboardInterrupt:
        status, message = INTERRUPTED, "interrupted"
    from fluxfree_core.report.text import complain

    complain(message)
    return status


def _run_command(arguments: argparse.Namespace) -> int:
    case = load_case(arguments.case, arguments.set)
    with _meshing(case) as part:
        from fluxfree_core.report.console import Display
        from fluxfree_core.report.text import complain
        from fluxfree_core.report.verdict import verdict_of
        from fluxfree_core.runs import cluster, commands

        with cluster.stars_on(arguments.scheduler):
            out = _folder(arguments, case.name)
            verdict = verdict_of(commands.run(case, part, out, arguments.resume, Display(arguments.quiet)))
    if arguments.quiet and not verdict.success:
        complain(verdict.headline)
    return SUCCESS if verdict.success else OUT_OF_BUDGET


def _check_command(arguments: argparse.Namespace) -> int:
    case = load_case(arguments.case, arguments.set)
    with _meshing(case) as part:
        from fluxfree_core.report.console import Display
        from fluxfree_core.runs import check

        check.check(case, part, _folder(arguments, f"{case.name}-check"), Display(arguments.quiet))
    return SUCCESS


def _audit_command(arguments: argparse.Namespace) -> int:
    case = load_case(arguments.case, arguments.set)
    with _meshing(case) as part:
        from fluxfree_core.report.console import Display
        from fluxfree_core.runs import commands

        result = mesher.read_result(arguments.result, arguments.field)
        commands.audit(case, part, result, _folder(arguments, f"{case.name}-audit"), Display(arguments.quiet))
    return SUCCESS


def _example_command(arguments: argparse.Namespace) -> int:
    from fluxfree_core.report.console import Display
    from fluxfree_core.runs.examples import copy_example, example_titles

    display = Display()
    if arguments.name is None:
        display.table([("example", "title"), *example_titles(CASES).items()])
        return SUCCESS
    copies = copy_example(CASES, arguments.name, Path())
    command = "study " if copies[0].parent.name == "studies" else ""
    display.say(f"Copied {', '.join(map(str, copies))}. Run it with: {_program()} {command}{copies[0]}")
    return SUCCESS


def _verify_command(arguments: argparse.Namespace) -> int:
    from fluxfree_core.certificate.verify import main as verify_main

    return verify_main([arguments.certificate])


def _study_command(arguments: argparse.Namespace) -> int:
    study = config.load_study(arguments.study)
    from fluxfree_core.report.console import Display
    from fluxfree_core.runs import cluster, pool
    from fluxfree_core.runs.study import run_grid, run_orderings

    out, display = _folder(arguments, study.name), Display(arguments.quiet)
    for note in study.notes:
        display.say(note, "yellow", "Note: ")
    if orderings := study.orderings:
        with _meshing(study.case) as part:
            run_orderings(study.title, study.case, part, orderings.count, orderings.singular, out, display)
        return SUCCESS
    jobs = _jobs(study)
    if arguments.scheduler:
        outcomes = cluster.cluster_outcomes(arguments.scheduler, ("fluxfree.adapt", "adapt"), "_do_job", jobs)
    else:
        outcomes = pool.local_outcomes(_do_job, jobs, arguments.jobs)
    statuses = run_grid(study.title, study.keys, study.points, outcomes, out, display)
    if failures := statuses.count("failed"):
        raise RunError(f"{failures} of {len(statuses)} runs failed; {out / 'study.csv'} says why")
    return SUCCESS if set(statuses) == {"success"} else OUT_OF_BUDGET


def _jobs(study: config.Study) -> dict[int, Job]:
    from fluxfree_core.runs.jobs import Job, packed

    case, jobs = study.case, {}
    files_of = cache(lambda path: packed(config.linked_files(path) if path else []))
    for number, point in enumerate(study.points):
        file = case.geometry.file
        if {"geometry", "geometry.file"} & set(study.keys):
            file = None
            with suppress(InputError):  # the job will meet the same fault, and fail alone
                file = load_case(case.path, point.overrides).geometry.file
        jobs[number] = Job(case.name, case.text, point.overrides, files_of(file))
    return jobs


def _do_job(job: Job) -> dict[str, Any] | str:
    """What a worker runs. Those of a cluster find it by this name."""
    from fluxfree_core.runs.jobs import do_job

    return do_job(job, lambda text, name, overrides: run(config.parse_case(text, name, ".", overrides)))


@contextmanager
def _located(case: config.Case) -> Iterator[None]:
    """Give a fault that is found later than the reading of the case its file and line."""
    try:
        yield
    except InputError as error:
        raise (case.locate(error) if error.key and not error.location else error) from None


@contextmanager
def _meshing(case: config.Case) -> Iterator[mesher.Mesher]:
    from fluxfree_core.runs.case import cell_limit

    with _located(case), mesher.make_mesher(case.geometry, cell_limit(case, case.geometry.dimension)) as part:
        yield part


def _folder(arguments: argparse.Namespace, name: str) -> Path:
    return arguments.out or Path("results") / name


def _program() -> str:
    return "fluxfree" if __package__ else f"python {sys.argv[0]}"


def _parse(argv: list[str]) -> argparse.Namespace:
    """A case file needs no command word before it, so each command has a parser of its own."""
    parsers: dict[str, argparse.ArgumentParser] = {}

    def command(name: str, function: Any, description: str, *flags: str) -> argparse.ArgumentParser:
        parser = parsers[name] = argparse.ArgumentParser(
            prog=f"{_program()} {name}".strip(),
            description=description,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,  # an abbreviation that works today would have to work for ever
        )
        parser.set_defaults(command=function)
        for flag in flags:
            parser.add_argument(flag, **_FLAGS[flag])
        return parser

    of_a_case = "case", "--out", "--set", "--quiet"
    about = "Solve a case with finite elements, and refine its mesh until the error is proven small."
    plain = command("", _run_command, about, *of_a_case, "--resume", "--scheduler")
    command("check", _check_command, "Validate a case, list its named parts, and draw it.", *of_a_case)
    command("example", _example_command, "List the shipped cases, or copy one here.", "name")
    command("verify", _verify_command, "Check the claims of a certificate.", "certificate")
    command(
        "audit",
        _audit_command,
        "Bound the error of another program's result.",
        *of_a_case,
        "result",
        "--field",
    )
    about = "Run a case over a grid of parameters or settings."
    command("study", _study_command, about, "study", "--out", "--quiet", "--jobs", "--scheduler")
    others = "\n".join(f"  {name:9}{parser.description}" for name, parser in parsers.items() if name)
    plain.epilog = f"other commands, each with its own --help:\n{others}\n\n{_STATUSES}"
    if not argv:
        plain.exit(BAD_INPUT, plain.format_help())
    return parsers[argv[0]].parse_args(argv[1:]) if argv[0] and argv[0] in parsers else plain.parse_args(argv)


def _each_with_its_flag(argv: Sequence[str]) -> list[str]:
    """Read `--set a=1 b=2` as `--set a=1 --set b=2`. argparse's own lists would swallow a file name too."""
    words: list[str] = []
    for word in argv:
        further = words[-2:-1] == ["--set"] and "=" in word and not word.startswith("-")
        words += ["--set", word] if further else [word]
    return words


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError("give a whole number, 1 or more")
    return int(text)


_FLAGS: dict[str, dict[str, Any]] = {
    "case": {"metavar": "CASE.yaml", "help": "the case file"},
    "study": {"metavar": "STUDY.yaml", "help": "the study file"},
    "name": {"metavar": "NAME", "nargs": "?", "help": "the example to copy"},
    "certificate": {"metavar": "CERTIFICATE", "help": "a run's certificate.npz"},
    "result": {"metavar": "RESULT", "type": Path, "help": "a VTU or XDMF file with the nodal solution"},
    "--field": {"metavar": "NAME", "help": "the array that holds the solution, if that is not plain"},
    "--out": {"metavar": "DIR", "type": Path, "help": "the folder for the results (default: under results/)"},
    "--set": {
        "metavar": "KEY.PATH=VALUE",
        "action": "append",
        "default": [],
        "help": "change one or more values of the case, as in --set adapt.tolerance=0.1%%",
    },
    "--resume": {"action": "store_true", "help": "go on from the passes that are in the folder"},
    "--quiet": {"action": "store_true", "help": "print nothing but errors"},
    "--jobs": {"metavar": "N", "type": _count, "help": "local processes to use (default: one for each core)"},
    "--scheduler": {"metavar": "ADDRESS", "help": "share the work among the workers of this Dask scheduler"},
}
_STATUSES = """exit status:
  0 tolerance met   1 failure   2 bad input   3 a budget ran out first   130 interrupted"""

if __name__ == "__main__":
    sys.exit(main())
