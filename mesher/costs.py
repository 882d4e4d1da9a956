"""Names the features of a solid that make its first mesh too large."""

import numpy as np

from fluxfree_core.arrays import Flags
from fluxfree_core.errors import InputError, show_point

from .engine.wire import Message
from .features import ROUND, WANTED, Demands
from .request import Frame

MOST_KINDS, MOST_NAMES = 3, 5  # in the message
ALIKE = 1.3  # features whose radius or thickness agrees within this factor are of a kind


def with_features(error: InputError, causes: str) -> InputError:
    """The refusal of a first mesh, when not its size is the cause but these `costly_features`."""
    return InputError(
        f"{error.fault}. Small features need most of it: {causes}",
        "Remove from the model those that do not matter, model a part of it by symmetry, or raise adapt.max_dofs.",
        ("geometry",),
    )


def costly_features(demands: Demands, model: Message, frame: Frame) -> str:
    """The kinds of feature that need the most cells, with their shares, places and names."""
    entities, owners = np.unique(np.column_stack([demands.entities, demands.reasons]), axis=0, return_inverse=True)
    costs = np.bincount(owners, demands.cells).clip(min=1e-300)
    lengths = np.bincount(owners, demands.cells * demands.lengths) / costs
    left, kinds = entities[:, 2] != WANTED, []
    while left.any():
        dearest = np.flatnonzero(left)[costs[left].argmax()]
        alike = left & (entities[:, [0, 2]] == entities[dearest, [0, 2]]).all(axis=1)
        alike &= np.abs(np.log(lengths.clip(min=1e-300) / max(lengths[dearest], 1e-300))) < np.log(ALIKE)
        alike[dearest] = True
        kinds.append((costs[alike].sum() / costs.sum(), dearest, alike))
        left &= ~alike

    def line(share: float, dearest: int, alike: Flags) -> str:
        dimension, _, reason = entities[dearest]
        length, tags = lengths[dearest] * frame.length, set(entities[alike, 1].tolist())
        what = {
            (2, True): f"round face(s) of radius {length:.3g}",
            (1, True): f"edge(s) of radius {length:.3g}",
            (2, False): f"curved face(s) {length:.3g} from the next face",
            (1, False): f"curved edge(s) {length:.3g} from the next edge",
        }[dimension, reason == ROUND]
        place = frame.outward(demands.points[np.where(owners == dearest, demands.cells, -1).argmax()])
        names = [name for name, own in model["boundaries"].items() if dimension == 2 and tags.intersection(own)]
        listed = ", ".join(names[:MOST_NAMES]) + ", ..." * (len(names) > MOST_NAMES)
        return f"{share:.0%} for {len(tags)} {what}, as at {show_point(place)}" + f" (boundary {listed})" * bool(names)

    kinds.sort(key=lambda kind: -kind[0])
    return "; ".join(line(*kind) for rank, kind in enumerate(kinds[:MOST_KINDS]) if rank == 0 or kind[0] > 0.05)
