"""The failures that users see as a message, never as a traceback."""

from collections.abc import Iterable

Key = tuple[str | int, ...]
"""A path into the case file, such as ("loads", 1, "boundary")."""


def show_key(key: Key) -> str:
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in key).lstrip(".")


def show_point(point: Iterable[float]) -> str:
    return "(" + ", ".join(f"{value + 0.0:.6g}" for value in point) + ")"


class InputError(Exception):
    """The case cannot be solved as written. The reader of the case turns `key` into `location`."""

    def __init__(self, fault: str, cure: str = "", key: Key = (), location: str = "") -> None:
        super().__init__(fault, cure, key, location)
        self.fault, self.cure, self.key, self.location = fault, cure, key, location

    def __str__(self) -> str:
        message = ": ".join(part for part in (self.location, show_key(self.key), self.fault) if part)
        return f"{message}\n  {self.cure}" if self.cure else message


class RunError(Exception):
    """A valid case could not be carried on: the mesher, a solver or the disk failed."""


class BudgetError(Exception):
    """The next pass would go past a limit. `status` names the limit, as in `summary.json`."""

    def __init__(self, status: str, reason: str) -> None:
        super().__init__(status, reason)
        self.status, self.reason = status, reason

    def __str__(self) -> str:
        return self.reason
