"""A study -> one job for each of its runs, with all the files that the run reads."""

from contextlib import suppress
from functools import cache
from pathlib import Path

from fluxfree_core.errors import InputError
from fluxfree_core.problem.linked import linked_files
from fluxfree_core.runs.jobs import Job, packed

from .case import load_case
from .study import GridPoint, Study


def study_jobs(study: Study) -> dict[int, Job]:
    """By the number of the run in `study.points`."""
    files_of = cache(lambda path: packed(linked_files(path) if path else []))
    return {
        number: Job(study.case.name, study.case.text, point.overrides, files_of(_geometry_file(study, point)))
        for number, point in enumerate(study.points)
    }


def _geometry_file(study: Study, point: GridPoint) -> Path | None:
    if not {"geometry", "geometry.file"} & set(study.keys):
        return study.case.geometry.file
    with suppress(InputError):  # the job will meet the same fault, and fail alone
        return load_case(study.case.path, point.overrides).geometry.file
    return None
