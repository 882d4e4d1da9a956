"""The `material` entries -> whole materials, the one without a region first."""

from typing import Any

import numpy as np

from fluxfree_core.errors import InputError, Key
from fluxfree_core.problem.statement import Material, Orthotropy

from ..schema.case import CaseFile
from ..values import each
from ..wording import quote
from .space import Space

REQUIRED = {
    "elasticity": ("young", "poisson"),
    "viscoelasticity": ("young", "poisson", "relaxation_time"),
    "hyperelasticity": ("shear_modulus",),
    "limit_load": ("yield_stress",),
    "diffusion": ("conductivity",),
    "stokes": ("viscosity",),
}
Keys = dict[str, Key]  # where each property was set: in the entry itself, or in the one it inherits from


def build_materials(case: CaseFile, space: Space, needed: dict[str, str]) -> tuple[Material, ...]:
    """`needed` maps the properties that the loads ask of every material to the load that does."""
    entries = each(case.material, ("material",))
    bases = [(key, entry) for key, entry in entries if not entry.given("region", "where")]
    if len(bases) > 1:
        raise InputError("two materials fill the whole part", "Give this one a `region`.", bases[1][0])
    needed = {**dict.fromkeys(REQUIRED[case.physics], str(case.physics)), **needed}
    materials, filled = [], set()
    for key, entry in bases + [(key, entry) for key, entry in entries if entry.given("region", "where")]:
        values: dict[str, Any] = {}
        keys: Keys = {}
        for source_key, source in [*bases, (key, entry)]:
            if isinstance(source.young, float) and isinstance(values.get("young"), list):
                values = {n: v for n, v in values.items() if n not in ("poisson", "shear", "angle")}
            for name in source.model_fields_set - {"region", "where"}:
                values[name], keys[name] = getattr(source, name), (*source_key, name)
        for name, reason in needed.items():
            if name not in values:
                raise InputError(f"the key '{name}' is missing", f"Add it: {reason} needs it.", key)
        place = space.place(entry.region, entry.where, key, "region")
        for name in place.names if place.where is None else ():
            if name in filled:
                raise InputError(f"the region {quote(name)} has two materials", "Keep one.", place.key)
            filled.add(name)
        if isinstance(values.get("young"), list):
            values["orthotropy"] = _orthotropy(values, keys, case.model, key)
        elif "young" in values:
            _check_isotropy(values, keys)
        values["velocity"] = space.fields(values.get("velocity"), keys.get("velocity", key))
        materials.append(Material(region=place, key=key, **values))
    return tuple(materials)


def _check_isotropy(values: dict[str, Any], keys: Keys) -> None:
    for name in ("shear", "angle", "poisson"):
        if name in values and (name != "poisson" or isinstance(values[name], list)):
            cure = "Give `young` as a list too. An isotropic material takes one `young` and one `poisson`."
            raise InputError("this is for orthotropic materials", cure, keys[name])
    if not -1 < values["poisson"] <= 0.5:
        fault = f"Poisson's ratio must be above -1 and at most 0.5, not {values['poisson']:g}"
        raise InputError(fault, "For a nearly incompressible material use 0.499.", keys["poisson"])


def _orthotropy(values: dict[str, Any], keys: Keys, model: str | None, key: Key) -> Orthotropy:
    """Takes the elastic constants out of `values`."""
    if "shear" not in values:
        raise InputError("the key 'shear' is missing", "An orthotropic material needs its shear moduli.", key)
    young, poisson, shear = (values.pop(name) for name in ("young", "poisson", "shear"))
    if len(young) == 2 and model != "plane_stress":
        raise InputError(f"the model {model} needs three moduli", "Give [E1, E2, E3].", keys["young"])
    if isinstance(poisson, list) != (len(young) == 3):
        cure = "Give nu12 with [E1, E2], or [nu12, nu13, nu23] with [E1, E2, E3]."
        raise InputError("this does not match `young`", cure, keys["poisson"])
    if not isinstance(shear, list):
        if model == "solid":
            raise InputError("a solid needs three shear moduli", "Give [G12, G13, G23].", keys["shear"])
        shear = [shear] * 3
    if len(young) == 2:  # the third direction plays no part in plane stress
        young, poisson = [*young, young[1]], [poisson, 0.0, 0.0]
    compliance = np.eye(3)  # scaled to a unit diagonal
    for (i, k), ratio in zip(((0, 1), (0, 2), (1, 2)), poisson, strict=True):
        compliance[i, k] = compliance[k, i] = -ratio * (young[k] / young[i]) ** 0.5
    if not np.abs(compliance).max() <= 1 or np.linalg.eigvalsh(compliance)[0] < 1e-12:
        raise InputError(
            "no material has these constants: some strain would store no energy, or less",
            "nu12 is the contraction along 2 under a pull along 1, and must be below sqrt(E1 / E2).",
            keys["poisson"],
        )
    return Orthotropy(tuple(young), tuple(poisson), tuple(shear), values.pop("angle", 0.0))
