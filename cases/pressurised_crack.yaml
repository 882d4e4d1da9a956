# A pressure of 1 opens a centre crack of length 2 in a tall strip of width 8. A quarter is modelled: the crack lies on
# a line of symmetry, and its tip is where the roller on that line ends.
# With rollers on its sides the strip is one of a row, so exactly K_I = sqrt(8 tan(pi / 8)) = 1.820359.
title: Centre crack under pressure
model: plane_strain

geometry:
  outline:
    - [0, 0, lip]
    - [1, 0, ligament]
    - [4, 0, side]
    - [4, 24]
    - [0, 24, middle]
  size: 0.4

material: {young: 1, poisson: 0.3}

supports:
  - {boundary: [ligament, side, middle], fix: normal}

loads:
  - {boundary: lip, pressure: 1}

outputs:                       # both are those of the whole crack tip
  - {name: K_I, stress_intensity: 1, tip: [1, 0], ring: [0.3, 0.95]}
  - {name: G, energy_release_rate: true, tip: [1, 0], ring: [0.1, 0.95]}

adapt: {rule: optimal, goal: K_I, tolerance: 0.01%}
