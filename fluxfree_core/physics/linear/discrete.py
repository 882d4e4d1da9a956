"""A linear problem on one mesh: its form and loading, and what is lost in making the loads polynomial."""

from dataclasses import dataclass, field, replace

import numpy as np

from ...arrays import Floats, Integers
from ...bounds.oscillation import cell_oscillation, face_oscillation, prestress_oscillation
from ...fem.form import Form, Loading
from ...fem.polynomials import resized
from ...mesh.simplices import Mesh
from ...problem.materials import Law, linear_law
from ...problem.statement import Load, Problem
from ..peaks import unseen_heights
from ..places import cells_of, cut_note, cut_places, faces_of, idle_term_notes, material_numbers
from ..sampling import sample
from ..supports import boundary_places, component_count, hold
from .flow import velocity_on

HIGHEST_STRESS_DEGREE = {2: 8, 3: 4}  # that the loads may ask for, by dimension
SMOOTH_LOAD_DEGREES = 2  # above the element, for the stress that carries a load that is not polynomial


@dataclass(frozen=True, eq=False)
class Discrete:
    problem: Problem
    laws: list[Law]  # for each of the problem's materials
    form: Form
    loading: Loading
    temperature: Floats | None  # (c, p)
    oscillation: Floats  # (c,) the true loads differ from `loading` by at most the norm of this, in energy
    caveats: tuple[str, ...]  # why a bound on this problem is not a guarantee for the user's
    unresolved: Floats | None = None  # (c,) about the force that quadrature may have missed at a kink or a peak
    notes: tuple[str, ...] = ()  # how the problem was read, where that may surprise
    unseen: Floats | None = None  # (c,) the part of `unresolved` that is missing from the resultant
    relief: Floats | None = None  # (c, m, p) the inertia that was added to the body load to balance a free part


def discretise(problem: Problem, mesh: Mesh, degree: int, stress_degree: int | None = None) -> Discrete:
    """For elements of `degree`, and stresses of `stress_degree` or else of the degree that the loads need."""
    width = component_count(problem, mesh)
    laws = [linear_law(material, problem.model, mesh.dimension) for material in problem.materials]
    materials, holds = material_numbers(problem, mesh), hold(problem, mesh, degree)
    loads = _Loads(problem, mesh, materials, degree, stress_degree)
    for load in problem.loads:
        loads.add(load)

    reaction = np.array([material.reaction for material in problem.materials])[materials]
    velocity, exact_flow = velocity_on(problem, mesh, materials)
    form = Form(
        mesh,
        problem.thickness * np.array([law.stiffness for law in laws]),
        materials,
        holds.directions,
        problem.thickness * reaction if reaction.any() else None,
        None if velocity is None else problem.thickness * velocity,
        loads.transfer[:, None] if loads.transfer.any() else None,
        holds.sliding,
    )
    oscillation = cell_oscillation(form, loads.body_left) + face_oscillation(form, loads.traction_left)
    prestress = None
    if (temperature := loads.parts.get("temperature")) is not None:
        temperature = temperature[:, 0]
        thermal = problem.thickness * np.array([law.thermal_stress for law in laws])
        prestress = thermal[materials][..., None] * temperature[:, None, None]
        oscillation += prestress_oscillation(form, thermal, loads.temperature_left)
    loading = Loading(loads.parts.get("body"), loads.parts.get("traction"), prestress, holds.prescribed)

    caveats = {
        "A load could not be shown to be smooth on every cell (a kink, a pole or a narrow peak), so the bound is "
        "for its polynomial projection.": not loads.resolved,
        "A load on this solid is not polynomial, or is of too high a degree for the stress, so the bound is for its "
        "projection.": (width == 3 and (loads.body_left.any() or loads.traction_left.any())),
        "The velocity is not polynomial, so the bound is for its polynomial projection.": not exact_flow,
        "The elements cannot reproduce a prescribed value exactly, so the bound is for its interpolant.": (
            not holds.representable
        ),
        "A roller on a curved boundary is held along the curve's normal at the nodes only, so the solution does "
        "not meet it exactly.": holds.sliding is not None,
    }
    reasons = tuple(caveat for caveat, applies in caveats.items() if applies)
    reasons += tuple(map(cut_note, cut_places(replace(problem, outputs=()), mesh)))
    return Discrete(
        problem=problem,
        laws=laws,
        form=form,
        loading=loading,
        temperature=temperature,
        oscillation=oscillation,
        caveats=reasons,
        unresolved=None if loads.resolved else loads.forces(loads.body_left, loads.traction_left),
        notes=(*holds.notes, *idle_term_notes(problem, mesh)),
        unseen=None if loads.resolved else loads.forces(loads.body_unseen, loads.traction_unseen),
    )


