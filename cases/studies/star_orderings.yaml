# Each star's stress is minimised against the sum of those before it, so their order changes the bound.
# This bounds the plate's first mesh in 10,000 random orders, and again with the singular stars first.
title: The order of the stars, on the plate
case: ../plate.yaml

set:
  bound.sweeps: 0              # a further sweep would all but wipe out the effect

orderings:
  count: 10000
  singular: [[0.2, 0.25], [0.5, 0.25]]       # the corners of the hole
