"""The mesher of a mesh file. With no true shape behind it, the mesh is only ever bisected."""

from dataclasses import replace

import numpy as np

from fluxfree_core.arrays import Floats, Integers
from fluxfree_core.errors import InputError
from fluxfree_core.mesh.bisection import refine_to_sizes
from fluxfree_core.mesh.build import build_traced_mesh, check_cells
from fluxfree_core.mesh.cell_map import CellMap
from fluxfree_core.mesh.facets import faceted_note
from fluxfree_core.mesh.simplices import Mesh
from fluxfree_core.problem.geometry import Geometry
from fluxfree_core.problem.patches import with_patch
from fluxfree_core.problem.statement import Problem

from .base import FILE_KEY, Mesher, too_many_cells
from .bending import file_curves, rounding_of
from .convert import boundaries_of, simplices_of, split_notes
from .elements import order_of
from .names import glossary_of
from .numbering import number_unnamed
from .readers import read_raw
from .readers.raw import RawMesh
from .review import review
from .translation import MADE_UP, translate


class ImportedMesher(Mesher):
    def __init__(self, geometry: Geometry, max_cells: int, degree: int = 1, problem: Problem | None = None) -> None:
        self._geometry, self._max_cells, self._problem = geometry, max_cells, problem
        self._degree = geometry.degree or degree
        self.glossary = glossary_of(problem)

    def first_mesh(self) -> Mesh:
        geometry, raw = self._geometry, self.read()
        simplices = simplices_of(raw)
        if len(simplices.cells) > self._max_cells:
            raise too_many_cells(len(simplices.cells), self._max_cells)
        straight = Mesh(simplices.points * geometry.scale, simplices.cells, regions=simplices.regions)
        check_cells(straight)
        self._note(*split_notes(raw))
        shape = self._shape(raw, straight, simplices.bulges * geometry.scale)
        shaped = replace(straight, curves=shape) if self._degree > 1 else replace(straight, true_shape=shape)
        mesh = self.named(raw, shaped)[0]
        self._note(*review(mesh))
        if shape is None and geometry.degree != 1:
            self._note(*faceted_note(mesh))
        if geometry.size:
            self._note("The size is ignored: a mesh file is the first mesh as it stands.")
        for patch in geometry.patches:
            mesh = with_patch(mesh, patch)[0]
        return mesh

    @property
    def is_unscaled_deck(self) -> bool:
        assert self._geometry.file
        return self._geometry.file.suffix.lower() == ".inp" and self._geometry.scale == 1

    def read(self) -> RawMesh:
        geometry = self._geometry
        assert geometry.file
        if geometry.file.suffix.lower() == ".inp" and any(map(MADE_UP.fullmatch, self.glossary.used)):
            raw = translate(geometry.file, FILE_KEY).raw
        else:
            raw = read_raw(geometry.file, FILE_KEY)
        if (elements := sum(len(block.nodes) for block in raw.body)) > self._max_cells:
            raise too_many_cells(elements, self._max_cells)
        if geometry.dimension not in (None, raw.dimension):
            solid = raw.dimension == 3
            cure = "Set `model: solid`." if solid else "Use plane_stress or plane_strain, or save the volume."
            fault = f"{geometry.file.name} is {raw.dimension}D, but the model is {geometry.dimension}D"
            raise InputError(fault, cure, FILE_KEY)
        if self._problem:
            raw.notes += _disagreements(raw, self._problem, geometry.scale)
        return raw

    def named(self, raw: RawMesh, cells: Mesh) -> tuple[Mesh, Integers, Integers]:
        """`cells`, which have the file's numbering, with all their names; as from `build_traced_mesh`."""
        boundaries, dimension = boundaries_of(raw, cells), raw.dimension
        mesh, vertices, order = build_traced_mesh(
            cells.points, cells.cells, boundaries, cells.regions, curves=cells.curves, true_shape=cells.true_shape
        )
        corners = np.unique(np.concatenate([block.corners.ravel() for block in raw.body]))
        everything = [name for name, nodes in raw.node_sets.items() if np.isin(corners, nodes).all()]
        boundaries, regions = number_unnamed(mesh, everything)
        for what, parts, given, own, word in (
            ("boundary", boundaries, mesh.boundaries, dimension - 1, "side"),
            ("region", regions, mesh.regions, dimension, "piece"),
        ):
            tags = {tag: name for (level, tag), name in raw.tags.items() if level == own}
            self.glossary.add_numbers(what, parts, tags, parts.keys() - given.keys(), word)
            self.glossary.add_aliases(what, parts, raw.aliases)
        groups = {own: [n for b in raw.blocks if b.dimension == own for n in b.groups] for own in range(dimension + 1)}
        self.glossary.add_kinds(dimension, groups)
        self.glossary.add_node_sets(raw.node_sets.keys() - {name for names in groups.values() for name in names})
        used = {raw.aliases.get(("boundary", name), (name,))[0] for name in self.glossary.used} | self.glossary.used
        self._note(*raw.notes, *(raw.remarks[name] for name in sorted(used & raw.remarks.keys())))
        return replace(mesh, boundaries=boundaries, regions=regions), vertices, order

    def _shape(self, raw: RawMesh, straight: Mesh, bulges: Floats) -> CellMap | None:
        order = max(map(order_of, raw.body))
        if order == 1:
            return None
        if self._geometry.degree == 1:
            self._note("The cells of higher order are straightened, as geometry.degree is 1: only corners are used.")
            return None
        shape, notes = file_curves(straight, bulges, rounding_of(raw.points) * self._geometry.scale)
        self._note(*notes)
        if shape is not None and order > 2:
            self._note(f"The curves of order {order} are read as quadratic ones, through the middles of their edges.")
        if shape is not None and self._degree == 1:
            self._note("The curved cells are straightened for this run. The geometry error is that of their chords.")
        return shape

    def remesh(self, mesh: Mesh, sizes: Floats, degree: int | None = None) -> Mesh:
        return refine_to_sizes(mesh, sizes)[0]


def _disagreements(raw: RawMesh, problem: Problem, scale: float) -> list[str]:
    """Where the case says other than the deck's elements and sections. The case holds."""
    if "axisymmetric" in raw.models and not problem.is_revolved:
        fault = f"the deck's {raw.models['axisymmetric']} elements are the section of a body of revolution"
        raise InputError(fault, "Set `model: axisymmetric`.", FILE_KEY)
    notes = [
        f"The deck's {kind} elements are {model}, but the case is solved as {problem.model}."
        for model, kind in raw.models.items()
        if problem.model not in (None, model)
    ]
    if not all(np.isclose(own * scale, problem.thickness, rtol=1e-6, atol=0) for own in raw.thicknesses):
        listed = " and ".join(f"{own * scale:g}" for own in sorted(raw.thicknesses))
        notes.append(
            f"The deck's sections are {listed} thick, but the case is solved with thickness {problem.thickness:g}."
        )
    return notes
