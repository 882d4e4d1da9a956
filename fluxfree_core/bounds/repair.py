"""The balanced stress on curved cells, made symmetric, and its distance from the computed stress.

`P` is the projected Piola stress plus the stars' stress. It balances the loads on the straight mesh, so `P G^T / J`
balances them on the true shape; only its symmetry is missing. `J` times its skew part is a polynomial `a` of zero
mean. With `div w = a` on the straight cell, `M = G w / J` has that skew part for its divergence, and a curl of `M`
removes it without changing any force. docs/explanation/curved-cells.md has the derivation, and `symmetry.py` the
formulas at one point.

Derivatives here are along the reference axes: `D = dF / d(reference point)` stands for `G`. Points are on the last
axis, piece after piece.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from math import prod

import numpy as np

from ..arrays import Floats, Integers
from ..fem.curved import curved_rule, inverted
from ..fem.form import Form, Loading
from ..fem.polynomials import added, derivatives
from ..fem.products import along_last, per_cell
from ..fem.space import Space, shape_slopes
from ..fem.stresses import strains_of, stresses, true_stresses
from ..kernels.parallel import by_chunks, chunks
from .divergence import divergence_inverse, on_pieces
from .lifting import data_map
from .oscillation import compliance_roots
from .piece_rules import PieceRule, plain_rule
from .residuals import projected_degree
from .stars import Stars
from .symmetry import energy_parts, pushed_stresses, skew_parts

AGREEMENT = 1e-3  # two rules that differ by more, on a cell's energy, are followed by a finer one
FINER_RULES = (2, 6, 12, 20)  # beyond the rule that is exact on a straight cell


@dataclass(frozen=True, eq=False)
class CurvedProducts:
    products: Floats  # (k, x, x) of the repaired stress less the computed one, between the load cases
    quadrature_errors: Floats  # (k, x, x) how far the last two rules differ
    asymmetries: Floats  # (k, x) what is left of the skew part, as an energy norm


@dataclass(frozen=True, eq=False)
class AtPoints:
    corrections: Floats  # (k, x, m, d, q) the repaired stress less the computed one
    computed: Floats  # (k, x, m, d, q)
    weights: Floats  # (k, q) true volumes


@dataclass(frozen=True, eq=False)
class CellPolynomials:
    """Of some curved cells."""

    rows: Integers  # in `mesh.curves`
    piola: Floats  # (k, x, m, r, pieces, p) `P`, so that the stress is `P D^T / |det D|`
    tangents: Floats  # (k, d, r, p) `D`
    gradients: Sequence[Floats]  # (k, m, r, p) of each solution, less its prestrain
    fields: Floats | None  # (k, x, planes, s, pieces, a) `w` at the nodes of `DivergenceInverse`

    def __getitem__(self, part: slice | Integers) -> "CellPolynomials":
        return CellPolynomials(
            rows=self.rows[part],
            piola=self.piola[part],
            tangents=self.tangents[part],
            gradients=[own[part] for own in self.gradients],
            fields=None if self.fields is None else self.fields[part],
        )


class CurvedStresses:
    """For load cases and their solutions, whose stars' stresses have these `data` (c, x, m, modes).

    The data must have been through `balance_couples`. Everything here is linear in the cases, solutions and data.
    """

    def __init__(
        self,
        stars: Stars,
        data: Floats,
        cases: Sequence[tuple[Form, Loading]],
        space: Space,
        solutions: Sequence[Floats],
    ) -> None:
        assert space.mesh.curves is not None
        self._stars, self._data, self.cases, self._space, self._solutions = stars, data, cases, space, solutions
        self._mesh, self._curves = space.mesh, space.mesh.curves
        self._rule = curved_rule(space.mesh, space.degree)
        self._roots = self._compliance_roots(cases[0][0] if space.mesh.is_revolved else stars.form)
        self.degree = stars.lifting.degree + self._curves.degree - 1  # of `a`
        if stars.form.components > 1:
            divergence_inverse(self._mesh.dimension, self.degree)  # before the threads would each compute it

    def products(self, with_computed: bool = False) -> CurvedProducts:
        """`with_computed` puts the computed stresses before the corrections, so that there are 2 x of each."""
        count, dimension = len(self.cases) * (1 + with_computed), self._mesh.dimension
        joined = np.empty((len(self._curves.cells), 2 * count + 1, count))
        for rows, make_rule in self._groups():
            rules = [partial(make_rule, dimension, 2 * self.degree + extra) for extra in (0, *FINER_RULES)]
            joined[rows] = by_chunks(
                lambda part, rows=rows, rules=rules: self._settled_products(rows[part], rules, with_computed),  # type: ignore[misc]
                (len(rows), 2 * count + 1, count),
                count * len(rules[1]().cell_points),
            )
        return CurvedProducts(joined[:, :count], joined[:, count:-1], joined[:, -1, -len(self.cases) :])

    def at_points(self, rows: Integers, exactness: int) -> AtPoints:
        """On these rows of `mesh.curves`, at the points of `plain_rule(dimension, exactness)`."""
        return self._evaluate(self._polynomials(rows), plain_rule(self._mesh.dimension, exactness))

    def _compliance_roots(self, form: Form) -> Floats:
        return compliance_roots(form)

    def _groups(self) -> Sequence[tuple[Integers, Callable[[int, int], PieceRule]]]:
        """The rows that share a kind of rule."""
        return [(np.arange(len(self._curves.cells)), plain_rule)]

    def _settled_products(
        self, rows: Integers, rules: Sequence[Callable[[], PieceRule]], with_computed: bool
    ) -> Floats:
        """(k, 2 x + 1, x) the products by the first rule that agrees with the last, their change, and the skews."""
        polynomials, places = self._polynomials(rows), np.arange(len(rows))
        before, _, _ = self._integrate(polynomials, rules[0](), with_computed)
        result = np.empty((len(rows), 2 * before.shape[1] + 1, before.shape[1]))
        for rule in rules[1:]:
            after, skews, floors = self._integrate(polynomials, rule(), with_computed)
            errors = np.abs(after - before)
            floors = floors + np.tile(self._noise_of_motion(rows[places]), 1 + with_computed)
            result[places] = np.concatenate([after, errors, skews[:, None]], axis=1)
            loose = (np.einsum("cxx->cx", errors - AGREEMENT * after) > floors).any(axis=1)
            if not loose.any():
                break
            places, before, polynomials = places[loose], after[loose], polynomials[loose]
        return result

    def _noise_of_motion(self, rows: Integers) -> Floats:
        """(k, x) the energies that round-off gives a rigid motion, such as the adjoint of a determinate reaction."""
        form, cells = self.cases[0][0], self._curves.cells[rows]
        sizes = np.stack([np.abs(self._space.gather(own, cells)).max(axis=(1, 2)) for own in self._solutions], axis=1)
        slopes = 1e-12 * sizes * np.abs(self._mesh.inverse_jacobians[cells]).max(axis=(1, 2))[:, None]
        moduli = np.abs(form.stiffness).max(axis=(1, 2))[form.materials[cells]]
        return slopes**2 * (moduli * self._mesh.volumes[cells])[:, None]

    def _integrate(self, polynomials: CellPolynomials, rule: PieceRule, with_computed: bool) -> tuple[Floats, ...]:
        """The products (k, x, x), the norms of the skew parts (k, x), and the energies (k, x) that are round-off."""
        # Polynomials are best made for many cells at once, but the values of only a few fit the processor's cache.
        parts = chunks(len(polynomials.rows), prod(polynomials.piola.shape[1:4]) * len(rule.cell_points))
        found = [self._integrate_few(polynomials[part], rule, with_computed) for part in parts]
        return tuple(map(np.concatenate, zip(*found, strict=True)))

    def _integrate_few(self, polynomials: CellPolynomials, rule: PieceRule, with_computed: bool) -> tuple[Floats, ...]:
        sampled = self._evaluate(polynomials, rule)
        roots = self._roots[self.cases[0][0].materials[self._curves.cells[polynomials.rows]]]
        chosen = sampled.corrections
        if with_computed:
            chosen = np.concatenate([sampled.computed, chosen], axis=1)
        count, cases = chosen.shape[:2]
        softest = np.linalg.norm(roots, axis=(1, 2))[:, None]
        parts = energy_parts(_joined(chosen), roots[..., None], sampled.weights)
        scaled, *skew = (own.reshape(count, cases, -1) for own in parts)
        skews = softest * np.sqrt(np.vecdot(*skew, *skew)) if skew else np.zeros((count, cases))
        floors = (1e-12 * softest * np.abs(sampled.computed[..., 0]).max(axis=(2, 3))) ** 2
        floors = np.tile(floors * sampled.weights.sum(axis=1, keepdims=True), 1 + with_computed)
        return np.vecdot(scaled[:, None], scaled[:, :, None]), skews, floors

    def _polynomials(self, rows: Integers) -> CellPolynomials:
        mesh, cells, dimension = self._mesh, self._curves.cells[rows], self._mesh.dimension
        tangents = along_last(
            self._curves.offsets[rows].transpose(0, 2, 1), shape_slopes(dimension, self._curves.degree)
        )
        tangents[..., 0] += mesh.jacobians[cells]
        piola = self.piola(cells)
        to_axes = mesh.inverse_jacobians[cells] * np.abs(np.linalg.det(mesh.jacobians[cells]))[:, None, None]
        piola = per_cell(to_axes, piola.reshape(*piola.shape[:4], -1)).reshape(piola.shape)
        gradients, fields = [self._reference_gradients(case, cells) for case in range(len(self.cases))], None
        if self._stars.form.components > 1:
            rule = plain_rule(dimension, 2 * self.degree)
            (skew,) = skew_parts(rule.from_pieces(_joined(piola)), rule.from_cell(tangents))
            fields = divergence_inverse(dimension, self.degree).fields(rule.projected(skew, self.degree))
            fields = fields.reshape(*piola.shape[:2], *fields.shape[1:])
        return CellPolynomials(rows, piola, tangents, gradients, fields)

    def piola(self, cells: Integers) -> Floats:
        """(k, x, m, d, pieces, p) `P` on the straight cells."""
        stars, space, mesh = self._stars, self._space, self._mesh
        degree, data = projected_degree(space, stars.lifting), self._data[cells]
        table = on_pieces(mesh.dimension, degree, stars.lifting.degree)
        projected = [
            stresses(form, loading, strains_of(form, space, values, cells, self._rule), degree)[..., : len(table)]
            for (form, loading), values in zip(self.cases, self._solutions, strict=True)
        ]
        whole = np.stack(projected, axis=1)
        if stars.form.components > 1:
            skew, skew_data = mean_skews(stars, data, cells)
            whole[..., 0] += skew
            data = data - skew_data
        images = stars.images(cells) / mesh.volumes[cells, None, None]
        symmetric = per_cell(images, stars.reference_stresses(data, cells))
        return along_last(whole, table) + symmetric.reshape(*whole.shape[:4], *table.shape[1:])

    def _evaluate(self, polynomials: CellPolynomials, rule: PieceRule) -> AtPoints:
        stress, inverses, volumes = self._balanced(polynomials, rule)
        computed = self._computed(polynomials, rule, inverses)
        return AtPoints(stress - computed, computed, volumes * rule.reference_weights)

    def _balanced(self, polynomials: CellPolynomials, rule: PieceRule) -> tuple[Floats, Floats, Floats]:
        """The repaired stress (k, x, m, d, q), `D^-1` (k, r, d, q) and `|det D|` (k, q)."""
        tangents = rule.from_cell(polynomials.tangents)
        inverses, determinants = inverted(tangents)
        volumes, bends, fields = np.abs(determinants), None, None
        if polynomials.fields is not None:
            bends = along_last(polynomials.tangents, derivatives(rule.dimension, self._curves.degree - 1))
            bends = bends if bends.shape[-1] == 1 else rule.from_cell(bends)  # a quadratic map's are constant
            fields = _sampled_fields(_joined(polynomials.fields), rule, self.degree)
        piola = rule.from_pieces(polynomials.piola)
        (stress,) = pushed_stresses(_joined(piola), tangents, inverses, volumes, bends, fields)
        return stress.reshape(piola.shape), inverses, volumes

    def _computed(
        self,
        polynomials: CellPolynomials,
        rule: PieceRule,
        inverses: Floats,
        hoop_strains: Sequence[Floats | None] | None = None,
    ) -> Floats:
        """(k, x, m, d, q) the finite element stresses."""
        cells, hoops = self._curves.cells[polynomials.rows], hoop_strains or [None] * len(self.cases)
        found = [
            true_stresses(*case, gradients, cells, inverses, rule.from_cell, hoop)
            for case, gradients, hoop in zip(self.cases, polynomials.gradients, hoops, strict=True)
        ]
        return np.stack(found, axis=1)

    def _reference_gradients(self, case: int, cells: Integers) -> Floats:
        """(k, m, r, p) of a solution, less its prestrain."""
        gradients, prestrain = self._space.gradients(self._solutions[case], cells), self.cases[case][1].prestrain
        if prestrain is not None:
            gradients = added(gradients, -prestrain[cells])
        return per_cell(self._mesh.jacobians[cells].transpose(0, 2, 1), gradients)


def mean_skews(stars: Stars, data: Floats, cells: Integers) -> tuple[Floats, Floats]:
    """The constant skew stress (k, x, m, d) that has the moment of these data on the straight cells, and its data."""
    mesh, lifting = stars.form.mesh, stars.lifting
    means = (data @ lifting.moments[1:].T) @ mesh.jacobians[cells, None].swapaxes(2, 3)
    skews = (means - means.swapaxes(2, 3)) / 2
    pulled = skews @ mesh.inverse_jacobians[cells, None].swapaxes(2, 3)
    return skews / mesh.volumes[cells, None, None, None], pulled @ data_map(mesh.dimension, lifting.degree)[:, 0]


def _joined(array: Floats) -> Floats:
    """(k x, ...) of (k, x, ...)."""
    return array.reshape(-1, *array.shape[2:])


def _sampled_fields(fields: Floats, rule: PieceRule, degree: int) -> Floats:
    """(..., 1 + r, pieces * q) the values and then the slopes of fields (..., pieces, a)."""
    shapes, by_piece = _shapes_at(rule, degree), fields.reshape(-1, *fields.shape[-2:]).swapaxes(0, 1)
    sampled = np.empty((by_piece.shape[1], *shapes.shape[:2], shapes.shape[-1]))
    np.matmul(by_piece, shapes, out=sampled.transpose(1, 2, 0, 3))
    return sampled.reshape(*fields.shape[:-2], len(shapes), -1)


@cache
def _shapes_at(rule: PieceRule, degree: int) -> Floats:
    """(1 + r, pieces, a, q) the shape functions of `divergence_inverse`, and their slopes."""
    inverse = divergence_inverse(rule.dimension, degree)
    values = along_last(inverse.shapes, rule.table(degree + 1, of_cell=False))
    return np.concatenate([values[None], along_last(inverse.slopes, rule.table(degree, of_cell=False))])
