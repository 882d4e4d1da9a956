"""Makes the loads of each output's adjoint from the output's definition."""

from typing import Any

import numpy as np

from .basics import Array, number, require, show
from .description import where
from .polynomials import integral, products
from .problem import Loads, Problem

REACTIONS = ("reaction", "total_inflow")  # their adjoints prescribe values


def output_loads(problem: Problem, output: Any, marks: Array) -> tuple[Loads, float, str]:
    """The loads of an output's adjoint, a constant to add, and the definition from which both are made."""
    mesh, kind, nothing = problem.mesh, output["kind"], problem.nothing
    if kind == "compliance":
        loads = nothing._replace(body=problem.loads.body, traction=problem.loads.traction)
        return loads, 0, "the work of the loads"
    on_faces = kind in ("boundary_mean", "opening", *REACTIONS)
    sizes = mesh.areas if on_faces else mesh.volumes
    marks = marks[len(mesh.cells) :] if on_faces else marks[: len(mesh.cells)]
    parts = [marks == part for part in range(1, 3 if kind == "opening" else 2)]
    require([part.any() for part in parts], "an output has no place")
    place = " and ".join(where(mesh, part, on_faces) for part in parts)
    means = np.sum([part / sizes[part].sum() for part in parts], axis=0)[:, None, None]
    if kind == "opening":
        require(problem.m > 1, "a scalar has no opening")
        return nothing._replace(traction=-means * mesh.normals[:, None]), 0, f"the opening between {place}"
    weights = np.array([number(weight) for weight in output["weights"]])
    words, constant = f"the {kind.replace('_', ' ')} with weights {show(weights)} on {place}", 0.0
    if kind in REACTIONS:
        prescribed = parts[0][:, None, None] * weights.reshape(problem.m)
        if kind == "total_inflow":  # the flow carries the prescribed values in
            carried = prescribed * problem.loads.prescribed @ problem.held
            constant = -products(mesh.d - 1, mesh.areas, carried[None], problem.outflow[None]).item()
        return nothing._replace(prescribed=prescribed), constant, words
    if kind in ("boundary_mean", "region_mean"):
        return nothing._replace(**{"traction" if on_faces else "body": means * weights.reshape(problem.m)}), 0, words
    if kind == "mean_stress":
        weights = weights.reshape(problem.t) / problem.thickness
        constant = -weights @ integral(mesh.d, means.ravel() * sizes, problem.loads.prestress)
        weights = problem.stiffness @ weights
    else:
        require(kind == "mean_strain", "an output is of an unknown kind")
        constant = number(output["constant"])
        weights = np.broadcast_to(weights.reshape(-1, problem.t), (len(problem.stiffness), problem.t))
        words += f", plus {constant:.9g}" * (constant != 0)
    return nothing._replace(prestress=means * weights[problem.materials, None]), float(constant), words
