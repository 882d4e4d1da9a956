"""The mesher of parts whose true shape is known: outlines and CAD files. Each mesh is made afresh by gmsh."""

import numpy as np

from fluxfree_core.arrays import Floats
from fluxfree_core.errors import RunError
from fluxfree_core.mesh.geometry import Geometry
from fluxfree_core.mesh.simplices import Mesh

from .assemble import assemble
from .base import CELL_VOLUME, Mesher, too_many_cells
from .engine.wire import Message
from .process import GmshError, acquire, release
from .request import frame_of, load_request


class CadMesher(Mesher):
    def __init__(self, geometry: Geometry, max_cells: int) -> None:
        self._geometry, self._max_cells = geometry, max_cells
        self._frame = frame_of(geometry)
        self._request = load_request(geometry, self._frame)
        self._process = acquire()
        self._model: Message | None = None

    def first_mesh(self) -> Mesh:
        model = self._load()
        size = (
            self._geometry.size
            or float(np.linalg.norm(np.ptp(model["box"], axis=0))) * self._frame.length / 12
        )
        cells = (
            model["volume"]
            / CELL_VOLUME[model["dimension"]]
            * (self._frame.length / size) ** model["dimension"]
        )
        if cells > self._max_cells:
            raise too_many_cells(cells, self._max_cells, size)
        return self._mesh({"size": size / self._frame.length})

    def remesh(self, mesh: Mesh, sizes: Floats) -> Mesh:
        sizes = sizes / self._frame.length
        points = self._frame.inward(mesh.points)
        return self._mesh({"size": float(sizes.max()), "points": points, "cells": mesh.cells, "sizes": sizes})

    def close(self) -> None:
        release(self._process)

    def _load(self) -> Message:
        if self._model is None:
            self._model = self._process.ask(self._request, 120)
        return self._model

    def _mesh(self, request: Message) -> Mesh:
        try:
            model = self._load()
            reply = self._process.ask(request | {"task": "mesh", "options": {}}, 600)
        except GmshError as error:
            raise RunError(f"gmsh failed: {error}") from error
        return assemble(reply, model, self._request["slits"], self._frame)
