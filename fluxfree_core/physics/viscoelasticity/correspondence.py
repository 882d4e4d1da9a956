"""The outputs of a part with one creep law, which are exactly those of an elastic part under other loads.

At the end time the displacement is the elastic one under loads that are scaled by how far they have crept, and the
stress is the elastic one under displacements that are scaled by how far they have relaxed.
"""

from collections.abc import Iterator
from dataclasses import replace

from ...problem.load_cases import Scaled
from ...problem.statement import History, Problem, Support
from .clock import Clock
from .laws import Laws


def elastic_twins(problem: Problem, laws: Laws, clock: Clock) -> Iterator[Problem]:
    """One elastic problem for the outputs that are displacements and one for the reactions, if there are any."""
    assert problem.history is not None
    common, ratio = problem.history, laws.ratios[0]

    def as_given(history: History | None) -> float:
        return (history or common).factors[-1]

    def crept(history: History | None) -> float:
        creep = clock.response(history or common, laws.recoveries)[0][-1, -1, 0]
        return float(as_given(history) + laws.fluidities[0] * creep)

    def relaxed(history: History | None) -> float:
        unrelaxed = clock.response(history or common, 1 / laws.times)[1][-1, -1, 0]
        return float(ratio * as_given(history) + (1 - ratio) * unrelaxed)

    for are_reactions, on_loads, on_supports in ((False, crept, as_given), (True, as_given, relaxed)):
        outputs = tuple(
            output for output in problem.outputs if (output.kind in ("reaction", "reaction_moment")) == are_reactions
        )
        if not outputs:
            continue
        loads = tuple(
            replace(load, values=tuple(Scaled(value, factor) for value in load.values))
            for load in problem.loads
            if (factor := on_loads(load.history))
        )
        supports = tuple(_moved(support, on_supports(support.history)) for support in problem.supports)
        yield replace(problem, physics="elasticity", loads=loads, supports=supports, outputs=outputs)


def _moved(support: Support, factor: float) -> Support:
    return replace(support, value=Scaled(support.value, factor) if support.value and factor else None)
