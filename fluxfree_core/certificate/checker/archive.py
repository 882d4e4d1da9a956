"""Reads the arrays of a file that nobody vouches for."""

import json
import zipfile
from math import prod
from typing import Any

import numpy as np

from .basics import LARGEST, Array, require

VERSION = 2  # the newest; every earlier one is read too
MOST_BYTES, MOST_MANIFEST_BYTES, MOST_ARRAYS = 2**34, 2**20, 64
TYPES = {"f": ["<f8"], "i": ["<i4", "<i8"], "u": ["|u1"]}


class File:
    """Members are stored without compression, so no array can be larger than the file."""

    def __init__(self, archive: zipfile.ZipFile, size: int) -> None:
        members = archive.infolist()
        self.archive, self.unread = archive, {member.filename: member for member in members}
        require(len(self.unread) == len(members) <= MOST_ARRAYS, "it has too many arrays, or one twice")
        require([m.compress_type == zipfile.ZIP_STORED for m in members], "its arrays must not be compressed")
        require(sum(max(m.file_size, m.compress_size) for m in members) <= size, "it lies about its sizes")
        text = self.array("manifest", "u", (None,))
        require(text.size <= MOST_MANIFEST_BYTES, "its manifest is too long")
        self.manifest = json.loads(text.astype(np.uint8).tobytes())
        self.version = self.manifest["version"]
        require(self.version in range(1, VERSION + 1), f"this checker reads only versions 1 to {VERSION}")

    def has(self, name: str) -> bool:
        return name + ".npy" in self.unread

    def array(self, name: str, kind: str, shape: tuple[int | None, ...], default: Any = None) -> Array:
        """Of floats ("f"), integers ("i") or bytes ("u"). None in `shape` is any length."""
        if (member := self.unread.pop(name + ".npy", None)) is None:
            require(default is not None, f"'{name}' is missing")
            return np.broadcast_to(default, [1 if length is None else length for length in shape])
        with self.archive.open(member) as stream:
            require(np.lib.format.read_magic(stream) == (1, 0), f"'{name}' is not a plain array")
            found, by_columns, dtype = np.lib.format.read_array_header_1_0(stream)
            require(dtype.str in TYPES[kind], f"'{name}' is mistyped")
            fits = len(found) == len(shape) and all(w in (None, n) for n, w in zip(found, shape, strict=True))
            require(fits and min(found) > 0, f"'{name}' has the wrong shape")
            size = member.file_size - stream.tell()
            require(prod(found) * dtype.itemsize == size, f"'{name}' lies about its size")
            values = np.frombuffer(stream.read(size), dtype).reshape(found, order="F" if by_columns else "C")
        require(-LARGEST < float(values.min()) <= float(values.max()) < LARGEST, f"'{name}' is not finite")
        return values

    def numbers(self, name: str, shape: tuple[int | None, ...], count: int) -> Array:
        """Places in a list of `count` things."""
        values = self.array(name, "i", shape)
        require(values.min() >= 0 and values.max() < count, f"'{name}' points outside its list")
        return values
