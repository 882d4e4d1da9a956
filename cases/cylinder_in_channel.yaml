# Slow flow past a cylinder of radius 1 in a channel of 30 by 4, with the parabola of mean velocity 1 at both ends.
# The drag is 132.35745 times the viscosity.
title: Drag of a cylinder in a channel
physics: stokes

geometry:
  outline: [[-15, -2, wall], [15, -2, end], [15, 2, wall], [-15, 2, end]]
  holes:
    - {circle: [0, 0, 1], name: cylinder}
  size: 1

material: {viscosity: 1}

supports:
  - {boundary: [wall, cylinder], fix: all}
  - {boundary: end, velocity: [1.5 * (1 - y^2 / 4), 0]}

outputs:                       # a reaction is the force on the fluid, so the drag along x is the reaction along -x
  - {name: drag, reaction: -x, boundary: cylinder}

adapt: {goal: drag, rule: optimal, tolerance: 0.01%}
