"""Where a gauge lies on a mesh, and its weight there.

The weight is the bell `(1 - distance^2 / radius^2)^3`, interpolated on each face or cell. So it is continuous, and a
polynomial wherever it is integrated. A gauge that crosses planes of symmetry goes on in the mirror images of the part.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from ...arrays import Flags, Floats, Integers
from ...mesh.bisection import refine_cells
from ...mesh.build import components, face_corners
from ...mesh.lagrange import face_nodes, lattice
from ...mesh.revolution import touches_axis
from ...mesh.rows import unique_rows
from ...mesh.shape import cell_positions
from ...mesh.simplices import Mesh
from ...problem.statement import Place
from ..simplices import Simplices
from .surface import Surface

LARGEST_CELL = {2: 0.6, 3: 0.9}  # over the radius, by dimension: on larger cells the interpolant is no bell
HIGHEST_DEGREE = {2: 6, 3: 4}  # of the weight
ON_MIRROR = 0.02  # of the radius: a centre so near to a plane of symmetry is put on it
FLATTEST = 0.5  # the least length of the mean unit normal. Round the corner of a cube it is 0.58.


class MisfitError(Exception):
    """A gauge cannot lie on the surface there. The message says why."""


@dataclass(frozen=True, eq=False)
class Site:
    """A gauge apart from any mesh."""

    centre: Floats  # (d,)
    radius: float
    on_surface: bool  # else it is a ball, as far as that lies in one of `Surface.domains`
    domain: int | None = None  # which one, if the centre may lie between two


@dataclass(frozen=True, eq=False)
class Mirror:
    normal: Floats  # (d,)
    distance: float  # of its plane from the origin
    shift: float  # the prescribed displacement along the normal

    @property
    def reflection(self) -> Floats:
        return np.eye(len(self.normal)) - 2 * np.outer(self.normal, self.normal)

    def height(self, point: Floats) -> float:
        return float(point @ self.normal - self.distance)


@dataclass(frozen=True, eq=False)
class Footprint:
    mesh: Mesh
    site: Site  # its centre lies on the meshed surface, if the gauge does
    degree: int
    members: Integers  # places in `mesh.boundary_faces`, or cells
    material: int
    mirrors: tuple[Mirror, ...]  # square to each other
    heated: Sequence[Place]  # those of its `Surface`

    def simplices(self, mesh: Mesh) -> Simplices:
        """On this mesh, or on the same cells under another map."""
        if self.site.on_surface:
            return Simplices.of_faces(mesh, mesh.boundary_faces[self.members])
        return Simplices.of_cells(mesh, self.members)

    def images(self, degree: int) -> tuple[Floats, Floats]:
        """For the part and each mirror image: its reflection (j, d, d), and the weight (j, members, a) on a lattice."""
        centres, reflections = [self.site.centre], [np.eye(self.mesh.dimension)]
        for mirror in self.mirrors:
            centres += [centre - 2 * mirror.height(centre) * mirror.normal for centre in centres]
            reflections += [mirror.reflection @ reflection for reflection in reflections]
        simplices = self.simplices(self.mesh)
        nodes = simplices.positions(lattice(simplices.dimension, degree))
        return np.array(reflections), np.array([bell(nodes, centre, self.site.radius) for centre in centres])

    def mirrors_through_centre(self) -> list[Mirror]:
        return [one for one in self.mirrors if abs(one.height(self.site.centre)) < ON_MIRROR * self.site.radius / 2]


def bell(points: Floats, centre: Floats, radius: float) -> Floats:
    return (1 - ((points - centre) ** 2).sum(axis=-1) / radius**2).clip(min=0) ** 3


def weight_degree(site: Site, element_degree: int) -> int:
    """The adjoint's load then has the element's degree, so that the bound costs no more than without it."""
    return min(max(element_degree, 2) + site.on_surface, HIGHEST_DEGREE[len(site.centre)])


def cells_under(mesh: Mesh, site: Site, reach: float = 1.0) -> Integers:
    """The cells that may come within `reach` radii of the centre. For a gauge on the surface, the outer ones."""
    cells = np.unique(mesh.face_cells[mesh.boundary_faces, 0]) if site.on_surface else np.arange(len(mesh.cells))
    longest, radius = mesh.edge_lengths[cells].max(axis=1), reach * site.radius
    is_near = np.linalg.norm(mesh.points[mesh.cells[cells, 0]] - site.centre, axis=1) < radius + 1.5 * longest
    cells, longest = cells[is_near], longest[is_near]
    nodes = cell_positions(mesh, mesh.curves, cells, lattice(mesh.dimension, 4))
    return cells[np.linalg.norm(nodes - site.centre, axis=2).min(axis=1) < radius + longest / 6]


def with_small_cells(mesh: Mesh, sites: list[Site]) -> tuple[Mesh, Integers]:
    """Bisected until the cells under each gauge can hold its bell. Also returns each cell's ancestor."""
    ancestors = np.arange(len(mesh.cells))
    while True:
        marked = np.zeros(len(mesh.cells), dtype=bool)
        for site in sites:
            cells = cells_under(mesh, site)
            marked[cells[mesh.sizes[cells] > LARGEST_CELL[mesh.dimension] * site.radius]] = True
        if not marked.any():
            return mesh, ancestors
        mesh, parents = refine_cells(mesh, marked)
        ancestors = ancestors[parents]


