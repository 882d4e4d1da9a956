"""`G(u) = G(u_h) + G'(u_h) e + Q(e)`. docs/explanation/fracture.md has the proofs."""

import numpy as np

from .basics import Array, require
from .energies import load_work
from .mesh import Space
from .outputs import Functional
from .polynomials import added, at_common_nodes, degree_of, products, slopes
from .ring import Ring
from .round_off import gross_norm

SLIT_DISC_KORN = (4 + 2 * np.sqrt(2)) * 55 / 4 + 1 / 2  # `|rotation - mean|^2` is at most this times `|strain|^2`
JUMP = 2e-9  # of a load's largest value: less is round-off


def release_rate(ring: Ring, solutions: Space) -> Functional:
    problem, mesh, rows = ring.problem, ring.problem.mesh, np.arange(len(ring.cells))
    values = solutions.values[0, solutions.on_cells[ring.cells]]
    gradients = mesh.gradients(values, ring.cells, degree_of(2, values.shape[1]) - 1)
    derivative = ring.interaction(gradients, rows).reshape(len(rows), -1, 4)
    twice = products(2, mesh.volumes[ring.cells], derivative[None], gradients.reshape(1, *derivative.shape)).item()
    tensors = added(2, derivative, prestress_of_loads(ring)).reshape(len(rows), -1, 2, 2)
    loads = problem.nothing._replace(traction=ring.copies * traction_of_loads(ring), **ring.as_prestress(tensors))
    if ring.copies == 1:
        check_no_work_across(ring, solutions)
    words = f"the energy release rate {ring.describe()}"
    return Functional(loads, -ring.copies * twice / 2, words, quadratic=ring.copies * quadratic_constant(ring))


def prestress_of_loads(ring: Ring) -> Array:
    """(c, a, 4) `(weight prestress)' - (prestress grad weight + weight body) x t`, where `'` is along `t`."""
    mesh, (body, prestress), weight = ring.problem.mesh, ring.cell_loads(), ring.corner_weights[..., None]
    weighted = np.multiply(*at_common_nodes(2, weight, prestress))
    degree, whole = degree_of(2, weighted.shape[1]), np.zeros((len(mesh.cells), *weighted.shape[1:]))
    whole[ring.cells] = weighted
    first, second = mesh.on_sides(whole, degree)[mesh.inner]
    facing = mesh.outward[mesh.inner[0]] @ ring.ahead / np.linalg.norm(mesh.outward[mesh.inner[0]], axis=1)
    jumps = np.abs(first - second).max(axis=(1, 2)) * np.abs(facing)
    require(jumps <= JUMP * np.abs(prestress).max(), "the thermal stress jumps along a crack")
    from_prestress = np.einsum("caij,cj->cai", prestress.reshape(len(prestress), -1, 2, 2), ring.slopes)
    forces = added(2, from_prestress, np.multiply(*at_common_nodes(2, weight, body)))
    along = mesh.gradients(weighted, ring.cells, degree - 1) @ ring.ahead
    return added(2, along, -(forces[..., None] * ring.ahead).reshape(len(forces), -1, 4))


def traction_of_loads(ring: Ring) -> Array:
    """(f, a, 2) `(weight traction)'` on the lips. That is by parts, so the ends must cancel."""
    problem, vertices = ring.problem, ring.problem.mesh.boundary[ring.lips]
    traction = problem.loads.traction[ring.lips] / problem.thickness
    weighted = np.multiply(*at_common_nodes(1, ring.weights[vertices][..., None], traction))
    runs, ends = np.diff(ring.offsets[vertices] @ ring.ahead), np.zeros(ring.offsets.shape)
    np.add.at(ends, vertices, weighted[:, [0, -1]] * (np.sign(runs) * [-1, 1])[..., None])
    if ring.copies == 2:  # the mirror image cancels what acts across the crack
        ends[ring.tip] = ends[ring.tip] @ ring.ahead
    require(np.abs(ends) <= JUMP * np.abs(traction).max(), "the load on a crack's lips jumps")
    degree = degree_of(1, weighted.shape[1])
    table, whole = slopes(1, degree, degree - 1), np.zeros((len(problem.mesh.boundary), degree, 2))
    whole[ring.lips] = (table[:, 1] - table[:, 0]) @ weighted / runs[..., None]
    return whole


def quadratic_constant(ring: Ring) -> float:
    """`|Q(e)|` is at most this times `|e|^2`: point by point for the strain, and by Korn's for the rotation."""
    voigt, rows = ring.problem.voigt, np.arange(len(ring.cells))
    # Three strains, each with an energy density of 1.
    unit = np.tensordot(np.linalg.inv(np.linalg.cholesky(ring.stiffness)) / voigt.sum(axis=(1, 2)), voigt, 1)
    forms = np.einsum("caij,bij->cab", ring.interaction(np.tile(unit, (len(rows), 1, 1, 1)), rows), unit) / 2
    pairs = np.einsum("i,cj,tij->ct", ring.across, ring.slopes, voigt)
    from_rotation = np.sqrt(((pairs @ ring.stiffness) * pairs).sum(axis=1).max() * SLIT_DISC_KORN / ring.softest)
    return float(np.abs(np.linalg.eigvalsh(forms)).max() + from_rotation) / ring.problem.thickness


def check_no_work_across(ring: Ring, solutions: Space) -> None:
    """The error's mean rotation drops out of `Q` only if the residual does no work on `weight * across`."""
    problem, mesh, on_cells = ring.problem, ring.problem.mesh, solutions.values[0, solutions.on_cells]
    strains = problem.strains(on_cells, np.arange(len(on_cells)), degree_of(2, on_cells.shape[1]) - 1)
    stress = added(2, problem.loads.prestress, -strains @ problem.stiffness[problem.materials])
    test = Space(np.outer(ring.weights, ring.across)[None], mesh.cells, mesh.boundary)
    work = load_work(problem, problem.loads._replace(prestress=stress), test)
    sizes = gross_norm(problem, problem.loads, on_cells) * gross_norm(
        problem, problem.nothing, test.values[0, mesh.cells]
    )
    require(abs(work) <= 1e-10 * sizes, "the solution is not in balance round a crack tip")
