"""The work of the loads in a ring on `v = weight * (the tip field's derivative along the crack)`.

`v` grows as `r^(-1/2)` toward the tip, and its gradient as `r^(-3/2)`. With `r = s^2` along each ray from the tip,
both become polynomials in `s`.
"""

from collections.abc import Iterator

import numpy as np

from ...arrays import Floats, Integers
from ...fem.polynomials import degree_of, modes, quadrature
from ...kernels.parallel import chunks
from .ring import Ring
from .tip_field import TipField, narrow_pieces, taylor_degrees

SPARE_DEGREES = 6  # for the weight, and for the longer Taylor series of a second derivative
HIGHEST_TAYLOR = 40  # that of the widest piece
Rule = tuple[Integers, Floats, Floats]
"""Places (n,) in `ring.loads.cells`, barycentric points (n or 1, q, 3), and their shares (n or 1, q) of the cell."""


def load_work(ring: Ring, field: TipField) -> tuple[float, bool]:
    """`integral of body . v + prestress : grad v + integral over the lips of traction . v`, and whether it is exact."""
    work = _on_lips(ring, field)
    if not ring.loads.in_cells:
        return work, True
    mesh, loads = ring.mesh, ring.loads
    vertices = mesh.cells[loads.cells]
    corners, at_tip = mesh.points[vertices] - mesh.points[ring.tip], (vertices == ring.tip).any(axis=1)
    degree = max(degree_of(2, loads.body), degree_of(2, loads.prestress)) + SPARE_DEGREES

    away = np.flatnonzero(~at_tip & ring.weights[vertices].any(axis=1))
    owners, pieces = narrow_pieces(corners[away])
    degrees = taylor_degrees(pieces @ corners[away[owners]])
    rules = _away_from_tip(away[owners], pieces, degrees.clip(max=HIGHEST_TAYLOR) + degree)
    work += sum(_in_cells(ring, field, corners, *rule) for rule in rules)

    near = np.flatnonzero(at_tip)
    if not len(near):  # they are all curved
        return work, False
    # For each cell at the tip, the tip and then the two other corners, in barycentric coordinates.
    turned = np.eye(3)[np.argsort(vertices[near] != ring.tip, axis=1, kind="stable")]
    owners, spans = narrow_pieces(turned[:, 1:] @ corners[near])
    rims = spans @ turned[owners, 1:]
    rule = _toward_tip(turned[owners, 0], rims, np.abs(np.linalg.det(spans)), degree)
    work += _in_cells(ring, field, corners, near[owners], *rule)
    return work, bool(np.isfinite(degrees).all() and np.isfinite(taylor_degrees(rims @ corners[near[owners]])).all())


def _away_from_tip(places: Integers, pieces: Floats, degrees: Floats) -> Iterator[Rule]:
    """Cells that have the same piece share its points, at which the loads' modes are costly to evaluate."""
    is_whole = (pieces == np.eye(3)).all(axis=(1, 2))
    degrees = 8 * np.ceil(np.where(is_whole, degrees, degrees.max(initial=0)) / 8)
    kinds = np.unique(np.column_stack([pieces.reshape(-1, 9), degrees]), axis=0, return_inverse=True)[1].ravel()
    for kind in np.unique(kinds):
        chosen = np.flatnonzero(kinds == kind)
        piece, (points, weights) = pieces[chosen[0]], quadrature(2, int(degrees[chosen[0]]))
        for part in chunks(len(chosen), len(points)):
            yield places[chosen[part]], (points @ piece)[None], abs(np.linalg.det(piece)) * weights[None]


def _toward_tip(tips: Floats, rims: Floats, shares: Floats, degree: int) -> tuple[Floats, Floats]:
    """A rule on the triangles between a tip (n, 3) and a piece of the opposite edge (n, 2, 3)."""
    along, along_weights = quadrature(1, degree + HIGHEST_TAYLOR)
    outward, outward_weights = quadrature(1, 2 * degree + 2)
    roots = outward[:, 1, None, None, None]
    points = (1 - roots**2) * tips[:, None] + roots**2 * (along @ rims)
    weights = np.einsum("n,s,a->nsa", shares, 4 * outward[:, 1] ** 3 * outward_weights, along_weights)
    return points.swapaxes(0, 1).reshape(len(tips), -1, 3), weights.reshape(len(tips), -1)


def _in_cells(ring: Ring, field: TipField, corners: Floats, places: Integers, points: Floats, shares: Floats) -> float:
    loads, cells, ahead = ring.loads, ring.loads.cells[places], ring.axes[0]
    offsets, weight = points @ corners[places], points @ ring.weights[ring.mesh.cells[cells]][..., None]
    singular = field.derivative(offsets, ahead)
    basis = modes(points, max(degree_of(2, loads.body), degree_of(2, loads.prestress))).swapaxes(1, 2)
    body = loads.body[places] @ basis[:, : loads.body.shape[-1]]
    density = np.einsum("niq,nqi->nq", body, weight * singular)
    if loads.prestress.any():
        gradient = np.stack([field.derivative(offsets, ahead, axis) for axis in np.eye(2)], axis=-1)
        gradient = weight[..., None] * gradient + singular[..., None] * ring.gradients(cells)[:, None, None]
        prestress = loads.prestress[places] @ basis[:, None, : loads.prestress.shape[-1]]
        density += np.einsum("nijq,nqij->nq", prestress, gradient)
    return float((density * shares).sum(axis=1) @ ring.mesh.volumes[cells])


def _on_lips(ring: Ring, field: TipField) -> float:
    mesh, loads, ahead = ring.mesh, ring.loads, ring.axes[0]
    if not loads.traction.any():
        return 0.0
    vertices, degree = mesh.faces[loads.lips], degree_of(1, loads.traction)
    ends = np.sqrt(np.linalg.norm(mesh.points[vertices] - mesh.points[ring.tip], axis=2))
    points, weights = quadrature(1, 2 * degree + 2)
    roots = ends @ points.T
    second = (roots + ends[:, :1]) * points[:, 1] / ends.sum(axis=1, keepdims=True)  # the second vertex's share
    local = np.stack([1 - second, second], axis=-1)
    sides = -np.sign(mesh.face_geometry(loads.lips)[1] @ ring.axes[1])[:, None]
    singular = field.derivative(-(roots**2)[..., None] * ahead, ahead, side=sides)
    density = np.einsum("fip,fqp,fqi->fq", loads.traction, modes(local, degree), singular)
    density *= np.einsum("fqa,fa->fq", local, ring.weights[vertices])
    return float(np.einsum("fq,fq,q,f->", density, 2 * roots, weights, np.ptp(ends, axis=1)))
