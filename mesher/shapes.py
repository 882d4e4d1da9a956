"""The engine's account of a boundary's faces, in words."""

from collections import Counter

import numpy as np

from .engine.wire import Message

_MOST_KINDS = 3  # that are named for one boundary


def shape_words(faces: list[Message], length: float) -> str:
    """Such as "cylinder, diameter 9". `length` is that of gmsh's unit."""
    counts = Counter(_face_words(face, length) for face in faces)
    words = [f"{count} x {shape}" if count > 1 else shape for shape, count in counts.most_common(_MOST_KINDS)]
    return "; ".join(words + ["and others"] * (len(counts) > _MOST_KINDS))


def true_size(faces: list[Message], unit: float) -> float | None:
    """None where gmsh's kernel cannot tell. `unit` is the size of gmsh's unit face."""
    sizes = [face["size"] for face in faces]
    return None if None in sizes else unit * sum(sizes)


def _face_words(face: Message, length: float) -> str:
    words = [face["kind"], *(f"{name} {length * value:.5g}" for name, value in face["lengths"].items())]
    if len(axes := np.flatnonzero(np.abs(face.get("normal", ())) > 1e-9)) == 1:
        words.append(f"normal to {'xyz'[axes[0]]}")
    return ", ".join(words)
