"""The rules that turn the local bounds into the sizes of the next mesh."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from ..mesh.simplices import Mesh
from ..mesh.sizing import even_sizes, smallest_size, vertex_means, vertex_minima
from ..physics.analysis import Refinement
from ..settings import AdaptSettings
from .stall import RECOVER, has_relapsed, passes_without_progress

# Shares of the tolerance. A long step tends to gain more than planned, a short one less.
FAR_AIM, NEAR_AIM = 0.97, 0.9
GROWTH = {2: 3.3, 3: 4.0}  # by dimension: about the most by which the optimal rule multiplies the DOFs in a pass
SHORTFALL = {2: 1.0, 3: 1.3}  # along singular edges the error falls more slowly than planned, so plan for more
MOST_CURVE_GROWTH = 1.5  # of curved cells. Flat faces on a curve never grow.


def next_sizes(mesh: Mesh, refinement: Refinement, settings: AdaptSettings, measures: Sequence[float] = ()) -> Floats:
    """(v,) `measures` are those of all passes so far."""
    if settings.rule == "uniform":
        return vertex_means(mesh, mesh.sizes) / 4 ** (1 / mesh.dimension)
    if refinement.measure <= settings.tolerance < refinement.worst_measure or not refinement.indicators.any():
        sizes = vertex_means(mesh, mesh.sizes)
    elif passes_without_progress(measures) >= RECOVER or has_relapsed(measures):
        sizes = _bulk(mesh, refinement, settings)
    else:
        sizes = _RULES[settings.rule](mesh, refinement, settings)
    if refinement.largest_sizes is not None:
        sizes = np.minimum(sizes, vertex_minima(mesh, refinement.largest_sizes))
    return np.maximum(np.minimum(sizes, curve_sizes(mesh, refinement, settings)), smallest_size(mesh))


def predicted_cells(mesh: Mesh, sizes: Floats) -> float:
    """About how many cells a mesh of these sizes has."""
    # For a size that is linear on a cell, the mean of `size^-d` is close to that of this product.
    corners = sizes[mesh.cells]
    density = corners.mean(axis=1) / corners.prod(axis=1)
    density = np.minimum(density, 4 / np.sort(corners, axis=1)[:, 1:].prod(axis=1))
    return float((mesh.sizes**mesh.dimension * density).sum())


def _threshold(mesh: Mesh, refinement: Refinement, settings: AdaptSettings) -> Floats:
    # A cell that cannot shrink any more must not hide the others.
    reducible = mesh.sizes > 2 * smallest_size(mesh)
    shares = refinement.indicators / (refinement.indicators[reducible].max(initial=0) or refinement.indicators.max())
    factors = np.where(shares < settings.coarsen_below, settings.coarsen_factor, 1.0)
    factors[shares >= settings.refine_above] = 1 / settings.refine_factor
    # The smallest size wins at a vertex: with the mean, coarse neighbours undo the refinement of a corner.
    return vertex_minima(mesh, mesh.sizes * factors)


def _optimal(mesh: Mesh, refinement: Refinement, settings: AdaptSettings) -> Floats:
    """Aim at the tolerance in equal steps."""
    aim = FAR_AIM if refinement.measure > 1.5 * settings.tolerance else NEAR_AIM
    whole = min(refinement.measure / (aim * settings.tolerance), 1e30) ** (1 / refinement.power)
    whole **= SHORTFALL[mesh.dimension]
    steps = np.ceil(np.log(whole) / (refinement.order / mesh.dimension * np.log(GROWTH[mesh.dimension])))
    return even_sizes(mesh, refinement.indicators, refinement.order, whole ** (1 / max(steps, 1)))


def _bulk(mesh: Mesh, refinement: Refinement, settings: AdaptSettings) -> Floats:
    """The way out of a stall: refine the cells that hold most of the error, and coarsen nothing."""
    descending = np.sort(refinement.indicators)[::-1]
    held = np.cumsum(descending**2)
    marked = refinement.indicators >= descending[np.searchsorted(held, 0.7 * held[-1])]
    return vertex_minima(mesh, mesh.sizes / np.where(marked, max(settings.refine_factor, 2), 1))


def curve_sizes(mesh: Mesh, refinement: Refinement, settings: AdaptSettings) -> Floats:
    """(v,) the largest sizes with which the geometry error keeps pace with the bound."""
    sizes = np.full(len(mesh.points), np.inf)
    if mesh.true_shape is None or refinement.geometry_shares is None:
        return sizes
    cells, rate = mesh.true_shape.cells, 2 * (1 if mesh.curves is None else mesh.curves.degree)
    shares, factors = refinement.geometry_shares[cells], np.full(len(cells), MOST_CURVE_GROWTH if mesh.curves else 1.0)
    if shares.any() and 0 < refinement.geometry_measure < np.inf:
        wanted = max(0.8 * settings.tolerance, min(refinement.measure, refinement.geometry_measure * 3) / 3)
        reduction = min((refinement.geometry_measure / wanted) ** (1 / refinement.geometry_power), 2.5**rate)
        # A cell's share falls as h^power, and it becomes h^(1 - d) cells on the curve.
        shares, power = np.maximum(shares / shares.sum(), 1e-30), rate + mesh.dimension - 1
        each = (reduction * (shares ** ((power - rate) / power)).sum()) ** (-power / rate)
        factors = np.minimum((each / shares) ** (1 / power), factors)

    # The sizes are those of the faces on the curve, which may be much shorter than the cells' other edges.
    outer = mesh.boundary_faces[mesh.true_shape.rows(mesh.face_cells[mesh.boundary_faces, 0]) >= 0]
    faces, scaling = mesh.faces[outer] if mesh.curved is None else mesh.curved.vertices, np.zeros(len(sizes))
    corners, vertices = mesh.points[faces], mesh.cells[cells].ravel()
    np.add.at(scaling, vertices, np.repeat(np.log(factors), mesh.dimension + 1))
    scaling /= np.maximum(np.bincount(vertices, minlength=len(sizes)), 1)
    lengths = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).mean(axis=1)
    uses = np.bincount(faces.ravel(), minlength=len(sizes))
    means = np.bincount(faces.ravel(), np.repeat(np.log(lengths), mesh.dimension), len(sizes))
    sizes[uses > 0] = np.exp(means[uses > 0] / uses[uses > 0] + scaling[uses > 0])
    return sizes


_RULES = {"threshold": _threshold, "optimal": _optimal}
