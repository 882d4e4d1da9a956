# A round shaft with a filleted shoulder, from a STEP file, in bending. The nominal stress in the thin part is 100 MPa.
title: Shouldered shaft
model: solid
units: mm

geometry:
  file: geometry/shaft.step        # written by geometry/make_shaft.py

material: {young: 210 GPa, poisson: 0.3}

supports:
  - {where: x == -40, fix: all}

loads:
  - {where: x == 40, moment: [0, 0, 78.54 N m]}

outputs:
  - {name: peak, peak_stress: von_mises, limit: 190 MPa}

adapt: {rule: hp, goal: peak, tolerance: 3%}
