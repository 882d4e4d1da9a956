"""Studies on local processes, and studies and stars on a real Dask scheduler on this machine."""

import csv
import json
import os
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from distributed import Client

import adapt
from fluxfree_core.runs import cluster

ROOT = Path(adapt.__file__).parent
# A bar of length 2 under a pull of 1: its end moves by 2 / young.
BAR = """
model: plane_stress
geometry: {file: shapes/bar.geo, size: 0.3}
material: {young: 1, poisson: 0.3}
supports: [{where: x == 0, fix: x}, {where: y == 0, fix: y}]
loads: [{where: x == 2, traction: [1, 0]}]
outputs: [{name: end, mean_displacement: x, where: x == 2}]
"""


@pytest.fixture(autouse=True)
def _beside_a_case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("shapes").mkdir()
    Path("shapes/length.geo").write_text("length = 2;\n")
    Path("shapes/bar.geo").write_text(
        'SetFactory("OpenCASCADE");\nInclude "length.geo";\nRectangle(1) = {0, 0, 0, length, 1};\n'
    )
    Path("bar.yaml").write_text(BAR)


def table(name="grid"):
    with Path("results", name, "study.csv").open() as file:
        return list(csv.DictReader(file))


def assert_the_bar_is_right(rows):
    for row in rows:
        assert row["status"] == "converged"
        for end in ("lower", "upper"):
            assert float(row[f"outputs.end.{end}"]) == pytest.approx(2 / float(row["material.young"]))


def test_one_failed_case_does_not_lose_the_others(capsys):
    Path("grid.yaml").write_text("case: bar.yaml\nvary: {material.young: [1, -1, 4], element.degree: [2, 3]}")
    assert adapt.main(["study", "grid.yaml"]) == 1
    assert "2 of 6 runs failed" in capsys.readouterr().err
    rows = table()
    assert_the_bar_is_right(rows[:2] + rows[4:])
    assert all(row["status"] == "failed" and "young" in row["reason"] for row in rows[2:4])
    assert Path("results/grid/study.png").exists()


def test_a_study_leads_with_its_exceeded_limits_and_resumes_only_the_same_runs(capsys, monkeypatch):
    monkeypatch.setattr(cluster, "local_outcomes", lambda task, jobs, **_: ((n, task(job)) for n, job in jobs.items()))
    Path("grid.yaml").write_text("case: bar.yaml\nset: {outputs.0.limit: 1.25}\nvary: {material.young: [1, 2, 4]}")
    assert adapt.main(["study", "grid.yaml", "--require-limits"]) == 4
    assert "FAIL: a limit is exceeded in 1 of 3 runs; every limit is proven met in 2." in capsys.readouterr().out
    assert [row["limits"] for row in table()] == ["exceeded", "met", "met"]
    assert [float(row["outputs.end.utilisation"]) for row in table()] == pytest.approx([1.6, 0.8, 0.4])

    Path("grid.yaml").write_text(Path("grid.yaml").read_text().replace("[1, 2, 4]", "[2, 4, 8]"))
    assert adapt.main(["study", "grid.yaml", "--resume", "--require-limits"]) == 0
    assert "2 of 3 runs are finished" in capsys.readouterr().out
    assert_the_bar_is_right(table())
    Path("shapes/length.geo").write_text("length = 2.0;\n")
    assert adapt.main(["study", "grid.yaml", "--resume"]) == 0
    assert "0 of 3 runs are finished" in capsys.readouterr().out


def test_the_crest_moves_further_as_the_reservoir_fills():
    study = adapt.config.load_study(ROOT / "cases/studies/water_levels.yaml")
    summaries = [adapt._do_job(adapt.config.study_jobs(study)[number]) for number in (5, 9)]
    half, full = (summary["runs"]["adaptive"]["passes"][-1]["outputs"]["crest"] for summary in summaries)
    assert half["kind"] == full["kind"] == "guaranteed"
    assert half["upper"] < full["lower"] < 1.7960786e-4  # the exact value with water up to the crest


