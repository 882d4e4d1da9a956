# Cook's membrane in rubber: the tip drops by over a quarter of the span.
# The load points down, which keeps the singular top corner in tension. Pushed up as hard, cells there buckle.
title: Cook's membrane at large strains
physics: hyperelasticity
model: plane_stress

geometry:
  outline:
    - [0, 0]
    - [48, 44, tip]
    - [48, 60]
    - [0, 44, wall]
  size: 12

material: {shear_modulus: 1}

supports:
  - {boundary: wall, fix: all}

loads:
  - {boundary: tip, traction: [0, -0.09]}

outputs:
  - {name: drop, mean_displacement: -y, boundary: tip}

adapt:
  rule: optimal
  tolerance: 1%                # on the potential energy
