"""One pass of a linear problem under all its load cases and combinations."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ...mesh.simplices import Mesh
from ...problem.load_cases import keyed, under
from ...problem.statement import Problem
from ...progress import work_clock
from ...settings import Settings
from ..analysis import Analysis, Fields, Refinement, State, relative
from ..linear.physics import LinearPhysics
from ..linear.solved import balancing_degree
from .bounded import bound_cases
from .envelope import against_the_largest, envelope, severity, worst_of
from .solved import naming_the_case, solve_cases

BYTES_PER_COLUMN = {2: 100, 3: 250}  # and DOF, by dimension: a solution, its stress and its error's approximation


@dataclass(frozen=True, eq=False)
class OneLoadCase:
    """The evidence of a pass: a certificate is about one of its load cases."""

    name: str
    analysis: Analysis


class LoadCases:
    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem, self.settings = problem, settings
        self._names = [case.name for case in problem.load_cases]
        self.goal, self._goal_case = settings.adapt.goal, None
        if self.goal is not None and self.goal not in [output.name for output in problem.outputs]:
            self.goal, _, self._goal_case = self.goal.rpartition("@")
        alone = replace(settings, adapt=replace(settings.adapt, goal=self.goal))
        self._physics = {
            case.name: LinearPhysics(under(problem, dict(case.factors)), alone) for case in problem.load_cases
        }

    def check(self, mesh: Mesh) -> tuple[str, ...]:
        notes = {}
        for name, physics in self._physics.items():
            with naming_the_case(name):
                notes[name] = physics.check(mesh)
        return _joined(notes)

    def cost(self, dimension: int) -> tuple[float, float]:
        dofs, memory = self._physics[self._names[0]].cost(dimension)
        solved = sum(case.is_named for case in self.problem.load_cases) + len(self.problem.outputs)
        columns = 4 * solved + len(self._names) * (1 + len(self.problem.outputs))
        return dofs, memory + dofs * columns * BYTES_PER_COLUMN[dimension] + 8 * solved**2

    def analyse(self, mesh: Mesh, state: State) -> Analysis:
        return self.together(lambda: self.analyse_each(mesh))

    def together(self, analyse_each: Callable[[], Mapping[str, Analysis]]) -> Analysis:
        start, parts = work_clock(), analyse_each()
        by_output = {
            output.name: {name: part.outputs[output.name] for name, part in parts.items()}
            for output in self.problem.outputs
        }
        envelopes = {output: envelope(intervals) for output, intervals in by_output.items()}
        shown, roughest = self._shown(parts), max(parts, key=lambda name: _relative_bound(parts[name]))
        seconds = {step: parts[shown].seconds[step] for step in ("solve", "bound")}
        note = f"The pictures, the table of reactions and the certificate are those of '{shown}'."
        return replace(
            parts[roughest],
            quantity=f"the error in the energy norm under '{roughest}', where it is largest,",
            kind="guaranteed" if all(part.kind == "guaranteed" for part in parts.values()) else "estimate",
            equilibrium_defect=max(part.equilibrium_defect or 0.0 for part in parts.values()),
            refinement=self._refinement(parts),
            fields=cache(lambda: _fields(parts, shown)),
            seconds=seconds | {"load_cases": work_clock() - start - sum(seconds.values())},
            outputs={keyed(output, name): one for output, each in by_output.items() for name, one in each.items()},
            notes=(*_joined({name: part.notes for name, part in parts.items()}), note),
            details={
                **parts[shown].details,
                "shown_load_case": shown,
                "load_cases": {name: _figures(part) for name, part in parts.items()},
            },
            envelopes=envelopes,
            evidence=parts[shown].evidence and (lambda: OneLoadCase(shown, parts[shown])),
        )

    def analyse_each(self, mesh: Mesh) -> dict[str, Analysis]:
        degree, settings = self.settings.degree, self.settings.bound
        solved = balanced = solve_cases(self.problem, mesh, degree, settings)
        if degree < (least := balancing_degree(self.problem, mesh)):
            balanced = solve_cases(self.problem, mesh, least, settings)
        return {
            name: self._physics[name].analysis_of(solved.by_name[name], bounded)
            for name, bounded in bound_cases(balanced, settings)
        }

    def _refinement(self, parts: Mapping[str, Analysis]) -> Refinement:
        if self._goal_case is not None:
            return parts[self._goal_case].refinement
        refinements = [part.refinement for part in parts.values()]
        if self.goal is not None:
            refinements = against_the_largest(refinements, [part.outputs[self.goal] for part in parts.values()])
        return worst_of(refinements)

    def _shown(self, parts: Mapping[str, Analysis]) -> str:
        """The case that the goal names; else the one that governs the goal, or the worst limit, or has most stress."""

        def weight(name: str) -> tuple[int, float]:
            outputs = parts[name].outputs
            deciding = [outputs[self.goal]] if self.goal else [one for one in outputs.values() if one.limit]
            return max(map(severity, deciding), default=(0, parts[name].norm or 0.0))

        return self._goal_case or max(parts, key=weight)


def _relative_bound(part: Analysis) -> float:
    """0 for a case without stress, whose bound is round-off."""
    return relative(part.upper or 0.0, part.norm or 0.0) if part.refinement.measure else 0.0


def _figures(part: Analysis) -> dict[str, object]:
    return {key: getattr(part, key) for key in ("energy", "norm", "lower", "upper", "error", "kind", "geometry_error")}


def _joined(notes: Mapping[str, tuple[str, ...]]) -> tuple[str, ...]:
    """Each note once. One that does not apply to all the load cases names those to which it does."""
    joined = []
    for note in dict.fromkeys(note for of_case in notes.values() for note in of_case):
        names = [f"'{name}'" for name, of_case in notes.items() if note in of_case]
        joined.append(note if len(names) == len(notes) else f"{note} This is so under {', '.join(names)}.")
    return tuple(joined)


def _fields(parts: Mapping[str, Analysis], shown: str) -> Fields:
    """Those of the shown case. For a viewer they also have each case's solution and stress, and the worst stress."""
    each = {name: part.fields() for name, part in parts.items()}
    nodal = dict(each[shown].nodal)
    for name, fields in each.items():
        solution = {} if fields.solution_name in fields.nodal else {fields.solution_name: fields.solution}
        nodal |= {keyed(quantity, name): values for quantity, values in (solution | dict(fields.nodal)).items()}
    if "von_mises" in nodal:
        nodal["von_mises_envelope"] = np.max([fields.nodal["von_mises"] for fields in each.values()], axis=0)
    return replace(each[shown], nodal=nodal)
