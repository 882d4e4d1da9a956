"""The contents of a certificate for linear elasticity or diffusion."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..arrays import Floats
from ..fem.polynomials import mode_count
from ..kernels.parallel import chunks
from ..physics.analysis import Analysis
from ..physics.linear.bounded import ROUND_OFF, Bounded
from ..physics.linear.flow import velocity_on
from ..physics.linear.physics import Evidence
from ..physics.linear.solved import Solved
from ..problem.statement import Output
from .contents import Contents, Streamed, nodal, node_numbers
from .statement import CHECKED_OUTPUTS, output_definition, output_marks, problem_arrays, voigt_places

NEAR_ROUND_OFF = 1e-8  # the run's own round-off over a claim's size. The checker's worst case may be 1e5 times that.


def linear_contents(analysis: Analysis, evidence: Evidence) -> Contents:
    bounded, solved = evidence.bounded, evidence.bounded.solved
    problem, form = solved.discrete.problem, solved.system.form
    manifest: dict[str, Any] = {"physics": problem.physics, "claims": {}, "notes": _notes(analysis, solved)}
    if not _is_checkable(bounded):
        return Contents(form.mesh, manifest, {})

    listed = [
        (case, output)
        for case, output in enumerate(problem.outputs, 1)
        if output.kind in CHECKED_OUTPUTS
        and output.name in analysis.outputs
        and analysis.kind in ("estimate", analysis.outputs[output.name].kind)
        and bounded.defect(case) <= ROUND_OFF
    ]
    for name in sorted(analysis.outputs.keys() - {output.name for _, output in listed}):
        manifest["notes"].append(f"The output '{name}' cannot be checked here, and is left out.")
    manifest |= {
        "thickness": problem.thickness,
        "claims": {"energy": analysis.energy, "lower": analysis.lower or 0.0, "upper": analysis.upper},
        "outputs": [_claim(analysis, solved, case, output) for case, output in listed],
    }
    places = np.array([output_marks(form, output) for _, output in listed]) if listed else None
    cases = [0, *(case for case, _ in listed)]
    arrays = problem_arrays(solved.discrete) | _proof(evidence, cases) | {"places": places}
    return Contents(form.mesh, manifest, arrays, _is_near_round_off(bounded, cases, manifest["outputs"]))


def _is_near_round_off(bounded: Bounded, cases: list[int], outputs: list[dict[str, Any]]) -> bool:
    bounds = np.sqrt(np.diag(bounded.equilibrium.totals))
    near = bounded.noise(0) >= NEAR_ROUND_OFF * bounds[0]
    for case, claim in zip(cases[1:], outputs, strict=True):
        noise = bounded.noise(0) * bounds[case] + bounded.noise(case) * bounds[0]
        noise += 1e-16 * (bounded.scale(0) * bounded.scale(case) + abs(claim["upper"]))
        near |= noise >= NEAR_ROUND_OFF * (claim["upper"] - claim["lower"])
    return bool(near)


def _is_checkable(bounded: Bounded) -> bool:
    """Whether the bounds hold at least for the polynomial problem."""
    form, problem = bounded.solved.system.form, bounded.solved.discrete.problem
    exact_flow = form.symmetric or velocity_on(problem, form.mesh, form.materials)[1]
    return form.mesh.curves is None and form.sliding is None and exact_flow and bounded.defect(0) <= ROUND_OFF


def _notes(analysis: Analysis, solved: Solved) -> list[str]:
    notes = list(analysis.notes)
    if solved.discrete.oscillation.any():
        notes.append(
            "Some loads are not polynomial. This file holds their projections, and is checked for those; the "
            "margin that its claims leave for the rest is not checked."
        )
    if solved.space.mesh.curves is not None:
        notes.append("The cells are curved, which this format cannot hold.")
    elif solved.space.mesh.curved is not None:
        notes.append("The part is curved. The claims are about the body with flat faces that this file holds.")
    return notes


def _proof(evidence: Evidence, cases: list[int]) -> dict[str, Any]:
    solved, equilibrium, witnesses = (
        evidence.bounded.solved,
        evidence.bounded.equilibrium,
        evidence.bounded.approximations,
    )
    mesh, voigt = solved.space.mesh, voigt_places(solved.system.form)
    pieces, nodes = mesh.dimension + 1, mode_count(mesh.dimension, equilibrium.stars.lifting.degree)

    def corrections() -> Iterator[Floats]:
        for cells in chunks(len(mesh.cells), len(solved.cases) * pieces * nodes * len(voigt)):
            stresses = equilibrium.stresses(cells)[:, cases]
            stresses = stresses.reshape(*stresses.shape[:2], -1, pieces, nodes)[:, :, voigt]
            yield nodal(mesh.dimension, stresses.swapaxes(2, 3))

    arrays = {
        "nodes": node_numbers(solved.space),
        "solutions": np.array([solved.solutions[case].values for case in cases]),
        "corrections": Streamed((len(mesh.cells), len(cases), pieces, nodes, len(voigt)), corrections),
    }
    if evidence.claimed is not solved.values:
        supported = solved.values - solved.system.constraints.project(solved.values - evidence.claimed)
        arrays |= {"claimed": evidence.claimed, "supported": supported}
    if witnesses is not None:
        arrays |= {"witness_nodes": node_numbers(witnesses.space), "witnesses": witnesses.values[cases]}
    return arrays


def _claim(analysis: Analysis, solved: Solved, case: int, output: Output) -> dict[str, Any]:
    interval = analysis.outputs[output.name]
    definition = output_definition(solved.discrete, output, solved.adjoints[case - 1])
    return definition | {"lower": interval.lower, "upper": interval.upper}
