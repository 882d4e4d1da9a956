"""The size of a solution, against which a relative tolerance measures the error."""

from dataclasses import replace

import numpy as np

from ...arrays import Floats
from ...fem.curved import curved_among, curved_rule
from ...fem.form import Form, Loading
from ...fem.integrals import cell_energies
from ...fem.space import Space
from ...fem.stresses import hoop_stresses, strains_of, stresses, true_stresses
from ...kernels.parallel import by_chunks


def stress_norm(form: Form, loading: Loading, space: Space, values: Floats) -> float:
    """`sqrt(integral of stress : C^-1 : stress)` with `stress = C grad u - prestress`; in diffusion, of the flux.

    Unlike `a(u, u)` it ignores free expansion and the level of a temperature, and a flow cannot make it negative.
    """
    if loading.prestress is None:
        conducting = replace(form, reaction=None, velocity=None, transfer=None, springs=None)
        return float(np.sqrt(max(cell_energies(conducting, space, values).sum(), 0)))
    return float(np.sqrt(max(stress_energies(form, loading, space, values).sum(), 0)))


def stress_energies(form: Form, loading: Loading, space: Space, values: Floats) -> Floats:
    """(c,) the integrals of `stress : C^-1 : stress`, for a loading with a prestress."""
    assert loading.prestress is not None
    mesh, compliance, rule = form.mesh, compliances(form), curved_rule(form.mesh, space.degree)

    def densities(cells: slice) -> Floats:
        strains, materials = strains_of(form, space, values, cells, rule), form.materials[cells]
        result = _densities(compliance[materials], stresses(form, loading, strains)).sum(axis=1)
        places, rows = curved_among(mesh, cells)
        if len(rows):
            assert mesh.curves is not None
            curved, inverses = mesh.curves.cells[rows], rule.inverses[rows]
            stress = true_stresses(form, loading, strains.gradients[places], curved, inverses, rule.from_cell)
            at_points = _densities(compliance[materials[places]], stress) * rule.determinants[rows]
            if form.hoop is not None and strains.hoop is not None:
                # The energy is that of the hoop stress, and of what it leaves of the stress in the section.
                hoop = hoop_stresses(form, loading, strains)
                moduli, couplings = (
                    form.hoop.moduli[materials, None],
                    form.hoop.couplings[materials].reshape(-1, 2, 2, 1),
                )
                stress += couplings * (strains.hoop - hoop / moduli)[:, None, None]
                at_points = (_densities(compliance[materials], stress) + hoop**2 / moduli) * rule.determinants[rows]
            result[places] = at_points @ rule.weights
        return result

    return by_chunks(densities, (len(mesh.cells),), 8 * loading.prestress[0].size) * mesh.volumes


def _densities(compliances: Floats, stress: Floats) -> Floats:
    """(c, p) of stresses (c, m, d, p), at each point or of each mode."""
    stress = stress.reshape(len(stress), -1, stress.shape[-1])
    return np.einsum("cip,cip->cp", stress, compliances @ stress)


def compliances(form: Form) -> Floats:
    """(materials, m d, m d) the inverse of `C` on symmetric tensors."""
    return np.linalg.pinv(
        form.stiffness if form.hoop is None else form.hoop.relaxed(form.stiffness), 1e-13, hermitian=True
    )
