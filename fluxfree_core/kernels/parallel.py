"""Threads for compiled kernels and array code. How work is split never depends on the number of threads."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from functools import cache
from graphlib import TopologicalSorter
from typing import Any, TypeVar

import numpy as np

from ..arrays import Floats, Integers

Item = TypeVar("Item")
Result = TypeVar("Result")

CHUNK_VALUES = 60_000  # numbers in one temporary array: it stays in the processor's cache

_star_executor: ContextVar[Executor | None] = ContextVar("star_executor", default=None)


def thread_count() -> int:
    """`FLUXFREE_THREADS`, or else every core that this process may use."""
    wanted = os.environ.get("FLUXFREE_THREADS", "")
    if wanted.isdecimal() and int(wanted) > 0:
        return int(wanted)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def map_threads(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """`function` must not call this again: the threads would wait for one another."""
    if len(items) < 2 or thread_count() == 1:
        return [function(item) for item in items]
    return list(_pool(thread_count(), os.getpid()).map(function, items))


def run_in_order(function: Callable[[Item], None], items: Sequence[Item], waits: Sequence[Integers]) -> Iterator[int]:
    """Start each item as soon as those that it `waits` for are done. Yields the number of each as it ends."""
    order = TopologicalSorter({number: earlier.tolist() for number, earlier in enumerate(waits)})
    if len(items) < 2 or thread_count() == 1:
        for number in order.static_order():
            function(items[number])
            yield number
        return
    pool, running = _pool(thread_count(), os.getpid()), dict[Future[None], int]()
    order.prepare()
    try:
        while order.is_active():
            running |= {pool.submit(function, items[number]): number for number in order.get_ready()}
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                future.result()
                order.done(number := running.pop(future))
                yield number
    finally:
        for future in running:
            future.cancel()


def chunks(count: int, width: int) -> list[slice]:
    """Slices of `range(count)` for work whose temporaries hold `width` numbers an item."""
    step = max(1, CHUNK_VALUES // width)
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]


def by_chunks(function: Callable[[slice], Floats], shape: tuple[int, ...], width: int = 0) -> Floats:
    """An array of this shape whose rows `part` are `function(part)`."""
    result = np.empty(shape)

    def fill(part: slice) -> None:
        result[part] = function(part)

    map_threads(fill, chunks(shape[0], width or max(1, int(np.prod(shape[1:])))))
    return result


def serial_blas() -> AbstractContextManager[Any]:
    """Our products are small and run on our own threads; BLAS threads would only spin beside them."""
    return _blas().limit(limits=1, user_api="blas")


@contextmanager
def star_executor(executor: Executor) -> Iterator[None]:
    """Inside this block the star problems go to `executor`, which may be a cluster."""
    token = _star_executor.set(executor)
    try:
        yield
    finally:
        _star_executor.reset(token)


def current_star_executor() -> Executor | None:
    return _star_executor.get()


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    # A forked child inherits the pool but not its threads, so each process has its own.
    return ThreadPoolExecutor(threads, thread_name_prefix="fluxfree")


@cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
