"""Readers of mesh files. Each gives a `RawMesh`, and raises ValueError or the like at a damaged file."""

from pathlib import Path

import numpy as np

from fluxfree_core.errors import InputError, Key

from .abaqus import read_inp
from .msh import read_msh
from .raw import RawMesh, check_file
from .through_meshio import read_medit, read_vtu, read_xdmf

__all__ = ["READERS", "check_file", "read_raw"]

READERS = {".msh": read_msh, ".inp": read_inp, ".vtu": read_vtu, ".xdmf": read_xdmf, ".mesh": read_medit}


def read_raw(path: Path, key: Key) -> RawMesh:
    check_file(path, key)
    try:
        with np.errstate(all="ignore"):
            raw = READERS[path.suffix.lower()](path)
        raw.blocks = [block for block in raw.blocks if len(block.nodes)]
        if not any(block.dimension >= 2 for block in raw.blocks):
            cure = "In gmsh, put the surfaces or volumes in a physical group too, and mesh them before saving."
            raise InputError(f"{path.name} has no triangles, quadrilaterals or tetrahedra", cure)
        if raw.points.ndim != 2 or raw.points.shape[1] not in (2, 3):
            raise ValueError("its nodes need two or three coordinates")
        for block in raw.blocks:
            if block.nodes.min() < 0 or block.nodes.max() >= len(raw.points):
                raise ValueError("an element uses a node that is not defined")
            if not (np.abs(raw.points[block.nodes]) < 1e30).all():
                raise ValueError("some coordinates are not numbers, or are absurd")
    except InputError as error:
        raise InputError(error.fault, error.cure, key) from error
    except (Exception, SystemExit) as error:  # meshio raises anything at a damaged file, and even exits
        reason = str(error)[:200] or "it is damaged, or not of this format"
        raise InputError(f"{path.name} cannot be read: {reason}", "Export it again.", key) from error
    return raw
