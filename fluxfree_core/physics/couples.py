"""Loads that vary over a place like a rigid turn, and so carry a moment but no force.

`t = (J^-1 M) x (x - c)` has the moment `M`, where `c` is the place's centroid and `J` the integral of `r.r I - r r'`.
On a flat section that is the bending stress of beam theory, and on a round one the shear of torsion. With a unit `M`
its work on a displacement is the turn of the rigid motion that fits the displacement best.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Integers
from ..fem.polynomials import resized
from ..fem.space import shape_modes
from ..mesh.lagrange import lattice
from ..mesh.simplices import Mesh
from ..problem.affine import Affine, affine_vector
from .sampling import Sampler
from .simplices import Simplices


@dataclass(frozen=True, eq=False)
class Inertia:
    """Of some faces or cells as they lie on the meshed shape, with a unit density."""

    size: float  # the area or the volume
    centroid: Floats  # (d,)
    tensor: Floats  # (3, 3) `J`

    @classmethod
    def of_faces(cls, mesh: Mesh, faces: Integers) -> "Inertia":
        return cls._of(Simplices.of_faces(mesh, faces), mesh.face_geometry(faces)[0])

    @classmethod
    def of_cells(cls, mesh: Mesh, cells: Integers) -> "Inertia":
        return cls._of(Simplices.of_cells(mesh, cells), mesh.volumes[cells])

    @classmethod
    def _of(cls, simplices: Simplices, sizes: Floats) -> "Inertia":
        """By the projection that the loads get, so that their resultants are exact."""
        width, degree = simplices.corners.shape[2], simplices.degree
        origin, reach = simplices.corners.mean(axis=(0, 1)), float(np.ptp(simplices.corners, axis=(0, 1)).max())
        fields = [Affine(reach), *affine_vector(np.zeros(width), np.eye(width), origin)]
        offsets = (simplices.positions(lattice(simplices.dimension, degree)) - origin).transpose(0, 2, 1)
        offsets = offsets @ shape_modes(simplices.dimension, degree)
        weighted = resized(Sampler(fields, simplices, "measure").project(degree).modes, offsets.shape[-1])
        size = float(sizes @ weighted[:, 0, 0]) / reach
        shift = sizes @ weighted[:, 1:, 0] / size
        squares = np.einsum("n,nip,nkp->ik", sizes, weighted[:, 1:], offsets) - size * np.outer(shift, shift)
        squares = np.pad(squares, (0, 3 - width))
        return cls(size, origin + shift, np.trace(squares) * np.eye(3) - squares)

    def spread(self, force: Floats, moment: Floats) -> tuple[Affine, ...]:
        """The density whose resultant is this force (d,) at the centroid and this moment (3,)."""
        # In a plane only the turn about z counts, and a straight edge has no inertia about itself.
        is_plane = len(self.centroid) == 2
        turn = moment / self.tensor[2, 2] if is_plane else np.linalg.solve(self.tensor, moment)
        return rigid_motion(force / self.size, turn, self.centroid)


def rigid_motion(shift: Floats, turn: Floats, centre: Floats) -> tuple[Affine, ...]:
    """`shift + turn x (x - centre)`, for a shift (d,) and a turn (3,)."""
    return affine_vector(shift, np.cross(turn, np.eye(3)).T[: len(shift), : len(shift)], centre)


def moment_of(force: Floats, lever: Floats) -> Floats:
    """(3,) of a force (d,) at the end of a lever (d,)."""
    in_space = (0, 3 - len(force))
    return np.cross(np.pad(lever, in_space), np.pad(force, in_space))
