"""Turns a file into text, however an editor saved it."""

import codecs
import re
from pathlib import Path

from fluxfree_core.errors import InputError

from . import limits

# UTF-32 comes first: its mark begins with that of UTF-16.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# Binary data, a stretch of UTF-8, or a word in another script: Windows-1252 would garble these.
NOT_WESTERN = re.compile(b"\0|[\xc2-\xdf][\x80-\xbf]|[\x80-\xff]{3}")


def read_text(path: Path) -> tuple[str, tuple[str, ...]]:
    """The text of a file, and notices on how it was read."""
    try:
        with path.open("rb") as file:
            data = file.read(limits.FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read this file: {reason}", "Check the path.", location=str(path)) from None
    if len(data) > limits.FILE_BYTES:
        raise too_large(str(path))
    encoding = _marked_encoding(data)
    try:
        return _tidy(data.decode(encoding or "utf-8")), ()
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    if encoding is None and not NOT_WESTERN.search(re.sub(b"#.*", b"", data)):
        try:
            notice = f"{path}:{line}: this is not UTF-8, so it was read as Windows-1252 (Western European)."
            return _tidy(data.decode("cp1252")), (notice,)
        except UnicodeDecodeError:
            pass
    raise InputError(
        "this is not text in a known encoding", "Save it as plain text in UTF-8.", location=f"{path}:{line}"
    )


def too_large(source: str) -> InputError:
    return InputError(
        f"the file is larger than the limit of {limits.FILE_BYTES:,} bytes",
        "A case is a short YAML file. Name a mesh or a CAD model in it, under `geometry.file`.",
        location=source,
    )


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark: every other byte of Latin text is zero.
    for zeros, encoding in ((data[1::2], "utf-16-le"), (data[::2], "utf-16-be")):
        if zeros.count(0) > len(data) / 4:
            return encoding
    return None


def _tidy(text: str) -> str:
    """Unix line ends, and no end-of-file mark from DOS."""
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
