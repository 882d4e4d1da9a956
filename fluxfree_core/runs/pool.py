"""Runs jobs on other processes. A job that fails, or kills its process, loses only itself."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import Executor, Future, ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import Any

from .jobs import Job

Task = Callable[[Job], Any]
Outcomes = Generator[tuple[int, Any], None, None]
"""Each job's number, as it ends, with the task's result or else the exception that ended it."""
Workers = Callable[[Mapping[int, Job]], Outcomes]


def outcomes_on(executor: Executor, task: Task, jobs: Mapping[int, Job]) -> Outcomes:
    futures = {executor.submit(task, job): number for number, job in jobs.items()}
    for future in as_completed(futures):
        yield futures[future], _outcome(future)


def local_outcomes(task: Task, jobs: Mapping[int, Job], processes: int | None) -> Outcomes:
    """`processes` defaults to one for each core."""
    from ..kernels.parallel import thread_count

    cores = thread_count()
    waiting, alone = dict(jobs), 0
    while waiting:
        # A process that dies takes the pool with it, and does not say which job it had. Those that were
        # under way are the first that are left: run them alone, so that only the guilty one fails.
        batch = dict([next(iter(waiting.items()))]) if alone else dict(waiting)
        count = min(processes or cores, len(batch))
        alone = max(alone - 1, 0)
        with _pool(count, max(1, cores // count)) as pool:
            for number, outcome in outcomes_on(pool, task, batch):
                if isinstance(outcome, BrokenProcessPool) and len(batch) > 1:
                    alone = count
                else:
                    del waiting[number]
                    yield number, outcome


def _outcome(future: Future) -> Any:
    try:
        return future.result()
    except Exception as error:
        return error


@contextmanager
def _pool(count: int, threads: int) -> Iterator[Executor]:
    others = set(multiprocessing.active_children())
    context = multiprocessing.get_context("spawn")  # threads do not survive a fork
    with ProcessPoolExecutor(count, context, _start_worker, (threads,)) as pool:
        try:
            yield pool
        except BaseException:
            for process in set(multiprocessing.active_children()) - others:
                process.kill()
            raise


def _start_worker(threads: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends it, without a traceback from each
    os.environ["FLUXFREE_THREADS"] = str(threads)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
