"""Refuses a linear problem that has no solution of finite energy."""

from itertools import combinations

import numpy as np

from ...arrays import Floats
from ...errors import InputError, show_point
from ...fem.constraints import FreeMotions
from ...fem.form import Loading
from ...fem.integrals import load_vector
from ...fem.space import Space
from ...fem.system import System
from ..places import faces_of
from ..supports import contradiction
from .discrete import Discrete
from .flow import check_inflow

UNBALANCED = 1e-9  # of the sum of the loads' sizes


class UnbalancedError(InputError):
    """The loads drive a motion that no support stops."""


def check_posedness(discrete: Discrete, system: System) -> None:
    problem, mesh = discrete.problem, discrete.form.mesh
    check_inflow(problem, discrete.form)
    if (point := jump_in_prescribed(system, discrete.loading)) is not None:

        def distance(support_number: int) -> float:
            faces = faces_of(problem.supports[support_number].boundary, mesh)
            return float(np.linalg.norm(mesh.points[mesh.faces[faces]] - point, axis=2).min())

        raise contradiction(problem.supports[min(reversed(range(len(problem.supports))), key=distance)], point)
    if (motion := driven_motion(system, discrete.loading)) is not None:
        cure = "Add a support that stops this, or make the loads balance."
        if problem.model is None:
            cure = "Prescribe a `value`, add a `transfer` or a `reaction`, or make sources and fluxes sum to zero."
        raise UnbalancedError(f"{motion}, and the loads on it do not balance", cure, ("supports",))


def jump_in_prescribed(system: System, loading: Loading) -> Floats | None:
    """A point at which neighbouring faces prescribe different values, if there is one."""
    if loading.prescribed is None:
        return None
    misfit = system.constraints.lift(system.space, loading.prescribed)[1]
    return system.space.points[misfit.argmax()] if misfit.max() > 1e-8 * np.abs(loading.prescribed).max() else None


def driven_motion(system: System, loading: Loading) -> str | None:
    """In words, a free motion on which the loading does work, if there is one."""
    if not system.free_motions:
        return None
    if (curves := system.form.mesh.curves) is not None and system.space.degree < curves.degree:
        system = System(system.form, Space(system.form.mesh, curves.degree))  # only these elements hold a rotation
    forces = load_vector(system.form, loading, system.space)
    for piece in system.free_motions:
        works = np.tensordot(piece.shapes, forces[piece.nodes], 2)
        if np.abs(works).max() > UNBALANCED * np.abs(piece.shapes).max() * np.abs(forces[piece.nodes]).sum():
            whole = len(piece.nodes) == system.space.size
            subject = "the body" if whole else f"the loose or hinged piece round {show_point(piece.centre)}"
            return f"{subject} is free to {_describe(piece, works)}"
    return None


def _describe(piece: FreeMotions, works: Floats) -> str:
    width = piece.shapes.shape[2]
    if width == 1:
        return "change its value by a constant"
    # Name a translation if the loads drive one: it is the simpler thing to picture.
    turning = piece.coefficients[:, width:] / np.abs(piece.coefficients).max()
    left, strengths, _ = np.linalg.svd(turning)
    straight = left[:, (strengths > 1e-6).sum() :]
    shift = (works @ straight @ straight.T @ piece.coefficients)[:width]
    motion = works @ piece.coefficients
    if np.linalg.norm(shift) > 1e-6 * np.linalg.norm(motion):
        return f"move along {_direction(shift)}"
    if width == 2:
        pivot = piece.centre + piece.radius * np.array([-motion[1], motion[0]]) / motion[2]
        return f"turn about {show_point(np.round(pivot / piece.radius, 9) * piece.radius)}"
    spins = dict(zip(combinations(range(3), 2), motion[3:], strict=True))
    return f"turn about an axis along {_direction(np.array([spins[1, 2], -spins[0, 2], spins[0, 1]]))}"


def _direction(vector: Floats) -> str:
    unit = np.round(vector / np.linalg.norm(vector), 4)
    return "xyz"[int(np.abs(unit).argmax())] if np.count_nonzero(unit) == 1 else show_point(unit)
