"""Checks a fluxfree certificate: `python verify.py certificate.npz`. It needs only numpy, and solves nothing.

docs/reference/certificates.md gives the format and the proofs. Axes: c cell, f boundary face, n node, a node of one
simplex, m component, d direction, t strain component, x load case. Each test is written so that NaN fails it.
"""

# Made from checker/ by `python -m fluxfree_core.certificate.bundle`. Edit the modules there.

import hashlib
import heapq
import json
import os
import sys
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, lru_cache, partial
from itertools import combinations, permutations, product
from math import comb, factorial, prod
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre

# basics: How a file is rejected, and how its figures and words are read and shown.

Array = Any  # of numpy
LARGEST = 1e60  # of any number, so that no product overflows
EPSILON = 1e-15  # the relative round-off of this program's own sums


class Rejected(ValueError):
    """The file does not prove its claims."""


def require(condition: Any, fault: str) -> None:
    if not np.all(condition):
        raise Rejected(fault)


def number(value: Any) -> float:
    require(type(value) in (int, float) and abs(value) < LARGEST, "a figure is not a finite number")
    return float(value)


def quoted(text: Any) -> str:
    """The file's own words can neither steer the terminal nor pass for a line of this report."""
    return repr(str(text)[:400])


def show(values: Any) -> str:
    return "(" + ", ".join(f"{value + 0.0:.9g}" for value in np.ravel(values)) + ")"


# archive: Reads the arrays of a file that nobody vouches for.

VERSION = 2  # the newest; every earlier one is read too
MOST_BYTES, MOST_MANIFEST_BYTES, MOST_ARRAYS = 2**34, 2**20, 64
TYPES = {"f": ["<f8"], "i": ["<i4", "<i8"], "u": ["|u1"]}


class File:
    """Members are stored without compression, so no array can be larger than the file."""

    def __init__(self, archive: zipfile.ZipFile, size: int) -> None:
        members = archive.infolist()
        self.archive, self.unread = archive, {member.filename: member for member in members}
        require(len(self.unread) == len(members) <= MOST_ARRAYS, "it has too many arrays, or one twice")
        require([m.compress_type == zipfile.ZIP_STORED for m in members], "its arrays must not be compressed")
        require(sum(max(m.file_size, m.compress_size) for m in members) <= size, "it lies about its sizes")
        text = self.array("manifest", "u", (None,))
        require(text.size <= MOST_MANIFEST_BYTES, "its manifest is too long")
        self.manifest = json.loads(text.astype(np.uint8).tobytes())
        self.version = self.manifest["version"]
        require(self.version in range(1, VERSION + 1), f"this checker reads only versions 1 to {VERSION}")

    def has(self, name: str) -> bool:
        return name + ".npy" in self.unread

    def array(self, name: str, kind: str, shape: tuple[int | None, ...], default: Any = None) -> Array:
        """Of floats ("f"), integers ("i") or bytes ("u"). None in `shape` is any length."""
        if (member := self.unread.pop(name + ".npy", None)) is None:
            require(default is not None, f"'{name}' is missing")
            return np.broadcast_to(default, [1 if length is None else length for length in shape])
        with self.archive.open(member) as stream:
            require(np.lib.format.read_magic(stream) == (1, 0), f"'{name}' is not a plain array")
            found, by_columns, dtype = np.lib.format.read_array_header_1_0(stream)
            require(dtype.str in TYPES[kind], f"'{name}' is mistyped")
            fits = len(found) == len(shape) and all(w in (None, n) for n, w in zip(found, shape, strict=True))
            require(fits and min(found) > 0, f"'{name}' has the wrong shape")
            size = member.file_size - stream.tell()
            require(prod(found) * dtype.itemsize == size, f"'{name}' lies about its size")
            values = np.frombuffer(stream.read(size), dtype).reshape(found, order="F" if by_columns else "C")
        require(-LARGEST < float(values.min()) <= float(values.max()) < LARGEST, f"'{name}' is not finite")
        return values

    def numbers(self, name: str, shape: tuple[int | None, ...], count: int) -> Array:
        """Places in a list of `count` things."""
        values = self.array(name, "i", shape)
        require(values.min() >= 0 and values.max() < count, f"'{name}' points outside its list")
        return values


# claims: A claimed interval, beside the one that the arrays prove.

SLACK = 1e-6  # by which a claim may pass the recomputed figure, over the claim's size
MARGIN_SLACK = 1e-2  # by which it may pass that figure with all its margins


class Claim(NamedTuple):
    name: str
    stated: Any  # the part of the manifest that holds "lower" and "upper"
    recomputed: tuple[float, float]
    proven: tuple[float, float]  # that, with the margins for round-off, quadrature, remainders and lifts
    size: float  # what the slack is measured against
    excused: bool = False  # it is a claim of format 1 that is itself no more than round-off

    def ends(self) -> tuple[float, float]:
        return number(self.stated["lower"]), number(self.stated["upper"])

    def excess(self, interval: tuple[float, float]) -> float:
        """How far an interval reaches beyond the claimed one."""
        low, high = self.ends()
        return float(np.max([low - interval[0], interval[1] - high, 0]))

    def holds(self) -> bool:
        (low, high), round_off = self.ends(), self.proven[1] - self.recomputed[1]
        if self.excused:
            return bool(low <= high and self.excess(self.recomputed) <= SLACK * self.size + round_off < LARGEST)
        within = self.excess(self.recomputed) <= SLACK * self.size
        return bool(low <= high and within and self.excess(self.proven) <= MARGIN_SLACK * self.size < LARGEST**2)

    def settle(self) -> str:
        claimed, proven = "[{!r}, {!r}]".format(*self.ends()), "[{:.15g}, {:.15g}]".format(*self.proven)
        require(self.holds(), f"{self.name} is claimed in {claimed}, but proven only in {proven}")
        beyond = self.excess(self.proven)
        return f"{self.name} lies in {claimed}" + f", give or take {beyond:.1e}" * bool(beyond)


class Findings(NamedTuple):
    problem: list[str]  # the lines of the report that say what the claims are about
    claims: list[Claim]
    remarks: list[str]


# polynomials: Polynomials on a simplex, as their values (..., a, any) at evenly spaced nodes.

HIGHEST_DEGREE = {1: 26, 2: 24, 3: 18}  # by the dimension of the simplex


@cache
def lattice(d: int, degree: int) -> Array:
    """(a, d + 1) barycentric coordinates times the degree, in descending lexicographic order."""
    return np.array([steps for steps in product(range(degree, -1, -1), repeat=d + 1) if sum(steps) == degree])


def node_points(d: int, degree: int) -> Array:
    return lattice(d, degree) / degree if degree else np.full((1, d + 1), 1 / (d + 1))


@cache
def degree_of(d: int, count: int) -> int:
    counts = [comb(degree + d, d) for degree in range(HIGHEST_DEGREE[d] + 1)]
    require(count in counts, f"{count} values make no polynomial of degree {HIGHEST_DEGREE[d]} or less")
    return counts.index(count)


def basis(points: Array, degree: int) -> Array:
    """(..., a) the Lagrange functions at barycentric points (..., d + 1)."""
    factors, d = [np.ones_like(points)], points.shape[-1] - 1
    for step in range(degree):
        factors.append(factors[-1] * (degree * points - step) / (step + 1))
    return np.stack(factors, axis=-1)[..., np.arange(d + 1), lattice(d, degree)].prod(axis=-1)


@cache
def slopes(d: int, degree: int, at: int) -> Array:
    """(nodes of degree `at`, d + 1, a) derivatives by each barycentric coordinate, from a complex step."""
    return basis(node_points(d, at)[:, None] + 1e-30j * np.eye(d + 1), degree).imag * 1e30


@cache
def pieces(d: int) -> Array:
    """(d + 1, corners, d + 1) the barycentric split: piece `i` has the centre in place of vertex `i`."""
    corners = np.tile(np.eye(d + 1), (d + 1, 1, 1))
    corners[np.arange(d + 1), np.arange(d + 1)] = 1 / (d + 1)
    return corners


@cache
def resampling(d: int, degree: int, at: int, split: bool) -> Array:
    return basis((node_points(d, at) @ pieces(d)).reshape(-1, d + 1) if split else node_points(d, at), degree)


def sampled(d: int, values: Array, points: Array) -> Array:
    """(..., q, any) at barycentric points (q, d + 1)."""
    return basis(points, degree_of(d, values.shape[-2])) @ values


def raised(d: int, values: Array, degree: int, split: bool = False) -> Array:
    """The same polynomial at the nodes of a degree that is no lower, on the simplex or piece after piece."""
    own = degree_of(d, values.shape[-2])
    require(own <= degree, "the stress is of too low a degree for the loads")
    return values if own == degree and not split else resampling(d, own, degree, split) @ values


@cache
def control_values(d: int, degree: int, at: int) -> Array:
    """From nodal values to Bernstein coefficients of degree `at`: their convex hull holds the polynomial."""
    powers, points = lattice(d, at), node_points(d, at)
    ways = [factorial(at) / prod(map(factorial, steps)) for steps in powers]
    return np.linalg.solve((points[:, None] ** powers).prod(axis=2) * ways, basis(points, degree))


def controls(d: int, values: Array) -> Array:
    """The Bernstein coefficients of polynomials (..., a, any)."""
    degree = degree_of(d, values.shape[-2])
    return control_values(d, degree, degree) @ values


