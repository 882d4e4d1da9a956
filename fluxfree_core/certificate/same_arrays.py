"""Compares the arrays that a case gives on a certificate's mesh with those that the certificate holds."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import show_point
from ..mesh.simplices import Mesh
from ..physics.linear.discrete import Discrete
from .checker.basics import require
from .checker.polynomials import degree_of, raised
from .statement import problem_arrays

SAME = 1e-12  # of the largest value on a cell or a face. The same code makes both arrays, so little need be allowed.
SAME_NORMAL = 0.01  # of a roller on a curve
WORDS = {
    "stiffness": "material",
    "strength": "yield stress",
    "held": "support",
    "prescribed": "prescribed value",
    "body": "body load",
    "traction": "surface load",
    "films": "transfer",
    "springs": "spring",
    "sources": "divergence",
    "prestress": "thermal stress",
}


def require_same_problem(discrete: Discrete, stored: Mapping[str, Any]) -> None:
    mesh, wanted = discrete.form.mesh, problem_arrays(discrete)
    found: dict[str, Any] = {name: stored.get(name) for name in wanted}
    for arrays in (wanted, found):
        arrays["stiffness"] = arrays["stiffness"][arrays.pop("materials")]
    require(np.array_equal(wanted.pop("joints"), found.pop("joints")), "its joints lie elsewhere")
    noise = _compare_rollers(mesh, wanted, found) | {"spring_normals": SAME_NORMAL}
    if discrete.relief is not None and wanted["traction"] is not None:  # it is a small difference of those loads
        force = np.abs(wanted["traction"]).max() * discrete.form.boundary_areas.sum()
        noise["body"] = SAME * force / mesh.volumes.sum()
    require_same(mesh, wanted, found, noise)


def _compare_rollers(mesh: Mesh, wanted: dict[str, Any], found: dict[str, Any]) -> dict[str, Any]:
    """Their directions come from a fit of the part, so they agree less closely. Returns what that allows elsewhere."""
    faces = [arrays.pop("roller_faces") for arrays in (wanted, found)]
    require(np.array_equal(*faces), "its rollers on curves lie elsewhere")
    normals = [arrays.pop("roller_normals") for arrays in (wanted, found)]
    if faces[0] is None:
        return {}
    degree = degree_of(mesh.dimension - 1, max(own.shape[1] for own in normals))
    first, second = (raised(mesh.dimension - 1, own, degree) for own in normals)
    require(np.abs(first - second) <= SAME_NORMAL, "its rollers on curves hold other directions")
    if wanted["prescribed"] is None:
        return {}
    allowed = np.zeros(len(mesh.boundary_faces))
    allowed[faces[0]] = 2 * (np.abs(first - second).max() + SAME) * np.abs(wanted["prescribed"][faces[0]]).max()
    return {"prescribed": allowed}


def agree(wanted: Any, found: Any) -> bool:
    if isinstance(wanted, str) or wanted is None or found is None:
        return bool(wanted == found)
    same_shape = np.shape(wanted) == np.shape(found)
    return same_shape and bool(np.abs(np.subtract(wanted, found)).max() <= SAME * np.abs(wanted).max())


def require_same(mesh: Mesh, wanted: dict[str, Any], found: Mapping[str, Any], noise: dict[str, Any]) -> None:
    """Arrays on the cells or on the boundary faces. None stands for zero."""
    for name in wanted:
        pair: list[Any] = [wanted[name], found.get(name)]
        if not (present := [array for array in pair if array is not None]):
            continue
        on_faces = name.endswith(("traction", "prescribed", "transfer", "films", "springs", "normals", "held"))
        pair = [0 * present[0] if array is None else array for array in pair]
        if name == "held":
            pair = [rows.swapaxes(1, 2) @ rows for rows in pair]
        elif name == "springs":
            pair = [array[:, None] for array in pair]
        elif name != "stiffness":
            pair = [array[:, None, None] if array.ndim == 1 else array for array in pair]
            dimension = mesh.dimension - on_faces
            degree = degree_of(dimension, max(array.shape[1] for array in pair))
            pair = [raised(dimension, array, degree) for array in pair]
        sizes = np.abs(pair[0]).max(axis=(1, 2))
        allowed = SAME * (sizes + (name != "stiffness") * sizes.max() / 10) + noise.get(name, 0.0)
        excess = np.abs(pair[0] - pair[1]).max(axis=(1, 2)) - allowed
        simplex = (mesh.faces[mesh.boundary_faces] if on_faces else mesh.cells)[excess.argmax()]
        words = " ".join(WORDS.get(word, word) for word in name.split("_"))
        require(excess <= 0, f"the {words} differs near {show_point(mesh.points[simplex].mean(axis=0))}")
