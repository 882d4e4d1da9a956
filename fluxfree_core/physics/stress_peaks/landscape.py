"""The computed stress of one load case as a landscape, whose hills are its hot spots. All of this is an estimate."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ...arrays import Flags, Floats, Integers
from ...errors import InputError
from ...mesh.build import components
from ...mesh.lagrange import face_nodes
from ...problem.statement import Output
from ..places import cells_of, faces_of
from ..supports import boundary_places
from .footprint import Site
from .measures import Measure
from .point_stress import NodalStress
from .surface import Surface
from .zones import Zone, outside_zones

MOST_HILLS = 4
LOWEST_HILL = 0.5  # of the highest
VALLEY = 0.1  # of a hill's height: a shallower dip does not part it from a higher one
FINEST = 0.35  # the factor on a cell's size that one pass may ask for


@dataclass(frozen=True, eq=False)
class Hill:
    nodes: Flags  # (n,) the searched ones near its height
    summit: int  # the node that is surest to be high
    reach: float  # the height that it may well have on a finer mesh


class Landscape:
    def __init__(self, output: Output, surface: Surface, nodal: NodalStress, zones: Sequence[Zone]) -> None:
        self.surface, self.nodal, self.zones = surface, nodal, zones
        self.heights = Measure.of(output).height(nodal.stresses)
        mesh = surface.mesh
        local = mesh.face_sides[mesh.boundary_faces, 0] % (mesh.dimension + 1)
        on_faces = nodal.cell_nodes[surface.cells[:, None], face_nodes(mesh.dimension, nodal.degree)[local]]
        self.is_on_surface, radii = np.zeros(len(self.heights), dtype=bool), np.full(len(self.heights), np.inf)
        self.is_on_surface[on_faces[surface.is_free]] = True
        self.is_on_mirror = np.isin(np.arange(len(radii)), on_faces[surface.is_mirror])
        np.minimum.at(radii, on_faces, surface.radii[:, None])
        self._is_asked = self._asked_for(output, on_faces)
        self.is_searched = self._is_asked & outside_zones(zones, nodal.points, radii)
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
        return float((self.heights + self.nodal.doubts)[self.is_searched].max())

    @property
    def beside_jumps(self) -> float:
        """About the most stress where a traction jumps. No mesh resolves it, but it is finite, and so a limit holds."""
        heights = self.heights + self.nodal.load_doubts
        return float(np.max(heights, where=self._is_finite & ~self.is_searched, initial=-np.inf))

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
        """The searched nodes under a gauge, in its material, the nearest to its centre first."""
        distances = np.linalg.norm(self.nodal.points - site.centre, axis=1)
        nodes = np.flatnonzero((distances < site.radius) & self.is_searched & (self.nodal.materials == site.material))
        return nodes[np.argsort(distances[nodes])]

    def singular_places(self) -> list[tuple[Floats, float]]:
        """Those whose zones reach into the search, the most stressed first: each one's hottest point, and its reach."""
        tree, asked, found = KDTree(self.nodal.points), self.nodal.points[self._is_asked], []
        for zone in self.zones:
            nodes = tree.query(zone.points)[1]
            if zone.is_singular and (self._is_asked.all() or zone.distances(asked).min() < zone.reach):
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
        return shares[nodal.cell_nodes].min(axis=1) ** (1 / nodal.degree)

    def _plateau(self, node: int) -> Flags:
        """(n,) what is joined to a node without a valley between."""
        nodes, level = self.nodal.cell_nodes, self.heights[node] - VALLEY * abs(self.heights[node])
        cells, local = np.nonzero((self.heights + self.nodal.doubts >= level)[nodes])
        labels = components(len(self.heights) + len(nodes), nodes[cells, local], len(self.heights) + cells)
        return np.asarray(labels[: len(self.heights)] == labels[node])

    def _asked_for(self, output: Output, on_faces: Integers) -> Flags:
        assert output.gauge is not None
        mesh, is_asked = self.surface.mesh, np.zeros(len(self.heights), dtype=bool)
        if output.gauge.on_boundary:
            is_asked[on_faces[boundary_places(mesh, faces_of(output.place, mesh))]] = True
        else:
            is_asked[self.nodal.cell_nodes[cells_of(output.place, mesh)]] = True
        if (where := output.gauge.where) is not None:
            is_asked &= where(self.nodal.points[None], np.full((1, 1), 1e-6 * mesh.extent))[0]
            if not is_asked.any():
                cure = "Widen it, or start from a finer mesh with `geometry.size`."
                raise InputError("this holds at no node of the mesh", cure, (*output.key, "where"))
        return is_asked
