"""Linear elasticity with gauges, under one set of loads or under several load cases."""

from dataclasses import replace

from ...mesh.simplices import Mesh
from ...problem.statement import Output, Problem
from ...settings import Settings
from ..analysis import Analysis, Physics, State
from ..linear.physics import LinearPhysics
from ..load_cases.physics import LoadCases
from .passes import GaugedPass

COMPONENTS = {2: 1, 3: 3}  # that a gauge on the surface does not know, by dimension


class GaugedPhysics:
    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem, self.settings = problem, settings
        self._load_cases = LoadCases(problem, settings) if problem.load_cases else None
        self._goal = settings.adapt.goal if self._load_cases is None else self._load_cases.goal
        self._pass = GaugedPass(problem, settings, self._goal)
        self._without_gauges = self._linear(self._pass.plain_outputs)

    def check(self, mesh: Mesh) -> tuple[str, ...]:
        notes = self._without_gauges.check(mesh)
        self._pass.check(mesh)
        return notes

    def cost(self, dimension: int) -> tuple[float, float]:
        counts = [COMPONENTS[dimension] if output.gauge else 1 for output in self.problem.outputs]
        return self._linear(tuple(Output("", "gauge") for _ in range(sum(counts)))).cost(dimension)

    def analyse(self, mesh: Mesh, state: State) -> Analysis:
        if self._load_cases is None:
            return self._pass.analyse(mesh, state, self._analyse_each)[""]
        return self._load_cases.together(lambda: self._pass.analyse(mesh, state, self._analyse_each))

    def _analyse_each(self, outputs: tuple[Output, ...], mesh: Mesh) -> dict[str, Analysis]:
        physics = self._without_gauges if outputs is self._pass.plain_outputs else self._linear(outputs)
        return physics.analyse_each(mesh) if isinstance(physics, LoadCases) else {"": physics.analyse(mesh, {})}

    def _linear(self, outputs: tuple[Output, ...]) -> Physics:
        goal = self._goal if self._goal in [output.name for output in outputs] else None
        settings = replace(self.settings, adapt=replace(self.settings.adapt, goal=goal))
        return (LinearPhysics if self._load_cases is None else LoadCases)(
            replace(self.problem, outputs=outputs), settings
        )
