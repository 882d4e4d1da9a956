"""One run of a study, packed for a process that may share no disk with this one."""

import hashlib
import json
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from os.path import commonpath
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from .. import __version__
from ..errors import InputError, RunError

# A worker of several threads takes its jobs in turn: each job's kernels use all its cores already.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Job:
    name: str
    text: str  # of the case file
    overrides: tuple[str, ...]
    files: Mapping[str, bytes]  # by relative path: the geometry file, then those that it reads
    heat_cases: Mapping[str, bytes] = field(default_factory=dict)  # by the key that names each

    @property
    def fingerprint(self) -> str:
        """Equal for two jobs only if the same version is given the same case and the same files."""
        contents = (*self.files.values(), *self.heat_cases.values())
        return _digest(json.dumps([__version__, self.text, self.overrides, *map(_digest, contents)]).encode())


@lru_cache(maxsize=64)  # all the jobs of a study may share one large file
def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]


def packed(paths: Sequence[Path]) -> dict[str, bytes]:
    """`Job.files`, from absolute paths."""
    root = commonpath([path.parent for path in paths]) if paths else ""
    return {path.relative_to(root).as_posix(): path.read_bytes() for path in paths}


def do_job(job: Job, solve: Callable[[str, str, list[str]], dict[str, Any]]) -> dict[str, Any] | str:
    """The summary that `solve(text, name, overrides)` gives, or the message of its failure."""
    with _ONE_AT_A_TIME, TemporaryDirectory(prefix="fluxfree-") as folder:
        paths = [Path(folder, name) for name in job.files]
        for path, content in zip(paths, job.files.values(), strict=True):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
        moved = [f"geometry.file={json.dumps(str(path), ensure_ascii=False)}" for path in paths[:1]]
        for number, (key, content) in enumerate(job.heat_cases.items()):
            (path := Path(folder, f"heat case {number}.yaml")).write_bytes(content)
            moved.append(f"{key}={json.dumps(str(path), ensure_ascii=False)}")
        try:
            return solve(job.text, job.name, [*job.overrides, *moved])
        except (InputError, RunError) as error:
            return " ".join(str(error).replace("\n ", ".", 1).split())
