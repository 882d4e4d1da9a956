"""Which colour a value gets, in the pictures and in the page's view of a solid alike."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Colormap, ListedColormap, PowerNorm

from ..arrays import Floats
from ..mesh.simplices import Mesh
from .hot_spots import Spot

# Without its ends, which are both nearly black. What lies above the scale has a colour that is not on it.
SOLUTION_COLOURS = ListedColormap(colormaps["turbo"](np.linspace(0.07, 0.95, 255))).with_extremes(over="#ff30ff")
_UNSEEN = {2: 1e-5, 3: 1e-6}  # by dimension: a share of the part that takes up a pixel or so
_BULK_PLACE = 0.45  # 99% of the part takes at least this share of the colours


@dataclass(frozen=True)
class Scale:
    """A value has the place `((value - low) / (high - low)) ** power` among the colours."""

    low: float
    high: float
    power: float = 1.0
    capped: bool = False  # some values lie above it

    @property
    def norm(self) -> PowerNorm:
        return PowerNorm(self.power, self.low, self.high)

    def values_at(self, places: Floats) -> Floats:
        return self.low + (self.high - self.low) * places ** (1 / self.power)

    def places(self, values: Floats) -> Floats:
        """In `palette`: from 0 to 254 on the scale, and 255 above it."""
        shares = (np.nan_to_num(values) - self.low) / (self.high - self.low)
        return 254 * shares.clip(0, 4) ** self.power


def palette(colours: Colormap, capped: bool) -> Floats:
    """(256, 3). The last is for values above the scale: only a `capped` scale has any."""
    return colours(np.append(np.linspace(0, 1, 255), 2.0 if capped else 1.0))[:, :3]


def solution_scale(mesh: Mesh, values: Floats, spots: Sequence[Spot]) -> Scale:
    """For values (c, a). It reaches up to the hot spot, and bends where a narrow one would leave the rest one colour.

    It stops short only of singular places, or without a search for those of a spike that is too small to be seen.
    """
    values = np.nan_to_num(values)
    low, high, tops = float(values.min()), float(values.max()), values.max(axis=1)
    if high - low <= 1e-9 * abs(high):  # a uniform field: do not spread its round-off over the colours
        return Scale(low - (0.5 * abs(low) or 1.0), high + (0.5 * abs(high) or 1.0))
    low = 0.0 if 0 < low < 0.05 * high else low
    shares = [0.9, 0.99, 1 - _UNSEEN[mesh.dimension]]
    most, bulk, seen = np.quantile(tops, shares, weights=mesh.volumes, method="inverted_cdf").tolist()
    kinds = {spot.kind for spot in spots}
    if "gauge" not in kinds and high - low > 2 * (seen - low) > 0:
        high = seen
    elif {"gauge", "singular"} <= kinds:
        centres = mesh.points[mesh.cells].mean(axis=1)
        near = {kind: np.zeros(len(centres), dtype=bool) for kind in ("gauge", "singular", "computed")}
        for spot in spots:
            near[spot.kind] |= np.linalg.norm(centres - spot.point, axis=1) <= mesh.sizes + (spot.radius or 0)
        high = min(high, 1.02 * float(tops[near["gauge"] & ~near["singular"]].max(initial=most)))
    share = (bulk - low) / (high - low)
    power = max(float(np.log(_BULK_PLACE) / np.log(share)), 0.2) if 0 < share < 0.25 else 1.0
    return Scale(low, high, power, capped=high < float(tops.max()))
