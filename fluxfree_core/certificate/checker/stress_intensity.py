"""The interaction of the solution with the singular field of a unit factor."""

from collections.abc import Iterator

import numpy as np

from .basics import Array, require
from .outputs import Functional
from .polynomials import basis, degree_of, mass, node_points, quadrature
from .remainders import korn_constants
from .ring import Ring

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
