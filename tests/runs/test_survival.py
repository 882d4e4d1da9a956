"""Whole runs on a made-up physics, which is quick enough to break at every single write."""

import errno
import itertools
import json
import os
import signal
import sys
from contextlib import nullcontext
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from report.made_up import analysis_of, block

import adapt as fluxfree
from fluxfree_core.errors import InputError, RunError
from fluxfree_core.mesh.cell_map import CellMap
from fluxfree_core.mesh.simplices import CurvedFaces
from fluxfree_core.physics import registry
from fluxfree_core.problem.statement import Problem
from fluxfree_core.runs import results
from fluxfree_core.runs.checkpoint import load_checkpoint
from fluxfree_core.runs.folder import Folder
from fluxfree_core.settings import AdaptSettings, Settings

MESHES = [block(2, cuts) for cuts in (2, 3, 4, 6, 9, 13)]
DOFS = [4 * len(mesh.cells) for mesh in MESHES]  # a tolerance of 2% takes three passes, and 1% four


class Part:
    """Both mesher and physics. `trouble` maps the number of a mesh to what happens when it is analysed."""

    notes, problem, settings = (), Problem("made up", None, ()), Settings()

    def __init__(self, trouble=None):
        self.trouble, self.solved = trouble or {}, []

    def first_mesh(self):
        return MESHES[0]

    def remesh(self, mesh, sizes):
        return MESHES[DOFS.index(4 * len(mesh.cells)) + 1]

    def check(self, mesh):
        return ()

    def cost(self, dimension):
        return 4.0, 100.0

    def analyse(self, mesh, state):
        number = DOFS.index(4 * len(mesh.cells))
        assert state == ({"after": number - 1} if number else {})
        self.trouble.get(number, lambda: None)()
        self.solved.append(number)
        return analysis_of(mesh, state={"after": number}, evidence=lambda: None)


