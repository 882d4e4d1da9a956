"""Says which problem the arrays hold."""

import hashlib
from collections.abc import Iterable

import numpy as np

from .basics import Array, show
from .polynomials import integral, moments
from .shape import Shape


def where(mesh: Shape, chosen: Array, on_faces: bool) -> str:
    positions, sizes = (mesh.face_positions, mesh.true_areas) if on_faces else (mesh.positions, mesh.true_volumes)
    positions, sizes, measure = (
        positions[chosen],
        sizes[chosen],
        ("length", "area", "volume")[mesh.d - 1 - on_faces + mesh.is_revolved],
    )
    centre = integral(mesh.d - on_faces, sizes, positions) / sizes.sum()
    return (
        f"{len(sizes)} {'faces' if on_faces else 'cells'} of {measure} {sizes.sum():.9g} "
        f"within {show(positions.min(axis=(0, 1)))} to {show(positions.max(axis=(0, 1)))}, "
        f"centred on {show(without_noise(centre, mesh.extent))}"
    )


def without_noise(values: Array, size: Array) -> Array:
    return np.where(np.abs(values) < 1e-12 * size, 0, values)


def describe_body(mesh: Shape) -> list[str]:
    # A slit is a crack or a tear, and only the reader knows which: the boundary's size shows both.
    curves = (
        f"Curved cells: {len(mesh.curved)}, of degree {mesh.degree}. Loads are given for each unit of straight cell"
    )
    return [
        f"Body: {where(mesh, mesh.volumes > 0, False)}",
        f"Boundary, with both lips of any slit: {where(mesh, mesh.true_areas >= 0, True)}",
        *["It is revolved about the y axis. Loads are those of the whole ring"] * mesh.is_revolved,
        *[curves] * bool(len(mesh.curved)),
    ]


def describe_supports(mesh: Shape, held: Array) -> list[str]:
    lines = []
    patterns, groups = np.unique(held.round(9) + 0.0, axis=0, return_inverse=True)
    for group in np.flatnonzero(patterns.any(axis=(1, 2))):
        weights, axes = np.linalg.eigh(patterns[group])
        along = " and ".join(show(axis.round(8)) for axis in axes.T[weights > 0.5])
        along = "" if weights.min() > 0.5 else f" along {along}"
        lines.append(f"Held{along} on {where(mesh, groups.ravel() == group, True)}")
    return lines


def describe_data(mesh: Shape, data: dict[str, Array]) -> list[str]:
    """The range of each polynomial, its integral, and its first moments, which tell where it acts."""
    lines = []
    for name, values in data.items():
        if not (chosen := values.any(axis=(1, 2))).any():
            continue
        on_faces = not name.endswith(("body", "prestress", "velocity", "reaction"))
        positions, sizes = (mesh.face_positions, mesh.areas) if on_faces else (mesh.positions, mesh.volumes)
        own = moments(mesh.d - on_faces, values[chosen], positions[chosen]) * sizes[chosen, None, None]
        total, *first = without_noise(own.sum(axis=0), np.abs(own).sum(axis=0).max(axis=0)).T
        least, most = values[chosen].min(axis=(0, 1)), values[chosen].max(axis=(0, 1))
        least, most = without_noise(np.array([least, most]), np.abs([least, most]).max())
        weighted = ", ".join(f"times {axis} {show(moment)}" for axis, moment in zip("xyz", first, strict=False))
        lines.append(
            f"{name.capitalize()} from {show(least)} to {show(most)}, integral {show(total)}, {weighted}, "
            f"on {where(mesh, chosen, on_faces)}"
        )
    return lines


def describe_digest(mesh: Shape, arrays: Iterable[Array]) -> str:
    """Two loadings may agree in every figure that is printed. They do not agree in this."""
    digest = hashlib.sha256()
    for array in (mesh.cells, mesh.positions, *arrays):
        digest.update(repr(array.shape).encode())
        digest.update(np.ascontiguousarray(array, "<f8").data)
    return f"Digest of the mesh and of these data: {digest.hexdigest()[:32]}"
