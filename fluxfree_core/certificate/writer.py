"""Writes a certificate: an uncompressed .npz of plain arrays, with a JSON manifest among them."""

import json
import zipfile
from collections.abc import Callable, Iterable
from typing import IO, Any

import numpy as np

from ..physics.analysis import Analysis
from ..physics.limit_load.collapse import Collapse
from ..physics.linear.physics import Evidence
from .contents import Contents, Streamed
from .limit_load import limit_load_contents
from .linear import linear_contents
from .verify import VERSION

# By the type of a physics' evidence.
CONTENTS: dict[type, Callable[..., Contents]] = {Evidence: linear_contents, Collapse: limit_load_contents}


def write_certificate(file: IO[bytes], analysis: Analysis, title: str) -> None:
    assert analysis.evidence is not None
    evidence = analysis.evidence()
    contents: Contents = CONTENTS[type(evidence)](analysis, evidence)
    manifest = {"version": VERSION, "title": title, **contents.manifest}
    mesh = contents.mesh
    arrays = {
        "manifest": np.frombuffer(json.dumps(manifest, allow_nan=False).encode(), np.uint8),
        "points": mesh.points,
        "cells": mesh.cells,
        "boundary": mesh.faces[mesh.boundary_faces],
        **contents.arrays,
    }
    with zipfile.ZipFile(file, "w") as archive:
        for name, array in arrays.items():
            if isinstance(array, Streamed):
                _write_array(archive, name, array.shape, "<f8", array.chunks)
            elif array is not None:
                dtype = {"f": "<f8", "i": "<i4", "u": "|u1"}[array.dtype.kind]
                _write_array(archive, name, array.shape, dtype, [array])


def _write_array(
    archive: zipfile.ZipFile, name: str, shape: tuple[int, ...], dtype: str, chunks: Iterable[Any]
) -> None:
    # A bare `ZipInfo` has a fixed date, so equal results give equal files.
    with archive.open(zipfile.ZipInfo(name + ".npy"), "w", force_zip64=True) as stream:
        np.lib.format.write_array_header_1_0(stream, {"descr": dtype, "fortran_order": False, "shape": shape})
        for chunk in chunks:
            stream.write(np.ascontiguousarray(chunk, dtype).tobytes())
