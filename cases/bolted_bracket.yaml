# A steel bracket plate on two bolts, with an eye for a shackle. The bolts give a little, so they are springs, and
# they bear on their holes without friction.
title: Bolted bracket
model: plane_stress
units: mm
thickness: 8

geometry:
  outline:
    - [0, 0]
    - [40, 0]
    - {point: [120, 60], through: [140, 80]}
    - [120, 100]
    - [0, 100]
  holes:
    - {circle: [20, 20, 6], name: lower_bolt}
    - {circle: [20, 80, 6], name: upper_bolt}
    - {circle: [120, 80, 8], name: eye}

material: {young: 210 GPa, poisson: 0.3}

supports:
  - {boundary: [lower_bolt, upper_bolt], spring: {normal: 2000 MPa/mm}}

load_cases:
  hang: {boundary: eye, bearing: [0, -4 kN]}
  pull: {boundary: eye, bearing: [6 kN, 0]}
  wrench: {boundary: eye, force: [0, 500 N], at: [270, 80]}    # a lever on the seized pin

combinations:
  design: {hang: 1.35, pull: 1.5}

outputs:
  - {name: sag, mean_displacement: -y, boundary: eye, limit: 0.5 mm}
  - {name: tilt, mean_rotation: z, boundary: eye}
  - {name: bolt, reaction: y, boundary: upper_bolt}

adapt: {rule: optimal, tolerance: 2%}
