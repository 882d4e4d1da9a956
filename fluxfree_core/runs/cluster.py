"""Several machines, through Dask. Its workers need fluxfree installed, and no shared disk."""

import logging
import warnings
from collections.abc import Iterator, Mapping
from concurrent.futures import CancelledError, Executor
from contextlib import contextmanager, suppress
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from ..errors import InputError, RunError
from .jobs import Job
from .pool import Outcomes, Task, Workers, local_outcomes, outcomes_on

_PATIENCE = 20  # seconds to wait for the scheduler, and then for its first worker
_GO_ON = "What was finished is kept. Mend the cluster, and go on with --resume."


@contextmanager
def cluster_executor(address: str) -> Iterator[Executor]:
    """Submits to the workers of a scheduler. Dask itself hands a dead worker's tasks to another."""
    try:
        from distributed import KilledWorker
    except ImportError:
        raise InputError(
            "--scheduler needs Dask, which is not installed",
            'In the clone, install the extra: pip install ".[cluster]"',
        ) from None
    with _quiet_dask(), _connected(address) as client:
        try:
            _require_workers(client, address)
            yield client.get_executor(pure=False)
        except KilledWorker as error:
            raise RunError(f"one worker after another died, perhaps for lack of memory\n  {_GO_ON}") from error
        except Exception as error:
            # Dask cancels what is under way, and then refuses new work with errors of many kinds.
            if isinstance(error, CancelledError) or client.status != "running":
                raise RunError(f"the Dask scheduler at {address} was lost\n  {_GO_ON}") from error
            raise


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    from distributed import Client

    try:
        client = Client(address, timeout=_PATIENCE, set_as_default=False)
    except ValueError as error:
        raise InputError(f"'{address}' is no scheduler's address ({error})", "Write it as tcp://HOST:PORT.") from None
    except OSError:
        raise RunError(f"no Dask scheduler answers at {address}\n  Start one with `dask scheduler`.") from None
    try:
        yield client
    finally:
        with suppress(OSError):  # a client that is still trying to reconnect does not close in time
            client.close(timeout=2)


def _require_workers(client: Any, address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=_PATIENCE)
    except TimeoutError:
        raise RunError(f"the scheduler has no workers\n  Start some with `dask worker {address}`.") from None
    found = client.run(find_spec, "fluxfree_core", on_error="ignore")
    if lacking := [worker for worker, package in found.items() if package is None]:
        raise RunError(f"the worker {lacking[0]} lacks fluxfree\n  Install it on every machine of the cluster.")


@contextmanager
def _quiet_dask() -> Iterator[None]:
    """Dask logs a traceback for each task and each heartbeat that a lost connection ends."""
    loggers = [logging.getLogger(name) for name in ("distributed", "distributed.client", "tornado", "asyncio")]
    levels = [logger.level for logger in loggers]
    try:
        for logger in loggers:
            logger.setLevel(logging.CRITICAL + 1)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # the data of a block of stars: it has to travel
            yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


def workers(task: Task, *, scheduler: str | None, processes: int | None) -> Workers:
    """Those of the scheduler, if there is one; else local processes."""
    if scheduler is None:
        return partial(local_outcomes, task, processes=processes)
    return partial(_cluster_outcomes, scheduler, task.__name__)


def _cluster_outcomes(address: str, task: str, jobs: Mapping[int, Job]) -> Outcomes:
    if not jobs:
        return
    with cluster_executor(address) as executor:
        for number, outcome in outcomes_on(executor, partial(_call, task), jobs):
            if isinstance(outcome, CancelledError):  # no fault of that run, which stays waiting
                raise outcome
            yield number, outcome


def _call(task: str, job: Job) -> Any:
    """The task goes by name, because on a worker the program may be installed while here it is a script."""
    return getattr(import_module("fluxfree.adapt" if find_spec("fluxfree") else "adapt"), task)(job)


@contextmanager
def stars_on(address: str | None) -> Iterator[None]:
    """Inside the block, the stars of each mesh go to that scheduler's workers, if there is one."""
    if address is None:
        yield
        return
    from ..kernels.parallel import star_executor

    with cluster_executor(address) as executor, star_executor(executor):
        yield
