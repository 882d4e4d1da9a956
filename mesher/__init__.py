"""Everything that gmsh and meshio read: geometry, remeshing to given sizes, and mesh files."""

from fluxfree_core.mesh.geometry import Geometry

from .base import Mesher
from .cad import CadMesher

__all__ = ["Mesher", "make_mesher"]


def make_mesher(geometry: Geometry, max_cells: int) -> Mesher:
    """The mesher of a part. It returns at once: gmsh, if it is needed, starts in the background."""
    return CadMesher(geometry, max_cells)
