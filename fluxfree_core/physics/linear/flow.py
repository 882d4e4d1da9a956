"""The velocity of a transport problem, and the checks that make its form coercive."""

import numpy as np
from scipy.special import factorial

from ...arrays import Floats, Integers
from ...errors import InputError, Key, show_point
from ...fem.form import Form
from ...fem.polynomials import added, degree_of, derivatives, modes, traces
from ...mesh.lagrange import lattice
from ...mesh.simplices import Mesh
from ...problem.statement import Problem
from ..sampling import Sampler
from ..simplices import Simplices

HIGHEST_DEGREE = 3


def velocity_on(problem: Problem, mesh: Mesh, materials: Integers) -> tuple[Floats | None, bool]:
    """The velocity (c, d, p) pulled back to the straight cells, if there is one, and whether that is exact."""
    velocity, exact = None, True
    for number, material in enumerate(problem.materials):
        cells = np.flatnonzero(materials == number)
        if not material.velocity or not len(cells):
            continue
        if len(material.velocity) != mesh.dimension:
            raise InputError(
                f"the velocity has {len(material.velocity)} components, the geometry {mesh.dimension} dimensions",
                f"Give {mesh.dimension} components.",
                (*material.key, "velocity"),
            )
        simplices = Simplices.of_cells(mesh, cells)
        on_curves = HIGHEST_DEGREE * simplices.degree + int(simplices.weight_degree("flux"))
        samples = Sampler(material.velocity, simplices, "flux").project(HIGHEST_DEGREE, on_curves)
        in_material = np.zeros((len(mesh.cells), *samples.modes.shape[1:]))
        in_material[cells] = samples.modes
        velocity, exact = added(velocity, in_material), exact and samples.resolved and not samples.remainders.any()
    if velocity is None or not velocity.any():
        return None, True
    _check_conservation(mesh, velocity, _key(problem), 1e-9 if exact else 0.2)
    return velocity, exact


def check_inflow(problem: Problem, form: Form) -> None:
    """Flow that enters where the value is not prescribed feeds energy in, and no bound of this kind exists."""
    mesh, weight = form.mesh, form.surface_weight()
    if form.velocity is None or weight is None:
        return
    degree = degree_of(mesh.dimension - 1, weight)
    # A polynomial is no smaller than its least Bernstein coefficient.
    elevated = max(4 * degree, 1)
    nodes = lattice(mesh.dimension - 1, elevated)
    powers = np.rint(nodes * elevated)
    bernstein = (nodes[:, None] ** powers).prod(axis=2) * factorial(elevated) / factorial(powers).prod(axis=1)
    least = np.linalg.solve(bernstein, modes(nodes, degree) @ weight.T).min(axis=0)
    entering = (least < -1e-9 * np.abs(form.velocity).max()) & ~form.held.any(axis=(1, 2))
    if entering.any():
        centre = mesh.points[mesh.faces[mesh.boundary_faces[entering.argmax()]]].mean(axis=0)
        raise InputError(
            f"the flow enters near {show_point(centre)}, where no value is prescribed, so the problem is not coercive",
            "Prescribe a `value` on the inflow, or give it a `transfer` of at least half the inward speed.",
            _key(problem),
        )


def _check_conservation(mesh: Mesh, velocity: Floats, key: Key, tolerance: float) -> None:
    dimension = mesh.dimension
    degree = degree_of(dimension, velocity)
    pulled = mesh.inverse_jacobians @ velocity
    divergence = np.einsum("crp,pro->co", pulled, derivatives(dimension, degree))
    faults = np.abs(divergence).max(axis=1) * mesh.volumes
    fluxes = np.einsum("cfj,cjp,fpo->cfo", mesh.area_vectors, velocity, traces(dimension, degree), optimize=True)
    inner = mesh.face_sides[mesh.face_sides[:, 1] >= 0]
    jumps = np.abs(fluxes.reshape(-1, fluxes.shape[-1])[inner].sum(axis=1)).max(axis=1)
    np.maximum.at(faults, inner[:, 0] // (dimension + 1), jumps)
    faults /= np.abs(velocity).max() * mesh.sizes ** (dimension - 1)
    if faults.max() > tolerance:
        raise InputError(
            f"the flow has a source or a sink near {show_point(mesh.points[mesh.cells[faults.argmax()]].mean(axis=0))}",
            "The velocity must have no divergence, and the same normal part on both sides of an interface: "
            "otherwise the problem may not be coercive.",
            key,
        )


def _key(problem: Problem) -> Key:
    return next((*material.key, "velocity") for material in problem.materials if material.velocity)
