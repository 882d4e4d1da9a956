"""A linear solution as the fields that the reports draw."""

from collections.abc import Mapping

import numpy as np

from ...arrays import Floats
from ...fem.polynomials import degree_of, modes
from ...fem.space import Space
from ...mesh.lagrange import lattice, shape_functions
from ...mesh.shape import map_gradients
from ...problem.materials import von_mises
from ..analysis import Fields
from .discrete import Discrete


def linear_fields(discrete: Discrete, space: Space, values: Floats, cellwise: Mapping[str, Floats]) -> Fields:
    mesh = space.mesh
    nodes = lattice(mesh.dimension, 2)
    solution = shape_functions(nodes, space.degree) @ space.gather(values).transpose(0, 2, 1)

    def at_nodes(polynomial: Floats) -> Floats:
        return polynomial @ modes(nodes, degree_of(mesh.dimension, polynomial)).T

    gradients = at_nodes(space.gradients(values))
    if mesh.curves is not None:
        cells = mesh.curves.cells
        inverses = np.linalg.inv(map_gradients(mesh, mesh.curves, cells, nodes))
        gradients[cells] = np.einsum("cijq,cqjl->cilq", gradients[cells], inverses)
    gradients = gradients.reshape(len(mesh.cells), -1, len(nodes))
    temperature = np.zeros(solution.shape[:2]) if discrete.temperature is None else at_nodes(discrete.temperature)
    maps = np.array([law.stress.reshape(-1, law.stress.shape[-1]) for law in discrete.laws])
    state = np.concatenate([gradients, temperature[:, None]], axis=1)
    stress = (maps[discrete.form.materials] @ state).transpose(0, 2, 1)
    if discrete.problem.model is None:
        return Fields(solution, "value", {"value": solution[..., 0], "flux": -stress}, "value", cellwise)
    nodal = {"stress": stress, "von_mises": von_mises(stress.reshape(*stress.shape[:2], 3, 3))}
    return Fields(solution, "displacement", nodal, "von_mises", cellwise)
