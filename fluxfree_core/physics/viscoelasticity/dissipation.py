"""Sums the dissipation error over the steps, and bounds the error of the stress by it.

Over a step, with `s` from 0 to 1, the pair (displacement, stress + q) misses the law by the stress

    lag - drift,   lag = (1 - s) (the change of the stress),   drift = q + tau dq/dt.

The lag is the time part and the drift the space part. docs/explanation/viscoelasticity.md has the derivation.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ...arrays import Floats, Integers
from ...bounds.lifting import pieces
from ...fem.polynomials import degree_of, modes, projection, quadrature
from ...fem.products import along_last
from ...kernels.parallel import by_chunks
from .marching import Block, March

_LINEAR = np.array([[2, 1], [1, 2]]) / 6  # integrates a product of two linear functions from their end values


@dataclass(frozen=True, eq=False)
class Growth:
    """Norms (steps + 1,) over the history up to each time."""

    dissipation: Floats  # D
    space: Floats
    time: Floats
    upper: Floats  # on the error of the stress
    norm: Floats  # of the stress itself
    upper_now: Floats  # on the energy norm of the error of the stress at that time alone
    norm_now: Floats
    cell_shares: Floats  # (c,) norms: the space part of whichever argument gave the last `upper`


class Dissipation:
    """Add the blocks of a march in order."""

    def __init__(self, march: March) -> None:
        self.march = march
        count, cells = len(march.steps), len(march.discrete.form.mesh.cells)
        self.cell_squares, self._cell_drifts, self._cell_q, self._cell_last_q = np.zeros((4, cells))
        # (steps,) integrals over the part and over each step, in the norm of `C^-1 / tau`.
        self.squares, self.space_squares, self.time_squares = np.zeros((3, count))
        self._stress_squares, self._lag_on_q = np.zeros((2, count))
        self._q_squares = np.zeros(count)  # with the shortest relaxation time for `tau` everywhere
        self._peak_rates = np.zeros(count)  # the largest rate at which `D^2` grows in each step
        self._stress_energies, self._q_energies = np.zeros((2, count + 1))
        self._load_squares, self._load_rates = np.zeros((2, count))  # of what projecting the loads loses

    def add(self, block: Block) -> None:
        products, cell_times = _products(block), self.march.cell_times
        for relaxation_time in np.unique(cell_times):
            cells = np.flatnonzero(cell_times == relaxation_time)
            self._add_material(block, cells, products[cells], relaxation_time)

    def growth(self) -> Growth:
        def so_far(squares: Floats) -> Floats:
            return np.append(0, squares.cumsum())

        def root(squares: Floats) -> Floats:
            return np.sqrt(squares.clip(min=0))

        march, factors = self.march, self.march.factors
        squares, lost = so_far(self.squares), root(so_far(self._load_squares))
        # The exact stress lies on a sphere of radius D / 2. The second root is the distance to its centre.
        on_sphere = (root(squares) + root(squares + 4 * so_far(self._lag_on_q))) / 2 + lost
        # A bound without the rate of `q`, which is large under a sudden load and in a slow material.
        mean_squares = (factors[:-1] ** 2 + factors[:-1] * factors[1:] + factors[1:] ** 2) / 3
        history = root(so_far(mean_squares * march.steps.lengths) / march.shortest + factors**2)
        oscillation = np.linalg.norm(march.discrete.oscillation)
        rate_free = root(so_far(self._q_squares + self.time_squares) + self._q_energies) + history * oscillation
        upper, shares = np.minimum(on_sphere, rate_free), root(self._cell_drifts)
        if rate_free[-1] < on_sphere[-1]:
            shares = root(self._cell_q + self._cell_last_q) + history[-1] * march.discrete.oscillation
        fading = root(self._fading_squares()) + root(self._q_energies) + np.abs(factors) * oscillation
        return Growth(
            dissipation=root(squares) + lost,
            space=root(so_far(self.space_squares)) + lost,
            time=root(so_far(self.time_squares)),
            upper=upper,
            norm=root(so_far(self._stress_squares) + self._stress_energies / 2),
            upper_now=np.minimum(fading, np.sqrt(2) * upper),
            norm_now=root(self._stress_energies),
            cell_shares=shares,
        )

    def _add_material(self, block: Block, cells: Integers, products: Floats, relaxation_time: float) -> None:
        own, total = block.steps, products.sum(axis=0)
        lengths = self.march.steps.lengths[own] / relaxation_time

        def at_ends(weights: Floats) -> tuple[Floats, Floats]:
            """(steps, 2, ...) a quantity at both ends of each step, and that plus `tau` times its rate."""
            ends = np.stack([weights[:-1], weights[1:]], axis=1)
            return ends, ends + np.diff(ends, axis=1) / lengths[:, None, None]

        def integral(first: Floats, second: Floats, matrix: Floats = total) -> Floats:
            return lengths * np.einsum("sax,sax->s", _LINEAR @ first @ matrix, second)

        def peak(ends: Floats, matrix: Floats) -> Floats:
            return np.einsum("sax,sax->sa", ends @ matrix, ends).max(axis=1) / relaxation_time

        def on_cells(ends: Floats) -> Floats:
            pairs = np.einsum("sax,say->xy", lengths[:, None, None] * _LINEAR @ ends, ends)
            return np.tensordot(products, pairs).clip(min=0)

        # Each of these is a combination of the shapes' stresses and then of their `q`.
        nothing = np.zeros_like(block.weights)
        stress = at_ends(np.hstack([block.weights, nothing]))[0]
        q, drift = at_ends(np.hstack([nothing, block.weights]))
        lag = stress[:, 1:] - stress
        self.squares[own] += integral(lag - drift, lag - drift)
        self.space_squares[own] += integral(drift, drift)
        self.time_squares[own] += integral(lag, lag)
        self._stress_squares[own] += integral(stress, stress)
        self._lag_on_q[own] += integral(lag, q)
        self._q_squares[own] += integral(q, q) * relaxation_time / self.march.shortest
        self._cell_q[cells] += on_cells(q) * relaxation_time / self.march.shortest
        self._cell_last_q[cells] = products @ q[-1, 1] @ q[-1, 1]
        self._peak_rates[own] += peak(lag - drift, total)
        for energies, ends in ((self._stress_energies, stress), (self._q_energies, q)):
            energies[1:][own] += np.einsum("sx,sx->s", ends[:, 1] @ total, ends[:, 1])

        # What the projection of the loads leaves is carried by a stress on each cell, times the history.
        oscillation = self.march.discrete.oscillation[cells] ** 2
        load_drift = at_ends(self.march.factors[own.start : own.stop + 1, None])[1]
        unit = integral(load_drift, load_drift, np.eye(1))
        self._load_squares[own] += oscillation.sum() * unit
        self._load_rates[own] += oscillation.sum() * peak(load_drift, np.eye(1))
        self.cell_squares[cells] += on_cells(lag - drift) + oscillation * unit.sum()
        self._cell_drifts[cells] += on_cells(drift) + oscillation * unit.sum()

    def _fading_squares(self) -> Floats:
        """(steps + 1,) bounds the energy `y` of the error of `stress + q`, by `y' + y / tau <= (D^2)'`."""
        slowest = self.march.longest
        forgotten = -np.expm1(-self.march.steps.lengths / slowest)
        whole = (np.sqrt(self.squares.clip(min=0)) + np.sqrt(self._load_squares)) ** 2
        rates = (np.sqrt(self._peak_rates.clip(min=0)) + np.sqrt(self._load_rates)) ** 2
        squares = np.zeros(len(whole) + 1)
        for step, gain in enumerate(np.minimum(whole, rates * slowest * forgotten)):
            squares[step + 1] = (1 - forgotten[step]) * squares[step] + gain
        return squares


def _products(block: Block) -> Floats:
    """(c, 2 x, 2 x) the cells' complementary products between the shapes' stresses and then their `q`."""
    stars = block.equilibrium.stars
    form, lifting, mesh = stars.form, stars.lifting, stars.form.mesh
    basis = lifting.tensors.reshape(len(lifting.tensors), -1)
    roots = np.linalg.cholesky(basis @ form.stiffness @ basis.T)
    from_gradient, from_stress = roots.transpose(0, 2, 1) @ basis, np.linalg.inv(roots) @ basis
    on_pieces = _on_pieces(mesh.dimension, degree_of(mesh.dimension, block.gradients), lifting.degree)
    count = block.weights.shape[1]

    def on_cells(cells: slice) -> Floats:
        materials = form.materials[cells]
        shape = (len(materials), count, basis.shape[1], -1)
        stress = along_last(from_gradient[materials, None] @ block.gradients[cells].reshape(shape), on_pieces)
        q = from_stress[materials, None] @ block.equilibrium.stresses(cells).reshape(shape)
        both = np.concatenate([stress, q], axis=1).reshape(len(materials), 2 * count, -1)
        return both @ both.transpose(0, 2, 1) * (mesh.volumes[cells, None, None] / (mesh.dimension + 1))

    return by_chunks(on_cells, (len(mesh.cells), 2 * count, 2 * count), count * lifting.stresses[0].size)


@cache
def _on_pieces(dimension: int, degree: int, piece_degree: int) -> Floats:
    """(p, pieces * p of a piece) each mode of a cell as modes on its pieces."""
    points, _ = quadrature(dimension, 2 * piece_degree)
    values = modes(points @ pieces(dimension), degree)
    table = np.einsum("aqp,qo->pao", values, projection(dimension, piece_degree, 2 * piece_degree))
    return table.reshape(len(table), -1)
