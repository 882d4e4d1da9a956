"""Finds the nearest points on CAD curves and surfaces.

gmsh's own search takes a millisecond a point. Newton's method, from the parameters of the mesh's nodes and for
all points at once, takes a few microseconds.
"""

import gmsh
import numpy as np

from .wire import Array, Message

FLAT = 1e-7  # thickness over extent below which a spline, say, is taken to be straight
STEPS_PER_DIGIT = 4  # of the tolerance. After those gmsh searches.


def is_curved(dimension: int, tag: int) -> bool:
    if gmsh.model.getType(dimension, tag) in ("Line", "Plane"):
        return False
    low, high = gmsh.model.getParametrizationBounds(dimension, tag)
    grid = np.stack(np.meshgrid(*np.linspace(low, high, 43 if dimension == 1 else 13).T), axis=-1)
    points = positions(dimension, tag, grid.reshape(-1, dimension))
    spans = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    return bool(spans[dimension] > FLAT * spans[0])


def positions(dimension: int, tag: int, parameters: Array) -> Array:
    """(n, 3) the points with these parameters (n, dimension)."""
    return np.reshape(gmsh.model.getValue(dimension, tag, parameters.ravel()), (-1, 3))


def corner_parameters(dimension: int, tag: int, points: Array, simplices: Array, numbers: Array) -> Array:
    """(s, k, dimension) the parameters of the corners of segments or triangles. `numbers` turns node tags into rows."""
    vertices, local = np.unique(simplices, return_inverse=True)
    known = np.full((len(points), dimension), np.nan)
    tags, _, given = gmsh.model.mesh.getNodes(dimension, tag, includeBoundary=True)
    if len(given) == dimension * len(tags):
        known[numbers[tags]] = given.reshape(-1, dimension)
    known, places = known[vertices], points[vertices]
    if (missing := np.isnan(known[:, 0])).any():
        found = gmsh.model.getParametrization(dimension, tag, places[missing].ravel())
        known[missing] = np.reshape(found, (-1, dimension))

    local = local.reshape(simplices.shape)
    parameters, tolerance = known[local], 1e-6 * np.ptp(places, axis=0).max()
    for axis, (low, high) in enumerate(zip(*gmsh.model.getParametrizationBounds(dimension, tag), strict=True)):
        # A node on a seam lies at both ends of the range, and a pole everywhere in it. Each takes after its simplex.
        matches = []
        for value in (low, high, (low + high) / 2):
            moved = np.where(np.arange(dimension) == axis, value, known)
            matches.append(np.linalg.norm(positions(dimension, tag, moved) - places, axis=1)[local] < tolerance)
        sure = ~(matches[0] & matches[1])
        means = (parameters[..., axis] * sure).sum(axis=1, keepdims=True) / sure.sum(axis=1, keepdims=True).clip(min=1)
        chosen = np.where(matches[2], means, np.where(means < (low + high) / 2, low, high))
        parameters[..., axis] = np.where(sure, parameters[..., axis], chosen)
    return parameters


def project(request: Message, origin: Array, level: float) -> Message:
    """The gaps from groups of points (s, q, d) to the entity of each group, and the parameters where they end.

    A gap is normal to its entity. `normals` are those of surfaces; at a pole or an apex both are zero.
    With `at_guesses` the gaps end at the given parameters. `tolerance` is a step over the size of its group.
    """
    given, parameters = request["points"], request["parameters"].copy()
    space = given.shape[2]
    points = np.full((*given.shape[:2], 3), level)  # a plane part lies at this height
    points[..., :space] = given - origin[:space]
    gaps, normals = np.zeros((2, *points.shape))
    entities = np.column_stack([request["dimensions"], request["tags"]])
    for dimension, tag in np.unique(entities, axis=0).tolist():
        own = np.flatnonzero((entities == (dimension, tag)).all(axis=1))
        sizes = np.repeat(np.ptp(points[own], axis=1).max(axis=1), points.shape[1])
        guesses = parameters[own, :, :dimension].reshape(-1, dimension)
        if request["at_guesses"]:
            gaps[own] = positions(dimension, tag, guesses).reshape(len(own), -1, 3) - points[own]
            continue
        results = _nearest(dimension, tag, points[own].reshape(-1, 3), guesses, sizes, request["tolerance"])
        gaps[own], normals[own], parameters[own, :, :dimension] = (r.reshape(len(own), -1, r.shape[1]) for r in results)
    return {"gaps": gaps[..., :space], "normals": normals[..., :space], "parameters": parameters}


def _nearest(
    dimension: int, tag: int, points: Array, guesses: Array, sizes: Array, tolerance: float
) -> tuple[Array, Array, Array]:
    """Gaps (n, 3), normals (n, 3) and parameters (n, dimension)."""
    low, high = np.array(gmsh.model.getParametrizationBounds(dimension, tag))
    parameters, (gaps, normals) = guesses.copy(), np.zeros((2, *points.shape))
    active = np.arange(len(points))
    for _ in range(round(-STEPS_PER_DIGIT * np.log10(tolerance))):
        steps, gaps[active], normals[active], moves = _step(dimension, tag, points[active], parameters[active])
        parameters[active] += steps / np.maximum(8 * np.abs(steps / (high - low)).max(axis=1, keepdims=True), 1)
        if not len(active := active[~(moves <= tolerance * sizes[active])]):
            break
    lost = np.linalg.norm(gaps, axis=1) > sizes / 2
    lost[active] = True
    if lost.any():
        feet, found = gmsh.model.getClosestPoint(dimension, tag, points[lost].ravel())
        parameters[lost] = np.reshape(found, (-1, dimension))
        gaps[lost] = np.reshape(feet, (-1, 3)) - points[lost]
        normals[lost] = _step(dimension, tag, points[lost], parameters[lost])[2]
    return gaps, normals, parameters


def _step(dimension: int, tag: int, points: Array, parameters: Array) -> tuple[Array, Array, Array, Array]:
    """The step (n, dimension) to the foot on the tangent, the gap and the normal there, and the step's length."""
    misses = positions(dimension, tag, parameters) - points
    tangents = np.reshape(gmsh.model.getDerivative(dimension, tag, parameters.ravel()), (-1, dimension, 3))
    if dimension == 1:
        duals, normals = tangents / _squares(tangents), np.zeros_like(points)
    else:
        normals = np.cross(tangents[:, 0], tangents[:, 1])
        normals *= _squares(normals) > 1e-20 * _squares(tangents).max(axis=1) ** 2
        duals = np.cross(tangents[:, ::-1], normals[:, None]) * [[1], [-1]] / _squares(normals)[:, None]
        normals /= np.sqrt(_squares(normals))
    steps = -np.einsum("nrj,nj->nr", duals, misses)
    along = np.einsum("nr,nrj->nj", steps, tangents)
    # Where there is no tangent, the point is found only if it is that very place.
    moves = np.where(np.abs(duals).sum(axis=(1, 2))[:, None] > 0, along, misses)
    return steps, misses + along, normals, np.sqrt(_squares(moves)[:, 0])


def _squares(vectors: Array) -> Array:
    """(..., 1) never zero."""
    return np.einsum("...j,...j->...", vectors, vectors)[..., None] + 1e-300
