"""Rollers on curves: `N . u` is prescribed for a continuous field of directions `N`, and the traction is along `N`.

The elements meet the condition at their nodes. The nodes' forces are written as a pressure `lambda N`, with `lambda`
in the elements' own space. With that pressure as a load, the solution is in balance on those faces as on loaded ones.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import splu

from ..arrays import Floats, Integers
from ..mesh.lagrange import lattice, shape_functions
from .constraints import SAME_LINE, constrain
from .form import Form
from .matrices import from_entries
from .polynomials import degree_of, modes, multiplied, quadrature
from .space import Space, shape_modes


def group_directions(nodes: Integers, directions: Floats, tolerance: float) -> tuple[Integers, list[Integers]]:
    """Joins the entries (e,) at one node whose directions (e, d) nearly agree.

    Returns each entry's group, and the first entries of the groups, in rounds that each meet a node at most once.
    """
    rounds: list[Integers] = []
    labels, count = np.full(len(nodes), -1), 0
    while len(left := np.flatnonzero(labels < 0)):
        _, firsts, inverse = np.unique(nodes[left], return_index=True, return_inverse=True)
        near = np.linalg.norm(directions[left] - directions[left[firsts]][inverse], axis=1) <= tolerance
        labels[left[near]] = count + inverse[near]
        rounds.append(left[firsts])
        count += len(firsts)
    return labels, rounds


@dataclass(frozen=True, eq=False)
class _Multipliers:
    labels: Integers  # (s, a) the multiplier at each node of each face
    nodes: Integers  # (j,)
    directions: Floats  # (j, m) the part of `N` that other supports leave free; 0 where that is nothing new


class RollerPressure:
    def __init__(self, form: Form, space: Space) -> None:
        assert form.sliding is not None
        self._form, self._space, self._rollers = form, space, form.sliding
        self._multipliers = multipliers = _multipliers(form, space)
        self._active = np.flatnonzero(multipliers.directions.any(axis=1))
        dimension, width = form.mesh.dimension - 1, form.components
        points, weights = quadrature(dimension, 2 * space.degree + degree_of(dimension, form.sliding.directions))
        shapes = shape_functions(points, space.degree)
        directions = form.sliding.at(points) * form.boundary_areas[form.sliding.faces, None, None]
        shares = np.einsum("q,qa,qb,fqi->fabi", weights, shapes, shapes, directions, optimize=True)

        shape = space.size * width, len(multipliers.nodes)
        dofs = space.boundary_nodes[form.sliding.faces][..., None] * width + np.arange(width)
        self._forces = from_entries(shares, dofs[:, None], multipliers.labels[:, :, None, None], shape)[:, self._active]
        dofs = multipliers.nodes[:, None] * width + np.arange(width)
        self._along = from_entries(multipliers.directions, dofs, np.arange(shape[1])[:, None], shape)[:, self._active].T
        self._solve = splu((self._along @ self._forces).tocsc()).solve if len(self._active) else np.copy

    def relieved(self, forces: Floats) -> Floats:
        """Residual forces (n, m), plus those of the pressure that takes their parts along the rollers' directions."""
        return forces + (self._forces @ self._amounts(forces)).reshape(forces.shape)

    def traction(self, forces: Floats) -> Floats:
        """(boundary f, m, p) that pressure."""
        amounts, dimension = np.zeros(len(self._multipliers.nodes)), self._form.mesh.dimension - 1
        amounts[self._active] = self._amounts(forces)
        pressure = amounts[self._multipliers.labels] @ shape_modes(dimension, self._space.degree)
        on_rollers = multiplied(dimension, pressure[:, None], self._rollers.directions)
        traction = np.zeros((len(self._form.held), *on_rollers.shape[1:]))
        traction[self._rollers.faces] = on_rollers
        return traction

    def _amounts(self, forces: Floats) -> Floats:
        return -self._solve(self._along @ forces.ravel())


def _multipliers(form: Form, space: Space) -> _Multipliers:
    """One at each node for each smooth patch of rollers that meets there."""
    assert form.sliding is not None
    dimension, nodes = form.mesh.dimension - 1, space.boundary_nodes[form.sliding.faces]
    table = modes(lattice(dimension, space.degree), degree_of(dimension, form.sliding.directions))
    directions = (table @ form.sliding.directions.transpose(0, 2, 1)).reshape(nodes.size, -1)
    labels, rounds = group_directions(nodes.ravel(), directions, SAME_LINE)

    others = constrain(form.without_rollers(), space)
    distinct, places = np.unique(nodes, return_inverse=True)
    free, places = np.tile(np.eye(form.components), (len(distinct), 1, 1)), places.ravel()
    _, here, there = np.intersect1d(distinct, others.nodes, return_indices=True)
    free[here] = others.free[there]
    remaining, parts = free.copy(), []
    for firsts in rounds:
        new = np.einsum("jik,jk->ji", remaining[places[firsts]], directions[firsts])
        lengths = np.linalg.norm(new, axis=1, keepdims=True)
        new *= (lengths > SAME_LINE) / np.maximum(lengths, SAME_LINE)
        remaining[places[firsts]] -= new[:, :, None] * new[:, None]
        parts.append(new)
    return _Multipliers(labels.reshape(nodes.shape), nodes.ravel()[np.concatenate(rounds)], np.concatenate(parts))
