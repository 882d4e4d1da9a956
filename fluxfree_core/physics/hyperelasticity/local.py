"""The nonlinear problem of each cell, on its own subdivision, for a batch of cells at once.

With the coarse gradient `G_H`, a multiple `Z` of the adjoint's, and the equilibrated forces `f`, minimise

    L(w) = integral of [energy + stress : Z] from G_H to G_H + grad w,  less  f . w

A free cell has no stiffness of its own against turning, which defeats Newton's method. So the cell is pinned,
with one edge kept in its direction, and `f` and `Z` are turned by an angle that is a further unknown. In net
compression that angle has a maximum, and no minimum, near the coarse solution. Such a cell is *held*: its
mean rotation stays that of the coarse solution, which gives a lower value than the maximum does. So is a cell
with so little net tension that it would turn far.
"""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
from scipy.linalg.lapack import dpbsv

from ...arrays import Flags, Floats, Integers
from .law import Deformation
from .submesh import Submesh

MOST_ITERATIONS = 40
NOISE = 1e-14  # of a cell's energy
MOST_TURN = 0.25  # radians from the coarse solution: a minimum beyond belongs to the loose cell only


@dataclass(frozen=True, eq=False)
class Cells:
    """Vectors are in each cell's own frame, whose first axis is its pinned edge in the coarse solution."""

    submesh: Submesh
    weights: Floats  # (c,) modulus times the area of a small triangle
    pull_back: Floats  # (c, 4, 4) from gradients along the reference axes to true ones
    pinned: Flags  # (c, 2 a)
    may_turn: Flags  # (c,) not if an edge is clamped
    positions: Floats  # (c, 2 a) of the nodes on the coarse solution, from vertex 0
    gradient: Floats  # (c, 1, 4) G_H
    adjoint: Floats  # (c, 1, 4) Z
    forces: Floats  # (c, 2 a)
    spin: Floats  # (c, 2 a) times a motion, its mean rotation

    def __getitem__(self, chosen: Integers | slice) -> Self:
        return replace(self, **{part.name: getattr(self, part.name)[chosen] for part in fields(self)[1:]})

    def deformation(self, motion: Floats) -> Deformation:
        along_axes = (self.submesh.gradient @ motion.T).T.reshape(len(motion), -1, 4)
        return Deformation(self.gradient + along_axes @ self.pull_back)

    def nodal(self, stress: Floats) -> Floats:
        """(c, 2 a) the forces of a stress (c, s, 4)."""
        pulled = self.weights[:, None, None] * stress @ self.pull_back.transpose(0, 2, 1)
        return (self.submesh.gradient.T @ pulled.reshape(len(stress), -1).T).T

    def value(self, motion: Floats, angles: Floats) -> Floats:
        """(c,) L."""
        state, coarse = self.deformation(motion), Deformation(self.gradient)
        adjoint, forces = _turning(self.adjoint, angles), _turning(self.forces, angles)
        products = (state.stress - coarse.stress) * self.adjoint + state.stress * adjoint
        inner = self.weights * (state.energy - coarse.energy + products.sum(axis=2)).sum(axis=1)
        return inner - (self.forces * motion + forces * (self.positions + motion)).sum(axis=1)

    def compliance(self, state: Deformation, forces: Floats) -> Floats:
        """(c,) the work of forces on the linear response to them."""
        return (self.solve(state.tangent(), forces[:, None])[0][:, 0] * forces).sum(axis=1)

    def solve(self, tangent: Floats, rights: Floats) -> tuple[Floats, Flags]:
        """The responses (c, k, 2 a) of the pinned cells to forces, and which matrices are positive definite.

        One that is not is stiffened until it is.
        """
        pulled = self.pull_back[:, None] @ tangent @ self.pull_back.transpose(0, 2, 1)[:, None]
        count, size = self.pinned.shape
        bands = (self.submesh.band @ pulled.reshape(count, -1).T).T.reshape(count, size, -1)
        below = np.minimum(np.arange(size)[:, None] + np.arange(bands.shape[2]), size - 1)
        bands = np.where(self.pinned[:, :, None] | self.pinned[:, below], 0, bands)
        bands[..., 0] += self.pinned
        rights = np.where(self.pinned[:, None], 0, rights / self.weights[:, None, None])
        responses, definite = np.zeros_like(rights), np.ones(count, dtype=bool)
        for cell, band in enumerate(bands):
            for shift in range(40):
                _, response, failure = dpbsv(band.T, rights[cell].T, lower=1)
                if not failure:
                    responses[cell] = response.T
                    break
                definite[cell] = False
                band[:, 0] += 1e-4 * 4.0**shift * np.abs(band[:, 0]).mean()
        return responses, definite


@dataclass(frozen=True, eq=False)
class Minima:
    values: Floats  # (c,) L, less its round-off
    motion: Floats  # (c, 2 a)
    angles: Floats  # (c,)
    failed: Flags  # (c,) the cell buckled, or the iteration did not converge
    held: Flags  # (c,)


def minimise_cells(cells: Cells, start: Minima | None = None) -> Minima:
    motion = np.zeros_like(cells.forces) if start is None else start.motion * ~start.failed[:, None]
    minima = _descend(cells, motion.copy(), hold=False)
    if len(again := np.flatnonzero(minima.failed & cells.may_turn & ~minima.held)):
        held = _descend(cells[again], motion[again], hold=True)
        for part in fields(Minima):
            getattr(minima, part.name)[again] = getattr(held, part.name)
    if len(lost := np.flatnonzero(minima.failed)):
        minima.values[lost] = _estimates(cells[lost])
    return minima


