"""Bounds, from both sides, the error of a result that another program computed."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from ..arrays import Floats, Integers
from ..errors import InputError, show_point
from ..fem.form import cell_energies
from ..fem.space import Space
from ..kernels.parallel import serial_blas
from ..mesh.build import build_traced_mesh
from ..mesh.simplices import Mesh
from ..physics.analysis import Analysis, Refinement, relative
from ..physics.linear.bounded import bound
from ..physics.linear.enrichment import EXTRA_DEGREES, MOST_DOFS, Enriched, compare, enrich
from ..physics.linear.fields import linear_fields
from ..physics.linear.geometry_error import geometry_error, geometry_shares
from ..physics.linear.norm import stress_norm
from ..physics.linear.physics import Evidence
from ..physics.linear.reference import exact_cell_errors
from ..physics.linear.solved import Solved, balancing_degree, solve
from ..physics.supports import component_count
from ..problem.statement import Problem
from ..progress import work_clock
from ..settings import Settings
from .foreign_mesh import carry_names

RATIO = {2: 1.05, 3: 1.3}  # wanted of upper / lower, by dimension, unless `bound.tighten` is set
ROUNDING = 1e-5  # of the largest value: differences under it are put down to the export
SUSPECT = 1.5  # an error this many times that of our own solution on the same mesh is not the mesh's fault


def audit(
    problem: Problem, settings: Settings, named_mesh: Mesh, points: Floats, cells: Integers, values: Floats
) -> Analysis:
    """For points (v, d), cells (c, d + 1) and values (c, a, m) at their corners and then their mid-sides.

    The case's own `named_mesh` gives the names of the parts.
    """
    _check(problem, named_mesh, points, values)
    problem = replace(problem, outputs=())
    try:
        foreign, vertices, order = build_traced_mesh(points, cells)
    except InputError as error:
        raise InputError(f"in the result, {error.fault}", "Repair its mesh there.") from error
    mesh, notes = carry_names(problem, named_mesh, foreign)
    space = Space(mesh, 1 if values.shape[1] == cells.shape[1] else 2)
    result = _nodal_values(space, vertices[mesh.cells], cells[order], values[order])
    if result.size > settings.adapt.max_dofs:
        raise InputError(
            f"the result has {result.size:,} DOFs, more than adapt.max_dofs ({settings.adapt.max_dofs:,})",
            "Raise adapt.max_dofs.",
        )
    with serial_blas():
        analysis = _analyse(problem, settings, space, result)
    return replace(analysis, notes=(*analysis.notes, *notes))


def _check(problem: Problem, named_mesh: Mesh, points: Floats, values: Floats) -> None:
    if problem.physics not in ("elasticity", "diffusion"):
        raise InputError(
            f"a result of {problem.physics} cannot be audited", "Audit elasticity or diffusion.", ("physics",)
        )
    wanted = named_mesh.dimension, component_count(problem, named_mesh)
    if (points.shape[1], values.shape[2]) != wanted:
        raise InputError(
            f"the result is {points.shape[1]}D with {values.shape[2]} component(s), but the case is "
            f"{wanted[0]}D with {wanted[1]}",
            "Name the result of this case, and its field with --field.",
        )
    if np.abs(values).max() > 1e50:
        raise InputError("the result has values beyond 1e50", "Check that its solver converged.")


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


def _analyse(problem: Problem, settings: Settings, space: Space, result: Floats) -> Analysis:
    mesh, start = space.mesh, work_clock()
    own = solve(problem, mesh, space.degree, settings.bound)
    degree = max(2, balancing_degree(problem, mesh))
    quadratic = own if space.degree == degree else solve(problem, mesh, degree, settings.bound)
    enriched = compare(bound(quadratic, settings.bound), np.arange(len(mesh.cells)), space, result)
    ratio = settings.bound.tighten or RATIO[mesh.dimension]
    richer_dofs = result.size * (1 + EXTRA_DEGREES[mesh.dimension] / space.degree) ** mesh.dimension
    if not enriched.is_within(ratio) and (settings.bound.tighten or richer_dofs <= MOST_DOFS[mesh.dimension]):
        enriched = enrich(problem, space, result, settings.bound, ratio)
    fine, own_upper = enriched.fine, compare(enriched.fine, enriched.ancestors, space, own.values).upper

    energy = float(cell_energies(own.system.form, space, result).sum())
    maps = {"local_bound": enriched.cell_bounds}
    if problem.exact:
        maps["local_error"] = exact_cell_errors(replace(own, solutions=[replace(own.solutions[0], values=result)]))
    geometry = None if mesh.true_shape is None else float(np.sqrt(geometry_error(geometry_shares(own))))
    norm = stress_norm(*own.cases[0], space, result)
    measure = fine.measure(enriched.upper, norm)
    notes = [*_findings(own, own_upper, enriched, result), *fine.caveats(), *fine.solved.discrete.notes]
    if settings.bound.tighten and not enriched.is_within(ratio):
        notes.append(f"bound.tighten ({ratio}) was not reached within the size allowed for the richer space.")
    return Analysis(
        mesh=mesh,
        dofs=result.size,
        energy=energy,
        norm=norm,
        upper=enriched.upper,
        lower=enriched.lower,
        kind="estimate" if fine.caveats() else "guaranteed",
        equilibrium_defect=fine.defect(0),
        refinement=Refinement(measure, enriched.cell_bounds, space.degree, 1, relative(geometry or 0, norm)),
        fields=lambda: linear_fields(own.discrete, space, result, maps),
        seconds={"solve": own.seconds, "bound": work_clock() - start - own.seconds},
        error=float(np.linalg.norm(maps["local_error"])) if problem.exact else None,
        geometry_error=geometry,
        notes=tuple(notes),
        details={"finite_element_upper": own_upper},
        evidence=lambda: Evidence(fine, enriched.embedded),
    )


def _findings(own: Solved, own_upper: float, enriched: Enriched, result: Floats) -> list[str]:
    """How the result differs from the finite element solution on its own mesh, beyond rounding."""
    system, findings = own.system, []
    difference = result - own.values
    rounding = ROUNDING * max(np.abs(result).max(), np.abs(own.values).max())
    # The energy norm cannot see a rigid motion off the supports, so they are checked by themselves.
    misfits = np.linalg.norm(difference - system.constraints.project(difference), axis=1)
    if misfits.max() > rounding:
        findings.append(
            f"The result misses the case's supports by {misfits.max():.3g} at "
            f"{show_point(own.space.points[misfits.argmax()])}."
        )

    def energy(values: Floats) -> float:
        return abs(float(cell_energies(system.form, own.space, values).sum()))

    distance, own_energy = np.sqrt(energy(difference)), energy(own.values)
    if distance <= max(0.1 * own_upper, ROUNDING * np.sqrt(own_energy), 100 * enriched.fine.noise(0)):
        return findings
    if enriched.lower <= SUSPECT * own_upper:
        return [
            *findings,
            f"The result is not the finite element solution on its mesh: they differ by "
            f"{relative(distance, np.sqrt(own_energy)):.2%} in the energy norm. Another quadrature, "
            "rounding or a slightly different load can cause that.",
        ]
    times = np.floor(10 * enriched.lower / max(own_upper, 1e-6 * enriched.lower)) / 10
    findings.insert(
        0,
        f"The result does not solve this case: its error is at least {times:.12g} times that of the finite "
        "element solution on the same mesh. Check its loads, supports, materials and units.",
    )
    factor = (energy(result + own.values) - distance**2) / (4 * own_energy) if own_energy else 0.0
    if own_energy and energy(result - factor * own.values) < 1e-4 * distance**2:
        findings.insert(1, f"It is {factor:.4g} times that solution.")
    return findings
