"""The keys that say how to solve, bound and adapt. The defaults are those of the core's settings."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from fluxfree_core.settings import AdaptSettings, BoundSettings, Rule

from ..values import Block, Flag, Name, Number, OrMap, Positive, Vector, Whole, Word, entry

BOUND, ADAPT = BoundSettings(), AdaptSettings()
Points = Annotated[list[Vector], Field(max_length=1000)]


class Element(Block):
    """The finite element."""

    degree: Whole | None = entry("The default is 2, or 1 for hyperelasticity and quadrilaterals.", ge=1, le=4)
    shape: Word[Literal["simplex", "triangle", "tetrahedron", "quadrilateral"]] = entry(
        "`quadrilateral` needs 2D, degree 1 and the method `reference_mesh`.", "simplex"
    )
    mixed: Flag = entry("Solves for the pressure too, so that a nearly incompressible solid does not lock.", False)


class Order(Block):
    """Another way to write `bound.start_at`."""

    start_at: Points = entry("The stars nearest to these points go first.", ...)


def _auto(value: Any) -> Any:
    return None if str(value).lower() == "auto" else value


class Bound(Block):
    """How the error is bounded."""

    method: Word[Literal["equilibrated", "reference_mesh"]] | None = entry(
        "`equilibrated`, the default, bounds the true error. `reference_mesh` bounds the distance to a finer "
        "mesh, and is the method of hyperelasticity."
    )
    accumulate: Flag = entry("Minimise each star against the sum of those before it.", BOUND.accumulate)
    order: OrMap[Word[Literal["colour", "largest_first", "random"]], Order] = entry(
        "The order of the stars.", BOUND.order
    )
    seed: Whole = entry("For the order `random`.", BOUND.seed, ge=0, le=2**32 - 1)
    start_at: Points = entry("The stars nearest to these points go first.", [])
    sweeps: Whole = entry("Further rounds over the stars; each can only lower the bound.", BOUND.sweeps, ge=0, le=1000)
    degree: Annotated[Annotated[Whole, Field(ge=2, le=8)] | None, BeforeValidator(_auto)] = entry(
        "Of the stress: at most 5 in 3D, at least the element's. `auto`, the default, follows the loads."
    )
    tighten: Number | None = entry("Enrich until upper / lower is at most this, such as 1.01.", gt=1)
    subdivisions: Whole = entry("For `reference_mesh`: the pieces of each edge.", BOUND.subdivisions, ge=2, le=64)
    weighting: Word[Literal["none", "hat", "uniform"]] = entry(
        "For `reference_mesh`: the weight in the star problems.", BOUND.weighting
    )
    enhance: Flag = entry("For `reference_mesh`: improve the lower bound by a global solve.", BOUND.enhance)


class Refine(Block):
    """Where the rule `threshold` makes cells smaller."""

    above: Number = entry("Where a cell's bound is over this share of the largest.", ADAPT.refine_above, ge=0, le=1)
    factor: Number = entry("The size is divided by this.", ADAPT.refine_factor, gt=1, le=100)


class Coarsen(Block):
    """Where the rule `threshold` makes cells larger."""

    below: Number = entry("Where a cell's bound is under this share of the largest.", ADAPT.coarsen_below, ge=0, lt=1)
    factor: Number = entry("The size is multiplied by this.", ADAPT.coarsen_factor, ge=1, le=100)


class Adapt(Block):
    """How the mesh changes, and when to stop."""

    rule: Word[Rule] = entry(
        "How the next mesh is chosen. `hp` also raises the degree, and grades toward singular places.", ADAPT.rule
    )
    refine: Refine | None = entry("Where `threshold` refines.")
    coarsen: Coarsen | None = entry("Where `threshold` coarsens.")
    nested: Flag | None = entry("Bisect the last mesh instead of remeshing. The default for limit_load only.")
    tolerance: Positive = entry(
        "The bound over the energy norm of the stress; with a goal, half the gap over the value. `1%` is 0.01.",
        ADAPT.tolerance,
    )
    goal: Name | None = entry("The output to refine for.")
    max_passes: Whole = entry("The most meshes to solve.", ADAPT.max_passes, ge=1, le=10_000)
    max_dofs: Whole = entry("The most unknowns on one mesh.", ADAPT.max_dofs, ge=1, le=10**12)
