"""Tells gmsh the sizes and lets it mesh."""

import gmsh
import numpy as np

from .model import Model
from .wire import Array, Message

OPTIONS = {
    "General.NumThreads": 1,  # more would make the mesh differ from run to run
    "Mesh.MeshSizeFromPoints": 0,
    "Mesh.MeshSizeFromCurvature": 12,
    "Mesh.MinimumCirclePoints": 12,
    "Mesh.LcIntegrationPrecision": 1e-3,
}
field = gmsh.model.mesh.field


def generate(model: Model, request: Message) -> None:
    gmsh.model.mesh.clear()
    for tag in field.list():
        field.remove(tag)
    for tag in gmsh.view.getTags():
        gmsh.view.remove(tag)
    first = "sizes" not in request
    options = {"Mesh.MeshSizeExtendFromBoundary": first, "Mesh.MeshSizeMax": request["size"]}
    for name, value in (OPTIONS | options | request["options"]).items():
        gmsh.option.setNumber(name, value)
    if not first:
        _follow_view(request["points"], request["cells"], request["sizes"])
    gmsh.model.mesh.generate(model.dimension)


def _follow_view(points: Array, cells: Array, sizes: Array) -> None:
    corners = cells.shape[1]
    data = np.zeros((len(cells), 4, corners))
    data[:, : corners - 1] = points[cells].transpose(0, 2, 1)
    data[:, 3] = sizes[cells]
    view = gmsh.view.add("sizes")
    gmsh.view.addListData(view, "ST" if corners == 3 else "SS", len(cells), data.ravel())
    tag = field.add("PostView")
    field.setNumber(tag, "ViewTag", view)
    field.setAsBackgroundMesh(tag)
