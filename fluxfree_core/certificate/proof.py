"""The fields that prove the claims of a linear problem, as the arrays of a certificate."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..arrays import Floats, Integers
from ..bounds.balanced import Balanced
from ..fem.curved import curved_rule
from ..fem.form import Form, Loading
from ..fem.integrals import residual
from ..fem.polynomials import added, degree_of, mode_count, modes, resized
from ..fem.rollers import RollerPressure
from ..fem.space import Space
from ..fem.stresses import hoop_sources, strains_of
from ..kernels.parallel import chunks
from ..physics.linear.bounded import Bounded
from ..physics.linear.physics import Evidence
from ..physics.linear.solved import Solved
from .checker.polynomials import node_points, resampling
from .checker.symmetry import PLANES
from .contents import Streamed, nodal, node_numbers
from .statement import voigt_places

Fields = Sequence[tuple[Loading, Floats]]  # each load case, and its solution


def proof_arrays(evidence: Evidence, cases: list[int]) -> dict[str, Any]:
    """For these of its load cases."""
    solved, witnesses = evidence.bounded.solved, evidence.bounded.approximations
    fields = [(loading, own.values) for (_, loading), own in zip(solved.cases, solved.solutions, strict=True)]
    arrays = {
        "nodes": node_numbers(solved.space),
        "solutions": np.array([solved.solutions[case].values for case in cases]),
        **stress_arrays(evidence.bounded.equilibrium, solved.system.form, solved.space, fields, cases),
        "hoop_forces": _hoop_forces(evidence.bounded, cases),
        "roller_pressures": _roller_pressures(solved, cases),
    }
    if evidence.claimed is not solved.values:
        supported = solved.values - solved.system.constraints.project(solved.values - evidence.claimed)
        arrays |= {"claimed": evidence.claimed, "supported": supported}
    if witnesses is not None:
        arrays |= {"witness_nodes": node_numbers(witnesses.space), "witnesses": witnesses.values[cases]}
    return arrays


def stress_arrays(balanced: Balanced, form: Form, space: Space, fields: Fields, cases: list[int]) -> dict[str, Any]:
    """`skews` is filled while `corrections` is streamed, so it must be written after that."""
    mesh, voigt = space.mesh, voigt_places(form)
    dimension, degree = mesh.dimension, balanced.stars.lifting.degree
    shape = len(cases), dimension + 1, mode_count(dimension, degree), len(voigt)
    skews = None
    if mesh.curves is not None and form.components > 1:
        skews = np.empty((len(mesh.curves.cells), len(cases), shape[2], len(PLANES[dimension])))

    def corrections() -> Iterator[Floats]:
        for cells in chunks(len(mesh.cells), len(fields) * int(np.prod(shape[1:]))):
            stresses = balanced.stresses(cells)[:, cases]
            stresses = stresses.reshape(*stresses.shape[:2], -1, *shape[1:3])[:, :, voigt]
            values = nodal(dimension, stresses.swapaxes(2, 3))
            rows = np.zeros(0, int) if mesh.curves is None else mesh.curves.rows(np.arange(len(mesh.cells))[cells])
            if len(places := np.flatnonzero(rows >= 0)):
                values[places], skew = _on_curved_cells(balanced, form, space, fields, cases, cells.start + places)
                if skews is not None:
                    skews[rows[places]] = skew
            yield values

    return {"corrections": Streamed((len(mesh.cells), *shape), corrections), "skews": skews}


def _on_curved_cells(
    balanced: Balanced, form: Form, space: Space, fields: Fields, cases: list[int], cells: Integers
) -> tuple[Floats, Floats | None]:
    """The Piola stress as the format splits it: less the straight cell's own stress, and into its two parts."""
    assert balanced.curved is not None
    dimension, degree = space.mesh.dimension, balanced.stars.lifting.degree
    piola, split = balanced.curved.piola(cells)[:, cases], resampling(dimension, degree, degree, True)
    own = []
    for loading, solution in (fields[case] for case in cases):
        gradients = space.gradients(solution, cells)
        stress: Floats = form.stiffness[form.materials[cells]] @ gradients.reshape(len(cells), -1, gradients.shape[-1])
        if (prestress := loading.prestress) is not None:
            stress = added(stress, -prestress[cells].reshape(*stress.shape[:2], -1))
        own.append(split @ nodal(dimension, resized(stress, piola.shape[-1])))
    symmetric, skew = piola, None
    if form.components > 1:
        symmetric = (piola + piola.swapaxes(2, 3)) / 2
        parts = np.stack([(piola - symmetric)[:, :, i, j] for i, j in PLANES[dimension]], axis=3)
        # The stars' stress is symmetric, so the skew part is one polynomial on the whole cell.
        skew = np.linalg.pinv(split) @ nodal(dimension, parts).reshape(*parts.shape[:2], len(split), -1)
    values = nodal(dimension, symmetric.reshape(*piola.shape[:2], -1, *piola.shape[-2:]).swapaxes(2, 3))
    return (values - np.stack(own, axis=1).reshape(values.shape))[..., voigt_places(form)], skew


def _hoop_forces(bounded: Bounded, cases: list[int]) -> Floats | None:
    """(x, c, a, 1) the radial body force that stands for the balanced hoop stress."""
    form, space, curved = bounded.solved.system.form, bounded.solved.space, bounded.equilibrium.curved
    if form.hoop is None or curved is None:
        return None
    rule, solutions = curved_rule(form.mesh, space.degree), bounded.solved.solutions
    forces = [
        hoop_sources(
            *curved.cases[case], strains_of(form, space, solutions[case].values, slice(None), rule), space.degree
        )
        for case in cases
    ]
    return nodal(2, np.array(forces)[:, :, :1])


def _roller_pressures(solved: Solved, cases: list[int]) -> Floats | None:
    """(x, s, a) the factors on the rollers' direction `N` that give their tractions."""
    form, space = solved.system.form, solved.space
    if form.sliding is None:
        return None
    rollers, points = RollerPressure(form, space), node_points(space.mesh.dimension - 1, space.degree)
    forces = [residual(*solved.cases[case], space, solved.solutions[case].values) for case in cases]
    tractions = np.array([rollers.traction(own)[form.sliding.faces] for own in forces])
    tractions = tractions @ modes(points, degree_of(space.mesh.dimension - 1, tractions)).T
    directions = form.sliding.at(points)
    return np.einsum("xsia,sai->xsa", tractions, directions) / (directions**2).sum(axis=2)
