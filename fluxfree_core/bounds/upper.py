"""The upper bound: a stress `q` in equilibrium with the residual has `|e|^2 <= integral of q : C^-1 : q`."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, Integers
from ..mesh.simplices import Mesh
from ..settings import BoundSettings
from .schedule import plan, star_order
from .stars import Stars

SWEPT = 0.97  # a sweep visits the cells that hold this share of the squared bound
HOT = 0.9  # and then those that hold this share, but no more than one cell in a hundred,
HOT_VISITS = 6  # so many times again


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


def equilibrate(stars: Stars, residuals: Sequence[Floats], settings: BoundSettings) -> Equilibrium:
    """Solve the stars for residuals (c, m, modes), which share every factorisation."""
    loads = residuals[0][:, None] if len(residuals) == 1 else np.stack(residuals, axis=1)

    def sizes() -> Floats:
        return (loads[:, 0] ** 2).sum(axis=(1, 2)) / stars.cell_stiffness

    mesh, leaders = stars.form.mesh, stars.patches.leaders
    sums = stars.start(loads)
    sums.visit("stars", plan(mesh, star_order(mesh, settings, sizes), settings, leaders), True, settings.accumulate)
    data, products = sums.data, stars.products(sums.data)
    for sweep in range(settings.sweeps):
        visits = _sweep_visits(mesh, np.einsum("cxx->cx", products))
        for vertices, repeats in visits:
            schedule = plan(mesh, vertices, BoundSettings(), leaders)
            for _ in range(repeats):
                sums.visit(f"sweep {sweep + 1}", schedule, False, True)
        touched = np.zeros(len(mesh.points), dtype=bool)
        touched[leaders[visits[0][0]]] = True
        cells = np.flatnonzero(touched[leaders][mesh.cells].any(axis=1))
        products[cells] = stars.products(data, cells)
    defects = np.array([stars.defect(data[:, case], load) for case, load in enumerate(residuals)])
    return Equilibrium(stars, data, products, defects)


def _sweep_visits(mesh: Mesh, energies: Floats) -> list[tuple[Integers, int]]:
    """Where a sweep goes, and how often: once where nearly all the bound is, then again where it is largest.

    At a singular corner a few stars hold most of the bound, and gain from many visits.
    """
    shares = (energies / np.maximum(energies.sum(axis=0), np.finfo(float).tiny)).sum(axis=1)
    descending = np.sort(np.nan_to_num(shares))[::-1]
    held = np.cumsum(descending)

    def stars_of(count: int) -> Integers:
        chosen = np.zeros(len(mesh.points), dtype=bool)
        chosen[mesh.cells[~(shares < descending[count])]] = True
        return np.flatnonzero(chosen)

    hot = min(np.searchsorted(held, HOT * held[-1]), max(len(shares) // 100, 10), len(shares) - 1)
    return [(stars_of(int(np.searchsorted(held, SWEPT * held[-1]))), 1), (stars_of(int(hot)), HOT_VISITS)]
