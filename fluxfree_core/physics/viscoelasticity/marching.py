"""Backward Euler for `C strain rate = stress rate + stress / tau`, with an equilibrated stress at each step.

The history is handed on in blocks of steps, so that only one block is ever in memory.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats
from ...bounds.lifting import lifting
from ...bounds.residuals import residual_data
from ...bounds.stars import Stars
from ...bounds.upper import Equilibrium, equilibrate
from ...fem.form import Loading, stresses
from ...fem.system import Solution, System
from ...progress import announce, work_clock
from ...settings import BoundSettings
from ..linear.bounded import stress_degree
from ..linear.discrete import Discrete
from .steps import Steps

BLOCK = 5  # steps whose stars are solved together


@dataclass(frozen=True, eq=False)
class Block:
    """Some steps. At their ends the stress and its correction `q` are combinations of a few shapes."""

    steps: slice
    weights: Floats  # (steps + 1, x) of the shapes, from the start of the first step on
    gradients: Floats  # (c, x, m, d, p) the stiffness times these is the stress of each shape
    equilibrium: Equilibrium  # `q` of each shape
    displacement: Floats  # (n, m) after the last step
    scale: float  # an energy norm of the size of the data so far
    defect: float  # of equilibrium or of the solver so far, over `scale`


class March:
    def __init__(self, discrete: Discrete, system: System, steps: Steps, settings: BoundSettings) -> None:
        problem, form, self.space = discrete.problem, discrete.form, system.space
        assert problem.history is not None
        self.discrete, self.system, self.steps, self.settings = discrete, system, steps, settings
        self.factors = np.interp(steps.times, problem.history.times, problem.history.factors)
        self.relaxation_times = np.array([material.relaxation_time for material in problem.materials])
        self.cell_times = self.relaxation_times[form.materials]
        self.shortest, self.longest = float(self.cell_times.min()), float(self.cell_times.max())
        degree = stress_degree([(form, discrete.loading)], self.space.degree, settings)
        self.stars = Stars(form, lifting(form.mesh.dimension, degree, form.components))
        self.solve_seconds = 0.0
        self._rest = np.zeros((self.space.size, form.components))

    def blocks(self) -> Iterator[Block]:
        return self.superposed() if self.shortest == self.longest else self.stepped()

    def superposed(self) -> Iterator[Block]:
        """With one relaxation time two elastic solutions serve every step: the stress of the loads follows
        the history, and that of the prescribed displacements relaxes.
        """
        lengths, factors, loading = self.steps.lengths, self.factors, self.discrete.loading
        relaxation_time = self.shortest
        announce("solving")
        shapes = [(1.0, replace(loading, prescribed=None), factors)]
        creep = factors[-1] + lengths @ factors[1:] / relaxation_time
        if loading.prescribed is not None:
            relaxed = np.zeros(len(factors))
            for step, (length, rise) in enumerate(zip(lengths, np.diff(factors), strict=True)):
                relaxed[step + 1] = (relaxed[step] + rise) / (1 + length / relaxation_time)
            shapes.append((0.0, Loading(prescribed=loading.prescribed), relaxed))
        loads, loadings, weights = zip(*shapes, strict=True)
        solutions = [self._solve(self.system, own) for own in loadings]
        self.system.release()
        gradients = [self.space.gradients(solution.values) for solution in solutions]
        equilibrium = self._equilibrate(gradients, loads)
        displacement = creep * solutions[0].values + sum(factors[-1] * other.values for other in solutions[1:])
        # Each shape counts as far as it is ever reached: a fluid relaxes nearly all of a prescribed displacement.
        peaks, scales = np.abs(weights).max(axis=1), np.array([own.scale for own in solutions])
        scale = (peaks * np.maximum(np.sqrt(equilibrium.totals.diagonal()), scales)).max()
        misfit = peaks @ (equilibrium.defects + scales * [own.solver_error for own in solutions])
        yield Block(
            slice(0, len(lengths)), np.stack(weights, axis=1), np.stack(gradients, axis=1), equilibrium,
            displacement, float(scale), float(misfit / (scale or 1)),
        )  # fmt: skip

    def stepped(self) -> Iterator[Block]:
        """The shapes of a block are the stress at its start and the change in each step: a short step's
        change would be lost to round-off as a difference of energies.
        """
        states, count = self._states(), len(self.steps)
        elastic, displacement = self.space.gradients(self._rest), self._rest
        data = np.zeros((len(elastic), 1, self.discrete.form.components, self.stars.lifting.data_modes))
        scale = defect = 0.0
        for first in range(0, count, BLOCK):
            announce("time steps", first / count)
            own, gradients, misfit = slice(first, min(first + BLOCK, count)), [elastic], 0.0
            for _ in range(own.start, own.stop):
                after, change = next(states)
                gradients.append(after - elastic)
                elastic, displacement = after, displacement + change.values
                scale, misfit = max(scale, change.scale), max(misfit, change.solver_error * change.scale)
            changes = self._equilibrate(gradients[1:], np.diff(self.factors[own.start : own.stop + 1]))
            # `q` must be continuous in time, so the start is carried over and not equilibrated again.
            data = np.concatenate([data, changes.data], axis=1)
            equilibrium, weights = replace(changes, data=data), np.tri(len(gradients))
            data = data.sum(axis=1, keepdims=True)
            left = self.stars.defect(data[:, 0], self._residual(elastic, self.factors[own.stop]))
            scale = max(scale, np.sqrt(changes.totals.max()))
            defect = float(np.max([defect, np.max([left, misfit, *changes.defects]) / (scale or 1)]))
            yield Block(own, weights, np.stack(gradients, axis=1), equilibrium, displacement, scale, defect)

    def _states(self) -> Iterator[tuple[Floats, Solution]]:
        """After each step: the elastic part (c, m, d, p) of the gradient, and the displacement's change."""
        form, prescribed = self.discrete.form, self.discrete.loading.prescribed
        elastic, lengths = self.space.gradients(self._rest), self.steps.lengths
        changed = np.abs(np.diff(lengths)) > 1e-12 * lengths[1:]
        for run in np.split(np.arange(len(lengths)), np.flatnonzero(changed) + 1):
            kept = 1 / (1 + lengths[run[0]] / self.relaxation_times)
            softened = replace(form, stiffness=kept[:, None, None] * form.stiffness)
            system = System(softened, self.space, len(run))
            for step in run:
                before, after = self.factors[step : step + 2]
                loading = replace(
                    self._loads(after),
                    prestress=-stresses(softened, Loading(), elastic, slice(None)),
                    prescribed=None if prescribed is None else (after - before) * prescribed,
                )
                change = self._solve(system, loading)
                elastic = kept[form.materials, None, None, None] * (elastic + self.space.gradients(change.values))
                yield elastic, change

    def _solve(self, system: System, loading: Loading) -> Solution:
        start = work_clock()
        solution = system.solve(loading)
        self.solve_seconds += work_clock() - start
        return solution

    def _loads(self, factor: float) -> Loading:
        body, traction = self.discrete.loading.body, self.discrete.loading.traction
        return Loading(None if body is None else factor * body, None if traction is None else factor * traction)

    def _residual(self, gradients: Floats, factor: float) -> Floats:
        form = self.discrete.form
        loading = replace(self._loads(factor), prestress=-stresses(form, Loading(), gradients, slice(None)))
        return residual_data(form, loading, self.space, self._rest, self.stars.lifting)

    def _equilibrate(self, gradients: Sequence[Floats], factors: Sequence[float] | Floats) -> Equilibrium:
        residuals = [self._residual(*pair) for pair in zip(gradients, factors, strict=True)]
        return equilibrate(self.stars, residuals, self.settings)
