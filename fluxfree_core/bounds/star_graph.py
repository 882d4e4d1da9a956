"""The cells and free faces of one star, and the order in which the faces are eliminated.

Each cell starts as a *group*. Eliminating a face joins the groups on its two sides, and couples all faces of the joined
group: those are its *neighbours*. The face that leaves the fewest goes next. Held faces come last.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Integers
from ..kernels.compiled import helper, inlined


class Graph(NamedTuple):
    """Work arrays for a star of `t` cells and `s` free faces. Numbers of cells and faces here are the star's own."""

    offsets: Floats  # (t, d + 1, d) the corners, from the star's vertex
    cell_faces: Integers  # (t, d + 1) -1 where the traction is not free
    sides: Integers  # (s, 5) the first cell and its local face, the same beyond (-1 if held), the number in the mesh
    arms: Floats  # (s, d, d) a force `f` in a low mode has the moment `arms[mode] ^ f`; mode 0 gives the centre
    joins: Integers  # (s, 3) the group that a face absorbs, the one that stays, and the length of its list below
    neighbours: Integers  # (s, s) the face itself, then its neighbours, ascending
    signs: Floats  # (s, s) for each of those: +1 if the absorbed group is on its first side, -1 on its second, or 0
    places: Integers  # (s, s) [i, j] where `j` is in the list of `i`
    groups: Integers  # (t,) of each cell
    shared: Integers  # (t, t) how many faces two groups share; on the diagonal, all the faces of a group


FIRST, SECOND, NUMBER = 0, 2, 4  # columns of `sides`; the local face follows each cell
ABSORBED, KEPT, COUNT = 0, 1, 2  # columns of `joins`


def make_graph(cells: int, faces: int, dimension: int) -> Graph:
    def integers(*shape: int) -> Integers:
        return np.empty(shape, dtype=np.int64)

    return Graph(
        offsets=np.empty((cells, dimension + 1, dimension)),
        cell_faces=integers(cells, dimension + 1),
        sides=integers(faces, 5),
        arms=np.empty((faces, dimension, dimension)),
        joins=integers(faces, 3),
        neighbours=integers(faces, faces),
        signs=np.empty((faces, faces)),
        places=integers(faces, faces),
        groups=integers(cells),
        shared=integers(cells, cells),
    )


@helper
def find_faces(sides: Integers, star: Integers, open_sides: Integers, cell_faces: Integers, free: Flags) -> int:
    """List the free faces among the `open_sides` of the star's cells. Returns how many there are."""
    count = 0
    for t, cell in enumerate(star):
        for local, face in enumerate(cell_faces[cell]):
            if open_sides[t] >> local & 1 and free[face]:
                s = count - 1
                while s >= 0 and sides[s, NUMBER] != face:
                    s -= 1
                if s < 0:
                    sides[count, FIRST], sides[count, FIRST + 1] = t, local
                    sides[count, SECOND], sides[count, NUMBER] = -1, face
                    count += 1
                else:
                    sides[s, SECOND], sides[s, SECOND + 1] = t, local
    return count


