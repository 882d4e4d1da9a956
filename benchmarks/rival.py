"""The same elastic problems in NGSolve, on fluxfree's meshes."""

from collections.abc import Callable
from dataclasses import dataclass

import netgen.meshing
import ngsolve as ng
import numpy as np

from fluxfree_core.mesh.simplices import Mesh


@dataclass(frozen=True)
class Problem:
    young: float
    poisson: float
    held: dict[str, str]  # NGSolve's keywords, with the boundaries that they hold
    load: Callable[[ng.CoefficientFunction], ng.comp.SumOfIntegrals]
    springs: float = 0.0  # weak ones all over, which hold a free body


DAM = Problem(
    10e9,
    0.2,
    {"dirichletx": "base|sides", "dirichlety": "base"},
    lambda v: -23544 * v[1] * ng.dx - 9810 * (16 - ng.y) * ng.specialcf.normal(2) * v * ng.ds("wet"),
)
L_BLOCK = Problem(1, 0.3, {"dirichlet": "top"}, lambda v: -v[1] * ng.ds("end"))


def convert(mesh: Mesh, names: dict[str, np.ndarray]) -> ng.Mesh:
    """`names` gives the numbers of the faces of each boundary."""
    dimension = mesh.dimension
    converted = netgen.meshing.Mesh(dim=dimension)
    converted.AddPoints(np.pad(mesh.points, ((0, 0), (0, 3 - dimension))))
    cells = mesh.cells.copy()
    flip = (np.linalg.det(mesh.jacobians) < 0) == (dimension == 2)
    cells[flip, :2] = cells[flip, 1::-1]
    converted.AddElements(dimension, converted.AddRegion("body", dimension), cells.astype(np.int32), base=0)
    rest = np.setdiff1d(mesh.boundary_faces, np.concatenate(list(names.values())))
    for name, numbers in (names | {"free": rest}).items():
        faces = mesh.faces[numbers]
        frames = np.concatenate([mesh.face_geometry(numbers)[1][:, None], np.diff(mesh.points[faces], axis=1)], 1)
        flip = np.linalg.det(frames) < 0
        faces[flip, :2] = faces[flip, 1::-1]
        converted.AddElements(dimension - 1, converted.AddRegion(name, dimension - 1), faces.astype(np.int32), base=0)
    return ng.Mesh(converted)


def stress(problem: Problem, u: ng.CoefficientFunction) -> ng.CoefficientFunction:
    strain, nu = ng.Sym(ng.Grad(u)), problem.poisson
    return problem.young / (1 + nu) * (strain + nu / (1 - 2 * nu) * ng.Trace(strain) * ng.Id(u.dim))


def solve(problem: Problem, mesh: ng.Mesh, degree: int) -> tuple[ng.GridFunction, float]:
    """Assembly and NGSolve's own sparse Cholesky solver. Returns the solution and its energy."""
    space = ng.VectorH1(mesh, order=degree, **problem.held)
    u, v = space.TnT()
    density = ng.InnerProduct(stress(problem, u), ng.Sym(ng.Grad(v)))
    density = (density + problem.springs * u * v if problem.springs else density).Compile()
    form = ng.BilinearForm(
        density * ng.dx, symmetric=True, symmetric_storage=True, condense=degree > mesh.dim
    ).Assemble()
    load = ng.LinearForm(problem.load(v)).Assemble().vec
    solution = ng.GridFunction(space)
    inverse = form.mat.Inverse(space.FreeDofs(form.condense), inverse="sparsecholesky")
    if form.condense:
        solution.vec.data = inverse * (load + form.harmonic_extension_trans * load).Evaluate()
        solution.vec.data += form.harmonic_extension * solution.vec
        solution.vec.data += form.inner_solve * load
    else:
        solution.vec.data = inverse * load
    return solution, ng.InnerProduct(load, solution.vec)


def solve_dam_in_blocks(mesh: ng.Mesh) -> float:
    """NGSolve's quickest way that we found in 2D: 2 x 2 blocks, which can hold a roller only by a penalty."""
    space = ng.H1(mesh, order=2, dim=2, dirichlet="base")
    u, v = space.TnT()
    density = ng.InnerProduct(stress(DAM, u), ng.Sym(ng.Grad(v))).Compile()
    form = ng.BilinearForm(density * ng.dx + 1e10 * DAM.young * u[0] * v[0] * ng.ds("sides"), symmetric=True).Assemble()
    load = ng.LinearForm(DAM.load(v)).Assemble().vec
    return ng.InnerProduct(load, (form.mat.Inverse(space.FreeDofs(), inverse="sparsecholesky") * load).Evaluate())


def adapt(problem: Problem, mesh: ng.Mesh, degree: int, exact_energy: float, tolerance: float) -> tuple[int, int]:
    """Stress averaging, bulk marking at 0.6 and bisection, stopped by the true error. Returns passes and DOFs."""
    for passes in range(1, 100):
        solution, energy = solve(problem, mesh, degree)
        if exact_energy - energy <= tolerance**2 * energy:
            return passes, solution.space.ndof
        own = stress(problem, solution).Compile()
        averaged = ng.GridFunction(ng.MatrixValued(ng.H1(mesh, order=degree - 1), symmetric=True))
        averaged.Set(own)
        shares = ng.Integrate(
            ng.InnerProduct(own - averaged, own - averaged), mesh, order=2 * degree - 2, element_wise=True
        )
        shares = np.asarray(shares)
        descending = np.sort(shares)[::-1]
        least = descending[np.searchsorted(np.cumsum(descending), 0.6 * shares.sum())]
        mesh.ngmesh.Elements2D().NumPy()["refine"] = shares >= least
        mesh.Refine()
    raise RuntimeError("NGSolve's loop did not converge")
