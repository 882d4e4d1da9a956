"""Joints of a given conductance between regions: the temperature jumps across them, by the flux over that."""

import numpy as np

from ..arrays import Floats, Integers
from ..errors import InputError
from ..mesh.joints import cut_open
from ..mesh.simplices import Mesh
from ..problem.statement import Problem
from .places import cells_of

SHUT = "A joint is so short for this mesh that a face of it could not be opened, and conducts perfectly."


def with_joints(problem: Problem, mesh: Mesh) -> Mesh:
    """Cut open along the problem's joints, if it has any."""
    if not problem.joints or mesh.joints is not None:
        return mesh
    inner = np.flatnonzero(mesh.face_sides[:, 1] >= 0)
    return cut_open(mesh, inner[conductances(problem, mesh, mesh.face_cells[inner]) > 0])


def conductances(problem: Problem, mesh: Mesh, neighbours: Integers) -> Floats:
    """(f,) between pairs of cells (f, 2); 0 where there is no joint. A later joint overrides an earlier one."""
    found = np.zeros(len(neighbours))
    for joint in problem.joints:
        first, second = (cells_of(side, mesh) for side in joint.sides)
        # A region may lie inside the other, as an insert does in the whole part.
        if len(first) > len(second):
            first, second = second, first
        in_first, in_second = np.isin(neighbours, first), np.isin(neighbours, np.setdiff1d(second, first))
        found[in_first.any(axis=1) & in_second.any(axis=1)] = joint.conductance
        if mesh.joints is None and not (in_first.any(axis=1) & in_second.any(axis=1)).any():
            raise InputError("these regions do not touch", "Name two regions that share a face.", joint.key)
    return found


def joint_caveats(problem: Problem, mesh: Mesh) -> tuple[str, ...]:
    if mesh.joints is None:
        return ()
    inner = mesh.face_cells[mesh.face_sides[:, 1] >= 0]
    return (SHUT,) if conductances(problem, mesh, inner).any() else ()
