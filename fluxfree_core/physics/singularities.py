"""Where the exact solution is not smooth, from the geometry, the supports, the loads and the materials alone.

A *ridge* is a vertex of a plane mesh or an edge of a solid one. At the distance `r` from a ridge the displacement goes
as `r^exponent`, so the stress has no finite value where the exponent is below 1. Whether it is below 1 follows the
known wedge solutions; its value is an estimate, for choosing sizes. No bound rests on either.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from ..arrays import Flags, Floats, Integers
from ..mesh.revolution import ON_AXIS
from ..mesh.rows import find_rows
from ..mesh.shape import face_area_vectors, map_gradients
from ..mesh.simplices import Mesh
from ..problem.materials import linear_law
from ..problem.statement import Place, Problem
from .places import cells_of, faces_of, material_numbers, places_of
from .supports import component_count

FLAT_KINK, CURVED_KINK = 1e-4, 0.05  # radians. Smaller turns are round-off, or the misfit of curved cells.
LARGEST_EXPONENT = 3.0  # smoother ridges are not listed
AT_INTERFACES = 0.7  # the exponent depends on the contrast; this is a usual one
LOGARITHMIC = 0.99  # stands for a stress that grows as `log r`


@dataclass(frozen=True, eq=False)
class Singularities:
    ridges: Integers  # (r, d - 1) their vertices
    exponents: Floats  # (r,) 1 where only a load or an output begins

    def below(self, exponent: float) -> "Singularities":
        """With 1: the places where the stress has no finite value."""
        chosen = self.exponents < exponent
        return Singularities(self.ridges[chosen], self.exponents[chosen])

    @cached_property
    def vertices(self) -> Integers:
        """(n,) ascending."""
        return np.unique(self.ridges)

    @cached_property
    def vertex_exponents(self) -> Floats:
        """(n,) the least at each of `vertices`."""
        exponents = np.full(len(self.vertices), np.inf)
        np.minimum.at(exponents, np.searchsorted(self.vertices, self.ridges), self.exponents[:, None])
        return exponents


def find_singularities(problem: Problem, mesh: Mesh) -> Singularities:
    """Angles and normals are those of the true shape, where that is known."""
    ridges, cell_ridges = mesh.entities(mesh.dimension - 1)
    angles = _cell_angles(mesh)
    kinks = np.full(len(ridges), FLAT_KINK)
    if shape := mesh.true_shape or mesh.curves:
        kinks[cell_ridges[shape.cells]] = CURVED_KINK
    wedges = np.bincount(cell_ridges.ravel(), angles.ravel()).astype(float)
    outer, sides = _boundary_ridges(mesh)
    held, normals = _held_directions(problem, mesh)
    materials = material_numbers(problem, mesh)

    exponents = np.full(len(ridges), np.inf)
    on_faces = [place for place, is_on_faces in places_of(problem) if is_on_faces]
    exponents[_ends_of_places(on_faces, mesh, outer, sides)] = 1.0
    gripping = [spring.boundary for spring in problem.springs if spring.tangential]  # their shear traction jumps
    exponents[_ends_of_places(gripping, mesh, outer, sides)] = LOGARITHMIC
    poisson = np.zeros(len(ridges))
    poisson[cell_ridges] = _plane_strain_poisson(problem)[materials, None]
    is_mirror = np.zeros(len(ridges), dtype=bool)
    at_boundary, is_mirror[outer] = _wedge_exponents(
        wedges[outer], held[sides], normals[sides], poisson=poisson[outer], kinks=kinks[outer]
    )
    exponents[outer] = np.minimum(exponents[outer], at_boundary)
    corners = _material_corners(problem, mesh, materials, angles, is_mirror, kinks)
    exponents[corners] = np.minimum(exponents[corners], AT_INTERFACES)
    return Singularities(ridges, exponents).below(LARGEST_EXPONENT)


def _cell_angles(mesh: Mesh) -> Floats:
    """(c, ridges of a cell) the angle of each cell at the middle of each of its ridges."""
    size = mesh.dimension + 1
    ridges = list(combinations(range(size), size - 2))
    others = np.array([sorted(set(range(size)) - set(ridge)) for ridge in ridges])
    normals = mesh.hat_gradients[:, others]  # of the two faces through the ridge
    if shape := mesh.true_shape or mesh.curves:
        gradients = map_gradients(mesh, shape, shape.cells, np.eye(size)[np.array(ridges)].mean(axis=1))
        normals[shape.cells] = normals[shape.cells] @ np.linalg.inv(gradients)
    normals /= np.linalg.norm(normals, axis=3, keepdims=True)
    first, second = normals[:, :, 0], normals[:, :, 1]
    return 2 * np.arctan2(np.linalg.norm(first + second, axis=2), np.linalg.norm(first - second, axis=2))


def _boundary_ridges(mesh: Mesh) -> tuple[Integers, Integers]:
    """The ridges (b,) on the boundary, and two boundary faces (b, 2) through each."""
    dimension, faces = mesh.dimension, mesh.boundary_faces
    of_faces = mesh.faces[faces][:, list(combinations(range(dimension), dimension - 1))]
    numbers = find_rows(mesh.entities(dimension - 1)[0], of_faces.reshape(-1, dimension - 1))
    order = np.argsort(numbers, kind="stable")
    ridges, firsts = np.unique(numbers[order], return_index=True)
    return ridges, faces[order[firsts[:, None] + np.arange(2)] // dimension]


def _held_directions(problem: Problem, mesh: Mesh) -> tuple[Floats, Floats]:
    """On every face: the projector (f, m, m) onto the held directions, and the unit normal (f, d) if it is outer."""
    width, centre = component_count(problem, mesh), np.full((1, mesh.dimension), 1 / mesh.dimension)
    normals = np.zeros((len(mesh.faces), mesh.dimension))
    vectors = face_area_vectors(mesh, mesh.true_shape or mesh.curves, mesh.boundary_faces, centre)[:, 0]
    normals[mesh.boundary_faces] = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    sums = np.zeros((len(mesh.faces), width, width))
    if problem.model == "axisymmetric":  # the axis holds the section as a roller would
        on_axis = np.abs(mesh.points[mesh.faces, 0]).max(axis=1) <= ON_AXIS * mesh.extent
        sums[on_axis, 0, 0] = 1
    for support in problem.supports:
        faces = faces_of(support.boundary, mesh)
        directions = normals[faces] if support.direction == "normal" else np.array([support.direction])
        sums[faces] += directions[:, :, None] * directions[:, None]
    held = np.flatnonzero(sums.any(axis=(1, 2)))
    strengths, axes = np.linalg.eigh(sums[held])
    sums[held] = axes * (strengths[:, None] > 1e-8) @ axes.transpose(0, 2, 1)
    return sums, normals


def _wedge_exponents(
    wedges: Floats, held: Floats, normals: Floats, *, poisson: Floats, kinks: Floats
) -> tuple[Floats, Flags]:
    """For wedges (b,) between faces with these projectors (b, 2, m, m) and normals (b, 2, d).

    Also returns where the boundary is a flat mirror: a plane of symmetry or of antisymmetry.
    """
    width = held.shape[-1]
    counts = np.rint(np.trace(held, axis1=2, axis2=3))
    is_alike = (counts[:, 0] == counts[:, 1]) & (np.abs(held[:, 0] - held[:, 1]).max(axis=(1, 2)) < 1e-6)
    is_flat = np.abs(wedges - np.pi) < kinks
    if width == 1:
        turns = np.where(is_alike, wedges, 2 * wedges)
        is_smooth = np.abs(turns - np.pi) < 2 * kinks
        return np.where(is_smooth, np.inf, np.pi / turns), is_alike & is_flat

    along_normal = np.einsum("bsi,bsik,bsk->bs", normals, held, normals)
    is_roller = (counts == 1) & (along_normal > 1 - 1e-6)
    is_mirror = is_roller | ((counts == width - 1) & (along_normal < 1e-6))
    is_alike |= is_roller.all(axis=1)
    # A mirror doubles the wedge. Between two of them, the wedge is smooth if it is square or flat.
    turns = np.where(is_mirror.any(axis=1), 2 * wedges, wedges)
    exponents = 1 / (2 * turns / np.pi - 1).clip(0.37, 2)
    is_smooth = (np.abs(turns - np.pi) < 2 * kinks) | (is_alike & is_flat)
    # Else, where the support changes, as between a clamp and a free face:
    is_mixed = ~is_alike & ~is_mirror.any(axis=1)
    onset = np.arcsin(np.sqrt(1 - poisson.clip(0, 0.5))) + kinks
    mixed = np.where(wedges > onset, np.sqrt(np.pi / 4 / wedges).clip(max=0.95), onset / wedges)
    return np.where(is_mixed, mixed, np.where(is_smooth, np.inf, exponents)), is_mirror.all(axis=1) & is_flat


def _plane_strain_poisson(problem: Problem) -> Floats:
    """(materials,) Poisson's ratio of the plane strain problem that has the same solution."""
    ratios = np.array([0.3 if material.orthotropy else material.poisson for material in problem.materials])
    return ratios / (1 + ratios) if problem.model == "plane_stress" else ratios


