title: Collapse of a tapered cantilever
physics: limit_load
model: plane_stress
geometry: {outline: [[0, 0], [4.8, 4.4, tip], [4.8, 6], [0, 4.4, wall]], size: 2.5}
material: {yield_stress: sqrt(3)}
supports: [{boundary: wall, fix: all}]
loads: [{boundary: tip, traction: [0, 1]}]
adapt: {max_passes: 2}
