"""Proven bounds on how far the cells' map stretches each cell: they carry a straight cell's constants over."""

from dataclasses import dataclass
from functools import cache
from weakref import WeakKeyDictionary

import numpy as np
from scipy.special import factorial

from ..arrays import Floats
from ..mesh.lagrange import lattice
from ..mesh.revolution import touches_axis
from ..mesh.shape import cell_positions
from ..mesh.simplices import Mesh
from ..mesh.validity import jacobian_bounds
from .polynomials import derivatives, modes
from .space import shape_modes, shape_slopes

SPARE = 1.02  # on `|G - I|`: a certificate's checker finds `J` in its own way, and must not come out above these bounds

_known: WeakKeyDictionary[Mesh, "Distortion"] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Distortion:
    """Each is (c,), and 1 on a straight cell."""

    least_volume: Floats  # `J`, or `2 pi r J`, is at least this
    most_volume: Floats
    stretch: Floats  # |G| is at most this
    squeeze: Floats  # and |G^-1| this
    # For fields `w` that are zero on the faces, and their images `W = G w / J` on the curved cell:
    piola: Floats  # `J grad W` is at most this times `grad w`, in the mean square over the straight cell
    inf_sup_loss: Floats  # and `|grad W| / |div W|` at most this times `|grad w| / |div w|`


def distortion(mesh: Mesh) -> Distortion:
    if mesh not in _known:
        bounds = np.ones((6, len(mesh.cells)))
        if mesh.curves is not None:
            bounds[:, mesh.curves.cells] = _of_curved_cells(mesh)
        _known[mesh] = Distortion(*bounds)
    return _known[mesh]


def _of_curved_cells(mesh: Mesh) -> Floats:
    curves, dimension = mesh.curves, mesh.dimension
    assert curves is not None
    least, most = jacobian_bounds(mesh, curves)
    inverse = mesh.inverse_jacobians[curves.cells]
    first = np.einsum(
        "cai,arp,crj->cijp", curves.offsets, shape_slopes(dimension, curves.degree), inverse, optimize=True
    )
    second = np.einsum("cijp,pro,crl->cijlo", first, derivatives(dimension, curves.degree - 1), inverse, optimize=True)
    changes, bends = (
        first @ to_bernstein(dimension, curves.degree - 1),
        second @ to_bernstein(dimension, curves.degree - 2),
    )
    # A norm is convex, so it is greatest at one of the Bernstein coefficients.
    change = SPARE * np.sqrt(np.linalg.eigvalsh(np.einsum("cija,cila->cajl", changes, changes))[..., -1].max(axis=1))
    bending = np.sqrt(np.einsum("cijla,cijla->ca", bends, bends).max(axis=1))
    stretch = 1 + change
    squeeze = np.minimum(stretch ** (dimension - 1) / least, 1 / np.maximum(1 - change, 1e-300))
    # J grad(G / J) = grad G - G trace(G^-1 grad G)
    slope = bending * (1 + np.sqrt(dimension) * stretch * squeeze)
    piola = (stretch + _friedrichs_constants(dimension, mesh.volumes[curves.cells]) * slope) * squeeze
    inf_sup_loss = piola * np.sqrt(most / least)
    if mesh.is_revolved:
        least, most = 2 * np.pi * np.array([least, most]) * _radii(mesh)
    return np.array([least, most, stretch, squeeze, piola, inf_sup_loss])


def _friedrichs_constants(dimension: int, volumes: Floats) -> Floats:
    """`C` in `|w| <= C |grad w|`, if `w` is zero on the faces. No body exceeds a ball of its volume (Faber-Krahn)."""
    if dimension == 2:
        return np.sqrt(volumes / np.pi) / 2.4048  # just under the first zero of Bessel's J0
    return np.cbrt(3 * volumes / (4 * np.pi)) / np.pi


def _radii(mesh: Mesh) -> Floats:
    """(2, c) the least and the greatest. On a cell at the axis the least is only typical: it proves nothing."""
    assert mesh.curves is not None
    degree = mesh.curves.degree
    nodal = cell_positions(mesh, mesh.curves, mesh.curves.cells, lattice(2, degree))[..., 0]
    controls = nodal @ shape_modes(2, degree) @ to_bernstein(2, degree)
    least = np.where(touches_axis(mesh), controls.mean(axis=1), controls.min(axis=1))
    return np.array([np.maximum(least, 1e-9 * mesh.extent), controls.max(axis=1)])


@cache
def to_bernstein(dimension: int, degree: int) -> Floats:
    """(p, a) from modes to Bernstein coefficients, in the order of `lattice`."""
    if degree == 0:
        return np.ones((1, 1))
    nodes = lattice(dimension, degree)
    powers = np.rint(nodes * degree)
    bernstein = (nodes[:, None] ** powers).prod(axis=2) * factorial(degree) / factorial(powers).prod(axis=1)
    return np.linalg.solve(bernstein, modes(nodes, degree)).T
