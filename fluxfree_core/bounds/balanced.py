"""From finite element solutions to stresses that balance their loads, on straight and curved cells alike."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats
from ..fem.form import Form, Loading
from ..fem.products import along_last
from ..fem.space import Space
from ..progress import announce
from ..settings import BoundSettings
from .couples import balance_couples
from .degrees import lowering, places_within
from .lifting import lifting
from .repair import CurvedStresses, mean_skews
from .residuals import face_sums, least_degree, load_degree, strong_residual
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

    oscillations: Floats  # (c, x) bound, in energy, the terms of the loads that `q` does not carry
    quadrature_errors: Floats  # (x, x) of `totals`
    reactions: Floats  # (x, boundary f, m, face modes) the supports' forces on the body, as data
    star_degree: int
    curved: CurvedStresses | None = None


def balance(cases: Cases, space: Space, solutions: Sequence[Floats], settings: BoundSettings) -> Balanced:
    """For solutions (n, m) whose forms have the same stiffness and supports."""
    announce("stars")
    form, mesh = cases[0][0], space.mesh
    star_degree, degree = stress_degrees(cases, space.degree, settings)
    stars = Stars(form, lifting(mesh.dimension, degree, form.components))
    residuals = [strong_residual(*case, space, own, stars.lifting) for case, own in zip(cases, solutions, strict=True)]
    loads = [residual.data for residual in residuals]
    found = _equilibrate(stars, star_degree, loads, settings)
    if mesh.curves is not None and form.components > 1:
        balance_couples(stars, found.data)
    reactions = [
        face_sums(form, found.data[:, case] - residual.data, stars.lifting)[mesh.boundary_faces] - residual.held
        for case, residual in enumerate(residuals)
    ]
    balanced = Balanced(
        stars,
        found.data,
        found.products,
        found.defects,
        oscillations=np.stack([residual.oscillation for residual in residuals], axis=1),
        quadrature_errors=np.zeros((len(cases),) * 2),
        reactions=np.array(reactions),
        star_degree=star_degree,
    )
    if mesh.curves is None:
        return balanced
    return _on_true_shape(balanced, CurvedStresses(stars, found.data, cases, space, solutions), loads)


def stress_degrees(cases: Cases, degree: int, settings: BoundSettings) -> tuple[int, int]:
    """Of the stars' stress, and of the stress inside a cell, for elements of this degree."""
    form, loading = cases[0]
    dimension, curves = form.mesh.dimension, form.mesh.curves
    exact = max(least_degree(*case, degree) for case in cases)
    # One degree more holds the hat function times a load exactly, which is sharper than its projection.
    wanted = 1 + (load_degree(form, loading) if loading.plain_degree is None else loading.plain_degree)
    stars = max(settings.degree or min(wanted, HIGHEST_STRESS_DEGREE[dimension]), degree, 2)
    if curves is None and all(own.plain_degree is None for _, own in cases):
        return max(stars, exact), max(stars, exact)
    return stars, max(stars, min(exact, stars + SPARE_DEGREES[dimension]))


def _equilibrate(stars: Stars, star_degree: int, loads: Sequence[Floats], settings: BoundSettings) -> Equilibrium:
    dimension, degree = stars.lifting.dimension, stars.lifting.degree
    if star_degree == degree:
        return equilibrate(stars, loads, settings)
    lowered = [along_last(load, lowering(dimension, degree, star_degree)) for load in loads]
    found = equilibrate(Stars(stars.form, lifting(dimension, star_degree, stars.form.components)), lowered, settings)
    data = np.stack(loads, axis=1)
    data[..., places_within(dimension, star_degree, degree)] += found.data - np.stack(lowered, axis=1)
    defects = np.array([stars.defect(data[:, case], load) for case, load in enumerate(loads)])
    return Equilibrium(stars, data, stars.products(data), defects)


def _on_true_shape(straight: Balanced, curved: CurvedStresses, loads: Sequence[Floats]) -> Balanced:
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
    errors = found.quadrature_errors.sum(axis=0)
    return replace(straight, products=products, defects=defects, quadrature_errors=errors, curved=curved)
