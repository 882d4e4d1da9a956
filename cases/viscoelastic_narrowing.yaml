# A strip with a narrow middle, pulled at both ends. The loads balance, so it needs no support.
# Its upper half relaxes four times as fast as the lower, and hands its stress over as time passes.
title: Creep of a strip with a narrowing
physics: viscoelasticity
model: plane_stress

geometry:
  outline:
    - [0, 0]
    - [1.5, 0]
    - [1.75, 0.5]
    - [2.25, 0.5]
    - [2.5, 0]
    - [4, 0, right]
    - [4, 2]
    - [2.5, 2]
    - [2.25, 1.5]
    - [1.75, 1.5]
    - [1.5, 2]
    - [0, 2, left]
  regions:
    upper: [[0, 1], [4, 1], [4, 2], [2.5, 2], [2.25, 1.5], [1.75, 1.5], [1.5, 2], [0, 2]]
  size: 0.3

parameters: {upper_time: 0.125}        # 0.5 makes it one material

material:
  - {young: 1, poisson: 0.3, relaxation_time: 0.5}
  - {region: upper, relaxation_time: upper_time}

loads:
  - {boundary: [left, right], pressure: -1}

time:
  history: [[0, 0], [1, 1], [10, 1]]
  steps: 10

adapt:
  rule: optimal
  tolerance: 1%
