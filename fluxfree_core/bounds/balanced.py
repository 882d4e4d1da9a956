"""From finite element solutions to stresses that balance their loads, on straight and curved cells alike."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats
from ..fem.form import Form, Loading
from ..fem.integrals import residual
from ..fem.polynomials import added, resized
from ..fem.rollers import RollerPressure
from ..fem.space import Space
from ..mesh.revolution import touches_axis
from ..progress import announce
from ..settings import BoundSettings
from .couples import balance_couples
from .lifting import Lifting, lifting
from .misfit import Misfit, find_misfit
from .repair import AGREEMENT, CurvedStresses, mean_skews
from .residuals import Residual, carried_loading, face_sums, least_degree, load_degree, strong_residual, unheld
from .revolved import RevolvedStresses, for_stars, with_axis_forces
from .stars import Stars
from .upper import Equilibrium, equilibrate

HIGHEST_STRESS_DEGREE = {2: 8, 3: 4}  # that polynomial loads may ask for, by dimension
SPARE_DEGREES = {2: 2, 3: 1}  # of the stress inside a cell over that of the stars, where the loads need more

Cases = Sequence[tuple[Form, Loading]]


@dataclass(frozen=True, eq=False)
class Balanced(Equilibrium):
    """`q` is the balanced stress less the computed one. On curved cells `data` and `stresses` give only the stars'
    part of it, and `curved` the whole. The diagonal of `products` holds the error of its quadrature too.
    """

    oscillations: Floats  # (c, x) bound, in energy, how far what `q` balances is from each loading
    quadrature_errors: Floats  # (x, x) of `totals`
    lifts: Floats  # (c, x) bound the energy norms of functions that make the solutions meet their supports
    support_works: Floats  # (x, y) of the supports' forces in case `x` on what solution `y` misses of its supports
    clash: float  # how far supports that meet disagree between the nodes, relative to their values
    star_degree: int
    curved: CurvedStresses | None = None


@dataclass(frozen=True, eq=False)
class Carried:
    """Solutions `u_H` (n, m), with loadings whose residuals a stress can balance exactly."""

    cases: Cases  # with the pressure of curved rollers among their loads
    space: Space
    solutions: Sequence[Floats]
    pressures: Sequence[Floats]
    loadings: Sequence[Loading]
    oscillations: Floats  # (c, x) bound, in energy, how far each of those is from its case's
    lifting: Lifting
    star_degree: int


def carry(cases: Cases, space: Space, solutions: Sequence[Floats], settings: BoundSettings) -> Carried:
    """The forms of the cases must have the same supports."""
    pressures = _roller_pressures(cases, space, solutions)
    if pressures:
        cases = [(own, _with_traction(loading, more)) for (own, loading), more in zip(cases, pressures, strict=True)]
    star_degree, degree = stress_degrees(cases, space.degree, settings)
    stresses = lifting(space.mesh.dimension, degree, cases[0][0].components)
    loadings, oscillations = zip(
        *(carried_loading(*case, space, own, stresses) for case, own in zip(cases, solutions, strict=True)), strict=True
    )
    return Carried(cases, space, solutions, pressures, loadings, np.stack(oscillations, axis=1), stresses, star_degree)


def balance(given: Carried, settings: BoundSettings, norm: Form | None = None) -> Balanced:
    """Find for each case a stress `q` whose work on every test function `v` is the residual `l(v) - a(u_H, v)`.

    The stiffness of `norm`, or else of the first form, gives the norm.
    """
    announce("stars")
    cases, space, solutions, carried = given.cases, given.space, given.solutions, given.loadings
    form, mesh = norm or cases[0][0], space.mesh
    stars = Stars(for_stars(form) if mesh.is_revolved else form, given.lifting)
    pairs = list(zip(cases, solutions, strict=True))
    # The forces on the axis go into the hoop stress: they are a part of `q`, and no load.
    relieved = [
        (case[0], with_axis_forces(case[0], own, space, values))
        for (case, values), own in zip(pairs, carried, strict=True)
    ]
    residuals = [
        strong_residual(*case, space, values, stars.lifting) for case, values in zip(relieved, solutions, strict=True)
    ]
    loads = [own.data for own in residuals]
    found = equilibrate(stars, given.star_degree, loads, settings)
    if mesh.curves is not None and form.components > 1:
        balance_couples(stars, found.data)
    misfits = [find_misfit(*case, space, values) for case, values in pairs]
    balanced = Balanced(
        stars,
        found.data,
        found.products,
        found.defects,
        oscillations=given.oscillations,
        quadrature_errors=np.zeros((len(cases),) * 2),
        lifts=np.stack([misfit.lifts if misfit else np.zeros(len(mesh.cells)) for misfit in misfits], axis=1),
        support_works=_support_works(found, residuals, given.pressures, misfits),
        clash=max((misfit.clash for misfit in misfits if misfit), default=0.0),
        star_degree=given.star_degree,
    )
    if mesh.curves is None:
        return balanced
    if mesh.is_revolved:
        return _on_curved_cells(balanced, RevolvedStresses(stars, found.data, relieved, space, solutions), loads)
    return _on_curved_cells(balanced, CurvedStresses(stars, found.data, cases, space, solutions), loads)


def stress_degrees(cases: Cases, degree: int, settings: BoundSettings) -> tuple[int, int]:
    """Of the stars' stress, and of the stress inside a cell, for elements of this degree."""
    form, loading = cases[0]
    dimension, curves = form.mesh.dimension, form.mesh.curves
    exact = max(least_degree(*case, degree) for case in cases)
    # One degree more holds the hat function times a load exactly, which is sharper than its projection.
    wanted = 1 + (load_degree(form, loading) if loading.plain_degree is None else loading.plain_degree)
    stars = max(settings.degree or min(wanted, HIGHEST_STRESS_DEGREE[dimension]), degree, 2)
    if form.mesh.is_revolved:  # nothing may be cut off: no constant is known for a remainder beside the axis
        return stars, max(stars, exact)
    if curves is None and form.sliding is None and all(own.plain_degree is None for _, own in cases):
        return max(stars, exact), max(stars, exact)
    # The pressure of a curved roller is rough, so its highest terms are not small.
    spare = SPARE_DEGREES[dimension] if form.sliding is None else max(SPARE_DEGREES[dimension], 2)
    return stars, max(stars, min(exact, stars + spare))


