"""A reaction is the work of the supports' forces on a rigid motion `w`: a unit shift, or for a moment a unit turn."""

import numpy as np

from ...arrays import Floats, Integers
from ...errors import InputError
from ...fem.form import Form, Loading
from ...fem.space import shape_modes
from ...mesh.lagrange import lattice
from ...mesh.simplices import Mesh
from ...problem.statement import Output
from ..couples import Inertia, rigid_motion
from ..places import faces_of
from ..sampling import trimmed
from ..simplices import Simplices
from ..supports import boundary_places

IDLE = 1e-9  # supports that resist less than this share of `w` do not hold it


def reaction_loading(output: Output, form: Form) -> Loading:
    """Of the adjoint. It prescribes `w` where rigid supports hold it, and springs add their work `-K w . u`.

    An adjoint that prescribes values has the sign -1, and so then the springs' traction is `+K w`.
    """
    faces = faces_of(output.place, form.mesh)
    places, (points, motion) = boundary_places(form.mesh, faces), _motion(output, form.mesh, faces)
    held = np.einsum("fqik,fkq->fiq", form.projectors(places, points), motion)
    is_held = np.abs(held).max() > IDLE * np.abs(motion).max()
    dimension = form.mesh.dimension - 1
    own = trimmed(dimension, motion @ shape_modes(dimension, _degree(form.mesh)))
    modes = np.zeros((len(form.held), *own.shape[1:]))
    modes[places] = own
    traction = _spring_traction(form, modes)
    if is_held:
        return Loading(prescribed=modes, traction=traction)
    if traction is None:
        way = "about that axis" if output.kind == "reaction_moment" else "in that direction"
        raise InputError(
            f"no support holds the boundary of '{output.name}' {way}",
            "Name a supported boundary, and a direction in which it is held.",
            output.key,
        )
    return Loading(traction=-traction)


def moment_centre(output: Output, mesh: Mesh) -> Floats:
    """(d,) the point that a reaction's moment is taken about."""
    return np.array(output.about) if output.about else Inertia.of_faces(mesh, faces_of(output.place, mesh)).centroid


def _degree(mesh: Mesh) -> int:
    return 1 if mesh.curves is None else mesh.curves.degree


def _motion(output: Output, mesh: Mesh, faces: Integers) -> tuple[Floats, Floats]:
    """The nodes (a, d) of the faces' map, and `w` (f, m, a) at them."""
    nodes, weights = lattice(mesh.dimension - 1, _degree(mesh)), np.array(output.weights)
    if output.kind != "reaction_moment":
        return nodes, np.tile(weights[:, None], (len(faces), 1, len(nodes)))
    positions = Simplices.of_faces(mesh, faces).positions(nodes)
    turn = rigid_motion(np.zeros(mesh.dimension), weights, moment_centre(output, mesh))
    return nodes, np.stack([component(positions) for component in turn], axis=1)


def _spring_traction(form: Form, motion: Floats) -> Floats | None:
    """(f, m, p) `K w`, from `w` (f, m, p). None if it stretches no spring."""
    if (springs := form.springs) is None:
        return None
    forces = springs.times(own := motion[springs.faces])
    sizes = np.maximum(springs.normal, springs.tangential) * np.abs(own).max()
    if not (np.abs(forces).max(axis=(1, 2)) > IDLE * sizes).any():
        return None
    traction = np.zeros((len(motion), *forces.shape[1:]))
    traction[springs.faces] = forces
    return trimmed(form.mesh.dimension - 1, traction)
