"""The contents of a certificate for linear elasticity or diffusion."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np

from ..arrays import Floats, Integers
from ..fem.form import Form
from ..fem.polynomials import mode_count
from ..kernels.parallel import chunks
from ..physics.analysis import Analysis
from ..physics.linear.bounded import ROUND_OFF, Bounded
from ..physics.linear.flow import velocity_on
from ..physics.linear.physics import Evidence
from ..physics.linear.solved import Solved
from ..physics.places import cells_of, faces_of
from ..physics.supports import boundary_places
from ..problem.statement import Output, Place
from .contents import Contents, Streamed, nodal, node_numbers

LINEAR_OUTPUTS = (
    "boundary_mean", "region_mean", "mean_stress", "mean_strain", "opening", "compliance", "reaction",
)  # fmt: skip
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
        if output.kind in LINEAR_OUTPUTS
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
    places = np.array([_marks(form, output) for _, output in listed]) if listed else None
    cases = [0, *(case for case, _ in listed)]
    arrays = _problem(solved) | _proof(evidence, cases) | {"places": places}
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
    return form.sliding is None and exact_flow and bounded.defect(0) <= ROUND_OFF


def _notes(analysis: Analysis, solved: Solved) -> list[str]:
    notes = list(analysis.notes)
    if solved.discrete.oscillation.any():
        notes.append(
            "Some loads are not polynomial. This file holds their projections, and is checked for those; the "
            "margin that its claims leave for the rest is not checked."
        )
    if solved.space.mesh.curved is not None:
        notes.append("The part is curved. The claims are about the body with flat faces that this file holds.")
    return notes


def _voigt(form: Form) -> Integers:
    """(t,) the places of the stored components in a flattened stress (m, d)."""
    axes = range(form.mesh.dimension)
    if form.components == 1:
        return np.array(axes)
    return np.array([i * len(axes) + j for i, j in [*enumerate(axes), *combinations(axes, 2)]])


def _problem(solved: Solved) -> dict[str, Any]:
    form, loading = solved.system.form, solved.discrete.loading
    dimension, voigt = form.mesh.dimension, _voigt(form)
    used, materials = np.unique(form.materials, return_inverse=True)
    stiffness = form.stiffness[np.ix_(used, voigt, voigt)]
    prestress = loading.prestress
    if prestress is not None:
        prestress = prestress.reshape(len(prestress), -1, prestress.shape[-1])[:, voigt]
    on_cells = {"body": loading.body, "prestress": prestress, "velocity": form.velocity}
    on_faces = {"traction": loading.traction, "prescribed": loading.prescribed}
    return {
        "stiffness": (stiffness + stiffness.transpose(0, 2, 1)) / 2,
        "materials": materials,
        "reaction": form.reaction,
        "transfer": None if form.transfer is None else form.transfer[:, 0],
        "held": form.held,
        **{name: nodal(dimension, modes) for name, modes in on_cells.items() if modes is not None},
        **{name: nodal(dimension - 1, modes) for name, modes in on_faces.items() if modes is not None},
    }


def _proof(evidence: Evidence, cases: list[int]) -> dict[str, Any]:
    solved, equilibrium, witnesses = (
        evidence.bounded.solved,
        evidence.bounded.equilibrium,
        evidence.bounded.approximations,
    )
    mesh, voigt = solved.space.mesh, _voigt(solved.system.form)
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


def _marks(form: Form, output: Output) -> np.ndarray:
    """(c + f,) 1 on the cells or boundary faces of an output, and 2 on the second lip of an opening."""
    mesh, place = form.mesh, output.place
    marks = np.zeros(len(mesh.cells) + len(mesh.boundary_faces), np.uint8)
    if output.kind in ("boundary_mean", "reaction", "opening"):
        lips = [Place((name,), place.where, place.key) for name in place.names]
        for mark, part in enumerate(lips if output.kind == "opening" else [place], 1):
            marks[len(mesh.cells) + boundary_places(mesh, faces_of(part, mesh))] = mark
    elif output.kind != "compliance":
        marks[cells_of(place, mesh)] = 1
    return marks


def _claim(analysis: Analysis, solved: Solved, case: int, output: Output) -> dict[str, Any]:
    interval, form = analysis.outputs[output.name], solved.system.form
    claim = {"name": output.name, "kind": output.kind, "lower": interval.lower, "upper": interval.upper}
    if output.kind in ("compliance", "opening"):
        return claim
    if output.kind not in ("mean_stress", "mean_strain"):
        return claim | {"weights": list(output.weights)}
    dimension, voigt, tensor = form.mesh.dimension, _voigt(form), np.reshape(output.weights, (3, 3))
    if output.kind == "mean_stress" and not tensor[dimension:].any():
        inside = tensor[:dimension, :dimension]
        return claim | {"weights": (inside * (2 - np.eye(dimension))).ravel()[voigt].tolist()}
    # The file has only the law in the plane, so a component across it is given by the strains that cause it.
    laws = [solved.discrete.laws[material] for material in np.unique(form.materials)]
    maps = [law.stress if output.kind == "mean_stress" else law.strain for law in laws]
    weights = np.array([np.tensordot(tensor, own)[voigt] for own in maps])
    weights = weights[0] if (weights == weights[0]).all() else weights.ravel()
    constant = solved.adjoints[case - 1].constant
    return claim | {"kind": "mean_strain", "weights": weights.tolist(), "constant": constant}
