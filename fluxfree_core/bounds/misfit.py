"""Bounds the energy that it takes to make a solution meet its supports between the nodes too.

The misfit on a held face is a polynomial that is zero at the vertices. It is lifted into the face's cell as a cone,
`t^2 misfit(y)`, where `t` is the sum of the face's barycentric coordinates and `y` are those over `t`. In a solid the
misfit on each held edge is lifted likewise, into every cell round the edge. The gradient of a cone is `t` times a
function of `y`, so its energy is an integral over the face or the edge alone.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ..arrays import Floats, Integers
from ..fem.distortion import distortion, to_bernstein
from ..fem.form import Form, Loading
from ..fem.integrals import gradient_norm
from ..fem.polynomials import added, degree_of, modes, projection, quadrature
from ..fem.space import Space, shape_modes
from ..kernels.parallel import chunks
from ..mesh.build import face_corners
from ..mesh.revolution import touches_axis
from ..mesh.rows import find_rows, unique_rows

FACE_EDGES = list(combinations(range(3), 2))
SPARE_DEGREES = 6  # a roller's projector is a quotient of polynomials, though nearly a polynomial itself

Values = Callable[[Integers, Floats], Floats]
"""For some rows, the values (n, m, q) at barycentric points (q, k), which may be complex."""


@dataclass(frozen=True, eq=False)
class Misfit:
    gaps: Floats  # (boundary f, m, p) prescribed less computed; only the held directions count
    lifts: Floats  # (c,) bound the energy norm of a function that closes the gaps
    clash: float  # how far supports that meet disagree between the nodes, relative to their values


def find_misfit(form: Form, loading: Loading, space: Space, values: Floats) -> Misfit | None:
    """None if the elements meet the supports exactly."""
    mesh, dimension, prescribed = form.mesh, form.mesh.dimension - 1, loading.prescribed
    if form.sliding is None and (prescribed is None or degree_of(dimension, prescribed) <= space.degree):
        return None
    computed = values[space.boundary_nodes].transpose(0, 2, 1) @ shape_modes(dimension, space.degree)
    gaps, places = added(prescribed, -computed), form.supported_faces()
    degree = degree_of(dimension, gaps)
    if form.sliding is not None:
        degree += 2 * degree_of(dimension, form.sliding.directions) + SPARE_DEGREES

    def on_faces(rows: Integers, points: Floats) -> Floats:
        at_points = gaps[places[rows]] @ modes(points, degree_of(dimension, gaps)).T
        return np.einsum("fqik,fkq->fiq", form.projectors(places[rows], points), at_points)

    cells, local = np.divmod(mesh.face_sides[mesh.boundary_faces[places], 0], mesh.dimension + 1)
    corners = face_corners(mesh.dimension)[local]
    if mesh.dimension == 2:
        lifts = _cone_norms(form, cells, corners, on_faces, degree)
        # Beside an axis of revolution, the hoop strain of a cone has no proven bound.
        unproven = 0.0 if form.hoop is None else lifts[touches_axis(mesh)].max(initial=0)
        return Misfit(gaps, lifts, unproven and unproven / gradient_norm(form, space, values))
    edges = _Edges(form, places, on_faces, degree)
    lifts = _cone_norms(form, cells, corners, edges.completed_faces, degree) + edges.cone_norms(cells)
    return Misfit(gaps, lifts, edges.clash / (float(np.abs(computed).max()) or 1.0))


class _Edges:
    """The misfit on the edges of held faces: the least vector that has the held part of every face there."""

    def __init__(self, form: Form, places: Integers, on_faces: Values, degree: int) -> None:
        self._form, self._places, self._on_faces, self._degree = form, places, on_faces, degree
        vertices, rows = form.mesh.faces[form.mesh.boundary_faces[places]], np.arange(len(places))
        self._vertices, numbers = unique_rows(vertices[:, FACE_EDGES].reshape(-1, 2))
        self._numbers = numbers.reshape(-1, 3)
        points = quadrature(1, 2 * degree)[0]
        along = [points @ np.eye(3)[list(edge)] for edge in FACE_EDGES]
        projectors = np.stack([form.projectors(places, own) for own in along], axis=1)
        wanted = np.stack([on_faces(rows, own).transpose(0, 2, 1) for own in along], axis=1)[..., None]
        sums, totals = (np.zeros((len(self._vertices), *array.shape[2:])) for array in (projectors, wanted))
        np.add.at(sums, self._numbers, projectors)
        np.add.at(totals, self._numbers, wanted)
        found = np.linalg.pinv(sums, 1e-13, hermitian=True) @ totals
        self.clash = float(np.abs(projectors @ found[self._numbers] - wanted).max())
        self._modes = found[..., 0].transpose(0, 2, 1) @ projection(1, degree, 2 * degree)

    def completed_faces(self, rows: Integers, points: Floats) -> Floats:
        """The held part of a face's misfit, and in the other directions the cones of its edges."""
        cones = sum(
            _cone(self._on_edges, self._numbers[rows, number], points[:, list(edge)])
            for number, edge in enumerate(FACE_EDGES)
        )
        held = np.einsum("fqik,fkq->fiq", self._form.projectors(self._places[rows], points), cones)
        return self._on_faces(rows, points) + cones - held

    def cone_norms(self, face_cells: Integers) -> Floats:
        """(c,) The cone of a face holds those of its edges, so a cell adds what its held faces miss or repeat."""
        mesh, local = self._form.mesh, np.array(list(combinations(range(4), 2)))
        near = np.flatnonzero(np.isin(mesh.cells, self._vertices).sum(axis=1) >= 2)
        numbers = find_rows(self._vertices, mesh.cells[near][:, local].reshape(-1, 2)).reshape(len(near), -1)
        rows, edges = np.nonzero(numbers >= 0)
        cells, numbers = near[rows], numbers[rows, edges]
        on_faces = np.sort((face_cells[:, None] * len(self._vertices) + self._numbers).ravel())
        keys = cells * len(self._vertices) + numbers
        needed = np.searchsorted(on_faces, keys, "right") - np.searchsorted(on_faces, keys) != 1

        def values(some: Integers, points: Floats) -> Floats:
            return self._on_edges(numbers[needed][some], points)

        return _cone_norms(self._form, cells[needed], local[edges[needed]], values, self._degree)

    def _on_edges(self, rows: Integers, points: Floats) -> Floats:
        return self._modes[rows] @ modes(points, self._degree).T


