"""A linear solution as the fields that the reports draw."""

from collections.abc import Mapping

import numpy as np

from ...arrays import Floats, Integers
from ...fem.curved import curved_among
from ...fem.polynomials import degree_of, modes
from ...fem.space import Space
from ...mesh.lagrange import lattice, shape_functions
from ...mesh.revolution import hoop_strains
from ...mesh.shape import map_gradients
from ...problem.materials import von_mises
from ..analysis import Fields
from .discrete import Discrete


def linear_fields(discrete: Discrete, space: Space, values: Floats, cellwise: Mapping[str, Floats]) -> Fields:
    mesh = space.mesh
    nodes = lattice(mesh.dimension, 2)
    solution = shape_functions(nodes, space.degree) @ space.gather(values).transpose(0, 2, 1)
    stress = tensors_at(discrete, space, values, np.arange(len(mesh.cells)), nodes)
    if discrete.problem.model is None:
        return Fields(solution, "value", {"value": solution[..., 0], "flux": -stress}, "value", cellwise)
    nodal = {"stress": stress, "von_mises": von_mises(stress.reshape(*stress.shape[:2], 3, 3))}
    return Fields(solution, "displacement", nodal, "von_mises", cellwise)


def tensors_at(
    discrete: Discrete, space: Space, values: Floats, cells: Integers, points: Floats, *, strain: bool = False
) -> Floats:
    """(c, q, 9) the stress, or the strain, at barycentric points (q, d + 1). For a scalar unknown it is (c, q, d)."""
    mesh = space.mesh

    def at_points(polynomial: Floats) -> Floats:
        return polynomial @ modes(points, degree_of(mesh.dimension, polynomial)).T

    gradients, curved = at_points(space.gradients(values, cells)), curved_among(mesh, cells)[0]
    if len(curved):
        inverses = np.linalg.inv(map_gradients(mesh, mesh.curves, cells[curved], points))
        gradients[curved] = np.einsum("cijq,cqjl->cilq", gradients[curved], inverses)
    rises = (
        np.zeros((len(cells), len(points))) if discrete.temperature is None else at_points(discrete.temperature[cells])
    )
    state = np.concatenate([gradients.reshape(len(cells), -1, len(points)), rises[:, None]], axis=1)
    maps = np.array([(law.strain if strain else law.stress).reshape(-1, state.shape[1]) for law in discrete.laws])
    materials = discrete.form.materials[cells]
    tensors = (maps[materials] @ state).transpose(0, 2, 1)
    if discrete.form.hoop is not None:
        radial = values[space.cell_nodes[cells], 0] @ shape_functions(points, space.degree).T
        per_hoop = np.array([law.hoop_strain if strain else law.hoop_stress for law in discrete.laws]).reshape(-1, 9)
        tensors += hoop_strains(mesh, cells, points, radial, state[:, 0])[..., None] * per_hoop[materials, None]
    return tensors
