"""Refuses a pass that would be too large, before it is meshed or solved."""

from ..errors import BudgetError, InputError
from ..memory import usable_memory
from ..physics.analysis import Physics
from ..settings import AdaptSettings


def check_budget(physics: Physics, dimension: int, cells: float, settings: AdaptSettings, is_first: bool) -> None:
    """The first mesh is the user's own choice: a fault in it is one of the input."""
    dofs, needed = (cells * amount for amount in physics.cost(dimension))
    memory = usable_memory()
    if dofs > settings.max_dofs:
        status, cure = "max_dofs", "Raise adapt.max_dofs"
        fault = f"would have about {dofs:,.0f} DOFs, more than adapt.max_dofs ({settings.max_dofs:,})"
    elif needed > memory:
        status, cure = "memory", "Use a larger machine"
        fault = f"would need about {needed / 1e9:.1f} GB of memory, and {memory / 1e9:.1f} GB can be used"
    else:
        return
    if is_first:
        raise InputError(f"the first mesh {fault}", f"{cure}, or start from a coarser mesh.", ("geometry", "size"))
    raise BudgetError(status, f"The next mesh {fault}.")
