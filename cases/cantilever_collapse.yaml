# The load at which a tapered cantilever collapses. The published bounds are 0.68440 and 0.68667.
title: Collapse of a tapered cantilever
physics: limit_load
model: plane_stress

geometry:
  outline:
    - [0, 0]
    - [4.8, 4.4, tip]
    - [4.8, 6]
    - [0, 4.4, wall]
  size: 1

material: {yield_stress: sqrt(3)}

supports:
  - {boundary: wall, fix: all}

loads:
  - {boundary: tip, traction: [0, 1]}     # `collapse_load` is the factor on this

adapt:
  rule: optimal
  tolerance: 0.07%             # half the gap over the value: a gap under 0.001
