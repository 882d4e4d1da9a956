"""A linear problem on one mesh: its form and loading, and what is lost in making the loads polynomial."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial, reduce
from typing import TYPE_CHECKING

import numpy as np

from ...arrays import Floats
from ...bounds.intervals import summed_shares
from ...bounds.oscillation import cell_oscillation, face_oscillation, prestress_energies, prestress_oscillation
from ...fem.form import Form, Loading
from ...fem.hoop import Hoop
from ...fem.polynomials import added, degree_of
from ...mesh.revolution import WIDEST_RATIO, radius_ratios, revolved
from ...mesh.simplices import Mesh
from ...problem.materials import Law, linear_law
from ...problem.statement import Problem
from ..joints import joint_caveats
from ..places import cut_note, cut_places, idle_term_notes, material_numbers
from ..springs import find_springs
from ..supports import hold
from .flow import velocity_on
from .loads import Loads

if TYPE_CHECKING:
    from .heating import Heating

_ROUGH_LOAD = (
    "A load could not be shown to be smooth on every cell (a kink, a pole or a narrow peak), so the bound is for its "
    "polynomial projection."
)
_ROUGH_FLOW = "The velocity is not polynomial, so the bound is for its polynomial projection."
_INTERPOLATED = "The elements cannot reproduce a prescribed value exactly, so the bound is for its interpolant."
_HEATED = "The error of the solved temperature is not counted by this method."
_NARROW_BORE = (
    f"A cell is over {WIDEST_RATIO:g} times as wide as its distance from the axis, so its hoop strain is integrated "
    "only roughly. Lower `geometry.size`, or the tolerance."
)
_SLIDING = (
    "A roller on a curved boundary is held along the curve's normal at the nodes only, so the solution does not meet "
    "it exactly."
)


@dataclass(frozen=True, eq=False)
class Discrete:
    problem: Problem
    degree: int  # of the elements
    laws: list[Law]  # for each of the problem's materials
    form: Form
    loading: Loading
    temperature: Floats | None  # (c, p)
    find_oscillation: Callable[[], Floats]  # it is costly on curved cells, and a geometry error does not need it
    caveats: tuple[str, ...]  # why a bound on this problem is not a guarantee for the user's
    unresolved: Floats | None = None  # (c,) about the force that quadrature may have missed at a kink or a peak
    notes: tuple[str, ...] = ()  # how the problem was read, where that may surprise
    unseen: Floats | None = None  # (c,) the part of `unresolved` that is missing from the resultant
    liftable: tuple[str, ...] = ()  # the caveats that do not apply to a bound which counts misfit and heat error
    relief: Floats | None = None  # (c, m, p) the inertia that was added to the body load to balance a free part
    heat_error: Floats | None = None  # (c,) their norm bounds, in energy, what solved temperatures differ from the true

    @property
    def oscillation(self) -> Floats:
        """(c,) the true loads differ from `loading` by at most the norm of this, in energy."""
        return self.find_oscillation()


def discretise(
    problem: Problem, mesh: Mesh, degree: int, stress_degree: int | None = None, *, places_known: bool = False
) -> Discrete:
    """For elements of `degree`, and stresses of `stress_degree` or else of the degree that the loads need.

    `places_known` spares the proof that each `where` follows the mesh.
    """
    mesh = revolved(mesh) if problem.is_revolved else mesh
    laws = [linear_law(material, problem.model, mesh.dimension) for material in problem.materials]
    materials, holds = material_numbers(problem, mesh), hold(problem, mesh, degree)
    loads = Loads(problem, mesh, materials, degree, stress_degree)
    reaction = np.array([material.reaction for material in problem.materials])[materials]
    velocity, exact_flow = velocity_on(problem, mesh, materials)
    form = Form(
        mesh=mesh,
        stiffness=problem.thickness * np.array([law.stiffness for law in laws]),
        materials=materials,
        held=holds.directions,
        reaction=problem.thickness * reaction if reaction.any() else None,
        velocity=None if velocity is None else problem.thickness * velocity,
        transfer=None if loads.transfer.modes is None else loads.transfer.modes[:, 0],
        sliding=holds.sliding,
        springs=find_springs(problem, mesh, holds.directions),
        transfer_left=loads.transfer.left if loads.transfer.left.any() else None,
        joints=loads.joints,
        hoop=_hoop(laws),
    )
    thermal = -problem.thickness * np.array([law.stress[..., -1] for law in laws])  # the prestress of a unit rise
    heatings = _heatings(
        problem, form, degree, None if places_known or problem.model is None else prestress_energies(form, thermal)
    )
    temperature = None if loads.temperature.modes is None else loads.temperature.modes[:, 0]
    for heating in heatings:
        temperature = added(temperature, heating.modes)
    prestress, hoop_prestress, plain_degree = None, None, loads.plain_degree
    if temperature is not None:
        prestress = thermal[materials, : mesh.dimension, : mesh.dimension, None] * temperature[:, None, None]
        hoop_prestress = None if form.hoop is None else thermal[materials, 2, 2, None] * temperature
    if heatings:  # their high degree is for accuracy, and need not raise that of the stars
        plain_degree = max(plain_degree or 0, degree - 1)

    is_beyond_elements = holds.prescribed is not None and degree_of(mesh.dimension - 1, holds.prescribed) > degree
    liftable = (_INTERPOLATED,) * (is_beyond_elements and holds.resolved) + (_SLIDING,) * (holds.sliding is not None)
    liftable += (_HEATED,) * bool(heatings)
    further = [*joint_caveats(problem, mesh), *(caveat for heating in heatings for caveat in heating.caveats)]
    caveats = {_ROUGH_LOAD: not loads.resolved, _ROUGH_FLOW: not exact_flow, _INTERPOLATED: not holds.resolved}
    caveats[_NARROW_BORE] = mesh.is_revolved and bool(radius_ratios(mesh).max() > WIDEST_RATIO)
    cut = [] if places_known else cut_places(replace(problem, outputs=()), mesh)
    idle = () if places_known else idle_term_notes(problem, mesh)
    return Discrete(
        problem=problem,
        degree=degree,
        laws=laws,
        form=form,
        loading=Loading(
            body=loads.body.modes,
            traction=loads.traction.modes,
            prestress=prestress,
            hoop_prestress=hoop_prestress,
            prescribed=holds.prescribed,
            plain_degree=plain_degree,
        ),
        temperature=temperature,
        find_oscillation=cache(partial(_oscillation, form, thermal, loads)),
        caveats=(*(caveat for caveat, applies in caveats.items() if applies), *liftable, *further, *map(cut_note, cut)),
        liftable=liftable,
        unresolved=None if loads.resolved else loads.forces(loads.body.left, loads.traction.left),
        notes=(*holds.notes, *loads.notes, *idle, *(note for heating in heatings for note in heating.notes)),
        heat_error=reduce(summed_shares, [heating.error for heating in heatings]) if heatings else None,
        unseen=None if loads.resolved else loads.forces(loads.body.unseen, loads.traction.unseen),
    )


def _oscillation(form: Form, thermal: Floats, loads: Loads) -> Floats:
    of_forces = cell_oscillation(form, loads.body.left) + face_oscillation(form, loads.traction.left)
    return of_forces + prestress_oscillation(form, thermal, loads.temperature.left)


def _hoop(laws: list[Law]) -> Hoop | None:
    stresses = np.array([law.hoop_stress for law in laws if law.hoop_stress is not None])
    return Hoop(stresses[:, :2, :2].reshape(-1, 4), stresses[:, 2, 2]) if len(stresses) else None


def _heatings(problem: Problem, form: Form, degree: int, weights: Floats | None) -> list["Heating"]:
    from .heating import heating  # it solves, and so stands on this module

    return [heating(load, form.mesh, degree, weights) for load in problem.loads if load.heat is not None]
