"""The balanced stress of a body of revolution.

With `S = 2 pi r stress` in the section, equilibrium is that of a plane part on which the hoop stress acts as a radial
body force. The computed hoop stress serves, so the stars and the repair of curved cells find `S`. Its energy has the
weight `1 / r`, so `S` must vanish on the axis. Two changes in the cells along the axis see to that:

- The radial forces with which the axis holds the nodes go into the hoop stress, which is free. Then `S` has no
  traction there.
- What is left of `S` along the axis, `g`, is cancelled by the stress function `psi B^2`. `B` is the barycentric
  coordinate of the far vertex, times a quotient that is 1 on the axis and 0 on the other edges, and `psi` is
  proportional to `g`. That changes no traction and no force. A flux takes the curl of `psi B`.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from ..arrays import Floats, Integers
from ..fem.curved import true_gradients
from ..fem.form import Form, Loading
from ..fem.integrals import residual
from ..fem.polynomials import derivatives, on_faces, quadrature
from ..fem.products import along_last
from ..fem.space import Space, shape_modes
from ..fem.stresses import hoop_sources, strains_of
from ..mesh.lagrange import face_nodes, shape_functions
from ..mesh.revolution import axis_faces, touches_axis
from ..mesh.shape import cell_positions
from .oscillation import compliance_roots, revolved_roots
from .piece_rules import PieceRule, plain_rule, polar_rule
from .repair import AtPoints, CellPolynomials, CurvedStresses

AXIS_POINTS = 24  # along an edge on the axis: `psi` is the polynomial through so many values


def for_stars(form: Form) -> Form:
    """The plane problem whose stars are nearest to those of the revolved one: the axis is a free edge of it."""
    stiffness = form.stiffness if form.hoop is None else form.hoop.relaxed(form.stiffness)
    held, count = form.held.copy(), len(form.materials)
    held[axis_faces(form.mesh)] = 0
    weighted = form.cell_weights[:, None, None] * stiffness[form.materials]
    return replace(form, stiffness=weighted, materials=np.arange(count), held=held, hoop=None)


def with_axis_forces(form: Form, loading: Loading, space: Space, values: Floats) -> Loading:
    """With the change of hoop stress, in the cells along the axis, that leaves no radial force on its nodes."""
    mesh, places = form.mesh, axis_faces(form.mesh)
    if form.hoop is None or not len(places):
        return loading
    nodes = space.boundary_nodes[places]
    forces = residual(form, loading, space, values)[nodes, 0] / np.bincount(nodes.ravel())[nodes]
    cells, local = np.divmod(mesh.face_sides[mesh.boundary_faces[places], 0], 3)
    duals = np.linalg.inv(shape_modes(2, space.degree)).T[face_nodes(2, space.degree)[local]]
    more = np.zeros((len(mesh.cells), duals.shape[-1]))
    more[cells] = -np.einsum("fa,fap->fp", forces, duals) / mesh.volumes[cells, None]
    return replace(loading, hoop_forces=more)


class RevolvedStresses(CurvedStresses):
    """In elasticity its stresses are whole tensors. The cases must have been through `with_axis_forces`."""

    def _compliance_roots(self, form: Form) -> Floats:
        return compliance_roots(form) if form.hoop is None else revolved_roots(form)

    def _groups(self) -> Sequence[tuple[Integers, Callable[[int, int], PieceRule]]]:
        touching = touches_axis(self._mesh)
        return [(np.flatnonzero(~touching), plain_rule), (np.flatnonzero(touching), polar_rule)]

    def _evaluate(self, polynomials: CellPolynomials, rule: PieceRule) -> AtPoints:
        mesh, cells = self._mesh, polynomials.rows
        weighted, inverses, volumes = self._balanced(polynomials, rule)
        self._cancel_on_axis(weighted, polynomials, rule, inverses)
        radii = cell_positions(mesh, mesh.curves, cells, rule.cell_points)[..., 0]
        stress, weights = weighted / (2 * np.pi * radii[:, None, None, None]), 2 * np.pi * radii * volumes
        if self.cases[0][0].hoop is None:
            computed = self._computed(polynomials, rule, inverses)
            return AtPoints(stress - computed, computed, weights * rule.reference_weights)

        shapes = shape_functions(rule.cell_points, self._space.degree).T
        strains = [self._space.gather(values, cells)[:, 0] @ shapes / radii for values in self._solutions]
        balanced, computed = np.zeros((2, *stress.shape[:2], 3, 3, stress.shape[-1]))
        balanced[:, :, :2, :2], computed[:, :, :2, :2] = stress, self._computed(polynomials, rule, inverses, strains)
        for case, ((form, loading), values) in enumerate(zip(self.cases, self._solutions, strict=True)):
            assert form.hoop is not None
            assembled = strains_of(form, self._space, values, cells, self._rule)
            forces = rule.from_cell(hoop_sources(form, loading, assembled, self._space.degree)[:, 0])
            balanced[:, case, 2, 2] = -forces * mesh.volumes[cells, None] / (np.pi * volumes)
            slopes = true_gradients(rule.from_cell(polynomials.gradients[case]), inverses)
            computed[:, case, 2, 2] = form.hoop.stresses(form.materials[cells], slopes, strains[case])
            if loading.prestress is not None and loading.hoop_prestress is not None:
                computed[:, case, 2, 2] -= rule.from_cell(loading.hoop_prestress[cells])
        return AtPoints(balanced - computed, computed, weights * rule.reference_weights)

    def _cancel_on_axis(
        self, weighted: Floats, polynomials: CellPolynomials, rule: PieceRule, inverses: Floats
    ) -> None:
        """Add to `S` (k, x, m, d, q) what makes it vanish along the axis."""
        mesh, power = self._mesh, weighted.shape[2]
        on_axis, sides = np.divmod(mesh.face_sides[mesh.boundary_faces[axis_faces(mesh)], 0], 3)
        for far in range(3):
            if not len(rows := np.flatnonzero(np.isin(polynomials.rows, on_axis[sides == far]))):
                continue
            some = polynomials[rows]
            first, second = _stress_functions(rule, far, power)
            amounts = self._amounts(some, far, power)
            slopes = np.einsum("cxrq,crjq->cxjq", along_last(amounts, first), inverses[rows])
            if power == 1:
                weighted[rows, :, 0] += np.stack([-slopes[:, :, 1], slopes[:, :, 0]], axis=2)
                continue
            bends = rule.from_cell(along_last(some.tangents, derivatives(2, self._curves.degree - 1)))
            curvatures = along_last(amounts, second) - np.einsum("cxiq,cirsq->cxrsq", slopes, bends)
            curvatures = np.einsum("crjq,cxrsq,cslq->cxjlq", inverses[rows], curvatures, inverses[rows], optimize=True)
            weighted[rows] += curvatures[:, :, ::-1, ::-1] * np.array([[1, -1], [-1, 1]])[..., None]

    def _amounts(self, polynomials: CellPolynomials, far: int, power: int) -> Floats:
        """(k, x, n) the Legendre coefficients of `psi`, for cells whose vertex `far` is off the axis."""
        weighted, inverses, _ = self._balanced(polynomials, _edge_rule())
        along = slice(4 * far * AXIS_POINTS, (4 * far + 1) * AXIS_POINTS)  # the edge `far` of the piece `far`
        rises = np.einsum("r,crq->cq", _HATS[far], inverses[:, :, 0, along])
        values = -weighted[:, :, -1, 1, along] / (power * rises[:, None] ** power)
        ends = quadrature(1, 2 * AXIS_POINTS - 1)[0]
        return values @ np.linalg.inv(legendre.legvander(ends[:, 1] - ends[:, 0], AXIS_POINTS - 1)).T


_HATS = np.array([[-1.0, -1.0], [1.0, 0.0], [0.0, 1.0]])  # the gradients of the barycentric coordinates


@cache
def _edge_rule() -> PieceRule:
    points = on_faces(quadrature(1, 2 * AXIS_POINTS - 1)[0]).reshape(-1, 3)
    return PieceRule(points, np.full(len(points), 1 / len(points)))


@cache
def _stress_functions(rule: PieceRule, far: int, power: int) -> tuple[Floats, Floats]:
    """The first (n, r, q) and second (n, r, s, q) derivatives of `B^power` times each Legendre polynomial."""
    start, end, off = (np.eye(3)[vertex] for vertex in (*sorted({0, 1, 2} - {far}), far))
    factors, exponents = np.array([off, start, end, start + off, end + off]), power * np.array([1, 1, 1, -1, -1])
    values, slopes = factors @ rule.cell_points.T, factors @ _HATS
    bubble = (values ** exponents[:, None]).prod(axis=0)
    logarithmic = np.einsum("f,fr,fq->rq", exponents, slopes, 1 / values)
    bent = logarithmic[:, None] * logarithmic - np.einsum("f,fr,fs,fq->rsq", exponents, slopes, slopes, values**-2.0)

    place, direction, basis = rule.cell_points @ (end - start), (end - start) @ _HATS, np.eye(AXIS_POINTS)
    plain, rising, turning = (legendre.legval(place, legendre.legder(basis, order)) for order in range(3))
    first = plain[:, None] * logarithmic + rising[:, None] * direction[:, None]
    mixed = direction[:, None, None] * logarithmic
    second = plain[:, None, None] * bent + rising[:, None, None] * (mixed + mixed.swapaxes(0, 1))
    second += turning[:, None, None] * np.outer(direction, direction)[..., None]
    return first * bubble, second * bubble
