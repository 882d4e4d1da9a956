# A steel disc with a central hole at 12,000 rpm. The centrifugal forces balance, so it needs no support.
# The closed form of the hoop stress at the bore is density rate^2 ((3 + poisson) outer^2 + (1 - poisson) inner^2) / 4.
title: Spinning disc
model: plane_stress
units: mm
thickness: 12

parameters: {inner: 25, outer: 150}

geometry:
  outline: {circle: [0, 0, outer], name: rim}
  holes: [{circle: [0, 0, inner], name: bore}]

material: {young: 210 GPa, poisson: 0.3, density: 7850 kg/m^3}

loads:
  - spin: {rate: 12000 rpm}

outputs:
  - {name: hoop, surface_stress: xx, centre: [0, inner], radius: 0.5}
  - {name: work, compliance: true}

adapt: {rule: optimal, goal: hoop, tolerance: 0.1%}
