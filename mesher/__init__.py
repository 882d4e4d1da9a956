"""Geometry: meshing it with gmsh to given sizes, and reading other programs' meshes, decks and results."""

from pathlib import Path

from fluxfree_core.errors import InputError
from fluxfree_core.problem.geometry import Geometry
from fluxfree_core.problem.statement import Problem

from .base import FILE_KEY, Mesher
from .cad import CadMesher
from .imported import ImportedMesher
from .readers import READERS, check_file
from .result import read_result
from .translation import case_text, translate

__all__ = ["Mesher", "case_text", "is_geometry_file", "make_mesher", "read_result", "translate"]

CAD_SUFFIXES = (".geo", ".step", ".stp", ".brep", ".iges", ".igs")


def is_geometry_file(path: Path) -> bool:
    return path.suffix.lower() in (*CAD_SUFFIXES, *READERS)


def make_mesher(
    geometry: Geometry, max_cells: int, degree: int = 1, problem: Problem | None = None, *, coarse: bool = False
) -> Mesher:
    """The mesher of a part. It returns at once: gmsh, if it is needed, starts in the background.

    `degree` is that of the cells' map where the geometry leaves it open; 1 gives flat faces. With the `problem`,
    the parts of a file also go by the other names that it uses for them. `coarse` meshes are for elements of a
    high degree: a solid then has as few cells as its shape allows.
    """
    if geometry.file is None:
        return CadMesher(geometry, max_cells, degree, coarse=coarse)
    suffix = geometry.file.suffix.lower()
    if suffix not in (*CAD_SUFFIXES, *READERS):
        raise InputError(
            f"{geometry.file.name} is not of a known format",
            f"Give a CAD file ({' '.join(CAD_SUFFIXES)}) or a mesh ({' '.join(READERS)}).",
            FILE_KEY,
        )
    check_file(geometry.file, FILE_KEY)
    if suffix in CAD_SUFFIXES:
        return CadMesher(geometry, max_cells, degree, problem, coarse)
    return ImportedMesher(geometry, max_cells, degree, problem)
