"""Makes the mesh of a pass from a base mesh, by grading it toward its singular places."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.spatial import KDTree

from ...arrays import Floats, Integers
from ...mesh.grading import grade, narrow, separate
from ...mesh.lagrange import lattice
from ...mesh.rows import find_rows
from ...mesh.shape import sliverness, warps
from ...mesh.simplices import Mesh
from ...mesh.sizing import vertex_means
from ...physics.singularities import Singularities, find_singularities
from ...problem.statement import Problem

# By dimension:
SMOOTHEST = {2: 3.0, 3: 1.0}  # the exponent below which a place may get layers
THINNEST = {2: 1e-8, 3: 1e-3}  # of a tip over its base cell. On thinner needles round-off blunts the bound.
# Where the layers end, as shares of the base cell. The outer ones hold most of the error, so their ratio is milder.
LEVELS = {2: np.cumprod([0.36, 0.3, 0.26, 0.23, *[0.2] * 9]), 3: np.cumprod([0.38, 0.24, 0.15, 0.14, 0.14])}
THICKEST = 0.5  # of a tip over its base cell: a thicker one is not worth a layer
STEEPEST = 0.28  # of a tip over the layer round it, below which it gets a level of its own
# In a solid a layer is dear, so each count of them is used to the full: it ends at this tip.
FULL_TIPS = np.array([1, 0.18, 0.04, 0.008, THINNEST[3]])
LENIENCE = 1.4  # a tip may be so much thicker than wanted before it gets a further layer
SHARP, WIDEST_AT_SHARP = 0.6, np.radians(75)  # below this exponent no cell has a wider angle at an edge
# A tip's thickness over the sag of its edge. On thinner ones the repair of the stress's symmetry swamps the bound.
LEAST_SAGS = 5.0
THINNEST_CURVED = 0.03  # of any tip in a curved solid: on its uneven base cells deeper layers blunt the bound
_FAULTS = (warps, 20.0), (sliverness, 20.0)  # and the most of each in a layer, unless its base cell has half as much
PLAIN = 6.0  # the sliverness up to which a straight cell is expected to bear any layers
MOST_TAPER = 6.0  # between the tips at the two ends of an edge
_OFF_EDGES = list(combinations(range(4), 2))[::-1]  # the two corners that are not on each edge of a cell


@dataclass(frozen=True, eq=False)
class Grading:
    """How the mesh of a pass came from its base mesh. A *tip* is the innermost layer."""

    base: Mesh
    degree: int
    parents: Integers  # (c,) the base cell of each cell
    tips: Floats  # (v,) at the base's vertices, as a share of its size there; 1 where there are no layers

    @classmethod
    def none(cls, mesh: Mesh, degree: int) -> "Grading":
        return cls(mesh, degree, np.arange(len(mesh.cells)), np.ones(len(mesh.points)))


def rough_places(problem: Problem, mesh: Mesh) -> Singularities:
    return find_singularities(problem, mesh).below(SMOOTHEST[mesh.dimension])


def least_tips(mesh: Mesh, rough: Singularities) -> Floats:
    """(v,) the shares of the base cells that leave the tips along curved edges `LEAST_SAGS` thick."""
    shares = np.zeros(len(mesh.points))
    if mesh.curves is not None and mesh.dimension == 3:
        (edges, cell_edges), cells = mesh.entities(2), mesh.curves.cells
        sags = np.linalg.norm(mesh.curves.offsets_at(cells, lattice(3, 2)[4:]), axis=2)
        inverse_widths = np.linalg.norm(mesh.hat_gradients[cells], axis=2)[:, _OFF_EDGES].max(axis=2)
        of_edges = np.zeros(len(edges))
        np.maximum.at(of_edges, cell_edges[cells], LEAST_SAGS * sags * inverse_widths)
        np.maximum.at(shares, rough.ridges, of_edges[find_rows(edges, rough.ridges), None].clip(min=THINNEST_CURVED))
    return shares


def level_counts(tips: Floats, dimension: int) -> Integers:
    return (tips[:, None] < np.append(THICKEST, STEEPEST * LEVELS[dimension][:-1])).sum(axis=1)


def possible_tips(mesh: Mesh, rough: Singularities, wanted: Floats) -> Floats:
    """(v,) the shares of their base cells that tips get, for those (n,) wanted at the rough vertices; 1 for none."""
    tips: Floats = np.ones(len(mesh.points))
    tips[rough.vertices] = np.where(wanted < THICKEST, np.maximum(wanted, THINNEST[mesh.dimension]), 1)
    if mesh.dimension == 2:
        return tips
    tips, least = _evened(tips, rough.ridges), least_tips(mesh, rough)
    tips = FULL_TIPS[(tips < 1) + (LENIENCE * tips[:, None] < FULL_TIPS[1:-1]).sum(axis=1)]
    return np.maximum(tips, np.where(least < THICKEST, least.clip(max=LEVELS[3][0]), 1))


def graded(problem: Problem, base: Mesh, degree: int, places: Floats, tip_sizes: Floats) -> tuple[Mesh, Grading]:
    """Each rough vertex gets a tip of the size (n,) that is wanted at the nearest of `places` (n, d)."""
    if not len(places):
        return base, Grading.none(base, degree)
    nearest, dimension = KDTree(places), base.dimension

    def tips_on(mesh: Mesh, rough: Singularities) -> Floats:
        sizes = vertex_means(mesh, mesh.sizes)[rough.vertices]
        return possible_tips(mesh, rough, tip_sizes[nearest.query(mesh.points[rough.vertices])[1]] / sizes)

    rough = rough_places(problem, base)
    is_layered, edges = tips_on(base, rough) < 1, rough.ridges[:0].reshape(0, 2)
    if dimension == 3:
        edges, sharp = rough.ridges, rough.below(SHARP).ridges
        base = narrow(base, sharp[is_layered[sharp].all(axis=1)], None, WIDEST_AT_SHARP)[0]
    base = separate(base, np.flatnonzero(is_layered), edges)[0]
    tips = tips_on(base, rough_places(problem, base))
    mesh, parents, tips = _layered(base, tips)
    return mesh, Grading(base, degree, parents, tips)


def shrinks_for_tips(base: Mesh, rough: Singularities, wanted: Floats) -> Floats:
    """(n,) the factors on the base's sizes at the rough vertices, where it cannot bear tips of these shares (n,)."""
    if base.dimension == 2 or (base.curves is None and sliverness(base).max() < PLAIN):
        return np.ones(len(wanted))
    got = _layered(base.with_curves(base.curves), possible_tips(base, rough, wanted))[2][rough.vertices]
    least = np.where(got < 1, got, np.maximum(least_tips(base, rough)[rough.vertices], THICKEST))
    # An edge's sag goes as the square of its length. Or else the base cells themselves become as small as a tip.
    factors = np.maximum(np.minimum(np.sqrt(wanted / least), 0.9 * THICKEST / least), wanted)
    return np.where((wanted < THICKEST) & (got > LENIENCE * wanted), factors, 1)


