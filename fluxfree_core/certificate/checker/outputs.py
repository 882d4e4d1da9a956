"""Makes the loads of each output's adjoint from the output's definition."""

from typing import Any, NamedTuple

import numpy as np

from .basics import Array, number, require, show
from .description import where
from .polynomials import at_common_nodes, mass, moments, products
from .problem import Loads, Problem

AREA_DEGREE = {2: 14, 3: 10}  # to which the ratio of true to straight area is followed
MOST_OUTPUTS = 1000
REACTIONS = ("reaction", "total_inflow", "reaction_moment")
IDLE = 1e-9  # supports that resist less than this share of a motion do not hold it


class Functional(NamedTuple):
    """The output is `constant + l(u)`, give or take `remainder |e| + quadratic |e|^2`."""

    loads: Loads  # of `l`, which are those of the adjoint
    constant: float
    words: str  # the definition from which both are made
    remainder: float = 0.0
    quadratic: float = 0.0
    sign: int = 1  # -1 where the adjoint prescribes values: the output is then less the work of the supports on them


def linear_output(problem: Problem, output: Any, marks: Array) -> Functional:
    mesh, kind, nothing = problem.mesh, output["kind"], problem.nothing
    if kind == "compliance":
        loads = nothing._replace(body=problem.loads.body, traction=problem.loads.traction)
        return Functional(loads, 0, "the work of the loads")
    on_faces = kind in ("boundary_mean", "opening", "mean_rotation", *REACTIONS)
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
        return reaction(problem, output, parts[0], weights, words)
    if kind in ("boundary_mean", "region_mean", "mean_rotation", "region_rotation"):
        densities = means * true_densities(problem, parts[0], on_faces)
        load = unit_moment(problem, densities, weights, on_faces) if "rotation" in kind else densities * weights
        carried = output.get("carried_degree", nothing.carried_degree)
        require(carried in range(nothing.carried_degree + 1) and load.shape[2] == problem.m, "an output is misstated")
        if on_faces:
            return Functional(nothing._replace(traction=load, carried_degree=carried), 0, words)
        require(problem.m > 1 or carried == nothing.carried_degree, "an output is misstated")
        return Functional(nothing._replace(body=load, carried_body_degree=carried), 0, words)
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


def true_densities(problem: Problem, chosen: Array, on_faces: bool) -> Array:
    """(n, a, 1) the true measure over the straight one, or 1 if none of the chosen faces or cells is curved."""
    mesh = problem.mesh
    if not chosen[mesh.curved_faces if on_faces else mesh.curved].any():
        return np.ones((1, 1, 1))
    return mesh.area_ratios(AREA_DEGREE[mesh.d]) if on_faces else mesh.volume_ratios(np.arange(len(chosen)))


def turned(axis: Array, arms: Array) -> Array:
    """(..., d) the motion of a turn about an axis (3,), at arms (..., d)."""
    return arms @ np.cross(axis.reshape(3), np.eye(3))[: arms.shape[-1], : arms.shape[-1]]


def unit_moment(problem: Problem, densities: Array, axis: Array, on_faces: bool) -> Array:
    """The load, linear in the true position, whose work is the best fitting turn about this axis."""
    mesh, d = problem.mesh, problem.mesh.d - on_faces
    positions, sizes = (mesh.face_positions, mesh.areas) if on_faces else (mesh.positions, mesh.volumes)
    total, *first = sizes @ moments(d, densities, positions - mesh.points[0])[:, 0]
    arms = positions - mesh.points[0] - np.array(first) / total
    weighted = np.multiply(*at_common_nodes(d, densities, arms))
    second = np.zeros((3, 3))
    second[: mesh.d, : mesh.d] = np.einsum(
        "c,cai,caj->ij", sizes, weighted, mass(d, weighted.shape[1], arms.shape[1]) @ arms
    )
    return turned(np.linalg.pinv(np.trace(second) * np.eye(3) - second, 1e-12) @ axis, weighted)


def reaction(problem: Problem, output: Any, chosen: Array, weights: Array, words: str) -> Functional:
    """The work of the supports on a rigid motion `w` of the chosen faces. Springs add theirs, which is `-K w . u`."""
    mesh, d, constant = problem.mesh, problem.mesh.d - 1, 0.0
    if output["kind"] == "reaction_moment":
        about = np.array([number(value) for value in output["about"]]).reshape(problem.m)
        motion, words = turned(weights, mesh.face_positions - about), f"{words}, about {show(about)}"
    else:
        motion = weights.reshape(1, 1, problem.m)
    motion, traction = motion * chosen[:, None, None], problem.nothing.traction
    if problem.m > 1 and problem.springs.tensors[chosen].any():
        springs, moved = at_common_nodes(d, problem.springs.tensors, motion)
        traction = np.einsum("faij,faj->fai", springs.reshape(*moved.shape, -1), moved)
        if problem.supports.gap_sizes(motion).max() <= IDLE * np.abs(motion).max():
            return Functional(problem.nothing._replace(traction=-traction), constant, words)
    if output["kind"] == "total_inflow":  # the flow carries the prescribed values in
        carried = motion * problem.loads.prescribed @ problem.held
        constant = -products(d, mesh.areas, carried[None], problem.outflow[None]).item()
    return Functional(problem.nothing._replace(prescribed=motion, traction=traction), constant, words, sign=-1)
