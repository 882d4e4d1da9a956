# A quarter of a plate with a circular hole, pulled along x. Units: millimetres, newtons, megapascals.
# In an infinite plate the stress at the top of the hole would be three times the pull.
title: Plate with a circular hole
model: plane_stress

parameters: {radius: 10, half_width: 100}

geometry:
  outline:
    - [radius, 0, x_axis]
    - [half_width, 0, pulled]
    - [half_width, half_width]
    - [0, half_width, y_axis]
    - {point: [0, radius], centre: [0, 0], name: hole}    # an arc, back to the first point

material: {young: 210e3, poisson: 0.3}

supports:                          # the planes of symmetry
  - {boundary: x_axis, fix: y}
  - {boundary: y_axis, fix: x}

loads:
  - {boundary: pulled, traction: [100, 0]}

outputs:                           # a stress at a point has no bound; its mean over a small patch has
  - {name: peak, mean_stress: xx, centre: [0, radius], radius: 0.1}

adapt: {rule: optimal, goal: peak, tolerance: 0.5%}
