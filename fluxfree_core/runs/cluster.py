"""Several machines, through Dask. Its workers need fluxfree installed, and no shared disk."""

import logging
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import CancelledError, Executor, Future
from contextlib import contextmanager, suppress
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ..errors import InputError, RunError
from .jobs import Job
from .pool import Outcomes, Task, Workers, local_outcomes, outcomes_on

_PATIENCE = 20  # seconds to wait for the scheduler, and then for its first worker
_GO_ON = "What was finished is kept. Mend the cluster, and go on with --resume."


class SchedulerLostError(RunError):
    """No fault of the work that was under way."""


class _ClusterExecutor(Executor):
    """Submits to a scheduler's workers. Its tasks fail with our messages where Dask has errors of its own."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._executor = client, client.get_executor(pure=False)
        self._lost = f"the Dask scheduler at {address} was lost\n  {_GO_ON}"

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Future:
        if self._client.status != "running":
            raise SchedulerLostError(self._lost)
        explained: Future = Future()
        self._executor.submit(function, *arguments, **options).add_done_callback(partial(self._pass_on, explained))
        return explained

    def _pass_on(self, explained: Future, task: Future) -> None:
        from distributed import KilledWorker

        try:
            explained.set_result(task.result())
        except CancelledError:
            explained.set_exception(SchedulerLostError(self._lost))
        except KilledWorker:  # Dask has already handed the task to one worker after another
            explained.set_exception(RunError("one worker after another died, perhaps for lack of memory"))
        except BaseException as error:
            explained.set_exception(error)


@contextmanager
def cluster_executor(address: str) -> Iterator[Executor]:
    if find_spec("distributed") is None:
        cure = 'In the clone, install the extra: pip install ".[cluster]"'
        raise InputError("--scheduler needs Dask, which is not installed", cure)
    import_module("distributed")  # it sets its loggers' levels, so it comes before ours
    with _quiet_dask(), _connected(address) as client:
        _require_workers(client, address)
        yield _ClusterExecutor(client, address)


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
    except OSError:
        raise SchedulerLostError(f"the Dask scheduler at {address} was lost\n  Start it again.") from None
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
            if isinstance(outcome, SchedulerLostError):  # that run stays waiting
                raise outcome
            yield number, outcome


def _call(task: str, job: Job) -> Any:
    """The task goes by name, because on a worker the program may be installed while here it is a script."""
    script = find_spec("adapt")
    beside_this_core = Path(__file__).resolve().parents[2] / "adapt.py"
    in_a_clone = script and Path(script.origin or "").resolve() == beside_this_core
    return getattr(import_module("adapt" if in_a_clone else "fluxfree.adapt"), task)(job)


@contextmanager
def stars_on(address: str | None) -> Iterator[None]:
    """Inside the block, the stars of each mesh go to that scheduler's workers, if there is one."""
    if address is None:
        yield
        return
    from ..kernels.parallel import star_executor

    with cluster_executor(address) as executor, star_executor(executor):
        yield
