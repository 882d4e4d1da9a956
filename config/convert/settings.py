"""The `element`, `bound` and `adapt` blocks -> the core's `Settings`."""

from fluxfree_core.errors import InputError, Key
from fluxfree_core.problem.methods import PHYSICS
from fluxfree_core.problem.statement import Problem
from fluxfree_core.settings import AdaptSettings, BoundSettings, Settings

from ..schema.case import CaseFile
from ..schema.settings import Adapt, Bound, Coarsen, Element, Order, Refine
from ..wording import quote, suggest
from .load_cases import goal_names
from .outputs import BUILT_IN
from .space import Space

METHOD_KEYS = {
    "equilibrated": ("accumulate", "order", "seed", "start_at", "sweeps", "degree", "tighten"),
    "reference_mesh": ("subdivisions", "weighting", "enhance"),
}


def build_settings(case: CaseFile, problem: Problem, space: Space) -> Settings:
    element = case.element or Element()
    bound = _bound(case.bound or Bound(), case.physics, space)
    quadrilateral = element.shape == "quadrilateral"
    degree = element.degree or (1 if quadrilateral or case.physics == "hyperelasticity" else 2)
    key = ("element", "shape")
    if quadrilateral and (bound.method != "reference_mesh" or degree != 1 or space.dimension == 3):
        cure = "They need 2D, `element.degree: 1` and `bound.method: reference_mesh`."
        raise InputError("quadrilaterals cannot be used here", cure, key)
    if (element.shape, space.dimension) in (("triangle", 3), ("tetrahedron", 2)):
        raise InputError(f"a {space.dimension}D model has no {element.shape}", "Remove this key.", key)
    if bound.degree is not None and not degree <= bound.degree <= (5 if space.dimension == 3 else 8):
        cure = f"It must be at least the element's degree, {degree}, and at most 5 in 3D. `auto` chooses it."
        raise InputError(f"the stress cannot have degree {bound.degree} here", cure, ("bound", "degree"))
    compare = tuple(dict.fromkeys(case.compare if isinstance(case.compare, list) else [case.compare]))
    if "hp" in (rule := (case.adapt or Adapt()).rule, *compare) and (
        bound.method != "equilibrated" or case.physics == "limit_load"
    ):
        fault = f"the rule hp does not serve {'reference meshes' if bound.method != 'equilibrated' else case.physics}"
        raise InputError(fault, "Use `optimal`.", ("adapt", "rule") if rule == "hp" else ("compare",))
    return Settings(
        degree=degree,
        shape="quadrilateral" if quadrilateral else "simplex",
        bound=bound,
        adapt=_adapt(case.adapt or Adapt(), problem),
        compare=compare,
        reference=case.reference,
    )


def idle_keys(case: CaseFile, settings: Settings) -> list[Key]:
    """The keys of the other bound method. They get a notice and no refusal, so that a study can vary it."""
    other = [name for method, names in METHOD_KEYS.items() if method != settings.bound.method for name in names]
    return [("bound", name) for name in (case.bound or Bound()).given(*other)]


def _bound(block: Bound, physics: str, space: Space) -> BoundSettings:
    method = block.method or ("reference_mesh" if physics == "hyperelasticity" else "equilibrated")
    if (physics, method) not in PHYSICS:
        raise InputError(f"{physics} has no method '{method}'", "Remove this key.", ("bound", "method"))
    points = space.points(block.start_at, ("bound", "start_at"))
    if isinstance(block.order, Order):
        if points:
            raise InputError("`start_at` is given twice", "Keep one.", ("bound", "order"))
        points = space.points(block.order.start_at, ("bound", "order", "start_at"))
    return BoundSettings(
        method=method,
        order=BoundSettings.order if isinstance(block.order, Order) else block.order,
        start_at=points,
        **{name: value for name, value in block if name not in ("method", "order", "start_at")},
    )


def _adapt(block: Adapt, problem: Problem) -> AdaptSettings:
    refine, coarsen = block.refine or Refine(), block.coarsen or Coarsen()
    if coarsen.given("below") and coarsen.below > refine.above:
        cure = "Keep `coarsen.below` under `refine.above`."
        raise InputError("cells would be both refined and coarsened", cure, ("adapt", "coarsen", "below"))
    if block.tolerance >= 1:
        cure = f"It is a share, not a percentage: write {block.tolerance:g}% or {block.tolerance / 100:g}."
        raise InputError("the tolerance must be below 1", cure, ("adapt", "tolerance"))
    names = goal_names(problem)
    goal = block.goal
    if goal not in names and (goal is None or goal.lower() == "none"):
        goal = BUILT_IN.get(problem.physics)
    elif goal not in names:
        cure = suggest(str(goal), names, "The outputs are") or "Add it under `outputs`."
        raise InputError(f"there is no output named {quote(goal)}", cure, ("adapt", "goal"))
    return AdaptSettings(
        refine_above=refine.above,
        refine_factor=refine.factor,
        coarsen_below=min(coarsen.below, refine.above),
        coarsen_factor=coarsen.factor,
        goal=goal,
        # A new mesh would lose the fans of thin cells that a collapse load needs.
        nested=problem.physics == "limit_load" if block.nested is None else block.nested,
        **{name: value for name, value in block if name not in ("refine", "coarsen", "goal", "nested")},
    )
