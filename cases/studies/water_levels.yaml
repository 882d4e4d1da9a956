# How far the dam's crest moves as the reservoir fills. Each level gets its own guaranteed interval.
title: Gravity dam, as the reservoir fills
case: ../dam.yaml

set:                           # for every run, as with --set
  compare: []
  reference: false
  adapt: {rule: optimal, goal: crest, tolerance: 0.1%}

vary:                          # with several keys, every combination is run
  parameters.level: {from: 6.5, to: 15.5, count: 10}
