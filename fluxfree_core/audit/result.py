"""Bounds, from both sides, the error of a result that another program computed."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from ..arrays import Floats, Integers
from ..errors import InputError, show_point
from ..fem.integrals import cell_energies
from ..fem.space import Space
from ..kernels.parallel import serial_blas
from ..mesh.build import build_traced_mesh
from ..mesh.facets import faceted_note
from ..mesh.revolution import revolved
from ..mesh.simplices import Mesh
from ..physics.analysis import Analysis, Refinement, relative
from ..physics.linear.bounded import bound
from ..physics.linear.enrichment import EXTRA_DEGREES, MOST_DOFS, Enriched, compare, enrich
from ..physics.linear.fields import linear_fields
from ..physics.linear.norm import stress_norm
from ..physics.linear.physics import Evidence, LinearPhysics
from ..physics.linear.reference import exact_cell_errors
from ..physics.linear.solved import Solved, balancing_degree, solve
from ..physics.supports import component_count
from ..problem.foreign import ForeignResult
from ..problem.geometry import Patch
from ..problem.patches import with_patch
from ..problem.statement import Problem
from ..progress import work_clock
from ..settings import AdaptSettings, BoundSettings, Settings
from .findings import ROUNDING, findings
from .foreign_mesh import carry_names
from .outputs import error_note, output_error, possible_outputs, with_values_of

RATIO = {2: 1.05, 3: 1.3}  # wanted of upper / lower, by dimension, unless `bound.tighten` is set


def audit(
    problem: Problem, settings: Settings, named_mesh: Mesh, result: ForeignResult, patches: Sequence[Patch] = ()
) -> Analysis:
    """The case's own `named_mesh` gives the names of the parts, and `patches` are those of its outputs."""
    _check(problem, named_mesh, result)
    mesh, vertices, order = result.named or build_traced_mesh(result.points, result.cells, curves=result.curves)
    notes: list[str] = []
    if result.named is None:
        mesh, notes = _with_names(problem, named_mesh, mesh, result.rounding, {patch.name for patch in patches})
    elif mesh.curves is None:
        notes = faceted_note(mesh)
    mesh = revolved(mesh) if problem.is_revolved else mesh
    space = Space(mesh, 1 if result.values.shape[1] == result.cells.shape[1] else 2)
    values = _nodal_values(space, vertices[mesh.cells], result.cells[order], result.values[order])
    if values.size > settings.adapt.max_dofs:
        raise InputError(
            f"the result has {values.size:,} DOFs, more than adapt.max_dofs ({settings.adapt.max_dofs:,})",
            "Raise adapt.max_dofs.",
        )
    with serial_blas():
        analysis = _analyse(problem, settings, space, values, result.split_order, patches)
    return replace(analysis, notes=tuple(dict.fromkeys((*analysis.notes, *notes))))


def _check(problem: Problem, named_mesh: Mesh, result: ForeignResult) -> None:
    if problem.physics not in ("elasticity", "diffusion"):
        raise InputError(
            f"a result of {problem.physics} cannot be audited", "Audit elasticity or diffusion.", ("physics",)
        )
    if problem.joints:
        raise InputError("a result that jumps at joints cannot be audited", "Remove this key.", ("joints",))
    found, wanted = (
        (result.points.shape[1], result.values.shape[2]),
        (named_mesh.dimension, component_count(problem, named_mesh)),
    )
    if found != wanted:
        expanded = " CalculiX writes plane elements and shells as such with *NODE FILE, OUTPUT=2D."
        raise InputError(
            f"the result is {found[0]}D with {found[1]} component(s), but the case is {wanted[0]}D with {wanted[1]}",
            "Name the result of this case, and its field with --field." + expanded * (found[0] > wanted[0]),
        )


def _with_names(
    problem: Problem, named: Mesh, foreign: Mesh, rounding: float, patches: set[str]
) -> tuple[Mesh, list[str]]:
    """A mesh need not follow the parts that only outputs use."""
    if further := {name for output in problem.outputs for name in output.place.names} - patches:
        try:
            return carry_names(problem, named, foreign, rounding, further)
        except InputError:
            pass
    return carry_names(problem, named, foreign, rounding)