def _descend(cells: Cells, motion: Floats, hold: bool) -> Minima:
    """Newton's method with a line search. A cell that turns too far counts as failed."""
    count = len(cells.weights)
    angles = cells.may_turn * (cells.spin * motion).sum(axis=1)
    values = cells.value(motion, angles)
    sizes = (cells.gradient**2 + cells.adjoint**2).sum(axis=(1, 2)) * cells.weights * len(cells.submesh.triangles)
    noise = NOISE * (sizes + np.abs(cells.forces * motion).sum(axis=1) + (cells.forces**2).sum(axis=1) / cells.weights)
    failed, held, active = np.ones(count, dtype=bool), np.full(count, hold), np.arange(count)
    for iteration in range(MOST_ITERATIONS):
        known = held[active] if iteration or hold else None
        step, turn, gain, definite, held[active] = _newton_step(cells[active], motion[active], angles[active], known)
        done = gain <= noise[active]
        failed[active[done & definite]] = False
        active, step, turn, gain = (array[~done] for array in (active, step, turn, gain))
        waiting = np.arange(len(active))
        for length in 0.5 ** np.arange(25):
            if not len(waiting):
                break
            own = active[waiting]
            trial = motion[own] + length * step[waiting], angles[own] + length * turn[waiting]
            reached = cells[own].value(*trial)
            good = reached <= values[own] - 1e-4 * length * gain[waiting] + noise[own]
            motion[own[good]], angles[own[good]], values[own[good]] = (
                trial[0][good],
                trial[1][good],
                reached[good],
            )
            waiting = waiting[~good]
        active = np.delete(active, waiting)
        turned = angles[active] - (cells.spin[active] * motion[active]).sum(axis=1)
        active = active[np.abs(turned) < MOST_TURN]
        if len(active):  # one that is being crushed has no minimum, and its value would only run away
            ratios = cells[active].deformation(motion[active]).area_ratio
            active = active[ratios.min(axis=1) > 0.05 * Deformation(cells.gradient[active, 0]).area_ratio]
        if not len(active):
            break
    return Minima(values - 10 * noise, motion, angles, failed, held)


def sensitivities(cells: Cells, minima: Minima, adjoint: Floats, forces: Floats) -> Floats:
    """(c,) `-d2 L / d kappa^2` at these minima, when `kappa` times this adjoint and its forces are added."""
    state = cells.deformation(minima.motion)
    adjoint, forces = (part + _turning(part, minima.angles) for part in (adjoint, forces))
    residual = cells.nodal(state.stiffened(adjoint)) - forces
    return cells.compliance(state, residual)


def _estimates(cells: Cells) -> Floats:
    """(c,) stand-ins for minima that were not found: with the stiffness of the unstrained material."""
    state = cells.deformation(np.zeros_like(cells.forces))
    residual = cells.nodal(state.stress + state.stiffened(cells.adjoint)) - cells.forces
    return -cells.compliance(Deformation(np.zeros_like(state.gradients)), residual) / 2


def _newton_step(
    cells: Cells, motion: Floats, angles: Floats, held: Flags | None
) -> tuple[Floats, Floats, Floats, Flags, Flags]:
    """The steps of motion and angle, their first-order gain, which cells are stable, and which are held.

    Without `held`, those are held whose stiffness against turning is not positive.
    """
    state, positions = cells.deformation(motion), cells.positions + motion
    adjoint, forces = (part + _turning(part, angles) for part in (cells.adjoint, cells.forces))
    residual = cells.nodal(state.stress + state.stiffened(adjoint)) - forces
    coupling = cells.nodal(state.stiffened(_quarter_turn(adjoint))) - _quarter_turn(forces)

    def work(tensor: Floats, vectors: Floats) -> Floats:
        return cells.weights * (state.stress * tensor).sum(axis=(1, 2)) - (vectors * positions).sum(axis=1)

    rights = np.stack([residual, coupling, cells.spin], axis=1)
    responses, definite = cells.solve(state.tangent(adjoint), rights)
    products = rights @ responses.transpose(0, 2, 1)
    torque = work(_quarter_turn(adjoint), _quarter_turn(forces))
    # With the motion eliminated:
    moment, stiffness = torque - products[:, 0, 1], -work(adjoint, forces) - products[:, 1, 1]
    held = cells.may_turn & (stiffness <= 0) if held is None else held
    turn = -moment / np.maximum(np.abs(stiffness), np.abs(moment) / (2 * MOST_TURN) + np.finfo(float).tiny)
    turn[~cells.may_turn] = 0

    # A held cell keeps `angle = spin . motion`, by a multiplier.
    lag, lever, give = products[held, 0, 2], 1 + products[held, 1, 2], products[held, 2, 2]
    resistance, multiplier = lever**2 + stiffness[held] * give, np.zeros(len(turn))
    definite[held] &= resistance > 0
    turn[held] = -(lever * lag + give * moment[held]) / np.abs(resistance)
    multiplier[held] = -(lever * turn[held] + lag) / give
    step = -np.einsum("ck,cka->ca", np.stack([np.ones(len(turn)), turn, multiplier], axis=1), responses)
    return step, turn, -(residual * step).sum(axis=1) - torque * turn, definite, held


def _quarter_turn(array: Floats) -> Floats:
    """Of nodal vectors (c, 2 a), or of the first index of tensors (c, 1, 4)."""
    pairs = array.reshape(len(array), -1, 2, array.ndim - 1)
    return np.stack([-pairs[:, :, 1], pairs[:, :, 0]], axis=2).reshape(array.shape)


def _turning(array: Floats, angles: Floats) -> Floats:
    """What turning by these angles adds to the array."""
    angles = angles.reshape(-1, *[1] * (array.ndim - 1))
    return np.sin(angles) * _quarter_turn(array) - 2 * np.sin(angles / 2) ** 2 * array
