"""Refuses a pass that would be too large, before it is meshed or solved."""

import os
from pathlib import Path

from ..errors import BudgetError, InputError
from ..physics.analysis import Physics
from ..settings import AdaptSettings


def check_budget(physics: Physics, dimension: int, cells: float, settings: AdaptSettings, is_first: bool) -> None:
    """The first mesh is the user's own choice: a fault in it is one of the input."""
    dofs, needed = (cells * amount for amount in physics.cost(dimension))
    memory = usable_memory()
    if dofs > settings.max_dofs:
        status, cure = "max_dofs", "Raise adapt.max_dofs"
        fault = f"would have about {dofs:,.0f} DOFs, more than adapt.max_dofs ({settings.max_dofs:,})"
    elif needed > memory:
        status, cure = "memory", "Use a larger machine"
        fault = f"would need about {needed / 1e9:.1f} GB of memory, and {memory / 1e9:.1f} GB can be used"
    else:
        return
    if is_first:
        raise InputError(f"the first mesh {fault}", f"{cure}, or start from a coarser mesh.", ("geometry", "size"))
    raise BudgetError(status, f"The next mesh {fault}.")


def usable_memory() -> float:
    """Bytes: `FLUXFREE_MEMORY_GB`, or else what this process holds and what is free in the machine or container."""
    try:
        return float(os.environ["FLUXFREE_MEMORY_GB"]) * 1e9
    except (KeyError, ValueError):
        pass
    limits = [_number("/sys/fs/cgroup/memory.max"), _number("/sys/fs/cgroup/memory/memory.limit_in_bytes")]
    limits.append(1024 * (_number("/proc/meminfo", "MemAvailable:") + _number("/proc/self/status", "VmRSS:")))
    if hasattr(os, "sysconf"):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    return min(limits)


def _number(path: str, label: str = "") -> float:
    """The number after `label` in a file of the kernel's, or infinity."""
    try:
        words = Path(path).read_text().split()
        return float(words[words.index(label) + 1 if label else 0])
    except (OSError, ValueError):
        return float("inf")
