"""Keeps gmsh from writing files and starting programs.

Left alone, it writes its toolkit's preferences as it starts, deletes its own when options are reset, and does whatever
a script says.
"""

import ctypes
import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import gmsh

Result = TypeVar("Result")

# From linux/landlock.h. The numbers of these system calls are the same on every processor.
CREATE_RULESET, RESTRICT_SELF, NO_NEW_PRIVILEGES = 444, 446, 38
EVERY_ACCESS, READ_FILE, READ_FOLDER = (1 << 13) - 1, 1 << 2, 1 << 3
STACK_BYTES = 64 << 20  # OpenCASCADE recurses deeply


def start_gmsh() -> None:
    """Start it with a home that can hold no files. It remembers that one, while scripts see the real one."""
    real = dict(os.environ)
    os.environ.update(HOME=os.devnull, GMSH_HOME=os.devnull)
    read_only(lambda: gmsh.initialize(readConfigFiles=False, interruptible=False))
    del os.environ["HOME"]
    os.environ.update(real, GMSH_HOME=os.devnull)


def read_only(work: Callable[[], Result]) -> Result:
    """Do the work in a thread that, under Linux 5.13 or later, the kernel allows only to read."""
    threading.stack_size(STACK_BYTES)
    with ThreadPoolExecutor(1, initializer=_give_up_writing) as thread:
        return thread.submit(work).result()


def _give_up_writing() -> None:
    if sys.platform != "linux":
        return
    libc = ctypes.CDLL(None)
    forbidden = ctypes.c_uint64(EVERY_ACCESS & ~READ_FILE & ~READ_FOLDER)
    ruleset = libc.syscall(CREATE_RULESET, ctypes.byref(forbidden), ctypes.c_size_t(8), 0)
    if ruleset >= 0:
        libc.prctl(NO_NEW_PRIVILEGES, *map(ctypes.c_ulong, (1, 0, 0, 0)))
        libc.syscall(RESTRICT_SELF, ruleset, 0)
        libc.close(ruleset)
