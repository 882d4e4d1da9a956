"""A study -> one job for each of its runs, with all the files that the run reads."""

import re
from contextlib import suppress
from functools import cache

from fluxfree_core.errors import InputError
from fluxfree_core.problem.linked import linked_files
from fluxfree_core.runs.jobs import Job, packed

from .case import Case, load_case
from .study import GridPoint, Study


def study_jobs(study: Study) -> dict[int, Job]:
    """By the number of the run in `study.points`."""
    files_of = cache(lambda path: packed(linked_files(path) if path else []))
    jobs = {}
    for number, point in enumerate(study.points):
        case = _with_its_files(study, point)
        heat_cases = {key: path.read_bytes() for key, path in case.heat_files.items()} if case else {}
        files = files_of(case.geometry.file if case else None)
        jobs[number] = Job(study.case.name, study.case.text, point.overrides, files, heat_cases)
    return jobs


def _with_its_files(study: Study, point: GridPoint) -> Case | None:
    """A case that names the same files as this run."""
    may_name_a_file = r"geometry(\.file)?|(loads|load_cases(\.[^.]+)?)(\.\d+)?(\.temperature(\.case)?)?"
    if not any(re.fullmatch(may_name_a_file, key) for key in study.keys):
        return study.case
    with suppress(InputError):  # the job will meet the same fault, and fail alone
        return load_case(study.case.path, point.overrides)
    return None
