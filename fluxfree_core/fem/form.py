"""A linear problem on one mesh, as polynomials on its cells and faces.

    -div(C grad u - prestress) + reaction u + velocity . grad u = body       in the cells
    (C grad u - prestress) n + transfer u = traction,  or  u = prescribed    on the boundary, by direction

On a body of revolution every integral has the weight `2 pi r`, and an elastic one has the terms of `hoop.py`.
In an elastic body the springs' tensor `K` takes the place of the transfer.

Polynomials have their modes on the last axis. Face arrays follow `mesh.boundary_faces`. The thickness of a
plane body is already inside every coefficient and load.

On a curved mesh the polynomials are in the coordinates of the straight cells. Body loads, tractions, the transfer
and the velocity are pulled back: they count for each unit of straight volume or area. The stiffness, the reaction
and the prestress are the true ones, and meet the cells' map in `stresses.py`.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Floats, Integers
from ..mesh.simplices import Mesh
from .hoop import Hoop
from .polynomials import (
    added,
    degree_of,
    modes,
    traces,
)
from .springs import Springs


@dataclass(frozen=True, eq=False)
class CurvedRollers:
    """Boundary faces that are held along a direction `N` which varies, and is continuous where the shape is smooth."""

    faces: Integers  # (s,) ascending places in `mesh.boundary_faces`
    directions: Floats  # (s, d, p) about unit vectors

    def at(self, points: Floats, rows: slice | Integers = slice(None)) -> Floats:
        """(s, q, d) at barycentric points (q, d)."""
        table = modes(points, degree_of(points.shape[1] - 1, self.directions))
        return table @ self.directions[rows].transpose(0, 2, 1)


@dataclass(frozen=True, eq=False)
class Form:
    """The bilinear form `a`, and the directions in which the boundary is held."""

    mesh: Mesh
    stiffness: Floats  # (materials, m d, m d) C
    materials: Integers  # (c,)
    held: Floats  # (f, m, m) orthonormal directions in the leading rows, zeros in the others
    reaction: Floats | None = None  # (c,)
    velocity: Floats | None = None  # (c, d, p)
    springs: Springs | None = None
    transfer: Floats | None = None  # (f, p)
    sliding: CurvedRollers | None = None  # these hold one direction more than `held` says
    transfer_left: Floats | None = None  # (f,) the root mean square of what `transfer` leaves out on a curve
    joints: Integers | None = None  # (j, 2) pairs of places in `mesh.boundary_faces`: their transfer is to each other
    hoop: Hoop | None = None

    @property
    def components(self) -> int:
        return self.held.shape[1]

    @property
    def symmetric(self) -> bool:
        return self.velocity is None

    @cached_property
    def boundary_areas(self) -> Floats:
        return self.mesh.face_geometry(self.mesh.boundary_faces)[0]

    @cached_property
    def cell_weights(self) -> Floats:
        """(c,) `2 pi r` at the centres on a body of revolution, and else 1."""
        mesh = self.mesh
        return 2 * np.pi * mesh.points[mesh.cells, 0].mean(axis=1) if mesh.is_revolved else np.ones(len(mesh.cells))

    def supported_faces(self) -> Integers:
        """The places in `mesh.boundary_faces` that are held in any direction."""
        held = np.flatnonzero(self.held.any(axis=(1, 2)))
        return held if self.sliding is None else np.union1d(held, self.sliding.faces)

    def projectors(self, places: Integers, points: Floats) -> Floats:
        """(f, q, m, m) onto all that is held on these boundary faces, at barycentric points (q, d)."""
        fixed = self.held[places].transpose(0, 2, 1) @ self.held[places]
        projectors = np.repeat(fixed[:, None], len(points), axis=1).astype(points.dtype)
        if self.sliding is not None:
            _, here, there = np.intersect1d(places, self.sliding.faces, return_indices=True)
            across = self.sliding.at(points, there)
            across = across - across @ fixed[here]
            projectors[here] += across[..., None] * across[:, :, None] / (across**2).sum(axis=2)[..., None, None]
        return projectors

    def without_rollers(self, *, clamped: bool = False) -> "Form":
        """With the faces of curved rollers let go, or else held in every direction."""
        if self.sliding is None:
            return self
        held = self.held.copy()
        if clamped:
            held[self.sliding.faces] = np.eye(self.components)
        return replace(self, held=held, sliding=None)

    def drops(self, on_faces: Floats) -> Floats:
        """What the transfer multiplies: a function (f, ...) on the boundary, less that on the other side of a joint."""
        if self.joints is None:
            return on_faces
        drops = on_faces.copy()
        drops[self.joints] -= on_faces[self.joints[:, ::-1]]
        return drops

    def adjoint(self) -> "Form":
        """`a(v, u)`. Integrating by parts turns the flow round and leaves its outflow on the boundary."""
        if self.velocity is None:
            return self
        return replace(self, velocity=-self.velocity, transfer=added(self.transfer, self.outflow()))

    def surface_weight(self) -> Floats | None:
        """(f, p) of `u^2` on the boundary in `a(u, u)`. A flow without divergence does work only there."""
        return self.transfer if self.velocity is None else added(self.transfer, self.outflow() / 2)

    def outflow(self) -> Floats:
        """(f, p) the velocity along the outward normal."""
        assert self.velocity is not None
        mesh = self.mesh
        cells, local = np.divmod(mesh.face_sides[mesh.boundary_faces, 0], mesh.dimension + 1)
        trace = traces(mesh.dimension, degree_of(mesh.dimension, self.velocity))[local]
        normals = mesh.face_geometry(mesh.boundary_faces)[1]
        outflow = np.einsum("fj,fjp,fpo->fo", normals, self.velocity[cells], trace)
        # Round-off along a wall would pass for a transfer that holds a floating body.
        return outflow * (np.abs(outflow) > 1e-13 * np.abs(self.velocity).max())


@dataclass(frozen=True, eq=False)
class Loading:
    """The right-hand side `l`, and the prescribed values. None stands for zero."""

    body: Floats | None = None  # (c, m, p)
    traction: Floats | None = None  # (f, m, p)
    prestress: Floats | None = None  # (c, m, d, p)
    prescribed: Floats | None = None  # (f, m, p) only its held directions count
    prestrain: Floats | None = None  # (c, m, d, p) as `Space.gradients`: it is taken off the gradient of `u`
    hoop_prestress: Floats | None = None  # (c, p) it counts only together with `prestress`
    hoop_forces: Floats | None = None  # (c, p) radial: they stand for a change of the hoop stress
    # Where only curves or remainders make the arrays' degrees high: the degree of stress that the rest would need.
    plain_degree: int | None = None
