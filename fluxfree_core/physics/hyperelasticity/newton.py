"""Finds an equilibrium of the whole sheet: Newton's method, with load steps and a line search."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix

from ...arrays import Floats
from ...errors import RunError
from ...fem.solvers import Solve, cholesky, factorise
from .sheet import Sheet

ACCURACY = 1e-11  # of the last step, in the energy norm, relative to the solution
MOST_ITERATIONS = 30  # in one load step
SMALLEST_STEP = 2.0**-10  # of the load
NOISE = 1e-13  # of an energy: a line search cannot see smaller changes


@dataclass(frozen=True, eq=False)
class Equilibrium:
    displacement: Floats  # (n, 2)
    stable: bool  # the tangent is positive definite
    solve: Solve  # with the tangent, in the sheet's free directions
    load_steps: int = 1


def find_equilibrium(sheet: Sheet) -> Equilibrium:
    """Raises the loads and the prescribed displacements together from zero."""
    forces, displacement = sheet.forces(sheet.discrete.loading), np.zeros_like(sheet.prescribed)
    reached, step, steps = 0.0, 1.0, 0
    while step >= SMALLEST_STEP:
        step = min(step, 1 - reached)
        start = displacement + step * _following(sheet, displacement)
        found = minimise(sheet, (reached + step) * forces, start)
        if found is None:
            step /= 2
            continue
        displacement, reached, step, steps = found.displacement, reached + step, 2 * step, steps + 1
        if reached == 1:
            return Equilibrium(displacement, found.stable, found.solve, steps)
    raise RunError(
        f"no equilibrium was found beyond {reached:.1%} of the load: the sheet may buckle or fold there. "
        "Lower the load, or check its units against those of `shear_modulus`."
    )


def minimise(sheet: Sheet, forces: Floats, displacement: Floats) -> Equilibrium | None:
    """From a displacement that meets the supports. None if the iteration fails."""
    free, energy = sheet.free, sheet.strain_energy(displacement)
    if not np.isfinite(energy):
        return None
    for _ in range(MOST_ITERATIONS):
        residual = free.T @ (forces - sheet.internal_forces(displacement)).ravel()
        tangent = free.T @ sheet.tangent(displacement) @ free
        solve, stable = _factorise(tangent)
        direction = solve(residual)
        if abs(residual @ direction) <= ACCURACY**2 * max(energy, 1e-6 * _motion(sheet, displacement)):
            return Equilibrium(displacement + (free @ direction).reshape(-1, 2), stable, solve)
        if not stable:  # stiffen the tangent until the step leads downhill
            unstrained = free.T @ sheet.tangent(0 * displacement) @ free
            stiffened = (cholesky(tangent + shift * unstrained) for shift in 1e-4 * 4.0 ** np.arange(17))
            direction = next(filter(None, stiffened), solve)(residual)
        step = (free @ direction).reshape(-1, 2)
        for length in 0.5 ** np.arange(20):
            trial = sheet.strain_energy(displacement + length * step)
            gain = energy - trial + length * np.vdot(forces, step)
            if gain >= 1e-4 * length * (residual @ direction) - NOISE * max(energy, _motion(sheet, displacement)):
                break
        else:
            return None
        displacement, energy = displacement + length * step, trial
    return None


def _motion(sheet: Sheet, displacement: Floats) -> float:
    """An energy that sets the round-off where the sheet moves much and strains little."""
    return float(sheet.moduli.max() * (displacement**2).max())


def _following(sheet: Sheet, displacement: Floats) -> Floats:
    """The prescribed displacements, and the linear response of the rest of the sheet to them."""
    if not sheet.prescribed.any():
        return sheet.prescribed
    free, tangent = sheet.free, sheet.tangent(displacement)
    response = _factorise(free.T @ tangent @ free)[0](free.T @ (tangent @ sheet.prescribed.ravel()))
    return sheet.prescribed - (free @ response).reshape(-1, 2)


def _factorise(matrix: csr_matrix) -> tuple[Solve, bool]:
    """A solver, and whether the matrix is positive definite."""
    if matrix.shape[0] == 0:
        return np.copy, True
    solve = cholesky(matrix)
    return solve or factorise(matrix.tocsr(), symmetric=False), solve is not None
