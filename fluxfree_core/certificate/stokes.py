"""The contents of a certificate for Stokes flow, or for an incompressible solid."""

from typing import Any

import numpy as np

from ..physics.analysis import Analysis
from ..physics.linear.bounded import ROUND_OFF
from ..physics.linear.discrete import Discrete
from ..physics.linear.outputs import unchecked_adjoint
from ..physics.stokes.bounded import BULK, BoundedFlows
from ..physics.stokes.physics import FlowEvidence
from ..problem.statement import Output
from .contents import NEAR_ROUND_OFF, Contents, left_out_notes, nodal, node_numbers
from .proof import stress_arrays
from .statement import output_definition, output_marks, problem_arrays, problem_notes

FLOW_OUTPUTS = ("flow_rate", "mean_pressure", "boundary_mean", "region_mean", "reaction", "mean_stress", "mean_strain")


def flow_contents(analysis: Analysis, evidence: FlowEvidence) -> Contents:
    discrete, bounded, mesh = evidence.discrete, evidence.bounded, evidence.bounded.space.mesh
    manifest: dict[str, Any] = {"physics": "stokes", "claims": {}, "notes": [*analysis.notes, *problem_notes(discrete)]}
    if bounded.errors[0].defect > ROUND_OFF or not bounded.errors[0].correction.meets_supports:
        return Contents(mesh, manifest, {})
    listed = {
        case: output
        for case, output in enumerate(discrete.problem.outputs, 1)
        if output.kind in FLOW_OUTPUTS
        and analysis.kind in ("estimate", analysis.outputs[output.name].kind)
        and bounded.errors[case].defect <= ROUND_OFF
    }
    intervals = [analysis.outputs[output.name] for output in listed.values()]
    manifest["notes"] += left_out_notes(analysis, listed.values())
    manifest |= {
        "thickness": discrete.problem.thickness,
        "bulk": BULK,
        "claims": {"lower": 0.0, "upper": analysis.upper},
        "outputs": [
            flow_definition(discrete, output) | {"lower": interval.lower, "upper": interval.upper}
            for output, interval in zip(listed.values(), intervals, strict=True)
        ],
    }
    cases, flows = [0, *listed], bounded.flows
    fields = [(flow.loading, flow.velocity) for flow in flows]
    arrays = problem_arrays(discrete) | {
        "nodes": node_numbers(bounded.space),
        "solutions": np.array([flows[case].velocity for case in cases]),
        "pressures": np.array([nodal(mesh.dimension, flows[case].pressure[:, None]) for case in cases]),
        "sources": np.array([flows[case].sources for case in cases]),
        "corrected_nodes": node_numbers(bounded.richer),
        "corrected": np.array([bounded.errors[case].correction.velocity for case in cases]),
        **stress_arrays(bounded.balanced, bounded.form, bounded.space, fields, cases),
        "places": np.array([output_marks(bounded.form, output) for output in listed.values()]) if listed else None,
    }
    return Contents(mesh, manifest, arrays, _is_near_round_off(bounded, cases))


def flow_definition(discrete: Discrete, output: Output) -> dict[str, Any]:
    if output.kind in ("flow_rate", "mean_pressure"):
        return {"name": output.name, "kind": output.kind}
    definition = output_definition(discrete, output, unchecked_adjoint(output, discrete))
    if output.kind == "mean_stress":
        definition["pressure_weight"] = -float(np.trace(np.reshape(output.weights, (3, 3))))
    return definition


def _is_near_round_off(bounded: BoundedFlows, cases: list[int]) -> bool:
    return any(bounded.errors[case].noise >= NEAR_ROUND_OFF * bounded.errors[case].upper for case in cases)
