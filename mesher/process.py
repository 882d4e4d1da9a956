"""Runs gmsh in a child process, so that its crashes, output, signal handlers and global state stay there."""

import atexit
import os
import subprocess
import sys
import threading
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from fluxfree_core.errors import InputError, RunError
from fluxfree_core.platforms import gmsh_advice

from .engine.wire import Message, receive, send

# The engine is loaded by its path, so the child needs no particular name for this package and never sees
# the user's folder.
BOOTSTRAP = """
import importlib, importlib.util, sys
sys.path += sys.argv[2:]
spec = importlib.util.spec_from_file_location("fluxfree_engine", sys.argv[1])
sys.modules[spec.name] = importlib.util.module_from_spec(spec)
importlib.import_module("fluxfree_engine.serve").serve()
"""


class GmshError(Exception):
    """gmsh reported an error, died or hung. Another attempt may work."""


class GmshProcess:
    def __init__(self) -> None:
        found = [find_spec(name) for name in ("numpy", "gmsh")]
        origins = [Path(spec.origin) for spec in found if spec and spec.origin]
        folders = [str(origin.parents[origin.name == "__init__.py"]) for origin in origins]
        engine = Path(__file__).parent / "engine" / "__init__.py"
        try:
            self._child = subprocess.Popen(
                [sys.executable, "-P", "-c", BOOTSTRAP, str(engine), *folders],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env={**os.environ, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
                start_new_session=True,  # Ctrl-C goes to the parent alone, which then ends the child
            )
        except OSError as error:
            raise RunError(f"gmsh could not be started: {error}") from error
        self._owner = os.getpid()

    @property
    def pid(self) -> int:
        return self._child.pid

    @property
    def alive(self) -> bool:
        return self._owner == os.getpid() and self._child.poll() is None

    def ask(self, request: Message, seconds: float) -> Message:
        """The child's reply. A child that takes longer than `seconds`, or is interrupted, is ended."""
        assert self._child.stdin and self._child.stdout
        watchdog = threading.Timer(min(seconds, threading.TIMEOUT_MAX), self._child.kill)
        watchdog.daemon = True
        watchdog.start()
        try:
            send(self._child.stdin, request)
            reply = receive(self._child.stdout)
        except (EOFError, OSError):
            self.kill()
            hung = watchdog.finished.wait(0.05)
            reason = f"gave no answer in {seconds:.0f} s" if hung else f"died (status {self._child.returncode})"
            raise GmshError(f"it {reason}") from None
        except BaseException:
            self.kill()
            raise
        finally:
            watchdog.cancel()
        if "unavailable" in reply:
            self.kill()
            cure = gmsh_advice(is_installed=reply["library"])
            raise RunError(f"gmsh cannot be loaded: {reply['unavailable']}\n  {cure}")
        if "fault" in reply:
            raise InputError(reply["fault"], reply["cure"], tuple(reply["key"]))
        if "failure" in reply:
            raise GmshError(reply["failure"])
        return reply

    def kill(self) -> None:
        if self._owner != os.getpid():
            return
        self._child.kill()
        self._child.wait()
        for pipe in (self._child.stdin, self._child.stdout):
            with suppress(OSError):
                assert pipe
                pipe.close()


_idle: list[GmshProcess] = []  # starting takes longer than a small mesh, so one child is kept for the next part


def acquire() -> GmshProcess:
    with suppress(IndexError):
        while not (process := _idle.pop()).alive:
            process.kill()
        return process
    return GmshProcess()


def release(process: GmshProcess) -> None:
    if process.alive and not _idle:
        _idle.append(process)
    else:
        process.kill()


@atexit.register
def stop_gmsh() -> None:
    """End the idle child, if there is one."""
    while _idle:
        _idle.pop().kill()
