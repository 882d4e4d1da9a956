"""The directions that rollers hold on a curve.

The normals of curved faces jump a little from face to face, and each jump would pin the part. So the rollers hold a
continuous field of directions, which is the smooth surface's normal at the nodes of the cells' map.
"""

import numpy as np

from ..arrays import Floats, Integers
from ..fem.constraints import rigid_modes
from ..fem.form import CurvedRollers
from ..fem.rollers import group_directions
from ..fem.space import Space, shape_modes
from ..mesh.build import components
from ..mesh.lagrange import lattice
from ..mesh.shape import face_area_vectors, face_positions
from ..mesh.simplices import Mesh

SMOOTH = np.radians(8)  # faces whose normals differ by more meet at a true edge
ROUND = 0.02  # how far a surface may be from a cylinder or a sphere and still count as one


def curved_rollers(mesh: Mesh, places: Integers, held: Floats) -> CurvedRollers:
    """On these places in `mesh.boundary_faces`. `held` (f, m, m) are the directions of the other supports."""
    degree = 1 if mesh.curves is None else mesh.curves.degree
    space, points = Space(mesh, degree), lattice(mesh.dimension - 1, degree)
    nodes = space.boundary_nodes[places]
    vectors = face_area_vectors(mesh, mesh.true_shape or mesh.curves, mesh.boundary_faces[places], points)
    own = _unit(vectors.reshape(nodes.size, -1))
    labels, rounds = group_directions(nodes.ravel(), own, SMOOTH)
    firsts = np.concatenate(rounds)
    normals = _unit(np.stack([np.bincount(labels, column) for column in own.T], axis=1))
    uncertainty = min(4 * np.linalg.norm(own - normals[labels], axis=1).max() + 1e-9, ROUND / 2)
    normals = _tangent_to_supports(normals, nodes.ravel()[firsts], space, held)

    labels = labels.reshape(nodes.shape)
    positions = space.points[nodes.ravel()[firsts]]
    patches = components(len(normals), labels[:, :-1].ravel(), labels[:, 1:].ravel())
    pieces = components(len(mesh.points), mesh.cells[:, :-1].ravel(), mesh.cells[:, 1:].ravel())
    face_pieces, node_pieces = pieces[mesh.faces[mesh.boundary_faces, 0]], np.empty(len(normals), dtype=np.int64)
    node_pieces[labels] = face_pieces[places, None]
    for piece in () if mesh.is_revolved else np.unique(node_pieces):  # a ring cannot turn in its section
        mine, others = node_pieces == piece, np.flatnonzero((face_pieces == piece) & held.any(axis=(1, 2)))
        supports = face_positions(mesh, mesh.curves, mesh.boundary_faces[others], points), held[others]
        normals[mine] = _keeping_free_motions(normals[mine], positions[mine], patches[mine], supports, uncertainty)
    return CurvedRollers(places, normals[labels].transpose(0, 2, 1) @ shape_modes(mesh.dimension - 1, degree))


def _unit(vectors: Floats) -> Floats:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def _tangent_to_supports(normals: Floats, nodes: Integers, space: Space, held: Floats) -> Floats:
    """Where a roller runs smoothly into a flat support, both hold exactly the same direction."""
    faces = np.flatnonzero(held.any(axis=(1, 2)) & np.isin(space.boundary_nodes, nodes).any(axis=1))
    for face in faces:
        near = np.flatnonzero(np.isin(nodes, space.boundary_nodes[face]))
        along = normals[near] @ held[face].T @ held[face]
        is_tangent = np.linalg.norm(along - normals[near], axis=1) < SMOOTH / 2
        normals[near[is_tangent]] = _unit(along[is_tangent])
    return normals


def _keeping_free_motions(
    normals: Floats, positions: Floats, patches: Integers, supports: tuple[Floats, Floats], uncertainty: float
) -> Floats:
    """A pin may turn in its hole and slide along it. Normals that miss that by their own error are made exact."""
    dimension, centre, radius = positions.shape[1], positions.mean(axis=0), np.ptp(positions, axis=0).max()
    points, held = supports
    at_supports = rigid_modes((points.reshape(-1, dimension) - centre) / radius, dimension)
    blocked = np.einsum("fhi,xfqi->xfqh", held, at_supports.reshape(len(at_supports), *points.shape))
    allowed = _null_space(blocked.reshape(len(blocked), -1), 1e-9)
    if not len(allowed):
        return normals
    motions = np.tensordot(allowed, rigid_modes((positions - centre) / radius, dimension), 1)
    free = _null_space(np.einsum("xni,ni->xn", motions, normals), uncertainty) @ allowed
    if not len(free):
        return normals
    # Turns first, and pure translations last.
    left, spins, _ = np.linalg.svd(free[:, dimension:])
    free, turns = left.T @ free, int((spins > 10 * uncertainty).sum())
    free[turns:, dimension:] = 0
    if dimension == 3 and turns == 1 and len(free) == 2:  # a cylinder slides exactly along the axis it turns about
        free[0, 3:] = (
            _as_planes(_unit(free[1:, :3])[0])
            * np.linalg.norm(free[0, 3:])
            * np.sign(free[0, 3:] @ _as_planes(free[1, :3]))
        )
    motions = np.tensordot(free, rigid_modes((positions - centre) / radius, dimension), 1).transpose(1, 2, 0)
    directions, strengths, _ = np.linalg.svd(motions, full_matrices=False)
    directions = directions * (strengths > 10 * uncertainty)[:, None]
    normals = _unit(normals - np.einsum("nix,nkx,nk->ni", directions, directions, normals))
    return _as_radii(normals, (positions - centre) / radius, patches, free[:turns], free[turns:, :dimension])


def _as_radii(normals: Floats, offsets: Floats, patches: Integers, turns: Floats, shifts: Floats) -> Floats:
    """Scaled so that they follow the radius from the axis. Then `N . turn` is zero between the nodes too."""
    if not len(turns):
        return normals
    dimension = offsets.shape[1]
    velocities = np.tensordot(turns, rigid_modes(offsets, dimension), 1)
    if len(shifts):
        along = np.linalg.qr(shifts.T)[0]
        velocities -= velocities @ along @ along.T
    spins = turns.copy()
    spins[:, :dimension] = 0
    turned = (np.tensordot(spins, rigid_modes(normals, dimension), 1) ** 2).sum(axis=(0, 2))
    radii = np.sqrt((velocities**2).sum(axis=(0, 2)) / np.maximum(turned, 1e-6))
    for patch in np.unique(patches):
        mine = (patches == patch) & (turned > 1e-6)
        if mine.any() and np.ptp(radii[mine]) < ROUND * radii[mine].mean():
            normals[mine] *= radii[mine, None] / radii[mine].mean()
    return normals


def _as_planes(axis: Floats) -> Floats:
    """The amounts of the turns of `rigid_modes` that make a turn about this axis."""
    return np.array([axis[2], -axis[1], axis[0]])


def _null_space(rows: Floats, tolerance: float) -> Floats:
    """Orthonormal combinations of the rows (x, n) whose root mean square is below the tolerance."""
    padded = np.hstack([rows / np.sqrt(max(rows.shape[1], 1)), np.zeros((len(rows),) * 2)])
    directions, strengths, _ = np.linalg.svd(padded, full_matrices=False)
    return directions.T[strengths <= tolerance]
