"""Writes shaft.step beside this file: a round shaft along x, with a filleted shoulder. Millimetres."""

import itertools
import math
from pathlib import Path

import gmsh

HALF_LENGTH, THICK, THIN, FILLET = 40, 15, 10, 2  # the last three are radii


def main() -> None:
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    occ = gmsh.model.occ
    corners = [(0, THIN + FILLET), (0, THICK), (-HALF_LENGTH, THICK), (-HALF_LENGTH, 0), (HALF_LENGTH, 0)]
    points = [occ.addPoint(x, y, 0) for x, y in [*corners, (HALF_LENGTH, THIN), (FILLET, THIN)]]
    lines = [occ.addLine(first, second) for first, second in itertools.pairwise(points)]
    fillet = occ.addCircleArc(points[-1], occ.addPoint(FILLET, THIN + FILLET, 0), points[0])
    section = occ.addPlaneSurface([occ.addCurveLoop([*lines, fillet])])
    occ.revolve([(2, section)], 0, 0, 0, 1, 0, 0, 2 * math.pi)
    occ.synchronize()
    occ.remove([(2, section)], recursive=True)
    occ.remove(occ.getEntities(0))
    occ.synchronize()
    gmsh.write(str(Path(__file__).with_name("shaft.step")))
    gmsh.finalize()


if __name__ == "__main__":
    main()
