# A specimen held at its central hole. A crack runs down from a cavity under pressure, and a
# pull on the upper left edge opens it further. The goal is the mean opening between the lips.
title: Opening of a crack
model: plane_stress

geometry:
  outline:
    - [-4, -4]
    - [4, -4]
    - [4, 8]
    - [-4, 8, grip]
    - [-4, 5]
  holes:
    - {circle: [0, -1, 1], name: pin}
    - {circle: [0, 5.5, 1.5], name: cavity}
  cracks:
    - {points: [[0, 4], [0, 1.5]], lips: [right_lip, left_lip]}
  size: 0.7

material: {young: 1000, poisson: 0.3}

supports:
  - {boundary: pin, fix: all}

loads:
  - {boundary: cavity, pressure: 1}
  - {boundary: grip, pressure: -1}

outputs:
  - {name: opening, opening: [right_lip, left_lip]}

adapt:
  rule: optimal
  goal: opening
  tolerance: 0.2%
