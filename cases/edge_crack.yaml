# A plate with an edge crack, clamped at the base and sheared at the top, so the crack both opens and slides.
# The published factors are K_I = 34.0 and K_II = 4.55 (more exactly, 34.04 and 4.537).
# With them G = (K_I^2 + K_II^2) (1 - nu^2) / E.
title: Edge crack in mixed mode
model: plane_strain

geometry:
  outline:
    - [0, 0, base]
    - [7, 0]
    - [7, 16, top]
    - [0, 16]
  cracks:
    - {points: [[0, 8], [3.5, 8]], lips: [upper_lip, lower_lip]}
  size: 0.8

material: {young: 1, poisson: 0.3}

supports:
  - {boundary: base, fix: all}

loads:
  - {boundary: top, traction: [1, 0]}

outputs:                       # a wide ring gives the narrowest interval
  - {name: G, energy_release_rate: true, tip: [3.5, 8], ring: [0.3, 3]}
  - {name: K_I, stress_intensity: 1, tip: [3.5, 8], ring: [1, 3]}
  - {name: K_II, stress_intensity: 2, tip: [3.5, 8], ring: [1, 3]}

adapt:
  rule: optimal
  goal: G
  tolerance: 0.5%
