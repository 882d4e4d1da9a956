"""The adaptive loop: mesh, solve, bound, choose sizes, and again."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, Protocol

from ..arrays import Floats
from ..errors import BudgetError, InputError, show_point
from ..kernels.parallel import serial_blas
from ..mesh.bisection import refine_to_sizes, refine_uniformly
from ..mesh.simplices import Mesh
from ..mesh.sizing import smallest_size
from ..physics.analysis import Analysis, Physics, State
from ..progress import announce, work_clock
from ..settings import AdaptSettings
from .budget import check_budget
from .hp.layers import Grading
from .hp.rule import next_graded_mesh, with_degree
from .shape import finer_curves
from .sizes import next_sizes, predicted_cells
from .stall import STALLED, passes_without_progress

Status = Literal["running", "converged", "limit_decided", "max_passes", "stalled"]


class Mesher(Protocol):
    def first_mesh(self) -> Mesh: ...

    def remesh(self, mesh: Mesh, sizes: Floats, degree: int | None = None) -> Mesh:
        """A mesh of the same part whose edges are about `sizes` (v,) long, given at the vertices of `mesh`.

        Its cells' map has this `degree`, or else that of the first mesh.
        """
        ...


@dataclass(frozen=True, eq=False)
class Start:
    """Where to take a run up again: a mesh to analyse, its state, and the measures of the passes before it."""

    mesh: Mesh
    state: State
    measures: Sequence[float]
    grading: Grading | None = None  # under the rule `hp`


@dataclass(frozen=True, eq=False)
class Pass:
    start: Start  # starting from this repeats the pass and goes on
    analysis: Analysis
    mesh_seconds: float
    status: Status
    reason: str  # why the run ends here, in a sentence

    @property
    def number(self) -> int:
        """Counted from 1."""
        return len(self.start.measures) + 1


def adapt(mesher: Mesher, physics: Physics, settings: AdaptSettings, start: Start | None = None) -> Iterator[Pass]:
    """Yield each pass as it is finished.

    Raises `BudgetError` instead of a pass that would have too many DOFs or not fit in memory.
    """
    announce("meshing")
    clock = work_clock()
    start, stated_degree = start or Start(mesher.first_mesh(), {}, ()), physics.settings.degree
    while True:
        mesh_seconds = work_clock() - clock
        physics = with_degree(physics, start.grading.degree if start.grading else stated_degree)
        check_budget(physics, start.mesh.dimension, len(start.mesh.cells), settings, is_first=not start.measures)
        with serial_blas():
            analysis = physics.analyse(start.mesh, start.state)
        _check_dofs(analysis.dofs, settings, is_first=not start.measures)
        if settings.rule == "hp":
            analysis = replace(analysis, details={**analysis.details, "element_degree": physics.settings.degree})
        refinement = analysis.refinement
        measures = (*start.measures, refinement.worst_measure)
        status, reason = _status(analysis, measures, settings)
        if status == "converged" and (finer := finer_curves(analysis, measures, settings)):
            status, reason, refinement = "running", "", finer
        yield Pass(start, analysis, mesh_seconds, status, reason)
        if status != "running":
            return
        announce("meshing")
        clock = work_clock()
        mesh, grading = start.mesh, start.grading
        if not refinement.keep_mesh:
            analysis = replace(analysis, refinement=refinement)
            mesh, grading = _next_mesh(mesher, physics, settings, analysis, grading=grading, measures=measures)
        start = Start(mesh, analysis.state, measures, grading)


def _next_mesh(
    mesher: Mesher,
    physics: Physics,
    settings: AdaptSettings,
    analysis: Analysis,
    *,
    grading: Grading | None,
    measures: Sequence[float],
) -> tuple[Mesh, Grading | None]:
    mesh, refinement = analysis.mesh.joined(), analysis.refinement  # a physics may have split cells

    def remesh(mesh: Mesh, sizes: Floats, degree: int | None = None) -> Mesh:
        if settings.nested:
            return (refine_uniformly(mesh) if settings.rule == "uniform" else refine_to_sizes(mesh, sizes))[0]
        return mesher.remesh(mesh, sizes) if degree is None else mesher.remesh(mesh, sizes, degree)

    if settings.rule == "hp":
        if grading and analysis.ancestors is not None:
            grading = replace(grading, parents=grading.parents[analysis.ancestors])
        return next_graded_mesh(physics, mesh, grading, refinement, settings, remesh)
    sizes = next_sizes(mesh, refinement, settings, measures)
    # The prediction is rough: only a clear excess is refused before the mesh itself is there.
    check_budget(physics, mesh.dimension, 0.8 * predicted_cells(mesh, sizes), settings, is_first=False)
    return remesh(mesh, sizes), None


def _check_dofs(dofs: int, settings: AdaptSettings, *, is_first: bool) -> None:
    """The budget was checked with an estimate, which misses the nodes on the boundary."""
    if dofs <= settings.max_dofs:
        return
    fault = f"has {dofs:,} DOFs, more than adapt.max_dofs ({settings.max_dofs:,})"
    if is_first:
        cure = "Raise adapt.max_dofs, or start from a coarser mesh."
        raise InputError(f"the first mesh {fault}", cure, ("geometry", "size"))
    raise BudgetError("max_dofs", f"The next mesh {fault}.")


def _status(analysis: Analysis, measures: Sequence[float], settings: AdaptSettings) -> tuple[Status, str]:
    tolerance, goals = settings.tolerance, analysis.outputs_named(settings.goal)
    if measures[-1] <= tolerance:
        return "converged", "The tolerance is met."
    # With a goal only its own limit can end the run.
    verdicts = [out.limit_verdict for out in goals or analysis.outputs.values() if out.limit]
    if verdicts and (all(verdicts) or "exceeded" in verdicts):
        if any(output.limit_verdict == "exceeded" for output in analysis.outputs.values()):
            return "limit_decided", "A limit is exceeded."
        return "limit_decided", "The goal's limit is met." if goals else "Every limit is met."
    if len(measures) >= settings.max_passes:
        return "max_passes", f"adapt.max_passes ({settings.max_passes}) is reached."
    if passes_without_progress(measures) >= STALLED:
        return (
            "stalled",
            f"The last {STALLED} passes brought no progress: {_stall_cause(analysis, settings)}.",
        )
    return "running", ""


def _stall_cause(analysis: Analysis, settings: AdaptSettings) -> str:
    refinement, mesh = analysis.refinement, analysis.mesh
    if refinement.search_measure > max(refinement.measure, refinement.geometry_measure):
        return "the search for the peak does not settle; narrow it with `boundary`, `region` or `where`"
    if refinement.geometry_measure > refinement.measure:
        return "the geometry error does not fall" + (", since nested meshes keep the first shape" * settings.nested)
    if (analysis.equilibrium_defect or 0) > refinement.measure / 10:
        return "round-off hides the error, since the problem is too ill-conditioned for double precision"
    goals = analysis.outputs_named(settings.goal)
    if goals and all(goal.lower <= 0 <= goal.upper for goal in goals):
        return "the goal may be zero, and then no relative tolerance can be met; give it a `limit` instead"
    if not goals and analysis.upper and analysis.norm is not None and analysis.upper >= analysis.norm / 2:
        return "the stress may be zero, as in a free expansion, and then no relative tolerance can be met"
    worst = refinement.indicators.argmax()
    place = show_point(mesh.points[mesh.cells[worst]].mean(axis=0))
    if mesh.sizes[worst] < 4 * smallest_size(mesh):
        return f"the cells at {place} are as small as double precision allows; round that corner or ask for less"
    return f"the bound is largest near {place} and refining there does not lower it"
