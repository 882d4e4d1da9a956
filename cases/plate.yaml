# A quarter of a square plate with two rectangular holes, pulled along x.
# The stress is infinite at both corners of the hole, so uniform refinement converges slowly.
title: Plate with rectangular holes
model: plane_stress

geometry:
  outline:                     # a third entry names the edge that starts at the point
    - [0, 0, bottom]
    - [0.2, 0]
    - [0.2, 0.25]
    - [0.5, 0.25]
    - [0.5, 0, bottom]
    - [1, 0, right]
    - [1, 1, top]
    - [0, 1, left]
  size: 0.14                   # of the first mesh only

material: {young: 1, poisson: 0.3}

supports:                      # rollers on the two lines of symmetry
  - {boundary: left, fix: x}
  - {boundary: bottom, fix: y}

loads:
  - {boundary: right, traction: [1, 0]}

outputs:
  - {name: contraction, mean_displacement: y, boundary: top}

adapt:
  tolerance: 0.5%              # stop once the error is proven under this share of the solution

compare: [uniform]             # another way to refine, for the plot; leave out to save time
reference: true                # also compute the true error of each pass; leave out to save time
