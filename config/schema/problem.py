"""The keys that state the problem: materials, supports, loads, outputs and time."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, Field

from ..values import (
    Block,
    Flag,
    Function,
    Functions,
    Name,
    Number,
    OneOrMore,
    OrList,
    OrMap,
    Pair,
    Positive,
    Text,
    Vector,
    Where,
    Whole,
    Word,
    Yes,
    entry,
)

ELASTIC, DIFFUSION, LIMIT = ("elasticity",), ("diffusion",), ("limit_load",)
CREEP = ("viscoelasticity",)
HOOKE = (*ELASTIC, *CREEP)
FLOW = ("stokes",)
SOLIDS = (*HOOKE, "hyperelasticity", "limit_load")
MECHANICS = (*SOLIDS, *FLOW)
SMALL_STRAIN = (*HOOKE, *LIMIT)
POINT_HINTS = dict.fromkeys(
    ("point", "points", "at", "node", "nodes", "vertex", "point_load", "point_force"),
    "A support, load or value at one point has infinite energy, so no bound exists. Use a small patch: "
    "a short named edge, or `centre` and `radius` for an output.",
)

Direction = OrList[Word[Literal["x", "y", "z", "-x", "-y", "-z"]], Vector]
Components = Literal["xx", "yy", "zz", "xy", "xz", "yz", "yx", "zx", "zy"]
Measures = Literal["von_mises", "max_principal", "min_principal"]
Component = Word[Components]
SurfaceMeasure = Word[Literal[Components, Measures]]
Triple = Annotated[list[Number], Field(min_length=3, max_length=3)]
Factors = Annotated[list[Pair], Field(min_length=2, fail_fast=True)]
Moduli = Annotated[list[Positive], Field(min_length=2, max_length=3)]


class Material(Block):
    """An entry with `region` or `where` overrides the one without, and inherits what it does not set."""

    hints: ClassVar = {"e": "Young's modulus is `young`.", "nu": "Poisson's ratio is `poisson`."}

    region: OneOrMore[Name] | None = entry("The regions that it fills.")
    where: Where | None = entry("Narrows it to the whole cells where this holds.")
    young: OrList[Positive, Moduli] | None = entry(
        "Young's modulus. Orthotropic: [E1, E2, E3], or [E1, E2] in plane stress.", only=HOOKE
    )
    poisson: OrList[Number, Triple] | None = entry(
        "Poisson's ratio, above -1 and at most 0.5. Orthotropic: [nu12, nu13, nu23], or nu12 with [E1, E2]; "
        "nu12 is the contraction along 2 under a pull along 1.",
        only=HOOKE,
    )
    shear: OrList[Positive, Annotated[list[Positive], Field(min_length=3, max_length=3)]] | None = entry(
        "Orthotropic shear moduli: [G12, G13, G23], or G12 in 2D.", only=HOOKE
    )
    angle: Number | None = entry("Degrees from x to the orthotropic axis 1, anticlockwise about z.", only=HOOKE)
    density: Number | None = entry("Mass per volume, for `gravity` and `spin`.", only=MECHANICS, ge=0)
    expansion: Number | None = entry("Thermal strain per degree, for `temperature`.", only=ELASTIC)
    relaxation_time: Positive | None = entry("The time in which the stress relaxes at a fixed strain.", only=CREEP)
    long_term_ratio: Number | None = entry(
        "The share of the stiffness that does not relax. 0, the default, is Maxwell's material, which creeps for "
        "ever; above 0 it is the standard linear solid; 1 does not creep.",
        only=CREEP,
        ge=0,
        le=1,
    )
    yield_stress: Positive | None = entry("The von Mises yield stress in tension.", only=LIMIT)
    shear_modulus: Positive | None = entry("Of the neo-Hookean material.", only=("hyperelasticity",))
    viscosity: Positive | None = entry("The dynamic viscosity.", only=FLOW)
    conductivity: Positive | None = entry("k in -div(k grad u) + v . grad u + c u = source.", only=DIFFUSION)
    reaction: Number | None = entry("c in that equation; 0 if absent.", only=DIFFUSION, ge=0)
    velocity: Functions | None = entry("v in that equation, free of divergence.", only=DIFFUSION)


class Displacement(Block):
    """The components that are prescribed. The others are free."""

    x: Function | None = entry("Along x.")
    y: Function | None = entry("Along y.")
    z: Function | None = entry("Along z.")
    normal: Function | None = entry("Along the outward normal.")


class Spring(Block):
    """A spring that differs along the normal and across it. What is left out is 0."""

    normal: Number | None = entry("Along the normal, in tension as in compression.", ge=0)
    tangential: Number | None = entry("Along the surface.", ge=0)


class Support(Block):
    """Holds boundary faces. Supports may be absent or partial when the loads balance."""

    hints: ClassVar = POINT_HINTS

    boundary: OneOrMore[Name] | None = entry("The named edges or faces that it holds.")
    where: Where | None = entry("Picks the whole boundary faces where this holds; `true` picks all.")
    fix: OneOrMore[Word[Literal["x", "y", "z", "normal", "all"]]] | None = entry(
        "The components held at zero. `normal` is a roller, `all` a clamp.", only=MECHANICS
    )
    displacement: OrList[Displacement, Functions] | None = entry(
        "Prescribed components, or a list of them all.", only=SOLIDS
    )
    velocity: OrList[Displacement, Functions] | None = entry("Likewise, of a fluid's velocity.", only=FLOW)
    spring: OrMap[Positive, Spring] | None = entry(
        "An elastic support: force per area and displacement. One number acts in every direction.", only=ELASTIC
    )
    value: Function | None = entry("The prescribed value of the unknown.", only=DIFFUSION)
    history: Factors | None = entry("Of this `displacement`, in place of `time.history`.", only=CREEP)


class SolvedTemperature(Block):
    """A temperature that is [solved for](../how-to/thermal-stress.md) on the same mesh."""

    case: Text = entry("A case file of `physics: diffusion` with the same geometry, relative to this one.", ...)


class Joint(Block):
    """A resistance to the flow of heat between two regions."""

    between: Annotated[list[Name], Field(min_length=2, max_length=2)] = entry("The two regions.", ...)
    conductance: Positive = entry("The flux through it, for each degree by which the value jumps.", ...)


class Spin(Block):
    """A steady turning about a fixed axis."""

    rate: Number = entry("Radians a second, or with `units` such as `3000 rpm`.", ...)
    axis: Direction | None = entry("Its direction in a solid. A plane part turns about z, an axisymmetric one about y.")
    through: Vector | None = entry("A point on the axis; the origin by default.")


class Load(Block):
    """A load on cells (the whole part by default) or on boundary faces."""

    hints: ClassVar = {key: hint for key, hint in POINT_HINTS.items() if key != "at"}

    boundary: OneOrMore[Name] | None = entry("The named edges or faces of a surface load.")
    region: OneOrMore[Name] | None = entry("The regions of a volume load.")
    where: Where | None = entry("Picks the whole faces or cells where this holds.")
    body_force: Functions | None = entry("Force per volume.", only=MECHANICS)
    gravity: Functions | None = entry("An acceleration, which acts on `density`.", only=MECHANICS)
    temperature: OrMap[Function, SolvedTemperature] | None = entry(
        "A rise in temperature, which acts on `expansion`.", only=ELASTIC
    )
    pressure: Function | None = entry("Force per area; positive pushes on the body.", only=MECHANICS)
    traction: Functions | None = entry("Force per area.", only=MECHANICS)
    force: Functions | None = entry("A total force, spread evenly over the faces.", only=MECHANICS)
    at: Vector | None = entry("The point where `force` acts; the faces get its moment too.", only=SMALL_STRAIN)
    moment: OrList[Number, Triple] | None = entry(
        "A total moment, spread linearly over the faces. In 2D one number, positive anticlockwise.", only=SMALL_STRAIN
    )
    bearing: Vector | None = entry(
        "The total force of a pin on a bore, as a cosine pressure on the half that it pushes.", only=SMALL_STRAIN
    )
    spin: Spin | None = entry("The centrifugal force, which acts on `density`.", only=SMALL_STRAIN)
    source: Function | None = entry("Supply per volume.", only=DIFFUSION)
    flux: Function | None = entry("Supply per area; positive flows in.", only=DIFFUSION)
    transfer: Positive | None = entry("h in the inward flux h (ambient - u).", only=DIFFUSION)
    ambient: Function | None = entry("The outside value for `transfer`.", only=DIFFUSION)
    fixed: Flag = entry("The collapse factor does not scale this load.", False, only=LIMIT)
    history: Factors | None = entry("Of this load, in place of `time.history`.", only=CREEP)


class Limit(Block):
    """The range in which an output must lie."""

    min: Number | None = entry("The least allowed value.")
    max: Number | None = entry("The greatest allowed value.")


def _mode(value: Any) -> Any:
    return {"i": "1", "ii": "2"}.get(str(value).lower(), value)


class Output(Block):
    """A number to bound. Each entry has a name, one quantity and its place."""

    hints: ClassVar = POINT_HINTS

    name: Name = entry("What the reports and `adapt.goal` call it.", ...)
    mean_displacement: Direction | None = entry(
        "Along an axis or a vector, over a boundary, a region or a patch.", only=(*HOOKE, "hyperelasticity")
    )
    mean_rotation: Direction | None = entry(
        "Radians about an axis (`z` in 2D), of the rigid motion that best fits a boundary, a region or a patch.",
        only=HOOKE,
    )
    mean_value: Yes | None = entry("Of the unknown, over a boundary, a region or a patch.", only=DIFFUSION)
    mean_velocity: Direction | None = entry("As `mean_displacement`, of a fluid.", only=FLOW)
    mean_pressure: Yes | None = entry("Of a fluid, over a region or a patch.", only=FLOW)
    flow_rate: Yes | None = entry("The volume that leaves through a boundary in unit time.", only=FLOW)
    mean_stress: Component | None = entry("Over a region or a patch.", only=ELASTIC)
    surface_stress: SurfaceMeasure | None = entry(
        "A component, `von_mises`, `max_principal` or `min_principal` of the mean over a "
        "[gauge](../how-to/peak-stress.md) on the surface, with `centre` and `radius`.",
        only=ELASTIC,
    )
    peak_stress: Word[Measures] | None = entry(
        "`von_mises`, `max_principal` or `min_principal` at the worst place that is not singular. `boundary`, "
        "`region` and `where` narrow the search, and `radius` sets the gauge's.",
        only=ELASTIC,
    )
    mean_strain: Component | None = entry("Over a region or a patch; `xy` is half the engineering shear.", only=HOOKE)
    reaction: OrList[Word[Literal["x", "y", "z", "-x", "-y", "-z", "true", "total"]], Vector] | None = entry(
        "The force of a support on the body, along an axis or a vector. In diffusion `true`: what is conducted in; "
        "`total`: with what a flow carries in.",
        only=HOOKE + DIFFUSION + FLOW,
    )
    reaction_moment: Direction | None = entry(
        "The moment of a support on the body, about an axis (`z` in 2D) through `about`.", only=HOOKE
    )
    compliance: Yes | None = entry("The work of the loads on the solution.", only=ELASTIC + DIFFUSION)
    opening: Annotated[list[Name], Field(min_length=2, max_length=2)] | None = entry(
        "The mean opening between these two lips.", only=HOOKE
    )
    energy_release_rate: Yes | None = entry("At `tip`, in 2D.", only=ELASTIC)
    stress_intensity: Annotated[Whole, BeforeValidator(_mode)] | None = entry(
        "The factor of mode 1 or 2 at `tip`, in 2D.", only=ELASTIC, ge=1, le=2
    )
    boundary: OneOrMore[Name] | None = entry("The named edges or faces.")
    region: OneOrMore[Name] | None = entry("The regions. With no place at all, a mean is over the whole part.")
    where: Where | None = entry("Narrows the place. Alone it picks faces, or cells for stress and strain.")
    centre: Vector | None = entry("Of a small patch with straight sides, which the mesh then follows; or of a gauge.")
    radius: Positive | None = entry("Of that patch or gauge.")
    about: Vector | None = entry("The point of a `reaction_moment`; the centroid of its faces by default.", only=HOOKE)
    tip: Pair | None = entry("The crack tip.", only=ELASTIC)
    ring: Pair | None = entry("[inner, outer] radius of the domain integral round the tip.", only=ELASTIC)
    limit: OrMap[Number, Limit] | None = entry(
        "A positive number is a maximum, a negative one a minimum. The run stops once it is decided."
    )


class Time(Block):
    """The history of a viscoelastic part."""

    history: Factors | None = entry(
        "[time, factor] pairs from [0, 0] on. The factor scales every load and prescribed displacement that has no "
        "`history` of its own. The run ends with the longest history; the others keep their last factor."
    )
    steps: Whole = entry("The curves are drawn at the ends of so many steps, up to 1,000.", 10, ge=1, le=100_000)
