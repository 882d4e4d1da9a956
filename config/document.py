"""A YAML file as plain dicts, lists and text, with `--set` applied and the origin of every key."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from fluxfree_core.errors import InputError, Key

from . import limits
from .composer import parse_yaml
from .nodes import Node
from .wording import quote, suggest

SPELLINGS = {"center": "centre", "color": "colour"}


def keyword(text: str) -> str:
    """One spelling for `Plane Stress`, `plane-stress` and `plane_stress`."""
    word = re.sub(r"(?<=\w)[-\s](?=\w)", "_", text.strip().lower())
    return SPELLINGS.get(word, word)


def origin_of(override: str) -> str:
    return f"--set {quote(override)}"


def _holds_names(key: Key) -> bool:
    """Whether the keys under this one are the user's own names, which keep their spelling."""
    return key in (("parameters",), ("geometry", "regions")) or key[:1] in (("set",), ("vary",))


@dataclass
class Document:
    source: str
    data: dict[str, Any] = field(default_factory=dict)
    origins: dict[Key, str] = field(default_factory=dict)

    def locate(self, error: InputError) -> InputError:
        """The same error, placed at its key or else at the nearest key above it."""
        if error.location:
            return error
        above = (error.key[:length] for length in range(len(error.key), 0, -1))
        location = next((self.origins[key] for key in above if key in self.origins), self.source)
        return InputError(error.fault, error.cure, error.key, location)


def read_document(text: str, source: str, overrides: Iterable[str] = ()) -> Document:
    root = parse_yaml(text, source)
    if root.kind != "map":
        fault = "this file does not hold `key: value` lines" if root.text or root.items else "the file is empty"
        raise InputError(fault, "`fluxfree example` lists cases to start from.", location=f"{source}:{root.line}")
    document = Document(source)
    document.data = _plain(root, (), document, None)
    for override in overrides:
        _apply(override, document)
    return document


def _plain(node: Node, key: Key, document: Document, origin: str | None) -> Any:
    """The data of a node. Its origins are lines of the file, unless `origin` is given."""
    if node.kind == "text":
        return None if node.plain and node.text in ("null", "Null", "NULL", "~") else node.text.strip()
    values: dict[str | int, Any] = {}
    entries = _entries(node, key, document, origin)
    for name, (line, item) in entries.items():
        document.origins[(*key, name)] = origin or f"{document.source}:{line}"
        values[name] = _plain(item, (*key, name), document, origin)
    return list(values.values()) if node.kind == "list" else values


def _entries(node: Node, key: Key, document: Document, origin: str | None) -> dict[str | int, tuple[int, Node]]:
    """The line and the node of each entry, with those merged by `<<`."""
    if node.kind == "list":
        return {number: (item.line, item) for number, item in enumerate(node.items)}
    own: dict[str | int, tuple[int, Node]] = {}
    merged: dict[str | int, tuple[int, Node]] = {}
    for label, item in zip(node.items[::2], node.items[1::2], strict=True):
        location = origin or f"{document.source}:{label.line}"
        if label.kind != "text" or len(label.text) > limits.NAME_CHARACTERS:
            raise InputError("a key must be a word", "Check the brackets and colons here.", key, location)
        name = label.text.strip() if _holds_names(key) else keyword(label.text)
        if name == "<<":
            for other in item.items if item.kind == "list" else [item]:
                if other.kind != "map":
                    raise InputError("`<<` merges mappings only", "Write `<<: *name`.", key, location)
                merged = _entries(other, key, document, origin) | merged
        elif name in own:
            fault = f"the key {quote(name)} is given twice (first on line {own[name][0]})"
            raise InputError(fault, "Keep one. In a list, start each entry with `- `.", key, location)
        else:
            own[name] = label.line, item
    return merged | own


def _apply(override: str, document: Document) -> None:
    origin = origin_of(override)
    path, equals, value = override.partition("=")
    parts = re.sub(r"\[(\d+)\]", r".\1", path.strip()).split(".")
    if not equals or not all(parts) or len(parts) > limits.NESTING or not path.isprintable():
        raise InputError("this is not KEY.PATH=VALUE", "For example: --set adapt.tolerance=0.5%", (), origin)
    holder: Any = document.data
    key: Key = ()
    for number, part in enumerate(parts):
        try:
            name = _step(holder, part, key)
        except InputError as error:
            raise InputError(error.fault, error.cure, key, origin) from None
        key = (*key, name)
        if isinstance(holder, list) and name == len(holder):
            holder.append(None)
        if number == len(parts) - 1:
            break
        if (holder.get(name) if isinstance(holder, dict) else holder[name]) in (None, ""):
            holder[name] = [] if parts[number + 1].isdecimal() else {}
            document.origins[key] = origin
        holder = holder[name]
    document.origins = {old: at for old, at in document.origins.items() if old[: len(key)] != key}
    document.origins[key] = origin
    holder[name] = _plain(parse_yaml(value, origin), key, document, origin)


def _step(holder: Any, part: str, key: Key) -> str | int:
    """The key or index in `holder` that one part of a path means."""
    if isinstance(holder, list):
        if not re.fullmatch("[0-9]{1,6}", part) or int(part) > len(holder):
            cure = f"It has {len(holder)}, numbered from 0. The next number adds one."
            raise InputError(f"this list has no entry {quote(part)}", cure)
        return int(part)
    if not isinstance(holder, dict):
        raise InputError(f"this is a single value, so it has no {quote(part)}", "Set the whole value.")
    if key == ("parameters",) and part not in holder:
        # A misspelt one would change nothing, and nobody would notice.
        cure = suggest(part, holder, "It has") or "Add it under `parameters` in the file."
        raise InputError(f"the case has no parameter {quote(part)}", cure)
    return part if _holds_names(key) else keyword(part)
