"""Writes a certificate: an uncompressed .npz of plain arrays, with a JSON manifest among them."""

import json
import zipfile
from collections.abc import Callable, Iterable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Any

import numpy as np

from ..physics.analysis import Analysis
from ..physics.limit_load.collapse import Collapse
from ..physics.linear.physics import Evidence
from ..physics.load_cases.physics import OneLoadCase
from ..physics.stokes.physics import FlowEvidence
from .checker.archive import VERSION
from .checker.basics import Rejected
from .checker.verdict import examine, opened
from .contents import Contents, Streamed, mesh_arrays
from .limit_load import limit_load_contents
from .linear import linear_contents
from .load_case import load_case_contents
from .stokes import flow_contents

# By the type of a physics' evidence.
CONTENTS: dict[type, Callable[..., Contents]] = {
    Evidence: linear_contents,
    Collapse: limit_load_contents,
    FlowEvidence: flow_contents,
    OneLoadCase: load_case_contents,
}


def write_certificate(file: IO[bytes], analysis: Analysis, title: str) -> None:
    assert analysis.evidence is not None
    evidence = analysis.evidence()
    contents: Contents = CONTENTS[type(evidence)](analysis, evidence)
    kind = "guaranteed" if analysis.kind == "guaranteed" else "estimate"
    manifest = {"version": VERSION, "title": title, "kind": kind, **contents.manifest}
    if contents.is_near_round_off:
        manifest = _with_room_for_round_off(manifest, contents)
    _write(file, manifest, contents)


def _with_room_for_round_off(manifest: dict[str, Any], contents: Contents) -> dict[str, Any]:
    """The checker allows for the worst that round-off can do. Where that shows, claim no more than it will grant."""
    with TemporaryDirectory() as folder:
        with (draft := Path(folder, "draft.npz")).open("wb") as file:
            _write(file, manifest, contents)
        try:
            with opened(draft) as read:
                manifest, claims = read.manifest, examine(read).claims
        except Rejected:  # the run's results stand, and `verify` will name the fault
            return manifest
    widened = False
    for claim in claims:
        if not claim.holds():
            (low, high), (least, most) = claim.ends(), claim.proven
            # Twice the room, since another machine rounds otherwise.
            room = most - claim.recomputed[1]
            floor = 0.0 if claim.stated is manifest["claims"] else -np.inf
            claim.stated.update(lower=max(min(low, least - room), floor), upper=max(high, most + room))
            widened = True
    if widened:
        manifest["notes"].append("Some claims are wider than the run's, by the checker's allowance for round-off.")
    return manifest


def _write(file: IO[bytes], manifest: dict[str, Any], contents: Contents) -> None:
    arrays = {
        "manifest": np.frombuffer(json.dumps(manifest, allow_nan=False).encode(), np.uint8),
        **mesh_arrays(contents.mesh),
        **contents.arrays,
    }
    with zipfile.ZipFile(file, "w") as archive:
        for name, array in arrays.items():
            if isinstance(array, Streamed):
                _write_array(archive, name, array.shape, "<f8", array.chunks())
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
