"""Phrases that the reader's messages share."""

from collections.abc import Iterable
from difflib import get_close_matches


def quote(value: object) -> str:
    """A user's text, short and without control characters."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def suggest(word: str, known: Iterable[str], what: str = "Choose from") -> str:
    """The nearest of the known words, then the list of them."""
    names = {name.lower(): name for name in known}
    close = get_close_matches(word[:60].lower(), names, n=1)
    hint = f"Did you mean '{names[close[0]]}'? " if close else ""
    return hint + (f"{what}: {', '.join(list(names.values())[:30])}." if names else "")
