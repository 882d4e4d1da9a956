"""One pass of limit analysis."""

from functools import cache

import numpy as np

from ...mesh.simplices import Mesh
from ...problem.statement import Problem
from ...progress import work_clock
from ...settings import Settings
from ..analysis import Analysis, Interval, Kind, Refinement, State
from ..linear.geometry_error import geometry_error
from .body import STRESS_DEGREE, Body, make_body, velocity_degree
from .collapse import Collapse, bound_collapse, checked_equilibrium
from .fans import fan_centres
from .fields import collapse_fields
from .geometry import geometry_shares

BYTES_PER_POINT = 10_000  # for each control point of the larger cone program; 8,300 measured on 4,630 cells


class LimitLoad:
    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem, self.settings = problem, settings

    def check(self, mesh: Mesh) -> tuple[str, ...]:
        body = make_body(self.problem, self.settings, mesh)
        checked_equilibrium(body)
        return (*body.caveats, *self._notes(body))

    def cost(self, dimension: int) -> tuple[float, float]:
        velocity = velocity_degree(self.settings)
        degree = max(self.settings.bound.degree or STRESS_DEGREE, velocity - 1)
        return velocity**2, BYTES_PER_POINT * (degree + 1) * (degree + 2) / 2

    def analyse(self, mesh: Mesh, state: State) -> Analysis:
        clock = work_clock()
        collapse = bound_collapse(self.problem, self.settings, mesh, state.get("gap", 1.0), state.get("calm", ()))
        mesh, caveats = collapse.body.mesh, collapse.body.caveats
        if not collapse.is_admissible:
            caveats += (f"The fields are admissible only to {collapse.defect:.1e}, which is more than round-off.",)
        kind: Kind = "estimate" if caveats else "guaranteed"
        lower, upper, solving = collapse.static.factor, collapse.kinematic.factor, collapse.kinematic.seconds
        shares = None if mesh.true_shape is None else geometry_shares(self.problem, collapse)
        geometry = None if shares is None else geometry_error(shares)
        interval = Interval((lower + upper) / 2, lower, upper, kind, geometry)
        return Analysis(
            mesh=mesh,
            dofs=collapse.kinematic.velocity.size,
            energy=None,
            upper=None,
            lower=None,
            kind=kind,
            equilibrium_defect=collapse.defect,
            refinement=Refinement.for_goal(
                interval, gap_shares=collapse.gap_shares.clip(min=0), order=1, geometry_shares=shares
            ),
            fields=cache(lambda: collapse_fields(collapse, self.problem.thickness)),
            seconds={"solve": solving, "bound": work_clock() - clock - solving},
            outputs={"collapse_load": interval},
            notes=(*caveats, *self._notes(collapse.body)),
            details={"stress_degree": collapse.body.stress_degree},
            state={"gap": min(interval.relative_gap, state.get("gap", 1.0)), "calm": self._calm(collapse)},
            evidence=lambda: collapse,
        )

    def _calm(self, collapse: Collapse) -> list[list[float]]:
        """The centres of the fans in which the stress stays clear of the yield surface."""
        mesh = collapse.body.mesh
        yielding = mesh.cells[collapse.body.lengths(collapse.static.stress).max(axis=1) > 0.999]
        return mesh.points[np.setdiff1d(fan_centres(self.problem, mesh), yielding)].tolist()

    def _notes(self, body: Body) -> list[str]:
        idle = ["`reference` has no effect on a collapse load, which is bounded from both sides."]
        return list(body.notes) + idle * self.settings.reference