def _roller_pressures(cases: Cases, space: Space, solutions: Sequence[Floats]) -> list[Floats]:
    """For each case the tractions (boundary f, m, p) of the curved rollers, if there are any."""
    if cases[0][0].sliding is None:
        return []
    rollers = RollerPressure(cases[0][0], space)
    return [rollers.traction(residual(*case, space, values)) for case, values in zip(cases, solutions, strict=True)]


def _with_traction(loading: Loading, traction: Floats) -> Loading:
    return replace(loading, traction=added(loading.traction, traction))


def _support_works(
    found: Equilibrium, residuals: Sequence[Residual], pressures: Sequence[Floats], misfits: Sequence[Misfit | None]
) -> Floats:
    form, works = found.stars.form, np.zeros((len(residuals),) * 2)
    for case, own in enumerate(residuals if any(misfits) else ()):
        forces = face_sums(form, found.data[:, case] - own.data, found.stars.lifting)[form.mesh.boundary_faces]
        forces = forces - unheld(form, forces) - own.held
        if pressures:
            forces = added(forces, pressures[case] * form.boundary_areas[:, None, None])
        for other, misfit in enumerate(misfits):
            if misfit:
                works[case, other] = np.vdot(forces, resized(misfit.gaps, forces.shape[-1]))
    return works


def _on_curved_cells(straight: Balanced, curved: CurvedStresses, loads: Sequence[Floats]) -> Balanced:
    """Replace the products and defects of the straight cells by those of the stress on the meshed shape."""
    stars, data, products, defects = straight.stars, straight.data, straight.products, straight.defects
    assert stars.form.mesh.curves is not None
    announce("curved cells")
    cells, found = stars.form.mesh.curves.cells, curved.products()
    products[cells] = found.products + found.quadrature_errors * np.eye(len(loads))
    if stars.form.components > 1:
        skews = np.zeros_like(data)
        skews[cells] = mean_skews(stars, data[cells], cells)[1]
        forces = [stars.defect(data[:, x] - skews[:, x], load - skews[:, x]) for x, load in enumerate(loads)]
        defects = np.maximum(forces, found.asymmetries.max(axis=0))
    # Beside an axis the integrals of the lower bound are less exact than these, which follow the singular weight.
    errors = found.quadrature_errors.sum(axis=0) + AGREEMENT * np.abs(products[touches_axis(stars.form.mesh)]).sum(
        axis=0
    )
    return replace(straight, products=products, defects=defects, quadrature_errors=errors, curved=curved)
