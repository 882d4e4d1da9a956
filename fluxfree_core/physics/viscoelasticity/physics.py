"""One pass of viscoelasticity: a whole history on one mesh."""

from dataclasses import replace
from math import factorial

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...fem.form import cell_energies
from ...fem.polynomials import degree_of, modes
from ...fem.system import System
from ...mesh.lagrange import lattice
from ...mesh.simplices import Mesh
from ...problem.materials import von_mises
from ...problem.statement import Problem
from ...progress import work_clock
from ...settings import Settings
from ..analysis import Analysis, Curves, Fields, Refinement, State, relative
from ..linear.bounded import defect_caveats
from ..linear.discrete import Discrete
from ..linear.fields import linear_fields
from ..linear.geometry_error import geometry_error, geometry_shares
from ..linear.physics import BYTES_PER_DOF
from ..linear.solved import Solved, pose
from .dissipation import Dissipation, Growth
from .marching import March
from .steps import MOST_STEPS, Steps

# Shares of the tolerance. The squares of the two parts add up, nearly.
TIME_SHARE, SPACE_SHARE = 0.4, 0.85
DOMINANT = 3  # a part that is so many times smaller than the other is not worth refining yet


class Viscoelasticity:
    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem, self.settings = problem, settings

    def check(self, mesh: Mesh) -> tuple[str, ...]:
        discrete = self._pose(mesh)[0]
        return (*discrete.caveats, *self._notes(discrete))

    def cost(self, dimension: int) -> tuple[float, float]:
        dofs = dimension * self.settings.degree**dimension / factorial(dimension)
        stepped = len({material.relaxation_time for material in self.problem.materials}) > 1
        return dofs, dofs * BYTES_PER_DOF[dimension] * (3.5 if stepped else 1.75)

    def analyse(self, mesh: Mesh, state: State) -> Analysis:
        assert self.problem.history is not None
        start, steps = work_clock(), Steps.of(self.problem.history, state)
        discrete, system = self._pose(mesh)
        shares, geometry_measure = _geometry(discrete, system)
        march = March(discrete, system, steps, self.settings.bound)
        dissipation = Dissipation(march)
        for block in march.blocks():
            dissipation.add(block)
        growth, space, displacement = dissipation.growth(), system.space, block.displacement
        elastic = np.tensordot(block.gradients, block.weights[-1], (1, 0))
        defect = block.defect if np.isfinite(block.defect + growth.upper[-1]) else 1.0
        caveats = (*discrete.caveats, *defect_caveats(defect))

        norm, upper = float(growth.norm[-1]), float(growth.upper[-1])
        # Prescribed displacements that only move the part rigidly leave nothing but round-off.
        noise = (defect + 1e-13) * block.scale * np.sqrt(1 + steps.times[-1] / march.shortest)
        measure = 0.0 if upper <= 100 * noise and not defect_caveats(defect) else relative(upper, norm)
        following, keep_mesh = self._next_steps(steps, dissipation.time_squares, growth, geometry_measure)
        maps = {
            "dissipation_error_density": np.sqrt(dissipation.cell_squares / mesh.volumes),
            "local_bound": growth.cell_shares,
        }

        def fields() -> Fields:
            return _with_stress(linear_fields(discrete, space, displacement, maps), discrete, elastic)

        full = len(steps) >= MOST_STEPS / 2 and len(following) == len(steps)
        crowded = [f"A history has at most {MOST_STEPS:,} time steps."] * full
        return Analysis(
            mesh=mesh,
            dofs=displacement.size,
            energy=norm**2,
            norm=norm,
            upper=upper,
            lower=None,
            kind="estimate" if caveats else "guaranteed",
            equilibrium_defect=defect,
            refinement=Refinement(
                measure, growth.cell_shares, space.degree, 1, geometry_measure, shares, keep_mesh=keep_mesh
            ),
            fields=fields,
            seconds={"solve": march.solve_seconds, "bound": work_clock() - start - march.solve_seconds},
            quantity="the error of the stress over the history",
            geometry_error=None if shares is None else geometry_measure * norm,
            also_bounded={"the error of the final stress": (growth.upper_now[-1], growth.norm_now[-1])},
            notes=(*caveats, *self._notes(discrete), *crowded),
            details={
                "stress_degree": march.stars.lifting.degree,
                "time_steps": len(steps),
                "dissipation_error": float(growth.dissipation[-1]),
                "space_part": float(growth.space[-1]),
                "time_part": float(growth.time[-1]),
                "final_stress_upper": float(growth.upper_now[-1]),
                "final_stress_norm": float(growth.norm_now[-1]),
            },
            curves=_curves(steps, growth),
            state=following.state,
        )

    def _pose(self, mesh: Mesh) -> tuple[Discrete, System]:
        if self.settings.degree < 2:
            raise InputError(
                "linear elements do not balance the star problems of viscoelasticity",
                "Use degree 2 or more.",
                ("element", "degree"),
            )
        return pose(self.problem, mesh, self.settings.degree, self.settings.bound)

    def _notes(self, discrete: Discrete) -> list[str]:
        asked = {"reference": self.settings.reference, "bound.tighten": self.settings.bound.tighten}
        idle = [f"`{key}` has no effect in viscoelasticity." for key, value in asked.items() if value]
        return [*discrete.notes, *idle]

    def _next_steps(self, steps: Steps, squares: Floats, growth: Growth, geometry_measure: float) -> tuple[Steps, bool]:
        """The steps of the next pass, and whether they are all that changes."""
        adapt, space, time = self.settings.adapt, np.linalg.norm(growth.cell_shares), growth.time[-1]
        if adapt.rule == "uniform":
            return steps.split(np.full(len(steps), 4 if time > space else 2)), False
        allowed = adapt.tolerance * growth.norm[-1]
        following = steps.refined(squares, max(TIME_SHARE * allowed, space / DOMINANT) ** 2)
        mesh_will_do = space <= SPACE_SHARE * allowed and geometry_measure <= adapt.tolerance
        return following, len(following) > len(steps) and bool(mesh_will_do or time > DOMINANT * space)