def test_the_study_of_orderings():
    text = (ROOT / "cases/studies/star_orderings.yaml").read_text().replace("count: 10000", "count: 50")
    Path("orders.yaml").write_text(text.replace("../plate.yaml", json.dumps(str(ROOT / "cases/plate.yaml"))))
    assert adapt.main(["study", "orders.yaml"]) == 0
    study = json.loads(Path("results/orders/study.json").read_text())
    medians = [found["median"] for found in study["orderings"].values()]
    assert 1 < medians[-1] < medians[0] < study["without_accumulation"]
    assert len(table("orders")) == 50 * len(medians)


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    """A client of a scheduler on loopback, and the processes of its two workers by name."""
    folder, processes = tmp_path_factory.mktemp("cluster"), {}
    shared = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    shared += ["--scheduler-file", str(folder / "scheduler.json")]
    commands = {"scheduler": ["scheduler", "--port", "0"]}
    commands |= {name: ["worker", "--no-nanny", "--nthreads", "1", "--name", name] for name in ("a", "b")}
    try:
        for name, command in commands.items():
            environment = os.environ | {"PYTHONPATH": str(ROOT)}
            processes[name] = subprocess.Popen(
                [sys.executable, "-m", "dask", *command, *shared],
                cwd=folder,
                env=environment,
                stderr=subprocess.DEVNULL,
            )
        with Client(scheduler_file=str(folder / "scheduler.json"), timeout=60, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
            yield client, processes
    finally:
        for process in processes.values():
            process.kill()
            process.wait()


def test_the_stars_of_one_mesh_go_to_the_workers(dask):
    client, _ = dask
    overrides = ["adapt.max_passes=1", "geometry.size=2"]
    cook = str(ROOT / "cases/cook.yaml")
    assert adapt.main([cook, "--scheduler", client.scheduler.address, "--set", *overrides]) == 0
    (shared,) = json.loads(Path("results/cook/summary.json").read_text())["runs"]["adaptive"]["passes"]
    assert shared["kind"] == "guaranteed"
    assert shared["upper"] == pytest.approx(adapt.bound(adapt.load_case(cook, overrides))["upper"], rel=1e-6)
    assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 0


def test_a_study_outlives_a_worker(dask):
    client, processes = dask
    Path("grid.yaml").write_text("case: bar.yaml\nvary: {material.young: {from: 1, to: 8, count: 8}}")

    def kill_a_busy_worker():
        for _ in range(6000):
            for address, tasks in client.processing().items():
                if tasks:
                    return processes[client.scheduler_info()["workers"][address]["name"]].kill()
            time.sleep(0.01)

    with ThreadPoolExecutor(1) as thread:
        killing = thread.submit(kill_a_busy_worker)
        assert adapt.main(["study", "grid.yaml", "--scheduler", client.scheduler.address]) == 0
        killing.result()
    assert len(client.nthreads()) == 1
    assert len(table()) == 8
    assert_the_bar_is_right(table())


def test_a_study_goes_on_after_its_scheduler_is_lost(dask, capsys):
    """The last to use the cluster, since it ends it."""
    client, processes = dask
    Path("grid.yaml").write_text("case: bar.yaml\nvary: {material.young: {from: 1, to: 12, count: 12}}")
    command = [sys.executable, ROOT / "adapt.py", "study", "grid.yaml", "--scheduler", client.scheduler.address]
    client.close()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as study:
        assert next(line for line in study.stdout if line.startswith("[1/12]"))
        processes["scheduler"].kill()
        error = study.communicate(timeout=120)[1]
    assert study.returncode == 1
    assert error.splitlines()[0].endswith("was lost")
    assert len(error.splitlines()) == 2
    before = table()
    assert {row["status"] for row in before} == {"converged", "waiting"}

    assert adapt.main(["study", "grid.yaml", "--resume", "--jobs", "1"]) == 0
    assert_the_bar_is_right(table())
    assert [row for row in table() if row in before] == [row for row in before if row["status"] == "converged"]
    assert capsys.readouterr().out.count("/12]") == sum(row["status"] == "waiting" for row in before)


def test_a_scheduler_that_does_not_answer_is_explained(capsys, monkeypatch):
    monkeypatch.setattr(cluster, "_PATIENCE", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # taken, so that nothing else is there, but not listening
        assert adapt.main(["bar.yaml", "--scheduler", f"tcp://127.0.0.1:{ours.getsockname()[1]}"]) == 1
    assert "no Dask scheduler answers" in capsys.readouterr().err
