"""Makes the physics of a problem. Each is imported only when a case asks for it."""

from importlib import import_module

from ..problem.methods import PHYSICS
from ..problem.statement import Problem
from ..settings import Settings
from .analysis import Physics


def make_physics(problem: Problem, settings: Settings) -> Physics:
    is_elastic = (problem.physics, settings.bound.method) == ("elasticity", "equilibrated")
    if is_elastic and problem.has_gauges:
        from .stress_peaks.physics import GaugedPhysics

        return GaugedPhysics(problem, settings)
    if problem.load_cases:
        from .load_cases.physics import LoadCases

        return LoadCases(problem, settings)
    module, name = PHYSICS[problem.physics, settings.bound.method]
    return getattr(import_module(f".{module}", __package__), name)(problem, settings)
