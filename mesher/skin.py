"""The outer sides of a file's own elements, and which of them a set of nodes stands for."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fluxfree_core.arrays import Flags, Floats, Integers
from fluxfree_core.mesh.build import components
from fluxfree_core.mesh.rows import row_keys

from .elements import edge_nodes, edges_of, order_of
from .numbering import SHARP
from .readers.raw import SIDE_SHAPES, SIDES, Block, RawMesh


@dataclass(frozen=True, eq=False)
class Reading:
    """What a set of nodes stands for."""

    sides: Integers
    lone: Integers  # corners of elements that are in the set, but on none of the sides
    dropped: Integers  # sides that have all their nodes in the set only because they cut a corner
    doubtful: Integers  # those among `sides` that span a whole face of the part between others


@dataclass(frozen=True, eq=False)
class Skin:
    points: Floats
    corners: Integers  # (f, 2) in 2D. In 3D (f, 4), where a triangle has a corner twice. Anticlockwise from outside.
    middles: Integers  # the same shape: a node on the edge from each corner to the next, or -1
    vertices: Flags  # (n,) whether a node is a corner of an element

    @cached_property
    def normals(self) -> Floats:
        """(f, d) outward and of unit length."""
        vectors = _area_vectors(self.points[self.corners])
        return vectors / np.linalg.norm(vectors, axis=1, keepdims=True).clip(min=1e-300)

    @cached_property
    def _joints(self) -> tuple[Integers, Integers]:
        """The pairs of sides that meet without a sharp edge."""
        rims = self.corners[..., None]
        if self.corners.shape[1] == 4:
            rims = np.sort(np.stack([self.corners, np.roll(self.corners, -1, axis=1)], axis=2), axis=2)
        owners, own = np.nonzero((rims[..., 0] != rims[..., -1]) | (rims.shape[2] == 1))
        keys = row_keys(rims[owners, own])
        order = np.argsort(keys, kind="stable")
        shared = keys[order[1:]] == keys[order[:-1]]
        first, second = owners[order[:-1][shared]], owners[order[1:][shared]]
        smooth = (self.normals[first] * self.normals[second]).sum(axis=1) > np.cos(SHARP)
        return first[smooth], second[smooth]

    def patches(self, sides: Integers) -> Integers:
        """Labels (s,) shared by those of these sides that join without a sharp edge."""
        first, second = self._joints
        chosen = np.isin(first, sides) & np.isin(second, sides)
        return np.unique(components(len(self.corners), first[chosen], second[chosen])[sides], return_inverse=True)[1]

    def within(self, nodes: Integers) -> Integers:
        """The sides all of whose nodes are in the set. Mid-side nodes count if the set has any."""
        member = self._member(nodes)
        held = member[self.corners].all(axis=1)
        if member[self.middles].any():
            held &= (member[self.middles] | (self.middles < 0)).all(axis=1)
        return np.flatnonzero(held)

    def read(self, nodes: Integers) -> Reading:
        """A patch of sides is suspect if it has no node of its own: its neighbours alone would make the same set."""
        sides = self.within(nodes)
        dropped = doubtful = sides[:0]
        if 0 < len(sides) < len(self.corners):
            patches, own = self.patches(sides), np.hstack([self.corners[sides], self.middles[sides]])
            counted = self._member(nodes)[own]
            pairs = np.unique(np.column_stack([own[counted], patches[np.nonzero(counted)[0]]]), axis=0)
            firm = np.isin(patches, pairs[np.bincount(pairs[:, 0])[pairs[:, 0]] == 1, 1])
            covered = (np.isin(own, own[firm]) | ~counted).all(axis=1)
            suspect = ~firm & ~np.isin(patches, patches[~covered])
            first, second = self._joints
            rim = np.isin(first, sides) != np.isin(second, sides)
            partial = np.isin(patches, patches[np.isin(sides, np.append(first[rim], second[rim]))])
            dropped, doubtful, sides = sides[suspect & partial], sides[suspect & ~partial], sides[~(suspect & partial)]
        return Reading(sides, np.setdiff1d(nodes[self.vertices[nodes]], self.corners[sides]), dropped, doubtful)

    def numbers(self, corners: Integers) -> Integers:
        """(s,) the sides with these corners (s, k); -1 for those that are not on the outside."""
        keys = _keys(np.vstack([self.corners, _padded(corners)]))
        order = np.argsort(keys[: len(self.corners)])
        places = order[np.searchsorted(keys[order], keys[len(order) :]).clip(max=len(order) - 1)]
        return np.where(keys[places] == keys[len(order) :], places, -1)

    def nodes(self, sides: Integers) -> Integers:
        """All the nodes of these sides, ascending."""
        return np.union1d(self.corners[sides], self.middles[sides][self.middles[sides] >= 0])

    def block(self, sides: Integers, name: str) -> Block:
        return Block(SIDE_SHAPES[self.corners.shape[1]], self.corners[sides], {name: np.arange(len(sides))})

    def _member(self, nodes: Integers) -> Flags:
        """(n + 1,) the last entry stands for "no node"."""
        member = np.zeros(len(self.points) + 1, dtype=bool)
        member[nodes] = True
        return member


def skin_of(raw: RawMesh) -> Skin:
    corners, middles, inward = [], [], []
    vertices = np.zeros(len(raw.points), dtype=bool)
    for block in raw.body:
        vertices[block.corners] = True
        edges, on_edges = edges_of(block.shape), np.full((len(block.nodes), len(edges_of(block.shape)) + 1), -1)
        if order_of(block) > 1:
            on_edges[:, :-1] = edge_nodes(block, raw.points)[..., 0]
        for side in SIDES[block.shape]:
            local = _padded(np.array([side]))[0].tolist()
            pairs = [(min(pair), max(pair)) for pair in zip(local, local[1:] + local[:1], strict=True)]
            corners.append(block.corners[:, local])
            middles.append(on_edges[:, [edges.index(pair) if pair in edges else -1 for pair in pairs]])
            inward.append(raw.points[block.corners].mean(axis=1))
    all_corners = np.concatenate(corners)
    _, places, counts = np.unique(_keys(all_corners), return_inverse=True, return_counts=True)
    distinct = 1 + (np.diff(np.sort(all_corners, axis=1), axis=1) > 0).sum(axis=1)
    outer = (counts[places] == 1) & (distinct >= raw.dimension)
    own, own_middles = all_corners[outer], np.concatenate(middles)[outer]
    positions = raw.points[own]
    turned = (_area_vectors(positions) * (np.concatenate(inward)[outer] - positions.mean(axis=1))).sum(axis=1) > 0
    own[turned], own_middles[turned] = own[turned, ::-1], np.roll(own_middles[turned, ::-1], -1, axis=1)
    own_middles[own == np.roll(own, -1, axis=1)] = -1
    return Skin(raw.points, own, own_middles, vertices)


def _padded(corners: Integers) -> Integers:
    return corners[:, [0, 1, 2, 2]] if corners.shape[1] == 3 else corners


def _keys(corners: Integers) -> Integers:
    """Equal for sides with the same distinct corners."""
    rows = np.sort(corners, axis=1) + 1
    rows[:, 1:][rows[:, 1:] == rows[:, :-1]] = 0
    return row_keys(np.sort(rows, axis=1))


def _area_vectors(corners: Floats) -> Floats:
    if corners.shape[2] == 2:
        return (corners[:, 1] - corners[:, 0])[:, ::-1] * [1, -1]
    return np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1]) / 2
