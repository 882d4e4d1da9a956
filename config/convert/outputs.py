"""The `outputs` entries -> the core's outputs, and the patches that the mesh must follow for them."""

import math
from dataclasses import replace
from typing import cast

from fluxfree_core.errors import InputError, Key
from fluxfree_core.problem.geometry import Patch, Point
from fluxfree_core.problem.statement import CrackTip, Gauge, Output, OutputKind, Place

from ..expressions.program import AXES
from ..schema import problem as schema
from ..schema.case import CaseFile
from ..values import each
from ..wording import quote
from .loads import boundary_of
from .space import Space

ON_CELLS = ("region", "where", "centre", "radius")
# Each quantity, and the keys that can say where it is taken.
PLACES = {
    "mean_displacement": ("boundary", *ON_CELLS),
    "mean_rotation": ("boundary", *ON_CELLS),
    "mean_value": ("boundary", *ON_CELLS),
    "mean_velocity": ("boundary", *ON_CELLS),
    "mean_pressure": ON_CELLS,
    "flow_rate": ("boundary", "where"),
    "mean_stress": ON_CELLS,
    "mean_strain": ON_CELLS,
    "surface_stress": ("centre", "radius"),
    "peak_stress": ("boundary", "region", "where", "radius"),
    "reaction": ("boundary", "where"),
    "reaction_moment": ("boundary", "where", "about"),
    "compliance": (),
    "opening": (),
    "energy_release_rate": ("tip", "ring"),
    "stress_intensity": ("tip", "ring"),
}
Patches = dict[tuple[Point, float], Patch]  # outputs with the same centre and radius share one
BUILT_IN: dict[str, OutputKind] = {"limit_load": "collapse_load", "hyperelasticity": "potential_energy"}


def build_outputs(case: CaseFile, space: Space) -> tuple[tuple[Output, ...], list[Patch]]:
    outputs: dict[str, Output] = {}
    patches: Patches = {}
    if kind := BUILT_IN.get(case.physics):
        outputs[kind] = Output(kind, kind, key=("physics",))
    for key, entry in each(case.outputs, ("outputs",)):
        if entry.name in outputs:
            fault = f"there is already an output named {quote(entry.name)}"
            raise InputError(fault, "Choose another name.", (*key, "name"))
        output = _output(entry, _quantity(entry, key), case, space, patches, key)
        outputs[entry.name] = replace(output, limit=_limit(entry.limit, (*key, "limit")), key=key)
    return tuple(outputs.values()), list(patches.values())


def _quantity(entry: schema.Output, key: Key) -> str:
    quantities = entry.given(*PLACES)
    if len(quantities) != 1:
        raise InputError("an output takes exactly one quantity", f"Give one of: {', '.join(PLACES)}.", key)
    quantity = quantities[0]
    for name in entry.given("boundary", *ON_CELLS, "about", "tip", "ring"):
        if name not in PLACES[quantity]:
            cure = f"It takes: {', '.join(PLACES[quantity])}." if PLACES[quantity] else "Remove it."
            raise InputError(f"`{quantity}` takes no `{name}`", cure, (*key, name))
    if len(entry.given("boundary", "region", "centre")) > 1 or len(entry.given("centre", "where")) > 1:
        raise InputError("this output has two places", "Keep one of `boundary`, `region` and `centre`.", key)
    return quantity


def _output(entry: schema.Output, quantity: str, case: CaseFile, space: Space, patches: Patches, key: Key) -> Output:
    name, value, inner = entry.name, getattr(entry, quantity), (*key, quantity)
    kind = cast(OutputKind, quantity)
    if quantity == "compliance":
        return Output(name, kind, Place(key=key))
    if quantity == "mean_pressure":
        return Output(name, kind, _cells(entry, space, patches, key))
    if quantity == "flow_rate":
        return Output(name, kind, boundary_of(entry, space, key))
    if quantity == "opening":
        if value[0] == value[1]:
            raise InputError("an opening lies between two different lips", "Name both.", inner)
        return Output(name, kind, Place(tuple(value), key=inner))
    if "tip" in PLACES[quantity]:
        if case.model == "axisymmetric":
            raise InputError("crack tip outputs are for plane models only", "Use `opening`.", key)
        return Output(name, kind, Place(key=key), tip=_tip(entry, space, key))
    if quantity == "reaction_moment":
        if entry.about:
            space.check_length(entry.about, (*key, "about"))
        place = boundary_of(entry, space, key)
        return Output(name, kind, place, _axis(value, space, inner), about=tuple(entry.about or ()))
    if quantity == "mean_rotation":
        if _is_on_faces(entry):
            return Output(name, kind, boundary_of(entry, space, key), _axis(value, space, inner))
        return Output(name, "region_rotation", _cells(entry, space, patches, key), _axis(value, space, inner))
    if quantity in ("mean_stress", "mean_strain"):
        weights = _tensor(value, quantity, case, inner)
        place = _cells(entry, space, patches, key)
        patch = (tuple(entry.centre), entry.radius) if entry.centre and entry.radius else None
        return Output(name, kind, place, weights, patch=patch)
    if quantity in ("surface_stress", "peak_stress"):
        return _gauged(entry, quantity, case, space, key)
    if (case.physics == "diffusion") != (value in (True, "true", "total")):
        cure = "Write `reaction: true`." if case.physics == "diffusion" else "Give an axis or a vector."
        raise InputError("a force has a direction, and a flux has none", cure, inner)
    weights = (1.0,) if case.physics == "diffusion" else space.direction(value, inner)
    if quantity == "reaction":
        is_total = value == "total" and any(material.velocity for _, material in each(case.material, ()))
        return Output(name, "total_inflow" if is_total else kind, boundary_of(entry, space, key), weights)
    if _is_on_faces(entry):
        return Output(name, "boundary_mean", boundary_of(entry, space, key), weights)
    return Output(name, "region_mean", _cells(entry, space, patches, key), weights)


