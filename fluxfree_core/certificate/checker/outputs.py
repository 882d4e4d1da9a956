"""Makes the loads of each output's adjoint from the output's definition."""

from typing import Any, NamedTuple

import numpy as np

from .basics import Array, number, require, show
from .description import where
from .polynomials import products
from .problem import Loads, Problem

AREA_DEGREE = {2: 14, 3: 10}  # to which the ratio of true to straight area is followed
REACTIONS = ("reaction", "total_inflow")  # their adjoints prescribe values


class Functional(NamedTuple):
    """The output is `constant + l(u)`, give or take `remainder |e| + quadratic |e|^2`."""

    loads: Loads  # of `l`, which are those of the adjoint
    constant: float
    words: str  # the definition from which both are made
    remainder: float = 0.0
    quadratic: float = 0.0


def linear_output(problem: Problem, output: Any, marks: Array) -> Functional:
    mesh, kind, nothing = problem.mesh, output["kind"], problem.nothing
    if kind == "compliance":
        loads = nothing._replace(body=problem.loads.body, traction=problem.loads.traction)
        return Functional(loads, 0, "the work of the loads")
    on_faces = kind in ("boundary_mean", "opening", *REACTIONS)
    sizes = mesh.true_areas if on_faces else mesh.true_volumes
    marks = marks[len(mesh.cells) :] if on_faces else marks[: len(mesh.cells)]
    parts = [marks == part for part in range(1, 3 if kind == "opening" else 2)]
    require([part.any() for part in parts], "an output has no place")
    place = " and ".join(where(mesh, part, on_faces) for part in parts)
    means = np.sum([part / sizes[part].sum() for part in parts], axis=0)[:, None, None]
    if kind == "opening":
        require(problem.m > 1, "a scalar has no opening")
        return Functional(nothing._replace(traction=-means * mesh.area_vectors()), 0, f"the opening between {place}")
    weights = np.array([number(weight) for weight in output["weights"]])
    words, constant = f"the {kind.replace('_', ' ')} with weights {show(weights)} on {place}", 0.0
    if kind in REACTIONS:
        prescribed = parts[0][:, None, None] * weights.reshape(problem.m)
        if kind == "total_inflow":  # the flow carries the prescribed values in
            carried = prescribed * problem.loads.prescribed @ problem.held
            constant = -products(mesh.d - 1, mesh.areas, carried[None], problem.outflow[None]).item()
        return Functional(nothing._replace(prescribed=prescribed), constant, words)
    if kind == "region_mean":
        ratios = mesh.volume_ratios(np.arange(len(mesh.cells))) if parts[0][mesh.curved].any() else 1
        return Functional(nothing._replace(body=means * ratios * weights.reshape(problem.m)), 0, words)
    if kind == "boundary_mean":
        carried = output.get("carried_degree", nothing.carried_degree)
        require(carried in range(nothing.carried_degree + 1), "an output's degree is out of range")
        ratios = mesh.area_ratios(AREA_DEGREE[mesh.d]) if parts[0][mesh.curved_faces].any() else 1
        traction = means * ratios * weights.reshape(problem.m)
        return Functional(nothing._replace(traction=traction, carried_degree=carried), 0, words)
    if kind == "mean_stress":
        weights = weights.reshape(problem.t) / problem.thickness
        constant = -weights @ mesh.true_integral(means.ravel(), problem.loads.prestress)
        weights = problem.stiffness @ weights
    else:
        require(kind == "mean_strain", "an output is of an unknown kind")
        constant = number(output["constant"])
        weights = np.broadcast_to(weights.reshape(-1, problem.t), (len(problem.stiffness), problem.t))
        words += f", plus {constant:.9g}" * (constant != 0)
    return Functional(nothing._replace(prestress=means * weights[problem.materials, None]), float(constant), words)
