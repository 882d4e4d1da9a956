"""Reads the fields of a linear certificate, and measures everything about them that the claims rest on."""

from typing import NamedTuple

import numpy as np

from .archive import File
from .basics import EPSILON, Array, require
from .curved_energies import curved_products
from .energies import energy_products, explained
from .equilibrium import balance, residuals
from .lifts import lift
from .load_paths import LoadPaths
from .mesh import Space
from .polynomials import products
from .problem import Loads, Problem
from .round_off import RoundOff, gap_norm, gross_norm, round_off
from .stresses import Stresses

ALLOWED_MISFIT = 1e-6  # of a function that is to vanish on the supports, over its norm


class LoadCase(NamedTuple):
    """Energy norms that bound how far its solution is from the exact one."""

    bound: float  # of the correction `q`
    with_remainders: float  # that and the loads which no stress carries, added cell by cell
    remainder: float  # those loads alone
    lift: float  # of what the solution misses of the supports between its nodes
    noise: RoundOff


class Evidence:
    """Load case 0 is the problem, and an adjoint for each output follows.

    `gram` holds the energy products of: each case's correction `q`; each case's solution; the claimed function `v`;
    `u_h - v`, and its parts that the supports allow and do not allow; each case's witness. Quadrature may have moved
    them by `errors`.
    """

    def __init__(self, file: File, problem: Problem, solutions: Space, loads: list[Loads]) -> None:
        self.problem, self.space, self.loads, x, first = problem, solutions, loads, len(loads), solutions.values[0]
        self.claimed = claimed = file.array("claimed", "f", first.shape, first)
        supported = file.array("supported", "f", first.shape, claimed)
        differences = [claimed, first - claimed, first - supported, supported - claimed]
        spaces = [solutions._replace(values=np.concatenate([solutions.values, differences]))]
        spaces += self._read_witnesses(file, x)
        self.own, self.whole, self.inner, self.rest, first_witness = range(2 * x, 2 * x + 5)

        stresses = Stresses(file, problem, solutions, loads)
        curved, (straight, squares) = curved_products(stresses, spaces), energy_products(stresses, spaces)
        self.gram, self.errors = straight + curved.products, curved.errors
        self.norms = np.sqrt(np.diag(self.gram).clip(min=0))
        squares = (squares + curved.squares).clip(min=0)
        self._measure_cases(file, stresses, np.sqrt(squares), curved.asymmetries)
        self.residuals = residuals(stresses) - curved.stress_works[0, :x]  # (x,) `l(v) - a(u_h, v)` for each solution

        self.inner_misfit = self._misfit(spaces[0], self.inner - x)
        self.witnesses, self.witness_misfit = {}, 0.0  # those that may be used; and their largest relative misfit
        for case in range(x if spaces[1:] else 0):
            row = first_witness + case
            if (misfit := self._misfit(spaces[1], case)) < ALLOWED_MISFIT * self.norms[row]:
                share = misfit / self.norms[row] + self.errors[row, row] / self.gram[row, row]
                self.witnesses[case], self.witness_misfit = row, max(self.witness_misfit, share)

    def _read_witnesses(self, file: File, count: int) -> list[Space]:
        if not file.has("witnesses"):
            return []
        require(not self.problem.flows, "witnesses prove nothing in a flow")
        values = file.array("witnesses", "f", (count, None, self.problem.m))
        values = values / np.maximum(np.abs(values).max(axis=(1, 2), keepdims=True), 1e-300)
        return [Space(values, *self.problem.mesh.nodes(file, "witness_nodes", values.shape[1]))]

    def _measure_cases(self, file: File, stresses: Stresses, cell_bounds: Array, asymmetries: Array) -> None:
        problem, space, supports, x = self.problem, self.space, self.problem.supports, len(self.loads)
        pressures = np.zeros((x, len(supports.fixed), 1, 1))
        if len(supports.rollers):
            stored = file.array("roller_pressures", "f", (x, len(supports.rollers), None))
            pressures = np.zeros((x, len(supports.fixed), stored.shape[2], 1))
            pressures[:, supports.rollers] = stored[..., None]
        paths, self.cases, reactions, gaps = LoadPaths(problem), [], [], []
        for case, loads in enumerate(self.loads):
            own = balance(stresses, case, pressures[case])
            own = own._replace(unbalanced=own.unbalanced + asymmetries[:, case])
            gaps.append(supports.gaps(space.values[case, space.on_faces], loads.prescribed))
            reactions.append(own.reactions)
            lifted, unclosed = 0.0, supports.gap_sizes(gaps[-1])
            if unclosed.any() and (len(supports.rollers) or gaps[-1].shape[1] > space.on_faces.shape[1]):
                lifted, unclosed = lift(problem, gaps[-1])
            self.cases.append(
                LoadCase(
                    bound=self.norms[case],
                    with_remainders=float(np.linalg.norm(cell_bounds[:, case] + own.remainders)),
                    remainder=float(np.linalg.norm(own.remainders)),
                    lift=lifted * (2 if problem.flows else 1),  # it is then not orthogonal to the rest of the error
                    noise=round_off(paths, stresses, case, own, unclosed),
                )
            )

        def work(case: int, other: int) -> float:
            return products(problem.mesh.d - 1, problem.mesh.areas, reactions[case][None], gaps[other][None]).item()

        # (x,) of the supports' forces in the problem on the gaps of each adjoint, and the other way round
        self.support_works = [work(0, case) + work(case, 0) for case in range(x)]

    def _misfit(self, space: Space, number: int) -> float:
        """How far a function moves the supports, and how much of its strain is lost in round-off."""
        problem, values = self.problem, space.values[number]
        gaps = gap_norm(problem, problem.supports.gap_sizes(values[space.on_faces]), space)
        return gaps + EPSILON * gross_norm(problem, problem.nothing, values[space.on_cells])

    def known(self, *cases: int) -> tuple[Array, Array]:
        """The products of what the witnesses explain of these cases' errors, and how far each part may be off."""
        rows = [self.witnesses[case] for case in cases if case in self.witnesses]
        doubts = (self.errors[np.ix_(cases, rows)] / self.norms[rows]).sum(axis=1)
        doubts += self.witness_misfit * self.norms[list(cases)]
        return explained(self.gram, list(cases), rows), doubts
