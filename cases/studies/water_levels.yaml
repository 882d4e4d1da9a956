# How far the dam's crest moves as the reservoir fills. Each level gets its own guaranteed interval.
title: Gravity dam, as the reservoir fills
case: ../dam.yaml

set:                           # for every run, as with --set
  compare: []
  reference: false
  adapt: {rule: optimal, goal: crest, tolerance: 0.1%}
  geometry.outline:            # with a point on the water line, so that the mesh follows the kink in the load
    - [0, 0, base]
    - [28, 0, sides]
    - [28, 6]
    - [19, 6]
    - [13, 14]
    - [13, 16, crest]
    - [11, 16]
    - [10.5 + (level - 6) / 20, level, wet]
    - [10.5, 6, wet]
    - [0, 6, sides]

vary:                          # with several keys, every combination is run
  parameters.level: {from: 6.5, to: 15.5, count: 10}
