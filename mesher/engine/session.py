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
from .survey import survey
from .wire import Message


class Session:
    model: Model
    level: float  # the z of a plane part

    def __init__(self) -> None:
        start_gmsh()
        gmsh.option.setNumber("General.Terminal", 0)

    def load(self, request: Message) -> Message:
        gmsh.clear()
        self.model = model = read_cad(request) if "file" in request else draw(request)
        add_features(model, request)
        box = model.box()
        self.level = float(box[:, 2].mean())
        return {
            "dimension": model.dimension,
            "boundaries": model.boundaries,
            "regions": model.regions,
            "groups": model.groups,
            "slits": model.slits,
            "notes": model.notes,
            "box": box.tolist(),
            "origin": model.origin.tolist(),
            "measures": model.measures(),
        }

    def describe(self, request: Message) -> Message:
        return describe(self.model)

    def survey(self, request: Message) -> Message:
        return survey(self.model, request["size"])

    def mesh(self, request: Message) -> Message:
        generate(self.model, request)
        return harvest(self.model, request["splits"], request.get("skin_only", False))

    def project(self, request: Message) -> Message:
        return project(request, self.model.origin, self.level)
