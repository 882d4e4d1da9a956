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
from functools import cache
from itertools import combinations, product
from math import comb, factorial, prod
from typing import Any, NamedTuple

import numpy as np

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
ROUND_OFF_SHARE = 1e-2  # by which it may pass that figure widened by the most that round-off can do


class Claim(NamedTuple):
    name: str
    stated: Any  # the part of the manifest that holds "lower" and "upper"
    recomputed: tuple[float, float]
    proven: tuple[float, float]  # that, widened by the most that round-off can do
    size: float  # what the slack is measured against: the width of an output's interval, or the error itself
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
        return bool(low <= high and within and self.excess(self.proven) <= ROUND_OFF_SHARE * self.size < LARGEST**2)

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

HIGHEST_DEGREE = 10


@cache
def lattice(d: int, degree: int) -> Array:
    """(a, d + 1) barycentric coordinates times the degree, in descending lexicographic order."""
    return np.array([steps for steps in product(range(degree, -1, -1), repeat=d + 1) if sum(steps) == degree])


def degree_of(d: int, count: int) -> int:
    counts = [comb(degree + d, d) for degree in range(HIGHEST_DEGREE + 1)]
    require(count in counts, f"{count} values make no polynomial of degree {HIGHEST_DEGREE} or less")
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
    return basis(lattice(d, at)[:, None] / at + 1e-30j * np.eye(d + 1), degree).imag * 1e30


@cache
def resampling(d: int, degree: int, at: int, split: bool) -> Array:
    corners = np.tile(np.eye(d + 1), (d + 1 if split else 1, 1, 1))
    if split:  # piece `i` has the centre in place of vertex `i`
        corners[np.arange(d + 1), np.arange(d + 1)] = 1 / (d + 1)
    return basis((lattice(d, at) / at @ corners).reshape(-1, d + 1), degree)


def raised(d: int, values: Array, degree: int, split: bool = False) -> Array:
    """The same polynomial at the nodes of a degree that is no lower, on the simplex or piece after piece."""
    own = degree_of(d, values.shape[-2])
    require(own <= degree, "the stress is of too low a degree for the loads")
    return values if own == degree and not split else resampling(d, own, degree, split) @ values


@cache
def control_values(d: int, degree: int, at: int) -> Array:
    """From nodal values to Bernstein coefficients of degree `at`: their convex hull holds the polynomial."""
    powers = lattice(d, at)
    ways = [factorial(at) / prod(map(factorial, steps)) for steps in powers]
    return np.linalg.solve(((powers[:, None] / at) ** powers).prod(axis=2) * ways, basis(powers / at, degree))


