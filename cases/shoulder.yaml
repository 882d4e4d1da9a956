# A flat bar with a filleted shoulder, in tension. Half of it is modelled. The stress concentration factor is 2.295.
title: Shouldered bar
model: plane_stress
units: mm
thickness: 5

parameters: {wide: 15, narrow: 10, fillet: 2}

geometry:
  outline:
    - [-40, 0, middle]
    - [40, 0, pulled]
    - [40, narrow]
    - {point: [fillet, narrow], centre: [fillet, narrow + fillet], name: fillet}
    - [0, narrow + fillet]
    - [0, wide]
    - [-40, wide, held]

material: {young: 210 GPa, poisson: 0.3}

supports:                          # the planes of symmetry
  - {boundary: middle, fix: y}
  - {boundary: held, fix: x}

loads:
  - {boundary: pulled, traction: [100 MPa, 0]}

outputs:                           # the search finds the place, and chooses the gauge
  - {name: peak, peak_stress: von_mises}

adapt: {rule: optimal, goal: peak, tolerance: 0.3%}
