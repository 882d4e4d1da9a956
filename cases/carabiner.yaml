# An aluminium carabiner between two ropes. Units: millimetres, newtons, megapascals.
# The bar is round and smooth, and the cells follow it.
title: Carabiner
model: solid

geometry:
  file: geometry/carabiner.geo
  size: 6

material: {young: 70e3, poisson: 0.3}

# No supports: the pads are centred on one line, so the loads balance.
loads:
  - {boundary: upper_pad, force: [0, 20e3, 0]}
  - {boundary: lower_pad, force: [0, -20e3, 0]}

adapt: {rule: optimal, tolerance: 5%}
