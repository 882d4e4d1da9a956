# The plate with rectangular holes, made of a Maxwell material. The pull rises for a second and is then held.
# For four nested meshes: --set adapt.rule=uniform --set adapt.nested=true --set adapt.max_passes=4
title: Creep of a plate with rectangular holes
physics: viscoelasticity
model: plane_stress

geometry:
  outline:
    - [0, 0, bottom]
    - [0.2, 0]
    - [0.2, 0.25]
    - [0.5, 0.25]
    - [0.5, 0, bottom]
    - [1, 0, right]
    - [1, 1, top]
    - [0, 1, left]
  size: 0.14

material: {young: 1, poisson: 0.3, relaxation_time: 0.5}

supports:
  - {boundary: left, fix: x}
  - {boundary: bottom, fix: y}

loads:
  - {boundary: right, traction: [1, 0]}

time:
  history: [[0, 0], [1, 1], [10, 1]]   # [time, factor on the loads]
  steps: 10                            # for the curves

outputs:
  - {name: sag, mean_displacement: y, boundary: top}   # at the end time

adapt:
  tolerance: 1%                        # on the stress over the whole history
