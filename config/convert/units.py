"""What the key `units` changes: the scale of a CAD file, and the labels of the results."""

from dataclasses import replace
from typing import Any

from fluxfree_core.errors import InputError
from fluxfree_core.problem.geometry import Geometry
from fluxfree_core.problem.statement import Problem

from ..document import keyword
from ..expressions.units import SYSTEMS
from ..schema.case import CaseFile
from ..unit_checks import UnitChecks
from ..values import each

READ_IN_MM = (".step", ".stp", ".iges", ".igs")  # these state their unit, and the mesher converts it


def unit_checks(data: dict[str, Any]) -> UnitChecks:
    """From the file as it is written, since the parameters are read before the schema."""
    system, physics = (keyword(str(data.get(name))) for name in ("units", "physics"))
    if data.get("units") is not None and system not in SYSTEMS:
        cure = "Write `m` for m, N, Pa and kg, or `mm` for mm, N, MPa and t. Any number may have a unit of its own."
        raise InputError("these are not units that a case can have", cure, ("units",))
    return UnitChecks(system if system in SYSTEMS else None, is_heat=physics == "diffusion")


def scaled_to_units(geometry: Geometry, case: CaseFile, checks: UnitChecks) -> Geometry:
    if checks.is_drawn_with_units and geometry.scale != 1:
        fault = "this would multiply lengths that have units of their own"
        raise InputError(fault, "Remove it, or draw the outline with plain numbers.", ("geometry", "scale"))
    is_in_mm = geometry.file is not None and geometry.file.suffix.lower() in READ_IN_MM
    if is_in_mm and case.units == "m" and not case.geometry.given("scale"):
        return replace(geometry, scale=1e-3)
    return geometry


def labelled(problem: Problem, case: CaseFile, checks: UnitChecks) -> Problem:
    keys = {entry.name: sorted(entry.model_fields_set) for _, entry in each(case.outputs, ())}
    outputs = [replace(out, unit=checks.result_unit(keys.get(out.name, [out.kind]))) for out in problem.outputs]
    return replace(problem, outputs=tuple(outputs), units=checks.symbols())