def throw(error):
    def trouble():
        raise error

    return trouble


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs into a folder and returns its summary. There are no pictures, and a certificate holds the DOFs."""
    monkeypatch.setattr(results.Results, "_write_fields", lambda self: None)
    monkeypatch.setattr(results.Results, "_write_plots_and_page", lambda self: None)
    monkeypatch.setattr(results.maps, "frame_png", lambda *_: b"")
    writer = SimpleNamespace(write_certificate=lambda file, analysis, _: file.write(b"%d" % analysis.dofs))
    monkeypatch.setitem(sys.modules, "fluxfree_core.certificate.writer", writer)

    def run(part=None, out=tmp_path, resume=False, fingerprint="a", compare=(), **adapt):
        part = part or Part()
        monkeypatch.setattr(registry, "make_physics", lambda problem, settings: part)
        monkeypatch.setattr(fluxfree, "_meshing", lambda case: nullcontext(part))
        settings = Settings(adapt=AdaptSettings(**{"tolerance": 0.02, **adapt}), compare=compare)
        case = SimpleNamespace(
            title="Block", notes=(), problem=part.problem, settings=settings, fingerprint=fingerprint
        )
        fluxfree.run(case, out, resume=resume)
        return written(out)

    return run


def written(out, name="adaptive"):
    """The status and the DOFs of each pass, after checking that the certificate is not a stale one."""
    runs = json.loads((out / "summary.json").read_text())["runs"]
    if (out / "certificate.npz").exists():
        assert int((out / "certificate.npz").read_text()) == runs["adaptive"]["passes"][-1]["dofs"]
    return runs[name]["status"], [record["dofs"] for record in runs[name]["passes"]]


def test_resuming_toward_a_tighter_tolerance_repeats_only_the_last_pass(run):
    assert run() == ("converged", DOFS[:3])
    assert run(part := Part(), resume=True, tolerance=0.01) == ("converged", DOFS[:4])
    assert part.solved == [2, 3]


def test_a_changed_problem_is_not_resumed(run, tmp_path):
    run()
    with pytest.raises(InputError, match="problem has changed"):
        run(resume=True, fingerprint="b")
    assert written(tmp_path) == ("converged", DOFS[:3])


def test_a_damaged_checkpoint_is_refused(run, tmp_path):
    run()
    path = tmp_path / ".fluxfree/checkpoint-adaptive.npz"
    whole = path.read_bytes()
    for length in (0, 3, len(whole) // 2, len(whole) - 5):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match="damaged"):
            run(resume=True)


def test_a_checkpoint_keeps_the_whole_mesh(run, tmp_path):
    curved = CurvedFaces(MESHES[0].faces[:2])
    mesh = replace(MESHES[0], regions={"a/é": np.arange(3)}, curved=curved)
    curves, true_shape = (CellMap(n, np.array([1]), np.full((1, a, 2), 0.01 * n)) for n, a in ((2, 6), (4, 15)))
    mesh = replace(mesh, curves=curves, true_shape=true_shape)
    (part := Part()).first_mesh = lambda: mesh
    run(part, max_passes=1)
    with Folder(tmp_path) as folder:
        kept = load_checkpoint(folder, "adaptive", "a").start.mesh
    for key in ("points", "cells", "boundaries", "regions"):
        np.testing.assert_equal(getattr(kept, key), getattr(mesh, key))
    for key in ("curved", "curves", "true_shape"):
        np.testing.assert_equal(vars(getattr(kept, key)), vars(getattr(mesh, key)))


@pytest.mark.parametrize("resumed", [False, True])
def test_the_disk_may_fill_up_at_any_write(run, tmp_path, monkeypatch, resumed):
    """From then on nothing more reaches the disk, so this is also what a kill leaves behind."""
    for count in itertools.count():
        run(out=(out := tmp_path / str(count)), tolerance=0.04, fingerprint="a")
        writes = iter(range(count))

        def sync(_, writes=writes):
            if next(writes, None) is None:
                raise OSError(errno.ENOSPC, "No space left on device")

        monkeypatch.setattr(os, "fsync", sync)
        try:
            run(out=out, resume=resumed, compare=("uniform",))
            break
        except RunError as error:
            assert "No space left" in str(error)
        monkeypatch.setattr(os, "fsync", lambda _: None)
        if (out / "summary.json").exists():
            assert written(out)[1] in (DOFS[:1], DOFS[:2], DOFS[:3])
        assert run(out=out, resume=True, compare=("uniform",)) == ("converged", DOFS[:3])
        assert written(out, "uniform") == ("converged", DOFS[:3])
    assert count > 20


@pytest.mark.parametrize(
    ("trouble", "raised", "status"),
    [
        (lambda: signal.raise_signal(signal.SIGINT), KeyboardInterrupt, "interrupted"),
        (lambda: signal.raise_signal(signal.SIGTERM), KeyboardInterrupt, "interrupted"),
        (throw(RunError("gmsh died")), RunError, "failed"),
        (throw(ZeroDivisionError()), ZeroDivisionError, "failed"),
    ],
)
def test_finished_passes_and_their_certificate_outlive_trouble(run, tmp_path, trouble, raised, status):
    with pytest.raises(raised):
        run(Part({2: trouble}))
    assert written(tmp_path) == (status, DOFS[:2])
    assert (tmp_path / "certificate.npz").exists()
    assert run(resume=True) == ("converged", DOFS[:3])


def test_an_interrupt_that_compiled_code_disguises_is_still_one(run, tmp_path):
    def disguised():
        try:
            signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt as error:
            raise SystemError("returned a result with an exception set") from error

    with pytest.raises(KeyboardInterrupt):
        run(Part({1: disguised}))
    assert written(tmp_path) == ("interrupted", DOFS[:1])


def test_an_interrupt_waits_for_a_pass_to_be_written(run, tmp_path, monkeypatch):
    monkeypatch.setattr(results.maps, "frame_png", lambda *_: signal.raise_signal(signal.SIGINT) or b"")
    with pytest.raises(KeyboardInterrupt):
        run()
    assert written(tmp_path) == ("interrupted", DOFS[:1])


def test_running_out_of_memory_keeps_the_results(run):
    assert run(Part({2: throw(MemoryError())})) == ("memory", DOFS[:2])


def test_a_pass_that_would_not_fit_is_refused_beforehand(run):
    part = Part()
    part.cost = lambda dimension: (4.0, 1e18 if len(part.solved) == 2 else 100.0)
    assert run(part) == ("memory", DOFS[:2])
    assert part.solved == [0, 1]


def test_old_results_stay_until_a_new_pass_is_finished(run, tmp_path):
    run()
    with pytest.raises(RunError):
        run(Part({0: throw(RunError("singular"))}), fingerprint="b")
    assert written(tmp_path) == ("converged", DOFS[:3])


def test_a_fresh_run_clears_its_own_files_and_no_others(run, tmp_path):
    run()
    (tmp_path / "passes/mine.png").write_text("mine")
    assert run(max_passes=1) == ("max_passes", DOFS[:1])
    assert sorted(path.name for path in (tmp_path / "passes").iterdir()) == ["001.png", "mine.png"]


def test_a_compared_rule_that_fails_does_not_fail_the_run(run, tmp_path):
    part = Part()
    part.trouble = {1: lambda: len(part.solved) > 3 and throw(RunError("gmsh died"))()}
    assert run(part, compare=("uniform",)) == ("converged", DOFS[:3])
    assert written(tmp_path, "uniform") == ("failed", DOFS[:1])
