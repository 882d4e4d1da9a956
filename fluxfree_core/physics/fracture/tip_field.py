"""The singular displacement at a crack tip, and quadratures that integrate it exactly to round-off."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Integers

WIDEST = 0.4  # a cell's radius over its distance from the tip, up to which the field is integrated exactly
TAYLOR_TAIL = 2e-16  # the first power of that ratio to be left out; all that follows is under 160 times this
MOST_SPLITS = 12

# The barycentric corners of the four triangles between the midpoints of a triangle's edges, and of an edge's halves.
_PIECES = {
    3: np.array([*((np.eye(3) + corner) / 2 for corner in np.eye(3)), (1 - np.eye(3)) / 2]),
    2: np.array([(np.eye(2) + corner) / 2 for corner in np.eye(2)]),
}


@dataclass(frozen=True, eq=False)
class TipField:
    """The displacement with a unit factor in one mode. With `z` in the axes of the crack, it is the complex number

    (kolosov phi - z conj(phi') - conj(psi)) / (2 shear),    phi = A sqrt(z),    psi = (conj(A) - A / 2) sqrt(z).
    """

    axes: Floats  # (2, 2) as in `Ring`
    shear: float
    kolosov: float
    mode: int

    def derivative(self, offsets: Floats, *directions: Floats, side: Floats | None = None) -> Floats:
        """(..., 2) along each direction (2,) in turn, at offsets (..., 2) from the tip.

        Points on the lips need their `side` (...): 1 on the left of the crack, and -1 on its right.
        """
        turn = complex(*self.axes[0])
        amplitude = (1 if self.mode == 1 else -1j) / np.sqrt(2 * np.pi)
        conjugate = np.conj(amplitude)
        # Each term is a factor times `z^m conj(z)^n`.
        terms = [
            (self.kolosov * amplitude, 0.5, 0.0),
            (-conjugate / 2, 1.0, -0.5),
            (conjugate / 2 - amplitude, 0.0, 0.5),
        ]
        for step in (complex(*direction) / turn for direction in directions):
            by_z = [(factor * m * step, m - 1, n) for factor, m, n in terms if m]
            terms = by_z + [(factor * n * np.conj(step), m, n - 1) for factor, m, n in terms if n]
        z = offsets @ np.array([1, 1j]) / turn
        angles = np.angle(z) if side is None else np.pi * side
        value = sum(factor * np.exp(1j * (m - n) * angles) for factor, m, n in terms)
        value = value * np.abs(z) ** (0.5 - len(directions)) * turn / (2 * self.shear)
        return np.stack([value.real, value.imag], axis=-1)


def taylor_degrees(corners: Floats) -> Floats:
    """(n,) of the Taylor polynomial that equals the field's gradient to round-off on simplices (n, corners, 2).

    The corners are offsets from the tip. The degree is infinite on a simplex that is too near it for its size.
    """
    centres = corners.mean(axis=1)
    ratios = np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1) / np.linalg.norm(centres, axis=1)
    degrees = np.ceil(np.log(TAYLOR_TAIL) / np.log(np.minimum(ratios, WIDEST)))
    return np.where(ratios <= WIDEST, degrees, np.inf)


def narrow_pieces(corners: Floats) -> tuple[Integers, Floats]:
    """Splits triangles or edges (n, corners, 2) until each piece has a finite Taylor degree, if it can.

    Returns the simplex of each piece, and its corners (pieces, corners, corners) in barycentric coordinates.
    """
    size = corners.shape[1]
    owners, pieces = np.arange(len(corners)), np.tile(np.eye(size), (len(corners), 1, 1))
    for _ in range(MOST_SPLITS):
        wide = np.isinf(taylor_degrees(pieces @ corners[owners]))
        owners = np.concatenate([owners[~wide], np.repeat(owners[wide], len(_PIECES[size]))])
        pieces = np.concatenate([pieces[~wide], (_PIECES[size] @ pieces[wide, None]).reshape(-1, size, size)])
    return owners, pieces
