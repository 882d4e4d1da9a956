# A square rubber sheet, clamped on the left and pulled on the right to about 1.7 times its length.
title: Rubber block in tension
physics: hyperelasticity
model: plane_stress

geometry:
  outline:
    - [0, 0]
    - [1, 0, end]
    - [1, 1]
    - [0, 1, wall]
  size: 0.25

material: {shear_modulus: 1}

supports:
  - {boundary: wall, fix: all}

loads:
  - {boundary: end, traction: [1.4, 0]}     # per undeformed area

outputs:                       # `potential_energy` is always bounded too
  - {name: stretch, mean_displacement: x, boundary: end}

bound: {subdivisions: 8}       # the bounds are for the mesh with each edge cut into so many pieces

adapt:
  rule: optimal
  goal: stretch
  tolerance: 0.1%
