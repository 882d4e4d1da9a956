"""The geometry error of a history: estimates of what the gap between the meshed and the true shape changes."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from ...arrays import Floats
from ...fem.form import Loading
from ...problem.statement import Output
from ..linear.discrete import Discrete
from ..linear.geometry_error import geometry_error, with_change_of_scale
from ..linear.outputs import Adjoint, unchecked_adjoint
from ..linear.shape_change import ShapeChange
from .clock import Clock
from .evolution import Evolution
from .outputs import Pairing
from .stress_error import stress_norms


class HistoryChange:
    """The linear physics' `ShapeChange`, for each shape of the problem's parts."""

    def __init__(self, evolution: Evolution, discretes: Sequence[Discrete]) -> None:
        self._evolution, self._shapes = evolution, evolution.shapes
        elastic = [ShapeChange(discrete, self._shapes.space) for discrete in discretes]
        factors = [self._shapes.laws.softening(rate)[self._shapes.laws.of_materials] for rate in self._shapes.rates]
        self._changes = [_softened(change, factor) for change in elastic for factor in factors]

    def of_stress(self, clock: Clock) -> tuple[float, Floats]:
        """The error in the norm of the history, and the cells' shares (c,) of its square.

        Each part of the problem changes by the largest share that any of its shapes does in its own energy norm.
        """
        shapes, error = self._shapes, 0.0
        cell_shares = np.zeros(len(shapes.space.mesh.cells))
        for source in range(len(self._changes) // len(shapes.rates)):
            own, weights = shapes.of_source(source), np.zeros_like(self._evolution.weights)
            weights[..., own] = self._evolution.weights[..., own]
            norm = stress_norms(replace(self._evolution, weights=weights), clock)[0][-1]
            # With one law all the shapes of a source are multiples of the first.
            distinct = range(own.start, own.stop if len(shapes.laws) > 1 else own.start + 1)
            shares = norm**2 * max(map(self._relative_energy_change, distinct), key=geometry_error)
            error, cell_shares = error + geometry_error(shares) ** 0.5, cell_shares + np.abs(shares)
        return error, cell_shares

    def of_output(self, output: Output, adjoint: Adjoint, pairing: Pairing) -> Floats:
        """(c,) signed. The stationary functional of the history is a sum of elastic ones, one for each shape."""
        loadings = adjoint.loading, unchecked_adjoint(output, self._changes[0].true).loading
        shares = np.zeros(len(self._shapes.space.mesh.cells))
        for shape, change in enumerate(self._changes):
            meshed, true = (_scaled(loading, self._evolution.final[shape]) for loading in loadings)
            values = self._shapes.solutions[shape].values
            shares += change.of_output(values, pairing.dual(shape), (meshed, true), adjoint.sign)
        return with_change_of_scale(shares, 0.0, self._changes[0].cells)

    def _relative_energy_change(self, shape: int) -> Floats:
        shapes = self._shapes
        energy = shapes.softenings[:, shape] @ [norm.products[shape, shape] for norm in shapes.strain_norms]
        if energy * shapes.softenings[:, shape].max() <= 100 * shapes.noise[shape] ** 2:  # a rigid motion
            return np.zeros(len(shapes.space.mesh.cells))
        return self._changes[shape].of_energy(shapes.solutions[shape].values) / energy


def _softened(change: ShapeChange, factors: Floats) -> ShapeChange:
    """With the stiffness of each material times its factor. The loads need not be sampled again."""
    softened = copy(change)
    softened.meshed, softened.true = (
        replace(own, form=replace(own.form, stiffness=factors[:, None, None] * own.form.stiffness))
        for own in (change.meshed, change.true)
    )
    return softened


def _scaled(loading: Loading, factor: float) -> Loading:
    body, traction, prestress, prescribed = (
        None if part is None else factor * part
        for part in (loading.body, loading.traction, loading.prestress, loading.prescribed)
    )
    return replace(loading, body=body, traction=traction, prestress=prestress, prescribed=prescribed)
