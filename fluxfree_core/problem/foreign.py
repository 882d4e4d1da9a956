"""Another program's result: what the readers hand to the audit."""

from dataclasses import dataclass

from ..arrays import Floats, Integers
from ..mesh.cell_map import CellMap
from ..mesh.simplices import Mesh


@dataclass(frozen=True, eq=False)
class ForeignResult:
    """A function on simplices, in the numbering of its file."""

    points: Floats  # (v, d)
    cells: Integers  # (c, d + 1)
    values: Floats  # (c, a, m) at the corners, then in the middles of `combinations(range(d + 1), 2)` if quadratic
    curves: CellMap | None = None
    rounding: float = 0.0  # how far its digits may have moved a point
    split_order: int | None = None  # that of its own elements, where the simplices are pieces of them
    # Where the case's own mesh is the result's: that mesh with its names, as from `build_traced_mesh`.
    named: tuple[Mesh, Integers, Integers] | None = None
    notes: tuple[str, ...] = ()
