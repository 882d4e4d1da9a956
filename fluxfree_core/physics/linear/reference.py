"""The true error of a pass, for comparison with its bounds."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ...arrays import Floats, Integers
from ...fem.curved import curved_among
from ...fem.integrals import cell_energies, load_vector
from ...fem.polynomials import derivatives, modes_at_quadrature, on_faces, projection, quadrature, resized
from ...fem.products import along_last
from ...kernels.parallel import by_chunks
from ...mesh.lagrange import shape_functions
from ...mesh.shape import cell_positions, map_gradients
from ...problem.statement import Problem
from ...settings import BoundSettings
from ..places import cut_places
from .enrichment import Enriched, enrich
from .solved import Solved

ACCURACY = {2: 1.002, 3: 1.02}  # upper over lower end of the bracket on the true error, by dimension


@dataclass(frozen=True, eq=False)
class TrueError:
    """The error in the energy norm, where the case gives the solution or asks for a reference."""

    value: float | None = None
    bracket: tuple[float, float] | None = None
    by_cell: Callable[[], Floats] | None = None  # (c,)
    seconds: dict[str, float] = field(default_factory=dict)


class Overkill:
    """Remembers a bracket on the exact potential energy. While the domain stays the same polygon it serves
    every pass, since `|e|^2` is twice the excess of a pass's potential energy.
    """

    def __init__(self, problem: Problem, settings: BoundSettings) -> None:
        self.problem, self.settings = replace(problem, outputs=()), settings
        self._twice_potential: Floats | None = None  # its least and greatest value

    def error_range(self, solved: Solved) -> tuple[float, float]:
        form, discrete, values = solved.system.form, solved.discrete, solved.values
        accuracy = ACCURACY[form.mesh.dimension]
        if form.mesh.true_shape or not form.symmetric or discrete.caveats or cut_places(self.problem, form.mesh):
            enriched = self.enrich(solved)
            return enriched.lower, enriched.upper
        energy = cell_energies(form, solved.space, values).sum()
        twice_potential = energy - 2 * np.vdot(load_vector(form, discrete.loading, solved.space), values)
        noise = 1e-12 * max(energy, abs(twice_potential)) * np.array([-1, 1])
        if self._twice_potential is not None:
            lower, upper = np.sqrt((twice_potential - self._twice_potential[::-1] + noise).clip(min=0))
            if upper <= accuracy * lower:
                return float(lower), float(upper)
        # In a plane it costs little to be accurate enough for passes with a twentieth of the error.
        enriched = self.enrich(solved, 1 + (accuracy - 1) / (400 if form.mesh.dimension == 2 else 1))
        self._twice_potential = twice_potential - np.array([enriched.upper, enriched.lower]) ** 2 + noise
        return enriched.lower, enriched.upper

    def enrich(self, solved: Solved, ratio: float | None = None) -> Enriched:
        ratio = ratio or ACCURACY[solved.space.mesh.dimension]
        return enrich(self.problem, solved.space, solved.values, self.settings, ratio)


def exact_cell_errors(solved: Solved) -> Floats:
    """(c,) against the solution that the user gave, projected onto polynomials of a much higher degree."""
    form, space, exact = solved.system.form, solved.space, solved.discrete.problem.exact
    mesh, dimension = form.mesh, form.mesh.dimension
    degree = space.degree + (8 if dimension == 2 else 4)
    points, weights = quadrature(dimension, 2 * degree)

    def error_at(points: Floats, cells: slice | Integers) -> Floats:
        """(c, m, q)"""
        places = cell_positions(mesh, mesh.curves, np.arange(len(mesh.cells))[cells], points)
        computed = space.gather(solved.values, cells) @ shape_functions(points, space.degree).T
        return np.stack([component(places) for component in exact], axis=1) - computed

    def energies(cells: slice) -> Floats:
        error = error_at(points, cells)
        slopes = along_last(error @ projection(dimension, degree, 2 * degree), derivatives(dimension, degree))
        slopes = mesh.inverse_jacobians[cells].transpose(0, 2, 1)[:, None] @ slopes
        slopes = along_last(slopes, modes_at_quadrature(dimension, degree - 1, 2 * degree).T)
        volumes = np.outer(mesh.volumes[cells], weights)
        if len(places := curved_among(mesh, cells)[0]):
            bends = map_gradients(mesh, mesh.curves, cells.start + places, points)
            slopes[places] = np.einsum("cijq,cqjl->cilq", slopes[places], np.linalg.inv(bends))
            volumes[places] *= np.linalg.det(bends)
        slopes = slopes.reshape(len(slopes), -1, len(points))
        density = np.einsum("ciq,ciq->cq", slopes, form.stiffness[form.materials[cells]] @ slopes)
        if form.reaction is not None:
            density += form.reaction[cells, None] * np.einsum("ciq,ciq->cq", error, error)
        return np.einsum("cq,cq->c", density, volumes)

    total = by_chunks(energies, (len(mesh.cells),), len(points) * form.components)
    if (weight := form.surface_weight()) is not None:
        cells, local = np.divmod(mesh.face_sides[mesh.boundary_faces, 0], dimension + 1)
        face_points, face_weights = quadrature(dimension - 1, 2 * degree)
        values = modes_at_quadrature(dimension - 1, degree, 2 * degree)
        factors = resized(weight, values.shape[1]) @ values.T * face_weights * form.boundary_areas[:, None]
        for face, on_face in enumerate(on_faces(face_points)):
            here = local == face
            np.add.at(total, cells[here], np.einsum("fq,fiq->f", factors[here], error_at(on_face, cells[here]) ** 2))
    if form.springs is not None:
        faces = form.springs.faces
        cells, local = np.divmod(mesh.face_sides[mesh.boundary_faces[faces], 0], dimension + 1)
        face_points, face_weights = quadrature(dimension - 1, 2 * degree)
        values = modes_at_quadrature(dimension - 1, degree, 2 * degree)
        tensors = resized(form.springs.tensors, values.shape[1]) @ values.T * face_weights
        for face, on_face in enumerate(on_faces(face_points)):
            here = local == face
            errors = error_at(on_face, cells[here])
            shares = np.einsum("fiq,fikq,fkq->f", errors, tensors[here], errors) * form.boundary_areas[faces[here]]
            np.add.at(total, cells[here], shares)
    return np.sqrt(total.clip(min=0))


def wrong_exact_notes(
    error: float, *, lower: float | None, upper: float, margin: float, is_guaranteed: bool
) -> list[str]:
    """The true error lies between the bounds. So a distance to `exact` that does not shows that `exact` is wrong."""
    # Quadrature gets the distance to a singular solution only roughly.
    least, most = (0.6, 1.1) if is_guaranteed else (0.2, 3.0)
    if least * (lower or 0) - margin <= error <= most * upper + margin:
        return []
    return [
        f"`exact` does not solve this case: it differs from the solution by {error:.3g} in the energy norm, and the "
        f"true error is between {lower or 0:.3g} and {upper:.3g}. The error and the effectivities shown mean nothing."
    ]
