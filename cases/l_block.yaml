# An L-shaped block, hung from its top and sheared at its end. The exact energy is about 47.711.
# The stress is singular along the inner edge and round the clamp.
title: L-block
model: solid

geometry:
  outline:
    - [0, 0]
    - [2, 0, end]
    - [2, 1]
    - [1, 1]
    - [1, 2, top]
    - [0, 2]
  extrude: 1
  size: 0.35

material: {young: 1, poisson: 0.3}

supports:
  - {boundary: top, fix: [x, y, z]}

loads:
  - {boundary: end, traction: [0, -1, 0]}

adapt: {rule: optimal, tolerance: 3%}
