"""The rule `hp` beside an expert's NGSolve, and the cost of the bound, of curved cells and of larger meshes."""

from dataclasses import replace
from functools import cache, partial

from timing import (
    case_of,
    dam,
    first_mesh,
    l_block,
    last_pass,
    memory_samples,
    our_pass,
    rival_threads,
    show,
    timed,
)

from config import Case
from fluxfree_core.kernels.parallel import serial_blas
from fluxfree_core.mesh.simplices import Mesh
from fluxfree_core.physics.analysis import Analysis
from fluxfree_core.physics.registry import make_physics

SPHERE, RING = "benchmarks/cases/sphere.yaml", "benchmarks/cases/ring.yaml"


def dam_hp() -> None:
    _race("dam", dam, 0.0002, "target 0.7", repeats=4, degree=7, size=1.2, levels=6, ratio=0.22)


def block_3() -> None:
    _race("l_block", l_block, 0.03, "target 3", repeats=4, degree=3, size=0.5, levels=3, ratio=0.25)


def block_1() -> None:
    settings = {"degree": 4, "size": 0.5, "levels": 4, "ratio": 0.22, "at_load": 0.3}
    _race("l_block", l_block, 0.01, "target 3, in 4 GB", repeats=2, **settings)


def sphere() -> None:
    _race("sphere", partial(case_of, SPHERE), 0.03, "target 5", repeats=4, degree=4, size=2, curvature=1)


def stars() -> None:
    """On uniform meshes of the L-block with some 30,000 DOFs, and on the graded one that proves 3%."""
    graded = last_pass(l_block("adapt.rule=hp"))
    for degree, size in (2, 0.135), (3, 0.22), (4, 0.3), (graded.analysis.details["element_degree"], None):
        case = l_block(f"geometry.size={size or 1}")
        case = replace(case, settings=replace(case.settings, degree=degree))
        times = our_pass(case, first_mesh(case) if size else graded.analysis.mesh, 2)
        show(
            f"solid, degree {degree}{'' if size else ', graded'}: upper bound / our solve",
            times.bound,
            times.solve,
            "target 1.5",
        )


def curved() -> None:
    """A whole pass, over that on the same mesh with flat faces."""
    for path, size, target in (RING, 0.04, "target 1.5"), (SPHERE, 0.35, "target 2"):
        case = case_of(path, f"geometry.size={size}")
        mesh = first_mesh(case)
        bent, analysis = timed(partial(_whole_pass, case, mesh), 2)
        flat, _ = timed(partial(_whole_pass, case, replace(mesh, curves=None)), 2)
        show(f"{path.split('/')[-1][:-5]}, {analysis.dofs:,} DOFs: curved / flat cells", bent, flat, target)


def growth() -> None:
    """Whole passes on the L-block at about ten times the cells."""
    _warm_up()
    for degree, sizes in (2, (0.17, 0.075)), (4, (0.45, 0.165)):
        figures = []
        for size in sizes:
            case = l_block(f"geometry.size={size}", f"element.degree={degree}")
            mesh = first_mesh(case)
            with memory_samples() as samples:
                seconds, analysis = timed(partial(_whole_pass, case, mesh), 2 if size == sizes[0] else 1)
            figures.append((len(mesh.cells), seconds, analysis.seconds, max(samples) - samples[0]))
        (few, short, small_steps, little), (many, long, large_steps, much) = figures
        show(f"degree {degree}, {many:,} / {few:,} cells ({many / few:.1f}): pass", long, short)
        for step in "solve", "bound", "lower_bound":
            show(f"    {step}", large_steps[step], small_steps[step])
        show("    memory", much, little, unit="GB")


def _race(name: str, make_case, tolerance: float, target: str, *, repeats: int, **settings: float) -> None:
    import expert

    _warm_up()
    case = make_case("adapt.rule=hp", f"adapt.tolerance={tolerance}")
    with memory_samples() as samples:
        ours, last = timed(partial(last_pass, case), repeats, before=_start_gmsh)
    with rival_threads():
        theirs, result = timed(partial(getattr(expert, name), **settings), repeats)
        error = result.error()
    analysis = last.analysis
    show(f"{name} to {100 * tolerance:g}%: proven / the expert's unproven", ours, theirs, target)
    print(
        f"    ours: {last.status}, {analysis.kind}, {100 * analysis.refinement.measure:.3g}%, {last.number} passes, "
        f"degree {analysis.details['element_degree']}, {analysis.dofs:,} DOFs, {max(samples):.1f} GB\n"
        f"    NGSolve: a true {100 * error:.3g}%, {result.dofs:,} DOFs"
        + ", which MISSES the target"
        * (error > tolerance)
    )


def _whole_pass(case: Case, mesh: Mesh) -> Analysis:
    with serial_blas():
        return make_physics(case.problem, case.settings).analyse(replace(mesh), {})


def _start_gmsh() -> None:
    """Its process ends with each script that it has run. Loading a library is timed for neither program."""
    first_mesh(l_block("geometry.size=1"))


@cache
def _warm_up() -> None:
    """Load or compile the kernels."""
    last_pass(l_block("geometry.size=1", "element.degree=3", "adapt.max_passes=1"))


PARTS = (dam_hp, block_3, block_1, sphere, stars, curved, growth)
