"""Compiling happens once, in the middle of whichever step first needs a kernel. It is shown and timed apart."""

from contextlib import ExitStack

from numba.core import event

from ..progress import COMPILING, aside


class _Watch(event.Listener):
    """numba sends nothing for a kernel from its cache. It holds a lock, so only a kernel's helpers nest."""

    def __init__(self) -> None:
        self._depth, self._aside = 0, ExitStack()

    def on_start(self, _: event.Event) -> None:
        self._depth += 1
        if self._depth == 1:
            self._aside.enter_context(aside(COMPILING))

    def on_end(self, _: event.Event) -> None:
        self._depth -= 1
        if self._depth == 0:
            self._aside.close()


def watch_compiler() -> None:
    event.register("numba:compile", _Watch())
