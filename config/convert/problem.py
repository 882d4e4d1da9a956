"""Puts the problem together."""

from collections.abc import Mapping

from fluxfree_core.errors import InputError
from fluxfree_core.problem.statement import Load, Output, Problem

from ..schema.case import CaseFile
from ..values import each
from .heat import build_joints
from .load_cases import build_load_cases
from .loads import build_history, build_loads, build_springs, build_supports, check_loaded
from .materials import build_materials
from .space import Space

ACTS_ON = {"gravity": "density", "temperature": "expansion"}


def build_problem(case: CaseFile, space: Space, outputs: tuple[Output, ...], heats: Mapping[str, Problem]) -> Problem:
    supports, loads = build_supports(case, space), build_loads(case, space, heats)
    check_loaded(case, supports, loads)
    indirect = [load for load in loads if load.kind in ACTS_ON]
    everywhere = [load for load in indirect if not load.place.names and load.place.where is None]
    materials = build_materials(case, space, {ACTS_ON[load.kind]: _named(load) for load in everywhere})
    for load in indirect:
        name = ACTS_ON[load.kind]
        if not any(getattr(material, name) for material in materials):
            raise InputError(f"{_named(load)} has no effect without `{name}`", "Give the material one.", load.key)
    exact = tuple(space.field(program, key) for key, program in each(case.exact, ("exact",)))
    if exact and case.physics != "diffusion":
        space.check_length(exact, ("exact",))
    elif len(exact) > 1:
        raise InputError("the unknown of diffusion has one component", "Give one expression.", ("exact",))
    return Problem(
        physics=case.physics,
        model=None
        if case.physics == "diffusion"
        else case.model or ("solid" if space.dimension == 3 else "plane_strain"),
        materials=materials,
        supports=supports,
        springs=build_springs(case, space),
        loads=loads,
        outputs=outputs,
        thickness=case.thickness,
        is_revolved=case.model == "axisymmetric",
        history=build_history(case, supports, loads),
        exact=exact,
        joints=build_joints(case),
        load_cases=build_load_cases(case, loads),
    )


def _named(load: Load) -> str:
    return "`spin`" if load.spin else f"`{load.kind}`"
