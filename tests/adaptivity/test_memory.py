import psutil
import pytest

from fluxfree_core import memory

GB = 10**9
# Slurm limits the job, some levels above the task. Its other tasks hold memory too; cached files do not count.
SLURM = {
    "0::/slurm/job_7/step_0/task_0": {
        "slurm/job_7/step_0/task_0/memory.max": "max",
        "slurm/job_7/memory.max": 8 * GB,
        "slurm/job_7/memory.stat": f"anon {6 * GB}\nfile {2 * GB}",
    },
    "5:cpu,cpuacct:/other\n4:memory:/slurm/job_7/step_0": {
        "memory/slurm/job_7/step_0/memory.limit_in_bytes": 2**63 - 4096,
        "memory/slurm/job_7/memory.limit_in_bytes": 8 * GB,
        "memory/slurm/job_7/memory.stat": f"rss 0\ntotal_cache {2 * GB}\ntotal_rss {6 * GB}",
    },
    "0::/docker/not_mounted_here": {"memory.max": 8 * GB, "memory.stat": f"anon {6 * GB}"},
}


@pytest.fixture(autouse=True)
def _machine(tmp_path, monkeypatch):
    """It has 100 GB free, and this process holds 1 GB."""
    monkeypatch.delenv("FLUXFREE_MEMORY_GB", raising=False)
    monkeypatch.setattr(memory, "MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(memory, "CGROUPS", tmp_path)
    free, own = psutil.virtual_memory()._replace(available=100 * GB), psutil.Process().memory_info()._replace(rss=GB)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: free)
    monkeypatch.setattr(psutil.Process, "memory_info", lambda _: own)


def test_without_cgroups_as_on_windows_and_macos():
    assert memory.usable_memory() == 101 * GB


@pytest.mark.parametrize("membership", SLURM)
def test_the_tightest_group_above_the_process_counts(tmp_path, membership):
    for name, content in {"cgroup": membership, **SLURM[membership]}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    assert memory.usable_memory() == 3 * GB
