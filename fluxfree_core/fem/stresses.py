"""The strains and stresses of a function of the elements, on straight and on curved cells."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Integers
from ..kernels.parallel import chunks
from ..kernels.pointwise import pointwise
from .curved import CurvedRule, curved_among, true_gradients
from .form import Form, Loading
from .polynomials import added, degree_of, mode_count, resized
from .products import per_cell
from .space import Space, shape_modes


@dataclass(frozen=True, eq=False)
class Strains:
    """Of one function on some cells."""

    cells: slice | Integers
    gradients: Floats  # (c, m, d, p) as `Space.gradients`
    hoop: Floats | None  # (c, q) `u_r / r` at the points of the rule
    rule: CurvedRule


def strains_of(form: Form, space: Space, values: Floats, cells: slice | Integers, rule: CurvedRule) -> Strains:
    """Of a function (n, m)."""
    hoop = None
    if form.hoop is not None:
        assert rule.radii is not None
        # Every cell of a revolved mesh has a map, so cells and rows are the same.
        hoop = rule.from_cell(space.gather(values, cells)[:, 0] @ shape_modes(2, space.degree)) / rule.radii[cells]
    return Strains(cells, space.gradients(values, cells), hoop, rule)


def stresses(form: Form, loading: Loading, strains: Strains, degree: int | None = None) -> Floats:
    """(c, m, d, p) `C (grad u - prestrain) - prestress`.

    On a curved cell it is the Piola stress, projected onto `degree` or else the degree of the gradients.
    """
    cells, gradients, rule = strains.cells, strains.gradients, strains.rule
    if loading.prestrain is not None:
        gradients = added(gradients, -loading.prestrain[cells])
    flat = gradients.reshape(len(gradients), -1, gradients.shape[-1])
    stress: Floats = per_cell(form.stiffness[form.materials[cells]], flat).reshape(gradients.shape)
    if loading.prestress is not None:
        stress = added(stress, -loading.prestress[cells])
    places, rows = curved_among(form.mesh, cells)
    if not len(rows):
        return stress
    assert form.mesh.curves is not None
    degree = degree_of(rule.dimension, gradients) if degree is None else degree
    stress = resized(stress, max(stress.shape[-1], mode_count(rule.dimension, degree)))
    for part in chunks(len(rows), flat.shape[1] * len(rule.weights)):
        own, curved = places[part], form.mesh.curves.cells[rows[part]]
        (piola,) = _piola_stresses(
            rule.from_cell(gradients[own]),
            rule.inverses[rows[part]],
            form.stiffness[form.materials[curved], ..., None],
            _other_stresses(form, loading, curved, rule.from_cell, None if strains.hoop is None else strains.hoop[own]),
            rule.determinants[rows[part]],
        )
        stress[own] = resized(rule.projected(piola, degree), stress.shape[-1])
    return stress


def true_stresses(
    form: Form,
    loading: Loading,
    gradients: Floats,
    cells: Integers,
    inverses: Floats,
    at_points: Callable[[Floats], Floats],
    hoop_strains: Floats | None = None,
) -> Floats:
    """(k, m, d, q) on curved cells, at the points to which `at_points` takes a polynomial. There `G^-1` is `inverses`.

    The prestrain is off the `gradients` (k, m, d, p) already.
    """
    others = _other_stresses(form, loading, cells, at_points, hoop_strains)
    return _true_stresses(at_points(gradients), inverses, form.stiffness[form.materials[cells], ..., None], others)[0]


def _other_stresses(
    form: Form, loading: Loading, cells: Integers, at_points: Callable[[Floats], Floats], hoop_strains: Floats | None
) -> Floats | None:
    """(k, m, d, q) what the prestress and the hoop strain add."""
    stress = None if loading.prestress is None else at_points(-loading.prestress[cells])
    if form.hoop is None or hoop_strains is None:
        return stress
    coupled = form.hoop.couplings[form.materials[cells]].reshape(-1, 2, 2, 1) * hoop_strains[:, None, None]
    return coupled if stress is None else stress + coupled


def _true_stress(gradient: Floats, inverse: Floats, stiffness: Floats, other: Floats | None) -> tuple[Floats]:
    stress = (stiffness @ (gradient @ inverse).ravel()).reshape(gradient.shape)
    return (stress if other is None else stress + other,)


_true_stresses = pointwise(_true_stress)


@pointwise
def _piola_stresses(
    gradient: Floats, inverse: Floats, stiffness: Floats, other: Floats | None, determinant: Floats
) -> tuple[Floats]:
    """`J stress G^-T`: it does the same work on the straight cell."""
    return (_true_stress(gradient, inverse, stiffness, other)[0] @ inverse.T * determinant,)


def hoop_stresses(form: Form, loading: Loading, strains: Strains) -> Floats:
    """(c, q) at the points of the rule."""
    assert form.hoop is not None and strains.hoop is not None
    cells, rule = strains.cells, strains.rule
    slopes = true_gradients(rule.from_cell(strains.gradients), rule.inverses[cells])
    stress = form.hoop.stresses(form.materials[cells], slopes, strains.hoop)
    if loading.prestress is not None and loading.hoop_prestress is not None:
        stress -= rule.from_cell(loading.hoop_prestress[cells])
    return stress


def hoop_sources(form: Form, loading: Loading, strains: Strains, degree: int) -> Floats:
    """(c, m, p) the body force `-2 pi J (hoop stress)` along the radius, projected onto `degree`."""
    cells, rule = strains.cells, strains.rule
    assert rule.radii is not None
    at_points = -hoop_stresses(form, loading, strains) * rule.determinants[cells] / rule.radii[cells]
    forces = rule.projected(at_points, degree)
    if loading.hoop_forces is not None:
        forces = added(forces, loading.hoop_forces[cells])
    return np.stack([forces, np.zeros_like(forces)], axis=1)
