"""Each output as the loading of its adjoint problem."""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats, Integers
from ...bounds.oscillation import cell_oscillation, face_oscillation, prestress_energies
from ...errors import InputError, show_point
from ...fem.curved import times_volume
from ...fem.form import Loading
from ...fem.polynomials import resized
from ...fem.system import System
from ...fem.works import load_work
from ...mesh.revolution import axis_faces, body_volumes
from ...problem.statement import Output, Place
from ..couples import Inertia
from ..fracture.release_rate import energy_release_rate
from ..fracture.ring import find_ring
from ..fracture.stress_intensity import stress_intensity
from ..places import cells_of, cut_note, faces_of, output_is_cut
from ..sampling import Sampler
from ..simplices import Simplices, Weight
from ..stress_peaks.reading import GaugeOutput, Reading
from ..supports import boundary_places
from .discrete import Discrete
from .loads import Total, measures
from .posedness import driven_motion, jump_in_prescribed
from .reactions import reaction_loading


@dataclass(frozen=True, eq=False)
class Adjoint:
    """The output is `constant + l(u)`, where `l` is the loading. If the loading prescribes values, it is instead
    the work of the supports' forces on those values, less `l(u)`.
    """

    loading: Loading
    constant: float = 0.0
    oscillation: float = 0.0  # as for the problem's own loads
    quadratic: float = 0.0  # what linearising leaves out is at most this times `|e|^2`
    caveats: tuple[str, ...] = ()  # why its interval is not guaranteed
    notes: tuple[str, ...] = ()  # what it means, where that may surprise
    thermal: float | None = None  # `constant` changes by at most this times the energy norm of a thermal prestress

    @property
    def sign(self) -> int:
        """The output's error is this times the adjoint residual on the primal error."""
        return 1 if self.loading.prescribed is None else -1

    def value(self, system: System, primal: Floats, forces: Floats, dual: Floats) -> float:
        """From the finite element solution of the problem, its residual `forces`, and that of this adjoint."""
        # Their work is a reaction, and for other outputs it corrects for what the linear solver left.
        work = np.vdot(forces, dual) + load_work(system.form, self.loading, system.space, primal)
        return float(self.constant + self.sign * work)


def adjoint_of(output: Output, discrete: Discrete, system: System, primal: Floats) -> Adjoint:
    """An output that is not linear is linearised about `primal` (n, m)."""
    adjoint = _at_tip(output, discrete, system, primal) if output.tip else unchecked_adjoint(output, discrete)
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


def unchecked_adjoint(output: Output, discrete: Discrete) -> Adjoint:
    """Of a linear output."""
    return _ADJOINTS[output.kind](output, discrete)


def _add_mean(total: Total, discrete: Discrete, faces: Integers, weight: Weight, factor: float) -> Floats:
    """Add the traction whose work is the mean over these faces, or that along their normal. Returns its resultant."""
    mesh = discrete.form.mesh
    simplices, areas = Simplices.of_faces(mesh, faces), mesh.face_geometry(faces)[0]
    highest = discrete.degree + 2 * simplices.degree
    if np.isin(boundary_places(mesh, faces), axis_faces(mesh)).all():
        cure = "Take the mean over a face or a region. A line of a solid has no finite bound."
        raise InputError("this mean is on the axis, which has no area", cure, ("outputs",))
    area, samples = measures(simplices, 0).modes[:, 0, 0] @ areas, measures(simplices, highest, weight)
    total.add(boundary_places(mesh, faces), samples, 0.0, factor / area)
    return factor / area * areas @ samples.modes[..., 0]


def _of_traction(discrete: Discrete, modes: Floats, total: Total) -> Adjoint:
    oscillation = float(np.linalg.norm(face_oscillation(discrete.form, total.left)))
    rough = "The faces of a mean are too coarse, where they meet the axis, for its bound to be proven."
    return Adjoint(Loading(traction=modes), oscillation=oscillation, caveats=() if total.resolved else (rough,))


def _boundary_mean(output: Output, discrete: Discrete) -> Adjoint:
    total = Total(len(discrete.form.held))
    _add_mean(total, discrete, faces_of(output.place, discrete.form.mesh), "measure", 1.0)
    assert total.modes is not None
    return _of_traction(discrete, np.array(output.weights)[:, None] * total.modes, total)


def _opening(output: Output, discrete: Discrete) -> Adjoint:
    mesh, total = discrete.form.mesh, Total(len(discrete.form.held))
    lips = [faces_of(Place((name,), output.place.where, output.place.key), mesh) for name in output.place.names]
    closure = np.sum([_add_mean(total, discrete, faces, "normal", -1.0) for faces in lips], axis=0)
    if np.linalg.norm(closure) > 0.5:
        raise InputError(
            f"the two boundaries of '{output.name}' do not face each other",
            "Name the two lips of a crack.",
            output.key,
        )
    assert total.modes is not None
    return _of_traction(discrete, total.modes, total)


