"""The geometry error of a collapse load: how it changes, to first order, from the flat faces to the true shape.

The factor is the saddle value of `the stress's power on v - the power of the loads on v`, with the scaled loads times
the factor. That is evaluated on both shapes, with the stress and the velocity that were found.
"""

import numpy as np

from ...arrays import Floats
from ...fem.form import Loading
from ...fem.space import Space
from ...fem.works import load_works
from ...problem.statement import Problem
from ..linear.geometry_error import with_change_of_scale
from ..loads import on_both_shapes
from .bernstein import basis_modes
from .collapse import Collapse


def geometry_shares(problem: Problem, collapse: Collapse) -> Floats:
    """(c,) the signed changes of the factor that the cells cause."""
    body, velocity = collapse.body, collapse.kinematic.velocity
    assert body.mesh.true_shape is not None
    stress = Loading(prestress=np.einsum("caij,ap->cijp", collapse.stress, basis_modes(2, body.stress_degree)))
    scaled, fixed = (
        on_both_shapes(problem, [load for load in problem.loads if load.fixed == flag], body.mesh, body.space.degree)
        for flag in (False, True)
    )
    shares = np.zeros(len(body.mesh.cells))
    for side, of_scaled, of_fixed in zip((-1, 1), scaled, fixed, strict=True):
        space = Space(of_scaled.form.mesh, body.space.degree)
        terms = (1, stress), (-collapse.static.factor, of_scaled.loading), (-1, of_fixed.loading)
        shares += side * sum(factor * load_works(of_scaled.form, own, space, velocity) for factor, own in terms)
    return with_change_of_scale(shares, 0.0, body.mesh.true_shape.cells)
