"""Elasticity with `poisson: 0.5` or `element.mixed` is solved with a pressure, and serves fewer keys."""

from dataclasses import replace

from fluxfree_core.errors import InputError, Key
from fluxfree_core.problem.statement import Problem

from ..schema.case import CaseFile

NEARLY = "For a nearly incompressible material use 0.499."
LEAST_POISSON = 0.01  # of mixed elements: the pressure vanishes with it
_OUTPUTS = ("boundary_mean", "region_mean", "mean_stress", "mean_strain", "reaction", "compliance", "opening")


def with_incompressibility(problem: Problem, case: CaseFile) -> Problem:
    solid = [material for material in problem.materials if material.poisson == 0.5]
    if not solid and not (case.element and case.element.mixed):
        return problem
    key: Key = ("element", "mixed")
    what, cure = "mixed elements", "Remove `element.mixed`."
    if solid:
        what, cure, key = "a Poisson's ratio of 0.5", NEARLY, solid[0].key
    if case.physics != "elasticity" or case.model not in ("plane_strain", "solid"):
        raise InputError(f"only elasticity in plane strain or a solid may have {what}", cure, key)
    for material in problem.materials:
        if material.orthotropy:
            raise InputError(f"an orthotropic material cannot go with {what}", cure, material.key)
        if material.poisson < LEAST_POISSON:
            raise InputError(f"a Poisson's ratio under {LEAST_POISSON} cannot go with {what}", cure, material.key)
    unserved: list[Key] = [(name,) for name in case.given("load_cases")]
    unserved += [("bound", "method")] * bool(case.bound and case.bound.method == "reference_mesh")
    unserved += [load.key for load in problem.loads if load.kind == "temperature"]
    unserved += [spring.key for spring in problem.springs]
    unserved += [output.key for output in problem.outputs if output.kind not in _OUTPUTS]
    if unserved:
        raise InputError(f"this is not offered with {what}", cure, unserved[0])
    is_incompressible = len(solid) == len(problem.materials)
    return replace(problem, physics="incompressible_elasticity" if is_incompressible else "mixed_elasticity")
