"""The dimension of every key that takes a quantity, and of every output. A new key needs one line in a table here."""

from dataclasses import dataclass
from typing import NamedTuple

from .expressions.units import PURE, SYSTEMS, Dimension


@dataclass(frozen=True)
class Quantity:
    name: str
    dimension: Dimension
    in_m: str  # its unit in a case with `units: m`
    in_mm: str

    def symbol(self, system: str) -> str:
        return dict(zip(SYSTEMS, (self.in_m, self.in_mm), strict=True))[system]


class OrInHeat(NamedTuple):
    """For a key that diffusion shares with mechanics."""

    mechanical: Quantity
    thermal: Quantity


NUMBER = Quantity("a pure number", PURE, "", "")
LENGTH = Quantity("a length", Dimension(length=1), "m", "mm")
MASS = Quantity("a mass", Dimension(mass=1), "kg", "t")
TIME = Quantity("a time", Dimension(time=1), "s", "s")
DEGREES = Quantity("an angle", Dimension(angle=1), "deg", "deg")
ROTATION = Quantity("an angle", Dimension(angle=1), "rad", "rad")
RATE = Quantity("a rate of turning", Dimension(time=-1), "rad/s", "rad/s")
SPEED = Quantity("a speed", Dimension(0, 1, -1), "m/s", "mm/s")
ACCELERATION = Quantity("an acceleration", Dimension(0, 1, -2), "m/s^2", "mm/s^2")
DENSITY = Quantity("a density", Dimension(1, -3), "kg/m^3", "t/mm^3")
FORCE = Quantity("a force", Dimension(1, 1, -2), "N", "N")
MOMENT = Quantity("a moment", Dimension(1, 2, -2), "N m", "N mm")
ENERGY = Quantity("an energy", Dimension(1, 2, -2), "J", "mJ")
STRESS = Quantity("a stress", Dimension(1, -1, -2), "Pa", "MPa")
FORCE_PER_VOLUME = Quantity("a force per volume", Dimension(1, -2, -2), "N/m^3", "N/mm^3")
SPRING = Quantity("a stress per length", Dimension(1, -2, -2), "Pa/m", "MPa/mm")
RELEASE_RATE = Quantity("an energy per area", Dimension(1, 0, -2), "J/m^2", "mJ/mm^2")
INTENSITY = Quantity("a stress intensity", Dimension(1, -0.5, -2), "Pa m^0.5", "MPa mm^0.5")
VISCOSITY = Quantity("a viscosity", Dimension(1, -1, -1), "Pa s", "MPa s")
FLOW_RATE = Quantity("a volume per time", Dimension(0, 3, -1), "m^3/s", "mm^3/s")
TEMPERATURE = Quantity("a temperature", Dimension(kelvin=1), "K", "K")  # or degrees Celsius, if the case uses those
RISE = Quantity("a difference of temperature", Dimension(kelvin=1), "K", "K")
EXPANSION = Quantity("a strain per degree", Dimension(kelvin=-1), "1/K", "1/K")
POWER = Quantity("a power", Dimension(1, 2, -3), "W", "mW")
HEAT_FLUX = Quantity("a power per area", Dimension(1, 0, -3), "W/m^2", "mW/mm^2")
HEAT_SOURCE = Quantity("a power per volume", Dimension(1, -1, -3), "W/m^3", "mW/mm^3")
CONDUCTIVITY = Quantity("a conductivity", Dimension(1, 1, -3, -1), "W/(m K)", "mW/(mm K)")
TRANSFER = Quantity("a power per area and degree", Dimension(1, 0, -3, -1), "W/(m^2 K)", "mW/(mm^2 K)")
HEAT_SINK = Quantity("a power per volume and degree", Dimension(1, -1, -3, -1), "W/(m^3 K)", "mW/(mm^3 K)")
HEAT_WORK = Quantity("a power times a temperature", Dimension(1, 2, -3, 1), "W K", "mW K")
SCALE = Quantity("a pure number, or the length of the file's unit", LENGTH.dimension, "m", "mm")

# By the class of the block. Any key that is not here is a pure number. A list gives the columns of a table.
KEYS: dict[str, dict[str, Quantity | OrInHeat | list[Quantity]]] = {
    "CaseFile": {"thickness": LENGTH, "gravity": ACCELERATION, "exact": OrInHeat(LENGTH, TEMPERATURE)},
    "Geometry": {**dict.fromkeys(("outline", "holes", "regions", "extrude", "size"), LENGTH), "scale": SCALE},
    "Shape": dict.fromkeys(("circle", "points"), LENGTH),
    "Vertex": dict.fromkeys(("point", "through", "centre"), LENGTH),
    "Crack": {"points": LENGTH},
    "Material": {
        "young": STRESS,
        "shear": STRESS,
        "angle": DEGREES,
        "density": DENSITY,
        "expansion": EXPANSION,
        "relaxation_time": TIME,
        "yield_stress": STRESS,
        "shear_modulus": STRESS,
        "viscosity": VISCOSITY,
        "conductivity": CONDUCTIVITY,
        "reaction": HEAT_SINK,
        "velocity": TRANSFER,  # the speed times the heat capacity of a volume
    },
    "Support": {
        "spring": SPRING,
        "displacement": LENGTH,
        "velocity": SPEED,
        "value": TEMPERATURE,
        "history": [TIME, NUMBER],
    },
    "Spring": dict.fromkeys(("normal", "tangential"), SPRING),
    "Spin": {"rate": RATE, "through": LENGTH},
    "Load": {
        "body_force": FORCE_PER_VOLUME,
        "gravity": ACCELERATION,
        "temperature": RISE,
        "pressure": STRESS,
        "traction": STRESS,
        "force": FORCE,
        "at": LENGTH,
        "moment": MOMENT,
        "bearing": FORCE,
        "source": HEAT_SOURCE,
        "flux": HEAT_FLUX,
        "transfer": TRANSFER,
        "ambient": TEMPERATURE,
        "history": [TIME, NUMBER],
    },
    "Joint": {"conductance": TRANSFER},
    "Output": dict.fromkeys(("centre", "radius", "tip", "ring", "about"), LENGTH),
    "Time": {"history": [TIME, NUMBER]},
    "Bound": {"start_at": LENGTH},
    "Order": {"start_at": LENGTH},
}

# By the key that names an output's quantity, or the name of a built-in output. Its `limit` has this dimension too.
RESULTS: dict[str, Quantity | OrInHeat] = {
    "mean_displacement": LENGTH,
    "mean_rotation": ROTATION,
    "reaction_moment": MOMENT,
    "mean_value": TEMPERATURE,
    "mean_velocity": SPEED,
    "mean_pressure": STRESS,
    "flow_rate": FLOW_RATE,
    **dict.fromkeys(("mean_stress", "surface_stress", "peak_stress"), STRESS),
    "reaction": OrInHeat(FORCE, POWER),
    "compliance": OrInHeat(ENERGY, HEAT_WORK),
    "opening": LENGTH,
    "energy_release_rate": RELEASE_RATE,
    "stress_intensity": INTENSITY,
    "potential_energy": ENERGY,
}


def describe(dimension: Dimension) -> str:
    known = (value for value in globals().values() if isinstance(value, Quantity))
    if dimension.angle and dimension.matches(PURE):
        return DEGREES.name
    return next((value.name for value in known if value.dimension.matches(dimension)), f"a quantity in {dimension}")
