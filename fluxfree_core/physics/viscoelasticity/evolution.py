"""The weights of the shapes in time: Galerkin's method on their creep strains, which is then solved exactly.

With the weights `a`, the displacement is `a . shapes` and so is the stress. The first weight makes their sum the
factor of the history. What is left over is the misfit of the flow rule, as a stress:

    misfit = stress - (creep' + recovery creep) / fluidity.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import exprel

from ...arrays import Floats
from ...fem.distortion import distortion
from ...problem.statement import History
from .clock import Clock
from .shapes import Norm, Shapes

INDEPENDENT = 1e-13  # a combination of creep strains with less than this share of their energy is round-off


@dataclass(frozen=True, eq=False)
class Evolution:
    """Signals (n, g, x) of the shapes' weights, and of their rates."""

    shapes: Shapes
    weights: Floats
    rates: Floats

    @property
    def final(self) -> Floats:
        """(x,)"""
        return self.weights[-1, -1]

    @cached_property
    def cell_lifts(self) -> tuple[Floats, Floats]:
        """Orthonormal combinations (any, x) that span the weights, and the `Shapes.lifts` (any, c) of each.

        The weights can be large and cancel. Along their principal axes that does not inflate a sum of bounds.
        """
        shapes, axes = self.shapes, []
        for source in range(len(shapes.sources)):
            own = shapes.of_source(source)
            if shapes.equilibrium.lifts[:, own].any() and self.weights[..., own].any():
                triangle = np.linalg.qr(self.weights[..., own].reshape(-1, len(shapes.rates)), mode="r")
                axes.append(np.zeros((len(shapes.rates), len(shapes.solutions))))
                axes[-1][:, own] = np.linalg.svd(triangle)[2]
        spanning = np.reshape(axes, (-1, len(shapes.solutions)))
        return spanning, np.reshape([shapes.lifts(axis) for axis in spanning], (-1, len(shapes.space.mesh.cells)))

    @cached_property
    def lift_norm(self) -> Norm:
        """Of a function that makes the displacement meet its supports between the nodes too."""
        axes, lifts = self.cell_lifts
        return Norm(np.zeros((axes.shape[1],) * 2), np.linalg.norm(lifts, axis=1)[:, None] * axes)

    def misfit(self, law: int) -> Floats:
        """The misfit on the cells of one law, as weights on `C strain` of the shapes."""
        shapes = self.shapes
        growth = np.tile(shapes.rates, len(shapes.sources))
        lags = 1 / (growth + 1 / shapes.laws.times[law])
        return self.weights / (1 + 1 / (growth * shapes.laws.times[law])) - self.rates * lags

    def misfit_norms(self, quadrature: Floats) -> Floats:
        """(n,) the root of the integral of `fluidity |misfit|^2` over the part and over each span."""
        pairs = enumerate(zip(self.shapes.laws.fluidities, self.shapes.strain_norms, strict=True))
        squares = [fluidity * norm.over(self.misfit(law), quadrature) ** 2 for law, (fluidity, norm) in pairs]
        # On a curved cell the integrand is a polynomial over `J`, which bounds the error of its quadrature.
        bent = distortion(self.shapes.space.mesh)
        return np.sqrt(np.sum(squares, axis=0) * (bent.most_volume / bent.least_volume).max())


def creep_shares(shapes: Shapes) -> Floats:
    """(l, x) the creep of a shape over its `C strain`: 1 less its softening, without the cancellation."""
    growth, laws = np.tile(shapes.rates, len(shapes.sources)), shapes.laws
    return laws.fluidities[:, None] / (growth + 1 / laws.times[:, None])


def evolve(shapes: Shapes, clock: Clock, histories: Sequence[History]) -> Evolution:
    """The leading sources follow these histories."""
    weights, rates = np.zeros((2, *clock.since.shape, len(shapes.solutions)))
    for source, history in enumerate(histories):
        decays, modes = _modes(shapes, source)
        own, first = shapes.of_source(source), shapes.of_source(source).start
        for signal, factor, response in zip(
            (weights, rates), clock.factors(history), clock.response(history, decays), strict=True
        ):
            signal[..., own] = response @ modes
            signal[..., first] += factor
    return Evolution(shapes, weights, rates)


def step_response(shapes: Shapes, source: int, times: Floats) -> tuple[Evolution, Evolution]:
    """At these times (n, g) after one source is applied in full: its evolution, and the rate of that."""
    decays, modes = _modes(shapes, source)
    own, exponents = shapes.of_source(source), -decays * times[..., None]
    weights, rates, second_rates = np.zeros((3, *times.shape, len(shapes.solutions)))
    weights[..., own] = times[..., None] * exprel(exponents) @ modes
    weights[..., own.start] += 1
    rates[..., own] = np.exp(exponents) @ modes
    second_rates[..., own] = -decays * np.exp(exponents) @ modes
    return Evolution(shapes, weights, rates), Evolution(shapes, rates, second_rates)


def _modes(shapes: Shapes, source: int) -> tuple[Floats, Floats]:
    """The rates (r,) at which the modes of a source decay, and their weights (r, k), which sum to zero.

    The amplitude of a mode obeys `y' + rate y = history`. The flow rule `viscosity c' + stiffness c = drive history`
    for the weights `c` of the softened shapes is symmetric, so its modes are real. No bound rests on them being exact.
    """
    laws, own = shapes.laws, shapes.of_source(source)
    products = np.array([norm.products[own, own] for norm in shapes.strain_norms])
    count = products.shape[-1]
    lags = 1 / (shapes.rates[1:] + 1 / laws.times[:, None])
    viscous = np.einsum("l,lj,lk,ljk->ljk", laws.fluidities, lags, lags, products[:, 1:, 1:])
    viscosity, stiffness = viscous.sum(axis=0), np.tensordot(laws.recoveries, viscous, 1)
    moves_rigidly = products[:, 0, 0].sum() <= shapes.noise[own.start] ** 2
    if moves_rigidly or not (viscosity.diagonal() > 0).all():
        return np.zeros(0), np.zeros((0, count))
    for softening, table in zip(shapes.softenings[:, own], products, strict=True):
        relaxed = np.eye(count)[0] - np.diag(softening)[1:]  # the stress that each shape has lost
        stiffness += relaxed @ table @ relaxed.T
    drive = np.einsum("lj,lj->j", creep_shares(shapes)[:, own], products[:, 0])[1:]

    sizes = np.sqrt(viscosity.diagonal())
    energies, axes = np.linalg.eigh(viscosity / np.outer(sizes, sizes))
    kept = energies > INDEPENDENT * energies[-1]
    basis = axes[:, kept] / np.sqrt(energies[kept]) / sizes[:, None]
    decays, turn = np.linalg.eigh(basis.T @ stiffness @ basis)
    basis = basis @ turn
    modes = (drive @ basis)[:, None] * basis.T
    return decays.clip(0, laws.fastest_rate), np.hstack([-modes.sum(axis=1, keepdims=True), modes])
