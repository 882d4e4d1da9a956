title: A heated square
physics: diffusion
geometry: {outline: [[0, 0], [1, 0], [1, 1], [0, 1]], size: 0.5}
material: {conductivity: 1}
supports: [{where: true, value: 0}]
loads: [{source: 1}]
adapt: {max_passes: 1}
