"""Fields that the program makes itself, from the numbers that describe a load."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats


@dataclass(frozen=True)
class Affine:
    """The `Field` `value + slope . (x - origin)`. Without a slope it is a constant."""

    value: float
    slope: tuple[float, ...] = ()
    origin: tuple[float, ...] = ()

    def __call__(self, points: Floats) -> Floats:
        if not self.slope:
            return np.full(points.shape[:-1], self.value)
        return self.value + (points - self.origin) @ np.array(self.slope)

    def degree_on(self, corners: Floats) -> Floats:
        return np.full(len(corners), float(any(self.slope)))


def affine_vector(values: Floats, slopes: Floats, origin: Floats) -> tuple[Affine, ...]:
    """The components of `values + slopes (x - origin)`, for values (m,) and slopes (m, d)."""
    pairs = zip(values.tolist(), slopes.tolist(), strict=True)
    return tuple(Affine(value, tuple(slope), tuple(origin.tolist())) for value, slope in pairs)