@cache
def quadrature(d: int, degree: int) -> tuple[Array, Array]:
    """Barycentric points and weights that sum to 1: Gauss's rule on a collapsed cube."""
    roots, factors = np.polynomial.legendre.leggauss((degree + d) // 2 + 1)
    points, weights = np.ones((1, 1)), np.ones(1)
    for axis in range(d):
        height = np.repeat((roots + 1) / 2, len(points))[:, None]
        points = np.hstack([np.tile(points, (len(roots), 1)) * (1 - height), height])
        weights = np.outer(factors * (1 - roots) ** axis, weights).ravel()
    return points, weights / weights.sum()


@cache
def mass(d: int, first: int, second: int) -> Array:
    """The means of the products of the Lagrange functions of polynomials with so many nodes."""
    degrees = degree_of(d, first), degree_of(d, second)
    points, weights = quadrature(d, sum(degrees))
    return basis(points, degrees[0]).T * weights @ basis(points, degrees[1])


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


class Space(NamedTuple):
    """Continuous functions."""

    values: Array  # (x, n, m)
    on_cells: Array  # (c, a) node numbers
    on_faces: Array  # (f, a)


class Mesh:
    """A *side* is `cell * (d + 1) + i`: the face of that cell opposite its vertex `i`."""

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
        self.positions = self.points[self.cells]  # (c, a, d)
        self.face_positions = self.points[self.boundary]
        self.diameters = np.linalg.norm(np.ptp(self.positions, axis=1), axis=1)  # of the boxes round the cells
        self.steepness = np.linalg.norm(self.hats, axis=2).max(axis=1)  # one over the least height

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

    def gradients(self, values: Array, cells: slice, degree: int) -> Array:
        """(..., c, nodes of `degree`, m, d) of polynomials (..., c, a, m) on these cells."""
        table = slopes(self.d, degree_of(self.d, values.shape[-2]), degree)
        rates = table.reshape(-1, table.shape[2]) @ (values - values[..., :1, :])
        rates = rates.reshape(*values.shape[:-2], *table.shape[:2], -1).swapaxes(-1, -2)
        flat = rates.reshape(*values.shape[:-2], -1, self.d + 1) @ self.hats[cells]
        return flat.reshape(*rates.shape[:-1], self.d)

    def chunks(self, width: int) -> list[slice]:
        step = max(1, 200_000 // width)
        return [slice(start, start + step) for start in range(0, len(self.cells), step)]

    def supports(self, file: File, m: int) -> Array:
        """(f, m, m) the projectors onto the held directions."""
        held = file.array("held", "f", (len(self.boundary), m, m))
        unit = held.any(axis=2)[:, :, None] * np.eye(m)
        require(np.abs(held @ held.transpose(0, 2, 1) - unit) < 1e-12, "held directions are not orthonormal")
        return held.transpose(0, 2, 1) @ held


# description: Says which problem the arrays hold.


def where(mesh: Mesh, chosen: Array, on_faces: bool) -> str:
    positions, sizes = (mesh.face_positions, mesh.areas) if on_faces else (mesh.positions, mesh.volumes)
    positions, sizes, measure = positions[chosen], sizes[chosen], ("length", "area", "volume")[mesh.d - 1 - on_faces]
    centre = sizes @ positions.mean(axis=1) / sizes.sum()
    return (
        f"{len(sizes)} {'faces' if on_faces else 'cells'} of {measure} {sizes.sum():.9g} "
        f"within {show(positions.min(axis=(0, 1)))} to {show(positions.max(axis=(0, 1)))}, "
        f"centred on {show(without_noise(centre, mesh.extent))}"
    )


def without_noise(values: Array, size: Array) -> Array:
    return np.where(np.abs(values) < 1e-12 * size, 0, values)


def describe_body(mesh: Mesh) -> list[str]:
    # A slit is a crack or a tear, and only the reader knows which: the boundary's size shows both.
    return [
        f"Body: {where(mesh, mesh.volumes > 0, False)}",
        f"Boundary, with both lips of any slit: {where(mesh, mesh.areas > 0, True)}",
    ]


def describe_supports(mesh: Mesh, held: Array) -> list[str]:
    lines = []
    patterns, groups = np.unique(held.round(9) + 0.0, axis=0, return_inverse=True)
    for group in np.flatnonzero(patterns.any(axis=(1, 2))):
        weights, axes = np.linalg.eigh(patterns[group])
        along = " and ".join(show(axis.round(8)) for axis in axes.T[weights > 0.5])
        along = "" if weights.min() > 0.5 else f" along {along}"
        lines.append(f"Held{along} on {where(mesh, groups.ravel() == group, True)}")
    return lines


def describe_data(mesh: Mesh, data: dict[str, Array]) -> list[str]:
    """The range of each polynomial, its integral, and its first moments, which tell where it acts."""
    lines = []
    for name, values in data.items():
        if not (chosen := values.any(axis=(1, 2))).any():
            continue
        on_faces = name.endswith(("traction", "prescribed", "transfer"))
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


def describe_digest(mesh: Mesh, arrays: Iterable[Array]) -> str:
    """Two loadings may agree in every figure that is printed. They do not agree in this."""
    digest = hashlib.sha256()
    for array in (mesh.cells, mesh.positions, *arrays):
        digest.update(repr(array.shape).encode())
        digest.update(np.ascontiguousarray(array, "<f8"))
    return f"Digest of the mesh and of these data: {digest.hexdigest()[:32]}"


# limit_load: The claims of limit analysis: a stress that the body can carry, and a velocity by which it can collapse.

IMBALANCE = 1e-7  # allowed of the unbalanced forces, over the loads and over each cell's strength
OVERSTEP = 1e-9  # allowed of the yield condition, of slip at supports and of the change of volume


class PlasticBody:
    def __init__(self, file: File, mesh: Mesh) -> None:
        self.mesh, self.model, c, f = mesh, file.manifest["model"], len(mesh.cells), len(mesh.boundary)
        require(mesh.d == 2 and self.model in ("plane_stress", "plane_strain"), "its model is unknown")
        self.is_thin, self.held = self.model == "plane_stress", mesh.supports(file, 2)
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


def check_limit_load(file: File, mesh: Mesh) -> Findings:
    body, stated = PlasticBody(file, mesh), file.manifest["claims"]
    stress, factor = file.array("stress", "f", (len(mesh.cells), None, 3)), number(stated["factor"])
    body.check_stress(stress, factor)
    velocity = file.array("velocity", "f", (None, 2))
    on_cells, on_faces = (velocity[nodes] for nodes in mesh.nodes(file, "nodes", len(velocity)))
    upper, noise = body.mechanism(on_cells, on_faces, (np.abs(stress).max(axis=(1, 2)) / body.strength).max())
    claim = Claim("The collapse factor", stated, (factor, upper), (factor, upper + noise), size=abs(upper) / 1000)
    return Findings(body.describe(), [claim], [])


# problem: The materials, supports and loads of linear elasticity or diffusion.

LEAK = 1e-7  # allowed of all the sources of a flow together, over the least conductance of the body


class Loads(NamedTuple):
    body: Array  # (c, a, m)
    traction: Array  # (f, a, m)
    prestress: Array  # (c, a, t)
    prescribed: Array  # (f, a, m)


class Problem:
    """-div(C strain(u) - prestress) + reaction u + velocity . grad u = body."""

    def __init__(self, file: File, mesh: Mesh, scalar: bool) -> None:
        self.mesh, d, c, f = mesh, mesh.d, len(mesh.cells), len(mesh.boundary)
        pairs = [(0, j) for j in range(d)] if scalar else [*enumerate(range(d)), *combinations(range(d), 2)]
        self.m, self.t = m, t = 1 if scalar else d, len(pairs)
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
        self.softest, self.stiffest = moduli[self.materials, 0], moduli[self.materials, -1]  # (c,)
        self.roots = np.linalg.cholesky(self.stiffness)  # `strain @ root` has the energy as its square
        self.inverse_roots = np.linalg.inv(self.roots).transpose(0, 2, 1)  # and so has `stress @` this
        self.reaction = file.array("reaction", "f", (c,), 0.0)
        self.transfer = file.array("transfer", "f", (f,), 0.0)
        require(min(self.reaction.min(), self.transfer.min(), self.thickness) >= 0, "a constant is negative")
        self.held = mesh.supports(file, m)
        self.is_held = self.held.any(axis=(1, 2))
        shapes = (c, None, m), (f, None, m), (c, None, t), (f, None, m)
        self.loads = Loads(*(file.array(n, "f", s, 0.0) for n, s in zip(Loads._fields, shapes, strict=True)))
        self.nothing = Loads(*(np.broadcast_to(0.0, (shape[0], 1, shape[2])) for shape in shapes))
        self.velocity = file.array("velocity", "f", (c, None, d), 0.0)
        self.flows, self.outflow = bool(self.velocity.any()), np.zeros((f, 1, 1))
        if self.flows:
            require(scalar, "an elastic body has no velocity")
            self._check_flow()

    def _check_flow(self) -> None:
        """Without sources, and entering only where it is held or cooled, a flow adds no energy."""
        mesh, d = self.mesh, self.mesh.d
        degree = max(degree_of(d, self.velocity.shape[1]), 1)
        require(degree <= 3, "the velocity is of a degree above 3")
        velocity = raised(d, self.velocity, degree)
        divergence = np.einsum("cajj->ca", mesh.gradients(velocity, slice(None), degree))
        fluxes = mesh.on_sides(velocity, degree) @ mesh.outward[:, :, None]
        leak = np.abs(divergence).max(axis=1) @ mesh.volumes
        leak += np.abs(fluxes[mesh.inner].sum(axis=0)).max(axis=(1, 2), initial=0).sum()
        self.outflow = fluxes[mesh.outer] / mesh.areas[:, None, None]
        # A polynomial is no smaller than its least Bernstein coefficient.
        table = control_values(d - 1, degree, 4 * degree)
        least = self.transfer + (table @ self.outflow).min(axis=(1, 2)) / 2
        leak += (-least * mesh.areas)[~self.is_held & (least < 0)].sum()
        allowed = LEAK * self.softest.min() * mesh.extent ** (d - 2) + 100 * EPSILON * np.abs(fluxes).sum()
        require(leak <= allowed, "the flow has a source or a free inlet")

    def strains(self, values: Array, cells: slice, degree: int) -> Array:
        gradients = self.mesh.gradients(values, cells, degree)
        flat = gradients.reshape(-1, self.voigt[0].size) @ self.voigt.reshape(self.t, -1).T
        return flat.reshape(*gradients.shape[:-2], self.t)

    def describe(self) -> list[str]:
        mesh = self.mesh
        lines = [f"Thickness, which is inside every coefficient and load: {self.thickness:.9g}"]
        for material, stiffness in enumerate(self.stiffness):
            rows = " ".join(map(show, stiffness))
            lines.append(f"Material {rows} on {where(mesh, self.materials == material, False)}")
        data = self.loads._asdict() | {
            "prescribed": self.loads.prescribed @ self.held,
            "velocity": self.velocity,
            "reaction": self.reaction[:, None, None],
            "transfer": self.transfer[:, None, None],
        }
        digest = describe_digest(mesh, [self.stiffness, self.materials, self.held, *data.values()])
        return [*lines, *describe_supports(mesh, self.held), *describe_data(mesh, data), digest]


# energies: The energy products of stresses and functions, and the work of loads.


def energy_products(problem: Problem, corrections: Array, spaces: Sequence[Space]) -> Array:
    """The products of the corrections, in the complementary energy, then of the functions of each space.

    Between the two kinds it is the work of the stress on the strain.
    """
    mesh, d, cases = problem.mesh, problem.mesh.d, corrections.shape[1]
    highest = max(degree_of(d, space.on_cells.shape[1]) for space in spaces)
    degree = max(degree_of(d, corrections.shape[3]), highest - 1)
    count = cases + sum(len(space.values) for space in spaces)
    total = np.zeros((count, count))
    for cells in mesh.chunks(count * comb(degree + d, d) * (d + 1) * problem.t):
        materials, volumes = problem.materials[cells], mesh.volumes[cells]
        local = [space.values[:, space.on_cells[cells]] for space in spaces]
        strains = np.concatenate([problem.strains(values, cells, degree) for values in local])
        strains = raised(d, strains @ problem.roots[materials], degree, split=True)
        stresses = raised(d, corrections[cells], degree).swapaxes(0, 1).reshape(cases, *strains.shape[1:])
        both = np.concatenate([stresses @ problem.inverse_roots[materials], strains])
        both = both.reshape(count, len(volumes) * (d + 1), -1, problem.t)
        total += products(d, np.repeat(volumes / (d + 1), d + 1), both, both)
        if problem.reaction[cells].any():
            values = np.concatenate([raised(d, values, highest) for values in local])
            total[cases:, cases:] += products(d, volumes * problem.reaction[cells], values, values)
    weight = problem.transfer[:, None, None] + problem.outflow * ~problem.is_held[:, None, None] / 2
    total[cases:, cases:] += surface_products(problem, weight, spaces)
    return total


def surface_products(problem: Problem, weight: Array, spaces: Sequence[Space]) -> Array:
    d = problem.mesh.d - 1
    degree = max(degree_of(d, space.on_faces.shape[1]) for space in spaces)
    points, weights = quadrature(d, 2 * degree + degree_of(d, weight.shape[1]))
    values = np.concatenate([raised(d, space.values[:, space.on_faces], degree) for space in spaces])
    values, weight = basis(points, degree) @ values, basis(points, degree_of(d, weight.shape[1])) @ weight
    weighted = values * weight * np.outer(problem.mesh.areas, weights)[:, :, None]
    return values.reshape(len(values), -1) @ weighted.reshape(len(values), -1).T


def load_work(problem: Problem, loads: Loads, space: Space) -> float:
    """The work of these loads on the first function."""
    mesh, d, values = problem.mesh, problem.mesh.d, space.values[:1]
    work = products(d - 1, mesh.areas, values[:, space.on_faces], loads.traction[None])
    for cells in mesh.chunks(space.on_cells.shape[1] * problem.voigt.size):
        local = values[:, space.on_cells[cells]]
        strains = problem.strains(local, cells, degree_of(d, local.shape[2]))
        work += products(d, mesh.volumes[cells], local, loads.body[None, cells])
        work += products(d, mesh.volumes[cells], strains, loads.prestress[None, cells])
    return float(work[0, 0])


def explained(gram: Array, cases: list[int], witnesses: list[int]) -> Array:
    """The energy products of the projections of these cases' errors onto the witnesses."""
    norms = np.sqrt(gram[witnesses, witnesses])
    works = gram[np.ix_(cases, witnesses)] / norms
    weights, axes = np.linalg.eigh(gram[np.ix_(witnesses, witnesses)] / np.outer(norms, norms))
    parts = works @ axes[:, weights > 1e-5] / np.sqrt(weights[weights > 1e-5])
    return parts @ parts.T


# equilibrium: How far a stress is from equilibrium: in each piece, between the pieces, across faces, on the boundary.


class Balance(NamedTuple):
    unbalanced: Array  # (c,) the sum of the sizes of the forces that are left on each cell
    resultants: Array  # (c, m, 1 + d) their integrals times 1 and times each coordinate, from the body's first point
    gross: Array  # (c,) the sum of the sizes of the forces that act on each cell
    residuals: Array  # (x,) `l(v) - a(u_h, v)` for each solution `v`


def balance(problem: Problem, loads: Loads, space: Space, case: int, corrections: Array) -> Balance:
    """Of the stress `C strain(u_h) - prestress + q` of one load case."""
    mesh, d, m = problem.mesh, problem.mesh.d, problem.m
    degree = degree_of(d, corrections.shape[3])
    needed = degree_of(d, space.on_cells.shape[1]) + degree_of(d, problem.velocity.shape[1])
    require(needed <= degree, "the stress is of too low a degree for the solution")
    sense = -1 if case else 1  # an adjoint's flow runs backwards, and leaves its outflow on the boundary
    count, positions = len(mesh.cells), mesh.positions - mesh.points[0]
    unbalanced, resultants, residuals = np.zeros(count), np.zeros((count, m, 1 + d)), np.zeros(len(space.values))
    tractions = np.zeros((count, d + 1, comb(degree + d - 1, d - 1), m))
    gross = np.zeros(count)
    for cells in mesh.chunks(corrections[0].size):
        local, volumes = space.values[:, space.on_cells[cells]], mesh.volumes[cells]
        strains = problem.strains(local, cells, degree)
        stress = strains[case] @ problem.stiffness[problem.materials[cells]]
        stress -= raised(d, loads.prestress[cells], degree)
        source = raised(d, loads.body[cells], degree)
        source = source - problem.reaction[cells, None, None] * raised(d, local[case], degree)
        if problem.flows:
            carried = raised(d, problem.velocity[cells], degree) * strains[case]
            source -= sense * carried.sum(axis=2, keepdims=True)
        residuals += products(d, volumes, local, source[None])[:, 0]
        residuals -= products(d, volumes, strains, stress[None])[:, 0]

        total = raised(d, stress, degree, split=True)
        total += corrections[cells, case].reshape(total.shape)
        source = source * volumes[:, None, None]
        unbalanced[cells], tractions[cells] = inside_cells(mesh, cells, total, problem.voigt, source)
        resultants[cells] = moments(d, source, positions[cells])
        gross[cells] = np.abs(source).max(axis=(1, 2))

    transfer = problem.transfer[:, None, None] + (case > 0) * raised(d - 1, problem.outflow, degree)
    on_boundary = space.values[:, space.on_faces]
    surface = raised(d - 1, loads.traction, degree) - transfer * raised(d - 1, on_boundary[case], degree)
    residuals += products(d - 1, mesh.areas, on_boundary, surface[None])[:, 0]

    # What each face lacks is given to one of its cells, whose traction is replaced by the one that it should bear.
    tractions = tractions.reshape(-1, *tractions.shape[2:])
    lacking = surface * mesh.areas[:, None, None] - tractions[mesh.outer]
    lacking -= lacking @ problem.held
    for sides, jumps in (mesh.inner[0], -tractions[mesh.inner].sum(axis=0)), (mesh.outer, lacking):
        unbalanced += np.bincount(sides // (d + 1), np.abs(jumps).max(axis=(1, 2), initial=0), count)
        tractions[sides] += jumps
    on_sides = moments(d - 1, tractions, mesh.on_sides(positions, degree_of(d, positions.shape[1])))
    resultants += on_sides.reshape(count, d + 1, m, -1).sum(axis=1)
    gross += np.abs(tractions).max(axis=(1, 2)).reshape(count, -1).sum(axis=1)
    return Balance(unbalanced, resultants, gross, residuals)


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
        self.compliance = mesh.diameters**2 / (mesh.volumes * problem.softest)
        self.compliance *= (mesh.diameters * mesh.steepness) ** 2 if turns else 1
        self.levers = mesh.extent / mesh.diameters
        self.parents, depths, self.pieces, resistance = cheapest_tree(
            mesh, self.compliance * (self.levers**2 if turns else 1)
        )
        self.levels = np.split(np.argsort(depths), np.cumsum(np.bincount(depths))[:-1])

        self.anchors, self.rows, self.give = self._anchors(problem)
        self.weights = (self.give + resistance[self.anchors]) ** -0.5

    def _anchors(self, problem: Problem) -> tuple[Array, Array, Array]:
        """Where a force can leave: each place's cell (r,), the wrench of a unit force (r, k), and its compliance."""
        mesh, d, m = self.mesh, self.mesh.d, problem.m
        film = (problem.transfer + problem.outflow.mean(axis=(1, 2)) / 2) * mesh.areas / (d + 1)
        kinds = [  # cells, corners, directions, stiffness
            (mesh.owners, mesh.boundary, problem.held, np.where(problem.is_held, np.inf, 0)),
            (mesh.owners, mesh.boundary, np.eye(m), film / d),
            (np.arange(len(mesh.cells)), mesh.cells, np.eye(m), problem.reaction * mesh.volumes / (d + 2) / (d + 1)),
        ]
        found = []
        for cells, corners, directions, stiffness in kinds:
            on = np.flatnonzero(stiffness > 0)
            directions = np.broadcast_to(directions, (len(cells), m, m))[on]
            rows = directions[:, None] @ self._at(mesh.points[corners[on]])
            each = corners.shape[1] * m
            found.append((cells[on].repeat(each), rows.reshape(-1, len(self.motions)), 1 / stiffness[on].repeat(each)))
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
        energy = squares @ (self.compliance + self.compliance[self.parents])
        return float(np.sqrt(energy + forces**2 @ (self.give + self.compliance[self.anchors])))


def cheapest_tree(mesh: Mesh, costs: Array) -> tuple[Array, Array, Array, Array]:
    """Dijkstra's, from the cheapest cell of each connected piece: each cell's parent, depth, piece and total cost."""
    count, sides = len(costs), mesh.d + 1
    across = np.arange(count * sides)
    across[mesh.inner] = mesh.inner[::-1]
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


# outputs: Makes the loads of each output's adjoint from the output's definition.

REACTIONS = ("reaction", "total_inflow")  # their adjoints prescribe values


def output_loads(problem: Problem, output: Any, marks: Array) -> tuple[Loads, float, str]:
    """The loads of an output's adjoint, a constant to add, and the definition from which both are made."""
    mesh, kind, nothing = problem.mesh, output["kind"], problem.nothing
    if kind == "compliance":
        loads = nothing._replace(body=problem.loads.body, traction=problem.loads.traction)
        return loads, 0, "the work of the loads"
    on_faces = kind in ("boundary_mean", "opening", *REACTIONS)
    sizes = mesh.areas if on_faces else mesh.volumes
    marks = marks[len(mesh.cells) :] if on_faces else marks[: len(mesh.cells)]
    parts = [marks == part for part in range(1, 3 if kind == "opening" else 2)]
    require([part.any() for part in parts], "an output has no place")
    place = " and ".join(where(mesh, part, on_faces) for part in parts)
    means = np.sum([part / sizes[part].sum() for part in parts], axis=0)[:, None, None]
    if kind == "opening":
        require(problem.m > 1, "a scalar has no opening")
        return nothing._replace(traction=-means * mesh.normals[:, None]), 0, f"the opening between {place}"
    weights = np.array([number(weight) for weight in output["weights"]])
    words, constant = f"the {kind.replace('_', ' ')} with weights {show(weights)} on {place}", 0.0
    if kind in REACTIONS:
        prescribed = parts[0][:, None, None] * weights.reshape(problem.m)
        if kind == "total_inflow":  # the flow carries the prescribed values in
            carried = prescribed * problem.loads.prescribed @ problem.held
            constant = -products(mesh.d - 1, mesh.areas, carried[None], problem.outflow[None]).item()
        return nothing._replace(prescribed=prescribed), constant, words
    if kind in ("boundary_mean", "region_mean"):
        return nothing._replace(**{"traction" if on_faces else "body": means * weights.reshape(problem.m)}), 0, words
    if kind == "mean_stress":
        weights = weights.reshape(problem.t) / problem.thickness
        constant = -weights @ integral(mesh.d, means.ravel() * sizes, problem.loads.prestress)
        weights = problem.stiffness @ weights
    else:
        require(kind == "mean_strain", "an output is of an unknown kind")
        constant = number(output["constant"])
        weights = np.broadcast_to(weights.reshape(-1, problem.t), (len(problem.stiffness), problem.t))
        words += f", plus {constant:.9g}" * (constant != 0)
    return nothing._replace(prestress=means * weights[problem.materials, None]), float(constant), words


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


def round_off(paths: LoadPaths, problem: Problem, loads: Loads, space: Space, case: int, balance: Balance) -> RoundOff:
    mesh, values = problem.mesh, space.values[case]
    gaps = support_gaps(problem, values[space.on_faces], loads.prescribed)
    supports, forces = gap_norm(problem, gaps), paths.local_norm(balance)
    gross = gross_norm(problem, loads, values[space.on_cells])
    size = gross + np.sqrt(balance.gross**2 @ paths.compliance) + offset_norm(problem, values[space.on_cells])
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


def support_gaps(problem: Problem, values: Array, prescribed: Array) -> Array:
    """(f, a, m) the sizes of what boundary values (f, a, m) lack of the supports."""
    d, start = problem.mesh.d - 1, values[:, :1]  # an offset that both share costs no digits
    degree = degree_of(d, max(values.shape[1], prescribed.shape[1]))
    return np.abs((raised(d, values - start, degree) - raised(d, prescribed - start, degree)) @ problem.held)


def gap_norm(problem: Problem, gaps: Array) -> float:
    """The energy norm of closing these gaps within the cells that touch them."""
    mesh, at_points = problem.mesh, np.zeros(len(problem.mesh.points))
    np.maximum.at(at_points, mesh.boundary, gaps.max(axis=(1, 2))[:, None])
    degree = max(degree_of(mesh.d - 1, gaps.shape[1]), 1)
    return degree * float(np.sqrt(at_points[mesh.cells].max(axis=1) ** 2 @ cell_springs(problem)))


def offset_norm(problem: Problem, on_cells: Array) -> float:
    """The energy norm of noise as large as these values (c, a, m). A stored solution has 1e-16 of it."""
    return float(np.sqrt(np.abs(on_cells).max(axis=(1, 2)) ** 2 @ cell_springs(problem)))


def gross_norm(problem: Problem, loads: Loads, on_cells: Array) -> float:
    """The energy norm that a function (c, a, m) and a prestress would have if nothing cancelled in a stress."""
    mesh = problem.mesh
    changes = np.abs(on_cells - on_cells[:, :1]).max(axis=(1, 2))
    stress = problem.stiffest * changes * mesh.steepness + np.abs(loads.prestress).max(axis=(1, 2))
    energy = stress**2 @ (mesh.volumes / problem.softest)
    return float(np.sqrt(energy + np.abs(on_cells).max(axis=(1, 2)) ** 2 @ ground_springs(problem)))


def cell_springs(problem: Problem) -> Array:
    """(c,) about the force that moves one node of a cell by one."""
    return problem.stiffest * problem.mesh.steepness**2 * problem.mesh.volumes + ground_springs(problem)


def ground_springs(problem: Problem) -> Array:
    """(c,) the force that moves a whole cell by one."""
    mesh = problem.mesh
    films = (problem.transfer + np.abs(problem.outflow).max(axis=(1, 2))) * mesh.areas
    return problem.reaction * mesh.volumes + np.bincount(mesh.owners, films, len(mesh.cells))


# linear: The claims of linear elasticity and diffusion: the error in the energy norm, and each output.

MOST_OUTPUTS = 1000
WITNESS_MISFIT = 1e-6  # allowed at the supports and of round-off, over the witness's norm


class LinearProof:
    """Load case 0 is the problem, and an adjoint for each output follows.

    `gram` holds the energy products of: each case's correction `q`; each case's solution; the claimed function `v`;
    `u_h - v`, and its parts that the supports allow and do not allow; each case's witness.
    """

    def __init__(self, file: File, problem: Problem) -> None:
        self.file, self.problem, mesh = file, problem, problem.mesh
        self.outputs = file.manifest["outputs"]
        require(len(self.outputs) <= MOST_OUTPUTS, "it has too many outputs")
        x, c = 1 + len(self.outputs), len(mesh.cells)
        solutions = file.array("solutions", "f", (x, None, problem.m))
        self.space = space = Space(solutions, *mesh.nodes(file, "nodes", solutions.shape[1]))
        self.claimed = claimed = file.array("claimed", "f", solutions.shape[1:], solutions[0])
        self.supported = supported = file.array("supported", "f", solutions.shape[1:], claimed)
        corrections = file.array("corrections", "f", (c, x, mesh.d + 1, None, problem.t))
        places = file.array("places", "u", (x - 1, c + len(mesh.boundary))) if self.outputs else []
        self.adjoints = [output_loads(problem, *pair) for pair in zip(self.outputs, places, strict=True)]
        self.loads = [problem.loads, *(loads for loads, _, _ in self.adjoints)]

        paths, self.noise = LoadPaths(problem), []
        for case, loads in enumerate(self.loads):
            own = balance(problem, loads, space, case, corrections)
            self.noise.append(round_off(paths, problem, loads, space, case, own))
            if not case:
                self.residuals = own.residuals

        differences = [claimed, solutions[0] - claimed, solutions[0] - supported, supported - claimed]
        spaces = [space._replace(values=np.concatenate([solutions, differences])), *self._read_witnesses(x)]
        self.gram = energy_products(problem, corrections, spaces)
        self.norms = np.sqrt(np.diag(self.gram).clip(min=0))
        self.own, self.whole, self.inner, self.rest, first_witness = range(2 * x, 2 * x + 5)
        self.witnesses, self.witness_noise = {}, 0.0
        for case in range(x if spaces[1:] else 0):
            misfit, norm = self._witness_misfit(spaces[1], case), self.norms[first_witness + case]
            if misfit < WITNESS_MISFIT * norm:
                self.witnesses[case], self.witness_noise = first_witness + case, max(self.witness_noise, misfit / norm)

    def _read_witnesses(self, count: int) -> list[Space]:
        if not self.file.has("witnesses"):
            return []
        require(not self.problem.flows, "witnesses prove nothing in a flow")
        values = self.file.array("witnesses", "f", (count, None, self.problem.m))
        values = values / np.maximum(np.abs(values).max(axis=(1, 2), keepdims=True), 1e-300)
        return [Space(values, *self.problem.mesh.nodes(self.file, "witness_nodes", values.shape[1]))]

    def _witness_misfit(self, space: Space, case: int) -> float:
        """A witness proves nothing if it moves a support, or if its strain is lost in round-off."""
        problem, values = self.problem, space.values[case]
        gaps = support_gaps(problem, values[space.on_faces], problem.nothing.prescribed)
        return gap_norm(problem, gaps) + EPSILON * gross_norm(problem, problem.nothing, values[space.on_cells])

    def _known(self, *cases: int) -> Array:
        return explained(self.gram, list(cases), [self.witnesses[case] for case in cases if case in self.witnesses])

    def error(self) -> Claim:
        problem, space, noise = self.problem, self.space, self.noise[0].total + self.witness_noise * self.norms[0]
        if not np.array_equal(self.claimed, space.values[0]):
            gaps = support_gaps(problem, self.supported[space.on_faces], problem.loads.prescribed)
            noise += 2 * SAFETY * gap_norm(problem, gaps)
            for values in (self.claimed, self.supported):
                noise += EPSILON * gross_norm(problem, problem.nothing, values[space.on_cells])
        recomputed = self._error_range(0.0)
        return Claim(
            "The error in the energy norm",
            self.file.manifest["claims"],
            recomputed,
            proven=self._error_range(noise),
            size=recomputed[1],
            excused=self._is_round_off(0),
        )

    def _error_range(self, noise: float) -> tuple[float, float]:
        """`u - v = e + (u_h - v)`, where `|e|` is bounded and the rest is known."""
        bound, distance, signs = self.norms[0] + noise, self.norms[self.whole], np.array([-1, 1])
        least = max(np.sqrt(self._known(0)[0, 0]) - noise, 0)
        cross = signs * bound * distance
        if not self.problem.flows:
            unknown = bound * self.norms[self.rest] + noise * self.norms[self.inner]
            cross = np.clip(self.gram[0, self.inner] + signs * unknown, *cross)
        lower, upper = np.sqrt((distance**2 + 2 * cross + [least**2, bound**2]).clip(min=0))
        return float(max(lower, distance - bound)), float(upper)

    def energy(self) -> str:
        problem, space, square = self.problem, self.space, self.gram[self.own, self.own]
        inflow = problem.outflow * problem.is_held[:, None, None] / 2
        energy = square + surface_products(problem, inflow, [space._replace(values=self.claimed[None])])[0, 0]
        noise = 100 * EPSILON * offset_norm(problem, self.claimed[space.on_cells])
        wrong = abs(number(self.file.manifest["claims"]["energy"]) - energy)
        require(wrong <= 1e-9 * square + noise * (noise + np.sqrt(square)), f"the solution's energy is {energy:.12g}")
        return f"The solution's energy a(v, v) is {energy:.9g}"

    def output(self, case: int) -> Claim:
        output, (loads, constant, words) = self.outputs[case - 1], self.adjoints[case - 1]
        part = self._known(0, case)
        left = self.gram[np.ix_([0, case], [0, case])] - part
        radius = np.sqrt(np.diag(left).clip(min=0) + 1e-10 * np.diag(part)).prod() / 2
        value = constant + load_work(self.problem, loads, self.space)
        value += (-1 if output["kind"] in REACTIONS else 1) * (self.residuals[case] + part[0, 1] + left[0, 1] / 2)
        noise = EPSILON * abs(constant) + 10 * self.witness_noise * self.norms[0] * self.norms[case]
        for one, other in (0, case), (case, 0):
            # One case's imbalance works on the other's error, and its misfit on the other's reactions.
            first, second = self.noise[one], self.noise[other]
            noise += 1.5 * first.total * (self.norms[other] + second.total)
            noise += first.supports * second.gross + (first.gap + EPSILON * first.motion) * second.force
            noise += EPSILON * first.gross * second.gross
        exact = [self._is_round_off(own) for own in (0, case)]
        return Claim(
            f"Output {quoted(output['name'])}, {words},",
            output,
            recomputed=(value - radius, value + radius),
            proven=(value - radius - noise, value + radius + noise),
            size=2 * radius,
            excused=any(exact) and all(exact[i] or self._is_balanced(own) for i, own in enumerate((0, case))),
        )

    def _is_balanced(self, case: int) -> bool:
        return bool(self.noise[case].local <= 1e-6 * self.norms[case])

    def _is_round_off(self, case: int) -> bool:
        """The claims of format 1 had no room for round-off. Where the error itself is no more, that is excused."""
        noise, bound = self.noise[case], self.norms[case]
        # No forged field can inflate the floor: this norm is proven to be under that of the exact solution.
        norm = max(self.norms[len(self.loads) + case] - bound - noise.total, 0)
        on_cells = self.space.values[case, self.space.on_cells]
        varying = gross_norm(self.problem, self.problem.nothing, on_cells - on_cells[:, :1])
        floor = 1e-10 * min(norm, varying) + 1e-14 * (norm + data_norm(self.problem, self.loads[case]))
        return bool(self.file.version == 1 and noise.local <= floor and bound <= 1e6 * floor)


def data_norm(problem: Problem, loads: Loads) -> float:
    """The energy norm of noise as large as the prescribed values and the prestress."""
    mesh, on_cells = problem.mesh, np.zeros((len(problem.mesh.cells), 1, 1))
    np.maximum.at(on_cells[:, 0, 0], mesh.owners, np.abs(loads.prescribed @ problem.held).max(axis=(1, 2)))
    return offset_norm(problem, on_cells) + gross_norm(problem, loads, 0 * on_cells)


def check_linear(file: File, mesh: Mesh) -> Findings:
    problem = Problem(file, mesh, file.manifest["physics"] == "diffusion")
    proof = LinearProof(file, problem)
    claims = [proof.error(), *map(proof.output, range(1, len(proof.loads)))]
    noise = f"Round-off in supports and equilibrium changes the error by at most {proof.noise[0].total:.1e}"
    return Findings(problem.describe(), claims, [proof.energy(), noise])


# verdict: Checks a whole file, and words the report.

PHYSICS: dict[str, Callable[[File, Mesh], Findings]] = {
    "elasticity": check_linear,
    "diffusion": check_linear,
    "limit_load": check_limit_load,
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
    mesh = Mesh(file)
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
