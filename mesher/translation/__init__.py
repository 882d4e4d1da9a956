"""Translates the job in an Abaqus or CalculiX deck into a case: what it is made of, how it is held and loaded."""

from pathlib import Path

from fluxfree_core.errors import Key

from ..readers import reading
from .job import MADE_UP, Job
from .loads import add_loads
from .materials import add_materials
from .nodal_forces import add_nodal_forces
from .steps import cards_in_force
from .supports import add_supports
from .writer import case_text

__all__ = ["MADE_UP", "Job", "case_text", "translate"]


def translate(path: Path, key: Key = ()) -> Job:
    with reading(path, key):
        job = Job(path)
        cards = cards_in_force(job)
        add_materials(job)
        add_supports(job, cards["BOUNDARY"])
        add_nodal_forces(job, cards["CLOAD"])
        add_loads(job, cards)
    return job
