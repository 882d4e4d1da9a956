"""What a gauge reads: the stress tensor as an affine function of a few mean strains, each the work of a loading.

On the surface, with the weight `w` and `N = integral of w n`, the mean slope of `u` along a direction `e` across `N` is

    integral of w [(N . n) e - (e . n) N] . grad u / |N|^2.

The bracket is tangential, and has no divergence along any surface, so this integrates by parts to the work of a
traction: with no line force at a kink or an edge, and exactly for every linear `u`. The known mean traction gives the
rest of the tensor. Inside the body the mean strains are the work of a prestress.
"""

from dataclasses import dataclass, replace
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from scipy.linalg import null_space, orth

from ...arrays import Floats, Integers
from ...fem.form import Loading
from ...fem.polynomials import degree_of, modes, modes_at_quadrature, on_faces, projection, quadrature
from ...fem.space import Space, shape_modes
from ...fem.works import load_work
from ...mesh.lagrange import shape_functions
from ...problem.statement import Output
from ..linear.discrete import Discrete
from ..places import cells_of
from ..sampling import Sampler, trimmed
from ..simplices import Simplices
from .footprint import Footprint, lay
from .surface import Surface, surface_gradients

ROUGH_TEMPERATURE = "The temperature under a gauge could not be shown to be smooth, so its mean there is an estimate."
SOLVED_TEMPERATURE = (
    "The error of a solved temperature is not bounded under a gauge, so the gauge's interval is an estimate. "
    "A `mean_stress` with `centre` and `radius` is guaranteed."
)


@dataclass(frozen=True)
class GaugeOutput(Output):
    """A linear output: the reading of one gauge, contracted with `weights`."""

    footprint: Footprint | None = None


