"""An output at a crack tip as a linear functional of the displacement."""

from dataclasses import dataclass, replace

import numpy as np

from ...fem.form import Loading
from ...fem.polynomials import resized
from ...fem.space import shape_modes
from .ring import Ring


@dataclass(frozen=True, eq=False)
class Functional:
    """The output is `constant + l(u)`, give or take `remainder |e| + quadratic |e|^2` for the error `e`."""

    loading: Loading
    constant: float
    remainder: float
    quadratic: float = 0.0
    caveats: tuple[str, ...] = ()


def without_turn(loading: Loading, ring: Ring) -> Loading:
    """An exact functional does no work on a rigid turn. Round-off or a coarse mesh must not make it do any.

    A half model cannot turn, and the work there is not zero.
    """
    assert loading.prestress is not None
    if ring.is_half:
        return loading
    mesh, cells, prestress = ring.mesh, ring.slopes()[0], loading.prestress.copy()
    work = (prestress[:, 1, 0, 0] - prestress[:, 0, 1, 0]) @ mesh.volumes
    if loading.traction is not None:
        arms = (mesh.points[mesh.faces[mesh.boundary_faces]] - mesh.points[ring.tip]).swapaxes(1, 2) @ shape_modes(1, 1)
        moments = np.einsum(
            "fip,fjp,f->ij", arms, resized(loading.traction, 2), mesh.face_geometry(mesh.boundary_faces)[0]
        )
        work += moments[0, 1] - moments[1, 0]
    prestress[cells, :, :, 0] -= work / mesh.volumes[cells].sum() * np.array([[0, -0.5], [0.5, 0]])
    return replace(loading, prestress=prestress)
