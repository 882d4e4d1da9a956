"""The mechanism and the stress at collapse as the fields that the reports draw."""

import numpy as np

from ...fem.polynomials import modes
from ...mesh.lagrange import lattice, shape_functions
from ...problem.materials import von_mises
from ..analysis import Fields
from .bernstein import basis
from .collapse import Collapse

DRAWN_MOTION = 0.06  # a mechanism has no size of its own: its largest speed is this share of the part


def collapse_fields(collapse: Collapse, thickness: float) -> Fields:
    body, nodes, velocity = collapse.body, lattice(2, 2), collapse.kinematic.velocity
    space, at_nodes = body.space, basis(nodes, body.stress_degree)
    velocity = velocity * DRAWN_MOTION * body.mesh.extent / np.linalg.norm(velocity, axis=1).max()
    stress = np.zeros((len(body.strengths), len(nodes), 3, 3))
    stress[..., :2, :2] = np.einsum("na,caij->cnij", at_nodes, collapse.stress) / thickness
    if body.plane_strain:
        stress[..., 2, 2] = (stress[..., 0, 0] + stress[..., 1, 1]) / 2
    rate = np.zeros_like(stress)
    rate[..., :2, :2] = np.einsum("cijp,np->cnij", space.gradients(velocity), modes(nodes, space.degree - 1))
    rate[..., 2, 2] = -rate[..., 0, 0] - rate[..., 1, 1]
    return Fields(
        shape_functions(nodes, space.degree) @ velocity[space.cell_nodes],
        "velocity",
        {
            "plastic_strain_rate": von_mises(rate + rate.swapaxes(2, 3)) / 3,
            "stress": stress.reshape(*stress.shape[:2], 9),
            "von_mises": von_mises(stress),
        },
        "plastic_strain_rate",
        {
            "gap_share": collapse.gap_shares.clip(min=0),
            "yield_ratio": body.lengths(at_nodes @ collapse.static.stress).mean(axis=1),
        },
    )