@cache
def quadrature(d: int, degree: int) -> tuple[Array, Array]:
    """Barycentric points and weights that sum to 1: Gauss and Jacobi's rules on a collapsed cube."""
    points, weights = np.ones((1, 1)), np.ones(1)
    for axis in range(d):
        # Golub and Welsch: the roots for the weight (1 - x)^axis are the eigenvalues of its recurrence.
        order = np.arange(degree // 2 + 1)
        sums = 2.0 * order + axis
        beside = 2 * order[1:] * (order[1:] + axis) / sums[1:] / np.sqrt(sums[1:] ** 2 - 1)
        roots, vectors = np.linalg.eigh(np.diag(-(axis**2) / (sums * (sums + 2)).clip(min=1)) + np.diag(beside, -1))
        height = np.repeat((roots + 1) / 2, len(points))[:, None]
        points = np.hstack([np.tile(points, (len(roots), 1)) * (1 - height), height])
        weights = np.outer(vectors[0] ** 2, weights).ravel()
    return points, weights / weights.sum()


@cache
def fitting(d: int, degree: int, exactness: int) -> Array:
    """(a, q) from values at the points of a rule to the nearest polynomial in the mean."""
    points, weights = quadrature(d, exactness)
    return np.linalg.pinv(basis(points, degree) * np.sqrt(weights)[:, None]) * np.sqrt(weights)


def lowered(d: int, values: Array, degree: int) -> Array:
    """The nearest polynomials, in the mean, of at most this degree."""
    own = degree_of(d, values.shape[-2])
    return values if own <= degree else fitting(d, degree, 2 * own) @ basis(quadrature(d, 2 * own)[0], own) @ values


def added(d: int, *terms: Array) -> Array:
    degree = degree_of(d, max(term.shape[-2] for term in terms))
    return sum(raised(d, term, degree) for term in terms)


def at_common_nodes(d: int, first: Array, second: Array) -> tuple[Array, Array]:
    """Two polynomials at the nodes of the degree of their product."""
    degree = degree_of(d, first.shape[-2]) + degree_of(d, second.shape[-2])
    require(degree <= HIGHEST_DEGREE[d], "the data are of too high a degree")
    return raised(d, first, degree), raised(d, second, degree)


def root_mean_squares(d: int, values: Array) -> Array:
    """(c,) of polynomials (c, a, any)."""
    points, weights = quadrature(d, 2 * degree_of(d, values.shape[1]))
    return np.sqrt((sampled(d, values, points) ** 2).sum(axis=2) @ weights)


@cache
def mass(d: int, first: int, second: int) -> Array:
    """The means of the products of the Lagrange functions of polynomials with so many nodes."""
    degrees = degree_of(d, first), degree_of(d, second)
    points, weights = quadrature(d, sum(degrees))
    return basis(points, degrees[0]).T * weights @ basis(points, degrees[1])


@cache
def overshoot(d: int, count: int) -> float:
    """The most that the root mean square of a polynomial with so many nodes can be, if it is at most 1 at them."""
    return float(np.sqrt(np.abs(mass(d, count, count)).sum()))


def integral(d: int, sizes: Array, values: Array) -> Array:
    """(any,) of polynomials (c, a, any) over simplices of these sizes (c,)."""
    return sizes @ (mass(d, 1, values.shape[1]) @ values)[:, 0]


def products(d: int, sizes: Array, first: Array, second: Array) -> Array:
    """(x, y) the integrals of the dot products of polynomials (x, c, a, any) and (y, c, b, any)."""
    weighted = mass(d, first.shape[2], second.shape[2]) @ second * sizes[:, None, None]
    return first.reshape(len(first), -1) @ weighted.reshape(len(second), -1).T


def moments(d: int, values: Array, positions: Array) -> Array:
    """(c, any, 1 + directions) the means of polynomials (c, a, any) times 1 and times each coordinate (c, b, ...)."""
    factors = np.concatenate([np.ones((*positions.shape[:2], 1)), positions], axis=2)
    return values.swapaxes(1, 2) @ (mass(d, values.shape[1], factors.shape[1]) @ factors)


# mesh: The cells, how they are joined, and continuous functions on them.

HIGHEST_MAP_DEGREE = {2: 10, 3: 6}


class Space(NamedTuple):
    """Continuous functions."""

    values: Array  # (x, n, m)
    on_cells: Array  # (c, a) node numbers
    on_faces: Array  # (f, a)


class Mesh:
    """A *side* is `cell * (d + 1) + i`: the face of that cell opposite its vertex `i`.

    Volumes, areas, normals and gradients are those of the straight cells. `Shape` has the true ones.
    """

    def __init__(self, file: File) -> None:
        self.points = file.array("points", "f", (None, None))
        self.d = d = self.points.shape[1]
        require(d in (2, 3), "the points are neither plane nor solid")
        self.cells = file.numbers("cells", (None, d + 1), len(self.points))
        require(np.diff(self.cells) > 0, "the vertices of a cell are not in ascending order")
        require(len(np.unique(self.cells)) == len(self.points), "a point belongs to no cell")
        edges = self.points[self.cells[:, 1:]] - self.points[self.cells[:, :1]]
        self.volumes = np.abs(np.linalg.det(edges)) / factorial(d)
        require(self.volumes > 1e-14 * np.abs(edges).max(axis=(1, 2)) ** d, "a cell is flat")
        inverse = np.linalg.inv(edges).transpose(0, 2, 1)
        self.hats = np.concatenate([-inverse.sum(axis=1, keepdims=True), inverse], axis=1)  # their gradients
        self.outward = (-d * self.volumes[:, None, None] * self.hats).reshape(-1, d)  # normal times area

        faces = self.on_sides(self.cells, 1)
        order = np.lexsort(faces.T[::-1])
        same = (faces[order[1:]] == faces[order[:-1]]).all(axis=1)
        require(~(same[1:] & same[:-1]), "more than two cells share a face")
        self.inner = np.stack([order[:-1][same], order[1:][same]])  # (2, inner faces) sides
        require(self.outward[self.inner].prod(axis=0).sum(axis=1) < 0, "two cells overlap")
        self.outer = order[~(np.append(same, False) | np.append(False, same))]  # (f,) sides
        self.boundary = file.numbers("boundary", (None, d), len(self.points))
        require(np.array_equal(self.boundary, faces[self.outer]), "the stated boundary is wrong")
        self.areas = np.linalg.norm(self.outward[self.outer], axis=1)
        self.normals = self.outward[self.outer] / self.areas[:, None]
        self.extent = float(np.linalg.norm(np.ptp(self.points, axis=0)))
        self.owners = self.outer // (d + 1)  # (f,) cells
        self.positions = self.points[self.cells]  # (c, a, d) of the nodes of the cells' map
        self.diameters = np.linalg.norm(self.positions[:, None] - self.positions[:, :, None], axis=3).max(axis=(1, 2))
        self.steepness = np.linalg.norm(self.hats, axis=2).max(axis=1)  # one over the least height
        self.curved, self.offsets = np.zeros(0, int), np.zeros((0, d + 1, d))  # (k,) cells; (k, a, d) `F(X) - X`
        if file.has("curved_cells"):
            self._bend(file)
        self.degree = degree_of(d, self.offsets.shape[1])
        self.face_positions = self.on_sides(self.positions, self.degree)[self.outer]
        self.rows = np.full(len(self.cells), -1)  # each cell's place in `curved`
        self.rows[self.curved] = np.arange(len(self.curved))

    def _bend(self, file: File) -> None:
        self.curved = file.numbers("curved_cells", (None,), len(self.cells))
        require(np.diff(self.curved) > 0, "the curved cells are not in ascending order")
        self.offsets = file.array("offsets", "f", (len(self.curved), None, self.d))
        degree = degree_of(self.d, self.offsets.shape[1])
        require(1 < degree <= HIGHEST_MAP_DEGREE[self.d], "the cells' map is of too high or too low a degree")
        offsets = np.zeros((len(self.cells), *self.offsets.shape[1:]))
        offsets[self.curved] = self.offsets
        first, second = self.on_sides(offsets, degree)[self.inner]
        allowed = 1e-10 * self.diameters[self.inner[0] // (self.d + 1)] + 10 * EPSILON * np.abs(self.points).max()
        require(np.abs(first - second).max(axis=(1, 2), initial=0) <= allowed, "the cells' map tears the body")
        self.positions = raised(self.d, self.positions, degree) + offsets

    def on_sides(self, values: Array, degree: int) -> Array:
        """Nodal values (c, a, ...) as (sides, nodes of a face, ...). Neighbours list a face's nodes alike."""
        nodes = np.array([np.flatnonzero(column == 0) for column in lattice(self.d, degree).T])
        return values[:, nodes].reshape(-1, nodes.shape[1], *values.shape[2:])

    def nodes(self, file: File, name: str, count: int) -> tuple[Array, Array]:
        """The numbers of the nodes of continuous functions on the cells (c, a) and on the boundary."""
        nodes = file.numbers(name, (len(self.cells), None), count)
        require((degree := degree_of(self.d, nodes.shape[1])) > 0, f"'{name}' has one node for each cell")
        on_sides = self.on_sides(nodes, degree)
        require(on_sides[self.inner[0]] == on_sides[self.inner[1]], f"neighbours do not share their '{name}'")
        return nodes, on_sides[self.outer]

    def gradients(self, values: Array, cells: Array | slice, degree: int) -> Array:
        """(..., c, nodes of `degree`, m, d) of polynomials (..., c, a, m) on these cells."""
        table = slopes(self.d, degree_of(self.d, values.shape[-2]), degree)
        rates = table.reshape(-1, table.shape[2]) @ (values - values[..., :1, :])
        rates = rates.reshape(*values.shape[:-2], *table.shape[:2], -1).swapaxes(-1, -2)
        flat = rates.reshape(*values.shape[:-2], -1, self.d + 1) @ self.hats[cells]
        return flat.reshape(*rates.shape[:-1], self.d)

    def chunks(self, width: int, cells: Array | None = None) -> list[Array]:
        """Of these cells or else of all, so many at a time that arrays of `width` numbers for each stay small."""
        cells, step = np.arange(len(self.cells)) if cells is None else cells, max(1, 200_000 // width)
        return [cells[start : start + step] for start in range(0, len(cells), step)]


# shape: The true shape. The map `F` takes each straight cell onto it; `G = grad F` and `J = det G`.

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


# description: Says which problem the arrays hold.


def where(mesh: Shape, chosen: Array, on_faces: bool) -> str:
    positions, sizes = (mesh.face_positions, mesh.true_areas) if on_faces else (mesh.positions, mesh.true_volumes)
    positions, sizes, measure = (
        positions[chosen],
        sizes[chosen],
        ("length", "area", "volume")[mesh.d - 1 - on_faces + mesh.is_revolved],
    )
    centre = integral(mesh.d - on_faces, sizes, positions) / sizes.sum()
    return (
        f"{len(sizes)} {'faces' if on_faces else 'cells'} of {measure} {sizes.sum():.9g} "
        f"within {show(positions.min(axis=(0, 1)))} to {show(positions.max(axis=(0, 1)))}, "
        f"centred on {show(without_noise(centre, mesh.extent))}"
    )


def without_noise(values: Array, size: Array) -> Array:
    return np.where(np.abs(values) < 1e-12 * size, 0, values)


def describe_body(mesh: Shape) -> list[str]:
    # A slit is a crack or a tear, and only the reader knows which: the boundary's size shows both.
    curves = (
        f"Curved cells: {len(mesh.curved)}, of degree {mesh.degree}. Loads are given for each unit of straight cell"
    )
    return [
        f"Body: {where(mesh, mesh.volumes > 0, False)}",
        f"Boundary, with both lips of any slit: {where(mesh, mesh.true_areas >= 0, True)}",
        *["It is revolved about the y axis. Loads are those of the whole ring"] * mesh.is_revolved,
        *[curves] * bool(len(mesh.curved)),
    ]


def describe_supports(mesh: Shape, held: Array) -> list[str]:
    lines = []
    patterns, groups = np.unique(held.round(9) + 0.0, axis=0, return_inverse=True)
    for group in np.flatnonzero(patterns.any(axis=(1, 2))):
        weights, axes = np.linalg.eigh(patterns[group])
        along = " and ".join(show(axis.round(8)) for axis in axes.T[weights > 0.5])
        along = "" if weights.min() > 0.5 else f" along {along}"
        lines.append(f"Held{along} on {where(mesh, groups.ravel() == group, True)}")
    return lines


def describe_data(mesh: Shape, data: dict[str, Array]) -> list[str]:
    """The range of each polynomial, its integral, and its first moments, which tell where it acts."""
    lines = []
    for name, values in data.items():
        if not (chosen := values.any(axis=(1, 2))).any():
            continue
        on_faces = not name.endswith(("body", "prestress", "velocity", "reaction"))
        positions, sizes = (mesh.face_positions, mesh.areas) if on_faces else (mesh.positions, mesh.volumes)
        own = moments(mesh.d - on_faces, values[chosen], positions[chosen]) * sizes[chosen, None, None]
        total, *first = without_noise(own.sum(axis=0), np.abs(own).sum(axis=0).max(axis=0)).T
        least, most = values[chosen].min(axis=(0, 1)), values[chosen].max(axis=(0, 1))
        least, most = without_noise(np.array([least, most]), np.abs([least, most]).max())
        weighted = ", ".join(f"times {axis} {show(moment)}" for axis, moment in zip("xyz", first, strict=False))
        lines.append(
            f"{name.capitalize()} from {show(least)} to {show(most)}, integral {show(total)}, {weighted}, "
            f"on {where(mesh, chosen, on_faces)}"
        )
    return lines


def describe_digest(mesh: Shape, arrays: Iterable[Array]) -> str:
    """Two loadings may agree in every figure that is printed. They do not agree in this."""
    digest = hashlib.sha256()
    for array in (mesh.cells, mesh.positions, *arrays):
        digest.update(repr(array.shape).encode())
        digest.update(np.ascontiguousarray(array, "<f8").data)
    return f"Digest of the mesh and of these data: {digest.hexdigest()[:32]}"


# supports: The directions in which the boundary is held.


class Supports:
    """On each boundary face some fixed directions; on those of curved rollers also a polynomial one, `N`."""

    def __init__(self, file: File, mesh: Mesh, m: int) -> None:
        self.d = d = mesh.d - 1  # of a face
        held = file.array("held", "f", (len(mesh.boundary), m, m))
        unit = held.any(axis=2)[:, :, None] * np.eye(m)
        require(np.abs(held @ held.transpose(0, 2, 1) - unit) < 1e-12, "held directions are not orthonormal")
        self.fixed = held.transpose(0, 2, 1) @ held  # (f, m, m) projectors
        self.rollers, self.normals = np.zeros(0, int), np.zeros((len(held), 1, m))  # (s,) faces; (f, a, m) `N`
        if file.has("roller_faces"):
            self.rollers = file.numbers("roller_faces", (None,), len(held))
            normals = file.array("roller_normals", "f", (len(self.rollers), None, m))
            require(m > 1 and (np.diff(self.rollers) > 0).all(), "the faces of the rollers are not in order")
            self.normals = np.zeros((len(held), *normals.shape[1:]))
            self.normals[self.rollers] = normals
            across = normals - normals @ self.fixed[self.rollers]
            lengths = np.linalg.norm(sampled(d, across, node_points(d, 12)), axis=2)
            require(lengths > 1e-3, "a roller holds no direction of its own")
        self.is_held = self.fixed.any(axis=(1, 2)) | self.normals.any(axis=(1, 2))

    def projectors(self, faces: Array, points: Array) -> Array:
        """(f, q, m, m) onto all that is held, at barycentric points, which may be complex."""
        across = sampled(self.d, self.normals[faces] - self.normals[faces] @ self.fixed[faces], points)
        squares = (across**2).sum(axis=2) + ~np.isin(faces, self.rollers)[:, None]
        return self.fixed[faces, None] + across[..., None] * across[:, :, None] / squares[..., None, None]

    def held_part(self, faces: Array, values: Array, points: Array) -> Array:
        """(f, q, m) of polynomials (f, a, m) on these faces."""
        return np.einsum("fqij,fqj->fqi", self.projectors(faces, points), sampled(self.d, values, points))

    def gaps(self, values: Array, prescribed: Array) -> Array:
        """(f, a, m) prescribed less computed. Only the held part counts."""
        start = values[:, :1]  # an offset that both share costs no digits
        return added(self.d, prescribed - start, start - values) * self.is_held[:, None, None]

    def gap_sizes(self, gaps: Array) -> Array:
        """(f,) the size of the held part, from enough nodes that it is zero all over if it is zero there."""
        degree = degree_of(self.d, gaps.shape[1]) + degree_of(self.d, self.normals.shape[1])
        faces, sizes = np.flatnonzero(self.is_held), np.zeros(len(gaps))
        sizes[faces] = np.abs(self.held_part(faces, gaps[faces], node_points(self.d, degree))).max(
            axis=(1, 2), initial=0
        )
        return sizes * overshoot(self.d, gaps.shape[1])


# limit_load: The claims of limit analysis: a stress that the body can carry, and a velocity by which it can collapse.

IMBALANCE = 1e-7  # allowed of the unbalanced forces, over the loads and over each cell's strength
OVERSTEP = 1e-9  # allowed of the yield condition, of slip at supports and of the change of volume


class PlasticBody:
    def __init__(self, file: File, mesh: Shape) -> None:
        self.mesh, self.model, c, f = mesh, file.manifest["model"], len(mesh.cells), len(mesh.boundary)
        require(mesh.d == 2 and self.model in ("plane_stress", "plane_strain"), "its model is unknown")
        supports = Supports(file, mesh, 2)
        require(not len(mesh.curved) and not len(supports.rollers), "a collapse load is proven on straight cells only")
        self.is_thin, self.held = self.model == "plane_stress", supports.fixed
        self.strength = file.array("strength", "f", (c,))
        require(self.strength > 0, "a yield stress is not positive")
        counts = {"body": c, "traction": f, "fixed_body": c, "fixed_traction": f}
        self.data = {name.replace("_", " "): file.array(name, "f", (n, None, 2), 0.0) for name, n in counts.items()}
        # The scaled loads, then the fixed ones; less what the supports take.
        self.bodies = self.data["body"], self.data["fixed body"]
        self.tractions = [self.data[name] - self.data[name] @ self.held for name in ("traction", "fixed traction")]
        self.sizes = np.array([(mesh.volumes @ abs(body).mean(axis=1)).sum() for body in self.bodies])
        self.sizes += [(mesh.areas @ abs(traction).mean(axis=1)).sum() for traction in self.tractions]
        self.perimeters = np.linalg.norm(mesh.outward, axis=1).reshape(c, 3).sum(axis=1)

    def check_stress(self, stress: Array, factor: float) -> None:
        """The stress (c, a, 3), as xx, yy and xy, must carry this factor without yielding."""
        mesh, c, k = self.mesh, len(stress), degree_of(2, stress.shape[1])
        require(k > 0 and factor >= 0, "the stress has degree 0, or its factor < 0")
        xx, yy, xy = (control_values(2, k, k) @ stress).transpose(2, 0, 1) / self.strength[:, None]
        squares = self.is_thin * (xx + yy) ** 2 / 4 + 3 * (xx - yy) ** 2 / 4 + 3 * xy**2
        require(squares <= 1 + OVERSTEP, "the stress yields")
        tensor = stress[:, :, [[0, 2], [2, 1]]]
        left = np.einsum("caijj->cai", mesh.gradients(tensor.reshape(c, -1, 4), slice(None), k).reshape(c, -1, 2, 2, 2))
        left += factor * raised(2, self.bodies[0], k) + raised(2, self.bodies[1], k)
        forces = np.abs(left).max(axis=(1, 2)) * mesh.volumes
        forces += EPSILON * np.abs(stress).max(axis=(1, 2)) * self.perimeters
        sides = np.einsum("saij,sj->sai", mesh.on_sides(tensor, k), mesh.outward)
        traction = factor * raised(1, self.tractions[0], k) + raised(1, self.tractions[1], k)
        left = sides[mesh.outer] - sides[mesh.outer] @ self.held - traction * mesh.areas[:, None, None]
        for own, jumps in (*((own, sides[mesh.inner].sum(axis=0)) for own in mesh.inner), (mesh.outer, left)):
            forces += np.bincount(own // 3, np.abs(jumps).max(axis=(1, 2), initial=0), c)
        require(forces.sum() <= IMBALANCE * (self.sizes @ [factor, 1]), "the stress is not in equilibrium")
        require(forces <= IMBALANCE * self.strength * self.perimeters, "the stress is not in equilibrium")

    def mechanism(self, on_cells: Array, on_faces: Array, pressure: float) -> tuple[float, float]:
        """The factor at which a velocity dissipates what the loads put in, and what its misfits can add to that.

        `pressure` is the largest stress over the strength: so much more than the yield stress may work on a misfit.
        """
        mesh, k = self.mesh, max(degree_of(2, on_cells.shape[1]) - 1, 1)
        rates = control_values(2, k, k) @ mesh.gradients(on_cells, slice(None), k).reshape(len(on_cells), -1, 4)
        xx, xy, yx, yy = rates.transpose(2, 0, 1) * (self.strength * mesh.volumes)[:, None] / rates.shape[1]
        dissipation = np.sqrt((xx + yy) ** 2 + ((xx - yy) ** 2 + (xy + yx) ** 2) / 3).sum()
        slip = np.abs(on_faces @ self.held).max(axis=(1, 2)) * mesh.areas @ self.strength[mesh.owners]
        slip += EPSILON * np.abs(on_cells).max(axis=(1, 2)) @ (self.strength * self.perimeters)
        swelling = 0.0 if self.is_thin else np.abs(xx + yy).sum()
        require(slip <= OVERSTEP * dissipation, "the velocity does not meet the supports")
        require(swelling <= OVERSTEP * dissipation, "the velocity changes the volume")
        on_body = [products(2, mesh.volumes, on_cells[None], own[None]).item() for own in self.bodies]
        on_rim = [products(1, mesh.areas, on_faces[None], own[None]).item() for own in self.tractions]
        scaled, fixed = np.add(on_body, on_rim) - EPSILON * np.abs(on_cells).max() * self.sizes
        require(scaled > 0, "the scaled loads do no work on the velocity")
        return (dissipation - fixed) / scaled, (slip + swelling) * max(pressure, 1) / scaled

    def describe(self) -> list[str]:
        mesh = self.mesh
        places = {value: where(mesh, self.strength == value, False) for value in np.unique(self.strength)}
        return [
            *(f"Yield stress times thickness {y:.9g}, von Mises, {self.model}, on {on}" for y, on in places.items()),
            *describe_supports(mesh, self.held),
            *describe_data(mesh, self.data),
            describe_digest(mesh, [self.strength, self.held, *self.data.values()]),
        ]


def check_limit_load(file: File, mesh: Shape) -> Findings:
    body, stated = PlasticBody(file, mesh), file.manifest["claims"]
    stress, factor = file.array("stress", "f", (len(mesh.cells), None, 3)), number(stated["factor"])
    body.check_stress(stress, factor)
    velocity = file.array("velocity", "f", (None, 2))
    on_cells, on_faces = (velocity[nodes] for nodes in mesh.nodes(file, "nodes", len(velocity)))
    upper, noise = body.mechanism(on_cells, on_faces, (np.abs(stress).max(axis=(1, 2)) / body.strength).max())
    claim = Claim("The collapse factor", stated, (factor, upper), (factor, upper + noise), size=abs(upper) / 1000)
    return Findings(body.describe(), [claim], [])


# springs: Films and springs on the boundary: the traction `-K u`. At a joint, `u` is the drop across it.


class Springs:
    """`K = weight (least I + (normal - least) N N' + (tangential - least) (N.N I - N N'))`: no term is negative."""

    def __init__(self, file: File, mesh: Mesh, m: int) -> None:
        d, f = mesh.d - 1, len(mesh.boundary)
        weights = file.array("transfer", "f", (f,), 0.0)[:, None, None] + file.array("films", "f", (f, None, 1), 0.0)
        degree = degree_of(d, weights.shape[1])
        hull = control_values(d, degree, max(min(2 * degree, 12), degree)) @ weights
        require(hull >= -1e-12 * np.abs(hull).max(axis=1, keepdims=True), "a transfer or a spring is negative")
        shapes = np.eye(m).reshape(1, 1, -1)
        if file.has("spring_normals"):
            given, stiffness = file.array("spring_normals", "f", (f, None, m)), file.array("springs", "f", (f, 2))
            require(stiffness >= 0, "a spring is negative")
            normals, least = at_common_nodes(d, given, given)[0], stiffness.min(axis=1)[:, None, None]
            along = (normals[..., None] * normals[:, :, None]).reshape(*normals.shape[:2], -1)
            across = (normals**2).sum(axis=2, keepdims=True) * shapes - along
            normal, tangential = stiffness.T[:, :, None, None] - least
            shapes = least * shapes + normal * along + tangential * across
        self.tensors = np.multiply(*at_common_nodes(d, weights, shapes))  # (f, a, m * m) `K`
        self.joints = np.zeros((0, 2), int)  # (j, 2) boundary faces
        if file.has("joints"):
            self.joints = first, second = file.numbers("joints", (None, 2), f).T
            apart = np.abs(mesh.face_positions[first] - mesh.face_positions[second]).max()
            require(m == 1 and len(np.unique(self.joints)) == self.joints.size, "a face is in two joints")
            require(apart <= 1e-9 * mesh.extent, "the sides of a joint lie apart")
            unlike = np.abs(weights[first] - weights[second])
            require(unlike <= 1e-13 * weights[first].max(axis=1, keepdims=True), "the sides of a joint differ")
            self.joints = self.joints.T
        self.is_joint = np.isin(np.arange(f), self.joints)

    def drops(self, values: Array) -> Array:
        """What `K` multiplies, from a function (..., f, a, m) on the boundary."""
        drops = values.copy()
        drops[..., self.joints, :, :] -= values[..., self.joints[:, ::-1], :, :]
        return drops


# problem: The materials, supports and loads of linear elasticity or diffusion.

LEAK = 1e-7  # allowed of all the sources of a flow together, over the least conductance of the body


class Loads(NamedTuple):
    body: Array  # (c, a, m)
    traction: Array  # (f, a, m)
    prestress: Array  # (c, a, t)
    prescribed: Array  # (f, a, m)
    turning: Array = None  # (c, a, 1) the skew part of a plane prestress, on straight cells
    carried_degree: int = HIGHEST_DEGREE[1]  # the stress carries the traction only up to this
    carried_body_degree: int = HIGHEST_DEGREE[1]  # and likewise the body load


class Problem:
    """-div(C strain(u) - prestress) + reaction u + velocity . grad u = body."""

    def __init__(self, file: File, mesh: Shape, scalar: bool) -> None:
        self.mesh, d, c, f = mesh, mesh.d, len(mesh.cells), len(mesh.boundary)
        pairs = [(0, j) for j in range(d)] if scalar else [*enumerate(range(d)), *combinations(range(d), 2)]
        self.has_hoop = mesh.is_revolved and not scalar  # that strain comes last, and no gradient gives it
        self.m, self.t = m, t = 1 if scalar else d, len(pairs) + self.has_hoop
        self.voigt = np.zeros((t, m, d))  # gradient to strain; and stress to its tensor, which is symmetric
        for row, (i, j) in enumerate(pairs):
            self.voigt[row, i, j] = self.voigt[(row, i, j) if scalar else (row, j, i)] = 1
        self.thickness = number(file.manifest["thickness"])
        self.stiffness = file.array("stiffness", "f", (None, t, t))
        self.materials = file.numbers("materials", (c,), len(self.stiffness))
        require(len(np.unique(self.materials)) == len(self.stiffness), "a material fills no cell")
        require(self.stiffness == self.stiffness.transpose(0, 2, 1), "a material is not symmetric")
        moduli = np.linalg.eigvalsh(self.stiffness)
        require(moduli[:, 0] > 1e-12 * moduli[:, -1] + 1 / LARGEST, "a material is not positive definite")
        lengths = np.linalg.norm(self.voigt, axis=(1, 2)).clip(min=1)  # with these the moduli are those of tensors
        moduli = np.linalg.eigvalsh(self.stiffness * np.outer(lengths, lengths))
        self.softest, self.stiffest = moduli[self.materials, 0], moduli[self.materials, -1]  # (c,)
        self.roots = np.linalg.cholesky(self.stiffness)  # `strain @ root` has the energy as its square
        self.inverse_roots = np.linalg.inv(self.roots).transpose(0, 2, 1)  # and so has `stress @` this
        self.bulk, self.correction_roots = 0.0, self.inverse_roots
        self.reaction = file.array("reaction", "f", (c,), 0.0)
        require(min(self.reaction.min(), self.thickness) >= 0, "a constant is negative")
        self.springs = Springs(file, mesh, m)
        self.supports = Supports(file, mesh, m)
        self.held, self.is_held = self.supports.fixed, self.supports.is_held
        self.bearing = self.held.copy()  # the directions in which a support can take a traction
        self.bearing[mesh.axis_faces] = 0
        shapes = {"body": (c, m), "traction": (f, m), "prestress": (c, t), "prescribed": (f, m)}
        given = {name: file.array(name, "f", (count, None, width), 0.0) for name, (count, width) in shapes.items()}
        zeros: dict[str, Array] = {
            name: np.broadcast_to(0.0, (count, 1, width)) for name, (count, width) in shapes.items()
        }
        self.loads, self.nothing = Loads(**given), Loads(**zeros)
        held_radially = (self.held[mesh.axis_faces] == np.diag(np.eye(m)[0] * self.has_hoop)).all()
        require(
            held_radially and not self.loads.prescribed[mesh.axis_faces].any(), "the axis must hold its radius alone"
        )
        self.velocity = file.array("velocity", "f", (c, None, d), 0.0)
        self.flows, self.outflow = bool(self.velocity.any()), np.zeros((f, 1, 1))
        if self.flows:
            require(scalar, "an elastic body has no velocity")
            self._check_flow()

    def add_bulk_viscosity(self, ratio: float) -> None:
        """Of a fluid: the norm of a correction then counts its mean part only weakly."""
        viscosities, is_normal = self.stiffness[:, -1:, -1:], np.arange(self.t) < self.mesh.d
        is_fluid = np.abs(self.stiffness - viscosities * np.diag(1.0 + is_normal)) <= 1e-14 * viscosities
        require(is_fluid.all() and 0 <= ratio <= 1e6, "a material is not a viscous fluid")
        bulky = self.stiffness + ratio * viscosities * np.outer(is_normal, is_normal)
        self.bulk, self.correction_roots = ratio, np.linalg.inv(np.linalg.cholesky(bulky)).transpose(0, 2, 1)

    def _check_flow(self) -> None:
        """Without sources, and entering only where it is held or cooled, a flow adds no energy."""
        mesh, d = self.mesh, self.mesh.d
        degree = max(degree_of(d, self.velocity.shape[1]), 1)
        velocity = raised(d, self.velocity, degree)
        divergence = np.einsum("cajj->ca", mesh.gradients(velocity, slice(None), degree))
        fluxes = mesh.on_sides(velocity, degree) @ mesh.outward[:, :, None]
        leak = np.abs(divergence).max(axis=1) @ mesh.volumes
        leak += np.abs(fluxes[mesh.inner].sum(axis=0)).max(axis=(1, 2), initial=0).sum()
        self.outflow = fluxes[mesh.outer] / mesh.areas[:, None, None]
        # A polynomial is no smaller than its least Bernstein coefficient.
        weight = added(d - 1, self.springs.tensors * ~self.springs.is_joint[:, None, None], self.outflow / 2)
        degree = degree_of(d - 1, weight.shape[1])
        least = (control_values(d - 1, degree, max(min(4 * degree, 12), degree)) @ weight).min(axis=(1, 2))
        leak += (-least * mesh.areas)[~self.is_held & (least < 0)].sum()
        conductance = self.softest.min() * mesh.extent ** (d - 2)
        if not self.is_held.any():  # then little may be needed to upset it
            conductance = min(conductance, least.clip(min=0) @ mesh.areas + self.reaction @ mesh.volumes)
        allowed = LEAK * conductance + 100 * EPSILON * np.abs(fluxes).sum()
        require(leak <= allowed, "the flow has a source or a free inlet")

    def strains(self, values: Array, cells: Array, degree: int) -> Array:
        gradients = self.mesh.gradients(values, cells, degree)
        flat = gradients.reshape(-1, self.voigt[0].size) @ self.voigt.reshape(self.t, -1).T
        return flat.reshape(*gradients.shape[:-2], self.t)

    def describe(self) -> list[str]:
        mesh = self.mesh
        lines = [f"Thickness, which is inside every coefficient and load: {self.thickness:.9g}"]
        for material, stiffness in enumerate(self.stiffness):
            rows = " ".join(map(show, stiffness))
            lines.append(f"Material {rows} on {where(mesh, self.materials == material, False)}")
        is_joint = self.springs.is_joint[:, None, None]
        data = {
            "body": self.loads.body,
            "traction": self.loads.traction,
            "prestress": self.loads.prestress,
            "prescribed": self.loads.prescribed @ self.held,
            "roller normal": self.supports.normals,
            "prescribed along the roller": self.loads.prescribed
            * self.supports.normals.any(axis=(1, 2), keepdims=True),
            "velocity": self.velocity,
            "reaction": self.reaction[:, None, None],
            "transfer" if self.m == 1 else "spring": self.springs.tensors * ~is_joint,
            "conductance of joints": self.springs.tensors * is_joint,
        }
        digest = describe_digest(mesh, [self.stiffness, self.materials, self.held, *data.values()])
        return [*lines, *describe_supports(mesh, self.bearing), *describe_data(mesh, data), digest]


# symmetry: Makes the stress on a curved cell symmetric, without changing any force.
#
# `P` balances the loads on the straight cell, so `P G^T / J` balances them on the true one. Let `a` be the axial
# vector of `P G^T`, and `w` a continuous field with `div w = a` that is zero on the cell's faces. With `M = G w / J`,
# the curl of `M^T - trace(M) I / 2` has no divergence, no traction, and the opposite skew part.
#
# Derivatives are along the edges from a cell's first vertex, so that `D` stands for `G`. Points are on the last axis.

HIGHEST_SKEW_DEGREE = {2: 18, 3: 10}
PLANES = {2: [(0, 1)], 3: [(1, 2), (2, 0), (0, 1)]}


def along_edges(d: int, values: Array) -> Array:
    """(..., nodes of a degree less, any, r) the derivatives of polynomials (..., a, any)."""
    degree = degree_of(d, values.shape[-2])
    table = slopes(d, degree, max(degree - 1, 0))
    rates = (table[:, 1:] - table[:, :1]).reshape(-1, table.shape[2]) @ (values - values[..., :1, :])
    return rates.reshape(*values.shape[:-2], len(table), d, -1).swapaxes(-1, -2)


def basis_at(points: Array, degree: int) -> Array:
    """(a, q). The same rules come again for each batch of cells."""
    return remembered_basis(points.tobytes(), points.shape[1], degree)


@lru_cache(32)
def remembered_basis(points: bytes, width: int, degree: int) -> Array:
    return np.ascontiguousarray(basis(np.frombuffer(points).reshape(-1, width), degree).T)


def at_points(d: int, values: Array, points: Array) -> Array:
    """(c, ..., q) from nodal values (c, a, ...)."""
    table = basis_at(points, degree_of(d, values.shape[1]))
    flat = np.moveaxis(values, 1, -1).reshape(-1, len(table)) @ table
    return flat.reshape(len(values), *values.shape[2:], -1)


def inverted(matrices: Array) -> tuple[Array, Array]:
    """The inverses and the determinants (c, q) of matrices (c, d, d, q)."""
    if matrices.shape[1] == 2:
        cofactors = matrices[:, ::-1, ::-1] * np.array([[1, -1], [-1, 1]])[..., None]
    else:
        first, second = matrices[:, [1, 2, 0]], matrices[:, [2, 0, 1]]
        cofactors = first[:, :, [1, 2, 0]] * second[:, :, [2, 0, 1]] - first[:, :, [2, 0, 1]] * second[:, :, [1, 2, 0]]
    determinants = (cofactors[:, 0] * matrices[:, 0]).sum(axis=1)
    return cofactors.swapaxes(1, 2) / determinants[:, None, None], determinants


def axial(tensors: Array) -> Array:
    """(c, planes, q) of tensors (c, d, d, q)."""
    return np.stack([tensors[:, i, j] - tensors[:, j, i] for i, j in PLANES[tensors.shape[1]]], axis=1)


@cache
def divergence_inverse(d: int, degree: int) -> tuple[Array, Array]:
    """From a divergence on the pieces (pieces * a) to `w` (s, pieces, b) and its derivatives (s, r, pieces, a).

    Of all such fields it is that with the least gradient on the regular simplex. A mean divergence is ignored.
    """
    require(degree <= HIGHEST_SKEW_DEGREE[d], "the stress on the curved cells is of too high a degree")
    nodes = np.rint(lattice(d, degree + 1) @ pieces(d) * (d + 1))
    distinct, numbers = np.unique(nodes.reshape(-1, d + 1), axis=0, return_inverse=True)
    inside = np.flatnonzero(distinct.min(axis=1) > 0)
    shapes = 1.0 * (numbers.reshape(d + 1, -1) == inside[:, None, None])  # (n, pieces, b)
    hats = np.linalg.inv(pieces(d))  # [piece, the cell's hat, its own]
    rates = np.einsum(
        "npb,ahb,prh->nrpa", shapes, slopes(d, degree + 1, degree), hats[:, 1:] - hats[:, :1], optimize=True
    )

    points, weights = quadrature(d, 2 * degree)
    root: Array = np.linalg.qr(basis(points, degree) * np.sqrt(weights)[:, None], "r")  # to orthonormal coefficients
    modal = (rates @ root.T).reshape(len(inside), d, -1)
    metric = (np.eye(d) + 1) / 2  # the products of the regular simplex's edges
    laplacian = np.tensordot(modal, np.linalg.inv(metric) @ modal, ([1, 2], [1, 2]))
    responses = np.linalg.inv(metric) @ np.linalg.solve(laplacian, modal.reshape(len(inside), -1)).reshape(modal.shape)
    constant = np.tile(root.sum(axis=1), d + 1)
    schur = np.tensordot(modal, responses, ([0, 1], [0, 1])) + np.outer(constant, constant)
    fields = (responses @ np.linalg.solve(schur, np.kron(np.eye(d + 1), root))).T  # (pieces * a, s, n)
    return np.tensordot(fields, shapes, 1), np.tensordot(fields, rates, 1)


class RepairedStress:
    """Of one load case on some curved cells, from `P` (c, pieces, a, m, r) and the tangents `D` (c, a, d, r)."""

    def __init__(self, piola: Array, tangents: Array) -> None:
        count, _, _, self.m, self.d = piola.shape
        d = self.d
        self.piola = np.moveaxis(piola, (1, 2), (-2, -1))
        if self.m > 1:
            degree = degree_of(d, piola.shape[2]) + degree_of(d, tangents.shape[1])
            stress = raised(d, piola.reshape(*piola.shape[:3], -1), degree).reshape(count, -1, d, d)
            tangents = raised(d, tangents.reshape(count, -1, d * d), degree, split=True).reshape(stress.shape)
            skew = axial(np.einsum("cair,cajr->cija", stress, tangents))
            self.field, self.rates = (np.tensordot(skew, table, 1) for table in divergence_inverse(d, degree))

    def at(self, points: Array, tangents: Array, inverses: Array, bends: Array) -> Array:
        """(c, m, d, q) `J` times the stress at these points of each piece in turn, where `D` and `D^-1` are given.

        `bends` (c, i, s, r, q) is `J` times the derivative of `D_is / J` along `r`.
        """

        def on_pieces(values: Array) -> Array:
            table = basis_at(points, degree_of(self.d, values.shape[-1]))
            return (values.reshape(-1, len(table)) @ table).reshape(*values.shape[:-2], -1)

        stress = np.einsum("cirq,cjrq->cijq", on_pieces(self.piola), tangents)
        if self.m == 1:
            return stress
        rates = np.einsum("cisq,cmsrq->cmirq", tangents, on_pieces(self.rates))
        rates += np.einsum("cisrq,cmsq->cmirq", bends, on_pieces(self.field))
        gradients = np.einsum("cmirq,crlq->cmilq", rates, inverses)  # of component `i` of `M_m`, times `J`
        if self.d == 2:
            return stress + gradients[:, 0, :, ::-1] * np.array([1, -1])[:, None]
        gradients[:, range(3), range(3)] -= np.einsum("cmmlq->clq", gradients)[:, None] / 2
        for j, (first, second) in enumerate(PLANES[3]):
            stress[:, :, j] += gradients[:, second, :, first] - gradients[:, first, :, second]
        return stress


# stresses: The stresses that a file offers as proof, as polynomials on the pieces of the straight cells.


class Stresses:
    """`P = C strain(u_h) - prestress + corrections + skews`, with the strain taken on the straight cells."""

    def __init__(self, file: File, problem: Problem, space: Space, loads: Sequence[Loads]) -> None:
        self.problem, self.space, self.loads = problem, space, loads
        mesh, d, x = problem.mesh, problem.mesh.d, len(loads)
        self.corrections = file.array(
            "corrections", "f", (len(mesh.cells), x, d + 1, None, problem.t - problem.has_hoop)
        )
        # (x, c, a, 1) `-2 pi J` times the hoop stress, which acts on the section as a radial body force
        self.hoop_forces: Array = (
            file.array("hoop_forces", "f", (x, len(mesh.cells), None, 1)) if problem.has_hoop else None
        )
        self.degree = degree_of(d, self.corrections.shape[3])
        self.skews = None
        if len(mesh.curved) and problem.m > 1:
            self.skews = file.array("skews", "f", (len(mesh.curved), x, None, len(PLANES[d])))
        self.tensors = problem.voigt[: self.corrections.shape[4]]  # what the components of `on_pieces` multiply
        if self.skews is not None or any(own.turning is not None for own in loads):
            turns = np.array([np.outer(np.eye(d)[i], np.eye(d)[j]) for i, j in PLANES[d]])
            self.tensors = np.concatenate([self.tensors, turns - turns.swapaxes(1, 2)])

    def computed(self, case: int, cells: Array) -> Array:
        """(c, a, t) `C strain(u_h) - prestress`."""
        problem, d, values = self.problem, self.problem.mesh.d, self.space.values[case, self.space.on_cells[cells]]
        strains = problem.strains(values, cells, degree_of(d, values.shape[1]) - 1)
        return added(d, strains @ problem.stiffness[problem.materials[cells]], -self.loads[case].prestress[cells])

    def on_pieces(self, case: int, cells: Array) -> Array:
        """(c, pieces * a, tensors) `P`."""
        d, rows, width = self.problem.mesh.d, self.problem.mesh.rows[cells], self.corrections.shape[4]
        total = raised(d, lowered(d, self.computed(case, cells)[..., :width], self.degree), self.degree, split=True)
        total += self.corrections[cells, case].reshape(total.shape)
        if len(self.tensors) == width:
            return total
        skews = [np.zeros((len(cells), 1, len(PLANES[d])))]
        if self.skews is not None:
            skews.append(self.skews[rows, case] * (rows >= 0)[:, None, None])
        if (turning := self.loads[case].turning) is not None:
            skews.append(-lowered(d, turning[cells], self.degree))
        return np.concatenate([total, raised(d, added(d, *skews), self.degree, split=True)], axis=2)

    def piola(self, case: int, cells: Array) -> Array:
        """(c, pieces, a, m, d) `P`."""
        tensors = np.tensordot(self.on_pieces(case, cells), self.tensors, 1)
        return tensors.reshape(len(cells), self.problem.mesh.d + 1, -1, *tensors.shape[2:])


# axis: On an axis of revolution `S = 2 pi r stress` must vanish, or its energy is infinite.
#
# Equilibrium leaves only its axial component. That is cancelled by the stress function `psi B^2`, or for a flux by the
# curl of `psi B`. `B` is zero on the cell's edges, so whatever `psi` is, no force and no traction changes.

AXIS_POINTS = 24  # along an edge on the axis: `psi` is the polynomial through so many values


@cache
def polar_quadrature(degree: int) -> tuple[Array, Array]:
    """On a triangle, for an integrand that is smooth in polar coordinates about each vertex."""
    points, weights = quadrature(1, degree + 1)
    sectors = [np.array([apex, (apex + other) / 2, np.full(3, 1 / 3)]) for apex, other in permutations(np.eye(3), 2)]
    local = np.array([[near, *(far * across)] for near, far in points for across in points])
    return (local @ sectors).reshape(-1, 3), np.tile(np.outer(points[:, 1] * weights, weights).ravel() / 3, 6)


def axis_points(far: int) -> Array:
    """(q, 3) on the edge opposite a vertex: those of the fit, then others at which it is checked."""
    along = np.vstack([quadrature(1, 2 * count - 1)[0] for count in (AXIS_POINTS, AXIS_POINTS // 2)])
    return np.insert(along, far, 0, axis=1)


def fitted_amounts(far: int, needed: Array) -> tuple[Array, Array]:
    """The Legendre coefficients (c, n) of `psi`, from what it should be at `axis_points` (c, q); and what it misses."""
    ends = np.delete(axis_points(far), far, axis=1)
    table = legendre.legvander(ends[:, 1] - ends[:, 0], AXIS_POINTS - 1)
    amounts = np.linalg.solve(table[:AXIS_POINTS], needed[:, :AXIS_POINTS].T).T
    return amounts, amounts @ table.T - needed


def stress_function(far: int, power: int, amounts: Array, points: Array) -> tuple[Array, Array]:
    """The first (c, r, q) and second (c, r, s, q) derivatives of `psi B^power`, along the edges from the first vertex.

    `B = l0 l1 l2 / ((l0 + l1) (l0 + l2))`, where `l0` is the barycentric coordinate of the vertex off the axis.
    """
    start, end = np.delete(np.eye(3), far, axis=0)
    off, steps = np.eye(3)[far], np.eye(3)[1:] - np.eye(3)[0]
    factors, exponents = np.array([off, start, end, off + start, off + end]), power * np.array([1, 1, 1, -1, -1])

    def slopes(at: Array) -> Array:
        values, place = at @ factors.T, at @ (end - start)
        bubble, logarithmic = (values**exponents).prod(axis=1), (exponents / values) @ factors @ steps.T
        psi, rate = (legendre.legval(place, legendre.legder(amounts.T, order)) for order in (0, 1))
        return bubble * (psi[:, None] * logarithmic.T + rate[:, None] * (steps @ (end - start))[:, None])

    stepped = np.stack([slopes(points + 1e-30j * step) for step in steps], axis=2)
    return stepped[:, :, 0].real, stepped.imag * 1e30


# true_stresses: The computed and the balanced stress on curved cells. Points are on the last axis.


class MapSamples:
    """The cells' map at barycentric points."""

    def __init__(self, problem: Problem, cells: Array, points: Array) -> None:
        self.problem, self.cells, self.points, mesh = problem, cells, points, problem.mesh
        corners = mesh.points[mesh.cells[cells]]
        edges = (corners[:, 1:] - corners[:, :1]).swapaxes(1, 2)
        self.nodal_tangents = edges[:, None] + along_edges(mesh.d, mesh.offsets[mesh.rows[cells]])
        self.tangents = at_points(mesh.d, self.nodal_tangents, points)
        self.inverses, determinants = inverted(self.tangents)
        self.ratios = determinants / np.linalg.det(edges)[:, None]  # `J`
        self.girths = np.ones((1, 1))  # `2 pi r` on a body of revolution
        if mesh.is_revolved:
            self.girths = 2 * np.pi * at_points(2, mesh.positions[cells, :, 0], points)

    def second_derivatives(self) -> Array:
        """(c, i, s, r, q) of the position."""
        count, d = self.tangents.shape[:2]
        second = along_edges(d, self.nodal_tangents.reshape(count, -1, d * d))
        return at_points(d, second.reshape(count, -1, d, d, d), self.points)

    def strains(self, values: Array) -> Array:
        """(c, t, q) of a function (c, a, m)."""
        problem, d = self.problem, self.tangents.shape[1]
        gradients = np.einsum("cirq,crjq->cijq", at_points(d, along_edges(d, values), self.points), self.inverses)
        strains = problem.voigt.reshape(problem.t, -1) @ gradients.reshape(len(values), -1, len(self.points))
        if problem.has_hoop:
            strains[:, -1] = 2 * np.pi * at_points(2, values[:, :, 0], self.points) / self.girths
        return strains

    def computed_stress(self, loads: Loads, values: Array) -> Array:
        """(c, t, q) `C strain - prestress` of a function (c, a, m)."""
        problem, prestress = self.problem, loads.prestress[self.cells]
        stress = problem.stiffness[problem.materials[self.cells]] @ self.strains(values)
        return stress - at_points(problem.mesh.d, prestress, self.points) if prestress.any() else stress

    def measures(self, weights: Array) -> Array:
        """(c, q) the true volume of each point of a rule."""
        return self.ratios * self.girths * weights * self.problem.mesh.volumes[self.cells, None]

    def gram(self, fields: Array, weights: Array) -> Array:
        """(c, n, n) of fields (c, n, any, q) whose squares are energy densities."""
        scaled = (fields * np.sqrt(self.measures(weights))[:, None, None]).reshape(*fields.shape[:2], -1)
        return scaled @ scaled.swapaxes(1, 2)


def repaired_stresses(stresses: Stresses, cells: Array, points: Array) -> tuple[MapSamples, Array]:
    """(x, c, m, d, q) `P G^T / J` made symmetric, at these points of each piece in turn."""
    mesh, d = stresses.problem.mesh, stresses.problem.mesh.d
    samples = MapSamples(stresses.problem, cells, (points @ pieces(d)).reshape(-1, d + 1))
    bends = samples.second_derivatives()
    bends -= samples.tangents[:, :, :, None] * np.einsum("csiq,cisrq->crq", samples.inverses, bends)[:, None, None]
    found = []
    for case in range(len(stresses.loads)):
        along = stresses.piola(case, cells) @ mesh.hats[cells, None, None, 1:].swapaxes(-1, -2)
        found.append(
            RepairedStress(along, samples.nodal_tangents).at(points, samples.tangents, samples.inverses, bends)
        )
    return samples, np.array(found) / samples.ratios[:, None, None]


def balanced_stresses(stresses: Stresses, cells: Array, points: Array) -> tuple[MapSamples, Array, Array]:
    """The true stresses (x, c, t, q); and (x, c) the largest that is left of a skew part, or on an axis."""
    problem, mesh = stresses.problem, stresses.problem.mesh
    samples, tensors = repaired_stresses(stresses, cells, points)
    left = np.zeros(tensors.shape[:2])
    if problem.m > 1:
        left += [np.abs(axial(own)).max(axis=(1, 2)) * len(PLANES[mesh.d]) for own in tensors]
    for far in range(3):
        if len(rows := np.flatnonzero(mesh.off_axis[cells] == far)):
            left[:, rows] += cancel_on_axis(stresses, samples, tensors, rows, far)
    components = problem.voigt.reshape(problem.t, -1) / problem.voigt.sum(axis=(1, 2)).clip(min=1)[:, None]
    balanced = components @ tensors.reshape(*tensors.shape[:2], -1, len(samples.points)) / samples.girths[:, None]
    if problem.has_hoop:
        for own, forces in zip(balanced, stresses.hoop_forces[..., 0][:, cells], strict=True):
            own[:, -1] = -at_points(2, forces, samples.points) / (2 * np.pi * samples.ratios)
    return samples, balanced, left


def cancel_on_axis(stresses: Stresses, samples: MapSamples, tensors: Array, rows: Array, far: int) -> Array:
    """Changes these rows of the tensors (x, c, m, d, q), whose vertex `far` is off the axis. Returns what is left."""
    power, points, left = stresses.problem.m, axis_points(far), []
    on_axis, values = repaired_stresses(stresses, samples.cells[rows], points)
    own = slice(far * len(points), (far + 1) * len(points))  # that edge belongs to the piece `far`
    rises = np.einsum("r,crq->cq", np.array([[-1, -1], [1, 0], [0, 1]])[far], on_axis.inverses[:, :, 0, own])
    inverses, bends = samples.inverses[rows], samples.second_derivatives()[rows]
    for tensor, axial_part in zip(tensors, values[:, :, -1, 1, own], strict=True):
        amounts, missed = fitted_amounts(far, -axial_part / (power * rises**power))
        left.append(np.abs(missed * power * rises**power).max(axis=1))
        first, second = stress_function(far, power, amounts, samples.points)
        slopes = np.einsum("crq,crjq->cjq", first, inverses)
        if power == 1:
            tensor[rows, 0] += slopes[:, ::-1] * np.array([-1, 1])[:, None]
        else:
            second -= np.einsum("ciq,cirsq->crsq", slopes, bends)
            curvatures = np.einsum("crjq,crsq,cslq->cjlq", inverses, second, inverses)
            tensor[rows] += curvatures[:, ::-1, ::-1] * np.array([[1, -1], [-1, 1]])[..., None]
    return np.array(left)


# energies: The energy products of stresses and functions, and the work of loads.


def energy_products(stresses: Stresses, spaces: Sequence[Space]) -> tuple[Array, Array]:
    """On the straight cells and the boundary: the products of the corrections, in the complementary energy, then of
    the functions of each space. Between the two kinds it is the work of the stress on the strain.

    Also each correction's energy on each cell (c, x).
    """
    problem, corrections = stresses.problem, stresses.corrections
    mesh, d, cases = problem.mesh, problem.mesh.d, corrections.shape[1]
    highest = max(degree_of(d, space.on_cells.shape[1]) for space in spaces)
    degree = max(stresses.degree, highest - 1)
    count, nodes = cases + sum(len(space.values) for space in spaces), comb(degree + d, d)
    total, squares = np.zeros((count, count)), np.zeros((len(mesh.cells), cases))
    for cells in mesh.chunks(count * nodes * (d + 1) * problem.t, np.flatnonzero(mesh.rows < 0)):
        materials, volumes = problem.materials[cells], mesh.volumes[cells]
        local = [space.values[:, space.on_cells[cells]] for space in spaces]
        strains = np.concatenate([problem.strains(values, cells, degree) for values in local])
        strains = raised(d, strains @ problem.roots[materials], degree, split=True)
        scaled = raised(d, corrections[cells], degree).swapaxes(0, 1).reshape(cases, *strains.shape[1:])
        both = np.concatenate([scaled @ problem.correction_roots[materials], strains])
        both = both.reshape(count, len(volumes) * (d + 1), -1, problem.t)
        total += products(d, np.repeat(volumes / (d + 1), d + 1), both, both)
        means = (both[:cases] * (mass(d, nodes, nodes) @ both[:cases])).reshape(cases, len(cells), -1).sum(axis=2)
        squares[cells] = (means * volumes / (d + 1)).T
        if problem.reaction[cells].any():
            values = np.concatenate([raised(d, values, highest) for values in local])
            total[cases:, cases:] += products(d, volumes * problem.reaction[cells], values, values)
    total[cases:, cases:] += surface_products(problem, problem.springs.tensors, spaces, of_drops=True)
    total[cases:, cases:] += surface_products(problem, problem.outflow * ~problem.is_held[:, None, None] / 2, spaces)
    return total, squares


def surface_products(problem: Problem, weight: Array, spaces: Sequence[Space], of_drops: bool = False) -> Array:
    """The integrals of `first . weight second` over the boundary, for a weight (f, a, m * m) or zero."""
    d, faces = problem.mesh.d - 1, np.flatnonzero(weight.any(axis=(1, 2)))
    if not len(faces):
        return np.zeros((sum(len(space.values) for space in spaces),) * 2)
    degree = max(degree_of(d, space.on_faces.shape[1]) for space in spaces)
    points, weights = quadrature(d, 2 * degree + degree_of(d, weight.shape[1]))
    on_faces = [space.values[:, space.on_faces] for space in spaces]
    if of_drops:  # each joint is met from both its sides
        on_faces = [problem.springs.drops(own) for own in on_faces]
        weight = weight / (1 + problem.springs.is_joint[:, None, None])
    values = np.concatenate([sampled(d, own[:, faces], points) for own in on_faces])
    weight = sampled(d, weight[faces], points) * np.outer(problem.mesh.areas[faces], weights)[:, :, None]
    weighted = np.einsum("fqij,xfqj->xfqi", weight.reshape(*values.shape[1:], -1), values)
    return values.reshape(len(values), -1) @ weighted.reshape(len(values), -1).T


def load_work(problem: Problem, loads: Loads, space: Space) -> float:
    """The work of these loads on the first function."""
    mesh, d, values = problem.mesh, problem.mesh.d, space.values[:1]
    work = products(d - 1, mesh.areas, values[:, space.on_faces], loads.traction[None]).item()
    for cells in mesh.chunks(space.on_cells.shape[1] * problem.voigt.size):
        local = values[:, space.on_cells[cells]]
        strains = problem.strains(local, cells, degree_of(d, local.shape[2]) - 1)
        work += products(d, mesh.volumes[cells], local, loads.body[None, cells]).item()
        work += products(d, mesh.volumes[cells] * (mesh.rows[cells] < 0), strains, loads.prestress[None, cells]).item()
        if loads.turning is not None:
            gradients = mesh.gradients(local, cells, degree_of(d, local.shape[2]) - 1)
            turns = gradients[..., 0, 1:] - gradients[..., 1, :1]
            work += products(d, mesh.volumes[cells], turns, loads.turning[None, cells]).item()
    # On a curved cell `J` times a strain is a polynomial.
    degree = (
        degree_of(d, space.on_cells.shape[1]) + (d - 1) * (mesh.degree - 1) + degree_of(d, loads.prestress.shape[1])
    )
    points, weights = quadrature(d, degree + mesh.degree * mesh.is_revolved)
    for cells in mesh.chunks(10 * len(points), mesh.curved[loads.prestress[mesh.curved].any(axis=(1, 2))]):
        samples = MapSamples(problem, cells, points)
        densities = samples.strains(values[0, space.on_cells[cells]]) * at_points(d, loads.prestress[cells], points)
        work += (densities.sum(axis=1) * samples.measures(weights)).sum()
    return float(work)


def explained(gram: Array, cases: list[int], witnesses: list[int]) -> Array:
    """The energy products of the projections of these cases' errors onto the witnesses."""
    norms = np.sqrt(gram[witnesses, witnesses])
    works = gram[np.ix_(cases, witnesses)] / norms
    weights, axes = np.linalg.eigh(gram[np.ix_(witnesses, witnesses)] / np.outer(norms, norms))
    parts = works @ axes[:, weights > 1e-5] / np.sqrt(weights[weights > 1e-5])
    return parts @ parts.T


# remainders: Bounds, in the energy norm, on the loads that lie beyond the stress's degree.
#
# Such a load does no work on a rigid motion of its cell. Poincare's inequality on a convex cell has the constant
# `diameter / pi`, and Korn's then bounds the gradient by the strain.


def remainder_bounds(problem: Problem, in_cells: Array, on_faces: Array) -> Array:
    """(c,) for a body load and a traction of these root mean squares, (c,) and (f,), on the straight mesh."""
    mesh, bent = problem.mesh, problem.mesh.distortion
    if not in_cells.any() and not on_faces.any():
        return np.zeros(len(in_cells))
    # The divergence theorem for `v^2 (x - opposite vertex)` bounds the trace of `v`.
    forces = np.bincount(mesh.owners, on_faces * mesh.areas, len(in_cells)) * np.sqrt(1 + 2 * np.pi / mesh.d)
    works = (in_cells * mesh.volumes + forces) * mesh.diameters / np.pi / np.sqrt(mesh.volumes)
    korn = korn_constants(mesh) if problem.m > 1 else 1
    return works * bent.stretch * np.sqrt(korn / problem.softest / bent.least / mesh.least_girth)


def korn_constants(mesh: Shape) -> Array:
    """(c,) `K` in `|grad v - mean rotation|^2 <= K |strain|^2`. docs/explanation/method.md derives them."""
    slopes, corners = np.linalg.norm(mesh.hats, axis=2), mesh.points[mesh.cells] - mesh.points[mesh.cells[:, :1]]
    inradii = 1 / slopes.sum(axis=1)
    incentres = (slopes * inradii[:, None])[:, None] @ corners
    reaches = np.linalg.norm(corners - incentres, axis=2).max(axis=1)
    if mesh.d == 2:  # Horgan and Payne's, from the smallest angle
        korn = 2 / np.sin(np.arcsin(inradii / reaches) / 2) ** 2
    else:
        korn = 1 + 8 * ((4 * mesh.diameters / np.pi + 2 * reaches) / inradii) ** 2
    # They rest on the inf-sup constant, which Piola's map carries to a curved cell.
    bent = mesh.distortion
    return np.where(bent.change > 0, 1 + korn * piola_costs(mesh) ** 2 * bent.most / bent.least, korn)


def piola_costs(mesh: Shape) -> Array:
    """(c,) bounds `J grad(G w / J)` over `grad w` in the mean square, for a field that is zero on a cell's faces."""
    bent = mesh.distortion
    slope = bent.bending * (1 + np.sqrt(mesh.d) * bent.stretch * bent.squeeze)
    # By Faber and Krahn, |w| / |grad w| is at most what it can be in a ball of the same volume.
    ball = np.sqrt(mesh.volumes / np.pi) / 2.4048 if mesh.d == 2 else np.cbrt(0.75 * mesh.volumes / np.pi) / np.pi
    return (bent.stretch + ball * slope) * bent.squeeze


# equilibrium: How far a stress is from equilibrium: in each piece, between the pieces, across faces, on the boundary.


class Balance(NamedTuple):
    unbalanced: Array  # (c,) the sum of the sizes of the forces that are left on each cell
    resultants: Array  # (c, m, 1 + d) their integrals times 1 and times each coordinate, from the body's first point
    gross: Array  # (c,) the sum of the sizes of the forces that act on each cell
    remainders: Array  # (c,) bound, in the energy norm, the loads of too high a degree for the stress
    reactions: Array  # (f, a, m) the tractions of the supports


class InCells(NamedTuple):
    """As in `Balance`, before the faces have their share."""

    unbalanced: Array
    resultants: Array
    gross: Array
    body_left: Array  # (c,) the root mean square of the sources beyond the stress's degree
    stress_left: Array  # (c,) the energy norm of such a prestress
    tractions: Array  # (c, d + 1, a, m) times the areas


class OnBoundary(NamedTuple):
    """Tractions (f, a, m)."""

    from_rollers: Array
    carried: Array  # the part of that, the loads and the springs that the stress is to balance
    left: Array  # the rest


def balance(stresses: Stresses, case: int, pressures: Array) -> Balance:
    """Of one load case, whose curved rollers push with these `pressures` (f, a, 1) times their direction."""
    problem, mesh = stresses.problem, stresses.problem.mesh
    d, count, positions = mesh.d, len(mesh.cells), mesh.positions - mesh.points[0]
    parts = [in_cells(stresses, case, cells, positions[cells]) for cells in mesh.chunks(stresses.corrections[0].size)]
    unbalanced, resultants, gross, body_left, stress_left, tractions = map(np.concatenate, zip(*parts, strict=True))
    surface = on_boundary(stresses, case, pressures)

    # What each face lacks is given to one of its cells, whose traction is replaced by the one that it should bear.
    tractions, areas = tractions.reshape(-1, *tractions.shape[2:]), mesh.areas[:, None, None]
    lacking = raised(d - 1, surface.carried, stresses.degree) * areas - tractions[mesh.outer]
    reactions = added(
        d - 1, surface.from_rollers, -(lacking / areas) @ problem.bearing, -surface.left @ problem.bearing
    )
    lacking -= lacking @ problem.bearing
    for sides, jumps in (mesh.inner[0], -tractions[mesh.inner].sum(axis=0)), (mesh.outer, lacking):
        unbalanced += np.bincount(sides // (d + 1), np.abs(jumps).max(axis=(1, 2), initial=0), count)
        tractions[sides] += jumps
    on_sides = moments(d - 1, tractions, mesh.on_sides(positions, mesh.degree))
    resultants += on_sides.reshape(count, d + 1, problem.m, -1).sum(axis=1)
    gross += np.abs(tractions).max(axis=(1, 2)).reshape(count, -1).sum(axis=1)
    surface_left = root_mean_squares(d - 1, surface.left - surface.left @ problem.bearing)
    # No constant is known for a remainder beside an axis of revolution, so there it must be round-off.
    unbalanced += mesh.touches_axis * (
        body_left * mesh.volumes + np.bincount(mesh.owners, surface_left * mesh.areas, count)
    )
    body_left[mesh.touches_axis] = surface_left[mesh.touches_axis[mesh.owners]] = 0
    remainders = remainder_bounds(problem, body_left, surface_left) + stress_left
    unbalanced *= overshoot(d, stresses.corrections.shape[3])  # so far it was taken at the nodes
    return Balance(unbalanced, resultants, gross, remainders, reactions)


def least_cut(problem: Problem) -> int:
    """What is cut off a load above this degree does no work on the rigid motions of the true shape."""
    return problem.mesh.degree if problem.m > 1 else 0


def in_cells(stresses: Stresses, case: int, cells: Array, positions: Array) -> InCells:
    problem, mesh, loads, degree = stresses.problem, stresses.problem.mesh, stresses.loads[case], stresses.degree
    d, volumes, values = mesh.d, mesh.volumes[cells], stresses.space.values[case, stresses.space.on_cells[cells]]
    carried = max(min(degree - 1, loads.carried_body_degree), least_cut(problem))
    source, body_left = cut(d, sources(problem, loads, values, cells, case), carried)
    if problem.has_hoop:
        source = added(d, source, stresses.hoop_forces[case, cells] * [1, 0])
    source = raised(d, source, degree) * volumes[:, None, None]
    unbalanced, tractions = inside_cells(mesh, cells, stresses.on_pieces(case, cells), stresses.tensors, source)
    resultants = moments(d, source, positions)
    scaled = stresses.computed(case, cells) @ problem.inverse_roots[problem.materials[cells]]
    stress_left = cut(d, scaled, degree)[1] * (mesh.rows[cells] < 0)  # on a curved cell it is in the correction
    if loads.turning is not None:
        couples = moments(d, loads.turning[cells], positions)[:, 0, 0] * volumes
        resultants[:, :, 1:] += couples[:, None, None] * stresses.tensors[-1]
        if (beyond := cut(d, loads.turning[cells], degree)[1]).any():
            stress_left += beyond * np.sqrt(2 * korn_constants(mesh)[cells] / problem.softest[cells])
    gross = np.abs(source).max(axis=(1, 2))
    return InCells(unbalanced, resultants, gross, body_left, stress_left * np.sqrt(volumes), tractions)


def on_boundary(stresses: Stresses, case: int, pressures: Array) -> OnBoundary:
    problem, loads, d, least = (
        stresses.problem,
        stresses.loads[case],
        stresses.problem.mesh.d - 1,
        least_cut(stresses.problem),
    )
    from_springs = spring_tractions(problem, stresses.space.values[case, stresses.space.on_faces], case)
    from_rollers = np.multiply(*at_common_nodes(d, pressures, problem.supports.normals))
    traction = lowered(d, loads.traction, max(loads.carried_degree, least))
    whole = added(d, traction, from_springs, from_rollers)
    carried = lowered(d, whole, max(stresses.degree, least))
    left = added(d, added(d, whole, -carried), added(d, loads.traction, -traction))
    return OnBoundary(from_rollers, carried, left)


def residuals(stresses: Stresses) -> Array:
    """(x,) `l(v) - a(u_h, v)` for each solution `v`, but for the stress's work on the curved cells."""
    problem, mesh, space, d = stresses.problem, stresses.problem.mesh, stresses.space, stresses.problem.mesh.d
    on_faces = space.values[:, space.on_faces]
    applied = added(d - 1, problem.loads.traction, spring_tractions(problem, on_faces[0], 0))
    works = products(d - 1, mesh.areas, on_faces, applied[None])
    for cells in mesh.chunks(stresses.corrections[0].size):
        local, volumes = space.values[:, space.on_cells[cells]], mesh.volumes[cells]
        strains = problem.strains(local, cells, degree_of(d, local.shape[2]) - 1)
        works += products(d, volumes, local, sources(problem, problem.loads, local[0], cells, 0)[None])
        works -= products(d, volumes * (mesh.rows[cells] < 0), strains, stresses.computed(0, cells)[None])
    return works[:, 0]


def sources(problem: Problem, loads: Loads, values: Array, cells: Array, case: int) -> Array:
    """(c, a, m) `body - reaction J u - velocity . grad u`. An adjoint's flow runs backwards."""
    mesh, d, terms = problem.mesh, problem.mesh.d, [loads.body[cells]]
    if problem.reaction[cells].any():
        weighted = np.multiply(*at_common_nodes(d, values, mesh.volume_ratios(cells)))
        terms.append(-problem.reaction[cells, None, None] * weighted)
    if problem.flows:
        gradients = problem.strains(values, cells, degree_of(d, values.shape[1]) - 1)
        carried = np.multiply(*at_common_nodes(d, gradients, problem.velocity[cells])).sum(axis=2, keepdims=True)
        terms.append(carried if case else -carried)
    return added(d, *terms)


def spring_tractions(problem: Problem, values: Array, case: int) -> Array:
    """(f, a, m) of springs and films on a function (f, a, m). An adjoint leaves its outflow on the boundary too."""
    d = problem.mesh.d - 1
    springs, drops = at_common_nodes(d, problem.springs.tensors, problem.springs.drops(values))
    tractions = -np.einsum("faij,faj->fai", springs.reshape(*drops.shape, -1), drops)
    return added(d, tractions, -np.multiply(*at_common_nodes(d, problem.outflow, values))) if case else tractions


def cut(d: int, values: Array, degree: int) -> tuple[Array, Array]:
    """The nearest polynomials of this degree, and the root mean squares (c,) of what they leave out."""
    low = lowered(d, values, degree)
    return low, np.zeros(len(values)) if low is values else root_mean_squares(d, added(d, values, -low))


def inside_cells(mesh: Mesh, cells: Array, stress: Array, tensors: Array, source: Array) -> tuple[Array, Array]:
    """The forces (c,) that are left inside these cells, and the tractions times the areas (c, d + 1, a, m).

    The stress (c, pieces * a, t) has components along `tensors` (t, m, d). The source (c, a, m) is times the volume.
    """
    d, count, m = mesh.d, len(stress), source.shape[2]
    steps = lattice(d, degree := degree_of(d, source.shape[1]))
    divergence = slopes(d, degree, degree).transpose(0, 2, 1).reshape(len(steps), -1)
    # The stress on the gradient of each hat function, times the volume: (c, piece, a, hat, m).
    images = np.einsum("tij,chj->cthi", tensors, mesh.hats[cells] * mesh.volumes[cells, None, None])
    fluxes = (stress @ images.reshape(count, len(tensors), -1)).reshape(count, d + 1, -1, d + 1, m)
    sources = raised(d, source, degree, split=True).reshape(count, d + 1, -1, m)
    forces, tractions = np.zeros(count), []
    for i in range(d + 1):
        tractions.append(-d * fluxes[:, i, :, i][:, steps[:, i] == 0])
        own = fluxes[:, i] - fluxes[:, i, :, i, None]  # the piece's own hats are the cell's less hat `i`,
        own[:, :, i] = (d + 1) * fluxes[:, i, :, i]  # and a multiple of that one
        left = divergence @ own.reshape(count, -1, m) + sources[:, i]
        forces += np.abs(left).max(axis=(1, 2)) / (d + 1)
    for i, j in combinations(range(d + 1), 2):
        mine = np.flatnonzero(steps[:, j] == 0)  # piece `j` has these nodes with `i` and `j` exchanged
        exchanged = steps[mine] + np.outer(steps[mine, i], np.eye(d + 1)[j] - np.eye(d + 1)[i])
        jump = fluxes[:, i, mine] - fluxes[:, j, (exchanged[:, None] == steps).all(axis=2).argmax(axis=1)]
        forces += np.abs(jump[:, :, i] - jump[:, :, j]).max(axis=(1, 2)) * d / (d + 1)
    return forces, np.stack(tractions, axis=1)


# load_paths: Carries unbalanced forces to the supports along a tree of cells, to find what they can do to a claim.
#
# A soft pad, a weak transfer or a long lever can make a tiny force matter, so no measure of the forces alone will do.

FREE_MOTION = 1e-9  # supports that resist a rigid motion less than this, beside the others, do not hold it
NET_FORCE = 1e-8  # allowed along a free motion, over the sum of all forces on the cells


class LoadPaths:
    """A *wrench* is the work of forces on each of the `k` rigid motions of `motions`."""

    def __init__(self, problem: Problem) -> None:
        self.mesh = mesh = problem.mesh
        d, m = mesh.d, problem.m
        turns = list(combinations(range(d), 2)) if m > 1 else []
        self.motions = np.zeros((m + len(turns), m, 1 + d))  # their coefficients of 1 and of each coordinate
        self.motions[range(m), range(m), 0] = 1
        for row, (i, j) in enumerate(turns, m):
            self.motions[row, i, 1 + j], self.motions[row, j, 1 + i] = 1 / mesh.extent, -1 / mesh.extent
        # (c,) the energy of a unit force that crosses each cell. A flat elastic cell bends too.
        self.compliance = (mesh.diameters * mesh.distortion.stretch) ** 2 / mesh.volumes
        self.compliance /= problem.softest * mesh.distortion.least * mesh.least_girth
        self.compliance *= (mesh.diameters * mesh.steepness) ** 2 if turns else 1
        self.levers = mesh.extent / mesh.diameters
        links, joints = mesh.inner, problem.springs.joints
        films = problem.springs.tensors[joints, :, 0].mean(axis=2) * mesh.areas[joints]
        if (joined := films.all(axis=1)).any():  # a force may cross a joint, at the price of its resistance
            links = np.hstack([links, mesh.outer[joints[joined]].T])
        self.crossing = self.compliance + np.bincount(
            mesh.owners[joints[joined]].ravel(), 1 / films[joined].ravel(), len(mesh.cells)
        )
        costs = self.crossing * (self.levers**2 if turns else 1)
        self.parents, depths, self.pieces, resistance = cheapest_tree(mesh, links, costs)
        self.levels = np.split(np.argsort(depths), np.cumsum(np.bincount(depths))[:-1])

        self.anchors, self.rows, self.give = self._anchors(problem)
        self.weights = (self.give + resistance[self.anchors]) ** -0.5

    def _anchors(self, problem: Problem) -> tuple[Array, Array, Array]:
        """Where a force can leave: each place's cell (r,), the wrench of a unit force (r, k), and its compliance."""
        mesh, d, m = self.mesh, self.mesh.d, problem.m
        faces = np.setdiff1d(np.flatnonzero(problem.is_held), mesh.axis_faces)
        held = problem.supports.projectors(faces, node_points(d - 1, mesh.degree))
        kinds = [(mesh.owners[faces], mesh.face_positions[faces], held, np.full((len(faces), 1, m), np.inf))]
        # A film or a reaction is about as stiff as these springs at the corners.
        films = sampled(d - 1, problem.springs.tensors, np.eye(d)) * ~problem.springs.is_joint[:, None, None]
        films = (films + problem.outflow.mean(axis=1, keepdims=True) / 2).reshape(-1, d, m, m)
        faces = np.flatnonzero(films.any(axis=(1, 2, 3)))
        moduli, axes = np.linalg.eigh(films[faces] * mesh.areas[faces, None, None, None] / d / (d + 1))
        moduli *= moduli > 1e-12 * moduli[..., -1:]
        kinds.append((mesh.owners[faces], mesh.points[mesh.boundary[faces]], axes.swapaxes(2, 3), moduli))
        # A ring resists any change of its radius.
        hoop = problem.has_hoop * np.outer(problem.softest * (2 * np.pi / mesh.most_girth) ** 2, np.eye(m)[0])
        moduli = (problem.reaction[:, None] + hoop) * (mesh.true_volumes / (d + 1) / (d + 2))[:, None]
        cells = np.flatnonzero(moduli.any(axis=1))
        kinds.append((cells, mesh.points[mesh.cells[cells]], np.eye(m), moduli[cells, None]))
        found = []
        for cells, points, directions, stiffness in kinds:
            rows = directions @ self._at(points)
            stiffness = np.broadcast_to(stiffness, rows.shape[:3])
            acts = stiffness > 0
            found.append((cells[np.nonzero(acts)[0]], rows[acts], 1 / stiffness[acts]))
        anchors, rows, give = (np.concatenate(part) for part in zip(*found, strict=True))
        return anchors, rows, give

    def _at(self, points: Array) -> Array:
        """(..., m, k) the rigid motions at points (..., d)."""
        return self.motions[:, :, 0].T + np.einsum(
            "kij,...j->...ik", self.motions[:, :, 1:], points - self.mesh.points[0]
        )

    def local_norm(self, balance: Balance) -> float:
        """The energy norm of the unbalanced forces, were each held where it acts."""
        return float(np.sqrt(balance.unbalanced**2 @ self.compliance))

    def carried_norm(self, balance: Balance) -> float:
        """The energy norm of taking their resultants from there to the supports."""
        wrenches, m = np.einsum("cij,kij->ck", balance.resultants, self.motions), self.motions.shape[1]
        forces = np.zeros(len(self.anchors))
        for piece in range(self.pieces.max() + 1):
            cells, own = self.pieces == piece, self.pieces[self.anchors] == piece
            net, rows = wrenches[cells].sum(axis=0), self.rows[own]
            held = np.zeros((0, len(net)))
            if len(rows):
                _, strengths, axes = np.linalg.svd(rows, full_matrices=False)
                held = axes[strengths > FREE_MOTION * strengths[0]]
                left, strengths, axes = np.linalg.svd(self.weights[own, None] * rows @ held.T, full_matrices=False)
                forces[own] = self.weights[own] * (left @ (axes @ held @ net / strengths))
            free = np.abs(net - held.T @ held @ net).max()
            require(free <= NET_FORCE * balance.gross[cells].sum(), "the loads on a free part are not in equilibrium")
        np.subtract.at(wrenches, self.anchors, forces[:, None] * self.rows)
        for cells in self.levels[:0:-1]:
            np.add.at(wrenches, self.parents[cells], wrenches[cells])
        centres = self._at(self.mesh.points[self.mesh.cells].mean(axis=1))
        couples = (wrenches - np.einsum("ci,cik->ck", wrenches[:, :m], centres))[:, m:] * self.levers[:, None]
        squares = (wrenches[:, :m] ** 2).sum(axis=1) + (couples**2).sum(axis=1)
        # What leaves a cell enters its parent, which may be the softer one.
        energy = squares @ (self.crossing + self.crossing[self.parents])
        return float(np.sqrt(energy + forces**2 @ (self.give + self.compliance[self.anchors])))


def cheapest_tree(mesh: Mesh, links: Array, costs: Array) -> tuple[Array, Array, Array, Array]:
    """Dijkstra's, from the cheapest cell of each connected piece: each cell's parent, depth, piece and total cost.

    `links` (2, n) are the pairs of sides that join cells.
    """
    count, sides = len(costs), mesh.d + 1
    across = np.arange(count * sides)
    across[links] = links[::-1]
    neighbours, own = (across // sides).reshape(count, sides).tolist(), costs.tolist()
    parents, depths, pieces, totals, piece = list(range(count)), [0] * count, [-1] * count, own.copy(), -1
    for root in np.argsort(costs).tolist():
        if pieces[root] >= 0:
            continue
        pieces[root] = piece = piece + 1
        frontier = [(own[root], root)]
        while frontier:
            total, cell = heapq.heappop(frontier)
            for other in neighbours[cell]:
                if pieces[other] < 0:  # the cost is the cell's own, so the first way to it is the cheapest
                    parents[other], depths[other], pieces[other] = cell, depths[cell] + 1, piece
                    totals[other] = total + own[other]
                    heapq.heappush(frontier, (totals[other], other))
    return np.array(parents), np.array(depths), np.array(pieces), np.array(totals)


# round_off: What round-off leaves of supports and equilibrium, as energy norms by which the claims are widened.

SAFETY = 4  # on the energy that a force or a gap causes in one cell, for the constants that its formula leaves out
MOST_MISFIT = 1e-6  # of the size of a load case's numbers. More is not round-off, however wide the claims are.


class RoundOff(NamedTuple):
    """Of one load case."""

    total: float  # an exact stress and a solution that meets the supports lie within this of those in the file
    supports: float  # the part of it that the supports cause
    local: float  # what it would be if no force had to travel
    gross: float  # the energy norm of the terms, before any cancel
    force: float  # the sum of the sizes of the loads and of the forces on the cells
    motion: float  # the largest value of the solution
    gap: float  # and of its misfit at the supports


def round_off(paths: LoadPaths, stresses: Stresses, case: int, balance: Balance, gaps: Array) -> RoundOff:
    """`gaps` (f,) are what is left at the supports."""
    problem, space, loads = stresses.problem, stresses.space, stresses.loads[case]
    mesh, values = problem.mesh, space.values[case]
    supports, forces = gap_norm(problem, gaps, space), paths.local_norm(balance)
    gross = gross_norm(problem, loads, values[space.on_cells])
    size = gross + np.sqrt(balance.gross**2 @ paths.compliance) + offset_norm(problem, values[space.on_cells])
    size += gap_norm(problem, np.abs(loads.prescribed @ problem.held).max(axis=(1, 2)), space)
    require(supports <= MOST_MISFIT * size, f"load case {case} does not meet its supports")
    require(forces <= MOST_MISFIT * size, f"load case {case} is not in equilibrium")
    local = supports + forces + EPSILON * gross
    force = np.abs(loads.body).max(axis=(1, 2)) @ mesh.volumes + np.abs(loads.traction).max(axis=(1, 2)) @ mesh.areas
    return RoundOff(
        total=SAFETY * (local + paths.carried_norm(balance)),
        supports=SAFETY * supports,
        local=local,
        gross=gross,
        force=float(force),
        motion=float(np.abs(values).max()),
        gap=float(gaps.max()),
    )


def gap_norm(problem: Problem, gaps: Array, space: Space) -> float:
    """The energy norm of closing gaps of these sizes (f,) within the cells that touch them."""
    mesh, at_vertices = problem.mesh, np.zeros(len(problem.mesh.points))
    np.maximum.at(at_vertices, mesh.boundary, gaps[:, None])
    degree = degree_of(mesh.d, space.on_cells.shape[1])
    return degree * float(np.sqrt(at_vertices[mesh.cells].max(axis=1) ** 2 @ cell_springs(problem)))


def offset_norm(problem: Problem, on_cells: Array) -> float:
    """The energy norm of noise as large as these values (c, a, m). A stored solution has 1e-16 of it."""
    return float(np.sqrt(np.abs(on_cells).max(axis=(1, 2)) ** 2 @ cell_springs(problem)))


def gross_norm(problem: Problem, loads: Loads, on_cells: Array) -> float:
    return float(np.linalg.norm(gross_norms(problem, loads, on_cells)))


def gross_norms(problem: Problem, loads: Loads, on_cells: Array) -> Array:
    """(c,) the energy norms that a function (c, a, m) and a prestress would have if nothing cancelled in a stress."""
    mesh = problem.mesh
    strains = np.abs(on_cells - on_cells[:, :1]).max(axis=(1, 2)) * mesh.steepness
    strains += problem.has_hoop * np.abs(on_cells[..., 0]).max(axis=1) * 2 * np.pi / mesh.least_girth
    stress = problem.stiffest * strains + np.abs(loads.prestress).max(axis=(1, 2))
    energies = stress**2 * mesh.true_volumes / problem.softest
    return np.sqrt(energies + np.abs(on_cells).max(axis=(1, 2)) ** 2 * ground_springs(problem))


def cell_springs(problem: Problem) -> Array:
    """(c,) about the force that moves one node of a cell by one."""
    mesh, bent = problem.mesh, problem.mesh.distortion
    return problem.stiffest * (mesh.steepness * bent.squeeze) ** 2 * mesh.true_volumes + ground_springs(problem)


def ground_springs(problem: Problem) -> Array:
    """(c,) the force that moves a whole cell by one."""
    mesh = problem.mesh
    films = (np.abs(problem.springs.tensors).max(axis=(1, 2)) + np.abs(problem.outflow).max(axis=(1, 2))) * mesh.areas
    return problem.reaction * mesh.true_volumes + np.bincount(mesh.owners, films, len(mesh.cells))


# curved_energies: Energy products on curved cells. The integrands are rational, so each rule is checked by a finer one.

# Each pair is how closely two rules must agree on a cell, and the rules, beyond that which a straight cell needs.
SMOOTH_RULES = 1e-9, (4, 8, 14, 22, 34)  # for products of functions, which enter a claim at first order
CORRECTION_RULES = 1e-4, (2, 4, 8, 14, 22)


class Quadratures(NamedTuple):
    """Sums over the curved cells. The fields are each case's correction, then each function."""

    products: Array  # (fields, fields)
    errors: Array  # how far the last two rules differ, cell by cell
    stress_works: Array  # (x, functions) of each computed stress; their errors are those of the corrections' works
    squares: Array  # (c, x) each correction's energy on each cell
    asymmetries: Array  # (c, x) the largest skew part that is left, as a force


def curved_products(stresses: Stresses, spaces: Sequence[Space]) -> Quadratures:
    mesh, x = stresses.problem.mesh, len(stresses.loads)
    count = x + sum(len(space.values) for space in spaces)
    gram, errors = np.zeros((2, count, count))
    stress_works, (squares, asymmetries) = np.zeros((x, count - x)), np.zeros((2, len(mesh.cells), x))
    if not len(mesh.curved):
        return Quadratures(gram, errors, stress_works, squares, asymmetries)
    used = np.concatenate([np.ones(x, bool), *(space.values.any(axis=(1, 2)) for space in spaces)])
    pairs, noise = np.ix_(used, used), rounding_of_fields(stresses, spaces)
    at_axis = mesh.touches_axis[mesh.curved]
    batches = [*mesh.chunks(1000, mesh.curved[~at_axis]), *mesh.chunks(1000, mesh.curved[at_axis])]
    for cells in batches:
        found, changes = converged(partial(smooth_products, stresses, spaces), cells, *SMOOTH_RULES, noise[cells])
        gram[pairs] += found.sum(axis=0)
        errors[pairs] += changes.sum(axis=0)
    stress_works[:] = gram[:x, x:]
    # So far the first rows are of the computed stresses. A correction is the balanced stress less that.
    gram[:x, x:] = balanced_works(stresses, spaces) - stress_works
    gram[x:, :x], gram[:x, :x], errors[:x, :x] = gram[:x, x:].T, 0, 0
    for cells in batches:
        integrate = partial(correction_products, stresses, asymmetries)
        found, changes = converged(integrate, cells, *CORRECTION_RULES, noise[cells, :x])
        gram[:x, :x] += found.sum(axis=0)
        errors[:x, :x] += changes.sum(axis=0)
        squares[cells] = np.einsum("cxx->cx", found)
    return Quadratures(gram, errors, stress_works, squares, asymmetries)


def rounding_of_fields(stresses: Stresses, spaces: Sequence[Space]) -> Array:
    """(c, n) how much of the norm of each field of `smooth_products` is round-off, on which no two rules agree."""
    problem, solutions = stresses.problem, stresses.space
    fields = [
        (loads, values[solutions.on_cells]) for loads, values in zip(stresses.loads, solutions.values, strict=True)
    ]
    fields += [(problem.nothing, values[space.on_cells]) for space in spaces for values in space.values if values.any()]
    return 10 * EPSILON * np.column_stack([gross_norms(problem, *field) for field in fields])


def converged(
    integrate: Callable[[Array, int], Array], cells: Array, agreement: float, rules: Sequence[int], noise: Array
) -> tuple[Array, Array]:
    """Products (c, n, n) by the first rule that agrees with the one before it, and their differences."""
    found, loose = integrate(cells, rules[0]), np.arange(len(cells))
    changes = np.zeros_like(found)
    for rule in rules[1:]:
        finer = integrate(cells[loose], rule)
        changes[loose], found[loose] = np.abs(finer - found[loose]), finer
        norms = np.sqrt(np.einsum("cxx->cx", finer)) + noise[loose] / agreement
        loose = loose[(changes[loose] > agreement * norms[:, None] * norms[:, :, None]).any(axis=(1, 2))]
        if not len(loose):
            break
    return found, changes


def rule_on(mesh: Shape, cells: Array, exactness: int) -> tuple[Array, Array]:
    """For cells of which all or none touch an axis."""
    return polar_quadrature(exactness) if mesh.touches_axis[cells[0]] else quadrature(mesh.d, exactness)


def smooth_products(stresses: Stresses, spaces: Sequence[Space], cells: Array, extra: int) -> Array:
    """(c, n, n) of each computed stress, then of each function that is not zero."""
    problem, mesh, x = stresses.problem, stresses.problem.mesh, len(stresses.loads)
    highest = max(mesh.degree, *(degree_of(mesh.d, space.on_cells.shape[1]) for space in spaces))
    points, weights = rule_on(mesh, cells, 2 * highest - 2 + extra)
    functions = [(values, space.on_cells) for space in spaces for values in space.values if values.any()]
    parts = []
    for own in mesh.chunks(len(points) * len(functions) * 3 + 1, cells):
        samples, materials = MapSamples(problem, own, points), problem.materials[own]
        reaction = np.sqrt(problem.reaction[own])[:, None, None]
        fields = np.zeros((len(own), x + len(functions), problem.t + problem.m * bool(reaction.any()), len(points)))
        for case, values in enumerate(stresses.space.values):
            stress = samples.computed_stress(stresses.loads[case], values[stresses.space.on_cells[own]])
            fields[:, case, : problem.t] = problem.inverse_roots[materials].swapaxes(1, 2) @ stress
        for row, (values, nodes) in enumerate(functions, x):
            fields[:, row, : problem.t] = problem.roots[materials].swapaxes(1, 2) @ samples.strains(values[nodes[own]])
            if reaction.any():
                fields[:, row, problem.t :] = reaction * at_points(mesh.d, values[nodes[own]], points)
        parts.append(samples.gram(fields, weights))
    return np.concatenate(parts)


def balanced_works(stresses: Stresses, spaces: Sequence[Space]) -> Array:
    """(x, functions) the works of the balanced stresses. On the straight cells they are polynomials."""
    mesh, d, parts = stresses.problem.mesh, stresses.problem.mesh.d, []
    for cells in mesh.chunks(2000, mesh.curved):
        piola = np.array([stresses.piola(case, cells) for case in range(len(stresses.loads))])
        piola = piola.reshape(*piola.shape[:4], -1) * mesh.volumes[cells, None, None, None] / (d + 1)
        works = []
        for space in spaces:
            degree = degree_of(d, space.on_cells.shape[1]) - 1
            gradients = mesh.gradients(space.values[:, space.on_cells[cells]], cells, degree)
            gradients = raised(d, gradients.reshape(*gradients.shape[:3], -1), degree, split=True)
            weighted = mass(d, gradients.shape[2] // (d + 1), piola.shape[3]) @ piola
            works.append(weighted.reshape(len(piola), -1) @ gradients.reshape(len(gradients), -1).T)
            if stresses.problem.has_hoop:
                radial = space.values[:, space.on_cells[cells], :1]
                works[-1] -= products(d, mesh.volumes[cells], stresses.hoop_forces[:, cells], radial)
        parts.append(np.hstack(works))
    return np.sum(parts, axis=0)


def correction_products(stresses: Stresses, asymmetries: Array, cells: Array, extra: int) -> Array:
    """(c, x, x). It enters in `asymmetries` what is left of a skew part or on an axis, times the size of a face."""
    problem, mesh, space, parts = stresses.problem, stresses.problem.mesh, stresses.space, []
    points, weights = rule_on(mesh, cells, 2 * (stresses.degree + mesh.degree - 1) + extra)
    for own in mesh.chunks(4 * (mesh.d + 1) * len(points), cells):
        samples, fields, left = balanced_stresses(stresses, own, points)
        for field, loads, values in zip(fields, stresses.loads, space.values, strict=True):
            field -= samples.computed_stress(loads, values[space.on_cells[own]])
        fields = problem.correction_roots[problem.materials[own]].swapaxes(1, 2) @ fields
        parts.append(samples.gram(fields.swapaxes(0, 1), np.tile(weights, mesh.d + 1) / (mesh.d + 1)))
        asymmetries[own] = (left * mesh.volumes[own] * mesh.steepness[own]).T
    return np.concatenate(parts)


# lifts: Bounds the energy of closing the gaps that a solution leaves at the supports, between its nodes.
#
# The gap on a face or an edge is zero at the vertices. It goes into a cell as the cone `t^2 gap(y)`, where `t` is the
# sum of the barycentric coordinates of those vertices, and `y` are those over `t`. In a solid the cone of a held edge
# lies in every cell round it, and the cone of a face is made to agree with those of its edges.

EDGES_OF_A_FACE = [list(pair) for pair in combinations(range(3), 2)]
Gap = Callable[[Array, Array], Array]  # (n, q, m) for some rows, at barycentric points that may be complex


class Lift(NamedTuple):
    norm: float  # in a flow, it bounds the lift's work on any function of unit norm too
    unclosed: Array  # (f,) the largest gap that is left at vertices, or where supports disagree along an edge


def lift(problem: Problem, gaps: Array) -> Lift:
    mesh, supports, d = problem.mesh, problem.supports, problem.mesh.d
    faces, unclosed = np.flatnonzero(supports.is_held), np.zeros(len(gaps))
    degree = degree_of(d - 1, gaps.shape[1]) + 2 * degree_of(d - 1, supports.normals.shape[1])
    degree += 6 * bool(len(supports.rollers))  # their projectors are not quite polynomials

    def on_faces(rows: Array, points: Array) -> Array:
        return supports.held_part(faces[rows], gaps[faces[rows]], points)

    unclosed[faces] = np.abs(on_faces(np.arange(len(faces)), np.eye(d))).max(axis=(1, 2))
    if problem.has_hoop or problem.flows:  # beside an axis those terms of a cone have no proven bound
        unclosed += supports.gap_sizes(gaps) * mesh.touches_axis[mesh.owners]
    cells, local = np.divmod(mesh.outer[faces], d + 1)
    corners = np.array([np.flatnonzero(column == 0) for column in lattice(d, 1).T])[local]
    if d == 2:
        return Lift(float(np.linalg.norm(cone_norms(problem, cells, corners, on_faces, degree))), unclosed)
    edges = EdgeGaps(problem, faces, on_faces, degree)
    unclosed[faces] += edges.clashes
    norms = cone_norms(problem, cells, corners, edges.completed_faces, degree) + edges.other_cones(cells)
    return Lift(float(np.linalg.norm(norms)), unclosed)


class EdgeGaps:
    """On each edge of a held face, the shortest vector that has the held part of every face there."""

    def __init__(self, problem: Problem, faces: Array, on_faces: Gap, degree: int) -> None:
        self.problem, self.faces, self.on_faces, self.degree = problem, faces, on_faces, degree
        self.keys, numbers = np.unique(self._key(problem.mesh.boundary[faces][:, EDGES_OF_A_FACE]), return_inverse=True)
        self.numbers = numbers.reshape(-1, 3)
        points, rows = quadrature(1, 2 * degree)[0], np.arange(len(faces))
        along = [points @ np.eye(3)[edge] for edge in EDGES_OF_A_FACE]
        held = np.stack([problem.supports.projectors(faces, own) for own in along], axis=1)
        wanted = np.stack([on_faces(rows, own) for own in along], axis=1)[..., None]
        sums, totals = np.zeros((len(self.keys), *held.shape[2:])), np.zeros((len(self.keys), *wanted.shape[2:]))
        np.add.at(sums, self.numbers, held)
        np.add.at(totals, self.numbers, wanted)
        values = np.linalg.pinv(sums, 1e-13, hermitian=True) @ totals
        self.coefficients = np.linalg.inv(self._legendre(points)) @ values[..., 0]
        # Between the points of the fit, and at the ends, where the gap must be zero.
        between = node_points(1, degree + 1)
        self.clashes = np.abs(self.on_edges(numbers.ravel(), np.eye(2))).reshape(len(faces), -1).max(axis=1)
        for number, edge in enumerate(EDGES_OF_A_FACE):
            points, fitted = between @ np.eye(3)[edge], self.on_edges(self.numbers[:, number], between)
            held_part = np.einsum("fqij,fqj->fqi", problem.supports.projectors(faces, points), fitted)
            self.clashes = np.maximum(self.clashes, np.abs(held_part - on_faces(rows, points)).max(axis=(1, 2)))

    def _key(self, ends: Array) -> Array:
        return ends[..., 0].astype(np.int64) * len(self.problem.mesh.points) + ends[..., 1]

    def _legendre(self, points: Array) -> Array:
        return np.polynomial.legendre.legvander(points[:, 1] - points[:, 0], self.degree)

    def on_edges(self, rows: Array, points: Array) -> Array:
        return self._legendre(points) @ self.coefficients[rows]

    def completed_faces(self, rows: Array, points: Array) -> Array:
        """The held part of a face's gap, and in the other directions the cones of its edges."""
        cones = sum(cone(self.on_edges, self.numbers[rows, n], points[:, own]) for n, own in enumerate(EDGES_OF_A_FACE))
        held = np.einsum("fqij,fqj->fqi", self.problem.supports.projectors(self.faces[rows], points), cones)
        return self.on_faces(rows, points) + cones - held

    def other_cones(self, owners: Array) -> Array:
        """(c,) A face's cone holds those of its edges. So a cell adds an edge's that it has twice, or not at all."""
        local = np.array(list(combinations(range(4), 2)))
        keys = self._key(self.problem.mesh.cells[:, local])
        cells, edges = np.nonzero(np.isin(keys, self.keys))
        numbers = np.searchsorted(self.keys, keys[cells, edges])
        given, counts = np.unique(owners[:, None] * len(self.keys) + self.numbers, return_counts=True)
        needed = ~np.isin(cells * len(self.keys) + numbers, given[counts == 1])
        cells, edges, numbers = cells[needed], edges[needed], numbers[needed]
        return cone_norms(self.problem, cells, local[edges], lambda r, at: self.on_edges(numbers[r], at), self.degree)


def cone(gap: Gap, rows: Array, coordinates: Array) -> Array:
    heights = coordinates.sum(axis=1, keepdims=True)
    return heights**2 * gap(rows, coordinates / heights)


def cone_norms(problem: Problem, cells: Array, corners: Array, gap: Gap, degree: int) -> Array:
    """(c,) the sums of the norms of cones, each in one of `cells` over its local vertices `corners` (n, k)."""
    mesh, bent, k, norms = problem.mesh, problem.mesh.distortion, corners.shape[1], np.zeros(len(cells))
    points, weights = quadrature(k - 1, 2 * degree + 4)
    lower_order = lower_order_weights(problem)
    for rows in mesh.chunks(10 * len(points), np.arange(len(cells))):
        own, materials = cells[rows], problem.materials[cells[rows]]
        # A cone's gradient is `t` times that at `t = 1`, which a complex step gives to round-off.
        stepped = np.array([cone(gap, rows, points + 1e-30j * step) for step in np.eye(k)])
        gradients = np.einsum("anqi,naj->nqij", stepped.imag * 1e30, mesh.hats[own[:, None], corners[rows]])
        strains = np.tensordot(gradients, problem.voigt, ([2, 3], [1, 2])) @ problem.roots[materials]
        straight = np.sqrt((strains**2).sum(axis=2) @ weights)
        whole = np.sqrt(problem.stiffest[own] * ((gradients**2).sum(axis=(2, 3)) @ weights)) * bent.squeeze[own]
        measure = (
            mesh.volumes[own] * bent.most[own] * mesh.most_girth[own] * k * (k + 1) / (mesh.d + 1) / (mesh.d + 2)
        )  # with the mean of t^2
        norms[rows] = np.sqrt(measure) * np.minimum(straight + whole * bent.change[own], whole)
        norms[rows] += lower_order[own] * np.sqrt((stepped[0].real ** 2).sum(axis=2) @ weights)
    return np.bincount(cells, norms, len(mesh.cells))


def lower_order_weights(problem: Problem) -> Array:
    """(c,) what the terms without a gradient can make of a cone whose base has a root mean square of 1."""
    mesh, bent = problem.mesh, problem.mesh.distortion
    speeds = np.linalg.norm(controls(mesh.d, problem.velocity), axis=2).max(axis=1)
    springs = np.linalg.norm(controls(mesh.d - 1, problem.springs.tensors), 2, axis=2).max(axis=1)
    springs *= 1 + problem.springs.is_joint  # the cones on its two sides may add up
    films = (springs + 2 * np.abs(controls(mesh.d - 1, problem.outflow)).max(axis=(1, 2))) * mesh.areas
    moduli = (
        problem.reaction
        + problem.has_hoop * problem.stiffness[problem.materials, -1, -1] * (2 * np.pi / mesh.least_girth) ** 2
    )
    at_rest = moduli * mesh.volumes * bent.most * mesh.most_girth + np.bincount(mesh.owners, films, len(speeds))
    carried = speeds * bent.stretch * np.sqrt(mesh.volumes / bent.least / mesh.least_girth / problem.softest)
    return np.sqrt(at_rest) + carried


# evidence: Reads the fields of a linear certificate, and measures everything about them that the claims rest on.

ALLOWED_MISFIT = 1e-6  # of a function that is to vanish on the supports, over its norm


class LoadCase(NamedTuple):
    """Energy norms that bound how far its solution is from the exact one."""

    bound: float  # of the correction `q`
    with_remainders: float  # that and the loads which no stress carries, added cell by cell
    remainder: float  # those loads alone
    lift: float  # of what the solution misses of the supports between its nodes
    noise: RoundOff


class Evidence:
    """Load case 0 is the problem, and an adjoint for each output follows.

    `gram` holds the energy products of: each case's correction `q`; each case's solution; the claimed function `v`;
    `u_h - v`, and its parts that the supports allow and do not allow; each case's witness. Quadrature may have moved
    them by `errors`.
    """

    def __init__(self, file: File, problem: Problem, solutions: Space, loads: list[Loads]) -> None:
        self.problem, self.space, self.loads, x, first = problem, solutions, loads, len(loads), solutions.values[0]
        self.claimed = claimed = file.array("claimed", "f", first.shape, first)
        supported = file.array("supported", "f", first.shape, claimed)
        differences = [claimed, first - claimed, first - supported, supported - claimed]
        spaces = [solutions._replace(values=np.concatenate([solutions.values, differences]))]
        spaces += self._read_witnesses(file, x)
        self.own, self.whole, self.inner, self.rest, first_witness = range(2 * x, 2 * x + 5)

        stresses = Stresses(file, problem, solutions, loads)
        curved, (straight, squares) = curved_products(stresses, spaces), energy_products(stresses, spaces)
        self.gram, self.errors = straight + curved.products, curved.errors
        self.norms = np.sqrt(np.diag(self.gram).clip(min=0))
        squares = (squares + curved.squares).clip(min=0)
        self._measure_cases(file, stresses, np.sqrt(squares), curved.asymmetries)
        self.residuals = residuals(stresses) - curved.stress_works[0, :x]  # (x,) `l(v) - a(u_h, v)` for each solution

        self.inner_misfit = self._misfit(spaces[0], self.inner - x)
        self.witnesses, self.witness_misfit = {}, 0.0  # those that may be used; and their largest relative misfit
        for case in range(x if spaces[1:] else 0):
            row = first_witness + case
            if (misfit := self._misfit(spaces[1], case)) < ALLOWED_MISFIT * self.norms[row]:
                share = misfit / self.norms[row] + self.errors[row, row] / self.gram[row, row]
                self.witnesses[case], self.witness_misfit = row, max(self.witness_misfit, share)

    def _read_witnesses(self, file: File, count: int) -> list[Space]:
        if not file.has("witnesses"):
            return []
        require(not self.problem.flows, "witnesses prove nothing in a flow")
        values = file.array("witnesses", "f", (count, None, self.problem.m))
        values = values / np.maximum(np.abs(values).max(axis=(1, 2), keepdims=True), 1e-300)
        return [Space(values, *self.problem.mesh.nodes(file, "witness_nodes", values.shape[1]))]

    def _measure_cases(self, file: File, stresses: Stresses, cell_bounds: Array, asymmetries: Array) -> None:
        problem, space, supports, x = self.problem, self.space, self.problem.supports, len(self.loads)
        pressures = np.zeros((x, len(supports.fixed), 1, 1))
        if len(supports.rollers):
            stored = file.array("roller_pressures", "f", (x, len(supports.rollers), None))
            pressures = np.zeros((x, len(supports.fixed), stored.shape[2], 1))
            pressures[:, supports.rollers] = stored[..., None]
        paths, self.cases, reactions, gaps = LoadPaths(problem), [], [], []
        for case, loads in enumerate(self.loads):
            own = balance(stresses, case, pressures[case])
            own = own._replace(unbalanced=own.unbalanced + asymmetries[:, case])
            gaps.append(supports.gaps(space.values[case, space.on_faces], loads.prescribed))
            reactions.append(own.reactions)
            lifted, unclosed = 0.0, supports.gap_sizes(gaps[-1])
            if unclosed.any() and (len(supports.rollers) or gaps[-1].shape[1] > space.on_faces.shape[1]):
                lifted, unclosed = lift(problem, gaps[-1])
            self.cases.append(
                LoadCase(
                    bound=self.norms[case],
                    with_remainders=float(np.linalg.norm(cell_bounds[:, case] + own.remainders)),
                    remainder=float(np.linalg.norm(own.remainders)),
                    lift=lifted * (2 if problem.flows else 1),  # it is then not orthogonal to the rest of the error
                    noise=round_off(paths, stresses, case, own, unclosed),
                )
            )

        def work(case: int, other: int) -> float:
            return products(problem.mesh.d - 1, problem.mesh.areas, reactions[case][None], gaps[other][None]).item()

        # (x,) of the supports' forces in the problem on the gaps of each adjoint, and the other way round
        self.support_works = [work(0, case) + work(case, 0) for case in range(x)]

    def _misfit(self, space: Space, number: int) -> float:
        """How far a function moves the supports, and how much of its strain is lost in round-off."""
        problem, values = self.problem, space.values[number]
        gaps = gap_norm(problem, problem.supports.gap_sizes(values[space.on_faces]), space)
        return gaps + EPSILON * gross_norm(problem, problem.nothing, values[space.on_cells])

    def known(self, *cases: int) -> tuple[Array, Array]:
        """The products of what the witnesses explain of these cases' errors, and how far each part may be off."""
        rows = [self.witnesses[case] for case in cases if case in self.witnesses]
        doubts = (self.errors[np.ix_(cases, rows)] / self.norms[rows]).sum(axis=1)
        doubts += self.witness_misfit * self.norms[list(cases)]
        return explained(self.gram, list(cases), rows), doubts


# outputs: Makes the loads of each output's adjoint from the output's definition.

AREA_DEGREE = {2: 14, 3: 10}  # to which the ratio of true to straight area is followed
MOST_OUTPUTS = 1000
REACTIONS = ("reaction", "total_inflow", "reaction_moment")
IDLE = 1e-9  # supports that resist less than this share of a motion do not hold it


class Functional(NamedTuple):
    """The output is `constant + l(u)`, give or take `remainder |e| + quadratic |e|^2`."""

    loads: Loads  # of `l`, which are those of the adjoint
    constant: float
    words: str  # the definition from which both are made
    remainder: float = 0.0
    quadratic: float = 0.0
    sign: int = 1  # -1 where the adjoint prescribes values: the output is then less the work of the supports on them


def linear_output(problem: Problem, output: Any, marks: Array) -> Functional:
    mesh, kind, nothing = problem.mesh, output["kind"], problem.nothing
    if kind == "compliance":
        loads = nothing._replace(body=problem.loads.body, traction=problem.loads.traction)
        return Functional(loads, 0, "the work of the loads")
    on_faces = kind in ("boundary_mean", "opening", "mean_rotation", *REACTIONS)
    sizes = mesh.true_areas if on_faces else mesh.true_volumes
    marks = marks[len(mesh.cells) :] if on_faces else marks[: len(mesh.cells)]
    parts = [marks == part for part in range(1, 3 if kind == "opening" else 2)]
    require([part.any() for part in parts], "an output has no place")
    place = " and ".join(where(mesh, part, on_faces) for part in parts)
    means = np.sum([part / sizes[part].sum() for part in parts], axis=0)[:, None, None]
    if kind == "opening":
        require(problem.m > 1, "a scalar has no opening")
        return Functional(nothing._replace(traction=-means * mesh.area_vectors()), 0, f"the opening between {place}")
    weights = np.array([number(weight) for weight in output["weights"]])
    words, constant = f"the {kind.replace('_', ' ')} with weights {show(weights)} on {place}", 0.0
    if kind in REACTIONS:
        return reaction(problem, output, parts[0], weights, words)
    if kind in ("boundary_mean", "region_mean", "mean_rotation", "region_rotation"):
        densities = means * true_densities(problem, parts[0], on_faces)
        load = unit_moment(problem, densities, weights, on_faces) if "rotation" in kind else densities * weights
        carried = output.get("carried_degree", nothing.carried_degree)
        require(carried in range(nothing.carried_degree + 1) and load.shape[2] == problem.m, "an output is misstated")
        if on_faces:
            return Functional(nothing._replace(traction=load, carried_degree=carried), 0, words)
        require(problem.m > 1 or carried == nothing.carried_degree, "an output is misstated")
        return Functional(nothing._replace(body=load, carried_body_degree=carried), 0, words)
    if kind == "mean_stress":
        weights = weights.reshape(problem.t) / problem.thickness
        constant = -weights @ mesh.true_integral(means.ravel(), problem.loads.prestress)
        weights = problem.stiffness @ weights
    else:
        require(kind == "mean_strain", "an output is of an unknown kind")
        constant = number(output["constant"])
        weights = np.broadcast_to(weights.reshape(-1, problem.t), (len(problem.stiffness), problem.t))
        words += f", plus {constant:.9g}" * (constant != 0)
    return Functional(nothing._replace(prestress=means * weights[problem.materials, None]), float(constant), words)


def true_densities(problem: Problem, chosen: Array, on_faces: bool) -> Array:
    """(n, a, 1) the true measure over the straight one, or 1 if none of the chosen faces or cells is curved."""
    mesh = problem.mesh
    if not chosen[mesh.curved_faces if on_faces else mesh.curved].any():
        return np.ones((1, 1, 1))
    return mesh.area_ratios(AREA_DEGREE[mesh.d]) if on_faces else mesh.volume_ratios(np.arange(len(chosen)))


def turned(axis: Array, arms: Array) -> Array:
    """(..., d) the motion of a turn about an axis (3,), at arms (..., d)."""
    return arms @ np.cross(axis.reshape(3), np.eye(3))[: arms.shape[-1], : arms.shape[-1]]


def unit_moment(problem: Problem, densities: Array, axis: Array, on_faces: bool) -> Array:
    """The load, linear in the true position, whose work is the best fitting turn about this axis."""
    mesh, d = problem.mesh, problem.mesh.d - on_faces
    positions, sizes = (mesh.face_positions, mesh.areas) if on_faces else (mesh.positions, mesh.volumes)
    total, *first = sizes @ moments(d, densities, positions - mesh.points[0])[:, 0]
    arms = positions - mesh.points[0] - np.array(first) / total
    weighted = np.multiply(*at_common_nodes(d, densities, arms))
    second = np.zeros((3, 3))
    second[: mesh.d, : mesh.d] = np.einsum(
        "c,cai,caj->ij", sizes, weighted, mass(d, weighted.shape[1], arms.shape[1]) @ arms
    )
    return turned(np.linalg.pinv(np.trace(second) * np.eye(3) - second, 1e-12) @ axis, weighted)


def reaction(problem: Problem, output: Any, chosen: Array, weights: Array, words: str) -> Functional:
    """The work of the supports on a rigid motion `w` of the chosen faces. Springs add theirs, which is `-K w . u`."""
    mesh, d, constant = problem.mesh, problem.mesh.d - 1, 0.0
    if output["kind"] == "reaction_moment":
        about = np.array([number(value) for value in output["about"]]).reshape(problem.m)
        motion, words = turned(weights, mesh.face_positions - about), f"{words}, about {show(about)}"
    else:
        motion = weights.reshape(1, 1, problem.m)
    motion, traction = motion * chosen[:, None, None], problem.nothing.traction
    if problem.m > 1 and problem.springs.tensors[chosen].any():
        springs, moved = at_common_nodes(d, problem.springs.tensors, motion)
        traction = np.einsum("faij,faj->fai", springs.reshape(*moved.shape, -1), moved)
        if problem.supports.gap_sizes(motion).max() <= IDLE * np.abs(motion).max():
            return Functional(problem.nothing._replace(traction=-traction), constant, words)
    if output["kind"] == "total_inflow":  # the flow carries the prescribed values in
        carried = motion * problem.loads.prescribed @ problem.held
        constant = -products(d, mesh.areas, carried[None], problem.outflow[None]).item()
    return Functional(problem.nothing._replace(prescribed=motion, traction=traction), constant, words, sign=-1)


# ring: The surroundings of a crack tip, and the weight of a domain integral there.

STRAIGHT = 2e-9  # of the body's extent: how far a lip may stray from its line


class Ring:
    """The weight is linear on each cell and 1 at the tip. The disc that holds its cells is checked to be one material,
    cut by one straight crack; or the half of such a disc on one side of a line of symmetry.
    """

    def __init__(self, problem: Problem, output: Any, weights: Array) -> None:
        self.problem, self.weights, mesh = problem, weights, problem.mesh
        self.tip, ahead = output["tip"], np.array([number(value) for value in output["ahead"]])
        require(problem.m == 2 and self.tip in range(len(weights)), "a crack tip is not a vertex of a plane body")
        require(weights[self.tip] == 1 and abs(ahead @ ahead - 1) < 1e-12, "the weight at a crack tip is not 1")
        self.ahead, self.across = ahead, np.array([-ahead[1], ahead[0]])
        self.offsets = mesh.points - mesh.points[self.tip]
        self.cells = np.flatnonzero(weights[mesh.cells].any(axis=1))
        self.corner_weights = weights[mesh.cells[self.cells]]
        self.slopes = ((self.corner_weights - self.corner_weights[:, :1])[:, None] @ mesh.hats[self.cells])[:, 0]
        self.at_tip = (mesh.cells[self.cells] == self.tip).any(axis=1)
        radius = np.linalg.norm(self.offsets[mesh.cells[self.cells]], axis=2).max()

        in_disc = (segment_distances(self.offsets[mesh.on_sides(mesh.cells, 1)]) < radius).reshape(-1, 3).any(axis=1)
        stiffness = problem.stiffness[problem.materials[in_disc]]
        plain = (stiffness == stiffness[0]).all() and not problem.reaction[in_disc].any()
        require(plain and (mesh.rows[in_disc] < 0).all(), "a crack tip's ring meets another material or a curved cell")
        self.stiffness = stiffness[0] / problem.thickness
        self.softest = problem.softest[self.cells[0]] / problem.thickness
        self.lips, self.copies = self._check_boundary(radius)

    def _check_boundary(self, radius: float) -> tuple[Array, int]:
        """The faces of the lips, and how many times the mesh fits into the disc."""
        problem, mesh, fault = self.problem, self.problem.mesh, "the boundary near a crack tip is not a straight crack"
        faces = np.flatnonzero(segment_distances(self.offsets[mesh.boundary]) < radius)
        ends, tolerance = self.offsets[mesh.boundary[faces]], STRAIGHT * mesh.extent
        require(np.abs(ends @ self.across) <= tolerance, fault)
        along = (ends @ self.ahead).clip(-radius, radius)
        behind, lengths = along.sum(axis=1) < 0, np.ptp(along, axis=1)
        lips, ligament = faces[behind], faces[~behind]
        wanted = [radius, radius] if len(ligament) else [2 * radius, 0]
        require(np.abs(np.array([lengths @ behind, lengths @ ~behind]) - wanted) <= 1e-9 * radius, fault)
        sides = np.sign(mesh.normals[faces] @ self.across)
        require(not len(ligament) or abs(sides.sum()) == len(faces), fault)
        require(not problem.is_held[lips].any() and not problem.springs.tensors[faces].any(), "a crack's lips are held")
        mirrors = np.abs(problem.held[ligament] - np.outer(self.across, self.across)).max(initial=0) < 2e-6
        loaded = problem.loads.prescribed[ligament].any() or problem.loads.traction[ligament].any()
        require(mirrors and not loaded, "the line ahead of a crack is not one of symmetry")
        return lips, 2 if len(ligament) else 1

    def describe(self) -> str:
        place = f"at the tip {show(self.problem.mesh.points[self.tip])}, ahead along {show(self.ahead.round(12))}"
        return place + ", with its mirror image" * (self.copies - 1)

    def interaction(self, gradients: Array, rows: Array) -> Array:
        """(c, ..., 2, 2) the tensor whose work on `grad u` is the derivative of the integral for `G`, at a field with
        these gradients (c, ..., 2, 2) on some `rows` of the cells:

        (stress grad weight).(grad u t) + (stress(u) grad weight).(grad v t) - (stress : grad u) (t . grad weight)
        """
        voigt, slopes = self.problem.voigt, self.slopes[rows].reshape(len(gradients), *[1] * (gradients.ndim - 3), 2)
        elasticity = np.einsum("tij,tu,ukl->ijkl", voigt, self.stiffness, voigt)
        stress = np.tensordot(gradients, elasticity, 2)
        first = (stress @ slopes[..., None]) * self.ahead
        second = np.tensordot((gradients @ self.ahead)[..., None] * slopes[..., None, :], elasticity, 2)
        return first + second - (slopes @ self.ahead)[..., None, None] * stress

    def as_prestress(self, tensors: Array) -> dict[str, Array]:
        """Tensors (c, a, 2, 2) on the ring's cells, as the fields `prestress` and `turning` of `Loads`."""
        whole = np.zeros((len(self.problem.mesh.cells), tensors.shape[1], 4))
        xx, xy, yx, yy = tensors.reshape(*tensors.shape[:2], 4).transpose(2, 0, 1) * self.copies
        whole[self.cells] = np.stack([xx, yy, (xy + yx) / 2, (xy - yx) / 2], axis=2)
        return {"prestress": whole[..., :3], "turning": whole[..., 3:]}

    def cell_loads(self) -> tuple[Array, Array]:
        """For a unit thickness, the body force (c, a, 2) and the flattened prestress (c, a, 4)."""
        problem, loads = self.problem, self.problem.loads
        prestress = loads.prestress[self.cells] @ problem.voigt.reshape(3, 4)
        return loads.body[self.cells] / problem.thickness, prestress / problem.thickness


def segment_distances(ends: Array) -> Array:
    """(n,) from the origin to segments (n, 2, 2)."""
    start, run = ends[:, 0], ends[:, 1] - ends[:, 0]
    share = -(start * run).sum(axis=1) / (run**2).sum(axis=1)
    return np.linalg.norm(start + share.clip(0, 1)[:, None] * run, axis=1)


# release_rate: `G(u) = G(u_h) + G'(u_h) e + Q(e)`. docs/explanation/fracture.md has the proofs.

SLIT_DISC_KORN = (4 + 2 * np.sqrt(2)) * 55 / 4 + 1 / 2  # `|rotation - mean|^2` is at most this times `|strain|^2`
JUMP = 2e-9  # of a load's largest value: less is round-off


def release_rate(ring: Ring, solutions: Space) -> Functional:
    problem, mesh, rows = ring.problem, ring.problem.mesh, np.arange(len(ring.cells))
    values = solutions.values[0, solutions.on_cells[ring.cells]]
    gradients = mesh.gradients(values, ring.cells, degree_of(2, values.shape[1]) - 1)
    derivative = ring.interaction(gradients, rows).reshape(len(rows), -1, 4)
    twice = products(2, mesh.volumes[ring.cells], derivative[None], gradients.reshape(1, *derivative.shape)).item()
    tensors = added(2, derivative, prestress_of_loads(ring)).reshape(len(rows), -1, 2, 2)
    loads = problem.nothing._replace(traction=ring.copies * traction_of_loads(ring), **ring.as_prestress(tensors))
    if ring.copies == 1:
        check_no_work_across(ring, solutions)
    words = f"the energy release rate {ring.describe()}"
    return Functional(loads, -ring.copies * twice / 2, words, quadratic=ring.copies * quadratic_constant(ring))


def prestress_of_loads(ring: Ring) -> Array:
    """(c, a, 4) `(weight prestress)' - (prestress grad weight + weight body) x t`, where `'` is along `t`."""
    mesh, (body, prestress), weight = ring.problem.mesh, ring.cell_loads(), ring.corner_weights[..., None]
    weighted = np.multiply(*at_common_nodes(2, weight, prestress))
    degree, whole = degree_of(2, weighted.shape[1]), np.zeros((len(mesh.cells), *weighted.shape[1:]))
    whole[ring.cells] = weighted
    first, second = mesh.on_sides(whole, degree)[mesh.inner]
    facing = mesh.outward[mesh.inner[0]] @ ring.ahead / np.linalg.norm(mesh.outward[mesh.inner[0]], axis=1)
    jumps = np.abs(first - second).max(axis=(1, 2)) * np.abs(facing)
    require(jumps <= JUMP * np.abs(prestress).max(), "the thermal stress jumps along a crack")
    from_prestress = np.einsum("caij,cj->cai", prestress.reshape(len(prestress), -1, 2, 2), ring.slopes)
    forces = added(2, from_prestress, np.multiply(*at_common_nodes(2, weight, body)))
    along = mesh.gradients(weighted, ring.cells, degree - 1) @ ring.ahead
    return added(2, along, -(forces[..., None] * ring.ahead).reshape(len(forces), -1, 4))


def traction_of_loads(ring: Ring) -> Array:
    """(f, a, 2) `(weight traction)'` on the lips. That is by parts, so the ends must cancel."""
    problem, vertices = ring.problem, ring.problem.mesh.boundary[ring.lips]
    traction = problem.loads.traction[ring.lips] / problem.thickness
    weighted = np.multiply(*at_common_nodes(1, ring.weights[vertices][..., None], traction))
    runs, ends = np.diff(ring.offsets[vertices] @ ring.ahead), np.zeros(ring.offsets.shape)
    np.add.at(ends, vertices, weighted[:, [0, -1]] * (np.sign(runs) * [-1, 1])[..., None])
    if ring.copies == 2:  # the mirror image cancels what acts across the crack
        ends[ring.tip] = ends[ring.tip] @ ring.ahead
    require(np.abs(ends) <= JUMP * np.abs(traction).max(), "the load on a crack's lips jumps")
    degree = degree_of(1, weighted.shape[1])
    table, whole = slopes(1, degree, degree - 1), np.zeros((len(problem.mesh.boundary), degree, 2))
    whole[ring.lips] = (table[:, 1] - table[:, 0]) @ weighted / runs[..., None]
    return whole


def quadratic_constant(ring: Ring) -> float:
    """`|Q(e)|` is at most this times `|e|^2`: point by point for the strain, and by Korn's for the rotation."""
    voigt, rows = ring.problem.voigt, np.arange(len(ring.cells))
    # Three strains, each with an energy density of 1.
    unit = np.tensordot(np.linalg.inv(np.linalg.cholesky(ring.stiffness)) / voigt.sum(axis=(1, 2)), voigt, 1)
    forms = np.einsum("caij,bij->cab", ring.interaction(np.tile(unit, (len(rows), 1, 1, 1)), rows), unit) / 2
    pairs = np.einsum("i,cj,tij->ct", ring.across, ring.slopes, voigt)
    from_rotation = np.sqrt(((pairs @ ring.stiffness) * pairs).sum(axis=1).max() * SLIT_DISC_KORN / ring.softest)
    return float(np.abs(np.linalg.eigvalsh(forms)).max() + from_rotation) / ring.problem.thickness


def check_no_work_across(ring: Ring, solutions: Space) -> None:
    """The error's mean rotation drops out of `Q` only if the residual does no work on `weight * across`."""
    problem, mesh, on_cells = ring.problem, ring.problem.mesh, solutions.values[0, solutions.on_cells]
    strains = problem.strains(on_cells, np.arange(len(on_cells)), degree_of(2, on_cells.shape[1]) - 1)
    stress = added(2, problem.loads.prestress, -strains @ problem.stiffness[problem.materials])
    test = Space(np.outer(ring.weights, ring.across)[None], mesh.cells, mesh.boundary)
    work = load_work(problem, problem.loads._replace(prestress=stress), test)
    sizes = gross_norm(problem, problem.loads, on_cells) * gross_norm(
        problem, problem.nothing, test.values[0, mesh.cells]
    )
    require(abs(work) <= 1e-10 * sizes, "the solution is not in balance round a crack tip")


# stress_intensity: The interaction of the solution with the singular field of a unit factor.

NARROW = 0.3  # a triangle's radius over its distance from the tip. The field's Taylor series falls as its powers,
TAYLOR_DEGREE = 26  # so that a rule of this degree is exact to round-off
MOST_QUARTERINGS = 14
QUARTERS = np.array([(1 - np.eye(3)) / 2, *((np.eye(3) + corner) / 2 for corner in np.eye(3))])
Rule = tuple[Array, Array, Array]  # rows of the ring's cells (n,), barycentric points (n, q, 3), shares (n, q)


class TipField:
    """`(kolosov phi - z conj(phi') - conj(psi)) / (2 shear)`; `phi = A sqrt(z)`, `psi = (conj(A) - A/2) sqrt(z)`."""

    def __init__(self, ring: Ring, mode: int) -> None:
        self.ring, shear, lame = ring, ring.stiffness[2, 2], ring.stiffness[0, 1]
        isotropic = np.diag([2, 2, 1]) * shear + lame * np.outer([1, 1, 0], [1, 1, 0])
        require(
            np.abs(ring.stiffness - isotropic) <= 1e-12 * isotropic.max(), "a crack tip's material is not isotropic"
        )
        require(mode in range(1, 4 - ring.copies), "a stress intensity factor has no such mode")
        kolosov, amplitude = (lame + 3 * shear) / (lame + shear), (1 if mode == 1 else -1j) / np.sqrt(2 * np.pi)
        self.half_modulus = 4 * shear / (kolosov + 1)  # E' / 2
        # The coefficients of sqrt(z), z / sqrt(conj z) and sqrt(conj z).
        factors = [kolosov * amplitude, -amplitude.conjugate() / 2, amplitude.conjugate() / 2 - amplitude]
        self.terms = list(zip(np.array(factors) / (2 * shear), (0.5, 1, 0), (0, -0.5, 0.5), strict=True))

    def gradients(self, offsets: Array, along_crack: int, angles: Array | None = None) -> Array:
        """(..., 2, 2) of the field, or of its first derivative along the crack. The lips need their angles."""
        ring, terms = self.ring, self.terms
        z = offsets @ ring.ahead + 1j * (offsets @ ring.across)
        angles = np.angle(z) if angles is None else angles
        if along_crack:
            terms = [(f * m, m - 1, n) for f, m, n in terms] + [(f * n, m, n - 1) for f, m, n in terms]
        by_z = sum(f * m * np.exp(1j * (m - 1 - n) * angles) for f, m, n in terms if f * m)
        by_conjugate = sum(f * n * np.exp(1j * (m - n + 1) * angles) for f, m, n in terms if f * n)
        columns = np.stack([by_z + by_conjugate, 1j * (by_z - by_conjugate)], axis=-1)
        columns *= np.abs(z)[..., None] ** (-0.5 - along_crack)
        axes = np.array([ring.ahead, ring.across])
        return axes.T @ np.stack([columns.real, columns.imag], axis=-2) @ axes


def stress_intensity(ring: Ring, mode: int, degree: int) -> Functional:
    """Its prestress is projected onto the elements' `degree`, so that the remainder does no work on them."""
    problem, mesh, field = ring.problem, ring.problem.mesh, TipField(ring, mode)
    require(ring.corner_weights[ring.at_tip] == 1, "the weight is not 1 all round a crack tip")
    corners, nodes = ring.offsets[mesh.cells[ring.cells]], len(node_points(2, degree))

    def samples() -> Iterator[tuple[Array, Array, Array, Array]]:
        for rows, points, shares in narrow_rules(corners, np.flatnonzero(ring.slopes.any(axis=1)), 2 * degree):
            tensors = field.half_modulus * ring.interaction(field.gradients(points @ corners[rows], 0), rows)
            yield rows, basis(points, degree), shares[..., None], tensors.reshape(*shares.shape, 4)

    means, squares = np.zeros((len(corners), nodes, 4)), np.zeros(len(mesh.cells))
    for rows, functions, shares, values in samples():
        np.add.at(means, rows, functions.swapaxes(1, 2) @ (shares * values))
    fitted = np.linalg.solve(mass(2, nodes, nodes), means)
    for rows, functions, shares, values in samples():
        np.add.at(squares, ring.cells[rows], (shares * (values - functions @ fitted[rows]) ** 2).sum(axis=(1, 2)))
    return Functional(
        problem.nothing._replace(**ring.as_prestress(fitted.reshape(len(fitted), -1, 2, 2))),
        constant=-ring.copies * field.half_modulus * (work_in_cells(ring, field) + work_on_lips(ring, field)),
        words=f"the stress intensity factor of mode {mode} {ring.describe()}",
        remainder=ring.copies * float(np.sqrt(squares * mesh.volumes @ (korn_constants(mesh) / problem.softest))),
    )


def narrow_rules(corners: Array, rows: Array, degree: int) -> Iterator[Rule]:
    """For a polynomial of this degree times the field, on these rows of triangles (c, 3, 2) that keep off the tip."""
    points, weights = quadrature(2, degree + TAYLOR_DEGREE)
    parts = np.tile(np.eye(3), (len(rows), 1, 1))
    for level in range(MOST_QUARTERINGS):
        own = parts @ corners[rows]
        centres = own.mean(axis=1, keepdims=True)
        wide = np.linalg.norm(own - centres, axis=2).max(axis=1) > NARROW * np.linalg.norm(centres[:, 0], axis=1)
        for some in np.array_split(np.flatnonzero(~wide), (~wide).sum() // 200 + 1):
            if len(some):
                yield rows[some], points @ parts[some], np.tile(weights / 4**level, (len(some), 1))
        rows, parts = rows[wide].repeat(4), (QUARTERS @ parts[wide, None]).reshape(-1, 3, 3)
        require(len(rows) <= 100_000 + 4 * len(corners), "a cell is too close to a crack tip for its size")
    require(not len(rows), "a cell is too close to a crack tip for its size")


def tip_rules(ring: Ring, corners: Array, degree: int) -> Iterator[Rule]:
    """On the cells at the tip. With `r = s^2` along each ray, the integrands are polynomials in `s`."""
    (along, along_weights), (outward, weights) = quadrature(1, degree + TAYLOR_DEGREE), quadrature(1, 2 * degree + 4)
    mesh, roots = ring.problem.mesh, outward[:, 1, None, None, None]
    for row in np.flatnonzero(ring.at_tip):
        tip, *rim = np.eye(3)[np.argsort(np.abs(corners[row]).sum(axis=1))]
        # Stretches of the opposite edge that are each narrow.
        count = int(np.ceil((mesh.diameters * mesh.steepness)[ring.cells[row]] / NARROW))
        require(count <= 10_000, "a cell at a crack tip is too flat")
        shares = (np.arange(count)[:, None] + along[:, 1])[..., None] / count
        points = (1 - roots**2) * tip + roots**2 * ((1 - shares) * rim[0] + shares * rim[1])
        measure = np.outer(4 * outward[:, 1] ** 3 * weights, np.tile(along_weights, count) / count)
        yield np.array([row]), points.reshape(1, -1, 3), measure.reshape(1, -1)


def work_in_cells(ring: Ring, field: TipField) -> float:
    """`integral of body . v + prestress : grad v`, with `v` the weight times the field's slope along the crack."""
    mesh, (body, prestress), work = ring.problem.mesh, ring.cell_loads(), 0.0
    if not body.any() and not prestress.any():
        return work
    corners, degrees = ring.offsets[mesh.cells[ring.cells]], [degree_of(2, own.shape[1]) for own in (body, prestress)]
    highest = max(degrees) + 5
    for rules in narrow_rules(corners, np.flatnonzero(~ring.at_tip), highest), tip_rules(ring, corners, highest):
        for rows, points, shares in rules:
            offsets, weight = points @ corners[rows], points @ ring.corner_weights[rows, :, None]
            singular = field.gradients(offsets, 0) @ ring.ahead
            gradients = weight[..., None] * field.gradients(offsets, 1)
            gradients += singular[..., None] * ring.slopes[rows, None, None]
            densities = (basis(points, degrees[0]) @ body[rows] * weight * singular).sum(axis=2)
            densities += (basis(points, degrees[1]) @ prestress[rows] * gradients.reshape(*shares.shape, 4)).sum(axis=2)
            work += (densities * shares).sum(axis=1) @ mesh.volumes[ring.cells[rows]]
    return float(work)


def work_on_lips(ring: Ring, field: TipField) -> float:
    """`integral of traction . v`, again with `r = s^2`."""
    problem, vertices = ring.problem, ring.problem.mesh.boundary[ring.lips]
    traction = problem.loads.traction[ring.lips] / problem.thickness
    degree, ends = degree_of(1, traction.shape[1]), np.sqrt(np.linalg.norm(ring.offsets[vertices], axis=2))
    points, weights = quadrature(1, 2 * degree + 2)
    roots = ends @ points.T
    second = points[:, 1] * (roots + ends[:, :1]) / ends.sum(axis=1, keepdims=True)  # (r - r0) / (r1 - r0)
    local = np.stack([1 - second, second], axis=2)
    angles = -np.pi * np.sign(problem.mesh.normals[ring.lips] @ ring.across)[:, None] * np.ones_like(roots)
    singular = field.gradients(-(roots**2)[..., None] * ring.ahead, 0, angles) @ ring.ahead
    densities = (basis(local, degree) @ traction * singular * (local @ ring.weights[vertices][..., None])).sum(axis=2)
    return float(np.ptp(ends, axis=1) @ (densities * 2 * roots) @ weights)


# linear: The claims of linear elasticity and diffusion: the error in the energy norm, and each output.

AT_TIPS = ("energy_release_rate", "stress_intensity")


def check_linear(file: File, mesh: Shape) -> Findings:
    problem, outputs = Problem(file, mesh, file.manifest["physics"] == "diffusion"), file.manifest["outputs"]
    require(len(outputs) <= MOST_OUTPUTS, "it has too many outputs")
    values = file.array("solutions", "f", (1 + len(outputs), None, problem.m))
    solutions = Space(values, *mesh.nodes(file, "nodes", values.shape[1]))
    functionals = read_outputs(file, problem, solutions)
    evidence = Evidence(file, problem, solutions, [problem.loads, *(own.loads for own in functionals)])

    stated, (recomputed, proven) = file.manifest["claims"], error_ranges(evidence)
    claims = [Claim("The error in the energy norm", stated, recomputed, proven, size=proven[1])]
    for case, (output, functional) in enumerate(zip(outputs, functionals, strict=True), 1):
        recomputed, proven = output_ranges(evidence, case, functional)
        name = f"Output {quoted(output['name'])}, {functional.words},"
        claims.append(Claim(name, output, recomputed, proven, size=proven[1] - proven[0]))
    if file.version == 1:
        require(not len(mesh.curved) and all(own["kind"] not in AT_TIPS for own in outputs), "it is not of version 1")
        claims = [claim._replace(excused=is_excused(evidence, case)) for case, claim in enumerate(claims)]
    noise = f"Round-off in supports and equilibrium changes the error by at most {evidence.cases[0].noise.total:.1e}"
    return Findings(problem.describe(), claims, [check_energy(evidence, stated), noise])


def read_outputs(file: File, problem: Problem, solutions: Space) -> list[Functional]:
    mesh, outputs, functionals = problem.mesh, file.manifest["outputs"], []
    places = file.array("places", "u", (len(outputs), len(mesh.cells) + len(mesh.boundary))) if outputs else []
    count = sum(output["kind"] in AT_TIPS for output in outputs)
    weights = iter(file.array("ring_weights", "f", (count, len(mesh.points))) if count else [])
    for output, marks in zip(outputs, places, strict=True):
        if output["kind"] == "energy_release_rate":
            functionals.append(release_rate(Ring(problem, output, next(weights)), solutions))
        elif output["kind"] == "stress_intensity":
            ring, degree = Ring(problem, output, next(weights)), degree_of(mesh.d, solutions.on_cells.shape[1])
            functionals.append(stress_intensity(ring, output["mode"], degree))
        else:
            functionals.append(linear_output(problem, output, marks))
    return functionals


def largest_error(evidence: Evidence) -> float:
    """Bounds `|u - u_h|`, with every margin."""
    case = evidence.cases[0]
    inside = np.sqrt(case.with_remainders**2 + evidence.errors[0, 0]) + case.noise.total
    return float(inside + case.lift if evidence.problem.flows else np.hypot(inside, case.lift))


def error_ranges(evidence: Evidence) -> list[tuple[float, float]]:
    """Of `|u - v|`: as the fields give it, and with every margin. `u - v = e + (u_h - v)`, and only `e` is unknown."""
    problem, case, norms, errors = evidence.problem, evidence.cases[0], evidence.norms, evidence.errors
    (part, doubts), signs = evidence.known(0), np.array([-1, 1])
    noise, inner, distance = case.noise.total, evidence.inner, norms[evidence.whole]
    if distance:
        noise += EPSILON * gross_norm(problem, problem.nothing, evidence.claimed[evidence.space.on_cells])
    ranges = []
    for bound, margins in (case.bound, 0), (largest_error(evidence) + noise - case.noise.total, 1):
        hidden = margins * (noise + case.remainder)
        least = max(np.sqrt(part[0, 0]) - hidden - margins * doubts[0], 0)
        cross = signs * bound * distance
        if not problem.flows and evidence.inner_misfit <= ALLOWED_MISFIT * norms[inner]:
            # On the part of `u_h - v` that the supports allow, `a(e, .)` is the work of the correction.
            unknown = bound * norms[evidence.rest] + hidden * norms[inner]
            unknown += margins * (errors[0, inner] + 2 * SAFETY * bound * evidence.inner_misfit)
            cross = np.clip(evidence.gram[0, inner] + signs * unknown, *cross)
        squares = distance**2 + margins * signs * errors[evidence.whole, evidence.whole] + 2 * cross
        lower, upper = np.sqrt((squares + np.array([least, bound]) ** 2).clip(min=0))
        ranges.append((float(max(lower, distance - bound)), float(upper)))
    return ranges


def output_ranges(evidence: Evidence, number: int, functional: Functional) -> list[tuple[float, float]]:
    """As the fields give it, and with every margin."""
    pair, cases = np.ix_([0, number], [0, number]), (evidence.cases[0], evidence.cases[number])
    (part, doubts), errors = evidence.known(0, number), evidence.errors
    left = evidence.gram[pair] - part
    value = load_work(evidence.problem, evidence.loads[number], evidence.space) + evidence.residuals[number]
    value += part[0, 1] + left[0, 1] / 2 - evidence.support_works[number]
    value = functional.constant + functional.sign * value
    squares = np.diag(left).clip(min=0) + 1e-10 * np.diag(part)
    radius = np.sqrt(squares).prod() / 2

    unexplained = np.sqrt(squares + np.diag(errors[pair]))
    widest = unexplained.prod() / 2 + errors[0, number] / 2 + errors[0, len(evidence.cases) + number]
    widest += cases[0].lift * cases[1].lift + EPSILON * abs(functional.constant)
    # Loads that no stress carries work on the other case's error.
    largest, uncarried = largest_error(evidence), functional.remainder + cases[1].remainder
    widest += (
        cases[0].remainder * (cases[1].bound + cases[1].lift) + (uncarried + functional.quadratic * largest) * largest
    )
    for one, other in (0, 1), (1, 0):
        # One case's imbalance works on the other's error, and its misfit on the other's reactions.
        first, second = cases[one], cases[other]
        error = second.bound + second.lift + second.noise.total
        widest += first.lift * unexplained[other] + (1.5 * first.noise.total + 3 * doubts[one]) * error
        widest += (first.noise.supports + EPSILON * first.noise.gross) * second.noise.gross
        widest += (first.noise.gap + EPSILON * first.noise.motion) * second.noise.force
    return [(float(value - own), float(value + own)) for own in (radius, widest)]


def check_energy(evidence: Evidence, stated: Any) -> str:
    problem, space, square = evidence.problem, evidence.space, evidence.gram[evidence.own, evidence.own]
    inflow = problem.outflow * problem.is_held[:, None, None] / 2
    energy = square + surface_products(problem, inflow, [space._replace(values=evidence.claimed[None])])[0, 0]
    noise = 100 * EPSILON * offset_norm(problem, evidence.claimed[space.on_cells])
    # No bound rests on it, and a run takes it from the rule of its assembly.
    allowed = (1e-4 if len(problem.mesh.curved) else 1e-9) * square + noise * (noise + np.sqrt(square))
    require(abs(number(stated["energy"]) - energy) <= allowed, f"the solution's energy is {energy:.12g}")
    return f"The solution's energy a(v, v) is {energy:.9g}"


def is_excused(evidence: Evidence, number: int) -> bool:
    """The claims of format 1 had no room for round-off. Where an error is itself no more, that is excused."""
    problem, space, exact, balanced = evidence.problem, evidence.space, [], []
    for own in (0, number):
        case, loads, on_cells = evidence.cases[own], evidence.loads[own], space.values[own, space.on_cells]
        # No forged field can inflate the floor: this norm is proven to be under that of the exact solution.
        norm = max(evidence.norms[len(evidence.cases) + own] - case.bound - case.noise.total, 0)
        varying = gross_norm(problem, problem.nothing, on_cells - on_cells[:, :1])
        prescribed = np.zeros((len(on_cells), 1, 1))
        np.maximum.at(
            prescribed[:, 0, 0], problem.mesh.owners, np.abs(loads.prescribed @ problem.held).max(axis=(1, 2))
        )
        offsets = norm + offset_norm(problem, prescribed) + gross_norm(problem, loads, 0 * prescribed)
        floor = 1e-10 * min(norm, varying) + 1e-14 * offsets
        misfit = case.noise.local + case.remainder + case.lift
        exact.append(misfit <= floor and case.noise.total <= 100 * floor and case.bound <= 1e6 * floor)
        balanced.append(exact[-1] or misfit <= 1e-6 * case.bound)
    return any(exact) and all(balanced)


# divergence: Bounds the field that gives a velocity exactly the divergence that it should have.

NET_FLOW = 1e-9  # allowed of a cell's net flow, and of a piece's, over the flows through all faces


class Rest(NamedTuple):
    """Of the field inside each cell, which is zero on its faces."""

    norms: Array  # (c,) in the norm of dissipation
    expansions: Array  # (c,) of its divergence, times the root of the viscosity
    round_off: float  # the norm of carrying off the cells' net flows, which no such field can


def rest_of_divergence(problem: Problem, on_cells: Array, sources: Array) -> Rest:
    """For a velocity (c, a, d) that should have the divergence `sources` (c,)."""
    mesh, d, bent, count = problem.mesh, problem.mesh.d, problem.mesh.distortion, len(on_cells)
    viscosities, (strains, gradients, expansions, flows) = problem.softest / 2, np.zeros((4, count))
    for group in np.flatnonzero(mesh.rows < 0), mesh.curved:
        for cells in mesh.chunks(2000, group):
            excess = excess_divergence(problem, on_cells[cells], sources[cells], cells)
            means = mass(d, 1, excess.shape[1]) @ excess
            flows[cells], expansions[cells] = means.ravel() * mesh.volumes[cells], root_mean_squares(d, excess - means)
            strains[cells], gradients[cells] = inner_field(problem, excess, cells)
    roots = np.sqrt(viscosities * mesh.volumes)
    # `J grad(G w / J)` is `grad w` but for the change of axes, and for the slope of `G / J`.
    whole = piola_costs(mesh)
    added = 2 * bent.change * bent.squeeze + whole - bent.stretch * bent.squeeze
    norms = roots * np.sqrt(2 * bent.most) / bent.least * np.minimum(strains + gradients * added, gradients * whole)
    gross = np.abs(on_cells).max(axis=(1, 2)) * mesh.volumes * mesh.steepness
    return Rest(norms, roots * expansions / np.sqrt(bent.least), carried_flows(problem, flows, gross))


def excess_divergence(problem: Problem, values: Array, sources: Array, cells: Array) -> Array:
    """(c, a, 1) `J (div v - source)`, a polynomial, on cells that are all straight or all curved."""
    mesh, d = problem.mesh, problem.mesh.d
    degree = degree_of(d, values.shape[1]) - 1
    if mesh.rows[cells[0]] < 0:
        return (np.einsum("caii->ca", mesh.gradients(values, cells, degree)) - sources[:, None])[..., None]
    degree = max(degree + (d - 1) * (mesh.degree - 1), d * (mesh.degree - 1))
    maps = mesh.map_gradients(cells, degree)
    divergence = np.einsum("caij,caji->ca", mesh.gradients(values, cells, degree), np.linalg.inv(maps))
    return (np.linalg.det(maps) * (divergence - sources[:, None]))[..., None]


def inner_field(problem: Problem, excess: Array, cells: Array) -> Array:
    """(2, c) the root mean square strain and gradient of the field with this divergence on each straight cell."""
    mesh, d = problem.mesh, problem.mesh.d
    degree = degree_of(d, excess.shape[1])
    rates = np.tensordot(raised(d, excess, degree, split=True)[..., 0], divergence_inverse(d, degree)[1], 1)
    corners = mesh.points[mesh.cells[cells]]
    gradients = np.einsum(
        "csi,csrpa,crj->cpaij", corners[:, 1:] - corners[:, :1], rates, mesh.hats[cells, 1:], optimize=True
    )
    both = np.array([(gradients + gradients.swapaxes(3, 4)) / 2, gradients])
    on_pieces = root_mean_squares(d, both.reshape(2 * len(cells) * (d + 1), -1, d * d))
    return np.sqrt((on_pieces.reshape(2, len(cells), -1) ** 2).mean(axis=2))


def carried_flows(problem: Problem, flows: Array, gross: Array) -> float:
    """About the norm of a velocity that takes net flows (c,) along a tree of cells, and from its root to an outlet."""
    mesh = problem.mesh
    resistance = problem.stiffest * (mesh.diameters * mesh.steepness) ** 4 / mesh.volumes
    parents, depths, pieces, totals = cheapest_tree(mesh, mesh.inner, resistance)
    net = np.bincount(pieces, flows)
    allowed = NET_FLOW * np.bincount(pieces, gross)
    require(np.abs(flows) <= allowed[pieces], "a cell's inflow is not its outflow")
    require(np.abs(net) <= allowed, "the inflow is not the outflow")
    through = flows.copy()
    for cells in np.split(np.argsort(depths), np.cumsum(np.bincount(depths))[:-1])[:0:-1]:
        np.add.at(through, parents[cells], through[cells])
    squares = (np.abs(through) + EPSILON * gross) ** 2 @ (resistance + resistance[parents])
    return float(np.sqrt(squares) + np.abs(net).sum() * np.sqrt(np.median(totals)))


# stokes: The claims of Stokes flow. docs/explanation/stokes.md has the proofs.
#
# The viscous form is that of an elastic body without contraction, and the computed pressure is its prestress.


class FlowErrors(NamedTuple):
    """Of one flow, whose corrected velocity is the computed one, plus a change, plus a rest inside each cell."""

    bound: float  # of the correction `q`
    remainder: float  # of the loads that no stress carries
    stress: float  # those two, added cell by cell: it bounds the part of the error that has no divergence
    changes: Array  # (c,)
    rests: Array  # (c,)
    bulky_rest: float  # the norm of the rest, with the bulk viscosity
    noise: RoundOff

    @property
    def velocity(self) -> float:
        """Bounds the other part of the error."""
        return float(np.linalg.norm(self.changes + self.rests))


class Flows:
    """Flow 0 is the problem, and an adjoint for each output follows.

    `gram` holds the products of: each correction `q`; each computed velocity; each change; each corrected velocity.
    """

    def __init__(self, file: File, problem: Problem, functionals: list[Functional], sources: Array) -> None:
        self.problem, self.sources, mesh, d, x = problem, sources, problem.mesh, problem.mesh.d, len(sources)
        solutions, corrected = (file.array(name, "f", (x, None, d)) for name in ("solutions", "corrected"))
        computed = Space(solutions, *mesh.nodes(file, "nodes", solutions.shape[1]))
        self.corrected = Space(corrected, *mesh.nodes(file, "corrected_nodes", corrected.shape[1]))
        self.pressures = file.array("pressures", "f", (x, len(mesh.cells), None, 1))
        self.loads = [
            loads._replace(prestress=added(d, loads.prestress, pressure * (np.arange(problem.t) < d)))
            for loads, pressure in zip(
                [problem.loads, *(own.loads for own in functionals)], self.pressures, strict=True
            )
        ]
        on_cells = self.corrected.values[:, self.corrected.on_cells]
        changes = on_cells - raised(d, computed.values[:, computed.on_cells], degree_of(d, on_cells.shape[2]))
        apart = np.arange(changes[0, ..., 0].size).reshape(changes.shape[1:3])  # each cell keeps its own nodes
        spaces = [computed, Space(changes.reshape(x, -1, d), apart, apart[:0]), self.corrected]
        stresses = Stresses(file, problem, computed, self.loads)
        curved, (straight, squares) = curved_products(stresses, spaces), energy_products(stresses, spaces)
        self.gram, self.errors, self.flows = straight + curved.products, curved.errors, []
        cell_bounds, paths = np.sqrt((squares + curved.squares).clip(min=0)), LoadPaths(problem)
        for case, loads in enumerate(self.loads):
            own = balance(stresses, case, np.zeros((len(mesh.boundary), 1, 1)))
            own = own._replace(unbalanced=own.unbalanced + curved.asymmetries[:, case])
            gaps = problem.supports.gaps(self.corrected.values[case, self.corrected.on_faces], loads.prescribed)
            noise = round_off(paths, stresses, case, own, problem.supports.gap_sizes(gaps))
            rest = rest_of_divergence(problem, on_cells[case], sources[case])
            leak = SAFETY * rest.round_off
            self.flows.append(
                FlowErrors(
                    bound=float(np.sqrt(self.gram[case, case] + self.errors[case, case])),
                    remainder=float(np.linalg.norm(own.remainders)),
                    stress=float(
                        np.sqrt(((cell_bounds[:, case] + own.remainders) ** 2).sum() + self.errors[case, case])
                    ),
                    changes=cell_norms(problem, changes[case]),
                    rests=rest.norms,
                    bulky_rest=float(
                        np.sqrt(rest.norms @ rest.norms + problem.bulk * rest.expansions @ rest.expansions)
                    ),
                    noise=noise._replace(total=noise.total + leak, supports=noise.supports + leak),
                )
            )

    def error_ranges(self) -> list[tuple[float, float]]:
        """As the fields give it, and with every margin. There is no lower bound."""
        own, change = self.flows[0], 2 * len(self.flows)
        bare = np.sqrt(self.gram[0, 0] + self.gram[change, change])
        return [(0.0, float(bare)), (0.0, float(np.hypot(own.stress, own.velocity)) + own.noise.total)]

    def output_ranges(self, case: int, sign: int) -> list[tuple[float, float]]:
        """Of `l*(u) + l(z) - a(u, z)`, times the sign."""
        problem, x, own, other = self.problem, len(self.flows), self.flows[0], self.flows[case]
        stresses, changes, velocities = ((row, row + case) for row in (0, 2 * x, 3 * x))
        centre = (self.gram[stresses] + self.gram[changes]) / 2 - self.gram[velocities]
        for one, two in (0, case), (case, 0):
            centre += load_work(problem, self.loads[one], self.corrected._replace(values=self.corrected.values[two:]))
            centre -= problem.mesh.true_integral(self.sources[two], self.pressures[one]).item()
        radius = np.sqrt(self.gram[0, 0] * self.gram[case, case]) / 2

        widest = (own.bound * other.bound + own.velocity * other.velocity) / 2
        widest += own.remainder * other.bound + other.remainder * own.stress
        widest += (own.changes @ other.rests + own.rests @ (other.changes + other.rests)) / 2
        widest += self.errors[stresses] / 2 + self.errors[changes] / 2 + self.errors[velocities]
        for first, second in (own, other), (other, own):
            widest += first.stress * (second.velocity + second.bulky_rest)
            widest += 1.5 * first.noise.total * (second.stress + 2 * second.velocity + second.noise.total)
            widest += (first.noise.supports + EPSILON * first.noise.gross) * second.noise.gross
            widest += (first.noise.gap + EPSILON * first.noise.motion) * second.noise.force
        return [(float(sign * centre - half), float(sign * centre + half)) for half in (radius, widest)]


def cell_norms(problem: Problem, values: Array) -> Array:
    """(c,) bound the norm of a function (c, a, m) on each cell."""
    mesh, d, everywhere = problem.mesh, problem.mesh.d, np.arange(len(values))
    degree = degree_of(d, values.shape[1]) - 1
    strains = problem.strains(values, everywhere, degree) @ problem.roots[problem.materials]
    norms = root_mean_squares(d, strains) * np.sqrt(mesh.volumes)

    def squares(cells: Array, extra: int) -> Array:
        points, weights = quadrature(d, 2 * degree + extra)
        samples = MapSamples(problem, cells, points)
        scaled = problem.roots[problem.materials[cells]].swapaxes(1, 2) @ samples.strains(values[cells])
        return samples.gram(scaled[:, None], weights)

    for cells in mesh.chunks(5000, mesh.curved):
        norms[cells] = np.sqrt(
            np.add(*converged(squares, cells, 1e-6, SMOOTH_RULES[1], np.zeros((len(cells), 1))))
        ).ravel()
    return norms


def flow_output(problem: Problem, output: Any, marks: Array, sources: Array) -> Functional:
    """`sources` (c,) is the divergence of its adjoint. Its part in the output is `-integral of pressure * sources`."""
    mesh, kind, weight = problem.mesh, output["kind"], number(output.get("pressure_weight", 0))
    cells, faces = marks[: len(sources)] == 1, marks[len(sources) :] == 1
    if kind == "flow_rate":
        loads = problem.nothing._replace(traction=problem.thickness * faces[:, None, None] * mesh.area_vectors())
        functional = Functional(loads, 0, f"the flow out through {where(mesh, faces, True)}")
    elif kind == "mean_pressure":
        functional, weight = (
            Functional(problem.nothing, 0, f"the mean pressure on {where(mesh, cells, False)}", sign=-1),
            1,
        )
    else:
        functional = linear_output(problem, output, marks)
    words = functional.words + f", plus {weight:.9g} times the mean pressure there" * bool(
        weight and kind != "mean_pressure"
    )
    wanted = (
        -functional.sign * weight * cells / (problem.thickness * mesh.true_volumes[cells].sum())
        if weight
        else 0 * sources
    )
    # In a closed piece only differences of pressure have a meaning, and the divergence may gain any constant.
    pieces = cheapest_tree(mesh, mesh.inner, np.ones(len(sources)))[2]
    exits = np.abs(mesh.normals[:, None] - mesh.normals[:, None] @ problem.held).max(axis=(1, 2)) > 1e-7
    is_closed = np.bincount(pieces[mesh.owners], exits, pieces.max() + 1) == 0
    constants = (np.bincount(pieces, sources - wanted) / np.bincount(pieces) * is_closed)[pieces]
    require(np.abs(sources - wanted - constants) <= 1e-10 * np.abs(sources).max(), "an adjoint's divergence is wrong")
    return functional._replace(words=words + ", where the pressure's mean is 0" * bool(constants.any()))


def check_stokes(file: File, mesh: Shape) -> Findings:
    problem, outputs, stated = Problem(file, mesh, scalar=False), file.manifest["outputs"], file.manifest["claims"]
    require(len(outputs) <= MOST_OUTPUTS, "it has too many outputs")
    require(not mesh.is_revolved, "a flow cannot be revolved")
    problem.add_bulk_viscosity(number(file.manifest["bulk"]))
    extras = problem.loads.prestress, problem.reaction, problem.springs.tensors, problem.supports.normals
    require(not any(extra.any() for extra in extras), "a flow has no prestress, springs or curved rollers")
    sources = file.array("sources", "f", (1 + len(outputs), len(mesh.cells)))
    places = file.array("places", "u", (len(outputs), len(mesh.cells) + len(mesh.boundary))) if outputs else []
    functionals = [flow_output(problem, *own) for own in zip(outputs, places, sources[1:], strict=True)]
    flows = Flows(file, problem, functionals, sources)

    recomputed, proven = flows.error_ranges()
    claims = [Claim("The error in the norm of dissipation", stated, recomputed, proven, size=proven[1])]
    for case, (output, functional) in enumerate(zip(outputs, functionals, strict=True), 1):
        recomputed, proven = flows.output_ranges(case, functional.sign)
        name = f"Output {quoted(output['name'])}, {functional.words},"
        claims.append(Claim(name, output, recomputed, proven, size=proven[1] - proven[0]))
    lines = [*describe_data(mesh, {"divergence in the body": sources[0][:, None, None]}), *problem.describe()]
    dissipation = flows.gram[len(sources), len(sources)]
    return Findings(lines, claims, [f"The solution's dissipation a(v, v) is {dissipation:.9g}"])


# verdict: Checks a whole file, and words the report.

PHYSICS: dict[str, Callable[[File, Shape], Findings]] = {
    "elasticity": check_linear,
    "diffusion": check_linear,
    "limit_load": check_limit_load,
    "stokes": check_stokes,
}
# Format 1 does not say that a run was an estimate, but then one of its notes has one of these phrases.
DOUBTS_OF_FORMAT_1 = ("so the bound", "ends inside a face or a cell", "misses equilibrium")


class Report(NamedTuple):
    manifest: Any
    lines: list[str]
    is_estimate: bool  # the problem in the file only stands in for the one that the run was asked to solve

    def text(self, more: Sequence[str] = (), advice: str = "Check that it is the problem you mean.") -> str:
        verdict = f"VERIFIED: every claim holds for the problem above. {advice}"
        if self.is_estimate:
            verdict = (
                "ESTIMATE ONLY: the claims hold for the problem above, but that is not proven to be the problem "
                "of the run. The notes say why."
            )
        return "\n".join([*self.lines, *more, verdict])


@contextmanager
def opened(path: str | os.PathLike[str]) -> Iterator[File]:
    """Whatever a damaged file sets off while it is open, it is rejected."""
    try:
        require(os.path.isfile(path), "there is no such file")
        require((size := os.path.getsize(path)) <= MOST_BYTES, f"it has more than {MOST_BYTES} bytes")
        with zipfile.ZipFile(path) as archive, np.errstate(all="raise", under="ignore"):
            yield File(archive, size)
    except Rejected:
        raise
    except Exception as error:
        raise Rejected(f"it cannot be read: {type(error).__name__} {quoted(error)}") from error


def examine(file: File) -> Findings:
    """Recomputes every claim, but does not yet compare it with the stated one."""
    manifest = file.manifest
    require(manifest["claims"], "\n".join(["it holds no claim that can be checked", *note_lines(manifest)]))
    require(manifest["physics"] in PHYSICS, "its physics is unknown")
    mesh = Shape(file)
    findings = PHYSICS[manifest["physics"]](file, mesh)
    require(not file.unread, f"{quoted(list(file.unread))} is no part of the format")
    title = f"Certificate {quoted(manifest['title'])}: {manifest['physics']} in {mesh.d}D"
    return findings._replace(problem=[title, *describe_body(mesh), *findings.problem])


def note_lines(manifest: Any) -> list[str]:
    return [f"Note, not checked: {quoted(note)}" for note in manifest["notes"]]


def is_estimate(file: File) -> bool:
    manifest = file.manifest
    if file.version == 1:
        return any(phrase in note for note in manifest["notes"] for phrase in DOUBTS_OF_FORMAT_1)
    require(manifest["kind"] in ("guaranteed", "estimate"), "it is neither guaranteed nor an estimate")
    return bool(manifest["kind"] == "estimate")


def report_on(path: str | os.PathLike[str]) -> Report:
    """Raises `Rejected` unless every claim holds."""
    with opened(path) as file:
        findings = examine(file)
        claims = [claim.settle() for claim in findings.claims]
        lines = [*findings.problem, *claims, *findings.remarks, *note_lines(file.manifest)]
        return Report(file.manifest, lines, is_estimate(file))


def verify(path: str | os.PathLike[str]) -> str:
    """A report on the problem and on what is proven of it. Raises `Rejected` unless every claim holds."""
    return report_on(path).text()


# command: The command line.


def main(argv: Sequence[str], check: Callable[[str], str] = verify) -> int:
    """0 if the claims of the certificate hold, 1 if it is rejected, 2 if none is named."""
    if len(argv) != 1 or argv[0] in ("-h", "--help"):
        print("usage: python verify.py CERTIFICATE", file=sys.stderr)
        return 2
    try:
        report, status, stream = check(argv[0]), 0, sys.stdout
    except Rejected as fault:
        report, status, stream = f"REJECTED {quoted(argv[0])}: {fault}", 1, sys.stderr
    encoding = stream.encoding or "utf-8"
    print(report.encode(encoding, "backslashreplace").decode(encoding), file=stream)
    return status


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
