"""What the parent asks for: load a part, mesh it, and find points on its shape."""

import gmsh

from .confinement import start_gmsh
from .describe import describe
from .drawing import add_features, draw
from .files import read_cad
from .generate import generate
from .harvest import harvest
from .model import Model
from .projection import project
from .wire import Message


class Session:
    model: Model

    def __init__(self) -> None:
        start_gmsh()
        gmsh.option.setNumber("General.Terminal", 0)

    def load(self, request: Message) -> Message:
        gmsh.clear()
        self.model = model = read_cad(request) if "file" in request else draw(request)
        add_features(model, request)
        return {
            "dimension": model.dimension,
            "boundaries": model.boundaries,
            "regions": model.regions,
            "groups": model.groups,
            "slits": model.slits,
            "notes": model.notes,
            "box": model.box().tolist(),
            "measures": model.measures(),
        }

    def describe(self, request: Message) -> Message:
        return describe(self.model)

    def mesh(self, request: Message) -> Message:
        generate(self.model, request)
        return harvest(self.model, request["splits"])

    def project(self, request: Message) -> Message:
        return project(request, self.model.origin, float(self.model.box()[:, 2].mean()))
