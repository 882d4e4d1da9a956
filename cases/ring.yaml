# A quarter of a thick ring under inner pressure. Lame's solution has the energy 2.994985.
# The cells follow the arcs; the geometry error estimates what the last gap to them changes.
title: Thick ring under pressure
model: plane_strain

geometry:
  outline:
    - [1, 0, x_axis]
    - {point: [2, 0], centre: [0, 0], name: outer}    # an arc to the next point
    - [0, 2, y_axis]
    - {point: [0, 1], centre: [0, 0], name: bore}
  size: 0.3

material: {young: 1, poisson: 0.3}

supports:
  - {boundary: x_axis, fix: y}
  - {boundary: y_axis, fix: x}

loads:
  - {boundary: bore, pressure: 1}

adapt: {tolerance: 1%}