def _geometry(discrete: Discrete, system: System) -> tuple[Floats | None, float]:
    """The shares and the relative size of the geometry error. Those of the elastic part stand in for them."""
    if discrete.form.mesh.curved is None:
        return None, 0.0
    solution = system.solve(discrete.loading)
    shares = geometry_shares(Solved(discrete, system, (), [(discrete.form, discrete.loading)], [solution], 0))
    energy = cell_energies(discrete.form, system.space, solution.values).sum()
    return np.abs(shares), float(np.sqrt(relative(geometry_error(shares), energy)))


def _with_stress(fields: Fields, discrete: Discrete, elastic: Floats) -> Fields:
    """The stress comes from the elastic part (c, m, d, p) of the gradient alone."""
    dimension = discrete.form.mesh.dimension
    at_nodes = elastic @ modes(lattice(dimension, 2), degree_of(dimension, elastic)).T
    laws = np.array([law.stress[..., :-1].reshape(9, dimension, dimension) for law in discrete.laws])
    stress = np.einsum("csij,cija->cas", laws[discrete.form.materials], at_nodes)
    nodal = {"stress": stress, "von_mises": von_mises(stress.reshape(*stress.shape[:2], 3, 3))}
    return replace(fields, nodal=nodal)


def _curves(steps: Steps, growth: Growth) -> dict[str, Curves]:
    parts = {"dissipation error": growth.dissipation, "space part": growth.space, "time part": growth.time}
    now = {"bound on the error of the stress": growth.upper_now}
    return {
        "dissipation_error": Curves("Growth of the dissipation error", "time", "from the start", steps.times, parts),
        "stress_error": Curves("Error of the stress at each time", "time", "energy norm", steps.times, now),
    }
