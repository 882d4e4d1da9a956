"""Stress intensity factors as linear outputs: the interaction of the solution with a crack tip field."""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats
from ...bounds.oscillation import triangle_korn_constants
from ...errors import InputError
from ...fem.polynomials import modes, projection, quadrature
from ...problem.statement import Output
from ..linear.discrete import Discrete
from ..sampling import Samples, sample
from .release_rate import release_matrices
from .ring import Ring

WIDEST = 0.4  # a cell's radius over its distance from the tip, up to which the tip field is integrated exactly
TAYLOR_TAIL = 2e-16  # the first power of that ratio to be left out; all that follows is under 160 times this
MOST_SPLITS = 12

# The barycentric corners of the four triangles between the midpoints of a triangle's edges.
_QUARTERS = np.array([*((np.eye(3) + corner) / 2 for corner in np.eye(3)), (1 - np.eye(3)) / 2])


@dataclass(frozen=True, eq=False)
class TipGradient:
    """One component of the displacement gradient of the singular field with a unit factor, as a `Field`."""

    tip: Floats
    axes: Floats
    shear: float
    kolosov: float
    mode: int
    component: tuple[int, int] = (0, 0)

    def __call__(self, points: Floats) -> Floats:
        # Kolosov's potentials are `A sqrt(z)` and `(conj(A) - A / 2) sqrt(z)`, in the axes of the crack.
        turn = complex(*self.axes[0])
        z = (points - self.tip) @ np.array([1, 1j]) / turn
        amplitude, root = (1 if self.mode == 1 else -1j) / np.sqrt(2 * np.pi), 0.5 / np.sqrt(z)
        first, second = amplitude * root, (np.conj(amplitude) - amplitude / 2) * root
        by_z = self.kolosov * first - np.conj(first)
        by_conjugate = (z * np.conj(first / z) / 2 - np.conj(second)) * turn**2
        row, column = self.component
        slope = 1j * (by_z - by_conjugate) if column else by_z + by_conjugate
        return (slope.imag if row else slope.real) / (2 * self.shear)

    def degree_on(self, corners: Floats) -> Floats:
        """Of the Taylor polynomial about the centre that equals the field to round-off."""
        centres = corners.mean(axis=1)
        ratios = np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1)
        ratios /= np.linalg.norm(centres - self.tip, axis=1)
        degrees = np.ceil(np.log(TAYLOR_TAIL) / np.log(np.minimum(ratios, WIDEST)))
        return np.where(ratios <= WIDEST, degrees, np.inf)


def interaction(output: Output, ring: Ring, discrete: Discrete, degree: int) -> tuple[Floats, float, tuple[str, ...]]:
    """The prestress (c, 2, 2, p) whose work is the factor, what projecting it loses for each unit of the
    error's energy norm, and why that is not proven, if it is not.
    """
    assert output.tip is not None
    if discrete.problem.materials[ring.material].orthotropy is not None:
        raise InputError(
            f"'{output.name}' needs an isotropic material at its tip",
            "Ask for `energy_release_rate`, which holds for any material.",
            output.key,
        )
    mesh, stiffness = ring.mesh, discrete.laws[ring.material].stiffness
    shear, lame = stiffness[1, 1], stiffness[0, 3]
    kolosov = (lame + 3 * shear) / (lame + shear)
    field = TipGradient(mesh.points[ring.tip], ring.axes, shear, kolosov, output.tip.mode)

    # The field is infinite at the tip: keep the weight at 1 on the cells there.
    near = np.zeros(len(mesh.points), dtype=bool)
    near[mesh.cells[(mesh.cells == ring.tip).any(axis=1)]] = True
    cells, slopes = replace(ring, weights=np.where(near & ring.adjustable, 1, ring.weights)).slopes()
    samples = _project(field, mesh.points[mesh.cells[cells]], degree)
    matrices = 4 * shear / (kolosov + 1) * release_matrices(ring, slopes, stiffness)
    own, volumes = matrices @ samples.modes, mesh.volumes[cells]
    # The exact prestress does no work on a rigid turn. An inexact quadrature must not make it do any.
    own[:, 1:3, 0] -= (own[:, 1, 0] - own[:, 2, 0]) @ volumes / volumes.sum() * np.array([0.5, -0.5])
    prestress = np.zeros((len(mesh.cells), *own.shape[1:]))
    prestress[cells] = own

    # The remainder has no mean on a cell, so Korn's inequality there bounds its work.
    softest = 2 * min(shear, lame + shear) * discrete.problem.thickness
    squares = (np.linalg.norm(matrices, 2, axis=(1, 2)) * samples.remainders) ** 2 * volumes
    remainder = float(np.sqrt(squares @ triangle_korn_constants(mesh)[cells] / softest))
    caveat = (
        "The cells at a crack tip are too large for its ring, so the "
        "interval of its stress intensity factor is not proven on this mesh."
    )
    return prestress.reshape(len(prestress), 2, 2, -1), remainder, () if samples.resolved else (caveat,)


def _project(field: TipGradient, corners: Floats, degree: int) -> Samples:
    """All four components, on triangles (c, 3, 2). Those too near the tip for their size go in pieces."""
    owners, pieces = np.arange(len(corners)), np.tile(np.eye(3), (len(corners), 1, 1))
    for _ in range(MOST_SPLITS):
        wide = np.isinf(field.degree_on(pieces @ corners[owners]))
        owners = np.concatenate([owners[~wide], np.repeat(owners[wide], 4)])
        pieces = np.concatenate([pieces[~wide], (_QUARTERS @ pieces[wide, None]).reshape(-1, 3, 3)])
    components = [replace(field, component=(row, column)) for row in range(2) for column in range(2)]
    samples, shares = sample(components, pieces @ corners[owners], degree), np.abs(np.linalg.det(pieces))
    # (pieces, p, p) the modes of a cell as modes of its piece
    restricted = modes(quadrature(2, 2 * degree)[0] @ pieces, degree).transpose(0, 2, 1)
    restricted = restricted @ projection(2, degree, 2 * degree)
    whole = np.zeros((len(corners), *samples.modes.shape[1:]))
    np.add.at(whole, owners, shares[:, None, None] * samples.modes @ restricted.transpose(0, 2, 1))
    left = samples.remainders**2 + ((samples.modes - whole[owners] @ restricted) ** 2).sum(axis=(1, 2))
    return Samples(whole, np.sqrt(np.bincount(owners, shares * left)), samples.resolved)