def _layered(base: Mesh, tips: Floats) -> tuple[Mesh, Integers, Floats]:
    """The mesh, each cell's parent, and the tips that it has.

    Skewed and tapered cells defy a prediction. Where their layers come out badly, tips get thicker, and at last go.
    """
    mesh, parents = grade(base, _fractions(tips, base.dimension))
    for least_factor in (3, 6, np.inf) if base.dimension == 3 else ():
        excess = np.max([own(mesh) / np.maximum(2 * own(base), most)[parents] for own, most in _FAULTS], axis=0)
        if excess.max() <= 1:
            break
        factors = np.ones(len(tips))
        np.maximum.at(factors, base.cells[parents[excess > 1]], excess[excess > 1, None].clip(min=least_factor))
        tips = np.where(factors * tips < THICKEST, factors * tips, 1)
        mesh, parents = grade(base, _fractions(tips, 3))
    return mesh, parents, tips


def _fractions(tips: Floats, dimension: int) -> Floats:
    """(v, levels) `LEVELS`, stretched to end at the tips."""
    counts, logs = level_counts(tips, dimension), np.log(LEVELS[dimension])
    return tips[:, None] ** (logs / logs[counts - 1, None]) * (np.arange(len(logs)) < counts[:, None])


def _evened(tips: Floats, edges: Integers) -> Floats:
    """Layers that ended along an edge would bring large cells close to it. So they go on, and change slowly."""
    while True:
        limits = np.where(tips < 1, np.minimum(MOST_TAPER * tips, LEVELS[3][0]), 1)
        evened = tips.copy()
        np.minimum.at(evened, edges, limits[edges[:, ::-1]])
        if (evened == tips).all():
            return tips
        tips = evened
