"""One pass of elasticity or diffusion, bounded against the mesh with each edge cut into `bound.subdivisions`."""

from dataclasses import replace
from math import comb, factorial

import numpy as np

from ...arrays import Floats
from ...bounds.balanced import HIGHEST_STRESS_DEGREE
from ...bounds.intervals import gap_shares
from ...errors import InputError
from ...fem.space import Space
from ...fem.system import System
from ...mesh.lagrange import lattice
from ...mesh.simplices import Mesh
from ...problem.statement import Problem
from ...progress import work_clock
from ...settings import BoundSettings, Settings
from ..analysis import Analysis, Interval, Refinement, State, relative
from ..linear.bounded import defect_caveats
from ..linear.discrete import Discrete
from ..linear.fields import linear_fields
from ..linear.geometry_error import geometry_error, geometry_shares
from ..linear.norm import stress_norm
from ..linear.outputs import Adjoint, adjoint_of
from ..linear.reference import Overkill
from ..linear.solved import pose, solve
from .elements import elements, find
from .estimate import Estimate, estimate
from .space import ReferenceSpace
from .truth import bilinear_error_range, exact_errors

MOST_STEPS = {2: 64, 3: 16}  # of the degree times the subdivisions, by dimension


class ReferenceMeshPhysics:
    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem, self.settings = problem, settings
        self._bilinear = settings.shape == "quadrilateral"
        self._degree = 2 if self._bilinear else settings.degree  # of the space with the same nodes on the faces
        self._overkill = Overkill(problem, BoundSettings())

    def check(self, mesh: Mesh) -> tuple[str, ...]:
        discrete, _, adjoints = self._pose(mesh)
        caveats = [caveat for adjoint in adjoints for caveat in adjoint.caveats]
        return tuple(dict.fromkeys((*discrete.caveats, *caveats)))

    def cost(self, dimension: int) -> tuple[float, float]:
        settings, width = self.settings, 1 if self.problem.model is None else dimension
        steps = min(settings.degree * settings.bound.subdivisions, MOST_STEPS[dimension])
        dofs = width * (3 if self._bilinear else settings.degree**dimension / factorial(dimension))
        fine = width * (3 * (steps + 1) ** 2 if self._bilinear else comb(steps + dimension, dimension))
        return dofs, 3000 * dofs * (dimension - 1) ** 3 + 100 * fine * (2 + len(self.problem.outputs))

    def analyse(self, mesh: Mesh, state: State) -> Analysis:
        problem, settings = self.problem, self.settings
        discrete, system, adjoints = self._pose(mesh)
        exactness = HIGHEST_STRESS_DEGREE[mesh.dimension] + 2 * settings.degree
        cut = elements(mesh.dimension, settings.degree, self._bilinear, settings.bound.subdivisions, exactness)
        found = estimate(discrete, system, adjoints, ReferenceSpace(discrete.form, cut), settings.bound)
        caveats = discrete.caveats
        if discrete.form.sliding is None:  # on a curved roller the spaces are not nested, and that is said already
            caveats += defect_caveats(float(found.defects.max()))

        # The change of shape is estimated with the cells themselves as elements.
        plain = None if mesh.true_shape is None else solve(problem, mesh, self._degree, BoundSettings())
        shares = None if plain is None else geometry_shares(plain)
        geometry = None if shares is None else float(np.sqrt(geometry_error(shares)))
        bounds, norm = found.cell_bounds, self._norm(discrete, system.space, found)
        upper, maps = float(np.linalg.norm(bounds[:, 0])), {"local_bound": bounds[:, 0]}
        is_round_off = upper <= 100 * found.noise(0) and (upper <= 1e-9 * norm or norm <= 1e-6 * found.scales[0])
        refinement = Refinement.for_norm(
            measure=0.0 if is_round_off else relative(upper, norm),
            cell_bounds=bounds[:, 0],
            order=settings.degree,
            norm=0.0 if is_round_off and norm <= 1e-6 * found.scales[0] else norm,
            geometry_error=geometry,
            geometry_shares=shares,
        )
        outputs = {}
        for number, (output, adjoint) in enumerate(zip(problem.outputs, adjoints, strict=True)):
            shares = None if plain is None else geometry_shares(plain, number)
            outputs[output.name] = interval = Interval(
                found.output_values[number],
                *found.output_bounds(number, adjoint.sign),
                "estimate" if caveats or adjoint.caveats else "reference-mesh",
                None if shares is None else geometry_error(shares),
                output.limit,
            )
            if output.name == settings.adapt.goal:
                maps["gap_share"] = gap_shares(bounds[:, 0], bounds[:, 1 + number])
                refinement = Refinement.for_goal(
                    interval,
                    gap_shares=maps["gap_share"],
                    order=settings.degree,
                    geometry_shares=shares,
                    is_exact=is_round_off,
                )

        seconds, clock, error, error_range = dict(found.seconds), work_clock(), None, None
        if problem.exact:
            maps["local_error"] = exact_errors(discrete, found.space, settings.degree, found.values)
            error = float(np.linalg.norm(maps["local_error"]))
        elif settings.reference:
            error_range = self._error_range(discrete, found)
            error, seconds["reference"] = error_range[0], work_clock() - clock
        return Analysis(
            mesh=mesh,
            dofs=len(found.space.coarse) * discrete.form.components,
            energy=found.energy,
            norm=norm,
            upper=upper,
            lower=found.lower,
            kind="estimate" if caveats else "reference-mesh",
            equilibrium_defect=float(found.defects.max()),
            refinement=refinement,
            fields=lambda: linear_fields(discrete, system.space, _at_nodes(found, system.space), maps),
            seconds=seconds,
            error=error,
            error_range=error_range,
            geometry_error=geometry,
            outputs=outputs,
            notes=tuple(dict.fromkeys((*caveats, *discrete.notes, *(d for own in adjoints for d in own.caveats)))),
            details={"reference_dofs": found.values.size},
        )

    def _norm(self, discrete: Discrete, space: Space, found: Estimate) -> float:
        form, loading = discrete.form, discrete.loading
        is_all_stress = all(term is None for term in (loading.prestress, form.reaction, form.surface_weight()))
        if self._bilinear and is_all_stress:  # no Lagrange space on the triangles holds this solution exactly
            return float(np.sqrt(max(found.energy, 0)))
        return stress_norm(form, loading, space, _at_nodes(found, space))

    def _pose(self, mesh: Mesh) -> tuple[Discrete, System, list[Adjoint]]:
        settings, most = self.settings, MOST_STEPS[mesh.dimension]
        if settings.degree * settings.bound.subdivisions > most:
            raise InputError(
                f"the stars would be too large: in {mesh.dimension}D the degree times this may be at most {most}",
                f"Use {most // settings.degree} or fewer.",
                ("bound", "subdivisions"),
            )
        for output in self.problem.outputs:
            if output.tip:
                cure = "Remove `bound.method`: the default gives it a guaranteed interval."
                raise InputError(f"the method `reference_mesh` cannot bound '{output.name}'", cure, output.key)
        # The reference mesh sees more of a load than the elements do, so keep all of it that we can.
        highest = BoundSettings(degree=HIGHEST_STRESS_DEGREE[mesh.dimension])
        discrete, system = pose(self.problem, mesh, self._degree, highest)
        prescribed = discrete.loading.prescribed
        if (
            self._bilinear
            and prescribed is not None
            and np.abs(prescribed[..., 2]).max() > 1e-12 * np.abs(prescribed).max()
        ):
            caveat = "The elements cannot reproduce a prescribed value exactly, so the bound is for its interpolant."
            discrete = replace(discrete, caveats=tuple(dict.fromkeys((*discrete.caveats, caveat))))
        rest = np.zeros((system.space.size, system.form.components))
        return discrete, system, [adjoint_of(output, discrete, system, rest) for output in self.problem.outputs]

    def _error_range(self, discrete: Discrete, found: Estimate) -> tuple[float, float]:
        overkill = self._overkill
        if self._bilinear:
            return bilinear_error_range(overkill, discrete, found.space, found.values, found.potential)
        return overkill.error_range(solve(overkill.problem, discrete.form.mesh, self._degree, BoundSettings()))


def _at_nodes(found: Estimate, space: Space) -> Floats:
    """(n, m) the solution at the nodes of a Lagrange space. Quadrilaterals are drawn by that interpolant."""
    cut, nodes = found.space.elements, found.space.nodes.reshape(len(space.cell_nodes), -1)
    places = find(np.concatenate([element.points for element in cut]), lattice(space.mesh.dimension, space.degree))
    values = np.empty((space.size, found.values.shape[1]))
    values[space.cell_nodes] = found.values[nodes[:, places]]
    return values
