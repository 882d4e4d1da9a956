"""The mesher of parts whose true shape is known: outlines and CAD files. Each mesh is made afresh by gmsh."""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property

import numpy as np

from fluxfree_core.arrays import Floats
from fluxfree_core.errors import InputError, RunError, show_point
from fluxfree_core.mesh.shape import shape_distance
from fluxfree_core.mesh.simplices import Mesh
from fluxfree_core.mesh.sizing import vertex_maxima, vertex_means
from fluxfree_core.problem.geometry import Geometry
from fluxfree_core.problem.statement import Problem

from .assemble import assemble
from .base import CELL_VOLUME, FILE_KEY, Mesher, too_many_cells
from .costs import costly_features, with_features
from .curving import curve
from .draft import Ask, read_draft
from .engine.wire import Message
from .features import Demands, narrow_faces, patch_demands, round_features, thin_walls, wanted_sizes, widest_arcs
from .names import glossary_of
from .process import GmshError, GmshProcess, acquire, release
from .request import frame_of, load_request
from .review import review
from .shapes import shape_words, true_size
from .sizing import DELAUNAY, FRONTAL, INSIDE_SOLID, ON_SOLID, Plan, keeping_shape, plans, segments_per_circle
from .validity import check_drawing

PATIENCE = 120.0  # seconds that gmsh may take over anything before it counts as hung,
PATIENCE_PER_CELL = 2e-3  # and more for each cell, some fifty times what it needs
# Where no size is given, by dimension and coarseness: the sizes that go into the part's extent, and the fewest cells.
FIRST_MESH = {(2, False): (12, 100), (2, True): (12, 100), (3, False): (12, 500), (3, True): (5, 60)}
HXT = 10
REMESHES, MOST_SPOTS = 2, 8  # for cells that cannot follow the part
NOTICED = 1e-5  # how far they may miss it, over its extent
SHORT = 0.1  # an edge, over the size, whose length must not spread through the part
THIN = 0.25  # a mean wall thickness, over the size
FLATTEST = 12.0  # the size of a coarse mesh over the mean wall thickness: on flatter cells the bound is blunt
KEPT = 0.15  # the least share of the cells round features that coarsening leaves
CAUTION = 0.7  # on the sizes that the shape demands, once gmsh has failed at those

Sizes = Callable[[Floats], Floats]  # at points (n, 3), in gmsh's units

# What changes from one attempt to the next: a factor on the sizes, and gmsh's options.
ATTEMPTS: tuple[tuple[float, Message], ...] = (
    (1.0, {}),
    (1.0, {"Mesh.Algorithm3D": HXT, "Mesh.RandomSeed": 2}),
    (0.93, {"Mesh.Algorithm": 1, "Mesh.RandomFactor": 1e-11, "Mesh.RandomFactor3D": 1e-10}),
)


