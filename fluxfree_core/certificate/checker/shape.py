"""The true shape. The map `F` takes each straight cell onto it; `G = grad F` and `J = det G`."""

from functools import cache
from typing import NamedTuple

import numpy as np

from .archive import File
from .basics import Array, require
from .mesh import Mesh
from .polynomials import (
    at_common_nodes,
    basis,
    controls,
    degree_of,
    fitting,
    integral,
    mass,
    node_points,
    quadrature,
    raised,
    sampled,
)

MOST_HALVINGS = 24  # of a cell, to bound `J`
J_ACCURACY = 1e-3
LEAST_J = 0.004  # over the most in the same cell. Nearer to a fold, a peak of the energy could hide from two rules.


class Distortion(NamedTuple):
    """Proven bounds on each cell (c,). They are 1 where it is straight, and `change` and `bending` are 0."""

    least: Array  # of `J`
    most: Array
    change: Array  # of `|G - I|`
    stretch: Array  # of `|G|`
    squeeze: Array  # of `|G^-1|`
    bending: Array  # of `|grad G|`


class Shape(Mesh):
    def __init__(self, file: File) -> None:
        super().__init__(file)
        d, count = self.d, len(self.cells)
        self.distortion = Distortion(*np.outer([1.0, 1, 0, 1, 1, 0], np.ones(count)))
        self.true_volumes, self.true_areas = self.volumes.copy(), self.areas.copy()
        self.curved_faces = np.flatnonzero(self.rows[self.owners] >= 0)  # of the boundary; some may be flat
        self.is_revolved = file.manifest.get("revolved", False) is True
        self.least_girth, self.most_girth = np.ones((2, count))  # of `2 pi r` on each cell of a body of revolution
        self.touches_axis, self.axis_faces, self.off_axis = np.zeros(count, bool), np.zeros(0, int), np.full(count, -1)
        if self.is_revolved:
            self._revolve()
        for cells in self.chunks(1000, self.curved):
            ratios = self.volume_ratios(cells)
            self.true_volumes[cells] *= (mass(d, 1, ratios.shape[1]) @ ratios).ravel()
            for whole, part in zip(self.distortion, self._distortion(cells), strict=True):
                whole[cells] = part
        if len(self.curved_faces):
            self.true_areas *= self.area_ratios(0).ravel()

    def _revolve(self) -> None:
        """x is the radius. In a cell at the axis the least girth is only typical, and proves nothing."""
        require(self.d == 2 and len(self.curved) == len(self.cells), "a body of revolution needs a map on every cell")
        radii, on_axis = self.positions[..., :1], self.points[:, 0] == 0
        self.touches_axis = on_axis[self.cells].any(axis=1)
        spare = 1e-3 * self.diameters * self.touches_axis
        least = least_values(2, radii + spare[:, None, None]) - spare
        require(least > -2 * J_ACCURACY * spare, "the body has a negative radius")
        self.least_girth = 2 * np.pi * np.where(self.touches_axis, radii.mean(axis=(1, 2)), least)
        self.most_girth = 2 * np.pi * controls(2, radii).max(axis=(1, 2))
        is_straight = np.abs(self.face_positions[..., 0]).max(axis=1) <= 1e-9 * self.extent
        self.axis_faces = np.flatnonzero(on_axis[self.boundary].all(axis=1) & is_straight)
        self.off_axis[self.owners[self.axis_faces]] = self.outer[self.axis_faces] % 3  # the vertex opposite that edge

    def map_gradients(self, cells: Array, degree: int) -> Array:
        """(k, a, d, d) `G` at the nodes of this degree, on curved cells."""
        return np.eye(self.d) + self.gradients(self.offsets[self.rows[cells]], cells, degree)

    def volume_ratios(self, cells: Array) -> Array:
        """(c, a, 1) `J`, or `2 pi r J`: the true volume over the straight one. It is a polynomial."""
        curved = self.rows[cells] >= 0
        degree = self.d * (self.degree - 1) * bool(curved.any())
        ratios = np.ones((len(cells), len(node_points(self.d, degree)), 1))
        if curved.any():
            ratios[curved, :, 0] = np.linalg.det(self.map_gradients(cells[curved], degree))
        return self._revolved(self.d, ratios, self.positions[cells])

    def _revolved(self, d: int, values: Array, positions: Array) -> Array:
        return np.multiply(*at_common_nodes(d, values, 2 * np.pi * positions[..., :1])) if self.is_revolved else values

    def area_vectors(self) -> Array:
        """(f, a, d) `cof(G) n`: the true normal times the true area, over the straight area. It is a polynomial."""
        d, faces, degree = self.d, self.curved_faces, (self.d - 1) * (self.degree - 1)
        vectors = raised(d - 1, self.normals[:, None], degree).copy()
        if len(faces):
            cells, local = np.divmod(self.outer[faces], d + 1)
            gradients = self.on_sides(self.map_gradients(cells, degree), degree)[
                np.arange(len(faces)) * (d + 1) + local
            ]
            turned = np.linalg.solve(gradients.swapaxes(2, 3), vectors[faces, :, :, None])[..., 0]
            vectors[faces] = turned * np.linalg.det(gradients)[..., None]
        return self._revolved(d - 1, vectors, self.face_positions)

    def area_ratios(self, degree: int) -> Array:
        """(f, a, 1) the length of that vector, as the nearest polynomial of this degree."""
        exactness = 2 * degree + 4 * self.degree + 12
        points = quadrature(self.d - 1, exactness)[0]
        lengths = np.linalg.norm(sampled(self.d - 1, self.area_vectors()[self.curved_faces], points), axis=2)
        ratios = np.ones((len(self.areas), len(node_points(self.d - 1, degree))))
        ratios[self.curved_faces] = lengths @ fitting(self.d - 1, degree, exactness).T
        return ratios[..., None]

    def true_integral(self, weights: Array, values: Array) -> Array:
        """(any,) of polynomials (c, a, any) on the cells, each times its weight (c,)."""
        total = integral(self.d, weights * self.volumes * (self.rows < 0), values)
        for cells in self.chunks(1000, self.curved):
            ratios = self.volume_ratios(cells)
            means = ratios.swapaxes(1, 2) @ mass(self.d, ratios.shape[1], values.shape[1]) @ values[cells]
            total += (weights * self.volumes)[cells] @ means[:, 0]
        return total

    def _distortion(self, cells: Array) -> Distortion:
        d, count = self.d, len(cells)
        determinants = np.linalg.det(self.map_gradients(cells, d * (self.degree - 1)))[..., None]
        least, most = least_values(d, determinants), -least_values(d, -determinants)
        require(least > LEAST_J * np.abs(most), "a curved cell is not proven to be clear of folds")
        changes = (self.map_gradients(cells, self.degree - 1) - np.eye(d)).reshape(count, -1, d * d)
        change = np.linalg.norm(controls(d, changes).reshape(count, -1, d, d), 2, axis=(2, 3)).max(axis=1)
        second = self.gradients(changes, cells, self.degree - 2).reshape(count, -1, d**3)
        squeeze = np.minimum((1 + change) ** (d - 1) / least, 1 / np.maximum(1 - change, 1e-60))
        return Distortion(least, most, change, 1 + change, squeeze, np.linalg.norm(controls(d, second), axis=2).max(1))


