# A concrete arch, clamped at both feet, with wind on one side. Units: metres, newtons, pascals.
title: Arch
model: solid

geometry:
  outline:
    - [-3, 0, feet]
    - [-2, 0]
    - {point: [-2, 2], through: [0, 4], name: vault}    # an arc to the next point
    - [2, 2]
    - [2, 0, feet]
    - [3, 0]
    - [3, 5, top]
    - [-3, 5, windward]
  extrude: 1.5                     # the edges become faces; the ends are `back` and `front`
  size: 0.7

material: {young: 30e9, poisson: 0.2}

supports:
  - {boundary: feet, fix: [x, y, z]}

loads:
  - {boundary: windward, pressure: 2000}

outputs:
  - {name: sway, mean_displacement: x, boundary: top}

adapt: {rule: optimal, tolerance: 5%}
