# A strip load on a weightless half-space, of which half is meshed. With a shear strength of 1 the
# pressure at collapse is 2 + pi = 5.14159.
title: Prandtl's punch
physics: limit_load
model: plane_strain

geometry:
  outline:
    - [0, -2.5, far]
    - [5, -2.5, far]
    - [5, 0]
    - [1, 0, punch]
    - [0, 0, axis]
  size: 0.8

material: {yield_stress: sqrt(3)}

supports:
  - {boundary: far, fix: all}
  - {boundary: axis, fix: x}

loads:
  - {boundary: punch, pressure: 1}

adapt:
  rule: optimal
  tolerance: 0.5%              # the whole interval is then within 1% of the exact value
