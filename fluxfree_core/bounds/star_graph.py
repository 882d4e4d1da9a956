"""The unknowns of one star, chosen so that every cell balances whatever their values.

A tree joins the star's cells across faces. Any resultant left on a cell is carried along the tree to its root.
The unknowns are the self-balanced tractions of the faces, and the resultants that flow on *routes*: round each
loop of the star, and from each held face to the root. Only the root's own balance remains as a condition.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers
from ..kernels.compiled import helper, inlined
from ..kernels.vectors import clear
from .faces import Faces


class Graph(NamedTuple):
    """Work arrays for one star of `t` cells and `s` free faces. Numbers of cells and faces here are the star's own."""

    cells: Integers  # (t,) numbers in the mesh
    vertices: Integers  # (t,) the star's vertex in each cell
    offsets: Floats  # (t, d + 1, d) the corners, from the star's vertex
    cell_faces: Integers  # (t, d + 1) -1 where the traction is not free
    order: Integers  # (t,) from the root outward
    parents: Integers  # (t,) the face toward the root
    faces: Integers  # (s,) numbers in the mesh
    sides: Integers  # (s, 2, 2) cell and local face on both sides; -1 beyond a held face
    centres: Floats  # (s, d)
    sequence: Integers  # (s,) the faces in the order of their unknowns
    first_unknowns: Integers  # (s,) of the self-balanced functions of a face
    routes: Integers  # (routes, 3) the face that drives it, its first unknown, how many it has
    flows: Floats  # (routes, s) +1 where it enters the face's first side, -1 where it leaves
    resultants: Floats  # (unknowns, rigid modes) about the star's vertex, of the unknowns on routes
    # How a cell's face functions depend on the unknowns: sparse entries, by cell and then by rising unknown.
    entry_starts: Integers  # (t + 1,)
    entry_unknowns: Integers
    entry_functions: Integers
    entry_weights: Floats
    amounts: Floats  # (rigid modes,) scratch


def make_graph(cells: int, faces: int, dimension: int, width: int, face_modes: int) -> Graph:
    rigid, unknowns = width * (width + 1) // 2, faces * width * face_modes
    entries = cells * dimension * width * (face_modes + 2 * rigid * faces)

    def integers(*shape: int) -> Integers:
        return np.empty(shape, dtype=np.int64)

    return Graph(
        cells=integers(cells),
        vertices=integers(cells),
        offsets=np.empty((cells, dimension + 1, dimension)),
        cell_faces=integers(cells, dimension + 1),
        order=integers(cells),
        parents=integers(cells),
        faces=integers(faces),
        sides=integers(faces, 2, 2),
        centres=np.empty((faces, dimension)),
        sequence=integers(faces),
        first_unknowns=integers(faces),
        routes=integers(faces, 3),
        flows=np.empty((faces, faces)),
        resultants=np.empty((unknowns, rigid)),
        entry_starts=np.empty(cells + 1, dtype=np.uint32),
        entry_unknowns=np.empty(entries, dtype=np.uint32),
        entry_functions=np.empty(entries, dtype=np.uint32),
        entry_weights=np.empty(entries),
        amounts=np.empty(rigid),
    )


@helper
def connect(graph: Graph, star: Integers, corners: Floats, cell_faces: Integers, free: Integers) -> int:
    """Find the star's free faces and its tree. Returns the number of faces."""
    size, dimension = corners.shape[1], corners.shape[2]
    count = 0
    for t in range(len(star)):
        cell, vertex = divmod(star[t], size)
        graph.cells[t], graph.vertices[t], graph.parents[t] = cell, vertex, -1
        for a in range(size):
            for j in range(dimension):
                graph.offsets[t, a, j] = corners[cell, a, j] - corners[cell, vertex, j]
        for local in range(size):
            face, s = cell_faces[cell, local], -1
            if local != vertex and free[face] > 0:
                s = count - 1
                while s >= 0 and graph.faces[s] != face:
                    s -= 1
                side = int(s >= 0)
                if s < 0:
                    s, count = count, count + 1
                    graph.faces[s], graph.sides[s, 1, 0] = face, -1
                    for j in range(dimension):
                        total = 0.0
                        for a in range(size):
                            total += graph.offsets[t, a, j] * (a != local)
                        graph.centres[s, j] = total / dimension
                graph.sides[s, side, 0], graph.sides[s, side, 1] = t, local
            graph.cell_faces[t, local] = s

    graph.order[0], reached = 0, 1
    for place in range(len(star)):
        if place == reached:  # cannot happen on a mesh from `build_mesh`; the defect would show it
            graph.order[place], reached = 0, reached + 1
        t = graph.order[place]
        for s in graph.cell_faces[t]:
            other = graph.sides[s, 0, 0] + graph.sides[s, 1, 0] - t
            if s >= 0 and other > 0 and graph.parents[other] < 0:
                graph.parents[other], graph.order[reached] = s, other
                reached += 1
    return count


@inlined
def sign_of(graph: Graph, face: int, cell: int) -> float:
    return 1.0 if graph.sides[face, 0, 0] == cell else -1.0


@helper
def resultant(data: Floats, modes: int, moments: Floats, first_mode: int, offsets: Floats, out: Floats) -> None:
    """The force and moment of data (m * modes), from `first_mode` on, for a cell with these corners."""
    width = len(data) // modes
    clear(out)
    for a in range(len(offsets)):
        weights = moments[a, first_mode:]
        for i in range(width):
            force = 0.0
            for mode in range(modes):
                force += weights[mode] * data[i * modes + mode]
            out[i] += force
            # The plane of the axes i < k comes at `width + i + k - 1`.
            for k in range(width):
                if k != i:
                    out[width + i + k - 1] += force * (offsets[a, k] if k < i else -offsets[a, k])


