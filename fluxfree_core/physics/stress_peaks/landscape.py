"""The computed stress of one load case as a landscape, whose hills are its hot spots. All of this is an estimate."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ...arrays import Flags, Floats, Integers
from ...errors import InputError
from ...mesh.build import components
from ...mesh.lagrange import face_nodes
from ...problem.statement import Output
from ..places import cells_of, faces_of
from ..supports import boundary_places
from .between_nodes import highest_values
from .footprint import Site
from .jumps import loaded_corners, wedge_stresses
from .measures import Measure
from .point_stress import NodalStress
from .ridges import Ridges
from .zones import Zone, outside_zones

MOST_HILLS = 4
LOWEST_HILL = 0.5  # of the highest
VALLEY = 0.1  # of a hill's height: a shallower dip does not part it from a higher one
FINEST = 0.35  # the factor on a cell's size that one pass may ask for
HALVED = 0.5  # that factor where the stress is too high between the nodes


@dataclass(frozen=True, eq=False)
class Hill:
    nodes: Flags  # (n,) the searched ones near its height
    summit: int  # the node that is surest to be high
    reach: float  # the height that it may well have on a finer mesh


class Landscape:
    def __init__(self, output: Output, ridges: Ridges, nodal: NodalStress, zones: Sequence[Zone]) -> None:
        self.surface = surface = ridges.surface
        self.nodal, self.zones, self._ridges, self._measure = nodal, zones, ridges, Measure.of(output)
        self.heights = self._measure.height(nodal.stresses)
        mesh = surface.mesh
        local = mesh.face_sides[mesh.boundary_faces, 0] % (mesh.dimension + 1)
        on_faces = nodal.cell_nodes[surface.cells[:, None], face_nodes(mesh.dimension, nodal.degree)[local]]
        self.is_on_surface, radii = np.zeros(len(self.heights), dtype=bool), np.full(len(self.heights), np.inf)
        self.is_on_surface[on_faces[surface.is_free]] = True
        self.is_on_mirror = np.isin(np.arange(len(radii)), on_faces[surface.is_mirror])
        np.minimum.at(radii, on_faces, surface.radii[:, None])
        self._cells, self._simplex_nodes = self._searched_simplices(output, on_faces)
        self._where = output.gauge.where if output.gauge else None
        self._is_asked = self._asked_for(output)
        self._is_outside_zones = outside_zones(zones, nodal.points, radii)
        self.is_searched = self._is_asked & self._is_outside_zones
        singular = [zone for zone in zones if zone.is_singular]
        self._is_finite = self._is_asked & outside_zones(singular, nodal.points, radii)
        if not self.is_searched.any():
            raise InputError(
                f"there is no finite stress where '{output.name}' looks: all of it is next to a singular place",
                "Round the sharp edge, or search a wider place.",
                output.key,
            )

    @property
    def ceiling(self) -> float:
        """About the most that the stress can be anywhere in the search."""
        at_nodes = (self.heights + self.nodal.doubts)[self.is_searched].max()
        return float(max(at_nodes, self._between_nodes.max()))

    @property
    def beside_jumps(self) -> float:
        """About the most stress where a traction jumps. No mesh resolves it, but it is finite, and so a limit holds."""
        heights, ridges = self.heights + self.nodal.load_doubts, self._ridges
        computed = np.max(heights, where=self._is_finite & ~self.is_searched, initial=-np.inf)
        corners = loaded_corners(ridges)
        nodes = KDTree(self.nodal.points).query(ridges.points[corners])[1]
        corners, nodes = corners[self._is_finite[nodes]], nodes[self._is_finite[nodes]]
        wedges = self._measure.height(wedge_stresses(ridges, corners, self.nodal.stresses[nodes]))
        return float(wedges.max(initial=computed))

    def hills(self) -> list[Hill]:
        """The highest first."""
        heights, doubts = self.heights, self.nodal.doubts
        # A stress that is harmonic peaks on the surface, where a gauge has less bias. Noise must not draw it inside.
        noise = np.minimum(doubts, VALLEY * np.abs(heights))
        scores = heights - noise - (noise + 1e-6 * np.abs(heights)) * ~self.is_on_surface
        top = heights[self.is_searched].max()
        is_open = self.is_searched & (heights >= top - (1 - LOWEST_HILL) * abs(top))
        hills: list[Hill] = []
        while is_open.any() and len(hills) < MOST_HILLS:
            node = int(np.where(is_open, heights, -np.inf).argmax())
            nodes = self._plateau(node) & self.is_searched
            if heights[nodes].max() <= heights[node]:
                summit = int(np.where(nodes, scores, -np.inf).argmax())
                hills.append(Hill(nodes, summit, reach=float((heights + noise)[nodes].max())))
            is_open &= ~nodes
        return hills

    def under(self, site: Site) -> Integers:
        """The searched nodes under a gauge, in its domain, the nearest to its centre first."""
        distances = np.linalg.norm(self.nodal.points - site.centre, axis=1)
        nodes = np.flatnonzero((distances < site.radius) & self.is_searched & (self.nodal.domains == site.domain))
        return nodes[np.argsort(distances[nodes])]

    def singular_places(self) -> list[tuple[Floats, float]]:
        """Those whose zones reach into the search, the most stressed first: each one's hottest point, and its reach."""
        tree, found = KDTree(self.nodal.points), []
        for zone in self.zones:
            nodes = tree.query(zone.points)[1]
            if zone.is_singular and self._reaches_search(zone):
                best = nodes[self.heights[nodes].argmax()]
                found.append((-self.heights[best], best, zone.reach))
        return [(self.nodal.points[node], reach) for _, node, reach in sorted(found)]

    def size_factors(self, found: float, slack: float) -> Floats:
        """(c,) on the cells' sizes, with which no searched node could be more than `slack` above `found`."""
        nodal = self.nodal
        # A coarse mesh tends to flatten a peak, so the heights will rise as their doubts fall.
        room = found + slack - np.minimum(self.heights + nodal.doubts / 2, found)
        room = np.maximum(room, FINEST**nodal.degree * nodal.doubts)
        is_doubtful = self.is_searched & (nodal.doubts > 0)
        shares = np.divide(room, nodal.doubts, out=np.full(len(room), np.inf), where=is_doubtful)
        factors = shares[nodal.cell_nodes].min(axis=1) ** (1 / nodal.degree)
        np.minimum.at(factors, self._cells[self._between_nodes > found + slack], HALVED)
        return factors

    @cached_property
    def _between_nodes(self) -> Floats:
        """(s,) the ceiling of each searched cell or face where that lies between its nodes, and else minus infinity."""
        nodes, ceilings = self._simplex_nodes, self.heights + self.nodal.doubts
        top, found = ceilings[self.is_searched].max(), np.full(len(nodes), -np.inf)
        # The border of a zone is the search's own choice, and need not be found.
        counts = self._is_outside_zones[nodes].all(axis=1) | ~self._is_asked[nodes].all(axis=1)
        rows = np.flatnonzero(counts & (ceilings[nodes].max(axis=1) >= top - (1 - LOWEST_HILL) * abs(top)))
        dimension = self.surface.mesh.dimension - (nodes.shape[1] < self.nodal.cell_nodes.shape[1])
        highest = highest_values(
            values=self.heights[nodes[rows]],
            points=self.nodal.points[nodes[rows]],
            dimension=dimension,
            degree=self.nodal.degree,
            holds=self._is_in_search,
        )
        is_between = highest > np.where(self.is_searched, self.heights, -np.inf)[nodes[rows]].max(axis=1)
        found[rows[is_between]] = (highest + self.nodal.doubts[nodes[rows]].mean(axis=1))[is_between]
        return found

    def _reaches_search(self, zone: Zone) -> bool:
        if self._is_asked.all():
            return True
        # An edge may cross a `where` between the nodes.
        nodes = np.unique(self._simplex_nodes) if self._holds(zone.points[None]).any() else self._is_asked
        return bool(zone.distances(self.nodal.points[nodes]).min() < zone.reach)

    def _plateau(self, node: int) -> Flags:
        """(n,) what is joined to a node without a valley between."""
        nodes, level = self.nodal.cell_nodes, self.heights[node] - VALLEY * abs(self.heights[node])
        cells, local = np.nonzero((self.heights + self.nodal.doubts >= level)[nodes])
        labels = components(len(self.heights) + len(nodes), nodes[cells, local], len(self.heights) + cells)
        return np.asarray(labels[: len(self.heights)] == labels[node])

    def _searched_simplices(self, output: Output, on_faces: Integers) -> tuple[Integers, Integers]:
        """The cells or faces of the output's place: the cell (s,) of each, and its nodes (s, a)."""
        assert output.gauge is not None
        mesh = self.surface.mesh
        if output.gauge.on_boundary:
            places = boundary_places(mesh, faces_of(output.place, mesh))
            return self.surface.cells[places], on_faces[places]
        cells = cells_of(output.place, mesh)
        return cells, self.nodal.cell_nodes[cells]

    def _asked_for(self, output: Output) -> Flags:
        is_asked = np.isin(np.arange(len(self.heights)), self._simplex_nodes) & self._holds(self.nodal.points[None])[0]
        if not is_asked.any():
            cure = "Widen it, or start from a finer mesh with `geometry.size`."
            raise InputError("this holds at no node of the mesh", cure, (*output.key, "where"))
        return np.asarray(is_asked)

    def _is_in_search(self, points: Floats) -> Flags:
        """(s, q) at points (s, q, d) of the searched cells or faces."""
        holds = np.array(self._holds(points))
        holds[holds] = outside_zones(self.zones, points[holds], np.full(holds.sum(), np.inf))
        return holds

    def _holds(self, points: Floats) -> Flags:
        """(s, q) the output's `where`, at points (s, q, d)."""
        if self._where is None:
            return np.ones(points.shape[:2], dtype=bool)
        return self._where(points, np.full((len(points), 1), 1e-6 * self.surface.mesh.extent))
