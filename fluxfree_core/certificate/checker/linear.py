"""The claims of linear elasticity and diffusion: the error in the energy norm, and each output."""

from typing import Any

import numpy as np

from .archive import File
from .basics import EPSILON, number, quoted, require
from .claims import Claim, Findings
from .energies import load_work, surface_products
from .evidence import ALLOWED_MISFIT, Evidence
from .mesh import Space
from .outputs import MOST_OUTPUTS, Functional, linear_output
from .polynomials import degree_of
from .problem import Problem
from .release_rate import release_rate
from .ring import Ring
from .round_off import SAFETY, gross_norm, offset_norm
from .shape import Shape
from .stress_intensity import stress_intensity

AT_TIPS = ("energy_release_rate", "stress_intensity")


def check_linear(file: File, mesh: Shape) -> Findings:
    problem, outputs = Problem(file, mesh, file.manifest["physics"] == "diffusion"), file.manifest["outputs"]
    require(len(outputs) <= MOST_OUTPUTS, "it has too many outputs")
    values = file.array("solutions", "f", (1 + len(outputs), None, problem.m))
    solutions = Space(values, *mesh.nodes(file, "nodes", values.shape[1]))
    functionals = read_outputs(file, problem, solutions)
    evidence = Evidence(file, problem, solutions, [problem.loads, *(own.loads for own in functionals)])

    stated, (recomputed, proven) = file.manifest["claims"], error_ranges(evidence)
    claims = [Claim("The error in the energy norm", stated, recomputed, proven, size=proven[1])]
    for case, (output, functional) in enumerate(zip(outputs, functionals, strict=True), 1):
        recomputed, proven = output_ranges(evidence, case, functional)
        name = f"Output {quoted(output['name'])}, {functional.words},"
        claims.append(Claim(name, output, recomputed, proven, size=proven[1] - proven[0]))
    if file.version == 1:
        require(not len(mesh.curved) and all(own["kind"] not in AT_TIPS for own in outputs), "it is not of version 1")
        claims = [claim._replace(excused=is_excused(evidence, case)) for case, claim in enumerate(claims)]
    noise = f"Round-off in supports and equilibrium changes the error by at most {evidence.cases[0].noise.total:.1e}"
    return Findings(problem.describe(), claims, [check_energy(evidence, stated), noise])


def read_outputs(file: File, problem: Problem, solutions: Space) -> list[Functional]:
    mesh, outputs, functionals = problem.mesh, file.manifest["outputs"], []
    places = file.array("places", "u", (len(outputs), len(mesh.cells) + len(mesh.boundary))) if outputs else []
    count = sum(output["kind"] in AT_TIPS for output in outputs)
    weights = iter(file.array("ring_weights", "f", (count, len(mesh.points))) if count else [])
    for output, marks in zip(outputs, places, strict=True):
        if output["kind"] == "energy_release_rate":
            functionals.append(release_rate(Ring(problem, output, next(weights)), solutions))
        elif output["kind"] == "stress_intensity":
            ring, degree = Ring(problem, output, next(weights)), degree_of(mesh.d, solutions.on_cells.shape[1])
            functionals.append(stress_intensity(ring, output["mode"], degree))
        else:
            functionals.append(linear_output(problem, output, marks))
    return functionals


def largest_error(evidence: Evidence) -> float:
    """Bounds `|u - u_h|`, with every margin."""
    case = evidence.cases[0]
    inside = np.sqrt(case.with_remainders**2 + evidence.errors[0, 0]) + case.noise.total
    return float(inside + case.lift if evidence.problem.flows else np.hypot(inside, case.lift))


def error_ranges(evidence: Evidence) -> list[tuple[float, float]]:
    """Of `|u - v|`: as the fields give it, and with every margin. `u - v = e + (u_h - v)`, and only `e` is unknown."""
    problem, case, norms, errors = evidence.problem, evidence.cases[0], evidence.norms, evidence.errors
    (part, doubts), signs = evidence.known(0), np.array([-1, 1])
    noise, inner, distance = case.noise.total, evidence.inner, norms[evidence.whole]
    if distance:
        noise += EPSILON * gross_norm(problem, problem.nothing, evidence.claimed[evidence.space.on_cells])
    ranges = []
    for bound, margins in (case.bound, 0), (largest_error(evidence) + noise - case.noise.total, 1):
        hidden = margins * (noise + case.remainder)
        least = max(np.sqrt(part[0, 0]) - hidden - margins * doubts[0], 0)
        cross = signs * bound * distance
        if not problem.flows and evidence.inner_misfit <= ALLOWED_MISFIT * norms[inner]:
            # On the part of `u_h - v` that the supports allow, `a(e, .)` is the work of the correction.
            unknown = bound * norms[evidence.rest] + hidden * norms[inner]
            unknown += margins * (errors[0, inner] + 2 * SAFETY * bound * evidence.inner_misfit)
            cross = np.clip(evidence.gram[0, inner] + signs * unknown, *cross)
        squares = distance**2 + margins * signs * errors[evidence.whole, evidence.whole] + 2 * cross
        lower, upper = np.sqrt((squares + np.array([least, bound]) ** 2).clip(min=0))
        ranges.append((float(max(lower, distance - bound)), float(upper)))
    return ranges


