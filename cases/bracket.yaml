# A steel angle bracket from a STEP file, fixed to a wall. Units: millimetres, newtons, megapascals.
title: Bracket
model: solid

geometry:
  file: geometry/bracket.step      # written by geometry/make_bracket.py
  size: 8

material: {young: 210e3, poisson: 0.3}

# STEP faces have no names. Pick them by position, or by the numbers that `check` lists and draws.
supports:
  - {where: x == 0, fix: [x, y, z]}

loads:
  - {boundary: 9, force: [0, -2000, 0]}    # face 9 is the bore of the eye

outputs:
  - {name: sag, mean_displacement: y, where: x == 70}

adapt: {rule: optimal, tolerance: 7%}
