# A whole, free hollow sphere under inner pressure. Lame's solution has the energy 3.2 pi.
model: solid
geometry: {file: sphere.geo}
material: {young: 1, poisson: 0.3}
loads: [{boundary: bore, pressure: 1}]
