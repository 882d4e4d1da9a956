"""The gap between the straight faces of a mesh and the true shape."""

import gmsh
import numpy as np

from .wire import Array

FLAT = 1e-7  # gap over length below which a spline, say, is taken to be straight


def may_be_curved(dimension: int, tag: int) -> bool:
    return gmsh.model.getType(dimension, tag) not in ("Line", "Plane")


def curve_gaps(tag: int, ends: Array) -> Array:
    """(f, 3) the vectors, normal to segments (f, 2, 3), from their midpoints to the curve."""
    middles, along = ends.mean(axis=1), ends[:, 1] - ends[:, 0]
    gaps = _to_closest(1, tag, middles)
    gaps -= along * (np.sum(gaps * along, axis=1) / np.sum(along**2, axis=1))[:, None]
    return _unless_flat(gaps, along)


def surface_offsets(tag: int, points: Array, faces: Array, numbers: Array) -> Array:
    """(f, 3) the mean vector from each triangle to the surface. `numbers` turns node tags into rows.

    The gap is taken as quadratic, so its mean is that at the midpoints of the edges. There it follows from
    how the normal turns along the edge, which is far cheaper than projecting on the surface.
    """
    tags, _, parameters = gmsh.model.mesh.getNodes(2, tag, includeBoundary=True)
    vertices, local = np.unique(np.concatenate([faces.ravel(), numbers[tags]]), return_inverse=True)
    normals = np.zeros((len(vertices), 3))
    if len(parameters) == 2 * len(tags):
        normals[local[faces.size :]] = np.reshape(gmsh.model.getNormal(tag, parameters), (-1, 3))
    normals, corners = normals[local[: faces.size].reshape(-1, 3)], points[faces]
    edges = np.roll(corners, -1, axis=1) - corners
    across = np.cross(edges[:, 0], edges[:, 1])
    across /= np.linalg.norm(across, axis=1, keepdims=True)
    cosines = np.einsum("faj,fj->fa", normals, across)
    turns = (np.roll(normals, -1, axis=1) - normals) * edges
    heights = turns.sum(axis=(1, 2)) / 24 * np.sign(cosines[:, 0])
    # At a pole or an apex the normal is no guide.
    unsure = ~((cosines > 0.7).all(axis=1) | (cosines < -0.7).all(axis=1))
    if unsure.any():
        gaps = _to_closest(2, tag, (corners + edges / 2)[unsure].reshape(-1, 3)).reshape(-1, 3, 3)
        heights[unsure] = np.einsum("faj,fj->f", gaps, across[unsure]) / 3
    return _unless_flat(heights[:, None] * across, edges[:, 0])


def _to_closest(dimension: int, tag: int, points: Array) -> Array:
    return np.reshape(gmsh.model.getClosestPoint(dimension, tag, points.ravel())[0], (-1, 3)) - points


def _unless_flat(gaps: Array, edges: Array) -> Array:
    return gaps if np.abs(gaps).max() > FLAT * np.abs(edges).max() else np.zeros_like(gaps)
