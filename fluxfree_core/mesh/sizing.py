"""Sizes that spread an error evenly over the cells of the next mesh."""

import numpy as np

from ..arrays import Flags, Floats
from .simplices import Mesh

SINGULAR_ORDER = 0.6  # at a re-entrant corner or a crack tip the error falls about as h^0.5 to h^0.7
SINGULAR_CONTRAST = 2.0  # how much rougher than round its neighbours the solution is at a singular vertex
MOST_GROWTH = 2.0


def vertex_means(mesh: Mesh, values: Floats) -> Floats:
    """(v,) the mean of values (c,) over each star."""
    vertices = mesh.cells.ravel()
    return np.bincount(vertices, np.repeat(values, mesh.dimension + 1)) / np.bincount(vertices)


def vertex_minima(mesh: Mesh, values: Floats) -> Floats:
    """(v,) the least of values (c,) over each star."""
    starts, corners = mesh.stars
    return np.minimum.reduceat(values[corners // (mesh.dimension + 1)], starts[:-1])


def vertex_maxima(mesh: Mesh, values: Floats) -> Floats:
    """(v,) the greatest of values (c,) over each star."""
    return -vertex_minima(mesh, -values)


def smallest_size(mesh: Mesh) -> float:
    """Below this neither the mesher nor the coordinates themselves keep a cell's shape."""
    return max(1e-8 * mesh.extent, 1e-12 * float(np.abs(mesh.points).max()))


def even_sizes(mesh: Mesh, errors: Floats, order: float, reduction: float) -> Floats:
    """(v,) the fewest cells that divide the norm of `errors` (c,) by `reduction`.

    Where the solution is smooth a cell's error falls as `h^(order + d/2)`.
    """
    dimension, total = mesh.dimension, np.linalg.norm(errors)
    errors = np.maximum(errors / total, 1e-30)
    smooth = order + dimension / 2
    # Cell `c` becomes `(errors[c] / each)^(d / smooth)` cells, each with the error `each`.
    each = (reduction**2 * (errors ** (dimension / smooth)).sum()) ** (-smooth / (2 * order))
    factors = np.minimum((each / errors) ** (1 / smooth), MOST_GROWTH)
    sizes = np.exp(vertex_means(mesh, np.log(mesh.sizes * factors)))

    at_vertex = np.sqrt(vertex_means(mesh, errors**2))
    singular = singular_vertices(mesh, errors, order) & (at_vertex > each)
    # In a solid the singularity runs along an edge, whose length a cell's error shares too.
    shrunk = vertex_means(mesh, mesh.sizes) * (each / at_vertex) ** (1 / (SINGULAR_ORDER + dimension - 2))
    # Sizes are interpolated, so two tiny neighbours would fill the whole edge between them with tiny cells.
    edges = mesh.entities(2)[0]
    pairs = edges[singular[edges].all(axis=1)]
    weaker = pairs[np.arange(len(pairs)), at_vertex[pairs].argmin(axis=1)]
    shrunk[weaker] = np.maximum(shrunk[weaker], sizes[weaker] / 2)
    return np.maximum(np.where(singular, np.minimum(shrunk, sizes), sizes), smallest_size(mesh))


def singular_vertices(mesh: Mesh, errors: Floats, order: float) -> Flags:
    """(v,) the vertices at which the error, scaled by the smooth law, stands out from that of their neighbours."""
    roughness = vertex_means(mesh, np.log(errors) - (order + mesh.dimension / 2) * np.log(mesh.sizes))
    edges = mesh.entities(2)[0]
    around = np.bincount(edges.ravel(), roughness[edges[:, ::-1]].ravel()) / np.bincount(edges.ravel())
    return roughness - around > np.log(SINGULAR_CONTRAST)
