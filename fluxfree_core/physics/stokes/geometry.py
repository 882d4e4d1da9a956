"""The geometry error of a flow."""

from dataclasses import replace

from ...arrays import Floats
from ...fem.form import Loading
from ...problem.statement import Output
from ..linear.discrete import Discrete
from ..linear.geometry_error import with_change_of_scale
from ..linear.shape_change import ShapeChange
from .bounded import BoundedFlows
from .enclosure import Enclosures
from .flow import Flow, pressed
from .outputs import flow_adjoint


class FlowChange:
    """The linear physics' `ShapeChange`, with the pressures as prestresses. Each method gives signed shares (c,)."""

    def __init__(self, discrete: Discrete, enclosures: Enclosures, bounded: BoundedFlows) -> None:
        self._compressibilities = enclosures.compressibilities
        self._flows, self._change = bounded.flows, ShapeChange(discrete, bounded.space)
        self._change.meshed, self._change.true = self._shapes = [
            replace(own, loading=_pressed(own.loading, bounded.flows[0])) for own in (discrete, self._change.true)
        ]

    def of_dissipation(self) -> Floats:
        velocity, (meshed, true) = self._flows[0].velocity, self._shapes
        shares = self._change.of_output(velocity, velocity, (meshed.loading, true.loading))
        return self._total(shares + self._of_compression(self._flows[0]))

    def of_output(self, output: Output, case: int) -> Floats:
        primal, adjoint = self._flows[0], self._flows[case]
        wanted = [flow_adjoint(output, own) for own in self._shapes]
        meshed, true = (_pressed(own.loading, adjoint) for own in wanted)
        shares = self._change.of_output(primal.velocity, adjoint.velocity, (meshed, true))
        for side, shape, own in zip((-1, 1), self._shapes, wanted, strict=True):
            sources = Enclosures.of(shape.form, self._compressibilities).sources(shape.form, own.loading, own.sources)
            shares -= side * primal.pressure_works(shape.form.mesh, sources[:, None])
        return self._total(shares + self._of_compression(adjoint))

    def _of_compression(self, other: Flow) -> Floats:
        meshed, true = (self._flows[0].pressure_works(shape.form.mesh, other.compression) for shape in self._shapes)
        return true - meshed

    def _total(self, shares: Floats) -> Floats:
        return with_change_of_scale(shares, 0.0, self._change.cells)


def _pressed(loading: Loading, flow: Flow) -> Loading:
    return pressed(loading, flow.pressure, flow.velocity.shape[1])
