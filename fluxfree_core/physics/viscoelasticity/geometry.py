"""Estimates what the true curves of a part would change in a history."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Floats
from ...fem.system import System
from ..analysis import relative
from ..linear.discrete import Discrete
from ..linear.geometry_error import geometry_error, geometry_shares
from ..linear.solved import Solved
from .shapes import Shapes


def stress_geometry(shapes: Shapes, discretes: Sequence[Discrete], system: System) -> tuple[Floats | None, float]:
    if system.form.mesh.true_shape is None:
        return None, 0.0
    found = []
    for source, discrete in enumerate(discretes):
        first = shapes.of_source(source).start
        shares = geometry_shares(Solved(discrete, system, (), [shapes.cases[first]], [shapes.solutions[first]], 0))
        energy = shapes.strain_products[:, first, first].sum()
        found.append((np.abs(shares), float(np.sqrt(relative(geometry_error(shares), energy)))))
    return max(found, key=lambda pair: pair[1])
