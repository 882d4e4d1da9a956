"""Checks a fluxfree certificate: `python verify.py certificate.npz`. It needs only numpy, and solves nothing.

docs/reference/certificates.md gives the format and the proofs. Axes: c cell, f boundary face, n node, a node of one
simplex, m component, d direction, t strain component, x load case. Each test is written so that NaN fails it.
"""

import json
import os
import sys
import zipfile
from collections.abc import Callable, Sequence
from functools import cache
from itertools import combinations, product
from math import comb, factorial, prod
from typing import Any, NamedTuple

import numpy as np

Array = Any  # of numpy
VERSION = 1
MOST_BYTES, MOST_MANIFEST_BYTES, MOST_ARRAYS, MOST_OUTPUTS, HIGHEST_DEGREE = 2**34, 2**20, 64, 1000, 10
TYPES = {"f": ["<f8"], "i": ["<i4", "<i8"], "u": ["|u1"]}
LARGEST = 1e60  # of any number, so that no product overflows
IMBALANCE = 1e-7  # allowed of all the misfits of a load case together, over its scale
SLACK = 1e-9  # by which a claim may pass the recomputed figure, over its scale
EPSILON = 1e-15  # the relative round-off of this program's own sums


class Rejected(ValueError):
    """The file does not prove its claims."""


def require(condition: Any, fault: str) -> None:
    if not np.all(condition):
        raise Rejected(fault)


# The file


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
        require(self.manifest["version"] == VERSION, f"this checker reads only version {VERSION}")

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


def number(value: Any) -> float:
    require(type(value) in (int, float) and abs(value) < LARGEST, "a figure is not a finite number")
    return float(value)


def quoted(text: Any) -> str:
    """The file's own words can neither steer the terminal nor pass for a line of this report."""
    return repr(str(text)[:400])


def show(values: Any) -> str:
    return "(" + ", ".join(f"{value + 0.0:.9g}" for value in np.ravel(values)) + ")"


# Polynomials on a simplex are their values (..., a, any) at evenly spaced nodes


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


# The mesh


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
        require(self.volumes > 1e-10 * np.abs(edges).max(axis=(1, 2)) ** d, "a cell is flat")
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

    def where(self, chosen: Array, on_faces: bool) -> str:
        simplices, sizes = (self.boundary, self.areas) if on_faces else (self.cells, self.volumes)
        corners, size = self.points[simplices[chosen]], ("length", "area", "volume")[self.d - 1 - on_faces]
        return (
            f"{len(corners)} {'faces' if on_faces else 'cells'} of {size} {sizes[chosen].sum():.9g} "
            f"within {show(corners.min(axis=(0, 1)))} to {show(corners.max(axis=(0, 1)))}"
        )

    def supports(self, file: File, m: int) -> Array:
        """(f, m, m) the projectors onto the held directions."""
        held = file.array("held", "f", (len(self.boundary), m, m))
        unit = held.any(axis=2)[:, :, None] * np.eye(m)
        require(np.abs(held @ held.transpose(0, 2, 1) - unit) < 1e-12, "held directions are not orthonormal")
        return held.transpose(0, 2, 1) @ held

    def describe_conditions(self, held: Array, data: dict[str, Array]) -> list[str]:
        lines = []
        patterns, groups = np.unique(held.round(9) + 0.0, axis=0, return_inverse=True)
        for group in np.flatnonzero(patterns.any(axis=(1, 2))):
            weights, axes = np.linalg.eigh(patterns[group])
            along = " and ".join(show(axis.round(8)) for axis in axes.T[weights > 0.5])
            along = "" if weights.min() > 0.5 else f" along {along}"
            lines.append(f"Held{along} on {self.where(groups.ravel() == group, True)}")
        for name, values in data.items():
            if (chosen := values.any(axis=(1, 2))).any():
                on_faces = name.endswith(("traction", "prescribed", "transfer"))
                total = integral(self.d - on_faces, self.areas if on_faces else self.volumes, values)
                least, most = values[chosen].min(axis=(0, 1)), values[chosen].max(axis=(0, 1))
                span = f"from {show(least)} to {show(most)}, integral {show(total)}"
                lines.append(f"{name.capitalize()} {span}, on {self.where(chosen, on_faces)}")
        return lines

    def describe(self) -> list[str]:
        # A slit is a crack or a tear, and only the reader knows which: the boundary's size shows both.
        return [
            f"Body: {self.where(self.volumes > 0, False)}",
            f"Boundary, with both lips of any slit: {self.where(self.areas > 0, True)}",
        ]


