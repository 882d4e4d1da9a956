"""The upper bound: a stress `q` in equilibrium with the residual has `|e|^2 <= integral of q : C^-1 : q`."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Flags, Floats
from ..fem.products import along_last
from ..settings import BoundSettings
from .degrees import lowering, places_within
from .lifting import lifting
from .schedule import nearest_vertices, plan, star_order
from .stars import Stars
from .sweeps import Sweeps


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """The stresses `q` of several load cases."""

    stars: Stars
    data: Floats  # (c, x, m, modes)
    products: Floats  # (c, x, x) the cells' shares of the complementary products between the cases
    defects: Floats  # (x,) the largest force left unbalanced on a face or a cell, as an energy norm

    @cached_property
    def totals(self) -> Floats:
        """(x, x)"""
        return self.products.sum(axis=0)

    @cached_property
    def cell_bounds(self) -> Floats:
        """(c, x)"""
        return np.sqrt(np.einsum("cxx->cx", self.products))

    def stresses(self, cells: slice = slice(None)) -> Floats:
        """(c, x, m, d, pieces * p) the modes of `q` on each of `lifting.pieces`."""
        lifting, mesh = self.stars.lifting, self.stars.form.mesh
        reference = self.stars.reference_stresses(self.data[cells], cells)
        images = self.stars.images(cells) / mesh.volumes[cells, None, None]
        return (images[:, None] @ reference).reshape(*reference.shape[:2], *lifting.tensors.shape[1:], -1)


def equilibrate(stars: Stars, star_degree: int, residuals: Sequence[Floats], settings: BoundSettings) -> Equilibrium:
    """Balance residuals (c, m, modes), which share every factorisation. The products of curved cells are left to
    their repair.

    The stars carry the residuals' modes up to `star_degree`. Each cell balances its higher modes by itself.
    """
    mesh, degree = stars.form.mesh, stars.lifting.degree
    loads = residuals[0][:, None] if len(residuals) == 1 else np.stack(residuals, axis=1)
    if star_degree == degree:
        data, products, is_due = _solve_stars(stars, loads, settings)
    else:
        lowered, data = along_last(loads, lowering(mesh.dimension, degree, star_degree)), loads.copy()
        low_stars = Stars(stars.form, lifting(mesh.dimension, star_degree, stars.form.components))
        found, products, is_due = _solve_stars(low_stars, lowered, settings)
        data[..., places_within(mesh.dimension, star_degree, degree)] += found - lowered
        is_due[:] = True
    if mesh.curves is not None:
        products[mesh.curves.cells], is_due[mesh.curves.cells] = 0, False
    products[is_due] = stars.products(data, np.flatnonzero(is_due))
    defects = np.array([stars.defect(data[:, case], load) for case, load in enumerate(residuals)])
    return Equilibrium(stars, data, products, defects)


def _solve_stars(stars: Stars, loads: Floats, settings: BoundSettings) -> tuple[Floats, Floats, Flags]:
    """The data, the products (c, x, x) that steered the sweeps, and the cells (c,) where those are not the data's."""

    def sizes() -> Floats:
        return (loads[:, 0] ** 2).sum(axis=(1, 2)) / stars.cell_stiffness

    mesh, (patches, leaders), sums = stars.form.mesh, stars.joined, stars.start(loads)
    order, first = leaders[star_order(mesh, settings, sizes)], leaders[nearest_vertices(mesh, settings.start_at)]
    schedule = plan(patches, order, loads[0, 0].size, is_strict=settings.order != "colour", first=first)
    sums.visit("stars", stars.visit(patches, loaded=True, accumulate=settings.accumulate), schedule)
    sweeps = Sweeps(stars, sums)
    for number in range(settings.sweeps):
        sweeps.run(f"sweep {number + 1}")
    return sums.data, sweeps.products, sweeps.is_changed | (stars.bubbles < stars.lifting.bubbles)
