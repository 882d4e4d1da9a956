"""Elasticity with `poisson: 0.5` is a physics of its own, which serves fewer keys."""

from dataclasses import replace

from fluxfree_core.errors import InputError, Key
from fluxfree_core.problem.statement import Problem

from ..schema.case import CaseFile

NEARLY = "For a nearly incompressible material use 0.499."
_OUTPUTS = ("boundary_mean", "region_mean", "mean_stress", "mean_strain", "reaction", "compliance", "opening")


def with_incompressibility(problem: Problem, case: CaseFile) -> Problem:
    solid = [material for material in problem.materials if material.poisson == 0.5]
    if not solid:
        return problem
    if case.physics != "elasticity" or case.model not in ("plane_strain", "solid"):
        raise InputError(
            "Poisson's ratio may be 0.5 only in elasticity, in plane strain or a solid", NEARLY, solid[0].key
        )
    if len(solid) < len(problem.materials):
        raise InputError("Poisson's ratio may be 0.5 only if it is so in every material", NEARLY, solid[0].key)
    unserved: list[Key] = [(name,) for name in case.given("load_cases")]
    unserved += [("bound", "method")] * bool(case.bound and case.bound.method == "reference_mesh")
    unserved += [load.key for load in problem.loads if load.kind == "temperature"]
    unserved += [spring.key for spring in problem.springs]
    unserved += [output.key for output in problem.outputs if output.kind not in _OUTPUTS]
    if unserved:
        raise InputError("this is not offered with a Poisson's ratio of 0.5", NEARLY, unserved[0])
    return replace(problem, physics="incompressible_elasticity")