@inlined
def about_centre(about_vertex: Floats, centre: Floats, width: int, out: Floats) -> None:
    """A resultant as amounts of a face's first functions."""
    for r in range(len(out)):
        out[r] = about_vertex[r]
    for i in range(width):
        for k in range(i + 1, width):
            out[width + i + k - 1] -= centre[i] * about_vertex[k] - centre[k] * about_vertex[i]


@helper
def number_unknowns(
    graph: Graph, cell_count: int, face_count: int, faces: Faces, moments: Floats, face_modes: int
) -> tuple[int, int]:
    """Returns how many unknowns and routes there are. The order of the unknowns is that of elimination."""
    graph.first_unknowns[:face_count] = -1
    unknowns = numbered = 0
    # Faces that share no cell go first, since eliminating them fills in least; the rest go as a front.
    for only_lone in (True, False):
        for t in graph.order[:cell_count]:
            for s in graph.cell_faces[t]:
                if s >= 0 and graph.first_unknowns[s] < 0 and (not only_lone or _is_lone(graph, s)):
                    face = graph.faces[s]
                    graph.first_unknowns[s], graph.sequence[numbered] = unknowns, s
                    numbered += 1
                    unknowns += faces.free[face] * face_modes - _routed(graph, faces, face)

    routes = 0
    for s in range(face_count):
        face, first, second = graph.faces[s], graph.sides[s, 0, 0], graph.sides[s, 1, 0]
        if second >= 0 and (graph.parents[first] == s or graph.parents[second] == s):
            continue
        count, flow = _routed(graph, faces, face), graph.flows[routes, :face_count]
        graph.routes[routes, 0], graph.routes[routes, 1], graph.routes[routes, 2] = s, unknowns, count
        clear(flow)
        _carry(graph, flow, first, 1.0)
        if second >= 0:
            _carry(graph, flow, second, -1.0)
            flow[s] = 1.0
        for b in range(count):
            out = graph.resultants[unknowns + b]
            if second >= 0:
                clear(out)
                out[b] = 1.0
            else:
                first_mode = graph.sides[s, 0, 1] * face_modes
                resultant(faces.low[face, b], len(graph.centres[s]), moments, first_mode, graph.offsets[first], out)
        unknowns, routes = unknowns + count, routes + 1
    return unknowns, routes


@helper
def link_cells(graph: Graph, cell_count: int, face_count: int, routes: int, faces: Faces, face_modes: int) -> None:
    """Fill the sparse entries. Function `b` of local face `f` has the number `f * m * face_modes + b`."""
    width, rigid = faces.directions.shape[1], len(graph.amounts)
    step = width * face_modes
    count = 0
    for t in range(cell_count):
        graph.entry_starts[t], cell_faces = count, graph.cell_faces[t]
        for s in graph.sequence[:face_count]:
            if graph.sides[s, 0, 0] == t or graph.sides[s, 1, 0] == t:
                sign, skipped = sign_of(graph, s, t), _routed(graph, faces, graph.faces[s])
                first = graph.sides[s, int(sign < 0), 1] * step
                for b in range(skipped, faces.free[graph.faces[s]] * face_modes):
                    count = _enter(graph, count, graph.first_unknowns[s] + b - skipped, first + b, sign)
        for route in range(routes):
            driver, flows, passes = graph.routes[route, 0], graph.flows[route], False
            for s in cell_faces:
                passes |= s >= 0 and (s == driver or flows[s] != 0)
            for b in range(graph.routes[route, 2] if passes else 0):
                unknown = graph.routes[route, 1] + b
                for local, s in enumerate(cell_faces):
                    if s >= 0 and flows[s] != 0:
                        sign = flows[s] * sign_of(graph, s, t)
                        about_centre(graph.resultants[unknown], graph.centres[s], width, graph.amounts)
                        for r in range(rigid):
                            count = _enter(graph, count, unknown, local * step + r, sign * graph.amounts[r])
                    elif s == driver:
                        count = _enter(graph, count, unknown, local * step + b, 1.0)
    graph.entry_starts[cell_count] = count


@inlined
def _enter(graph: Graph, count: int, unknown: int, function: int, weight: float) -> int:
    graph.entry_unknowns[count], graph.entry_functions[count], graph.entry_weights[count] = (
        unknown,
        function,
        weight,
    )
    return count + (weight != 0)


@inlined
def _routed(graph: Graph, faces: Faces, face: int) -> int:
    """How many of a face's functions have a resultant."""
    return len(graph.amounts) if faces.inner[face] else faces.free[face] * len(graph.centres[0])


@inlined
def _is_lone(graph: Graph, face: int) -> bool:
    for side in range(2):
        if graph.sides[face, side, 0] >= 0:
            for s in graph.cell_faces[graph.sides[face, side, 0]]:
                if s >= 0 and graph.first_unknowns[s] >= 0:
                    return False
    return True


@inlined
def _carry(graph: Graph, flow: Floats, cell: int, amount: float) -> None:
    while graph.parents[cell] >= 0:
        face = graph.parents[cell]
        flow[face] -= amount * sign_of(graph, face, cell)
        cell = graph.sides[face, 0, 0] + graph.sides[face, 1, 0] - cell