def lay(surface: Surface, site: Site, degree: int) -> Footprint:
    """Raises `MisfitError` where the traction under a gauge on the surface is not known, or its material changes."""
    mesh, materials = surface.mesh, surface.discrete.form.materials
    near = cells_under(mesh, site)
    faces = np.flatnonzero(np.isin(surface.cells, near))
    mirrors, is_mirror = _mirrors(surface, faces, site)
    centre = site.centre
    for mirror in mirrors:
        if abs(mirror.height(centre)) < ON_MIRROR * site.radius:
            centre = centre - mirror.height(centre) * mirror.normal
    site = replace(site, centre=centre)

    # The lattice of twice the degree holds the weight's own nodes, and those of the finer weight that checks it.
    simplices = surface.simplices[faces] if site.on_surface else Simplices.of_cells(mesh, near)
    weights = bell(simplices.positions(lattice(simplices.dimension, 2 * degree)), centre, site.radius)
    if not site.on_surface:
        domains = surface.domains[near]
        # A stored site may name a material alone, where it lies in a heated region.
        domain = site.domain if weights[domains == site.domain].any() else domains[weights.max(axis=1).argmax()]
        members = near[_joined(mesh.cells[near], weights, domains == domain, 2 * degree)[0]]
        return Footprint(mesh, site, degree, members, int(materials[members[0]]), mirrors, surface.heated)

    inside, adjoining = _joined(surface.vertices[faces], weights, surface.is_free[faces], 2 * degree)
    members = faces[inside]
    if not len(members) or (adjoining & ~is_mirror).any():
        raise MisfitError(f"it reaches {'the axis, or ' * mesh.is_revolved}a support that is not a plane of symmetry")
    if mesh.is_revolved and touches_axis(mesh)[surface.cells[members]].any():
        raise MisfitError("it comes too near to the axis")
    if np.ptp(surface.materials[members]):
        raise MisfitError("it reaches into a second material")
    rim = surface.normals[faces[adjoining]]
    mirrors = tuple(mirror for mirror in mirrors if (rim @ mirror.normal > 0.5).any())
    shares = surface.discrete.form.boundary_areas[members] * weights[inside].mean(axis=1)
    normal = shares @ surface.normals[members] / shares.sum()
    footprint = Footprint(mesh, site, degree, members, int(surface.materials[members[0]]), mirrors, surface.heated)
    for mirror in footprint.mirrors_through_centre():
        normal = (normal + mirror.reflection @ normal) / 2
    if np.linalg.norm(normal) < FLATTEST:
        raise MisfitError("the surface turns too far under it")
    return footprint


def _joined(vertices: Integers, weights: Floats, usable: Flags, degree: int) -> tuple[Flags, Flags]:
    """Of simplices (s, k) with these weights (s, a): the usable ones that are joined to the heaviest, through sides on
    which the weight is not zero; and the others that adjoin them so. The far side of a thin wall is neither.
    """
    count, dimension = len(vertices), vertices.shape[1] - 1
    if not weights[usable].any():
        return np.zeros(count, dtype=bool), np.zeros(count, dtype=bool)
    sides = unique_rows(vertices[:, face_corners(dimension)].reshape(-1, dimension))[1].reshape(count, -1)
    rows, local = np.nonzero(weights[:, face_nodes(dimension, degree)].any(axis=2))
    linked = count + sides[rows, local]
    labels = components(count + sides.max() + 1, rows[usable[rows]], linked[usable[rows]])
    own = labels[(weights.max(axis=1) * usable).argmax()]
    return labels[:count] == own, ~usable & np.isin(np.arange(count), rows[labels[linked] == own])


def _mirrors(surface: Surface, faces: Integers, site: Site) -> tuple[tuple[Mirror, ...], Flags]:
    """The planes of symmetry that cut a gauge, and which of these faces lie on them. None if they are not square."""
    found: list[Mirror] = []
    mesh, is_on = surface.mesh, np.zeros(len(faces), dtype=bool)
    for row in np.flatnonzero(surface.is_mirror[faces]):
        face = faces[row]
        normal, corners = surface.normals[face], mesh.points[surface.vertices[faces]]
        mirror = Mirror(normal, float(corners[row, 0] @ normal), surface.shift(face))
        if is_on[row] or not -site.radius < mirror.height(site.centre) < ON_MIRROR * site.radius:
            continue
        if mesh.is_revolved and abs(normal[0]) > 1e-10:
            continue
        stiffness, turn = surface.discrete.form.stiffness[surface.materials[face]], np.kron(*[mirror.reflection] * 2)
        if np.abs(turn @ stiffness @ turn - stiffness).max() < 1e-9 * np.abs(stiffness).max():
            found.append(mirror)
            is_in_plane = np.abs(corners @ normal - mirror.distance).max(axis=1) < 1e-9 * site.radius
            is_on |= is_in_plane & surface.is_mirror[faces]
    if any(abs(first.normal @ second.normal) > 1e-10 for first, second in combinations(found, 2)):
        return (), np.zeros(len(faces), dtype=bool)
    return tuple(found), is_on
