"""Writes bracket.step beside this file: an angle with a fillet, two bolt holes and an eye. Millimetres."""

from pathlib import Path

import gmsh

WIDTH, HEIGHT, REACH, THICKNESS, FILLET = 50, 60, 70, 10, 8


def main() -> None:
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    occ = gmsh.model.occ
    blank = occ.addBox(0, 0, 0, REACH, HEIGHT, WIDTH)
    corner = THICKNESS + FILLET
    waste = [
        occ.addBox(corner, THICKNESS, 0, REACH, HEIGHT, WIDTH),
        occ.addBox(THICKNESS, corner, 0, REACH, HEIGHT, WIDTH),
        occ.addCylinder(corner, corner, 0, 0, 0, WIDTH, FILLET),
        occ.addCylinder(0, 43, 13, THICKNESS, 0, 0, 5),
        occ.addCylinder(0, 43, WIDTH - 13, THICKNESS, 0, 0, 5),
        occ.addCylinder(50, 0, WIDTH / 2, 0, THICKNESS, 0, 8),
    ]
    occ.cut([(3, blank)], [(3, tag) for tag in waste])
    occ.synchronize()
    gmsh.write(str(Path(__file__).with_name("bracket.step")))
    gmsh.finalize()


if __name__ == "__main__":
    main()
