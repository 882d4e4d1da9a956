from concurrent.futures import ThreadPoolExecutor
from time import perf_counter

import numba

import fluxfree_core.kernels  # noqa: F401 (importing it starts the watch on the compiler)
from fluxfree_core.progress import COMPILING, announce, listening, work_clock


def test_compiling_on_any_thread_is_shown_and_is_not_timed():
    double, steps = numba.njit(lambda value: 2 * value), []
    with listening(lambda *step: steps.append(step)), ThreadPoolExecutor(1) as thread:
        announce("solving", 0.5)
        wall, work = perf_counter(), work_clock()
        assert thread.submit(double, 21).result() == double(21) == 42
        wall, work = perf_counter() - wall, work_clock() - work
    assert steps == [("solving", 0.5), (COMPILING, None), ("solving", 0.5)]
    assert work < wall
