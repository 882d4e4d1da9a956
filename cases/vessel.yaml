# Half of a thick vessel with round heads, under inner pressure. x is the radius and y the axis.
# The cut carries the pressure on the head, 12 pi 400^2 = 6.0319e6, and the barrel's middle is near Lame's cylinder.
title: Pressure vessel with a round head
model: axisymmetric
units: mm

geometry:
  outline:
    - [400, 0, cut]
    - [440, 0, outside]
    - {point: [440, 900], centre: [0, 900], name: outside}
    - [0, 1340]                                             # on the axis, which needs no support
    - {point: [0, 1300], centre: [0, 900], name: inside}
    - [400, 900, inside]
  size: 40

material: {young: 210 GPa, poisson: 0.3}

supports:
  - {boundary: cut, fix: y}

loads:
  - {boundary: inside, pressure: 120 bar}

outputs:
  - {name: swelling, mean_displacement: x, boundary: cut}
  - {name: pull, reaction: -y, boundary: cut}
  - {name: peak, peak_stress: von_mises, limit: 160 MPa}

adapt: {rule: optimal, goal: peak, tolerance: 0.2%}
