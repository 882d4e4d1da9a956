"""The surroundings of a crack tip, and the weight of a domain integral there."""

from typing import Any

import numpy as np

from .basics import Array, number, require, show
from .problem import Problem

STRAIGHT = 2e-9  # of the body's extent: how far a lip may stray from its line


class Ring:
    """The weight is linear on each cell and 1 at the tip. The disc that holds its cells is checked to be one material,
    cut by one straight crack; or the half of such a disc on one side of a line of symmetry.
    """

    def __init__(self, problem: Problem, output: Any, weights: Array) -> None:
        self.problem, self.weights, mesh = problem, weights, problem.mesh
        self.tip, ahead = output["tip"], np.array([number(value) for value in output["ahead"]])
        require(problem.m == 2 and self.tip in range(len(weights)), "a crack tip is not a vertex of a plane body")
        require(weights[self.tip] == 1 and abs(ahead @ ahead - 1) < 1e-12, "the weight at a crack tip is not 1")
        self.ahead, self.across = ahead, np.array([-ahead[1], ahead[0]])
        self.offsets = mesh.points - mesh.points[self.tip]
        self.cells = np.flatnonzero(weights[mesh.cells].any(axis=1))
        self.corner_weights = weights[mesh.cells[self.cells]]
        self.slopes = ((self.corner_weights - self.corner_weights[:, :1])[:, None] @ mesh.hats[self.cells])[:, 0]
        self.at_tip = (mesh.cells[self.cells] == self.tip).any(axis=1)
        radius = np.linalg.norm(self.offsets[mesh.cells[self.cells]], axis=2).max()

        in_disc = (segment_distances(self.offsets[mesh.on_sides(mesh.cells, 1)]) < radius).reshape(-1, 3).any(axis=1)
        stiffness = problem.stiffness[problem.materials[in_disc]]
        plain = (stiffness == stiffness[0]).all() and not problem.reaction[in_disc].any()
        require(plain and (mesh.rows[in_disc] < 0).all(), "a crack tip's ring meets another material or a curved cell")
        self.stiffness = stiffness[0] / problem.thickness
        self.softest = problem.softest[self.cells[0]] / problem.thickness
        self.lips, self.copies = self._check_boundary(radius)

    def _check_boundary(self, radius: float) -> tuple[Array, int]:
        """The faces of the lips, and how many times the mesh fits into the disc."""
        problem, mesh, fault = self.problem, self.problem.mesh, "the boundary near a crack tip is not a straight crack"
        faces = np.flatnonzero(segment_distances(self.offsets[mesh.boundary]) < radius)
        ends, tolerance = self.offsets[mesh.boundary[faces]], STRAIGHT * mesh.extent
        require(np.abs(ends @ self.across) <= tolerance, fault)
        along = (ends @ self.ahead).clip(-radius, radius)
        behind, lengths = along.sum(axis=1) < 0, np.ptp(along, axis=1)
        lips, ligament = faces[behind], faces[~behind]
        wanted = [radius, radius] if len(ligament) else [2 * radius, 0]
        require(np.abs(np.array([lengths @ behind, lengths @ ~behind]) - wanted) <= 1e-9 * radius, fault)
        sides = np.sign(mesh.normals[faces] @ self.across)
        require(not len(ligament) or abs(sides.sum()) == len(faces), fault)
        require(not problem.is_held[lips].any() and not problem.springs.tensors[faces].any(), "a crack's lips are held")
        mirrors = np.abs(problem.held[ligament] - np.outer(self.across, self.across)).max(initial=0) < 2e-6
        loaded = problem.loads.prescribed[ligament].any() or problem.loads.traction[ligament].any()
        require(mirrors and not loaded, "the line ahead of a crack is not one of symmetry")
        return lips, 2 if len(ligament) else 1

    def describe(self) -> str:
        place = f"at the tip {show(self.problem.mesh.points[self.tip])}, ahead along {show(self.ahead.round(12))}"
        return place + ", with its mirror image" * (self.copies - 1)

    def interaction(self, gradients: Array, rows: Array) -> Array:
        """(c, ..., 2, 2) the tensor whose work on `grad u` is the derivative of the integral for `G`, at a field with
        these gradients (c, ..., 2, 2) on some `rows` of the cells:

        (stress grad weight).(grad u t) + (stress(u) grad weight).(grad v t) - (stress : grad u) (t . grad weight)
        """
        voigt, slopes = self.problem.voigt, self.slopes[rows].reshape(len(gradients), *[1] * (gradients.ndim - 3), 2)
        elasticity = np.einsum("tij,tu,ukl->ijkl", voigt, self.stiffness, voigt)
        stress = np.tensordot(gradients, elasticity, 2)
        first = (stress @ slopes[..., None]) * self.ahead
        second = np.tensordot((gradients @ self.ahead)[..., None] * slopes[..., None, :], elasticity, 2)
        return first + second - (slopes @ self.ahead)[..., None, None] * stress

    def as_prestress(self, tensors: Array) -> dict[str, Array]:
        """Tensors (c, a, 2, 2) on the ring's cells, as the fields `prestress` and `turning` of `Loads`."""
        whole = np.zeros((len(self.problem.mesh.cells), tensors.shape[1], 4))
        xx, xy, yx, yy = tensors.reshape(*tensors.shape[:2], 4).transpose(2, 0, 1) * self.copies
        whole[self.cells] = np.stack([xx, yy, (xy + yx) / 2, (xy - yx) / 2], axis=2)
        return {"prestress": whole[..., :3], "turning": whole[..., 3:]}

    def cell_loads(self) -> tuple[Array, Array]:
        """For a unit thickness, the body force (c, a, 2) and the flattened prestress (c, a, 4)."""
        problem, loads = self.problem, self.problem.loads
        prestress = loads.prestress[self.cells] @ problem.voigt.reshape(3, 4)
        return loads.body[self.cells] / problem.thickness, prestress / problem.thickness


def segment_distances(ends: Array) -> Array:
    """(n,) from the origin to segments (n, 2, 2)."""
    start, run = ends[:, 0], ends[:, 1] - ends[:, 0]
    share = -(start * run).sum(axis=1) / (run**2).sum(axis=1)
    return np.linalg.norm(start + share.clip(0, 1)[:, None] * run, axis=1)
