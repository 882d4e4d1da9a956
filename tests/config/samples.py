"""Cases that the tests of the reader change in one place."""

import pytest

from config import parse_case
from fluxfree_core.errors import InputError

PLATE = """\
title: Plate
model: plane_stress
parameters: {depth: 2}
geometry:
  outline:
    - [0, 0, base]
    - [4, 0, wet]
    - [4, 2]
    - [0, 2]
material: {young: 1000000000, poisson: 0.3}
supports:
  - boundary: base
    fix: [x, y]
loads:
  - {boundary: wet, pressure: -10 * (depth - y)**2}
adapt:
  tolerance: 0.01
"""
HEAT = """\
physics: diffusion
geometry: {outline: [[0, 0, cold], [1, 0, air], [0, 1]]}
material: {conductivity: 2}
supports: [{boundary: cold, value: 0}]
loads: [{source: 1}]
"""
SOLID = ("model=solid", "geometry.extrude=1")
LIMIT = ("physics=limit_load", "material={yield_stress: 3}")
RUBBER = ("physics=hyperelasticity", "material={shear_modulus: 3}")
CREEP = ("physics=viscoelasticity", "material.relaxation_time=0.5", "time.history=[[0, 0], [1, 1], [10, 1]]")


def read(*overrides, text=PLATE):
    return parse_case(text, "plate", ".", overrides)


def changed(old, new):
    assert old in PLATE
    return PLATE.replace(old, new)


def refusal(*overrides, text=PLATE):
    with pytest.raises(InputError) as caught:
        read(*overrides, text=text)
    return caught.value
