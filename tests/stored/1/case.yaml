format: 1
title: A stored case
model: plane_stress
parameters: {load: 1}
geometry:
  outline: [[0, 0], [48, 44, tip], [48, 60], [0, 44, wall]]
  size: 30
material: {young: 1, poisson: 1/3}
supports:
  - {boundary: wall, fix: [x, y]}
loads:
  - {boundary: tip, traction: [0, load * y / 800]}
outputs:
  - {name: rise, mean_displacement: y, boundary: tip}
adapt: {max_passes: 2}
