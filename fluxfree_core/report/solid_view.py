"""What the page's viewer (`viewer/viewer.js`) is told about a solid, packed small.

The surface goes as curved triangles of six nodes, with each cell's own values. The inside, which only a cut shows,
goes as flat tetrahedra with the mean value at each vertex.
"""

import zlib
from base64 import b64encode
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm, to_hex

from ..arrays import Floats, Integers
from ..mesh.lagrange import lattice
from ..mesh.shape import cell_positions
from ..mesh.simplices import Mesh
from ..physics.analysis import Fields
from .hot_spots import Spot
from .maps import ERROR_COLOURS, map_scale
from .scales import SOLUTION_COLOURS, palette, solution_scale
from .scene import cameras, surface_triangles
from .solution import focus_on, magnification, shown_name
from .summary import Record
from .wording import Units

MOST_CELLS = 80_000  # beyond these the inside is thinned out; the surface never is


def parts_view(mesh: Mesh, shapes: Mapping[str, str]) -> Record:
    """The bare solid, whose faces give their names and `shapes` on a click."""
    return _Solid(mesh).record(shapes)


def result_view(mesh: Mesh, fields: Fields, spots: Sequence[Spot], units: Units) -> Record:
    values = np.nan_to_num(fields.nodal[fields.shown])
    solid, scale = _Solid(mesh, importance=values), solution_scale(mesh, values, spots)
    shown = {
        "name": shown_name(fields),
        "unit": units.get("stress", "") if fields.shown == "von_mises" else "",
        "scale": {"low": scale.low, "high": scale.high, "power": scale.power},
        "colours": _hexes(palette(SOLUTION_COLOURS, scale.capped)),
        "surface": _packed(solid.on_surface(values), bits=12),
        "vertices": _packed(solid.at_vertices(values), bits=12),
    }
    view = solid.record({}) | {"fields": [shown], "spots": [_spot(mesh, spot, solid.centre) for spot in spots]}
    if fields.deforms and fields.solution.shape[2] == 3:
        motion = solid.at_nodes(fields.solution)
        view |= {"motion": _packed(motion, bits=12), "magnification": magnification(fields, mesh.extent)}
        size = {"low": 0.0, "high": float(np.linalg.norm(motion, axis=1).max()) or 1.0, "power": 1.0}
        unit = units.get("length", "") if fields.solution_name == "displacement" else ""
        colours = _hexes(palette(SOLUTION_COLOURS, capped=False))
        view["fields"].append({"name": fields.solution_name, "unit": unit, "scale": size, "colours": colours})
    for name in ("local_bound", "gap_share"):
        if (errors := fields.cellwise.get(name)) is not None:
            view["fields"].append(_error_field(solid, f"error: {name.replace('_', ' ')}", np.nan_to_num(errors)))
    return view


class _Solid:
    """The nodes are the vertices that are kept, and then the midpoints of the surface's edges."""

    def __init__(self, mesh: Mesh, importance: Floats | None = None) -> None:
        self.mesh, self.centre = mesh, (mesh.points.min(axis=0) + mesh.points.max(axis=0)) / 2
        self.surface_cells, self._local = surface_triangles(mesh)
        cell_nodes = np.hstack([mesh.cells, len(mesh.points) + mesh.entities(2)[1]])
        triangles = cell_nodes[self.surface_cells[:, None], self._local]
        self._cell_nodes = cell_nodes
        weights = np.zeros(len(mesh.points)) if importance is None else self._vertex_means(importance)
        self.cells, tetrahedra = _thinned(mesh, weights)
        self._nodes = np.union1d(tetrahedra, triangles)
        self._triangles, self._tetrahedra = (np.searchsorted(self._nodes, own) for own in (triangles, tetrahedra))

    def on_surface(self, values: Floats) -> Floats:
        """(t, 6) from (c, a)."""
        return values[self.surface_cells[:, None], self._local]

    def at_nodes(self, values: Floats) -> Floats:
        """(n, m) from continuous values (c, a, m)."""
        everywhere = np.empty((self._cell_nodes.max() + 1, values.shape[2]))
        everywhere[self._cell_nodes] = values
        return everywhere[self._nodes]

    def at_vertices(self, values: Floats) -> Floats:
        """The means at the vertices that are kept, from (c, a)."""
        return self._vertex_means(values)[self._nodes[self._nodes < len(self.mesh.points)]]

    def record(self, shapes: Mapping[str, str]) -> Record:
        mesh = self.mesh
        positions = cell_positions(mesh, mesh.curves, np.arange(len(mesh.cells)), lattice(3, 2))
        _, up, eye = cameras(np.ptp(mesh.points, axis=0))[0]
        names, numbers = _face_names(mesh, shapes)
        return {
            "centre": self.centre.tolist(),
            "extent": mesh.extent,
            "eye": eye.tolist(),
            "up": np.eye(3)[np.abs(up).argmax()].tolist(),
            "points": _packed(self.at_nodes(positions) - self.centre, bits=19),
            "triangles": _packed(self._triangles),
            "tetrahedra": _packed(self._tetrahedra),
            "thinned": len(self.cells) < len(mesh.cells),
            "faceNames": names,
            "faces": _packed(numbers),
            "fields": [],
            "spots": [],
        }

    def _vertex_means(self, values: Floats) -> Floats:
        vertices = self.mesh.cells.ravel()
        return np.bincount(vertices, values[:, :4].ravel()) / np.bincount(vertices)


