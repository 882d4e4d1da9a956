title: A quarter of a ring
model: plane_strain
geometry:
  outline:
    - [1, 0, bottom]
    - {point: [2, 0], centre: [0, 0]}
    - [0, 2, left]
    - {point: [0, 1], centre: [0, 0], name: bore}
  size: 0.7
material: {young: 1, poisson: 0.3}
supports: [{boundary: [bottom, left], fix: normal}]
loads: [{boundary: bore, pressure: 1}]
outputs: [{name: work, compliance: true}]
adapt: {max_passes: 2}
