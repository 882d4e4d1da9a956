"""The supports and loads of a plane body whose material is not linear."""

from collections.abc import Sequence
from dataclasses import replace

from ..mesh.simplices import Mesh
from ..problem.statement import Load, Problem
from .linear.discrete import Discrete, discretise

_PROJECTED = "A load is not a polynomial of low degree, so the bounds are for its polynomial projection."


def discrete_loads(problem: Problem, loads: Sequence[Load], mesh: Mesh, highest: int | None = None) -> Discrete:
    """As for an elastic body of the same shape; its stiffness means nothing. Rollers follow the flat faces.

    A traction keeps at most the degree `highest`, and a body force one less.
    """
    discrete = discretise(_as_elastic(problem, loads), mesh.with_curves(None), 1, highest)
    discrete = replace(discrete, form=replace(discrete.form, mesh=mesh))
    if discrete.oscillation.any() and not discrete.caveats:
        return replace(discrete, caveats=(_PROJECTED,))
    return discrete


def on_both_shapes(problem: Problem, loads: Sequence[Load], mesh: Mesh, degree: int) -> tuple[Discrete, Discrete]:
    """The same on the flat faces and on `mesh.true_shape`, for their work on functions of this degree."""
    elastic = _as_elastic(problem, loads)
    flat, true = (
        discretise(elastic, mesh.with_curves(own), degree, places_known=True) for own in (None, mesh.true_shape)
    )
    return flat, true


def _as_elastic(problem: Problem, loads: Sequence[Load]) -> Problem:
    materials = tuple(replace(material, young=1.0) for material in problem.materials)
    return replace(problem, materials=materials, loads=tuple(loads))
