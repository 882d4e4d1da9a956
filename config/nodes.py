"""The tree of a YAML file, and the two ways in which a comma inside brackets misleads YAML."""

import re
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Literal

# 0,3 and 2,1e5 and 1,000.5 and 1.000,5
COMMA_NUMBER = re.compile(r"(?<![\w.])(\d+,\d+(?![\d.])|\d{1,3},\d{3}\.|\d{1,3}\.\d{3},\d+(?![\d.]))")


@dataclass
class Node:
    kind: Literal["text", "list", "map"]
    text: str = ""
    items: list["Node"] = field(default_factory=list)  # of a map: key, value, key, value ...
    plain: bool = False  # text without quotes
    line: int = field(default=1, compare=False)
    columns: tuple[int, int] = field(default=(0, 0), compare=False)
    # With aliases written out:
    values: int = 1
    characters: int = 0
    depth: int = 0


def decimal_comma(node: Node) -> Node | None:
    """Finds the number in `{poisson: 0,3}` or `[0,5, 1]`. `[0,5]` is spaced evenly, and is two numbers."""
    found, spaced, depth = None, False, 0
    for first, second in pairwise(node.items):
        depth += first.text.count("(") - first.text.count(")")
        if depth or not (first.plain and second.plain and first.line == second.line):
            continue
        if second.columns[0] > first.columns[1] + 1:
            spaced = spaced or bool(re.match(r"[-+\u2212]?[\d.]", second.text))
        elif COMMA_NUMBER.search(written := f"{first.text[-30:]},{second.text[:30]}"):
            found = found or Node("text", written, line=first.line)
    return found if spaced or node.kind == "map" else None


def rejoin_calls(node: Node) -> list[Node]:
    """Inside brackets YAML cuts `max(0, y)` at its comma. Returns the items with such pieces joined again."""
    items: list[Node] = []
    pieces: list[Node] = []
    depth = 0
    for number, item in enumerate(node.items):
        is_key = node.kind == "map" and number % 2 == 0
        if not item.plain or (pieces and node.kind == "map" and not is_key and item.text):
            items += [*pieces, item]  # the bracket was never closed
            pieces, depth = [], 0
            continue
        depth += item.text.count("(") - item.text.count(")")
        pieces.append(item)
        if is_key and len(pieces) > 1:
            continue  # YAML took the piece for a key, and an empty value follows
        if depth <= 0 or is_key:
            text = ", ".join(piece.text for piece in pieces if piece.text)
            items.append(item if len(pieces) == 1 else Node("text", text, plain=True, line=pieces[0].line))
            pieces, depth = [], 0
    return items + pieces
