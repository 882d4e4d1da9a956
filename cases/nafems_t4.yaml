# NAFEMS T4: conduction in a plate that is cooled on two sides. The reference is 18.25 degrees C at (0.6, 0.2).
# A value at one point has no bound, so the output is the mean over the 2 mm of the edge round it.
title: NAFEMS T4
units: m
physics: diffusion
geometry:
  outline: [[0, 0, hot], [0.6, 0, side], [0.6, 0.199, probe], [0.6, 0.201, side], [0.6, 1, top], [0, 1]]
material: {conductivity: 52 W/(m K)}
supports: {boundary: hot, value: 100 degC}
loads: {boundary: [side, probe, top], transfer: 750 W/(m^2 K), ambient: 0 degC}
outputs:
  - {name: temperature, mean_value: true, boundary: probe}
  - {name: heat, reaction: true, boundary: hot}
adapt: {goal: temperature, rule: optimal, tolerance: 0.001%}