def surface_load(load: Load, values: Floats, areas: Floats, normals: Floats, thickness: float) -> Floats:
    """The traction (f, m, ...) of a load whose fields have these values or modes (f, fields, ...)."""
    if load.kind == "pressure":
        return -thickness * normals * values
    if load.kind == "force":
        return values / areas.sum()
    return thickness * values * (load.coefficient if load.kind == "transfer" else 1)


@dataclass
class _Loads:
    """Sums the loads."""

    problem: Problem
    mesh: Mesh
    materials: Integers
    degree: int
    stress_degree: int | None
    parts: dict[str, Floats] = field(default_factory=dict)
    resolved: bool = True

    def __post_init__(self) -> None:
        self.body_left, self.body_unseen, self.temperature_left = np.zeros((3, len(self.mesh.cells)))
        self.traction_left, self.traction_unseen, self.transfer = np.zeros((3, len(self.mesh.boundary_faces)))

    def add(self, load: Load) -> None:
        mesh, thickness = self.mesh, self.problem.thickness
        if load.kind in ("body", "gravity", "temperature"):
            cells = cells_of(load.place, mesh)
            modes, left, unseen = self._sample(load, mesh.cells[cells], int(load.kind != "temperature"))
            if load.kind == "temperature":
                self._add("temperature", len(mesh.cells), cells, modes)
                self.temperature_left[cells] += left
                return
            densities = np.array([material.density for material in self.problem.materials])[self.materials[cells]]
            factors = thickness * (densities if load.kind == "gravity" else np.ones(len(cells)))
            self._add("body", len(mesh.cells), cells, factors[:, None, None] * modes)
            self.body_left[cells] += factors * left
            self.body_unseen[cells] += factors * unseen
        else:
            faces = faces_of(load.place, mesh)
            places, (areas, normals) = boundary_places(mesh, faces), mesh.face_geometry(faces)
            modes, left, unseen = self._sample(load, mesh.faces[faces], 0)
            self._add(
                "traction",
                len(self.transfer),
                places,
                surface_load(load, modes, areas, normals[..., None], thickness),
            )
            self.traction_left[places] += np.abs(surface_load(load, left, areas, np.ones(1), thickness))
            self.traction_unseen[places] += np.abs(surface_load(load, unseen, areas, np.ones(1), thickness))
            self.transfer[places] += thickness * load.coefficient

    def forces(self, in_cells: Floats, on_boundary: Floats) -> Floats:
        """(c,) the integrals of loads of these sizes in the cells (c,) and on the boundary faces (f,)."""
        mesh = self.mesh
        on_faces = on_boundary * mesh.face_geometry(mesh.boundary_faces)[0]
        cells = mesh.face_cells[mesh.boundary_faces, 0]
        return in_cells * mesh.volumes + np.bincount(cells, on_faces, len(mesh.cells))

    def _sample(self, load: Load, simplices: Integers, spare: int) -> tuple[Floats, Floats, Floats]:
        """The modes of its projection, the size (n,) of what that leaves out, and of an unseen peak within that.

        The stress must be `spare` degrees above this load.
        """
        corners = self.mesh.points[simplices]
        highest = self.stress_degree or max(HIGHEST_STRESS_DEGREE[self.mesh.dimension], self.degree + 1)
        if max(value.degree_on(corners).max() for value in load.values) + spare > highest:
            # The projection keeps at least the element's degree, so that the solution is that of the true load.
            highest = max(self.stress_degree or min(self.degree + SMOOTH_LOAD_DEGREES, highest), self.degree + 1)
        samples = sample(load.values, corners, highest - spare)
        self.resolved &= samples.resolved
        unseen = np.zeros(len(corners)) if samples.resolved else unseen_heights(load.values, corners)
        return samples.modes, samples.remainders + unseen, unseen

    def _add(self, name: str, count: int, places: Integers, modes: Floats) -> None:
        total = self.parts.get(name, np.zeros((count, *modes.shape[1:])))
        self.parts[name] = total = resized(total, max(total.shape[-1], modes.shape[-1]))
        total[places, :, : modes.shape[-1]] += modes
