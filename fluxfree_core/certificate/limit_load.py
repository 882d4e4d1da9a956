"""The contents of a certificate for a collapse load."""

from typing import Any

from ..fem.form import Loading
from ..physics.analysis import Analysis
from ..physics.limit_load.bernstein import basis
from ..physics.limit_load.body import Body
from ..physics.limit_load.collapse import Collapse
from .checker.polynomials import lattice
from .contents import Contents, nodal, node_numbers, shape_notes


def limit_load_contents(analysis: Analysis, collapse: Collapse) -> Contents:
    body, interval = collapse.body, analysis.outputs["collapse_load"]
    notes = [*analysis.notes, *shape_notes(analysis.mesh)]
    manifest: dict[str, Any] = {"physics": "limit_load", "claims": {}, "notes": notes}
    if not collapse.is_admissible:
        return Contents(body.mesh, manifest, {})
    manifest["model"] = plane_model(body)
    manifest["claims"] = {"factor": collapse.static.factor, "lower": interval.lower, "upper": interval.upper}
    at_nodes = basis(lattice(2, body.stress_degree) / body.stress_degree, body.stress_degree)
    fields = {
        "stress": at_nodes @ collapse.stress[:, :, [0, 1, 0], [0, 1, 1]],
        "nodes": node_numbers(body.space),
        "velocity": collapse.kinematic.velocity,
    }
    return Contents(body.mesh, manifest, body_arrays(body) | fields)


def plane_model(body: Body) -> str:
    return "plane_strain" if body.plane_strain else "plane_stress"


def body_arrays(body: Body) -> dict[str, Any]:
    arrays: dict[str, Any] = {"strength": body.strengths, "held": body.form.held}
    for prefix, loading in (("", body.scaled), ("fixed_", body.fixed or Loading())):
        arrays[f"{prefix}body"] = None if loading.body is None else nodal(2, loading.body)
        arrays[f"{prefix}traction"] = None if loading.traction is None else nodal(1, loading.traction)
    return arrays
