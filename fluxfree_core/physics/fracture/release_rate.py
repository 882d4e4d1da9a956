"""The energy release rate as a domain integral, and a bound on its part that is quadratic in the error.

    G(u) = integral of (stress . grad weight) . (grad u . t) - (stress : grad u) (t . grad weight) / 2

`t` is the direction in which the crack would grow, and `stress` is `C grad u`. Loads in the ring add terms that are
linear in `u`. The proofs are in docs/explanation/fracture.md.
"""

import numpy as np

from ...arrays import Floats
from ...bounds.balanced import HIGHEST_STRESS_DEGREE
from ...bounds.lifting import stress_tensors
from ...bounds.oscillation import face_oscillation, triangle_korn_constants
from ...fem.form import Loading
from ...fem.polynomials import added, degree_of, derivatives, mode_count, multiplied
from ...fem.space import Space, shape_modes
from ..linear.discrete import Discrete
from ..linear.loads import SMOOTH_LOAD_DEGREES
from ..supports import boundary_places
from .functional import Functional, without_turn
from .ring import Ring

# `Gamma` in Friedrichs' inequality `|Im F - mean|^2 <= Gamma |Re F|^2` for holomorphic `F`.
HALF_DISC = 55 / 4
SLIT_DISC = (4 + 2 * np.sqrt(2)) * HALF_DISC  # three half discs that overlap
SLIT_DISC_ROTATION = SLIT_DISC + 1 / 2  # `|rotation - mean|^2` is at most this times `|strain|^2`

_STRAINS = stress_tensors(2, 2).reshape(3, 4)
_TOO_COARSE = (
    "The cells at a crack tip reach as far as the nearest boundary, load or other material, so the "
    "constant in the bound on its energy release rate is not proven on this mesh."
)


def energy_release_rate(ring: Ring, discrete: Discrete, space: Space, primal: Floats) -> Functional:
    """Linearised about `primal` (n, 2)."""
    mesh = ring.mesh
    prestress, value = linearised_release_rate(ring, discrete, space, primal)
    traction, remainders = None, np.zeros(len(mesh.cells))
    if ring.loads.in_cells:
        own, left = _projected(_prestress_of_loads(ring), 2, space.degree)
        prestress = added(prestress, np.zeros(own.shape[-1]))
        prestress[ring.loads.cells, ..., : own.shape[-1]] += own
        # What is left has no mean on a cell, so Korn's inequality there bounds its work.
        softest = np.linalg.eigvalsh(_STRAINS @ discrete.form.stiffness[ring.material] @ _STRAINS.T)[0]
        remainders[ring.loads.cells] = left
        remainders *= np.sqrt(mesh.volumes * triangle_korn_constants(mesh) / softest)
    if ring.loads.traction.any():
        own, left = _projected(_traction_of_loads(ring), 1, space.degree)
        places, on_boundary = boundary_places(mesh, ring.loads.lips), np.zeros(len(mesh.boundary_faces))
        traction = np.zeros((len(on_boundary), *own.shape[1:]))
        traction[places], on_boundary[places] = ring.copies * own, left
        remainders += face_oscillation(discrete.form, on_boundary)
    return Functional(
        loading=without_turn(Loading(traction=traction, prestress=ring.copies * prestress), ring),
        constant=-ring.copies * value,  # the derivative at `primal` does twice the value's work on it
        remainder=ring.copies * float(np.linalg.norm(remainders)),
        quadratic=ring.copies * quadratic_constant(ring, discrete),
        caveats=(*ring.loads.caveats, *(() if ring.adjustable[ring.tip] else (_TOO_COARSE,))),
    )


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


def _prestress_of_loads(ring: Ring) -> Floats:
    """(c, 2, 2, p) on `ring.loads.cells`: `d(weight prestress)/dt - (prestress grad weight + weight body) x t`."""
    mesh, loads, ahead = ring.mesh, ring.loads, ring.axes[0]
    weight = ring.weights[mesh.cells[loads.cells]] @ shape_modes(2, 1)
    weighted = multiplied(2, weight[:, None, None], loads.prestress)
    slopes = np.tensordot(weighted, derivatives(2, degree_of(2, weighted)), 1)
    along = np.einsum("cijrp,cr->cijp", slopes, mesh.inverse_jacobians[loads.cells] @ ahead)
    forces = np.einsum("cijp,cj->cip", loads.prestress, ring.gradients(loads.cells))
    if loads.body.any():
        forces = added(forces, multiplied(2, weight[:, None], loads.body))
    return added(along, -forces[:, :, None] * ahead[:, None])


def _traction_of_loads(ring: Ring) -> Floats:
    """(f, 2, p) on `ring.loads.lips`: `d(weight traction)/dt`."""
    vertices = ring.mesh.faces[ring.loads.lips]
    weighted = multiplied(1, (ring.weights[vertices] @ shape_modes(1, 1))[:, None], ring.loads.traction)
    runs = np.diff(ring.mesh.points[vertices], axis=1) @ ring.axes[0]
    return weighted @ derivatives(1, degree_of(1, weighted))[:, 0] / runs[..., None]


def _projected(polynomial: Floats, dimension: int, degree: int) -> tuple[Floats, Floats]:
    """Of no higher degree than a stress can carry; and the root mean square (n,) of what that leaves out."""
    count = polynomial.shape[-1]
    if degree_of(dimension, polynomial) > HIGHEST_STRESS_DEGREE[2]:
        count = mode_count(dimension, degree + SMOOTH_LOAD_DEGREES)
    left = polynomial[..., count:]
    return polynomial[..., :count], np.sqrt((left**2).sum(axis=tuple(range(1, left.ndim))))
