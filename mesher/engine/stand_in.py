"""A tree of links that looks like the user's folders, but for a few files."""

import os
import shutil
from contextlib import suppress
from pathlib import Path

MOST_LINKS = 20_000  # in one folder


def stand_in(root: Path, first: Path, texts: dict[Path, str], scripts: list[Path], linked: list[Path]) -> Path:
    """Build it under `root`, with these `texts` in place of their files. Returns the stand-in for `first`.

    Every relative path from one of the `scripts` leads to what it leads to from the real one. Where the system makes
    no links, that holds for the `linked` files.
    """

    def twin(path: Path) -> Path:
        return root.joinpath(*path.parts[1:])

    for path in scripts:
        twin(path).parent.mkdir(parents=True, exist_ok=True)
        if path in texts:
            text = texts[path]
            for other in texts:
                text = text.replace(f'"{other.as_posix()}"', f'"{twin(other).as_posix()}"')
            twin(path).write_bytes(text.encode())
        else:
            shutil.copyfile(path, twin(path))
    for folder in {folder for path in scripts for folder in path.parents}:
        with suppress(OSError):  # a folder above may be closed to the user
            for name in os.listdir(folder)[:MOST_LINKS]:
                with suppress(OSError):  # it is there already, or the system makes no links
                    os.symlink(folder / name, twin(folder) / name)
    for path in linked:
        if not twin(path).exists():
            twin(path).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, twin(path))
    return twin(first)
