"""Solves and bounds a single mesh, for programs that do their own refinement."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..mesh.build import build_traced_mesh
from ..mesh.pieces import piece_notes
from ..mesh.simplices import Mesh
from ..physics.analysis import Analysis
from ..physics.registry import make_physics
from ..report.summary import Record, pass_record
from .case import Case


def bound_mesh(case: Case, mesh: Mesh, notes: Sequence[str]) -> Record:
    """A pass as in `summary.json`, with the mesh's `points` and `simplices` and the cells' `indicators`."""
    return _record(case, _analyse(case, mesh), notes) | {"points": mesh.points, "simplices": mesh.cells}


def bound_arrays(case: Case, points: Any, cells: Any) -> Record:
    """As `bound_mesh`, in the numbering of the given points (v, d) and cells (c, d + 1)."""
    points, cells = _checked(points, cells, {None: (2, 3), "solid": (3,)}.get(case.problem.model, (2,)))
    mesh, _, given_cells = build_traced_mesh(points, cells)
    notes = piece_notes(mesh, ())
    record = _record(case, analysis := _analyse(case, mesh), notes)
    indicators = record["indicators"]
    if analysis.ancestors is not None:
        indicators = np.sqrt(np.bincount(analysis.ancestors, indicators**2))
    indicators = indicators[np.argsort(given_cells)]
    return record | {"points": points, "simplices": cells, "indicators": indicators}


def _analyse(case: Case, mesh: Mesh) -> Analysis:
    physics = make_physics(case.problem, case.settings)
    physics.check(mesh)
    return physics.analyse(mesh, {})


def _record(case: Case, analysis: Analysis, notes: Sequence[str]) -> Record:
    analysis = replace(analysis, notes=(*notes, *analysis.notes))
    return pass_record(analysis, 0.0, case.problem.outputs) | {"indicators": analysis.refinement.indicators}


def _checked(points: Any, cells: Any, dimensions: tuple[int, ...]) -> tuple[Any, Any]:
    cure = "Give points as (vertices, d) coordinates, and cells as (cells, d + 1) vertex numbers from 0."
    try:
        points, cells = np.asarray(points, dtype=float), np.asarray(cells)
    except (TypeError, ValueError):
        raise InputError("the mesh is not two arrays of numbers", cure) from None
    if points.ndim != 2 or points.shape[1] not in dimensions or cells.shape[1:] != (points.shape[1] + 1,):
        raise InputError(f"points of shape {points.shape} and cells of shape {cells.shape} do not suit the model", cure)
    if cells.dtype.kind not in "iu" or not len(cells) or cells.min() < 0 or cells.max() >= len(points):
        raise InputError("the cells do not all name vertices that exist", cure)
    return points, cells
