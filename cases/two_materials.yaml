# An aluminium cantilever with a steel strip bonded to part of its top. Units: millimetres, newtons, megapascals.
# The stress is singular where the strip ends, and the mesh finds those points by itself.
title: Cantilever with a steel strip
model: plane_stress
thickness: 10

geometry:
  outline:
    - [0, 0]
    - [120, 0, tip]
    - [120, 30]
    - [0, 30, wall]
  regions:                         # the mesh follows them; they may touch the outline
    strip: [[0, 24], [70, 24], [70, 30], [0, 30]]

material:
  - {young: 70e3, poisson: 0.33}                   # wherever no other entry applies
  - {region: strip, young: 210e3, poisson: 0.3}

supports:
  - {boundary: wall, fix: [x, y]}

loads:
  - {boundary: tip, force: [0, -1000]}             # a total, spread evenly

outputs:
  - {name: sag, mean_displacement: y, boundary: tip}
  - {name: strip_stress, mean_stress: xx, region: strip}

adapt: {tolerance: 1%}
