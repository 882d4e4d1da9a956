"""Loads that balance on a free part need not quite balance on its mesh: at curves, or where they have kinks."""

from dataclasses import replace

import numpy as np

from ...arrays import Floats
from ...fem.constraints import FreeMotions
from ...fem.form import Loading, load_vector
from ...fem.polynomials import added
from ...fem.space import shape_modes
from ...fem.system import System
from .discrete import Discrete
from .posedness import driven_motion

NOTE = (
    "On this mesh the loads on the free part do not quite balance, since it follows a curve or a kink in a load only "
    "roughly. The bounds are for the problem in which the difference is spread over the part, as inertia would."
)


def balance_loads(discrete: Discrete, system: System) -> Discrete:
    """Spread over the volume whatever imbalance the mesh can account for. A larger one is left to be refused."""
    form, space, loading = discrete.form, system.space, discrete.loading
    if (form.mesh.curved is None and discrete.unresolved is None) or driven_motion(system, loading) is None:
        return discrete
    forces, body = load_vector(form, loading, space), loading.body
    doubtful = _forces_at_curves(discrete) + (0 if discrete.unresolved is None else discrete.unresolved)
    for piece in system.free_motions:
        works = np.tensordot(piece.shapes, forces[piece.nodes], 2)
        own = doubtful[np.isin(form.mesh.cells[:, 0], piece.nodes)].sum()
        if np.abs(works).max() <= own * np.abs(piece.shapes).max():
            body = added(body, -_inertia(system, piece, works))
    return replace(discrete, loading=replace(loading, body=body), notes=(*discrete.notes, NOTE))


def _forces_at_curves(discrete: Discrete) -> Floats:
    """(c,) generously, the load that each cell gains or loses where a flat face stands for a curve."""
    mesh, loading = discrete.form.mesh, discrete.loading
    if mesh.curved is None:
        return np.zeros(len(mesh.cells))
    faces = mesh.face_numbers(mesh.curved.vertices)
    areas, gaps = mesh.face_geometry(faces)[0], np.linalg.norm(mesh.curved.offsets, axis=1)
    cells, densities = mesh.face_cells[faces], np.zeros(len(faces))
    if loading.body is not None:
        densities += 2 * gaps * (np.linalg.norm(loading.body[cells], axis=(2, 3)) * (cells >= 0)).sum(axis=1)
    if loading.traction is not None:
        tractions = np.zeros(len(mesh.faces))
        tractions[mesh.boundary_faces] = np.linalg.norm(loading.traction, axis=(1, 2))
        # The mean gap to an arc of angle `a` is `a / 12` of its chord, which is `a^2 / 24` too short.
        densities += (12 * gaps / areas ** (1 / (mesh.dimension - 1))) ** 2 / 6 * tractions[faces]
    return np.bincount(cells[:, 0], densities * areas, len(mesh.cells)).astype(float)


def _inertia(system: System, piece: FreeMotions, works: Floats) -> Floats:
    """(c, m, p) the body load, itself one of the piece's free motions, that does these works on them."""
    space, dimension = system.space, system.form.mesh.dimension
    shapes = np.zeros((len(works), space.size, system.form.components))
    shapes[:, piece.nodes] = piece.shapes
    linear_modes = shape_modes(dimension, space.degree)[:, : dimension + 1]
    bodies = np.array([space.gather(shape) @ linear_modes for shape in shapes])
    masses = [np.tensordot(shapes, load_vector(system.form, Loading(body), space), 2) for body in bodies]
    return np.tensordot(np.linalg.solve(masses, works), bodies, 1)
