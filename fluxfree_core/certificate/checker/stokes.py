"""The claims of Stokes flow. docs/explanation/stokes.md has the proofs.

The viscous form is that of an elastic body without contraction, and the computed pressure is its prestress.
"""

from typing import Any, NamedTuple

import numpy as np

from .archive import File
from .basics import EPSILON, Array, number, quoted, require
from .claims import Claim, Findings
from .curved_energies import SMOOTH_RULES, converged, curved_products
from .description import describe_data, where
from .divergence import rest_of_divergence
from .energies import energy_products, load_work
from .equilibrium import balance
from .load_paths import LoadPaths, cheapest_tree
from .mesh import Space
from .outputs import MOST_OUTPUTS, Functional, linear_output
from .polynomials import added, degree_of, quadrature, raised, root_mean_squares
from .problem import Problem
from .round_off import SAFETY, RoundOff, round_off
from .shape import Shape
from .stresses import Stresses
from .true_stresses import MapSamples


class FlowErrors(NamedTuple):
    """Of one flow, whose corrected velocity is the computed one, plus a change, plus a rest inside each cell."""

    bound: float  # of the correction `q`
    remainder: float  # of the loads that no stress carries
    stress: float  # those two, added cell by cell: it bounds the part of the error that has no divergence
    changes: Array  # (c,)
    rests: Array  # (c,)
    bulky_rest: float  # the norm of the rest, with the bulk viscosity
    noise: RoundOff

    @property
    def velocity(self) -> float:
        """Bounds the other part of the error."""
        return float(np.linalg.norm(self.changes + self.rests))


class Flows:
    """Flow 0 is the problem, and an adjoint for each output follows.

    `gram` holds the products of: each correction `q`; each computed velocity; each change; each corrected velocity.
    """

    def __init__(self, file: File, problem: Problem, functionals: list[Functional], sources: Array) -> None:
        self.problem, self.sources, mesh, d, x = problem, sources, problem.mesh, problem.mesh.d, len(sources)
        solutions, corrected = (file.array(name, "f", (x, None, d)) for name in ("solutions", "corrected"))
        computed = Space(solutions, *mesh.nodes(file, "nodes", solutions.shape[1]))
        self.corrected = Space(corrected, *mesh.nodes(file, "corrected_nodes", corrected.shape[1]))
        self.pressures = file.array("pressures", "f", (x, len(mesh.cells), None, 1))
        self.loads = [
            loads._replace(prestress=added(d, loads.prestress, pressure * (np.arange(problem.t) < d)))
            for loads, pressure in zip(
                [problem.loads, *(own.loads for own in functionals)], self.pressures, strict=True
            )
        ]
        on_cells = self.corrected.values[:, self.corrected.on_cells]
        changes = on_cells - raised(d, computed.values[:, computed.on_cells], degree_of(d, on_cells.shape[2]))
        apart = np.arange(changes[0, ..., 0].size).reshape(changes.shape[1:3])  # each cell keeps its own nodes
        spaces = [computed, Space(changes.reshape(x, -1, d), apart, apart[:0]), self.corrected]
        stresses = Stresses(file, problem, computed, self.loads)
        curved, (straight, squares) = curved_products(stresses, spaces), energy_products(stresses, spaces)
        self.gram, self.errors, self.flows = straight + curved.products, curved.errors, []
        cell_bounds, paths = np.sqrt((squares + curved.squares).clip(min=0)), LoadPaths(problem)
        for case, loads in enumerate(self.loads):
            own = balance(stresses, case, np.zeros((len(mesh.boundary), 1, 1)))
            own = own._replace(unbalanced=own.unbalanced + curved.asymmetries[:, case])
            gaps = problem.supports.gaps(self.corrected.values[case, self.corrected.on_faces], loads.prescribed)
            noise = round_off(paths, stresses, case, own, problem.supports.gap_sizes(gaps))
            rest = rest_of_divergence(problem, on_cells[case], sources[case])
            leak = SAFETY * rest.round_off
            self.flows.append(
                FlowErrors(
                    bound=float(np.sqrt(self.gram[case, case] + self.errors[case, case])),
                    remainder=float(np.linalg.norm(own.remainders)),
                    stress=float(
                        np.sqrt(((cell_bounds[:, case] + own.remainders) ** 2).sum() + self.errors[case, case])
                    ),
                    changes=cell_norms(problem, changes[case]),
                    rests=rest.norms,
                    bulky_rest=float(
                        np.sqrt(rest.norms @ rest.norms + problem.bulk * rest.expansions @ rest.expansions)
                    ),
                    noise=noise._replace(total=noise.total + leak, supports=noise.supports + leak),
                )
            )

    def error_ranges(self) -> list[tuple[float, float]]:
        """As the fields give it, and with every margin. There is no lower bound."""
        own, change = self.flows[0], 2 * len(self.flows)
        bare = np.sqrt(self.gram[0, 0] + self.gram[change, change])
        return [(0.0, float(bare)), (0.0, float(np.hypot(own.stress, own.velocity)) + own.noise.total)]

    def output_ranges(self, case: int, sign: int) -> list[tuple[float, float]]:
        """Of `l*(u) + l(z) - a(u, z)`, times the sign."""
        problem, x, own, other = self.problem, len(self.flows), self.flows[0], self.flows[case]
        stresses, changes, velocities = ((row, row + case) for row in (0, 2 * x, 3 * x))
        centre = (self.gram[stresses] + self.gram[changes]) / 2 - self.gram[velocities]
        for one, two in (0, case), (case, 0):
            centre += load_work(problem, self.loads[one], self.corrected._replace(values=self.corrected.values[two:]))
            centre -= problem.mesh.true_integral(self.sources[two], self.pressures[one]).item()
        radius = np.sqrt(self.gram[0, 0] * self.gram[case, case]) / 2

        widest = (own.bound * other.bound + own.velocity * other.velocity) / 2
        widest += own.remainder * other.bound + other.remainder * own.stress
        widest += (own.changes @ other.rests + own.rests @ (other.changes + other.rests)) / 2
        widest += self.errors[stresses] / 2 + self.errors[changes] / 2 + self.errors[velocities]
        for first, second in (own, other), (other, own):
            widest += first.stress * (second.velocity + second.bulky_rest)
            widest += 1.5 * first.noise.total * (second.stress + 2 * second.velocity + second.noise.total)
            widest += (first.noise.supports + EPSILON * first.noise.gross) * second.noise.gross
            widest += (first.noise.gap + EPSILON * first.noise.motion) * second.noise.force
        return [(float(sign * centre - half), float(sign * centre + half)) for half in (radius, widest)]