# Linear elasticity and diffusion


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
        self.softest = moduli.min()
        self.stiffest = moduli.max()
        # About the force that deforms the whole body by one, were it all of either material.
        self.soft, self.stiff = np.array([self.softest, self.stiffest]) * mesh.extent ** (d - 2)
        self.roots = np.linalg.cholesky(self.stiffness)  # `strain @ root` has the energy as its square
        self.inverse_roots = np.linalg.inv(self.roots).transpose(0, 2, 1)  # and so has `stress @` this
        self.reaction = file.array("reaction", "f", (c,), 0.0)
        self.transfer = file.array("transfer", "f", (f,), 0.0)
        self.stiff += self.reaction @ mesh.volumes + self.transfer @ mesh.areas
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
        require(leak <= IMBALANCE * self.soft, "the flow has a source or a free inlet")

    def strains(self, values: Array, cells: slice, degree: int) -> Array:
        gradients = self.mesh.gradients(values, cells, degree)
        flat = gradients.reshape(-1, self.voigt[0].size) @ self.voigt.reshape(self.t, -1).T
        return flat.reshape(*gradients.shape[:-2], self.t)

    def data_scale(self, loads: Loads) -> float:
        """An energy norm of the size of the data. What a support takes, or does not hold, does not count."""
        mesh = self.mesh
        force = np.abs(loads.body).mean(axis=1).sum(axis=1) @ mesh.volumes
        force += np.abs(loads.traction - loads.traction @ self.held).mean(axis=1).sum(axis=1) @ mesh.areas
        prestress = np.sqrt((loads.prestress**2).mean(axis=1).sum(axis=1) @ mesh.volumes / self.stiffest)
        motion = np.abs(loads.prescribed @ self.held).max()
        return float(force / np.sqrt(self.stiff) + prestress + motion * np.sqrt(self.soft))

    def misfit(self, values: Array, prescribed: Array) -> float:
        """About the energy norm of what boundary values (f, a, m) lack of the supports."""
        mesh, cells = self.mesh, self.mesh.outer // (self.mesh.d + 1)
        degree = degree_of(mesh.d - 1, max(values.shape[1], prescribed.shape[1]))
        gaps = (raised(mesh.d - 1, values, degree) - raised(mesh.d - 1, prescribed, degree)) @ self.held
        springs = self.stiffest * (mesh.hats[cells] ** 2).sum(axis=(1, 2)) + self.reaction[cells]
        springs = springs * mesh.volumes[cells] + self.transfer * mesh.areas
        return float(np.abs(gaps).max(axis=(1, 2)) @ np.sqrt(springs))

    def round_off(self, values: Array) -> float:
        """The energy norm that a huge rigid motion could hide from this program."""
        return float(EPSILON * np.abs(values).max() * np.sqrt(self.stiff))

    def describe(self) -> list[str]:
        mesh = self.mesh
        lines = [f"Thickness, which is inside every coefficient and load: {self.thickness:.9g}"]
        for material, stiffness in enumerate(self.stiffness):
            rows = " ".join(map(show, stiffness))
            lines.append(f"Material {rows} on {mesh.where(self.materials == material, False)}")
        data = self.loads._asdict() | {
            "prescribed": self.loads.prescribed @ self.held,
            "velocity": self.velocity,
        }
        data |= {"reaction": self.reaction[:, None, None], "transfer": self.transfer[:, None, None]}
        return lines + mesh.describe_conditions(self.held, data)


