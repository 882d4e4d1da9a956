"""Physical units: what their symbols mean, and how they convert to the consistent set of a case."""

from dataclasses import dataclass
from fractions import Fraction
from math import pi
from typing import NamedTuple

SYSTEMS = {"m": (Fraction(1), Fraction(1)), "mm": (Fraction(1000), Fraction(1, 1000))}  # mass in kg, length in m


class Dimension(NamedTuple):
    """Exponents. Degrees Celsius are as large as kelvins, and an angle is a pure number, but both are kept apart."""

    mass: float = 0
    length: float = 0
    time: float = 0
    kelvin: float = 0
    celsius: float = 0
    angle: float = 0

    def times(self, other: "Dimension", power: float = 1) -> "Dimension":
        return Dimension(*(round(mine + power * theirs, 9) for mine, theirs in zip(self, other, strict=True)))

    def matches(self, other: "Dimension") -> bool:
        return self[:3] == other[:3] and self.kelvin + self.celsius == other.kelvin + other.celsius

    def __str__(self) -> str:
        powers = zip(("kg", "m", "s", "K"), (*self[:3], self.kelvin + self.celsius), strict=True)
        return " ".join(symbol + f"^{power:g}" * (power != 1) for symbol, power in powers if power) or "1"


PURE = Dimension()


@dataclass(frozen=True)
class Unit:
    size: Fraction  # in SI units; exact, so that `210 GPa` is the same number as 210000 to the last bit
    dimension: Dimension = PURE

    def times(self, other: "Unit", power: float = 1) -> "Unit":
        return Unit(self.size * _power(other.size, power), self.dimension.times(other.dimension, power))

    def size_in(self, system: str) -> Fraction:
        mass, length = SYSTEMS[system]
        return self.size / _power(mass, self.dimension.mass) / _power(length, self.dimension.length)


def _power(size: Fraction, power: float) -> Fraction:
    return size ** int(power) if power == int(power) else Fraction(float(size) ** power)


_LENGTH, _MASS, _TIME = Dimension(length=1), Dimension(mass=1), Dimension(time=1)
_FORCE, _STRESS, _ENERGY, _POWER = Dimension(1, 1, -2), Dimension(1, -1, -2), Dimension(1, 2, -2), Dimension(1, 2, -3)
_INCH, _POUND = Fraction("0.0254"), Fraction("0.45359237")
_POUND_FORCE = _POUND * Fraction("9.80665")
_PREFIXES = {"G": 9, "M": 6, "k": 3, "": 0, "c": -2, "m": -3, "u": -6, "\u00b5": -6, "\u03bc": -6, "n": -9}


def _units(dimension: Dimension, symbol: str, prefixes: str = "", size: Fraction | float = 1) -> dict[str, Unit]:
    scaled = {prefix + symbol: Fraction(size) * Fraction(10) ** _PREFIXES[prefix] for prefix in ("", *prefixes)}
    return {name: Unit(size, dimension) for name, size in scaled.items()}


UNITS: dict[str, Unit] = {
    **_units(_LENGTH, "m", "kcmu\u00b5\u03bcn"),
    **_units(_LENGTH, "in", size=_INCH),
    **_units(_LENGTH, "ft", size=12 * _INCH),
    **_units(_MASS, "g", "k", size=Fraction(1, 1000)),
    **_units(_MASS, "t", size=1000),
    **_units(_MASS, "lb", size=_POUND),
    **_units(_TIME, "s", "m"),
    **_units(_TIME, "min", size=60),
    **_units(_TIME, "h", size=3600),
    **_units(_TIME, "day", size=86_400),
    **_units(_TIME, "year", size=31_557_600),
    **_units(_FORCE, "N", "Mkm"),
    **_units(_FORCE, "lbf", size=_POUND_FORCE),
    **_units(_FORCE, "kip", size=1000 * _POUND_FORCE),
    **_units(_STRESS, "Pa", "GMkm"),
    **_units(_STRESS, "bar", "m", size=100_000),
    **_units(_STRESS, "psi", size=_POUND_FORCE / _INCH**2),
    **_units(_STRESS, "ksi", size=1000 * _POUND_FORCE / _INCH**2),
    **_units(_ENERGY, "J", "Mkm"),
    **_units(_ENERGY, "Nm", "k"),
    **_units(_ENERGY, "Nmm", size=Fraction(1, 1000)),
    **_units(_POWER, "W", "Mkm"),
    **_units(Dimension(kelvin=1), "K"),
    **_units(Dimension(celsius=1), "degC"),
    **_units(Dimension(celsius=1), "\u00b0C"),
    **_units(Dimension(angle=1), "rad"),
    **_units(Dimension(angle=1), "deg", size=pi / 180),
    **_units(Dimension(angle=1), "\u00b0", size=pi / 180),
    **_units(Dimension(time=-1, angle=1), "rpm", size=pi / 30),
}
UNITS |= {
    name + str(power): Unit(Fraction(1)).times(UNITS[name], power)
    for name in ("m", "cm", "mm", "s")
    for power in (2, 3)
}
