"""Keeps the summary of a case's own rule and of those it is compared with: each pass, and how each run ends."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Protocol

from ..adaptivity.loop import Pass, Start
from ..errors import BudgetError, InputError, RunError
from ..problem.statement import Output
from ..report.summary import MAIN_RUN, Record, main_passes, new_run, pass_record
from ..settings import AdaptSettings, Rule, Settings
from .case import Mesher
from .folder import DiskError
from .interrupts import Interrupts

# A compared rule only has to show its slope. It may take this many times the main run's DOFs...
_COMPARED_DOFS = 6
_COMPARED_DOFS_TO_FINISH = 16  # ... or this many, if that pass is likely to meet the tolerance.


class Observer(Protocol):
    """Is told of each change to the summary."""

    def pass_added(self, name: str, step: Pass) -> None: ...

    def run_ended(self, name: str) -> None: ...

    def all_ended(self) -> None:
        """Called last, also after a failure or Ctrl-C."""
        ...


@dataclass(frozen=True, eq=False)
class RuleRun:
    """One rule of refinement, and where its run starts."""

    name: str  # its key under "runs" in the summary
    settings: AdaptSettings
    start: Start


class Journal:
    def __init__(
        self,
        summary: Record,
        settings: Settings,
        starts: Mapping[str, Start],
        mesher: Mesher,
        observer: Observer | None = None,
        outputs: Sequence[Output] = (),
    ) -> None:
        self.summary = summary
        self._settings, self._starts, self._mesher, self._observer = settings, starts, mesher, observer
        self._outputs = outputs
        self._interrupts = Interrupts()

    @contextmanager
    def opened(self) -> Iterator["Journal"]:
        """However the block ends, no run is left "running", and the observer is told."""
        with self._interrupts.watched():
            try:
                yield self
            finally:
                for run in self.summary["runs"].values():
                    if run["status"] == "running":
                        run.update(status="interrupted", reason="The run was stopped before this rule had ended.")
                if self._observer:
                    with self._interrupts.held_back():
                        self._observer.all_ended()

    def rules(self) -> Iterator[RuleRun]:
        """The case's own rule; then, if that finished a pass, those that it is compared with."""
        own = self._settings.adapt
        rules: dict[str, Rule] = {MAIN_RUN: own.rule, **{rule: rule for rule in self._settings.compare}}
        for name, rule in rules.items():
            if name == MAIN_RUN or main_passes(self.summary):
                yield RuleRun(name, replace(own, rule=rule), self._starts[name])

    @contextmanager
    def following(self, rule: RuleRun) -> Iterator[None]:
        """Note how the block ends. A budget ends only this run; a failure of the main run is raised too."""
        run = self.summary["runs"].setdefault(rule.name, new_run(rule.settings.rule))
        try:
            yield
        except BaseException as error:
            if self._interrupts.asked or isinstance(error, KeyboardInterrupt):
                run.update(status="interrupted", reason="The finished passes are kept: --resume goes on from them.")
                raise KeyboardInterrupt from None
            if isinstance(error, BudgetError):
                run.update(status=error.status, reason=error.reason)
            elif isinstance(error, MemoryError):
                run.update(status="memory", reason="The memory ran out during the next pass.")
            else:
                run.update(status="failed", reason=str(error).partition("\n")[0] or type(error).__name__)
                expected = isinstance(error, RunError | InputError) and not isinstance(error, DiskError)
                if rule.name == MAIN_RUN or not expected:
                    raise
        if self._observer:
            with self._interrupts.held_back():
                self._observer.run_ended(rule.name)
        self._interrupts.check()

    def report(self, rule: RuleRun, step: Pass) -> None:
        """Add a finished pass. Raises `BudgetError` where a compared rule has shown enough."""
        run = self.summary["runs"][rule.name]
        with self._interrupts.held_back():
            add_pass(run, step, self._outputs)
            self.summary["notes"] = list(dict.fromkeys([*self.summary["notes"], *self._mesher.notes]))
            if self._observer:
                self._observer.pass_added(rule.name, step)
        if step.status == "running":
            self._interrupts.check()
            if rule.name != MAIN_RUN:
                _check_comparison(run["passes"], main_passes(self.summary)[-1]["dofs"], rule.settings)


def add_pass(run: Record, step: Pass, outputs: Sequence[Output] = ()) -> None:
    record = pass_record(step.analysis, step.mesh_seconds, outputs)
    if step.number <= len(run["passes"]):  # repeated by a resumed run, which had its mesh already
        record["seconds"] = run["passes"][step.number - 1]["seconds"]
    run["passes"][step.number - 1 :] = [record]
    run.update(status=step.status, reason=step.reason)


def _check_comparison(passes: Sequence[Record], main_dofs: int, settings: AdaptSettings) -> None:
    """Stop a compared rule before a pass that would cost much and show nothing new."""
    if len(passes) < 2:
        return
    before, last = passes[-2:]
    dofs = last["dofs"] ** 2 / before["dofs"]
    finishes = before["measure"] and last["measure"] and last["measure"] ** 2 / before["measure"] <= settings.tolerance
    limit = _COMPARED_DOFS_TO_FINISH if finishes else _COMPARED_DOFS
    if dofs > limit * main_dofs:
        raise BudgetError("max_dofs", f"Its next pass would have over {limit} times the DOFs of the adaptive run.")
