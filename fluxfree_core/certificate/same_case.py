"""Ties a certificate to a case: the case is put on the certificate's own mesh, and must give the same arrays."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any

import numpy as np

from ..errors import InputError, show_point
from ..fem.space import Space
from ..fem.system import System
from ..mesh.simplices import Mesh
from ..physics.limit_load.body import make_body
from ..physics.linear.balance import balance_loads
from ..physics.linear.discrete import discretise
from ..physics.linear.outputs import adjoint_of
from ..physics.registry import make_physics
from ..problem.statement import Problem
from ..settings import Settings
from .checker.basics import Rejected, quoted, require
from .checker.polynomials import degree_of, raised
from .checker.verdict import report_on
from .contents import stored_mesh
from .limit_load import body_arrays, plane_model
from .load_case import certified_problem
from .same_shape import named_like
from .statement import CHECKED_OUTPUTS, output_definition, output_marks, problem_arrays

SHAPE_DEGREE = 3  # of the cells on which the case's part is compared. Its true shape is of a higher degree still.
SAME = 1e-12  # of the largest value on a cell or a face. The same code makes both arrays, so little need be allowed.
SAME_NORMAL = 0.01  # of a roller on a curve
WORDS = {
    "stiffness": "material",
    "strength": "yield stress",
    "held": "support",
    "prescribed": "prescribed value",
    "body": "body load",
    "traction": "surface load",
    "prestress": "thermal stress",
}


@dataclass(frozen=True, eq=False)
class Stored:
    """A certificate that the checker has accepted."""

    manifest: Mapping[str, Any]
    arrays: Mapping[str, Any]

    def degree(self) -> int:
        return degree_of(self.arrays["points"].shape[1], self.arrays["nodes"].shape[1])


@dataclass(frozen=True)
class Remarks:
    caveats: tuple[str, ...]  # why the case itself is no more than estimated on this mesh
    left_out: tuple[str, ...] = ()  # the names of its outputs that the certificate says nothing about


def verify_against(path: str | PathLike[str], name: str, problem: Problem, settings: Settings, part: Mesh) -> str:
    """As `verify`, for a certificate that must also be about this problem. `part` is any mesh of its geometry."""
    make_physics(problem, settings).check(part)
    report = report_on(path)
    with np.load(path, allow_pickle=False) as arrays:
        stored = Stored(report.manifest, arrays)
        try:
            problem, scope = certified_problem(problem, report.manifest)
            gap, remarks = _compare(stored, problem, settings, part)
        except (Rejected, InputError) as fault:
            reason = fault.fault if isinstance(fault, InputError) else fault
            raise Rejected(f"its claims hold, but it is not about the case {quoted(name)}: {reason}") from None
    lines = [f"The case {quoted(name)} has this shape, to within {gap:.1e}, and these materials, supports and loads"]
    lines += scope
    lines += [f"The case's output {quoted(output)} is not in the certificate" for output in remarks.left_out]
    lines += [f"Note on the case: {quoted(caveat)}" for caveat in remarks.caveats]
    report = report._replace(is_estimate=report.is_estimate or bool(remarks.caveats))
    return report.text(lines, "It is the problem of the case.")


def _compare(stored: Stored, problem: Problem, settings: Settings, part: Mesh) -> tuple[float, Remarks]:
    physics, mesh = stored.manifest["physics"], stored_mesh(stored.arrays)
    require(physics == problem.physics, f"it is about {physics}, and the case about {problem.physics}")
    require(mesh.dimension == part.dimension, f"it is {mesh.dimension}D, and the case {part.dimension}D")
    # `bound.tighten` and the audit claim another function than they solve for. Audited meshes have rounded vertices.
    is_enriched = "claimed" in stored.arrays
    rounding = 1e-9 * part.extent + (4e-6 if is_enriched else 1e-14) * np.abs(part.points).max()
    mesh, gap = named_like(_with_used_names(part, problem), mesh, rounding, is_enriched and stored.degree() > 2)
    return gap, _COMPARISONS[physics](stored, problem, settings, mesh)


def _with_used_names(part: Mesh, problem: Problem) -> Mesh:
    places = [material.region for material in problem.materials] + [own.boundary for own in problem.supports]
    places += [spring.boundary for spring in problem.springs]
    places += [load.place for load in problem.loads] + [output.place for output in problem.outputs]
    for heat in (load.heat for load in problem.loads if load.heat is not None):
        places += [item.region for item in heat.materials] + [item.boundary for item in heat.supports]
        places += [load.place for load in heat.loads] + [side for joint in heat.joints for side in joint.sides]
    used = {name for place in places for name in place.names}
    return replace(
        part,
        boundaries={name: faces for name, faces in part.boundaries.items() if name in used},
        regions={name: cells for name, cells in part.regions.items() if name in used},
    )


def _compare_linear(stored: Stored, problem: Problem, settings: Settings, mesh: Mesh) -> Remarks:
    degree, manifest = stored.degree(), stored.manifest
    chosen = settings.bound.degree if degree <= max(settings.degree, 2) else None  # a richer space chooses its own
    discrete = discretise(problem, mesh, degree, chosen and max(chosen, degree))
    system = System(discrete.form, Space(mesh, degree))
    # The case has passed its check on the part, so whatever its loads lack of balance on this mesh is the mesh's doing.
    form = replace(discrete.form, mesh=replace(mesh, true_shape=None))
    relieved = balance_loads(replace(discrete, form=form, unresolved=np.full(len(mesh.cells), np.inf)), system)
    discrete = replace(discrete, loading=relieved.loading, relief=relieved.relief)
    require(manifest["thickness"] == problem.thickness, f"its thickness is {manifest['thickness']}")
    wanted, found = problem_arrays(discrete), dict(_present(stored, problem_arrays(discrete)))
    for arrays in (wanted, found):
        arrays["stiffness"] = arrays["stiffness"][arrays.pop("materials")]
    noise = _compare_rollers(mesh, wanted, found)
    if discrete.relief is not None and wanted["traction"] is not None:  # it is a small difference of those loads
        force = np.abs(wanted["traction"]).max() * discrete.form.boundary_areas.sum()
        noise["body"] = SAME * force / mesh.volumes.sum()
    _require_same(mesh, wanted, found, noise)

    outputs, caveats = (
        {output.name: output for output in problem.outputs},
        tuple(c for c in discrete.caveats if c not in discrete.liftable),
    )
    rest = np.zeros((system.space.size, discrete.form.components))
    for number, claim in enumerate(manifest["outputs"]):
        output, words = outputs.pop(claim["name"], None), f"the output {quoted(claim['name'])}"
        require(output is not None and output.kind in CHECKED_OUTPUTS, f"the case does not have {words}")
        assert output is not None
        adjoint = adjoint_of(output, discrete, system, rest)
        for key, value in output_definition(discrete, output, adjoint).items():
            require(_agree(value, claim.get(key)), f"{words} differs in its {key}")
        require(output_marks(discrete.form, output) == stored.arrays["places"][number], f"{words} lies elsewhere")
        caveats += adjoint.caveats
    return Remarks(tuple(dict.fromkeys(caveats)), tuple(outputs))


def _compare_rollers(mesh: Mesh, wanted: dict[str, Any], found: dict[str, Any]) -> dict[str, Any]:
    """Their directions come from a fit of the part, so they agree less closely. Returns what that allows elsewhere."""
    faces = [arrays.pop("roller_faces") for arrays in (wanted, found)]
    require(np.array_equal(*faces), "its rollers on curves lie elsewhere")
    normals = [arrays.pop("roller_normals") for arrays in (wanted, found)]
    if faces[0] is None:
        return {}
    degree = degree_of(mesh.dimension - 1, max(own.shape[1] for own in normals))
    first, second = (raised(mesh.dimension - 1, own, degree) for own in normals)
    require(np.abs(first - second) <= SAME_NORMAL, "its rollers on curves hold other directions")
    if wanted["prescribed"] is None:
        return {}
    allowed = np.zeros(len(mesh.boundary_faces))
    allowed[faces[0]] = 2 * (np.abs(first - second).max() + SAME) * np.abs(wanted["prescribed"][faces[0]]).max()
    return {"prescribed": allowed}


def _compare_collapse(stored: Stored, problem: Problem, settings: Settings, mesh: Mesh) -> Remarks:
    body = make_body(problem, settings, mesh)
    require(stored.manifest["model"] == plane_model(body), f"its model is {stored.manifest['model']}")
    _require_same(mesh, wanted := body_arrays(body), dict(_present(stored, wanted)), {})
    return Remarks(body.caveats)


def _present(stored: Stored, names: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    return ((name, stored.arrays.get(name)) for name in names)


def _agree(wanted: Any, found: Any) -> bool:
    if isinstance(wanted, str) or found is None:
        return bool(wanted == found)
    same_shape = np.shape(wanted) == np.shape(found)
    return same_shape and bool(np.abs(np.subtract(wanted, found)).max() <= SAME * np.abs(wanted).max())


def _require_same(mesh: Mesh, wanted: dict[str, Any], found: dict[str, Any], noise: dict[str, Any]) -> None:
    """Arrays on the cells or on the boundary faces. None stands for zero."""
    for name in wanted:
        pair = [wanted[name], found[name]]
        if not (present := [array for array in pair if array is not None]):
            continue
        on_faces = name.endswith(("traction", "prescribed", "transfer", "springs", "held"))
        pair = [0 * present[0] if array is None else array for array in pair]
        if name == "held":
            pair = [rows.swapaxes(1, 2) @ rows for rows in pair]
        elif name != "stiffness":
            pair = [array[:, None, None] if array.ndim == 1 else array for array in pair]
            dimension = mesh.dimension - on_faces
            degree = degree_of(dimension, max(array.shape[1] for array in pair))
            pair = [raised(dimension, array, degree) for array in pair]
        sizes = np.abs(pair[0]).max(axis=(1, 2))
        allowed = SAME * (sizes + (name != "stiffness") * sizes.max() / 10) + noise.get(name, 0.0)
        excess = np.abs(pair[0] - pair[1]).max(axis=(1, 2)) - allowed
        simplex = (mesh.faces[mesh.boundary_faces] if on_faces else mesh.cells)[excess.argmax()]
        words = " ".join(WORDS.get(word, word) for word in name.split("_"))
        require(excess <= 0, f"the {words} differs near {show_point(mesh.points[simplex].mean(axis=0))}")


_COMPARISONS: dict[str, Callable[[Stored, Problem, Settings, Mesh], Remarks]] = {
    "elasticity": _compare_linear,
    "diffusion": _compare_linear,
    "limit_load": _compare_collapse,
}
