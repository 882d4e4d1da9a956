"""The names of gmsh's entities, carried through the operations that renumber them."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import gmsh
import numpy as np

from .wire import Array

Parts = dict[str, list[int]]  # name -> tags of entities


@dataclass
class Model:
    dimension: int
    body: list[int]
    boundaries: Parts = field(default_factory=dict)
    regions: Parts = field(default_factory=dict)
    slits: Parts = field(default_factory=dict)  # one for each straight piece of a crack
    # The dimension and name of each physical group, and the number that a script gives it besides, or 0.
    groups: list[tuple[int, str, int]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    origin: Array = field(default_factory=lambda: np.zeros(3))  # where gmsh's origin lies in the file

    def fragment(self) -> None:
        """Cut the body along every region and slit, join what touches, and drop what lies outside."""
        top = self.dimension
        groups = [(top, self.body), *((top, tags) for tags in self.regions.values())]
        groups += [(top - 1, tags) for tags in (*self.boundaries.values(), *self.slits.values())]
        given = list(dict.fromkeys((dimension, tag) for dimension, tags in groups for tag in tags))
        before = {pair: _signature(*pair) for pair in given if pair[0] < top}
        pieces = dict(zip(given, gmsh.model.occ.fragment(given, [])[1], strict=True))
        gmsh.model.occ.synchronize()
        # gmsh loses track of a side that is itself unchanged when what it bounds is cut.
        after = {_signature(*pair): pair for pair in gmsh.model.getEntities(top - 1)}
        pieces |= {pair: [after[signature]] for pair, signature in before.items() if signature in after}
        for dimension, tags in groups:
            tags[:] = sorted({piece for tag in tags for _, piece in pieces[dimension, tag]})
        for dimension in range(top, -1, -1):
            kept = self.entities(dimension)
            gmsh.model.occ.remove([pair for pair in gmsh.model.getEntities(dimension) if pair[1] not in kept])
        gmsh.model.occ.synchronize()
        self.forget_outside()

    def forget_outside(self) -> None:
        sides = self.entities(self.dimension - 1)
        for parts, kept in ((self.regions, set(self.body)), (self.boundaries, sides), (self.slits, sides)):
            for tags in parts.values():
                tags[:] = [tag for tag in tags if tag in kept]

    def entities(self, dimension: int) -> set[int]:
        """The tags of the entities of this dimension that bound the body or are embedded in it."""
        found = {(self.dimension, tag) for tag in self.body}
        for level in range(self.dimension, dimension, -1):
            for _, tag in [pair for pair in found if pair[0] == level]:
                found.update((level - 1, int(side)) for side in gmsh.model.getAdjacencies(level, tag)[1])
                if level > 1:
                    found.update(gmsh.model.mesh.getEmbedded(level, tag))
        return {tag for level, tag in found if level == dimension}

    def box(self) -> Array:
        """(2, 3) the lowest and the highest corner of the bounding box."""
        boxes = np.array([gmsh.model.getBoundingBox(self.dimension, tag) for tag in self.body])
        return np.array([boxes[:, :3].min(axis=0), boxes[:, 3:].max(axis=0)])

    def outer_sides(self) -> list[int]:
        """The tags of the entities that have the body on one side only."""
        uses = Counter(
            int(side) for tag in self.body for side in set(gmsh.model.getAdjacencies(self.dimension, tag)[1])
        )
        return sorted(side for side, count in uses.items() if count == 1)

    def measures(self) -> tuple[float, float] | None:
        """The volume and the surface. None for gmsh's built-in kernel, which cannot tell."""
        if not self.is_occ():
            return None
        mass = gmsh.model.occ.getMass
        volume = sum(abs(mass(self.dimension, tag)) for tag in self.body)
        return volume, sum(abs(mass(self.dimension - 1, tag)) for tag in self.outer_sides())

    def is_polyhedral(self) -> bool:
        entities = gmsh.model.getEntities(1) + gmsh.model.getEntities(2)
        return all(gmsh.model.getType(*pair) in ("Line", "Plane") for pair in entities)

    def is_occ(self) -> bool:
        """Whether OpenCASCADE holds the body, so that it can be cut."""
        return set(self.body) <= {tag for _, tag in gmsh.model.occ.getEntities(self.dimension)}


def _signature(dimension: int, tag: int) -> tuple[float, ...]:
    return (gmsh.model.occ.getMass(dimension, tag), *gmsh.model.occ.getCenterOfMass(dimension, tag))


def number_the_rest(parts: Parts, tags: Iterable[int]) -> None:
    """Name each entity that has no name by its tag, or by a new number where a group has taken that."""
    named = {tag for members in parts.values() for tag in members}
    rest = sorted(set(tags) - named)
    last = max([*rest, *(int(name) for name in parts if name.isdecimal())], default=0)
    for tag in rest:
        taken = str(tag) in parts
        last += taken
        parts[str(last if taken else tag)] = [tag]
