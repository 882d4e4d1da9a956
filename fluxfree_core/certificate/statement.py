"""A linear problem and its outputs as a certificate states them."""

from itertools import combinations
from typing import Any

import numpy as np

from ..arrays import Integers
from ..fem.form import Form
from ..fem.polynomials import degree_of
from ..physics.linear.discrete import Discrete
from ..physics.linear.outputs import Adjoint
from ..physics.linear.reactions import moment_centre
from ..physics.places import OUTPUTS_ON_FACES, cells_of, faces_of
from ..physics.supports import boundary_places
from ..problem.statement import Output, Place
from .contents import nodal, shape_notes
from .cracks import tip_definition

CHECKED_OUTPUTS = (
    "boundary_mean", "region_mean", "mean_stress", "mean_strain", "opening", "compliance", "reaction", "total_inflow",
    "energy_release_rate", "stress_intensity", "reaction_moment", "mean_rotation", "region_rotation",
)  # fmt: skip


def voigt_places(form: Form) -> Integers:
    """(t,) the places of the stored components in a flattened stress (m, d)."""
    axes = range(form.mesh.dimension)
    if form.components == 1:
        return np.array(axes)
    return np.array([i * len(axes) + j for i, j in [*enumerate(axes), *combinations(axes, 2)]])


def problem_arrays(discrete: Discrete) -> dict[str, Any]:
    form, loading = discrete.form, discrete.loading
    dimension, voigt = form.mesh.dimension, voigt_places(form)
    used, materials = np.unique(form.materials, return_inverse=True)
    stiffness = form.stiffness[np.ix_(used, voigt, voigt)]
    prestress = loading.prestress
    if prestress is not None:
        prestress = prestress.reshape(len(prestress), -1, prestress.shape[-1])[:, voigt]
    if form.hoop is not None:  # its component comes last
        couplings, moduli = form.hoop.couplings[np.ix_(used, voigt)][:, None], form.hoop.moduli[used, None, None]
        stiffness = np.block([[stiffness, couplings.swapaxes(1, 2)], [couplings, moduli]])
        if prestress is not None and loading.hoop_prestress is not None:
            prestress = np.concatenate([prestress, loading.hoop_prestress[:, None]], axis=1)
    on_cells = {"body": loading.body, "prestress": prestress, "velocity": form.velocity}
    on_faces = {"traction": loading.traction, "prescribed": loading.prescribed}
    return {
        "stiffness": (stiffness + stiffness.transpose(0, 2, 1)) / 2,
        "materials": materials,
        "reaction": form.reaction,
        **_film_arrays(form),
        "held": form.held,
        "roller_faces": form.sliding and form.sliding.faces,
        "roller_normals": form.sliding and nodal(dimension - 1, form.sliding.directions),
        **{name: None if modes is None else nodal(dimension, modes) for name, modes in on_cells.items()},
        **{name: None if modes is None else nodal(dimension - 1, modes) for name, modes in on_faces.items()},
    }


def _film_arrays(form: Form) -> dict[str, Any]:
    arrays: dict[str, Any] = dict.fromkeys(("transfer", "films", "springs", "spring_normals")) | {"joints": form.joints}
    dimension, springs = form.mesh.dimension - 1, form.springs
    if form.transfer is not None and form.transfer.shape[1] == 1:
        arrays["transfer"] = form.transfer[:, 0]
    elif form.transfer is not None:
        arrays["films"] = nodal(dimension, form.transfer[:, None])
    if springs is not None:
        factors = {
            "films": nodal(dimension, springs.measures[:, None]),
            "springs": np.column_stack([springs.normal, springs.tangential]),
            "spring_normals": nodal(dimension, springs.directions),
        }
        for name, values in factors.items():
            arrays[name] = np.zeros((len(form.held), *values.shape[1:]))
            arrays[name][springs.faces] = values
    return arrays


def problem_notes(discrete: Discrete) -> list[str]:
    """On how the problem in the file differs from the user's."""
    projected = (
        "Some loads are not polynomial on the cells. This file holds their projections, and is checked for those; "
        "the margin that its claims leave for the rest is not checked."
    )
    is_projected = discrete.oscillation.any() or discrete.form.transfer_left is not None
    return [projected] * bool(is_projected) + shape_notes(discrete.form.mesh)


def output_marks(form: Form, output: Output) -> np.ndarray:
    """(c + f,) 1 on the cells or boundary faces of an output, and 2 on the second lip of an opening."""
    mesh, place = form.mesh, output.place
    marks = np.zeros(len(mesh.cells) + len(mesh.boundary_faces), np.uint8)
    if output.kind in (*OUTPUTS_ON_FACES, "opening"):
        lips = [Place((name,), place.where, place.key) for name in place.names]
        for mark, part in enumerate(lips if output.kind == "opening" else [place], 1):
            marks[len(mesh.cells) + boundary_places(mesh, faces_of(part, mesh))] = mark
    elif output.kind != "compliance" and not output.tip:
        marks[cells_of(place, mesh)] = 1
    return marks


def output_definition(discrete: Discrete, output: Output, adjoint: Adjoint) -> dict[str, Any]:
    """Its entry in the manifest, but for the interval."""
    form = discrete.form
    claim: dict[str, Any] = {"name": output.name, "kind": output.kind}
    if output.tip:
        return claim | tip_definition(discrete, output)
    if output.kind in ("compliance", "opening"):
        return claim
    if output.kind == "reaction_moment":
        claim["about"] = moment_centre(output, form.mesh).tolist()
    if output.kind in ("boundary_mean", "mean_rotation", "region_rotation") and form.mesh.curves is not None:
        on_cells = output.kind == "region_rotation"
        load = adjoint.loading.body if on_cells else adjoint.loading.traction
        assert load is not None
        claim["carried_degree"] = degree_of(form.mesh.dimension - 1 + on_cells, load)
    if output.kind not in ("mean_stress", "mean_strain"):
        return claim | {"weights": list(output.weights)}
    dimension, voigt, tensor = form.mesh.dimension, voigt_places(form), np.reshape(output.weights, (3, 3))
    if form.hoop is not None:
        shear = tensor[0, 1] * (2 if output.kind == "mean_stress" else 1)
        constant = {} if output.kind == "mean_stress" else {"constant": 0.0}
        return claim | {"weights": [tensor[0, 0], tensor[1, 1], shear, tensor[2, 2]], **constant}
    if output.kind == "mean_stress" and not tensor[dimension:].any():
        inside = tensor[:dimension, :dimension]
        return claim | {"weights": (inside * (2 - np.eye(dimension))).ravel()[voigt].tolist()}
    # The file has only the law in the plane, so a component across it is given by the strains that cause it.
    laws = [discrete.laws[material] for material in np.unique(form.materials)]
    maps = [law.stress if output.kind == "mean_stress" else law.strain for law in laws]
    weights = np.array([np.tensordot(tensor, own)[voigt] for own in maps])
    weights = weights[0] if (weights == weights[0]).all() else weights.ravel()
    return claim | {"kind": "mean_strain", "weights": weights.tolist(), "constant": adjoint.constant}
