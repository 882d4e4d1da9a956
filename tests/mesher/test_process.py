import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pytest
from pytest import approx

from fluxfree_core.errors import RunError
from fluxfree_core.problem.geometry import Geometry
from mesher import cad, make_mesher, process
from tests.mesher.shapes import L_SHAPE, first_mesh, refusal

ROOT = Path(__file__).parents[2]
ENDLESS = "For i In {1:1e9}\nFor j In {1:1e9}\nEndFor\nEndFor\n"


@pytest.mark.parametrize("blow", [signal.SIGSEGV, signal.SIGSTOP])
def test_gmsh_dying_or_hanging_between_passes_is_survived(blow, monkeypatch):
    with make_mesher(Geometry(L_SHAPE), 10**5) as mesher:
        mesh = mesher.first_mesh()
        struck = mesher._process
        monkeypatch.setattr(struck, "ask", lambda request, _: process.GmshProcess.ask(struck, request, 0.2))
        os.kill(struck.pid, blow)
        assert mesher.remesh(mesh, np.full(len(mesh.points), 0.2)).volumes.sum() == approx(3)
        assert not struck.alive


def test_a_failure_is_tried_in_other_ways_and_then_explained(monkeypatch):
    algorithms, ask = [], process.GmshProcess.ask

    def failing(self, request, seconds):
        if request["task"] == "mesh":
            algorithms.append(request["options"].get("Mesh.Algorithm", request["algorithm"]))
            request = request | {"options": {"No.SuchOption": 1}}
        return ask(self, request, seconds)

    monkeypatch.setattr(process.GmshProcess, "ask", failing)
    with pytest.raises(RunError, match=r"in 3 ways.*No\.SuchOption"):
        first_mesh(outline=L_SHAPE)
    assert len(set(algorithms)) == 3


@pytest.mark.parametrize("attempt", cad.ATTEMPTS[1:])
def test_each_other_way_works(attempt, monkeypatch):
    monkeypatch.setattr(cad, "ATTEMPTS", (attempt,) * 3)
    assert first_mesh(outline=L_SHAPE, extrude=1.0, size=0.6).volumes.sum() == approx(3)


def test_a_script_that_never_ends_is_given_up(tmp_path, monkeypatch):
    monkeypatch.setattr(cad, "PATIENCE", 0.3)
    (tmp_path / "endless.geo").write_text(ENDLESS)
    assert "no answer" in refusal(file=tmp_path / "endless.geo").fault


def test_ctrl_c_ends_a_busy_child(tmp_path):
    (tmp_path / "endless.geo").write_text(ENDLESS)
    with make_mesher(Geometry(file=tmp_path / "endless.geo"), 10**5) as mesher:
        child = mesher._process
        with pytest.raises(KeyboardInterrupt):
            threading.Timer(0.2, signal.pthread_kill, (threading.get_ident(), signal.SIGINT)).start()
            mesher.first_mesh()
        assert not child.alive


def test_the_child_ignores_the_users_modules_and_ends_with_a_killed_parent(tmp_path):
    for name in ("config", "mesher", "numpy", "json"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit")
    (tmp_path / "endless.geo").write_text(ENDLESS)
    program = f"""
import os, pathlib, psutil, sys, threading, time, mesher
from fluxfree_core.problem.geometry import Geometry
os.chdir({str(tmp_path)!r})
part = mesher.make_mesher(Geometry(file=pathlib.Path("endless.geo")), 100)
work = threading.Thread(target=part.first_mesh)
work.start()
while work.is_alive() and psutil.Process(part._process.pid).cpu_times().user < 1:  # then it is in the script
    time.sleep(0.01)
print(part._process.pid, "gmsh" in sys.modules, flush=True)
work.join()
"""
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    with subprocess.Popen([sys.executable, "-P", "-c", program], stdout=subprocess.PIPE, env=environment) as parent:
        pid, imported = parent.stdout.readline().split()
        child = psutil.Process(int(pid))
        parent.kill()
    assert imported == b"False"
    for _ in range(300):
        if not psutil.wait_procs([child], 0.1)[1] or child.status() == psutil.STATUS_ZOMBIE:
            return
    child.kill()
    pytest.fail("the child outlived its parent")


def test_meshers_work_side_by_side_in_threads():
    with ThreadPoolExecutor(2) as pool:
        meshes = pool.map(lambda scale: first_mesh(outline=L_SHAPE, scale=scale), (1.0, 2.0))
    assert [mesh.volumes.sum() for mesh in meshes] == approx([3, 12])


def test_missing_system_libraries_come_with_the_install_command(tmp_path, monkeypatch):
    (tmp_path / "gmsh.py").write_text("raise OSError('libGLU.so.1: cannot open shared object file')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    process.stop_gmsh()
    with pytest.raises(RunError, match=r"(?s)libGLU\.so.*(libglu1-mesa|libGLU)"):
        first_mesh(outline=L_SHAPE)
    monkeypatch.undo()
    assert first_mesh(outline=L_SHAPE).volumes.sum() == approx(3)
