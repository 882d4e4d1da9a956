"""A plastic body on one mesh."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...fem.form import Form, Loading
from ...fem.polynomials import degree_of
from ...fem.space import Space
from ...fem.system import System
from ...mesh.simplices import Mesh
from ...problem.statement import Problem
from ...settings import Settings
from ..linear.posedness import driven_motion
from ..loads import discrete_loads
from ..rollers import find_rollers

# A stress is the yield stress times a sum of these: the mean stress in the plane, and two shears. The von
# Mises condition is then that the three factors, in plane strain the last two, have a length of at most 1.
TENSORS = np.array([[[1, 0], [0, 1]], [[1, 0], [0, -1]], [[0, 1], [1, 0]]]) / np.sqrt([1, 3, 3])[:, None, None]
STRESS_DEGREE = 2  # unless the case or its loads ask for another
_LOCKED = (
    "A roller on a curve holds the flat faces of the mesh, whose corners resist sliding: the true part may "
    "collapse well below this interval."
)


@dataclass(frozen=True, eq=False)
class Body:
    """The thickness is inside the strengths and the loads."""

    form: Form  # for the mesh and its supports
    strengths: Floats  # (c,) yield stresses
    plane_strain: bool
    scaled: Loading
    fixed: Loading | None
    space: Space  # of the velocity
    stress_degree: int
    caveats: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def mesh(self) -> Mesh:
        return self.form.mesh

    def lengths(self, factors: Floats) -> Floats:
        """(...) of factors (..., 3) on `TENSORS`, as the yield condition measures them."""
        return np.linalg.norm(factors[..., int(self.plane_strain) :], axis=-1)


def velocity_degree(settings: Settings) -> int:
    """A continuous linear velocity can hardly move without changing volume."""
    return max(settings.degree, 2)


def make_body(problem: Problem, settings: Settings, mesh: Mesh) -> Body:
    scaled, fixed = (
        discrete_loads(problem, [load for load in problem.loads if load.fixed == flag], mesh, settings.bound.degree)
        for flag in (False, True)
    )
    form, degrees = scaled.form, [settings.bound.degree or STRESS_DEGREE]
    system = System(form, Space(form.mesh, 1))
    for loading in (scaled.loading, fixed.loading):
        if (motion := driven_motion(system, loading)) is not None:
            cure = "Add a support that stops this, or make the scaled and the fixed loads each balance."
            raise InputError(f"{motion}, so it carries no load at all", cure, ("supports",))
        degrees += [] if loading.traction is None else [degree_of(1, loading.traction)]
        degrees += [] if loading.body is None else [degree_of(2, loading.body) + 1]
    acting = any(part is not None and part.any() for part in (fixed.loading.body, fixed.loading.traction))
    locked = (_LOCKED,) if find_rollers(problem, mesh).sliding.any() else ()
    return Body(
        form,
        problem.thickness * np.array([material.yield_stress for material in problem.materials])[form.materials],
        problem.model == "plane_strain",
        scaled.loading,
        fixed.loading if acting else None,
        Space(form.mesh, velocity_degree(settings)),
        max(degrees),
        tuple(dict.fromkeys(scaled.caveats + fixed.caveats + locked)),
        scaled.notes,
    )
