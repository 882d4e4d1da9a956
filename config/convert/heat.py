"""The `joints` of a heat problem, and the heat problems whose solutions are loads."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from fluxfree_core.errors import InputError, Key
from fluxfree_core.problem.geometry import Geometry
from fluxfree_core.problem.statement import Joint, Place, Problem

from ..fingerprint import content_of
from ..schema.case import CaseFile
from ..schema.problem import SolvedTemperature
from ..values import each
from ..wording import quote
from .geometry import find_file

ReadHeat = Callable[[Path], tuple[Geometry, Problem]]


def build_joints(case: CaseFile) -> tuple[Joint, ...]:
    joints = []
    for key, entry in each(case.joints, ("joints",)):
        first, second = (Place((name,), key=(*key, "between")) for name in entry.between)
        if first == second:
            raise InputError("a joint lies between two different regions", "Name both.", first.key)
        joints.append(Joint((first, second), entry.conductance, key))
    others = {
        "a `velocity`": any(material.velocity for _, material in each(case.material, ())),
        "`exact`": case.exact is not None,
        "the method `reference_mesh`": case.bound is not None and case.bound.method == "reference_mesh",
    }
    for other, is_given in others.items():
        if joints and is_given:
            raise InputError(f"joints cannot be used with {other}", "Remove one of the two.", ("joints",))
    return tuple(joints)


def heat_problems(case: CaseFile, geometry: Geometry, folder: Path, read: ReadHeat) -> dict[str, Problem]:
    """By the name of the file, as the loads write it."""
    entries = each(case.loads, ("loads",))
    entries += [entry for name, loads in case.load_cases.items() for entry in each(loads, ("load_cases", name))]
    problems = {}
    for key, entry in entries:
        if isinstance(entry.temperature, SolvedTemperature) and (name := entry.temperature.case) not in problems:
            inner = (*key, "temperature", "case")
            if any(output.tip for _, output in each(case.outputs, ())):
                cure = "Give the temperature as an expression, or ask for `opening`."
                raise InputError("an output at a crack tip cannot take a solved temperature", cure, inner)
            problems[name] = _checked(*read(find_file(name, folder, inner)), case, geometry, inner)
    return problems


def _checked(shape: Geometry, heat: Problem, case: CaseFile, geometry: Geometry, key: Key) -> Problem:
    if heat.is_revolved != (case.model == "axisymmetric"):
        raise InputError("only one of the two cases is axisymmetric", "Give both `model: axisymmetric`.", key)
    if heat.load_cases:
        raise InputError("this heat case has several load cases", "Give each a file of its own.", key)
    if (units := heat.units.get("length")) != case.units:
        fault = f"the heat case has {f'the units {quote(units)}' if units else 'no units'}, unlike this one"
        raise InputError(fault, "Give both the same `units`.", key)
    meshing = {name: getattr(geometry, name) for name in ("size", "degree", "patches", "dimension")}
    if content_of(replace(shape, **meshing)) != content_of(geometry):
        raise InputError("the heat case has another geometry", "Give both the same `geometry`; `size` may differ.", key)
    return replace(heat, outputs=(), exact=())
