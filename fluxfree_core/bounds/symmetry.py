"""The stress on a curved cell at one point, with the curl that makes it symmetric. `repair.py` has the notation."""

import numpy as np

from ..arrays import Floats
from ..kernels.pointwise import pointwise

_PLANES = {2: [(0, 1)], 3: [(1, 2), (2, 0), (0, 1)]}


def axial(tensor: Floats) -> Floats:
    """(planes,) `a_m = e_mij T_ij`. In two dimensions there is only the last."""
    return np.array([tensor[i, j] - tensor[j, i] for i, j in _PLANES[len(tensor)]])


@pointwise
def skew_parts(piola: Floats, tangents: Floats) -> tuple[Floats]:
    """`a`, the axial vector of `P D^T`."""
    return (axial(piola @ tangents.T),)


@pointwise
def pushed_stresses(
    piola: Floats, tangents: Floats, inverse: Floats, volume: Floats, bends: Floats | None, field: Floats | None
) -> tuple[Floats]:
    """`P D^T / |det D|`, and the curl if there is a field.

    `bends` (i, s, r) is `grad D`, and `field` (planes, s, 1 + r) has `w` and then its slopes.
    """
    stress = piola @ tangents.T
    if bends is not None and field is not None:
        growth = np.tensordot(inverse.T, bends, 2)  # grad(det D) / det D
        turns = bends - tangents[:, :, None] * growth
        # |det D| grad M = (D grad w + (grad D - D grad(det D) / det D) w) D^-1
        stress = stress + _curl(np.array([(tangents @ w[:, 1:] + w[:, 0] @ turns) @ inverse for w in field]))
    return (stress * (1 / volume),)


def _curl(gradients: Floats) -> Floats:
    """Of each row of `M^T - trace(M) I / 2`, from `grad M` (planes, i, l). In two dimensions `M` is one vector."""
    if len(gradients) == 1:
        return gradients[0, :, ::-1] * np.array([1, -1])
    rows = gradients.swapaxes(0, 1).copy()
    rows[range(3), range(3)] -= np.trace(gradients) / 2
    return np.array([axial(row.T) for row in rows])


@pointwise
def energy_parts(stress: Floats, root: Floats, weight: Floats) -> tuple[Floats, ...]:
    """Vectors whose squares are the point's shares of the energy and, unless it is a flux, of the skew part."""
    factor = np.sqrt(weight)
    energy = root @ stress.ravel() * factor
    return (energy,) if len(stress) == 1 else (energy, axial(stress) * factor)
