"""Runs a case's own rule and then those it is compared with, and notes how each ends."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Protocol

from ..adaptivity.loop import Pass, Start, adapt
from ..errors import BudgetError, InputError, RunError
from ..physics.analysis import Physics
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


class Driver:
    def __init__(self, mesher: Mesher, physics: Physics, summary: Record, observer: Observer | None = None) -> None:
        self._mesher, self._physics, self._summary, self._observer = mesher, physics, summary, observer
        self._interrupts = Interrupts()

    def run(self, settings: Settings, starts: Mapping[str, Start]) -> None:
        """Fill the summary, from the start of each run. A failure of the main run is noted, then raised."""
        rules: dict[str, Rule] = {MAIN_RUN: settings.adapt.rule, **{rule: rule for rule in settings.compare}}
        with self._interrupts.watched():
            try:
                for name, rule in rules.items():
                    if name == MAIN_RUN or main_passes(self._summary):
                        self._run_rule(name, replace(settings.adapt, rule=rule), starts[name])
            finally:
                for run in self._summary["runs"].values():
                    if run["status"] == "running":
                        run.update(status="interrupted", reason="The run was stopped before this rule had ended.")
                if self._observer:
                    with self._interrupts.held_back():
                        self._observer.all_ended()

    def _run_rule(self, name: str, settings: AdaptSettings, start: Start) -> None:
        run = self._summary["runs"].setdefault(name, new_run(settings.rule))
        try:
            for step in adapt(self._mesher, self._physics, settings, start):
                with self._interrupts.held_back():
                    self._add_pass(name, step)
                if step.status == "running":
                    self._interrupts.check()
                    if name != MAIN_RUN:
                        _check_comparison(run["passes"], main_passes(self._summary)[-1]["dofs"], settings)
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
                if name == MAIN_RUN or isinstance(error, DiskError) or not isinstance(error, RunError | InputError):
                    raise
        if self._observer:
            with self._interrupts.held_back():
                self._observer.run_ended(name)
        self._interrupts.check()

    def _add_pass(self, name: str, step: Pass) -> None:
        add_pass(self._summary["runs"][name], step)
        notes = [*self._summary["notes"], *self._mesher.notes]
        self._summary["notes"] = list(dict.fromkeys(notes))
        if self._observer:
            self._observer.pass_added(name, step)


def add_pass(run: Record, step: Pass) -> None:
    record = pass_record(step.analysis, step.mesh_seconds)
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