def cell_norms(problem: Problem, values: Array) -> Array:
    """(c,) bound the norm of a function (c, a, m) on each cell."""
    mesh, d, everywhere = problem.mesh, problem.mesh.d, np.arange(len(values))
    degree = degree_of(d, values.shape[1]) - 1
    strains = problem.strains(values, everywhere, degree) @ problem.roots[problem.materials]
    norms = root_mean_squares(d, strains) * np.sqrt(mesh.volumes)

    def squares(cells: Array, extra: int) -> Array:
        points, weights = quadrature(d, 2 * degree + extra)
        samples = MapSamples(problem, cells, points)
        scaled = problem.roots[problem.materials[cells]].swapaxes(1, 2) @ samples.strains(values[cells])
        return samples.gram(scaled[:, None], weights)

    for cells in mesh.chunks(5000, mesh.curved):
        norms[cells] = np.sqrt(
            np.add(*converged(squares, cells, 1e-6, SMOOTH_RULES[1], np.zeros((len(cells), 1))))
        ).ravel()
    return norms


def flow_output(problem: Problem, output: Any, marks: Array, sources: Array) -> Functional:
    """`sources` (c,) is the divergence of its adjoint. Its part in the output is `-integral of pressure * sources`."""
    mesh, kind, weight = problem.mesh, output["kind"], number(output.get("pressure_weight", 0))
    cells, faces = marks[: len(sources)] == 1, marks[len(sources) :] == 1
    if kind == "flow_rate":
        loads = problem.nothing._replace(traction=problem.thickness * faces[:, None, None] * mesh.area_vectors())
        functional = Functional(loads, 0, f"the flow out through {where(mesh, faces, True)}")
    elif kind == "mean_pressure":
        functional, weight = (
            Functional(problem.nothing, 0, f"the mean pressure on {where(mesh, cells, False)}", sign=-1),
            1,
        )
    else:
        functional = linear_output(problem, output, marks)
    words = functional.words + f", plus {weight:.9g} times the mean pressure there" * bool(
        weight and kind != "mean_pressure"
    )
    wanted = (
        -functional.sign * weight * cells / (problem.thickness * mesh.true_volumes[cells].sum())
        if weight
        else 0 * sources
    )
    # In a closed piece only differences of pressure have a meaning, and the divergence may gain any constant.
    pieces = cheapest_tree(mesh, mesh.inner, np.ones(len(sources)))[2]
    exits = np.abs(mesh.normals[:, None] - mesh.normals[:, None] @ problem.held).max(axis=(1, 2)) > 1e-7
    is_closed = np.bincount(pieces[mesh.owners], exits, pieces.max() + 1) == 0
    constants = (np.bincount(pieces, sources - wanted) / np.bincount(pieces) * is_closed)[pieces]
    require(np.abs(sources - wanted - constants) <= 1e-10 * np.abs(sources).max(), "an adjoint's divergence is wrong")
    return functional._replace(words=words + ", where the pressure's mean is 0" * bool(constants.any()))


def check_stokes(file: File, mesh: Shape) -> Findings:
    problem, outputs, stated = Problem(file, mesh, scalar=False), file.manifest["outputs"], file.manifest["claims"]
    require(len(outputs) <= MOST_OUTPUTS, "it has too many outputs")
    require(not mesh.is_revolved, "a flow cannot be revolved")
    problem.add_bulk_viscosity(number(file.manifest["bulk"]))
    extras = problem.loads.prestress, problem.reaction, problem.springs.tensors, problem.supports.normals
    require(not any(extra.any() for extra in extras), "a flow has no prestress, springs or curved rollers")
    sources = file.array("sources", "f", (1 + len(outputs), len(mesh.cells)))
    places = file.array("places", "u", (len(outputs), len(mesh.cells) + len(mesh.boundary))) if outputs else []
    functionals = [flow_output(problem, *own) for own in zip(outputs, places, sources[1:], strict=True)]
    flows = Flows(file, problem, functionals, sources)

    recomputed, proven = flows.error_ranges()
    claims = [Claim("The error in the norm of dissipation", stated, recomputed, proven, size=proven[1])]
    for case, (output, functional) in enumerate(zip(outputs, functionals, strict=True), 1):
        recomputed, proven = flows.output_ranges(case, functional.sign)
        name = f"Output {quoted(output['name'])}, {functional.words},"
        claims.append(Claim(name, output, recomputed, proven, size=proven[1] - proven[0]))
    lines = [*describe_data(mesh, {"divergence in the body": sources[0][:, None, None]}), *problem.describe()]
    dissipation = flows.gram[len(sources), len(sources)]
    return Findings(lines, claims, [f"The solution's dissipation a(v, v) is {dissipation:.9g}"])
