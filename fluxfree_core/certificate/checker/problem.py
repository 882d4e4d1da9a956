"""The materials, supports and loads of linear elasticity or diffusion."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from .archive import File
from .basics import EPSILON, LARGEST, Array, number, require, show
from .description import describe_data, describe_digest, describe_supports, where
from .polynomials import HIGHEST_DEGREE, added, control_values, degree_of, raised
from .shape import Shape
from .springs import Springs
from .supports import Supports

LEAK = 1e-7  # allowed of all the sources of a flow together, over the least conductance of the body


class Loads(NamedTuple):
    body: Array  # (c, a, m)
    traction: Array  # (f, a, m)
    prestress: Array  # (c, a, t)
    prescribed: Array  # (f, a, m)
    turning: Array = None  # (c, a, 1) the skew part of a plane prestress, on straight cells
    carried_degree: int = HIGHEST_DEGREE[1]  # the stress carries the traction only up to this
    carried_body_degree: int = HIGHEST_DEGREE[1]  # and likewise the body load


class Problem:
    """-div(C strain(u) - prestress) + reaction u + velocity . grad u = body."""

    def __init__(self, file: File, mesh: Shape, scalar: bool) -> None:
        self.mesh, d, c, f = mesh, mesh.d, len(mesh.cells), len(mesh.boundary)
        pairs = [(0, j) for j in range(d)] if scalar else [*enumerate(range(d)), *combinations(range(d), 2)]
        self.has_hoop = mesh.is_revolved and not scalar  # that strain comes last, and no gradient gives it
        self.m, self.t = m, t = 1 if scalar else d, len(pairs) + self.has_hoop
        self.voigt = np.zeros((t, m, d))  # gradient to strain; and stress to its tensor, which is symmetric
        for row, (i, j) in enumerate(pairs):
            self.voigt[row, i, j] = self.voigt[(row, i, j) if scalar else (row, j, i)] = 1
        self.thickness = number(file.manifest["thickness"])
        self.stiffness = file.array("stiffness", "f", (None, t, t))
        self.materials = file.numbers("materials", (c,), len(self.stiffness))
        require(len(np.unique(self.materials)) == len(self.stiffness), "a material fills no cell")
        require(self.stiffness == self.stiffness.transpose(0, 2, 1), "a material is not symmetric")
        moduli = np.linalg.eigvalsh(self.stiffness)
        require(moduli[:, 0] > 1e-12 * moduli[:, -1] + 1 / LARGEST, "a material is not positive definite")
        lengths = np.linalg.norm(self.voigt, axis=(1, 2)).clip(min=1)  # with these the moduli are those of tensors
        moduli = np.linalg.eigvalsh(self.stiffness * np.outer(lengths, lengths))
        self.softest, self.stiffest = moduli[self.materials, 0], moduli[self.materials, -1]  # (c,)
        self.roots = np.linalg.cholesky(self.stiffness)  # `strain @ root` has the energy as its square
        self.inverse_roots = np.linalg.inv(self.roots).transpose(0, 2, 1)  # and so has `stress @` this
        self.bulk, self.correction_roots = 0.0, self.inverse_roots
        self.reaction = file.array("reaction", "f", (c,), 0.0)
        require(min(self.reaction.min(), self.thickness) >= 0, "a constant is negative")
        self.springs = Springs(file, mesh, m)
        self.supports = Supports(file, mesh, m)
        self.held, self.is_held = self.supports.fixed, self.supports.is_held
        self.bearing = self.held.copy()  # the directions in which a support can take a traction
        self.bearing[mesh.axis_faces] = 0
        shapes = {"body": (c, m), "traction": (f, m), "prestress": (c, t), "prescribed": (f, m)}
        given = {name: file.array(name, "f", (count, None, width), 0.0) for name, (count, width) in shapes.items()}
        zeros: dict[str, Array] = {
            name: np.broadcast_to(0.0, (count, 1, width)) for name, (count, width) in shapes.items()
        }
        self.loads, self.nothing = Loads(**given), Loads(**zeros)
        held_radially = (self.held[mesh.axis_faces] == np.diag(np.eye(m)[0] * self.has_hoop)).all()
        require(
            held_radially and not self.loads.prescribed[mesh.axis_faces].any(), "the axis must hold its radius alone"
        )
        self.velocity = file.array("velocity", "f", (c, None, d), 0.0)
        self.flows, self.outflow = bool(self.velocity.any()), np.zeros((f, 1, 1))
        if self.flows:
            require(scalar, "an elastic body has no velocity")
            self._check_flow()

    def add_bulk_viscosity(self, ratio: float) -> None:
        """Of a fluid: the norm of a correction then counts its mean part only weakly."""
        viscosities, is_normal = self.stiffness[:, -1:, -1:], np.arange(self.t) < self.mesh.d
        is_fluid = np.abs(self.stiffness - viscosities * np.diag(1.0 + is_normal)) <= 1e-14 * viscosities
        require(is_fluid.all() and 0 <= ratio <= 1e6, "a material is not a viscous fluid")
        bulky = self.stiffness + ratio * viscosities * np.outer(is_normal, is_normal)
        self.bulk, self.correction_roots = ratio, np.linalg.inv(np.linalg.cholesky(bulky)).transpose(0, 2, 1)

    def _check_flow(self) -> None:
        """Without sources, and entering only where it is held or cooled, a flow adds no energy."""
        mesh, d = self.mesh, self.mesh.d
        degree = max(degree_of(d, self.velocity.shape[1]), 1)
        velocity = raised(d, self.velocity, degree)
        divergence = np.einsum("cajj->ca", mesh.gradients(velocity, slice(None), degree))
        fluxes = mesh.on_sides(velocity, degree) @ mesh.outward[:, :, None]
        leak = np.abs(divergence).max(axis=1) @ mesh.volumes
        leak += np.abs(fluxes[mesh.inner].sum(axis=0)).max(axis=(1, 2), initial=0).sum()
        self.outflow = fluxes[mesh.outer] / mesh.areas[:, None, None]
        # A polynomial is no smaller than its least Bernstein coefficient.
        weight = added(d - 1, self.springs.tensors * ~self.springs.is_joint[:, None, None], self.outflow / 2)
        degree = degree_of(d - 1, weight.shape[1])
        least = (control_values(d - 1, degree, max(min(4 * degree, 12), degree)) @ weight).min(axis=(1, 2))
        leak += (-least * mesh.areas)[~self.is_held & (least < 0)].sum()
        conductance = self.softest.min() * mesh.extent ** (d - 2)
        if not self.is_held.any():  # then little may be needed to upset it
            conductance = min(conductance, least.clip(min=0) @ mesh.areas + self.reaction @ mesh.volumes)
        allowed = LEAK * conductance + 100 * EPSILON * np.abs(fluxes).sum()
        require(leak <= allowed, "the flow has a source or a free inlet")

    def strains(self, values: Array, cells: Array, degree: int) -> Array:
        gradients = self.mesh.gradients(values, cells, degree)
        flat = gradients.reshape(-1, self.voigt[0].size) @ self.voigt.reshape(self.t, -1).T
        return flat.reshape(*gradients.shape[:-2], self.t)

    def describe(self) -> list[str]:
        mesh = self.mesh
        lines = [f"Thickness, which is inside every coefficient and load: {self.thickness:.9g}"]
        for material, stiffness in enumerate(self.stiffness):
            rows = " ".join(map(show, stiffness))
            lines.append(f"Material {rows} on {where(mesh, self.materials == material, False)}")
        is_joint = self.springs.is_joint[:, None, None]
        data = {
            "body": self.loads.body,
            "traction": self.loads.traction,
            "prestress": self.loads.prestress,
            "prescribed": self.loads.prescribed @ self.held,
            "roller normal": self.supports.normals,
            "prescribed along the roller": self.loads.prescribed
            * self.supports.normals.any(axis=(1, 2), keepdims=True),
            "velocity": self.velocity,
            "reaction": self.reaction[:, None, None],
            "transfer" if self.m == 1 else "spring": self.springs.tensors * ~is_joint,
            "conductance of joints": self.springs.tensors * is_joint,
        }
        digest = describe_digest(mesh, [self.stiffness, self.materials, self.held, *data.values()])
        return [*lines, *describe_supports(mesh, self.bearing), *describe_data(mesh, data), digest]
