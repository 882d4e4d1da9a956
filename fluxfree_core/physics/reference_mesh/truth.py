"""The true error of a solution whose elements may be quadrilaterals."""

import numpy as np

from ...arrays import Floats
from ...fem.form import Form
from ...fem.integrals import cell_energies, load_vector
from ...fem.polynomials import degree_of, derivatives, modes, projection, quadrature, traces
from ...fem.space import shape_modes
from ...kernels.parallel import by_chunks
from ...settings import BoundSettings
from ..linear.bounded import bound
from ..linear.discrete import Discrete
from ..linear.enrichment import norm_of
from ..linear.reference import Overkill
from ..linear.solved import solve
from .elements import Element, elements
from .space import ReferenceSpace

EXTRA_DEGREES = {2: 10, 3: 4}  # over the element's, of the polynomials that stand for an exact solution


def exact_errors(discrete: Discrete, space: ReferenceSpace, degree: int, values: Floats) -> Floats:
    """(c,) of a finite element function (n, m), against the solution that the user gave."""
    mesh = discrete.form.mesh
    highest = degree + EXTRA_DEGREES[mesh.dimension]
    points, table = quadrature(mesh.dimension, 2 * highest)[0], projection(mesh.dimension, highest, 2 * highest)

    def projected(cells: slice) -> Floats:
        places = points @ mesh.points[mesh.cells[cells]]
        return np.stack([field(places) for field in discrete.problem.exact], axis=1) @ table

    exact = by_chunks(projected, (len(mesh.cells), values.shape[1], table.shape[1]), len(points))
    return _distances(space, degree, values, exact)


def bilinear_error_range(
    overkill: Overkill, discrete: Discrete, space: ReferenceSpace, values: Floats, potential: float
) -> tuple[float, float]:
    """A proven bracket on the error of a function (n, m) that has this potential energy."""
    form, settings = discrete.form, BoundSettings()
    if form.symmetric and not discrete.caveats:
        # Among the functions that meet the supports, `|e|^2` is twice the excess of potential energy.
        solved = solve(overkill.problem, form.mesh, 1, settings)
        excess = 2 * potential - cell_energies(form, solved.space, solved.values).sum()
        excess += 2 * np.vdot(load_vector(form, discrete.loading, solved.space), solved.values)
        lower, upper = np.sqrt((np.square(overkill.error_range(solved)) + excess).clip(min=0))
        return float(lower), float(upper)
    rich = solve(overkill.problem, form.mesh, 4, settings)
    polynomials = rich.space.gather(rich.values) @ shape_modes(2, 4)
    distance, upper = float(np.linalg.norm(_distances(space, 1, values, polynomials))), bound(rich, settings).upper
    return max(distance - upper, 0), distance + upper


def _distances(space: ReferenceSpace, degree: int, values: Floats, polynomials: Floats) -> Floats:
    """(c,) in the energy norm, between a finite element function (n, m) and polynomials (c, m, p)."""
    form, count = norm_of(space.form), len(space.elements)
    dimension = form.mesh.dimension
    whole = elements(dimension, degree, count > 1, 1, 2 * degree_of(dimension, polynomials))
    total = np.zeros(len(polynomials))
    for number, element in enumerate(whole):
        local = np.empty((*polynomials.shape[:2], len(element.points)))
        nodes = space.nodes[number::count, space.elements[0].coarse]
        local[..., element.coarse] = values[nodes].swapaxes(1, 2)
        total += _inside(form, element, local, polynomials) + _on_boundary(form, element, local, polynomials)
    return np.sqrt(total.clip(min=0))


def _inside(form: Form, element: Element, local: Floats, polynomials: Floats) -> Floats:
    mesh, pieces = form.mesh, element.pieces
    degree, local = degree_of(mesh.dimension, polynomials), local[..., pieces.nodes[0]]
    basis, weights = modes(pieces.points[0], degree), pieces.weights[0]
    slopes = derivatives(mesh.dimension, degree) @ modes(pieces.points[0], degree - 1).T

    def energies(cells: slice) -> Floats:
        rates = np.tensordot(polynomials[cells], slopes, 1)
        rates -= np.tensordot(local[cells], pieces.slopes[0].transpose(1, 2, 0), 1)
        gradients = (mesh.inverse_jacobians[cells, None].swapaxes(2, 3) @ rates).reshape(len(rates), -1, len(basis))
        density = (gradients * (form.stiffness[form.materials[cells]] @ gradients)).sum(axis=1)
        if form.reaction is not None:
            gaps = polynomials[cells] @ basis.T - local[cells] @ pieces.shapes.T
            density += form.reaction[cells, None] * (gaps**2).sum(axis=1)
        return density @ weights * mesh.volumes[cells]

    return by_chunks(energies, (len(local),), len(basis) * mesh.dimension * form.components)


def _on_boundary(form: Form, element: Element, local: Floats, polynomials: Floats) -> Floats:
    mesh, total = form.mesh, np.zeros(len(local))
    if form.transfer is None:
        return total
    cells, faces = np.divmod(mesh.face_sides[mesh.boundary_faces, 0], mesh.dimension + 1)
    degree = degree_of(mesh.dimension, polynomials)
    for face, trace in enumerate(traces(mesh.dimension, degree)):
        side, own = element.on_face(face), faces == face
        for nodes, points, weights in zip(side.nodes, side.points, side.weights, strict=True):
            gaps = polynomials[cells[own]] @ trace @ modes(points, degree).T
            gaps -= local[cells[own]][..., nodes] @ side.shapes.T
            transfer = form.transfer[own] @ modes(points, degree_of(mesh.dimension - 1, form.transfer)).T
            total[cells[own]] += (transfer * (gaps**2).sum(axis=1)) @ weights * form.boundary_areas[own]
    return total