def _nodal_values(space: Space, ours: Integers, theirs: Integers, values: Floats) -> Floats:
    """(n, m) from values (c, a, m) on cells whose corners are listed as `theirs`, and by us as `ours`."""
    corners = ours.shape[1]
    local = (ours[:, :, None] == theirs[:, None]).argmax(axis=2)
    if space.degree == 2:
        first, second = np.array(list(combinations(range(corners), 2))).T
        middles = np.zeros((corners, corners), dtype=np.int64)
        middles[first, second] = middles[second, first] = corners + np.arange(len(first))
        local = np.hstack([local, middles[local[:, first], local[:, second]]])
    values = np.take_along_axis(values, local[..., None], axis=1)
    result = np.empty((space.size, values.shape[2]))
    result[space.cell_nodes] = values
    jumps = np.abs(result[space.cell_nodes] - values).max(axis=2)
    if jumps.max() > ROUNDING * np.abs(values).max():
        place = show_point(space.points[space.cell_nodes.flat[jumps.argmax()]])
        raise InputError(
            f"the result jumps between two cells at {place}",
            "Only a continuous result has a finite error: neighbours must share their mid-side nodes.",
        )
    return result


def _analyse(
    problem: Problem,
    case_settings: Settings,
    space: Space,
    result: Floats,
    split_order: int | None,
    patches: Sequence[Patch],
) -> Analysis:
    mesh, settings, start = space.mesh, case_settings.bound, work_clock()
    # The outputs' patches are cut from the result's cells. It is the same function on the smaller ones.
    patched, parents = mesh, np.arange(len(mesh.cells))
    for patch in patches:
        patched, own_parents = with_patch(patched, patch)
        parents = parents[own_parents]
    patched = revolved(patched) if problem.is_revolved else patched
    finer = Space(patched, space.degree) if patches else space
    embedded = finer.embed(space, result, parents) if patches else result
    outputs, notes = possible_outputs(problem, finer, settings)
    problem, bare = replace(problem, outputs=outputs), replace(problem, outputs=())

    with_outputs = solve(problem, patched, space.degree, settings)
    own = solve(bare, mesh, space.degree, settings) if patches else with_outputs
    peer = solve(bare, mesh, 1, settings) if split_order == 1 else own
    enriched = _bracket(with_outputs, embedded, settings, notes)
    enriched = replace(enriched, ancestors=parents[enriched.ancestors])
    fine, own_upper = enriched.fine, compare(enriched.fine, enriched.ancestors, peer.space, peer.values).upper
    # What is said of the exact solution is what an ordinary pass says from the richest of our own.
    plain = replace(case_settings, bound=replace(settings, tighten=None), reference=False, adapt=AdaptSettings())
    ours = LinearPhysics(replace(problem, exact=()), plain).analysis_of(fine.solved, fine)
    intervals = with_values_of(embedded, with_outputs, ours.outputs)

    maps = {"local_bound": enriched.cell_bounds}
    if problem.exact:
        maps["local_error"] = exact_cell_errors(replace(own, solutions=[replace(own.solutions[0], values=result)]))
    norm = stress_norm(*own.cases[0], space, result)
    measure, geometry = fine.measure(enriched.upper, norm), relative(ours.geometry_error or 0, norm)
    notes = [
        *findings(own, own_upper, enriched, result, is_split=split_order is not None),
        *(error_note(name, interval) for name, interval in intervals.items()),
        *ours.notes,
        *notes,
    ]
    return replace(
        ours,
        mesh=mesh,
        dofs=result.size,
        energy=float(cell_energies(own.system.form, space, result).sum()),
        norm=norm,
        upper=enriched.upper,
        lower=enriched.lower,
        refinement=Refinement(measure, enriched.cell_bounds, space.degree, 1, geometry),
        fields=lambda: linear_fields(own.discrete, space, result, maps),
        seconds={"solve": own.seconds, "bound": work_clock() - start - own.seconds},
        error=float(np.linalg.norm(maps["local_error"])) if problem.exact else None,
        outputs=intervals,
        notes=tuple(notes),
        details={
            "finite_element_upper": own_upper,
            "output_errors": {name: output_error(interval) for name, interval in intervals.items()},
        },
        evidence=lambda: Evidence(fine, enriched.embedded),
    )


def _bracket(own: Solved, result: Floats, settings: BoundSettings, notes: list[str]) -> Enriched:
    """From our own solution in the result's space, or from a richer one if that leaves the bracket too wide."""
    problem, space, mesh = own.discrete.problem, own.space, own.space.mesh
    degree = max(2, balancing_degree(problem, mesh))
    quadratic = own if space.degree == degree else solve(problem, mesh, degree, settings)
    enriched = compare(bound(quadratic, settings), np.arange(len(mesh.cells)), space, result)
    ratio = settings.tighten or RATIO[mesh.dimension]
    richer_dofs = result.size * (1 + EXTRA_DEGREES[mesh.dimension] / space.degree) ** mesh.dimension
    if not enriched.is_within(ratio) and (settings.tighten or richer_dofs <= MOST_DOFS[mesh.dimension]):
        enriched = enrich(problem, space, result, settings, ratio)
    if settings.tighten and not enriched.is_within(ratio):
        notes.append(f"bound.tighten ({ratio}) was not reached within the size allowed for the richer space.")
    return enriched
