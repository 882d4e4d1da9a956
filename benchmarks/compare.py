"""Times fluxfree beside NGSolve, on the same threads, and prints ratios.

    python benchmarks/compare.py [PART ...]

Beside an expert's NGSolve:   dam_hp block_3 block_1 sphere
Our own costs:                stars curved growth extras creep memory cluster
On the same meshes:           plane loops solid

With no names it runs the first seven. It needs the extra `benchmark`, and `cluster` for that part.
"""

import os
import resource
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from tempfile import TemporaryDirectory

import goals
from timing import ROOT, best_time, dam, first_mesh, l_block, last_pass, our_pass, rival_threads, show

from config import Case, load_case
from fluxfree_core.kernels.parallel import serial_blas, star_executor, thread_count
from fluxfree_core.mesh.simplices import Mesh
from fluxfree_core.physics.linear.bounded import bound
from fluxfree_core.physics.linear.solved import solve
from fluxfree_core.physics.registry import make_physics

DAM_ENERGY = 468.434888
DAM_SIZES = {"100k": 0.143, "1M": 0.0445}
BLOCK_SIZES = {"150k": 0.077, "1M": 0.0395}


def block(size: float) -> Case:
    return l_block(f"geometry.size={size}")


@contextmanager
def rival_on(mesh: Mesh, *names: str) -> Iterator[tuple]:
    import rival

    with rival_threads():
        yield rival, lambda: rival.convert(mesh, {name: mesh.face_numbers(mesh.boundaries[name]) for name in names})


def rival_dam(mesh: Mesh, repeats: int, in_blocks: bool = False) -> float:
    with rival_on(mesh, "base", "sides", "wet") as (rival, convert):
        converted = convert()
        if in_blocks:
            return best_time(lambda: rival.solve_dam_in_blocks(converted), repeats)
        return best_time(lambda: rival.solve(rival.DAM, converted, 2), repeats)


def plane() -> None:
    bounds = {}
    for name, size in DAM_SIZES.items():
        case, repeats = dam(f"geometry.size={size}"), 5 if name == "100k" else 2
        mesh = first_mesh(case)
        solving, bounds[name], upper = our_pass(case, mesh, repeats)
        theirs = rival_dam(mesh, repeats)
        show(f"{name} DOFs: upper bound / NGSolve", bounds[name], theirs, "target 0.5, then 0.2")
        show(
            f"{name} DOFs: solve + upper bound / NGSolve", solving + bounds[name], theirs, "target 1.0" * (name == "1M")
        )
        show(f"{name} DOFs: the same / NGSolve in blocks", solving + bounds[name], rival_dam(mesh, repeats, True))
    show("upper bound: 1M / 100k DOFs", bounds["1M"], bounds["100k"], "target 12")

    threads, os.environ["FLUXFREE_THREADS"] = thread_count(), "1"
    _, alone, same = our_pass(case, mesh, 2)
    os.environ["FLUXFREE_THREADS"] = str(threads)
    show(f"upper bound: 1 / {threads} threads", alone, bounds["1M"], f"target 1.6 on 2; same result: {same == upper}")

    case = dam("adapt.rule=optimal", "adapt.tolerance=0.03%")
    mesh = last_pass(case).analysis.mesh
    show("adapted mesh: upper bound / NGSolve", our_pass(case, mesh, 5)[1], rival_dam(mesh, 5))


def loops() -> None:
    for degree, target in (2, "target 0.8"), (4, "target 1.0"):
        case = dam("adapt.rule=optimal", "adapt.tolerance=0.02%", f"element.degree={degree}")
        last = last_pass(case)
        ours = best_time(lambda case=case: last_pass(case), 3)
        with rival_on(first_mesh(case), "base", "sides", "wet") as (rival, convert):

            def their_loop(degree: int = degree) -> tuple[int, int]:
                return rival.adapt(rival.DAM, convert(), degree, DAM_ENERGY, 2e-4)

            passes, dofs = their_loop()
            theirs = best_time(their_loop, 2)
        show(f"dam to 0.02% at degree {degree}: proven / NGSolve's true", ours, theirs, target)
        print(f"    {last.number} passes to {last.analysis.dofs:,} DOFs; NGSolve {passes} passes to {dofs:,}")