def least_values(d: int, values: Array) -> Array:
    """(c,) under polynomials (c, a, 1): their least Bernstein coefficients, on halves of halves where that gains."""
    owners, least, seen = np.arange(len(values)), np.full(len(values), np.inf), values.min(axis=(1, 2))
    degree = degree_of(d, values.shape[1])
    for level in range(MOST_HALVINGS + 1):
        np.minimum.at(seen, owners, values.min(axis=(1, 2)))
        lows = controls(d, values).min(axis=(1, 2))
        loose = lows < seen[owners] - J_ACCURACY * np.abs(seen[owners])
        loose &= level < MOST_HALVINGS and len(owners) < 100_000
        np.minimum.at(least, owners[~loose], lows[~loose])
        if not loose.any():
            break
        values = np.concatenate([table @ values[loose] for table in halving(d, degree, level % d)])
        owners = np.tile(owners[loose], 2)
    return least


@cache
def halving(d: int, degree: int, turn: int) -> Array:
    """(2, a, a) onto the halves of Maubach's bisection, whose pieces keep their shape when `turn` goes round."""
    first, *others, last = np.eye(d + 1)
    middle = (first + last) / 2
    halves = [[first, middle, *others], [last, middle, *others[:turn], *others[turn:][::-1]]]
    return basis(node_points(d, degree) @ np.array(halves), degree)
