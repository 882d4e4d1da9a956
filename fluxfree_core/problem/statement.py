"""The problem as the user states it, before any mesh. Each item keeps its `key` for messages."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, Protocol

from ..arrays import Flags, Floats
from ..errors import Key

Model = Literal["plane_stress", "plane_strain", "solid", "axisymmetric"]


class Field(Protocol):
    """A scalar function of position."""

    def __call__(self, points: Floats) -> Floats:
        """Values (...) at points (..., d)."""
        ...

    def degree_on(self, corners: Floats) -> Floats:
        """For simplices (n, corners, d): the degree (n,) of a polynomial that is *proven* to equal the
        field there to round-off, or infinity. Guarantees rest on this, so it must never be too low.
        """
        ...


class Selector(Protocol):
    """A condition on position. Each face or cell has its own `tolerance` (n, 1), a length."""

    def __call__(self, points: Floats, tolerance: Floats) -> Flags:
        """Whether it holds (n, q) at points (n, q, d)."""
        ...

    def proves(self, corners: Floats, tolerance: Floats, chosen: Flags) -> bool:
        """Whether it is *proven* to hold all over the `chosen` (n,) of simplices (n, corners, d), and nowhere on
        the others. Guarantees rest on this.
        """
        ...

    def is_clear(self, corners: Floats, tolerance: Floats, chosen: Flags) -> Flags:
        """(n,) where `proves` is true at a glance, and no border comes within the tolerance."""
        ...

    def snapped(self, faces: Floats, reach: float) -> "Selector":
        """With each border that is only a nudge, under the length `reach`, off flat faces (f, d, d) moved onto them."""
        ...

    def alternatives(self) -> Sequence["Selector"]:
        """The terms of its `or`s."""
        ...


@dataclass(frozen=True)
class Place:
    """Boundary faces or cells: the named parts together, narrowed by `where`. With neither, all of them."""

    names: tuple[str, ...] = ()
    where: Selector | None = None
    key: Key = ()


@dataclass(frozen=True)
class Orthotropy:
    """Engineering constants in the material's axes, which are turned by `angle` degrees about z."""

    young: tuple[float, float, float]  # 1, 2, 3
    poisson: tuple[float, float, float]  # 12, 13, 23
    shear: tuple[float, float, float]  # 12, 13, 23
    angle: float = 0.0


@dataclass(frozen=True)
class Material:
    """A whole material. Later ones override earlier ones in their region. Each physics reads its own."""

    region: Place = Place()
    young: float = 0.0
    poisson: float = 0.0
    orthotropy: Orthotropy | None = None
    density: float = 0.0
    expansion: float = 0.0
    relaxation_time: float = 0.0
    yield_stress: float = 0.0
    shear_modulus: float = 0.0
    conductivity: float = 0.0
    reaction: float = 0.0
    velocity: tuple[Field, ...] = ()
    key: Key = ()
    long_term_ratio: float = 0.0  # the share of the stiffness that does not relax
    viscosity: float = 0.0


@dataclass(frozen=True)
class History:
    """The factor on a load or a prescribed displacement: 0 at first, linear between these points, constant after."""

    times: tuple[float, ...]
    factors: tuple[float, ...]
    steps: int = 10  # of the problem's own history: at their ends the curves are reported


@dataclass(frozen=True)
class Support:
    """Holds one component on boundary faces, at `value` or else at zero. A clamp is `d` of these."""

    boundary: Place
    direction: tuple[float, ...] | Literal["normal"]  # a unit vector; (1.0,) for a scalar unknown
    value: Field | None = None
    key: Key = ()
    history: History | None = None  # in place of the problem's


@dataclass(frozen=True)
class Spring:
    """An elastic support of boundary faces. A stiffness is a force per area and per displacement."""

    boundary: Place
    normal: float
    tangential: float
    key: Key = ()


@dataclass(frozen=True)
class Spin:
    """A steady turning."""

    rate: float  # radians a second
    axis: tuple[float, ...]  # a unit vector in space, also for a plane part
    through: tuple[float, ...]


LoadKind = Literal["body", "gravity", "temperature", "traction", "pressure", "force", "transfer", "moment", "bearing"]


