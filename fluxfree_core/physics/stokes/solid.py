"""An elastic body with a Poisson's ratio at or near 0.5: Stokes flow, with the displacement for the velocity."""

from collections.abc import Mapping
from dataclasses import replace

from ...arrays import Floats
from ...problem.materials import von_mises
from ...problem.statement import Material
from ..analysis import Fields
from ..linear.discrete import Discrete
from .bounded import BoundedFlows
from .physics import Stokes


class IncompressibleSolid(Stokes):
    quantity = "the error of the displacement and the pressure in the energy norm"

    def _viscosity(self, material: Material) -> float:
        return material.young / (2 + 2 * material.poisson)  # the shear modulus

    def _compressibility(self, material: Material) -> float:
        return (1 + material.poisson) * (1 - 2 * material.poisson) / (material.young * material.poisson)

    def _fields(self, discrete: Discrete, bounded: BoundedFlows, maps: Mapping[str, Floats]) -> Fields:
        flow = super()._fields(discrete, bounded, maps)
        stress = flow.nodal["stress"]
        nodal = {"stress": stress, "von_mises": von_mises(stress.reshape(*stress.shape[:2], 3, 3))}
        return replace(flow, solution_name="displacement", nodal=nodal, shown="von_mises", deforms=True)