def _ends_of_places(places: list[Place], mesh: Mesh, outer: Integers, sides: Integers) -> Integers:
    """The ridges at which one of these places on the boundary begins, where the boundary goes on flat."""
    normals = mesh.face_geometry(sides.ravel())[1].reshape(len(sides), 2, -1)
    ends = np.zeros(len(outer), dtype=bool)
    for place in places:
        inside = np.isin(sides, faces_of(place, mesh))
        ends |= inside[:, 0] != inside[:, 1]
    return outer[ends & ((normals[:, 0] * normals[:, 1]).sum(axis=1) > 0.5)]


def _material_corners(
    problem: Problem, mesh: Mesh, materials: Integers, angles: Floats, is_mirror: Flags, kinks: Floats
) -> Flags:
    """(r,) where different laws or temperatures meet, other than along a smooth interface or square to a mirror."""
    heated = [load.place for load in problem.loads if load.kind == "temperature"]
    if len(problem.materials) == 1 and not heated:
        return np.zeros(len(kinks), dtype=bool)
    laws = [linear_law(material, problem.model, mesh.dimension).stress for material in problem.materials]
    kinds = np.unique(np.reshape(laws, (len(laws), -1)), axis=0, return_inverse=True)[1].ravel()[materials]
    for place in heated:
        kinds = np.unique(2 * kinds + np.isin(np.arange(len(kinds)), cells_of(place, mesh)), return_inverse=True)[1]
    count = kinds.max() + 1
    keys = mesh.entities(mesh.dimension - 1)[1] * count + kinds[:, None]
    pairs, places = np.unique(keys, return_inverse=True)
    ridges, shares = pairs // count, np.bincount(places.ravel(), angles.ravel())
    is_off = np.abs(shares - np.where(is_mirror[ridges], np.pi / 2, np.pi)) > kinks[ridges]
    return (np.bincount(ridges) > 1) & (np.bincount(ridges, is_off) > 0)
