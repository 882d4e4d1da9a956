"""How far round-off in the loads and the internal forces can move a solution.

Each nodal force is a sum whose terms are rounded, so the forces of a body never quite balance. Firm supports take
the difference unnoticed. A weak film, a soft pad or a slender arm answers it with a large motion, and no residual
shows that, since the residual is rounded in the same way.
"""

import numpy as np

from ..arrays import Floats
from .form import Form, Loading
from .integrals import cell_energies, load_vector
from .system import System

ROUNDING = 2e-15  # of a nodal force, relative to the sum of the sizes of its terms
HELD_ROUNDING = 1e-13  # of a work on prescribed values, which are themselves polynomials only to round-off


def traction_round_off(form: Form, loading: Loading, values: Floats) -> float:
    """Of the work of the tractions on a function (n, m). No energy norm shows it where the supports take them whole."""
    if loading.traction is None:
        return 0.0
    gross = np.linalg.norm(loading.traction, axis=(1, 2)) @ form.boundary_areas
    return float(HELD_ROUNDING * gross * np.abs(values).max())


def amplified_round_off(system: System, loading: Loading, values: Floats) -> float:
    """The energy norm of the response to the worst rounding of the forces: `max sum(rounding |v|) / |v|_a` over `v`.

    The softest motions decide the maximum, and they dominate the response to random forces, which serves as `v`.
    """
    rounding = ROUNDING * _force_sizes(system, loading, values)
    signs = np.random.default_rng(0).choice([-1.0, 1.0], rounding.shape)
    response = system.without_free_motions(system.correction(signs * rounding, relative=0.3))
    energy = abs(cell_energies(system.form, system.space, response).sum())
    return float(np.vdot(rounding, np.abs(response)) / np.sqrt(energy)) if energy else 0.0


def _force_sizes(system: System, loading: Loading, values: Floats) -> Floats:
    """(n, m) about the sum of the sizes of the terms in each nodal force.

    A cell with the strain energy `E` and the modulus `C` pushes on its nodes with `sqrt(E C volume) / height`.
    """
    form, space, mesh = system.form, system.space, system.form.mesh
    energies = np.abs(cell_energies(form, space, values)) + system.prestress_energies(loading)
    moduli = np.abs(form.stiffness).max(axis=(1, 2))[form.materials]
    pushes = np.sqrt(energies * moduli * mesh.volumes) * np.abs(mesh.inverse_jacobians).max(axis=(1, 2))
    at_nodes = np.bincount(space.cell_nodes.ravel(), np.repeat(pushes, space.cell_nodes.shape[1]), space.size)
    return np.abs(load_vector(form, loading, space)) + at_nodes[:, None].astype(float)
