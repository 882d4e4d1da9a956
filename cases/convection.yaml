# A stream carries a substance from a small source past a small sensor. How much does the sensor see?
title: Source and sensor in a stream
physics: diffusion

parameters:
  peclet: 10                   # speed times the side of the square, over the conductivity

geometry:
  outline: [[0, 0, bank], [1, 0, outlet], [1, 1, bank], [0, 1, inlet]]
  regions:
    source: [[0.2, 0.4], [0.3, 0.4], [0.3, 0.5], [0.2, 0.5]]
    sensor: [[0.7, 0.5], [0.8, 0.5], [0.8, 0.6], [0.7, 0.6]]
  size: 0.1

material: {conductivity: 1, velocity: [peclet, 0]}

supports:                      # nothing passes through the banks
  - {boundary: [inlet, outlet], value: 0}

loads:
  - {region: source, source: 1000}

outputs:
  - {name: reading, mean_value: true, region: sensor}

adapt: {goal: reading, tolerance: 0.001%}

compare: [uniform]