def _is_on_faces(entry: schema.Output) -> bool:
    return bool(entry.given("boundary", "where")) and not entry.given("region", "radius")


def _axis(value: str | list[float], space: Space, key: Key) -> tuple[float, ...]:
    """A unit vector in space."""
    if space.is_revolved:
        cure = "Ask for forces or displacements at two places, or model the part as a solid."
        raise InputError("a body of revolution has no net moment or rotation", cure, key)
    if space.dimension == 2 and value not in ("z", "-z"):
        raise InputError("a plane part turns only about z", "Write `z`, which is anticlockwise, or `-z`.", key)
    return Space(3).direction(value, key)


def _gauged(entry: schema.Output, quantity: str, case: CaseFile, space: Space, key: Key) -> Output:
    value, on_boundary = getattr(entry, quantity), entry.boundary is not None
    if quantity == "peak_stress":
        names, word = (entry.boundary, "boundary") if on_boundary else (entry.region, "region")
        place = space.place(names, entry.where, key, word)
        gauge = Gauge(value, radius=entry.radius, on_boundary=on_boundary, where=place.where)
        return Output(entry.name, "peak_stress", replace(place, where=None), gauge=gauge)
    if entry.centre is None or entry.radius is None:
        cure = "Give both, or ask for `peak_stress`, which chooses them. A value at one point has no finite bound."
        raise InputError("a gauge needs `centre` and `radius`", cure, key)
    space.check_length(entry.centre, (*key, "centre"))
    weights = _tensor(value, "mean_stress", case, (*key, quantity)) if len(value) == 2 else ()
    gauge = Gauge("component" if weights else value, tuple(entry.centre), entry.radius)
    return Output(entry.name, "surface_stress", Place(key=key), weights, gauge=gauge)


def _cells(entry: schema.Output, space: Space, patches: Patches, key: Key) -> Place:
    if entry.centre is None and entry.radius is None:
        return space.place(entry.region, entry.where, key, "region")
    if entry.centre is None or entry.radius is None:
        cure = "Give both. A value at one point has no finite bound."
        raise InputError("a patch needs `centre` and `radius`", cure, key)
    key = (*key, "centre")
    space.check_length(entry.centre, key)
    new = Patch(f"patch:{entry.name}", tuple(entry.centre), entry.radius, key)
    return Place((patches.setdefault((new.centre, new.radius), new).name,), key=key)


def _tensor(component: str, quantity: str, case: CaseFile, key: Key) -> tuple[float, ...]:
    if "z" in component and case.model != "solid":
        is_zero = case.model == ("plane_stress" if quantity == "mean_stress" else "plane_strain")
        if component != "zz" or is_zero:
            raise InputError(f"this component is zero in {case.model}", "Choose another.", key)
        if any(isinstance(m.young, list) and len(m.young) == 2 for _, m in each(case.material, ())):
            cure = "Give the material three values of `young` and of `poisson`."
            raise InputError("this needs the constants across the thickness", cure, key)
    return tuple(((i + k == component) + (k + i == component)) / 2 for i in AXES for k in AXES)


def _tip(entry: schema.Output, space: Space, key: Key) -> CrackTip:
    if space.dimension != 2:
        raise InputError("crack tip outputs are for 2D only", "Use a plane model, or `opening`.", key)
    if entry.tip is None or entry.ring is None:
        raise InputError("this needs `tip` and `ring`", "Add `tip: [x, y]` and `ring: [inner, outer]`.", key)
    inner, outer = entry.ring
    if not 0 < inner < outer:
        raise InputError("the radii must be above 0 and increase", "Give [inner, outer].", (*key, "ring"))
    return CrackTip(tuple(entry.tip), (inner, outer), entry.stress_intensity or 1)


def _limit(limit: float | schema.Limit | None, key: Key) -> tuple[float, float] | None:
    if limit is None:
        return None
    if not isinstance(limit, schema.Limit):
        if limit == 0:
            raise InputError("0 could be a minimum or a maximum", "Write {min: 0} or {max: 0}.", key)
        return (-math.inf, limit) if limit > 0 else (limit, math.inf)
    low, high = -math.inf if limit.min is None else limit.min, math.inf if limit.max is None else limit.max
    if low >= high or not limit.given("min", "max"):
        raise InputError("this is not a range", "Give `min`, `max`, or both with `min` the smaller.", key)
    return low, high
