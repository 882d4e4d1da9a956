"""Finds a crack tip on a mesh, checks its surroundings, and lays the weight of a domain integral round it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...arrays import Flags, Floats, Integers
from ...errors import InputError, show_key, show_point
from ...mesh.simplices import Mesh
from ...problem.statement import Output
from ..linear.discrete import Discrete
from ..places import cells_of, faces_of

SHUT = 1e-6  # radians: two boundary faces that meet at a smaller angle may be the lips of a crack
STRAIGHT = 1e-9  # of the part's extent: how far a lip may stray from its line
RELIEVED = (
    "The inertia that balances the free part acts inside the ring at a crack tip, and the integral has no term for "
    "it, so the outputs there are estimates. Add a support."
)


@dataclass(frozen=True, eq=False)
class Ring:
    """The weight is linear on each cell, 1 at the tip, and 0 wherever the part is not a plain slit disc."""

    mesh: Mesh
    tip: int  # its vertex
    axes: Floats  # (2, 2) rows: the direction in which the crack would grow, and that turned anticlockwise
    material: int
    weights: Floats  # (v,)
    adjustable: Flags  # (v,) the stars of these vertices lie in the slit disc: any weight will do there
    caveats: tuple[str, ...] = ()  # why its integrals are not proven to be the outputs

    def slopes(self) -> tuple[Integers, Floats]:
        """The cells on which the weight varies, and its gradient (c, 2) there."""
        corners = self.weights[self.mesh.cells]
        cells = np.flatnonzero(np.ptp(corners, axis=1) > 0)
        return cells, np.einsum("ca,caj->cj", corners[cells], self.mesh.hat_gradients[cells])


def find_ring(output: Output, discrete: Discrete) -> Ring:
    assert output.tip is not None
    mesh, (inner, outer) = discrete.form.mesh, output.tip.ring
    tips, directions = _crack_tips(mesh)
    misses = np.linalg.norm(mesh.points[tips] - output.tip.point, axis=1)
    if misses.min(initial=np.inf) > 1e-6 * mesh.extent:
        cure = "Add a slit under `geometry.cracks`, and model the part on both sides of it."
        if len(tips):
            cure = f"The nearest one is at {show_point(mesh.points[tips[misses.argmin()]])}."
        fault = f"there is no crack tip at {show_point(np.array(output.tip.point))}"
        raise InputError(fault, cure, (*output.key, "tip"))
    tip = int(tips[misses.argmin()])
    offsets = mesh.points - mesh.points[tip]
    radii, distances = np.linalg.norm(offsets, axis=1), _face_distances(offsets[mesh.faces])
    axes, lips = _lips(mesh, offsets, directions[misses.argmin()], distances < outer)
    material = int(discrete.form.materials[(mesh.cells == tip).any(axis=1).argmax()])

    obstacles = [(distances[faces], what) for faces, what in _obstacles(discrete, material, lips)]
    obstacles.append((radii[tips[tips != tip]], "another crack tip"))
    nearest = [(float(own.min(initial=np.inf)), what) for own, what in obstacles]
    clear, what = min(nearest, key=lambda pair: pair[0])
    if clear < outer * (1 - 1e-9):
        cure = f"Keep the outer radius under {clear:.6g}."
        if clear == 0:
            cure = "The tip must lie in one material, with no load or support on it or on the lips behind it."
        raise InputError(f"the ring of '{output.name}' meets {what}", cure, (*output.key, "ring"))

    adjustable = np.ones(len(radii), dtype=bool)
    adjustable[mesh.cells[radii[mesh.cells].max(axis=1) >= clear * (1 - 1e-9)]] = False
    weights = ((outer - radii) / (outer - inner)).clip(0, 1) * adjustable
    weights[tip] = 1
    is_relieved = discrete.relief is not None and discrete.relief[(mesh.cells == tip).any(axis=1)].any()
    return Ring(mesh, tip, axes, material, weights, adjustable, (RELIEVED,) if is_relieved else ())


def _crack_tips(mesh: Mesh) -> tuple[Integers, Floats]:
    """The vertices at which the boundary turns right round, and the direction (t, 2) ahead of each."""
    ends = mesh.faces[mesh.boundary_faces]
    vertices, others = ends.ravel(), ends[:, ::-1].ravel()
    ahead = mesh.points[vertices] - mesh.points[others]
    ahead /= np.linalg.norm(ahead, axis=1, keepdims=True)
    first, second = np.argsort(vertices, kind="stable").reshape(-1, 2).T  # two faces meet at each
    shut = first[np.linalg.norm(ahead[first] - ahead[second], axis=1) < SHUT]
    return vertices[shut], ahead[shut]


def _lips(mesh: Mesh, offsets: Floats, direction: Floats, near: Flags) -> tuple[Floats, Flags]:
    """The axes of the crack, and which of the boundary faces lie on the straight line behind its tip."""
    ends = offsets[mesh.faces[mesh.boundary_faces]]

    def behind(direction: Floats, tolerance: float) -> tuple[Floats, Flags]:
        axes = np.array([direction, [-direction[1], direction[0]]])
        along, across = np.moveaxis(ends @ axes.T, 2, 0)
        return axes, ((along <= 0) & (np.abs(across) <= tolerance * mesh.extent)).all(axis=1)

    # The faces at the tip may be tiny: a far point of the lips gives the direction more exactly.
    points = ends[behind(direction, SHUT)[1] & near[mesh.boundary_faces]].reshape(-1, 2)
    farthest = points[np.linalg.norm(points, axis=1).argmax()]
    return behind(-farthest / np.linalg.norm(farthest), STRAIGHT)


def _obstacles(discrete: Discrete, material: int, lips: Flags) -> Iterator[tuple[Integers, str]]:
    """The faces of all that the domain integral has no term for, with words for it."""
    form, mesh = discrete.form, discrete.form.mesh
    for load in discrete.problem.loads:
        on_cells = load.kind in ("body", "gravity", "temperature")
        faces = mesh.cell_faces[cells_of(load.place, mesh)] if on_cells else faces_of(load.place, mesh)
        yield faces, f"a load ({show_key(load.key)})"
    for support in discrete.problem.supports:
        yield faces_of(support.boundary, mesh), f"a support ({show_key(support.key)})"
    differs = (form.stiffness != form.stiffness[material]).any(axis=(1, 2))
    yield mesh.cell_faces[differs[form.materials]], "another material"
    yield mesh.boundary_faces[~lips], "the boundary, or a bend of the crack"


def _face_distances(ends: Floats) -> Floats:
    """(f,) from the origin to segments (f, 2, 2)."""
    start, along = ends[:, 0], ends[:, 1] - ends[:, 0]
    share = -np.einsum("fj,fj->f", start, along) / np.einsum("fj,fj->f", along, along)
    return np.linalg.norm(start + share.clip(0, 1)[:, None] * along, axis=1)
