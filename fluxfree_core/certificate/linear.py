"""The contents of a certificate for linear elasticity or diffusion."""

from typing import Any

import numpy as np

from ..physics.analysis import Analysis
from ..physics.linear.bounded import ROUND_OFF, Bounded
from ..physics.linear.flow import velocity_on
from ..physics.linear.physics import Evidence
from ..physics.linear.solved import Solved
from ..problem.statement import Output
from .contents import NEAR_ROUND_OFF, Contents, left_out_notes
from .cracks import is_checkable_at_tip, ring_weights
from .proof import proof_arrays
from .statement import CHECKED_OUTPUTS, output_definition, output_marks, problem_arrays, problem_notes


def linear_contents(analysis: Analysis, evidence: Evidence) -> Contents:
    bounded, solved = evidence.bounded, evidence.bounded.solved
    problem, form = solved.discrete.problem, solved.system.form
    manifest: dict[str, Any] = {
        "physics": problem.physics,
        "claims": {},
        "notes": [*analysis.notes, *problem_notes(solved.discrete)],
    }
    if not _is_checkable(bounded):
        return Contents(form.mesh, manifest, {})

    listed = [
        (case, output)
        for case, output in enumerate(problem.outputs, 1)
        if output.kind in CHECKED_OUTPUTS
        and output.name in analysis.outputs
        and analysis.kind in ("estimate", analysis.outputs[output.name].kind)
        and bounded.defect(case) <= ROUND_OFF
        and (not output.tip or is_checkable_at_tip(solved.discrete, output, solved.adjoints[case - 1]))
    ]
    manifest["notes"] += left_out_notes(analysis, (output for _, output in listed))
    manifest |= {
        "thickness": problem.thickness,
        "revolved": form.mesh.is_revolved,
        "claims": {"energy": analysis.energy, "lower": analysis.lower or 0.0, "upper": analysis.upper},
        "outputs": [_claim(analysis, solved, case, output) for case, output in listed],
    }
    places = np.array([output_marks(form, output) for _, output in listed]) if listed else None
    cases = [0, *(case for case, _ in listed)]
    arrays = problem_arrays(solved.discrete) | proof_arrays(evidence, cases) | {"places": places}
    if weights := [ring_weights(solved.discrete, output) for _, output in listed if output.tip]:
        arrays["ring_weights"] = np.array(weights)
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
    return exact_flow and bounded.equilibrium.clash <= 1e-8 and bounded.defect(0) <= ROUND_OFF


def _claim(analysis: Analysis, solved: Solved, case: int, output: Output) -> dict[str, Any]:
    interval = analysis.outputs[output.name]
    definition = output_definition(solved.discrete, output, solved.adjoints[case - 1])
    return definition | {"lower": interval.lower, "upper": interval.upper}
