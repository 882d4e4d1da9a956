# A steel lug, pulled by a pin that fills its hole. A plain `force` on the bore would pull on the far half too,
# and give about half the stress.
title: Lug
model: plane_stress
units: mm
thickness: 10

parameters: {hole: 10, head: 20}           # radii

geometry:
  outline:
    - [-50, -head]
    - {point: [0, -head], through: [head, 0]}
    - [0, head]
    - [-50, head, root]
  holes: [{circle: [0, 0, hole], name: bore}]

material: {young: 210 GPa, poisson: 0.3}

supports:
  - {boundary: root, fix: all}

loads:
  - {boundary: bore, bearing: [10 kN, 0]}  # a cosine pressure on the half that the pin pushes

outputs:
  - {name: flank, peak_stress: max_principal, boundary: bore}
  - {name: pin, mean_displacement: x, boundary: bore}

adapt: {rule: optimal, goal: flank, tolerance: 0.5%}
