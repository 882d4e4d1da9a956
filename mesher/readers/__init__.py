"""Readers of mesh files. Each gives a `RawMesh`, and raises ValueError or the like at a damaged file."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from fluxfree_core.errors import InputError, Key

from .abaqus import read_inp
from .med import read_med
from .medit import read_medit
from .msh import read_msh
from .nastran import read_nastran
from .raw import SHAPES, RawMesh, check_file
from .unv import read_unv
from .vtk import read_vtk
from .vtu import read_vtu
from .xdmf import read_xdmf

__all__ = ["READERS", "check_file", "checked", "read_raw", "reading"]

READERS: dict[str, Callable[[Path], RawMesh]] = {
    ".msh": read_msh,
    ".inp": read_inp,
    ".vtu": read_vtu,
    ".vtk": read_vtk,
    ".xdmf": read_xdmf,
    ".mesh": read_medit,
    ".med": read_med,
    ".unv": read_unv,
    ".bdf": read_nastran,
    ".nas": read_nastran,
    ".fem": read_nastran,
}


def read_raw(path: Path, key: Key) -> RawMesh:
    with reading(path, key):
        return checked(READERS[path.suffix.lower()](path), path)


@contextmanager
def reading(path: Path, key: Key) -> Iterator[None]:
    """Turn whatever goes wrong in reading this file into one message."""
    check_file(path, key)
    try:
        with np.errstate(all="ignore"):
            yield
    except InputError as error:
        raise InputError(error.fault, error.cure, key) from error
    except Exception as error:  # numpy, h5py and the XML parser raise anything at a damaged file
        reason = "" if isinstance(error, LookupError | AttributeError | TypeError) else str(error)[:200]
        fault = f"{path.name} cannot be read: {reason or 'it is damaged, or not of this format'}"
        raise InputError(fault, "Export it again.", key) from error


def checked(raw: RawMesh, path: Path) -> RawMesh:
    """The same content with as many coordinates as its body has dimensions, once that is seen to make sense."""
    raw.blocks = [block for block in raw.blocks if len(block.nodes)]
    if not any(block.dimension >= 2 for block in raw.blocks):
        cure = "In gmsh, put the surfaces or volumes in a physical group too, and mesh them before saving."
        raise InputError(f"{path.name} has no triangles, quadrilaterals or solid elements", cure)
    if raw.points.ndim != 2 or not raw.dimension <= raw.points.shape[1] <= 3:
        raise ValueError("its nodes have too few or too many coordinates")
    for block in raw.blocks:
        if block.nodes.shape[1] < SHAPES[block.shape][1]:
            raise ValueError(f"a {block.shape} has too few nodes")
        if block.nodes.min() < 0 or block.nodes.max() >= len(raw.points):
            raise ValueError("an element uses a node that is not defined")
        if not (np.abs(raw.points[block.nodes]) < 1e30).all():
            raise ValueError("some coordinates are not numbers, or are absurd")
    spans = np.ptp(np.concatenate([raw.points[block.nodes.ravel()] for block in raw.body]), axis=0)
    if (spans[raw.dimension :] > 1e-7 * spans.max()).any():
        raise InputError(
            f"the mesh in {path.name} is a surface that does not lie in the x-y plane",
            "For a solid, mesh and save its volume too (in gmsh, add a Physical Volume). "
            "Turn a plane part into the x-y plane.",
        )
    raw.points = np.nan_to_num(raw.points[:, : raw.dimension].astype(float))
    return raw
