"""Each output of a flow as an adjoint flow."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ...fem.form import Loading
from ...mesh.shape import cell_volumes
from ...problem.statement import Output
from ..linear.discrete import Discrete
from ..linear.loads import Total, measures
from ..linear.outputs import unchecked_adjoint
from ..places import cells_of, faces_of
from ..simplices import Simplices
from ..supports import boundary_places


@dataclass(frozen=True, eq=False)
class FlowAdjoint:
    """With its exact velocity `z`, the output is `sign (l_output(u) + l(z) - a(u, z))`."""

    loading: Loading
    sources: Floats  # (c,) the divergence of `z`, before a closed piece has spread its total
    sign: int = 1
    oscillation: float = 0.0


def flow_adjoint(output: Output, discrete: Discrete) -> FlowAdjoint:
    mesh, thickness = discrete.form.mesh, discrete.problem.thickness
    sources = np.zeros(len(mesh.cells))
    if output.kind == "mean_pressure":
        return FlowAdjoint(Loading(), _mean_source(output, discrete), sign=-1)
    if output.kind == "flow_rate":
        faces, total = faces_of(output.place, mesh), Total(len(mesh.boundary_faces))
        simplices = Simplices.of_faces(mesh, faces)
        normals = measures(simplices, int(simplices.weight_degree("normal")), "normal")
        total.add(boundary_places(mesh, faces), normals, 0.0, thickness)
        return FlowAdjoint(Loading(traction=total.modes), sources)
    if output.kind == "mean_stress":  # the viscous stress is the linear adjoint's, and this adds the pressure
        sources = np.trace(np.reshape(output.weights, (3, 3))) * _mean_source(output, discrete)
    linear = unchecked_adjoint(output, discrete)
    return FlowAdjoint(linear.loading, sources, linear.sign, linear.oscillation)


def _mean_source(output: Output, discrete: Discrete) -> Floats:
    """(c,) the divergence with which the functional gains minus the mean pressure."""
    mesh = discrete.form.mesh
    cells, sources = cells_of(output.place, mesh), np.zeros(len(mesh.cells))
    sources[cells] = 1 / (discrete.problem.thickness * cell_volumes(mesh, mesh.curves)[cells].sum())
    return sources
