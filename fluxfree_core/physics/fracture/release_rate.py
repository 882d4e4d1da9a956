"""The energy release rate as a domain integral, and a bound on its part that is quadratic in the error.

    G(u) = integral of (stress . grad weight) . (grad u . t) - (stress : grad u) (t . grad weight) / 2

`t` is the direction in which the crack would grow. The proofs are in docs/explanation/fracture.md.
"""

import numpy as np

from ...arrays import Floats
from ...bounds.lifting import stress_tensors
from ...fem.space import Space
from ..linear.discrete import Discrete
from .ring import Ring

# `Gamma` in Friedrichs' inequality `|Im F - mean|^2 <= Gamma |Re F|^2` for holomorphic `F`.
HALF_DISC = 55 / 4
SLIT_DISC = (4 + 2 * np.sqrt(2)) * HALF_DISC  # three half discs that overlap
SLIT_DISC_ROTATION = SLIT_DISC + 1 / 2  # `|rotation - mean|^2` is at most this times `|strain|^2`

_STRAINS = stress_tensors(2, 2).reshape(3, 4)


def release_matrices(ring: Ring, slopes: Floats, stiffness: Floats) -> Floats:
    """(c, 4, 4) symmetric: on each cell the integrand of `G` is half this form of the flattened gradient."""
    tangent = ring.axes[0]
    flux = np.einsum("ijx,cj,k->cxik", stiffness.reshape(2, 2, 4), slopes, tangent).reshape(-1, 4, 4)
    return flux + flux.transpose(0, 2, 1) - (slopes @ tangent)[:, None, None] * stiffness


def linearised_release_rate(ring: Ring, discrete: Discrete, space: Space, primal: Floats) -> tuple[Floats, float]:
    """The prestress (c, 2, 2, p) whose work is the derivative of `G` at `primal` (n, 2), and `G` there."""
    cells, slopes = ring.slopes()
    gradients = space.gradients(primal, cells).reshape(len(cells), 4, -1)
    own = release_matrices(ring, slopes, discrete.laws[ring.material].stiffness) @ gradients
    value = np.einsum("cip,cip,c->", own, gradients, ring.mesh.volumes[cells]) / 2
    prestress = np.zeros((len(ring.mesh.cells), *own.shape[1:]))
    prestress[cells] = own
    return prestress.reshape(len(prestress), 2, 2, -1), float(value)


def quadratic_constant(ring: Ring, discrete: Discrete) -> float:
    """`|G(e)|` is at most this times `a(e, e)`, for every `e` that is orthogonal to the linear elements."""
    stiffness, slopes = discrete.laws[ring.material].stiffness, ring.slopes()[1]
    moduli, axes = np.linalg.eigh(_STRAINS @ stiffness @ _STRAINS.T)
    unit_strains = (axes / np.sqrt(moduli)).T @ _STRAINS  # each has an energy density of 1
    forms = unit_strains @ release_matrices(ring, slopes, stiffness) @ unit_strains.T / 2
    from_strain = np.abs(np.linalg.eigvalsh(forms)).max()
    # The rotation multiplies `normal . stress . grad weight`.
    pairs = np.einsum("i,cj->cij", ring.axes[1], slopes).reshape(-1, 4)
    traction = np.sqrt(np.einsum("cx,xy,cy->c", pairs, stiffness, pairs).max())
    from_rotation = traction * np.sqrt(SLIT_DISC_ROTATION / moduli[0])
    return float(from_strain + from_rotation) / discrete.problem.thickness


def release_caveats(ring: Ring) -> tuple[str, ...]:
    if ring.adjustable[ring.tip]:
        return ()
    return (
        "The cells at a crack tip reach as far as the nearest boundary, load or other material, so the "
        "constant in the bound on its energy release rate is not proven on this mesh.",
    )
