"""Makes the loads of each output's adjoint from the output's definition."""

from typing import Any

import numpy as np

from .basics import Array, number, require, show
from .description import where
from .polynomials import integral
from .problem import Loads, Problem


def output_loads(problem: Problem, output: Any, marks: Array) -> tuple[Loads, float, str]:
    """The loads of an output's adjoint, a constant to add, and the definition from which both are made."""
    mesh, kind, nothing = problem.mesh, output["kind"], problem.nothing
    if kind == "compliance":
        loads = nothing._replace(body=problem.loads.body, traction=problem.loads.traction)
        return loads, 0, "the work of the loads"
    on_faces = kind in ("boundary_mean", "opening", "reaction")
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
    if kind in ("boundary_mean", "region_mean", "reaction"):
        values = (parts[0][:, None, None] if kind == "reaction" else means) * weights.reshape(problem.m)
        name = {"boundary_mean": "traction", "region_mean": "body", "reaction": "prescribed"}[kind]
        return nothing._replace(**{name: values}), 0, words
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
