"""Loads that balance on a free part need not quite balance on its mesh: at curves, or where they have kinks."""

from dataclasses import replace

import numpy as np

from ...arrays import Floats
from ...fem.constraints import FreeMotions
from ...fem.curved import times_volume
from ...fem.form import Loading
from ...fem.integrals import load_vector
from ...fem.polynomials import added, mode_count
from ...fem.space import Space, shape_modes
from ...fem.system import System
from .discrete import Discrete
from .posedness import driven_motion
from .shape_change import ShapeChange

CANCELLATION = 0.25  # terms that cancel on the true shape may leave this share of their sizes in our estimate of it
NOTE = (
    "On this mesh the loads on the free part do not quite balance, since it follows a curve or a kink in a load only "
    "roughly. The bounds are for the problem in which the difference is spread over the part, as inertia would."
)


def balance_loads(discrete: Discrete, system: System) -> Discrete:
    """Inertia relief, for loads that balance on the true shape. Any other imbalance is left to be refused."""
    form, space, loading = discrete.form, system.space, discrete.loading
    if (form.mesh.true_shape is None and discrete.unresolved is None) or driven_motion(system, loading) is None:
        return discrete
    forces, relief = load_vector(form, loading, space), None
    change = None if form.mesh.true_shape is None else ShapeChange(discrete, space)
    for piece in system.free_motions:
        works = np.tensordot(piece.shapes, forces[piece.nodes], 2)
        explained = 0.0 if change is None else _imbalance_from_shape(change, piece)
        if discrete.unresolved is not None:
            in_piece = np.isin(form.mesh.cells[:, 0], piece.nodes)
            explained += discrete.unresolved[in_piece].sum() * np.abs(piece.shapes).max()
        if np.abs(works).max() <= explained:
            relief = added(relief, -_inertia(system, piece, works))
    if relief is None:
        return discrete
    relieved = replace(loading, body=added(loading.body, relief))
    return replace(discrete, loading=relieved, relief=relief, notes=(*discrete.notes, NOTE))


def _imbalance_from_shape(change: ShapeChange, piece: FreeMotions) -> float:
    """Generously, how much the loads' resultant on the piece differs between the mesh and the true shape."""
    gains = np.array([change.of_resultant(motion) for motion in _on_all_nodes(piece, change.space)])
    return float(1.25 * np.linalg.norm(gains.sum(axis=1)) + CANCELLATION * np.linalg.norm(gains, axis=0).sum())


def _on_all_nodes(piece: FreeMotions, space: Space) -> Floats:
    """(motions, n, m)"""
    shapes = np.zeros((len(piece.shapes), space.size, piece.shapes.shape[2]))
    shapes[:, piece.nodes] = piece.shapes
    return shapes


def _inertia(system: System, piece: FreeMotions, works: Floats) -> Floats:
    """(c, m, p) the body load, itself one of the piece's free motions, that does these works on them."""
    space, mesh, shapes = system.space, system.form.mesh, _on_all_nodes(piece, system.space)
    count = mode_count(mesh.dimension, 1 if mesh.curves is None or shapes.shape[2] == 1 else mesh.curves.degree)
    basis = shape_modes(mesh.dimension, space.degree)[:, :count]
    bodies = np.array([times_volume(mesh, space.gather(shape) @ basis, slice(None)) for shape in shapes])
    masses = [np.tensordot(shapes, load_vector(system.form, Loading(body), space), 2) for body in bodies]
    return np.tensordot(np.linalg.solve(masses, works), bodies, 1)
