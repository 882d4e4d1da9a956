"""The `supports`, `loads` and `time` blocks -> the core's objects."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise

from fluxfree_core.errors import InputError, Key
from fluxfree_core.problem.affine import Affine
from fluxfree_core.problem.statement import Field, History, Load, LoadKind, Place, Problem, Spring, Support

from ..expressions.fields import Formula
from ..expressions.program import AXES, Program, Step
from ..schema import problem as schema
from ..schema.case import CaseFile
from ..values import each
from .space import Space
from .totals import FROM_NUMBERS

ON_CELLS: dict[str, LoadKind] = {
    "body_force": "body", "source": "body", "gravity": "gravity", "temperature": "temperature", "spin": "gravity",
}  # fmt: skip
ON_FACES: dict[str, LoadKind] = {
    "pressure": "pressure", "traction": "traction", "flux": "traction", "force": "force",
    "transfer": "transfer", "moment": "moment", "bearing": "bearing",
}  # fmt: skip


def build_supports(case: CaseFile, space: Space) -> tuple[Support, ...]:
    supports: list[Support] = []
    for key, entry in each(case.supports, ("supports",)):
        place = boundary_of(entry, space, key)
        history = _own_history(entry, key)
        if history and entry.displacement is None:
            raise InputError(
                "a `history` has no effect on `fix`", "Remove it, or add `displacement`.", (*key, "history")
            )
        held: dict[str, Support] = {}
        for component, program, inner in _components(entry, space, key):
            if component in held:
                raise InputError(f"'{component}' is held twice in this support", "Keep one.", inner)
            value = None if program is None or program.number == 0 else space.field(program, inner)
            if value and case.physics == "limit_load":
                raise InputError("a collapse load does not depend on a displacement", "Use `fix`.", inner)
            if component == "normal":
                held[component] = Support(place, "normal", value, key, history)
            else:
                direction = (1.0,) if component == "value" else space.direction(component, inner)
                held[component] = Support(place, direction, value, key, history)
        if not held and entry.spring is None:
            cures = {"diffusion": "Add `value`.", "stokes": "Add `fix` or `velocity`."}
            cure = cures.get(case.physics, "Add `fix` or `displacement`.")
            raise InputError("this support holds nothing", cure, key)
        supports += held.values()
    return tuple(supports)


def build_springs(case: CaseFile, space: Space) -> tuple[Spring, ...]:
    springs = []
    for key, entry in each(case.supports, ("supports",)):
        if (own := entry.spring) is None:
            continue
        stiffness = (own.normal or 0.0, own.tangential or 0.0) if isinstance(own, schema.Spring) else (own, own)
        if not any(stiffness):
            raise InputError("this spring has no stiffness", "Give `normal`, `tangential` or both.", (*key, "spring"))
        if case.bound and case.bound.method == "reference_mesh":
            raise InputError("this method takes no `spring`", "Remove this key.", ("bound", "method"))
        springs.append(Spring(boundary_of(entry, space, key), *stiffness, key))
    return tuple(springs)


def _components(entry: schema.Support, space: Space, key: Key) -> Iterator[tuple[str, Program | None, Key]]:
    inner = (*key, "fix")
    for word in [entry.fix] if isinstance(entry.fix, str) else entry.fix or []:
        yield from ((axis, None, inner) for axis in (AXES[: space.dimension] if word == "all" else [word]))
    motion = entry.displacement if entry.velocity is None else entry.velocity
    inner = (*key, "displacement" if entry.velocity is None else "velocity")
    if isinstance(motion, list):
        space.check_length(motion, inner)
        yield from ((AXES[n], program, (*inner, n)) for n, program in enumerate(motion))
    elif motion is not None:
        yield from ((name, program, (*inner, name)) for name, program in motion if program)
    if entry.value:
        yield "value", entry.value, (*key, "value")


def boundary_of(entry: schema.Support | schema.Load | schema.Output, space: Space, key: Key) -> Place:
    if not entry.given("boundary", "where"):
        cure = "Add `boundary` or `where`. `where: true` is the whole boundary."
        raise InputError("this does not say on which faces it acts", cure, key)
    return space.place(entry.boundary, entry.where, key, "boundary")


def build_loads(case: CaseFile, space: Space, heats: Mapping[str, Problem]) -> tuple[Load, ...]:
    loads = [load for key, entry in each(case.loads, ("loads",)) for load in _loads(entry, space, key, heats)]
    if case.gravity:
        key = ("gravity",)
        if any(load.kind == "gravity" and not load.spin for load in loads):
            raise InputError("gravity is given here and under `loads`", "Keep one.", key)
        loads.append(Load("gravity", Place(key=key), space.fields(case.gravity, key), key=key))
    for name, entries in case.load_cases.items():
        listed = each(entries, ("load_cases", name))
        loads += [replace(load, case=name) for key, entry in listed for load in _loads(entry, space, key, heats)]
    return tuple(loads)


def _loads(entry: schema.Load, space: Space, key: Key, heats: Mapping[str, Problem]) -> Iterator[Load]:
    if len(entry.given("transfer", "ambient")) == 1:
        raise InputError("`transfer` and `ambient` go together", "Add the missing one.", key)
    if space.is_revolved and (lopsided := entry.given("moment", "at", "bearing")):
        cure = "Use `traction`, `pressure` or `force`, which act all round the axis, or model the part as a solid."
        raise InputError(f"`{lopsided[0]}` is not the same all round the axis", cure, (*key, lopsided[0]))
    if entry.at is not None and not (entry.force and entry.given("boundary", "where")):
        cure = "A load on one point has infinite energy. Give `force`, and as its `boundary` a small patch."
        raise InputError("`at` says where a `force` on some faces acts", cure, (*key, "at"))
    on_cells, on_faces = entry.given(*ON_CELLS), entry.given(*ON_FACES)
    if not on_cells and not on_faces:
        raise InputError("this entry holds no load", "Add one, such as `pressure` or `source`.", key)
    if on_cells and on_faces:
        fault = f"`{on_cells[0]}` acts on cells and `{on_faces[0]}` on faces"
        raise InputError(fault, "Give each its own entry, starting with `- `.", key)
    right, wrong = ("region", "boundary") if on_cells else ("boundary", "region")
    if entry.given(wrong):
        fault = f"`{(on_cells + on_faces)[0]}` does not act on a {wrong}"
        raise InputError(fault, f"Use `{right}`.", (*key, wrong))
    place = space.place(entry.region, entry.where, key, "region") if on_cells else boundary_of(entry, space, key)
    for name in on_cells + on_faces:
        load = _load(name, entry, place, space, key, heats)
        yield replace(load, fixed=entry.fixed, history=_own_history(entry, key))


def _load(name: str, entry: schema.Load, place: Place, space: Space, key: Key, heats: Mapping[str, Problem]) -> Load:
    """The one that the key `name` of this entry gives."""
    if name == "temperature" and isinstance(entry.temperature, schema.SolvedTemperature):
        once = Formula(Program((Step("number", number=1.0),), "1"), key)
        return Load("temperature", place, (once,), key=key, heat=heats[entry.temperature.case])
    if name in FROM_NUMBERS:
        return FROM_NUMBERS[name](getattr(entry, name), place, space, key)
    source = "ambient" if name == "transfer" else name
    values = space.fields(getattr(entry, source), (*key, source))
    if name == "force" and any(value.program.number is None for value in values):
        raise InputError("a total force cannot depend on position", "Use `traction`.", (*key, name))
    if name == "force" and entry.at:
        space.check_length(entry.at, (*key, "at"))
        return Load("force", place, values, key=key, at=tuple(entry.at))
    coefficient = entry.transfer if name == "transfer" and entry.transfer else 0.0
    return Load((ON_CELLS | ON_FACES)[name], place, values, coefficient, key=key)


def check_loaded(case: CaseFile, supports: tuple[Support, ...], loads: tuple[Load, ...]) -> None:
    acting = [load for load in loads if not all(map(_is_zero, load.values))]
    if not acting and all(support.value is None for support in supports):
        cure = "Add a load, or prescribe a value that is not zero."
        raise InputError("nothing acts on the part, so the solution is zero", cure, ("loads",))
    if case.physics == "limit_load" and all(load.fixed for load in acting):
        raise InputError("every load is fixed, so none can be scaled", "Remove `fixed` from one.", ("loads",))


def _is_zero(field: Field) -> bool:
    if isinstance(field, Affine):
        return not field.value and not any(field.slope)
    return isinstance(field, Formula) and field.program.number == 0


def build_history(case: CaseFile, supports: tuple[Support, ...], loads: tuple[Load, ...]) -> History | None:
    """The common history. Where everything has its own, the first of those stands for it."""
    if case.physics != "viscoelasticity":
        return None
    time = case.time or schema.Time()
    for load in (load for load in loads if load.kind == "bearing"):
        factors = load.history.factors if load.history else [factor for _, factor in time.history or []]
        if min(factors, default=0) < 0:
            cure = "A pin cannot pull on its bore. Give the reversed force its own `bearing` and `history`."
            raise InputError("the history of this `bearing` has a negative factor", cure, load.key)
    if time.history is not None:
        return replace(_history(time.history, ("time", "history")), steps=time.steps)
    own = [load.history for load in loads] + [support.history for support in supports if support.value is not None]
    if own[0] is None or None in own:
        cure = "Add `time: {history: [[0, 0], [1, 1]]}`, or give every load and displacement its own `history`."
        raise InputError(
            f"the key '{'history' if case.time else 'time'}' is missing", cure, ("time",) * bool(case.time)
        )
    return replace(own[0], steps=time.steps)


def _own_history(entry: schema.Support | schema.Load, key: Key) -> History | None:
    return None if entry.history is None else _history(entry.history, (*key, "history"))


def _history(points: list[list[float]], key: Key) -> History:
    times, factors = zip(*points, strict=True)
    if times[0] or factors[0]:
        cure = "Start with [0, 0]; a sudden load is a short ramp."
        raise InputError("the history must start unloaded at time 0", cure, (*key, 0))
    for number, (earlier, later) in enumerate(pairwise(times), 1):
        if later <= earlier:
            raise InputError("the times must increase", "A jump is a short ramp.", (*key, number))
    if not any(factors):
        raise InputError("every factor is zero, so nothing acts", "Each entry is [time, factor].", key)
    return History(times, factors)
