"""The supports of a problem as held directions and prescribed values on the boundary faces of a mesh."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Flags, Floats, Integers
from ..errors import InputError, show_point
from ..fem.form import CurvedRollers
from ..fem.polynomials import degree_of, modes_at_quadrature, projection, quadrature, resized
from ..fem.space import shape_modes
from ..mesh.lagrange import lattice
from ..mesh.revolution import axis_faces
from ..mesh.simplices import Mesh
from ..problem.statement import Problem, Support
from .curved_rollers import curved_rollers
from .places import faces_of
from .rollers import SAME_DIRECTION, find_rollers
from .sampling import ROUND_OFF, Sampler, trimmed
from .simplices import Simplices

HIGHEST_PRESCRIBED = {2: 40, 3: 20}  # the degree up to which a prescribed value is followed on a face, by dimension
AGREE = 1e-9  # how closely two supports must, relative to their values


@dataclass(frozen=True, eq=False)
class Holds:
    """Arrays on `mesh.boundary_faces`, as `Form` and `Loading` take them."""

    directions: Floats  # (f, m, m)
    prescribed: Floats | None  # (f, m, p)
    sliding: CurvedRollers | None
    resolved: bool  # `prescribed` is proven to be the user's values, to round-off
    notes: tuple[str, ...]


def component_count(problem: Problem, mesh: Mesh) -> int:
    return 1 if problem.model is None else mesh.dimension


def boundary_places(mesh: Mesh, faces: Integers) -> Integers:
    """The places of these faces in `mesh.boundary_faces`."""
    return np.searchsorted(mesh.boundary_faces, faces)


def hold(problem: Problem, mesh: Mesh, degree: int) -> Holds:
    """Prescribed values that are not proven smooth are interpolated at the nodes of elements of this degree."""
    width, rollers = component_count(problem, mesh), find_rollers(problem, mesh)
    chosen = [_off_axis(support, mesh) for support in problem.supports]
    sampled = [_values(support, mesh, faces, degree) for support, faces in zip(problem.supports, chosen, strict=True)]
    count = max((modes.shape[-1] for modes, _ in sampled), default=1)
    directions = np.zeros((len(mesh.boundary_faces), width, width))
    values = np.zeros((len(mesh.boundary_faces), width, count))
    along_normals = np.full((len(mesh.boundary_faces), count), np.nan)  # on curved rollers
    for support, faces, (modes, _) in zip(problem.supports, chosen, sampled, strict=True):
        places, wanted = boundary_places(mesh, faces), resized(modes, count)
        direction: Floats = np.zeros((len(faces), width))
        if support.direction == "normal":
            rows = np.searchsorted(rollers.faces, faces)
            direction, curved = rollers.normals[rows], rollers.sliding[rows]
            if (
                clash := curved
                & (np.abs(along_normals[places] - wanted).max(axis=1) > AGREE * np.abs(wanted).max(initial=0))
            ).any():
                raise contradiction(support, _centre(mesh, places[clash.argmax()]))
            along_normals[places[curved]] = wanted[curved]
            places, wanted, direction = places[~curved], wanted[~curved], direction[~curved]
        else:
            direction[:] = support.direction
        if len(places) and (clash := _add_direction(directions, values, places, direction, wanted)).any():
            raise contradiction(support, _centre(mesh, places[clash.argmax()]))

    if width > 1:
        directions[axis_faces(mesh), 0, 0] = 1
    counts = directions.any(axis=2).sum(axis=1)
    directions[counts == width] = np.eye(width)
    places, sliding = np.flatnonzero(~np.isnan(along_normals[:, 0])), None
    if (clash := (counts[places] == width) & along_normals[places].any(axis=1)).any():
        support = next(support for support in problem.supports if support.direction == "normal")
        raise contradiction(support, _centre(mesh, places[clash.argmax()]))
    if len(places := places[counts[places] < width]):
        sliding = curved_rollers(mesh, places, directions)
        values = _with_normal_values(values, directions[places], sliding, along_normals[places])
    resolved = all(resolved for _, resolved in sampled)
    return Holds(directions, values if values.any() else None, sliding, resolved, rollers.notes)


def _off_axis(support: Support, mesh: Mesh) -> Integers:
    """Its faces, without those on an axis of revolution. That is a line, which holds nothing but its own radius."""
    faces = np.setdiff1d(faces_of(support.boundary, mesh), mesh.boundary_faces[axis_faces(mesh)])
    if not len(faces) and (support.value is not None or support.direction not in ("normal", (1.0, 0.0))):
        raise InputError(
            "this support lies on the axis, and a line of a solid can hold nothing",
            "Remove it: the axis needs no support. To hold the part, pick a face of it.",
            support.boundary.key,
        )
    return faces


def _values(support: Support, mesh: Mesh, faces: Integers, degree: int) -> tuple[Floats, bool]:
    """The modes (f, p) of what a support prescribes, and whether they are proven to be that to round-off."""
    if support.value is None or not len(faces):
        return np.zeros((len(faces), 1)), True
    simplices, dimension = Simplices.of_faces(mesh, faces), mesh.dimension - 1
    sampler = Sampler([support.value], simplices)
    nodes = simplices.positions(lattice(dimension, degree))
    if sampler.degrees.max() * simplices.degree > degree and np.isfinite(sampler.degrees).all():
        samples = sampler.project(HIGHEST_PRESCRIBED[mesh.dimension])
        if samples.resolved and samples.remainders.max() <= ROUND_OFF * np.abs(samples.modes).max():
            return trimmed(dimension, samples.modes)[:, 0], True
    is_exact = np.where(simplices.curved, simplices.degree, 1) * sampler.degrees <= degree
    return support.value(nodes) @ shape_modes(dimension, degree), bool(is_exact.all())


def _add_direction(directions: Floats, values: Floats, places: Integers, direction: Floats, wanted: Floats) -> Flags:
    """Hold these faces along `direction` (f, m) at `wanted` (f, p) too. Returns where that contradicts the others."""
    # Keep only what is new: the part across the directions that are held already.
    wanted_more = wanted - np.einsum("fi,fip->fp", direction, values[places])
    for _ in range(2):
        direction = direction - np.einsum("fhi,fhk,fk->fi", directions[places], directions[places], direction)
    length = np.linalg.norm(direction, axis=1)
    new, scale = length > SAME_DIRECTION, max(np.abs(wanted).max(), np.abs(values).max())
    places, unit = places[new], direction[new] / length[new, None]
    directions[places, directions[places].any(axis=2).sum(axis=1)] = unit
    values[places] += unit[:, :, None] * (wanted_more[new] / length[new, None])[:, None]
    return np.asarray(~new & (np.abs(wanted_more).max(axis=1) > AGREE * scale))


def _with_normal_values(values: Floats, held: Floats, rollers: CurvedRollers, wanted: Floats) -> Floats:
    """Prescribed values (f, m, p) that also have the part `wanted` (s, p) along the rollers, across what is `held`."""
    if not wanted.any() and not values[rollers.faces].any():
        return values
    dimension = values.shape[1] - 1
    degree = degree_of(dimension, values) + degree_of(dimension, rollers.directions) * (4 if held.any() else 1)
    points, table = quadrature(dimension, 2 * degree)[0], modes_at_quadrature(dimension, degree, 2 * degree)
    table, normals = table[:, : values.shape[-1]], rollers.at(points)
    across = normals - normals @ held.transpose(0, 2, 1) @ held
    missing = wanted @ table.T * (normals**2).sum(axis=2) - np.einsum(
        "sqi,sip,qp->sq", normals, values[rollers.faces], table
    )
    more = (across * (missing / (across**2).sum(axis=2))[..., None]).transpose(0, 2, 1)
    more = trimmed(dimension, more @ projection(dimension, degree, 2 * degree))
    values = resized(values, max(values.shape[-1], more.shape[-1]))
    values[rollers.faces, :, : more.shape[-1]] += more
    return values


def _centre(mesh: Mesh, place: int) -> Floats:
    return mesh.points[mesh.faces[mesh.boundary_faces[place]]].mean(axis=0)


def contradiction(support: Support, point: Floats) -> InputError:
    return InputError(
        f"two supports prescribe different values at {show_point(point)}",
        "A jump has infinite energy. Make them agree there, or leave a free stretch between them.",
        support.key,
    )
