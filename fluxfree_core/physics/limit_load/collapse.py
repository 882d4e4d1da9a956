"""Both bounds on one mesh, and each cell's share of the gap between them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Floats
from ...errors import InputError, RunError
from ...fem.form import Loading
from ...mesh.bisection import bisect
from ...mesh.simplices import Mesh
from ...problem.statement import Problem
from ...progress import announce
from ...settings import Settings
from .bernstein import basis_modes
from .body import TENSORS, Body, make_body
from .fans import Points, fan_angle, with_fans
from .kinematic import Kinematic, weakest_mechanism
from .static import Equilibrium, Static

ROUND_OFF = 1e-10  # the largest defect of a field that counts as admissible
MARGIN = 1 + 1e-6  # the fixed loads alone must be proven safe by this factor
MOST_REFINEMENTS = 6  # of a mesh that is too coarse to give both bounds
MOST_CELLS = 5_000  # and it is not refined for that purpose once it has so many cells


@dataclass(frozen=True, eq=False)
class Collapse:
    body: Body
    static: Static
    kinematic: Kinematic

    @cached_property
    def stress(self) -> Floats:
        """(c, a, 2, 2) control values, times the thickness."""
        return self.body.strengths[:, None, None, None] * np.tensordot(self.static.stress, TENSORS, 1)

    @cached_property
    def gap_shares(self) -> Floats:
        """(c,) what the mechanism dissipates beyond the power of the stress on it. None is negative."""
        body = self.body
        rates = body.space.gradients(self.kinematic.velocity)
        table = basis_modes(2, body.stress_degree)[:, : rates.shape[-1]]
        power = np.einsum("caij,ap,cijp->c", self.stress, table, rates[..., : table.shape[1]], optimize=True)
        return self.kinematic.dissipation - body.mesh.volumes * power

    @cached_property
    def defect(self) -> float:
        """Of either field, or of the virtual power that links them: the shares must add up to the gap."""
        misfit = self.gap_shares.sum() - (self.kinematic.factor - self.static.factor)
        linked = abs(misfit) / self.kinematic.dissipation.sum()
        return float(np.max([self.static.defect, self.kinematic.defect, linked]))

    @property
    def is_admissible(self) -> bool:
        return self.defect <= ROUND_OFF


def checked_equilibrium(body: Body) -> Equilibrium:
    equilibrium = Equilibrium(body)
    if equilibrium.is_harmless(body.scaled):
        raise InputError(
            "no multiple of the scaled loads can cause collapse: they go straight into the supports"
            + " or are carried by a pure pressure, under which nothing yields in plane strain" * body.plane_strain,
            "Check the loads and the supports: the material needs somewhere to flow.",
            ("loads",),
        )
    return equilibrium


def bound_collapse(problem: Problem, settings: Settings, mesh: Mesh, relative_gap: float, calm: Points) -> Collapse:
    """On `mesh` with fans that suit the gap so far. It is refined if it cannot give both bounds."""
    for attempt in range(MOST_REFINEMENTS + 1):
        mesh = with_fans(problem, mesh, fan_angle(relative_gap), calm)
        body = make_body(problem, settings, mesh)
        equilibrium, anchor, alone = checked_equilibrium(body), None, None
        if body.fixed is not None:
            announce("carrying the fixed loads")
            anchor, alone = _carry(equilibrium, body.fixed)
        if body.fixed is None or anchor is not None:
            announce("finding the mechanism")
            if kinematic := weakest_mechanism(body, body.scaled, body.fixed):
                announce("finding the stress")
                return Collapse(body, equilibrium.strongest(body.scaled, body.fixed, anchor), kinematic)
        if attempt == MOST_REFINEMENTS or len(mesh.cells) > MOST_CELLS:
            break
        shares = np.ones(len(mesh.cells)) if alone is None else alone.gap_shares
        relative_gap = relative_gap if alone is None else float(shares.sum())
        marked = np.zeros(len(mesh.faces), dtype=bool)
        marked[mesh.cell_faces[shares >= np.quantile(shares, 0.85)]] = True
        mesh = bisect(mesh, marked)[0]
    if alone is None:
        raise RunError("no mechanism was found on which the loads do work; they may never cause collapse")
    raise InputError(
        f"the fixed loads alone are at the point of collapse: their own factor is between "
        f"{alone.static.factor:.6g} and {alone.kinematic.factor:.6g}",
        "Lower them, or start from a finer mesh.",
        ("loads",),
    )


def _carry(equilibrium: Equilibrium, fixed: Loading) -> tuple[Floats | None, Collapse | None]:
    """A stress strictly inside the yield surface under the fixed loads alone, or else their own bounds."""
    body = equilibrium.body
    if equilibrium.is_harmless(fixed):
        return equilibrium.pure_pressure(fixed), None
    static = equilibrium.strongest(fixed)
    if static.factor > MARGIN:
        return static.stress / static.factor, None
    kinematic = weakest_mechanism(body, fixed)
    if kinematic is not None and kinematic.factor < 1:
        raise InputError(
            f"the fixed loads alone cause collapse: their own factor is at most {kinematic.factor:.4g}",
            "Lower them, or remove `fixed` to find their own collapse factor.",
            ("loads",),
        )
    return None, None if kinematic is None else Collapse(body, static, kinematic)
