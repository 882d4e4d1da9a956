"""Outputs at a crack tip as a certificate states them."""

from typing import Any

from ..arrays import Floats
from ..physics.fracture.ring import find_ring
from ..physics.linear.discrete import Discrete
from ..physics.linear.outputs import Adjoint
from ..problem.statement import Output


def tip_definition(discrete: Discrete, output: Output) -> dict[str, Any]:
    assert output.tip is not None
    ring = find_ring(output, discrete)
    mode = {"mode": output.tip.mode} if output.kind == "stress_intensity" else {}
    return {"tip": ring.tip, "ahead": ring.axes[0].tolist(), **mode}


def ring_weights(discrete: Discrete, output: Output) -> Floats:
    """(v,) For a factor the weight is 1 on all the cells at the tip, where its singular field cannot be integrated."""
    ring, cells = find_ring(output, discrete), discrete.form.mesh.cells
    weights = ring.weights.copy()
    if output.kind == "stress_intensity":
        weights[cells[(cells == ring.tip).any(axis=1)]] = 1
    return weights


def is_checkable_at_tip(discrete: Discrete, output: Output, adjoint: Adjoint) -> bool:
    """The checker takes the loads in the ring from the file, so those must be the true ones and not projections."""
    cells = ring_weights(discrete, output)[discrete.form.mesh.cells].any(axis=1)
    is_projected = discrete.oscillation[cells].any() or (output.kind == "energy_release_rate" and adjoint.oscillation)
    return not (adjoint.caveats or is_projected)