def _mean_weights(output: Output, discrete: Discrete) -> Floats:
    """(c,) one over the true volume, on the output's cells."""
    mesh = discrete.form.mesh
    cells, weights = cells_of(output.place, mesh), np.zeros(len(mesh.cells))
    weights[cells] = 1 / body_volumes(mesh)[cells].sum()
    return weights


def _region_mean(output: Output, discrete: Discrete) -> Adjoint:
    density = np.outer(_mean_weights(output, discrete), output.weights)[..., None]
    return Adjoint(Loading(body=times_volume(discrete.form.mesh, density, slice(None))))


def _boundary_rotation(output: Output, discrete: Discrete) -> Adjoint:
    """It is the work of a unit moment."""
    mesh, total = discrete.form.mesh, Total(len(discrete.form.held))
    simplices = Simplices.of_faces(mesh, faces := faces_of(output.place, mesh))
    fields = Inertia.of_faces(mesh, faces).spread(np.zeros(mesh.dimension), np.array(output.weights))
    samples = Sampler(fields, simplices, "measure").project(discrete.degree + 2 * simplices.degree)
    total.add(boundary_places(mesh, faces), samples, 0.0, 1.0)
    assert total.modes is not None
    return _of_traction(discrete, total.modes, total)


def _region_rotation(output: Output, discrete: Discrete) -> Adjoint:
    mesh, total = discrete.form.mesh, Total(len(discrete.form.materials))
    simplices = Simplices.of_cells(mesh, cells := cells_of(output.place, mesh))
    fields = Inertia.of_cells(mesh, cells).spread(np.zeros(mesh.dimension), np.array(output.weights))
    total.add(cells, Sampler(fields, simplices, "measure").project(discrete.degree + simplices.degree + 1), 0.0, 1.0)
    oscillation = float(np.linalg.norm(cell_oscillation(discrete.form, total.left)))
    return Adjoint(Loading(body=total.modes), oscillation=oscillation)


def _tensor_mean(output: Output, discrete: Discrete) -> Adjoint:
    form, weights, thermal = discrete.form, _mean_weights(output, discrete), 0.0
    maps = np.array([law.stress if output.kind == "mean_stress" else law.strain for law in discrete.laws])
    state = weights[:, None] * (np.array(output.weights) @ maps.reshape(len(maps), 9, -1))[form.materials]
    if discrete.temperature is not None:
        rises = times_volume(form.mesh, discrete.temperature[:, None], slice(None))[:, 0, 0] * form.mesh.volumes
        thermal = float(state[:, -1] @ rises)
    hoop = None
    if form.hoop is not None:
        maps = np.array([law.hoop_stress if output.kind == "mean_stress" else law.hoop_strain for law in discrete.laws])
        hoop = (weights * (maps.reshape(len(maps), 9) @ output.weights)[form.materials])[:, None]
    return Adjoint(
        Loading(prestress=state[:, :-1].reshape(len(state), form.components, -1, 1), hoop_prestress=hoop),
        thermal,
        thermal=_thermal_sensitivity(discrete, state[:, -1]),
    )


def _thermal_sensitivity(discrete: Discrete, weights: Floats) -> float | None:
    """For a constant that is the integral of the temperature times `weights` (c,), by Cauchy and Schwarz."""
    if discrete.heat_error is None:
        return None
    mesh, thermal = discrete.form.mesh, np.array([law.stress[..., -1] for law in discrete.laws])
    energies = prestress_energies(discrete.form, discrete.problem.thickness * thermal)
    squares = np.divide(weights**2, energies, out=np.zeros(len(weights)), where=energies > 0)
    return float(np.sqrt(squares @ body_volumes(mesh)))


def _compliance(output: Output, discrete: Discrete) -> Adjoint:
    loading = replace(discrete.loading, prescribed=None, prestress=None)
    return Adjoint(loading, oscillation=float(np.linalg.norm(discrete.oscillation)))


def _reaction(output: Output, discrete: Discrete) -> Adjoint:
    adjoint = Adjoint(reaction_loading(output, discrete.form))
    carried = _carried_in(discrete, faces_of(output.place, discrete.form.mesh))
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


def _gauge(output: Output, discrete: Discrete) -> Adjoint:
    if not isinstance(output, GaugeOutput):
        cure = "Run the case itself, with `bound.method: equilibrated`."
        raise InputError(f"this method has no `{output.kind}`", cure, output.key)
    assert output.footprint is not None
    reading = Reading(output.footprint, discrete)
    return Adjoint(*reading.adjoint(np.reshape(output.weights, (3, 3))), caveats=reading.caveats)


_ADJOINTS = {
    **dict.fromkeys(("gauge", "surface_stress", "peak_stress"), _gauge),
    "boundary_mean": _boundary_mean,
    "region_mean": _region_mean,
    "mean_stress": _tensor_mean,
    "mean_strain": _tensor_mean,
    "opening": _opening,
    "compliance": _compliance,
    "reaction": _reaction,
    "total_inflow": _reaction,
    "reaction_moment": _reaction,
    "mean_rotation": _boundary_rotation,
    "region_rotation": _region_rotation,
}