class CadMesher(Mesher):
    def __init__(
        self, geometry: Geometry, max_cells: int, degree: int = 1, problem: Problem | None = None, coarse: bool = False
    ) -> None:
        check_drawing(geometry)
        self._geometry, self._max_cells = geometry, max_cells
        self._degree = self._first_degree = geometry.degree or degree
        self._is_coarse = coarse and self._degree > 1
        self.glossary = glossary_of(problem)
        self._frame = frame_of(geometry)
        self._request = load_request(geometry, self._frame)
        self._process: GmshProcess | None = acquire()
        self._model: Message | None = None  # the engine's account of the part that `_process` holds

    def first_mesh(self) -> Mesh:
        size, cells = self._first_size
        if cells > self._max_cells:
            raise too_many_cells(cells, self._max_cells, size * self._frame.length)
        if self._degree > 1 and self._demands is not None:
            mesh = self._mesh_graded(
                self._graded(self._demands), cells, lambda points: np.full(len(points), INSIDE_SOLID * size)
            )
        else:
            mesh = self._mesh_evenly(size, cells)
        if len(mesh.cells) > self._max_cells:
            raise self._too_many(len(mesh.cells), self._demands)
        if self._geometry.file:
            self._note(*review(mesh))
        return mesh

    def remesh(self, mesh: Mesh, sizes: Floats, degree: int | None = None) -> Mesh:
        if not (np.isfinite(sizes).all() and sizes.min() > 0):
            raise RunError("the sizes asked of the mesher are not all positive numbers")
        self._degree = self._geometry.degree or degree or self._first_degree
        points, length = self._frame.inward(mesh.points), self._frame.length
        if self._is_coarse and self._demands is not None:
            return self._remesh_coarsely(mesh, points, sizes / length, self._demands)
        if self._degree > 1 and self._demands is not None:
            limits: Floats = ON_SOLID * self._demands.sizes_at(points, float(sizes.max()) / length / CAUTION) * length
            last_limits: Floats = CAUTION * limits
        else:
            limits = last_limits = keeping_shape(mesh, segments_per_circle(self._degree))
        choices = plans(mesh, np.minimum(sizes, limits))

        def request(plan: Plan) -> Message:
            background = {"points": points, "cells": mesh.cells, "sizes": plan.sizes / length}
            largest = float(plan.sizes.max()) / length
            return background | {"size": largest, "algorithm": plan.algorithm, "splits": plan.splits}

        def requests() -> Iterator[Message]:
            yield from map(request, choices)
            yield request(plans(mesh, np.minimum(sizes, last_limits))[1])

        return self._mesh(requests(), choices[0].cells, polish=self._degree > 1 and self._demands is not None)

    def describe_boundaries(self) -> dict[str, tuple[str, float | None]]:
        dimension, length = self._load()["dimension"], self._frame.length
        assert self._process
        try:
            boundaries = self._process.ask({"task": "describe"}, PATIENCE)["boundaries"]
        except GmshError as error:
            self._note(f"gmsh could not say what kind each face is: {error}")
            return {}
        return {
            name: (shape_words(faces, length), true_size(faces, length ** (dimension - 1)))
            for name, faces in boundaries.items()
        }

    def with_cause(self, error: InputError) -> InputError:
        return self._blaming(error, self._demands) if self._first_size[1] <= self._max_cells else error

    def close(self) -> None:
        if self._process and self._request.get("script"):
            self._process.kill()  # there is no telling what a script leaves behind
        elif self._process:
            release(self._process)
        self._process = self._model = None

    def _load(self) -> Message:
        failure = ""
        for _ in range(2):
            if not (self._process and self._process.alive):
                self._discard()
                self._process = acquire()
            try:
                if self._model is None:
                    self._model = self._process.ask(self._request, PATIENCE)
                    self._note(*self._model["notes"])
                    self.glossary.add_model(self._model)
                return self._model
            except GmshError as error:
                failure = str(error)
                self._discard()
        if self._geometry.file:
            cure = "Check that the file opens in gmsh, or export it again."
            raise InputError(f"gmsh could not read {self._geometry.file.name}: {failure}", cure, FILE_KEY)
        raise RunError(f"gmsh could not build the geometry: {failure}")

    def _discard(self) -> None:
        if self._process:
            self._process.kill()
        self._process = self._model = None

    def _measure(self, size: float) -> tuple[float, float]:
        """The volume and the surface of the part, in gmsh's units, from a coarse mesh."""
        mesh, length = self._mesh_evenly(size, 0), self._frame.length
        area = mesh.face_geometry(mesh.boundary_faces)[0].sum()
        return mesh.volumes.sum() / length**mesh.dimension, area / length ** (mesh.dimension - 1)

    def _mesh_evenly(self, size: float, cells: float) -> Mesh:
        return self._mesh([self._even(size, algorithm) for algorithm in (FRONTAL, DELAUNAY, DELAUNAY)], cells)

    def _mesh_graded(self, graded: Message, cells: float, wanted: Sizes) -> Mesh:
        """`cells` and `wanted` are those that the sizes would give, were it not for the shape's demands."""
        assert self._demands is not None
        requests = [graded, graded | {"sizes": CAUTION * graded["sizes"]}, self._even(graded["size"], DELAUNAY)]
        cells += self._demands.cells.sum()
        return self._mesh(requests, cells, polish=not self._is_coarse, wanted=wanted if self._is_coarse else None)

    def _remesh_coarsely(self, mesh: Mesh, points: Floats, sizes: Floats, demands: Demands) -> Mesh:
        """The cells of `mesh` reach from feature to feature, so they cannot carry the demands to gmsh."""
        # Where the cells need not shrink, the longest of them may stay.
        present, longest = vertex_means(mesh, mesh.sizes), vertex_maxima(mesh, mesh.sizes)
        sizes = sizes * (longest / present) ** np.interp(sizes * self._frame.length / present, (0.8, 1.1), (0, 1))
        largest, wanted = float(sizes.max()) / ON_SOLID, wanted_sizes(mesh, points, sizes / ON_SOLID)
        return self._mesh_graded(
            self._background(demands.below(largest) + wanted, largest),
            plans(mesh, sizes * self._frame.length)[0].cells,
            lambda points: ON_SOLID * wanted.sizes_at(points, largest),
        )

    def _even(self, size: float, algorithm: int) -> Message:
        """gmsh's own sizes: from every curvature, and spreading from every short edge."""
        return {"size": float(size), "splits": 0, "patches": self._request["patches"], "algorithm": algorithm}

    def _graded(self, demands: Demands) -> Message:
        """The first size, and less only where the shape demands it."""
        size, cells = self._first_size
        demands = demands.below(size)
        if (predicted := cells + demands.cells.sum() * (KEPT if self._is_coarse else 1)) > 2 * self._max_cells:
            raise self._too_many(predicted, demands)
        return self._background(demands, size)

    def _background(self, demands: Demands, size: float) -> Message:
        model = self._load()
        background = demands.background(np.array(model["box"]) + model["origin"], size)
        return background | {"size": size, "splits": 0, "algorithm": FRONTAL, "smooth": not self._is_coarse}

    @cached_property
    def _extent(self) -> float:
        return float(np.linalg.norm(np.ptp(self._load()["box"], axis=0)))

    @cached_property
    def _first_size(self) -> tuple[float, float]:
        """In gmsh's units, and about how many cells it gives."""
        model = self._load()
        dimension = model["dimension"]
        across, fewest = FIRST_MESH[dimension, self._is_coarse]
        size = self._extent / across
        volume, area = model["measures"] or self._measure(size)
        if self._geometry.size:
            size = self._geometry.size / self._frame.length
        else:
            # A slender part gets smaller cells, but a thin wall has enough of them once its surface does.
            filling = (volume / CELL_VOLUME[dimension] / fewest) ** (1 / dimension)
            size = min(size, max(filling, (area / fewest) ** 0.5) if dimension == 3 else filling)
            if dimension == 3 and self._is_coarse:
                size = min(size, FLATTEST * 2 * volume / area)
        with np.errstate(over="ignore", divide="ignore"):
            density = 1 / np.float64(size)
            cells = max(volume / CELL_VOLUME[dimension] * density**dimension, area * density ** (dimension - 1))
        return float(size), float(cells)

    @cached_property
    def _demands(self) -> Demands | None:
        """Those of a solid with curved faces or tiny edges, in gmsh's units. Other parts take gmsh's own sizes."""
        if self._load()["dimension"] == 2:
            return None
        size, segments = self._first_size[0], segments_per_circle(2)
        assert self._process
        ask, demands = _asking(self._process, PATIENCE + PATIENCE_PER_CELL * self._max_cells), None
        try:
            survey = ask({"task": "survey", "size": size})
            if survey["any_curved"] or survey["shortest_curve"] < SHORT * size or (self._is_coarse and self._is_thin):
                demands = round_features(survey, self._arcs) + narrow_faces(survey)
                demands += patch_demands(self._request["patches"])
            if demands is not None and survey["any_curved"]:
                skin = {"task": "mesh", "skin_only": True, "factor": 1.0, "options": {}, "segments": segments}
                demands += thin_walls(read_draft(ask(self._graded(demands) | skin)), ask)
        except GmshError:
            self._discard()  # the attempts at the mesh itself will tell what is wrong
        return demands

    @property
    def _is_thin(self) -> bool:
        """Whether cells of the first size would be flat. gmsh then leaves slivers, which coarsening takes out."""
        measures = self._load()["measures"]
        return bool(measures and 2 * measures[0] / measures[1] < THIN * self._first_size[0])

    def _arcs(self, radii: Floats) -> Floats:
        """The angles that gmsh's edges may span."""
        usual = np.full(len(radii), 2 * np.pi / segments_per_circle(2))
        return np.minimum(usual, widest_arcs(radii / self._extent)) if self._is_coarse else usual

    def _too_many(self, cells: float, demands: Demands | None) -> InputError:
        return self._blaming(too_many_cells(cells, self._max_cells, self._first_size[0] * self._frame.length), demands)

    def _blaming(self, error: InputError, demands: Demands | None) -> InputError:
        size, even_cells = self._first_size
        if demands is None or demands.below(size).cells.sum() < even_cells:
            return error
        return with_features(error, costly_features(demands.below(size), self._load(), self._frame))

    def _mesh(
        self, requests: Iterable[Message], cells: float, polish: bool = False, wanted: Sizes | None = None
    ) -> Mesh:
        """With `polish`, Netgen's optimiser takes out the slivers, which curved cells cannot bear.

        With `wanted` sizes, the mesh is coarsened up to those instead, but for the last attempt.
        """
        failures: list[str] = []
        for request, (factor, options) in zip(requests, ATTEMPTS, strict=True):
            model = self._load()
            assert self._process
            ask = _asking(self._process, PATIENCE + PATIENCE_PER_CELL * cells)
            segments = segments_per_circle(1 if failures else self._degree)
            attempt = {"factor": factor, "options": options, "segments": segments, "polish": polish and not failures}
            try:
                return self._mesh_closely(
                    request | attempt | {"task": "mesh"}, model, ask, wanted if len(failures) < 2 else None
                )
            except GmshError as error:
                failures.append(str(error))
                self._discard()
        raise RunError(
            f"gmsh could not mesh the part, in {len(failures)} ways: {'; '.join(dict.fromkeys(failures))}\n"
            "  Look for tiny edges, gaps and overlaps in the geometry, or try another geometry.size."
        )

    def _mesh_closely(self, request: Message, model: Message, ask: Ask, wanted: Sizes | None) -> Mesh:
        """Where mending leaves a cell that cannot follow the part, mesh again, and more finely there."""
        results: list[tuple[float, Floats, Mesh]] = []
        spots: list[Message] = []
        for _ in range(1 + REMESHES):
            fresh = read_draft(ask(request | {"spots": spots}))
            if wanted:
                from .coarsening.rounds import coarsened  # it needs numba, which is slow to import

                sizes = wanted(fresh.mesh.points)
                for spot in spots:
                    distances = np.linalg.norm(fresh.mesh.points - model["origin"] - spot["centre"], axis=1)
                    sizes = np.minimum(sizes, 0.4 * (spot["radius"] + distances))  # as gmsh has them
                fresh = coarsened(fresh, sizes, ask)
            curved = curve(fresh, self._degree, ask)
            mesh = assemble(curved, model, self._request["slits"], self._frame)
            lost = curved.lost * self._frame.length
            noticed = max(NOTICED * mesh.extent, (shape_distance(mesh) or 0) / 4) if lost.any() else 0
            if not len(worst := np.argsort(-lost)[: min(np.count_nonzero(lost > noticed), MOST_SPOTS)]):
                return mesh
            assert curved.true_shape
            draft, cells = curved.draft.mesh, curved.true_shape.cells[worst]
            centres = draft.points[draft.cells[cells]].mean(axis=1)
            results.append((lost.max(), self._frame.outward(centres[0]), mesh))
            centres -= model["origin"][: mesh.dimension]
            spots += [
                {"centre": c.tolist(), "radius": float(r)} for c, r in zip(centres, draft.sizes[cells], strict=True)
            ]
        distance, place, mesh = min(results, key=lambda result: result[0])
        self._note(
            f"Near {show_point(place)} a mesh misses the part by up to {distance:.2g} more than its geometry error "
            "counts, since no valid cell could follow it. Look for a sliver or a fault in the CAD model there."
        )
        return mesh


def _asking(process: GmshProcess, seconds: float) -> Ask:
    return lambda request: process.ask(request, seconds)
