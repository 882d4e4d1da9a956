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

_known: WeakKeyDictionary[Mesh, "Distortion"] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Distortion:
    """Each is (c,), and 1 on a straight cell."""

    least_volume: Floats  # `J`, or `2 pi r J`, is at least this
    most_volume: Floats
    stretch: Floats  # |G| is at most this
    squeeze: Floats  # and |G^-1| this
    piola: Floats  # the most by which `w -> G w / J` raises `|grad w| / |div w|`, for `w` that is zero on the faces


def distortion(mesh: Mesh) -> Distortion:
    if mesh not in _known:
        bounds = np.ones((5, len(mesh.cells)))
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
    change, bending = _largest(dimension, curves.degree - 1, first), _largest(dimension, curves.degree - 2, second)
    stretch = 1 + change
    squeeze = np.minimum(stretch ** (dimension - 1) / least, 1 / np.maximum(1 - change, 1e-300))
    # grad(G / J) = (grad G - G trace(G^-1 grad G)) / J, and |w| <= diameter / pi |grad w| by Friedrichs.
    slope = bending * (1 + np.sqrt(dimension) * stretch * squeeze)
    piola = (stretch + mesh.edge_lengths[curves.cells].max(axis=1) / np.pi * slope) * squeeze * most / least
    if mesh.is_revolved:
        least, most = 2 * np.pi * np.array([least, most]) * _radii(mesh)
    return np.array([least, most, stretch, squeeze, piola])


def _radii(mesh: Mesh) -> Floats:
    """(2, c) the least and the greatest. On a cell at the axis the least is only typical: it proves nothing."""
    assert mesh.curves is not None
    degree = mesh.curves.degree
    nodal = cell_positions(mesh, mesh.curves, mesh.curves.cells, lattice(2, degree))[..., 0]
    controls = nodal @ shape_modes(2, degree) @ to_bernstein(2, degree)
    least = np.where(touches_axis(mesh), controls.mean(axis=1), controls.min(axis=1))
    return np.array([np.maximum(least, 1e-9 * mesh.extent), controls.max(axis=1)])


def _largest(dimension: int, degree: int, polynomials: Floats) -> Floats:
    """(k,) bounds the Euclidean norm of polynomials (k, ..., p), by their Bernstein coefficients."""
    coefficients = polynomials.reshape(len(polynomials), -1, polynomials.shape[-1]) @ to_bernstein(dimension, degree)
    return np.linalg.norm(coefficients, axis=1).max(axis=1)


@cache
def to_bernstein(dimension: int, degree: int) -> Floats:
    """(p, a) from modes to Bernstein coefficients, in the order of `lattice`."""
    if degree == 0:
        return np.ones((1, 1))
    nodes = lattice(dimension, degree)
    powers = np.rint(nodes * degree)
    bernstein = (nodes[:, None] ** powers).prod(axis=2) * factorial(degree) / factorial(powers).prod(axis=1)
    return np.linalg.solve(bernstein, modes(nodes, degree)).T
