"""Stresses on the reference simplex that carry given tractions and a given body force.

The simplex is split at its barycentre; piece `i` replaces vertex `i` by the barycentre, and so holds face `i`.
On each piece the stress is a polynomial of degree `k`, symmetric if it has `d` rows. Its tractions are
continuous between the pieces and its divergence is one polynomial of degree `k - 1`. Such a stress is fixed by
its *data* and a few bubbles, and the only condition on the data is that they balance.

The data of a cell are an array (m, modes): on each face the modes of the outward traction times the face's
area, then the modes of `-div(stress)` times the volume. They are forces, and map as vectors do.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations, combinations_with_replacement
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from ..arrays import Floats, Integers
from ..fem.polynomials import derivatives, hat_products, mode_count, modes, projection, quadrature, traces
from ..kernels.cholesky import BAND
from ..mesh.build import face_corners

TILE = 16  # columns


@dataclass(frozen=True, eq=False)
class Lifting:
    dimension: int
    degree: int
    components: int
    tensors: Floats  # (t, m, d) an orthonormal basis of the stresses at a point
    stresses: Floats  # (bubbles + data, t, pieces * p) the reference stress of each bubble and each datum
    bubbles: int
    conditions: int  # how many conditions the data must meet
    energies: Floats  # (terms, bubbles + data, bubbles + data) one for each pair of tensors, `t <= t'`
    hats: Floats  # (d + 1, modes, modes) multiplies data by the hat function of each vertex
    moments: Floats  # (d + 1, modes) the work of each datum on the hat function of each vertex

    @property
    def face_modes(self) -> int:
        return mode_count(self.dimension - 1, self.degree)

    @property
    def data_modes(self) -> int:
        return self.moments.shape[1]

    @cached_property
    def tables(self) -> "Tables":
        """For the star kernel, the data go face by face and end with the body force. On a face the modes descend, so
        that those with a resultant are eliminated last. The components of a mode lie together.
        """
        on_faces = np.arange((self.dimension + 1) * self.face_modes).reshape(-1, self.face_modes)[:, ::-1].ravel()
        ranks = np.append(on_faces, np.arange(len(on_faces), self.data_modes))
        places = ranks * self.components + np.arange(self.components)[:, None]
        order = np.append(np.arange(self.bubbles), self.bubbles + np.argsort(places.ravel()))
        columns = np.append(order, np.zeros(-len(order) % TILE, dtype=np.int64)).reshape(-1, TILE)
        # The body force is never an unknown, so its own rows are not needed.
        rows = order[: self.bubbles + self.components * len(on_faces)]
        tiles = [
            self.energies[:, row, columns[max(n - BAND, 0) // TILE :]].swapaxes(0, 1) for n, row in enumerate(rows)
        ]
        chosen = np.arange(2 ** len(self.hats))[:, None] >> np.arange(len(self.hats)) & 1
        weights = np.tensordot(chosen, self.hats, 1)
        return Tables(
            tiles=np.ascontiguousarray(np.concatenate(tiles)),
            row_starts=np.cumsum([0, *map(len, tiles)]),
            places=places.astype(np.uint32),
            weights=weights,
            moments=self.moments,
        )


class Tables(NamedTuple):
    tiles: Floats  # (n, terms, TILE) the rows of `energies` from about their diagonal, in the order that they are read
    row_starts: Integers  # in `tiles`
    places: Integers  # (m, modes) where each datum is among the data
    weights: Floats  # (2^(d + 1), modes, modes) the sum of `hats` over each set of corners
    moments: Floats


def stress_tensors(dimension: int, components: int) -> Floats:
    """(t, m, d) symmetric tensors for a vector unknown, and vectors for a scalar one."""
    axes = np.eye(dimension)
    if components == 1:
        return axes[:, None, :]
    pairs = combinations_with_replacement(range(dimension), 2)
    tensors = np.array([np.outer(axes[i], axes[j]) + np.outer(axes[j], axes[i]) for i, j in pairs])
    return tensors / np.linalg.norm(tensors, axis=(1, 2), keepdims=True)


def regular_root(tensors: Floats) -> Floats:
    """(t, t) takes a reference stress to that on the regular simplex."""
    edges = np.linalg.cholesky((np.eye(tensors.shape[2]) + 1) / 2).T
    images = tensors @ edges.T if tensors.shape[1] == 1 else edges @ tensors @ edges.T
    return np.tensordot(tensors, images, ((1, 2), (1, 2)))


def pieces(dimension: int) -> Floats:
    """(d + 1, d + 1, d + 1) the barycentric coordinates of the corners of each piece."""
    corners = np.tile(np.eye(dimension + 1), (dimension + 1, 1, 1))
    corners[np.arange(dimension + 1), np.arange(dimension + 1)] = 1 / (dimension + 1)
    return corners


@cache
def data_map(dimension: int, degree: int) -> Floats:
    """(r, p, modes) the data of a vector field of this degree that is one polynomial on the whole cell."""
    normals = -dimension * np.vstack([-np.ones(dimension), np.eye(dimension)])
    on_faces = np.einsum("fr,fpo->rpfo", normals, traces(dimension, degree))
    divergence = derivatives(dimension, degree).transpose(1, 0, 2)
    return np.concatenate([on_faces.reshape(*on_faces.shape[:2], -1), -divergence], axis=2)


@cache
def lifting(dimension: int, degree: int, components: int) -> Lifting:
    tensors = stress_tensors(dimension, components)
    data, conditions = _piecewise_data(dimension, degree, tensors)
    bubbles, lifted, rank = _solve_conditions(data, conditions)
    stresses = np.vstack([bubbles, lifted]).reshape(len(bubbles) + len(data), len(tensors), -1)
    stresses = _fitted(stresses, len(bubbles), rank, regular_root(tensors))

    # Each piece is 1 / (d + 1) of the cell.
    pairs = list(combinations_with_replacement(range(len(tensors)), 2))
    energies = np.empty((len(pairs), len(stresses), len(stresses)))
    for term, (t, u) in enumerate(pairs):
        product = stresses[:, t] @ stresses[:, u].T / (dimension + 1)
        energies[term] = product if t == u else product + product.T
    hats = _hats(dimension, degree)
    constants = np.append(np.arange(dimension + 1), dimension + 1) * mode_count(dimension - 1, degree)
    return Lifting(
        dimension=dimension,
        degree=degree,
        components=components,
        tensors=tensors,
        stresses=stresses,
        bubbles=len(bubbles),
        conditions=len(data) - rank,
        energies=energies,
        hats=hats,
        moments=np.ascontiguousarray(hats[:, constants].sum(axis=1)),
    )


def _fitted(stresses: Floats, count: int, rank: int, root: Floats) -> Floats:
    """The same space. The data's stresses become the least on the regular simplex, and the `count` bubbles ascend by
    what they can take off those in another shape.
    """
    regular = (root @ stresses).reshape(len(stresses), -1)
    bubbles = np.linalg.qr(regular[:count].T)[0].T
    lifted = regular[count:] - regular[count:] @ bubbles.T @ bubbles
    units = np.linalg.svd(lifted, full_matrices=False)[2][:rank]
    pairs = np.tensordot(bubbles.reshape(count, *stresses.shape[1:]), units.reshape(rank, *stresses.shape[1:]), (2, 2))
    couplings = (pairs + pairs.swapaxes(1, 3)).reshape(count, rank * len(root) ** 2)
    ascending = np.linalg.eigh(couplings @ couplings.T)[1].T
    return np.linalg.inv(root) @ np.vstack([ascending @ bubbles, lifted]).reshape(stresses.shape)


def _solve_conditions(data: Floats, conditions: Floats) -> tuple[Floats, Floats, int]:
    """Among the stresses that meet the conditions: the bubbles, whose data are zero, and the least stress whose data
    are nearest to each unit datum. Also returns how many data can be reached.
    """
    basis, triangle, _ = qr(conditions.T, pivoting=True)
    pivots = np.abs(np.diag(triangle))
    admissible = basis[:, (pivots > 1e-9 * pivots[0]).sum() :].T
    left, strengths, right = np.linalg.svd(data @ admissible.T)
    rank = int((strengths > 1e-9 * strengths[0]).sum())
    right = right @ admissible
    return right[rank:], (left[:, :rank] / strengths[:rank]) @ right[:rank], rank


def _piecewise_data(dimension: int, degree: int, tensors: Floats) -> tuple[Floats, Floats]:
    """Two matrices on the coefficients (t, pieces, p) of a stress: its data, and what must vanish."""
    count, face_modes = dimension + 1, mode_count(dimension - 1, degree)
    corners = pieces(dimension)
    edges = (corners[:, 1:, 1:] - corners[:, :1, 1:]).transpose(0, 2, 1)
    # Takes each piece's coefficients to its data, in the reference cell's components.
    blocks = np.einsum("tij,arj,rpo->aiotp", tensors, np.linalg.inv(edges), data_map(dimension, degree), optimize=True)
    by_piece = np.zeros((*blocks.shape[:4], count, blocks.shape[4]))
    by_piece[np.arange(count), :, :, :, np.arange(count)] = blocks / count
    by_piece = by_piece.reshape(*blocks.shape[:3], -1)
    on_faces = by_piece[:, :, : count * face_modes].reshape(count, -1, count, face_modes, by_piece.shape[-1])
    inside = by_piece[:, :, count * face_modes :]

    points, _ = quadrature(dimension, 2 * degree)
    restriction = np.einsum(
        "qo,aqp->aop", projection(dimension, degree - 1, 2 * degree), modes(points @ corners, degree - 1)
    )
    body = np.einsum("aop,aiox->ipx", restriction, inside, optimize=True)
    conditions = [inside - np.einsum("aop,ipx->aiox", restriction, body, optimize=True) / count]
    face_points, _ = quadrature(dimension - 1, 2 * degree)
    for first, second in combinations(range(count), 2):
        # The pieces list the corners of their common face in different orders.
        mine, theirs = (
            corners[first, face_corners(dimension)[second]],
            corners[second, face_corners(dimension)[first]],
        )
        reordered = face_points @ np.isclose(mine[:, None], theirs).all(axis=2)
        conditions.append(
            modes(face_points, degree) @ on_faces[first, :, second]
            + modes(reordered, degree) @ on_faces[second, :, first]
        )
    data = np.concatenate([*(on_faces[face, :, face] for face in range(count)), body], axis=1)
    return data.reshape(-1, by_piece.shape[-1]), np.vstack(
        [rows.reshape(-1, by_piece.shape[-1]) for rows in conditions]
    )


def _hats(dimension: int, degree: int) -> Floats:
    on_face, inside = hat_products(dimension - 1, degree), hat_products(dimension, degree - 1)
    step = on_face.shape[1]
    hats = np.zeros((dimension + 1, *[(dimension + 1) * step + inside.shape[1]] * 2))
    for face, vertices in enumerate(face_corners(dimension)):
        hats[vertices, face * step : (face + 1) * step, face * step : (face + 1) * step] = on_face
    hats[:, (dimension + 1) * step :, (dimension + 1) * step :] = inside
    return np.where(np.abs(hats) > 1e-14, hats, 0)
