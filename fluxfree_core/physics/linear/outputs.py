"""Each output as the loading of its adjoint problem."""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats, Integers
from ...errors import InputError, show_point
from ...fem.form import Loading, load_work
from ...fem.polynomials import resized
from ...fem.system import System
from ...problem.statement import Output, Place
from ..fracture.release_rate import energy_release_rate
from ..fracture.ring import find_ring
from ..fracture.stress_intensity import stress_intensity
from ..places import cells_of, cut_note, faces_of, output_is_cut
from ..supports import boundary_places
from .discrete import Discrete
from .posedness import driven_motion, jump_in_prescribed


@dataclass(frozen=True, eq=False)
class Adjoint:
    """The output is `constant + l(u)`, where `l` is the loading. If the loading prescribes values, it is instead
    the work of the supports' forces on those values.
    """

    loading: Loading
    constant: float = 0.0
    oscillation: float = 0.0  # as for the problem's own loads
    averaged_cells: Integers | None = None  # a mean is over these
    quadratic: float = 0.0  # what linearising leaves out is at most this times `|e|^2`
    caveats: tuple[str, ...] = ()  # why its interval is not guaranteed
    notes: tuple[str, ...] = ()  # what it means, where that may surprise

    @property
    def sign(self) -> int:
        """The output's error is this times the adjoint residual on the primal error."""
        return 1 if self.loading.prescribed is None else -1

    def value(self, system: System, primal: Floats, forces: Floats, dual: Floats) -> float:
        """From the finite element solution of the problem, its residual `forces`, and that of this adjoint."""
        # Their work is a reaction, and for other outputs it corrects for what the linear solver left.
        work = self.sign * np.vdot(forces, dual)
        return float(self.constant + work + load_work(system.form, self.loading, system.space, primal))


def adjoint_of(output: Output, discrete: Discrete, system: System, primal: Floats) -> Adjoint:
    """An output that is not linear is linearised about `primal` (n, m)."""
    adjoint = _at_tip(output, discrete, system, primal) if output.tip else _ADJOINTS[output.kind](output, discrete)
    if (motion := driven_motion(system, adjoint.loading)) is not None:
        raise InputError(
            f"'{output.name}' has no single value, because {motion}",
            "Add a support, or ask for a stress, a strain or an opening, which rigid motions do not change.",
            output.key,
        )
    if (point := jump_in_prescribed(system, adjoint.loading)) is not None:
        raise InputError(
            f"'{output.name}' has no finite bound: at {show_point(point)} its support meets another that holds "
            "the same direction",
            "Ask for the reaction of both together, as a list of boundaries.",
            output.key,
        )
    if output_is_cut(output, discrete.form.mesh):
        return replace(adjoint, caveats=(*adjoint.caveats, cut_note(output.place)))
    return adjoint


def _on_faces(discrete: Discrete, faces: Integers, values: Floats) -> Floats:
    """(f, m, 1) on all the boundary, from constant values on these faces."""
    spread = np.zeros((*discrete.form.held.shape[:2], 1))
    spread[boundary_places(discrete.form.mesh, faces), :, 0] = values
    return spread


def _boundary_mean(output: Output, discrete: Discrete) -> Adjoint:
    faces = faces_of(output.place, discrete.form.mesh)
    area = discrete.form.mesh.face_geometry(faces)[0].sum()
    return Adjoint(Loading(traction=_on_faces(discrete, faces, np.array(output.weights) / area)))


def _opening(output: Output, discrete: Discrete) -> Adjoint:
    mesh = discrete.form.mesh
    traction, closure = _on_faces(discrete, mesh.boundary_faces, np.zeros(1)), np.zeros(mesh.dimension)
    for name in output.place.names:
        faces = faces_of(Place((name,), output.place.where, output.place.key), mesh)
        areas, normals = mesh.face_geometry(faces)
        traction += _on_faces(discrete, faces, -normals / areas.sum())
        closure += areas @ normals / areas.sum()
    if np.linalg.norm(closure) > 0.5:
        raise InputError(
            f"the two boundaries of '{output.name}' do not face each other",
            "Name the two lips of a crack.",
            output.key,
        )
    return Adjoint(Loading(traction=traction))


