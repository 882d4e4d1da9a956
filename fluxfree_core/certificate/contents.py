"""What a physics puts into a certificate, and our polynomials as the nodal values of that format."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from ..arrays import Floats, Integers
from ..fem.polynomials import degree_of, modes
from ..fem.space import Space
from ..mesh.build import components
from ..mesh.cell_map import CellMap
from ..mesh.lagrange import lattice
from ..mesh.shape import shape_distance
from ..mesh.simplices import Mesh
from ..physics.analysis import Analysis
from ..problem.statement import Output
from .checker import polynomials as stored

NEAR_ROUND_OFF = 1e-7  # the run's own round-off over a claim's size. The checker's worst case may be 1e4 times that.
HIGHEST_STORED_DEGREE = 14  # evenly spaced nodes lose digits beyond it. Only prescribed values go so far.


@dataclass(frozen=True, eq=False)
class Streamed:
    """An array of floats that is too large to hold twice. Its chunks follow its first axis."""

    shape: tuple[int, ...]
    chunks: Callable[[], Iterable[Floats]]


@dataclass(frozen=True, eq=False)
class Contents:
    mesh: Mesh
    manifest: Mapping[str, Any]  # at least "physics", "claims" and "notes"
    arrays: Mapping[str, np.ndarray | Streamed | None]  # None is left out
    is_near_round_off: bool = False  # some claim is so narrow that the checker's allowance for round-off may count


def nodal(dimension: int, polynomials: Floats) -> Floats:
    """Modes (..., any, p) as values (..., a, any) at the format's nodes. Too high a degree is interpolated."""
    return _modes_at_nodes(dimension, degree_of(dimension, polynomials)) @ polynomials.swapaxes(-1, -2)


def node_numbers(space: Space) -> Integers:
    """(c, a) in the format's order."""
    return space.cell_nodes[:, _node_order(space.mesh.dimension, space.degree)]


def mesh_arrays(mesh: Mesh) -> dict[str, np.ndarray]:
    arrays = {"points": mesh.points, "cells": mesh.cells, "boundary": mesh.faces[mesh.boundary_faces]}
    if mesh.curves is None:
        return arrays
    order = _node_order(mesh.dimension, mesh.curves.degree)
    return arrays | {"curved_cells": mesh.curves.cells, "offsets": mesh.curves.offsets[:, order]}


def stored_mesh(arrays: Mapping[str, Any]) -> Mesh:
    """The mesh of a certificate, without names, and with its joints shut."""
    points, cells = arrays["points"], arrays["cells"].astype(np.int64)
    if "joints" in arrays:
        sides = arrays["boundary"][arrays["joints"]]
        labels = components(len(points), sides[:, 0].ravel(), sides[:, 1].ravel())
        points, cells = points[np.unique(labels, return_index=True)[1]], labels[cells]
    mesh = Mesh(points, cells)
    if "offsets" not in arrays:
        return mesh
    degree = stored.degree_of(mesh.dimension, arrays["offsets"].shape[1])
    offsets = arrays["offsets"][:, np.argsort(_node_order(mesh.dimension, degree))]
    return replace(mesh, curves=CellMap(degree, arrays["curved_cells"].astype(np.int64), offsets))


def left_out_notes(analysis: Analysis, listed: Iterable[Output]) -> list[str]:
    names = sorted(analysis.outputs.keys() - {output.name for output in listed})
    return [f"The output '{name}' cannot be checked here, and is left out." for name in names]


def shape_notes(mesh: Mesh) -> list[str]:
    if (distance := shape_distance(mesh)) is None:
        return []
    cells = "flat faces" if mesh.curves is None else "curved cells"
    return [f"The claims are about the body with {cells} that this file holds. It is {distance:.1e} off the part."]


@cache
def _node_order(dimension: int, degree: int) -> Integers:
    """Our number of each of the format's nodes."""
    ours = np.rint(lattice(dimension, degree) * degree)
    return (stored.lattice(dimension, degree)[:, None] == ours).all(axis=2).argmax(axis=1)


@cache
def _modes_at_nodes(dimension: int, degree: int) -> Floats:
    return modes(stored.node_points(dimension, min(degree, HIGHEST_STORED_DEGREE)), degree)
