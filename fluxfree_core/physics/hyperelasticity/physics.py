"""One pass of hyperelasticity."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache

import numpy as np

from ...arrays import Floats
from ...errors import InputError, show_point
from ...fem.form import Loading
from ...fem.space import Space
from ...fem.system import System
from ...mesh.lagrange import lattice
from ...mesh.simplices import Mesh
from ...problem.materials import von_mises
from ...problem.statement import Problem
from ...progress import announce, work_clock
from ...settings import Settings
from ..analysis import Analysis, Fields, Interval, Refinement, State
from ..linear.discrete import Discrete
from ..linear.geometry_error import geometry_error
from ..linear.outputs import Adjoint, adjoint_of
from ..linear.posedness import check_posedness
from ..loads import discrete_loads
from ..rollers import find_rollers
from .geometry import SheetChange
from .law import IDENTITY, Deformation
from .newton import Equilibrium, find_equilibrium, minimise
from .relaxed import Margins, Relaxed
from .sheet import Sheet

ENERGY = "potential_energy"
ROUND_OFF = 1e-8  # the largest misfit of tractions that count as equilibrated
MOST_CHECKED = 100_000  # triangles of a reference mesh that is solved without `reference: true`


class Hyperelasticity:
    def __init__(self, problem: Problem, settings: Settings) -> None:
        if settings.degree != 1 or settings.shape != "simplex":
            raise InputError("hyperelasticity has linear triangles only", "Remove this block.", ("element",))
        self.problem, self.settings = problem, settings

    def check(self, mesh: Mesh) -> tuple[str, ...]:
        discrete, adjoints = self._pose(mesh)
        caveats = [caveat for adjoint in adjoints.values() for caveat in adjoint.caveats]
        return tuple(dict.fromkeys((*discrete.caveats, *caveats, *self._notes(discrete))))

    def cost(self, dimension: int) -> tuple[float, float]:
        return 1, 5_000 + self.settings.bound.subdivisions**2 * (3_500 if self.settings.reference else 250)

    def analyse(self, mesh: Mesh, state: State) -> Analysis:
        announce("solving")
        clock = work_clock()
        discrete, adjoints = self._pose(mesh)
        loadings = {name: adjoint.loading for name, adjoint in adjoints.items()}
        coarse, fine = Sheet(discrete), Sheet(discrete, self.settings.bound.subdivisions)
        equilibrium = find_equilibrium(coarse)
        values = _values(coarse, equilibrium.displacement, loadings)
        seconds = {"solve": work_clock() - clock}

        announce("bounding")
        relaxed = Relaxed(coarse, fine, equilibrium)
        margins = {ENERGY: relaxed.energy} | {name: relaxed.output(part) for name, part in loadings.items()}
        ranges = {name: (values[name] - own.below, values[name] + own.above) for name, own in margins.items()}
        seconds["bound"] = work_clock() - clock - seconds["solve"]

        shared, details = list(discrete.caveats), {"load_steps": equilibrium.load_steps}
        if not equilibrium.stable:
            shared.append("This equilibrium is unstable: the sheet buckles, so the intervals are only estimates.")
        # Held cells hide the softening of a part in compression, which can carry the reference value outside.
        direct, held = None, np.any([own.held for own in margins.values()], axis=0)
        if self.settings.reference or (held.any() and len(held) * fine.submesh.pieces**2 <= MOST_CHECKED):
            announce("solving on the reference mesh")
            direct = reference_values(fine, equilibrium.displacement, loadings)
            shared += _contradictions(direct, ranges)
            seconds["reference"] = work_clock() - clock - sum(seconds.values())
        elif held.any():
            shared.append(
                f"{held.sum()} of the {len(held)} cells are in compression or shear, where the bounds can fail, and "
                "the reference mesh is too large to check them unasked. Set `reference: true` to check them."
            )
        caveats = {name: shared + _caveats(mesh, own) for name, own in margins.items()}
        for name, adjoint in adjoints.items():
            caveats[name] += adjoint.caveats
        by_cell = self._geometry_shares(coarse, equilibrium)
        outputs = {
            output.name: Interval(
                value=values[output.name],
                lower=ranges[output.name][0],
                upper=ranges[output.name][1],
                kind="estimate" if caveats[output.name] else "reference-mesh",
                geometry_error=geometry_error(by_cell[output.name]) if by_cell else None,
                limit=output.limit,
            )
            for output in self.problem.outputs
        }
        goal = self.settings.adapt.goal or ENERGY
        shares = margins[goal].shares.clip(min=0)
        notes = [caveat for own in caveats.values() for caveat in own] + self._notes(discrete)
        # Loads that go straight into the supports leave only round-off, which no relative tolerance can judge.
        at_rest = not (equilibrium.displacement.any() or (fine.free.T @ fine.forces(discrete.loading).ravel()).any())
        refinement = Refinement.for_goal(outputs[goal], gap_shares=shares, order=1, geometry_shares=by_cell.get(goal))
        return Analysis(
            mesh=mesh,
            dofs=equilibrium.displacement.size,
            energy=None,
            upper=None,
            lower=None,
            kind=outputs[goal].kind,
            equilibrium_defect=max(own.defect for own in margins.values()),
            refinement=replace(refinement, measure=0.0, geometry_measure=0.0) if at_rest else refinement,
            fields=cache(lambda: _fields(coarse, equilibrium.displacement, shares)),
            seconds=seconds,
            outputs=outputs,
            notes=tuple(dict.fromkeys(notes)),
            details={
                **details,
                "subdivisions": fine.submesh.pieces,
                **({"reference_values": direct} if direct else {}),
            },
        )

    def _geometry_shares(self, sheet: Sheet, equilibrium: Equilibrium) -> dict[str, Floats]:
        """For each output the cells' shares (c,) of its geometry error; nothing on a polygon."""
        if sheet.mesh.true_shape is None:
            return {}
        change = SheetChange(self.problem, sheet, equilibrium)
        return {
            own.name: change.of_energy() if own.kind == ENERGY else change.of_output(own)
            for own in self.problem.outputs
        }

    def _pose(self, mesh: Mesh) -> tuple[Discrete, dict[str, Adjoint]]:
        """The checked problem, and for each linear output the adjoint, whose loading does that work."""
        discrete = discrete_loads(self.problem, self.problem.loads, mesh)
        if find_rollers(self.problem, mesh).sliding.any():
            cure = "Hold it along x or y, or clamp it."
            raise InputError("a roller cannot follow a curve through large displacements", cure, ("supports",))
        system = System(discrete.form, Space(discrete.form.mesh, 1))
        check_posedness(discrete, system)
        if system.free_motions:
            cure = "At large strains even balanced loads need supports that stop every rigid motion."
            raise InputError("the sheet, or a piece of it, is free to move", cure, ("supports",))
        rest = np.zeros_like(mesh.points)
        linear = [output for output in self.problem.outputs if output.kind != ENERGY]
        return discrete, {output.name: adjoint_of(output, discrete, system, rest) for output in linear}

    def _notes(self, discrete: Discrete) -> list[str]:
        mesh = discrete.form.mesh
        notes = list(discrete.notes)
        if any(load.kind == "pressure" for load in self.problem.loads):
            notes.append("A pressure keeps the size and the direction that it has on the undeformed boundary.")
        if mesh.true_shape is not None:
            notes.append("The reference mesh has the same flat faces as this one, in place of the true curves.")
        return notes


