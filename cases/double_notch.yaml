# A plate of 20 by 60 with two edge notches of depth 5, in tension. The loads balance, so it needs no support.
title: Plate with two edge notches
model: plane_strain

geometry:
  outline:
    - [-10, -30, bottom]
    - [10, -30]
    - [10, 30, top]
    - [-10, 30]
  cracks:
    - {points: [[-10, 0], [-5, 0]], lips: [left_upper, left_lower]}
    - {points: [[10, 0], [5, 0]], lips: [right_lower, right_upper]}
  size: 1.5

material: {young: 1, poisson: 0.3}

loads:
  - {boundary: [bottom, top], pressure: -1}

outputs:                       # by symmetry both tips have the same G, whatever their rings
  - {name: G, energy_release_rate: true, tip: [5, 0], ring: [0.5, 4.5]}
  - {name: G_left, energy_release_rate: true, tip: [-5, 0], ring: [1, 3]}
  - {name: K_I, stress_intensity: 1, tip: [5, 0], ring: [1.5, 4.5]}

adapt:
  rule: optimal
  goal: G
  tolerance: 0.5%
