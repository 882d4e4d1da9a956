# A concrete gravity dam on its foundation, with an inspection gallery and a full reservoir.
# Copy this file and edit it; `check` draws what you have written. Units: metres, newtons, pascals.
title: Gravity dam
model: plane_strain

parameters:                    # usable in every number and expression
  level: 16                    # of the water: here, up to the crest

geometry:
  outline:                     # a third entry names the edge that starts at the point
    - [0, 0, base]
    - [28, 0, sides]
    - [28, 6]
    - [19, 6]
    - [13, 14]
    - [13, 16, crest]
    - [11, 16, wet]
    - [10.5, 6, wet]
    - [0, 6, sides]
  holes:                       # the gallery
    - [[12.5, 7.5], [14.5, 7.5], [14.5, 9], [14, 9.75], [13, 9.75], [12.5, 9]]
  size: 1.5                    # of the first mesh only

material: {young: 10e9, poisson: 0.2}

supports:
  - {boundary: base, fix: [x, y]}
  - {boundary: sides, fix: x}  # rollers

loads:
  - {body_force: [0, -23544]}  # its weight: 2,400 kg/m3
  - {boundary: wet, pressure: "9810 * max(level - y, 0)"}

outputs:                       # each gets a guaranteed interval on every pass
  - {name: crest, mean_displacement: x, boundary: crest}

adapt:
  tolerance: 0.5%              # stop once the error is proven under this share of the solution
  # goal: crest                # or refine for one output, until its interval is that narrow

compare: [uniform, optimal]    # other ways to refine, for the plot; leave out to save time
reference: true                # also compute the true error of each pass; leave out to save time
