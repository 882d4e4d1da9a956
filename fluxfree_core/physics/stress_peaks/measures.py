"""The numbers that stand for a stress tensor, and their ranges where the tensor is only known to lie in a box."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ...arrays import Floats
from ...problem.materials import von_mises
from ...problem.statement import Output


@dataclass(frozen=True, eq=False)
class Measure:
    """`sign * height`, where the height is a convex function of the tensor, and greatest at the worst place."""

    name: str
    weights: Floats | None = None  # (3, 3) of a component

    @classmethod
    def of(cls, output: Output) -> "Measure":
        assert output.gauge is not None
        return cls(output.gauge.measure, np.reshape(output.weights, (3, 3)) if output.weights else None)

    @property
    def sign(self) -> int:
        return -1 if self.name == "min_principal" else 1

    @property
    def least(self) -> float:
        return 0.0 if self.name == "von_mises" else -np.inf

    def height(self, stress: Floats) -> Floats:
        """Of tensors (..., 3, 3)."""
        if self.weights is not None:
            return np.tensordot(stress, self.weights)
        return von_mises(stress) if self.name == "von_mises" else np.linalg.eigvalsh(self.sign * stress)[..., -1]

    def slope(self, stress: Floats) -> Floats:
        """(3, 3) `W` with `W : s <= height(s)` for every tensor `s`, and equality at `stress`."""
        if self.weights is not None:
            return self.weights
        if self.name == "von_mises":
            deviator = stress - np.trace(stress) * np.eye(3) / 3
            return np.sqrt(1.5) * deviator / (np.linalg.norm(deviator) or 1.0)
        axis = np.linalg.eigh(self.sign * stress)[1][:, -1]
        return self.sign * np.outer(axis, axis)

    def range_in(self, centre: Floats, spans: Floats) -> tuple[float, float]:
        """Bounds the height of `centre + sum(t[k] * spans[k])` for all `|t[k]| <= 1`.

        A convex function lies above its tangent plane, and is greatest at a corner of the box.
        """
        least = float(self.height(centre) - np.abs(np.tensordot(spans, self.slope(centre))).sum())
        corners = centre + np.tensordot(list(product((-1.0, 1.0), repeat=len(spans))), spans, 1)
        return least, float(self.height(corners).max())
