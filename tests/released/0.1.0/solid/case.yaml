title: A block under its weight
model: solid
geometry: {outline: [[0, 0], [2, 0, tip], [2, 1], [0, 1, wall]], extrude: 1, size: 2}
material: {young: 1, poisson: 0.3, density: 1}
supports: [{boundary: wall, fix: all}]
loads: [{gravity: [0, -1, 0]}]
outputs: [{name: sag, mean_displacement: -y, boundary: tip, limit: 100}]
adapt: {max_passes: 1}
