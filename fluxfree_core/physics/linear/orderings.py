"""The experiment on the order of the stars: how much the accumulated bound depends on it."""

from dataclasses import replace

import numpy as np

from ...arrays import Floats, Integers
from ...bounds.balanced import stress_degrees
from ...bounds.lifting import lifting
from ...bounds.residuals import residual_data
from ...bounds.schedule import Schedule, nearest_vertices
from ...bounds.stars import Stars
from ...kernels.parallel import serial_blas
from ...mesh.simplices import Mesh
from ...problem.statement import Problem
from ...progress import announce, listening
from ...settings import Settings
from .reference import Overkill
from .solved import solve


def ordering_effectivities(
    problem: Problem,
    settings: Settings,
    mesh: Mesh,
    count: int,
    singular_points: tuple[tuple[float, ...], ...],
) -> tuple[dict[str, Floats], float]:
    """Effectivities (count,) of seeded random orders without sweeps, and that of independent stars."""
    mesh = mesh.with_curves(None)  # the experiment is about the stars, which know only straight cells
    with serial_blas():
        solved = solve(replace(problem, outputs=()), mesh, max(settings.degree, 2), settings.bound)
        error = Overkill(problem, settings.bound).error_range(solved)[0]
        form, loading = solved.cases[0]
        degree = stress_degrees(solved.cases, solved.space.degree, settings.bound)[1]
        stars = Stars(form, lifting(mesh.dimension, degree, form.components))
        loads = residual_data(form, loading, solved.space, solved.values, stars.lifting)[:, None]
        sums = stars.start(loads)

        def effectivity(order: Integers, accumulate: bool) -> float:
            sums.data[:] = 0
            with listening(lambda step, fraction: None):  # the trials are what is worth counting
                visit = stars.visit(stars.joined[0], loaded=True, accumulate=accumulate)
                sums.visit("stars", visit, Schedule.serial(order))
            bounds = np.sqrt(stars.products(sums.data)[:, 0, 0]) + solved.discrete.oscillation
            return float(np.linalg.norm(bounds) / error)

        generator, vertices = np.random.default_rng(settings.bound.seed), np.arange(len(mesh.points))
        leaders: dict[str, Integers] = {"random order": vertices[:0]}
        if singular_points:
            leaders["singular stars first"] = nearest_vertices(mesh, tuple(singular_points))
        results: dict[str, Floats] = {label: np.empty(count) for label in leaders}
        for label, first in leaders.items():
            others = np.setdiff1d(vertices, first)
            for trial in range(count):
                results[label][trial] = effectivity(np.concatenate([first, generator.permutation(others)]), True)
                announce(label, trial / count)
        return results, effectivity(vertices, False)
