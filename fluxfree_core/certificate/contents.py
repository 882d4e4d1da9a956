"""What a physics puts into a certificate, and our polynomials as the nodal values of that format."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from ..arrays import Floats, Integers
from ..fem.polynomials import degree_of, modes
from ..fem.space import Space
from ..mesh.lagrange import lattice
from ..mesh.simplices import Mesh
from .checker import polynomials as stored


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
    """Modes (..., any, p) as values (..., a, any) at the format's nodes."""
    return _modes_at_nodes(dimension, degree_of(dimension, polynomials)) @ polynomials.swapaxes(-1, -2)


def node_numbers(space: Space) -> Integers:
    """(c, a) in the format's order."""
    dimension, degree = space.mesh.dimension, space.degree
    ours = np.rint(lattice(dimension, degree) * degree)
    return space.cell_nodes[:, (stored.lattice(dimension, degree)[:, None] == ours).all(axis=2).argmax(axis=1)]


def stored_mesh(arrays: Mapping[str, Any]) -> Mesh:
    """The mesh of a certificate, without names."""
    return Mesh(arrays["points"], arrays["cells"].astype(np.int64))


@cache
def _modes_at_nodes(dimension: int, degree: int) -> Floats:
    return modes(stored.lattice(dimension, degree) / max(degree, 1), degree)