def solid() -> None:
    case = block(BLOCK_SIZES["150k"])
    mesh = first_mesh(case)
    solving, bounding, _ = our_pass(case, mesh, 2)
    with rival_on(mesh, "top", "end") as (rival, convert):
        converted = convert()
        theirs = best_time(lambda: rival.solve(rival.L_BLOCK, converted, 2), 1)
    show("solid, 150k DOFs: upper bound / NGSolve", bounding, theirs, "target 1.0, then 0.3")
    show("solid, 150k DOFs: solve + upper bound / NGSolve", solving + bounding, theirs)


def extras() -> None:
    """What a further output and a scalar unknown cost, in whole passes with their lower bounds."""
    case = dam(f"geometry.size={DAM_SIZES['100k']}")
    mesh = first_mesh(case)

    def whole_pass(other: Case) -> float:
        with serial_blas():
            return best_time(lambda: bound(solve(other.problem, replace(mesh), 2, settings), settings), 4)

    settings = case.settings.bound
    plain = whole_pass(case)
    for count in 1, 4:
        places = ["x, boundary: crest", "y, boundary: crest", "x, boundary: wet", "y, boundary: wet"][:count]
        outputs = ", ".join(f"{{name: o{n}, mean_displacement: {place}}}" for n, place in enumerate(places))
        further = (whole_pass(dam(f"outputs=[{outputs}]")) - plain) / count
        show(f"each of {count} outputs / the pass without", further, plain, "target 0.4")
    heat = ["physics=diffusion", "model=null", "material={conductivity: 1}", "loads=[{source: 1}]"]
    show(
        "scalar pass / elastic pass", whole_pass(dam(*heat, "supports=[{boundary: base, value: 0}]")), plain, "target 1"
    )


def creep() -> None:
    """A history of creep beside one elastic pass."""
    solid = ["geometry.size=0.25", "model=solid", "geometry.extrude=1"]
    elastic = ["physics=elasticity", "time=null", "material={young: 1, poisson: 0.3}"]
    for label, keys in (
        ("one relaxation time", ["geometry.size=0.04", "parameters.upper_time=0.5"]),
        ("two", ["geometry.size=0.04"]),
        ("two, solid", solid),
    ):
        cases = [load_case(ROOT / "cases/viscoelastic_narrowing.yaml", keys + more) for more in ([], elastic)]
        mesh = first_mesh(cases[0])
        with serial_blas():
            passes = [partial(make_physics(case.problem, case.settings).analyse, mesh, {}) for case in cases]
            show(f"a history / an elastic pass: {label}", best_time(passes[0], 3), best_time(passes[1], 3), "target 5")


def memory() -> None:
    """Whole commands with all their files. Peaks only grow, so the smaller comes first."""
    for name, size, target in ("dam", DAM_SIZES["1M"], 4), ("l_block", BLOCK_SIZES["1M"], 12):
        keys = [f"geometry.size={size}", "adapt.max_passes=1", "adapt.max_dofs=2e6", "reference=false", "compare=[]"]
        with TemporaryDirectory() as folder:
            command = [sys.executable, ROOT / "adapt.py", ROOT / f"cases/{name}.yaml", "--out", folder, "--set", *keys]
            seconds = best_time(lambda command=command: subprocess.run(command, check=True), 1)
        peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e6
        print(f"{name} at 1M DOFs: {seconds:.0f} s, {peak:.1f} GB   target {target} GB")
    small, large = (our_pass(block(size), first_mesh(block(size)), 1)[1] for size in BLOCK_SIZES.values())
    show("solid, upper bound: 1M / 150k DOFs", large, small, "6.7 is linear")


def cluster() -> None:
    from distributed import Client

    os.environ["PYTHONPATH"] = str(ROOT)
    case, times = block(BLOCK_SIZES["150k"]), {}
    mesh = first_mesh(case)
    for workers in 1, 2:
        with (
            Client(n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as client,
            star_executor(client.get_executor(pure=False)),
        ):
            times[workers] = our_pass(case, mesh, 2)[1]
    show("solid, upper bound: 1 / 2 workers", times[1], times[2])
    show("solid, upper bound: 2 workers / local threads", times[2], our_pass(case, mesh, 2)[1])


PARTS = {part.__name__: part for part in (*goals.PARTS, plane, loops, solid, extras, creep, memory, cluster)}

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(PARTS):
        sys.exit(__doc__)
    print(f"{thread_count()} threads")
    for chosen in sys.argv[1:] or list(PARTS)[: len(goals.PARTS)]:
        PARTS[chosen]()
