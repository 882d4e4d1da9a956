# A whole, free ring under inner pressure.
model: plane_strain
geometry:
  outline: {circle: [0, 0, 2]}
  holes: [{circle: [0, 0, 1], name: bore}]
material: {young: 1, poisson: 0.3}
loads: [{boundary: bore, pressure: 1}]
