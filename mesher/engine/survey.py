"""Samples the CAD curves and surfaces, for the parent to choose the sizes of a solid's first mesh."""

import gmsh
import numpy as np

from .model import Model
from .projection import is_curved, positions
from .wire import Array, Message

GENTLE = np.radians(100)  # a face that turns no more than this one way needs no nodes inside: a fillet, say
LONG = 4.0  # such a face counts as having this many times its radius, or more if it turns less
FEWEST, MOST, MOST_ON_SURFACE = 8, 300, 3000  # samples


def survey(model: Model, size: float) -> Message:
    """Samples of the curved surfaces, and of all curves. They are no farther apart than their radius.

    Each has a point, the tag of its entity, a radius of curvature and the area or length that it stands for.
    """
    surfaces = [_surface(tag, size) for tag in sorted(model.entities(2)) if is_curved(2, tag)]
    curves = [_curve(tag, size) for tag in sorted(model.entities(1))]
    shortest = min((curve[1:, 5].sum() for curve in curves if len(curve)), default=size)
    reply: Message = {"any_curved": bool(surfaces), "shortest_curve": float(shortest)}
    for name, blocks in (("surface", surfaces), ("curve", curves)):
        reply[f"{name}_samples"] = samples = np.concatenate([np.zeros((0, 7)), *blocks])
        samples[:, :3] += model.origin
    return reply


def _surface(tag: int, size: float) -> Array:
    """(n, 7) x, y, z, tag, radius, area and 1, on a grid over the range of the parameters."""
    low, high = gmsh.model.getParametrizationBounds(2, tag)
    counts = np.array([2 * FEWEST, 2 * FEWEST])
    for again in (True, False):
        steps = ((np.arange(count) + 0.5) / count for count in counts)
        grid = low + np.subtract(high, low) * np.stack(np.meshgrid(*steps, indexing="ij"), axis=-1)
        points = positions(2, tag, grid.reshape(-1, 2)).reshape(*counts, 3)
        normals = np.reshape(gmsh.model.getNormal(tag, grid.ravel()), points.shape)
        lengths, turns = (
            np.array([np.linalg.norm(np.gradient(field, axis=axis), axis=2) for axis in (0, 1)])
            for field in (points, normals)
        )
        much = [turns[axis].sum(axis=axis).max() > GENTLE for axis in (0, 1)]
        own_radii = lengths / turns.clip(min=1e-9)
        # Along a strip that turns gently, a cell of a few radii still has little to bend.
        spans = [min(max(turns[axis].sum(axis=axis).max(), 1e-9), GENTLE) / GENTLE for axis in (0, 1)]
        radii = np.min([own_radii[axis] * (1 if much[axis] else LONG / spans[axis]) for axis in (0, 1)], axis=0)
        radii = radii.clip(min=0.15 * min(np.median(radii), size))  # at an apex there is no radius
        spacing = 0.7 * min(radii.min(), size)
        wanted = np.clip([lengths[axis].sum(axis=axis).max() / spacing for axis in (0, 1)], 2 * FEWEST, MOST)
        if again:
            counts = np.ceil(wanted * min(np.sqrt(MOST_ON_SURFACE / wanted.prod()), 1)).astype(int)
    columns = np.broadcast_arrays(tag, radii, lengths.prod(axis=0), 1)
    return np.dstack([points, *columns]).reshape(-1, 7)


def _curve(tag: int, size: float) -> Array:
    """(n, 7) x, y, z, tag, radius, length and whether it turns much, in order along the curve."""
    (low,), (high,) = gmsh.model.getParametrizationBounds(1, tag)
    curved = is_curved(1, tag)
    length = np.linalg.norm(np.diff(positions(1, tag, np.linspace(low, high, 25)), axis=0), axis=1).sum()
    if not length > 1e-9 * size:  # a pole
        return np.zeros((0, 7))
    count = int(np.clip(8 * length / size, 4 * FEWEST if curved else 3, MOST))
    points = positions(1, tag, np.linspace(low, high, count))
    if not curved:
        return np.column_stack(
            [points, np.tile([tag, 1e12 * length / (count - 1), length / (count - 1), 0], (count, 1))]
        )
    steps = np.gradient(points, axis=0, edge_order=2)
    lengths = np.linalg.norm(steps, axis=1).clip(min=1e-12 * length)
    turns = np.linalg.norm(np.gradient(steps / lengths[:, None], axis=0), axis=1)
    radii = lengths / turns.clip(min=1e-12)
    return np.column_stack([points, *np.broadcast_arrays(tag, radii, lengths, turns.sum() > GENTLE)])
