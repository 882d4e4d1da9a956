"""The strains and stresses of a function of the elements, on straight and on curved cells."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Integers
from .curved import (
    curved_among,
    map_at_rule,
    piola_stresses,
    true_gradients,
)
from .form import Form, Loading
from .polynomials import (
    added,
    degree_of,
    mode_count,
    modes_at_quadrature,
    projection,
    resized,
)
from .products import along_last, per_cell
from .space import Space, shape_modes


@dataclass(frozen=True, eq=False)
class Strains:
    """Of one function on some cells."""

    cells: slice | Integers
    gradients: Floats  # (c, m, d, p) as `Space.gradients`
    hoop: Floats | None  # (c, q) `u_r / r` at the points of the rule
    rule: int  # from `curved_rule`


def strains_of(form: Form, space: Space, values: Floats, cells: slice | Integers, rule: int) -> Strains:
    """Of a function (n, m)."""
    hoop = None
    if form.hoop is not None:
        radii = map_at_rule(space.mesh, rule).radii
        assert radii is not None
        table = shape_modes(2, space.degree) @ modes_at_quadrature(2, space.degree, rule).T
        # Every cell of a revolved mesh has a map, so cells and rows are the same.
        hoop = space.gather(values, cells)[:, 0] @ table / radii[cells]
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
    if len(rows):
        dimension = form.mesh.dimension
        degree = degree_of(dimension, gradients) if degree is None else degree
        at_rule = map_at_rule(form.mesh, rule)
        inverses, determinants = at_rule.inverses[rows], at_rule.determinants[rows]
        table = modes_at_quadrature(dimension, degree_of(dimension, stress), rule).T
        true = true_stresses(form, loading, gradients[places], rows, inverses, table, strains.hoop)
        stress = resized(stress, max(stress.shape[-1], mode_count(dimension, degree)))
        projected = along_last(piola_stresses(true, inverses, determinants), projection(dimension, degree, rule))
        stress[places] = resized(projected, stress.shape[-1])
    return stress


def true_stresses(
    form: Form,
    loading: Loading,
    gradients: Floats,
    rows: slice | Integers,
    inverses: Floats,
    table: Floats,
    hoop_strains: Floats | None = None,
) -> Floats:
    """(k, m, d, q) on these rows of `mesh.curves`, where `G^-1` is `inverses` and the modes have the values `table`
    (p, q). The prestrain is off the `gradients` already.
    """
    assert form.mesh.curves is not None
    cells = form.mesh.curves.cells[rows]
    slopes = true_gradients(along_last(gradients, table[: gradients.shape[-1]]), inverses)
    stress = per_cell(form.stiffness[form.materials[cells]], slopes.reshape(len(cells), -1, table.shape[1]))
    stress = stress.reshape(slopes.shape)
    if loading.prestress is not None:
        stress -= along_last(loading.prestress[cells], table[: loading.prestress.shape[-1]])
    if form.hoop is not None and hoop_strains is not None:
        stress += form.hoop.couplings[form.materials[cells]].reshape(-1, 2, 2, 1) * hoop_strains[:, None, None]
    return stress


def hoop_stresses(form: Form, loading: Loading, strains: Strains) -> Floats:
    """(c, q) at the points of the rule."""
    assert form.hoop is not None and strains.hoop is not None
    cells, rule = strains.cells, strains.rule
    gradients = along_last(strains.gradients, modes_at_quadrature(2, degree_of(2, strains.gradients), rule).T)
    slopes = true_gradients(gradients, map_at_rule(form.mesh, rule).inverses[cells])
    stress = form.hoop.stresses(form.materials[cells], slopes, strains.hoop)
    if loading.prestress is not None and (prestress := loading.hoop_prestress) is not None:
        stress -= prestress[cells] @ modes_at_quadrature(2, degree_of(2, prestress), rule).T
    return stress


def hoop_sources(form: Form, loading: Loading, strains: Strains, degree: int) -> Floats:
    """(c, m, p) the body force `-2 pi J (hoop stress)` along the radius, projected onto `degree`."""
    cells, at_rule = strains.cells, map_at_rule(form.mesh, strains.rule)
    assert at_rule.radii is not None
    at_points = -hoop_stresses(form, loading, strains) * at_rule.determinants[cells] / at_rule.radii[cells]
    forces: Floats = at_points @ projection(2, degree, strains.rule)
    if loading.hoop_forces is not None:
        forces = added(forces, loading.hoop_forces[cells])
    return np.stack([forces, np.zeros_like(forces)], axis=1)
