"""Finds the cylinder, or in a plane the circle, on which some boundary faces lie."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Integers
from ..errors import InputError, Key
from ..mesh.shape import face_positions
from ..mesh.simplices import Mesh

OFF_ROUND = 1e-3  # of the radius: how far a vertex may be from the cylinder
SAGGING = 0.08  # and how far the middle of a flat face may: an octagon still stands for a circle
_CURE = "Name the wall of one round hole, and give each hole its own entry. Other faces take `force` or `pressure`."


@dataclass(frozen=True, eq=False)
class Bore:
    centre: Floats  # (d,) on the axis
    axis: Floats  # (d,) a unit vector; zeros in a plane
    radius: float

    def radii(self, points: Floats) -> Floats:
        """(..., d) from the axis straight to these points."""
        offsets = points - self.centre
        return offsets - (offsets @ self.axis)[..., None] * self.axis

    def misses(self, points: Floats) -> Floats:
        """(...) how far outside the cylinder they are, over its radius."""
        return np.linalg.norm(self.radii(points), axis=-1) / self.radius - 1


def find_bore(mesh: Mesh, faces: Integers, key: Key) -> Bore:
    """Vertices lie on the true shape, so every mesh of a part gives the same bore."""
    areas, normals = mesh.face_geometry(faces)
    strengths, axes = np.linalg.eigh((normals.T * areas) @ normals)
    if strengths[-2] < 1e-9 * strengths[-1]:
        raise InputError("a `bearing` needs a bore, but these faces are flat", _CURE, key)
    vertices = mesh.points[np.unique(mesh.faces[faces])]
    bore = _fitted(vertices, axes[:, 0], axes[:, 1:].T) if mesh.dimension == 3 else _circle(vertices, np.eye(2))
    middle = np.full((1, mesh.dimension), 1 / mesh.dimension)
    middles = face_positions(mesh, mesh.true_shape or mesh.curves, faces, middle)[:, 0]
    if np.abs(bore.misses(vertices)).max() > OFF_ROUND or np.abs(bore.misses(middles)).max() > SAGGING:
        shape = "circle" if mesh.dimension == 2 else "cylinder"
        raise InputError(f"a `bearing` needs a bore, but these faces do not lie on one {shape}", _CURE, key)
    if (np.einsum("fj,fj->f", normals, bore.radii(middles)) > 0).any():
        raise InputError("a `bearing` needs a bore, but these faces are round on the outside", _CURE, key)
    return bore


def _circle(points: Floats, plane: Floats) -> Bore:
    """The best fit to the shadows of points (n, d) on the plane with the axes (2, d)."""
    origin, reach = points.mean(axis=0), np.ptp(points, axis=0).max()
    shadows = (points - origin) @ plane.T / reach
    terms = np.column_stack([2 * shadows, np.ones(len(points))])
    centre = np.linalg.lstsq(terms, (shadows**2).sum(axis=1), rcond=None)[0][:2]
    radius = reach * np.linalg.norm(shadows - centre, axis=1).mean()
    axis = np.cross(*plane) if points.shape[1] == 3 else np.zeros(2)
    return Bore(origin + reach * centre @ plane, axis, float(radius))


def _fitted(points: Floats, axis: Floats, plane: Floats) -> Bore:
    """Flat faces lean against the axis that their normals suggest, so it is tilted until the points fit best."""
    from scipy.optimize import least_squares

    def tilted(tilts: Floats) -> Bore:
        return _circle(points, np.linalg.svd([axis + tilts @ plane])[2][1:])

    fit = least_squares(lambda tilts: tilted(tilts).misses(points), np.zeros(2), xtol=1e-15, ftol=1e-15, gtol=1e-15)
    return tilted(fit.x)
