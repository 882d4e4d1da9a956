"""The table of physics. Each is imported only when a case asks for it."""

from importlib import import_module

from ..settings import Settings
from .analysis import Physics
from .problem import Problem

# (physics, bound.method) -> the module, and the class in it that is made from a problem and its settings
PHYSICS = {
    ("elasticity", "equilibrated"): ("linear.physics", "LinearPhysics"),
    ("diffusion", "equilibrated"): ("linear.physics", "LinearPhysics"),
    ("elasticity", "reference_mesh"): ("reference_mesh.physics", "ReferenceMeshPhysics"),
    ("diffusion", "reference_mesh"): ("reference_mesh.physics", "ReferenceMeshPhysics"),
    ("viscoelasticity", "equilibrated"): ("viscoelasticity.physics", "Viscoelasticity"),
    ("limit_load", "equilibrated"): ("limit_load.physics", "LimitLoad"),
    ("hyperelasticity", "reference_mesh"): ("hyperelasticity.physics", "Hyperelasticity"),
}


def make_physics(problem: Problem, settings: Settings) -> Physics:
    module, name = PHYSICS[problem.physics, settings.bound.method]
    return getattr(import_module(f".{module}", __package__), name)(problem, settings)
