"""Ctrl-C, and the request to end that a batch system sends, made safe for the results."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic
from types import FrameType

_ECHO = 1.0  # seconds: `timeout` and some terminals deliver one request twice


class Interrupts:
    def __init__(self) -> None:
        self._asked_at: float | None = None
        self._waiting = False

    @property
    def asked(self) -> bool:
        """True once a request has come. Compiled code may turn it into another exception, or swallow it."""
        return self._asked_at is not None

    @contextmanager
    def watched(self) -> Iterator[None]:
        """Inside the block either signal raises `KeyboardInterrupt`."""
        numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
        previous = {number: signal.signal(number, self._receive) for number in numbers}
        try:
            yield
        finally:
            for number, handler in previous.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)

    @contextmanager
    def held_back(self) -> Iterator[None]:
        """A first request waits for the block to end, for `check` to raise. A second does not wait."""
        self._waiting = True
        try:
            yield
        finally:
            self._waiting = False

    def check(self) -> None:
        if self.asked:
            raise KeyboardInterrupt

    def _receive(self, number: int, frame: FrameType | None) -> None:
        first = self._asked_at is None
        self._asked_at = self._asked_at or monotonic()
        if not self._waiting if first else monotonic() > self._asked_at + _ECHO:
            raise KeyboardInterrupt
