"""The loads of a problem, summed as polynomials on the straight cells and faces of a mesh."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Floats, Integers
from ...bounds.balanced import HIGHEST_STRESS_DEGREE, SPARE_DEGREES
from ...fem.polynomials import resized
from ...mesh.simplices import Mesh
from ...problem.statement import Field, Load, Problem
from ..joints import conductances
from ..peaks import unseen_heights
from ..places import cells_of, faces_of
from ..sampling import Sampler, Samples
from ..simplices import Simplices, Weight
from ..supports import boundary_places, component_count
from ..totals import as_traction

SMOOTH_LOAD_DEGREES = 2  # above the element, for the stress that carries a load that is not polynomial


class Total:
    """A sum of loads on all the cells, or on all the boundary faces."""

    def __init__(self, count: int) -> None:
        self.modes: Floats | None = None  # (count, m, p)
        self.left = np.zeros(count)  # the root mean square of what the projections leave out
        self.unseen = np.zeros(count)  # the part of that which may be a peak that quadrature has missed
        self.resolved = True  # every quadrature is proven exact to round-off

    def add(self, places: Integers, samples: Samples, unseen: Floats | float, factors: Floats | float) -> None:
        factors, count = np.broadcast_to(factors, places.shape), samples.modes.shape[-1]
        if self.modes is None:
            self.modes = np.zeros((len(self.left), *samples.modes.shape[1:]))
        self.modes = resized(self.modes, max(self.modes.shape[-1], count))
        self.modes[places, :, :count] += factors[:, None, None] * samples.modes
        self.left[places] += np.abs(factors) * (samples.remainders + unseen)
        self.unseen[places] += np.abs(factors) * unseen
        self.resolved &= samples.resolved


class Loads:
    """For elements of `degree`, and stresses of `stress_degree` or else of the degree that the loads need."""

    def __init__(
        self, problem: Problem, mesh: Mesh, materials: Integers, degree: int, stress_degree: int | None
    ) -> None:
        self._problem, self._mesh, self._materials = problem, mesh, materials
        self._degree, self._stress_degree = degree, stress_degree
        self.body, self.temperature = Total(len(mesh.cells)), Total(len(mesh.cells))
        self.traction, self.transfer = Total(len(mesh.boundary_faces)), Total(len(mesh.boundary_faces))
        self.notes: tuple[str, ...] = ()
        self._plain_degree, self._has_remainders = 0, False
        self.joints = (
            None if mesh.joints is None or not len(mesh.joints.sides) else boundary_places(mesh, mesh.joints.sides)
        )
        if mesh.joints is not None and len(sides := mesh.joints.sides):
            factors = problem.thickness * conductances(problem, mesh, mesh.face_cells[sides, 0])
            for faces in sides.T:
                weights = measures(Simplices.of_faces(mesh, faces), 2 * degree)
                self.transfer.add(boundary_places(mesh, faces), weights, 0.0, factors)
        for load in (load for load in problem.loads if load.heat is None):
            (self._add_on_cells if load.kind in ("body", "gravity", "temperature") else self._add_on_faces)(load)

    @property
    def resolved(self) -> bool:
        return all(total.resolved for total in (self.body, self.temperature, self.traction, self.transfer))

    @property
    def plain_degree(self) -> int | None:
        """As `Loading` takes it."""
        return self._plain_degree if self._has_remainders or self._mesh.curves is not None else None

    def forces(self, in_cells: Floats, on_boundary: Floats) -> Floats:
        """(c,) the integrals of loads of these sizes in the cells (c,) and on the boundary faces (f,)."""
        mesh = self._mesh
        on_faces = on_boundary * mesh.face_geometry(mesh.boundary_faces)[0]
        cells = mesh.face_cells[mesh.boundary_faces, 0]
        return in_cells * mesh.volumes + np.bincount(cells, on_faces, len(mesh.cells))

    def _add_on_cells(self, load: Load) -> None:
        cells = cells_of(load.place, self._mesh)
        simplices = Simplices.of_cells(self._mesh, cells)
        if load.kind == "temperature":
            # What its projection leaves must do no work on the elements, whose gradients meet `cof G`.
            least = self._degree - 1 + int(simplices.weight_degree("normal"))
            self.temperature.add(cells, *self._sample(load.values, simplices, "none", least_curved=least), 1.0)
            return
        densities = np.array([material.density for material in self._problem.materials])[self._materials[cells]]
        factors = self._problem.thickness * (densities if load.kind == "gravity" else 1.0)
        self.body.add(cells, *self._sample(load.values, simplices, "measure", spare=1), factors)

    def _add_on_faces(self, load: Load) -> None:
        mesh, thickness = self._mesh, self._problem.thickness
        load, notes = as_traction(load, mesh, thickness)
        self.notes += notes
        faces = faces_of(load.place, mesh)
        places, simplices = boundary_places(mesh, faces), Simplices.of_faces(mesh, faces)
        if load.kind == "pressure":
            self.traction.add(places, *self._sample(load.values, simplices, "normal"), -thickness)
        elif load.kind == "force":
            area = measures(simplices, 0).modes[:, 0, 0] @ mesh.face_geometry(faces)[0]
            self.traction.add(places, *self._sample(load.values, simplices, "measure"), 1 / area)
        elif load.kind == "transfer":
            # To twice the element's degree the matrix is exact, and the ambient value goes as far, to cancel with it.
            factor, least = thickness * load.coefficient, 2 * self._degree
            self.transfer.add(places, measures(simplices, least), 0.0, factor)
            self.traction.add(places, *self._sample(load.values, simplices, "measure", least_curved=least), factor)
        else:
            self.traction.add(places, *self._sample(load.values, simplices, "measure"), thickness)

    def _sample(
        self, fields: Sequence[Field], simplices: Simplices, weight: Weight, *, spare: int = 0, least_curved: int = 0
    ) -> tuple[Samples, Floats | float]:
        """The projection, and the height (n,) of an unseen peak. The stress must be `spare` degrees above the load."""
        sampler, dimension = Sampler(fields, simplices, weight), self._mesh.dimension
        highest = self._stress_degree or max(HIGHEST_STRESS_DEGREE[dimension], self._degree + 1)
        plain = sampler.degrees.max() + spare
        if plain > highest:
            # The projection keeps at least the element's degree, so that the solution is that of the true load.
            is_costly = component_count(self._problem, self._mesh) == 3 and not self._stress_degree
            extra = SPARE_DEGREES[dimension] if is_costly else SMOOTH_LOAD_DEGREES
            highest = max(self._stress_degree or min(self._degree + extra, highest), self._degree + 1)
            plain, self._has_remainders = 0 if is_costly else highest, self._has_remainders or is_costly
        self._plain_degree = max(self._plain_degree, int(plain))
        on_curves = max(self._degree, simplices.degree, int(plain)) + SPARE_DEGREES[dimension] - spare
        samples = sampler.project(highest - spare, max(on_curves, least_curved))
        return samples, 0.0 if samples.resolved else unseen_heights(fields, simplices.corners)


class _One:
    def __call__(self, points: Floats) -> Floats:
        return np.ones(points.shape[:-1])

    def degree_on(self, corners: Floats) -> Floats:
        return np.zeros(len(corners))


def measures(simplices: Simplices, highest: int, weight: Weight = "measure") -> Samples:
    """The true measure over the straight one, or that times the normal."""
    return Sampler([_One()], simplices, weight).project(highest)
