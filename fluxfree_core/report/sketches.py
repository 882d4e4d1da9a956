"""Pictures of the problem itself: its named parts, and its supports, loads and outputs."""

import numpy as np
from matplotlib.figure import Figure

from ..arrays import Floats, Integers
from ..mesh.simplices import Mesh
from ..physics.couples import Inertia
from ..physics.places import cells_of, faces_of
from ..physics.resultants import support_groups
from ..physics.totals import as_traction
from ..problem.statement import Load, Problem, Spring, Support
from .figures import colour
from .marks import Glyphs, Mark, marked_figure
from .wording import Units, acts_on_cells, is_taken_on_faces, load_words, place_words, spring_words, support_words

_SUPPORT_COLOURS = ("#0072b2", "#009e73", "#56b4e9", "#3b3b98")
_LOAD_COLOURS = ("#d55e00", "#e69f00", "#a6231c", "#8c564b")
_OUTPUT_COLOURS = ("#b03fa0", "#6a3d9a", "#f08fc0")


def parts_figure(title: str, mesh: Mesh) -> Figure:
    """The first mesh with every name that a case can use."""
    marks = [Mark(f"region {name}", colour(n + 4), cells=cells) for n, (name, cells) in enumerate(mesh.regions.items())]
    for number, (name, vertices) in enumerate(mesh.boundaries.items()):
        marks.append(Mark("", colour(number), faces=mesh.face_numbers(vertices), tag=name))
    # The smaller parts go on top.
    marks.sort(key=lambda mark: -len(mark.cells if mark.faces is None else mark.faces))  # type: ignore[arg-type]
    return marked_figure(title, mesh, marks)


def problem_figure(title: str, problem: Problem, mesh: Mesh) -> Figure:
    marks = [
        Mark(f"material of {place_words(material.region)}", colour(n + 3), cells=cells_of(material.region, mesh))
        for n, material in enumerate(problem.materials)
        if material.region.names or material.region.where
    ]
    for number, output in enumerate(o for o in problem.outputs if o.place.names or o.place.where):
        text, shade = f"output {output.name}", _OUTPUT_COLOURS[number % len(_OUTPUT_COLOURS)]
        if is_taken_on_faces(output):
            marks.append(Mark(text, shade, faces=faces_of(output.place, mesh), tag=output.name))
        else:
            marks.append(Mark(text, shade, cells=cells_of(output.place, mesh), tag=output.name))
    groups = support_groups(problem)
    marks += [_support_mark(number, group, mesh) for number, group in enumerate(groups)]
    marks += [_spring_mark(n, spring, mesh, problem.units) for n, spring in enumerate(problem.springs, len(groups))]
    marks += [_load_mark(number, load, mesh, problem.units) for number, load in enumerate(problem.loads)]
    return marked_figure(title, mesh, marks)


def _support_mark(number: int, supports: list[Support], mesh: Mesh) -> Mark:
    faces = faces_of(supports[0].boundary, mesh)
    points, owners = _spread(mesh, mesh.faces[faces], 0.045 if mesh.dimension == 2 else 0.07)
    normals = mesh.face_geometry(faces)[1][owners]
    glyphs = []
    for support in supports:
        if isinstance(support.direction, str) or len(support.direction) == 1:
            glyphs.append(Glyphs(points, -normals, normals))
        else:
            direction = np.array(support.direction)
            glyphs.append(
                Glyphs(points, np.where((normals @ direction > 1e-6)[:, None], -direction, direction), normals)
            )
    text = f"{place_words(supports[0].boundary)}: {support_words(supports)}"
    return Mark(text, _SUPPORT_COLOURS[number % len(_SUPPORT_COLOURS)], faces, glyphs=glyphs, symbol="wedge")


def _spring_mark(number: int, spring: Spring, mesh: Mesh, units: Units) -> Mark:
    faces = faces_of(spring.boundary, mesh)
    room = _room(mesh, faces)
    points, owners = _spread(mesh, mesh.faces[faces], 0.045 * room)
    normals = mesh.face_geometry(faces)[1][owners]
    text, shade = f"{place_words(spring.boundary)}: {spring_words(spring, units)}", number % len(_SUPPORT_COLOURS)
    return Mark(
        text,
        _SUPPORT_COLOURS[shade],
        faces,
        glyphs=[Glyphs(points, normals * min(1, 1.5 * room), normals)],
        symbol="coil",
    )