def output_loads(problem: Problem, output: Any, marks: Array) -> tuple[Loads, float, str]:
    """The loads of an output's adjoint, a constant to add, and the definition from which both are made."""
    mesh, kind, nothing = problem.mesh, output["kind"], problem.nothing
    if kind == "compliance":
        loads = nothing._replace(body=problem.loads.body, traction=problem.loads.traction)
        return loads, 0, "the work of the loads"
    on_faces = kind in ("boundary_mean", "opening", "reaction")
    sizes = mesh.areas if on_faces else mesh.volumes
    marks = marks[len(mesh.cells) :] if on_faces else marks[: len(mesh.cells)]
    parts = [marks == part for part in range(1, 3 if kind == "opening" else 2)]
    require([part.any() for part in parts], "an output has no place")
    place = " and ".join(mesh.where(part, on_faces) for part in parts)
    means = np.sum([part / sizes[part].sum() for part in parts], axis=0)[:, None, None]
    if kind == "opening":
        require(problem.m > 1, "a scalar has no opening")
        return nothing._replace(traction=-means * mesh.normals[:, None]), 0, f"the opening between {place}"
    weights = np.array([number(weight) for weight in output["weights"]])
    words, constant = f"the {kind.replace('_', ' ')} with weights {show(weights)} on {place}", 0.0
    if kind in ("boundary_mean", "region_mean", "reaction"):
        values = (parts[0][:, None, None] if kind == "reaction" else means) * weights.reshape(problem.m)
        name = {"boundary_mean": "traction", "region_mean": "body", "reaction": "prescribed"}[kind]
        return nothing._replace(**{name: values}), 0, words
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


class Space(NamedTuple):
    """Continuous functions."""

    values: Array  # (x, n, m)
    on_cells: Array  # (c, a) node numbers
    on_faces: Array  # (f, a)


