"""The stresses that a file offers as proof, as polynomials on the pieces of the straight cells."""

from collections.abc import Sequence

import numpy as np

from .archive import File
from .basics import Array
from .mesh import Space
from .polynomials import added, degree_of, lowered, raised
from .problem import Loads, Problem
from .symmetry import PLANES


class Stresses:
    """`P = C strain(u_h) - prestress + corrections + skews`, with the strain taken on the straight cells."""

    def __init__(self, file: File, problem: Problem, space: Space, loads: Sequence[Loads]) -> None:
        self.problem, self.space, self.loads = problem, space, loads
        mesh, d, x = problem.mesh, problem.mesh.d, len(loads)
        self.corrections = file.array(
            "corrections", "f", (len(mesh.cells), x, d + 1, None, problem.t - problem.has_hoop)
        )
        # (x, c, a, 1) `-2 pi J` times the hoop stress, which acts on the section as a radial body force
        self.hoop_forces: Array = (
            file.array("hoop_forces", "f", (x, len(mesh.cells), None, 1)) if problem.has_hoop else None
        )
        self.degree = degree_of(d, self.corrections.shape[3])
        self.skews = None
        if len(mesh.curved) and problem.m > 1:
            self.skews = file.array("skews", "f", (len(mesh.curved), x, None, len(PLANES[d])))
        self.tensors = problem.voigt[: self.corrections.shape[4]]  # what the components of `on_pieces` multiply
        if self.skews is not None or any(own.turning is not None for own in loads):
            turns = np.array([np.outer(np.eye(d)[i], np.eye(d)[j]) for i, j in PLANES[d]])
            self.tensors = np.concatenate([self.tensors, turns - turns.swapaxes(1, 2)])

    def computed(self, case: int, cells: Array) -> Array:
        """(c, a, t) `C strain(u_h) - prestress`."""
        problem, d, values = self.problem, self.problem.mesh.d, self.space.values[case, self.space.on_cells[cells]]
        strains = problem.strains(values, cells, degree_of(d, values.shape[1]) - 1)
        return added(d, strains @ problem.stiffness[problem.materials[cells]], -self.loads[case].prestress[cells])

    def on_pieces(self, case: int, cells: Array) -> Array:
        """(c, pieces * a, tensors) `P`."""
        d, rows, width = self.problem.mesh.d, self.problem.mesh.rows[cells], self.corrections.shape[4]
        total = raised(d, lowered(d, self.computed(case, cells)[..., :width], self.degree), self.degree, split=True)
        total += self.corrections[cells, case].reshape(total.shape)
        if len(self.tensors) == width:
            return total
        skews = [np.zeros((len(cells), 1, len(PLANES[d])))]
        if self.skews is not None:
            skews.append(self.skews[rows, case] * (rows >= 0)[:, None, None])
        if (turning := self.loads[case].turning) is not None:
            skews.append(-lowered(d, turning[cells], self.degree))
        return np.concatenate([total, raised(d, added(d, *skews), self.degree, split=True)], axis=2)

    def piola(self, case: int, cells: Array) -> Array:
        """(c, pieces, a, m, d) `P`."""
        tensors = np.tensordot(self.on_pieces(case, cells), self.tensors, 1)
        return tensors.reshape(len(cells), self.problem.mesh.d + 1, -1, *tensors.shape[2:])
