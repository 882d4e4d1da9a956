"""Runs the STEP parts of `parts.py` under the rule hp, and prints a row for each. Meshing is in the time.

python benchmarks/real_cad.py [--tolerance 0.05] [--seconds 60] [--dofs 1000000] [NAME ...]
"""

import argparse
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter, process_time

from parts import PARTS
from timing import case_of, last_pass

from fluxfree_core.adaptivity.loop import adapt
from fluxfree_core.errors import BudgetError
from fluxfree_core.physics.registry import make_physics
from mesher import make_mesher

HEADINGS = "faces", "first cells", "passes", "degree", "DOFs", "bound", "seconds", "CPU seconds", "end"


def run(path: Path, tolerance: float, seconds: float, dofs: int) -> list[str]:
    """No further pass is begun after so many `seconds` of CPU time. That leaves out gmsh, which runs in a child."""
    case = case_of(str(path), "adapt.rule=hp", f"adapt.tolerance={tolerance}", f"adapt.max_dofs={dofs}")
    start, cpu_start, passes, end = perf_counter(), process_time(), [], "time"
    with make_mesher(case.geometry, 10**7, case.settings.degree, coarse=True) as mesher:
        try:
            for step in adapt(mesher, make_physics(case.problem, case.settings), case.settings.adapt):
                found, times = step.analysis, (perf_counter() - start, process_time() - cpu_start)
                passes.append((len(found.mesh.cells), len(found.mesh.boundaries)))
                if step.status != "running":
                    end = step.status
                elif times[1] > seconds:
                    break
        except BudgetError as error:
            end = error.status
    cells, faces = passes[0]
    counts = faces, cells, len(passes), found.details["element_degree"], found.dofs
    return [*(f"{count:,}" for count in counts), f"{found.refinement.measure:.1%}", *(f"{t:.0f}" for t in times), end]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(PARTS))
    parser.add_argument("--tolerance", type=float, default=0.05)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--dofs", type=int, default=1_000_000)
    arguments = parser.parse_args()
    last_pass(case_of("benchmarks/cases/sphere.yaml", "adapt.rule=hp", "adapt.tolerance=3%"))  # loads the kernels
    print(" " * 14, *(f"{heading:>11}" for heading in HEADINGS))
    with TemporaryDirectory() as folder:
        script = Path(__file__).with_name("parts.py")
        subprocess.run([sys.executable, script, folder, *arguments.names], check=True, stdout=subprocess.DEVNULL)
        for name in arguments.names:
            row = run(Path(folder, f"{name}.yaml"), arguments.tolerance, arguments.seconds, arguments.dofs)
            print(f"{name:14}", *(f"{entry:>11}" for entry in row), flush=True)


if __name__ == "__main__":
    main()
