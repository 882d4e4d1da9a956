"""How much memory this process may use: on its machine, in a container, or in the job of a batch system."""

import math
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import psutil

MEMBERSHIP, CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# By a hierarchy's controller, which is empty in version 2: the files of its limits, and the entry of `memory.stat`
# for what the group's processes hold. Cached files are left out, since the kernel drops them first.
_HIERARCHIES = {"": (("memory.max", "memory.high"), "anon"), "memory": (("memory.limit_in_bytes",), "total_rss")}


def usable_memory() -> float:
    """Bytes: `FLUXFREE_MEMORY_GB`, or else what this process holds and what is free for it."""
    try:
        return float(os.environ["FLUXFREE_MEMORY_GB"]) * 1e9
    except (KeyError, ValueError):
        pass
    own = psutil.Process().memory_info().rss
    in_groups = [min(limit, limit - held + own) for limit, held in _groups()]
    return min([own + psutil.virtual_memory().available, *in_groups])


def spare_memory() -> float:
    """Bytes that this process may still take."""
    return max(usable_memory() - psutil.Process().memory_info().rss, 0)


def _groups() -> Iterator[tuple[float, float]]:
    """The limit and the use of this process's cgroup and of each above it: Slurm limits the job, not the task."""
    for line in _text(MEMBERSHIP).splitlines():
        _, controllers, path = line.split(":", 2)
        for controller in _HIERARCHIES.keys() & controllers.split(","):
            limits, held = _HIERARCHIES[controller]
            own = PurePosixPath(path.lstrip("/"))
            for group in (own, *own.parents):  # a container may show only the root, which is then its own group
                folder = CGROUPS / controller / group
                statistics = dict(entry.partition(" ")[::2] for entry in _text(folder / "memory.stat").splitlines())
                yield min(_limit(folder / name) for name in limits), float(statistics.get(held, 0))


def _limit(path: Path) -> float:
    word = _text(path).strip()
    return float(word) if word.isdecimal() else math.inf


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""