def _cone(values: Values, rows: Integers, coordinates: Floats) -> Floats:
    """(n, m, q) at points where the vertices of the edge or face have these barycentric coordinates (q, k)."""
    heights = coordinates.sum(axis=1)
    return heights**2 * values(rows, coordinates / heights[:, None])


def _cone_norms(form: Form, cells: Integers, corners: Integers, values: Values, degree: int) -> Floats:
    """(c,) the sums of the energy norms of cones, each in one of `cells` over its local vertices `corners` (n, k)."""
    count, norms = corners.shape[1], np.empty(len(cells))
    rules = [quadrature(count - 1, 2 * degree + extra) for extra in (0, 4)]
    for part in chunks(len(cells), len(rules[1][0]) * form.components):
        rows = np.arange(part.start, part.stop)
        coarse, fine = (_cone_norm(form, cells[rows], corners[rows], values, rows, rule) for rule in rules)
        norms[rows] = fine + np.abs(fine - coarse)
    return np.bincount(cells, norms, len(form.mesh.cells)).astype(float)


def _cone_norm(
    form: Form, cells: Integers, corners: Integers, values: Values, rows: Integers, rule: tuple[Floats, Floats]
) -> Floats:
    mesh, bent, (points, weights), count = form.mesh, distortion(form.mesh), rule, corners.shape[1]
    # A complex step differentiates to round-off.
    stepped = np.stack([_cone(values, rows, points + 1e-30j * step) for step in np.eye(count)], axis=1)
    gradients = np.einsum("naiq,naj->nijq", stepped.imag * 1e30, mesh.hat_gradients[cells[:, None], corners])
    gradients = gradients.reshape(len(cells), -1, len(points))
    measure = mesh.volumes[cells] * bent.most_volume[cells]
    measure *= count * (count + 1) / ((mesh.dimension + 1) * (mesh.dimension + 2))  # the mean of t^2

    stiffness, moduli = form.stiffness[form.materials[cells]], np.linalg.eigvalsh(form.stiffness)[form.materials[cells]]
    straight = np.sqrt(np.einsum("nxq,nxq,q->n", gradients, stiffness @ gradients, weights).clip(min=0))
    whole = np.sqrt(moduli[:, -1] * np.einsum("nxq,nxq,q->n", gradients, gradients, weights))
    squeeze = bent.squeeze[cells]
    norms = np.sqrt(measure) * np.minimum(straight + whole * squeeze * (bent.stretch[cells] - 1), whole * squeeze)
    squares = np.einsum("niq,q->n", stepped[:, 0].real ** 2, weights)
    return norms + np.sqrt(squares * _lower_order_weights(form, cells))


def _lower_order_weights(form: Form, cells: Integers) -> Floats:
    """(n,) what the lower terms can make of a cone's mean square. A flow counts as the flux that it carries."""
    mesh, bent, weights = form.mesh, distortion(form.mesh), np.zeros(len(cells))
    if form.reaction is not None:
        weights += form.reaction[cells] * mesh.volumes[cells] * bent.most_volume[cells]
    if form.hoop is not None:
        radii = bent.least_volume[cells] / bent.most_volume[cells] * mesh.points[mesh.cells[cells], 0].max(axis=1)
        weights += form.hoop.moduli[form.materials[cells]] * mesh.volumes[cells] * bent.most_volume[cells] / radii**2
    if form.velocity is not None:
        speeds = np.linalg.norm(_control_values(mesh.dimension, form.velocity[cells]), axis=1).max(axis=1)
        carried = (speeds * bent.stretch[cells]) ** 2 / bent.least_volume[cells]
        weights += carried * mesh.volumes[cells] / form.stiffness[form.materials[cells], 0, 0]
    for surface in (form.transfer, None if form.velocity is None else 2 * form.outflow()):
        if surface is not None:
            largest = np.abs(_control_values(mesh.dimension - 1, surface)).max(axis=1) * form.boundary_areas
            weights += np.bincount(mesh.face_cells[mesh.boundary_faces, 0], largest, len(mesh.cells))[cells]
    if form.springs is not None:
        faces, controls = form.springs.faces, _control_values(mesh.dimension - 1, form.springs.tensors)
        largest = np.linalg.norm(controls, axis=(1, 2)).max(axis=1) * form.boundary_areas[faces]
        weights += np.bincount(mesh.face_cells[mesh.boundary_faces[faces], 0], largest, len(mesh.cells))[cells]
    # Up to four such terms add as norms.
    return 4 * weights


def _control_values(dimension: int, polynomials: Floats) -> Floats:
    return polynomials @ to_bernstein(dimension, degree_of(dimension, polynomials))
