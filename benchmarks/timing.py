"""What the benchmarks share: cases, meshes, passes and clocks."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from time import perf_counter
from typing import NamedTuple, TypeVar

import psutil

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

from config import Case, load_case  # noqa: E402
from fluxfree_core.adaptivity.loop import Pass, adapt  # noqa: E402
from fluxfree_core.bounds.balanced import balance, carry  # noqa: E402
from fluxfree_core.kernels.parallel import serial_blas, thread_count  # noqa: E402
from fluxfree_core.mesh.simplices import Mesh  # noqa: E402
from fluxfree_core.physics.linear.solved import solve  # noqa: E402
from fluxfree_core.physics.registry import make_physics  # noqa: E402
from mesher import make_mesher  # noqa: E402

Result = TypeVar("Result")


class PassTimes(NamedTuple):
    solve: float
    bound: float
    upper: float  # the bound itself


def case_of(path: str, *overrides: str) -> Case:
    return load_case(ROOT / path, ["outputs=[]", "reference=false", "compare=[]", *overrides])


def dam(*overrides: str) -> Case:
    return case_of("cases/dam.yaml", *overrides)


def l_block(*overrides: str) -> Case:
    return case_of("cases/l_block.yaml", *overrides)


def first_mesh(case: Case) -> Mesh:
    with make_mesher(case.geometry, 10**7, case.settings.degree) as mesher:
        return mesher.first_mesh()


def last_pass(case: Case) -> Pass:
    """A whole run, with its meshing and both bounds on every pass, but without files."""
    with make_mesher(case.geometry, 10**7, case.settings.degree, coarse=case.settings.adapt.rule == "hp") as mesher:
        *_, last = adapt(mesher, make_physics(case.problem, case.settings), case.settings.adapt)
    return last


def our_pass(case: Case, mesh: Mesh, repeats: int) -> PassTimes:
    """The best times of the solve and of the upper bound. Topology is built afresh each time."""
    solves, bounds = [], []
    for _ in range(repeats):
        with serial_blas():
            solved = solve(case.problem, replace(mesh), case.settings.degree, case.settings.bound)
            solved.system.release()
            start, values = perf_counter(), [solution.values for solution in solved.solutions]
            carried = carry(solved.cases, solved.space, values, case.settings.bound)
            upper = balance(carried, case.settings.bound).totals[0, 0] ** 0.5
        solves.append(solved.seconds)
        bounds.append(perf_counter() - start)
    return PassTimes(min(solves), min(bounds), upper)


def timed(work: Callable[[], Result], repeats: int, before: Callable[[], object] = tuple) -> tuple[float, Result]:
    """The best time, and the last result. What is done `before` each repeat is not timed."""
    times = []
    for _ in range(repeats):
        before()
        start = perf_counter()
        result = work()
        times.append(perf_counter() - start)
    return min(times), result


def best_time(work: Callable[[], object], repeats: int) -> float:
    return timed(work, repeats)[0]


@contextmanager
def memory_samples() -> Iterator[list[float]]:
    """The gigabytes that this process holds, every 20 ms of the block."""
    process, done = psutil.Process(), threading.Event()
    samples = [process.memory_info().rss / 1e9]

    def watch() -> None:
        while not done.wait(0.02):
            samples.append(process.memory_info().rss / 1e9)

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield samples
    finally:
        done.set()


@contextmanager
def rival_threads() -> Iterator[None]:
    import ngsolve

    ngsolve.SetNumThreads(thread_count())
    with ngsolve.TaskManager():
        yield


def show(label: str, ours: float, other: float, target: str = "", unit: str = "s") -> None:
    print(f"{label:58}{ours:8.2f} {unit} /{other:7.2f} {unit} ={ours / other:6.2f}   {target}", flush=True)
