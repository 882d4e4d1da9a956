# A polymer arm on a steel root carries its weight for a year, and a load at its end for the first 100 days.
# How far does the end still hang after the year? Units: N, mm, days.
title: Creep and recovery of a polymer arm
physics: viscoelasticity
model: plane_stress
thickness: 10

geometry:
  outline: [[0, 0], [100, 10, end], [100, 20], [0, 20, wall]]
  regions:
    root: [[-1, -1], [20, -1], [20, 21], [-1, 21]]
  size: 8

material:
  # A standard linear solid: its modulus falls from 3,000 to 1,200.
  - {young: 3000, poisson: 0.38, relaxation_time: 60, long_term_ratio: 0.4}
  - {region: root, young: 210000, poisson: 0.3, long_term_ratio: 1}   # it does not creep

supports:
  - {boundary: wall, fix: all}

loads:
  - {body_force: [0, -1.2e-5]}
  - {boundary: end, force: [0, -50], history: [[0, 0], [0.01, 1], [100, 1], [100.01, 0]]}

time:
  history: [[0, 0], [0.01, 1], [365, 1]]   # for all that has no history of its own
  steps: 60

outputs:
  - {name: sag, mean_displacement: -y, boundary: end}

adapt: {goal: sag, rule: optimal, tolerance: 0.1%}