def _mean_weights(output: Output, discrete: Discrete) -> tuple[Integers, Floats]:
    mesh = discrete.form.mesh
    cells, weights = cells_of(output.place, mesh), np.zeros(len(mesh.cells))
    weights[cells] = 1 / mesh.volumes[cells].sum()
    return cells, weights


def _region_mean(output: Output, discrete: Discrete) -> Adjoint:
    cells, weights = _mean_weights(output, discrete)
    return Adjoint(Loading(body=np.outer(weights, output.weights)[..., None]), averaged_cells=cells)


def _tensor_mean(output: Output, discrete: Discrete) -> Adjoint:
    form = discrete.form
    cells, weights = _mean_weights(output, discrete)
    maps = np.array([law.stress if output.kind == "mean_stress" else law.strain for law in discrete.laws])
    state = weights[:, None] * (np.array(output.weights) @ maps.reshape(len(maps), 9, -1))[form.materials]
    thermal = 0.0 if discrete.temperature is None else state[:, -1] * discrete.temperature[:, 0] @ form.mesh.volumes
    prestress = state[:, :-1].reshape(len(state), form.components, -1, 1)
    return Adjoint(Loading(prestress=prestress), float(thermal), averaged_cells=cells)


def _compliance(output: Output, discrete: Discrete) -> Adjoint:
    loading = replace(discrete.loading, prescribed=None, prestress=None)
    return Adjoint(loading, oscillation=float(np.linalg.norm(discrete.oscillation)))


def _reaction(output: Output, discrete: Discrete) -> Adjoint:
    form = discrete.form
    faces = faces_of(output.place, form.mesh)
    held = form.held[boundary_places(form.mesh, faces)]
    if np.abs(held @ output.weights).max() < 1e-9:
        raise InputError(
            f"no support holds the boundary of '{output.name}' in that direction",
            "Name a supported boundary, and a direction in which it is held.",
            output.key,
        )
    adjoint = Adjoint(Loading(prescribed=_on_faces(discrete, faces, np.array(output.weights))))
    carried = _carried_in(discrete, faces)
    if output.kind == "total_inflow":
        return replace(adjoint, constant=carried)
    note = (
        f"'{output.name}' is only what is conducted through its boundary. The flow carries in {carried:.6g} more: "
        "`reaction: total` gives the sum."
    )
    return replace(adjoint, notes=(note,)) if carried else adjoint


def _carried_in(discrete: Discrete, faces: Integers) -> float:
    """`-integral of (velocity . normal) value` over those of these faces on which the value is prescribed."""
    form, prescribed = discrete.form, discrete.loading.prescribed
    if form.velocity is None or prescribed is None:
        return 0.0
    places = boundary_places(form.mesh, faces)
    outflow = resized(form.outflow(), prescribed.shape[-1])
    return -float(np.einsum("fp,fp,f->", outflow[places], prescribed[places, 0], form.boundary_areas[places]))


def _at_tip(output: Output, discrete: Discrete, system: System, primal: Floats) -> Adjoint:
    ring = find_ring(output, discrete)
    if output.kind == "stress_intensity":
        own = stress_intensity(output, ring, discrete, system.space.degree)
    else:
        own = energy_release_rate(ring, discrete, system.space, primal)
    return Adjoint(own.loading, own.constant, oscillation=own.remainder, quadratic=own.quadratic, caveats=own.caveats)


_ADJOINTS = {
    "boundary_mean": _boundary_mean,
    "region_mean": _region_mean,
    "mean_stress": _tensor_mean,
    "mean_strain": _tensor_mean,
    "opening": _opening,
    "compliance": _compliance,
    "reaction": _reaction,
    "total_inflow": _reaction,
}
