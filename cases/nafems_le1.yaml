# NAFEMS LE1, the elliptic membrane. Units: millimetres, newtons, megapascals.
# The published stress yy at the inner end of the major axis is 92.7.
title: NAFEMS LE1
model: plane_stress
thickness: 100

geometry:
  file: geometry/nafems_le1.geo

material: {young: 210e3, poisson: 0.3}

supports:
  - {boundary: x_axis, fix: y}
  - {boundary: y_axis, fix: x}

loads:
  - {boundary: outer, pressure: -10}    # negative pulls outward

outputs:                                # the stress falls steeply from there, so the patch is small
  - {name: sigma_yy, mean_stress: yy, centre: [2000, 0], radius: 0.5}

adapt: {rule: optimal, goal: sigma_yy, tolerance: 0.1%}
