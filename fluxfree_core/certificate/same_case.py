"""Ties a certificate to a case: the case is put on the certificate's own mesh, and must give the same arrays."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any

import numpy as np

from ..errors import InputError
from ..fem.space import Space
from ..fem.system import System
from ..mesh.shape import cell_volumes
from ..mesh.simplices import Mesh
from ..physics.joints import with_joints
from ..physics.limit_load.body import make_body
from ..physics.linear.balance import balance_loads
from ..physics.linear.discrete import Discrete, discretise
from ..physics.linear.outputs import adjoint_of
from ..physics.places import cut_note, output_is_cut, places_of
from ..physics.registry import make_physics
from ..physics.stokes.enclosure import Enclosures
from ..physics.stokes.physics import Stokes
from ..problem.statement import Output, Problem
from ..settings import Settings
from .checker.basics import Rejected, quoted, require
from .checker.polynomials import degree_of
from .checker.verdict import report_on
from .contents import stored_mesh
from .limit_load import body_arrays, plane_model
from .load_case import certified_problem
from .same_arrays import agree, require_same, require_same_problem
from .same_shape import named_like
from .statement import CHECKED_OUTPUTS, output_definition, output_marks
from .stokes import FLOW_OUTPUTS, flow_definition

SHAPE_DEGREE = 3  # of the cells on which the case's part is compared. Its true shape is of a higher degree still.


Definition = tuple[dict[str, Any], tuple[str, ...]]  # an output's entry in the manifest, and its caveats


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
    degree = max(settings.degree, part.curves.degree if part.curves else 1)
    make_physics(problem, replace(settings, degree=degree)).check(part)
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
    kind, compare = _COMPARISONS.get(problem.physics, (None, _compare_linear))
    require(physics == kind, f"it is about {physics}, and the case about {problem.physics}")
    require(mesh.dimension == part.dimension, f"it is {mesh.dimension}D, and the case {part.dimension}D")
    # `bound.tighten` and the audit claim another function than they solve for. Audited meshes have rounded vertices.
    is_enriched = "claimed" in stored.arrays
    rounding = 1e-9 * part.extent + (4e-6 if is_enriched else 1e-14) * np.abs(part.points).max()
    is_bisected = settings.adapt.rule == "hp" or any(output.gauge for output in problem.outputs)
    is_subdivided = is_bisected or (is_enriched and stored.degree() > 2)
    mesh, gap = named_like(_with_used_names(part, problem), mesh, rounding, is_subdivided)
    return gap, compare(stored, problem, settings, mesh)


def _with_used_names(part: Mesh, problem: Problem) -> Mesh:
    places = []
    for own in (problem, *(load.heat for load in problem.loads if load.heat is not None)):
        places += [place for place, _ in places_of(own)]
        places += [side for joint in own.joints for side in joint.sides]
    used = {name for place in places for name in place.names}
    return replace(
        part,
        boundaries={name: faces for name, faces in part.boundaries.items() if name in used},
        regions={name: cells for name, cells in part.regions.items() if name in used},
    )


def _compare_linear(stored: Stored, problem: Problem, settings: Settings, mesh: Mesh) -> Remarks:
    discrete, system = _same_problem(stored, problem, settings, mesh)
    rest = np.zeros((system.space.size, discrete.form.components))

    def define(output: Output) -> Definition:
        adjoint = adjoint_of(output, discrete, system, rest)
        return output_definition(discrete, output, adjoint), adjoint.caveats

    return _same_outputs(stored, discrete, CHECKED_OUTPUTS, define)


def _compare_flow(stored: Stored, problem: Problem, settings: Settings, mesh: Mesh) -> Remarks:
    physics = make_physics(problem, settings)
    assert isinstance(physics, Stokes)
    discrete = _same_problem(stored, physics.viscous, settings, mesh)[0]
    # The checker has shown that the flow out of each closed piece is that of its sources, so these need only be even.
    enclosures = Enclosures.of(discrete.form, compressibilities=np.zeros(len(mesh.cells)))
    spread = enclosures.spread(stored.arrays["sources"][0] * cell_volumes(mesh, mesh.curves))
    require_same(mesh, {"sources": spread}, {"sources": stored.arrays["sources"][0]}, {})

    def define(output: Output) -> Definition:
        return flow_definition(discrete, output), (cut_note(output.place),) * output_is_cut(output, mesh)

    return _same_outputs(stored, discrete, FLOW_OUTPUTS, define)


def _compare_collapse(stored: Stored, problem: Problem, settings: Settings, mesh: Mesh) -> Remarks:
    body = make_body(problem, settings, mesh)
    require(stored.manifest["model"] == plane_model(body), f"its model is {stored.manifest['model']}")
    require_same(mesh, body_arrays(body), stored.arrays, {})
    return Remarks(body.caveats)


def _same_problem(stored: Stored, problem: Problem, settings: Settings, mesh: Mesh) -> tuple[Discrete, System]:
    degree, mesh = stored.degree(), with_joints(problem, mesh)
    require(stored.manifest["thickness"] == problem.thickness, f"its thickness is {stored.manifest['thickness']}")
    require(np.array_equal(mesh.cells, stored.arrays["cells"]), "its joints lie elsewhere")
    chosen = settings.bound.degree if degree <= max(settings.degree, 2) else None  # a richer space chooses its own
    discrete = discretise(problem, mesh, degree, chosen and max(chosen, degree))
    mesh = discrete.form.mesh
    require(stored.manifest.get("revolved", False) == mesh.is_revolved, "only one of them is a body of revolution")
    system = System(discrete.form, Space(mesh, degree))
    # The case has passed its check on the part, so whatever its loads lack of balance on this mesh is the mesh's doing.
    form = replace(discrete.form, mesh=replace(mesh, true_shape=None))
    relieved = balance_loads(replace(discrete, form=form, unresolved=np.full(len(mesh.cells), np.inf)), system)
    discrete = replace(discrete, loading=relieved.loading, relief=relieved.relief)
    require_same_problem(discrete, stored.arrays)
    return discrete, system


def _same_outputs(
    stored: Stored, discrete: Discrete, kinds: Sequence[str], define: Callable[[Output], Definition]
) -> Remarks:
    outputs = {output.name: output for output in discrete.problem.outputs}
    caveats = [caveat for caveat in discrete.caveats if caveat not in discrete.liftable]
    for number, claim in enumerate(stored.manifest["outputs"]):
        output, words = outputs.pop(claim["name"], None), f"the output {quoted(claim['name'])}"
        require(output is not None and output.kind in kinds, f"the case does not have {words}")
        assert output is not None
        definition, own = define(output)
        for key in sorted(definition.keys() | claim.keys() - {"lower", "upper"}):
            require(agree(definition.get(key), claim.get(key)), f"{words} differs in its {key}")
        require(output_marks(discrete.form, output) == stored.arrays["places"][number], f"{words} lies elsewhere")
        caveats += own
    return Remarks(tuple(dict.fromkeys(caveats)), tuple(outputs))


# By the physics of the case: what the certificate calls it, and how to compare the two.
_COMPARISONS: dict[str, tuple[str, Callable[[Stored, Problem, Settings, Mesh], Remarks]]] = {
    "elasticity": ("elasticity", _compare_linear),
    "diffusion": ("diffusion", _compare_linear),
    "stokes": ("stokes", _compare_flow),
    "incompressible_elasticity": ("stokes", _compare_flow),
    "limit_load": ("limit_load", _compare_collapse),
}
