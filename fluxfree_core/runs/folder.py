"""A results folder: one run at a time, whole files only, and never a file touched that we did not write."""

import json
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Self

from filelock import FileLock, Timeout

from ..errors import InputError, RunError

FORMAT = 1
PRIVATE = ".fluxfree"  # the lock, the list of our files, checkpoints, and the file being written
_OUR_NAME = re.compile(rf"(passes/|{re.escape(PRIVATE)}/)?\w[\w.-]*")
_OTHER_FOLDER = "Choose another folder with --out"


class DiskError(RunError):
    """A result could not be written."""


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._list = path / PRIVATE / "files.json"
        self._lock = FileLock(path / PRIVATE / "lock", blocking=False)
        self._names: set[str] = set()
        self._held: set[str] = set()  # files that are out of date, because another program has them open

    def __enter__(self) -> Self:
        with self._explained("write to"):
            (self.path / PRIVATE).mkdir(parents=True, exist_ok=True)
            try:
                self._lock.acquire()  # the system frees it when its process ends, however that happens
            except Timeout:
                raise InputError(
                    f"another run is writing to {self.path}", f"{_OTHER_FOLDER}, or wait for it to end."
                ) from None
            try:
                self._names = self._listed()
                self._save_list()  # shows that the folder can be written to, before the work is done
            except BaseException:
                self._lock.release()
                raise
        return self

    def __exit__(self, *exception: object) -> None:
        self._lock.release()

    @property
    def notes(self) -> list[str]:
        """What the user must know about the files, once all are written."""
        return [
            f"{self.path / name} is open in another program, and is out of date."
            + f" The new one is {_spare(name)}." * (_spare(name) in self._names)
            for name in sorted(self._held)
        ]

    def names(self, pattern: str = ".*") -> list[str]:
        """Those of our files that match a regular expression."""
        return sorted(name for name in self._names if re.fullmatch(pattern, name) and (self.path / name).is_file())

    def require_free(self, names: Iterable[str]) -> None:
        """Refuse to go on if one of these names is taken by someone else's file."""
        for name in names:
            if name not in self._names and os.path.lexists(self.path / name):
                raise InputError(
                    f"{self.path / name} was not written by fluxfree, and would be overwritten",
                    f"{_OTHER_FOLDER}, or move that file away.",
                )

    def read(self, name: str) -> bytes:
        """What was last written under this name."""
        with self._explained("read", name):
            return (self.path / (_spare(name) if _spare(name) in self._names else name)).read_bytes()

    def write(self, name: str, content: str | bytes) -> None:
        with self.writing(name) as draft:
            draft.write_bytes(content.encode(errors="replace") if isinstance(content, str) else content)

    @contextmanager
    def writing(self, name: str) -> Iterator[Path]:
        """A path to write to. The file takes its name only once it is whole and on the disk.

        Windows does not replace a file that a spreadsheet or a viewer has open. The content then goes beside it,
        under a spare name, until a later write finds the file free again.
        """
        self._claim(name)
        with self._explained("write", name), self._drafting() as draft:
            yield draft
            _flush(draft)
            try:
                draft.replace(self.path / name)
                self._held.discard(name)
            except PermissionError:
                if name.startswith(PRIVATE) or not (self.path / name).is_file():
                    raise
                self._held.add(name)
                self._claim(_spare(name))
                draft.replace(self.path / _spare(name))
        if name not in self._held:
            self.remove([_spare(name)])

    def remove(self, names: Iterable[str]) -> None:
        """Delete, in this order, those of the files that are ours. One that is held open stays, with a note."""
        if ours := [name for name in names if name in self._names]:
            with self._explained("clear"):
                for name in ours:
                    try:
                        (self.path / name).unlink(missing_ok=True)
                        self._names.discard(name)
                        self._held.discard(name)
                    except PermissionError:
                        if name.startswith(PRIVATE):
                            raise
                        self._held.add(name)
                self._save_list()

    def _claim(self, name: str) -> None:
        """List a file before it is written, so that a kill cannot leave one of ours unlisted."""
        assert _OUR_NAME.fullmatch(name), name
        self.require_free([name])
        with self._explained("write", name):
            if name not in self._names:
                self._names.add(name)
                self._save_list()
            (self.path / name).parent.mkdir(exist_ok=True)

    def _listed(self) -> set[str]:
        try:
            names = json.loads(self._list.read_bytes())["files"]
            return {name for name in names if _OUR_NAME.fullmatch(name) and (self.path / name).is_file()}
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            return set()  # without the list nothing is ours, which is the safe side

    def _save_list(self) -> None:
        with self._drafting("list") as draft:
            draft.write_text(json.dumps({"format": FORMAT, "files": sorted(self._names)}))
            _flush(draft)
            draft.replace(self._list)

    @contextmanager
    def _drafting(self, of: str = "file") -> Iterator[Path]:
        draft = self.path / PRIVATE / f"draft-{of}"
        try:
            yield draft
        finally:
            with suppress(OSError):
                draft.unlink(missing_ok=True)

    @contextmanager
    def _explained(self, verb: str, name: str = "") -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise DiskError(
                f"cannot {verb} {self.path / name}: {error.strerror or error}\n"
                f"  {_OTHER_FOLDER}, or put this right and go on with --resume."
            ) from error


def _flush(path: Path) -> None:
    with path.open("r+b") as file:
        os.fsync(file.fileno())


def _spare(name: str) -> str:
    stem, _, suffix = name.rpartition(".")
    return f"{stem}.new.{suffix}"


def file_stem(name: str) -> str:
    """A name that is safe as part of a file's name on every system."""
    return re.sub(r"[^\w-]", "_", name)[:80].lstrip("-") or "_"
