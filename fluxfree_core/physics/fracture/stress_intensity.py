"""Stress intensity factors as linear outputs: the interaction of the solution with a crack tip field.

K = E' / 2 (the derivative of G's integral at the tip field, on u  -  the loads' work on weight * its slope ahead)
"""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats
from ...bounds.oscillation import triangle_korn_constants
from ...errors import InputError
from ...fem.form import Loading
from ...fem.polynomials import modes, projection, quadrature
from ...problem.statement import Output
from ..linear.discrete import Discrete
from ..sampling import Samples, sample
from .functional import Functional, without_turn
from .load_work import load_work
from .release_rate import release_matrices
from .ring import Ring
from .tip_field import TipField, narrow_pieces, taylor_degrees

_TOO_COARSE = (
    "The cells at a crack tip are too large for its ring, so the "
    "interval of its stress intensity factor is not proven on this mesh."
)


@dataclass(frozen=True, eq=False)
class TipGradient:
    """One component of the gradient of a tip field, as a `Field` of the offset from the tip."""

    field: TipField
    row: int
    column: int

    def __call__(self, points: Floats) -> Floats:
        return self.field.derivative(points, np.eye(2)[self.column])[..., self.row]

    def degree_on(self, corners: Floats) -> Floats:
        return taylor_degrees(corners)


def stress_intensity(output: Output, ring: Ring, discrete: Discrete, degree: int) -> Functional:
    """Its prestress is projected onto polynomials of this degree."""
    assert output.tip is not None
    if discrete.problem.materials[ring.material].orthotropy is not None:
        cure = "Ask for `energy_release_rate`, which holds for any material."
        raise InputError(f"'{output.name}' needs an isotropic material at its tip", cure, output.key)
    if ring.is_half and output.tip.mode == 2:
        cure = "Ask for mode 1, or model the part on both sides of the crack."
        raise InputError(f"'{output.name}' is zero, since the crack lies on a line of symmetry", cure, output.key)
    mesh, stiffness = ring.mesh, discrete.laws[ring.material].stiffness
    shear, lame = stiffness[1, 1], stiffness[0, 3]
    field = TipField(ring.axes, shear, kolosov=(lame + 3 * shear) / (lame + shear), mode=output.tip.mode)
    factor = ring.copies * 4 * shear / (field.kolosov + 1)

    # The field is infinite at the tip: keep the weight at 1 on the cells there.
    near = np.zeros(len(mesh.points), dtype=bool)
    near[mesh.cells[(mesh.cells == ring.tip).any(axis=1)]] = True
    ring = replace(ring, weights=np.where(near & ring.adjustable, 1, ring.weights))
    cells, slopes = ring.slopes()
    samples = _project(field, mesh.points[mesh.cells[cells]] - mesh.points[ring.tip], degree)
    matrices = factor * release_matrices(ring, slopes, stiffness)
    prestress = np.zeros((len(mesh.cells), *samples.modes.shape[1:]))
    prestress[cells] = matrices @ samples.modes
    work, is_exact = load_work(ring, field)

    # The remainder has no mean on a cell, so Korn's inequality there bounds its work.
    softest = 2 * min(shear, lame + shear) * discrete.problem.thickness
    squares = (np.linalg.norm(matrices, 2, axis=(1, 2)) * samples.remainders) ** 2 * mesh.volumes[cells]
    return Functional(
        loading=without_turn(Loading(prestress=prestress.reshape(len(prestress), 2, 2, -1)), ring),
        constant=-factor * work,
        remainder=float(np.sqrt(squares @ triangle_korn_constants(mesh)[cells] / softest)),
        caveats=(*ring.loads.caveats, *(() if samples.resolved and is_exact else (_TOO_COARSE,))),
    )


def _project(field: TipField, corners: Floats, degree: int) -> Samples:
    """All four components, on triangles (c, 3, 2) round the tip at 0. Those too near it for their size go in pieces."""
    owners, pieces = narrow_pieces(corners)
    components = [TipGradient(field, row, column) for row in range(2) for column in range(2)]
    samples, shares = sample(components, pieces @ corners[owners], degree), np.abs(np.linalg.det(pieces))
    # (pieces, p, p) the modes of a cell as modes of its piece
    restricted = modes(quadrature(2, 2 * degree)[0] @ pieces, degree).transpose(0, 2, 1)
    restricted = restricted @ projection(2, degree, 2 * degree)
    whole = np.zeros((len(corners), *samples.modes.shape[1:]))
    np.add.at(whole, owners, shares[:, None, None] * samples.modes @ restricted.transpose(0, 2, 1))
    left = samples.remainders**2 + ((samples.modes - whole[owners] @ restricted) ** 2).sum(axis=(1, 2))
    return Samples(whole, np.sqrt(np.bincount(owners, shares * left)), samples.resolved)
