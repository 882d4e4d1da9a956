# Poisson's equation on a square less one quadrant. The flux is infinite at the re-entrant corner.
# The exact energy, which is also the compliance, is 0.2140758.
title: L-shaped domain
physics: diffusion

geometry:
  outline: {points: [[0, 0], [1, 0], [1, 1], [-1, 1], [-1, -1], [0, -1]], name: rim}
  size: 0.3

material: {conductivity: 1}

supports:
  - {boundary: rim, value: 0}

loads:
  - {source: 1}

outputs:
  - {name: energy, compliance: true}

adapt: {tolerance: 0.1%}

compare: [uniform]
reference: true
