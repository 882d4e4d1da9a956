"""The geometry error: an estimate of what the gap between the meshed and the true shape changes in a figure."""

import numpy as np

from ...arrays import Floats
from ...mesh.build import components
from ...mesh.simplices import Mesh
from .outputs import unchecked_adjoint
from .solved import Solved

SAFETY = 2.0
CANCELLATION = 0.25  # on flat faces the estimate holds this share of the cells' absolute sum, however they cancel
SCATTER = 0.5  # on curved cells, whose gaps change sign in each face, this share of their root sum of squares
LEAST_SCATTER = 0.01  # of that, for what the richer map itself misses


def geometry_error(shares: Floats, curved_doubt: float | None = None) -> float:
    """From the signed changes (c,) that the cells cause.

    Their sum is off as far as the solutions are. On curved cells `curved_doubt`, the product of the two errors' bounds,
    limits that: with an exact solution or adjoint the sum is exact.
    """
    if curved_doubt is None:
        return float(SAFETY * abs(shares.sum()) + CANCELLATION * np.abs(shares).sum())
    scatter = SCATTER * np.linalg.norm(shares)
    return float(SAFETY * abs(shares.sum()) + min(scatter, max(curved_doubt, LEAST_SCATTER * scatter)))


def geometry_shares(solved: Solved, output: int | None = None) -> Floats:
    """(c,) the signed changes of an output, or of the energy. The mesh must have a `true_shape`."""
    change = solved.shape_change
    if output is None:
        return _joined_across_interfaces(change.of_energy(solved.values), solved.space.mesh)
    meshed, asked = solved.adjoints[output], solved.discrete.problem.outputs[output]
    # The ring of a crack tip has no curve in it.
    true = meshed if asked.tip else unchecked_adjoint(asked, change.true)
    shares = change.of_output(
        solved.values, solved.solutions[1 + output].values, (meshed.loading, true.loading), meshed.sign
    )
    shares = with_change_of_scale(shares, true.constant - meshed.constant, change.cells)
    return _joined_across_interfaces(shares, solved.space.mesh)


def _joined_across_interfaces(shares: Floats, mesh: Mesh) -> Floats:
    """What one side of a curved interface gains the other loses, so each pair of cells gets the mean of its shares."""
    if mesh.curved is None:
        return shares
    pairs = mesh.face_cells[mesh.face_numbers(mesh.curved.vertices)]
    groups = components(len(shares), *pairs[pairs[:, 1] >= 0].T)
    return (np.bincount(groups, shares) / np.bincount(groups))[groups]


def with_change_of_scale(shares: Floats, more: float, curved: np.ndarray) -> Floats:
    """Moves the straight cells' shares, and `more`, onto the curved cells, which cause them by changing an area or a
    volume that a total is spread over.
    """
    own = shares[curved]
    weights = np.abs(own) / np.abs(own).sum() if own.any() else np.full(len(own), 1 / len(own))
    moved = np.zeros_like(shares)
    moved[curved] = own + (shares.sum() - own.sum() + more) * weights
    return moved
