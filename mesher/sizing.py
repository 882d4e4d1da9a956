"""Chooses how gmsh is to reach the wanted sizes: with which algorithm, and how much of it by splitting."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from fluxfree_core.arrays import Floats
from fluxfree_core.mesh.lagrange import lattice
from fluxfree_core.mesh.shape import face_positions
from fluxfree_core.mesh.simplices import Mesh

from .base import CELL_VOLUME

DELAUNAY, FRONTAL = 5, 6  # gmsh's numbers for its surface algorithms
# The growth of the size per unit distance beyond which each leaves needles. Frontal makes the better cells.
STEEPEST = {DELAUNAY: 0.9, FRONTAL: 0.6}
INSIDE_SOLID, ON_SOLID = 1.34, 1.18  # the mean edge of gmsh's tetrahedra over the size, as measured
SMALLEST = 5e-9  # size over the extent of the part
# Splitting a coarser mesh saves time but flattens steep gradings. With so many cells in the coarser mesh, the
# result may have this factor more than it needs.
SPLIT_WASTE = ((1500, 1.01), (8000, 1.08))


@dataclass(frozen=True, eq=False)
class Plan:
    sizes: Floats  # (v,) for gmsh
    algorithm: int
    splits: int  # how often each triangle is then split into four
    cells: float  # predicted, after the splits


def segments_per_circle(degree: int) -> int:
    """The fewest that a mesh has, whose cells' map is of this degree."""
    return 12 if degree == 1 else 8


def plans(mesh: Mesh, sizes: Floats) -> tuple[Plan, Plan]:
    """The best plan for these sizes (v,), and a cautious one for when gmsh fails at it."""
    sizes = np.maximum(sizes, max(SMALLEST * mesh.extent, 1e-13 * np.abs(mesh.points).max()))
    steep = _plan(mesh, sizes, DELAUNAY, 0)
    for splits in (2, 1) if mesh.dimension == 2 else ():
        waste = max((waste for fewest, waste in SPLIT_WASTE if steep.cells >= fewest * 4**splits), default=0)
        if waste and (plan := _plan(mesh, steep.sizes, FRONTAL, splits)).cells <= waste * steep.cells:
            return plan, steep
    gentle = _plan(mesh, steep.sizes, FRONTAL, 0)
    # Frontal needs about 8% fewer cells for the same sizes, which pays for a little more grading.
    return (gentle, steep) if gentle.cells <= 1.08 * steep.cells else (steep, gentle)


def keeping_shape(mesh: Mesh, segments: int) -> Floats:
    """(v,) the sizes up to which curved faces may grow: a segment of a circle, or the size they have."""
    sizes = np.full(len(mesh.points), np.inf)
    if mesh.curved:
        faces = mesh.face_numbers(mesh.curved.vertices)
        nodes = face_positions(mesh, mesh.true_shape, faces, lattice(mesh.dimension - 1, 2))
        starts, ends = (nodes[:, list(own)] for own in zip(*combinations(range(mesh.dimension), 2), strict=True))
        lengths = np.linalg.norm(ends - starts, axis=2)
        heights = np.linalg.norm(nodes[:, mesh.dimension :] - (starts + ends) / 2, axis=2)
        radii = lengths**2 / (8 * np.maximum(heights, 1e-12 * lengths))
        largest = np.maximum(2 * np.pi / segments * radii.min(axis=1), lengths.mean(axis=1))
        np.minimum.at(sizes, mesh.curved.vertices, largest[:, None])
    return sizes


def _plan(mesh: Mesh, sizes: Floats, algorithm: int, splits: int) -> Plan:
    sizes = limit_growth(mesh, sizes * 2**splits, STEEPEST[algorithm])
    return Plan(sizes / _overshoot(mesh), algorithm, splits, 4**splits * _count(mesh, sizes))


def _overshoot(mesh: Mesh) -> Floats:
    """(v,) how much longer than the size it is given gmsh makes the edges."""
    factors = np.ones(len(mesh.points))
    if mesh.dimension == 3:
        factors *= INSIDE_SOLID
        factors[mesh.faces[mesh.boundary_faces]] = ON_SOLID
        if mesh.curved and not mesh.curves:  # on facets it is their own size that matters, and gmsh meets that
            factors[mesh.curved.vertices] = 1
    return factors


def limit_growth(mesh: Mesh, sizes: Floats, slope: float) -> Floats:
    """The largest sizes (v,), nowhere above the given ones, that grow by at most `slope` along the edges."""
    edges = mesh.entities(2)[0]
    allowed = np.empty(len(edges))
    allowed[mesh.entities(2)[1]] = slope * mesh.edge_lengths
    first, second = edges.T
    sizes = sizes.astype(float)
    while (steep := np.abs(sizes[first] - sizes[second]) > 1.01 * allowed).any():
        for near, far in ((first[steep], second[steep]), (second[steep], first[steep])):
            np.minimum.at(sizes, far, sizes[near] + allowed[steep])
    return sizes


def _count(mesh: Mesh, sizes: Floats) -> float:
    """The number of cells of these sizes: the integral of size^-d, a divided difference of the logarithm."""
    dimension = mesh.dimension
    corners = np.sort(sizes[mesh.cells], axis=1)
    largest = corners[:, -1]
    # Equal sizes are moved apart a little, as the differences divide by their distance.
    nodes = corners / largest[:, None] * 1.002 ** np.arange(dimension + 1)
    table = np.log(nodes)
    for order in range(1, dimension + 1):
        table = np.diff(table, axis=1) / (nodes[:, order:] - nodes[:, :-order])
    means = dimension * np.abs(table[:, 0]) / largest**dimension
    return float(mesh.volumes @ means) / CELL_VOLUME[dimension]