def balance(problem: Problem, loads: Loads, space: Space, case: int, corrections: Array) -> tuple[float, Array]:
    """A case's distance from equilibrium, as an energy norm; and its residual on each solution (x,)."""
    mesh, d, m, values = problem.mesh, problem.mesh.d, problem.m, space.values[case]
    steps = lattice(d, degree := degree_of(d, corrections.shape[3]))
    needed = degree_of(d, space.on_cells.shape[1]) + degree_of(d, problem.velocity.shape[1])
    require(needed <= degree, "the stress is of too low a degree for the solution")
    sense = -1 if case else 1  # an adjoint's flow runs backwards, and leaves its outflow on the boundary
    divergence = slopes(d, degree, degree).transpose(0, 2, 1).reshape(len(steps), -1)
    forces, works = np.zeros(len(mesh.cells)), np.zeros(len(space.values))
    tractions = np.zeros((len(mesh.cells), d + 1, comb(degree + d - 1, d - 1), m))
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
        works += products(d, volumes, local, source[None])[:, 0]
        works -= products(d, volumes, strains, stress[None])[:, 0]

        total = raised(d, stress, degree, split=True)
        total += corrections[cells, case].reshape(total.shape)
        # The stress on the gradient of each hat function, times the volume: (c, piece, a, hat, m).
        images = np.einsum("tij,chj->cthi", problem.voigt, mesh.hats[cells] * volumes[:, None, None])
        fluxes = (total @ images.reshape(len(total), problem.t, -1)).reshape(len(total), d + 1, -1, d + 1, m)
        sources = raised(d, source * volumes[:, None, None], degree, split=True)
        sources = sources.reshape(len(total), d + 1, -1, m)
        for i in range(d + 1):
            tractions[cells, i] = -d * fluxes[:, i, :, i][:, steps[:, i] == 0]
            own = fluxes[:, i] - fluxes[:, i, :, i, None]  # the piece's own hats are the cell's less hat `i`,
            own[:, :, i] = (d + 1) * fluxes[:, i, :, i]  # and a multiple of that one
            left = divergence @ own.reshape(len(own), -1, m) + sources[:, i]
            forces[cells] += np.abs(left).max(axis=(1, 2)) / (d + 1)
        for i, j in combinations(range(d + 1), 2):
            mine = np.flatnonzero(steps[:, j] == 0)  # piece `j` has these nodes with `i` and `j` exchanged
            exchanged = steps[mine] + np.outer(steps[mine, i], np.eye(d + 1)[j] - np.eye(d + 1)[i])
            jump = fluxes[:, i, mine] - fluxes[:, j, (exchanged[:, None] == steps).all(axis=2).argmax(axis=1)]
            forces[cells] += np.abs(jump[:, :, i] - jump[:, :, j]).max(axis=(1, 2)) * d / (d + 1)

    tractions = tractions.reshape(-1, *tractions.shape[2:])
    transfer = problem.transfer[:, None, None] + (case > 0) * raised(d - 1, problem.outflow, degree)
    surface = raised(d - 1, loads.traction, degree) - transfer * raised(d - 1, values[space.on_faces], degree)
    works += products(d - 1, mesh.areas, space.values[:, space.on_faces], surface[None])[:, 0]
    left = tractions[mesh.outer] - surface * mesh.areas[:, None, None]
    left -= left @ problem.held
    for sides, jumps in (mesh.inner[0], tractions[mesh.inner].sum(axis=0)), (mesh.outer, left):
        forces += np.bincount(sides // (d + 1), np.abs(jumps).max(axis=(1, 2), initial=0), len(forces))
    return float(forces @ (problem.softest * mesh.volumes ** (1 - 2 / d)) ** -0.5), works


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


def check_linear(file: File, mesh: Mesh) -> list[str]:
    problem = Problem(file, mesh, file.manifest["physics"] == "diffusion")
    claims, outputs, c = file.manifest["claims"], file.manifest["outputs"], len(mesh.cells)
    require(len(outputs) <= MOST_OUTPUTS, "it has too many outputs")
    x, nothing = 1 + len(outputs), problem.nothing.prescribed
    solutions = file.array("solutions", "f", (x, None, problem.m))
    space = Space(solutions, *mesh.nodes(file, "nodes", solutions.shape[1]))
    claimed = file.array("claimed", "f", solutions.shape[1:], solutions[0])
    supported = file.array("supported", "f", solutions.shape[1:], claimed)
    corrections = file.array("corrections", "f", (c, x, mesh.d + 1, None, problem.t))
    places = file.array("places", "u", (x - 1, c + len(mesh.boundary))) if outputs else np.zeros(0)
    differences = [claimed, solutions[0] - claimed, solutions[0] - supported, supported - claimed]
    spaces = [space._replace(values=np.concatenate([solutions, differences]))]
    if "witnesses.npy" in file.unread:
        require(not problem.flows, "witnesses prove nothing in a flow")
        values = file.array("witnesses", "f", (x, None, problem.m))
        values = values / np.maximum(np.abs(values).max(axis=(1, 2), keepdims=True), 1e-300)
        spaces.append(Space(values, *mesh.nodes(file, "witness_nodes", values.shape[1])))
    gram = energy_products(problem, corrections, spaces)
    norms = np.sqrt(np.diag(gram).clip(min=0))
    bounds, (own, whole, inner, rest) = norms[:x], range(2 * x, 2 * x + 4)

    witnesses = {}  # those that move no support and are more than round-off
    for case, values in enumerate(spaces[1].values if spaces[1:] else ()):
        row, misfit = 2 * x + 4 + case, problem.misfit(values[spaces[1].on_faces], nothing)
        if misfit + problem.round_off(values) < SLACK * norms[row]:
            witnesses[case] = row

    scales, misfits, figures, residuals = np.zeros(x), np.zeros(x), [], np.zeros(x)
    for case, values in enumerate(solutions):
        loads = problem.loads
        if case:
            loads, constant, words = output_loads(problem, outputs[case - 1], places[case - 1])
            figures.append((constant + load_work(problem, loads, space), words))
        imbalance, works = balance(problem, loads, space, case, corrections)
        residuals = residuals if case else works
        misfit = problem.misfit(values[space.on_faces], loads.prescribed) + problem.round_off(values)
        # The scale is that of the data, or is proven to be under the exact solution's norm: no forged field
        # can inflate it. On supports at rest that norm is at least `l(v) / |v|`.
        norm = norms[x + case]
        scales[case] = max(norm - bounds[case], problem.data_scale(loads))
        if misfit < IMBALANCE * norm and not (problem.flows or loads.prescribed.any()):
            scales[case] = max(scales[case], norm + works[case] / norm)
        if not case:
            misfit += problem.misfit(supported[space.on_faces], loads.prescribed)
            misfit += problem.round_off(supported)
        require(misfit <= IMBALANCE * scales[case], f"load case {case} does not meet its supports")
        misfits[case] = misfit + imbalance + EPSILON * bounds[case]
        require(misfits[case] <= IMBALANCE * scales[case], f"load case {case} is not in equilibrium")
    shares = misfits / np.where(scales > 0, scales, 1)

    def known(*cases: int) -> Array:
        return explained(gram, list(cases), [witnesses[case] for case in cases if case in witnesses])

    # u - claimed = e + whole, where |e| is bounded and `whole` is known.
    cross = np.array([-1, 1]) * bounds[0] * norms[whole]
    if not problem.flows:
        cross = np.clip(gram[0, inner] + np.array([-1, 1]) * bounds[0] * norms[rest], *cross)
    lower, upper = np.sqrt((norms[whole] ** 2 + 2 * cross + [known(0)[0, 0], bounds[0] ** 2]).clip(min=0))
    lower = max(lower, norms[whole] - bounds[0])
    lines = [settle("The error in the energy norm", claims, lower, upper, scales[0])]
    inflow = problem.outflow * problem.is_held[:, None, None] / 2
    energy = gram[own, own] + surface_products(problem, inflow, [space._replace(values=claimed[None])])[0, 0]
    wrong = abs(number(claims["energy"]) - energy)
    require(wrong <= SLACK * (scales[0] ** 2 + gram[own, own]), f"the solution's energy is {energy:.12g}")
    lines.append(f"The solution's energy a(v, v) is {energy:.9g}")

    for case, (output, (value, words)) in enumerate(zip(outputs, figures, strict=True), 1):
        part = known(0, case)
        left = gram[np.ix_([0, case], [0, case])] - part
        radius = np.sqrt(np.diag(left).clip(min=0) + 1e-10 * np.diag(part)).prod() / 2
        # One case's misfit works on the other's error, so an inflated error leaves less room for it.
        hidden = misfits[0] * bounds[case] + misfits[case] * bounds[0]
        require(hidden <= IMBALANCE * (scales[0] * scales[case] + radius), "the errors are too large for the round-off")
        value += (-1 if output["kind"] == "reaction" else 1) * (residuals[case] + part[0, 1] + left[0, 1] / 2)
        name = f"Output {quoted(output['name'])}, {words},"
        lines.append(settle(name, output, value - radius, value + radius, scales[0] * scales[case]))
    return [
        *problem.describe(),
        *lines,
        f"Round-off: supports and equilibrium are missed by {shares.max():.1e} of the solution's scale "
        f"{scales[0]:.3g}; the tolerance is {IMBALANCE:.0e}",
    ]


def settle(name: str, claim: Any, lower: float, upper: float, scale: float) -> str:
    """The claimed interval must hold the recomputed one."""
    low, high = number(claim["lower"]), number(claim["upper"])
    slack = SLACK * scale + 1000 * EPSILON * min(abs(lower), abs(upper))
    fault = f"{name} is claimed in [{low!r}, {high!r}], but proven only in [{lower:.12g}, {upper:.12g}]"
    require(low <= high and low <= lower + slack and upper - slack <= high and slack < LARGEST**2, fault)
    return f"{name} lies in [{low!r}, {high!r}], give or take {slack:.1e}"


# Collapse loads


def check_limit_load(file: File, mesh: Mesh) -> list[str]:
    """A stress (xx, yy, xy) that the body can carry, and a velocity by which it can collapse."""
    c, f, model, claims = len(mesh.cells), len(mesh.boundary), file.manifest["model"], file.manifest["claims"]
    require(mesh.d == 2 and model in ("plane_stress", "plane_strain"), "its model is unknown")
    strength, held, thin = file.array("strength", "f", (c,)), mesh.supports(file, 2), model == "plane_stress"
    require(strength > 0, "a yield stress is not positive")
    counts = {"body": c, "traction": f, "fixed_body": c, "fixed_traction": f}
    data = {name.replace("_", " "): file.array(name, "f", (n, None, 2), 0.0) for name, n in counts.items()}
    bodies = data["body"], data["fixed body"]
    tractions = [data[name] - data[name] @ held for name in ("traction", "fixed traction")]
    loads = list(zip(bodies, tractions, strict=True))  # scaled, then fixed; less what the supports take
    sizes = [(mesh.volumes @ abs(b).mean(axis=1) + mesh.areas @ abs(t).mean(axis=1)).sum() for b, t in loads]
    rims = np.linalg.norm(mesh.outward, axis=1).reshape(c, 3).sum(axis=1)

    stress, factor = file.array("stress", "f", (c, None, 3)), number(claims["factor"])
    require((k := degree_of(2, stress.shape[1])) > 0 and factor >= 0, "the stress has degree 0, or its factor < 0")
    xx, yy, xy = (control_values(2, k, k) @ stress).transpose(2, 0, 1) / strength[:, None]
    require(thin * (xx + yy) ** 2 / 4 + 3 * (xx - yy) ** 2 / 4 + 3 * xy**2 <= 1 + SLACK, "the stress yields")
    tensor = stress[:, :, [[0, 2], [2, 1]]]
    left = np.einsum("caijj->cai", mesh.gradients(tensor.reshape(c, -1, 4), slice(None), k).reshape(c, -1, 2, 2, 2))
    left += factor * raised(2, bodies[0], k) + raised(2, bodies[1], k)
    forces = np.abs(left).max(axis=(1, 2)) * mesh.volumes + EPSILON * np.abs(stress).max(axis=(1, 2)) * rims
    sides = np.einsum("saij,sj->sai", mesh.on_sides(tensor, k), mesh.outward)
    left = sides[mesh.outer] - sides[mesh.outer] @ held
    left -= (factor * raised(1, tractions[0], k) + raised(1, tractions[1], k)) * mesh.areas[:, None, None]
    for own, jumps in (*((own, sides[mesh.inner].sum(axis=0)) for own in mesh.inner), (mesh.outer, left)):
        forces += np.bincount(own // 3, np.abs(jumps).max(axis=(1, 2), initial=0), c)
    balanced = (
        forces.sum() <= IMBALANCE * (factor * sizes[0] + sizes[1]) and (forces <= IMBALANCE * strength * rims).all()
    )
    require(balanced, "the stress is not in equilibrium")

    velocity = file.array("velocity", "f", (None, 2))
    on_cells, on_faces = (velocity[nodes] for nodes in mesh.nodes(file, "nodes", len(velocity)))
    k, speed = max(degree_of(2, on_cells.shape[1]) - 1, 1), np.abs(on_cells).max()
    rates = control_values(2, k, k) @ mesh.gradients(on_cells, slice(None), k).reshape(c, -1, 4)
    xx, xy, yx, yy = rates.transpose(2, 0, 1) * (strength * mesh.volumes)[:, None] / rates.shape[1]
    dissipation = np.sqrt((xx + yy) ** 2 + ((xx - yy) ** 2 + (xy + yx) ** 2) / 3).sum()
    slip = np.abs(on_faces @ held).max(axis=(1, 2)) * mesh.areas @ strength[mesh.outer // 3]
    slip += EPSILON * np.abs(on_cells).max(axis=(1, 2)) @ (strength * rims)
    require(slip <= SLACK * dissipation, "the velocity does not meet the supports")
    require(thin or np.abs(xx + yy).sum() <= SLACK * dissipation, "the velocity changes the volume")
    on_body = [products(2, mesh.volumes, on_cells[None], own[None]).item() for own in bodies]
    on_rim = [products(1, mesh.areas, on_faces[None], own[None]).item() for own in tractions]
    scaled, fixed = np.add(on_body, on_rim) - EPSILON * speed * np.array(sizes)
    require(scaled > 0, "the scaled loads do no work on the velocity")
    places = {value: mesh.where(strength == value, False) for value in np.unique(strength)}
    return [
        *(f"Yield stress times thickness {y:.9g}, von Mises, {model}, on {on}" for y, on in places.items()),
        *mesh.describe_conditions(held, data),
        settle("The collapse factor", claims, factor, (dissipation - fixed) / scaled, dissipation / scaled),
    ]


PHYSICS: dict[str, Callable[[File, Mesh], list[str]]] = {
    "elasticity": check_linear,
    "diffusion": check_linear,
    "limit_load": check_limit_load,
}


def verify(path: str | os.PathLike[str]) -> str:
    """A report on the problem and on what is proven of it. Raises `Rejected` unless every claim holds."""
    try:
        require(os.path.isfile(path), "there is no such file")
        require((size := os.path.getsize(path)) <= MOST_BYTES, f"it has more than {MOST_BYTES} bytes")
        with zipfile.ZipFile(path) as archive, np.errstate(all="raise", under="ignore"):
            file = File(archive, size)
            manifest = file.manifest
            notes = [f"Note, not checked: {quoted(note)}" for note in manifest["notes"]]
            require(manifest["claims"], "\n".join(["it holds no claim that can be checked", *notes]))
            require(manifest["physics"] in PHYSICS, "its physics is unknown")
            mesh = Mesh(file)
            lines = PHYSICS[manifest["physics"]](file, mesh)
            require(not file.unread, f"{quoted(list(file.unread))} is no part of the format")
            title = f"Certificate {quoted(manifest['title'])}: {manifest['physics']} in {mesh.d}D"
    except Rejected:
        raise
    except Exception as error:  # whatever a damaged file sets off, it is not verified
        raise Rejected(f"it cannot be read: {type(error).__name__} {quoted(error)}") from error
    verdict = "VERIFIED: every claim holds for the problem above. Check that it is the problem you mean."
    return "\n".join([title, *mesh.describe(), *lines, *notes, verdict])


def main(argv: Sequence[str]) -> int:
    """0 if the certificate is verified, 1 if it is rejected, 2 if none is named."""
    if len(argv) != 1 or argv[0] in ("-h", "--help"):
        print("usage: python verify.py CERTIFICATE", file=sys.stderr)
        return 2
    try:
        report, status, stream = verify(argv[0]), 0, sys.stdout
    except Rejected as fault:
        report, status, stream = f"REJECTED {quoted(argv[0])}: {fault}", 1, sys.stderr
    encoding = stream.encoding or "utf-8"
    print(report.encode(encoding, "backslashreplace").decode(encoding), file=stream)
    return status


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
