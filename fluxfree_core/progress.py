"""Lets long steps say how far they are, without knowing who listens, and keeps the time that they take."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from time import perf_counter

Listener = Callable[[str, float | None], None]
COMPILING = "compiling the kernels"


@dataclass(eq=False)
class _Audience:
    listener: Listener
    last: tuple[str, float | None] = ("starting", None)


_audience: ContextVar[_Audience | None] = ContextVar("audience", default=None)
_audiences: list[_Audience] = []  # of every thread
_seconds_aside = 0.0


def announce(step: str, fraction: float | None = None) -> None:
    """Say which step is running and, where it is known, the fraction of it that is done."""
    if audience := _audience.get():
        audience.last = step, fraction
        audience.listener(step, fraction)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Send every announcement made inside the block to `listener`."""
    token = _audience.set(audience := _Audience(listener))
    _audiences.append(audience)
    try:
        yield
    finally:
        _audiences.remove(audience)
        _audience.reset(token)


def work_clock() -> float:
    """Wall time in seconds, less what was done `aside`. The steps of a pass are timed by this."""
    return perf_counter() - _seconds_aside


@contextmanager
def aside(step: str) -> Iterator[None]:
    """Work, on any thread, that holds up the running step but is no part of it."""
    global _seconds_aside
    start = perf_counter()
    for audience in _audiences:
        audience.listener(step, None)
    try:
        yield
    finally:
        _seconds_aside += perf_counter() - start
        for audience in _audiences:
            audience.listener(*audience.last)
