"""Where the loads or the prescribed motions of two faces fit no one stress tensor.

On a smooth surface, or at a square corner with a plane of symmetry, the stress then grows as a logarithm. Only where a
pressure jumps is it finite. At any other outer corner it is finite too, and tends to that of a wedge.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import Flags, Floats, Integers
from ..singularities import CURVED_KINK
from .ridges import Ridges

JUMP = 0.1  # of the largest traction: smaller jumps may be those of its projection
BESIDE = 1e-6  # of a face: how far from a ridge a load is read on either side
RAYS = 9  # along which the stress of a wedge is sampled


@dataclass(frozen=True, eq=False)
class Jumps:
    singular: Integers  # (r, d - 1) the ridges with no finite stress
    finite: Integers  # (r, d - 1) those at which it depends on the direction
    widths: Floats  # (v,) the least width of a load that ends at each vertex


def find_jumps(ridges: Ridges) -> Jumps:
    is_logarithmic, is_misfit = _traction_misfits(ridges)
    is_given = _loads_jump(ridges) | (ridges.kinks > CURVED_KINK)
    is_singular = (is_logarithmic & is_given) | _motion_misfits(ridges)
    return Jumps(ridges.vertices[is_singular], ridges.vertices[is_misfit & is_given & ~is_singular], _widths(ridges))


def wedge_stresses(ridges: Ridges, chosen: Integers, stresses: Floats) -> Floats:
    """(k, RAYS, 3, 3) what the stress tends to at these outer corners, where it is computed to be (k, 3, 3).

    A wedge carries uniform tractions on its faces with a uniform stress, and a multiple of `2 theta I - r t - t r`,
    where `r` and `t` point along and across the ray at the angle `theta`. The stress along the ridge stays as it is.
    """
    normals, inward, dimension = ridges.normals[chosen], ridges.inward[chosen], ridges.normals.shape[2]
    first, second = inward[:, 0, None], -normals[:, 0, None]
    openings = np.arccos((inward[:, 0] * inward[:, 1]).sum(axis=1).clip(-1, 1))
    angles = np.multiply.outer(openings, np.linspace(0, 1, RAYS))[..., None]
    along, across = np.cos(angles) * first + np.sin(angles) * second, np.cos(angles) * second - np.sin(angles) * first
    in_plane = np.einsum("kqi,kqj->kqij", along, along) + np.einsum("kqi,kqj->kqij", across, across)
    shear = np.einsum("kqi,kqj->kqij", along, across)
    fan = 2 * angles[..., None] * in_plane - shear - shear.swapaxes(2, 3)
    units = np.eye(dimension**2).reshape(-1, dimension, dimension)
    uniform = np.broadcast_to(units + units.swapaxes(1, 2), (*fan.shape[:2], *units.shape))
    fields = np.concatenate([uniform, fan[:, :, None]], axis=2)

    equations = len(chosen), 2 * dimension
    carried = np.einsum("ksnij,ksj->ksin", fields[:, [0, -1]], normals).reshape(*equations, fields.shape[2])
    missing = ridges.tractions[chosen] - np.einsum("kij,ksj->ksi", stresses[:, :dimension, :dimension], normals)
    amounts = np.linalg.pinv(carried, 1e-8) @ missing.reshape(*equations, 1)
    limits = np.repeat(stresses[:, None], RAYS, axis=1)
    limits[..., :dimension, :dimension] += np.einsum("kn,kqnij->kqij", amounts[..., 0], fields)
    return limits


def loaded_corners(ridges: Ridges) -> Integers:
    """The outer corners between free faces, of which one at least bears a load there."""
    is_outer = (ridges.inward[:, 1] * ridges.normals[:, 0]).sum(axis=1) < 0
    is_free, is_loaded = ridges.surface.is_free[ridges.faces].all(axis=1), ridges.tractions.any(axis=(1, 2))
    return np.flatnonzero(is_outer & is_free & is_loaded & (ridges.kinks > CURVED_KINK))


def _traction_misfits(ridges: Ridges) -> tuple[Flags, Flags]:
    """(r,) where they make the stress grow as a logarithm, and where they are too large for a mesh to resolve."""
    surface, normals, tractions, kinks = ridges.surface, ridges.normals, ridges.tractions, ridges.kinks
    largest, is_flat = np.linalg.norm(tractions, axis=2).max(), kinks < CURVED_KINK
    is_inexact = (surface.discrete.oscillation[surface.cells] > 0) | surface.simplices.curved | surface.mesh.is_revolved
    # However small a jump in a shear is, the stress is infinite. A pressure seems to have one at each kink.
    noise = largest * (1e-6 + JUMP * is_inexact[ridges.faces].any(axis=1))
    jumps, is_held = tractions[:, 0] - tractions[:, 1], ridges.held.any(axis=(1, 2, 3))
    pressures = (jumps * normals[:, 0]).sum(axis=1) * ~is_held
    shears = np.linalg.norm(jumps - pressures[:, None] * normals[:, 0], axis=1)
    misfits = np.abs((tractions * normals[:, ::-1]).sum(axis=2) @ [1, -1])
    slides = np.abs(np.einsum("rsij,rsj->rsi", ridges.held, normals[:, ::-1])).max(axis=(1, 2)) < CURVED_KINK
    is_logarithmic = (is_flat & (shears > noise + 2 * kinks * largest)) | (
        _is_square_to_roller(ridges) & slides & (misfits > noise + 2 * _off_square(ridges) * largest)
    )
    is_large = np.where(is_flat, np.linalg.norm(jumps, axis=1), misfits) > JUMP * largest
    return is_logarithmic, is_large & surface.is_free[ridges.faces].all(axis=1)


def _motion_misfits(ridges: Ridges) -> Flags:
    """(r,) where a prescribed motion has a kink, or shears a square corner although a roller there bears no shear."""
    discrete, gradients, normals = ridges.surface.discrete, ridges.motion_gradients, ridges.normals
    if not gradients.any() or set(discrete.caveats) - set(discrete.liftable):  # an interpolant has kinks of its own
        return np.zeros(len(normals), dtype=bool)
    largest = np.linalg.norm(gradients, axis=(2, 3)).max()
    is_inexact = ridges.surface.simplices.curved[ridges.faces].any(axis=1)
    noise = largest * (1e-4 + JUMP * is_inexact)
    is_kinked = np.linalg.norm(gradients[:, 0] - gradients[:, 1], axis=(1, 2)) > noise + 2 * ridges.kinks * largest
    if discrete.form.sliding is not None:  # and so has the direction of a roller on a curve
        is_kinked &= ~np.isin(ridges.faces, discrete.form.sliding.faces).any(axis=1)
    shears = np.abs(np.einsum("rsi,rsij,rsj->r", normals, gradients, normals[:, ::-1]))
    is_sheared = _holds_normals(ridges).all(axis=1) & (shears > noise + 2 * _off_square(ridges) * largest)
    return np.asarray(((ridges.kinks < CURVED_KINK) & is_kinked) | (_is_square_to_roller(ridges) & is_sheared))


def _holds_normals(ridges: Ridges) -> Flags:
    """(r, 2)"""
    return np.asarray(np.einsum("rsi,rsij,rsj->rs", ridges.normals, ridges.held, ridges.normals) > 1 - CURVED_KINK**2)


def _off_square(ridges: Ridges) -> Floats:
    return np.abs(ridges.normals.prod(axis=1).sum(axis=1))


def _is_square_to_roller(ridges: Ridges) -> Flags:
    is_roller = _holds_normals(ridges) & (np.trace(ridges.held, axis1=2, axis2=3) < 1.5)
    return np.asarray(is_roller.any(axis=1) & (_off_square(ridges) < CURVED_KINK))


def _loads_jump(ridges: Ridges) -> Flags:
    """(r,) where a load as it was given differs between the two faces. The projection of a steep load jumps too, and a
    zone there would hide its peak.
    """
    size = ridges.surface.mesh.dimension
    beside = (1 - BESIDE) * (1 - np.eye(size)) / (size - 1) + BESIDE / size
    points = ridges.surface.simplices.positions(beside)[ridges.faces, ridges.local]
    jumps = np.zeros(len(points), dtype=bool)
    for load, bears in ridges.surface_loads():
        is_loaded = bears[ridges.faces]
        jumps |= is_loaded[:, 0] != is_loaded[:, 1]
        if len(inner := np.flatnonzero(is_loaded.all(axis=1))):
            values = np.stack([field(points[inner]) for field in load.values])
            jumps[inner] |= np.ptp(values, axis=2).max(axis=0) > np.sqrt(BESIDE) * np.abs(values).max()
    return jumps


def _widths(ridges: Ridges) -> Floats:
    mesh, areas = ridges.surface.mesh, ridges.surface.discrete.form.boundary_areas
    widths, ends = np.full(len(mesh.points), np.inf), mesh.points[ridges.vertices]
    lengths = np.linalg.norm(ends[:, 0] - ends[:, -1], axis=1) if mesh.dimension == 3 else np.ones(len(ends))
    for _, bears in ridges.surface_loads():
        if (is_rim := bears[ridges.faces].sum(axis=1) == 1).any():
            rim = ridges.vertices[is_rim]
            widths[rim] = np.minimum(widths[rim], 2 * areas[bears].sum() / lengths[is_rim].sum())
    return widths