@dataclass(frozen=True)
class Load:
    """On cells: `body` (a force or source per volume), `gravity` (an acceleration), `temperature` (a rise).

    On boundary faces: `traction` (a force or inward flux per area), `pressure`, `force` (a total, spread
    evenly), `moment` (a total: one value in a plane), `bearing` (the size of a pin's force on a bore) and `transfer`
    (an inward flux of `coefficient * (values[0] - u)`). Every load is linear in its `values`.
    """

    kind: LoadKind
    place: Place
    values: tuple[Field, ...]
    coefficient: float = 0.0
    fixed: bool = False  # limit analysis does not scale it
    key: Key = ()
    history: History | None = None  # in place of the problem's
    case: str | None = None  # the named load case that it belongs to; None if it acts in all
    heat: "Problem | None" = None  # a temperature is then the solution of this, times the constant `values[0]`
    at: tuple[float, ...] = ()  # the point where a `force` acts, if not at the centroid of its faces
    direction: tuple[float, ...] = ()  # the unit vector along which a `bearing` pushes
    spin: Spin | None = None  # what causes this `gravity`, if it is centrifugal


@dataclass(frozen=True)
class Joint:
    """Where the two regions meet, the flux from one to the other is `conductance` times the drop in the value."""

    sides: tuple[Place, Place]
    conductance: float
    key: Key = ()


@dataclass(frozen=True)
class LoadCase:
    """The common loads, and those of some named cases with a factor on each. A named case is just itself, once."""

    name: str
    factors: tuple[tuple[str, float], ...]
    key: Key = ()

    @property
    def is_named(self) -> bool:
        return self.factors == ((self.name, 1.0),)


OutputKind = Literal[
    "flow_rate", "mean_pressure",
    "boundary_mean", "region_mean", "mean_stress", "mean_strain", "reaction", "compliance", "opening",
    "energy_release_rate", "stress_intensity", "collapse_load", "potential_energy", "total_inflow",
    "reaction_moment", "mean_rotation", "region_rotation",
    "surface_stress", "peak_stress", "gauge",
]  # fmt: skip


@dataclass(frozen=True)
class CrackTip:
    """A crack tip, and the radii between which the weight of the domain integral falls from 1 to 0."""

    point: tuple[float, ...]
    ring: tuple[float, float]
    mode: int = 1  # of a stress intensity factor


@dataclass(frozen=True)
class Gauge:
    """What a `surface_stress` or a `peak_stress` reads, and where. A search chooses what is None."""

    measure: Literal["component", "von_mises", "max_principal", "min_principal"]
    centre: tuple[float, ...] | None = None
    radius: float | None = None
    on_boundary: bool = False  # the names of the output's place are those of faces
    where: Selector | None = None  # narrows the search point by point, so the mesh need not follow it


@dataclass(frozen=True)
class Output:
    """A number to bound.

    `weights` is the unit direction (m,) of a mean or a reaction, or for a mean stress or strain the flattened
    symmetric 3 x 3 tensor that it is contracted with. The `place` of an opening names its two lips. Of a moment
    or a rotation it is the unit axis (3,); `mean_rotation` is that of faces, and `region_rotation` of cells.
    """

    name: str
    kind: OutputKind
    place: Place = Place()
    weights: tuple[float, ...] = ()
    limit: tuple[float, float] | None = None  # it must lie between these; either may be infinite
    tip: CrackTip | None = None
    key: Key = ()
    unit: str = field(default="", compare=False)  # only a label: all numbers are in one consistent set
    about: tuple[float, ...] = ()  # the point of a `reaction_moment`, if not the centroid of its faces
    gauge: Gauge | None = None
    patch: tuple[tuple[float, ...], float] | None = field(default=None, compare=False)  # its centre and radius


@dataclass(frozen=True)
class Problem:
    physics: str  # a name in `physics.registry`
    model: Model | None  # None for a scalar unknown
    materials: tuple[Material, ...]
    supports: tuple[Support, ...] = ()
    loads: tuple[Load, ...] = ()
    outputs: tuple[Output, ...] = ()
    thickness: float = 1.0
    is_revolved: bool = False  # x is the radius and y the axis. It tells where a scalar unknown has no `model`.
    history: History | None = None
    exact: tuple[Field, ...] = ()  # the exact solution, where the user knows it
    joints: tuple[Joint, ...] = ()
    load_cases: tuple[LoadCase, ...] = ()  # if there are any, `load_cases.under` gives the problems to solve
    units: Mapping[str, str] = field(default_factory=dict, compare=False)  # labels, such as {"length": "mm"}
    springs: tuple[Spring, ...] = ()

    @property
    def has_gauges(self) -> bool:
        """Whether an output reads a stress on a gauge or a patch."""
        return any(output.gauge or output.patch for output in self.outputs)
