"""Finds a crack tip on a mesh, checks its surroundings, and lays the weight of a domain integral round it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...arrays import Flags, Floats, Integers
from ...errors import InputError, show_key, show_point
from ...mesh.lagrange import lattice
from ...mesh.shape import face_positions
from ...mesh.simplices import Mesh
from ...problem.statement import Output
from ..linear.discrete import Discrete
from ..places import cells_of, faces_of
from .loads import ON_CELLS, ON_LIPS, RingLoads, ring_loads

SHUT = 1e-6  # radians: two boundary faces that meet at a smaller angle may be the lips of a crack
STRAIGHT = 1e-9  # of the part's extent: how far a lip may stray from its line


@dataclass(frozen=True, eq=False)
class Ring:
    """The weight is linear on each cell, 1 at the tip, and 0 wherever the part is not a plain slit disc.

    On a line of symmetry the mesh holds one half of that disc.
    """

    mesh: Mesh
    tip: int  # its vertex
    axes: Floats  # (2, 2) rows: the direction in which the crack would grow, and that turned anticlockwise
    material: int
    weights: Floats  # (v,)
    adjustable: Flags  # (v,) the stars of these vertices lie in the slit disc: any weight will do there
    loads: RingLoads
    is_half: bool

    @property
    def copies(self) -> int:
        """An integral over the whole disc is so many times that over the mesh."""
        return 2 if self.is_half else 1

    def slopes(self) -> tuple[Integers, Floats]:
        """The cells on which the weight varies, and its gradient (c, 2) there."""
        cells = np.flatnonzero(np.ptp(self.weights[self.mesh.cells], axis=1) > 0)
        return cells, self.gradients(cells)

    def gradients(self, cells: Integers) -> Floats:
        """(c, 2) of the weight."""
        corners = self.weights[self.mesh.cells[cells]]
        return np.einsum("ca,caj->cj", corners - corners[:, :1], self.mesh.hat_gradients[cells])


def find_ring(output: Output, discrete: Discrete) -> Ring:
    assert output.tip is not None
    mesh, (inner, outer) = discrete.form.mesh, output.tip.ring
    symmetric = _symmetry_faces(discrete)
    tips, directions, halves = _crack_tips(discrete, symmetric)
    chosen = _nearest_tip(output, mesh, tips)
    tip, is_half = int(tips[chosen]), bool(halves[chosen])
    offsets = mesh.points - mesh.points[tip]
    radii, chords = np.linalg.norm(offsets, axis=1), _face_distances(offsets[mesh.faces])
    bent = _bent_cells(mesh)
    axes, lips, ahead = _crack_line(mesh, offsets, directions[chosen], chords < outer)
    ligament = ahead & symmetric & is_half
    material = int(discrete.form.materials[(mesh.cells == tip).any(axis=1).argmax()])

    # The integrals are written for straight cells, so the ring shrinks to keep off the others.
    bent_faces, distances = np.unique(mesh.cell_faces[bent]), chords.copy()
    on_curves = face_positions(mesh, mesh.true_shape or mesh.curves, bent_faces, lattice(1, 16)) - mesh.points[tip]
    distances[bent_faces] = np.linalg.norm(on_curves, axis=2).min(axis=1, initial=np.inf)
    straight = float(chords[bent_faces].min(initial=np.inf))
    may_weigh = radii < outer
    may_weigh[mesh.cells[(mesh.cells == tip).any(axis=1)]] = True
    cells = np.flatnonzero(may_weigh[mesh.cells].any(axis=1) & ~bent)
    loads = ring_loads(discrete, cells, mesh.boundary_faces[lips])

    obstacles = [(distances[faces], what) for faces, what in _obstacles(discrete, material, lips, ligament)]
    obstacles.append((radii[tips[tips != tip]], "another crack tip"))
    if output.kind == "energy_release_rate":
        obstacles.append((distances[loads.temperature_jumps(mesh, axes[0])], "a jump in the thermal stress"))
        jumps = loads.traction_jumps(mesh, axes[0], tip if is_half else None)
        obstacles.append((radii[jumps], "a jump in the load on its lips"))
    clear = min(_clear_radius(output, obstacles), straight)

    adjustable = np.ones(len(radii), dtype=bool)
    adjustable[mesh.cells[bent | (radii[mesh.cells].max(axis=1) >= clear * (1 - 1e-9))]] = False
    shrunk = radii * (outer / straight if 0 < straight < outer else 1)
    weights = ((outer - shrunk) / (outer - inner)).clip(0, 1) * adjustable
    weights[tip] = 1
    return Ring(mesh, tip, axes, material, weights, adjustable, loads, is_half)


def _nearest_tip(output: Output, mesh: Mesh, tips: Integers) -> int:
    assert output.tip is not None
    misses = np.linalg.norm(mesh.points[tips] - output.tip.point, axis=1)
    if misses.min(initial=np.inf) > 1e-6 * mesh.extent:
        cure = "Add a slit under `geometry.cracks`. In a half model, end a roller on the line of symmetry there."
        if len(tips):
            cure = f"The nearest one is at {show_point(mesh.points[tips[misses.argmin()]])}."
        fault = f"there is no crack tip at {show_point(np.array(output.tip.point))}"
        raise InputError(fault, cure, (*output.key, "tip"))
    return int(misses.argmin())


def _clear_radius(output: Output, obstacles: list[tuple[Floats, str]]) -> float:
    """The distance to the nearest obstacle, which must lie outside the ring."""
    assert output.tip is not None
    nearest = [(float(distances.min(initial=np.inf)), what) for distances, what in obstacles]
    clear, what = min(nearest, key=lambda pair: pair[0])
    if clear < output.tip.ring[1] * (1 - 1e-9):
        cure = f"Keep the outer radius under {clear:.6g}." if clear else "The tip must lie in one material."
        if what.startswith("a jump"):
            cure = f"{cure if clear else ''} A `stress_intensity` allows such a jump.".strip()
        elif what.startswith("a solved"):
            cure = f"{cure if clear else ''} A temperature that is a formula may act in the ring.".strip()
        elif not clear:
            cure += " No support may hold its lips, and no load may act on the line of symmetry ahead of it."
        raise InputError(f"the ring of '{output.name}' meets {what}", cure, (*output.key, "ring"))
    return clear


def _symmetry_faces(discrete: Discrete) -> Flags:
    """Which of the boundary faces are held along their normal alone."""
    mesh, held = discrete.form.mesh, discrete.form.held
    normals = mesh.face_geometry(mesh.boundary_faces)[1]
    across = held[:, 0, 0] * normals[:, 1] - held[:, 0, 1] * normals[:, 0]
    return np.asarray((held.any(axis=2).sum(axis=1) == 1) & (np.abs(across) < SHUT))


def _crack_tips(discrete: Discrete, symmetric: Flags) -> tuple[Integers, Floats, Flags]:
    """The vertices of the tips, the direction (t, 2) ahead of each, and whether it is on a line of symmetry.

    At a tip the boundary turns right round, or else it runs straight on from a free face to a symmetric one.
    """
    mesh = discrete.form.mesh
    ends = mesh.faces[mesh.boundary_faces]
    vertices, others = ends.ravel(), ends[:, ::-1].ravel()
    ahead = mesh.points[vertices] - mesh.points[others]
    ahead /= np.linalg.norm(ahead, axis=1, keepdims=True)
    pairs = np.argsort(vertices, kind="stable").reshape(-1, 2)  # two faces meet at each
    shut = pairs[np.linalg.norm(ahead[pairs[:, 0]] - ahead[pairs[:, 1]], axis=1) < SHUT, 0]
    lip, other = np.vstack([pairs, pairs[:, ::-1]]).T
    is_free = ~discrete.form.held[lip // 2].any(axis=(1, 2))
    halved = lip[is_free & symmetric[other // 2] & (np.linalg.norm(ahead[lip] + ahead[other], axis=1) < SHUT)]
    both = np.concatenate([shut, halved])
    return vertices[both], ahead[both], np.arange(len(both)) >= len(shut)


def _crack_line(mesh: Mesh, offsets: Floats, direction: Floats, near: Flags) -> tuple[Floats, Flags, Flags]:
    """The axes of the crack, and which of the boundary faces lie on its line: behind the tip, and ahead of it."""
    ends = offsets[mesh.faces[mesh.boundary_faces]]

    def on_line(direction: Floats, tolerance: float) -> tuple[Floats, Flags, Flags]:
        axes = np.array([direction, [-direction[1], direction[0]]])
        along, across = np.moveaxis(ends @ axes.T, 2, 0)
        is_straight = np.abs(across) <= tolerance * mesh.extent
        return axes, ((along <= 0) & is_straight).all(axis=1), ((along >= 0) & is_straight).all(axis=1)

    # The faces at the tip may be tiny: a far point of the lips gives the direction more exactly.
    points = ends[on_line(direction, SHUT)[1] & near[mesh.boundary_faces]].reshape(-1, 2)
    farthest = points[np.linalg.norm(points, axis=1).argmax()]
    return on_line(-farthest / np.linalg.norm(farthest), STRAIGHT)


def _bent_cells(mesh: Mesh) -> Flags:
    """(c,) on the meshed shape or on the true one, so that both have the same weight."""
    bent = np.zeros(len(mesh.cells), dtype=bool)
    for shape in filter(None, (mesh.curves, mesh.true_shape)):
        bent[shape.cells] |= np.abs(shape.offsets).max(axis=(1, 2)) > 1e-14 * mesh.extent
    return bent


def _obstacles(discrete: Discrete, material: int, lips: Flags, ligament: Flags) -> Iterator[tuple[Integers, str]]:
    """The faces of all that the domain integral has no term for, with words for it."""
    form, mesh = discrete.form, discrete.form.mesh
    for load in discrete.problem.loads:
        if load.kind not in ON_CELLS:
            allowed = mesh.boundary_faces[lips & (load.kind in ON_LIPS)]
            yield np.setdiff1d(faces_of(load.place, mesh), allowed), f"a load ({show_key(load.key)})"
        elif load.heat is not None:  # its error is known only in the mean, and the integrals at a tip need more
            yield mesh.cell_faces[cells_of(load.place, mesh)], f"a solved temperature ({show_key(load.key)})"
    for support in discrete.problem.supports:
        mirrors = mesh.boundary_faces[ligament & (support.value is None)]
        yield np.setdiff1d(faces_of(support.boundary, mesh), mirrors), f"a support ({show_key(support.key)})"
    for spring in discrete.problem.springs:
        yield faces_of(spring.boundary, mesh), f"a spring ({show_key(spring.key)})"
    differs = (form.stiffness != form.stiffness[material]).any(axis=(1, 2))
    yield mesh.cell_faces[differs[form.materials]], "another material"
    yield mesh.boundary_faces[~lips & ~ligament], "the boundary, or a bend of the crack"


def _face_distances(ends: Floats) -> Floats:
    """(f,) from the origin to segments (f, 2, 2)."""
    start, along = ends[:, 0], ends[:, 1] - ends[:, 0]
    share = -np.einsum("fj,fj->f", start, along) / np.einsum("fj,fj->f", along, along)
    return np.linalg.norm(start + share.clip(0, 1)[:, None] * along, axis=1)