def output_ranges(evidence: Evidence, number: int, functional: Functional) -> list[tuple[float, float]]:
    """As the fields give it, and with every margin."""
    pair, cases = np.ix_([0, number], [0, number]), (evidence.cases[0], evidence.cases[number])
    (part, doubts), errors = evidence.known(0, number), evidence.errors
    left = evidence.gram[pair] - part
    value = load_work(evidence.problem, evidence.loads[number], evidence.space) + evidence.residuals[number]
    value += part[0, 1] + left[0, 1] / 2 - evidence.support_works[number]
    value = functional.constant + functional.sign * value
    squares = np.diag(left).clip(min=0) + 1e-10 * np.diag(part)
    radius = np.sqrt(squares).prod() / 2

    unexplained = np.sqrt(squares + np.diag(errors[pair]))
    widest = unexplained.prod() / 2 + errors[0, number] / 2 + errors[0, len(evidence.cases) + number]
    widest += cases[0].lift * cases[1].lift + EPSILON * abs(functional.constant)
    # Loads that no stress carries work on the other case's error.
    largest, uncarried = largest_error(evidence), functional.remainder + cases[1].remainder
    widest += (
        cases[0].remainder * (cases[1].bound + cases[1].lift) + (uncarried + functional.quadratic * largest) * largest
    )
    for one, other in (0, 1), (1, 0):
        # One case's imbalance works on the other's error, and its misfit on the other's reactions.
        first, second = cases[one], cases[other]
        error = second.bound + second.lift + second.noise.total
        widest += first.lift * unexplained[other] + (1.5 * first.noise.total + 3 * doubts[one]) * error
        widest += (first.noise.supports + EPSILON * first.noise.gross) * second.noise.gross
        widest += (first.noise.gap + EPSILON * first.noise.motion) * second.noise.force
    return [(float(value - own), float(value + own)) for own in (radius, widest)]


def check_energy(evidence: Evidence, stated: Any) -> str:
    problem, space, square = evidence.problem, evidence.space, evidence.gram[evidence.own, evidence.own]
    inflow = problem.outflow * problem.is_held[:, None, None] / 2
    energy = square + surface_products(problem, inflow, [space._replace(values=evidence.claimed[None])])[0, 0]
    noise = 100 * EPSILON * offset_norm(problem, evidence.claimed[space.on_cells])
    # No bound rests on it, and a run takes it from the rule of its assembly.
    allowed = (1e-4 if len(problem.mesh.curved) else 1e-9) * square + noise * (noise + np.sqrt(square))
    require(abs(number(stated["energy"]) - energy) <= allowed, f"the solution's energy is {energy:.12g}")
    return f"The solution's energy a(v, v) is {energy:.9g}"


def is_excused(evidence: Evidence, number: int) -> bool:
    """The claims of format 1 had no room for round-off. Where an error is itself no more, that is excused."""
    problem, space, exact, balanced = evidence.problem, evidence.space, [], []
    for own in (0, number):
        case, loads, on_cells = evidence.cases[own], evidence.loads[own], space.values[own, space.on_cells]
        # No forged field can inflate the floor: this norm is proven to be under that of the exact solution.
        norm = max(evidence.norms[len(evidence.cases) + own] - case.bound - case.noise.total, 0)
        varying = gross_norm(problem, problem.nothing, on_cells - on_cells[:, :1])
        prescribed = np.zeros((len(on_cells), 1, 1))
        np.maximum.at(
            prescribed[:, 0, 0], problem.mesh.owners, np.abs(loads.prescribed @ problem.held).max(axis=(1, 2))
        )
        offsets = norm + offset_norm(problem, prescribed) + gross_norm(problem, loads, 0 * prescribed)
        floor = 1e-10 * min(norm, varying) + 1e-14 * offsets
        misfit = case.noise.local + case.remainder + case.lift
        exact.append(misfit <= floor and case.noise.total <= 100 * floor and case.bound <= 1e6 * floor)
        balanced.append(exact[-1] or misfit <= 1e-6 * case.bound)
    return any(exact) and all(balanced)
