"""The cone program behind both bounds. Its answer is only a suggestion: each bound repairs and checks it."""

from dataclasses import dataclass

import clarabel
import numpy as np
from scipy.sparse import bmat, csc_matrix, csr_matrix, diags, identity, kron

from ...arrays import Floats
from ...errors import RunError
from ...fem.matrices import row_scales

ACCURACY = 1e-7
REGULARISATIONS = (1e-7, 1e-6, 1e-5)  # tried in turn: in plane strain nothing else bounds the pressure


@dataclass(frozen=True, eq=False)
class Optimum:
    factor: float
    stresses: Floats  # (3 points,)
    multipliers: Floats  # (rows,) of the equations


def largest_factor(matrix: csr_matrix, scaled: Floats, fixed: Floats, plane_strain: bool) -> Optimum | None:
    """Maximise `factor` with `matrix @ stresses = factor * scaled + fixed` inside the yield surface.

    None if there is no limit to it.
    """
    scales, count = row_scales(matrix), matrix.shape[1] // 3
    unit = np.abs(scales * scaled).max(initial=0)
    if unit == 0:
        return None
    cone = np.eye(4, 3, -1)[[0, 2, 3] if plane_strain else [0, 1, 2, 3]]
    conditions = bmat(
        [
            [diags(scales) @ matrix, -(scales * scaled / unit)[:, None]],
            [kron(identity(count), -cone, "csr"), None],
        ],
        format="csc",
    )
    size = conditions.shape[1]
    # With a weight near 1 the multipliers of a fine mesh would drown in the solver's regularisation.
    objective = np.append(np.zeros(size - 1), -count / 30)
    right = np.concatenate([scales * fixed, np.tile(np.eye(len(cone))[0], count)])
    cones = [clarabel.ZeroConeT(len(scales)), *[clarabel.SecondOrderConeT(len(cone))] * count]
    options = clarabel.DefaultSettings()
    options.verbose, options.max_threads, options.direct_solve_method = False, 1, "qdldl"
    options.tol_gap_abs = options.tol_gap_rel = options.tol_feas = ACCURACY
    options.equilibrate_enable = False  # rows and columns are scaled already
    for regularisation in REGULARISATIONS:
        options.static_regularization_constant = regularisation
        solver = clarabel.DefaultSolver(csc_matrix((size, size)), objective, conditions, right, cones, options)
        solution = solver.solve()
        if str(solution.status).endswith(("Solved", "Infeasible")):
            break
    status, unknowns = str(solution.status), np.array(solution.x)
    if "DualInfeasible" in status:
        return None
    if "Infeasible" in status or not np.isfinite(unknowns).all():
        raise RunError(f"the cone program of the limit analysis failed ({status})")
    return Optimum(unknowns[-1] / unit, unknowns[:-1], -scales * np.array(solution.z[: len(scales)]))
