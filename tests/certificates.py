"""Problems whose certificates the tests check and forge."""

import io
import json
from dataclasses import replace
from functools import cache

import numpy as np
from problems import analyse, box

from fluxfree_core.certificate.writer import write_certificate
from fluxfree_core.mesh.cell_map import CellMap
from fluxfree_core.mesh.lagrange import lattice

ELASTIC = {
    "model": "plane_stress",
    "thickness": 0.2,
    "material": [
        {"young": 2e11, "poisson": 0.3, "expansion": 1e-5},
        {"region": "half", "young": [7e10, 1e10, 2e10], "poisson": [0.2] * 3, "shear": 5e9, "angle": 30},
    ],
    "supports": [
        {"boundary": "left", "displacement": ["1e-4 * y", 0]},
        {"boundary": "right", "fix": "normal"},
    ],
    "loads": [
        {"body_force": ["1e6 * y", -2e6]},
        {"boundary": "top", "pressure": "3e6 * x"},
        {"temperature": "20 * x"},
    ],
    "outputs": [
        {"name": "sag", "mean_displacement": [1, 2], "boundary": "top"},
        {"name": "drift", "mean_displacement": "x", "region": "half"},
        {"name": "squeeze", "mean_stress": "yy", "region": "half"},
        {"name": "slip", "mean_strain": "xy", "region": "half"},
        {"name": "thinning", "mean_strain": "zz"},
        {"name": "force", "reaction": "x", "boundary": "right"},
        {"name": "work", "compliance": True},
        {"name": "gap", "opening": ["top", "bottom"]},
    ],
}
HEAT = {
    "physics": "diffusion",
    "material": [{"conductivity": 2, "reaction": 3}, {"region": "half", "conductivity": 0.1}],
    "supports": [{"boundary": "left", "value": "1 + y"}],
    "loads": [
        {"source": "5 * x"},
        {"boundary": "top", "flux": "x"},
        {"boundary": "right", "transfer": 4, "ambient": 2},
    ],
    "outputs": [
        {"name": "mean", "mean_value": True, "region": "half"},
        {"name": "rim", "mean_value": True, "boundary": "right"},
        {"name": "inflow", "reaction": True, "boundary": "left"},
        {"name": "work", "compliance": True},
    ],
}
FLOW = HEAT | {
    "material": {"conductivity": 0.5, "reaction": 1, "velocity": ["1 + y", 0]},
    "outputs": [*HEAT["outputs"], {"name": "carried", "reaction": "total", "boundary": "left"}],
}
SOLID = {
    "material": {"young": 1, "poisson": 0.3, "expansion": 0.1},
    "supports": [{"boundary": "left", "fix": "all"}, {"boundary": "back", "fix": "z"}],
    "loads": [{"body_force": [0, -1, 0]}, {"boundary": "right", "traction": [1, 0, "y"]}, {"temperature": 1}],
    "outputs": [{"name": "shear", "mean_stress": "yz", "region": "half"}],
}
PULLED = {"loads": [{"boundary": side, "pressure": "y * y"} for side in ("left", "right")]}
CLAMPED = {"supports": [{"boundary": "left", "fix": "all"}], "loads": [{"body_force": [0, -1]}]}
TIGHT = {"bound": {"tighten": 1.01}}
WAVY = {"supports": [{"boundary": "left", "value": "sin(3 * y)"}]}
CASES = {
    "elastic": (2, ELASTIC),
    "elastic, linear": (2, ELASTIC | {"element": {"degree": 1}}),
    "elastic, quartic": (2, ELASTIC | {"element": {"degree": 4}}),
    "elastic, tightened": (2, ELASTIC | TIGHT),
    "unsupported": (2, PULLED),
    "smooth load": (2, CLAMPED | {"loads": [{"body_force": [0, "sin(3 * x)"]}]}),
    "rigid motion": (2, {"supports": [{"boundary": "left", "displacement": [1, 2]}]}),
    "nearly incompressible": (2, CLAMPED | {"material": {"young": 1, "poisson": 0.4999}}),
    "heat": (2, HEAT),
    "heat, linear": (2, HEAT | {"element": {"degree": 1}}),
    "heat, interpolated and tightened": (2, HEAT | WAVY | TIGHT),
    "heat, quenched": (2, HEAT | {"loads": {"boundary": "top", "transfer": 1e5, "ambient": "1 + x"}}),
    "flow": (2, FLOW),
    "flow, interpolated and tightened": (2, FLOW | WAVY | {"bound": {"tighten": 1.1}}),
    "solid": (3, SOLID),
    "solid, linear": (3, SOLID | {"element": {"degree": 1}}),
    "solid heat": (3, HEAT),
    "solid flow": (3, HEAT | {"material": {"conductivity": 0.5, "velocity": ["1 + y", 0, 0]}}),
}


def bent_box(dimension, divisions, degree):
    """Its right half is bent by a smooth map, and its left half stays straight."""

    def warp(points):
        reach, moved = np.maximum(points[..., 0] - 0.5, 0) ** 2, points.copy()
        moved[..., 0] += reach * np.sin(1.5 * points[..., 1:].sum(axis=-1)) / 2
        moved[..., 1] += reach * (0.2 + 0.4 * points[..., 1])
        return moved

    mesh = box(dimension, divisions)
    cells = np.setdiff1d(np.arange(len(mesh.cells)), mesh.regions["half"])
    nodes, corners = lattice(dimension, degree), mesh.points[mesh.cells[cells]]
    offsets = warp(nodes @ corners) - nodes @ warp(corners)
    return replace(mesh, points=warp(mesh.points), curves=CellMap(degree, cells, offsets))


def written(analysis):
    file = io.BytesIO()
    write_certificate(file, analysis, "A title")
    return file.getvalue()


@cache
def honest(name):
    dimension, keys = CASES[name]
    return written(analyse(box(dimension, 8 - 2 * dimension), **keys))


def opened(content):
    arrays = dict(np.load(io.BytesIO(content), allow_pickle=False))
    return json.loads(arrays.pop("manifest").tobytes()), arrays
