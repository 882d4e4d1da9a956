"""The size of a solution, against which a relative tolerance measures the error."""

from dataclasses import replace

import numpy as np

from ...arrays import Floats
from ...fem.form import Form, Loading, cell_energies, stresses
from ...fem.space import Space
from ...kernels.parallel import by_chunks


def stress_norm(form: Form, loading: Loading, space: Space, values: Floats) -> float:
    """`sqrt(integral of stress : C^-1 : stress)` with `stress = C grad u - prestress`; in diffusion, of the flux.

    Unlike `a(u, u)` it ignores free expansion and the level of a temperature, and a flow cannot make it negative.
    """
    if loading.prestress is None:
        conducting = replace(form, reaction=None, velocity=None, transfer=None)
        return float(np.sqrt(max(cell_energies(conducting, space, values).sum(), 0)))
    compliance = compliances(form)

    def densities(cells: slice) -> Floats:
        stress = stresses(form, loading, space.gradients(values, cells), cells)
        stress = stress.reshape(len(stress), -1, stress.shape[-1])
        return np.einsum("cip,cip->c", stress, compliance[form.materials[cells]] @ stress)

    energy = by_chunks(densities, (len(form.mesh.cells),), loading.prestress[0].size) @ form.mesh.volumes
    return float(np.sqrt(max(energy, 0)))


def compliances(form: Form) -> Floats:
    """(materials, m d, m d) the inverse of `C` on symmetric tensors."""
    return np.linalg.pinv(form.stiffness, 1e-13, hermitian=True)
