"""The map that bends the straight cells of a mesh onto a curved part."""

from dataclasses import dataclass

from ..arrays import Floats, Integers


@dataclass(frozen=True, eq=False)
class CellMap:
    """`F(X) = X + sum of offsets[a] * shape function a` on the listed cells, and `F(X) = X` on all others.

    It is continuous: cells agree on the nodes that they share, and an offset is zero where an unlisted cell touches.
    """

    degree: int
    cells: Integers  # (k,) ascending
    offsets: Floats  # (k, a, d) at the nodes of `lattice(d, degree)`
