format: 1
title: A stored case with a curve
model: plane_stress
parameters: {load: 1}
geometry:
  outline:
    - [0, 0]
    - {point: [6, 0], through: [7, 2], name: tip}
    - [6, 4]
    - [0, 4, wall]
  size: 4
material: {young: 1, poisson: 1/3}
supports:
  - {boundary: wall, fix: [x, y]}
loads:
  - {boundary: tip, pressure: load * y}
outputs:
  - {name: rise, mean_displacement: y, boundary: tip}
adapt: {max_passes: 2}
