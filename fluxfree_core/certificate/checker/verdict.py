"""Checks a whole file, and words the report."""

import os
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from .archive import MOST_BYTES, File
from .basics import Rejected, quoted, require
from .claims import Findings
from .description import describe_body
from .limit_load import check_limit_load
from .linear import check_linear
from .shape import Shape
from .stokes import check_stokes

PHYSICS: dict[str, Callable[[File, Shape], Findings]] = {
    "elasticity": check_linear,
    "diffusion": check_linear,
    "limit_load": check_limit_load,
    "stokes": check_stokes,
}
# Format 1 does not say that a run was an estimate, but then one of its notes has one of these phrases.
DOUBTS_OF_FORMAT_1 = ("so the bound", "ends inside a face or a cell", "misses equilibrium")


class Report(NamedTuple):
    manifest: Any
    lines: list[str]
    is_estimate: bool  # the problem in the file only stands in for the one that the run was asked to solve

    def text(self, more: Sequence[str] = (), advice: str = "Check that it is the problem you mean.") -> str:
        verdict = f"VERIFIED: every claim holds for the problem above. {advice}"
        if self.is_estimate:
            verdict = (
                "ESTIMATE ONLY: the claims hold for the problem above, but that is not proven to be the problem "
                "of the run. The notes say why."
            )
        return "\n".join([*self.lines, *more, verdict])


@contextmanager
def opened(path: str | os.PathLike[str]) -> Iterator[File]:
    """Whatever a damaged file sets off while it is open, it is rejected."""
    try:
        require(os.path.isfile(path), "there is no such file")
        require((size := os.path.getsize(path)) <= MOST_BYTES, f"it has more than {MOST_BYTES} bytes")
        with zipfile.ZipFile(path) as archive, np.errstate(all="raise", under="ignore"):
            yield File(archive, size)
    except Rejected:
        raise
    except Exception as error:
        raise Rejected(f"it cannot be read: {type(error).__name__} {quoted(error)}") from error


def examine(file: File) -> Findings:
    """Recomputes every claim, but does not yet compare it with the stated one."""
    manifest = file.manifest
    require(manifest["claims"], "\n".join(["it holds no claim that can be checked", *note_lines(manifest)]))
    require(manifest["physics"] in PHYSICS, "its physics is unknown")
    mesh = Shape(file)
    findings = PHYSICS[manifest["physics"]](file, mesh)
    require(not file.unread, f"{quoted(list(file.unread))} is no part of the format")
    title = f"Certificate {quoted(manifest['title'])}: {manifest['physics']} in {mesh.d}D"
    return findings._replace(problem=[title, *describe_body(mesh), *findings.problem])


def note_lines(manifest: Any) -> list[str]:
    return [f"Note, not checked: {quoted(note)}" for note in manifest["notes"]]


def is_estimate(file: File) -> bool:
    manifest = file.manifest
    if file.version == 1:
        return any(phrase in note for note in manifest["notes"] for phrase in DOUBTS_OF_FORMAT_1)
    require(manifest["kind"] in ("guaranteed", "estimate"), "it is neither guaranteed nor an estimate")
    return bool(manifest["kind"] == "estimate")


def report_on(path: str | os.PathLike[str]) -> Report:
    """Raises `Rejected` unless every claim holds."""
    with opened(path) as file:
        findings = examine(file)
        claims = [claim.settle() for claim in findings.claims]
        lines = [*findings.problem, *claims, *findings.remarks, *note_lines(file.manifest)]
        return Report(file.manifest, lines, is_estimate(file))


def verify(path: str | os.PathLike[str]) -> str:
    """A report on the problem and on what is proven of it. Raises `Rejected` unless every claim holds."""
    return report_on(path).text()
