"""What `--resume` needs of one run: its passes so far, and the start of the last. One file, so they agree."""

import json
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..adaptivity.hp.layers import Grading
from ..adaptivity.loop import Start
from ..errors import InputError
from ..mesh.cell_map import CellMap
from ..mesh.facets import shape_from_gaps
from ..mesh.simplices import CurvedFaces, Mesh
from ..report.summary import Record, as_json
from .folder import PRIVATE, Folder

FORMAT = 2
READABLE = (1, 2)  # format 1 has no maps, but the mean gap of each curved face
MAPS = ("curves", "true_shape")
BASE = "base_"  # begins the names of the arrays of a graded mesh's base
_AFRESH = "Leave out --resume to start afresh, with --out if the old results are to be kept."


@dataclass(frozen=True, eq=False)
class Checkpoint:
    passes: list[Record]
    start: Start


def save_checkpoint(folder: Folder, run: str, fingerprint: str, checkpoint: Checkpoint) -> None:
    start = checkpoint.start
    description, arrays = _stored(start.mesh)
    header = {
        "format": FORMAT,
        "fingerprint": fingerprint,
        "passes": checkpoint.passes,
        "state": as_json(start.state),
        "measures": [float(measure) for measure in start.measures],
        **description,
    }
    if grading := start.grading:
        description, of_base = _stored(grading.base)
        header["grading"] = {"format": FORMAT, "degree": grading.degree, **description}
        arrays |= {BASE + name: array for name, array in of_base.items()}
        arrays |= {"parents": grading.parents, "tips": grading.tips}
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    with folder.writing(_name(run)) as draft, draft.open("wb") as file:
        np.savez(file, allow_pickle=False, **arrays)


def load_checkpoint(folder: Folder, run: str, fingerprint: str) -> Checkpoint | None:
    """None if the run has finished no pass. Refuses the checkpoint of another problem."""
    if _name(run) not in folder.names():
        return None
    try:
        with (folder.path / _name(run)).open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            header = json.loads(arrays["header"].tobytes())
            if header["format"] not in READABLE:
                raise InputError(f"{folder.path} was written by another version of fluxfree", _AFRESH)
            if header["fingerprint"] != fingerprint:
                raise InputError(f"the problem has changed since the run in {folder.path}", _AFRESH)
            mesh, grading = _read_mesh(header, arrays), _read_grading(header.get("grading"), arrays)
            return Checkpoint(header["passes"], Start(mesh, header["state"], tuple(header["measures"]), grading))
    except (
        OSError,
        ValueError,
        KeyError,
        TypeError,
        EOFError,
        NotImplementedError,
        zipfile.BadZipFile,
    ) as error:
        raise InputError(f"the checkpoint in {folder.path} is damaged", _AFRESH) from error


def _stored(mesh: Mesh) -> tuple[dict[str, Any], dict[str, Any]]:
    """What the header says of a mesh, and its arrays."""
    maps: dict[str, CellMap] = {name: shape for name in MAPS if (shape := getattr(mesh, name))}
    arrays: dict[str, Any] = {"points": mesh.points, "cells": mesh.cells}
    arrays |= {f"boundary_{number}": faces for number, faces in enumerate(mesh.boundaries.values())}
    arrays |= {f"region_{number}": cells for number, cells in enumerate(mesh.regions.values())}
    if mesh.curved is not None:
        arrays["curved_vertices"] = mesh.curved.vertices
    for name, shape in maps.items():
        arrays |= {f"{name}_cells": shape.cells, f"{name}_offsets": shape.offsets}
    degrees = {name: shape.degree for name, shape in maps.items()}
    return {"boundaries": list(mesh.boundaries), "regions": list(mesh.regions), "degrees": degrees}, arrays


def _read_grading(header: dict[str, Any] | None, arrays: Mapping[str, Any]) -> Grading | None:
    if header is None:
        return None
    base = _read_mesh(header, {name.removeprefix(BASE): arrays[name] for name in arrays if name.startswith(BASE)})
    return Grading(base, header["degree"], arrays["parents"], arrays["tips"])


def _read_mesh(header: dict[str, Any], arrays: Mapping[str, Any]) -> Mesh:
    mesh = Mesh(
        arrays["points"],
        arrays["cells"],
        {name: arrays[f"boundary_{number}"] for number, name in enumerate(header["boundaries"])},
        {name: arrays[f"region_{number}"] for number, name in enumerate(header["regions"])},
        CurvedFaces(arrays["curved_vertices"]) if "curved_vertices" in arrays else None,
    )
    if header["format"] == 1:
        if not mesh.curved:
            return mesh
        return replace(mesh, true_shape=shape_from_gaps(mesh, arrays["curved_vertices"], arrays["curved_offsets"]))
    curves, true_shape = (
        CellMap(header["degrees"][name], arrays[f"{name}_cells"], arrays[f"{name}_offsets"])
        if name in header["degrees"]
        else None
        for name in MAPS
    )
    return replace(mesh, curves=curves, true_shape=true_shape)


def _name(run: str) -> str:
    return f"{PRIVATE}/checkpoint-{run}.npz"
