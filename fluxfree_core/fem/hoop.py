"""The hoop strain `u_r / r` of a body of revolution, and the terms that it adds to the form.

With the weight `2 pi r`, the hoop stress works on `v_r / r`. So it acts on the section as the radial body force
`-2 pi (hoop stress)`.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Integers


@dataclass(frozen=True, eq=False)
class Hoop:
    """`hoop stress = couplings . grad u + moduli u_r / r`, and the stress in the section gains `couplings u_r / r`."""

    couplings: Floats  # (materials, m d)
    moduli: Floats  # (materials,)

    def stresses(self, materials: Integers, gradients: Floats, strains: Floats) -> Floats:
        """(k, q) for true gradients (k, m, d, q) and hoop strains (k, q)."""
        flat = gradients.reshape(len(gradients), -1, gradients.shape[-1])
        return np.einsum("cx,cxq->cq", self.couplings[materials], flat) + self.moduli[materials, None] * strains

    def relaxed(self, stiffness: Floats) -> Floats:
        """(materials, m d, m d) the stiffness of the section where there is no hoop stress."""
        return stiffness - self.couplings[:, :, None] * self.couplings[:, None] / self.moduli[:, None, None]

    def matrices(self, materials: Integers, gradients: Floats, strains: Floats) -> Floats:
        """(k, a, b, m, m) its terms, for the shape functions' true gradients (k, a, d, q) and hoop strains (k, a, q).

        Both are times the roots of the points' weights.
        """
        products = (gradients @ strains[:, None].swapaxes(2, 3)).swapaxes(2, 3)  # (k, a, b, d)
        coupled = np.einsum("cij,cabj->cabi", self.couplings[materials].reshape(-1, 2, 2), products)
        matrices = np.zeros((*coupled.shape, 2))
        matrices[..., 0] += coupled
        matrices[..., 0, :] += coupled.swapaxes(1, 2)
        matrices[..., 0, 0] += self.moduli[materials, None, None] * (strains @ strains.swapaxes(1, 2))
        return matrices
