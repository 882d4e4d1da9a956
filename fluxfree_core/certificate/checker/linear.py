"""The claims of linear elasticity and diffusion: the error in the energy norm, and each output."""

import numpy as np

from .archive import File
from .basics import EPSILON, Array, number, quoted, require
from .claims import Claim, Findings
from .energies import energy_products, explained, load_work, surface_products
from .equilibrium import balance
from .load_paths import LoadPaths
from .mesh import Mesh, Space
from .outputs import REACTIONS, output_loads
from .problem import Loads, Problem
from .round_off import SAFETY, gap_norm, gross_norm, offset_norm, round_off, support_gaps

MOST_OUTPUTS = 1000
WITNESS_MISFIT = 1e-6  # allowed at the supports and of round-off, over the witness's norm


class LinearProof:
    """Load case 0 is the problem, and an adjoint for each output follows.

    `gram` holds the energy products of: each case's correction `q`; each case's solution; the claimed function `v`;
    `u_h - v`, and its parts that the supports allow and do not allow; each case's witness.
    """

    def __init__(self, file: File, problem: Problem) -> None:
        self.file, self.problem, mesh = file, problem, problem.mesh
        self.outputs = file.manifest["outputs"]
        require(len(self.outputs) <= MOST_OUTPUTS, "it has too many outputs")
        x, c = 1 + len(self.outputs), len(mesh.cells)
        solutions = file.array("solutions", "f", (x, None, problem.m))
        self.space = space = Space(solutions, *mesh.nodes(file, "nodes", solutions.shape[1]))
        self.claimed = claimed = file.array("claimed", "f", solutions.shape[1:], solutions[0])
        self.supported = supported = file.array("supported", "f", solutions.shape[1:], claimed)
        corrections = file.array("corrections", "f", (c, x, mesh.d + 1, None, problem.t))
        places = file.array("places", "u", (x - 1, c + len(mesh.boundary))) if self.outputs else []
        self.adjoints = [output_loads(problem, *pair) for pair in zip(self.outputs, places, strict=True)]
        self.loads = [problem.loads, *(loads for loads, _, _ in self.adjoints)]

        paths, self.noise = LoadPaths(problem), []
        for case, loads in enumerate(self.loads):
            own = balance(problem, loads, space, case, corrections)
            self.noise.append(round_off(paths, problem, loads, space, case, own))
            if not case:
                self.residuals = own.residuals

        differences = [claimed, solutions[0] - claimed, solutions[0] - supported, supported - claimed]
        spaces = [space._replace(values=np.concatenate([solutions, differences])), *self._read_witnesses(x)]
        self.gram = energy_products(problem, corrections, spaces)
        self.norms = np.sqrt(np.diag(self.gram).clip(min=0))
        self.own, self.whole, self.inner, self.rest, first_witness = range(2 * x, 2 * x + 5)
        self.witnesses, self.witness_noise = {}, 0.0
        for case in range(x if spaces[1:] else 0):
            misfit, norm = self._witness_misfit(spaces[1], case), self.norms[first_witness + case]
            if misfit < WITNESS_MISFIT * norm:
                self.witnesses[case], self.witness_noise = first_witness + case, max(self.witness_noise, misfit / norm)

    def _read_witnesses(self, count: int) -> list[Space]:
        if not self.file.has("witnesses"):
            return []
        require(not self.problem.flows, "witnesses prove nothing in a flow")
        values = self.file.array("witnesses", "f", (count, None, self.problem.m))
        values = values / np.maximum(np.abs(values).max(axis=(1, 2), keepdims=True), 1e-300)
        return [Space(values, *self.problem.mesh.nodes(self.file, "witness_nodes", values.shape[1]))]

    def _witness_misfit(self, space: Space, case: int) -> float:
        """A witness proves nothing if it moves a support, or if its strain is lost in round-off."""
        problem, values = self.problem, space.values[case]
        gaps = support_gaps(problem, values[space.on_faces], problem.nothing.prescribed)
        return gap_norm(problem, gaps) + EPSILON * gross_norm(problem, problem.nothing, values[space.on_cells])

    def _known(self, *cases: int) -> Array:
        return explained(self.gram, list(cases), [self.witnesses[case] for case in cases if case in self.witnesses])

    def error(self) -> Claim:
        problem, space, noise = self.problem, self.space, self.noise[0].total + self.witness_noise * self.norms[0]
        if not np.array_equal(self.claimed, space.values[0]):
            gaps = support_gaps(problem, self.supported[space.on_faces], problem.loads.prescribed)
            noise += 2 * SAFETY * gap_norm(problem, gaps)
            for values in (self.claimed, self.supported):
                noise += EPSILON * gross_norm(problem, problem.nothing, values[space.on_cells])
        recomputed = self._error_range(0.0)
        return Claim(
            "The error in the energy norm",
            self.file.manifest["claims"],
            recomputed,
            proven=self._error_range(noise),
            size=recomputed[1],
            excused=self._is_round_off(0),
        )

    def _error_range(self, noise: float) -> tuple[float, float]:
        """`u - v = e + (u_h - v)`, where `|e|` is bounded and the rest is known."""
        bound, distance, signs = self.norms[0] + noise, self.norms[self.whole], np.array([-1, 1])
        least = max(np.sqrt(self._known(0)[0, 0]) - noise, 0)
        cross = signs * bound * distance
        if not self.problem.flows:
            unknown = bound * self.norms[self.rest] + noise * self.norms[self.inner]
            cross = np.clip(self.gram[0, self.inner] + signs * unknown, *cross)
        lower, upper = np.sqrt((distance**2 + 2 * cross + [least**2, bound**2]).clip(min=0))
        return float(max(lower, distance - bound)), float(upper)

    def energy(self) -> str:
        problem, space, square = self.problem, self.space, self.gram[self.own, self.own]
        inflow = problem.outflow * problem.is_held[:, None, None] / 2
        energy = square + surface_products(problem, inflow, [space._replace(values=self.claimed[None])])[0, 0]
        noise = 100 * EPSILON * offset_norm(problem, self.claimed[space.on_cells])
        wrong = abs(number(self.file.manifest["claims"]["energy"]) - energy)
        require(wrong <= 1e-9 * square + noise * (noise + np.sqrt(square)), f"the solution's energy is {energy:.12g}")
        return f"The solution's energy a(v, v) is {energy:.9g}"

    def output(self, case: int) -> Claim:
        output, (loads, constant, words) = self.outputs[case - 1], self.adjoints[case - 1]
        part = self._known(0, case)
        left = self.gram[np.ix_([0, case], [0, case])] - part
        radius = np.sqrt(np.diag(left).clip(min=0) + 1e-10 * np.diag(part)).prod() / 2
        value = constant + load_work(self.problem, loads, self.space)
        value += (-1 if output["kind"] in REACTIONS else 1) * (self.residuals[case] + part[0, 1] + left[0, 1] / 2)
        noise = EPSILON * abs(constant) + 10 * self.witness_noise * self.norms[0] * self.norms[case]
        for one, other in (0, case), (case, 0):
            # One case's imbalance works on the other's error, and its misfit on the other's reactions.
            first, second = self.noise[one], self.noise[other]
            noise += 1.5 * first.total * (self.norms[other] + second.total)
            noise += first.supports * second.gross + (first.gap + EPSILON * first.motion) * second.force
            noise += EPSILON * first.gross * second.gross
        exact = [self._is_round_off(own) for own in (0, case)]
        return Claim(
            f"Output {quoted(output['name'])}, {words},",
            output,
            recomputed=(value - radius, value + radius),
            proven=(value - radius - noise, value + radius + noise),
            size=2 * radius,
            excused=any(exact) and all(exact[i] or self._is_balanced(own) for i, own in enumerate((0, case))),
        )

    def _is_balanced(self, case: int) -> bool:
        return bool(self.noise[case].local <= 1e-6 * self.norms[case])

    def _is_round_off(self, case: int) -> bool:
        """The claims of format 1 had no room for round-off. Where the error itself is no more, that is excused."""
        noise, bound = self.noise[case], self.norms[case]
        # No forged field can inflate the floor: this norm is proven to be under that of the exact solution.
        norm = max(self.norms[len(self.loads) + case] - bound - noise.total, 0)
        on_cells = self.space.values[case, self.space.on_cells]
        varying = gross_norm(self.problem, self.problem.nothing, on_cells - on_cells[:, :1])
        floor = 1e-10 * min(norm, varying) + 1e-14 * (norm + data_norm(self.problem, self.loads[case]))
        return bool(self.file.version == 1 and noise.local <= floor and bound <= 1e6 * floor)


def data_norm(problem: Problem, loads: Loads) -> float:
    """The energy norm of noise as large as the prescribed values and the prestress."""
    mesh, on_cells = problem.mesh, np.zeros((len(problem.mesh.cells), 1, 1))
    np.maximum.at(on_cells[:, 0, 0], mesh.owners, np.abs(loads.prescribed @ problem.held).max(axis=(1, 2)))
    return offset_norm(problem, on_cells) + gross_norm(problem, loads, 0 * on_cells)


def check_linear(file: File, mesh: Mesh) -> Findings:
    problem = Problem(file, mesh, file.manifest["physics"] == "diffusion")
    proof = LinearProof(file, problem)
    claims = [proof.error(), *map(proof.output, range(1, len(proof.loads)))]
    noise = f"Round-off in supports and equilibrium changes the error by at most {proof.noise[0].total:.1e}"
    return Findings(problem.describe(), claims, [proof.energy(), noise])