@helper
def order_faces(sides: Integers, joins: Integers, groups: Integers, shared: Integers) -> int:
    """Sort `sides` into the order of elimination, and fill in `joins`. Returns how many faces are inner ones."""
    for t in range(len(groups)):
        groups[t] = t
        for other in range(len(groups)):
            shared[t, other] = 0
    for s in range(len(sides)):
        first, second = sides[s, FIRST], sides[s, SECOND]
        shared[first, first] += 1
        if second >= 0:
            shared[second, second] += 1
            shared[first, second] += 1
            shared[second, first] += 1
    for step in range(len(sides)):
        best, fewest = -1, 2 * len(sides)
        for s in range(step, len(sides)):
            if sides[s, SECOND] >= 0:
                first, second = groups[sides[s, FIRST]], groups[sides[s, SECOND]]
                left = shared[first, first] + shared[second, second] - 2 * shared[first, second]
                if left < fewest:
                    best, fewest = s, left
        if best < 0:
            return step
        for column in range(sides.shape[1]):
            sides[step, column], sides[best, column] = sides[best, column], sides[step, column]
        absorbed, kept = groups[sides[step, FIRST]], groups[sides[step, SECOND]]
        # The first cell is never absorbed, so the round-off of the star's own balance ends there.
        if absorbed == 0 or (kept != 0 and shared[absorbed, absorbed] > shared[kept, kept]):
            absorbed, kept = kept, absorbed
        joins[step, ABSORBED], joins[step, KEPT] = absorbed, kept
        if absorbed != kept:
            for t in range(len(groups)):
                shared[kept, t] = shared[t, kept] = shared[kept, t] + shared[absorbed, t]
                groups[t] = kept if groups[t] == absorbed else groups[t]
            shared[kept, kept] = fewest
    return len(sides)


@helper
def find_neighbours(graph: Graph, cells: int, faces: int, inner: int) -> None:
    """Fill in the neighbours of each face. A held face has all the later ones."""
    sides, groups = graph.sides, graph.groups
    for t in range(cells):
        groups[t] = t
    for face in range(faces):
        absorbed, kept, count = graph.joins[face, ABSORBED], graph.joins[face, KEPT], 0
        for later in range(face, faces):
            first, second = groups[sides[later, FIRST]], groups[sides[later, SECOND]]
            second = second if sides[later, SECOND] >= 0 else -1
            if face >= inner or first in (absorbed, kept) or second in (absorbed, kept):
                graph.neighbours[face, count], graph.places[face, later] = later, count
                graph.signs[face, count] = (int(first == absorbed) - int(second == absorbed)) * (absorbed != kept)
                count += 1
        graph.joins[face, COUNT] = count
        for t in range(cells if face < inner else 0):
            groups[t] = kept if groups[t] == absorbed else groups[t]


@helper
def locate(
    graph: Graph, star: Integers, centre: int, faces: int, corners: Floats, moments: Floats, face_modes: int
) -> None:
    """Fill in the cells' corners and faces, and the arms of the faces. `centre` are the first cell's `corners`."""
    size, dimension = corners.shape[1:]
    origin = 0
    while not centre >> origin & 1:
        origin += 1
    for t, cell in enumerate(star):
        for a in range(size):
            graph.cell_faces[t, a] = -1
            for j in range(dimension):
                graph.offsets[t, a, j] = corners[cell, a, j] - corners[star[0], origin, j]
    for s in range(faces):
        t, local = graph.sides[s, FIRST], graph.sides[s, FIRST + 1]
        graph.cell_faces[t, local] = s
        if graph.sides[s, SECOND] >= 0:
            graph.cell_faces[graph.sides[s, SECOND], graph.sides[s, SECOND + 1]] = s
        for mode in range(dimension):
            for j in range(dimension):
                total = 0.0
                for a in range(size):
                    total += moments[a, local * face_modes + mode] * graph.offsets[t, a, j]
                graph.arms[s, mode, j] = total


@inlined
def plane(width: int, first: int, second: int) -> int:
    """A resultant lists the forces, then the moments `x_i f_k - x_k f_i` for `i < k`. This is the place of one."""
    return width + first + second - 1


@helper
def write_resultants(target: Floats, factor: float, arms: Floats, about: Floats) -> None:
    """`factor` times the resultants (rigid modes, d m) of a face's low modes, about a point. `target` must be zero."""
    width = target.shape[1] // len(arms)
    for mode in range(len(arms)):
        column = target.shape[1] - (mode + 1) * width
        for i in range(width):
            if mode == 0:
                target[i, column + i] = factor
            for k in range(width):
                if k != i:
                    arm = arms[mode, k] - about[k] if mode == 0 else arms[mode, k]
                    target[plane(width, i, k), column + i] = factor * (arm if k < i else -arm)
