"""The creep laws of a part: `stress = C strain - creep`, with `creep' = fluidity stress - recovery creep`."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Integers
from ...problem.statement import Problem


@dataclass(frozen=True, eq=False)
class Laws:
    """The distinct laws (l,). Materials that differ only in their stiffness share one."""

    times: Floats  # of relaxation; infinite where nothing creeps
    ratios: Floats  # the long-term stiffness over the instantaneous one
    of_materials: Integers  # (materials,) the law of each

    @classmethod
    def of(cls, problem: Problem) -> "Laws":
        pairs = np.array(
            [(material.relaxation_time, material.long_term_ratio) for material in problem.materials], float
        )
        pairs[pairs[:, 1] == 1, 0] = np.inf
        distinct, numbers = np.unique(pairs, axis=0, return_inverse=True)
        return cls(distinct[:, 0], distinct[:, 1], numbers.ravel())

    def __len__(self) -> int:
        return len(self.times)

    @property
    def fluidities(self) -> Floats:
        return (1 - self.ratios) / self.times

    @property
    def recoveries(self) -> Floats:
        return self.ratios / self.times

    @property
    def are_fluids(self) -> bool:
        """Every material that creeps is Maxwell's."""
        return not self.recoveries.any()

    @property
    def fastest_rate(self) -> float:
        """Nothing in the part changes at a higher rate."""
        return float(1 / self.times.min())

    @property
    def slowest_recovery(self) -> float:
        """Creep that nothing drives fades at least at this rate."""
        return float(self.recoveries[self.ratios < 1].min(initial=self.fastest_rate))

    def softening(self, rate: float) -> Floats:
        """(l,) the stress over `C strain` while the strain grows as `exp(rate t)`."""
        return np.ones(len(self)) if np.isinf(rate) else (rate + self.recoveries) / (rate + 1 / self.times)
