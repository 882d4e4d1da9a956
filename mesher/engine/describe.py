"""What each named boundary is in the CAD model, for people to recognise it by."""

import gmsh
import numpy as np

from .model import Model
from .wire import Message

_KINDS = {
    "BSpline surface": "spline surface",
    "Bezier surface": "spline surface",
    "BSpline": "spline",
    "Bezier": "spline",
    "Nurb": "spline",
}


def describe(model: Model) -> Message:
    """For each boundary, its faces or edges: each with its `kind`, its true `size` and some `lengths` by name."""
    dimension, has_sizes = model.dimension - 1, model.is_occ()
    return {
        "boundaries": {
            name: [
                _shape(dimension, tag) | {"size": abs(gmsh.model.occ.getMass(dimension, tag)) if has_sizes else None}
                for tag in tags
            ]
            for name, tags in model.boundaries.items()
        }
    }


def _shape(dimension: int, tag: int) -> Message:
    kind = gmsh.model.getType(dimension, tag)
    shape: Message = {"kind": _KINDS.get(kind, kind.lower()), "lengths": {}}
    if kind not in ("Plane", "Circle", "Cylinder", "Sphere", "Torus"):
        return shape
    middle = np.mean(gmsh.model.getParametrizationBounds(dimension, tag), axis=0)
    if kind == "Plane":
        return shape | {"normal": list(gmsh.model.getNormal(tag, middle))}
    if kind == "Torus":  # OpenCASCADE's second parameter is the angle round the tube
        return shape | {"lengths": {"radius": float(np.linalg.norm(gmsh.model.getDerivative(2, tag, middle)[3:]))}}
    if kind == "Circle":
        return shape | {"lengths": {"diameter": 2 / gmsh.model.getCurvature(1, tag, middle)[0]}}
    return shape | {"lengths": {"diameter": 2 / np.abs(gmsh.model.getPrincipalCurvatures(tag, middle)[:2]).max()}}
