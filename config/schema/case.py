"""The top level of a case file."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import WithJsonSchema

from fluxfree_core.problem.statement import Model
from fluxfree_core.settings import Rule

from ..values import (
    Block,
    Entries,
    Flag,
    Function,
    Functions,
    Name,
    Number,
    OneOrMore,
    Positive,
    Text,
    Whole,
    Word,
    entry,
)
from .geometry import Geometry
from .problem import CREEP, DIFFUSION, ELASTIC, FLOW, HOOKE, MECHANICS, Joint, Load, Material, Output, Support, Time
from .settings import Adapt, Bound, Element

FORMAT = 1
Physics = Literal["elasticity", "viscoelasticity", "hyperelasticity", "limit_load", "diffusion", "stokes"]
Parameters = Annotated[
    dict[str, Any],  # `Scope` has read them by now
    WithJsonSchema(
        {
            "type": "object",
            "additionalProperties": {"type": ["number", "string"]},
            "x-kind": "name: expression",
        }
    ),
]


class CaseFile(Block):
    """A case. Without `units`, its numbers are in any consistent set."""

    hints: ClassVar = dict.fromkeys(("case", "vary", "orderings"), "Run a study file with `fluxfree study`.")

    format: Whole = entry("The version of this format.", FORMAT, ge=1, le=FORMAT)
    title: Text | None = entry("Shown in the reports. The default is the name of the file.")
    physics: Word[Physics] = entry("What is solved.", "elasticity")
    model: Word[Model] | None = entry(
        "Required, except for diffusion and for a flow in an outline. If `axisymmetric`, x is the radius, y the axis."
    )
    units: Word[Literal["m", "mm"]] | None = entry(
        "m, N, Pa, kg; or mm, N, MPa, t. Then a number may be a [quantity](units.md) such as `210 GPa`."
    )
    thickness: Positive = entry("In 2D only.", 1.0)
    parameters: Parameters = entry("Names for use in every number and expression, and in one another.", {})
    geometry: Geometry = entry("The shape of the part.", ...)
    material: OneOrMore[Material] = entry("One material, or one for each region.", ...)
    supports: Entries[Support] = entry("What holds the part.", [])
    joints: Entries[Joint] = entry("Where regions conduct imperfectly.", [], only=DIFFUSION)
    loads: Entries[Load] = entry("What acts on it.", [])
    load_cases: dict[Name, Entries[Load]] = entry(
        "Named [sets of loads](../how-to/load-cases.md), each solved with `loads`.", {}, only=ELASTIC + DIFFUSION
    )
    combinations: dict[Name, dict[Name, Number]] = entry(
        "Named sums of load cases, with a factor on each.", {}, only=ELASTIC + DIFFUSION
    )
    gravity: Functions | None = entry("Short for a load with `gravity` on the whole part.", only=MECHANICS)
    outputs: Entries[Output] = entry("The numbers to bound.", [], only=(*HOOKE, *DIFFUSION, *FLOW, "hyperelasticity"))
    time: Time | None = entry("The history of the loads.", only=CREEP)
    exact: OneOrMore[Function] | None = entry(
        "The exact solution, one expression for each component. It gives the true error.",
        only=ELASTIC + DIFFUSION + FLOW,
    )
    element: Element | None = entry("The finite element.")
    bound: Bound | None = entry("How the error is bounded.")
    adapt: Adapt | None = entry("How the mesh changes, and when to stop.")
    compare: Entries[Word[Rule]] = entry("Further rules to run beside `adapt.rule`.", [])
    reference: Flag = entry("Also compute the error of every pass, from a much richer solution.", False)