class Reading:
    """The stress is `known + sum(strains[k] * units[k])`. The weight's `degree` may replace the footprint's."""

    def __init__(self, footprint: Footprint, discrete: Discrete, degree: int | None = None) -> None:
        mesh = discrete.form.mesh
        if mesh.cells is not footprint.mesh.cells:  # a richer space; the true shape only moves the weight along
            footprint = lay(Surface(discrete, footprint.heated), footprint.site, footprint.degree)
        self._footprint, self._discrete, self._degree = footprint, discrete, degree or footprint.degree
        self._simplices = simplices = footprint.simplices(mesh)
        self._reflections, self._nodal = footprint.images(self._degree)
        self._highest = (
            self._degree + simplices.dimension * (simplices.degree - 1) + simplices.degree * mesh.is_revolved
        )
        self._points, shares = quadrature(simplices.dimension, 2 * self._highest)
        sizes = discrete.form.boundary_areas if footprint.site.on_surface else mesh.volumes
        self._shares = np.outer(sizes[footprint.members], shares)  # (s, q) of the straight measure
        self._weights = self._nodal @ shape_functions(self._points, self._degree).T  # (j, s, q)
        self._law = discrete.laws[footprint.material]
        self.caveats: tuple[str, ...] = ()
        self.known, self.units, self._loads = self._on_surface() if footprint.site.on_surface else self._inside()

    def adjoint(self, weights: Floats) -> tuple[Loading, float]:
        """`weights : stress` is the work of this loading plus this constant."""
        return self._loading(np.tensordot(self.units, weights)), float(np.tensordot(self.known, weights))

    def of(self, space: Space, values: Floats) -> Floats:
        """(3, 3) the reading for a displacement (n, m)."""
        loadings = map(self._loading, np.eye(len(self.units)))
        strains = [load_work(self._discrete.form, loading, space, values) for loading in loadings]
        return self.known + np.tensordot(strains, self.units, 1)

    def _loading(self, amounts: Floats) -> Loading:
        form = self._discrete.form
        arrays: dict[str, Any] = {}
        count = len(form.held if self._footprint.site.on_surface else form.mesh.cells)
        for name, loads in self._loads.items():
            arrays[name] = np.zeros((count, *loads.shape[2:]))
            arrays[name][self._footprint.members] = np.tensordot(amounts, loads, 1)
        return Loading(**arrays)

    def _on_surface(self) -> tuple[Floats, Floats, dict[str, Floats]]:
        """On a body of revolution the strain along the section is read as in a plane, and the hoop strain beside it."""
        footprint, section = self._footprint, replace(self._simplices, is_revolved=False)
        dimension, law = footprint.mesh.dimension, self._law.stress
        vectors, total = self._area_vectors(section)
        area = float(np.linalg.norm(total))
        normal = total / area
        strains = self._symmetric_tensors(null_space(normal[None]).T)

        slopes = surface_gradients(section, self._nodal, self._degree, self._points)
        normals = self._reflections @ normal
        facing = np.einsum("ji,sqi->jsq", normals, vectors)
        turned = vectors * np.einsum("ji,jsqi->jsq", normals, slopes)[..., None] - facing[..., None] * slopes
        tractions = np.einsum("kjil,jsql->ksiq", self._mirrored(strains), turned) / area
        stresses = [law[..., :-1] @ strain.ravel() for strain in strains]
        density = (self._weights * facing).sum(axis=0) / area
        degree = self._degree - 1 + (dimension - 2) * (section.degree - 1)
        if self._law.hoop_stress is not None:
            radius = np.vdot(density * self._shares, section.positions(self._points)[..., 0])
            tractions = np.concatenate([tractions, [density[:, None] * np.array([[1 / radius], [0]])]])
            stresses, degree = [*stresses, self._law.hoop_stress], self._degree + section.degree - 1
        loads = tractions @ projection(dimension - 1, degree, 2 * self._highest)
        loads = trimmed(dimension - 1, loads.reshape(-1, *loads.shape[2:])).reshape(*loads.shape[:3], -1)

        # The slopes along the normal are those with which the stress carries the known force.
        across = np.einsum("abil,l->abi", law[..., :-1].reshape(3, 3, dimension, dimension), normal)
        loaded = self._area_vectors(self._simplices)[1]
        response = across @ np.linalg.inv(loaded @ across[:dimension, :dimension])

        def carrying(force: Floats | float, stress: Floats) -> Floats:
            return stress + response @ (force - stress[:dimension, :dimension] @ loaded)

        units = np.array([carrying(0.0, stress) for stress in stresses])
        known = carrying(self._force(), law[..., -1] * self._mean_temperature(density))
        # A mirror takes the rest of the traction as a line force, which works on its shift.
        forces = np.einsum("ksiq,sq->ki", tractions, self._shares)
        for mirror in footprint.mirrors:
            known = known - mirror.shift * np.tensordot(forces @ mirror.normal, units, 1)
        return known, units, {"traction": loads}

    def _inside(self) -> tuple[Floats, Floats, dict[str, Floats]]:
        dimension, ones = self._footprint.mesh.dimension, np.ones((len(self._simplices), 1, len(self._points)))
        density = self._weights.sum(axis=0) * self._simplices.pull_back(ones, self._points, "measure")[:, 0]
        volume, strains = np.vdot(density, self._shares), self._symmetric_tensors(np.eye(dimension))
        weights, law = self._nodal @ shape_modes(dimension, self._degree) / volume, self._law.stress
        units = np.einsum("abi,ki->kab", law[..., :-1], strains.reshape(len(strains), -1))
        known = law[..., -1] * self._mean_temperature(density / volume)
        loads = np.einsum("kjil,jsp->ksilp", self._mirrored(strains), weights)
        if self._law.hoop_stress is None:
            return known, units, {"prestress": loads}
        hoop = np.multiply.outer(np.eye(len(units) + 1)[-1], weights.sum(axis=0))
        loads = np.concatenate([loads, np.zeros_like(loads[:1])])
        return known, np.array([*units, self._law.hoop_stress]), {"prestress": loads, "hoop_prestress": hoop}

    def _area_vectors(self, faces: Simplices) -> tuple[Floats, Floats]:
        """(s, q, d) `n` times the true area over the straight one, and `N` (d,)."""
        ones = np.ones((len(faces), 1, len(self._points)))
        vectors = faces.pull_back(ones, self._points, "normal").transpose(0, 2, 1)
        return vectors, self._integral(vectors)

    def _integral(self, vectors: Floats) -> Floats:
        """(d,) of the weight times vectors (s, q, d), over the part and its mirror images."""
        return np.einsum("jik,jsq,sq,sqk->i", self._reflections, self._weights, self._shares, vectors, optimize=True)

    def _symmetric_tensors(self, axes: Floats) -> Floats:
        """(k, d, d) an orthonormal basis of those in the span of these axes, but for what symmetry makes zero."""
        pairs = np.array([np.outer(first, second) for first, second in combinations_with_replacement(axes, 2)])
        tensors = pairs + pairs.transpose(0, 2, 1)
        for mirror in self._footprint.mirrors_through_centre():
            tensors = tensors + mirror.reflection @ tensors @ mirror.reflection
        return orth(tensors.reshape(len(tensors), -1).T, 1e-8).T.reshape(-1, *tensors.shape[1:])

    def _mirrored(self, tensors: Floats) -> Floats:
        """(k, j, d, d)"""
        return self._reflections @ tensors[:, None] @ self._reflections

    def _force(self) -> Floats:
        """(d,) the weighted integral of the traction. Its projection keeps at least the weight's degree."""
        traction, dimension = self._discrete.loading.traction, self._simplices.dimension
        if traction is None:
            return np.zeros(dimension + 1)
        table = modes_at_quadrature(dimension, self._degree, 2 * self._highest).T[: traction.shape[-1]]
        values = traction[self._footprint.members, :, : len(table)] @ table / self._discrete.problem.thickness
        return self._integral(values.transpose(0, 2, 1))

    def _mean_temperature(self, density: Floats) -> float:
        """For a polynomial density (s, q). It is taken from the loads themselves: their projection on a cell does not
        have the right moments on its faces.
        """
        mesh, members, mean = self._discrete.form.mesh, self._footprint.members, 0.0
        cells = mesh.face_cells[mesh.boundary_faces[members], 0] if self._footprint.site.on_surface else members
        if any(load.heat for load in self._discrete.problem.loads):
            self.caveats = (SOLVED_TEMPERATURE,)
            return float(np.vdot(self._computed_temperature(cells), density * self._shares))
        table = modes_at_quadrature(self._simplices.dimension, self._highest, 2 * self._highest).T
        for load in self._discrete.problem.loads:
            if load.kind != "temperature" or not (heated := np.isin(cells, cells_of(load.place, mesh))).any():
                continue
            samples = Sampler(load.values, self._simplices[heated]).project(self._highest)
            mean += np.vdot(samples.modes[:, 0] @ table[: samples.modes.shape[-1]], (density * self._shares)[heated])
            self.caveats = self.caveats if samples.resolved else (ROUGH_TEMPERATURE,)
        return float(mean)

    def _computed_temperature(self, cells: Integers) -> Floats:
        """(s, q) from the polynomials on these cells, which are those of the members."""
        mesh, temperature, points = self._discrete.form.mesh, self._discrete.temperature, self._points
        assert temperature is not None
        if self._footprint.site.on_surface:
            sides = mesh.face_sides[mesh.boundary_faces[self._footprint.members], 0]
            points = on_faces(points)[sides % (mesh.dimension + 1)]
        return (modes(points, degree_of(mesh.dimension, temperature)) @ temperature[cells, :, None])[..., 0]
