"""The upper bound: a stress `q` in equilibrium with the residual has `|e|^2 <= integral of q : C^-1 : q`."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats
from ..settings import BoundSettings
from .schedule import plan, star_order
from .stars import Stars
from .sweeps import sweep_visits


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
        visited = np.zeros(len(mesh.points), dtype=bool)
        for vertices, repeats in sweep_visits(mesh, stars.patches, np.einsum("cxx->cx", products)):
            schedule, visited[leaders[vertices]] = plan(mesh, vertices, BoundSettings(), leaders), True
            for _ in range(repeats):
                sums.visit(f"sweep {sweep + 1}", schedule, False, True)
        cells = np.flatnonzero(visited[leaders][mesh.cells].any(axis=1))
        products[cells] = stars.products(data, cells)
    defects = np.array([stars.defect(data[:, case], load) for case, load in enumerate(residuals)])
    return Equilibrium(stars, data, products, defects)
