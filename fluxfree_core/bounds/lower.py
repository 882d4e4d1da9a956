"""The lower bound: any continuous `v` that respects the supports has `|e| >= R(v) / |v|`.

`v` is built from problems of a higher degree, on the cells round each vertex or edge. Each is solved against the sum
so far. A global correction in the element's space adds the error that comes from far away.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..fem.constraints import constrain
from ..fem.form import Loading
from ..fem.integrals import residual
from ..fem.space import Space
from ..fem.system import System
from ..progress import announce
from .relaxation import relax

EXTRA_DEGREES = {2: 2, 3: 1}  # by dimension


@dataclass(frozen=True, eq=False)
class ErrorApproximations:
    """Continuous functions `v` near the errors `e` of several load cases."""

    space: Space
    values: Floats  # (x, n, m)
    works: Floats  # (x, y) the residual of case `x` on approximation `y`, which is `a(e_x, v_y)`
    gram: Floats  # (x, x) `a(v_x, v_y)`

    def explained(self, cases: Sequence[int]) -> Floats:
        """The products `a(w_x, w_y)` of the projections of these cases' errors onto their approximations."""
        chosen = np.ix_(cases, cases)
        norms = np.sqrt(np.diag(self.gram[chosen]).clip(min=0))
        scales = np.divide(1, norms, out=np.zeros_like(norms), where=norms > 0)
        works = self.works[chosen] * scales
        # Nearly parallel approximations add nothing but round-off.
        return works @ np.linalg.pinv(self.gram[chosen] * np.outer(scales, scales), 1e-5, hermitian=True) @ works.T


def approximate_errors(system: System, cases: Sequence[tuple[Loading, Floats]]) -> ErrorApproximations:
    """For pairs of a loading and its finite element solution. The form must be symmetric."""
    form, space, mesh = system.form, system.space, system.form.mesh
    rich = Space(mesh, space.degree + EXTRA_DEGREES[mesh.dimension])
    # No polynomial but zero meets a curved roller everywhere.
    constraints, embedding = constrain(form.without_rollers(clamped=True), rich), rich.interpolation(space)
    residuals = np.array([residual(form, loading, space, values, rich) for loading, values in cases])
    approximations = np.zeros_like(residuals)

    # The rings of a solid are several times quicker than its stars. But what they leave unexplained widens an interval.
    hub_size = 2 if mesh.dimension == 3 and len(cases) == 1 else 1
    relax(form, rich, constraints, hub_size, residuals, approximations)
    announce("lower bound")
    for case, approximation in enumerate(approximations):
        remainder = residual(form, Loading(), rich, approximation, space)
        approximations[case] = constraints.project(
            approximation + embedding @ system.correction(remainder, relative=0.03)
        )

    rows = approximations.reshape(len(cases), -1)
    images = np.array([-residual(form, Loading(), rich, approximation).ravel() for approximation in approximations])
    return ErrorApproximations(rich, approximations, residuals.reshape(len(cases), -1) @ rows.T, images @ rows.T)