def reference_values(fine: Sheet, coarse: Floats, loadings: Mapping[str, Loading]) -> dict[str, float] | None:
    """What the bounds are about, by solving on the whole reference mesh. None if no stable state is found."""
    found = minimise(fine, fine.forces(fine.discrete.loading), fine.interpolate(coarse))
    return _values(fine, found.displacement, loadings) if found and found.stable else None


def _values(sheet: Sheet, displacement: Floats, loadings: Mapping[str, Loading]) -> dict[str, float]:
    def work(loading: Loading) -> float:
        return float(np.vdot(sheet.forces(loading), displacement))

    energy = sheet.strain_energy(displacement) - work(sheet.discrete.loading)
    return {ENERGY: energy} | {name: work(loading) for name, loading in loadings.items()}


def _contradictions(direct: Mapping[str, float] | None, ranges: Mapping[str, tuple[float, float]]) -> list[str]:
    if direct is None:
        return ["The reference mesh has no stable equilibrium near this one, so the intervals are only estimates."]
    return [
        f"The reference mesh gives {name} = {direct[name]:.6g}, outside its bounds: they are withdrawn."
        for name, (lower, upper) in ranges.items()
        if not lower - 1e-10 * abs(lower) <= direct[name] <= upper + 1e-10 * abs(upper)
    ]


def _caveats(mesh: Mesh, margins: Margins) -> list[str]:
    caveats = []
    if margins.failed.any():
        place = show_point(mesh.points[mesh.cells[margins.failed.argmax()]].mean(axis=0))
        caveats.append(
            f"The local problem buckles or does not converge in {margins.failed.sum()} of the cells, one "
            f"near {place}, so an interval that rests on it is only an estimate."
        )
    if not margins.defect <= ROUND_OFF:
        caveats.append(f"The tractions balance only to {margins.defect:.1e}, which is more than round-off.")
    return caveats


def _fields(sheet: Sheet, displacement: Floats, shares: Floats) -> Fields:
    state, nodes = Deformation(sheet.gradients(displacement)), lattice(2, 2)
    moduli = sheet.moduli / sheet.discrete.problem.thickness
    stress = np.zeros((len(moduli), len(nodes), 3, 3))  # Cauchy's: the volume does not change
    stress[..., :2, :2] = np.einsum(
        "c,cik,cjk->cij",
        moduli,
        state.stress.reshape(-1, 2, 2),
        (IDENTITY + state.gradients).reshape(-1, 2, 2),
    )[:, None]
    stretches = np.linalg.svd((IDENTITY + state.gradients).reshape(-1, 2, 2), compute_uv=False)
    return Fields(
        nodes @ displacement[sheet.mesh.cells],
        "displacement",
        {
            "stress": stress.reshape(*stress.shape[:2], 9),
            "von_mises": von_mises(stress),
            "thickness_ratio": np.outer(1 / state.area_ratio, np.ones(len(nodes))),
        },
        "von_mises",
        {"gap_share": shares, "largest_strain": np.abs(np.log(stretches)).max(axis=1)},
    )
