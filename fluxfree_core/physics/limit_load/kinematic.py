"""The upper bound: a mechanism that meets the supports, and the power that it dissipates."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ...fem.constraints import constrain
from ...fem.form import Loading
from ...fem.integrals import load_vector
from ...fem.matrices import free_basis, from_entries, nearest_solution
from ...fem.space import shape_slopes
from ...progress import work_clock
from .bernstein import control_values
from .body import TENSORS, Body
from .cones import largest_factor


@dataclass(frozen=True, eq=False)
class Kinematic:
    factor: float  # on the scaled loads
    velocity: Floats  # (n, 2) on which the scaled loads have the power 1
    dissipation: Floats  # (c,) bounded from above
    fixed_power: float
    defect: float  # in plane strain, the change of volume that is left, over the rate of shear
    seconds: float


def weakest_mechanism(body: Body, scaled: Loading, fixed: Loading | None = None) -> Kinematic | None:
    """None if the mesh has no mechanism on which the scaled loads do work."""
    mesh, space, clock = body.mesh, body.space, work_clock()
    free = free_basis(constrain(body.form, space), space.size)
    slopes = control_values(shape_slopes(2, space.degree), 2, space.degree - 1)
    slopes[np.abs(slopes) < 1e-12] = 0
    weights = body.strengths * mesh.volumes / slopes.shape[2]
    rows = np.arange(len(mesh.cells) * slopes.shape[2] * 3).reshape(len(mesh.cells), -1, 3)
    # The power of each of `TENSORS` at each control point of the strain rate.
    powers = from_entries(
        np.einsum("c,sij,crj,arq->cqsai", weights, TENSORS, mesh.inverse_jacobians, slopes, optimize=True),
        rows[..., None, None],
        2 * space.cell_nodes[:, None, None, :, None] + np.arange(2),
        (rows.size, 2 * space.size),
    ) @ free  # fmt: skip
    load, rest = (free.T @ load_vector(body.form, part or Loading(), space).ravel() for part in (scaled, fixed))
    # The least dissipation is dual to the largest load that stresses at those points can carry.
    optimum = largest_factor(powers.T.tocsr(), load, rest, body.plane_strain)
    if optimum is None:
        return None
    motion = optimum.multipliers
    if body.plane_strain:
        motion = nearest_solution(powers[::3], np.zeros(rows.size // 3), motion)
    if not abs(load @ motion) > 1e-6 * np.abs(load * optimum.multipliers).sum():
        return None
    motion = motion / (load @ motion)
    rates = (powers @ motion).reshape(rows.shape)
    dissipation, fixed_power = body.lengths(rates).sum(axis=1), float(rest @ motion)
    return Kinematic(
        float(dissipation.sum()) - fixed_power,
        (free @ motion).reshape(-1, 2),
        dissipation,
        fixed_power,
        float(np.abs(rates[..., 0]).sum() / dissipation.sum()) if body.plane_strain else 0.0,
        work_clock() - clock,
    )
