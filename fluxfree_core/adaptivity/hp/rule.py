"""One step of the rule `hp`."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...arrays import Flags, Floats, Integers
from ...mesh.bisection import refine_cells, refine_to_sizes
from ...mesh.grading import angles_at, narrow
from ...mesh.simplices import Mesh
from ...mesh.sizing import smallest_size, vertex_means, vertex_minima
from ...physics.analysis import Physics, Refinement
from ...physics.registry import make_physics
from ...physics.singularities import Singularities
from ...problem.statement import Problem
from ...settings import AdaptSettings
from ..budget import check_budget
from ..sizes import curve_sizes
from .choice import choose
from .errors import split_errors
from .layers import SHARP, THINNEST, Grading, graded, rough_places, shrinks_for_tips
from .model import Choice

WIDEST = np.radians(55)  # a wider angle at a singular place is worth bisecting
WELL_FANNED = np.radians(95)  # the widest angle at a sharp edge of a good base mesh
RETRIES = 1.0, 1.07, 0.94, 1.14  # the factors on the sizes that are tried for one,
FEW_CELLS = 1500  # if it has no more cells
SHAPE_FALL = 0.3  # of the geometry error with one more degree of the cells' map
NEAR = 1.35  # the bound over the tolerance, below which a new mesh of a curved solid gains less than it scatters
CLOSE_ENOUGH = 0.7  # the geometry error over the tolerance

Remesh = Callable[[Mesh, Floats, int], Mesh]
"""A mesh, sizes at its vertices and the degree of the cells' map -> the next mesh."""


def with_degree(physics: Physics, degree: int) -> Physics:
    if degree == physics.settings.degree:
        return physics
    return make_physics(physics.problem, replace(physics.settings, degree=degree))


def next_graded_mesh(
    physics: Physics,
    mesh: Mesh,
    grading: Grading | None,
    refinement: Refinement,
    settings: AdaptSettings,
    remesh: Remesh,
) -> tuple[Mesh, Grading]:
    """After a pass on `mesh`, which came from `grading` if it had layers."""
    may_coarsen = grading is None  # the first mesh was not made for a high degree
    grading = grading or Grading.none(mesh, physics.settings.degree)
    base = grading.base
    rough = rough_places(physics.problem, base)
    parts = split_errors(mesh, grading, rough, refinement.indicators)
    choice = choose(grading, parts, refinement, settings.tolerance, may_coarsen and not settings.nested)
    # The prediction is rough: only a clear excess is refused before the mesh itself is there.
    check_budget(with_degree(physics, choice.degree), base.dimension, 0.5 * choice.cells, settings, is_first=False)

    present = vertex_means(base, base.sizes)
    map_degree = base.curves.degree if base.curves and _has_close_shape(base, refinement, settings) else choice.degree
    follows = base.curves is not None and base.curves.degree == grading.degree  # else something may have fixed it
    rise = map_degree - grading.degree if follows else 0
    largest = _largest_sizes(grading, rough, choice, refinement, settings, rise)
    is_wasteful = may_coarsen and not base.is_curved_solid  # which is as coarse as its shape allows
    # This mean listens to the cells that must shrink most.
    sizes = present * vertex_means(base, choice.factors**-3.0) ** (-1 / 3)
    for_tips = _sizes_for_tips(base, rough, choice)
    is_near = base.is_curved_solid and refinement.measure < NEAR * settings.tolerance
    needs_more = choice.to_bisect is None or (for_tips < present).any()  # than bisecting the worst cells
    if is_wasteful or rise > 0 or (largest < 0.8 * present).any() or (needs_more and not is_near):
        sizes = np.maximum(np.min([sizes, largest, for_tips], axis=0), smallest_size(base))
        next_base = _well_fanned(physics.problem, lambda factor: remesh(base, factor * sizes, map_degree))
    # Unlike a new mesh, these cannot make the error larger by chance.
    elif choice.to_bisect is None or needs_more:
        next_base = refine_to_sizes(base, np.minimum(sizes, for_tips))[0]
    else:
        next_base = _bisected(base, choice.to_bisect, rough.ridges[(grading.tips[rough.ridges] < 1).all(axis=1)])
    return graded(physics.problem, next_base, choice.degree, base.points[rough.vertices], choice.tip_sizes)


def _well_fanned(problem: Problem, make_mesh: Callable[[float], Mesh]) -> Mesh:
    """A new base mesh, from a factor on its sizes.

    A coarse one has, by chance, a very wide angle at a sharp edge. Bisecting that would leave large cells close to the
    edge, so a small solid is rather meshed again.
    """
    tried = []
    for factor in RETRIES:
        mesh = make_mesh(factor)
        if mesh.dimension == 2 or mesh.curves is not None or len(mesh.cells) > FEW_CELLS:
            return mesh
        tried.append((angles_at(mesh, rough_places(problem, mesh).below(SHARP).ridges)[1].max(initial=0), mesh))
        if tried[-1][0] < WELL_FANNED:
            break
    return min(tried, key=lambda one: one[0])[1]


def _has_close_shape(base: Mesh, refinement: Refinement, settings: AdaptSettings) -> bool:
    """Then a solid's map stays as it is: each further degree would nearly double the time."""
    return base.is_curved_solid and refinement.geometry_measure < CLOSE_ENOUGH * settings.tolerance


def _sizes_for_tips(base: Mesh, rough: Singularities, choice: Choice) -> Floats:
    """(v,) less than the present ones where the base cells cannot bear the tips that are wanted."""
    sizes, present = np.full(len(base.points), np.inf), vertex_means(base, base.sizes)[rough.vertices]
    shrinks = shrinks_for_tips(base, rough, (choice.tip_sizes / present).clip(max=1))
    # The cells there are larger than the size at the edge itself, which the power makes up for.
    sizes[rough.vertices] = np.where(shrinks < 1, present * shrinks.clip(min=0.5) ** 1.3, np.inf)
    return sizes


def _largest_sizes(
    grading: Grading, rough: Singularities, choice: Choice, refinement: Refinement, settings: AdaptSettings, rise: int
) -> Floats:
    """(v,) of the base mesh, so that the tips are not too thin and the geometry error keeps pace.

    The degree of the cells' map is about to `rise` by so much.
    """
    base, sizes = grading.base, np.full(len(grading.base.points), np.inf)
    present = vertex_means(base, base.sizes)[rough.vertices]
    sizes[rough.vertices] = np.maximum(1.2 * choice.tip_sizes / THINNEST[base.dimension], present / 2)
    if refinement.largest_sizes is not None:
        by_cell = np.full(len(base.cells), np.inf)
        np.minimum.at(by_cell, grading.parents, refinement.largest_sizes)
        sizes = np.minimum(sizes, vertex_minima(base, np.maximum(by_cell, base.sizes / 3)))
    if refinement.geometry_shares is None or _has_close_shape(base, refinement, settings):
        return sizes
    on_base = replace(
        refinement,
        geometry_shares=np.bincount(grading.parents, refinement.geometry_shares, len(base.cells)).astype(float),
        geometry_measure=refinement.geometry_measure * SHAPE_FALL ** (rise * refinement.power),
    )
    return np.minimum(sizes, curve_sizes(base, on_base, settings))


def _bisected(base: Mesh, chosen: Flags, ridges: Integers) -> Mesh:
    """Cut each chosen cell at its angle at one of these ridges, if that is wide, and else at its longest edge."""
    if not chosen.any():
        return base
    base, parents = narrow(base, ridges, chosen, WIDEST)
    is_whole = (chosen & (np.bincount(parents) == 1))[parents]
    return refine_cells(base, is_whole)[0] if is_whole.any() else base
