"""Tells gmsh the sizes and lets it mesh."""

import gmsh
import numpy as np

from .model import Model
from .wire import Array, Message

OPTIONS = {
    "General.NumThreads": 1,  # more would make the mesh differ from run to run
    "Mesh.Algorithm3D": 1,
    "Mesh.LcIntegrationPrecision": 1e-3,  # in cells along an edge; the default takes ten times as long
    "Mesh.MeshSizeFromPoints": 0,
    "Mesh.RandomFactor3D": 1e-12,
    "Mesh.RandomSeed": 1,
}
field = gmsh.model.mesh.field


def generate(model: Model, request: Message) -> None:
    gmsh.model.mesh.clear()
    for tag in field.list():
        field.remove(tag)
    for tag in gmsh.view.getTags():
        gmsh.view.remove(tag)
    first, box = "sizes" not in request, model.box()
    options = {
        "Mesh.Algorithm": request["algorithm"],
        "Mesh.MeshSizeExtendFromBoundary": first,
        "Mesh.MeshSizeFactor": request["factor"],
        "Mesh.MeshSizeFromCurvature": request["segments"] * (first and not model.is_polyhedral()),
        "Mesh.MeshSizeMax": request["size"],
        "Mesh.MeshSizeMin": _least_first_size(request) if first else 0,
        "Mesh.MinimumCirclePoints": request["segments"],
        # gmsh shakes the boundary nodes by this share of the part, which must stay far below their spacing.
        "Mesh.RandomFactor": 1e-9 if first else min(1e-9, 1e-4 * request["sizes"].min() / np.ptp(box, axis=0).max()),
        "Mesh.OptimizeNetgen": request.get("polish", False),
        # Plane meshes are smoothed afterwards, in a tenth of the time.
        "Mesh.Smoothing": model.dimension == 3 and request.get("smooth", True),
    }
    for name, value in (OPTIONS | options | request["options"]).items():
        gmsh.option.setNumber(name, value)
    fields = [_cone(spot) for spot in request.get("spots", []) + (request["patches"] if first else [])]
    if not first:
        points = request["points"] - model.origin[: model.dimension]
        fields.append(_view(points, request["cells"], request["sizes"], box[:, 2].mean()))
    if len(fields) > 1:
        fields.append(field.add("Min"))
        field.setNumbers(fields[-1], "FieldsList", fields[:-1])
    if fields:
        field.setAsBackgroundMesh(fields[-1])
    gmsh.model.mesh.generate(model.dimension - request.get("skin_only", False))


def _least_first_size(request: Message) -> float:
    """Curvature alone would ask for cells of no size at the tip of a cone."""
    return min([request["size"] / 20, *(0.4 * patch["radius"] for patch in request["patches"])])


def _cone(spot: Message) -> int:
    """Sizes that fall towards a patch, lest an edge of full size meet its short side, or towards a bad cell."""
    squares = "+".join(f"({axis}-({value!r}))^2" for axis, value in zip("xyz", spot["centre"], strict=False))
    tag: int = field.add("MathEval")
    field.setString(tag, "F", f"0.4*({spot['radius']!r}+Sqrt({squares}))")
    return tag


def _view(points: Array, cells: Array, sizes: Array, level: float) -> int:
    """Take the sizes (v,) from the old mesh, which lies at z = `level` if it is plane, or from cubes."""
    corners = cells.shape[1]
    data = np.full((len(cells), 4, corners), level)
    data[:, : points.shape[1]] = points[cells].transpose(0, 2, 1)
    data[:, 3] = sizes[cells]
    view = gmsh.view.add("sizes")
    gmsh.view.addListData(view, {3: "ST", 4: "SS", 8: "SH"}[corners], len(cells), data.ravel())
    tag: int = field.add("PostView")
    field.setNumber(tag, "ViewTag", view)
    return tag
