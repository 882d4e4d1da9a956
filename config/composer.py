"""YAML text -> a tree of text values with their lines.

Nothing is typed here: `1e9`, `010` and `no` stay text until the schema says what they should be.
"""

import re
import unicodedata
from collections.abc import Iterator
from typing import Any

import yaml

from fluxfree_core.errors import InputError

from . import limits
from .nodes import Node, decimal_comma, rejoin_calls
from .text import too_large
from .wording import quote

LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
TAGS = {None, "!"} | {f"tag:yaml.org,2002:{tag}" for tag in ("str", "int", "float", "bool", "seq", "map")}
# What comes along when text is pasted from a web page or a word processor.
PASTED = dict.fromkeys((0xA0, *range(0x2000, 0x200B), 0x202F, 0x205F, 0x3000, 0x2028, 0x2029, 0x85), " ")
PASTED |= dict.fromkeys((0xFEFF, 0x200B, 0x2060, 0x200E, 0x200F, 0xAD), "")
UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
CURLY_QUOTED = re.compile("[\u201c\u201e\u2018]([^\u201c\u201d\u2018\u2019]*)[\u201d\u201c\u2019]")


def parse_yaml(text: str, source: str) -> Node:
    if len(text) > limits.FILE_BYTES:
        raise too_large(source)
    text = re.sub(r"(?m)^```\w*[ \t]*$", "", text.translate(PASTED))
    if found := UNPRINTABLE.search(text):
        raise InputError(
            f"there is a control character ({quote(found[0])}) here",
            "Delete it, and save the file as plain text in UTF-8.",
            location=_place(source, text.count("\n", 0, found.start()) + 1),
        )
    text = re.sub("(?m)^([ \t]*)[\u2013\u2014\u2212\u2022](?=[ \t])", r"\1-", text)
    if indent := re.search(r"(?m)^[ -]*\t[ \t]*[^\s#]", text):
        return _parse_tabs(text, source, text.count("\n", 0, indent.start()) + 1)
    return _parse(text.replace("\t", " "), source)


def _place(source: str, line: int) -> str:
    return source if source.startswith("--set") else f"{source}:{line}"


def _past_limit(limit: int, what: str, location: str) -> InputError:
    cure = "Simplify it. A large shape belongs in a file named by `geometry.file`."
    return InputError(f"the file goes past the limit of {limit:,} {what}", cure, location=location)


def _parse_tabs(text: str, source: str, line: int) -> Node:
    """Indenting with tabs is accepted when the usual tab widths that make sense of the file agree."""
    trees, errors = [], []
    for width in (4, 2, 8):
        try:
            trees.append(_parse(text.expandtabs(width), source))
        except InputError as error:
            if "limit" in error.fault:
                raise
            errors.append(error)
    if not trees:
        raise errors[0]
    if any(_outline(tree) != _outline(trees[0]) for tree in trees[1:]):
        raise InputError(
            "tabs and spaces are mixed, so the meaning depends on the width of a tab",
            "Indent with spaces only.",
            location=_place(source, line),
        )
    return trees[0]


def _outline(node: Node) -> object:
    return node.kind, node.text.split(), [_outline(item) for item in node.items]


def _parse(text: str, source: str) -> Node:
    try:
        return _Composer(yaml.parse(text, Loader=LOADER), source).document()
    except yaml.MarkedYAMLError as error:
        if "nesting depth" in str(error.problem):  # the parser looks ahead, and may meet its own limit first
            raise _past_limit(limits.NESTING, "levels of nesting", source) from None
        # An unclosed bracket or quote is noticed late: the line where it opens is the one to mend.
        opened = any(word in (error.context or "") for word in ("flow", "quoted", "simple key"))
        mark = error.context_mark if opened and error.context_mark else error.problem_mark
        raise InputError(
            f"this is not valid YAML: {', '.join(filter(None, (error.context, error.problem)))}",
            "Check the indentation, the brackets and the space after each colon. "
            "Put text that holds ': ' or a backslash, or starts with a symbol, in 'single quotes'.",
            location=_place(source, min(mark.line, text.rstrip().count("\n")) + 1 if mark else 1),
        ) from None
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        raise InputError(f"this is not valid YAML: {quote(error)}", location=source) from None


class _Composer:
    """Builds nodes from the parser's events, and stops at the first one past a limit."""

    def __init__(self, events: Iterator[Any], source: str) -> None:
        self.events, self.source = events, source
        self.anchors: dict[str, Node] = {}
        self.values = self.characters = 0

    def document(self) -> Node:
        root = None
        for event in self.events:
            if isinstance(event, yaml.NodeEvent):
                node = self.node(event, 0)
                if node.kind == "text" and not node.text:
                    continue
                if root is not None:
                    raise self.error(node.line, "a second document starts here", "Remove the `---` above it.")
                root = node
        return root or Node("text", plain=True)

    def node(self, event: Any, depth: int) -> Node:
        line = event.start_mark.line + 1
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                cure = "Define it above with `&name`; it cannot contain itself."
                raise self.error(line, f"the alias {quote(event.anchor)} is not defined", cure)
            return self.count(self.anchors[str(event.anchor)], depth, line)
        if event.tag not in TAGS:
            raise self.error(line, f"the tag {quote(event.tag)} is not supported", "Remove it.")
        if isinstance(event, yaml.ScalarEvent):
            node = self.count(self.scalar(event, line), depth, line)
        else:
            node = self.collection(event, depth, line)
        if event.anchor:
            self.anchors[event.anchor] = node
        return node

    def scalar(self, event: Any, line: int) -> Node:
        text, plain = event.value, not event.style
        if event.style == '"' and UNPRINTABLE.search(text):
            cure = "Use 'single quotes', or forward slashes in a path."
            raise self.error(line, f"a backslash makes a control character in {quote(text)}", cure)
        if plain and (curly := CURLY_QUOTED.fullmatch(text)):
            text, plain = curly[1], False
        if len(text) <= 1000:  # one form for the accents of names; on long runs of them it is too slow
            text = unicodedata.normalize("NFC", text)
        columns = event.start_mark.column, event.end_mark.column
        return Node("text", text, [], plain, line, columns, characters=len(text))

    def collection(self, event: Any, depth: int, line: int) -> Node:
        node = Node("list" if isinstance(event, yaml.SequenceStartEvent) else "map", line=line)
        self.count(node, depth, line)
        for inner in self.events:
            if isinstance(inner, yaml.CollectionEndEvent):
                break
            item = self.node(inner, depth + 1)
            node.items.append(item)
            node.values += item.values
            node.characters += item.characters
            node.depth = max(node.depth, item.depth + 1)
        if event.flow_style:
            if found := decimal_comma(node):
                cure = "Write decimals with a point, thousands with no separator, and a space between numbers."
                raise self.error(found.line, f"{quote(found.text)} looks like a number with a comma in it", cure)
            node.items = rejoin_calls(node)
        return node

    def count(self, node: Node, depth: int, line: int) -> Node:
        self.values += node.values
        self.characters += node.characters
        for amount, limit, what in (
            (depth + node.depth, limits.NESTING, "levels of nesting"),
            (self.values, limits.VALUES, "values, with aliases written out"),
            (self.characters, limits.CHARACTERS, "characters, with aliases written out"),
        ):
            if amount > limit:
                raise _past_limit(limit, what, _place(self.source, line))
        return node

    def error(self, line: int, fault: str, cure: str) -> InputError:
        return InputError(fault, cure, location=_place(self.source, line))
