"""Bounds the errors of a solved flow, with no inf-sup constant. docs/explanation/stokes.md has the proofs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ...bounds.balanced import Balanced, balance, carry
from ...bounds.intervals import gap_shares
from ...fem.form import Form, Loading
from ...fem.integrals import cell_energies, gradient_norm, residual
from ...fem.round_off import amplified_round_off, traction_round_off
from ...fem.space import Space
from ...fem.system import System
from ...fem.works import load_work, quadrature_changes
from ...progress import announce
from ...settings import BoundSettings
from .correction import Correction, Corrector, prescribed_degree, with_bulk_viscosity
from .enclosure import Enclosures
from .flow import Flow

BULK = 30.0  # over the viscosity: the norm of a balanced stress counts its mean part only so weakly


@dataclass(frozen=True, eq=False)
class Errors:
    """Of one flow. The error is a part without divergence, and an orthogonal one that mends the divergence."""

    stresses: Floats  # (c,) their norm bounds the first part
    oscillation: float  # the share of that which is due to the projection of the loads
    correction: Correction
    scale: float  # an energy norm of the size of the data
    defect: float  # over the scale
    noise: float  # an energy norm below which a figure is round-off

    @property
    def velocities(self) -> Floats:
        """(c,) their norm bounds the second part."""
        return self.correction.cell_changes + self.correction.cell_rests

    @property
    def cell_bounds(self) -> Floats:
        return np.hypot(self.stresses, self.velocities)

    @property
    def upper(self) -> float:
        return float(np.linalg.norm(self.cell_bounds)) + self.noise

    @property
    def rest(self) -> float:
        """The norm, with the bulk viscosity, of the correction's part inside the cells."""
        correction = self.correction
        return float(np.sqrt(np.sum(correction.cell_rests**2 + BULK * correction.rest_divergences**2)))


@dataclass(frozen=True, eq=False)
class BoundedFlows:
    """Flow 0 is the problem itself; an adjoint for each of its outputs follows."""

    form: Form
    space: Space
    richer: Space  # that of the corrections
    flows: Sequence[Flow]
    balanced: Balanced
    errors: Sequence[Errors]
    round_off: float

    def value(self, case: int) -> float:
        """The computed value of an adjoint's functional."""
        return self._functional(case, self.space, self.flows[0].velocity, self.flows[case].velocity)

    def interval(self, case: int) -> tuple[float, float]:
        """The centre and the radius of an interval for its exact value."""
        own, other = self.errors[0], self.errors[case]
        changes = own.correction.change, other.correction.change
        changed = float(np.vdot(-residual(self.form, Loading(), self.richer, changes[0]), changes[1]))
        centre = self._functional(case, self.richer, own.correction.velocity, other.correction.velocity)
        centre += (self.balanced.totals[0, case] + changed) / 2

        stresses, velocities = (
            np.array([np.linalg.norm(getattr(errors, name)) for errors in (own, other)])
            for name in ("stresses", "velocities")
        )
        # What is known only by its norm in each cell can change the two products by so much.
        bare_stresses = self.balanced.cell_bounds[:, [0, case]].prod(axis=1)
        bare_changes = np.sqrt([cell_energies(self.form, self.richer, change).clip(min=0) for change in changes])
        of_stresses = (own.stresses * other.stresses - bare_stresses).sum()
        of_velocities = (own.velocities * other.velocities - bare_changes.prod(axis=0)).clip(min=0).sum()
        radius = (stresses.prod() + of_stresses) / 2 + self.balanced.quadrature_errors[0, case]
        radius += (stresses + np.array([own.oscillation, other.oscillation])) @ velocities[::-1]
        radius += velocities.prod() / 2 + 1.5 * of_velocities
        radius += stresses[0] * other.rest + stresses[1] * own.rest
        radius += own.noise * other.scale + other.noise * own.scale + self._quadrature_error(case)
        for loaded, moved in (0, case), (case, 0):
            radius += traction_round_off(self.form, self.flows[loaded].loading, self.flows[moved].velocity)
        return centre, float(radius)

    def gap_shares(self, case: int) -> Floats:
        """(c,)"""
        return gap_shares(*(errors.stresses + errors.velocities for errors in (self.errors[0], self.errors[case])))

    def _functional(self, case: int, space: Space, velocity: Floats, dual: Floats) -> float:
        """`l_output(u) + l(z) - a(u, z) + (p, div z - its source) + (the adjoint's p, div u - its source)`,
        and the work of the two pressures in compression.
        """
        primal, adjoint = self.flows[0], self.flows[case]
        work = np.vdot(residual(self.form, primal.loading, space, velocity), dual)
        work += load_work(self.form, adjoint.loading, space, velocity)
        work -= primal.pressure_works(space.mesh, adjoint.divergence).sum()
        return float(work - adjoint.pressure_works(space.mesh, primal.sources[:, None]).sum())

    def _quadrature_error(self, case: int) -> float:
        """Twice what a finer rule on the curved cells changes in the centre."""
        space, mesh = self.richer, self.richer.mesh
        if mesh.curves is None:
            return 0.0
        cells, velocity = mesh.curves.cells, self.errors[0].correction.velocity
        changes = quadrature_changes(self.form, self.flows[0].loading, space, velocity, space.degree + 1)
        gradients = space.gradients(self.errors[case].correction.velocity, cells)
        return 2 * float(np.abs(np.einsum("cijp,cijp->c", changes, gradients)) @ mesh.volumes[cells])


def _bulks(form: Form, enclosures: Enclosures) -> Floats:
    """For each material, the bulk viscosity of the stresses' norm over its viscosity. It may not exceed `lambda`."""
    softness = np.zeros(len(form.stiffness))
    softness[form.materials] = enclosures.compressibilities * form.stiffness[form.materials, 0, 0] / 2
    return BULK / np.maximum(BULK * softness, 1)


def bound_flows(
    system: System,
    enclosures: Enclosures,
    flows: Sequence[Flow],
    oscillations: Sequence[Floats],
    settings: BoundSettings,
) -> BoundedFlows:
    """`oscillations` (c,) bound what the projection of each flow's loads leaves out."""
    form, space = system.form, system.space
    round_off = amplified_round_off(system, flows[0].loading, flows[0].velocity)
    system.release()
    cases, velocities = [(form, flow.loading) for flow in flows], [flow.velocity for flow in flows]
    norm = with_bulk_viscosity(form, _bulks(form, enclosures))
    balanced = balance(carry(cases, space, velocities, settings), settings, norm)
    announce("divergence")
    corrector = Corrector(form, space, enclosures, prescribed_degree(flows[0].loading, space.mesh.dimension))
    errors = []
    for case, (flow, oscillation) in enumerate(zip(flows, oscillations, strict=True)):
        correction, lost = corrector.correct(flow), oscillation + balanced.oscillations[:, case]
        scale = max(flow.solution.scale, float(np.sqrt(balanced.totals[case, case])))
        defect = max(flow.solution.solver_error, max(balanced.defects[case], correction.defect) / (scale or 1))
        noise = (defect + 1e-13) * scale + 1e-14 * space.degree * gradient_norm(form, space, flow.velocity)
        errors.append(
            Errors(
                stresses=balanced.cell_bounds[:, case] + lost,
                oscillation=float(np.linalg.norm(lost)),
                correction=correction,
                scale=scale,
                defect=defect if np.isfinite(defect + noise) else 1.0,
                noise=noise + round_off * (case == 0),
            )
        )
    return BoundedFlows(form, space, corrector.space, flows, balanced, errors, round_off)
