"""Loads that balance on a free part need not quite balance on its mesh: at curves, or where they have kinks."""

from dataclasses import replace

import numpy as np

from ...arrays import Floats, Integers
from ...fem.constraints import FreeMotions, rigid_modes
from ...fem.form import Loading, load_vector
from ...fem.polynomials import added, degree_of, quadrature, traces
from ...fem.space import shape_modes
from ...fem.system import System
from .discrete import Discrete
from .geometry_error import moved_surface_loads
from .posedness import driven_motion

CANCELLATION = 0.25  # terms that cancel on the true shape may leave this share of their sizes in our estimate of it
NOTE = (
    "On this mesh the loads on the free part do not quite balance, since it follows a curve or a kink in a load only "
    "roughly. The bounds are for the problem in which the difference is spread over the part, as inertia would."
)


def balance_loads(discrete: Discrete, system: System) -> Discrete:
    """Inertia relief, for loads that balance on the true shape. Any other imbalance is left to be refused."""
    form, space, loading = discrete.form, system.space, discrete.loading
    if (form.mesh.curved is None and discrete.unresolved is None) or driven_motion(system, loading) is None:
        return discrete
    forces, relief = load_vector(form, loading, space), None
    for piece in system.free_motions:
        works = np.tensordot(piece.shapes, forces[piece.nodes], 2)
        explained = _imbalance_from_shape(discrete, piece)
        if discrete.unresolved is not None:
            in_piece = np.isin(form.mesh.cells[:, 0], piece.nodes)
            explained += discrete.unresolved[in_piece].sum() * np.abs(piece.shapes).max()
        if np.abs(works).max() <= explained:
            relief = added(relief, -_inertia(system, piece, works))
    if relief is None:
        return discrete
    relieved = replace(loading, body=added(loading.body, relief))
    return replace(discrete, loading=relieved, relief=relief, notes=(*discrete.notes, NOTE))


def _imbalance_from_shape(discrete: Discrete, piece: FreeMotions) -> float:
    """Generously, how much the loads' resultant on the piece differs between the mesh and the true shape."""
    gains = _works_gained_on_the_true_shape(discrete, piece)
    return float(1.25 * np.linalg.norm(gains.sum(axis=0)) + CANCELLATION * np.linalg.norm(gains, axis=1).sum())


def _works_gained_on_the_true_shape(discrete: Discrete, piece: FreeMotions) -> Floats:
    """(terms, motions) how the loads' work on the piece's free motions changes, face by face, on the true shape."""
    mesh, body = discrete.form.mesh, discrete.loading.body
    terms = [np.zeros((0, len(piece.shapes)))]
    if mesh.curved is None:
        return terms[0]

    def works(faces: Integers, places: Floats, forces: Floats) -> Floats:
        """(f, motions) of forces (f, m, q) at places (f, q, d)."""
        modes = rigid_modes((places.reshape(-1, mesh.dimension) - piece.centre) / piece.radius, forces.shape[1])
        motions = np.tensordot(piece.coefficients, modes, 1).reshape(len(piece.shapes), *places.shape[:2], -1)
        return np.einsum("xfqi,fiq,f->fx", motions, forces, np.isin(mesh.faces[faces, 0], piece.nodes))

    points, weights = quadrature(mesh.dimension - 1, 8)
    for faces, flat, bulged in moved_surface_loads(discrete.problem, mesh, points):
        true, meshed = (works(faces, load.places, load.forces * weights) for load in (bulged, flat))
        terms.append(true - meshed)
    if body is not None:
        faces = mesh.face_numbers(mesh.curved.vertices)
        areas, normals = mesh.face_geometry(faces)
        volumes = areas * np.einsum("fj,fj->f", mesh.curved.offsets, normals)  # that the first side gains
        cells, local = np.divmod(mesh.face_sides[faces], mesh.dimension + 1)
        face_means = traces(mesh.dimension, degree_of(mesh.dimension, body))[local, :, 0]
        jumps = np.einsum("fsip,fsp,fs->fi", body[cells], face_means, (cells >= 0) * np.array([1, -1]))
        centres = mesh.points[mesh.faces[faces]].mean(axis=1, keepdims=True)
        terms.append(works(faces, centres, (volumes[:, None] * jumps)[..., None]))
    return np.concatenate(terms)


def _inertia(system: System, piece: FreeMotions, works: Floats) -> Floats:
    """(c, m, p) the body load, itself one of the piece's free motions, that does these works on them."""
    space, dimension = system.space, system.form.mesh.dimension
    shapes = np.zeros((len(works), space.size, system.form.components))
    shapes[:, piece.nodes] = piece.shapes
    linear_modes = shape_modes(dimension, space.degree)[:, : dimension + 1]
    bodies = np.array([space.gather(shape) @ linear_modes for shape in shapes])
    masses = [np.tensordot(shapes, load_vector(system.form, Loading(body), space), 2) for body in bodies]
    return np.tensordot(np.linalg.solve(masses, works), bodies, 1)
