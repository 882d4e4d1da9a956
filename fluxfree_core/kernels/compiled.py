"""The one way in which kernels are compiled."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from .linking import HelperCompiler, KernelCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so reference counts (`_nrt`) are off: their atomic updates would make the threads
# wait for each other. Sums may be reordered, but NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": {"contract", "reassoc"},
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
    "pipeline_class": KernelCompiler,
}
_INTERNAL: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "pipeline_class": HelperCompiler}
_SHARED = ("compiled.py", "linking.py", "vectors.py", "cholesky.py")  # any kernel may use these


def kernel(function: Function) -> Function:
    """Compile on the first call, and keep the result beside the source or else in the user's cache folder."""
    # numba watches only the kernel's own file. With a digest in its name, it misses no change to a helper either.
    function.__qualname__ += "_" + _digest(Path(function.__code__.co_filename).parent)
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # no folder can be written
        return cast(Function, numba.njit(**_OPTIONS)(function))


def helper(function: Function) -> Function:
    """A function that only kernels call. It is compiled into them, and cached with them."""
    return cast(Function, numba.njit(**_INTERNAL)(function))


def inlined(function: Function) -> Function:
    """A helper so short that a call would cost more than its work."""
    return cast(Function, numba.njit(forceinline=True, **_INTERNAL)(function))


def view(function: Function) -> Function:
    """A helper that returns a part of an array. Without reference counts it must be pasted into its caller."""
    return cast(Function, numba.njit(inline="always", **_INTERNAL)(function))


@cache
def _digest(folder: Path) -> str:
    shared = [Path(__file__).with_name(name).read_bytes() for name in _SHARED]
    sources = [path.read_bytes() for path in sorted(folder.glob("*.py"))]
    helpers = [source for source in sources if b"@helper" in source or b"@inlined" in source]
    return hashlib.sha256(b"".join([*shared, *helpers])).hexdigest()[:8]
