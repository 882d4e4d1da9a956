"""Elastic supports: boundary faces that are pushed back by the traction `-K u`."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Floats, Integers
from ..mesh.lagrange import lattice
from ..mesh.shape import face_positions
from ..mesh.simplices import Mesh
from .polynomials import degree_of, modes, multiplied, projection, quadrature, resized
from .space import Space, shape_modes


@dataclass(frozen=True, eq=False)
class Springs:
    """`K = measure (least I + (normal - least) N N' + (tangential - least) (N.N I - N N'))`, where `least` is the
    smaller stiffness. It is a polynomial, and no term is negative.
    """

    faces: Integers  # (s,) ascending places in `mesh.boundary_faces`
    normal: Floats  # (s,) the stiffness along `N`
    tangential: Floats  # (s,) and across it
    directions: Floats  # (s, d, p) `N`, about unit vectors
    measures: Floats  # (s, p) the true area over the straight one

    @cached_property
    def tensors(self) -> Floats:
        """(s, d, d, p) `K`."""
        dimension = self.directions.shape[1] - 1
        degree = degree_of(dimension, self.measures) + 2 * degree_of(dimension, self.directions)
        points = quadrature(dimension, 2 * degree)[0]
        measures = self.measures @ modes(points, degree_of(dimension, self.measures)).T
        return (self._without_measure(points) * measures[:, None, None]) @ projection(dimension, degree, 2 * degree)

    def forces(self, space: Space, values: Floats) -> Floats:
        """(s, d, p) `K u` of a function (n, d)."""
        return self.times(self._on_faces(space, values))

    def times(self, displacements: Floats) -> Floats:
        """(s, d, p) `K` times polynomials (s, d, p)."""
        return multiplied(self.directions.shape[1] - 1, self.tensors, displacements[:, None]).sum(axis=2)

    def energy_densities(self, space: Space, values: Floats) -> Floats:
        """(s,) the means of `u . K u`."""
        local = self._on_faces(space, values)
        return np.einsum("sip,sip->s", resized(self.times(local), local.shape[-1]), local)

    def resisted(self, mesh: Mesh) -> tuple[Floats, Floats]:
        """Points (s, q, d) that decide whether a rigid motion stretches the springs, and `K` (s, q, d, d) there,
        as if each stiffness that is not zero were 1.
        """
        points = lattice(mesh.dimension - 1, 1 if mesh.curves is None else 2 * mesh.curves.degree)
        unit = replace(self, normal=np.sign(self.normal), tangential=np.sign(self.tangential))
        positions = face_positions(mesh, mesh.curves, mesh.boundary_faces[self.faces], points)
        return positions, np.moveaxis(unit._without_measure(points), 3, 1)

    def on(self, places: Integers, numbers: Integers) -> "Springs | None":
        """Those among these faces, which get the new `numbers`."""
        _, here, there = np.intersect1d(places, self.faces, return_indices=True)
        if not len(here):
            return None
        rows = there[np.argsort(numbers[here])]
        arrays = (self.normal, self.tangential, self.directions, self.measures)
        return Springs(np.sort(numbers[here]), *(array[rows] for array in arrays))

    def _on_faces(self, space: Space, values: Floats) -> Floats:
        nodal = values[space.boundary_nodes[self.faces]].transpose(0, 2, 1)
        return nodal @ shape_modes(space.mesh.dimension - 1, space.degree)

    def _without_measure(self, points: Floats) -> Floats:
        """(s, d, d, q) at barycentric points (q, d)."""
        width = self.directions.shape[1]
        normals = self.directions @ modes(points, degree_of(width - 1, self.directions)).T
        identity, along = np.eye(width)[..., None], normals[:, :, None] * normals[:, None]
        across = (normals**2).sum(axis=1)[:, None, None] * identity - along
        normal, tangential = self.normal[:, None, None, None], self.tangential[:, None, None, None]
        least = np.minimum(normal, tangential)
        return least * identity + (normal - least) * along + (tangential - least) * across