def _thinned(mesh: Mesh, importance: Floats) -> tuple[Integers, Integers]:
    """The cells (k,) that are kept, and their vertices (k, 4). They still fill the part.

    The inner vertices in each box of a grid merge into the one of most `importance` (v,), and flat cells are dropped.
    """
    cells, tetrahedra = np.arange(len(mesh.cells)), mesh.cells
    inner = np.setdiff1d(np.arange(len(mesh.points)), mesh.faces[mesh.boundary_faces])
    inner = inner[np.argsort(-importance[inner])]
    for boxes in (400, 200, 100, 60):  # along the part's diagonal
        if len(cells) <= MOST_CELLS:
            break
        places = ((mesh.points[inner] - mesh.points.min(axis=0)) * boxes / mesh.extent).astype(np.int64)
        _, first, box = np.unique(places @ (boxes + 1) ** np.arange(3), return_index=True, return_inverse=True)
        merged = np.arange(len(mesh.points))
        merged[inner] = inner[first[box]]
        tetrahedra = np.sort(merged[mesh.cells], axis=1)
        cells = np.flatnonzero(np.diff(tetrahedra, axis=1).all(axis=1))
        tetrahedra = tetrahedra[cells]
    return cells, tetrahedra


def _face_names(mesh: Mesh, shapes: Mapping[str, str]) -> tuple[list[str], Integers]:
    """The texts that a click can give, and that (f,) of each boundary face. A face may be in several boundaries."""
    texts, numbers = [""], np.zeros(len(mesh.faces), dtype=np.int64)
    for name, vertices in mesh.boundaries.items():
        faces, own = mesh.face_numbers(vertices), f"{name} ({shapes[name]})" if shapes.get(name) else name
        earlier, places = np.unique(numbers[faces], return_inverse=True)
        numbers[faces] = len(texts) + places
        texts += [f"{texts[number]}, {own}".removeprefix(", ") for number in earlier]
    return texts, numbers[mesh.boundary_faces]


def _error_field(solid: _Solid, name: str, errors: Floats) -> Record:
    norm = map_scale(errors)
    return {
        "name": name,
        "unit": "",
        "scale": {"low": norm.vmin, "high": norm.vmax, "power": 0 if isinstance(norm, LogNorm) else 1},
        "colours": _hexes(palette(ERROR_COLOURS, capped=False)),
        "surfaceCells": _packed(errors[solid.surface_cells], bits=6),
        "cells": _packed(errors[solid.cells], bits=6),
    }


def _spot(mesh: Mesh, spot: Spot, centre: Floats) -> Record:
    focus = focus_on(mesh, spot)
    assert focus.eye is not None
    return {
        "letter": spot.letter,
        "text": f"{spot.name}: {spot.figure.replace('+-', '±')}; {spot.claim}",
        "point": (spot.point - centre).tolist(),
        "eye": focus.eye.tolist(),
        "reach": focus.reach,
        "cuts": focus.cuts,
    }


def _hexes(colours: Floats) -> str:
    return "".join(to_hex(colour)[1:] for colour in colours.tolist())


def _packed(values: Any, bits: int | None = None) -> Record:
    """Whole numbers, or floats of so many `bits`. All the first bytes go first, and so on, which deflates well."""
    if bits is None:
        words = np.ascontiguousarray(values, dtype="<u4")
    else:
        step = np.uint32(1 << (23 - bits))
        words = (np.ascontiguousarray(values, dtype="<f4").view("<u4") + step // 2) // step * step
    planes = words.reshape(-1, 1).view(np.uint8).T
    return {"floats": bits is not None, "packed": b64encode(zlib.compress(planes.tobytes(), 6)).decode()}
