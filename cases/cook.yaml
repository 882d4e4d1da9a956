# Cook's membrane: a tapered cantilever, clamped on the left and sheared on the right.
# It is the shortest of the cases, and a good one to copy.
title: Cook's membrane
model: plane_stress

geometry:
  outline:                     # a third entry names the edge that starts at the point
    - [0, 0]
    - [48, 44, tip]
    - [48, 60]
    - [0, 44, wall]

material: {young: 1, poisson: 1/3}

supports:
  - {boundary: wall, fix: [x, y]}

loads:
  - {boundary: tip, traction: [0, 1/16]}     # a total force of 1

outputs:                       # each gets a guaranteed interval on every pass
  - {name: rise, mean_displacement: y, boundary: tip}
  - {name: shift, mean_displacement: x, boundary: tip}

adapt:
  tolerance: 0.5%              # stop once the error is proven under this share of the solution