def _load_mark(number: int, load: Load, mesh: Mesh, units: Units) -> Mark:
    shade, size = _LOAD_COLOURS[number % len(_LOAD_COLOURS)], load_words(load, mesh, units)
    text = f"{place_words(load.place)}: {size}" + (f", in {load.case}" if load.case else "")
    load, point = as_traction(load, mesh, 1.0)[0], load.at
    on_cells, is_vector = acts_on_cells(load), len(load.values) == mesh.dimension
    members = cells_of(load.place, mesh) if on_cells else faces_of(load.place, mesh)
    if on_cells and not is_vector:
        return Mark(text, shade, cells=members)
    if on_cells:  # an arrow near the boundary would look like a load on it
        deep = ~np.isin(mesh.cells[members], mesh.faces[mesh.boundary_faces]).any(axis=1)
        members = members[deep] if deep.any() else members
    room = 1.0 if on_cells else _room(mesh, members)
    spacing = 0.13 if on_cells else 0.035 * room
    points, owners = _spread(mesh, (mesh.cells if on_cells else mesh.faces)[members], spacing)
    vectors = np.nan_to_num(np.stack([np.broadcast_to(value(points), len(points)) for value in load.values], axis=1))
    normals = np.zeros_like(points) if on_cells else mesh.face_geometry(members)[1][owners]
    vectors = vectors if is_vector else -vectors[:, :1] * normals
    glyphs = [Glyphs(points, room * vectors / (np.linalg.norm(vectors, axis=1).max() or 1.0), normals)]
    if on_cells:
        return Mark(text, shade, glyphs=glyphs)
    lever = np.array([Inertia.of_faces(mesh, members).centroid, point]) if point else None
    return Mark(text, shade, members, glyphs=glyphs, tag=load.case or size, lever=lever)


def _room(mesh: Mesh, faces: Integers) -> float:
    """The share of their usual size that symbols may have on these faces: less than 1 in a small hole."""
    centres, (areas, normals) = mesh.points[mesh.faces[faces]].mean(axis=1), mesh.face_geometry(faces)
    # Over its wall, a hole has about this radius. It is negative on the outside of the part.
    radius = areas @ np.einsum("fj,fj->f", normals, np.average(centres, 0, areas) - centres) / areas.sum()
    is_closed = np.linalg.norm(areas @ normals) < 0.1 * areas.sum()
    return float(np.clip(8 * radius / mesh.extent, 0.25, 1)) if is_closed and radius > 0 else 1.0


def _spread(mesh: Mesh, simplices: Integers, spacing: float) -> tuple[Floats, Integers]:
    """Points (n, d) on the simplices, about `spacing` of the part's size apart, and their simplices (n,)."""
    corners, count = mesh.points[simplices], simplices.shape[1]
    spacing *= mesh.extent * (1.8 if mesh.dimension == 3 else 1.0)
    longest = np.linalg.norm(corners - corners[:, :1], axis=2).max()
    parts = int(np.clip(np.ceil(6 * longest / spacing), 1, np.clip((2e4 / len(corners)) ** (1 / (count - 1)), 1, 100)))
    lattice = np.indices((parts,) * count).reshape(count, -1).T
    lattice = lattice[lattice.sum(axis=1) == parts - 1]
    weights = (lattice + 1 / count) / parts
    candidates = np.einsum("qa,caj->cqj", weights, corners).reshape(-1, mesh.dimension)
    # Take the free candidate nearest to the middle, again and again.
    order = np.argsort(np.linalg.norm(candidates - candidates.mean(axis=0), axis=1))
    chosen = []
    while len(order):
        chosen.append(order[0])
        order = order[np.linalg.norm(candidates[order] - candidates[order[0]], axis=1) > spacing]
    return candidates[chosen], np.array(chosen) // len(weights)
