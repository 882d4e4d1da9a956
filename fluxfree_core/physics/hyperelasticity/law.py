"""The incompressible neo-Hookean law in plane stress, for a shear modulus of 1.

    energy = (F : F + 1 / J^2 - 3) / 2,    F = I + G,    J = det F

Tensors are flattened to (..., 4). The formulas are arranged so that small strains lose no digits.
"""

from functools import cached_property

import numpy as np

from ...arrays import Flags, Floats

IDENTITY = np.array([1.0, 0, 0, 1])
COFACTOR = np.array([[0.0, 0, 0, 1], [0, 0, -1, 0], [0, -1, 0, 0], [1, 0, 0, 0]])
_DISTORTION = np.eye(4) - COFACTOR


class Deformation:
    """Points with the displacement gradients G (..., 4)."""

    def __init__(self, gradients: Floats) -> None:
        self.gradients = gradients
        xx, xy, yx, yy = np.moveaxis(gradients, -1, 0)
        growth = xx + yy + xx * yy - xy * yx
        self.inverted: Flags = ~(growth > 1e-6 - 1)
        self._growth = np.where(self.inverted, 0, growth)
        self.area_ratio: Floats = 1 + self._growth  # J

    @cached_property
    def energy(self) -> Floats:
        """(...) infinite where the sheet is turned inside out."""
        distortion = ((self.gradients @ _DISTORTION) ** 2).sum(axis=-1) / 2
        thinning = (self._growth / self.area_ratio) ** 2 * (3 + 2 * self._growth)
        return np.where(self.inverted, np.inf, (distortion + thinning) / 2)

    @cached_property
    def stress(self) -> Floats:
        """(..., 4) the first Piola stress."""
        return self.gradients @ _DISTORTION + self._pressure[..., None] * self._cofactor

    def stiffened(self, direction: Floats) -> Floats:
        """(..., 4) the tangent times `direction`."""
        along = 3 / self.area_ratio**4 * (self._cofactor * direction).sum(axis=-1)
        turned = self._pressure[..., None] * (direction @ COFACTOR)
        return direction @ _DISTORTION + turned + along[..., None] * self._cofactor

    def tangent(self, direction: Floats | None = None) -> Floats:
        """(..., 4, 4) the second derivative of `energy`, or of `energy + stress : direction`."""
        pressure, slope = self._pressure, 3 / self.area_ratio**4
        half = slope[..., None] * self._cofactor / 2
        if direction is not None:
            along = (self._cofactor * direction).sum(axis=-1)
            pressure = pressure + slope * along
            half = half * (1 - 4 * along / self.area_ratio)[..., None] + slope[..., None] * (direction @ COFACTOR)
        outer = half[..., :, None] * self._cofactor[..., None, :]
        return _DISTORTION + pressure[..., None, None] * COFACTOR + outer + outer.swapaxes(-1, -2)

    @cached_property
    def _cofactor(self) -> Floats:
        return (IDENTITY + self.gradients) @ COFACTOR

    @cached_property
    def _pressure(self) -> Floats:
        """`1 - 1 / J^3`."""
        return self._growth * (3 + self._growth * (3 + self._growth)) / self.area_ratio**3
