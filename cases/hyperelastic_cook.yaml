# Cook's membrane in rubber: the tip rises by about an eighth of the span.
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
  - {boundary: tip, traction: [0, 0.05]}

outputs:
  - {name: rise, mean_displacement: y, boundary: tip}

adapt:
  rule: optimal
  tolerance: 2%                # on the potential energy. Much finer cells buckle at the compressed top corner.
