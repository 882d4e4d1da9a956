"""All that rests on numba's internals, and the threads that run the kernels."""

from .watch import watch_compiler

watch_compiler()
