# An aluminium carabiner between two ropes. Units: millimetres, newtons, megapascals.
# Every face is plane, so the mesh has exactly the shape of the part and the guarantee covers all of it.
title: Carabiner
model: solid

geometry:
  file: geometry/carabiner.geo
  size: 4.2

material: {young: 70e3, poisson: 0.3}

# No supports: the pads are rectangles centred on one line, so the loads balance on every mesh.
loads:
  - {boundary: upper_pad, force: [0, 20e3, 0]}
  - {boundary: lower_pad, force: [0, -20e3, 0]}

adapt: {rule: optimal, tolerance: 5%}
