# The convection example of Peraire's slides, whose output is 0.00370 +- 0.00049. They give the source, the squares'
# coordinates and the output. The stream's speed and the squares' heights are inferred from their contour levels.
title: Source and sensor on one streamline
physics: diffusion

geometry:
  outline: [[0, 0], [1, 0], [1, 1], [0, 1]]
  regions:
    source: [[0.2, 0.2], [0.3, 0.2], [0.3, 0.3], [0.2, 0.3]]
    sensor: [[0.7, 0.2], [0.8, 0.2], [0.8, 0.3], [0.7, 0.3]]
  size: 0.05

material: {conductivity: 1, velocity: [100, 0]}

supports:
  - {where: true, value: 0}

loads:
  - {region: source, source: 1000}

outputs:                       # the slides' output is the integral over the sensor: this mean times 0.01
  - {name: reading, mean_value: true, region: sensor}

adapt: {goal: reading, rule: optimal, tolerance: 0.1%}
