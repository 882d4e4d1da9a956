from concurrent.futures.process import BrokenProcessPool

from runs.tasks import name_or_death

from fluxfree_core.problem.linked import linked_files
from fluxfree_core.runs.jobs import Job, packed
from fluxfree_core.runs.pool import local_outcomes


def test_a_job_that_kills_its_process_loses_only_itself():
    jobs = {number: Job(name, "", (), {}) for number, name in enumerate(["a", "die", "raise", "b", "c"])}
    outcomes = dict(local_outcomes(name_or_death, jobs, 2))
    assert isinstance(outcomes.pop(1), BrokenProcessPool)
    assert isinstance(outcomes.pop(2), ValueError)
    assert outcomes == {0: "a", 3: "b", 4: "c"}


def test_a_geometry_file_travels_with_those_it_includes(tmp_path):
    (tmp_path / "part").mkdir()
    (tmp_path / "part/main.geo").write_text('Include "../sizes.geo";')
    (tmp_path / "sizes.geo").write_text('Include "part/main.geo";')
    (tmp_path / "part/unused.geo").write_text("")
    files = packed(linked_files(tmp_path / "part/main.geo"))
    assert list(files) == ["part/main.geo", "sizes.geo"]
